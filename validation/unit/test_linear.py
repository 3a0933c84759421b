"""Errors that are linear in named sources."""

import json

import gvar
import numpy as np
import pytest
from scipy.signal import lfilter

from hlbl._support.conversions import to_gvar, to_obs
from hlbl._support.error_sources import Chain, Samples
from hlbl._support.labels import Labels, read_label, spelled
from hlbl._support.linear import Linear
from hlbl._support.stored_errors import from_json, to_json
from hlbl.integrate.results import in_units_of_1e11


def history(count, memory=0.8, seed=0):
    """τ_int = (1 + memory)/(2 − 2 memory), and the variance is 1."""
    noise = np.random.default_rng(seed).normal(size=count + 100)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[100:]


def mean_of(values, numbers=None, name="A"):
    labels = Labels(("", int(n)) for n in (range(len(values)) if numbers is None else numbers))
    chain = Chain("statistics", (values - values.mean()) / len(values), name, labels)
    return Linear(values.mean(), (chain,))


def test_the_gamma_method_finds_tau_int():
    found = mean_of(history(200_000)).sources[0].autocorrelation
    assert (found.tau, found.variance) == pytest.approx((4.5, 9 / 200_000), rel=0.12)  # five errors
    assert found.is_significant


def test_a_sparse_chain_keeps_its_autocorrelation_in_a_sum_with_a_dense_one():
    sparse, dense = mean_of(history(5000), range(0, 20000, 4)), mean_of(history(20000, 0, seed=1))
    assert (sparse + dense * 0.01).error() == pytest.approx(sparse.error(), rel=0.02)
    assert (sparse - sparse).error() == 0


def test_far_apart_numbers_cost_no_memory():
    values = history(40, 0)
    assert mean_of(values, [*range(39), 10**15]).error() == mean_of(values, [*range(39), 100]).error()


def test_obs_and_back(pyerrors):
    values = history(3000)
    ours, theirs = mean_of(values, range(1, 3001)), pyerrors.Obs([values], ["A"])
    theirs.gamma_method()
    assert ours.error() == pytest.approx(theirs.dvalue, rel=0.02)
    assert (to_obs(ours) - theirs).is_zero(1e-12)
    assert (Linear.of(theirs, "statistics") - ours).error() < 1e-12


def test_all_kinds_survive_json_and_conversions(pyerrors):
    first, second = gvar.gvar([1.0, 2.0], [[0.01, 0.012], [0.012, 0.04]])
    samples = Linear(np.array(0.0), (Samples("parameters", 0.1 * history(500, 0, seed=3), "bootstrap"),))
    number = (mean_of(history(500)) + samples + Linear.of(first - second, "parameters")).with_error(
        0.1, "x", "y"
    )
    loaded = from_json(json.loads(json.dumps(to_json(number))))
    errors = [loaded.error(), to_gvar(number).sdev, to_gvar(loaded).sdev]
    assert errors == pytest.approx([number.error()] * 3)
    assert to_obs(number).dvalue == pytest.approx(number.error(), rel=0.1)
    assert (loaded - number).error() < 1e-12
    assert (to_gvar(number) - to_gvar(number * 2) / 2).sdev < 1e-8
    assert (to_gvar(number) - first + second).sdev < 0.9 * number.error()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.4856e-17, 0, "3.4856e-17"),
        (3.4856e-17, 2.5e-19, "3.486(25)e-17"),
        (0, 0, "0e-11"),
        (2.5, 0, "2.5e0"),
    ],
)
def test_numbers_far_from_1e_11_print_with_their_own_exponent(value, error, text):
    assert in_units_of_1e11(value, error) == text


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        (("", 8), [8, 8.0, np.float32(8), "0008", "8.0", b"8", "cfg8", "conf_8", "n8"]),
        (("r1", 8), ["r1n8", "r1n0008", "0008_r1", "8r1", "r1|8", "r1_cfg8", ("r1", 8)]),
        (("", 106.5), [106.5, "106.5", np.float32(106.5)]),
        (("r1", 106.5), ["r1|106.5", "106.5_r1"]),
        (("", -5), [-5, "-5"]),
        (("a", 2), ["a0002", "0002_a"]),
        (("run", 2), ["run2"]),
        (("b6", 200), ["b6.200", "b6-200"]),
    ],
)
def test_a_label_is_read_on_its_own(label, spellings):
    assert {read_label(name) for name in [*spellings, spelled(label)]} == {label}


def test_a_replica_that_is_given_apart_is_not_parsed():
    assert read_label(8, "001") == ("001", 8)
    assert read_label("r1n8", "r1") == ("r1", 8)


def test_configurations_in_clusters_keep_their_autocorrelation():
    """Pairs of neighbours, far apart, of a chain that is slow even so."""
    values = history(2000, 0.9)
    numbers = (100 * np.arange(2000)[:, None] + [0, 1]).ravel()
    assert mean_of(np.repeat(values, 2), numbers).error() == pytest.approx(mean_of(values).error(), rel=0.02)


def test_a_negligible_term_leaves_a_cancelling_difference_alone():
    values = history(1000, 0.95)
    difference = mean_of(values) - mean_of(values[::2], range(0, 1000, 2))
    other = mean_of(history(8, seed=1), range(0, 1000, 125))
    assert (difference + other * 1e-6).error() == pytest.approx(difference.error(), rel=1e-3)
