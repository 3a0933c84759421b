"""What earlier releases offered is still there."""

import json
import pickle
import pydoc
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import stored
from released.interface import interface
from support import ROOT

from hlbl.lattice import LatticeAmu, load_sums, run_sums

RELEASES = sorted((ROOT / "validation" / "released").glob("*.txt"))
# Modules that the manual of 0.2.0 named, or that its pickles name, each with something that it held.
MODULES = [
    "geometry.Geometry",
    "factors.shell_weight",
    "layout.Arranged",
    "layout.Stored",
    "correlator.Correlator",
    "sweep.sweep",
    "sums.LatticeSum",
    "sums.method2_sum",
    "disconnected.DisconnectedSums",
    "disconnected.disconnected_integrand",
    "disconnected.two_point_sums",
    "two_point.TwoPointSums",
    "analysis.estimate_amu",
    "analysis.partial_sums",
    "estimate.LatticeAmu",
    "tail_fit.TailFit",
    "trapezoid.partial_sums",
    "volume.FiniteVolume",
    "volume.finite_volume",
    "export.write_kernel",
    "unit_gauge.unit_gauge_correlators",
    "pion_ensemble.PionEnsemble",
    "files.tables.read_table",
    "torus.axis.Axis",
    "torus.integrand.torus_integrand",
    "study.run_study",
    "study.loop.lepton_loop",
    "study.fits.continuum_fit",
    "study.analysis.Study",
    "mpi.RemoteError",
]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_name_argument_flag_or_declaration_is_gone(release):
    lines = release.read_text().splitlines()
    assert len(lines) > 2000
    assert sorted(set(lines) - set(interface())) == []


@pytest.mark.parametrize("path", MODULES)
def test_a_module_of_0_2_can_be_imported(path):
    module, name = f"hlbl.lattice.{path}".rsplit(".", 1)
    names = {}
    exec(f"from {module} import {name}\nimport hlbl\nsame = {module}.{name} is {name}", names)
    assert names["same"]
    assert names[name].__name__ == name
    assert pydoc.locate(f"{names[name].__module__}.{name}") is names[name]


@pytest.fixture
def expected():
    """Puts the files of release 0.3.0 into the working directory, and says what it read from them."""
    shutil.copytree(ROOT / "validation" / "released" / "0.3.0", ".", dirs_exist_ok=True)
    return json.loads(Path("expected.json").read_text())


def assert_same(printed, expected):
    found = json.loads(printed.out)
    assert (found["amu"], found["error"]) == pytest.approx((expected["amu"], expected["error"]), rel=1e-4)
    for name, error in expected["budget"].items():
        assert found["budget"][name] == pytest.approx(error, abs=1e-4 * expected["error"])


@pytest.mark.parametrize("diagram", stored.INPUTS)
def test_sums_of_0_3_open_and_resume(expected, diagram):
    path = f"{diagram}.jsonl"
    assert load_sums(path).f == pytest.approx(np.array(expected[diagram]))
    stored.write_correlators()
    assert run_sums(path, stored.BOX, stored.YS, **stored.INPUTS[diagram], **stored.MEANING) == 0


def test_results_of_0_3_open_and_add(expected, call):
    assert_same(call("lattice combine connected.json disconnected.json --json"), expected["sum"])
    model = f"--model pole {stored.POLE_FLAGS} --spacing-error 0.01"
    call(f"lattice analyse disconnected.jsonl {model} --save new.json")
    mixed = json.loads(call("lattice combine connected.json new.json --json").out)
    for name in ("statistics", "parameters"):
        assert mixed["budget"][name] == pytest.approx(expected["sum"]["budget"][name], rel=1e-4)
    nothing = json.loads(call("lattice combine disconnected.json new.json --factors 1 -1 --json").out)
    # That release scaled the tail with the spacing too, although its masses were fixed.
    assert (
        max(nothing["budget"][name] for name in set(nothing["budget"]) - {"spacing"}) < 1e-6 * mixed["error"]
    )


def test_a_result_of_0_3_is_whole(expected):
    loaded, stored_as = LatticeAmu.load("connected.json"), json.loads(Path("connected.json").read_text())
    for name in ("cut", "unit", "share", "y", "f", "f_error", "partial_sums", "partial_errors"):
        assert np.array_equal(getattr(loaded, name), stored_as[name])


def test_a_correction_of_0_3_keeps_its_parameter(expected, call):
    model = f"--model pole {stored.POLE_FLAGS} --correction correction.json"
    assert_same(call(f"lattice analyse connected.jsonl {model} --json"), expected["corrected"])


@pytest.mark.filterwarnings("ignore")
def test_pickles_of_0_3_are_whole(expected):
    data, result = pickle.loads(Path("objects.pickle").read_bytes())
    assert (2 * result).error == pytest.approx(2 * expected["pickled"]["error"])
    assert data.select(first=0).analyse().value == pytest.approx(expected["pickled"]["amu"])
    assert (result - data.analyse()).budget["statistics"] < 1e-9 * result.error
