"""Kernel sums over lattice correlators, their analysis, and the free lepton loop as a test."""

from hlbl.lattice.analysis import LatticeAmu, estimate_amu, partial_sums
from hlbl.lattice.disconnected import TwoPointSums, two_point_sums
from hlbl.lattice.export import write_kernel
from hlbl.lattice.free_loop import FreeLoopResult, lepton_loop
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.study import Study, continuum_fit, run_study
from hlbl.lattice.sums import LatticeSum, method1_sum, method2_sum
from hlbl.lattice.volume import FiniteVolume, finite_volume

__all__ = [
    "FiniteVolume",
    "FreeLoopResult",
    "Geometry",
    "LatticeAmu",
    "LatticeSum",
    "Study",
    "TwoPointSums",
    "continuum_fit",
    "estimate_amu",
    "finite_volume",
    "lepton_loop",
    "method1_sum",
    "method2_sum",
    "partial_sums",
    "run_study",
    "two_point_sums",
    "write_kernel",
]
