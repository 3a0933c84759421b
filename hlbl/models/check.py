"""Tests a model for the symmetries and Ward identities that the integration assumes."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.arrays import TENSOR_SHAPE, Array, bounded_number, real_array, whole_number
from hlbl._support.indices import RHO, SIGMA
from hlbl.models.base import Model, terms_of

# The 24 directions (±1, ±1, 0, 0)/√2 average polynomials up to degree 5 exactly.
_DIRECTIONS = np.array([v for v in itertools.product((-1, 0, 1), repeat=4) if np.dot(v, v) == 2]) / math.sqrt(
    2
)
# Of the spheres around the singular points, relative to |y|. What they miss falls like its square.
_SPHERE = 3e-5


@dataclass(frozen=True)
class ModelReport:
    """What `check_model` returns. It is true if every property holds.

    Attributes
    ----------
    violations : dict
        The largest relative violation of each property.
    tolerance : float
    """

    violations: dict[str, float]
    tolerance: float

    @property
    def failures(self) -> list[str]:
        """The properties that do not hold."""
        return [name for name, size in self.violations.items() if not size <= self.tolerance]

    @property
    def ok(self) -> bool:
        """Whether all hold."""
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
    """Tests a model for all that the integration assumes.

    That is O(4) covariance, oddness, the Bose symmetries of eq. (207) and the three Ward identities.
    If those hold, it also tests ∫d⁴x iΠ̂ = 0 with the contact terms, eq. (214).

    Parameters
    ----------
    model : Model
        The model to test.
    scale : float
        The size of the random triangles, in units of 1/m_μ.
    tolerance : float
        The relative violation that is allowed.
    points, seed : int
        How many triangles, and from which seed.

    Returns
    -------
    ModelReport

    Raises
    ------
    ValueError
        If `pihat` has the wrong shape, is not finite, or vanishes at this scale.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.check_model(hlbl.models.LeptonLoop(100)).ok
    True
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
    tolerance = bounded_number(tolerance, "tolerance", 0, math.inf)
    if ModelReport(violations, tolerance):
        # Contact terms can be short-ranged, and then show only at a smaller |y|.
        violations["integral over x"] = max(sum_rule_violation(model, y[0] / k) for k in (1, 6))
    return ModelReport(violations, tolerance)


def sum_rule_violation(model: Any, y: Array) -> float:
    """∫d⁴x iΠ̂(x, y) with its contact terms, relative to the size of the terms that make it up.

    A conserved current is a total divergence, iΠ̂_α = ∂_μ (x_α iΠ̂_μ). By Gauss's theorem its integral
    is minus the flux of x_α iΠ̂ out of two small spheres, around x = 0 and x = y.
    """
    name = type(model).__name__
    length = float(np.linalg.norm(y))
    radius, terms = _SPHERE * length, []
    for centre in (0 * y, y):
        x = centre + radius * _DIRECTIONS
        repeated = np.tile(y, (len(_DIRECTIONS), 1))
        values = checked_tensor(model.pihat(x.copy(), repeated.copy()), f"{name}.pihat", x, repeated)
        area = 2 * math.pi**2 * radius**3 / len(x)
        terms.append(-area * np.einsum("ka,km,kpmnl->panl", x, _DIRECTIONS, values))
    if hasattr(model, "contact"):
        both = np.array([y, -y])
        at_0, at_y = checked_tensor(model.contact(both.copy()), f"{name}.contact", both, 0 * both)
        terms += [at_0.swapaxes(1, 2), at_y.swapaxes(1, 3)]
    # The bulk is about the value between the two points, times a ball of radius |y|.
    middle = (y / 2 + length / 4 * _DIRECTIONS[:4], np.tile(y, (4, 1)))
    bulk = checked_tensor(model.pihat(*middle), f"{name}.pihat", *middle)
    size = _norm(np.array(terms)).sum() + _norm(bulk).mean() * math.pi**2 / 2 * length**4
    return float(np.linalg.norm(np.sum(terms, axis=0)) / max(size, 1e-300))


def checked_tensor(values: Any, what: str, x: Array, y: Array) -> Array:
    tensor = real_array(values, f"the result of {what}")
    if tensor.shape != (len(x), *TENSOR_SHAPE):
        raise ValueError(
            f"{what} returned shape {tensor.shape} for {len(x)} points, not {(len(x), *TENSOR_SHAPE)}"
        )
    finite = np.isfinite(tensor).all(axis=(1, 2, 3, 4))
    if not finite.all():
        bad = finite.argmin()
        raise ValueError(f"{what} is NaN or infinite at x = {x[bad].tolist()}, y = {y[bad].tolist()}")
    return tensor


def rotate(tensor: Array, rotation: Array) -> Array:
    """A tensor (..., 6, 4, 4, 4) with a matrix (..., 4, 4) applied to all five indices."""
    first = rotation[..., RHO, :]
    second = rotation[..., SIGMA, :]
    on_pairs = first[..., RHO] * second[..., SIGMA] - first[..., SIGMA] * second[..., RHO]
    tensor = np.einsum("...pq,...qmnl->...pmnl", on_pairs, tensor)
    tensor = np.einsum("...ma,...panl->...pmnl", rotation, tensor)
    tensor = np.einsum("...na,...pmal->...pmnl", rotation, tensor)
    return np.asarray(np.einsum("...la,...pmna->...pmnl", rotation, tensor))


def _norm(tensor: Array) -> Array:
    return np.asarray(np.linalg.norm(tensor.reshape(len(tensor), -1), axis=1))


def _triangles(generator: np.random.Generator, count: int, size: float) -> tuple[Array, Array]:
    """No side is much shorter than `size`, so that finite differences are accurate."""
    axes = np.linalg.qr(generator.normal(size=(count, 4, 2)))[0]
    x, y = size * generator.uniform(0.6, 1.4, (2, count, 1))
    angle = generator.uniform(0.8, 2.8, (count, 1))
    return x * axes[..., 0], y * (np.cos(angle) * axes[..., 0] + np.sin(angle) * axes[..., 1])
