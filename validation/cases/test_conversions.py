"""Results on their way to and from gvar and pyerrors."""

import numpy as np
import pytest

from hlbl import lattice

Y = [0.2, 0.4, 0.6]
F = 1e-10 * np.random.default_rng(1).normal([1, 2, 3], 0.1, (100, 3))


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def analysed(name, f=F, spacing=None, **labels):
    labels = labels or {"configurations": range(1, len(f) + 1)}
    return lattice.Ensemble(None, Y, f, name=name, unit="fm", **labels).analyse(spacing_error=spacing)


def reloaded(result):
    result.save("result.json", overwrite=True)
    return lattice.LatticeAmu.load("result.json")


def test_saved_gvars_of_one_error_and_different_means_stay_independent():
    gvar = pytest.importorskip("gvar")
    a, b = analysed("A", spacing=gvar.gvar(0.085, 0.001)), analysed("B", spacing=gvar.gvar(0.064, 0.001))
    assert (reloaded(a) - reloaded(b)).error == close((a - b).error, 1e-6)


def test_saved_gvars_keep_their_covariance():
    gvar = pytest.importorskip("gvar")
    errors = np.array([1e-3, 7e-4])
    spacings = gvar.gvar([0.085, 0.064], np.array([[1, 0.9], [0.9, 1]]) * np.outer(errors, errors))
    a, b = analysed("A", spacing=spacings[0]), analysed("B", spacing=spacings[1])
    assert (reloaded(a) + reloaded(b)).error == close((a + b).error, 1e-6)


def test_a_result_from_gvars_can_be_saved():
    gvar = pytest.importorskip("gvar")
    result = lattice.estimate_amu(Y, gvar.dataset.avg_data(F), unit="fm")
    assert reloaded(result).error == close(result.error, 1e-6)


@pytest.mark.parametrize("count", [1, 2])
def test_an_obs_stays_correlated_with_the_cov_obs_that_went_in(count):
    pyerrors = pytest.importorskip("pyerrors")
    covariance = 1e-6 * np.array([[1, 0.5], [0.5, 1]])[:count, :count]
    spacing = np.ravel(pyerrors.cov_Obs([0.085, 0.064][:count], covariance, "scale"))[0]
    result = analysed("A", spacing=spacing)
    ratio = result.to_obs() / spacing**2  # the spacing's error cancels
    ratio.gamma_method()
    assert ratio.dvalue / ratio.value == close(result.budget["statistics"] / result.value, 0.05)


@pytest.mark.parametrize("step", ["add", "save", "to_obs"])
def test_the_tail_of_the_autocorrelation_is_kept(step):
    pyerrors = pytest.importorskip("pyerrors")
    noise = np.convolve(np.random.default_rng(2).normal(size=640), 0.8 ** np.arange(41), "valid")
    data = [pyerrors.Obs([1e-10 * (k + 0.1 * noise)], ["A"]) for k in (1, 2, 3)]
    for obs in data:
        obs.gamma_method(tau_exp=100)
    result = lattice.estimate_amu(Y, data, unit="fm")
    errors = {
        "add": lambda: (result + result).error / 2,
        "save": lambda: reloaded(result).error,
        "to_obs": lambda: result.to_obs().dvalue,
    }
    assert errors[step]() == close(result.error, 0.03)


def test_labels_like_r1n200_name_the_replica_r1():
    pytest.importorskip("pyerrors")
    result = analysed("A", configurations=[f"r{i // 50}n{i % 50 + 1}" for i in range(100)])
    assert result.to_obs().e_content["A"] == ["A|r0", "A|r1"]


def test_an_obs_with_replicas_survives_pyerrors_own_file():
    pyerrors = pytest.importorskip("pyerrors")
    f, replicas = F * np.repeat([1, 1.05], 50)[:, None], ["r0"] * 50 + ["r1"] * 50
    obs = analysed("A", f, configurations=[*range(1, 51)] * 2, replicas=replicas).to_obs()
    pyerrors.input.json.dump_to_json(obs, "obs")
    loaded = pyerrors.input.json.load_json("obs", verbose=False)
    loaded.gamma_method()
    assert loaded.dvalue == close(obs.dvalue, 1e-6)


def test_too_few_configurations_for_pyerrors_are_named():
    pytest.importorskip("pyerrors")
    try:
        assert analysed("A", F[:3]).to_obs().dvalue > 0
    except ValueError as error:
        assert "configuration" in str(error)
