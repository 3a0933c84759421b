"""Reads one stored propagator block by block, whatever its storage, order and number type."""

import math
import mmap
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from hlbl._support import storage
from hlbl.lattice.geometry import Block
from hlbl.lattice.quarks.conventions import INDICES, Convention
from hlbl.lattice.quarks.lime import MappedRecords
from hlbl.lattice.reading.correlator import READER_LOCK
from hlbl.lattice.reading.layout import Stored

REALS_PER_SITE = 2 * 12 * 12


class Field:
    """grid: the sizes of its site axes in their stored order; with one flat axis, only their product.

    places: [12, 12], where each complex entry lies in a row of `rows`.
    """

    site_shape, splits_sites = (REALS_PER_SITE,), False

    def __init__(self, data: Any, role: str, convention: Convention) -> None:
        self.stored = Stored(data, role)
        self.convention = convention
        place = f" ({data.filename!r})" if isinstance(data, MappedRecords) else self.stored.place
        self.name = role + place
        shape = self.stored.shape
        if not self.stored.is_complex:
            if shape[-1:] != (2,):
                raise TypeError(f"{self.name} must hold complex numbers, or have a last axis for re and im")
            shape = shape[:-1]
        fitting = [
            (len(front), shape[len(front) : len(shape) - len(back)])
            for front in _spellings(convention.before)
            for back in _spellings(convention.after)
            if shape[: len(front)] == front
            and shape[-len(back) :] == back
            and len(shape) - len(front + back) in (1, 4)
        ]
        if not fitting:
            raise ValueError(
                f"{self.name} has the shape {shape}, which does not fit the axes {convention.axes!r}"
            )
        self.first_site_axis, self.grid = fitting[0]
        self.is_single = self.stored.number_bytes == (8 if self.stored.is_complex else 4)
        self.is_rotated = convention._reflection is None
        self.places = np.arange(144, dtype=np.intc).reshape(12, 12) if self.is_rotated else convention._places
        is_hdf5 = storage.hdf5_dataset(self.stored.data) is not None and self.stored.netcdf is None
        self.thread_safe = is_hdf5 or isinstance(data, np.ndarray) or getattr(data, "thread_safe", False)

    @property
    def lacks_a_source(self) -> bool:
        return storage.lacks_a_source(self.stored.data)

    def rows(
        self,
        block: Block,
        shape: tuple[int, ...],
        dtype: Any = None,
        watch: Callable[[np.ndarray], None] | None = None,
    ) -> np.ndarray:
        """[site, 288] real numbers, for a block that is one run of a volume of that stored shape.

        watch: sees them before any change of basis.
        """
        stored = self.stored
        count = math.prod(part.stop - part.start for part in block)
        if len(self.grid) == 1:
            first = int(np.ravel_multi_index([part.start for part in block], shape))
            block = (slice(first, first + count),)
        whole = tuple(slice(0, size) for size in stored.shape)
        index = (*whole[: self.first_site_axis], *block, *whole[self.first_site_axis + len(block) :])
        real = np.dtype(dtype or (np.float32 if self.is_single else np.float64))
        with nullcontext() if self.thread_safe else READER_LOCK:
            values = self._read(index, real)
        if self.first_site_axis:
            values = np.ascontiguousarray(values.reshape(12, count, -1).swapaxes(0, 1))
        rows = values.reshape(count, REALS_PER_SITE)
        if watch is not None:
            watch(rows)
        if self.is_rotated:
            rows = np.ascontiguousarray(
                self._in_our_basis(rows, self.convention._places), np.result_type(real, 1j)
            )
            return rows.view(real).reshape(count, REALS_PER_SITE)
        return rows

    def _read(self, index: Block, real: np.dtype) -> np.ndarray:
        """With re and im side by side. A mask becomes NaN."""
        stored = self.stored
        if stored.fields or stored.netcdf or hasattr(stored.data, "_mask"):
            parts = [
                np.ma.filled(np.ma.asarray(part, real), np.nan) for part in stored.parts(index, self.name)
            ]
            return np.ascontiguousarray(np.stack(parts, axis=-1))
        values = np.asarray(stored.data[index[: stored.outer_axes]])
        if values.size != math.prod(part.stop - part.start for part in index):
            raise ValueError(f"{self.name} returned the shape {values.shape} for the block {index}")
        return np.require(values, np.result_type(real, 1j) if stored.is_complex else real, ["C", "A"]).view(
            real
        )

    def matrices(self, block: Block, shape: tuple[int, ...]) -> np.ndarray:
        """[site, 12, 12] in our order and for our gammas."""
        rows = self.rows(block, shape, np.float64)
        return (
            rows.view(complex).reshape(-1, 12, 12)
            if self.is_rotated
            else self._in_our_basis(rows, self.places)
        )

    def _in_our_basis(self, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        basis = self.convention._site_basis
        return np.asarray(basis @ rows.view(np.result_type(rows, 1j))[:, places] @ basis.conj().T)

    def release(self) -> None:
        """Gives back the pages read from a mapped file, which count as this process's memory."""
        data = self.stored.data
        if isinstance(data, np.memmap) and data.mode == "r":
            with suppress(AttributeError, OSError):
                vars(data)["_mmap"].madvise(mmap.MADV_DONTNEED)


def _spellings(names: list[str]) -> list[tuple[int, ...]]:
    """The shapes that those axes may have: each apart, or with a spin and its colour as one axis of 12."""
    if not names:
        return [()]
    apart = [(INDICES[names[0]], *rest) for rest in _spellings(names[1:])]
    is_pair = len(names) > 1 and names[0].endswith("spin") and names[1] == names[0].replace("spin", "colour")
    return apart + [(12, *rest) for rest in _spellings(names[2:]) if is_pair]
