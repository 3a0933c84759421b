"""The finite-volume correction: models on a continuum torus. docs/derivations.md has the formulas."""

from hlbl.lattice.volume.correction import finite_volume
from hlbl.lattice.volume.record import FiniteVolume

__all__ = ["FiniteVolume", "finite_volume"]
