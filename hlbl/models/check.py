"""Tests a model for the symmetries and Ward identities that the integration assumes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, bounded_number, whole_number
from hlbl.models.adapter import checked_tensor
from hlbl.models.base import Model, terms_of


@dataclass(frozen=True)
class ModelReport:
    """The largest relative violation of each property. True if all are within the tolerance."""

    violations: dict[str, float]
    tolerance: float

    @property
    def failures(self) -> list[str]:
        return [name for name, size in self.violations.items() if not size <= self.tolerance]

    @property
    def ok(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(
            f"{name:<16} {size:8.1e}  {'FAILED' if name in self.failures else 'ok'}"
            for name, size in self.violations.items()
        )


def check_model(
    model: Model, scale: float = 0.5, tolerance: float = 1e-5, points: int = 8, seed: int = 0
) -> ModelReport:
    """Checks iΠ̂ on random triangles with sides of about `scale`, in units of 1/m_μ.

    The properties are O(4) covariance, oddness, both Bose symmetries and the three Ward identities.
    """
    terms_of(model)
    size = bounded_number(scale, "scale", 1e-6, 1e3)
    generator = np.random.default_rng(whole_number(seed, "seed", 0))
    x, y = _triangles(generator, whole_number(points, "points", 1), size)

    def pihat(first: Array, second: Array) -> Array:
        return checked_tensor(model.pihat(first, second), f"{type(model).__name__}.pihat", first, second)

    value = pihat(x, y)
    norm = _norm(value)
    if not norm.any():
        raise ValueError(f"pihat vanishes at every point tried; is scale = {size:g} right for this model?")

    def violation(residue: Array, unit: Array = norm) -> float:
        return float(np.max(_norm(residue) / np.maximum(unit, 1e-300)))

    rotation = np.linalg.qr(generator.normal(size=(4, 4)))[0]
    rotation[0] *= -np.sign(np.linalg.det(rotation))  # with a reflection, which tests parity too
    violations = {
        "O(4) covariance": violation(pihat(x @ rotation.T, y @ rotation.T) - rotate(value, rotation)),
        "oddness": violation(pihat(-x, -y) + value),
        "Bose x <-> y": violation(pihat(y, x).swapaxes(2, 3) - value),
        "Bose x <-> 0": violation(pihat(-x, y - x).swapaxes(2, 4) - value),
    }
    step = size / 300
    for name, axis, moves in (("Ward at x", 2, (1, 0)), ("Ward at y", 3, (0, 1)), ("Ward at 0", 4, (1, 1))):
        parts: list[Any] = [0, 0, 0, 0]
        for index, direction in enumerate(step * np.eye(4)):
            for shift, weight in ((1, 45), (-1, -45), (2, -9), (-2, 9), (3, 1), (-3, -1)):
                moved = pihat(x + moves[0] * shift * direction, y + moves[1] * shift * direction)
                parts[index] += weight / (60 * step) * moved.take(index, axis=axis)
        violations[name] = violation(np.sum(parts, axis=0), sum(map(_norm, parts), norm / size))
    return ModelReport(violations, bounded_number(tolerance, "tolerance", 0, math.inf))


def rotate(tensor: Array, rotation: Array) -> Array:
    """A tensor (..., 6, 4, 4, 4) with the 4 × 4 matrix applied to all five indices."""
    rho, sigma = np.triu_indices(4, 1)
    first, second = rotation[rho], rotation[sigma]
    on_pairs = first[:, rho] * second[:, sigma] - first[:, sigma] * second[:, rho]
    return np.asarray(
        np.einsum(
            "pq,ma,nb,lc,...qabc->...pmnl", on_pairs, rotation, rotation, rotation, tensor, optimize=True
        )
    )


def _norm(tensor: Array) -> Array:
    return np.asarray(np.linalg.norm(tensor.reshape(len(tensor), -1), axis=1))


def _triangles(generator: np.random.Generator, count: int, size: float) -> tuple[Array, Array]:
    """No side is much shorter than `size`, so that finite differences are accurate."""
    axes = np.linalg.qr(generator.normal(size=(count, 4, 2)))[0]
    x, y = size * generator.uniform(0.6, 1.4, (2, count, 1))
    angle = generator.uniform(0.8, 2.8, (count, 1))
    return x * axes[..., 0], y * (np.cos(angle) * axes[..., 0] + np.sin(angle) * axes[..., 1])
