"""`Ensemble`, its budget, and sums of results."""

from dataclasses import replace
from functools import cache

import gvar
import numpy as np
import pytest
from scipy.signal import lfilter

import hlbl
from hlbl.lattice import (
    DisconnectedSums,
    Ensemble,
    Geometry,
    LatticeAmu,
    continuum_fit,
    disconnected_integrand,
    estimate_amu,
    finite_volume,
)
from hlbl.models import LeptonLoop, PionPole, Resamples, in_diagram

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOX = Geometry((8,) * 4, spacing_fm=0.2, wrap_weight="zero")
YS, KERNEL = [[1] * 4, [2] * 4], hlbl.Lambda(0.4)
POLE = PionPole(400, m_v=500)
NOISE = np.random.default_rng(0).normal(size=(2, 200, 2))
F = 1e-10 * np.array([1, 2]) * (1 + 0.3 * NOISE[0])


def ensemble(f=F, ys=YS, box=BOX, **changes):
    return Ensemble(
        box, ys, f, **{"method": 2, "variant": KERNEL, "flavours": "light", "name": "A"} | changes
    )


@cache
def correction():
    return finite_volume(in_diagram(POLE, "connected"), BOX, YS, KERNEL, 2)


@pytest.mark.parametrize(
    ("method", "flavours", "share"), [(2, "light", 34 / 9), ("2+2", "light", -25 / 9), (1, "uds", 3)]
)
def test_the_share_follows_from_diagram_and_flavours(method, flavours, share):
    result = ensemble(method=method, flavours=flavours).analyse(POLE)
    whole = hlbl.integrand(POLE, [], KERNEL, method, 1e-3).tail(BOX.length(YS[1]))
    assert result.tail.value == pytest.approx(share * whole.value, rel=3e-3)
    assert f"{result.share}" in str(result) and "PionPole(400)" in result.share


def test_an_unknown_or_a_wrong_share_is_asked_for():
    for data, model in (
        (ensemble(flavours=None), POLE),
        (ensemble(flavours="strange"), POLE),
        (ensemble(), in_diagram(POLE, "2+2")),
    ):
        with pytest.raises(ValueError, match="share="):
            data.analyse(model)
    assert ensemble(flavours=None).analyse(POLE, share=34 / 9).value == ensemble().analyse(POLE).value


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"box": replace(BOX, extents=(12, 8, 8, 8))}, "another box"),
        ({"ys": [[2, 0, 0, 0], [2] * 4]}, "direction"),
        ({"variant": "L2"}, "variant"),
        ({"method": 1}, "method"),
        ({"lepton": "tau"}, "lepton"),
        ({"flavours": "uds"}, "share"),
    ],
)
def test_a_correction_for_something_else_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        ensemble(**changes).analyse(POLE, finite_volume=correction())


def test_estimate_amu_checks_its_correction_against_its_tail():
    with pytest.raises(ValueError, match="share"):
        estimate_amu(
            correction().y, F, correction=correction(), tail=hlbl.integrand(POLE, [], KERNEL, 2, 3e-3)
        )


def test_tail_and_correction_share_their_parameters():
    """Both go like 1/F_π²."""
    result = ensemble().analyse(replace(POLE, f_pi=gvar.gvar(92.4, 3)), finite_volume=True)
    from_model = result.tail.value + result.finite_volume.value
    assert result.budget["parameters"] == pytest.approx(2 * 3 / 92.4 * from_model, rel=0.02)
    assert result.error == pytest.approx(np.hypot.reduce(list(result.budget.values())))


