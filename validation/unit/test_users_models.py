"""Models and form factors that users write."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from support import deviation, python, random_points

import hlbl
from hlbl.models import FormFactor, LeptonLoop, ModelSum, PionPole, ScalarLoop, combine

X, Y = random_points(2, size=0.2)


@dataclass
class PaddedVMD(FormFactor):
    """VMD, with further poles that the numerator cancels. It is mutable and has no hash."""

    extra: list
    m_v: float = 775.49

    def rational(self, f_pi):
        poles = (self.m_v / hlbl.M_MU) ** 2 * np.array([1.0, *self.extra])
        factor = np.polynomial.polynomial.polyfromroots(-poles[1:])
        return poles[0] ** 2 / (4 * np.pi**2 * f_pi) * np.outer(factor, factor), poles


@dataclass
class Given(FormFactor):
    result: object

    def rational(self, f_pi):
        return self.result


@pytest.mark.parametrize("extra", [[2, 3, 4], [0.5, 2, 3, 4, 5, 6], np.geomspace(1.5, 300, 10)], ids=len)
def test_any_number_of_poles(extra):
    assert deviation(PionPole(form_factor=PaddedVMD(extra)).pihat(X, Y), PionPole().pihat(X, Y)) < 1e-6


def test_a_form_factor_that_changes_is_read_again():
    form_factor = Given(hlbl.models.VMD(700).rational(1.0))
    model = PionPole(form_factor=form_factor)
    before = model.pihat(X, Y)
    form_factor.result[0][0, 0] *= 2
    assert deviation(model.pihat(X, Y), 4 * before) < 1e-12


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (([[1, 2], [0, 0]], [50]), "not symmetric"),
        (([[1, 0], [0, 1]], [50]), "falls too slowly"),
        ((np.eye(3)[::-1], [50]), "falls too slowly"),
        (([[np.nan]], [50]), "finite"),
        (([1], [50]), "matrix"),
        (([[1]], [-50]), "squared masses"),
        (([[1]], []), "squared masses"),
        (None, "pair"),
    ],
)
def test_bad_rational_form_factors(result, cause):
    with pytest.raises((ValueError, TypeError), match=f"Given.rational.*{cause}"):
        PionPole(form_factor=Given(result))


def test_a_model_is_entered_by_one_thread_at_a_time():
    class Fragile:
        inside = threading.Lock()

        def pihat(self, x, y):
            assert self.inside.acquire(blocking=False), "entered by two threads"
            time.sleep(1e-3)
            self.inside.release()
            return LeptonLoop(200).pihat(x, y)

    model, expected = Fragile(), hlbl.amu(LeptonLoop(200), rtol=1e-2).value
    total = hlbl.amu(combine((1, model), (2, model), (1, Fragile())), rtol=1e-2, threads=4)
    assert total.value == pytest.approx(4 * expected)
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(lambda _: hlbl.amu(model, rtol=1e-2), range(2)):
            assert result.value == pytest.approx(expected)


@pytest.mark.parametrize("base", [ScalarLoop(), PionPole(form_factor="LMD")], ids=("scalar", "LMD"))
def test_check_model_finds_wrong_contact_terms(base):
    class Model:
        pihat = staticmethod(base.pihat)

    assert hlbl.check_model(Model(), points=1).failures == ["integral over x"]
    Model.contact = staticmethod(lambda x: 1.01 * base.contact(x))
    assert hlbl.check_model(Model(), points=1).failures == ["integral over x"]
    Model.contact = staticmethod(base.contact)
    assert hlbl.check_model(Model(), points=1).violations["integral over x"] < 1e-6


@pytest.mark.parametrize(("base", "arguments"), [(ScalarLoop, ()), (ModelSum, (((1, ScalarLoop()),),))])
def test_inherited_contact_terms_are_not_integrated_silently(base, arguments):
    class Scaled(base):
        factor = 2

        def pihat(self, x, y):
            return self.factor * super().pihat(x, y)

    class Child(Scaled):
        factor = 1

    with pytest.raises(ValueError, match="inherits contact terms.*do not fit"):
        hlbl.amu(Scaled(*arguments))
    with pytest.warns(UserWarning, match="inherits contact terms"):
        assert hlbl.amu(Child(*arguments)).value == pytest.approx(hlbl.amu(ScalarLoop()).value, rel=1e-5)


def test_subclasses_and_extremes_are_checked():
    class Unchecked(hlbl.Lambda):
        def __post_init__(self):
            pass

    with pytest.raises(ValueError, match="Lambda = -1"):
        hlbl.kernel(X, Y, Unchecked(-1))
    with pytest.raises(ValueError, match="factor"):
        ModelSum(((np.inf, ScalarLoop()),))
    with np.errstate(all="ignore"), pytest.raises(OverflowError, match="overflows"):
        hlbl.amu(1e300 * ScalarLoop())
    for model in (LeptonLoop(0.5), LeptonLoop(2e4), ScalarLoop(), PionPole(), PionPole(form_factor="LMD")):
        for size in (1e-28, 1e-12, 1e3, 1e12, 1e28):
            assert np.isfinite(model.pihat(size * X, size * Y)).all()
            assert np.isfinite(model.pihat(size * X, Y)).all()


def test_help_and_import_star_without_matplotlib():
    done = python(
        "import sys, pydoc; sys.modules['matplotlib'] = None\n"
        "from hlbl import *\n"
        "assert 'amu' in pydoc.render_doc(sys.modules['hlbl'])\n"
        "print('helped'); plot.panels(1)",
        status=1,
    )
    assert done.stdout == "helped\n"
    assert "pip install matplotlib" in done.stderr
