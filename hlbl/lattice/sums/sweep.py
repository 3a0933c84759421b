"""The walk over the sites of a lattice, of a rank's part of it or of a sample, in bounded memory."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, real_array, truth
from hlbl._support.progress import progress_bar
from hlbl._support.threads import parallel_map, thread_count
from hlbl.lattice.geometry import Block, Geometry, array_indices, blocks, check_geometry, four_integers
from hlbl.lattice.mpi import agree, gather_results, on_each_rank, rank_and_size, threads_per_rank
from hlbl.lattice.reading.blanks import Blanks
from hlbl.lattice.reading.checksum import Checksum
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.reading.passes import Pass, plan_passes, shifted, sizes

_SLABS_PER_ROUND = 256
# With the largest correlators a thread holds about 50 MB.
_MOST_THREADS = 8


@dataclass(frozen=True)
class Sample:
    """Listed sites as array indices [entry, 4], and how much each counts. Each rank has its own."""

    sites: np.ndarray
    weights: Array


@dataclass(frozen=True)
class SweepTask:
    """What to add up.

    summand: from x and its weights as [site, 4], and one real part of each correlator as
    [site, component], an array. A correlator that does not take part in this call is None.
    settings: all that the summand depends on, for the ranks to compare.
    sample: the sites that the correlators' one site axis runs over. The summand then gets their weights too.
    """

    correlators: list[Correlator]
    summand: Callable[..., Array]
    settings: dict[str, Any]
    y: Array
    sample: Sample | None = None


@dataclass(frozen=True)
class SweepOptions:
    """The arguments that all sums share; `method1_sum` explains them."""

    offset: Sequence[int] | None = None
    comm: Any = None
    threads: int | None = None
    skip_sites: ArrayLike | None = None
    allow_fill: bool = False
    checksums: Sequence[Checksum] = ()  # one for each correlator, to be filled on the way


def sweep(geometry: Geometry, prepare: Callable[[], SweepTask], options: SweepOptions) -> tuple[Array, Array]:
    """The sum over all ranks, and this rank's own, as [real or also imaginary part, …].

    Checks go in `prepare`, so that ranks fail together.
    """
    comm = options.comm
    threads = threads_per_rank(comm, options.threads)
    local = on_each_rank(comm, lambda: _LocalSweep(check_geometry(geometry), prepare(), options, threads))
    if comm is not None:
        agree(comm, local.settings())
        if local.task.sample is None:
            check_tiling(geometry, comm.allgather((local.start, local.task.correlators[0].shape)))
    sums = gather_results(comm, local.total)
    return np.sum(sums, axis=0), sums[rank_and_size(comm)[0]]


def walk(
    slabs: Iterator[Block],
    read: Callable[[Block], list[Callable[[], Array]]],
    threads: int | None,
    read_by_workers: bool = False,
    done: Callable[[int], object] | None = None,
    at_once: int = _SLABS_PER_ROUND,
) -> Array:
    """Adds up all blocks of all slabs, in an order that does not depend on the threads.

    read: fetches a slab, and returns for each of its blocks the function that sums it.
    read_by_workers: whether each thread takes slabs of its own. Otherwise they share the blocks of one.
    done: is told the numbers of sites that are finished.
    at_once: how many slabs' results are held before they are added.
    """
    outer, inner = (threads, 1) if read_by_workers else (1, threads)

    def add_slab(slab: Block) -> Array:
        work = read(slab)
        if len(work) == 1:
            return work[0]()
        return np.asarray(np.sum(parallel_map(lambda add_block: add_block(), work, inner), axis=0))

    total = np.zeros(())
    while batch := list(itertools.islice(slabs, at_once if read_by_workers else 1)):
        total = total + np.sum(parallel_map(add_slab, batch, outer), axis=0)
        if done is not None:
            done(sum(math.prod(sizes(slab)) for slab in batch))
    return total


def site_vectors(geometry: Geometry, coordinates: list[Array], sites: Sequence[np.ndarray]) -> Array:
    """From array indices, as four axes that broadcast, to [site, 4] in Lorentz order."""
    vectors = np.empty((*np.broadcast_shapes(*(index.shape for index in sites)), 4))
    for k, axis in enumerate(geometry.axis_of_index):
        vectors[..., k] = coordinates[k][sites[axis]]
    return vectors.reshape(-1, 4)


class _LocalSweep:
    def __init__(
        self, geometry: Geometry, task: SweepTask, options: SweepOptions, threads: int | None
    ) -> None:
        self.geometry, self.task, self.options = geometry, task, options
        self.workers = min(thread_count(threads), _MOST_THREADS)
        self.start: tuple[int, ...] = (0, 0, 0, 0)
        if task.sample is None:
            self.start = _check_volume(geometry, task.correlators, options.offset, options.comm is not None)
        self.skipped = check_sites(geometry, options.skip_sites)
        self.parts = 1 + any(correlator.is_complex for correlator in task.correlators)
        self.coordinates = geometry.coordinates()
        self.weights = None if geometry.wrap_weight is None else geometry.for_weights.coordinates()
        self.checksums = dict(zip(task.correlators, options.checksums, strict=False))
        self.blanks: dict[Correlator, Blanks] = {}
        if not truth(options.allow_fill, "allow_fill"):
            # Codes often leave out the contact points, and open boundaries may hold zeros.
            innocent = np.ravel_multi_index(tuple(geometry.contact_sites(task.y).T), geometry.extents)
            edges = geometry.axes.index("t") if geometry.open_time else None
            for correlator in task.correlators:
                self._check_written(correlator)
                self.blanks[correlator] = Blanks(correlator, geometry.extents, innocent, edges)

    def settings(self) -> dict[str, Any]:
        is_sampled = self.task.sample is not None  # then a rank's list and its treatment are its own
        return {
            **self.task.settings,
            **vars(self.geometry),
            "whether the sites are sampled": is_sampled,
            "skip_sites": self.skipped[:0] if is_sampled else self.skipped,
            "allow_fill": is_sampled or bool(self.options.allow_fill),
            "whether the correlator is complex": self.parts == 2,
        }

    def _check_written(self, correlator: Correlator) -> None:
        skipped = set(map(tuple, self.skipped.tolist()))
        for gap in correlator.gaps():
            for index in itertools.product(*gap.box):
                site = tuple(map(int, self._on_lattice(correlator, index)))
                if site not in skipped:
                    raise ValueError(
                        f"{correlator.name} has no data at site {site}: {gap.cause}. "
                        "If the fill value is meant, pass allow_fill=True"
                    )

    def total(self) -> Array:
        passes = plan_passes(self.task.correlators)
        total = np.zeros(())
        sites = len(passes) * math.prod(self.task.correlators[0].shape)
        with progress_bar(sites, "sites", self.options.comm is None) as done:
            for one in passes:
                total = total + self._add_pass(one, done)
        for blanks in self.blanks.values():
            blanks.judge()
        return total

    def _add_pass(self, one: Pass, done: Callable[[int], object]) -> Array:
        def read(slab: Block) -> list[Callable[[], Array]]:
            fetched = {correlator: correlator.fetch(slab) for correlator in one.correlators}

            def add_block(block: Block) -> Array:
                pieces = {c: [part[block] for part in parts] for c, parts in fetched.items()}
                return self._add_block(shifted(block, [part.start for part in slab]), pieces)

            # Leaving out sites takes a copy of the others.
            is_whole = one.in_place and not self._skips_some(one.correlators[0], slab)
            work = blocks(sizes(slab), math.prod(one.slab) if is_whole else one.sites_per_block)
            return [partial(add_block, block) for block in work]

        return walk(one.slabs(), read, self.workers, one.read_by_workers, done)

    def _on_lattice(self, correlator: Correlator, indices: Sequence[Any]) -> list[Any]:
        """From indices into a correlator's `grid` to the array indices of the whole lattice."""
        if self.task.sample is not None:
            return list(self.task.sample.sites[indices[0]].T)
        return [index + first for index, first in zip(correlator.sites(indices), self.start, strict=True)]

    def _sites(self, correlator: Correlator, block: Block) -> list[np.ndarray]:
        """The array indices of a block's sites, as axes that broadcast."""
        return self._on_lattice(correlator, np.ix_(*(np.arange(part.start, part.stop) for part in block)))

    def _skips_some(self, correlator: Correlator, block: Block) -> bool:
        return len(self.skipped) > 0 and not isinstance(self._kept(self._sites(correlator, block)), slice)

    def _add_block(self, block: Block, pieces: dict[Correlator, list[np.ndarray]]) -> Array:
        sites = self._sites(next(iter(pieces)), block)
        kept = self._kept(sites)
        x = site_vectors(self.geometry, self.coordinates, sites)[kept]
        weights = x if self.weights is None else site_vectors(self.geometry, self.weights, sites)[kept]
        counts = [] if self.task.sample is None else [self.task.sample.weights[block[0]][kept]]
        with np.errstate(invalid="ignore", over="ignore"):
            whole = {c: [c.rows(part) for part in parts] for c, parts in pieces.items()}
        rows = {c: [part[kept] for part in parts] for c, parts in whole.items()}
        sums = []

        def places() -> np.ndarray:
            return np.ravel_multi_index(tuple(sites), self.geometry.extents).ravel()

        for k in range(self.parts):
            present = {c: parts[k] for c, parts in rows.items() if k < len(parts)}
            with np.errstate(invalid="ignore", over="ignore"):
                sums.append(
                    self.task.summand(x, weights, [present.get(c) for c in self.task.correlators], *counts)
                )
            if not np.isfinite(sums[-1]).all():
                raise _not_finite(present, [index.ravel()[kept] for index in np.broadcast_arrays(*sites)])
        # A list may be padded with entries of weight zero, which nobody has to write.
        watched = np.flatnonzero(counts[0]) if counts and not counts[0].all() else slice(None)
        for correlator in pieces:
            if correlator in self.blanks:
                counted = [part[watched] for part in rows[correlator]]
                self.blanks[correlator].watch(counted, lambda: places()[kept][watched])
            if correlator in self.checksums:
                self.checksums[correlator].add(whole[correlator], places())
        return np.array(sums)

    def _kept(self, sites: list[np.ndarray]) -> np.ndarray | slice:
        if not len(self.skipped):
            return slice(None)
        low = [index.min() for index in sites]
        high = [index.max() for index in sites]
        near = self.skipped[((low <= self.skipped) & (self.skipped <= high)).all(axis=1)]
        if not len(near):
            return slice(None)
        ours, skipped = (np.ravel_multi_index(tuple(s), self.geometry.extents) for s in (sites, near.T))
        dropped = np.isin(ours, skipped).ravel()
        return ~dropped if dropped.any() else slice(None)


