"""The integrand of a_μ, summed over sets of triangles.

A triangle with sides a ≤ b ≤ c is given by c, q = a/b and cos θ = (c − b)/a, which fill a box.
At fixed c, small q cuts out a *sphere* around the nearest pair of points, as the contact terms of
singular models require. The points are x = Z, y = Q and 0 = P; the integrand is summed over the six
ways to rename them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hlbl._core.cubature import contractions
from hlbl._core.plans import OF_METHOD
from hlbl._support.arrays import Array
from hlbl._support.constants import ALPHA
from hlbl._support.files import PathLike
from hlbl._support.quadrature import gauss
from hlbl._support.threads import chunks, parallel_map, thread_count
from hlbl.models.sources import frame_sources
from hlbl.qed.charts import corners
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant, compiled

# e⁶/3, and a factor 2 because only six of the twelve pairs (ρ, σ) are summed.
NORMALISATION = 2 * (4 * math.pi * ALPHA) ** 3 / 3

# A typical error of the table is under a third of its largest, and points in a random one of 28 directions.
_PROJECTION = 1 / (3 * math.sqrt(28))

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


class Integrand:
    """Kernel × model × measure."""

    def __init__(
        self,
        model: object,
        variant: Variant,
        method: int,
        table: Table | PathLike | None,
        threads: int | None,
    ) -> None:
        self.sources = frame_sources(model, method)
        self.model, self.variant, self.method = model, check_variant(variant), int(method)
        self.table, self.threads = as_table(table), thread_count(threads)
        self.chunk = min(source.points_per_chunk for _, source in self.sources)
        self.accuracy = self.table.accuracy + max(source.accuracy for _, source in self.sources)
        self.triangles = 0

    def steps(self, nodes: Nodes) -> list[slice]:
        return chunks(len(nodes.weights), self.chunk)

    def __call__(self, nodes: Nodes, namings: Array, done: Callable[[], object] | None = None) -> Array:
        """[(value, its bound by norms), node]"""

        def evaluate(part: slice) -> Array:
            x, y = nodes.x[part], nodes.y[part]
            tensors = sum(
                factor * source.frame_tensors(x, y, self.method, nodes.contact)
                for factor, source in self.sources
            )
            variant = compiled(self.variant)
            return contractions(
                self.table.evaluator,
                OF_METHOD[self.method],
                variant,
                x,
                y,
                np.asarray(tensors),
                nodes.weights[part],
                namings,
            )

        self.triangles += len(nodes.weights)
        parts = parallel_map(evaluate, self.steps(nodes), self.threads, done)
        terms = np.concatenate([np.empty((2, 0)), *parts], axis=1)
        if not np.isfinite(terms).all():
            raise OverflowError(f"the integrand of {self.model!r} overflows")
        return terms

    def table_error(self, terms: Array) -> float:
        """What the error of the table, and of the model's own quadrature, does to the sum of `terms`.

        Its part that is smooth over many nodes scales the terms. The rest oscillates, and adds in squares.
        """
        return self.accuracy * float(abs(terms[0].sum()) + _PROJECTION * np.sqrt(np.sum(terms[1] ** 2)))

    def over_shapes(
        self, sizes: Array, ratios: int, angles: int, done: Callable[[], object] | None = None
    ) -> Array:
        """Terms of d a_μ/d ln c, as [kind, size, node]; the last node is the contact term."""
        (log_q, q_weights), (theta, theta_weights) = ratio_rule(ratios), angle_rule(angles)
        nodes = triangle_nodes(
            sizes[:, None, None], log_q[:, None], theta, np.outer(q_weights, theta_weights)
        )
        regular = self(nodes, EVERY_NAMING, done).reshape(2, len(sizes), -1)
        contact = self(contact_nodes(sizes, np.ones_like(sizes)), EVERY_NAMING)
        return np.concatenate([regular, contact[..., None]], axis=2)
