"""What earlier releases offered is still there."""

import pydoc

import pytest
from released.interface import interface
from support import ROOT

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
