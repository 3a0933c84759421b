"""f(|y|) of an amplitude, and its integrals, from one table of the integrand.

At a fixed shape of the triangle, every side is proportional to the size. So a slice at fixed |y| takes one
size from each shape, and only the size is interpolated. Results are the rows of slices.py.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.progress import progress_bar
from hlbl.integrate.amplitude_rule import SHIFTS_LEVEL, AmplitudeRule, rule_of
from hlbl.integrate.results import Estimate
from hlbl.integrate.slices import ERROR, SHIFTS, SLICES, VALUE, Slices
from hlbl.integrate.triangles import Integrand
from hlbl.models.amplitudes.fitted import Fitted
from hlbl.models.amplitudes.source import AmplitudeSource

_DEGREE, _DENSITY = 11, 1.5
_FINEST_LEVEL = 4
# A level gains a factor of 4 to 30, so its error is less than this much of its change.
_OF_CHANGE = 0.5
# Two levels are compared at these multiples of a length, so that they cannot agree by accident.
_NEARBY = np.exp(np.linspace(-0.3, 0.3, 7))
# A variation is written as a sum of earlier ones, if that misses less than this fraction of it.
_EXPLAINED = 1e-3


class _Tabulated:
    """The integrand of one fit as splines in the size, for each shape and each side that is the distance."""

    def __init__(self, rule: AmplitudeRule, samples: Array, distance: str, threads: int | None) -> None:
        from scipy.interpolate import make_interp_spline  # it takes longer to import than hlbl

        self.rule = rule
        fitted = Fitted.to(samples, rule.grid)
        corners, weights = rule.triangles()
        kernels = rule.kernels(corners, weights, len(samples), threads)
        table = np.zeros((3, *rule.counts.shape))
        for corner in range(len(samples)):
            tensors = fitted.tensors(corners, corner, threads)
            table[:, rule.counts] += np.einsum("ykn,kn->yn", kernels[:, corner], tensors)
        if not np.isfinite(table).all():
            raise OverflowError("the amplitude's integrand overflows")
        self.ratios = rule.sides.ravel() if distance == "y" else rule.sides[0]
        columns = np.hstack(list(table)) if distance == "y" else table.sum(axis=0)
        # Zeros on both sides keep the splines' ends quiet.
        positions = rule.positions[0] + rule.step * np.arange(-_DEGREE, len(columns) + _DEGREE)
        self.spline = make_interp_spline(positions, np.pad(columns, ((_DEGREE, _DEGREE), (0, 0))), _DEGREE)
        self.antiderivative = self.spline.antiderivative()
        self.ends = positions[[0, -1]]
        self.total = float(self.antiderivative(self.ends[1]).sum())

    def _each_column(self, spline: Any, y: float) -> Array:
        positions = np.clip(self.rule.position(y / self.ratios), *self.ends)
        basis = spline.design_matrix(positions, spline.t, spline.k)
        rows, values = (part.reshape(len(positions), -1) for part in (basis.indices, basis.data))
        return np.asarray(np.sum(values * np.take_along_axis(spline.c.T, rows, axis=1), axis=1))

    def at(self, y: float) -> float:
        sizes = y / self.ratios
        slopes = np.where(sizes < self.rule.largest, self.rule.slope(sizes), 0)
        return float(self._each_column(self.spline, y) @ slopes / y) if y else 0.0

    def below(self, y: float) -> float:
        return float(self._each_column(self.antiderivative, y).sum()) if y else 0.0

    def beyond(self, y: float) -> float:
        return self.total - self.below(y) if y < self.rule.largest else 0.0


Reading = Callable[[_Tabulated, float], float]


class _Term:
    """One amplitude on two levels, whose difference gives the error of the finer one."""

    def __init__(
        self, integrand: Integrand, factor: float, source: AmplitudeSource, rtol: float, distance: str
    ) -> None:
        self.integrand, self.factor, self.source, self.distance = integrand, factor, source, distance
        wanted = max(0.8 * rtol, 10 * integrand.table.accuracy, source.accuracy)
        self.fine = self._tabulated(0)
        lengths = self.fine.rule.largest * np.geomspace(3e-3, 1, 40)
        f = np.array([self.fine.at(y) for y in lengths])
        with progress_bar(_FINEST_LEVEL, "amplitude") as done:
            for level in range(1, _FINEST_LEVEL + 1):
                self.coarse, self.fine, before = self.fine, self._tabulated(level), f
                f = np.array([self.fine.at(y) for y in lengths])
                self.peak = float(np.abs(f).max())
                done()
                if _OF_CHANGE * np.abs(f - before).max() <= wanted * self.peak:
                    break
        self.area = float(np.abs(f[1:]) @ np.diff(lengths))

    def _tabulated(self, level: int, samples: Array | None = None) -> _Tabulated:
        rule = rule_of(self.integrand, self.source, level, _DENSITY)
        if samples is None:
            samples = self.source.model._parts(rule.grid.u, self.integrand.method)
        return _Tabulated(rule, samples, self.distance, self.integrand.threads)

    @cached_property
    def _variations(self) -> tuple[list[_Tabulated], Array]:
        """Many resamples differ in a few ways only. Those, and how much of each every variation holds."""
        grid = rule_of(self.integrand, self.source, SHIFTS_LEVEL).grid
        method = self.integrand.method
        centre = self.source.model._parts(grid.u, method)
        sizes = np.abs([grid.weighted(part) for part in centre]).sum(axis=(0, 1))
        unit = (sizes + 1e-3 * (sizes.max() or 1)) / grid.weighted(np.ones_like(centre[0]))
        directions: list[Array] = []
        amounts = []
        for member in self.source.variations.members:
            change = (member._parts(grid.u, method) - centre) / unit
            amounts.append([np.vdot(direction, change) for direction in directions])
            rest = change - sum(a * direction for a, direction in zip(amounts[-1], directions, strict=True))
            if np.linalg.norm(rest) > _EXPLAINED * np.linalg.norm(change):
                directions.append(rest / np.linalg.norm(rest))
                amounts[-1].append(np.linalg.norm(rest))
        padded = np.array([np.pad(own, (0, len(directions) - len(own))) for own in amounts])
        return [self._tabulated(SHIFTS_LEVEL, direction * unit) for direction in directions], padded

    def row(self, read: Reading, y: float, size: float) -> Array:
        """size: of such numbers, for the error of the kernel's table."""
        row = np.zeros(2 + self.integrand.spread.size)
        row[VALUE] = self.factor * read(self.fine, y)
        change = _OF_CHANGE * max(
            abs(read(self.fine, near) - read(self.coarse, near)) for near in y * _NEARBY
        )
        row[ERROR] = abs(self.factor) * (
            change + (2 * self.integrand.table.accuracy + self.source.accuracy) * size
        )
        if self.source.variations.members:
            tables, amounts = self._variations
            changes = amounts @ np.array([read(table, y) for table in tables])
            row[SHIFTS] = self.integrand.spread.of_one_term(self.source, self.factor * changes)
        return row


