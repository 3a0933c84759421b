"""From lattice correlators to a_μ: sums, the finite-volume correction, the analysis, and their tests."""

from hlbl.lattice import _former
from hlbl.lattice.analysis import (
    Curve,
    Ensemble,
    LatticeAmu,
    ResampledIntegrand,
    TailFit,
    disconnected_integrand,
    estimate_amu,
    partial_sums,
)
from hlbl.lattice.export import FitInput, for_fit, paper_table
from hlbl.lattice.factors import charge_factor, prefactor
from hlbl.lattice.files import load_sums, run_sums
from hlbl.lattice.free import (
    ContinuumLimit,
    FreeLoopResult,
    PionEnsemble,
    Study,
    UnitGaugeCorrelators,
    continuum_fit,
    lepton_loop,
    run_study,
    unit_gauge_correlators,
    write_pion_ensemble,
)
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.quarks import Convention, ConventionWarning, Propagator, contract, loop_product, quark_loop
from hlbl.lattice.reading import Arranged, arrange
from hlbl.lattice.sums import (
    DisconnectedSums,
    LatticeSum,
    TwoPointSums,
    disconnected_sums,
    method1_sum,
    method2_sum,
    two_point_sums,
    write_kernel,
)
from hlbl.lattice.volume import FiniteVolume, finite_volume

__all__ = [
    "Arranged", "ContinuumLimit", "DisconnectedSums", "Ensemble", "FiniteVolume", "FreeLoopResult",
    "Geometry", "LatticeAmu", "LatticeSum",
    "PionEnsemble", "ResampledIntegrand", "Study", "TailFit", "TwoPointSums",
    "UnitGaugeCorrelators", "arrange", "charge_factor", "continuum_fit", "disconnected_integrand",
    "disconnected_sums", "estimate_amu", "finite_volume", "lepton_loop", "method1_sum", "method2_sum",
    "partial_sums", "prefactor", "run_study", "two_point_sums", "unit_gauge_correlators", "write_kernel",
    "write_pion_ensemble", "load_sums", "run_sums", "Curve", "FitInput", "for_fit",
    "paper_table",
    "Convention", "ConventionWarning", "Propagator", "contract", "loop_product", "quark_loop",
]  # fmt: skip

__getattr__ = _former.module_named
