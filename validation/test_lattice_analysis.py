"""From f(|y|) to a_μ."""

import gvar
import numpy as np
import pyerrors
import pytest
from scipy.integrate import cumulative_trapezoid
from support import exact_amu

import hlbl
from hlbl.lattice import continuum_fit, estimate_amu, partial_sums

Y = np.array([0.2, 0.5, 0.6, 1.0])
generator = np.random.default_rng(1)
F = 1 + generator.normal(size=(203, 1)) + 0.1 * generator.normal(size=(203, 4))  # strongly correlated
SUMS = cumulative_trapezoid(np.pad(F, [(0, 0), (1, 0)]), np.append(0, Y))
ERRORS = SUMS.std(axis=0, ddof=1) / np.sqrt(len(F))


def test_partial_sums_are_the_trapezoid_from_zero():
    np.testing.assert_allclose(partial_sums(Y, F), SUMS, atol=1e-14)
    assert estimate_amu(Y, 3 * Y, cut=0.77).value == pytest.approx(1.5 * 0.77**2)


def test_resampled_errors():
    jackknife = estimate_amu(Y, F)
    assert jackknife.value == pytest.approx(SUMS[:, -1].mean())
    np.testing.assert_allclose(jackknife.partial_errors, ERRORS)
    assert estimate_amu(Y, F, resampling="bootstrap").error == pytest.approx(ERRORS[-1], rel=0.1)
    repeated = estimate_amu(Y, np.repeat(F, 4, axis=0), bin_size=4)
    assert repeated.error == pytest.approx(ERRORS[-1])
    assert estimate_amu(Y, F, bin_size=10).value == jackknife.value


def test_pyerrors_keep_their_correlations():
    f = np.array([pyerrors.Obs([column], ["ensemble"]) for column in F.T])
    result = estimate_amu(Y, f)
    assert (result.value - pyerrors.Obs([SUMS[:, -1]], ["ensemble"])).is_zero(1e-12)
    assert result.error == pytest.approx(ERRORS[-1], rel=0.2)


def test_gvars_keep_their_correlations():
    f = gvar.gvar(F.mean(axis=0), np.cov(F.T) / len(F))
    result = estimate_amu(Y, f)
    np.testing.assert_allclose(result.partial_errors, ERRORS)
    assert gvar.sdev(result.partial_sums[0] - 0.1 * f[0]) < 1e-9


@pytest.mark.parametrize("unit", ["1/m_mu", "fm"])
def test_a_models_tail_completes_the_data(unit):
    model, y = hlbl.models.LeptonLoop(hlbl.M_MU), np.linspace(0, 1.1, 25)[1:] ** 2
    result = estimate_amu(
        y, hlbl.integrand(model, y).value, cut=1.0, tail=hlbl.integrand(model, [], unit=unit)
    )
    assert result.tail.value > 0.05 * result.value
    assert result.value == pytest.approx(exact_amu("lepton", mass_ratio=1.0), rel=3e-3, abs=0)


def test_the_fit_uses_the_four_finest_lattices():
    a = np.array([0.5, 0.1, 0.2, 0.15, 0.3])
    np.testing.assert_allclose(continuum_fit(a, 3 - 2 * a + 5 * a * a + (a > 0.4)), [3, -2, 5])


def test_bad_input():
    broken = F.copy()
    broken[5, 2] = np.nan
    for arguments, message in (
        ((Y, broken), r"\(5, 2\)"),
        ((Y[::-1], F), "increasing"),
        ((Y, F.T), "shape"),
        ((Y, F[:1]), "too few"),
    ):
        with pytest.raises(ValueError, match=message):
            estimate_amu(*arguments)
    with pytest.raises(ValueError, match="cut"):
        estimate_amu(Y, F, cut=2)
