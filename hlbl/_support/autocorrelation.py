"""The variance of a mean over Markov chains, by the Γ method.

U. Wolff, Comput. Phys. Commun. 156 (2004) 143.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.labels import Labels

# Wolff's S: the window assumes that the slowest mode is this many times slower than τ_int. pyerrors' default.
_SLOWEST_MODE = 2.0
# A first lag's correlation counts as real beyond so many of its own standard errors.
_SIGNIFICANCE = 3.5
# Times that are not whole may miss their step by this fraction of it.
_ROUNDING = 0.01
# Configurations are in clusters if one gap in eight is this many times the usual one.
_CLUSTERED = 6


class Autocorrelation(NamedTuple):
    """tau: τ_int in steps of the chain, which is ½ without autocorrelation."""

    variance: float
    tau: float
    is_significant: bool
    steps: int


class Frame(NamedTuple):
    """Even steps along the replicas, on which one or more sets of configurations lie.

    slots: for each set, the step of each of its configurations. The replicas follow each other.
    ends: where each replica ends.
    steps: how many steps are occupied.
    """

    slots: tuple[np.ndarray, ...]
    ends: np.ndarray
    steps: int

    def history(self, shifts: Array, which: int = 0) -> Array:
        """What each step adds, of the set number `which`."""
        return np.bincount(self.slots[which], shifts, self.ends[-1]).astype(float)

    def analysed(self, history: Array) -> Autocorrelation:
        return gamma_method(np.split(history, self.ends[:-1]), self.steps)


@lru_cache(maxsize=512)
def frame_of(*sets: Labels) -> Frame:
    """Each replica has the coarsest step of the sets. In a finer one, a sparse set would show no correlation
    at the first lag, and so end the window."""
    slots = [np.zeros(len(labels), int) for labels in sets]
    ends, count = [0], 0
    for replica in sorted({replica for labels in sets for replica in labels.replicas}):
        members = {k: labels.replicas[replica] for k, labels in enumerate(sets) if replica in labels.replicas}
        step = max(usual_step(numbers) for _, numbers in members.values()) or 1
        every = np.unique(np.concatenate([numbers for _, numbers in members.values()]))
        slack = 0 if every.dtype.kind == "i" else _ROUNDING * step
        steps = ((every - every[0] + slack) // step).astype(int)
        # No window spans a gap that is longer than the replica itself.
        steps = np.cumsum(np.minimum(np.diff(steps, prepend=0), len(steps)))
        for k, (place, numbers) in members.items():
            slots[k][place] = ends[-1] + steps[np.searchsorted(every, numbers)]
        ends.append(ends[-1] + steps[-1] + 1)
        count += len(np.unique(steps))
    return Frame(tuple(slots), np.array(ends[1:]), count)


def usual_step(numbers: np.ndarray) -> float:
    """The median distance; but for configurations that come in clusters, that of the clusters."""
    gaps = np.sort(np.diff(numbers))
    if not len(gaps):
        return 0
    median = gaps[(len(gaps) - 1) // 2]
    wide = gaps[(len(gaps) - 1) * 7 // 8]
    return (wide if wide > _CLUSTERED * median else median).item()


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
    taus = np.cumsum(products) / products[0] - 0.5
    window = 0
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
