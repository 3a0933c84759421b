"""The paper's test of the whole method (section VIII.C): a free lepton loop on finer and finer lattices."""

from hlbl.lattice.free.study.analysis import Extrapolation, Study
from hlbl.lattice.free.study.fits import ContinuumLimit, continuum_fit
from hlbl.lattice.free.study.loop import BOX, FreeLoopResult, lepton_loop
from hlbl.lattice.free.study.pieces import CASES, VARIANTS
from hlbl.lattice.free.study.run import SIZES, VOLUMES, run_study

__all__ = [
    "BOX", "CASES", "SIZES", "VARIANTS", "VOLUMES", "ContinuumLimit", "Extrapolation", "FreeLoopResult",
    "Study", "continuum_fit", "lepton_loop", "run_study",
]  # fmt: skip
