"""A1: the same measurements and weights give the same result in any order, spelling and door."""

from dataclasses import replace

import pytest
from comparisons import (
    TOLERATE_DIAGNOSTICS,
    assert_same,
    error_of_mean,
    for_all,
    integrals,
    messages,
    plain_value,
)
from doors import (
    DOORS,
    EXITS,
    NUMBER_SPELLINGS,
    REPLICA_SPELLINGS,
    SEEDS,
    array_with_columns,
    as_obs,
    chains,
    last_totals,
    measured,
    reference,
    rewritten,
    samples,
    window_over_all_lengths,
)
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = TOLERATE_DIAGNOSTICS


@given(samples(weights=False))
def test_the_reference_follows_the_plain_formulas(sample):
    result = reference(sample).analyse(bin_size=1)
    assert result.value == pytest.approx(plain_value(sample), rel=1e-12)
    assert result.budget["statistics"] == pytest.approx(error_of_mean(integrals(sample)))


@pytest.mark.parametrize("door", DOORS, ids=str)
def test_every_door_gives_the_same_result(door):
    def law(draw):
        sample = draw(door.samples())
        result = door.open(draw(rewritten(sample))).analyse()
        assert float(result) == pytest.approx(plain_value(sample), rel=door.rounding)
        if door.named:
            assert_same(result, reference(sample).analyse(), door.rounding)
        else:
            assert result.error == pytest.approx(error_of_mean(integrals(sample)))

    for_all(door.examples, law)


@pytest.mark.parametrize("way_out", EXITS)
def test_every_way_out_gives_the_same_gvar(way_out):
    doors = [door for door in DOORS if door.named and door.examples > 3]
    if way_out is last_totals:  # a window has no total against the cut
        doors = [door for door in doors if door.open is not window_over_all_lengths]

    def law(draw):
        door = draw(st.sampled_from(doors))
        sample = draw(door.samples())
        expected = reference(sample).analyse()
        first, second = way_out([door.open(draw(rewritten(sample))).analyse(), expected])
        assert first.mean == pytest.approx(plain_value(sample), rel=door.rounding, abs=0)
        assert first.sdev == pytest.approx(expected.budget["statistics"], rel=1e-5, abs=0)
        assert (first - second).sdev < 1e-5 * second.sdev

    for_all(10, law)


@pytest.mark.parametrize(
    ("spelling", "replicas"),
    [(spelling, [""]) for spelling in NUMBER_SPELLINGS]
    + [(spelling, ["r1", "r2"]) for spelling in [*NUMBER_SPELLINGS, *REPLICA_SPELLINGS]]
    + [(spelling, ["r1"]) for spelling in REPLICA_SPELLINGS],
    ids=str,
)
@settings(max_examples=3)
@given(numbers=chains(), seed=SEEDS)
def test_every_spelling_names_the_same_configurations(spelling, replicas, numbers, seed):
    sample = measured([(replica, number) for replica in replicas for number in numbers], seed)
    data = array_with_columns(replace(sample, spelling=spelling, seed=seed))
    assert_same(data.analyse(), reference(sample).analyse())


def by_label(sample):
    return dict(zip(sample.names(), sample.weights, strict=True))


def by_replica_and_number(sample):
    return dict(zip(sample.keys, sample.weights, strict=True))


def in_a_series(sample):
    return pytest.importorskip("pandas").Series(sample.weights, sample.names())


def in_an_obs(sample):
    return as_obs(sample, sample.weights)


@pytest.mark.parametrize("form", [by_label, by_replica_and_number, in_a_series, in_an_obs])
def test_every_form_of_weights_finds_its_configurations(form):
    def law(draw):
        labels = draw(samples(times=form is not in_an_obs)).labels
        sample = measured(labels, draw(SEEDS), weighted=True)
        data = array_with_columns(replace(draw(rewritten(sample)), weights=None))
        result = data.reweighted(form(draw(rewritten(sample)))).analyse()
        assert result.value == pytest.approx(plain_value(sample), rel=1e-9)
        assert_same(result, reference(sample).analyse())

    for_all(15, law)


@settings(max_examples=10)
@given(chains(), SEEDS)
def test_an_array_of_weights_for_reordered_rows_says_what_it_assumes(numbers, seed):
    sample = measured([("", number) for number in numbers], seed, weighted=True)
    unweighted = replace(sample, weights=None)
    in_order = reference(unweighted)
    backwards = reference(unweighted.rows(list(reversed(range(len(numbers))))))
    assert_same(backwards.reweighted(sample.weights).analyse(), reference(sample).analyse())
    assert "order" in messages(lambda: backwards.reweighted(sample.weights))
    assert "order" not in messages(lambda: in_order.reweighted(sample.weights))
