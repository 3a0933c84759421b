"""Amplitudes against momentum space, against the reference, and against the models of position space."""

import json
import runpy
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import gvar
import numpy as np
import pytest
from amplitudes import by_formula, yardstick

import hlbl
from hlbl import models
from hlbl.lattice import Ensemble
from hlbl.models import Amplitude, FierzPauliExchange, KaonBox, MesonBox, ProcaExchange, ScalarExchange
from hlbl.models.amplitudes import operators
from hlbl.models.amplitudes.exchanges import _Exchange
from hlbl.models.amplitudes.loop import loop_on_grid

# One process keeps the weights of each grid for all of these.
pytestmark = pytest.mark.xdist_group("amplitudes")
ROOT = Path(__file__).parents[2]
REFERENCE = json.loads((ROOT / "validation/data/amplitudes.json").read_text())
Y, CUTS, KERNEL = REFERENCE["f"]["y_in_fm"], REFERENCE["tails"]["cuts_in_fm"], hlbl.Lambda(0.4)
POLE = Amplitude(by_formula.pseudoscalar(134.9768, 92.4, 775.49))


def dipoles(u, v, mass, power=2):
    return ((1 + u / mass**2) * (1 + v / mass**2)) ** -power


def point_like(u):
    return 1


class LeptonBox(MesonBox):
    def _loop(self, *axes):
        return loop_on_grid(self.mass / hlbl.M_MU, *(tuple(axis) for axis in axes), True)


@dataclass(frozen=True)
class PseudoscalarExchange(_Exchange):
    _DIVISOR = 4

    def _default(self, u, v):
        return dipoles(u, v, 775.49 / hlbl.M_MU, 1)

    def _six(self, u1, u2, u3, legs):
        return [-self._vertex(u1, u2) * legs[2] / self._m2, 0, 0, 0, 0, 0]


PION_WIDTH = 1000 * np.pi / 4 * hlbl.ALPHA**2 * 134.9768**3 / (4 * np.pi**2 * 92.4) ** 2
MODELS = {
    "pion box, VMD": MesonBox(),
    "pion box, radius^2 = 0.432 fm^2": MesonBox(139.57039, lambda u: 1 / (1 + u / 0.7354**2)),
    "kaon box, VMD": KaonBox(),
    "scalar f0(980), quark model": ScalarExchange(),
    "scalar, light toy": ScalarExchange(450, 1.7, partial(dipoles, mass=0.77526, power=1)),
    "axial f1(1285), dipoles": ProcaExchange(),
    "axial f1(1420), dipoles": ProcaExchange(1426.4, 3.2, partial(dipoles, mass=0.926)),
    "tensor f2(1270), quark model": FierzPauliExchange(),
    "tensor f2(1270), quark model, pole only": FierzPauliExchange(pole_only=True),
    "check: pion pole": POLE,
}


@pytest.mark.parametrize("name", MODELS)
def test_a_mu_is_that_of_momentum_space_within_its_error(name):
    result = hlbl.amu(MODELS[name], rtol=1e-4)
    deviation = abs(result.value - 1e-11 * REFERENCE["models"][name]["amu"])
    assert deviation < result.error < 1e-4 * abs(result.value)
    assert deviation < 1e-5 * abs(result.value)


@pytest.mark.parametrize(("lepton", "variant"), [(hlbl.M_MU, "L0"), (hlbl.M_E, "L3"), (hlbl.M_TAU, "RBC")])
def test_an_axial_meson_of_no_symmetry_for_any_lepton(lepton, variant):
    axial = ProcaExchange(1100, 2, lambda u, v: (1 + u / 0.9) ** -2 * (1 + v / 1.4) ** -3)
    result = hlbl.amu(Amplitude(axial.functions), variant, rtol=3e-3, lepton=lepton)
    assert abs(result.value - yardstick.amu(axial.functions, lepton_mass=lepton)) < result.error


@pytest.mark.parametrize("name", ["pion box, VMD", "scalar f0(980), quark model"])
def test_f_and_the_tails_are_those_of_the_reference(name):
    known = REFERENCE["models"][name]
    f = hlbl.integrand(MODELS[name], Y, KERNEL, rtol=1e-3, unit="fm")
    deviation = np.abs(1e11 * f.value - known["f"])
    assert deviation.max() < 1e-3 * np.abs(known["f"]).max()
    assert (deviation < 1e11 * f.error + known["f_accuracy"]).all()
    longest = hlbl.integrand(MODELS[name], [], "RBC", rtol=1e-3, unit="fm", distance="longest")
    for cut, expected in zip(CUTS, known["tails"], strict=True):
        tail = longest.tail(cut)
        assert abs(1e11 * tail.value - expected) < 1e11 * tail.error + known["tails_accuracy"]
        assert tail.error < 1e-3 * abs(1e-11 * known["amu"])
        assert 1e11 * (tail.value + longest.partial_sum(cut).value) == pytest.approx(known["amu"], rel=1e-4)


