"""Quadrature nodes on the space of triangles.

A triangle with sides a ≤ b ≤ c is given by c, q = a/b and cos θ = (c − b)/a, which fill a box.
At fixed c, small q cuts out a *sphere* around the nearest pair of points, as the contact terms of
singular models require. The points are x = Z, y = Q and 0 = P; the integrand is summed over the six
ways to rename them.
"""

import math
from dataclasses import dataclass

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import ALPHA
from hlbl._support.quadrature import gauss
from hlbl.qed.charts import corners

# e⁶/3, and a factor 2 because only six of the twelve pairs (ρ, σ) are summed.
NORMALISATION = 2 * (4 * math.pi * ALPHA) ** 3 / 3

EVERY_NAMING = np.ones(6)
# The namings in which |y| is the side a, b or c: those whose x is the point opposite.
Y_IS_A, Y_IS_B, Y_IS_C = np.repeat(np.eye(3), 2, axis=1)[[0, 2, 1]]


@dataclass(frozen=True)
class Nodes:
    """Triangles with their weights. With `contact`, they have a = 0 and carry the contact terms."""

    x: Array
    y: Array
    weights: Array
    contact: bool = False


# Sets of nodes, each with the shares of the six namings.
Rule = list[tuple[Nodes, Array]]


def ratio_rule(count: int) -> tuple[Array, Array]:
    """Nodes in ln q from −∞ to 0. The kernel goes like q ln²q, which q = s⁴ smooths."""
    nodes, weights = gauss(count)
    return 4 * np.log(nodes), 4 * weights / nodes


def angle_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = gauss(count)
    return nodes * math.pi / 2, weights * math.pi / 2


def triangle_nodes(longest: Array, log_q: Array, theta: Array, weights: Array) -> Nodes:
    """`weights` are for d ln c · d ln q · dθ. The arguments broadcast."""
    c, log_q, theta, weights = (v.ravel() for v in np.broadcast_arrays(longest, log_q, theta, weights))
    q = np.exp(log_q)
    b = 1 / (1 + q * np.cos(theta))
    x, y = np.zeros((2, len(c), 4))
    y[:, :2] = c[:, None] * corners(-log_q, math.sqrt(2) * np.sin(theta / 2))[0]
    x[:, 0] = c
    # d⁴x d⁴y = 8π³ · (2 × area) · abc da db dc, and da db = a² b sin θ / c · d ln q dθ at fixed c.
    measure = 8 * math.pi**3 * y[:, 1] * c**7 * q**3 * b**5 * np.sin(theta)
    return Nodes(x, y, NORMALISATION * measure * weights)


def contact_nodes(length: Array, weights: Array) -> Nodes:
    """`weights` are for d ln c. Each δ function is shared between two namings."""
    x = np.outer(length, [1.0, 0, 0, 0])
    return Nodes(x, np.zeros_like(x), NORMALISATION * math.pi**2 * length**4 * weights, contact=True)


def over_shapes(sizes: Array, size_weights: Array, ratios: int, angles: int) -> Rule:
    """All triangles with those longest sides, as [size, q, θ], and then their contact terms."""
    (log_q, q_weights) = ratio_rule(ratios)
    (theta, theta_weights) = angle_rule(angles)
    weights = size_weights[:, None, None] * np.outer(q_weights, theta_weights)
    regular = triangle_nodes(sizes[:, None, None], log_q[:, None], theta, weights)
    return [(regular, EVERY_NAMING), (contact_nodes(sizes, size_weights), EVERY_NAMING)]
