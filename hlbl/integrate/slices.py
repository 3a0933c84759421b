"""The integral over x at fixed |y|, and integrals of that over |y|.

|y| is the shortest, middle or longest side of the triangle, which makes three two-dimensional integrals.
Results are *rows*: the value, its numerical error, and the shifts of spread.py.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from hlbl._support.arrays import Array
from hlbl._support.progress import progress_bar
from hlbl._support.quadrature import gauss_panels
from hlbl.integrate.extent import find_extent
from hlbl.integrate.nodes import (
    Y_IS_A,
    Y_IS_B,
    Y_IS_C,
    Rule,
    angle_rule,
    contact_nodes,
    over_shapes,
    ratio_rule,
    triangle_nodes,
)
from hlbl.integrate.results import Estimate
from hlbl.integrate.triangles import Integrand, averaged_down

VALUE = 0
ERROR = 1
SHIFTS = slice(2, None)
# Node counts along ln q and θ.
_LEVELS = [(12, 6), (17, 8), (24, 10), (34, 13), (48, 17), (68, 22)]


class Slices:
    def __init__(self, integrand: Integrand, rtol: float) -> None:
        self.integrand, self.rtol = integrand, rtol
        # An analysis asks for the same lengths again and again.
        self.at = lru_cache(1024)(self._at)
        self.tail = lru_cache(64)(self._tail)
        self.extent = find_extent(integrand, negligible=1e-8, tolerated=max(rtol, 1e-6) / 2)
        lengths = np.geomspace(self.extent.peak / 30, min(self.extent.peak * 2, self.extent.high), 8)
        self.peak = max(
            abs(sum(part[0].sum() for part in integrand(self._rule(y, *_LEVELS[1])))) for y in lengths
        )

    def estimate(self, row: Array) -> Estimate:
        return self.integrand.spread.estimate(float(row[VALUE]), float(row[ERROR]), row[SHIFTS])

    def _row(self, value: float = 0.0, error: float = 0.0, rule: Rule | None = None) -> Array:
        shifts = np.zeros(self.integrand.spread.size) if rule is None else self.integrand.shifts(rule)
        return np.array([value, error, *shifts])

    def _at(self, y: float, tolerance: float | None = None) -> Array:
        """d a_μ/d|y|; by default to rtol times the peak."""
        if y == 0:
            return self._row()
        previous = None
        for level in _LEVELS:
            rule = self._rule(y, *level)
            terms = self.integrand(rule)
            # The three regions are compared one by one, so that their changes cannot cancel.
            regions = np.array([part[0].sum() for part in terms])
            if previous is not None:
                change = 2 * float(np.abs(regions - previous[0]).sum())
                floor = self.integrand.table_error(terms) + self.extent.outside / max(y, self.extent.peak)
                wanted = tolerance or self.rtol * self.peak
                at_best = averaged_down(floor, math.prod(level), math.prod(_LEVELS[-1]))
                if change < max(wanted, floor) / 2 and not at_best < wanted < change + floor:
                    break
            previous = regions, rule
        assert previous is not None
        self.peak = max(self.peak, abs(regions.sum()) - change - floor)
        fit_error = self.integrand.fit_errors.in_profile * self.peak * min(1, (self.extent.peak / y) ** 2)
        return self._row(regions.sum(), change + floor + fit_error, previous[1])

    def _rule(self, y: float, ratios: int, angles: int) -> Rule:
        longest = self.integrand.longest
        theta, theta_weights = angle_rule(angles)
        cosine = np.cos(theta)
        rule = []
        # At fixed q and θ every side is proportional to c, so d ln c = d|y|/|y|.
        reach = math.log(max(min(y + self.extent.high, longest) / y, 1))
        for namings in (Y_IS_A, Y_IS_B, Y_IS_C):
            log_q, weights = gauss_panels([-reach, 0], ratios) if namings is Y_IS_A else ratio_rule(ratios)
            q = np.exp(log_q)[:, None]
            c = y * (1 + q * cosine) / q if namings is Y_IS_A else y * (1 + q * cosine * (namings is Y_IS_B))
            # What lies beyond the table is part of `extent.outside`.
            weights = np.outer(weights, theta_weights) / y * (c <= longest)
            rule.append((triangle_nodes(np.minimum(c, longest), log_q[:, None], theta, weights), namings))
        return [*rule, (contact_nodes(np.array([y]), np.array([1 / y])), Y_IS_B + Y_IS_C)]

    @cached_property
    def contact(self) -> Array:
        """The coefficient of δ(|y|)."""
        log_sizes, weights = gauss_panels(np.log(np.geomspace(self.extent.low, self.extent.high, 13)), 10)
        rule = [(contact_nodes(np.exp(log_sizes), weights), Y_IS_A)]
        return self._row(self.integrand(rule)[0][0].sum(), 0.0, rule)

    @cached_property
    def _antiderivative(self) -> tuple[Array, float]:
        """∫ f d|y| from 0, as Chebyshev series [degree, column of a row] in `_position`, and its error."""
        end = float(self._position(self.extent.high))
        wanted = self.rtol * self.extent.total
        samples: dict[float, Array] = {-1.0: self._row()}
        for count in (32, 64, 128):  # each set of nodes contains the last
            nodes = -np.cos(np.pi * (np.arange(count + 1) / count))
            with progress_bar(count + 1 - len(samples), "partial sums") as done:
                for node in nodes:
                    if node not in samples:
                        position = end * (1 + node) / 2
                        root = self._knee * math.sinh(position)
                        slope = 3 * root**2 * self._knee * math.cosh(position)
                        samples[node] = slope * self.at(root**3, wanted / (slope * end))
                        done()
            rows = np.array([samples[node] for node in nodes])
            series = chebyshev.chebfit(nodes, rows, count)
            # Integration divides the n-th coefficient by n; the missing ones are below the last.
            truncation = 2 * end * np.abs(series[-6:, VALUE]).sum() / count
            if truncation < wanted / 4:
                break
        error = truncation + end * rows[:, ERROR].mean() + self.extent.outside
        return chebyshev.chebint(series, lbnd=-1, scl=end / 2).astype(float), float(error)

    @property
    def _knee(self) -> float:
        return float(np.cbrt(self.extent.peak / 5))

    def _position(self, y: Array | float) -> Array:
        """A cube root at small |y|, where f has logarithms, and a logarithm at large |y|."""
        return np.asarray(np.arcsinh(np.cbrt(np.minimum(y, self.extent.high)) / self._knee))

    def partial_integrals(self, y: Array) -> Array:
        """[…, row]: from 0 to each length, without the contact term."""
        series, error = self._antiderivative
        rows = chebyshev.chebval(2 * self._position(y) / self._position(self.extent.high) - 1, series) * (
            y > 0
        )
        rows[ERROR] = error
        return np.moveaxis(rows, 0, -1).astype(float)

    def _tail(self, y: float) -> Array:
        """Far tails are integrated on their own, so that they keep their relative accuracy."""
        if y < self.extent.peak:
            below, total = self.partial_integrals(np.array([y, self.extent.high]))
            return np.asarray(total - below + self._row(error=total[ERROR]))
        end = min(y + self.extent.high, self.integrand.longest)
        if y >= end:
            return self._row(error=self.extent.outside)
        tolerance = self.rtol * abs(self.at(y)[VALUE])
        sums = []
        for count in (12, 18):
            log_y, weights = gauss_panels(np.log([y, end]), count)
            sums.append(
                weights * np.exp(log_y) @ np.array([self.at(length, tolerance) for length in np.exp(log_y)])
            )
        return np.asarray(sums[1] + self._row(error=abs(sums[1][VALUE] - sums[0][VALUE])))


class LongestSlices(Slices):
    """The same with the triangle's longest side in place of |y|. Nothing then sits at 0."""

    def _rule(self, y: float, ratios: int, angles: int) -> Rule:
        return over_shapes(np.array([y]), np.array([1 / y]), ratios, angles)

    @cached_property
    def contact(self) -> Array:
        return self._row()


SLICES = {"y": Slices, "longest": LongestSlices}
