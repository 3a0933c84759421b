"""Gauss–Legendre rules, and polynomial interpolation between their nodes."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(edges: ArrayLike, count: int) -> tuple[Array, Array]:
    """One rule of `count` nodes between each two edges."""
    bounds = np.asarray(edges, dtype=float)
    nodes, weights = gauss(count)
    widths = np.diff(bounds)[:, None]
    return (bounds[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@cache
def _to_legendre(count: int) -> Array:
    return np.linalg.inv(legendre.legvander(2 * gauss(count)[0] - 1, count - 1)).astype(float)


def interpolation(count: int, points: Array) -> Array:
    """Weights [..., node] that carry values at the nodes of gauss(count) to `points`."""
    basis = legendre.legvander(2 * points - 1, count - 1)
    weights: Array = np.einsum("...k,kn->...n", basis, _to_legendre(count))
    return weights


def panel_interpolation(edges: Array, count: int, points: Array) -> tuple[np.ndarray, Array]:
    """For values on gauss_panels(edges, count): each point's panel, and its weights there."""
    panel = np.clip(np.searchsorted(edges, points) - 1, 0, len(edges) - 2)
    return panel, interpolation(count, (points - edges[panel]) / np.diff(edges)[panel])
