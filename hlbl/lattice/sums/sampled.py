"""Prepares a list of sites with weights, and correlators on it, for the sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import bounded_array, real_array
from hlbl.lattice.geometry import Geometry, array_indices
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.reading.layout import Arranged, Stored, standard_indices
from hlbl.lattice.sums.sweep import Sample, SweepOptions


def on_sites(data: Any, role: str, geometry: Geometry, *site_shapes: tuple[int, ...]) -> Correlator:
    """A correlator whose one site axis runs over the list."""
    if isinstance(data, Arranged):
        stored, names, fixed = data.stored, data.names, data.fixed
    else:
        stored = Stored(data, role)
        fixed = {}
        if stored.shape[1:] not in site_shapes:
            raise ValueError(
                f"with sites=, {role} must have the shape (sites, *{site_shapes[0]}), not {stored.shape}"
            )
        names = ["site", *standard_indices(stored.shape[1:])]
    if "site" not in names:
        raise ValueError(f"with sites=, {role} needs one axis 'site' for them, not {' '.join(names)!r}")
    listed = Arranged(stored, names, fixed, (stored.shape[names.index("site")], 1, 1, 1))
    return Correlator(listed, role, geometry, *site_shapes)


def checked_sample(
    geometry: Geometry,
    sites: ArrayLike,
    weights: ArrayLike | None,
    correlators: Sequence[Correlator],
    options: SweepOptions,
) -> Sample:
    listed = real_array(sites, "sites")
    if listed.ndim != 2 or listed.shape[1] != 4 or not len(listed) or options.offset is not None:
        raise ValueError(
            f"sites must have the shape (n, 4), not {listed.shape}, and takes the place of offset"
        )
    factors = np.ones(len(listed)) if weights is None else bounded_array(weights, "weights", -1e300, 1e300)
    if factors.shape != (len(listed),):
        raise ValueError(f"weights must have one number for each of the {len(listed)} sites")
    for correlator in correlators:
        if correlator.grid[0] != len(listed):
            raise ValueError(
                f"{correlator.name} has {correlator.grid[0]} sites, but sites= lists {len(listed)}"
            )
    return Sample(array_indices(geometry, listed, "sites"), factors)
