"""Reads a user's correlator piece by piece, whatever its storage and number type."""

import math
import threading
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from hlbl._support import storage
from hlbl._support.arrays import TENSOR_SHAPE, loaded
from hlbl.lattice.geometry import Block

UNSYMMETRISED = (4, 4, 4, 4, 4)
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"))
# One lock for all readers that may not be thread-safe: netCDF's, for one, share state between files.
_READER_LOCK = threading.RLock()


class Correlator:
    """An array, memory map or lazy array of shape (four site axes, *one of `site_shapes`).

    shape: the sizes of the site axes.
    chunk: the sites that its storage reads together, and `chunk_bytes` the size of one stored chunk.
    """

    def __init__(self, data: Any, role: str, *site_shapes: tuple[int, ...]) -> None:
        self.data = data if hasattr(data, "dtype") and hasattr(data, "shape") else loaded(data, role)
        self.name = role + storage.origin_of(data)
        self.shape = tuple(self.data.shape[:4])
        self.site_shape = tuple(self.data.shape[4:])
        if self.site_shape not in site_shapes:
            expected = " or ".join(f"(four site axes, {', '.join(map(str, shape))})" for shape in site_shapes)
            raise ValueError(f"{self.name} has shape {tuple(self.data.shape)}, not {expected}")
        dtype = np.dtype(self.data.dtype)
        self.fields = next((pair for pair in _COMPLEX_FIELDS if set(dtype.names or ()) == set(pair)), None)
        if self.fields is None and dtype.kind not in "fciu":
            raise TypeError(f"{self.name} must hold real or complex numbers, not {dtype}")
        self.is_complex = self.fields is not None or dtype.kind == "c"
        self.thread_safe = isinstance(self.data, np.ndarray) or storage.hdf5_dataset(self.data) is not None
        self.site_bytes = dtype.itemsize * math.prod(self.site_shape)
        chunk = storage.chunk_shape(self.data) or (1,) * len(self.data.shape)
        self.chunk, self.chunk_bytes = chunk[:4], dtype.itemsize * math.prod(chunk)

    def gaps(self) -> Iterator[storage.Gap]:
        """Boxes of sites at which the storage lacks data."""
        return (storage.Gap(gap.box[:4], gap.cause) for gap in storage.gaps(self.data))

    def fetch(self, block: Block) -> list[np.ndarray]:
        """The real part, and any imaginary part, as [site axes…, *site_shape]; perhaps masked."""
        with nullcontext() if self.thread_safe else _READER_LOCK:
            raw = self.data[block]
            raw = raw if isinstance(raw, np.ndarray) else loaded(raw, self.name)
        expected = (*(part.stop - part.start for part in block), *self.site_shape)
        if raw.shape != expected:
            raise ValueError(f"{self.name} returned the shape {raw.shape} for a block of shape {expected}")
        if raw.dtype.kind == "c" and not self.is_complex:
            raise TypeError(f"{self.name} returned complex numbers, although its dtype is {self.data.dtype}")
        if self.fields:
            return [raw[field] for field in self.fields]
        return [raw.real, raw.imag] if self.is_complex else [raw]

    def rows(self, part: np.ndarray) -> np.ndarray:
        """One fetched part as [site, component], antisymmetrised, and with NaN where it was masked."""
        dtype = np.float64
        if hasattr(part, "_mask"):
            part = np.where(np.ma.getmaskarray(part), np.nan, np.asarray(part))
        values = np.require(np.asarray(part), dtype, ["C", "A"]).reshape(-1, *self.site_shape)
        if self.site_shape == UNSYMMETRISED:
            rho, sigma = np.triu_indices(4, 1)
            # The diagonal drops out, but a NaN in it still marks a broken site.
            broken = 0 * values.sum(axis=(1, 2, 3, 4, 5))[:, None, None, None, None]
            by_pair = np.moveaxis(values, 5, 2)
            values = (by_pair[:, rho, sigma] - by_pair[:, sigma, rho]) / 2 + broken
        return np.ascontiguousarray(values).reshape(len(values), -1)


def four_point(data: Any, role: str) -> Correlator:
    return Correlator(data, role, TENSOR_SHAPE, UNSYMMETRISED)
