"""Windows, curves, and their way into a fit."""

import pickle

import gvar
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter
from support import python

import hlbl
from hlbl.lattice import Ensemble, Geometry, LatticeAmu, for_fit
from hlbl.models import LeptonLoop

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOX, YS = Geometry((64,) * 4, spacing_fm=0.1), [[n] * 4 for n in range(1, 9)]
Y, KERNEL, QUARK = 0.2 * np.arange(1, 9), hlbl.Lambda(0.4), LeptonLoop(350)
GENERATOR = np.random.default_rng(0)
SLOW = lfilter([0.6], [1, -0.8], GENERATOR.normal(size=(1000, 1)), axis=0)
F = 1e-9 * Y**2 * np.exp(-3 * Y) * (1 + 0.2 * SLOW + 0.1 * GENERATOR.normal(size=(2, 1000, 8)))


def ensemble(f=F[0], name="A", method=2):
    return Ensemble(BOX, YS, f / hlbl.FM, method, KERNEL, flavours="light", name=name)


def analysed(model=None, **options):
    return ensemble().analyse(model, unit="fm", **options)


@pytest.mark.parametrize("width", [None, 0.05])  # too narrow for the data to resolve
def test_a_window_integrates_the_broken_line(width):
    def integrand(y):
        edges = (np.tanh((y - edge) / width) if width else np.sign(y - edge) for edge in (0.5, 1.1))
        return np.subtract(*edges) / 2 * np.interp(y, [0, *Y], [0, *F[0].mean(axis=0)])

    expected = quad(integrand, 0, Y[-1], points=[*Y, 0.5, 1.1], epsabs=0)[0]
    assert analysed(window=(0.5, 1.1), width=width).value == pytest.approx(
        expected, rel=1e-3 if width else 1e-9
    )
    near, far, both = (analysed(window=edges, width=width) for edges in ((0, 0.5), (0.5, 1.1), (0, 1.1)))
    nothing = near + far - both
    assert max(abs(nothing.value), nothing.budget["statistics"]) < 1e-9 * both.value


def test_a_window_of_the_model_itself_is_exact_when_subtracted():
    profile = hlbl.integrand(QUARK, Y, KERNEL, 2, unit="fm")
    data = ensemble(profile.value * (1 + 1e-6 * np.tile([[1], [-1]], (5, 1))))
    result = data.analyse(QUARK, unit="fm", window=(0.3, 0.9), subtract=True)
    assert result.value == pytest.approx(
        float(profile.partial_sum(0.9)) - float(profile.partial_sum(0.3)), rel=1e-3
    )
    assert result.tail.value == 0 and "0.3 to 0.9 fm" in str(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": (1, 0.5)}, "beyond its start"),
        ({"window": (0.5, 2)}, "outside the range"),
        ({"window": (0.5, 1.5), "width": 0.1}, "3.5 widths"),
        ({"window": (0.5, 1), "cut": 1}, "takes the place"),
        ({"width": 0.1}, "needs window"),
    ],
)
def test_a_wrong_window_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        analysed(**options)


def test_each_point_of_the_total_is_the_analysis_with_that_cut():
    options = {"subtract": True, "spacing_error": 0.01}
    total = analysed(QUARK, cut=1.2, **options).curve("total")
    assert total.lengths == pytest.approx(Y)
    for k in (2, 5, 7):
        alone = analysed(QUARK, cut=Y[k], **options)
        assert (total.value[k], total.error[k]) == pytest.approx((alone.value, alone.error), rel=2e-3)


def test_curves_add_and_survive_saving_and_pickling():
    first, second = analysed(), ensemble(-0.7 * F[1], method="2+2").analyse()
    first.save("first.json")
    direct = ensemble(F[0] - 0.7 * F[1]).analyse(unit="fm")
    for total in (LatticeAmu.load("first.json") + second, pickle.loads(pickle.dumps(first + second))):
        for curve in (total.curve("f"), first.curve("f") + second.curve("f")):
            assert np.array([curve.value, curve.error]) == pytest.approx(np.array([direct.f, direct.f_error]))
        assert total.curve("partial_sums").error == pytest.approx(direct.partial_errors)
    with pytest.raises(ValueError, match="different lengths"):
        first.curve("f")[1:] + first.curve("f")[:-1]


def test_a_loaded_result_says_what_it_is():
    result = analysed(LeptonLoop(gvar.gvar(350, 5)), cut=1.2)
    result.save("result.json")
    loaded = LatticeAmu.load("result.json")
    assert (loaded.method, loaded.variant, loaded.geometry, loaded.unit) == (2, KERNEL, BOX, "fm")
    assert loaded.analyses[0]["parameters"]["LeptonLoop(350)"]["mass"] == {"value": 350, "error": 5}
    assert str(loaded) == str(result) and "kernel Lambda" in str(loaded)


