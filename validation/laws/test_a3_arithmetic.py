"""A3: a factor scales value and error, its own error adds in quadrature, and a negligible term is so."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS, assert_same, plain_value
from doors import EXITS, LENGTHS, reference, samples
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = TOLERATE_DIAGNOSTICS
FACTORS = st.floats(0.01, 100) | st.floats(-100, -0.01)
BIN_SIZES = st.sampled_from([None, 1, 2])

WAYS = {
    "data * factor": lambda data, factor: (data * factor).analyse(),
    "factor * data": lambda data, factor: (factor * data).analyse(),
    "result * factor": lambda data, factor: data.analyse() * factor,
    "factor * result": lambda data, factor: factor * data.analyse(),
}


def uncertain(kind, mean, error):
    if kind == "gvar":
        return pytest.importorskip("gvar").gvar(mean, error)
    return pytest.importorskip("pyerrors", exc_type=ImportError).cov_Obs(mean, error**2, "Z")


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=15)
@given(sample=samples(times=False), factor=FACTORS, kind=st.sampled_from([float, np.float64]))
def test_a_number_is_like_scaled_measurements(way, sample, factor, kind):
    result = WAYS[way](reference(sample), kind(factor))
    assert result.value == pytest.approx(factor * plain_value(sample), rel=1e-9)
    assert result.error == pytest.approx(abs(factor) * reference(sample).analyse().error)
    assert_same(result, reference(replace(sample, f=factor * sample.f)).analyse())


@pytest.mark.parametrize(
    ("way", "kind"), [*((way, "gvar") for way in WAYS), ("data * factor", "Obs"), ("result * factor", "Obs")]
)
@settings(max_examples=12)
@given(sample=samples(times=False), mean=FACTORS, relative=st.floats(1e-3, 0.2))
def test_the_error_of_a_factor_adds_in_quadrature(way, kind, sample, mean, relative):
    factor = uncertain(kind, mean, relative * abs(mean))
    unscaled = reference(sample).analyse()
    result = WAYS[way](reference(sample), factor)
    own_error = relative * abs(mean * plain_value(sample))
    assert float(result) == pytest.approx(mean * plain_value(sample), rel=1e-9)
    assert result.budget["parameters"] == pytest.approx(own_error)
    assert result.error == pytest.approx(np.hypot(mean * unscaled.error, own_error))
    assert_same(result, unscaled * factor)


@given(samples(times=False, longest=80), samples(times=False, longest=80, names="AB"), BIN_SIZES, BIN_SIZES)
def test_a_negligible_term_changes_no_error(first, second, first_bins, second_bins):
    result = reference(first).analyse(bin_size=first_bins)
    small = 1e-6 * reference(second).analyse(bin_size=second_bins)
    for total in (result + small, small + result):
        assert total.error == pytest.approx(result.error, rel=1e-3)
        assert total.budget == pytest.approx(result.budget, abs=1e-3 * result.error)


@settings(max_examples=30)
@given(st.lists(st.tuples(samples(times=False, names="AB"), BIN_SIZES), min_size=3, max_size=3))
def test_a_sum_does_not_depend_on_its_order_or_on_a_term_that_cancels(terms):
    a, b, c = (reference(sample).analyse(bin_size=size) for sample, size in terms)
    assert_same((a + b) + c, a + (c + b))
    assert_same((a + b) - b, a)


@pytest.mark.parametrize("way_out", EXITS)
@settings(max_examples=8)
@given(first=samples(times=False), second=samples(times=False, names="AB"), mean=FACTORS)
def test_arithmetic_commutes_with_every_way_out(way_out, first, second, mean):
    factor = uncertain("gvar", mean, 0.1)
    a = reference(first).analyse(bin_size=1)
    b = reference(second).analyse(bin_size=1)
    x, y, combined = way_out([a, b, a * factor + b])
    difference = x * factor + y - combined
    assert abs(difference.mean) < 1e-6 * combined.sdev
    assert difference.sdev < 1e-5 * combined.sdev


@settings(max_examples=15)
@given(samples(times=False), st.floats(0.05, 0.75), st.sampled_from([None, 0.01]))
def test_adjacent_windows_add(sample, fraction, width):
    def window(start, end):
        edges = (start * LENGTHS[-1], end * LENGTHS[-1])
        return reference(sample).analyse(window=edges, width=width, unit="1/m_mu", spacing_error=0.01)

    whole = window(0, 0.8)
    difference = window(0, fraction) + window(fraction, 0.8) - whole
    assert abs(difference.value) < 1e-6 * whole.value
    assert difference.budget["statistics"] < 1e-6 * whole.error
    assert difference.budget["spacing"] < 1e-4 * whole.error


@settings(max_examples=15)
@given(samples(times=False), samples(times=False, names="AB"), FACTORS)
def test_a_ratio_has_the_error_of_its_linearisation(first, second, factor):
    a = reference(first).analyse()
    b = reference(second).analyse()
    expected = plain_value(first) / plain_value(second)
    assert float(a / b) == pytest.approx(expected)
    assert (a / b).error == pytest.approx((a - expected * b).error / b.value, abs=1e-7)
    assert float(factor * a / a) == pytest.approx(factor)
    assert (factor * a / a).error < 1e-7 * abs(factor)
