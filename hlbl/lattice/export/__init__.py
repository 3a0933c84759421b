"""Results and curves for fitters, and tables for a paper."""

from hlbl.lattice.export.fitting import FitInput, for_fit
from hlbl.lattice.export.paper import paper_table
from hlbl.lattice.sums.export import write_kernel  # release 0.2 had it in a module of this name

__all__ = ["FitInput", "for_fit", "paper_table", "write_kernel"]
