"""A group's own tables of data, weights and samples, in the orders and forms that they come in."""

import numpy as np
import pandas
import pytest

import hlbl
from hlbl.lattice import Ensemble, Geometry
from hlbl.models import LeptonLoop, Resamples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOX, YS = Geometry((32,) * 4, spacing_fm=0.1), [[1] * 4, [2] * 4]
NOISE = np.random.default_rng(0).normal(size=30)
F, WEIGHTS = 1e-10 * np.outer(1 + 0.1 * NOISE, [1, 2]), np.exp(0.2 * NOISE)
REPLICAS, NUMBERS = ["r0"] * 20 + ["r1"] * 10, [*range(4, 84, 4), *range(4, 44, 4)]


def ensemble(f=F, **labels):
    labels = labels or {"configurations": NUMBERS, "replicas": REPLICAS}
    return Ensemble(BOX, YS, f, 2, hlbl.Lambda(0.4), flavours="light", name="A", **labels)


def assert_same(first, second):
    difference = first - second
    assert max(abs(difference.value), difference.error) < 1e-6 * first.error


def test_samples_in_the_order_of_unsorted_rows():
    masses = 350 + 10 * (NOISE.sum() - NOISE) / 29
    labels = list(zip(REPLICAS, NUMBERS, strict=True))
    right = ensemble().analyse(LeptonLoop(Resamples(masses, "jackknife", ensemble="A")))
    data = ensemble(F[::-1], configurations=labels[::-1])
    with pytest.warns(UserWarning, match="not the order of your rows"):
        data.analyse(LeptonLoop(Resamples(masses[::-1], "jackknife", ensemble="A")))
    assert_same(
        right, data.analyse(LeptonLoop(Resamples(masses[::-1], "jackknife", None, "A", labels[::-1])))
    )


def test_a_budget_that_does_not_add_up_says_so(pyerrors):
    factor = pyerrors.Obs([1 + 0.1 * NOISE], ["A"])
    data = Ensemble(None, [0.5, 1], F, name="A", configurations=range(1, 31))
    assert "correlated" in str((data / factor).analyse()) and "correlated" not in str(data.analyse())
    with pytest.warns(UserWarning, match="idl"):
        (Ensemble(None, [0.5, 1], F, name="A", configurations=range(4, 124, 4)) * factor).analyse()
    with pytest.raises(AttributeError, match="write it on the right"):
        factor * data


def test_labels_with_the_ensembles_name_or_a_files_suffix():
    labels = [f"A{replica}n{number}.h5" for replica, number in zip(REPLICAS, NUMBERS, strict=True)]
    assert_same(ensemble(configurations=labels).analyse(), ensemble().analyse())


def test_weights_in_frames_and_series():
    frame = pandas.DataFrame({"replica": REPLICAS, "conf": NUMBERS, "weights": WEIGHTS})[::-1]
    right = ensemble().reweighted(WEIGHTS).analyse()
    for weights in (frame, frame.set_index(["conf", "replica"])):
        assert_same(ensemble().reweighted(weights).analyse(), right)
    with pytest.warns(UserWarning, match="only counts its rows"):
        ensemble(F[:20], configurations=range(1, 21)).reweighted(pandas.Series(WEIGHTS))


def test_an_xarray_with_replicas_of_two_lengths():
    index = pandas.MultiIndex.from_arrays([REPLICAS, NUMBERS], names=["replica", "conf"])
    padded = pandas.DataFrame(F, index).rename_axis(columns="y").stack().to_xarray()
    for f in (padded, padded.stack(cfg=["replica", "conf"]).dropna("cfg")):
        assert_same(ensemble(f, sources=None).analyse(), ensemble().analyse())


def test_a_mistyped_replica_is_named():
    with pytest.warns(UserWarning, match="no replica 'r01'"):
        assert len(ensemble().select(replicas=["r0", "r01"]).configurations) == 20


def test_sources_that_are_named_by_their_sites():
    sites = [(0, 0, 0, 0)] * 15 + [(8, 0, 0, 4)] * 15
    assert ensemble(configurations=[*range(15)] * 2, sources=sites).f == pytest.approx((F[:15] + F[15:]) / 2)
