"""How array indices become four-vectors."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_number, real_array, truth, whole_number
from hlbl._support.constants import FM
from hlbl._support.errors import warn
from hlbl._support.threads import chunks

WRAPS = ("negative", "zero", "positive")
_LARGEST_EXTENT = 1 << 20
Block = tuple[slice, ...]


@dataclass(frozen=True)
class Geometry:
    """A lattice, and the conventions of the code that made its data.

    Parameters
    ----------
    extents : four int
        The sizes, in the order of the array axes.
    spacing, spacing_fm : float
        Either a·m_μ, or a in fm.
    axes : str
        The direction of each array axis, such as "tzyx".
    lorentz : str
        The direction of each Lorentz index, such as "xyzt". Every `y` is given in this order.
    wrap : {"negative", "zero", "positive"}
        Whether the coordinate L/2 counts as −L/2, 0 or L/2.
    wrap_difference : bool
        Whether x − y is wrapped too, where it is an argument of the kernel.
    origin : four int
        The array index of the vertex 0.
    open_time : bool
        Whether time has open boundaries, so that nothing is wrapped along it.
    wrap_weight : str, optional
        Like `wrap`, for the weights x_ρ and (y − x)_ρ alone. By default it is `wrap`.

    Raises
    ------
    ValueError
        If an argument is out of range, or the spacing is not given exactly once.

    Examples
    --------
    >>> from hlbl.lattice import Geometry
    >>> Geometry((16, 8, 8, 8), spacing_fm=0.08).wrapped([9, 4, 5, 1])
    array([-7., -4., -3.,  1.])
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
    open_time: bool = False
    wrap_weight: str | None = None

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
        for name, allowed in (("wrap", WRAPS), ("wrap_weight", (*WRAPS, None))):
            if getattr(self, name) not in allowed:
                raise ValueError(f"{name} must be one of {', '.join(WRAPS)}, not {getattr(self, name)!r}")
        for name in ("wrap_difference", "open_time"):
            object.__setattr__(self, name, truth(getattr(self, name), name))
        if any(index >= extent for index, extent in zip(self.origin, self.extents, strict=True)):
            raise ValueError(f"origin {self.origin} lies outside the extents {self.extents}")

    @property
    def axis_of_index(self) -> list[int]:
        """The array axis that each Lorentz index points along."""
        return [self.axes.index(direction) for direction in self.lorentz]

    @property
    def periods(self) -> np.ndarray:
        """The extents in Lorentz order."""
        return np.array(self.extents)[self.axis_of_index]

    @property
    def is_open(self) -> np.ndarray:
        """For each Lorentz index, whether its direction has open boundaries."""
        return np.array([self.open_time and direction == "t" for direction in self.lorentz])

    @property
    def for_weights(self) -> "Geometry":
        """The geometry whose coordinates are this one's weights."""
        return self if self.wrap_weight is None else replace(self, wrap=self.wrap_weight, wrap_weight=None)

    def wrapped(self, vectors: ArrayLike) -> Array:
        """The periodic images nearest to 0, of vectors in lattice units and Lorentz order."""
        period = self.periods
        inside = np.mod(vectors, period)
        half = {"negative": -period / 2, "zero": 0, "positive": period / 2}[self.wrap]
        nearest = np.where(2 * inside == period, half, inside - period * (2 * inside > period))
        return np.where(self.is_open, vectors, nearest).astype(float)

    def coordinates(self) -> list[Array]:
        """For each Lorentz index, the coordinate of x at every array index of its axis."""
        return [
            self.wrapped((np.arange(self.extents[axis]) - self.origin[axis])[:, None])[:, index]
            for index, axis in enumerate(self.axis_of_index)
        ]

    def positions(self, block: Block | None = None) -> Array:
        """x in lattice units and Lorentz order, as [array indices…, 4], for a block or for all sites."""
        parts = block or (slice(None),) * 4
        columns = [
            along[parts[axis]].reshape([-1 if k == axis else 1 for k in range(4)])
            for along, axis in zip(self.coordinates(), self.axis_of_index, strict=True)
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def vertex(self, y: ArrayLike) -> Array:
        """The vertex y, checked and wrapped."""
        vector = real_array(y, "y")
        if vector.shape != (4,) or not (np.abs(vector) < 2**53).all() or (vector % 1).any():
            raise ValueError(f"y must be four integers, in lattice units and Lorentz order, not {y!r}")
        time_axis = self.axes.index("t")
        time = self.origin[time_axis] + vector[self.lorentz.index("t")]
        if self.open_time and not 0 <= time < self.extents[time_axis]:
            raise ValueError(
                f"y = {y!r} lies on the time slice {time:g}, outside the open boundaries; "
                f"the origin is on slice {self.origin[time_axis]} of {self.extents[time_axis]}"
            )
        return self.wrapped(vector)

    def position(self, y: ArrayLike) -> Array:
        """Where the vertex y lies. Unlike in `vertex`, a component of L/2 never counts as 0."""
        vertex = self.vertex(y)
        return replace(self, wrap="negative").vertex(y) if self.wrap == "zero" else vertex

    def length(self, y: ArrayLike) -> float:
        """The distance |y| of the vertex from the origin, in units of 1/m_μ."""
        return self.spacing * math.hypot(*self.position(y))

    def contact_sites(self, y: ArrayLike) -> np.ndarray:
        """The array indices of the origin and of the vertex y."""
        step = self.position(y)[np.argsort(self.axis_of_index)].astype(int)
        return np.array([self.origin, (self.origin + step) % self.extents])

    def difference(self, x: Array, y: Array) -> Array:
        """x − y as the kernel's argument."""
        return self.wrapped(x - y) if self.wrap_difference else x - y

    def arguments(self, points: Sequence[int], x: Array, y: Array) -> tuple[Array, Array]:
        """p_i − p_k and p_j − p_k for the `points` (i, j, k) out of p = x, y, 0."""
        sides = {(0, 1): self.difference(x, y), (0, 2): x, (1, 2): y}
        first, second = (sides[p, points[2]] if p < points[2] else -sides[points[2], p] for p in points[:2])
        return first, second


def warn_if_moved(geometry: Geometry, y: ArrayLike) -> None:
    vertex = geometry.vertex(y)
    if (vertex != geometry.position(y)).any():
        warn(
            f"wrap='zero' turns y = {np.asarray(y).tolist()} into {vertex.astype(int).tolist()} in the "
            "kernel, so this sum is not f(|y|); stay below L/2, or use wrap='negative' with "
            "wrap_weight='zero'"
        )


def check_geometry(geometry: object) -> Geometry:
    if not isinstance(geometry, Geometry):
        raise TypeError(f"geometry must be a hlbl.lattice.Geometry, not {geometry!r}")
    return geometry


def array_indices(geometry: Geometry, indices: Array, name: str) -> np.ndarray:
    """Rows of four numbers as integers, if they are sites of the lattice."""
    valid = ((indices >= 0) & (indices < geometry.extents) & (indices == np.floor(indices))).all(axis=1)
    if not valid.all():
        raise ValueError(
            f"{name} holds {indices[valid.argmin()].tolist()}, "
            f"which is no array index within the extents {geometry.extents}"
        )
    return indices.astype(int)


def four_integers(values: Sequence[int], name: str, low: int) -> tuple[int, ...]:
    if np.shape(values) != (4,):
        raise ValueError(f"{name} must be four integers, not {values!r}")
    return tuple(whole_number(value, name, low, _LARGEST_EXTENT) for value in values)


def block_shape(shape: Sequence[int], sites: int, unit: Sequence[int] | None = None) -> list[int]:
    """The largest run of whole `unit` boxes, in storage order, that has at most that many sites."""
    result = list(unit or [1] * len(shape))
    for axis in reversed(range(len(shape))):
        result[axis] = min(shape[axis], result[axis] * max(1, sites // math.prod(result)))
    return result


def tiles(shape: Sequence[int], tile: Sequence[int]) -> Iterator[Block]:
    """Covers an array, in storage order, with boxes of the shape `tile`."""
    return itertools.product(*(chunks(extent, step) for extent, step in zip(shape, tile, strict=True)))


def blocks(shape: Sequence[int], sites: int) -> Iterator[Block]:
    """Covers an array, in storage order, with blocks of at most that many sites."""
    return tiles(shape, block_shape(shape, sites))
