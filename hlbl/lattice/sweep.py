"""One pass over the sites of a lattice, or of a rank's part of it, in bounded memory."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.progress import progress_bar
from hlbl._support.threads import parallel_map, thread_count
from hlbl.lattice.correlator import Correlator
from hlbl.lattice.geometry import Block, Geometry, blocks, four_integers
from hlbl.lattice.mpi import gather_results, rank_and_size, threads_per_rank

_SITES_PER_BLOCK = 1024
_BLOCKS_PER_ROUND = 256
# With the largest correlators a thread holds about 50 MB.
_MOST_THREADS = 8

# From the positions [site, 4] and each correlator's [site, part, component], an array to be added up.
Summand = Callable[[Array, list[Array]], Array]


def sweep(
    geometry: Geometry,
    prepare: Callable[[], tuple[list[Correlator], Summand]],
    offset: Sequence[int] | None,
    comm: Any,
    threads: int | None,
) -> tuple[Array, Array]:
    """The sum over all ranks, and this rank's own. Checks go in `prepare`, so that ranks fail together."""
    threads = threads_per_rank(comm, threads)

    def local_sum() -> tuple[tuple[int, ...], tuple[int, ...], Array]:
        correlators, summand = prepare()
        start = _check_volume(geometry, correlators, offset, comm is not None)
        return (
            start,
            correlators[0].shape,
            _add_blocks(geometry, correlators, summand, start, threads, comm is None),
        )

    pieces = gather_results(comm, local_sum)
    if comm is not None:
        _check_tiling(geometry, [piece[:2] for piece in pieces])
    sums = [piece[2] for piece in pieces]
    if len({part.shape for part in sums}) > 1:
        raise ValueError("the ranks disagree on the variants, the bins or the correlator's type")
    return np.sum(sums, axis=0), sums[rank_and_size(comm)[0]]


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
        if not min(correlator.shape) or (np.add(start, correlator.shape) > geometry.extents).any():
            raise ValueError(
                f"{correlator.name} with the site axes {correlator.shape} at offset {start} "
                f"is not a part of the extents {geometry.extents}"
            )
    return start


def _check_tiling(geometry: Geometry, boxes: list[tuple[tuple[int, ...], tuple[int, ...]]]) -> None:
    starts, shapes = np.array(boxes).transpose(1, 0, 2)
    ends = starts + shapes
    overlaps = sum(
        np.count_nonzero(((start < ends) & (starts < end)).all(axis=1))
        for start, end in zip(starts, ends, strict=True)
    )
    if overlaps > len(boxes) or shapes.prod(axis=1).sum() != math.prod(geometry.extents):
        raise ValueError("the ranks' sub-volumes must cover every site of the lattice exactly once")


def _add_blocks(
    geometry: Geometry,
    correlators: list[Correlator],
    summand: Summand,
    start: tuple[int, ...],
    threads: int | None,
    show_progress: bool,
) -> Array:
    parts = 1 + any(correlator.is_complex for correlator in correlators)

    def one_block(block: Block) -> Array:
        placed = tuple(
            slice(part.start + shift, part.stop + shift) for part, shift in zip(block, start, strict=True)
        )
        with np.errstate(invalid="ignore", over="ignore"):
            values = [correlator.read(block, parts) for correlator in correlators]
            result = summand(geometry.positions(placed).reshape(-1, 4), values)
        if not np.isfinite(result).all():
            for correlator in correlators:
                correlator.check_finite(block, start)
            raise OverflowError(f"the sum over {correlators[0].name} overflows")
        return result

    shape, workers = correlators[0].shape, min(thread_count(threads), _MOST_THREADS)
    pending, total = blocks(shape, _SITES_PER_BLOCK), np.zeros(())
    with progress_bar(sum(1 for _ in blocks(shape, _SITES_PER_BLOCK)), "sites", show_progress) as done:
        while batch := list(itertools.islice(pending, _BLOCKS_PER_ROUND)):
            total = total + np.sum(parallel_map(one_block, batch, workers, done), axis=0)
    return total
