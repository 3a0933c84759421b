"""Plans the reads of a sweep: each stored chunk is unpacked once, or as seldom as memory allows."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hlbl._support.errors import warn
from hlbl.lattice.geometry import Block, block_shape, tiles
from hlbl.lattice.reading.correlator import Correlator

# What one thread contracts at a time.
SITES_PER_BLOCK = 2048
# Data that need no copy go in longer blocks, so that the Python between two blocks costs next to nothing.
_SITES_IN_PLACE = 32768
# Data that must be reordered go in blocks that stay in the cache.
_REORDERED_BYTES = 512 * 640 * 8
_FEWEST_BLOCKS = 2  # for the threads to share
# Of the 500 MB that a sum may take, this much is for the data in hand and the chunk being unpacked.
READ_BUDGET = 450e6


@dataclass(frozen=True)
class Pass:
    """Correlators that are read together, in slabs of sites that follow their chunks."""

    correlators: list[Correlator]
    unit: list[int]  # the smallest box of whole chunks
    slab: list[int]
    in_place: bool = False  # then each slab is one block

    @property
    def unpackings(self) -> int:
        """How often each chunk is read."""
        return math.prod(-(-whole // part) for whole, part in zip(self.unit, self.slab, strict=True))

    @property
    def sites_per_block(self) -> int:
        if all(correlator.has_our_order for correlator in self.correlators):
            return SITES_PER_BLOCK
        return min(SITES_PER_BLOCK, max(1, _REORDERED_BYTES // sum(c.site_bytes for c in self.correlators)))

    @property
    def read_by_workers(self) -> bool:
        """Otherwise the calling thread reads each slab, and the workers share it."""
        small = self.in_place or math.prod(self.slab) <= SITES_PER_BLOCK
        return small and all(correlator.thread_safe for correlator in self.correlators)

    def slabs(self) -> Iterator[Block]:
        """A slab that is smaller than the unit stays within one."""
        outer = [max(pair) for pair in zip(self.unit, self.slab, strict=True)]
        for box in tiles(self.correlators[0].grid, outer):
            for inner in tiles(sizes(box), self.slab):
                yield shifted(inner, [part.start for part in box])


def sizes(block: Block) -> list[int]:
    return [part.stop - part.start for part in block]


def shifted(block: Block, by: Sequence[int]) -> Block:
    return tuple(slice(part.start + k, part.stop + k) for part, k in zip(block, by, strict=True))


def plan_passes(correlators: list[Correlator]) -> list[Pass]:
    """One pass over all, unless their layouts clash. A sum is linear in each, so each can have its own."""
    first = correlators[0]
    if all(c.needs_no_copy and _kind(c) == _kind(first) for c in correlators):
        sites = min(max(math.prod(first.grid) // _FEWEST_BLOCKS, SITES_PER_BLOCK), _SITES_IN_PLACE)
        return [Pass(correlators, [1] * len(first.grid), block_shape(first.grid, sites), in_place=True)]
    passes = [_plan([correlator]) for correlator in correlators]
    if len({tuple(correlator.view.site_axes) for correlator in correlators}) == 1:
        together = _plan(correlators)
        if together.unpackings <= min(one.unpackings for one in passes):
            passes = [together]
    for one in passes:
        if one.unpackings > 1:
            warn(
                f"{one.correlators[0].name} has chunks that span {one.unit} sites, more than fits in "
                f"500 MB, so each is unpacked {one.unpackings} times. Store it contiguously, or in chunks "
                "that hold all Lorentz components of a few thousand sites (h5repack -l CHUNK=...)"
            )
    return passes


def _kind(correlator: Correlator) -> tuple[list[str], int]:
    return correlator.view.site_axes, correlator.view.stored.number_bytes


def _plan(correlators: list[Correlator]) -> Pass:
    shape = correlators[0].grid
    unit = [min(n, math.lcm(*(c.chunk[axis] for c in correlators))) for axis, n in enumerate(shape)]
    room = max(READ_BUDGET - max(c.chunk_bytes for c in correlators), READ_BUDGET / 2)
    most = max(1, int(room // sum(c.site_bytes for c in correlators)))
    if math.prod(unit) > most:
        return Pass(correlators, unit, _fewest_pieces(unit, most))
    # HDF5 reads at least 64 kB at a time, so with the sites last it needs long runs of them.
    is_plain = all(c.thread_safe and (c.is_array or not c.splits_sites) for c in correlators)
    blocks = 1 if is_plain else 4 if all(c.thread_safe for c in correlators) else 8
    return Pass(correlators, unit, block_shape(shape, min(blocks * SITES_PER_BLOCK, most), unit))


def _fewest_pieces(unit: list[int], most: int) -> list[int]:
    """The box of at most that many sites of which the fewest cover `unit`."""
    lengths = [sorted({-(-n // pieces) for pieces in range(1, n + 1)}) for n in unit[1:]]
    fitting = [
        [most // math.prod(rest), *rest] for rest in itertools.product(*lengths) if math.prod(rest) <= most
    ]
    best = min(fitting[::-1], key=lambda box: Pass([], unit, box).unpackings)
    return [min(best[0], unit[0]), *best[1:]]