def test_a_parameter_measured_on_the_ensemble_moves_with_the_data():
    """F_π is made to fluctuate so that the tail cancels the data's noise, or doubles it."""
    noise = 0.01 * (NOISE[0, :20, 0] - NOISE[0, :20, 0].mean())
    data = ensemble(1e-10 * np.outer(1 + noise, [1, 2]))
    plain = data.analyse(POLE, bin_size=1)
    statistics = plain.budget["statistics"]
    jackknife = -noise / (len(noise) - 1) * plain.data.value / (2 * plain.tail.value)
    for sign in (1, -1):
        pole = replace(POLE, f_pi=Resamples(92.4 * (1 + sign * jackknife), "jackknife", ensemble="A"))
        result = data.analyse(pole, bin_size=1)
        assert result.budget["parameters"] == pytest.approx(statistics, rel=0.01)
        assert result.budget["numerics"] == pytest.approx(plain.budget["numerics"], rel=0.01)
        difference = result - plain
        assert difference.error == pytest.approx(statistics, rel=0.05)
        others = result.budget["quadrature"] ** 2 + result.budget["numerics"] ** 2
        assert (result.error**2 - others) / statistics**2 == pytest.approx((1 - sign) ** 2, abs=0.05)


def test_without_a_model_the_quadrature_is_half_the_change_from_twice_the_step():
    y, signs = np.arange(1.0, 5), np.tile([[1], [-1]], (10, 1))

    def quadrature(f):
        return Ensemble(None, y, 1e-10 * f).analyse(bin_size=1).budget["quadrature"] / 1e-10

    # The trapezoid adds h² (f′(4) − f′(0))/12 to the integral of y²: 2/3, and 8/3 with twice the step.
    assert quadrature(y**2 * (1 + 1e-6 * signs)) == pytest.approx(1)
    # It is exact for a line, and a bump within its own error is no bias.
    assert quadrature(y + (0.1 + signs) * [1, 0, 0, 0]) == 0


@pytest.mark.parametrize("method", [1, 2])
def test_the_trapezoids_bias_is_in_the_error_or_subtracted(method):
    box, quark, ys = Geometry((32,) * 4, spacing_fm=0.1), LeptonLoop(350), [[n] * 4 for n in range(1, 10)]
    profile = hlbl.integrand(quark, [box.length(y) for y in ys], KERNEL, method, 1e-3)
    f, exact = profile.value * (1 + 1e-3 * np.tile([[1], [-1]], (10, 1))), hlbl.amu(quark).value
    plain, subtracted = (
        ensemble(f, ys, box, method=method).analyse(quark, subtract=s) for s in (False, True)
    )
    assert plain.budget["quadrature"] == pytest.approx(abs(plain.value - exact), rel=0.05)
    assert subtracted.value == pytest.approx(exact, rel=2e-3) != plain.value
    from_data = ensemble(f, ys, box, method=method).analyse().budget["quadrature"]
    assert 1 / 3 < from_data / plain.budget["quadrature"] < 3
    with pytest.warns(UserWarning, match="trapezoid"):
        estimate_amu(profile.y, f, tail=profile)


def test_a_fitted_tail_shows_its_quality():
    y = 0.2 * np.arange(1, 10)
    exact = hlbl.integrand(PionPole(400), y, KERNEL, "2+2", 3e-3, unit="fm")
    f = exact.value * np.random.default_rng(0).normal(1, 0.2, (100, 9))
    result = Ensemble(None, y, f, unit="fm").analyse(tail="fit", unit="fm")
    assert result.fit.dof == 3 and len(result.fit.windows) > 1 and "chi2" in str(result)
    assert result.budget["fit"] > 0
    window, errors = slice(-5, None), f.std(axis=0, ddof=1) / 10
    fit = Ensemble(None, y, f, unit="fm").analyse(tail="fit", unit="fm", bin_size=1).fit
    pulls = (f.mean(axis=0) - fit.amplitude * y**3 * np.exp(-fit.slope * y)) / errors
    assert fit.chi2 == pytest.approx(np.sum(pulls[window] ** 2))


def test_uneven_weights_give_the_error_of_a_jackknife():
    f, weights = F[:12], np.exp(NOISE[1, :12, 0])
    left_out = [np.average(np.delete(f, k, 0), 0, np.delete(weights, k)) for k in range(12)]
    result = ensemble(f, weights=weights).analyse(bin_size=1)
    assert result.f_error == pytest.approx(np.sqrt(11) * np.std(left_out, axis=0))


