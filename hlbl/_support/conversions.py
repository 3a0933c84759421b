"""Hands a `Linear` over to gvar or pyerrors, with its correlations."""

import math
from collections import deque
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hlbl._support.arrays import Array
from hlbl._support.covariance import joint_history, loadings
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
        own = _gvar_of_ensemble(name, terms, _width(terms))
        _check_against_earlier(name, terms, own)
        total += own
    return total


def to_gvars(numbers: Linear) -> np.ndarray:
    """The points of a curve. They share one smoothing, so that their covariance is that of one history."""
    others = numbers.only(lambda source: not getattr(source, "labels", None))
    totals = to_joint_gvars(others, np.zeros(len(numbers.value), bool))[0]
    for name, terms in numbers.split()[0].items():
        columns = [[replace(term, shifts=term.shifts[:, k]) for term in terms] for k in range(len(totals))]
        width = float(np.median([_width(column) for column in columns]))
        own = np.array([_gvar_of_ensemble(name, column, width) for column in columns])
        _check_against_earlier(name, columns[len(columns) // 2], own[len(columns) // 2])
        totals = totals + own
    return totals


def _check_against_earlier(name: str, terms: list[Chain], converted: Any) -> None:
    import gvar

    earlier = _converted.setdefault((gvar.gvar, name), deque(maxlen=_CHECKED))
    part = Linear(np.zeros(()), tuple(terms))
    if not all(_correlate_alike(part, converted, *other) for other in earlier):
        warn(
            f"converted one by one, results on {name!r} lose a part of their correlation; convert them "
            "together, with hlbl.lattice.for_fit"
        )
    earlier.append((part, converted))


def to_joint_gvars(numbers: Linear, are_results: np.ndarray) -> tuple[np.ndarray, dict[Any, list[Any]]]:
    """With the primaries of each ensemble, by its name, and of each other source, by its key."""
    import gvar

    ensembles, others = numbers.split()
    totals = gvar.gvar(numbers.value, 0 * numbers.value)
    primaries = dict[Any, list[Any]]()
    for name, terms in ensembles.items():
        weights = loadings(terms, are_results)
        call = object()
        primaries[name] = [_unit(gvar.gvar, call, k) for k in range(weights.shape[1])]
        if primaries[name]:
            totals = totals + np.array([weighted_units(row, call, range(len(row))) for row in weights])
    for source in others:
        totals = totals + np.array([gvar_of(replace(source, shifts=column)) for column in source.shifts.T])
        is_live = isinstance(source, Named) and source.parameter and source.name in BLOCKS
        units = [_unit(gvar.gvar, source.key, k) for k in range(0 if is_live else len(source.shifts))]
        primaries[source.key] = list(BLOCKS[source.name].primaries) if is_live else units
    return totals, primaries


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


def _width(terms: list[Chain]) -> float:
    """Of the smoothing, in configurations of the densest term."""
    largest = max(terms, key=Chain.error)
    density = max(len(term.labels) for term in terms) / len(largest.labels)
    return _SMOOTHING * (largest.autocorrelation.tau - 0.5) * density


def _gvar_of_ensemble(name: str, terms: list[Chain], width: float) -> Any:
    """gvar knows no autocorrelation. So the history is smoothed, and its products hold the nearby lags."""
    listed, history = joint_history(terms)
    labels = Labels(listed)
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


def name_in_pyerrors(source: Chain | Named | Samples) -> str:
    return without_bars(
        f"{source.name} {source.kind}".strip() if isinstance(source, Samples) else source.name
    )


def obs_of(source: Chain | Named | Samples) -> Any:
    """The fluctuation of one number with that source."""
    import pyerrors

    if isinstance(source, Samples):  # as a history without autocorrelation, which S = 0 says
        count = len(source.shifts)
        labels = Labels(("", k + 1) for k in range(count))
        shifts = source.unit_shifts() * math.sqrt((count - 1) / count)
        source = Chain(source.category, shifts, name_in_pyerrors(source), labels, Window(0.0, 0.0, 1.0))
    if isinstance(source, Chain):
        return source.as_obs()
    slopes = source.shifts
    covariance = np.eye(len(source.shifts))
    if source.parameter and source.parameter.package == "pyerrors":
        slopes = slopes_of(source)
        covariance = source.parameter.covariance
    units = np.ravel(pyerrors.cov_Obs([0.0] * len(slopes), covariance, without_bars(source.name)))
    return linear_combination(slopes, units)
