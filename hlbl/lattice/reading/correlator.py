"""Reads a user's correlator piece by piece, whatever its storage and number type."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from hlbl._core.site_rows import gathered
from hlbl._support import storage
from hlbl._support.arrays import TENSOR_SHAPE
from hlbl._support.indices import RHO, SIGMA
from hlbl.lattice.geometry import Block, Geometry
from hlbl.lattice.reading.layout import Arranged, Stored, by_own_names, in_standard_order

UNSYMMETRISED = (4, 4, 4, 4, 4)
# One lock for all readers that may not be thread-safe: netCDF's, for one, share state between files.
READER_LOCK = threading.RLock()


class Held(Arranged):
    """A copy in memory, with what the storage said about the original; made by `held`."""

    gaps: list[storage.Gap]
    splits_sites: bool
    lacks_a_source: bool


class Correlator:
    """An `Arranged`, or any array-like of shape (four site axes, *one of `site_shapes`).

    shape: the sites that it covers, along the geometry's axes.
    grid: the sizes of its site axes as they are stored. Blocks refer to these.
    chunk: the part of `grid` that its storage reads together, and `chunk_bytes` the size of one chunk.
    """

    def __init__(self, data: Any, role: str, geometry: Geometry, *site_shapes: tuple[int, ...]) -> None:
        data = data if isinstance(data, Arranged) else by_own_names(data)
        stored = data.stored if isinstance(data, Arranged) else Stored(data, role)
        self.name = role + stored.place
        self.site_shape = data.site_shape if isinstance(data, Arranged) else stored.shape[4:]
        if self.site_shape not in site_shapes:
            expected = " or ".join(f"(four site axes, {', '.join(map(str, shape))})" for shape in site_shapes)
            if isinstance(data, Arranged):
                raise ValueError(
                    f"{role} is {data}, which is {self.site_shape} on a site, but must be {expected}"
                )
            raise ValueError(
                f"{self.name} has shape {stored.shape}, not {expected}; arrange() reads other orders"
            )
        self.view = (
            data if isinstance(data, Arranged) else in_standard_order(stored, geometry.axes, self.site_shape)
        )
        self.grid, self.axes = self.view.grid, geometry.axes
        if len(self.view.site_axes) == 1:
            self.shape = self.view.extents or geometry.extents
            if math.prod(self.shape) != self.grid[0]:
                raise ValueError(
                    f"{role} is {data}, with {self.grid[0]} sites, "
                    f"but the extents {self.shape} have {math.prod(self.shape)}"
                )
            if self.is_even_odd and self.shape[-1] % 2:
                raise ValueError(f"the even-odd order needs an even last extent, not {self.shape}")
        else:
            self.shape = tuple(self.grid[self.view.site_axes.index(name)] for name in geometry.axes)
        self.is_complex = stored.is_complex or self.view.has_parts
        self.is_array = isinstance(stored.data, np.ndarray)
        is_read_by_h5py = storage.hdf5_dataset(stored.data) is not None and stored.netcdf is None
        self.thread_safe = self.is_array or is_read_by_h5py
        # What is fixed within an array dtype has to be read all the same.
        read = [*self.view.index((slice(0, 1),) * len(self.grid))[: stored.outer_axes]]
        inner = math.prod(stored.shape[stored.outer_axes :])
        self.site_bytes = stored.number_bytes * inner * math.prod(part.stop - part.start for part in read)
        chunk = (
            *(storage.chunk_shape(stored.data) or (1,) * stored.outer_axes),
            *stored.shape[stored.outer_axes :],
        )
        self.chunk = self._on_sites(chunk)
        self.chunk_bytes = stored.number_bytes * math.prod(chunk)

    @property
    def stored(self) -> Stored:
        return self.view.stored

    @property
    def is_even_odd(self) -> bool:
        return self.view.site_axes == ["evenodd"]

    @property
    def has_our_order(self) -> bool:
        """Whether each site's numbers are stored together, and in the order of the sums."""
        free = [name for name in self.view.names if name not in self.view.fixed]
        return free == self.view.site_axes + self.view.lorentz_axes and not self.splits_sites

    @property
    def splits_sites(self) -> bool:
        """Whether a site's numbers lie apart in storage, so that some may be missing at every site."""
        if isinstance(self.view, Held):
            return self.view.splits_sites
        stored, names = self.view.stored, self.view.names
        places = [names.index(name) for name in self.view.lorentz_axes]
        if isinstance(stored.data, np.ndarray) and stored.data.flags.f_contiguous:
            return True
        chunk = storage.chunk_shape(stored.data) or ()
        is_cut = any(chunk[k] < stored.shape[k] for k in places if k < len(chunk))
        return is_cut or min(places) < max(map(names.index, self.view.site_axes))

    @property
    def lacks_a_source(self) -> bool:
        if isinstance(self.view, Held):
            return self.view.lacks_a_source
        return storage.lacks_a_source(self.view.stored.data)

    def _on_sites(self, by_axis: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(by_axis[self.view.names.index(name)] for name in self.view.site_axes)

    def sites(self, indices: Sequence[Any]) -> list[Any]:
        """From indices into `grid` to those along the geometry's axes."""
        if len(indices) == 1:
            return list(np.unravel_index(indices[0], self.shape))
        return [indices[self.view.site_axes.index(name)] for name in self.axes]

    def gaps(self) -> Iterator[storage.Gap]:
        """Boxes of `grid` at which the storage lacks data."""
        if isinstance(self.view, Held):
            yield from self.view.gaps
        stored = self.view.stored
        used = [
            range(part.start, part.stop) for part in self.view.index(tuple(slice(0, n) for n in self.grid))
        ]
        for gap in storage.gaps(stored.data, tuple(used[: stored.outer_axes])):
            box = self._on_sites([*gap.box, *used[stored.outer_axes :]])
            if self.is_even_odd:  # a run of one parity lies among twice as many sites
                first = 2 * (box[0].start % (self.grid[0] // 2))
                box = (range(first, min(first + 2 * len(box[0]), self.grid[0])),)
            yield storage.Gap(box, gap.cause)

    def fetch(self, block: Block) -> list[np.ndarray]:
        """The real part, and any imaginary part, as [*grid, *site_shape]; perhaps masked."""
        with nullcontext() if self.thread_safe else READER_LOCK:
            return self._interleaved(block[0]) if self.is_even_odd else self.view.read(block, self.name)

    def _interleaved(self, run: slice) -> list[np.ndarray]:
        """Site n of the plain order is number n // 2 among those of its parity."""
        sites = np.arange(run.start, run.stop)
        half = self.grid[0] // 2
        first = run.start // 2
        end = (run.stop + 1) // 2
        even, odd = (self.view.read((slice(start + first, start + end),), self.name) for start in (0, half))
        places = sites // 2 - first + (end - first) * (sum(np.unravel_index(sites, self.shape)) % 2)
        join = np.ma.concatenate if any(hasattr(part, "_mask") for part in even + odd) else np.concatenate
        return [join(both)[places] for both in zip(even, odd, strict=True)]

    def box(self, block: Block) -> list[np.ndarray]:
        """`rows` of each part, for a box along the geometry's axes that is one run in their order."""
        if len(self.grid) == 1:
            first = int(np.ravel_multi_index([part.start for part in block], self.shape))
            parts = self.fetch((slice(first, first + math.prod(part.stop - part.start for part in block)),))
        else:
            order = [self.view.site_axes.index(name) for name in self.axes]
            fetched = self.fetch(tuple(block[self.axes.index(name)] for name in self.view.site_axes))
            parts = [part.transpose(*order, *range(4, part.ndim)) for part in fetched]
        return [self.rows(part) for part in parts]

    @property
    def needs_no_copy(self) -> bool:
        """Whether `rows` of any run of sites is a view of the user's array."""
        if type(self.view.stored.data) not in (np.ndarray, np.memmap) or self.is_complex or self.is_even_odd:
            return False
        (whole,) = self.fetch(tuple(slice(0, n) for n in self.grid))
        is_plain = (
            whole.dtype in (np.float32, np.float64) and whole.flags.c_contiguous and whole.flags.aligned
        )
        return is_plain and self.site_shape != UNSYMMETRISED

    def rows(self, part: np.ndarray) -> np.ndarray:
        """One fetched part as [site, component], antisymmetrised, and with NaN where it was masked."""
        is_single = part.dtype.kind == "f" and part.dtype.itemsize == 4 and self.site_shape != UNSYMMETRISED
        dtype = np.float32 if is_single else np.float64
        if hasattr(part, "_mask"):
            part = np.where(np.ma.getmaskarray(part), np.nan, np.asarray(part))
        values = np.require(np.asarray(part), dtype, ["A"])
        if not values.flags.c_contiguous:
            values = gathered(values, values.ndim - len(self.site_shape))
        values = values.reshape(-1, *self.site_shape)
        if self.site_shape == UNSYMMETRISED:
            # The diagonal drops out, but a NaN in it still marks a broken site.
            broken = 0 * values.sum(axis=(1, 2, 3, 4, 5))[:, None, None, None, None]
            by_pair = np.moveaxis(values, 5, 2)
            values = (by_pair[:, RHO, SIGMA] - by_pair[:, SIGMA, RHO]) / 2 + broken
        return np.ascontiguousarray(values).reshape(len(values), -1)


def four_point(data: Any, role: str, geometry: Geometry) -> Correlator:
    return Correlator(data, role, geometry, TENSOR_SHAPE, UNSYMMETRISED)
