"""A8: the signed entry of an input is the change of the result when all is redone with that input shifted."""

import functools

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS

import hlbl
from hlbl.lattice import Ensemble, Geometry, TailFit
from hlbl.models import PionPole, in_diagram

gvar = pytest.importorskip("gvar")
pytestmark = TOLERATE_DIAGNOSTICS

VARIANT = hlbl.Lambda(0.4)
SPACING_FM, MASS, M_V, F_PI = 0.1, 416.0, 775.49, 92.4
STEP = 0.003  # relative; no edge below crosses a length within it
LARGE = (32, tuple((n,) * 4 for n in range(1, 9)))  # lengths of 0.2, 0.4, … 1.6 fm
SMALL = (12, ((2,) * 4,))

WITHOUT_A_MODEL = {
    "default cut": {},
    "cut": {"cut": 0.93},
    "cut on a length": {"cut": 1.0},
    "window": {"window": (0.47, 1.13)},
    "window from zero": {"window": (0, 0.7)},
    "smooth window": {"window": (0.4, 1.0), "width": 0.15},
    "fitted tail": {"tail": TailFit(start=0.7)},
    "fitted tail and cut": {"tail": TailFit(0.7, 1.5), "cut": 1.3},
}
WITH_A_MODEL = {
    "default cut": {},
    "cut": {"cut": 0.93},
    "subtract": {"subtract": True},
    "subtract and cut": {"subtract": True, "cut": 0.93},
    "subtract and window": {"subtract": True, "window": (0.47, 1.13)},
}


@functools.cache
def measurements(lattice):
    """Not quite the model, as real data are not."""
    extent, ys = lattice
    box = Geometry((extent,) * 4, spacing_fm=SPACING_FM, wrap_weight="zero")
    f = hlbl.integrand(in_diagram(PionPole(MASS), "connected"), [box.length(y) for y in ys], VARIANT, 2).value
    return f * np.random.default_rng(0).normal(1.2, 0.02, (50, len(ys)))


def analysed(scale, model, lattice=LARGE, spacing_power=2, **options):
    """The same lattice numbers, with a spacing that is `scale` times larger. A gvar gives its error."""
    extent, ys = lattice
    box = Geometry((extent,) * 4, spacing_fm=SPACING_FM * gvar.mean(scale), wrap_weight="zero")
    f = measurements(lattice) * gvar.mean(scale) ** (spacing_power - 1)
    if isinstance(scale, gvar.GVar):
        options["spacing_error"] = SPACING_FM * scale
    data = Ensemble(box, ys, f, 2, VARIANT, flavours="light", name="A")
    return data.analyse(model, unit="fm", spacing_power=spacing_power, **options)


def assert_responds(analysis, category):
    """`analysis(scale)` has one input multiplied by `scale`."""
    scale = gvar.gvar(1, STEP)
    result = analysis(scale)
    slope = (float(analysis(1 + STEP)) - float(analysis(1 - STEP))) / (2 * STEP)
    # An error is wanted to 1%. Where terms cancel, it is 1% of a tenth of the result.
    tolerance = 0.01 * max(abs(slope), 0.1 * abs(float(result)))
    assert result.to_gvar().deriv(scale) == pytest.approx(slope, abs=tolerance)
    assert result.budget[category] == pytest.approx(STEP * abs(slope), abs=STEP * tolerance)


def in_lattice_units(scale):
    """The pole whose masses were measured as am."""
    return PionPole(MASS / scale, m_v=M_V / scale, f_pi=F_PI / scale)


@pytest.mark.parametrize("power", [2, 1])
@pytest.mark.parametrize("case", WITHOUT_A_MODEL)
def test_the_spacing_in_the_data(case, power):
    options = WITHOUT_A_MODEL[case]
    assert_responds(lambda scale: analysed(scale, None, spacing_power=power, **options), "spacing")


@pytest.mark.parametrize("case", WITH_A_MODEL)
def test_the_spacing_with_masses_in_mev(case):
    assert_responds(lambda scale: analysed(scale, PionPole(MASS), **WITH_A_MODEL[case]), "spacing")


@pytest.mark.parametrize("case", ["default cut", "subtract and cut"])
def test_the_spacing_with_masses_in_lattice_units(case):
    assert_responds(lambda scale: analysed(scale, in_lattice_units(scale), **WITH_A_MODEL[case]), "spacing")


@pytest.mark.parametrize(("name", "case"), [("mass", "cut"), ("f_pi", "subtract")])
def test_a_parameter_of_the_model(name, case):
    def analysis(scale):
        parameters = {"mass": MASS, "f_pi": F_PI}
        parameters[name] *= scale
        return analysed(1, PionPole(**parameters), **WITH_A_MODEL[case])

    assert_responds(analysis, "parameters")


@pytest.mark.parametrize("model", [lambda scale: PionPole(MASS), in_lattice_units], ids=["MeV", "am"])
def test_the_spacing_in_the_finite_volume_correction(model):
    """Without a tail, which would hide the correction."""
    options = {"finite_volume": True, "tail": "none"}
    assert_responds(lambda scale: analysed(scale, model(scale), SMALL, **options), "spacing")
