"""Brings the finite-volume correction and the lattice spacing into the data's form."""

from typing import Any

import numpy as np

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.uncertain import central_value, centres, error_of, is_uncertain, linear_combination
from hlbl.lattice.analysis.measurements import Measurements, read_measurements
from hlbl.lattice.volume.correction import FiniteVolume

# The data's lengths may have passed through a text file.
_MATCHING = 2e-3


def correction_at(
    correction: Any, data: Measurements, scale: float, needed: np.ndarray
) -> tuple[Array, Array]:
    """The correction and its error at each distinct length, per unit of the data, which is `scale`/m_μ."""
    if correction is None:
        return np.zeros(len(data.lengths)), np.zeros(len(data.lengths))
    if isinstance(correction, FiniteVolume):
        given = read_measurements(
            correction.y / scale, scale * np.array([correction.correction, correction.error])
        )
        nearest = np.rint(np.interp(data.lengths, given.lengths, np.arange(len(given.lengths)))).astype(int)
        matched = np.abs(given.lengths[nearest] - data.lengths) <= _MATCHING * data.lengths
        value, error = np.where(
            matched, given.averaged(given.values)[:, nearest], np.where(data.lengths, np.nan, 0)
        )
    else:
        entries = read_measurements(data.y, correction).values
        if entries.shape != data.y.shape:
            raise ValueError(f"correction must have one entry for each y, not the shape {entries.shape}")
        value, error = data.averaged(np.array([centres(entries), [error_of(entry) for entry in entries]]))
    missing = needed & ~np.isfinite(value)
    if missing.any():
        raise ValueError(
            f"the correction has no value at |y| = {data.lengths[missing.argmax()]:g}; "
            "compute it for the data's own y, and check unit="
        )
    return value, error


def relative_shift(spacing: Any) -> tuple[Any, float]:
    """a/ā − 1 as an Obs or a gvar if the spacing is one, and the relative error of a."""
    if spacing is None:
        return 0.0, 0.0
    if is_uncertain(spacing):
        shift = linear_combination(
            [1 / bounded_number(central_value(spacing), "spacing", 1e-300, 1e300)], [spacing], -1
        )
        return shift, error_of(shift)
    if np.shape(spacing) != (2,):
        raise TypeError(f"spacing must be a pair (a, error), a gvar or an Obs, not {spacing!r}")
    value = bounded_number(spacing[0], "spacing", 1e-300, 1e300)
    return 0.0, bounded_number(spacing[1], "the error of spacing", 0, value) / value
