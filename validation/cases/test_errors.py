"""Error bars and correlations of a project with several flavours and ensembles."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import hlbl
from hlbl.lattice import (
    Ensemble,
    Geometry,
    LatticeAmu,
    TailFit,
    method1_sum,
)
from hlbl.models import PionPole, Resamples

LENGTHS, TRAPEZOID = [0.3, 0.6, 0.9], np.array([0.3, 0.3, 0.15])
SIGNAL = 1e-10 * np.array([1, 2, 1.5])
SMALL = Geometry((4,) * 4, spacing_fm=0.1)


def close_to(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def noise(count, rho=0.0, seed=0):
    """[count, 1] of variance 1, with the autocorrelation rho^t."""
    white = np.random.default_rng(seed).normal(size=(count + 300, 1))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], white, axis=0)[300:]


def ensemble(f, name="A", **more):
    return Ensemble(None, LENGTHS, f, name=name, **more)


def unless_told(action):
    """Its result; or None if it refuses or warns, which is a fitting answer too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = action()
        except (ValueError, TypeError):
            return None
    return None if any(issubclass(one.category, UserWarning) for one in caught) else found


def test_result_times_a_gvar_keeps_its_own_error():
    gvar = pytest.importorskip("gvar")
    result, factor = ensemble(SIGNAL * (1 + noise(100))).analyse(), gvar.gvar(1, 0.001) ** 4
    product = unless_told(lambda: factor * result)
    if product is not None:
        error = product.error if isinstance(product, LatticeAmu) else product.sdev
        assert error == close_to(np.hypot(result.error, factor.sdev * result.value), 1e-3)


def test_negligible_charm_on_few_configurations_leaves_the_error_alone():
    light = ensemble(SIGNAL * (1 + noise(1000, 0.5, 41)), configurations=range(1, 1001)).analyse()
    charm = ensemble(1e-3 * SIGNAL * (1 + 0.01 * noise(8)), configurations=range(1, 1001, 125)).analyse()
    assert charm.error < 1e-3 * light.error
    assert (light + charm).error == close_to(light.error, 0.1)


def test_obs_of_a_sum_over_dense_and_sparse_chains():
    pytest.importorskip("pyerrors")
    dense = ensemble(0.1 * SIGNAL * (1 + noise(4000, seed=3)), configurations=range(4000)).analyse()
    sparse = ensemble(SIGNAL * (1 + noise(4000, 0.95)[::4]), configurations=range(0, 4000, 4)).analyse()
    total = dense + sparse
    obs = unless_told(total.to_obs)
    assert obs is None or obs.dvalue == close_to(total.error, 0.25)


def test_fit_error_of_data_that_have_the_fitted_form():
    y, generator = np.linspace(0.1, 2, 20), np.random.default_rng(149)
    scatter = 0.8 * generator.normal(size=(100, 1)) + 0.6 * generator.normal(size=(100, 20))
    data = Ensemble(None, y, 1e-7 * y**3 * np.exp(-4 * y) + 2e-9 * y * scatter, unit="fm")
    budget = data.analyse(cut=1.5, tail=TailFit(0.8, 1.5), unit="fm").budget
    assert budget["fit"] < 3 * budget["statistics"]


BOX, DIAGONAL = Geometry((32,) * 4, spacing_fm=0.1), [[n] * 4 for n in (1, 2, 3)]


def jackknife(rows):
    return (rows.sum(axis=0) - rows) / (len(rows) - 1)


def test_one_pole_in_two_diagrams_with_different_statistics():
    pole = PionPole(400, f_pi=Resamples(jackknife(92.4 + 10 * noise(20)[:, 0]), "jackknife"))

    def analysed(method, count):
        f = SIGNAL * (1 + 1e-3 * noise(count, seed=count))
        return Ensemble(BOX, DIAGONAL, f, method, hlbl.Lambda(0.4), flavours="light", name="A").analyse(pole)

    connected, disconnected = analysed(2, 20), analysed("2+2", 40)
    # Both tails go like 1/f_pi², and have opposite signs.
    expected = abs(connected.budget["parameters"] - disconnected.budget["parameters"])
    assert (connected + disconnected).budget["parameters"] == close_to(expected, 0.2)


def test_unnamed_tables_of_two_ensembles():
    coarse = ensemble(SIGNAL * (1 + 0.01 * noise(100)), None).analyse(spacing_error=0.01)
    f = 1e-10 * np.array([0.7, 1.3, 2, 1.5]) * (1 + 0.01 * noise(300, seed=1))
    fine = Ensemble(None, [0.2, 0.4, 0.6, 0.9], f).analyse(spacing_error=0.01)
    difference = unless_told(lambda: coarse - fine)
    expected = np.hypot(coarse.spacing_error, fine.spacing_error)
    assert difference is None or difference.budget["spacing"] == close_to(expected, 1e-3)


def test_xarray_with_the_sources_first():
    xarray = pytest.importorskip("xarray")
    f = SIGNAL * (1 + noise(200)[None] + 0.1 * np.random.default_rng(1).normal(size=(8, 200, 3)))
    result = unless_told(lambda: ensemble(xarray.DataArray(f, dims=("source", "conf", "y"))).analyse())
    expected = np.std(f.mean(axis=0) @ TRAPEZOID, ddof=1) / np.sqrt(200)
    assert result is None or result.budget["statistics"] == close_to(expected, 0.3)


def test_bins_in_x_are_not_bins_in_the_longest_side():
    box, ys, edges = Geometry((6,) * 4, 0.3), [[1] * 4, [2] * 4], [2, 3, 4]
    pihat = np.random.default_rng(0).normal(size=(6, 6, 6, 6, 6, 4, 4, 4))
    binned = np.array([method1_sum(box, y, pihat, "RBC", bins=edges).binned for y in ys])
    assert binned[1, 0] != 0  # no triangle with a side of 4 has 2 as its longest
    f = binned * (1 + 0.1 * noise(20))[:, None]
    result = unless_told(lambda: Ensemble(box, ys, f, 1, "RBC", bins=edges).analyse(distance="longest"))
    assert result is None


def test_a_cut_without_a_unit_on_data_in_fm():
    data = Ensemble(None, [0.2, 0.4, 0.6, 0.8, 1.0], 1e-10 * (1 + 0.1 * noise(50)) * np.ones(5), unit="fm")
    assert unless_told(lambda: data.analyse(cut=0.5)) is None


def test_both_routes_of_the_disconnected_diagram_agree():
    loops = np.random.default_rng(0).normal(size=(10, 2, 4, 4, 4, 4, 4, 4))
    sums = [hlbl.lattice.disconnected_sums(SMALL, [1] * 4, *pair) for pair in loops]
    data = Ensemble(SMALL, [[1] * 4], [[one] for one in sums], "2+2", charge=1)
    assert hlbl.lattice.disconnected_integrand(SMALL, [1] * 4, sums).value == close_to(data.f.mean(), 1e-6)
