"""The integral over x at fixed |y|, and integrals of that over |y|.

|y| is the shortest, middle or longest side of the triangle, which makes three two-dimensional integrals.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from hlbl._support.arrays import Array
from hlbl._support.progress import progress_bar
from hlbl._support.quadrature import gauss_panels
from hlbl.integrate.extent import find_extent
from hlbl.integrate.triangles import (
    Y_IS_A,
    Y_IS_B,
    Y_IS_C,
    Integrand,
    angle_rule,
    contact_nodes,
    ratio_rule,
    triangle_nodes,
)

# Node counts along ln q and θ.
_LEVELS = [(12, 6), (17, 8), (24, 10), (34, 13), (48, 17), (68, 22)]


class Slices:
    def __init__(self, integrand: Integrand, rtol: float) -> None:
        self.integrand, self.rtol = integrand, rtol
        self.extent = find_extent(integrand, negligible=1e-8, tolerated=max(rtol, 1e-6) / 2)
        lengths = np.geomspace(self.extent.peak / 30, min(self.extent.peak * 2, self.extent.high), 8)
        self.peak = max(abs(self._terms(length, *_LEVELS[1])[0].sum()) for length in lengths)

    def at(self, y: float, tolerance: float | None = None) -> tuple[float, float]:
        """d a_μ/d|y| and its error; by default to rtol times the peak."""
        if y == 0:
            return 0.0, 0.0
        previous = None
        for level in _LEVELS:
            terms = self._terms(y, *level)
            value = float(terms[0].sum())
            # The three regions are compared one by one, so that their changes cannot cancel.
            regions = terms[0, :-1].reshape(3, -1).sum(axis=1)
            if previous is not None:
                change = 2 * float(np.abs(regions - previous).sum())
                floor = self.integrand.table_error(terms) + self.extent.outside / max(y, self.extent.peak)
                if change < max((tolerance or self.rtol * self.peak) / 2, floor / 2):
                    break
            previous = regions
        self.peak = max(self.peak, abs(value) - change - floor)
        return value, change + floor

    def _terms(self, y: float, ratios: int, angles: int) -> Array:
        longest = self.integrand.table.range
        theta, theta_weights = angle_rule(angles)
        cosine, terms = np.cos(theta), []
        # At fixed q and θ every side is proportional to c, so d ln c = d|y|/|y|.
        reach = math.log(max(min(y + self.extent.high, longest) / y, 1))
        for namings in (Y_IS_A, Y_IS_B, Y_IS_C):
            log_q, weights = gauss_panels([-reach, 0], ratios) if namings is Y_IS_A else ratio_rule(ratios)
            q = np.exp(log_q)[:, None]
            c = y * (1 + q * cosine) / q if namings is Y_IS_A else y * (1 + q * cosine * (namings is Y_IS_B))
            # What lies beyond the table is part of `extent.outside`.
            weights = np.outer(weights, theta_weights) / y * (c <= longest)
            terms.append(
                self.integrand(
                    triangle_nodes(np.minimum(c, longest), log_q[:, None], theta, weights), namings
                )
            )
        terms.append(self.integrand(contact_nodes(np.array([y]), np.array([1 / y])), Y_IS_B + Y_IS_C))
        return np.concatenate(terms, axis=1)

    def contact(self) -> float:
        """The coefficient of δ(|y|)."""
        log_sizes, weights = gauss_panels(np.log(np.geomspace(self.extent.low, self.extent.high, 13)), 10)
        nodes = contact_nodes(np.exp(log_sizes), weights)
        return float(self.integrand(nodes, Y_IS_A)[0].sum())

    @cached_property
    def _antiderivative(self) -> tuple[Chebyshev, float]:
        """∫ f d|y| from 0 as a series in `_position`, and its error."""
        end, wanted = float(self._position(self.extent.high)), self.rtol * self.extent.total
        samples: dict[float, tuple[float, float]] = {0.0: (0.0, 0.0)}
        for count in (32, 64, 128):  # each set of nodes contains the last
            positions = end * (1 - np.cos(np.pi * (np.arange(count + 1) / count))) / 2
            with progress_bar(count + 1 - len(samples), "partial sums") as done:
                for position in positions:
                    if position not in samples:
                        root = self._knee * math.sinh(position)
                        slope = 3 * root**2 * self._knee * math.cosh(position)
                        value, error = self.at(root**3, wanted / (slope * end))
                        samples[position] = slope * value, slope * error
                        done()
            values, errors = np.transpose([samples[position] for position in positions])
            series = Chebyshev.fit(positions, values, count, domain=[0, end])
            # Integration divides the n-th coefficient by n; the missing ones are below the last.
            truncation = 2 * end * np.abs(series.coef[-6:]).sum() / count
            if truncation < wanted / 4:
                break
        return series.integ(lbnd=0), float(truncation + end * errors.mean() + self.extent.outside)

    @property
    def _knee(self) -> float:
        return float(np.cbrt(self.extent.peak / 5))

    def _position(self, y: Array | float) -> Array:
        """A cube root at small |y|, where f has logarithms, and a logarithm at large |y|."""
        return np.asarray(np.arcsinh(np.cbrt(np.minimum(y, self.extent.high)) / self._knee))

    def partial_integrals(self, y: Array) -> tuple[Array, float]:
        series, error = self._antiderivative
        return np.where(y > 0, series(self._position(y)), 0.0), error

    def tail(self, y: float) -> tuple[float, float]:
        """Far tails are integrated on their own, so that they keep their relative accuracy."""
        if y < self.extent.peak:
            (below, total), error = self.partial_integrals(np.array([y, self.extent.high]))
            return float(total - below), error
        end = min(y + self.extent.high, self.integrand.table.range)
        if y >= end:
            return 0.0, self.extent.outside
        tolerance = self.rtol * abs(self.at(y)[0])
        sums = []
        for count in (12, 18):
            log_y, weights = gauss_panels(np.log([y, end]), count)
            samples = np.array([self.at(length, tolerance) for length in np.exp(log_y)])
            sums.append(weights * np.exp(log_y) @ samples)
        return float(sums[1][0]), float(sums[1][1] + abs(sums[1][0] - sums[0][0]))
