"""Sums over the sites of kernel times correlator, and the export of the kernel."""

from hlbl.lattice.sums.connected import LatticeSum, method1_sum, method2_sum
from hlbl.lattice.sums.disconnected import DisconnectedSums, disconnected_sums
from hlbl.lattice.sums.export import write_kernel
from hlbl.lattice.sums.two_point import TwoPointSums, two_point_sums

__all__ = [
    "DisconnectedSums",
    "LatticeSum",
    "TwoPointSums",
    "disconnected_sums",
    "method1_sum",
    "method2_sum",
    "two_point_sums",
    "write_kernel",
]