class AmplitudeSlices:
    """Like `Slices`, for a model of which some terms are amplitudes. An amplitude has nothing at |y| = 0."""

    def __init__(self, integrand: Integrand, rtol: float, distance: str) -> None:
        self.integrand = integrand
        self._zero = np.zeros(2 + integrand.spread.size)
        self._rest = SLICES[distance](integrand, rtol) if integrand.sources else None
        self._terms = [
            _Term(integrand, factor, source, rtol, distance)
            for factor, source in integrand.amplitudes
            if factor
        ]

    @property
    def peak(self) -> float:
        return sum(abs(term.factor) * term.peak for term in self._terms) + (
            self._rest.peak if self._rest else 0
        )

    @property
    def contact(self) -> Array:
        return self._rest.contact if self._rest else self._zero

    def estimate(self, row: Array) -> Estimate:
        return self.integrand.spread.estimate(float(row[VALUE]), float(row[ERROR]), row[SHIFTS])

    def at(self, y: float) -> Array:
        rest = self._rest.at(y) if self._rest else self._zero
        return sum((term.row(_Tabulated.at, y, term.peak if y else 0) for term in self._terms), rest)

    def tail(self, y: float) -> Array:
        rest = self._rest.tail(y) if self._rest else self._zero
        return sum((term.row(_Tabulated.beyond, y, term.area) for term in self._terms), rest)

    def partial_integrals(self, y: Array) -> Array:
        rows = self._rest.partial_integrals(y) if self._rest else np.zeros((*y.shape, len(self._zero)))
        for index in np.ndindex(y.shape):
            rows[index] += sum(term.row(_Tabulated.below, float(y[index]), term.area) for term in self._terms)
        return rows


def slices_of(integrand: Integrand, rtol: float, distance: str) -> Slices | AmplitudeSlices:
    if integrand.amplitudes:
        return AmplitudeSlices(integrand, rtol, distance)
    return SLICES[distance](integrand, rtol)
