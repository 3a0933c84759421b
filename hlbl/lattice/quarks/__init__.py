"""From quark propagators to f(|y|): their conventions, their files, the checks and the contractions."""

from hlbl.lattice.quarks.checks import ConventionWarning
from hlbl.lattice.quarks.contract import contract
from hlbl.lattice.quarks.conventions import Convention
from hlbl.lattice.quarks.one_current import loop_product
from hlbl.lattice.quarks.propagator import Propagator
from hlbl.lattice.quarks.two_currents import quark_loop

__all__ = ["Convention", "ConventionWarning", "Propagator", "contract", "loop_product", "quark_loop"]
