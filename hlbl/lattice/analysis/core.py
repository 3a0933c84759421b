"""From f(|y|) to a_μ, for `Ensemble.analyse` and for `estimate_amu`.

Every quantity here is a `Linear`, so the same few lines serve configurations, resamples, gvars and Obs.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.identities import FIT, TRAPEZOID, paired_by_count, reconciled, rewritten
from hlbl._support.linear import ZERO, Linear
from hlbl._support.uncertain import central_value, is_uncertain
from hlbl.integrate.profile import UNITS, Profile
from hlbl.integrate.results import Estimate, parameter_spread
from hlbl.lattice.analysis.span import Span
from hlbl.lattice.analysis.tail_fit import FitReport, TailFit, fitted_tail

# A model's slope in ln|y| is a central difference over this fraction.
_SLOPE_STEP = 0.02


class MeanIntegrand(NamedTuple):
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
    response: d(a·correction)/d ln a, over a. Where that is not known, the correction scales like the data.
    tails_from: a length at which the models' tails are known already.
    """

    corrections: dict[str, Linear] = field(default_factory=dict)
    models: dict[str, Profile] = field(default_factory=dict)
    model_tail: bool = False
    fit: TailFit | None = None
    subtract: bool = False
    spacing: Any = None
    spacing_power: float = 2.0
    response: Array | None = None
    tails_from: float | None = None


class Integral(NamedTuple):
    """parts: a_μ is their sum. Each is named by its row of the result, and by its term of the model."""

    parts: dict[tuple[str, str], Linear]
    fit: FitReport | None


class _Term(NamedTuple):
    """One term of the model, in and per the data's unit."""

    name: str
    profile: Profile
    scale: float

    def at(self, lengths: Array, wanted: np.ndarray) -> Linear:
        points = [
            parameter_spread(self.profile._at(self.scale * y)) if is_wanted else ZERO
            for y, is_wanted in zip(lengths, wanted, strict=True)
        ]
        return Linear.stacked(points) * self.scale

    def edge(self, y: float) -> float:
        """d/d ln y of the integral up to y."""
        return self.scale * y * float(self.profile._at(self.scale * y))

    def within(self, span: Span, last: float) -> Linear:
        sums = (
            _of_model(self.profile.partial_sum(self.scale * y), f"sum {self.name}") * share
            for y, share in span.sharp_cuts(last)
        )
        return sum(sums, ZERO).merged()

    def tail(self, cut: float, known: float | None) -> Linear:
        """A far tail is an integral of its own. Where one is known, the others follow from partial sums."""
        start = cut if known is None else known
        tail = _of_model(self.profile.tail(self.scale * start), f"tail {self.name}")
        if start == cut:
            return tail
        return tail + self.within(Span(start, True), math.inf) - self.within(Span(cut, True), math.inf)


def needed_lengths(lengths: Array, span: Span, fit: TailFit | None) -> np.ndarray:
    return np.asarray((span.weights(lengths) != 0) | (fit is not None and fit.window(lengths, span.end)))


def integrate(mean: MeanIntegrand, span: Span, added: Additions, quadrature: bool = True) -> Integral:
    """The data and their corrections within the span, the tail, and the errors that belong to no row."""
    weights = span.weights(mean.lengths)
    report = None
    corrected = sum(added.corrections.values(), mean.f)
    terms = [_Term(name, one, UNITS[mean.unit] / UNITS[one.unit]) for name, one in added.models.items()]
    parts = {("data", ""): mean.f @ weights}
    parts |= {("finite volume", name): one @ weights for name, one in added.corrections.items()}
    if added.fit is not None:
        errors = np.where(mean.usable, mean.f.errors("statistics"), np.nan)
        tail, report = fitted_tail(added.fit, mean.lengths, corrected, errors, span.end)
        parts["tail", ""] = tail.with_error(report.systematic_error, "fit", FIT)
    elif added.model_tail:
        parts |= {("tail", term.name): term.tail(span.end, added.tails_from) for term in terms}
    if quadrature:
        parts["quadrature", ""] = _quadrature(mean.lengths, corrected, span, terms, added.subtract)
    power = bounded_number(added.spacing_power, "spacing_power", -10, 10)
    change = relative_change(added.spacing, mean.ensemble)
    response = _response(mean, span, added, terms, power) if change.sources else 0.0
    if report is not None:
        at_cut = report.amplitude * span.end**3 * math.exp(-report.slope * span.end)
        response += power * float(parts["tail", ""]) + (span.end * at_cut if span.is_fixed else 0)
    parts["spacing", ""] = change * response
    return Integral(reconciled(paired_by_count(counted_as_spacing(parts, change), mean.f)), report)


