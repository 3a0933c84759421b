"""Sums of results, cuts and sampled sites."""

import json
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from hlbl.cli import main
from hlbl.lattice import Ensemble, Geometry, method1_sum

LENGTHS = [0.3, 0.6, 0.9]


def integrand(count, rho, seed):
    """[configuration, length], with the autocorrelation rho^t."""
    white = np.random.default_rng(seed).normal(size=count + 300)
    return 1e-10 * np.outer(1 + lfilter([np.sqrt(1 - rho**2)], [1, -rho], white)[300:], [1, 2, 3])


def analysed(f, **options):
    return Ensemble(None, LENGTHS, f, name="A").analyse(**options)


def statistics(result):
    return result.budget["statistics"]


@pytest.mark.filterwarnings("ignore")
def test_a_negligible_result_on_a_longer_chain_leaves_the_error_alone():
    long = analysed(integrand(400, 0.8, 99))
    for seed in range(10):
        short = analysed(integrand(40, 0.8, seed))
        assert statistics(short + 1e-6 * long) == pytest.approx(statistics(short), rel=0.01, abs=0)


def test_a_negligible_result_leaves_the_chosen_bins_alone():
    f = integrand(400, 0, 2)
    binned, other = analysed(f, bin_size=40), analysed(f)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        total = binned + 1e-6 * other
    told = any("bin" in str(one.message) for one in caught)
    assert told or statistics(total) == pytest.approx(statistics(binned), rel=0.01, abs=0)


def test_the_error_of_z_v_follows_a_cut(capsys):
    pyerrors = pytest.importorskip("pyerrors")
    f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 1e-4, (100, 3))
    f[:20] *= 3
    z_v = pyerrors.cov_Obs(1.0, 0.01**2, "Z")
    pyerrors.input.json.dump_to_json([z_v * pyerrors.Obs([column], ["A"]) for column in f.T], "f")
    assert (
        main(["lattice", "analyse", "f.json.gz", "--lengths", "0.3", "0.6", "0.9", "--first", "21", "--json"])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["error"] / found["amu"] == pytest.approx(0.01, rel=0.02)


def test_a_half_written_file_of_sampled_sites_is_noticed():
    box, sites = Geometry((4,) * 4, spacing_fm=0.1), list(np.ndindex(4, 4, 4, 4))
    stored = np.lib.format.open_memmap("half.npy", "w+", float, (256, 6, 4, 4, 4))
    stored[:128] = np.random.default_rng(0).normal(size=(128, 6, 4, 4, 4))
    with warnings.catch_warnings(), pytest.raises((ValueError, UserWarning), match="written"):
        warnings.simplefilter("error")
        method1_sum(box, [1] * 4, stored, sites=sites)
