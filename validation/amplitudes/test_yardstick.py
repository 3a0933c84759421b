"""The momentum-space yardstick gives the values that are known by other methods."""

import json

import pytest
from amplitudes import by_formula, yardstick
from support import DATA

import hlbl
from hlbl.models import LeptonLoop, PionPole, ScalarLoop

REFERENCE = json.loads((DATA / "amplitudes.json").read_text())["models"]
PION = 139.57039
QUICK = {"step": 0.75, "reach": 23}  # half the nodes; enough for a scalar, but 2e-6 off for a fermion


def assert_agrees_with_hlbl(function, model, lepton_mass, rtol):
    """`rtol` is the yardstick's share of the difference. hlbl's share is the error that it reports."""
    expected = hlbl.amu(model, lepton=lepton_mass)
    found = yardstick.amu(function, lepton_mass=lepton_mass)
    assert expected.converged
    assert abs(found - expected.value) < expected.error + rtol * abs(expected.value)


@pytest.mark.parametrize("lepton_mass", [hlbl.M_MU, hlbl.M_E, hlbl.M_TAU])
def test_the_pion_pole(lepton_mass):
    parameters = {"mass": 134.9768, "f_pi": 92.4, "m_v": 775.49}
    assert_agrees_with_hlbl(by_formula.pseudoscalar(**parameters), PionPole(**parameters), lepton_mass, 1e-7)


def test_the_lepton_loop():
    assert_agrees_with_hlbl(by_formula.loop(hlbl.M_MU, True), LeptonLoop(hlbl.M_MU), hlbl.M_MU, 1e-6)


def test_the_scalar_loop():
    assert_agrees_with_hlbl(by_formula.loop(PION, False, **QUICK), ScalarLoop(PION), hlbl.M_MU, 1e-6)


def test_the_pion_box():
    function = by_formula.box(PION, by_formula.monopole(775.26), **QUICK)
    assert yardstick.amu(function) * 1e11 == pytest.approx(REFERENCE["pion box, VMD"]["amu"], rel=1e-6)


def test_a_higher_level_is_more_accurate():
    function = by_formula.pseudoscalar(134.9768, 92.4, 775.49)
    expected = REFERENCE["check: pion pole"]["amu"] * 1e-11
    coarse, usual = (abs(yardstick.amu(function, level) / expected - 1) for level in (0.5, 1.0))
    assert usual < 1e-7 < coarse
