"""The three terms of the pole on a torus, contracted with the kernel and integrated over x.

With the meson's leg at the point a, and photons at b and c, a term of eq. (219) is

    T_a = −ε(i_b i_c α β) ε(σ i_a ρ γ) ∂_bα ∂_cβ ∂_aγ ∫_u ∫_v F(b − u, c − u) G(u − v) [h F](v, a)

The form factor is split as F(u, v) = Σ_r λ_r f_r(u) f_r(v). Each f_r and the meson's propagator G act
on modes, and each product acts on nodes. h is the soft photon of `Axis.soft_photon`.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import GEV
from hlbl._support.indices import PAIRS, epsilon, others
from hlbl._support.threads import checkpoint, parallel_map
from hlbl.lattice.volume.axis import Axis, along, transformed
from hlbl.models.partial_fractions import PoleSum

# The points, in the order of their Lorentz indices μ, ν, λ.
X, Y, ORIGIN = range(3)


class SoftVertex(NamedTuple):
    """One non-zero ε(σ i_a ρ γ), and the number of those that symmetry makes equal to it."""

    rho: int
    sigma: int
    own: int  # i_a
    gamma: int
    multiplicity: int


def soft_vertices(labels: Sequence[object]) -> list[SoftVertex]:
    """Directions of equal label can be exchanged. For y = n (1, 1, 1, 1), three of twelve remain."""
    every = [(*pair, *rest) for pair in PAIRS for rest in itertools.permutations(others(*pair))]
    kinds = [(frozenset([labels[r], labels[s]]), labels[i], labels[g]) for r, s, i, g in every]
    return [SoftVertex._make([*every[kinds.index(kind)], count]) for kind, count in Counter(kinds).items()]


def kernel_components(vertices: Sequence[SoftVertex], meson: int) -> np.ndarray:
    """[vertex, pair (i_b, i_c), 2]: the two of the 384 components whose difference meets the first ε."""
    result = np.zeros((len(vertices), len(PAIRS), 2), np.intc)
    for k, pair, swapped in np.ndindex(result.shape):
        indices = list(PAIRS[pair][:: -1 if swapped else 1])
        indices.insert(meson, vertices[k].own)
        result[k, pair, swapped] = np.ravel_multi_index(
            (PAIRS.index(vertices[k][:2]), *indices), (6, 4, 4, 4)
        )
    return result


class PoleInBox:
    """One pole on the grid of `axes`. Terms of the split below `cut` times the largest are dropped."""

    def __init__(
        self,
        poles: PoleSum,
        axes: Sequence[Axis],
        y: Array,
        cut: float,
        threads: int | None,
        stretch: float = 1.0,
    ) -> None:
        self.axes, self.threads = axes, threads
        # Single precision takes half the time. It fails if a leg is a δ function, as where F(∞, v) ≠ 0.
        self.real = np.float64 if poles.single.any() else np.float32
        self.places = {Y: y, ORIGIN: np.zeros(4)}
        squared = reduce(np.add.outer, [axis.momenta_squared for axis in axes])
        self.meson = (1 / (squared + poles.leg_poles[-1])).astype(self.real)

        # The f_r are smooth in t = ln(1 + u/scale), and are interpolated from a fine grid in it.
        scale = 0.02 * GEV**2
        highest = stretch**2 * float(squared.max())  # a stretched grid keeps its split
        t = np.linspace(0, np.log1p(highest / scale), 3001)
        self.strengths, factors = _split(poles, scale * np.expm1(t), cut)
        position = np.log1p(squared / scale) / t[1]
        cell = np.minimum(position.astype(np.intp), len(t) - 2)
        self.photons = [(f[cell] + (position - cell) * np.diff(f)[cell]).astype(self.real) for f in factors]
        self.weighted_photons = [float(s) * f for s, f in zip(self.strengths, self.photons, strict=True)]
        self.soft = [
            [
                strength * axis.soft_photon(np.interp(np.log1p(axis.momenta_squared / scale), t, f), f[0])
                for strength, f in zip(self.strengths, factors, strict=True)
            ]
            for axis in axes
        ]

    def contract(self, meson: int, vertices: Sequence[SoftVertex], kernel: np.ndarray) -> float:
        """∫d⁴x kernel · T_meson, from the kernel's fields [vertex, pair, four axes of points]."""
        terms = (self._meson_at_x if meson == X else self._meson_at_vertex)(meson, vertices, kernel)
        signs = [-v.multiplicity * epsilon(v.sigma, v.own, v.rho, v.gamma) for v in vertices]
        return float(np.dot(signs, terms))

    def _meson_at_vertex(self, meson: int, vertices: Sequence[SoftVertex], kernel: np.ndarray) -> list[float]:
        """The photons end at x and at the other fixed point."""
        other = self._photon_legs(Y + ORIGIN - meson)

        def term(k: int) -> float:
            vertex, total = vertices[k], 0.0
            source = self._source(meson, vertex.gamma)
            emitted = np.zeros_like(source)
            for r, photon in enumerate(self.photons):
                leg = photon * source
                for axis in (vertex.rho, vertex.sigma):
                    emitted += along(self.soft[axis][r] / 2, leg, axis)
            field = self._to_nodes(self.meson * emitted)
            scratch = emitted
            for beta in range(4):
                checkpoint()
                towards_x = np.zeros_like(field)
                for weighted, legs in zip(self.weighted_photons, other, strict=True):
                    modes = self._to_modes(np.multiply(field, legs[beta], out=scratch))
                    towards_x += np.multiply(modes, weighted, out=modes)
                for alpha in others(beta):
                    pair = others(alpha, beta)
                    load = self._load(kernel[k][PAIRS.index((pair[0], pair[1]))], alpha)
                    total += epsilon(*pair, alpha, beta) * _dot(load, towards_x)
            return total

        return parallel_map(term, range(len(vertices)), self.threads)

    def _meson_at_x(self, meson: int, vertices: Sequence[SoftVertex], kernel: np.ndarray) -> list[float]:
        """The photons end at y and 0, so they make the meson's source."""
        at_y = self._photon_legs(Y)
        at_0 = self._photon_legs(ORIGIN)

        def terms(pair: int) -> list[float]:
            alpha, beta = others(*PAIRS[pair])
            source: Any = sum(
                strength * (b[alpha] * c[beta] - b[beta] * c[alpha])
                for strength, b, c in zip(self.strengths.tolist(), at_y, at_0, strict=True)
            )
            field = epsilon(*PAIRS[pair], alpha, beta) * self.meson * self._to_modes(source)
            absorbed: dict[int, Any] = {
                axis: sum(
                    photon * along(self.soft[axis][r] / 2, field, axis)
                    for r, photon in enumerate(self.photons)
                )
                for axis in {axis for vertex in vertices for axis in vertex[:2]}
            }
            checkpoint()
            return [
                _dot(self._load(kernel[k, pair], v.gamma), absorbed[v.rho] + absorbed[v.sigma])
                for k, v in enumerate(vertices)
            ]

        return list(np.sum(parallel_map(terms, range(len(PAIRS)), self.threads), axis=0))

    def _source(self, point: int, direction: int) -> np.ndarray:
        """The modes' derivative at a fixed point."""
        factors = [axis.at(self.places[point][k])[int(k == direction)] for k, axis in enumerate(self.axes)]
        return np.asarray(reduce(np.multiply.outer, [factor.astype(self.real) for factor in factors]))

    def _photon_legs(self, point: int) -> list[tuple[np.ndarray, ...]]:
        """[r][direction]: ∂f_r(point − u) on the nodes."""

        def legs(direction: int) -> list[np.ndarray]:
            source = self._source(point, direction)
            return [self._to_nodes(photon * source) for photon in self.photons]

        return list(zip(*parallel_map(legs, range(4), self.threads), strict=True))

    def _to_nodes(self, field: np.ndarray) -> np.ndarray:
        return transformed([axis.to_nodes for axis in self.axes], field)

    def _to_modes(self, field: np.ndarray) -> np.ndarray:
        return transformed([axis.to_modes for axis in self.axes], field)

    def _load(self, field: np.ndarray, direction: int) -> np.ndarray:
        """∫d⁴x field × the derivative of each mode."""
        return transformed(
            [axis.loads[int(k == direction)] for k, axis in enumerate(self.axes)],
            field.astype(self.real, copy=False),
        )


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("abcd,abcd->abc", first, second).sum(dtype=float))


def _split(poles: PoleSum, virtualities: Array, cut: float) -> tuple[Array, Array]:
    """λ_r, and f_r at the virtualities. High ones get some extra weight, for the sake of small |y|."""
    coarse = virtualities[::50]
    weights = (1 + coarse / GEV**2) ** 0.2
    values, vectors = np.linalg.eigh(poles(coarse[:, None], coarse) * np.outer(weights, weights))
    kept = np.abs(values) > cut * np.abs(values).max()
    return values[kept], (poles(virtualities[:, None], coarse) * weights @ vectors[:, kept] / values[kept]).T
