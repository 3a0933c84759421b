"""A5: saving commutes with adding, and conversions keep value, error and correlations, or warn."""

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS, assert_same, integrals, messages, plain_value, with_warnings
from doors import EXITS, SEEDS, Command, as_obs, measured, reference, samples, saved, whole_results
from hypothesis import given, settings
from hypothesis import strategies as st

from hlbl.lattice import LatticeAmu

pytestmark = TOLERATE_DIAGNOSTICS
SAMPLES = samples(times=False, names="AB")
BIN_SIZES = st.sampled_from([None, 1, 2])


def reloaded(result):
    return LatticeAmu.load(saved(result))


def two_gvars(relation):
    gvar = pytest.importorskip("gvar")
    first = gvar.gvar(0.2, 0.01)
    others = {
        "identical": first,
        "twins": gvar.gvar(0.2, 0.01),
        "of one error": gvar.gvar(0.3, 0.01),
        "derived": first**2 + gvar.gvar(0.1, 0.002),
    }
    if relation == "correlated":
        return gvar.gvar([0.2, 0.3], [[1e-4, 1.2e-4], [1.2e-4, 4e-4]])
    return first, others[relation]


@settings(max_examples=20)
@given(SAMPLES, SAMPLES, BIN_SIZES, BIN_SIZES)
def test_saving_commutes_with_adding(first, second, first_bins, second_bins):
    a = reference(first).analyse(bin_size=first_bins, spacing_error=0.01)
    b = reference(second).analyse(bin_size=second_bins)
    assert_same(reloaded(a) + reloaded(b), a + b)
    assert_same(reloaded(a + b), a + b)
    assert_same(Command("combine", saved(a), saved(b)).analyse(), a + b)


@pytest.mark.parametrize("way_out", EXITS)
@settings(max_examples=10)
@given(first=SAMPLES, second=SAMPLES, bin_size=BIN_SIZES)
def test_saving_commutes_with_every_way_out(way_out, first, second, bin_size):
    a = reference(first).analyse(bin_size=bin_size)
    b = reference(second).analyse(bin_size=bin_size)
    x, y, original = way_out([reloaded(a), reloaded(b), a])
    assert x.mean == pytest.approx(plain_value(first), rel=1e-9, abs=0)
    assert (x - original).sdev < 1e-5 * x.sdev
    unsaved = way_out([a, b, a])
    assert x.sdev == pytest.approx(unsaved[0].sdev, rel=1e-5, abs=0)
    assert (x - y).sdev == pytest.approx((unsaved[0] - unsaved[1]).sdev, abs=1e-5 * x.sdev)
    # Chains this short have fewer configurations than the curves have points; see test_curves_and_fits.py.
    if way_out is not whole_results:
        return
    assert x.sdev == pytest.approx(a.budget["statistics"], rel=1e-5, abs=0)
    if bin_size == 1:  # else the window of the autocorrelation is chosen anew for each combination
        assert (x - y).sdev == pytest.approx((a - b).budget["statistics"], abs=1e-5 * x.sdev)


@pytest.mark.parametrize("relation", ["identical", "twins", "of one error", "derived", "correlated"])
@settings(max_examples=6)
@given(first=SAMPLES, second=SAMPLES)
def test_saved_gvars_keep_their_identity(relation, first, second):
    x, y = two_gvars(relation)
    a = reference(first).analyse(spacing_error=x)
    b = reference(second).analyse(spacing_error=y)
    expected = 2 * plain_value(first) * x / x.mean + 2 * plain_value(second) * y / y.mean
    for total in (reloaded(a) + reloaded(b), reloaded(a) + b, reloaded(a + b)):
        assert total.budget["spacing"] == pytest.approx(expected.sdev)
        assert_same(total, a + b)


@pytest.mark.parametrize(
    ("relation", "warns"), [("twins", True), ("identical", False), ("of one error", False)]
)
def test_only_twins_warn_when_they_meet_after_loading(relation, warns):
    data = reference(measured([("", number) for number in range(100)]))
    a, b = (reloaded(data.analyse(spacing_error=spacing)) for spacing in two_gvars(relation))
    assert bool(messages(lambda: a + b)) == warns


@settings(max_examples=20)
@given(SAMPLES, BIN_SIZES, st.booleans())
def test_a_gvar_keeps_value_error_and_the_correlation_with_its_input(sample, bin_size, is_saved):
    gvar = pytest.importorskip("gvar")
    spacing = gvar.gvar(0.2, 0.01)
    result = reference(sample).analyse(bin_size=bin_size, spacing_error=spacing)
    converted, warning = with_warnings((reloaded(result) if is_saved else result).to_gvar)
    assert converted.mean == pytest.approx(plain_value(sample), rel=1e-9)
    assert converted.sdev == pytest.approx(result.error)
    covariance = 2 * plain_value(sample) / spacing.mean * spacing.var
    assert warning or gvar.evalcov([converted, spacing])[0, 1] == pytest.approx(covariance)


@settings(max_examples=20)
@given(SAMPLES, SEEDS, st.sampled_from("AB"))
def test_two_gvars_keep_their_correlation(sample, seed, name):
    pytest.importorskip("gvar")
    a = reference(sample).analyse(bin_size=1)
    b = reference(measured(sample.labels, seed + 2**17, name=name)).analyse(bin_size=1)
    difference, warning = with_warnings(lambda: a.to_gvar() - b.to_gvar())
    assert warning or difference.sdev == pytest.approx((a - b).error)


@settings(max_examples=25)
@given(samples(weights=False, times=False, longest=100))
def test_an_obs_is_the_one_that_pyerrors_makes_of_the_same_measurements(sample):
    own = as_obs(sample, integrals(sample))
    result = reference(sample).analyse()
    converted = result.to_obs()
    noise_of_an_error = 0.1 + 2 / np.sqrt(len(sample.labels))
    assert converted.value == pytest.approx(own.value, rel=1e-9)
    assert converted.dvalue == pytest.approx(result.error, rel=noise_of_an_error)
    difference = converted - own
    assert {name for name in difference.names if name not in difference.cov_names} == set(own.names)
    for name in own.names:
        history = difference.deltas[name] + difference.r_values[name]
        assert np.abs(history).max() < 1e-9 * own.value


@settings(max_examples=10)
@given(SAMPLES)
def test_an_obs_keeps_the_correlation_with_its_input(sample):
    spacing = pytest.importorskip("pyerrors", exc_type=ImportError).cov_Obs(0.2, 0.01**2, "a")
    converted, warning = with_warnings(reference(sample).analyse(spacing_error=spacing).to_obs)
    # a_μ goes like a², so this ratio does not depend on a.
    ratio = converted / spacing**2
    ratio.gamma_method()
    assert warning or ratio.e_dvalue["a"] < 1e-9 * ratio.value


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [([1, 2, 3, 4], "5|five"), ([0.5, 1, 1.5, 2, 2.5, 3], "whole|integer")],
    ids=["few", "times"],
)
def test_what_pyerrors_cannot_hold_is_refused_by_name(numbers, cause, pyerrors):
    result = reference(measured([("", number) for number in numbers])).analyse()
    with pytest.raises(ValueError, match=rf"(?s)(?=.*pyerrors).*({cause})"):
        result.to_obs()
