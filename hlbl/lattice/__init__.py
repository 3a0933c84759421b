"""From lattice correlators to a_μ: sums, the finite-volume correction, the analysis, and their tests."""

from hlbl.lattice.analysis import estimate_amu
from hlbl.lattice.disconnected import (
    DisconnectedSums,
    ResampledIntegrand,
    disconnected_integrand,
    disconnected_sums,
)
from hlbl.lattice.estimate import LatticeAmu
from hlbl.lattice.export import write_kernel
from hlbl.lattice.factors import charge_factor, prefactor
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.layout import Arranged, arrange
from hlbl.lattice.pion_ensemble import PionEnsemble, write_pion_ensemble
from hlbl.lattice.study import ContinuumLimit, FreeLoopResult, Study, continuum_fit, lepton_loop, run_study
from hlbl.lattice.sums import LatticeSum, method1_sum, method2_sum
from hlbl.lattice.tail_fit import TailFit
from hlbl.lattice.trapezoid import partial_sums
from hlbl.lattice.two_point import TwoPointSums, two_point_sums
from hlbl.lattice.unit_gauge import UnitGaugeCorrelators, unit_gauge_correlators
from hlbl.lattice.volume import FiniteVolume, finite_volume

__all__ = [
    "Arranged", "ContinuumLimit", "DisconnectedSums", "FiniteVolume", "FreeLoopResult", "Geometry",
    "LatticeAmu", "LatticeSum", "PionEnsemble", "ResampledIntegrand", "Study", "TailFit", "TwoPointSums",
    "UnitGaugeCorrelators", "arrange", "charge_factor", "continuum_fit", "disconnected_integrand",
    "disconnected_sums", "estimate_amu", "finite_volume", "lepton_loop", "method1_sum", "method2_sum",
    "partial_sums", "prefactor", "run_study", "two_point_sums", "unit_gauge_correlators", "write_kernel",
    "write_pion_ensemble",
]  # fmt: skip
