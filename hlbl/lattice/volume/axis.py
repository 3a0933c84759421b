"""One periodic direction, in spectral elements that are small near the vertices.

The eigenfunctions of −d²/dx² on this grid play the part of plane waves. In their tensor product every
propagator is diagonal, as after an FFT, while the number of points grows only like ln L.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from hlbl._support.arrays import Array
from hlbl._support.threads import chunks

# The elements' size grows by this much per unit of distance from the nearest vertex or face.
_GROWTH = 1.35
# The kernel is read this far, in periods, to either side of a jump.
_NUDGE = 1e-10
# Multiplications in a matrix product that OpenBLAS leaves to one thread.
_SMALL_PRODUCT = 1 << 18


@cache
def lobatto(degree: int) -> tuple[Array, Array, Array]:
    """Gauss–Lobatto nodes and weights on (0, 1), and the matrix that differentiates on them."""
    highest = legendre.Legendre.basis(degree)
    nodes = np.concatenate([[-1], np.sort(highest.deriv().roots().real), [1]])
    slopes = legendre.legval(nodes, legendre.legder(np.eye(degree + 1))).T
    derivative = 2 * slopes @ np.linalg.inv(legendre.legvander(nodes, degree))
    return (nodes + 1) / 2, 1 / (degree * (degree + 1) * highest(nodes) ** 2), derivative


def element_edges(period: float, sizes: dict[float, float], breaks: Sequence[float]) -> Array:
    """From −period/2 to period/2, through every break. `sizes` gives the elements' size at some places."""

    def size(x: Array) -> Array:
        distances = np.abs((x - np.array([*sizes])[:, None] + period / 2) % period - period / 2)
        return np.asarray(np.min(np.array([*sizes.values()])[:, None] + _GROWTH * distances, axis=0))

    stops = np.unique(np.round(np.array([-period / 2, *breaks, period / 2]) / period, 12)) * period
    edges = [stops[:1]]
    for start, end in zip(stops[:-1], stops[1:], strict=True):
        x = np.linspace(start, end, 2001)
        count = np.append(0, np.cumsum(np.diff(x) / size((x[1:] + x[:-1]) / 2)))
        edges.append(
            np.interp(np.linspace(0, count[-1], max(1, math.ceil(count[-1] - 0.15)) + 1)[1:], count, x)
        )
    return np.concatenate(edges)


class Axis:
    """Functions are held as values at the nodes, or as amplitudes of the modes.

    momenta_squared: the eigenvalue of each mode.
    to_nodes, to_modes: the matrices between the two forms.
    points: where the kernel is sampled: the nodes, with two at each jump.
    loads: [derivative, mode, point], which gives ∫dx kernel × mode, or kernel × the mode's derivative.
    """

    def __init__(self, edges: Array, degree: int, jumps: Sequence[float]) -> None:
        self.edges, self.period = edges, edges[-1] - edges[0]
        unit_nodes, unit_weights, unit_derivative = lobatto(degree)
        widths = np.diff(edges)
        count = degree * (len(edges) - 1)
        # Each element has its own copy of the nodes at its ends: [element, node of the element].
        self.node_of = (degree * np.arange(len(widths))[:, None] + np.arange(degree + 1)) % count
        weights = widths[:, None] * unit_weights
        basis = np.eye(count)[self.node_of]
        slopes = unit_derivative @ basis / widths[:, None, None]

        self.weights = np.einsum("ek,ekn->n", weights, basis)
        stiffness = np.einsum("ek,ekm,ekn->mn", weights, slopes, slopes)
        root = np.sqrt(self.weights)
        eigenvalues, vectors = np.linalg.eigh(stiffness / np.outer(root, root))
        self.momenta_squared = np.maximum(eigenvalues, 0)
        self.to_nodes = vectors / root[:, None]
        self.to_modes = vectors.T * root
        # [derivative, element, node of the element, mode]
        self.modes = np.array([basis, slopes]) @ self.to_nodes

        x = edges[:-1, None] + widths[:, None] * unit_nodes
        x[:, -1] = edges[1:]
        at_jump = np.logical_or.reduce([self._is_at(edges, jump) for jump in (edges[0], *jumps)])
        x[:, 0] += _NUDGE * self.period * at_jump[:-1]
        x[:, -1] -= _NUDGE * self.period * at_jump[1:]
        self.points, point_of = np.unique(x, return_inverse=True)
        sampled = np.eye(len(self.points))[point_of.reshape(x.shape)]
        self.loads = np.einsum("ek,dekm,ekp->dmp", weights, self.modes, sampled)

    def _is_at(self, edges: Array, place: float) -> np.ndarray:
        return np.asarray(
            np.abs((edges - place + self.period / 2) % self.period - self.period / 2) < 1e-11 * self.period
        )

    def at(self, place: float) -> Array:
        """[derivative, mode]: the modes at an edge. Their slope is the mean of its two sides."""
        after = int(self._is_at(self.edges[:-1], place).argmax())
        return np.asarray((self.modes[:, after, 0] + self.modes[:, after - 1, -1]) / 2)

    def soft_photon(self, form_factor: Array, at_zero: float) -> Array:
        """[mode, mode]: multiplication by the slope of the wrapped z, as the form factor smears it.

        That slope is 1 − L δ(z − L/2). `form_factor` holds its values at `momenta_squared`.
        """
        slope = at_zero - self.period * self.to_nodes @ (form_factor * self.at(self.edges[0])[0])
        return np.asarray(self.to_modes @ (slope[:, None] * self.to_nodes))


def along(matrix: np.ndarray, field: np.ndarray, axis: int) -> np.ndarray:
    """A matrix times one axis of a field.

    It is done as many small products, which stay in the cache and for which BLAS starts no threads.
    """
    matrix = matrix.astype(field.dtype)
    (before, length, after) = np.split(field.shape, [axis, axis + 1])
    result = np.empty((*before, len(matrix), *after), field.dtype)
    if not len(after):
        return np.asarray(np.matmul(field, matrix.T.copy(), out=result))
    source = field.reshape(-1, length[0], after.prod())
    target = result.reshape(-1, len(matrix), after.prod())
    for columns in chunks(source.shape[2], _SMALL_PRODUCT // matrix.size):
        np.matmul(matrix, source[..., columns], out=target[..., columns])
    return result


def transformed(matrices: Sequence[np.ndarray], field: np.ndarray) -> np.ndarray:
    """A matrix times each of the four axes; the last three go slice by slice."""
    first, second, third, fourth = (matrix.astype(field.dtype) for matrix in matrices)
    partial = np.empty((len(field), *map(len, matrices[1:])), field.dtype)
    fourth = fourth.T.copy()
    for source, target in zip(field, partial, strict=True):
        np.matmul(second, (third @ (source @ fourth)).swapaxes(0, 1), out=target.swapaxes(0, 1))
    return along(first, partial, 0)
