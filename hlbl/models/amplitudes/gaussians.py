"""A sum of Gaussians in position space, and its transpose.

exp(−s·u) has the transform exp(−β·d)/((4π)⁴ Δ²). Here Δ = s₁s₂ + s₂s₃ + s₃s₁, β = s/4Δ, and d_k is the
squared side opposite to photon k. Triangles are given by their corners[triangle, photon, 4] in the frame
of operators.py. The shortest side must lie on its first axis, or (x − y)⁵ is expanded and cancels.
"""

import math
from functools import lru_cache

import numpy as np

from hlbl._core.amplitudes import MOST_SCALES, SHAPES_AT_ONCE, TRIANGLES, GaussianSet
from hlbl._support.arrays import Array
from hlbl._support.threads import chunks, parallel_map
from hlbl.models.amplitudes.grid import Grid
from hlbl.models.amplitudes.operators import TERMS, operators_of

_CHUNK = 8 * TRIANGLES
# A response is summed in so many parts, so that it does not depend on the threads.
_PARTS = 8
_CACHE_LINE = 64


class Gaussians:
    """Those of a grid, sorted by shape as c/models/gaussian_set.h takes them, for some of the terms."""

    def __init__(self, grid: Grid, terms: tuple[int, ...]) -> None:
        self.operators = operators_of(terms)
        s = grid.s
        self.size = len(s)
        if self.size > MOST_SCALES:
            raise ValueError("the amplitude's scales are too far apart")
        # A shape is three indices of which one is 0. Raising all by k multiplies β by exp(−k step).
        indices = np.indices((self.size,) * 3).reshape(3, -1).T
        shapes = indices[indices.min(axis=1) == 0]
        shapes = shapes[np.argsort(shapes.max(axis=1), kind="stable")]
        counts = self.size - shapes.max(axis=1)
        padding = -len(shapes) % SHAPES_AT_ONCE
        shapes = np.pad(shapes, ((0, padding), (0, 0)))
        counts = np.pad(counts, (0, padding))
        first = np.append(0, np.cumsum(counts))
        raised = np.arange(first[-1]) - np.repeat(first[:-1], counts)
        self._indices = np.repeat(shapes, counts, axis=0) + raised[:, None]

        moments = self.operators.moments
        keys = np.column_stack([moments[:, 0], moments[:, 1:].sum(axis=1)])
        self._groups, starts = np.unique(keys, axis=0, return_index=True)
        scales = np.exp(-grid.step * np.arange(self.size))
        self._normalisation = 1 / ((4 * math.pi) ** 4 * _delta(s[self._indices]) ** 2)
        self._scale = scales[raised]
        betas = s[shapes] / (4 * _delta(s[shapes]))[:, None]
        monomials, monomial = np.unique(moments[:, 1:], axis=0, return_inverse=True)
        powers = (betas[:, :, None] ** np.arange(6))[:, np.arange(3), monomials].prod(axis=2)
        integers = [first, np.append(starts, len(moments)), monomial.ravel()]
        self._set = GaussianSet(
            betas, scales, np.ascontiguousarray(powers), *(n.astype(np.intc) for n in integers)
        )

    def _group(self, group: int) -> tuple[int, tuple[np.ndarray, ...], Array]:
        """Its term, where each Gaussian is among that term's coefficients, and the Gaussian's factor."""
        term, degree = self._groups[group]
        places = tuple(self._indices[:, photon] for photon in TERMS[term][1])
        return term, places, self._normalisation * self._scale**degree

    def tensors(self, coefficients: list[Array], corners: Array, threads: int | None) -> Array:
        """[50, triangle], from the coefficients[a, b, c] of each of the `TERMS`."""
        weights = np.empty((len(self._scale), len(self._groups)))
        for group in range(len(self._groups)):
            term, places, factor = self._group(group)
            weights[:, group] = factor * coefficients[term][places]

        def evaluate(part: slice) -> Array:
            squares = _squares(corners[part])
            moments = _aligned_zeros((len(squares), len(self.operators.moments), TRIANGLES))
            self._set.add_moments(squares, weights, moments)
            by_triangle = np.hstack(list(moments))[:, : len(corners[part])]
            return self.operators.tensors(corners[part], by_triangle)

        return np.hstack([np.zeros((50, 0)), *parallel_map(evaluate, chunks(len(corners), _CHUNK), threads)])

    def responses(self, kernels: Array, corners: Array, threads: int | None) -> Array:
        """[term, a, b, c]: the derivative of Σ kernels × tensors by each coefficient."""
        parts = chunks(len(corners), _CHUNK)

        def evaluate(first: int) -> Array:
            sums = np.zeros((len(self._scale), len(self._groups)))
            for part in parts[first::_PARTS]:
                factors = self.operators.factors(corners[part], kernels[:, part])
                self._set.add_responses(_squares(corners[part]), _in_blocks(factors, "constant"), sums)
            return sums

        sums, *others = parallel_map(evaluate, range(_PARTS), threads)
        for other in others:
            sums += other
        responses = np.zeros((len(TERMS), *[self.size] * 3))
        for group in range(len(self._groups)):
            term, places, factor = self._group(group)
            responses[term][places] += factor * sums[:, group]
        return responses


@lru_cache(maxsize=8)
def gaussians_of(grid: Grid, terms: tuple[int, ...] = tuple(range(len(TERMS)))) -> Gaussians:
    return Gaussians(grid, terms)


def _delta(s: Array) -> Array:
    return np.asarray(np.sum(s * np.roll(s, 1, axis=1), axis=1))


def _squares(corners: Array) -> Array:
    sides = corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
    return _in_blocks(np.sum(sides**2, axis=2).T, "edge")


def _in_blocks(rows: Array, padding: str) -> Array:
    """[block, row, TRIANGLES] from [row, triangle]."""
    padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % TRIANGLES)), padding)  # type: ignore[call-overload]
    blocks = _aligned_zeros((padded.shape[1] // TRIANGLES, len(rows), TRIANGLES))
    blocks[:] = padded.reshape(len(rows), -1, TRIANGLES).swapaxes(0, 1)
    return blocks


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE // 8)
    start = -room.ctypes.data % _CACHE_LINE // 8
    return room[start : start + size].reshape(shape)
