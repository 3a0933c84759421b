"""From f(|y|) to a_μ and its error."""

from hlbl.lattice.analysis.arrays import estimate_amu
from hlbl.lattice.analysis.curve import Curve
from hlbl.lattice.analysis.ensemble import Ensemble
from hlbl.lattice.analysis.result import LatticeAmu
from hlbl.lattice.analysis.tail_fit import TailFit
from hlbl.lattice.analysis.trapezoid import partial_sums
from hlbl.lattice.analysis.two_loops import ResampledIntegrand, disconnected_integrand

__all__ = [
    "Curve",
    "Ensemble",
    "LatticeAmu",
    "ResampledIntegrand",
    "TailFit",
    "disconnected_integrand",
    "estimate_amu",
    "partial_sums",
]
