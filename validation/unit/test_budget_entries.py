"""The size of each entry of the error budget, against what it must be."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hlbl
from hlbl.integrate import Estimate
from hlbl.lattice import Ensemble, Geometry
from hlbl.models import LeptonLoop, PionPole

KERNEL = hlbl.Lambda(0.4)
LARGE_BOX = Geometry((32,) * 4, spacing_fm=0.1, wrap_weight="zero")
DIAGONAL = [[n] * 4 for n in range(1, 10)]
QUARK = LeptonLoop(350)
NOISE = np.random.default_rng(0).normal(size=(2, 40, 3))


def nearly_exact(f):
    """Twenty configurations whose mean is f."""
    return f * (1 + 1e-6 * np.tile([[1], [-1]], (10, 1)))


def plain_ensemble(f, name, **settings):
    return Ensemble(None, [0.2, 0.4, 0.6], f, name=name, unit="fm", **settings)


@cache
def quark_loop(mass):
    """Its profile, and an ensemble that has measured it."""
    lengths = [LARGE_BOX.length(y) for y in DIAGONAL]
    profile = hlbl.integrand(LeptonLoop(mass), lengths, KERNEL, 2, 1e-4)
    f = nearly_exact(profile.value)
    return profile, Ensemble(LARGE_BOX, DIAGONAL, f, 2, KERNEL, flavours="light", name="A")


@pytest.mark.parametrize("cut", [1.4, 1.8])
def test_the_fits_entry_covers_what_the_form_misses_of_a_pole(cut):
    y = np.arange(0.2, cut + 0.05, 0.1)
    exact = hlbl.integrand(PionPole(400), y, KERNEL, "2+2", 1e-3, unit="fm")
    data = Ensemble(None, y, nearly_exact(exact.value), name="A", unit="fm")
    result = data.analyse(tail="fit", unit="fm", bin_size=1)
    miss = result.tail.value - exact.tail(cut).value
    assert miss > 10 * (result.budget["statistics"] + exact.tail(cut).error)
    assert miss < result.budget["fit"] < 2 * miss


@pytest.mark.parametrize("conversion", ["to_gvar", "to_obs"])
def test_jackknife_samples_keep_their_error_when_converted(conversion, request):
    f = 1e-10 * ([1, 2, 3] + 0.3 * NOISE[0])
    left_out = (f.sum(axis=0) - f) / (len(f) - 1)
    integrals = f @ [0.2, 0.2, 0.1]
    statistics = integrals.std(ddof=1) / np.sqrt(len(f))
    result = plain_ensemble(left_out, "A", resampled="jackknife").analyse(unit="fm")
    assert result.budget["statistics"] == pytest.approx(statistics)
    if conversion == "to_obs":
        request.getfixturevalue("pyerrors")
        observable = result.to_obs()
        observable.gamma_method(S=0)  # samples have no autocorrelation
        error = observable.dvalue
    else:
        error = result.to_gvar().sdev
    assert error == pytest.approx(np.hypot(statistics, result.budget["quadrature"]))


def test_f_in_the_longest_side_adds_up_to_the_partial_sums():
    edges = np.array([2, 4, 6])
    f = 1e-10 * (1 + 0.1 * NOISE[0, :, :, None]) * np.triu(np.ones((3, 4)))
    data = Ensemble(LARGE_BOX, DIAGONAL[:3], f, 2, "RBC", flavours="light", name="A", bins=edges)
    result = data.analyse(distance="longest", unit="fm", bin_size=1)
    widths = 0.1 * np.diff(edges, prepend=0)
    assert (result.f > 0).all()
    assert np.cumsum(result.f * widths) == pytest.approx(result.partial_sums)
    assert result.f_error[0] * widths[0] == pytest.approx(result.partial_errors[0])


@pytest.mark.parametrize("unit", ["fm", "1/m_mu"])
@pytest.mark.long
def test_a_stored_correction_keeps_the_error_of_its_parameter(call, unit):
    """Both the correction and the tail go like 1/F_π²."""
    box = "--extents 4 4 4 4 --spacing-fm 0.2 --wrap-weight zero --diagonal 1 2"
    pole = "--mass 900 --f-pi '92(1)'"
    stored = call(f"lattice finite-volume {pole} --diagram connected --method 1 {box} --unit {unit} --json")
    Path("box.json").write_text(stored.out)
    np.save("pihat.npy", np.random.default_rng(0).normal(0, 1e-9, (8, 2, 4**4, 6, 4, 4, 4)))
    layout = "--layout 'conf vertex site pair mu nu lambda'"
    call(f"lattice sum sums.jsonl --pihat pihat.npy {layout} {box} --flavours light --name A")
    analyse = f"lattice analyse sums.jsonl --model pole {pole} --unit fm --json"
    without = json.loads(call(analyse).out)
    corrected = json.loads(call(f"{analyse} --correction box.json").out)
    correction = corrected["amu"] - without["amu"]
    added_error = corrected["budget"]["parameters"] - without["budget"]["parameters"]
    assert added_error == pytest.approx(2 / 92 * correction, rel=0.01)


def test_a_plain_spacing_error_is_shared_only_within_an_ensemble():
    """a_μ goes like a², so 1% of a is 2% of it."""

    def analysed(noise, name):
        return plain_ensemble(1e-10 * (1 + 0.1 * noise), name).analyse(unit="fm", spacing_error=0.01)

    first = analysed(NOISE[0], "A")
    same = analysed(NOISE[1], "A")
    other = analysed(NOISE[1], "B")
    assert (first + same).budget["spacing"] == pytest.approx(0.02 * (first.value + same.value))
    assert (first + other).budget["spacing"] == pytest.approx(0.02 * np.hypot(first.value, other.value))


@pytest.mark.parametrize("unit", ["fm", "1/m_mu"])
def test_the_trapezoids_bias_is_the_same_in_both_units(unit):
    profile, data = quark_loop(QUARK.mass)
    exact = profile.partial_sum(profile.y[-1]).value
    plain = data.analyse(QUARK, unit=unit, bin_size=1)
    subtracted = data.analyse(QUARK, unit=unit, bin_size=1, subtract=True)
    assert plain.budget["quadrature"] == pytest.approx(abs(plain.data.value - exact), rel=0.02)
    assert subtracted.quadrature.value == pytest.approx(exact - plain.data.value, rel=0.02)


@pytest.mark.parametrize("unit", ["fm", "1/m_mu"])
@pytest.mark.parametrize("mass", [300, 400])
def test_subtracting_a_model_of_another_mass_leaves_the_trapezoid_of_the_difference(mass, unit):
    truth, data = quark_loop(mass)
    model, _ = quark_loop(QUARK.mass)
    cut = truth.y[-1]
    # f vanishes at 0, and the lengths are 1, 2, … steps.
    difference = truth.value - model.value
    trapezoid = truth.y[0] * (difference.sum() - difference[-1] / 2)
    result = data.analyse(QUARK, unit=unit, bin_size=1, subtract=True)
    assert result.value - hlbl.amu(QUARK).value == pytest.approx(trapezoid, rel=2e-3)
    exact = truth.partial_sum(cut).value
    miss = abs(result.value - result.tail.value - exact)
    assert miss < abs(result.data.value - exact) / 10
    assert miss < result.budget["quadrature"]


@pytest.mark.parametrize(("error", "printed"), [(0.25, "10.00(25)e-11"), (0.2501, "10.00(26)e-11")])
def test_an_error_is_rounded_up_but_not_for_its_last_bits(error, printed):
    for rounding in (-1e-14, 0, 1e-14):
        assert str(Estimate(1e-10, 1e-11 * error * (1 + rounding))) == printed
