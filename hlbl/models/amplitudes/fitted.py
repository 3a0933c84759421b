"""A model's Gaussians on one grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, Method
from hlbl.models.amplitudes.gaussians import gaussians_of
from hlbl.models.amplitudes.grid import Grid
from hlbl.models.amplitudes.operators import TERMS


@dataclass(frozen=True)
class Fitted:
    """coefficients: [part, function, a, b, c]. There is one part, or one for each photon."""

    grid: Grid
    coefficients: Array

    @classmethod
    def of(cls, model: Any, grid: Grid, method: Method) -> "Fitted":
        return cls.to(model._parts(grid.u, method), grid)

    @classmethod
    def to(cls, samples: Array, grid: Grid) -> "Fitted":
        return cls(grid, np.array([grid.fit(part) for part in samples]))

    def tensors(self, corners: Array, corner: int, threads: int | None) -> Array:
        """[50, triangle] of the part of the photon at that corner, or of the whole."""
        parts = len(self.coefficients)
        by_term = [self.coefficients[part_in(order, corner, parts), function] for function, order in TERMS]
        terms = tuple(term for term, own in enumerate(by_term) if own.any())
        if not terms:
            return np.zeros((50, len(corners)))
        return gaussians_of(self.grid, terms).tensors(by_term, corners, threads)


def part_in(order: tuple[int, ...], corner: int, parts: int) -> int:
    """Which part of its function a relabelled term takes, for the tensor of that corner."""
    return 0 if parts == 1 else order.index(corner)
