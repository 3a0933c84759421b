"""Some propagators on one volume, and the walk over its sites."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hlbl._support import storage
from hlbl._support.arrays import Array, truth
from hlbl._support.progress import progress_bar
from hlbl._support.threads import thread_count
from hlbl.lattice import mpi
from hlbl.lattice.geometry import Block, Geometry, blocks, check_geometry, four_integers
from hlbl.lattice.quarks.columns import Columns
from hlbl.lattice.quarks.conventions import Convention, same, to_gamma_frame
from hlbl.lattice.quarks.field import REALS_PER_SITE, Field
from hlbl.lattice.quarks.propagator import Propagator, fields_of
from hlbl.lattice.reading.blanks import Blanks
from hlbl.lattice.reading.checksum import Checksum
from hlbl.lattice.sums.sweep import SweepOptions, check_tiling, site_vectors, walk

# A thread holds a block of all propagators: at most so many bytes and sites.
_BLOCK_BYTES, _MOST_SITES = 40 << 20, 2048
# These bound the memory for blocks in hand, and for their results.
_MOST_THREADS, _RESULT_BYTES = 16, 180 << 20


class Piece(NamedTuple):
    """A block of sites.

    sites: their indices along the geometry's axes, on the whole lattice, as axes that broadcast.
    rows: for each propagator, [site, 288] of itself and then of any flipped one.
    """

    block: Block
    sites: list[np.ndarray]
    rows: list[list[np.ndarray]]


class Volume:
    """The lattice, or with `offset` a rank's block of it. Making it is collective.

    shape, start: its sizes and its first site, in the stored order of the directions.
    places, dtype: how a row holds a site's numbers.
    frame: from the geometry's Lorentz index to the one in which the rows have our gammas.
    """

    def __init__(self, geometry: Geometry, propagators: Sequence[Propagator], options: SweepOptions) -> None:
        self.geometry = geometry
        self.propagators = list(propagators)
        self.options = options
        threads = mpi.threads_per_rank(options.comm, options.threads)
        mpi.on_each_rank(options.comm, partial(self._prepare, threads))
        if options.comm is not None:
            twists = [len(own) for own in self.fields]
            origins = [one.origin for one in self.propagators]
            mpi.agree(
                options.comm,
                {**vars(geometry), "the origins": origins, "the twist": twists, "the gammas": self.frame},
            )
            check_tiling(
                geometry, options.comm.allgather((self._along_axes(self.start), self._along_axes(self.shape)))
            )

    def _prepare(self, threads: int | None) -> None:
        self.threads = min(thread_count(threads), _MOST_THREADS)
        geometry = check_geometry(self.geometry)
        offset = self.options.offset
        self.fields = [fields_of(one) for one in self.propagators]
        first, convention = self.fields[0][0], self.propagators[0].convention
        if not all(same(one.convention, convention) for one in self.propagators):
            raise ValueError("the propagators must have one convention")
        if len(set(map(len, self.fields))) > 1:
            twisted = max(self.fields, key=len)[0]
            untwisted = min(self.fields, key=len)[0]
            raise ValueError(
                f"with a twisted mass, every propagator needs its flipped one: {twisted.name} has both "
                f"signs, but {untwisted.name} has one"
            )
        self.directions, self.places = convention.directions, first.places
        self.frame = to_gamma_frame(convention, geometry.lorentz)
        self.dtype = (
            np.float32 if all(field.is_single for own in self.fields for field in own) else np.float64
        )
        extents = self._as_stored(geometry.extents)
        self.start = self._as_stored((0, 0, 0, 0) if offset is None else four_integers(offset, "offset", 0))
        self.shape = extents if offset is None else first.grid
        for field in (field for own in self.fields for field in own):
            if field.grid not in (self.shape, (math.prod(self.shape),)) or len(self.shape) != 4:
                hint = "; a rank's block needs offset=, and four site axes" if self.options.comm else ""
                raise ValueError(
                    f"{field.name} has the sites {field.grid}, but {self.directions} are {extents}{hint}"
                )
        if not min(self.shape) or (np.add(self.start, self.shape) > extents).any():
            raise ValueError(f"the sites {self.shape} at the offset {offset} are not a part of the lattice")
        self.origins = [self.seen_from(k).origin for k in range(len(self.propagators))]

    def _as_stored(self, by_axis: Sequence[int]) -> tuple[int, ...]:
        return tuple(by_axis[self.geometry.axes.index(direction)] for direction in self.directions)

    def _along_axes(self, as_stored: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(as_stored[self.directions.index(direction)] for direction in self.geometry.axes)

    def seen_from(self, k: int) -> Geometry:
        """The geometry with its origin at the source of propagator k."""
        origin = self.propagators[k].origin
        return replace(self.geometry, origin=tuple(origin["txyz".index(axis)] for axis in self.geometry.axes))

    def separation(self, a: int, b: int) -> list[int]:
        """y in Lorentz order, not yet wrapped."""
        return np.subtract(self.origins[b], self.origins[a])[self.geometry.axis_of_index].tolist()

    def vectors(self, coordinates: list[Array], piece: Piece) -> Array:
        """[site, 4] in the geometry's Lorentz order, from a geometry's `coordinates`."""
        return site_vectors(self.geometry, coordinates, piece.sites)

    def matrices_at(self, k: int, sites: Sequence[tuple[int, ...]]) -> np.ndarray:
        """[itself or flipped, site, 12, 12] of propagator k for our gammas, at (t, x, y, z). Collective."""

        def own_share() -> np.ndarray:
            found = np.zeros((len(self.fields[k]), len(sites), 12, 12), complex)
            for n, site in enumerate(sites):
                index = np.subtract(
                    [site["txyz".index(direction)] for direction in self.directions], self.start
                )
                if ((index >= 0) & (index < self.shape)).all():
                    block = tuple(slice(i, i + 1) for i in index.tolist())
                    found[:, n] = [field.matrices(block, self.shape)[0] for field in self.fields[k]]
            return found

        return np.asarray(np.sum(mpi.gather_results(self.options.comm, own_share), axis=0))

    def total(
        self,
        summand: Callable[[Piece], Any],
        first_pass: bool,
        result_bytes: int = 8,
        checksums: Sequence[Checksum] = (),
    ) -> tuple[Any, Any]:
        """Σ summand over the blocks of all ranks, and over this rank's own. Collective.

        first_pass: whether to look for unwritten data, and to fill the `checksums`, one for each propagator.
        """
        sums = mpi.gather_results(
            self.options.comm, partial(self._own_total, summand, first_pass, result_bytes, checksums)
        )
        return np.sum(sums, axis=0), sums[mpi.rank_and_size(self.options.comm)[0]]

    def _own_total(
        self,
        summand: Callable[[Piece], Any],
        first_pass: bool,
        result_bytes: int,
        checksums: Sequence[Checksum],
    ) -> Any:
        every = [field for own in self.fields for field in own]
        is_watched = first_pass and not truth(self.options.allow_fill, "allow_fill")
        blanks = {field: self._blanks_of(field) for field in every} if is_watched else {}
        # `_watch` sees the columns of the others, whose rows hold one after the other.
        mixed = [field for field in blanks if field.is_rotated or not field.first_site_axis]
        columns = {field: Columns(field, self.geometry) for field in mixed}

        def add(block: Block) -> Any:
            indices = np.ix_(
                *(
                    np.arange(part.start, part.stop) + first
                    for part, first in zip(block, self.start, strict=True)
                )
            )
            along_axes = self._along_axes(indices)

            def places() -> np.ndarray:
                return np.ravel(np.ravel_multi_index(along_axes, self.geometry.extents))

            def read(field: Field) -> np.ndarray:
                watch = partial(columns[field].watch, places) if field in columns else None
                return field.rows(block, self.shape, self.dtype, watch)

            piece = Piece(block, list(along_axes), [list(map(read, own)) for own in self.fields])
            with np.errstate(invalid="ignore", over="ignore"):
                total = summand(piece)
            if not np.isfinite(total).all():
                raise self._not_finite(piece)
            self._watch(piece, blanks, checksums if first_pass else ())
            for field in every:
                field.release()
            return total

        site_bytes = len(every) * REALS_PER_SITE * np.dtype(self.dtype).itemsize
        sites = min(_MOST_SITES, max(1, _BLOCK_BYTES // site_bytes))
        with progress_bar(math.prod(self.shape), "sites", self.options.comm is None) as done:
            at_once = max(1, min(256, _RESULT_BYTES // result_bytes))
            total = walk(
                blocks(self.shape, sites),
                lambda block: [partial(add, block)],
                self.threads,
                True,
                done,
                at_once,
            )
        for one in blanks.values():
            one.judge()
        for watched in columns.values():
            watched.judge()
        return total

    def _blanks_of(self, field: Field) -> Blanks:
        gap = next(storage.gaps(field.stored.data), None)
        if gap is not None:
            raise ValueError(
                f"{field.name} lacks data: {gap.cause}. If the fill value is meant, pass allow_fill=True"
            )
        edges = self.geometry.axes.index("t") if self.geometry.open_time else None
        return Blanks(field, self.geometry.extents, np.zeros(0, int), edges)

    def _watch(self, piece: Piece, blanks: dict[Field, Blanks], checksums: Sequence[Checksum]) -> None:
        def places(repeats: int = 1) -> np.ndarray:
            return np.repeat(np.ravel_multi_index(tuple(piece.sites), self.geometry.extents), repeats)

        for k, (fields, rows) in enumerate(zip(self.fields, piece.rows, strict=True)):
            for field, own in zip(fields, rows, strict=True):
                # Where the twelve spinors are stored one after the other, each may end early.
                spinors = 12 if field.first_site_axis else 1
                if field in blanks:
                    blanks[field].watch([own.reshape(spinors * len(own), -1)], partial(places, spinors))
            if checksums:
                checksums[k].add(self._as_written(k, piece), places())

    def _as_written(self, k: int, piece: Piece) -> list[np.ndarray]:
        """Rows whose bits depend neither on the others' precision, nor on how a change of basis rounds."""
        if not self.fields[k][0].is_rotated:
            return [rows.astype(np.float64, copy=False) for rows in piece.rows[k]]
        unrotated = Convention("hlbl", self.propagators[k].convention.axes)
        fields = [Field(field.stored.data, field.name, unrotated) for field in self.fields[k]]
        return [field.rows(piece.block, self.shape, np.float64) for field in fields]

    def _not_finite(self, piece: Piece) -> Exception:
        sites = np.stack([index.ravel() for index in np.broadcast_arrays(*piece.sites)], axis=1)
        for fields, rows in zip(self.fields, piece.rows, strict=True):
            for field, own in zip(fields, rows, strict=True):
                finite = np.isfinite(own).all(axis=1)
                if not finite.all():
                    site = tuple(sites[finite.argmin()].tolist())
                    return ValueError(
                        f"{field.name} holds a NaN, an infinity or a masked entry at site {site}"
                    )
        return OverflowError("the contraction overflows; is the propagators' byte order right?")
