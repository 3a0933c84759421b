"""Reads a user's correlator block by block, whatever its storage and number type."""

import math
from typing import Any

import numpy as np

from hlbl._support.arrays import TENSOR_SHAPE, Array
from hlbl.lattice.geometry import Block

UNSYMMETRISED = (4, 4, 4, 4, 4)
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"))


class Correlator:
    """An array, memory map or HDF5 dataset of shape (four site axes, *one of `site_shapes`)."""

    def __init__(self, data: Any, role: str, *site_shapes: tuple[int, ...]) -> None:
        self.data = data if hasattr(data, "dtype") and hasattr(data, "shape") else np.asarray(data)
        self.name = role
        if getattr(data, "file", None) is not None:
            self.name += f" (dataset {data.name!r} of {data.file.filename!r})"
        elif getattr(data, "filename", None):
            self.name += f" ({str(data.filename)!r})"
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

    def read(self, block: Block, parts: int) -> Array:
        """[site, part, component]; with two parts, the second is the imaginary one."""
        raw = self.data[block]
        raw = np.ma.filled(raw, np.nan) if hasattr(raw, "mask") else np.asarray(raw)
        sites = math.prod(raw.shape[:4])
        if parts == 1:
            values = np.require(raw, np.float64, ["C", "A"])
        else:
            pieces = [raw[field] for field in self.fields] if self.fields else [raw.real, raw.imag]
            values = np.stack(pieces, axis=4, dtype=np.float64)
        values = np.ascontiguousarray(values).reshape(sites, parts, *self.site_shape)
        if self.site_shape == UNSYMMETRISED:
            rho, sigma = np.triu_indices(4, 1)
            # The diagonal drops out, but a NaN in it still marks a broken site.
            broken = 0 * values.sum(axis=(2, 3, 4, 5, 6))[..., None, None, None, None]
            by_pair = np.moveaxis(values, 6, 3)
            values = (by_pair[:, :, rho, sigma] - by_pair[:, :, sigma, rho]) / 2 + broken
        return np.ascontiguousarray(values).reshape(sites, parts, -1)

    def check_finite(self, block: Block, offset: tuple[int, ...]) -> None:
        """Names the first site of the block that holds a NaN or an infinity."""
        with np.errstate(invalid="ignore"):
            finite = np.isfinite(self.read(block, 1 + self.is_complex)).all(axis=(1, 2))
        if not finite.all():
            inside = np.unravel_index(finite.argmin(), [part.stop - part.start for part in block])
            site = tuple(
                int(k + part.start + shift) for k, part, shift in zip(inside, block, offset, strict=True)
            )
            raise ValueError(f"{self.name} holds a NaN or an infinity at site {site}")


def four_point(data: Any, role: str) -> Correlator:
    return Correlator(data, role, TENSOR_SHAPE, UNSYMMETRISED)
