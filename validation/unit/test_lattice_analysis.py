"""From f(|y|) to a_μ."""

import warnings

import gvar
import numpy as np
import pandas
import pytest
import xarray
from scipy.integrate import cumulative_trapezoid, quad
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from support import exact_amu

import hlbl
from hlbl.lattice import FiniteVolume, TailFit, continuum_fit, estimate_amu, partial_sums
from hlbl.models import Resamples

Y = np.array([0.2, 0.5, 0.6, 1.0])
generator = np.random.default_rng(1)
F = 1 + generator.normal(size=(203, 1)) + 0.1 * generator.normal(size=(203, 4))  # strongly correlated
SUMS = cumulative_trapezoid(np.pad(F, [(0, 0), (1, 0)]), np.append(0, Y))
ERRORS = SUMS.std(axis=0, ddof=1) / np.sqrt(len(F))
on_a_coarse_grid = pytest.mark.filterwarnings("ignore:.*leaves out the trapezoid's bias")


def test_partial_sums_are_the_trapezoid_from_zero():
    np.testing.assert_allclose(partial_sums(Y, F), SUMS, atol=1e-14)
    assert estimate_amu(Y, 3 * Y, cut=0.77).value == pytest.approx(1.5 * 0.77**2)


@on_a_coarse_grid
def test_resampled_errors():
    jackknife = estimate_amu(Y, F)
    assert jackknife.value == pytest.approx(SUMS[:, -1].mean())
    np.testing.assert_allclose(jackknife.partial_errors, ERRORS)
    assert estimate_amu(Y, F, resampling="bootstrap").error == pytest.approx(ERRORS[-1], rel=0.1)
    repeated = estimate_amu(Y, np.repeat(F, 4, axis=0), bin_size=4)
    assert repeated.error == pytest.approx(ERRORS[-1])
    assert estimate_amu(Y, F, bin_size=10).value == jackknife.value


def test_pyerrors_keep_their_correlations(pyerrors):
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
        y, hlbl.integrand(model, y).value, cut=1.0, tail=hlbl.integrand(model, [], unit=unit), unit="1/m_mu"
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
        ((-Y, F), "outside the range"),
        ((Y, list(np.ma.masked_invalid(broken))), r"masked.*\(5, 2\)"),
        ((Y, [1.0, None, 1.0, 1.0]), r"None at index \(1,\), where \|y\| = 0.5"),
        ((Y, F.T), "shape"),
        ((Y, F[:1]), "too few"),
    ):
        with pytest.raises(ValueError, match=message):
            estimate_amu(*arguments)
    with pytest.raises(ValueError, match="cut"):
        estimate_amu(Y, F, cut=2)
    with pytest.raises(TypeError, match=r"index \(2,\) is 'n/a'"):
        estimate_amu(Y, np.array([1, 2, "n/a", 4], dtype=object))


def history(count=3000, memory=0.99, seed=2):
    return 1 + lfilter([0.01], [1, -memory], np.random.default_rng(seed).normal(size=count))


def by_hand(obs, **settings):
    obs.gamma_method(**settings)
    return obs.dvalue


@on_a_coarse_grid
def test_obs_of_weight_zero_stay_out(pyerrors):
    """The far points have more configurations, which would dilute the near ones' autocorrelation."""
    near = [pyerrors.Obs([history(seed=k)[::3]], ["A"], idl=[range(1, 3001, 3)]) for k in (0, 1)]
    far = [pyerrors.Obs([history()], ["A"]), pyerrors.Obs([history()], ["B"])]
    expected = by_hand(0.25 * near[0] + 0.15 * near[1])
    result = estimate_amu(Y, near + far, cut=0.1 + 0.4)
    assert result.error == result.value.dvalue == pytest.approx(expected)
    assert result.value.names == ["A"]
    assert estimate_amu(Y, near + far).partial_errors[1] == pytest.approx(expected)
    assert partial_sums(Y, near + far)[1].dvalue == pytest.approx(expected)


@on_a_coarse_grid
def test_each_ensembles_gamma_settings_hold(pyerrors):
    first, second = (pyerrors.Obs([history(seed=k)], [name]) for k, name in enumerate("AB"))
    errors = by_hand(first, S=3, tau_exp=300, N_sigma=2), by_hand(second, S=0)
    result = estimate_amu([1, 2], [first, second])
    assert result.error == pytest.approx(np.hypot(errors[0], errors[1] / 2))
    assert result.partial_sums[0].dvalue == pytest.approx(errors[0] / 2)
    assert pyerrors.Obs.S_dict == {}
    other = pyerrors.Obs([history()], ["A"])
    other.gamma_method(S=1, tau_exp=300, N_sigma=2)
    with pytest.warns(UserWarning, match="different S on 'A'"):
        estimate_amu([1, 2], [first, other])