def _response(mean: MeanIntegrand, span: Span, added: Additions, terms: list[_Term], power: float) -> float:
    """d a_μ/d ln a at fixed numbers on the lattice, and at fixed parameters of the model; without a fit.

    The lengths grow with a, and f d|y| with its `power`.
    """
    weights = span.weights(mean.lengths)
    moving = span.moving_edges(mean.lengths)
    correction = sum((one.value for one in added.corrections.values()), 0 * mean.lengths)
    of_correction = power * correction if added.response is None else added.response
    response = weights @ (power * mean.f.value + of_correction) + moving @ (mean.f.value + correction)
    for term in terms:
        at_end = 0.0 if span.is_fixed else term.edge(span.end)
        if added.model_tail and added.fit is None:
            response -= at_end
        if added.subtract:
            used = weights != 0
            up, down = (s * term.at(s * mean.lengths, used).value for s in (1 + _SLOPE_STEP, 1 - _SLOPE_STEP))
            response += (
                at_end
                - weights @ (up - down) / (2 * _SLOPE_STEP)
                - moving @ term.at(mean.lengths, used).value
            )
    return float(response)


def counted_as_spacing(parts: dict[Any, Linear], change: Linear) -> dict[Any, Linear]:
    """Masses that are given as am/a move with the spacing, and that is a part of its error."""
    keys = {source.key for source in change.sources}

    def rewrite(source: Any) -> list[Any]:
        is_spacing = source.category == "parameters" and source.key in keys
        return [replace(source, category="spacing") if is_spacing else source]

    return rewritten(parts, rewrite)


def _of_model(estimate: Estimate, name: str) -> Linear:
    numerical = math.copysign(estimate.error - estimate.parameter_error, float(estimate))
    return parameter_spread(estimate).with_error(numerical, "numerics", name)


def _quadrature(lengths: Array, corrected: Linear, span: Span, terms: list[_Term], subtract: bool) -> Linear:
    """What the trapezoid misses: as a correction if the models are subtracted, and else as an error.

    Of the models that is known. Of what the data hold besides, it is estimated from the data.
    """
    weights = span.weights(lengths)
    missed = ZERO
    rest = corrected
    for term in terms:
        if term.profile.distance == "y":
            f = term.at(lengths, weights != 0)
            missed += term.within(span, lengths[-1]) - f @ weights
            rest -= f
    of_rest = _missed_in_data(lengths, rest, span)
    if subtract:
        return missed.with_error(of_rest, "quadrature", TRAPEZOID)
    size = math.copysign(math.hypot(float(missed), of_rest), float(missed) + of_rest)
    return ZERO.with_error(size, "quadrature", TRAPEZOID)


def _missed_in_data(lengths: Array, f: Linear, span: Span) -> float:
    """Half the change from twice the step: a third is right for a smooth f, and ¾ for an unresolved peak."""
    weights = span.weights(lengths)
    coarse = np.zeros(len(lengths))
    used = np.flatnonzero((weights != 0) & (lengths > 0))
    # The coarse rule starts where the fine one does: at f(0) = 0, or at a window's first length.
    starts_at_zero = not len(used) or span.start < lengths[used[0]]
    every_other = np.union1d(used[1 if starts_at_zero else 0 :: 2], used[-1:])
    if len(used) > 1:
        coarse[every_other] = span.weights(lengths[every_other])
    change = f @ ((weights - coarse) / 2)
    # The noise of that change is no sign of a bias.
    noise = change.error("statistics")
    return math.copysign(math.sqrt(max(float(change) ** 2 - noise**2, 0)), float(change))


def spacing_with(error: Any) -> Any:
    """`spacing_error` as the pair (a, its error), unless it is the spacing itself as a gvar or an Obs."""
    if error is None or is_uncertain(error):
        return error
    return 1.0, bounded_number(error, "spacing_error, which is relative,", 0, 1)


def relative_change(spacing: Any, ensemble: str) -> Linear:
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
