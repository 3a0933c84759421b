"""a_μ: accuracy, honest errors, and independence of variant and method."""

import warnings

import numpy as np
import pytest
from support import EXACT, VARIANTS, assert_honest, exact_amu

import hlbl
from hlbl import M_MU
from hlbl.models import LeptonLoop, PionPole, ScalarLoop

LEPTON = exact_amu("lepton", mass_ratio=1.0)
PION = exact_amu("pole_vmd", mass=134.9768)
SCALAR = EXACT["scalar"][1]


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("case", EXACT["lepton"][1:], ids=lambda case: f"{case['mass_ratio']}")
def test_lepton_loop(case, variant):
    for method in (1, 2):
        assert_honest(hlbl.amu(LeptonLoop(case["mass_ratio"] * M_MU), variant, method), case["amu"])


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("case", EXACT["scalar"][1:], ids=("pion", "kaon"))
def test_scalar_loop(case, variant):
    for method in (1, 2, "2+2"):
        assert_honest(hlbl.amu(ScalarLoop(case["mass_ratio"] * M_MU), variant, method), case["amu"])


@pytest.mark.parametrize(
    ("variant", "method"),
    [("L1", 2), ("L2", 1), ("L3", 2), (VARIANTS[4], 2), *((v, "2+2") for v in VARIANTS)],
    ids=str,
)
def test_pole_with_subtracted_kernels(variant, method):
    assert_honest(hlbl.amu(PionPole(), variant, method), PION)


@pytest.mark.parametrize(
    ("name", "variant", "method"),
    [("LMD", "L0", 2), ("LMD", "L2", 1), ("LMD", "L1", "2+2"), ("LMD+V", "L0", 1)],
)
def test_other_form_factors(name, variant, method):
    exact = EXACT[{"LMD": "pole_lmd", "LMD+V": "pole_lmdv"}[name]]["amu"]
    assert_honest(hlbl.amu(PionPole(form_factor=name), variant, method), exact)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4, 1e-5])
def test_asked_against_achieved_error(rtol):
    for variant in VARIANTS:
        assert_honest(
            hlbl.amu(LeptonLoop(0.1 * M_MU), variant, rtol=rtol), exact_amu("lepton", mass_ratio=0.1), rtol
        )
        assert_honest(
            hlbl.amu(ScalarLoop(SCALAR["mass_ratio"] * M_MU), variant, rtol=rtol), SCALAR["amu"], rtol
        )
    assert_honest(hlbl.amu(PionPole(600), "L0", rtol=rtol), exact_amu("pole_vmd", mass=600), rtol)


def test_an_unreachable_tolerance_is_flagged():
    with pytest.warns(hlbl.ToleranceWarning, match="did not reach"):
        result = hlbl.amu(LeptonLoop(M_MU), rtol=1e-9)
    assert not result.converged
    assert abs(result.value - LEPTON) < result.error
    assert result.error == pytest.approx(
        result.cubature_error + result.truncation_error + result.table_error, abs=0
    )


def test_masses_that_outrun_the_table():
    with pytest.raises(ValueError, match="a_tau.*outruns the kernel table.*4096"):
        hlbl.amu(LeptonLoop(hlbl.M_E), lepton="tau")


def test_sums_threads_and_printing():
    model = 2 * LeptonLoop(M_MU) + ScalarLoop(SCALAR["mass_ratio"] * M_MU)
    result = hlbl.amu(model, threads=1)
    assert_honest(result, 2 * LEPTON + SCALAR["amu"])
    assert result == hlbl.amu(model, threads=3)
    assert str(hlbl.Estimate(4.6497163e-9, 2.51e-14)) == "464.9716(26)e-11"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert hlbl.amu(LeptonLoop(M_MU, charge=0)).value == 0


class Wrapped:
    """A user's model, which offers some of a built-in one's methods."""

    def __init__(self, model, *methods):
        for name in methods:
            setattr(self, name, getattr(model, name))


def test_a_users_own_model():
    lepton, scalar = LeptonLoop(M_MU), ScalarLoop(SCALAR["mass_ratio"] * M_MU)
    assert isinstance(Wrapped(lepton, "pihat"), hlbl.Model)
    assert_honest(hlbl.amu(Wrapped(scalar, "pihat", "contact") + lepton, "L0"), LEPTON + SCALAR["amu"])
    assert_honest(hlbl.amu(Wrapped(lepton, "pihat", "reference"), "L2", 2, 1e-3), LEPTON, 1e-3)
    for method in (1, 2):
        ours, built_in = (
            hlbl.integrand(m, 0.7, "L0", method, 1e-2)
            for m in (Wrapped(lepton, "pihat", "reference"), lepton)
        )
        assert ours.value == pytest.approx(built_in.value, rel=1e-9, abs=0)


def test_a_subclass_is_integrated_through_its_own_pihat():
    class Doubled(LeptonLoop):
        def pihat(self, x, y):
            return 2 * super().pihat(x, y)

    assert_honest(hlbl.amu(Doubled(M_MU)), 2 * LEPTON)
    with pytest.raises(ValueError, match="method 2"):
        hlbl.amu(Doubled(M_MU), method=2)


def test_bad_arguments():
    lepton, broken = LeptonLoop(M_MU), Wrapped(None)
    for model, method in ((lepton, "2+2"), (lepton + ScalarLoop(), "2+2"), (Wrapped(lepton, "pihat"), 2)):
        with pytest.raises(ValueError, match="method 2"):
            hlbl.amu(model, method=method)
    for arguments in ({"method": 3}, {"rtol": 0}, {"rtol": np.nan}, {"variant": "L9"}, {"threads": 0}):
        with pytest.raises(ValueError, match=next(iter(arguments))):
            hlbl.amu(lepton, **arguments)
    for model in (LeptonLoop, 105.0):
        with pytest.raises(TypeError, match="pihat"):
            hlbl.amu(model)
    for value, shape, message in ((np.nan, (6, 4, 4, 4), "NaN"), (1.0, (384,), "shape")):
        broken.pihat = lambda x, y, value=value, shape=shape: np.full((len(x), *shape), value)
        with pytest.raises(ValueError, match=f"Wrapped.pihat.*{message}"):
            hlbl.amu(broken)
