"""From f(|y|) to partial sums and a_μ. Arrays of pyerrors Obs or of gvar keep their correlations."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_array, bounded_number, real_array, whole_number
from hlbl.integrate.profile import UNITS, Profile
from hlbl.integrate.results import Estimate


@dataclass(frozen=True, eq=False)
class LatticeAmu:
    """value: the data up to the cut plus the tail; an Obs or a gvar if the data were.

    error: the statistical error; 0 for a single row of plain numbers.
    tail: the model's part of `value`, with its numerical error.
    partial_sums, partial_errors: the data's integral up to each |y|.
    samples: `value` on each jackknife or bootstrap sample, or None.
    """

    value: Any
    error: float
    tail: Estimate
    y: Array
    partial_sums: np.ndarray
    partial_errors: Array
    samples: Array | None


def partial_sums(y: ArrayLike, f: Any) -> np.ndarray:
    """The cumulative trapezoid along the last axis of `f`, starting from f(0) = 0."""
    lengths, values = _check(y, f)
    return np.asarray(values @ _trapezoid_weights(lengths, lengths))


def estimate_amu(
    y: ArrayLike,
    f: Any,
    *,
    cut: float | None = None,
    tail: Profile | None = None,
    resampling: str = "jackknife",
    bin_size: int = 1,
    samples: int = 1000,
    seed: int = 0,
) -> LatticeAmu:
    """a_μ from f[configuration, |y|], or from one row f[|y|] of numbers, Obs or gvar.

    y, cut: in units of 1/m_μ. The data are integrated up to `cut`, by default the last |y|.
    tail: a model's `hlbl.integrand` for the same variant and method; its tail beyond the cut is added.
    resampling: "jackknife", or "bootstrap" with `samples` and `seed`, over bins of `bin_size` configurations.
    """
    lengths, values = _check(y, f)
    end = lengths[-1] if cut is None else bounded_number(cut, "cut", 0, lengths[-1])
    if tail is not None and not isinstance(tail, Profile):
        raise TypeError("tail must be the result of hlbl.integrand(model, y, variant, method)")
    if resampling not in ("jackknife", "bootstrap"):
        raise ValueError(f"resampling must be 'jackknife' or 'bootstrap', not {resampling!r}")
    if values.ndim > (1 if values.dtype == object else 2):
        raise ValueError(
            f"f must be [configuration, |y|], or [|y|] for Obs and gvar, not of shape {values.shape}"
        )
    beyond = Estimate(0.0, 0.0) if tail is None else tail.tail(end / UNITS[tail.unit])
    sums = values @ _trapezoid_weights(lengths, np.append(lengths, end))
    totals = None
    if sums.ndim == 1:
        errors = np.array([_error_of(number) for number in sums])
    else:
        replicas, errors = _resample(sums, resampling, bin_size, samples, seed)
        sums, totals = sums.mean(axis=0), replicas[:, -1] + beyond.value
    return LatticeAmu(
        sums[-1] + beyond.value, float(errors[-1]), beyond, lengths, sums[:-1], errors[:-1], totals
    )


def _check(y: ArrayLike, f: Any) -> tuple[Array, np.ndarray]:
    lengths = bounded_array(y, "y", 0, 1e300)
    if lengths.ndim != 1 or not len(lengths) or (np.diff(lengths) <= 0).any():
        raise ValueError("y must be a list of increasing lengths")
    values = np.asanyarray(f)
    if values.dtype != object:
        values = real_array(values, "f")
    if values.shape[-1:] != lengths.shape:
        raise ValueError(
            f"f has shape {values.shape}, but its last axis must match the {len(lengths)} lengths"
        )
    finite = np.isfinite(
        np.vectorize(_central_value, otypes=[float])(values) if values.dtype == object else values
    )
    if not finite.all():
        raise ValueError(f"f is NaN or infinite at index {tuple(np.argwhere(~finite)[0].tolist())}")
    return lengths, values


def _trapezoid_weights(lengths: Array, ends: Array) -> Array:
    """[length, end]: the integral from 0 to each end of the broken line through (0, 0) and the data."""
    starts = np.append(0.0, lengths[:-1])[:, None]
    widths = lengths[:, None] - starts
    covered = np.clip(ends - starts, 0, widths)
    upper = covered**2 / (2 * np.maximum(widths, 1e-300))
    upper[:-1] += (covered - upper)[1:]
    return upper


def _central_value(number: Any) -> float:
    return float(
        number.value
        if hasattr(number, "gamma_method")
        else number.mean
        if hasattr(number, "sdev")
        else number
    )


def _error_of(number: Any) -> float:
    if hasattr(number, "gamma_method"):
        analysed = copy.deepcopy(number)
        analysed.gamma_method()
        return float(analysed.dvalue)
    return float(getattr(number, "sdev", 0.0))


def _resample(sums: Array, resampling: str, bin_size: int, samples: int, seed: int) -> tuple[Array, Array]:
    """Bins may differ in size by one, so that no configuration is dropped."""
    count = len(sums) // whole_number(bin_size, "bin_size", 1)
    if count < 2:
        raise ValueError(f"{len(sums)} configurations in bins of {bin_size} are too few for an error")
    bins = np.array_split(sums, count)
    totals, sizes = np.array([part.sum(axis=0) for part in bins]), np.array([[len(part)] for part in bins])
    if resampling == "jackknife":
        replicas = (totals.sum(axis=0) - totals) / (len(sums) - sizes)
        return replicas, math.sqrt(count - 1) * replicas.std(axis=0)
    generator = np.random.default_rng(whole_number(seed, "seed", 0))
    picks = generator.multinomial(count, np.full(count, 1 / count), whole_number(samples, "samples", 2))
    replicas = picks @ totals / (picks @ sizes)
    return replicas, replicas.std(axis=0, ddof=1)
