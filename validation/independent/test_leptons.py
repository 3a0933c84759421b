"""The electron loop, and the g−2 of the electron and the tau."""

import pickle

import numpy as np
import pytest
from support import BEYOND, VARIANTS, assert_honest, exact_amu

import hlbl
from hlbl.models import LeptonLoop, PionPole, ScalarLoop


def named(case):
    return f"{case['mass']:g} in {case['lepton']:g}"


@pytest.mark.parametrize("case", BEYOND["lepton_loop"], ids=named)
def test_lepton_loops(case):
    for variant, method in [*((variant, 1) for variant in VARIANTS), ("L2", 2)]:
        assert_honest(hlbl.amu(LeptonLoop(case["mass"]), variant, method, lepton=case["lepton"]), case["amu"])


def test_the_pion_loop_and_the_poles():
    for case in BEYOND["scalar_loop"]:
        assert_honest(hlbl.amu(ScalarLoop(case["mass"]), lepton=case["lepton"]), case["amu"])
    for case in BEYOND["pole"]:
        model = PionPole(case["mass"], form_factor=case["form_factor"])
        assert_honest(hlbl.amu(model, lepton=case["lepton"]), case["amu"])


@pytest.mark.parametrize(("name", "mass"), [("electron", hlbl.M_E), ("tau", hlbl.M_TAU)])
def test_only_the_ratio_of_masses_matters(name, mass):
    assert_honest(hlbl.amu(LeptonLoop(mass), lepton=name), exact_amu("lepton", mass_ratio=1.0))
    r, y = mass / hlbl.M_MU, np.array([0.3, 1.5])
    profile = pickle.loads(pickle.dumps(hlbl.integrand(LeptonLoop(mass), y / r, lepton=name)))
    muon = hlbl.integrand(LeptonLoop(hlbl.M_MU), y)
    assert (np.abs(profile.value / r - muon.value) < profile.error / r + muon.error).all()
    assert profile.tail(1 / r).value == pytest.approx(muon.tail(1).value, rel=1e-3)


def test_the_electron_loops_profile():
    profile, exact = hlbl.integrand(LeptonLoop(hlbl.M_E), [0.1, 10, 1000]), BEYOND["lepton_loop"][0]["amu"]
    below, beyond = profile.partial_sum(30), profile.tail(30)
    assert abs(below.value + beyond.value - exact) < below.error + beyond.error < 1e-3 * exact


def test_a_model_is_not_asked_far_beyond_its_end():
    class Bounded:
        def pihat(self, x, y):
            assert np.abs(x).max() <= 128.001
            return LeptonLoop(hlbl.M_MU).pihat(x, y)

    assert_honest(hlbl.amu(Bounded(), rtol=1e-3), exact_amu("lepton", mass_ratio=1.0), 1e-3)


def test_symbols_and_bad_leptons(call):
    assert str(hlbl.amu(LeptonLoop(hlbl.M_MU), lepton="electron")).startswith("a_e = 1.8040")
    assert call("amu lepton --lepton 1776.86").out.startswith("a_tau = 8.8148")
    assert "d a_e/d|y|" in call("integrand lepton --lepton electron --y 1 --plot e.png").out
    for lepton in ("pion", 0.105, -1, np.nan, None, True):
        with pytest.raises((ValueError, TypeError), match="lepton"):
            hlbl.amu(LeptonLoop(100), lepton=lepton)
