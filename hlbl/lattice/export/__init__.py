"""Results and curves for fitters, and tables for a paper."""

from hlbl.lattice.export.fitting import FitInput, for_fit
from hlbl.lattice.sums.export import write_kernel  # release 0.2 had it in a module of this name

__all__ = ["FitInput", "for_fit", "write_kernel"]