@on_a_coarse_grid
def test_a_corr_with_an_undefined_slice(pyerrors):
    row = [pyerrors.Obs([column], ["A"]) for column in F.T]
    corr = pyerrors.Corr(row[:3], padding=[0, 1])
    assert estimate_amu(Y, corr, cut=0.6).error == pytest.approx(estimate_amu(Y[:3], row[:3]).error)
    with pytest.raises(ValueError, match="None at index .3,.*cut"):
        estimate_amu(Y, corr)


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (gvar.gvar(Y, Y), {"bin_size": 5}),
        (Y, {"resampling": "bootstrap"}),
        (Y, {"resampled": "jackknife"}),
        (F, {"samples": 50}),
        (F, {"bin_size": 2, "resampled": "bootstrap"}),
    ],
)
def test_an_option_without_effect_warns(f, options):
    with pytest.warns(UserWarning, match=f"{next(iter(options))}=.* has no effect"):
        estimate_amu(Y, f, **options)


def test_rows_that_are_resamples_already():
    jackknife = estimate_amu(Y, (F.sum(axis=0) - F) / (len(F) - 1), resampled="jackknife")
    np.testing.assert_allclose(jackknife.partial_errors, ERRORS)
    bootstrap = F[generator.integers(len(F), size=(2000, len(F)))].mean(axis=1)
    assert estimate_amu(Y, bootstrap, resampled="bootstrap").error == pytest.approx(ERRORS[-1], rel=0.05)


def test_data_in_fm_and_units_in_doubt():
    model, y = hlbl.models.LeptonLoop(hlbl.M_MU), np.linspace(0, 1.3, 25)[1:] ** 2
    fermi, natural = hlbl.integrand(model, y, unit="fm"), hlbl.integrand(model, [])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for tail in (fermi, natural):
            result = estimate_amu(y, fermi.value, cut=1.5, tail=tail, unit="fm")
            assert result.value == pytest.approx(exact_amu("lepton", mass_ratio=1.0), rel=3e-3)
    with pytest.warns(UserWarning, match="profile is in fm"):
        estimate_amu(y, fermi.value, tail=fermi)
    with pytest.warns(UserWarning, match="lattice units"):
        estimate_amu([4, 8, 12, 16], F)


def test_unsorted_and_repeated_lengths_and_nan_beyond_the_cut():
    y = [0.6, 0.2, 1.0, 0.5, 0.2 * (1 + 1e-15), 7.0]
    f = np.c_[F[:, 2], F[:, 0] + 1, F[:, 3], F[:, 1], F[:, 0] - 1, np.full(len(F), np.nan)]
    result = estimate_amu(y, f, cut=1.0)
    np.testing.assert_allclose(result.y, [*Y, 7])
    np.testing.assert_allclose(result.partial_errors, [*ERRORS, np.nan])
    assert result.value == pytest.approx(SUMS[:, -1].mean())
    np.testing.assert_allclose(partial_sums(y[:5], f[:, :5]), SUMS[:, [2, 0, 3, 1, 0]], atol=1e-14)


def test_pandas_and_xarray_objects():
    frame = pandas.DataFrame(F, columns=Y)
    labelled = xarray.DataArray(F, dims=("cfg", "y"), coords={"y": Y})
    for f in (frame, frame.T, frame[Y[::-1]], frame.astype("Float64"), labelled, labelled.T[::-1]):
        result = estimate_amu(pandas.Series(Y), f)
        assert (result.value, result.error) == pytest.approx((SUMS[:, -1].mean(), ERRORS[-1]))
    assert estimate_amu(Y, frame.mean()).value == pytest.approx(SUMS[:, -1].mean())


def test_several_variants_at_once():
    both = np.stack([F, 2 * F], axis=1)
    for f, axes in ((both, None), (both.swapaxes(1, 2), None), (both.T, "y variant conf")):
        result = estimate_amu(Y, f, axes=axes)
        np.testing.assert_allclose(result.partial_errors, [ERRORS, 2 * ERRORS])
        np.testing.assert_allclose(result.value, SUMS[:, -1].mean() * np.array([1, 2]))
    with pytest.warns(UserWarning, match="variant conf y"):
        assert estimate_amu(Y, both.swapaxes(0, 1)).error == pytest.approx(result.error)
    assert gvar.sdev(estimate_amu(Y, gvar.gvar(both[0], 0 * both[0] + 1)).value).shape == (2,)
    with pytest.raises(ValueError, match="ambiguous"):
        estimate_amu(Y, np.ones((9, 4, 4)))
    with pytest.raises(ValueError, match="one for each"):
        estimate_amu(Y, both, tail=hlbl.integrand(hlbl.models.LeptonLoop(100), []))


