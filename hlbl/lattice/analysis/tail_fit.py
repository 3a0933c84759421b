"""The tail of f(|y|) from a fit of A|y|³ exp(−B|y|) to the data."""

import math
from contextlib import suppress
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.linear import Linear
from hlbl.lattice.analysis.measurements import SAME_LENGTH

# The values of B |y|, at the end of the window, among which the best is sought.
_SLOPES = np.geomspace(0.3, 100, 60)
# Chance may move the tail by so many standard errors when the window changes.
_NOISE = 3.5


@dataclass(frozen=True)
class TailFit:
    """Asks for the tail from a fit of A|y|³ exp(−B|y|).

    The fit is to the data with their finite-volume correction, weighted by their errors. It ignores
    their correlations, which are carried into the tail's error all the same. The form is no law: the pole
    falls faster, so its tail comes out too large. The result's `fit` shows χ², and other windows.

    Parameters
    ----------
    start, end : float, optional
        The window, in the unit of y. By default it runs from half the cut to the cut.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import TailFit, estimate_amu
    >>> y = np.linspace(0.05, 2, 40)
    >>> result = estimate_amu(y, y**3 * np.exp(-2 * y), tail=TailFit(start=1.2))
    >>> round(float(result.value), 3)  # 3!/2⁴
    0.375
    """

    start: float | None = None
    end: float | None = None

    def _up_to(self, cut: float) -> "TailFit":
        """The same with the window that it has for that cut."""
        end = cut if self.end is None else bounded_number(self.end, "the end of the fit", 0, 1e300)
        start = (
            end / 2 if self.start is None else bounded_number(self.start, "the start of the fit", 0, 1e300)
        )
        return TailFit(start, end)

    def window(self, lengths: Array, cut: float) -> np.ndarray:
        """Which lengths enter the fit."""
        start, end = astuple(self._up_to(cut))
        inside = (lengths > 0) & (lengths >= start * (1 - SAME_LENGTH)) & (lengths <= end * (1 + SAME_LENGTH))
        if np.count_nonzero(inside) < 3:
            raise ValueError(
                f"the tail's fit needs three lengths, but {start:g} to {end:g} holds {inside.sum()}"
            )
        return inside


class FitReport(NamedTuple):
    """windows: the tail for each start of the window. shifts: how far the others are from ours."""

    amplitude: float
    slope: float
    chi2: float
    dof: int
    windows: dict[float, float]
    shifts: list[Linear]

    @property
    def systematic_error(self) -> float:
        """Twice the largest shift: for the pole, a window at the cut keeps half the default one's miss."""
        return 2 * max(map(_beyond_noise, self.shifts), key=abs, default=0.0)

    @property
    def is_doubtful(self) -> bool:
        """Whether the data contradict the form. By chance that happens about once in a hundred."""
        return bool(self.systematic_error or chdtrc(self.dof, self.chi2) < 0.003)


def _beyond_noise(shift: Linear) -> float:
    """A short window is noisy, and its noise is no sign of a bias."""
    noise = _NOISE * shift.error("statistics")
    return math.copysign(math.sqrt(max(float(shift) ** 2 - noise**2, 0)), float(shift))


def fitted_tail(
    fit: TailFit, lengths: Array, f: Linear, errors: Array, cut: float
) -> tuple[Linear, FitReport]:
    """The part beyond the cut. Entries of f that cannot be used have the error NaN."""
    inside = np.flatnonzero(fit.window(lengths, cut))

    def tail_from(first: int) -> Linear:
        part = slice(first, inside[-1] + 1)
        return f[part].apply_nonlinear(
            lambda rows: beyond(*fit_tails(lengths[part], rows, errors[part]), cut)
        )

    tails = {inside[0]: tail_from(inside[0])}
    earlier = min(np.searchsorted(lengths, 0.75 * lengths[inside[0]]), inside[0] - 1)
    for first in (earlier, *inside[1:-2][:: -max(1, len(inside) // 2)]):
        if first >= 0 and lengths[first] > 0 and np.isfinite(errors[first : inside[-1]]).all():
            with suppress(ValueError):  # noise may hide the fall
                tails[first] = tail_from(first)
    tail, y, values = tails[inside[0]], lengths[inside], f.value[inside]
    amplitude, slope = (float(parameter[0]) for parameter in fit_tails(y, values[None], errors[inside]))
    residuals = values - amplitude * y**3 * np.exp(-slope * y)
    chi2 = float(np.sum((residuals / errors[inside]) ** 2)) if errors[inside].all() else math.nan
    windows = {float(lengths[first]): float(tails[first]) for first in sorted(tails)}
    return tail, FitReport(
        amplitude, slope, chi2, len(y) - 2, windows, [other - tail for other in tails.values()]
    )


def fit_tails(y: Array, rows: Array, errors: Array) -> tuple[Array, Array]:
    """A and B for each row of f. Without errors, all points count alike."""
    weights = errors**-2.0 if (errors > 0).all() else np.ones_like(y)

    def shape(slope: Array) -> Array:
        return np.asarray((y / y[-1]) ** 3 * np.exp(-slope[..., None] * (y - y[0])))

    def amplitude(slope: Array) -> Array:
        return np.asarray(
            np.sum(weights * rows * shape(slope), axis=1) / np.sum(weights * shape(slope) ** 2, axis=1)
        )

    trials = shape(_SLOPES / y[-1])
    best = np.argmax((rows * weights @ trials.T) ** 2 / (trials**2 @ weights), axis=1)
    failed = (best == 0) | (best == len(_SLOPES) - 1)
    if failed.any():
        where = "the data" if failed[0] else f"{np.count_nonzero(failed)} of {len(rows) - 1} resamples"
        raise ValueError(
            f"A|y|^3 exp(-B|y|) finds no falling tail in {where}; change the window, or use a model's tail"
        )
    low = _SLOPES[best - 1] / y[-1]
    high = _SLOPES[best + 1] / y[-1]
    for _ in range(45):  # bisection on the sign of dχ²/dB
        slope = (low + high) / 2
        curve = amplitude(slope)[:, None] * shape(slope)
        rising = np.sum(weights * (rows - curve) * curve * y, axis=1) > 0
        low = np.where(rising, low, slope)
        high = np.where(rising, slope, high)
    return amplitude(slope) * np.exp(slope * y[0]) / y[-1] ** 3, slope


def beyond(amplitude: Array, slope: Array, cut: float | Array) -> Array:
    """∫ A y³ exp(−By) dy from the cut on."""
    t = slope * cut
    return np.asarray(amplitude * np.exp(-t) * (6 + t * (6 + t * (3 + t))) / slope**4)
