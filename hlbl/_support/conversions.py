"""Hands a `Linear` over to gvar or pyerrors, with its correlations."""

import math
from collections import deque
from collections.abc import Hashable, Iterable
from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hlbl._support.arrays import Array
from hlbl._support.error_sources import (
    Chain,
    Named,
    Samples,
    Window,
    error_of_ensemble,
    slopes_of,
    without_bars,
)
from hlbl._support.errors import warn
from hlbl._support.foreign import BLOCKS, STAND_INS
from hlbl._support.labels import Labels
from hlbl._support.linear import Linear
from hlbl._support.uncertain import error_of, linear_combination

# The history of a chain is smoothed over this many times τ_int − ½, which takes in three τ_int of each lag.
_SMOOTHING = 2.0
# Each new gvar's correlation is checked against so many earlier ones on its ensemble.
_CHECKED = 8
_converted: dict[tuple[Any, str], deque[tuple[Linear, Any]]] = {}


def to_gvar(number: Linear) -> Any:
    import gvar

    ensembles, others = number.split()
    total = gvar.gvar(float(number), 0)
    for source in others:
        total += gvar_of(source)
    for name, terms in ensembles.items():
        own = _gvar_of_ensemble(name, terms)
        earlier = _converted.setdefault((gvar.gvar, name), deque(maxlen=_CHECKED))
        part = Linear(np.zeros(()), tuple(terms))
        if not all(_correlate_alike(part, own, *other) for other in earlier):
            warn(
                f"converted one by one, results on {name!r} lose a part of their correlation; add them "
                "before you convert"
            )
        earlier.append((part, own))
        total += own
    return total


def gvar_of(source: Named | Samples) -> Any:
    """The fluctuation of one number with that source."""
    if isinstance(source, Samples):
        return weighted_units(source.unit_shifts(), source.key, range(len(source.shifts)))
    if source.parameter and source.name in BLOCKS:
        return np.dot(slopes_of(source), BLOCKS[source.name].primaries)
    return weighted_units(source.shifts, source.key, range(len(source.shifts)))


def weighted_units(shifts: Array, key: Hashable, members: Iterable[Hashable]) -> Any:
    import gvar

    units = np.array([_unit(gvar.gvar, key, member) for member in members])
    return gvar.wsum_gvar(np.array(shifts, float), units)


@cache
def _unit(factory: Any, key: Hashable, member: Hashable) -> Any:
    """One gvar for each member of each source, so that results stay correlated after their conversion."""
    unit = factory(0, 1)
    _, slopes, matrix = unit.internaldata
    STAND_INS.add((matrix, int(slopes.indices()[0])))
    return unit


def _gvar_of_ensemble(name: str, terms: list[Chain]) -> Any:
    """gvar knows no autocorrelation. So the history is smoothed, and its products hold the nearby lags."""
    labels = Labels(sorted({label for term in terms for label in term.labels}))
    row = {label: k for k, label in enumerate(labels)}
    history = np.zeros(len(labels))
    for term in terms:
        history[[row[label] for label in term.labels]] += term.shifts
    largest = max(terms, key=Chain.error)
    width = _SMOOTHING * (largest.autocorrelation.tau - 0.5) * len(labels) / len(largest.labels)
    if width > 0.1:
        for place, _ in labels.replicas.values():
            history[place] = gaussian_filter1d(history[place], width)
    size = np.linalg.norm(history)
    return weighted_units(history * (error_of_ensemble(terms) / size if size else 0), (Chain, name), labels)


def _correlate_alike(first: Linear, first_gvar: Any, second: Linear, second_gvar: Any) -> bool:
    """Whether the sum and the difference, at equal errors, have their errors up to the noise of an error."""
    if not (first.error() and second.error()):
        return True
    scale = first.error() / second.error()
    right = np.array([(first + second * factor).error() for factor in (scale, -scale)])
    found = np.array([(first_gvar + second_gvar * factor).sdev for factor in (scale, -scale)])
    noise = _noise(first + second)
    tau = max(source.autocorrelation.tau for source in (first + second).sources if isinstance(source, Chain))
    correlation = (right[0] ** 2 - right[1] ** 2) / np.sum(right**2)
    if abs(correlation) < noise * math.sqrt(4 * tau):  # chance gives that much
        return True
    return bool((np.abs(found - right) <= noise * np.maximum(right, 0.1 * first.error())).all())


def _noise(number: Linear) -> float:
    """By this fraction two estimators of one error may differ by chance."""
    counts = [len(source.shifts) for source in number.sources if not isinstance(source, Named)]
    return 0.1 + 2 / math.sqrt(min(counts, default=math.inf))


def to_obs(number: Linear) -> Any:
    import pyerrors

    ensembles, others = number.split()
    parts = []
    for source in (*(term for terms in ensembles.values() for term in terms), *others):
        if source.shifts.any():
            parts.append(obs_of(source))
    parts = parts or [pyerrors.cov_Obs(0.0, 0.0, "hlbl")]
    obs = linear_combination(np.ones(len(parts)), parts, float(number))
    if abs(error_of(obs) - number.error()) > _noise(number) * number.error():
        warn(
            f"pyerrors finds the error {error_of(obs):.2g} in place of {number.error():.2g}, for it has its "
            "own rules for uneven steps, bins and replicas that differ; to_gvar keeps the error"
        )
    return obs


def obs_of(source: Chain | Named | Samples) -> Any:
    """The fluctuation of one number with that source."""
    import pyerrors

    if isinstance(source, Samples):  # as a history without autocorrelation, which S = 0 says
        count = len(source.shifts)
        labels = Labels(("", k + 1) for k in range(count))
        shifts = source.unit_shifts() * math.sqrt((count - 1) / count)
        name = f"{source.name} {source.kind}".strip()
        source = Chain(source.category, shifts, name, labels, Window(0.0, 0.0, 1.0))
    if isinstance(source, Chain):
        return source.as_obs()
    slopes, covariance = source.shifts, np.eye(len(source.shifts))
    if source.parameter and source.parameter.package == "pyerrors":
        slopes, covariance = slopes_of(source), source.parameter.covariance
    units = np.ravel(pyerrors.cov_Obs([0.0] * len(slopes), covariance, without_bars(source.name)))
    return linear_combination(slopes, units)
