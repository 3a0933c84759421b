"""a_μ of an amplitude. It is linear in the sampled functions, with weights that serve every model."""

import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.progress import progress_bar
from hlbl.integrate.amplitude_rule import SHIFTS_LEVEL, AmplitudeRule, rule_of
from hlbl.integrate.triangles import Integrand
from hlbl.models.amplitudes.fitted import part_in
from hlbl.models.amplitudes.gaussians import gaussians_of
from hlbl.models.amplitudes.grid import LEVELS
from hlbl.models.amplitudes.operators import TERMS
from hlbl.models.amplitudes.source import AmplitudeSource

_KEPT_BYTES = 200 << 20
_kept: OrderedDict[tuple[AmplitudeRule, int], tuple[Array, int]] = OrderedDict()
_kept_lock = threading.Lock()
# A level should gain a digit. Two in a row that gain nothing show a divergence, or noise.
_NO_GAIN = 0.7
# Two levels can agree by accident. So the first pair is trusted this far, and a later one to gain this much.
_FIRST_ERROR, _MOST_GAIN = 3e-5, 30


class AmplitudeTotal(NamedTuple):
    """error: of the representation and its cubature. shifts: see spread.py."""

    value: float
    error: float
    table_error: float
    shifts: Array
    triangles: int


def amplitudes_total(integrand: Integrand, rtol: float, allowed: float = 0.0) -> AmplitudeTotal:
    """The sum of the model's terms in momentum space: each to `rtol`, or all together to `allowed`."""
    total = AmplitudeTotal(0.0, 0.0, 0.0, np.zeros(integrand.spread.size), 0)
    for factor, source in integrand.amplitudes:
        if not factor:
            continue
        share = allowed / (len(integrand.amplitudes) * abs(factor))
        value, error, table_error, triangles = _refined(integrand, source, rtol, share)
        total = AmplitudeTotal(
            total.value + factor * value,
            total.error + abs(factor) * error,
            total.table_error + abs(factor) * table_error,
            total.shifts + _shifts(integrand, factor, source),
            total.triangles + triangles,
        )
    return total


def _refined(
    integrand: Integrand, source: AmplitudeSource, rtol: float, allowed: float
) -> tuple[float, float, float, int]:
    """Raises the level until little changes. The six functions are compared apart, lest changes cancel."""
    by_level, changes, triangles = [], [], 0
    for level in range(len(LEVELS)):
        rule = rule_of(integrand, source, level)
        samples = source.model._parts(rule.grid.u, integrand.method)
        weights, count = _weights(rule, len(samples), integrand.threads)
        by_level.append(np.einsum("pfabc,pfabc->f", weights, samples))
        triangles += count
        if not level:
            continue
        changes.append(float(np.abs(by_level[-1] - by_level[-2]).sum()))
        value = float(by_level[-1].sum())
        table_error = integrand.table.accuracy * float(np.abs(by_level[-1]).sum())
        least = _FIRST_ERROR * abs(value) if level == 1 else changes[-2] / _MOST_GAIN
        error = max(changes[-1], least) + source.accuracy * abs(value)
        if error + table_error <= max(rtol * abs(value), allowed) or max(
            changes[-1], least
        ) <= table_error + source.accuracy * abs(value):
            break
        if level > 2 and changes[-1] > _NO_GAIN * changes[-2] > _NO_GAIN**2 * changes[-3]:
            if error > 1e-2 * abs(value):
                raise ValueError(f"the integral of {source.model!r} does not converge at short distances")
            error = 3 * max(changes[-3:])  # they are noise
            break
    return value, error, table_error, triangles


def _shifts(integrand: Integrand, factor: float, source: AmplitudeSource) -> Array:
    if not source.variations.members:
        return np.zeros(integrand.spread.size)
    rule = rule_of(integrand, source, SHIFTS_LEVEL)
    parts = len(source.model._parts(np.zeros(1), integrand.method))
    weights, _ = _weights(rule, parts, integrand.threads)
    models = [source.model, *source.variations.members]
    sums = source.model._weighted_sums(models, weights, rule.grid.u, integrand.method)
    return integrand.spread.of_one_term(source, factor * (sums[1:] - sums[0]))


def _weights(rule: AmplitudeRule, parts: int, threads: int | None) -> tuple[Array, int]:
    """Those of the samples, and the number of triangles behind them. The latest are kept."""
    with _kept_lock:
        found = _kept.pop((rule, parts), None)
    if found is None:
        found = _new_weights(rule, parts, threads), int(rule.counts.sum())
    with _kept_lock:
        _kept[rule, parts] = found
        while sum(weights.nbytes for weights, _ in _kept.values()) > _KEPT_BYTES:
            _kept.popitem(last=False)
    return found


def _new_weights(rule: AmplitudeRule, parts: int, threads: int | None) -> Array:
    corners, weights = rule.triangles()
    kernels = rule.kernels(corners, rule.step * weights, parts, threads).sum(axis=0)
    response = np.zeros((parts, 6, *[len(rule.grid.s)] * 3))
    with progress_bar(parts, "a_mu") as done:
        for corner, own in enumerate(kernels):
            by_term = gaussians_of(rule.grid).responses(own, corners, threads)
            for (function, order), one in zip(TERMS, by_term, strict=True):
                response[part_in(order, corner, parts), function] += one
            done()
    return np.array([rule.grid.weights_of_samples(part) for part in response])


def forget_weights() -> None:
    """For timing a first call."""
    with _kept_lock:
        _kept.clear()
