"""From f(|y|) to partial sums and a_μ. Arrays of pyerrors Obs or of gvar keep their correlations."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.errors import warn
from hlbl._support.uncertain import (
    central_value,
    check_resampling,
    error_of,
    linear_combination,
    resampled_error,
)
from hlbl.integrate.profile import UNITS, Profile, unit_length
from hlbl.integrate.results import Estimate
from hlbl.lattice.measurements import AXES, SAME_LENGTH, Measurements, name_axes, read_measurements
from hlbl.lattice.resampling import Resampling

# In units of 1/m_μ, this is 19 fm: more than any lattice reaches.
_LONGEST_PLAUSIBLE = 10.0


@dataclass(frozen=True, eq=False)
class LatticeAmu:
    """value: the data up to the cut plus the tail; an Obs or a gvar if the data were.

    error: the statistical error; 0 for a single row of plain numbers.
    tail: the model's part of `value`, with its numerical error.
    partial_sums, partial_errors: the data's integral up to each of the distinct, increasing `y`.
    samples: `value` on each jackknife or bootstrap sample, or None.
    """

    value: Any
    error: Any
    tail: Any
    y: Array
    partial_sums: np.ndarray
    partial_errors: Array
    samples: Array | None


def partial_sums(y: ArrayLike, f: Any) -> np.ndarray:
    """The trapezoid from f(0) = 0 up to each `y`, along the last axis of `f`."""
    data = read_measurements(y, f)
    if data.values.shape[-1] != len(data.y):
        raise ValueError(
            f"f has shape {data.values.shape}, but its last axis must match the {len(data.y)} lengths"
        )
    data.require(np.ones(len(data.y), bool))
    return _weighted_sums(data.values, data.spread(trapezoid_weights(data.lengths, data.lengths[data.group])))


def estimate_amu(
    y: ArrayLike,
    f: Any,
    *,
    cut: float | None = None,
    tail: Profile | Sequence[Profile] | None = None,
    resampling: str = "jackknife",
    bin_size: int = 1,
    samples: int = 1000,
    seed: int = 0,
    unit: str | None = None,
    resampled: str | None = None,
    axes: str | None = None,
) -> LatticeAmu:
    """a_μ from f[configuration, |y|], or from one row f[|y|] of numbers, Obs or gvar."""
    data = read_measurements(y, f)
    names = name_axes(f, data, axes)
    data = replace(data, y_axis=names.index("y"))
    scheme = Resampling(resampling, bin_size, samples, seed)
    if resampled is not None:
        check_resampling(resampled, "resampled")
    if "conf" not in names:
        why = "on Obs and gvars" if data.values.dtype == object else "on a single row"
        scheme.warn_unused(why)
        if resampled is not None:
            warn(f"resampled={resampled!r} has no effect {why}")
    elif resampled is not None:
        scheme.warn_unused("on rows that are resamples already")

    end = _check_cut(cut, data.lengths)
    weights = data.spread(trapezoid_weights(data.lengths, np.append(data.lengths, end)))
    data.require(weights[:, -1] != 0, "; a smaller cut leaves it out")
    rows = data.values.transpose([names.index(name) for name in AXES if name in names])

    def one_variant(values: np.ndarray, profile: Profile | None) -> LatticeAmu:
        scale = _unit_length(unit, data, profile)
        beyond = Estimate(0.0, 0.0) if profile is None else profile.tail(end * scale / UNITS[profile.unit])
        sums, totals = _weighted_sums(values, weights, beyond.value), None
        if values.ndim == 1:
            errors = np.array([error_of(number) + 0 * central_value(number) for number in sums])
        else:
            if resampled is not None and len(sums) < 2:
                raise ValueError(f"{len(sums)} resamples are too few for an error")
            replicas = scheme.means(sums) if resampled is None else sums
            sums, errors, totals = (
                sums.mean(axis=0),
                resampled_error(replicas, resampled or resampling),
                replicas[:, -1],
            )
        return LatticeAmu(sums[-1], float(errors[-1]), beyond, data.lengths, sums[:-1], errors[:-1], totals)

    if "variant" not in names:
        return one_variant(rows, _one_each(tail, None)[0])
    results = [one_variant(*pair) for pair in zip(rows, _one_each(tail, len(rows)), strict=True)]
    stacked: dict[str, Any] = {
        f.name: np.array([getattr(r, f.name) for r in results]) for f in fields(LatticeAmu)
    }
    stacked.update(y=data.lengths, samples=stacked["samples"] if "conf" in names else None)
    return LatticeAmu(**stacked)


def trapezoid_weights(lengths: Array, ends: Array) -> Array:
    """[length, end]: the integral from 0 to each end of the broken line through (0, 0) and the data."""
    starts = np.append(0.0, lengths[:-1])[:, None]
    widths = lengths[:, None] - starts
    covered = np.clip(ends - starts, 0, widths)
    upper = covered**2 / (2 * np.maximum(widths, 1e-300))
    upper[:-1] += (covered - upper)[1:]
    return upper


def _weighted_sums(values: np.ndarray, weights: Array, added_to_last: float = 0.0) -> np.ndarray:
    """values @ weights, in which an entry of weight zero plays no part even if it is NaN."""
    constants = np.append(np.zeros(weights.shape[1] - 1), added_to_last)
    if values.dtype != object:
        usable = np.isfinite(values)
        return np.where(~usable @ (weights != 0), np.nan, np.where(usable, values, 0) @ weights + constants)
    sums = np.full((*values.shape[:-1], weights.shape[1]), np.nan, dtype=object)
    for *row, end in np.ndindex(sums.shape):
        entries = values[tuple(row)]
        if np.isfinite([central_value(entry) for entry in entries[weights[:, end] != 0]]).all():
            sums[(*row, end)] = linear_combination(weights[:, end], entries, constants[end])
    return sums


def _check_cut(cut: float | None, lengths: Array) -> float:
    """A cut that misses a length by rounding alone must not draw in the next one."""
    if cut is None:
        return float(lengths[-1])
    end = bounded_number(cut, "cut", 0, lengths[-1] * (1 + SAME_LENGTH))
    nearest = float(lengths[np.abs(lengths - end).argmin()])
    return nearest if abs(nearest - end) <= SAME_LENGTH * end else end


def _unit_length(unit: str | None, data: Measurements, profile: Profile | None) -> float:
    """One unit of y in 1/m_μ."""
    assumed = "1/m_mu" if unit is None else unit
    scale = unit_length(assumed)
    if (
        profile is not None
        and profile.unit != assumed
        and (unit is None or np.array_equal(profile.y, data.y))
    ):
        warn(
            f"y, cut and f are taken to be in {assumed}, but the tail's profile is in {profile.unit}. "
            "State the data's unit, as unit='fm' or unit='1/m_mu', and make the profile in the same"
        )
    elif unit is None and data.lengths[-1] > _LONGEST_PLAUSIBLE and not (data.y % 1).any():
        warn("y looks like lattice units, but is taken to be in 1/m_mu; convert it, and state unit=")
    return scale


def _one_each(tail: Any, variants: int | None) -> list[Any]:
    """One profile, or None, for each variant."""
    tails = (
        [None] * (variants or 1) if tail is None else list(tail) if isinstance(tail, list | tuple) else [tail]
    )
    if not all(each is None or isinstance(each, Profile) for each in tails):
        raise TypeError("tail must be the result of hlbl.integrand(model, y, variant, method)")
    if len(tails) != (variants or 1):
        raise ValueError(f"f holds {variants or 1} variants, and tail must list one profile for each")
    return tails
