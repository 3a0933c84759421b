"""A sum over a list of sites with weights, in place of the sweep over a lattice."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_array, real_array
from hlbl._support.threads import chunks, parallel_map
from hlbl.lattice import mpi
from hlbl.lattice.geometry import Geometry, array_indices
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.reading.layout import Arranged, Stored, standard_indices
from hlbl.lattice.reading.passes import SITES_PER_BLOCK
from hlbl.lattice.sums.sweep import Job, SweepOptions, check_sites, not_finite


def on_sites(data: Any, role: str, geometry: Geometry, *site_shapes: tuple[int, ...]) -> Correlator:
    """A correlator whose one site axis runs over the list."""
    if isinstance(data, Arranged):
        stored, names, fixed = data.stored, data.names, data.fixed
    else:
        stored, fixed = Stored(data, role), {}
        if stored.shape[1:] not in site_shapes:
            raise ValueError(
                f"with sites=, {role} must have the shape (sites, *{site_shapes[0]}), not {stored.shape}"
            )
        names = ["site", *standard_indices(stored.shape[1:])]
    if "site" not in names:
        raise ValueError(f"with sites=, {role} needs one axis 'site' for them, not {' '.join(names)!r}")
    listed = Arranged(stored, names, fixed, (stored.shape[names.index("site")], 1, 1, 1))
    return Correlator(listed, role, geometry, *site_shapes)


def sampled_sum(
    geometry: Geometry,
    prepare: Callable[[], Job],
    options: SweepOptions,
    sites: ArrayLike,
    weights: ArrayLike | None,
) -> tuple[Array, Array]:
    """Like `sweep`, with each site's weight as the summand's fourth argument. Each rank has its own list."""
    comm, threads = options.comm, mpi.threads_per_rank(options.comm, options.threads)
    job = mpi.on_each_rank(comm, prepare)
    parts = 1 + any(correlator.is_complex for correlator in job.correlators)
    mpi.agree(comm, {**job.settings, **vars(geometry), "whether the correlator is complex": parts == 2})

    def total() -> Array:
        indices, factors = _checked(geometry, sites, weights, job.correlators, options)
        skipped = np.ravel_multi_index(tuple(check_sites(geometry, options.skip_sites).T), geometry.extents)
        coordinates = [geometry.coordinates(), geometry.for_weights.coordinates()]

        def add(run: slice) -> Array:
            kept = ~np.isin(np.ravel_multi_index(tuple(indices[run].T), geometry.extents), skipped)
            own, sums = indices[run][kept], []
            x, levers = (
                np.stack([along[k][own[:, axis]] for k, axis in enumerate(geometry.axis_of_index)], axis=1)
                for along in coordinates
            )
            with np.errstate(invalid="ignore", over="ignore"):
                rows = {c: [c.rows(part)[kept] for part in c.fetch((run,))] for c in job.correlators}
                for k in range(parts):
                    present = {c: own_rows[k] for c, own_rows in rows.items() if k < len(own_rows)}
                    sums.append(
                        job.summand(x, levers, [present.get(c) for c in job.correlators], factors[run][kept])
                    )
                    if not np.isfinite(sums[-1]).all():
                        raise not_finite(present, list(own.T))
            return np.array(sums)

        return np.asarray(np.sum(parallel_map(add, chunks(len(indices), SITES_PER_BLOCK), threads), axis=0))

    sums = mpi.gather_results(comm, total)
    return np.sum(sums, axis=0), sums[mpi.rank_and_size(comm)[0]]


def _checked(
    geometry: Geometry,
    sites: ArrayLike,
    weights: ArrayLike | None,
    correlators: Sequence[Correlator],
    options: SweepOptions,
) -> tuple[np.ndarray, Array]:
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
        for gap in () if options.allow_fill else correlator.gaps():
            raise ValueError(
                f"{correlator.name} has no data for entry {gap.box[0].start} of sites: {gap.cause}"
            )
    return array_indices(geometry, listed, "sites"), factors