LENGTHS = np.linspace(0.1, 2, 20)
CURVE = 1e-9 * LENGTHS**3 * np.exp(-2.5 * LENGTHS)
NOISY = CURVE * (1 + generator.normal(0, 0.1, (60, 1)) + generator.normal(0, 0.1, (60, 20)) * LENGTHS)


def test_a_fitted_tail_is_refitted_in_each_resample():
    result = estimate_amu(LENGTHS, NOISY, cut=1.6, tail=TailFit(0.8, 2))

    def by_hand(f):
        inside = LENGTHS > 0.79
        parameters = curve_fit(
            lambda y, a, b: a * y**3 * np.exp(-b * y),
            LENGTHS[inside],
            1e9 * f[inside],
            (1, 2),
            1e9 * result.f_error[inside],
        )[0]
        tail = 1e-9 * quad(lambda y: parameters[0] * y**3 * np.exp(-parameters[1] * y), 1.6, np.inf)[0]
        return partial_sums(LENGTHS, f)[15] + tail

    assert result.value == pytest.approx(by_hand(NOISY.mean(axis=0)))
    assert result.samples[5] == pytest.approx(by_hand(np.delete(NOISY, 5, axis=0).mean(axis=0)))
    assert abs(result.value - 6e-9 / 2.5**4) < 2 * result.error
    correlated = estimate_amu(
        LENGTHS, gvar.gvar(NOISY.mean(axis=0), np.cov(NOISY.T) / 60), cut=1.6, tail=TailFit(0.8, 2)
    )
    assert (correlated.value.mean, correlated.value.sdev) == pytest.approx(
        (result.value, result.error), rel=1e-3
    )
    with pytest.raises(ValueError, match="no falling tail"):
        estimate_amu(LENGTHS, NOISY * np.exp(4 * LENGTHS), tail="fit")


@on_a_coarse_grid
def test_the_correction_and_the_spacing(pyerrors):
    plain = estimate_amu(LENGTHS, NOISY, unit="fm")
    natural = (
        hlbl.FM * LENGTHS[::-1],
        0 * CURVE,
        0 * CURVE,
        CURVE[::-1] / hlbl.FM,
        0.1 * CURVE[::-1] / hlbl.FM,
    )
    volume, added = FiniteVolume(*natural, "L2", 1), partial_sums(LENGTHS, CURVE)[-1]
    for correction in (volume, gvar.gvar(CURVE, 0.1 * CURVE)):
        result = estimate_amu(LENGTHS, NOISY, unit="fm", correction=correction, spacing=(0.08, 0.0008))
        assert result.value == pytest.approx(plain.value + added)
        assert result.error == pytest.approx(np.linalg.norm([plain.error, 0.1 * added, 0.02 * result.value]))
    assert [line[:13].strip() for line in str(result).splitlines()] == [
        "data, to 2 fm",
        "finite volume",
        "tail",
        "lattice spaci",
        "total",
    ]
    with pytest.raises(ValueError, match="no value at .y. = 0.1.*unit="):
        estimate_amu(LENGTHS, NOISY, correction=volume)

    spacing = gvar.gvar(0.08, 0.0008)
    cancelling = estimate_amu(LENGTHS, CURVE * (0.08 / spacing) ** 2, spacing=spacing)
    assert cancelling.error < 1e-6 * cancelling.data.error
    row = [pyerrors.Obs([column], ["A"]) for column in NOISY.T]
    observed = estimate_amu(LENGTHS, row, unit="fm", correction=volume)
    assert [observed.value.dvalue, observed.error] == pytest.approx(
        [np.hypot(observed.data.error, 0.1 * added)] * 2
    )


@on_a_coarse_grid
def test_a_models_resamples_go_with_the_datas():
    f_pi = Resamples([92.0, 93.0, 95.0], "bootstrap")
    tail = hlbl.integrand(hlbl.models.PionPole(600, f_pi=f_pi), [], rtol=1e-2)
    rows = 1e-10 * np.outer([1, 1.01, 1.03], np.ones(4))
    with pytest.warns(UserWarning, match="as many as the data's"):
        together = estimate_amu(Y, rows, cut=0.6, tail=tail, resampled="bootstrap")
    assert together.error == pytest.approx(
        np.std(partial_sums(Y, rows)[:, 2] + together.tail.samples, ddof=1)
    )
    apart = estimate_amu(Y, rows, cut=0.6, tail=tail)
    assert apart.error == pytest.approx(np.hypot(apart.data.error, apart.tail.parameter_error))
