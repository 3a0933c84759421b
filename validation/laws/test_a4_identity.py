"""A4: two results share an error exactly if they were given the same named ensemble or the same parameter."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS, error_of_mean, integrals, messages, plain_value
from doors import SEEDS, jackknife, measured, reference, samples
from hypothesis import given, settings
from hypothesis import strategies as st

from hlbl.models import PionPole, Resamples

pytestmark = TOLERATE_DIAGNOSTICS
TEN = measured([("", number) for number in range(10)])


@st.composite
def pairs(draw, names="AB"):
    """The second's labels or values may coincide with the first's."""
    first = draw(samples(times=False))
    like_it = st.just(first) | SEEDS.map(lambda seed: measured(first.labels, seed))
    second = draw(like_it | samples(times=False))
    return first, replace(second, name=draw(st.sampled_from(names)))


def assert_combines(first, second, entry, shared):
    """Both errors are taken to have one sign."""
    ours = first.budget[entry]
    theirs = second.budget[entry]
    assert ours > 0 and theirs > 0
    for sign in (1, -1):
        expected = abs(ours + sign * theirs) if shared else np.hypot(ours, theirs)
        assert (first + sign * second).budget[entry] == pytest.approx(expected, abs=1e-6 * ours)


@settings(max_examples=30)
@given(pairs(names="B"))
def test_ensembles_of_two_names_are_independent(pair):
    first, second = (reference(sample).analyse() for sample in pair)
    assert_combines(first, second, "statistics", shared=False)


@settings(max_examples=30)
@given(samples(weights=False, times=False), SEEDS, st.floats(-2, 2))
def test_one_name_correlates_configuration_by_configuration(first, seed, factor):
    second = measured(first.labels, seed + 2**17)
    reordered = second.rows(second.shuffled(range(len(first.labels))))
    total = reference(first).analyse(bin_size=1) + factor * reference(reordered).analyse(bin_size=1)
    expected = error_of_mean(integrals(first) + factor * integrals(second))
    assert total.budget["statistics"] == pytest.approx(expected)


@settings(max_examples=20)
@given(pairs(), st.sampled_from([0.01, 0.02]))
def test_a_plain_spacing_error_belongs_to_the_name(pair, other_error):
    first = reference(pair[0]).analyse(spacing_error=0.01)
    second = reference(pair[1]).analyse(spacing_error=other_error)
    assert first.budget["spacing"] == pytest.approx(2 * 0.01 * plain_value(pair[0]))
    assert_combines(first, second, "spacing", shared=pair[0].name == pair[1].name)


@pytest.mark.parametrize("entry", ["spacing", "parameters"])
@settings(max_examples=20)
@given(pair=pairs(), shared=st.booleans())
def test_a_gvar_is_shared_only_with_itself(entry, pair, shared):
    gvar = pytest.importorskip("gvar")
    own = gvar.gvar(0.2, 0.004)
    other = own if shared else gvar.gvar(0.2, 0.004)

    def analysed(sample, number):
        if entry == "spacing":
            return reference(sample).analyse(spacing_error=number)
        return (reference(sample) * number).analyse()

    assert_combines(analysed(pair[0], own), analysed(pair[1], other), entry, shared)


@settings(max_examples=10)
@given(samples(weights=False, times=False), SEEDS)
def test_two_unnamed_ensembles_do_not_meet_in_silence(sample, seed):
    unnamed = replace(sample, name=None)
    first = reference(unnamed).analyse()
    second = reference(measured(sample.labels, seed + 2**17, name=None)).analyse()
    assert "name" in messages(lambda: first + second)
    data = reference(unnamed)
    whole = data.analyse()
    near = data.analyse(cut=data.y[1])
    assert "name" not in messages(lambda: whole - near)


def with_pole(sample, decay_constants, **identity):
    """The tail goes like 1/f_π², and f_π has one value on each of some configurations."""
    pole = PionPole(400, f_pi=Resamples(jackknife(decay_constants), "jackknife", **identity))
    return reference(sample, method=2).analyse(pole, bin_size=1)


def decay_constants(count=10):
    """They follow the data, and move the tail about as much as those move."""
    values = integrals(TEN)
    return 92.4 + 0.5 * (values / values.mean() - 1)[:count] / 0.15


def noise_of(result):
    """The error from the data and the parameters together."""
    others = [error for entry, error in result.budget.items() if entry not in ("statistics", "parameters")]
    return np.sqrt(result.error**2 - np.sum(np.square(others)))


def test_resamples_follow_the_configurations_that_they_name():
    order = TEN.shuffled(range(10))
    f_pi = decay_constants()
    result = with_pole(TEN, f_pi[order], ensemble="A", configurations=order)
    change_of_tail = -2 * float(result.tail) * (f_pi / f_pi.mean() - 1)
    assert noise_of(result) == pytest.approx(error_of_mean(integrals(TEN) + change_of_tail), rel=0.02)


@pytest.mark.parametrize("count", [10, 9])
def test_resamples_of_another_ensemble_are_independent_whatever_their_count(count):
    result = with_pole(TEN, decay_constants(count), ensemble="B")
    assert noise_of(result) == pytest.approx(
        np.hypot(result.budget["statistics"], result.budget["parameters"])
    )


def test_resamples_that_cannot_be_matched_are_refused():
    with pytest.raises(ValueError, match="configurations"):
        with_pole(TEN, decay_constants(9), ensemble="A")


def test_resamples_that_are_tied_by_their_count_say_so():
    assert "ensemble" in messages(lambda: with_pole(TEN, decay_constants()))
