"""The variance of a mean over Markov chains, by the Γ method.

U. Wolff, Comput. Phys. Commun. 156 (2004) 143.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array

# Wolff's S: the window assumes that the slowest mode is this many times slower than τ_int. pyerrors' default.
_SLOWEST_MODE = 2.0
# A first lag's correlation counts as real beyond so many of its own standard errors.
_SIGNIFICANCE = 3.5
# Shorter chains, in units of τ_int, cannot tell their own autocorrelation.
_SHORTEST_CHAIN = 15


class Autocorrelation(NamedTuple):
    """tau: τ_int in steps of the chain, which is ½ without autocorrelation."""

    variance: float
    tau: float
    is_significant: bool
    steps: int

    @property
    def is_too_short(self) -> bool:
        return self.is_significant and self.steps < _SHORTEST_CHAIN * self.tau


def gamma_method(replicas: Sequence[Array], count: int) -> Autocorrelation:
    """Each replica holds what its steps add to the mean's fluctuation. All but `count` are gaps, and 0."""
    last = max(map(len, replicas)) // 2
    products = np.zeros(last + 1)
    for shifts in replicas:
        power = np.abs(np.fft.rfft(shifts, 2 * len(shifts))) ** 2
        lags = np.fft.irfft(power)[: min(last + 1, len(shifts))]
        products[: len(lags)] += lags
    if count < 2 or not products[0] > 0:
        return Autocorrelation(0.0, 0.5, False, count)
    taus, window = np.cumsum(products) / products[0] - 0.5, 0
    for window in range(1, last + 1):
        if taus[window] <= 0.5:
            break
        decay = _SLOWEST_MODE / math.log((2 * taus[window] + 1) / (2 * taus[window] - 1))
        if math.exp(-window / decay) < decay / math.sqrt(window * count):  # Wolff's eq. (52)
            break
    # The mean has been taken off the data, which costs each lag 1/count of the variance: eq. (49).
    independent = products[0] * count / (count - 1)
    variance = max(2 * taus[window] * products[0] * (1 + (2 * window + 1) / count), independent)
    first_lag = products[1] / products[0] * math.sqrt(count) if last else 0.0  # in its standard errors
    if first_lag < 1.5 and taus[window] - 0.5 < taus[window] * math.sqrt((4 * window + 2) / count):
        variance = independent  # the window holds nothing but its own noise, eq. (42)
    is_significant = first_lag > _SIGNIFICANCE
    return Autocorrelation(float(variance), float(variance / independent / 2), bool(is_significant), count)
