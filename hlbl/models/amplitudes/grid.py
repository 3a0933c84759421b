"""Fits Π̂_i(u₁, u₂, u₃) ≈ Σ c_abc exp(−s_a u₁ − s_b u₂ − s_c u₃), axis by axis. Units are m_μ."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array

# The step in ln s, and the smallest s for a model of the pion's scale. Each level gains about a digit.
LEVELS = [(0.8, 1e-4), (0.68, 1e-5), (0.6, 1e-6), (0.54, 1e-7), (0.5, 1e-8), (0.48, 1e-9)]
# The largest s for that scale: exp(−s m²) has died there.
PION_SCALE = 20.0
# Each axis is weighted by (1 + u/knee)^power, as the structures grow with the momenta.
_KNEE, _POWERS = 30.0, (2 / 3, 2 / 3, 1, 1, 1, 1)
# Tikhonov's filter damps the singular values below this fraction of the largest.
_DAMPING = 1e-13


@dataclass(frozen=True)
class Grid:
    """The Schwinger parameters s of one level, and the virtualities u at which a function is sampled.

    longest: the largest s. lepton_ratio: a heavier lepton outside resolves shorter distances.
    """

    level: int
    longest: float
    lepton_ratio: float = 1.0

    def at_level(self, level: int) -> "Grid":
        return replace(self, level=level)

    @property
    def step(self) -> float:
        return LEVELS[self.level][0]

    @property
    def shrinking(self) -> float:
        """How much smaller than for a pion the short distances are, squared."""
        return min(1, self.longest / PION_SCALE, 1 / self.lepton_ratio)

    @property
    def s(self) -> Array:
        count = round(math.log(self.longest / (LEVELS[self.level][1] * self.shrinking)) / self.step)
        return self.longest * np.exp(self.step * np.arange(-count, 1))

    @property
    def u(self) -> Array:
        logs = np.arange(math.log(0.05 / self.longest), -math.log(self.s[0]), self.step / 1.5)
        return np.append(0, np.exp(logs))

    def fit(self, samples: Array) -> Array:
        """c[function, a, b, c] from samples[function, u₁, u₂, u₃]."""
        coefficients = np.zeros((6, *[len(self.s)] * 3))
        for k in np.flatnonzero(samples.any(axis=(1, 2, 3))):
            solver = _solver(self, _POWERS[k])
            modes = solver.gains * on_each_axis(solver.to_modes, samples[k])
            coefficients[k] = on_each_axis(solver.from_modes, modes)
        return coefficients

    def weights_of_samples(self, response: Array) -> Array:
        """The transpose of `fit`: Σ response × c = Σ this × samples."""
        weights = []
        for own, power in zip(response, _POWERS, strict=True):
            solver = _solver(self, power)
            modes = solver.gains * on_each_axis(solver.from_modes.T, own)
            weights.append(on_each_axis(solver.to_modes.T, modes))
        return np.array(weights)

    def values(self, coefficients: Array) -> Array:
        """The fitted functions at the sampled points."""
        basis = np.exp(-np.outer(self.u, self.s))
        return np.array([on_each_axis(basis, own) for own in coefficients])

    def weighted(self, samples: Array) -> Array:
        """As the fit sees them, and all six in one unit."""
        knee = _KNEE / self.shrinking
        units = (1, 1, knee, knee, knee, knee)
        return np.array(
            [
                unit * own * cubed(_solver(self, power).weight)
                for own, power, unit in zip(samples, _POWERS, units, strict=True)
            ]
        )


class _Solver(NamedTuple):
    weight: Array
    to_modes: Array
    gains: Array
    from_modes: Array


@lru_cache(maxsize=32)
def _solver(grid: Grid, power: float) -> _Solver:
    """The design matrix is the cube of that of one axis, and so is its singular value decomposition."""
    weight = (1 + grid.u * grid.shrinking / _KNEE) ** power
    design = weight[:, None] * np.exp(-np.outer(grid.u, grid.s))
    norms = np.linalg.norm(design, axis=0)
    left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    products = cubed(singular)
    gains = products / (products**2 + (_DAMPING * products.max()) ** 2)
    return _Solver(weight, left.T * weight, gains, right.T / norms[:, None])


def cubed(vector: Array) -> Array:
    return vector[:, None, None] * vector[:, None] * vector


def on_each_axis(matrix: Array, cube: Array) -> Array:
    for _ in range(3):
        cube = np.tensordot(cube, matrix, (0, 1))
    return cube
