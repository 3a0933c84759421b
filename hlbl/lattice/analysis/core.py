"""From f(|y|) to a_μ, for `Ensemble.analyse` and for `estimate_amu`.

Every quantity here is a `Linear`, so the same few lines serve configurations, resamples, gvars and Obs.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.identities import FIT, TRAPEZOID, paired_by_count, reconciled
from hlbl._support.linear import ZERO, Linear
from hlbl._support.uncertain import central_value, is_uncertain
from hlbl.integrate.profile import UNITS, Profile
from hlbl.integrate.results import Estimate, parameter_spread
from hlbl.lattice.analysis.measurements import SAME_LENGTH
from hlbl.lattice.analysis.tail_fit import FitReport, TailFit, fitted_tail
from hlbl.lattice.analysis.trapezoid import weights_up_to


class Curve(NamedTuple):
    """The data at distinct, increasing lengths, in and per `unit`. Where they are not usable, f is 0.

    ensemble: the name under which a plain error of the spacing is shared with other results.
    """

    lengths: Array
    f: Linear
    usable: np.ndarray
    unit: str
    ensemble: str = ""


@dataclass(frozen=True)
class Additions:
    """What completes the data. Corrections and models come term by term.

    models: they give the error of the quadrature, and with `model_tail` the tail.
    subtract: whether the trapezoid integrates only the data minus the models.
    """

    corrections: dict[str, Linear] = field(default_factory=dict)
    models: dict[str, Profile] = field(default_factory=dict)
    model_tail: bool = False
    fit: TailFit | None = None
    subtract: bool = False
    spacing: Any = None
    spacing_power: float = 2.0


class Integral(NamedTuple):
    """parts: a_μ is their sum. Each is named by its row of the result, and by its term of the model."""

    parts: dict[tuple[str, str], Linear]
    fit: FitReport | None


def check_cut(cut: float | None, lengths: Array) -> float:
    """A cut that misses a length by rounding alone must not draw in the next one."""
    if cut is None:
        return float(lengths[-1])
    end = bounded_number(cut, "cut", 0, lengths[-1] * (1 + SAME_LENGTH))
    nearest = float(lengths[np.abs(lengths - end).argmin()])
    return nearest if abs(nearest - end) <= SAME_LENGTH * end else end


def needed_lengths(lengths: Array, cut: float, fit: TailFit | None) -> np.ndarray:
    return np.asarray((weights_up_to(lengths, cut) != 0) | (fit is not None and fit.window(lengths, cut)))


def integrate(curve: Curve, cut: float, added: Additions, quadrature: bool = True) -> Integral:
    """The data and their corrections up to the cut, the tail, and the errors that belong to no row."""
    weights, report = weights_up_to(curve.lengths, cut), None
    corrected = sum(added.corrections.values(), curve.f)
    parts = {("data", ""): curve.f @ weights}
    parts |= {("finite volume", name): one @ weights for name, one in added.corrections.items()}
    if added.fit is not None:
        errors = np.where(curve.usable, curve.f.errors("statistics"), np.nan)
        tail, report = fitted_tail(added.fit, curve.lengths, corrected, errors, cut)
        parts["tail", ""] = tail.with_error(report.systematic_error, "fit", FIT)
    elif added.model_tail:
        for name, profile in added.models.items():
            parts["tail", name] = _of_model(profile.tail(_in_units_of(profile, curve, cut)), f"tail {name}")
    if quadrature:
        parts["quadrature", ""] = _quadrature(curve, corrected, cut, added)
    total = sum(map(float, parts.values()))
    power = bounded_number(added.spacing_power, "spacing_power", -10, 10)
    parts["spacing", ""] = _relative_change(added.spacing, curve.ensemble) * (power * total)
    return Integral(reconciled(paired_by_count(parts, curve.f)), report)


def _in_units_of(profile: Profile, curve: Curve, length: float) -> float:
    return length * UNITS[curve.unit] / UNITS[profile.unit]


def _of_model(estimate: Estimate, name: str) -> Linear:
    numerical = math.copysign(estimate.error - estimate.parameter_error, float(estimate))
    return parameter_spread(estimate).with_error(numerical, "numerics", name)


def _quadrature(curve: Curve, corrected: Linear, cut: float, added: Additions) -> Linear:
    """What the trapezoid misses: as a correction if the models are subtracted, and else as an error.

    Of the models that is known. Of what the data hold besides, it is estimated from the data.
    """
    weights, missed, rest = weights_up_to(curve.lengths, cut), ZERO, corrected
    for name, profile in (term for term in added.models.items() if term[1].distance == "y"):
        points = [
            parameter_spread(profile._at(_in_units_of(profile, curve, y))) if weight else ZERO
            for y, weight in zip(curve.lengths, weights, strict=True)
        ]
        f = Linear.stacked(points) * _in_units_of(profile, curve, 1.0)
        missed += (
            _of_model(profile.partial_sum(_in_units_of(profile, curve, cut)), f"sum {name}") - f @ weights
        )
        rest -= f
    of_rest = _missed_in_data(curve.lengths, rest, cut)
    if added.subtract:
        return missed.with_error(of_rest, "quadrature", TRAPEZOID)
    size = math.copysign(math.hypot(float(missed), of_rest), float(missed) + of_rest)
    return ZERO.with_error(size, "quadrature", TRAPEZOID)


def _missed_in_data(lengths: Array, f: Linear, cut: float) -> float:
    """Half the change from twice the step: a third is right for a smooth f, and ¾ for an unresolved peak."""
    weights = weights_up_to(lengths, cut)
    used = np.flatnonzero((weights != 0) & (lengths > 0))
    coarse, every_other = np.zeros(len(lengths)), np.union1d(used[1::2], used[-1:])
    if len(used) > 1:
        coarse[every_other] = weights_up_to(lengths[every_other], cut)
    change = f @ ((weights - coarse) / 2)
    # The noise of that change is no sign of a bias.
    noise = change.error("statistics")
    return math.copysign(math.sqrt(max(float(change) ** 2 - noise**2, 0)), float(change))


def spacing_with(error: Any) -> Any:
    """`spacing_error` as the pair (a, its error), unless it is the spacing itself as a gvar or an Obs."""
    if error is None or is_uncertain(error):
        return error
    return 1.0, bounded_number(error, "spacing_error, which is relative,", 0, 1)


def _relative_change(spacing: Any, ensemble: str) -> Linear:
    """a/ā − 1"""
    if spacing is None:
        return ZERO
    if is_uncertain(spacing):
        centre = bounded_number(central_value(spacing), "spacing", 1e-300, 1e300)
        return Linear(ZERO.value, (Linear.of(spacing, "spacing") * (1 / centre)).sources)
    if np.shape(spacing) != (2,):
        raise TypeError(f"spacing must be a pair (a, error), a gvar or an Obs, not {spacing!r}")
    centre = bounded_number(spacing[0], "spacing", 1e-300, 1e300)
    error = bounded_number(spacing[1], "the error of spacing", 0, centre)
    return ZERO.with_error(error / centre, "spacing", f"spacing {ensemble}")
