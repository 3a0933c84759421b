"""The sums over pairs of quark loops: one pair by the sweep, or many by matrix products.

A pair's result is [(the loop from 0, from y), (the moment, then each variant), ρσ, index].
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._core.many_loops import LoopSums
from hlbl._support.arrays import Array, truth
from hlbl._support.files import PathLike
from hlbl._support.indices import RHO, SIGMA
from hlbl._support.progress import progress_bar
from hlbl._support.threads import chunks
from hlbl.lattice.geometry import Block, Geometry, blocks
from hlbl.lattice.reading import passes
from hlbl.lattice.reading.blanks import may_be_unwritten
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.sums.sweep import SweepOptions, SweepTask, site_vectors, sweep, walk
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

ROLES = ("from_origin", "from_y")
# More pairs than this gain no speed, and fewer than the least do not pay for the whole kernel.
PAIRS_AT_ONCE, _LEAST_PAIRS = 64, 4
_SITES_PER_TASK = 8192


def one_pair(
    geometry: Geometry,
    y: ArrayLike,
    from_origin: Any,
    from_y: Any,
    variants: Variant | Iterable[Variant],
    table: Table | PathLike | None,
    options: SweepOptions,
    label: str = "",
    bins: ArrayLike | None = None,
) -> np.ndarray:
    """With bins of the longest side, their axis comes first."""
    variants = (
        variants if isinstance(variants, Variant) or not isinstance(variants, Iterable) else list(variants)
    )

    def one_loop(data: Any, role: str) -> np.ndarray:
        def prepare() -> SweepTask:
            kernel = SiteKernel(geometry, y, variants, table)
            split = Bins.of(bins, "longest")

            def one_bin(x: Array, weights: Array, loop: np.ndarray) -> Array:
                with kernel.block(x, weights) as block:
                    return block.disconnected_sums(loop, role == "from_y")

            def summand(x: Array, weights: Array, values: list[Any]) -> Array:
                if bins is None:
                    return one_bin(x, weights, values[0])
                home = split.of_sites(kernel, x)
                return np.array(
                    [one_bin(*(a[home == k] for a in (x, weights, values[0]))) for k in range(len(split))]
                )

            settings = {"the sum": role, "bins": split.edges, **kernel.settings()}
            return SweepTask(
                [Correlator(data, role + label, geometry, (4, 4))], summand, settings, kernel.position
            )

        parts = sweep(geometry, prepare, options)[0]
        return np.asarray(parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]).reshape(
            *parts.shape[1:-1], 6, 4
        )

    return np.stack([one_loop(*loop) for loop in zip((from_origin, from_y), ROLES, strict=True)], axis=-4)


def many_pairs(
    geometry: Geometry,
    y: ArrayLike,
    origins: np.ndarray,
    from_origin: Sequence[Any],
    from_y: Sequence[Any],
    variants: Sequence[Variant],
    table: Table | PathLike | None,
    options: SweepOptions,
    skip_contact: bool = False,
    bins: ArrayLike | None = None,
) -> np.ndarray:
    """Whatever the matrix products cannot serve or vouch for, the sweep does, and names the cause of."""
    results: dict[int, np.ndarray] = {}
    is_whole = (
        bins is None
        and options.comm is None
        and options.offset is None
        and (options.skip_sites is None or not np.size(options.skip_sites))
    )
    # With open time, only origins on one time slice see the same sites.
    bases = origins * np.array([geometry.open_time and axis == "t" for axis in geometry.axes])
    with progress_bar(len(origins), "pairs of sources", options.comm is None) as done:
        for base in np.unique(bases, axis=0) if is_whole else ():
            family = np.flatnonzero((bases == base).all(axis=1))
            kernel = SiteKernel(replace(geometry, origin=tuple(base)), y, variants, table)
            for batch in np.array_split(family, -(-len(family) // PAIRS_AT_ONCE)):
                if len(batch) >= _LEAST_PAIRS:
                    loops = [
                        Correlator(data[k], f"{role}[{k}]", geometry, (4, 4))
                        for k in batch
                        for data, role in zip((from_origin, from_y), ROLES, strict=True)
                    ]
                    found = _Products(kernel, loops, origins[batch] - base, options, skip_contact).sums()
                    results |= {int(batch[k]): sums for k, sums in found.items()}
                    done(len(found))
        for k in sorted(set(range(len(origins))) - set(results)):
            own = replace(geometry, origin=tuple(origins[k]))
            alone = with_contact_skipped(options, own, y) if skip_contact else options
            results[k] = one_pair(
                own,
                y,
                from_origin[k],
                from_y[k],
                variants,
                table,
                alone,
                f"[{k}]" if len(origins) > 1 else "",
                bins,
            )
            done()
    return np.array([results[k] for k in range(len(origins))])


def members(sums: np.ndarray, is_binned: bool) -> list[np.ndarray]:
    """Those of `DisconnectedSums`: the kernels' as [..., variant, (bin,) pair, index], and the moments."""
    kernels = np.moveaxis(sums[..., 1:, :, :], -4, 0)
    moments = np.moveaxis(sums[..., 0, :, :], -3, 0)
    # The longest side is that of x, y and 0. The sum over z is never cut.
    return [*kernels.swapaxes(-3, -4), *moments.sum(axis=-3)] if is_binned else [*kernels, *moments]


