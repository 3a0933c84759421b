"""The curves of one analysis, with their sources of error. Each is computed when it is first asked for."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.identities import paired_by_count, reconciled
from hlbl._support.linear import ZERO, Linear
from hlbl.lattice.analysis.core import (
    Additions,
    MeanIntegrand,
    counted_as_spacing,
    integrate,
    relative_change,
)
from hlbl.lattice.analysis.ledger import Points
from hlbl.lattice.analysis.span import Span
from hlbl.lattice.analysis.trapezoid import running_integral

Makers = dict[str, Callable[[], Points | None]]


def of_lengths(
    mean: MeanIntegrand, span: Span, added: Additions, is_window: bool, quadrature: bool = True
) -> Makers:
    def points(values: Linear, keep: np.ndarray) -> Points | None:
        return Points(mean.lengths[keep], values[keep], mean.unit, "y") if keep.any() else None

    correction = sum(added.corrections.values(), Linear.exact(0 * mean.lengths))
    has_correction = (correction.value != 0) | (mean.lengths == 0) | (not added.corrections)
    is_corrected = mean.usable & has_correction
    sums = mean.f.apply_linear(partial(running_integral, mean.lengths))
    makers: Makers = {
        "f": lambda: points(mean.f, mean.usable),
        "partial_sums": lambda: points(sums, np.logical_and.accumulate(mean.usable)),
        "corrected_f": lambda: points(_at_fixed_lengths(mean, correction, added, is_corrected), is_corrected),
    }
    if not is_window:
        cuts = mean.lengths[np.logical_and.accumulate(is_corrected)]
        makers["total"] = lambda: total_against_cut([mean] * len(cuts), cuts, span, added, "y", quadrature)
    return makers


def total_against_cut(
    means: list[MeanIntegrand],
    cuts: Array,
    span: Span,
    added: Additions,
    distance: str,
    quadrature: bool = True,
) -> Points | None:
    """The analysis, repeated with each cut and its own data. A fit keeps its window."""
    if not len(cuts):
        return None
    added = replace(added, tails_from=span.end, fit=added.fit and added.fit._up_to(span.end))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the analysis has given them
        integrals = [
            integrate(mean, Span(float(cut), span.is_fixed), added, quadrature)
            for mean, cut in zip(means, cuts, strict=True)
        ]
    totals = Linear.stacked([sum(integral.parts.values(), ZERO) for integral in integrals])
    return Points(cuts, totals, means[0].unit, distance)


def _at_fixed_lengths(mean: MeanIntegrand, correction: Linear, added: Additions, keep: np.ndarray) -> Linear:
    """The corrected f, with the spacing's error at a fixed physical |y|: d(a f)/d ln a/a − d(|y| f)/d|y|."""
    f = mean.f + correction
    change = relative_change(added.spacing, mean.ensemble)
    of_correction = added.spacing_power * correction.value if added.response is None else added.response
    response = added.spacing_power * mean.f.value + of_correction
    inner = keep & (mean.lengths > 0)
    if inner.any():
        lengths = np.append(0, mean.lengths[inner])
        response[inner] -= np.gradient(
            lengths * np.append(0, f.value[inner]), lengths, edge_order=2 if inner.sum() > 1 else 1
        )[1:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return reconciled(paired_by_count(counted_as_spacing({0: f + change * response}, change), mean.f))[0]