def test_autocorrelation_is_included_and_shown():
    slow = lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=(20_000, 1)), axis=0)
    data = ensemble(1e-10 * (1 + slow) * [1, 2])
    result = data.analyse()
    with pytest.warns(UserWarning, match="bins are too short"):
        naive = data.analyse(bin_size=1)
    assert result.tau_int["A"] == pytest.approx(4.5, rel=0.25) and "tau_int" in str(result)
    assert result.budget["statistics"] == pytest.approx(3 * naive.budget["statistics"], rel=0.15)


def test_directions_sources_order_and_selection():
    expected = ensemble().analyse()
    both = np.c_[F[:, 0] + 1e-10 * NOISE[1, :, 0], F[:, 0] - 1e-10 * NOISE[1, :, 0], F[:, 1]]
    order = np.random.default_rng(0).permutation(200)
    for data in (
        ensemble(both, [[1] * 4, [2, 0, 0, 0], [2] * 4]),
        ensemble(np.stack([F + 1e-10 * NOISE[1], F - 1e-10 * NOISE[1]], axis=1)),
        ensemble(F[order], configurations=order),
        ensemble(np.vstack([9 * F[:5], F]), configurations=range(-5, 200)).select(first=0),
    ):
        assert (data.analyse().value, data.analyse().error) == pytest.approx((expected.value, expected.error))
    with pytest.raises(ValueError, match="occurs 2 times"):
        ensemble(configurations=[0, *range(199)])


def test_results_add_with_their_correlations(pyerrors):
    first, other = ensemble().analyse(), 1e-11 * NOISE[1] - F
    second, direct = (ensemble(f, method="2+2").analyse() for f in (other, F + other))
    first.save("first.json")
    for total in (first + second, sum([LatticeAmu.load("first.json"), second]), second - -1 * first):
        assert (total.value, total.budget["statistics"]) == pytest.approx(
            (direct.value, direct.budget["statistics"])
        )
    elsewhere = first + ensemble(other, name="B").analyse()
    assert elsewhere.budget["statistics"] == pytest.approx(
        np.hypot(*(r.budget["statistics"] for r in (first, second)))
    )
    assert (first - first).error == 0 and (0.5 * first).error == pytest.approx(first.error / 2)
    assert (first.to_gvar().mean, first.to_gvar().sdev) == pytest.approx((first.value, first.error))
    joined = first.to_obs() + second.to_obs()
    joined.gamma_method()
    assert joined.dvalue == pytest.approx((first + second).error, rel=0.1)


def test_repeated_spacings_are_refused():
    with pytest.raises(ValueError, match="repeat|twice|distinct|differ"):
        continuum_fit([0.1, 0.1, 0.1, 0.2, 0.2], [101, 101, 101, 102, 102])


def test_conventions_that_spoil_a_sum_or_its_correction_warn():
    with pytest.warns(UserWarning, match="wrap='zero'"):
        ensemble(ys=[[1] * 4, [4] * 4], box=replace(BOX, wrap="zero")).analyse()
    with pytest.warns(UserWarning, match="wrap_weight='zero'"):
        ensemble(box=replace(BOX, wrap_weight=None)).analyse(POLE, finite_volume=correction())
    with pytest.warns(UserWarning, match="open boundary"):
        finite_volume(POLE, replace(BOX, open_time=True), np.zeros((0, 4)), KERNEL, 2)


def test_the_bootstrap_of_two_loops_keeps_its_centre():
    sums = DisconnectedSums(*[np.random.default_rng(0).normal(size=(10, 1, 6, 4))] * 4)
    f = disconnected_integrand(BOX, [[1] * 4], sums, resampling="bootstrap")
    assert f.samples.mean() == pytest.approx(f.value[0], rel=0.02)
