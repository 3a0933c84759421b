"""Reads blocks of an array in a file, and leaves none of the file's pages mapped."""

import mmap
from typing import Any

import numpy as np

# One read maps at most this stretch of the file.
_SPAN_BYTES = 8 << 20


class Unmapped(np.memmap):
    """A view of a whole memory map, which copies each block through a short-lived map of its own.

    The pages of a lasting map count as the process's memory, and its page tables grow with the file.
    """

    path: str

    @classmethod
    def of(cls, mapped: np.memmap, path: str) -> "Unmapped":
        """path: the mapped file. The map's own `filename` is the one that messages show."""
        view = mapped.view(cls)
        view.path = path
        return view

    def __getitem__(self, block: Any) -> Any:
        """block: a slice with a start and a stop for each axis."""
        values = np.empty([part.stop - part.start for part in block], self.dtype)
        start = self.offset + int(np.dot([part.start for part in block], self.strides))
        with open(self.path, "rb") as file:
            self._copy(file.fileno(), start, values)
        return values

    def _copy(self, file: int, start: int, values: np.ndarray) -> None:
        """start: the place of the first value in the file."""
        spans = np.subtract(values.shape, 1) * self.strides
        if spans.sum() > _SPAN_BYTES:
            axis = int(spans.argmax())
            first, second = np.array_split(values, 2, axis)
            self._copy(file, start, first)
            self._copy(file, start + first.shape[axis] * self.strides[axis], second)
            return
        lead = start % mmap.ALLOCATIONGRANULARITY
        length = lead + int(spans.sum()) + self.dtype.itemsize
        with mmap.mmap(file, length, access=mmap.ACCESS_READ, offset=start - lead) as window:
            values[...] = np.ndarray(values.shape, self.dtype, window, lead, self.strides)
