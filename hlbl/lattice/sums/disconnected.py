"""The (2+2) diagram, from two quark loops of two currents each.

With P = Π − ⟨Π⟩, Method 1's product of kernel and four-point function becomes

    −⟨ (A + A′) P_μλ(x, 0) Σ_z z_ρ P_σν(z, y)  +  A P_μν(x, y) Σ_z z_ρ P_σλ(z, 0) ⟩

Each term is a sum over x times a sum over z, so a configuration is four small arrays.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support import storage
from hlbl._support.arrays import real_array
from hlbl._support.files import PathLike
from hlbl.lattice import mpi
from hlbl.lattice.geometry import Geometry, array_indices, check_geometry
from hlbl.lattice.reading.layout import AXIS_SIZES, arrange
from hlbl.lattice.reading.sourced import Sourced
from hlbl.lattice.sums.loop_pairs import many_pairs, members, one_pair
from hlbl.lattice.sums.sweep import SweepOptions
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant, check_variants


class DisconnectedSums(NamedTuple):
    """The sums of one configuration and one y, in lattice units and without factors.

    Each is [pair, index]. For several variants, the two with a kernel start with that axis. With `origins`,
    an axis for the pairs of sources comes before all.

    Attributes
    ----------
    kernel_0
        Σ_x (A + A′)_[ρσ]μνλ Π_μλ(x, 0), as [pair, ν]. It is `xy + yx` of `two_point_sums`.
    kernel_y
        Σ_x A_[ρσ]μνλ Π_μν(x, y), as [pair, λ].
    moment_0
        ½ Σ_z (z_ρ Π_σλ(z, 0) − z_σ Π_ρλ(z, 0)), as [pair, λ].
    moment_y
        The same for Π_σν(z, y), with z counted from the origin, as [pair, ν].
    """

    kernel_0: np.ndarray
    kernel_y: np.ndarray
    moment_0: np.ndarray
    moment_y: np.ndarray


def disconnected_sums(
    geometry: Geometry,
    y: ArrayLike,
    from_origin: Any,
    from_y: Any,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
    skip_sites: ArrayLike | None = None,
    allow_fill: bool = False,
    origins: ArrayLike | None = None,
    bins: ArrayLike | None = None,
) -> DisconnectedSums:
    """One configuration's sums for the (2+2) diagram, from its two-point functions on two sources.

    Parameters
    ----------
    geometry, y, variants, comm, offset, threads, table, skip_sites, allow_fill
        As for `method1_sum`.
    from_origin, from_y : array_like, shape (*extents, 4, 4), or `Arranged`
        The quark loops Π_μλ(x, 0) and Π_μν(x, y) in lattice units, with the index at x first. Both are
        indexed by the site x of the lattice, not by its distance from the source.
    origins : array_like of int, shape (n, 4), optional
        The array indices of the vertex 0 for n pairs of sources, which are summed many times faster than
        one by one. Both loops, as arrays or as lists, and each result then have a first axis n.
    bins : array_like, optional
        Upper edges of the triangle's longest side, in lattice units. The two sums with a kernel then have an
        axis before their pair, whose last entry holds the rest. Pairs are then summed one by one.

    Returns
    -------
    DisconnectedSums

    Raises
    ------
    ValueError
        As for `method1_sum`, and if a result of `quark_loop` is from another source than its vertex.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, disconnected_sums
    >>> loop = np.ones((4, 4, 4, 4, 4, 4))
    >>> disconnected_sums(Geometry((4,) * 4, 0.1), [1, 1, 1, 1], loop, loop).kernel_0.shape
    (6, 4)
    """
    options = SweepOptions(offset, comm, threads, skip_sites, allow_fill)
    if origins is None:
        mpi.on_each_rank(comm, lambda: _check_sources(check_geometry(geometry), y, from_origin, from_y))
        return _shaped(
            one_pair(geometry, y, from_origin, from_y, variants, table, options, "", bins), variants, bins
        )
    places = _check_origins(check_geometry(geometry), origins)
    loops = [
        _one_for_each(from_origin, len(places), "from_origin", geometry.axes),
        _one_for_each(from_y, len(places), "from_y", geometry.axes),
    ]

    def check_pairs() -> None:
        for place, first, second in zip(places.tolist(), *loops, strict=True):
            _check_sources(replace(geometry, origin=tuple(place)), y, first, second)

    mpi.on_each_rank(comm, check_pairs)
    return _shaped(
        many_pairs(
            geometry, y, places, loops[0], loops[1], check_variants(variants), table, options, bins=bins
        ),
        variants,
        bins,
    )


def _check_sources(geometry: Geometry, y: ArrayLike, from_origin: Any, from_y: Any) -> None:
    """A loop that remembers its source must be from its own vertex."""
    for role, loop, vertex in (("from_origin", from_origin, (0, 0, 0, 0)), ("from_y", from_y, y)):
        if not isinstance(loop, Sourced) or loop.source is None:
            continue
        site = np.array(geometry.origin)
        site[geometry.axis_of_index] += geometry.position(vertex).astype(int)
        expected = tuple((site % geometry.extents).tolist())
        if loop.source != expected:
            raise ValueError(
                f"{role} is the quark loop from the site {loop.source}, but its vertex is at {expected}. "
                "For loops from a and from b, in that order, pass dataclasses.replace(geometry, origin=a) "
                "and y = b − a"
            )


def _shaped(
    sums: np.ndarray, variants: Variant | Iterable[Variant], bins: ArrayLike | None
) -> DisconnectedSums:
    found = members(sums, bins is not None)
    if isinstance(variants, Variant):
        found[:2] = [kernels.squeeze(-3 if bins is None else -4) for kernels in found[:2]]
    return DisconnectedSums(*found)


def _check_origins(geometry: Geometry, origins: ArrayLike) -> np.ndarray:
    places = real_array(origins, "origins")
    if places.ndim != 2 or places.shape[1] != 4 or not len(places):
        raise ValueError(f"origins must have the shape (n, 4), not {places.shape}")
    return array_indices(geometry, places, "origins")


def _one_for_each(loops: Any, count: int, role: str, axes: str) -> Sequence[Any]:
    if not hasattr(loops, "__len__") or len(loops) != count:
        raise ValueError(f"{role} must be an array or a list with one loop for each of the {count} origins")
    if isinstance(loops, list | tuple | np.ndarray):
        return list(loops)
    if len(loops.shape) != 7:
        raise ValueError(
            f"{role} has the shape {loops.shape}; for another order, pass a list of arrange() views"
        )
    names = storage.axis_names(loops)[1:]
    order = names if names and set(names) <= {*"txyz", *AXIS_SIZES} else [*axes, "mu", "lambda"]
    return [arrange(loops, ["origin", *order], origin=k) for k in range(count)]
