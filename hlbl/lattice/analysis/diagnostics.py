"""Signs that an error bar cannot be trusted. On clean chains each shows in under 1% of trials."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from hlbl._support.arrays import Array
from hlbl._support.autocorrelation import gamma_method
from hlbl._support.error_sources import Chain
from hlbl._support.errors import warn
from hlbl.lattice.analysis.table import MeasurementTable

# A sign counts if chance gives it less often than this. Its ranks must show it too, at the second level:
# they do not, where it comes from a single outlier of data with heavy tails.
_LEVEL, _LEVEL_OF_RANKS = 2e-3, 0.01
# Shorter chains, in units of τ_int, cannot tell their own autocorrelation.
_SHORTEST_CHAIN = 20
# Weights leave too few configurations if they leave less than this many, and less than this fraction.
_FEWEST_EFFECTIVE, _SMALLEST_FRACTION = 100, 0.2


def check_table(table: MeasurementTable, wanted: np.ndarray) -> None:
    """wanted: the vertices that the result needs."""
    entries = table.entries
    count = len(table.labels)
    effective = effective_number(table.weights)
    if effective < min(_FEWEST_EFFECTIVE, _SMALLEST_FRACTION * count):
        warn(
            f"after reweighting, the effective number of configurations is {effective:.1f} of {count}, so "
            "the error is likely too small"
        )
    is_used = (wanted & (table.meaning.y > 0))[entries.vertex]
    is_zero = ~entries.values[:, -1].reshape(len(is_used), -1).any(axis=1) & is_used
    if is_zero.any():
        first = is_zero.argmax()
        warn(
            f"{is_zero.sum()} of {is_used.sum()} measurements are exactly zero, as configuration "
            f"{table.name_of(entries.configuration[first])} at "
            f"{table.meaning.vertex_name(entries.vertex[first])}; if they are missing, make them NaN or "
            "leave them out"
        )


def effective_number(weights: Array) -> float:
    scaled = weights / np.abs(weights).max()
    return float(scaled.sum() ** 2 / np.sum(scaled**2))


def check_chain(chain: Chain) -> None:
    found, replicas = chain.autocorrelation, chain.labels.replicas
    places = [place for place, _ in replicas.values()]
    if 1 < len(places) < len(chain.labels) - 1 and _is_real(partial(_replicas_agree, places), chain.shifts):
        warn(f"the replicas of {chain.name} contradict each other; compare them with select(replicas=)")
    for replica, (place, numbers) in replicas.items():
        lengths = sorted({len(numbers) // part for part in (32, 16, 8, 4)} - {0, 1})
        tests = len(places) * len(lengths)
        drifting = [k for k in lengths if _is_real(partial(_start_agrees, k), chain.shifts[place], tests)]
        if drifting:
            warn(
                f"{f'{chain.name} {replica}'.strip()} drifts at its start: the configurations before "
                f"{numbers[drifting[-1]]} differ from the rest. Is the thermalisation cut? See select(first=)"
            )
    correlation = _neighbours_correlation(chain.shifts)
    tau = max(found.tau, (1 + correlation) / (2 - 2 * correlation))  # the second is that of one slow mode
    if found.steps < _SHORTEST_CHAIN * tau and _is_real(_is_uncorrelated, chain.shifts):
        warn(
            f"{chain.name} is too short, with {found.steps} configurations at tau_int = {tau:.1f}, so its "
            "error is likely too small; is the thermalisation cut?"
        )
    elif found.is_significant and found.variance > 2 * chain.error() ** 2:
        remedy = "leave out bin_size, or give jackknife samples their configurations="
        warn(f"the bins are too short for tau_int = {found.tau:.1f}, so the error is too small; {remedy}")


def _is_real(chance: Callable[[Array], float], shifts: Array, tests: int = 1) -> bool:
    if not np.ptp(shifts) or chance(shifts) > _LEVEL / tests:
        return False
    _, value, repeats = np.unique(shifts, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(repeats) - repeats / 2)[value]
    return chance(special.ndtri(ranks / len(shifts))) < _LEVEL_OF_RANKS / tests


def _scatter(histories: list[Array]) -> tuple[float, float]:
    """2τ_int times the variance of one step, about each history's own mean; and its degrees of freedom."""
    count = sum(map(len, histories))
    found = gamma_method([history - history.mean() for history in histories], count)
    freedom = count - len(histories)
    # The window of the Γ method spans about ten τ_int, counting both sides.
    return max(found.variance * (count - 1) / (count * freedom), 1e-300), freedom / (10 * found.tau - 4)


def _replicas_agree(places: list[slice], shifts: Array) -> float:
    """Fisher's test of their means."""
    histories = [shifts[place] for place in places]
    variance, freedom = _scatter(histories)
    between = sum(len(one) * (one.mean() - shifts.mean()) ** 2 for one in histories) / (len(places) - 1)
    return float(special.fdtrc(len(places) - 1, freedom, between / variance))


def _start_agrees(length: int, shifts: Array) -> float:
    """Student's test of the first configurations against the rest."""
    start, rest = shifts[:length], shifts[length:]
    variance, freedom = _scatter([rest])
    distance = abs(start.mean() - rest.mean()) / math.sqrt(variance * (1 / len(start) + 1 / len(rest)))
    return float(2 * special.stdtr(freedom, -distance))


def _neighbours_correlation(shifts: Array) -> float:
    """From von Neumann's ratio, which unlike Γ(1)/Γ(0) comes near 1 on a short chain too."""
    return float(1 - np.sum(np.diff(shifts) ** 2) / (2 * np.sum((shifts - shifts.mean()) ** 2)))


def _is_uncorrelated(shifts: Array) -> float:
    correlation = _neighbours_correlation(shifts)
    freedom = len(shifts) + 1
    return float(special.stdtr(freedom, -correlation * math.sqrt(freedom / (1 - correlation**2))))
