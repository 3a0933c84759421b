"""From quark propagators to f(|y|): their conventions, their files, the checks and the contractions."""

from hlbl.lattice.quarks.contract import contract
from hlbl.lattice.quarks.conventions import Convention
from hlbl.lattice.quarks.propagator import Propagator

__all__ = ["Convention", "Propagator", "contract"]