@pytest.mark.parametrize(
    ("amplitude", "own", "method", "rtol"),
    [
        (POLE, models.PionPole(), 1, 1e-4),
        (PseudoscalarExchange(134.9768, PION_WIDTH), models.PionPole(), 2, 1e-3),
        (PseudoscalarExchange(134.9768, PION_WIDTH), models.PionPole(), "2+2", 1e-3),
        (LeptonBox(2 * hlbl.M_MU, point_like), models.LeptonLoop(2 * hlbl.M_MU), 1, 3e-3),
        (MesonBox(form_factor=point_like), models.ScalarLoop(), "2+2", 5e-2),
    ],
    ids=["pole", "pole in method 2", "pole in 2+2", "lepton loop", "scalar loop in 2+2"],
)
def test_our_own_models_as_amplitudes(amplitude, own, method, rtol):
    found = hlbl.integrand(amplitude, Y, KERNEL, method, rtol, unit="fm")
    expected = hlbl.integrand(own, Y, KERNEL, method, unit="fm")
    assert (np.abs(found.value - expected.value) < found.error + expected.error).all()
    assert np.abs(found.value - expected.value).max() < 1e-3 * np.abs(expected.value).max()
    assert found.tail(0).value == pytest.approx(hlbl.amu(own).value, rel=1e-4, abs=0)


@pytest.mark.parametrize("method", [2, "2+2"])
def test_an_exchange_has_one_a_mu_in_every_method(method):
    result = hlbl.amu(ProcaExchange(), method=method, rtol=1e-3)
    assert abs(result.value - 1e-11 * REFERENCE["models"]["axial f1(1285), dipoles"]["amu"]) < result.error


def test_the_tensors_are_those_of_the_pole():
    x, y = np.random.default_rng(0).normal(0, 0.6, (2, 30, 4))
    exchange, pole = PseudoscalarExchange(134.9768, PION_WIDTH), models.PionPole()
    for name in ("pihat", "reference", "disconnected"):
        found, expected = (np.array(getattr(model, name)(x, y)) for model in (exchange, pole))
        assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.long
def test_the_box_is_conserved_and_symmetric():
    assert hlbl.check_model(MesonBox(), points=2).ok


def test_the_loops_functions_are_those_of_the_formulas():
    u = np.array([[0.1, 0.0, 2.0], [0.2, 0.0, 0.03], [0.4, 0.0, 9.0]])
    expected = by_formula.loop(139.57039, False)(*u)
    found = MesonBox(form_factor=point_like).functions(*u)
    assert (np.abs(found - expected)[:2] < 1e-5 * np.abs(expected)[:2].max(axis=0)).all()
    assert (np.abs(found - expected)[2:] < 1e-4 * np.abs(expected)[2:].max(axis=0)).all()


def test_a_sum_shares_its_parameters_with_a_pole():
    m_v = gvar.gvar(775.0, 20.0)

    def model(m_v):
        return models.PionPole(m_v=m_v) + 2 * MesonBox(m_v=m_v) + ScalarExchange()

    found = hlbl.amu(model(m_v), rtol=1e-4)
    low, high = (hlbl.amu(model(mass), rtol=1e-4) for mass in (765, 785))
    assert found.converged
    assert found.parameter_error == pytest.approx(abs(high.value - low.value), rel=2e-3, abs=0)
    terms = [factor * hlbl.amu(term, rtol=1e-4).value for factor, term in model(775).terms]
    assert found.value.mean == pytest.approx(sum(terms), rel=1e-4, abs=0)


def test_gvars_in_a_closure_count():
    scale = gvar.gvar(0.6, 0.03)
    hidden = hlbl.amu(MesonBox(form_factor=lambda u: 1 / (1 + u / scale)), rtol=1e-3)
    shown = hlbl.amu(MesonBox(m_v=1000 * scale**0.5), rtol=1e-3)
    assert (hidden.value - shown.value).sdev < 1e-3 * shown.value.sdev


@pytest.mark.long
def test_each_resample_is_the_result_of_its_own_model():
    masses = np.linspace(700, 850, 9)
    box = MesonBox(m_v=models.Resamples(masses, "bootstrap", central=775.0))
    alone = MesonBox(m_v=masses[-1])
    assert hlbl.amu(box, rtol=1e-3).samples[-1] == pytest.approx(
        hlbl.amu(alone, rtol=1e-3).value, rel=1e-5, abs=0
    )
    found, expected = (hlbl.integrand(model, [1.0], rtol=1e-2) for model in (box, alone))
    change = expected.value - found.value
    assert found.samples[-1] - found.value == pytest.approx(change, rel=1e-2, abs=0)


