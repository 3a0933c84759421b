"""The triangles on which an amplitude's Gaussians meet the kernel.

The fit smears a contact term over a few √s_min, with ripples in the logarithm of the shortest side a.
So this rule is dense and even in ln(a/b), down to where the narrowest Gaussian is flat. See nodes.py.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hlbl._core.plans import OF_METHOD
from hlbl._support.arrays import Array, Method
from hlbl._support.quadrature import gauss_panels
from hlbl._support.threads import chunks, parallel_map
from hlbl.integrate.extent import too_long_ranged
from hlbl.integrate.nodes import angle_rule, triangle_nodes
from hlbl.integrate.triangles import Integrand
from hlbl.models.amplitudes.grid import Grid
from hlbl.models.amplitudes.operators import ORDERS, operators_of
from hlbl.models.amplitudes.source import AmplitudeSource
from hlbl.qed.evaluation import kernel
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

# For each level of the grid: the step in the size, the nodes in a panel of ln(a/b), and those in θ.
_FINENESS = [(0.4, 11, 5), (0.35, 13, 6), (0.31, 15, 7), (0.28, 17, 7), (0.26, 19, 8), (0.25, 21, 8)]
_PANEL = 2.0
# The changes that uncertain parameters cause are small, so this level is enough for them.
SHIFTS_LEVEL = 1
# In units of √s_min: the shortest side that counts, and the smallest size.
_THINNEST, _SMALLEST = 0.08, 1.5
# In units of √s_max: the largest size, and where the sizes' steps turn from logarithmic to even.
_LARGEST, _KNEE = 7.0, 1.0
# How much of the part whose photon is at x, y or 0 each kernel of a method takes.
_SHARES: dict[Method, list[tuple[float, float, float]]] = {
    1: [(1, 1, 1)],
    2: [(0, 0.5, 0.5), (0, 0, 0)],
    "2+2": [(0, 1, 0), (0, 0, 1)],
}


@dataclass(frozen=True)
class AmplitudeRule:
    """Its triangles are [size, shape]. The longest side c of a size has an even step in `position`.

    density: how many more sizes it has than an integral over all of them needs.
    """

    grid: Grid
    variant: Variant
    method: Method
    table: Table
    lepton_ratio: float
    density: float = 1.0

    @property
    def step(self) -> float:
        return _FINENESS[self.grid.level][0] / self.density

    @property
    def _knee(self) -> float:
        return _KNEE * math.sqrt(self.grid.longest)

    @property
    def largest(self) -> float:
        return min(_LARGEST * math.sqrt(self.grid.longest), self.table.range / self.lepton_ratio * (1 - 1e-9))

    def position(self, size: Array | float) -> Array:
        return np.asarray(np.log(size / self._knee) + size / self._knee)

    def slope(self, size: Array) -> Array:
        """d position/d ln c"""
        return 1 + size / self._knee

    @cached_property
    def positions(self) -> Array:
        low = self.position(_SMALLEST * math.sqrt(self.grid.s[0]))
        high = self.position(self.largest)
        return np.asarray(high - self.step * np.arange(math.ceil((high - low) / self.step), -1, -1))

    @cached_property
    def sizes(self) -> Array:
        from scipy.special import wrightomega  # the w with w + ln w = position

        return np.asarray(self._knee * wrightomega(self.positions).real)

    @cached_property
    def shapes(self) -> tuple[Array, Array, Array]:
        """ln q, θ and the weight of each."""
        _, per_panel, angles = _FINENESS[self.grid.level]
        depth = math.log(self.largest / (_THINNEST * math.sqrt(self.grid.s[0])))
        log_q, q_weights = gauss_panels(-_PANEL * np.arange(math.ceil(depth / _PANEL), -1, -1), per_panel)
        theta, theta_weights = angle_rule(angles)
        weights = np.outer(q_weights, theta_weights).ravel()
        return np.repeat(log_q, angles), np.tile(theta, len(log_q)), weights

    @cached_property
    def sides(self) -> Array:
        """[corner, shape]: the side opposite, over c."""
        log_q, theta, _ = self.shapes
        middle = 1 / (1 + np.exp(log_q) * np.cos(theta))
        return np.array([np.ones_like(middle), np.exp(log_q) * middle, middle])

    @cached_property
    def counts(self) -> np.ndarray:
        """[size, shape]: which triangles are evaluated."""
        return np.asarray(np.outer(self.sizes, self.sides[1]) > _THINNEST * math.sqrt(self.grid.s[0]))

    def triangles(self) -> tuple[Array, Array]:
        """The corners of those that count, and their weights for d position."""
        size, shape = np.nonzero(self.counts)
        log_q, theta, weights = (part[shape] for part in self.shapes)
        nodes = triangle_nodes(self.sizes[size], log_q, theta, weights / self.slope(self.sizes[size]))
        # Reflect, so that the shortest side lies on the first axis.
        shortest = np.linalg.norm(nodes.y, axis=1, keepdims=True)
        corners = np.zeros((len(size), 3, 4))
        corners[:, 0, :1] = shortest
        corners[:, 1] = nodes.y * nodes.x[:, :1] / shortest
        return corners, nodes.weights

    def kernels(self, corners: Array, weights: Array, parts: int, threads: int | None) -> Array:
        """[the corner at x, part, 50, triangle]: what multiplies each part's tensor."""
        mixture = self._mixture(parts)
        ratio = self.lepton_ratio
        # Moving the kernel's indices to their corners is the same as moving the structures' the other way.
        structures = operators_of().expansion.reshape(50, 6, 4, 4, 4)
        renamed = [np.moveaxis(structures, np.add(order, 2), (2, 3, 4)).reshape(50, -1) for order in ORDERS]

        def evaluate(part: slice) -> Array:
            by_order = []
            for order, own in zip(ORDERS, renamed, strict=True):
                x, y = (ratio * (corners[part, k] - corners[part, order[2]]) for k in order[:2])
                by_order.append(
                    own @ kernel(x, y, self.variant, threads=1, table=self.table).reshape(-1, 384).T
                )
            return np.asarray(np.tensordot(mixture, by_order, 1) * (ratio * weights[part]))

        return np.concatenate(parallel_map(evaluate, chunks(len(corners), 256), threads), axis=-1)

    def _mixture(self, parts: int) -> Array:
        """[the corner at x, part, order of the kernel's points], summed over the namings of the corners."""
        plan = OF_METHOD[self.method]
        mixture = np.zeros((3, 3, len(ORDERS)))
        shares = np.transpose(plan.weights) @ _SHARES[self.method]
        for naming in ORDERS:
            for term, own in zip(plan.terms, shares, strict=True):
                order = ORDERS.index(tuple(naming[point] for point in term))
                mixture[naming[0], naming, order] += own
        # A model of one part has a third of it at each photon.
        return mixture if parts == 3 else mixture.mean(axis=1, keepdims=True)


def rule_of(integrand: Integrand, source: AmplitudeSource, level: int, density: float = 1.0) -> AmplitudeRule:
    if integrand.longest < 0.75 * _LARGEST * math.sqrt(source.grid.longest):
        raise ValueError(f"{too_long_ranged(integrand)}. An amplitude must also be analytic at u = 0")
    settings = integrand.variant, integrand.method, integrand.table, integrand.mass_ratio
    return AmplitudeRule(source.grid.at_level(level), *settings, density)