def with_contact_skipped(options: SweepOptions, geometry: Geometry, y: ArrayLike) -> SweepOptions:
    skipped = np.reshape([] if options.skip_sites is None else options.skip_sites, (-1, 4))
    return replace(options, skip_sites=np.vstack([skipped, geometry.contact_sites(y)]))


class _Products:
    """Pairs that see the same kernel, once each is moved back by its shift. `loops` has two for each."""

    def __init__(
        self,
        kernel: SiteKernel,
        loops: list[Correlator],
        shifts: np.ndarray,
        options: SweepOptions,
        skip_contact: bool,
    ) -> None:
        self.kernel, self.geometry, self.loops, self.shifts = kernel, kernel.geometry, loops, shifts
        self.threads = options.threads
        self.allow_fill = truth(options.allow_fill, "allow_fill")
        self.skipped = self.geometry.contact_sites(kernel.position)[: 2 * skip_contact]
        self.parts = 1 + any(loop.is_complex for loop in loops)

    def sums(self) -> dict[int, np.ndarray]:
        """Those of the pairs whose loops are beyond suspicion."""
        extents = self.geometry.extents
        if any(loop.shape != extents for loop in self.loops):
            return {}
        corners = [[along.min(), along.max()] for along in self.geometry.coordinates()]
        self.kernel.check_range(np.array(np.meshgrid(*corners)).reshape(4, -1).T)
        with np.errstate(invalid="ignore", over="ignore"):
            total = walk(self._slabs(), self._read, self.threads)
        suspect, moments, kernel = np.split(total, [1, 1 + 64], axis=2)
        whole = np.reshape(moments, (2, -1, 4, 4, 4))
        moment = (whole[:, :, RHO, SIGMA] - whole[:, :, SIGMA, RHO])[:, :, None] / 2
        sums = np.concatenate([moment, np.reshape(kernel, (2, len(self.shifts), -1, 6, 4))], axis=2).swapaxes(
            0, 1
        )
        return {k: sums[k] for k in range(len(sums)) if self._is_sound(k, sums[k], bool(suspect[0, k, 0]))}

    def _is_sound(self, pair: int, sums: np.ndarray, is_suspect: bool) -> bool:
        if not np.isfinite(sums).all():
            return False
        loops = self.loops[2 * pair : 2 * pair + 2]
        # Components that were never written leave a moment of exactly zero.
        has_zero_sums = not sums[:, 0].all()
        return self.allow_fill or not any(may_be_unwritten(loop, is_suspect, has_zero_sums) for loop in loops)

    def _slabs(self) -> Iterator[Block]:
        """Each axis is whole or one site long, so that a shifted slab is a box again."""
        extents = self.geometry.extents
        # The rest of the budget is for putting one at a time in order.
        copied = sum(loop.site_bytes for loop in self.loops if not self._is_in_place(loop))
        fitting = (
            math.prod(extents[k:])
            for k in range(4)
            if copied * math.prod(extents[k:]) <= 0.8 * passes.READ_BUDGET
        )
        return blocks(extents, next(fitting, extents[-1]))

    def _is_in_place(self, loop: Correlator) -> bool:
        return loop.needs_no_copy and "".join(loop.view.site_axes) in ("site", self.geometry.axes)

    def _read(self, slab: Block) -> list[Callable[[], Array]]:
        """Each block gives [loop, pair, (the suspect sites, 64 moments, the kernel's sums)]."""
        extents = self.geometry.extents
        shape = passes.sizes(slab)
        start = np.array([part.start for part in slab])
        is_whole = np.equal(shape, extents)
        fetched = []
        for loop, shift in zip(self.loops, np.repeat(self.shifts, 2, axis=0), strict=True):
            first = np.where(is_whole, 0, (start + shift) % extents).tolist()
            fetched.append(loop.box(tuple(slice(k, k + n) for k, n in zip(first, shape, strict=True))))
        dtype = np.result_type(*(parts[0] for parts in fetched))
        by_part = [
            [
                parts[k].astype(dtype, copy=False) if k < len(parts) else np.zeros_like(parts[0], dtype)
                for parts in fetched
            ]
            for k in range(self.parts)
        ]
        shifts = (self.shifts * is_whole).astype(np.intc)
        coordinates = [self.geometry.coordinates(), self.geometry.for_weights.coordinates()]

        def add(run: slice) -> Array:
            indices = np.stack(np.unravel_index(np.arange(run.start, run.stop), shape), axis=1)
            for site in self.skipped:
                indices = indices[(indices + start != site).any(axis=1)]
            sites = list((indices + start).T)
            x, weights = (site_vectors(self.geometry, along, sites) for along in coordinates)
            kernel, sums = self.kernel, []
            for loops in by_part:
                sums.append(
                    LoopSums(
                        kernel.table.evaluator, kernel.variants, self.geometry.spacing, kernel.y, len(shifts)
                    )
                )
                sums[-1].add(loops, indices.astype(np.intc), shifts, shape, x, weights)
            real, *imaginary = (np.concatenate([part.moments, part.kernel], axis=2) for part in sums)
            suspect = np.min([part.suspect for part in sums], axis=0)
            with np.errstate(invalid="ignore", over="ignore"):
                both = real + sum(1j * part for part in imaginary)
            return np.insert(both, 0, suspect, axis=2)

        return [partial(add, run) for run in chunks(math.prod(shape), _SITES_PER_TASK)]