def test_the_box_is_a_tail_of_the_disconnected_diagram():
    y = np.linspace(0.1, 1.5, 15)
    f = hlbl.integrand(75 / 81 * MesonBox(), y, KERNEL, "2+2", 1e-3, unit="fm").value
    rows = f * (1 + 1e-4 * np.tile([[1], [-1]], (10, 1)))
    data = Ensemble(None, y, rows, unit="fm", variant=KERNEL, diagram="2+2", flavours="light")
    expected = 75 / 81 * 1e-11 * REFERENCE["models"]["pion box, VMD"]["amu"]
    assert data.analyse(MesonBox(), subtract=True, bin_size=1).value == pytest.approx(
        expected, rel=1e-3, abs=0
    )


def changed(change):
    return Amplitude(lambda u1, u2, u3: change(POLE.function(u1, u2, u3)[0], u1, u2, u3))


def noise(u):
    return 1 + 1e-3 * np.random.default_rng(0).normal(size=u.shape)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            changed(lambda p, u1, u2, u3: [p * (u1 + u2 + u3 < 2.25), 0, 0, 0, 0, 0]),
            "not smooth.*sum over all",
        ),
        (changed(lambda p, u1, u2, u3: [p * noise(p), 0, 0, 0, 0, 0]), "not smooth.*noise"),
        (changed(lambda p, u1, u2, u3: [p / (1 + u1), 0, 0, 0, 0, 0]), "Pi_1 .* even under u1 <-> u2"),
        (changed(lambda p, u1, u2, u3: [0, 0, 0, 0, p, 0]), "Pi_39 .* u2 <-> u3"),
        (changed(lambda p, u1, u2, u3: [0, 0, 0, 0, 0, p]), "Pi_54 .* odd"),
        (changed(lambda p, u1, u2, u3: [p / u3, 0, 0, 0, 0, 0]), "not finite at"),
        (changed(lambda p, u1, u2, u3: [p, 0, 0]), "its 6 functions"),
        (changed(lambda p, u1, u2, u3: [p[:3], 0, 0, 0, 0, 0]), "returned the shape"),
        (changed(lambda p, u1, u2, u3: [1j * p, 0, 0, 0, 0, 0]), "real"),
        (changed(lambda p, u1, u2, u3: [p if u1 > 1 else 0, 0, 0, 0, 0, 0]), "vectorised"),
        (MesonBox(form_factor=lambda u: np.ma.masked_where(u > 1, 1 / (1 + u))), "not finite at"),
        (MesonBox(form_factor=lambda u: 0.27 / (1 + u)), "must be 1 at zero"),
        (ScalarExchange(990, 0.3, lambda u, v: 1 / (1 + u + 2 * v) ** 2), "symmetric"),
    ],
)
def test_a_bad_function_is_refused(model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hlbl.amu(model, rtol=1e-2)


@pytest.mark.parametrize(("model", "method"), [(POLE, 2), (POLE, "2+2"), (MesonBox(), 2)])
def test_what_is_undefined_is_refused(model, method):
    with pytest.raises(ValueError, match=r"[uU]se method=1"):
        hlbl.amu(model, method=method)


def test_the_shipped_operators_are_the_generators():
    made = runpy.run_path(str(ROOT / "tools/generate_operators.py"))["operators"]()
    with np.load(operators.FILE) as shipped:
        assert all(np.array_equal(shipped[name], made[name]) for name in made)


def pole_of(form_factor):
    return Amplitude(lambda a, b, c: [-form_factor(a, b) * form_factor(c, 0) / (c + 0.135**2), 0, 0, 0, 0, 0])


def lmd(u, v):
    return 0.0924 / 3 * (u + v + 3.2026) / ((u + 0.6) * (v + 0.6))


def with_bump(u, v):
    def one(u):
        return (1 + 0.002 * np.exp(-(((u - 1) / 0.1) ** 2))) / (1 + u / 0.6)

    return 0.274 * one(u) * one(v)


@pytest.mark.parametrize("form_factor", [lmd, with_bump, lambda u, v: 0.274 * np.exp(-(u + v) / 0.6)])
def test_a_form_factor_that_is_hard_to_fit_is_covered_by_the_error(form_factor):
    model = pole_of(form_factor)
    result = hlbl.amu(model, rtol=1e-2)
    assert abs(result.value - yardstick.amu(model.function, level=1.4)) < result.error


def test_a_spike_between_the_samples_is_refused():
    spiked = pole_of(lambda u, v: lmd(u, v) * (1 + 0.05 * np.exp(-(((u + v - 0.5) / 0.02) ** 2))))
    with pytest.raises(ValueError, match="not smooth"):
        hlbl.amu(spiked, rtol=1e-2)
