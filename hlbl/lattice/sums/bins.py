"""Splits the sum over x by |x|, or by the triangle's longest side."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, real_array
from hlbl.lattice.sums.site_kernel import SiteKernel

# A site on an edge belongs to the bin below, also after rounding.
_SLACK = 1e-12


@dataclass(frozen=True)
class Bins:
    """The upper edges in lattice units. One more bin holds the rest."""

    edges: Array
    distance: str

    @classmethod
    def of(cls, bins: ArrayLike | None, distance: str) -> "Bins":
        edges = real_array([] if bins is None else bins, "bins")
        if edges.ndim != 1 or not ((np.diff(edges) > 0).all() and (edges >= 0).all()):
            raise ValueError("bins must be a list of increasing edges, none of them negative")
        if not isinstance(distance, str) or distance not in ("x", "longest"):
            raise ValueError(f"distance must be 'x' or 'longest', not {distance!r}")
        return cls(edges, distance)

    def __len__(self) -> int:
        return len(self.edges) + 1

    def of_sites(self, kernel: SiteKernel, x: Array) -> np.ndarray:
        squares = np.sum(x * x, axis=1)
        if self.distance == "longest":
            from_y = np.sum(kernel.geometry.difference(x, kernel.y) ** 2, axis=1)
            squares = np.maximum(np.maximum(squares, from_y), kernel.position @ kernel.position)
        return np.searchsorted(self.edges * (1 + _SLACK), np.sqrt(squares))
