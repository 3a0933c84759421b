"""The trapezoid rule over |y|, from f(0) = 0."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array
from hlbl._support.uncertain import centres, linear_combination
from hlbl.lattice.analysis.measurements import Measurements, read_measurements


def partial_sums(y: ArrayLike, f: Any) -> np.ndarray:
    """The integral of f from 0 up to each `y`, by the trapezoid rule from f(0) = 0.

    Parameters
    ----------
    y : array_like, shape (n,)
        Lengths in any order. Values at repeated lengths are averaged.
    f : array_like, shape (..., n)
        Numbers, Obs or gvars, per unit of `y`.

    Returns
    -------
    ndarray, shape (..., n)

    Raises
    ------
    ValueError
        If the shapes do not fit, or an entry cannot be used.

    Examples
    --------
    >>> from hlbl.lattice import partial_sums
    >>> partial_sums([1, 2], [1, 1])
    array([0.5, 1.5])
    """
    data = read_measurements(y, f)
    if data.labelled_axis is not None:
        values, central = (
            np.moveaxis(array, data.labelled_axis, -1) for array in (data.values, data.central)
        )
        data = replace(data, values=values, central=central)
    if data.values.shape[-1] != len(data.y):
        raise ValueError(
            f"f has shape {data.values.shape}, but its last axis must match the {len(data.y)} lengths"
        )
    data.require(np.ones(len(data.y), bool))
    return cumulative(data, data.values)[..., data.group]


def weights_up_to(lengths: Array, end: float) -> Array:
    """The integral from 0 to `end` of the broken line through (0, 0) and the data, as weights of the data."""
    starts = np.append(0.0, lengths[:-1])
    widths = lengths - starts
    covered = np.clip(end - starts, 0, widths)
    upper = covered**2 / (2 * np.maximum(widths, 1e-300))
    upper[:-1] += (covered - upper)[1:]
    return np.asarray(upper)


def cumulative(data: Measurements, values: np.ndarray) -> np.ndarray:
    """[…, length]: up to each distinct length. Those beyond an entry that cannot be used are NaN."""
    if values.dtype == object:
        return np.stack(
            [combined(values, data.spread(weights_up_to(data.lengths, end))) for end in data.lengths], axis=-1
        )
    return running_integral(data.lengths, data.averaged(values))


def running_integral(lengths: Array, f: Array) -> Array:
    """[…, length]: from 0 up to each of the increasing lengths."""
    before = np.concatenate([np.zeros_like(f[..., :1]), f[..., :-1]], axis=-1)
    return np.cumsum((before + f) / 2 * np.diff(lengths, prepend=0), axis=-1)


def combined(values: np.ndarray, weights: Array) -> np.ndarray:
    """values @ weights for Obs or gvars, or NaN if an entry with weight cannot be used."""
    sums = np.full(values.shape[:-1], np.nan, dtype=object)
    for row in np.ndindex(sums.shape):
        if np.isfinite(centres(values[row])[weights != 0]).all():
            sums[row] = linear_combination(weights, values[row])
    return sums
