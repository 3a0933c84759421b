"""How array indices become four-vectors."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_number, real_array, whole_number
from hlbl._support.constants import FM
from hlbl._support.threads import chunks

WRAPS = ("negative", "zero", "positive")
Block = tuple[slice, ...]


@dataclass(frozen=True)
class Geometry:
    """A periodic lattice.

    extents: the four sizes, in the order of the array axes.
    spacing: a·m_μ. Give either this or `spacing_fm`.
    axes: the direction of each array axis, such as "tzyx".
    lorentz: the direction of each Lorentz index, such as "xyzt". `y` is given in this order.
    wrap: whether the coordinate L/2 counts as −L/2 ("negative"), 0 ("zero") or L/2 ("positive").
    wrap_difference: whether x − y is wrapped too, where it is an argument of the kernel.
    origin: the array index of the vertex 0.
    """

    extents: tuple[int, ...]
    spacing: float = math.nan
    _: KW_ONLY
    spacing_fm: InitVar[float | None] = None
    axes: str = "txyz"
    lorentz: str = "txyz"
    wrap: str = "negative"
    wrap_difference: bool = False
    origin: tuple[int, ...] = (0, 0, 0, 0)

    def __post_init__(self, spacing_fm: float | None) -> None:
        if (spacing_fm is None) == (self.spacing is Geometry.spacing):
            raise ValueError("give the lattice spacing once: as spacing (a·m_mu) or as spacing_fm")
        if spacing_fm is not None:
            object.__setattr__(self, "spacing", FM * bounded_number(spacing_fm, "spacing_fm", 1e-6, 100))
        object.__setattr__(self, "spacing", bounded_number(self.spacing, "spacing", 1e-7, 100))
        object.__setattr__(self, "extents", four_integers(self.extents, "extents", 1))
        object.__setattr__(self, "origin", four_integers(self.origin, "origin", 0))
        for name in ("axes", "lorentz"):
            if not isinstance(getattr(self, name), str) or sorted(getattr(self, name)) != list("txyz"):
                raise ValueError(
                    f"{name} must be an ordering of the letters t, x, y, z, not {getattr(self, name)!r}"
                )
        if self.wrap not in WRAPS:
            raise ValueError(f"wrap must be one of {', '.join(WRAPS)}, not {self.wrap!r}")
        if any(index >= extent for index, extent in zip(self.origin, self.extents, strict=True)):
            raise ValueError(f"origin {self.origin} lies outside the extents {self.extents}")

    @property
    def _axis_of_index(self) -> list[int]:
        return [self.axes.index(direction) for direction in self.lorentz]

    def wrapped(self, vectors: ArrayLike) -> Array:
        """The periodic images nearest to 0, of vectors in lattice units and Lorentz order."""
        period = np.array(self.extents)[self._axis_of_index]
        inside = np.mod(vectors, period)
        half = {"negative": -period / 2, "zero": 0, "positive": period / 2}[self.wrap]
        return np.where(2 * inside == period, half, inside - period * (2 * inside > period)).astype(float)

    def positions(self, block: Block | None = None) -> Array:
        """x in lattice units and Lorentz order, as [array indices…, 4], for a block or for all sites."""
        ranges = [
            np.arange(n)[part] for n, part in zip(self.extents, block or (slice(None),) * 4, strict=True)
        ]
        result = np.empty((*map(len, ranges), 4))
        for index, axis in enumerate(self._axis_of_index):
            along = self.wrapped((ranges[axis] - self.origin[axis])[:, None])[:, index]
            result[..., index] = along.reshape([-1 if k == axis else 1 for k in range(4)])
        return result

    def vertex(self, y: ArrayLike) -> Array:
        """The vertex y, checked and wrapped."""
        vector = real_array(y, "y")
        if vector.shape != (4,) or not np.isfinite(vector).all() or (vector % 1).any():
            raise ValueError(f"y must be four integers, in lattice units and Lorentz order, not {y!r}")
        return self.wrapped(vector)

    def difference(self, x: Array, y: Array) -> Array:
        return self.wrapped(x - y) if self.wrap_difference else x - y


def four_integers(values: Sequence[int], name: str, low: int) -> tuple[int, ...]:
    if np.shape(values) != (4,):
        raise ValueError(f"{name} must be four integers, not {values!r}")
    return tuple(whole_number(value, name, low) for value in values)


def blocks(shape: Sequence[int], sites: int) -> Iterator[Block]:
    """Covers a four-dimensional array, in storage order, with blocks of at most that many sites."""
    steps = [max(1, sites // max(1, math.prod(shape[axis + 1 :]))) for axis in range(4)]
    return itertools.product(*(chunks(extent, step) for extent, step in zip(shape, steps, strict=True)))
