"""A2: selecting, dropping or reweighting is like building the ensemble from just those rows and weights."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS, assert_same, for_all, plain_value
from doors import (
    DOORS,
    SEEDS,
    array_with_columns,
    jackknife_rows,
    measured,
    reference,
    rewritten,
    samples,
    with_weights,
)
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = TOLERATE_DIAGNOSTICS


def where(sample, wanted):
    return sample.rows([k for k, label in enumerate(sample.labels) if wanted(*label)])


def subsets(sample):
    """The indices of all but one or two rows."""
    rows = range(len(sample.labels))
    dropped = st.sets(st.sampled_from(rows), min_size=1, max_size=2)
    return dropped.map(lambda gone: [k for k in rows if k not in gone])


def assert_is_that_of(result, part, rounding=1e-9):
    assert result.value == pytest.approx(plain_value(part), rel=rounding)
    assert_same(result, reference(part).analyse(), rounding)


@pytest.mark.parametrize("door", [door for door in DOORS if door.selects], ids=str)
def test_a_cut_of_the_thermalisation_through_every_door(door):
    def law(draw):
        sample = draw(door.samples())
        first = int(sorted(number for _, number in sample.labels)[draw(st.integers(1, 2))])
        result = door.open(draw(rewritten(sample))).select(first=first).analyse()
        assert_is_that_of(result, where(sample, lambda _, number: number >= first), door.rounding)

    for_all(max(2, door.examples // 2), law)


@settings(max_examples=30)
@given(samples(), st.data())
def test_selecting_by_labels_in_any_spelling(sample, data):
    part = sample.rows(data.draw(subsets(sample)))
    whole = array_with_columns(data.draw(rewritten(sample)))
    assert_is_that_of(whole.select(data.draw(rewritten(part)).names()).analyse(), part)


@settings(max_examples=20)
@given(samples().filter(lambda sample: sample.has_replicas), st.data())
def test_selecting_a_replica(sample, data):
    chosen, _ = data.draw(st.sampled_from(sample.labels))
    whole = array_with_columns(data.draw(rewritten(sample)))
    result = whole.select(replicas=[chosen]).analyse()
    assert_is_that_of(result, where(sample, lambda replica, _: replica == chosen))


@settings(max_examples=30)
@given(samples(), st.data())
def test_a_weight_of_zero_drops_a_configuration(sample, data):
    kept = data.draw(subsets(sample))
    ones = np.ones(len(sample.labels))
    weights = ones if sample.weights is None else sample.weights
    zeroed = replace(sample, weights=np.where(np.isin(range(len(ones)), kept), weights, 0))
    assert_is_that_of(reference(zeroed).analyse(), sample.rows(kept))


@settings(max_examples=30)
@given(samples(), st.data())
def test_dropping_incomplete_configurations(sample, data):
    kept = data.draw(subsets(sample))
    f = sample.f.copy()
    f[np.setdiff1d(range(len(f)), kept), :, data.draw(st.integers(0, 2))] = np.nan
    assert_is_that_of(reference(replace(sample, f=f)).analyse(incomplete="drop"), sample.rows(kept))


@settings(max_examples=20)
@given(samples(), SEEDS, st.data())
def test_weights_multiply_and_commute_with_selecting(sample, seed, data):
    further = measured(sample.labels, seed, weighted=True)
    product = further.weights if sample.weights is None else further.weights * sample.weights
    part = replace(sample, weights=product).rows(data.draw(subsets(sample)))
    whole = reference(sample)
    assert_is_that_of(with_weights(whole, further).select(part.names()).analyse(), part)
    assert_is_that_of(with_weights(whole.select(part.names()), further).analyse(), part)


@pytest.mark.parametrize("change", ["select", "reweight"])
@settings(max_examples=10)
@given(sample=samples(weights=False, times=False, replicas=False), data=st.data())
def test_resamples_are_changed_rightly_or_refused_by_name(change, sample, data):
    rows = jackknife_rows(sample)
    try:
        if change == "select":
            wanted = sample.rows(data.draw(subsets(sample)))
            result = rows.select(wanted.names()).analyse()
        else:
            wanted = replace(sample, weights=measured(sample.labels, weighted=True).weights)
            result = with_weights(rows, wanted).analyse()
    except ValueError as refusal:
        assert "resample" in str(refusal) or "jackknife" in str(refusal)
    else:
        assert_is_that_of(result, wanted)