def _not_finite(rows: dict[Correlator, np.ndarray], sites: list[np.ndarray]) -> Exception:
    for correlator, values in rows.items():
        finite = np.isfinite(values).all(axis=1)
        if not finite.all():
            site = tuple(int(index[finite.argmin()]) for index in sites)
            return ValueError(
                f"{correlator.name} holds a NaN, an infinity or a masked entry at site {site}. "
                f"To leave that site out, pass skip_sites=[{site}]"
            )
    return OverflowError(f"the sum over {next(iter(rows)).name} overflows")


def check_sites(geometry: Geometry, sites: ArrayLike | None) -> np.ndarray:
    indices = real_array([] if sites is None else sites, "skip_sites")
    if indices.size and (indices.ndim > 2 or indices.shape[-1:] != (4,)):
        raise ValueError(f"skip_sites must be a list of array indices, four for each site, not {sites!r}")
    return np.unique(array_indices(geometry, indices.reshape(-1, 4), "skip_sites"), axis=0)


def _check_volume(
    geometry: Geometry, correlators: list[Correlator], offset: Sequence[int] | None, shared: bool
) -> tuple[int, ...]:
    start = (0, 0, 0, 0) if offset is None else four_integers(offset, "offset", 0)
    for correlator in correlators:
        if offset is None and correlator.shape != geometry.extents:
            hint = "; a rank's sub-volume needs offset=" if shared else ""
            raise ValueError(
                f"{correlator.name} has the site axes {correlator.shape}, "
                f"but the extents are {geometry.extents}{hint}"
            )
        if correlator.shape != correlators[0].shape:
            raise ValueError(f"{correlator.name} and {correlators[0].name} differ in their site axes")
        if correlator.is_even_odd and sum(start) % 2:
            raise ValueError(
                f"{correlator.name} is in even-odd order, so its offset {start} must be an even site"
            )
        if not min(correlator.shape) or (np.add(start, correlator.shape) > geometry.extents).any():
            raise ValueError(
                f"{correlator.name} with the site axes {correlator.shape} at offset {start} "
                f"is not a part of the extents {geometry.extents}"
            )
    return start


def check_tiling(geometry: Geometry, boxes: list[tuple[tuple[int, ...], tuple[int, ...]]]) -> None:
    starts, shapes = np.array(boxes).transpose(1, 0, 2)
    ends = starts + shapes
    overlaps = sum(
        np.count_nonzero(((start < ends) & (starts < end)).all(axis=1))
        for start, end in zip(starts, ends, strict=True)
    )
    if overlaps > len(boxes) or shapes.prod(axis=1).sum() != math.prod(geometry.extents):
        raise ValueError("the ranks' sub-volumes must cover every site of the lattice exactly once")
