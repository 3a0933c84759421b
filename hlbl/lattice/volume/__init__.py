"""The finite-volume correction: models on a continuum torus. docs/derivations.md has the formulas."""

from hlbl.lattice.volume.correction import FiniteVolume, finite_volume

__all__ = ["FiniteVolume", "finite_volume"]
