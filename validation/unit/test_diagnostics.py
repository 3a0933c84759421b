"""What a referee asks for: each diagnostic fires on its fault, and seldom on a clean chain."""

import warnings
from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

from hlbl.lattice import Ensemble

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NOISE = np.random.default_rng(0).normal(size=400)


def analysed(noise, **labels):
    return Ensemble(None, [0.5], 1e-10 * (10 + noise[:, None]), name="A", **labels).analyse()


def in_replicas(count, replicas):
    return {"configurations": [f"r{k % replicas}n{k}" for k in range(count)]}


def messages(noise, **labels):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        analysed(noise, **labels)
    return " ".join(str(one.message) for one in caught)


def test_replicas_that_contradict_each_other():
    assert "contradict" in messages(NOISE + 0.4 * (-1) ** np.arange(400), **in_replicas(400, 2))


def test_a_drift_at_the_start_and_its_cure():
    noise = NOISE + 5 * np.exp(-np.arange(400) / 8)
    assert "drifts at its start" in messages(noise)
    assert not messages(noise[50:])


@pytest.mark.parametrize("noise", [np.linspace(-1, 1, 12), lfilter([1], [1, -0.97], NOISE[:60])])
def test_a_chain_that_is_too_short(noise):
    assert "too short" in messages(noise)


def test_few_effective_configurations():
    assert "effective number of configurations is 2.0 of 400" in messages(
        NOISE, weights=[1e6, 1e6] + [1] * 398
    )
    assert "360.0 effective" in str(analysed(NOISE, weights=[1, 2] * 200))


def test_a_configuration_of_zeros():
    assert "exactly zero, as configuration 7" in messages(np.where(np.arange(400) == 7, -10, NOISE))


def test_labels_that_make_a_replica_of_each_configuration():
    assert "400 replicas" in messages(NOISE, configurations=[f"{k}_1" for k in range(400)])


def test_jackknife_samples_of_a_slow_chain():
    slow = lfilter([1], [1, -0.7], NOISE)
    assert "bins are too short" in messages((slow.sum() - slow) / 399, resampled="jackknife")


@pytest.mark.parametrize(
    ("count", "replicas", "tails"), [(12, 1, "normal"), (60, 3, "normal"), (300, 2, "heavy")]
)
def test_clean_chains_are_left_alone(count, replicas, tails):
    """A rate of 0.3% gives 10 in 1000 trials once in a thousand runs."""
    generator, labels, fired = np.random.default_rng(count), in_replicas(count, replicas), Counter()
    for _ in range(1000):
        noise = generator.normal(size=count)
        text = messages(noise if tails == "normal" else np.exp(noise), **labels)
        fired.update(
            topic for topic in ("contradict", "drifts", "too short", "effective", "zero") if topic in text
        )
    assert max(fired.values(), default=0) < 10, fired