def test_a_model_comes_off_and_results_divide():
    quark = LeptonLoop(gvar.gvar(350, 5))
    result, whole = analysed(quark, cut=0.4), hlbl.amu(quark)
    rest = result - whole
    assert rest.value == pytest.approx(result.value - float(whole))
    assert rest.budget["parameters"] == pytest.approx(whole.parameter_error - result.budget["parameters"])
    assert (result - result.tail).budget["parameters"] < 1e-9 * result.error
    ratio = (2 * result) / result
    assert ratio.value == pytest.approx(2) and ratio.error < 1e-9


@pytest.mark.parametrize("kind", ["gvar", "obs"])
def test_for_fit_keeps_errors_sums_and_curves(kind, request):
    if kind == "obs":
        request.getfixturevalue("pyerrors")
    first, second = 34 / 9 * analysed(), -25 / 9 * ensemble(F[1]).analyse(unit="fm")
    items = {"first": first, "second": second, "sum": first + second, "f": first.curve("f")}
    values = for_fit(items, kind).values

    def error(number):
        return number.sdev if kind == "gvar" else number.gamma_method() or number.dvalue

    tolerance = 1e-6 if kind == "gvar" else 0.05  # pyerrors has its own estimator
    for name in ("first", "second"):
        assert error(values[name]) == pytest.approx(items[name].budget["statistics"], rel=tolerance)
    # The three errors have a window each, so no covariance need give all. That of the sum is good to 15%.
    assert error(values["sum"]) == pytest.approx(items["sum"].budget["statistics"], rel=0.15)
    pair = for_fit({"first": first, "second": -second}, kind).values
    assert error(sum(pair.values())) == pytest.approx(
        (first - second).budget["statistics"], rel=max(tolerance, 0.01)
    )
    assert error(values["first"] + values["second"] - values["sum"]) < 1e-6 * first.error
    assert list(map(error, values["f"])) == pytest.approx(items["f"].error, rel=0.1)


def test_the_sources_have_names_and_the_bias_a_sign():
    mass, spacing = gvar.gvar(350, 5), gvar.gvar(0.1, 0.001)
    profile = hlbl.integrand(QUARK, Y, KERNEL, 2, unit="fm")
    result = ensemble(profile.value * (1 + 0.01 * SLOW)).analyse(LeptonLoop(mass), spacing_error=spacing)
    fit = for_fit({"A": result})
    names = {"statistics A": "statistics", "mass": "parameters", "spacing": "spacing", "numerics": "numerics"}
    assert set(fit.sources) == set(names)
    for name, entry in names.items():
        assert fit.values["A"].partialsdev(*fit.sources[name]) == pytest.approx(result.budget[entry])
    assert fit.biases["A"] == pytest.approx(result.value - hlbl.amu(QUARK).value, rel=0.05)


def test_a_parameter_from_other_processes_is_tied_again():
    for name in "AB":
        python(
            "import gvar, hlbl; data = hlbl.lattice.Ensemble(None, [1], [[1e-10], [1e-10]], name={!r})\n"
            "(data * gvar.gvar(2, 0.1)).analyse().save({!r})".format(name, name + ".json")
        )
    results, z = {name: LatticeAmu.load(f"{name}.json") for name in "AB"}, gvar.gvar(2, 0.1)
    with pytest.warns(UserWarning, match="same mean and error"):
        for_fit(results)
    fit = for_fit(results, parameters={"Z": z})
    assert list(fit.sources) == ["Z"]
    assert max((value / z).sdev for value in fit.values.values()) < 1e-9 * results["A"].error
    with pytest.raises(ValueError, match="'other'"):
        for_fit(results, parameters={"Z": z, "other": gvar.gvar(3, 0.1)})


@pytest.mark.parametrize("seed", range(4))
def test_a_curve_and_its_result_keep_their_errors_in_one_conversion(seed):
    y, noise = 0.2 * np.arange(1, 13), np.random.default_rng(seed).normal(size=(400, 12))
    for k in range(1, len(noise)):
        noise[k] = 0.6 * noise[k - 1] + 0.8 * noise[k]
    result = Ensemble(None, y, 1e-9 * y**3 * np.exp(-4 * y) * (1 + 0.2 * noise), name="A").analyse()
    curve = result.curve("f")
    for items in ({"f": curve}, {"f": curve, "total": result}):
        f = for_fit(items).values["f"]
        assert gvar.sdev(f) == pytest.approx(curve.error, rel=1e-3, abs=0)
        integral = np.sum(f[:-1]) * 0.2 + f[-1] * 0.1
        assert integral.sdev == pytest.approx(result.budget["statistics"], rel=1e-3, abs=0)


def test_a_resolved_smooth_window_has_no_bias_to_speak_of():
    def f(y):
        return y**3 * np.exp(-4 * y)

    y, fine = 0.16 * np.arange(1, 16), np.linspace(0, 3, 3001)
    exact = np.sum(f(fine) * (np.tanh((fine - 0.45) / 0.15) - np.tanh((fine - 1.05) / 0.15)) / 2) * fine[1]
    data = Ensemble(None, y, np.outer([0.99, 1.01] * 10, f(y)), name="A")
    assert data.analyse(window=(0.45, 1.05), width=0.15, bin_size=1).value == pytest.approx(exact, rel=1e-3)
