"""A form factor as a sum of poles, which is what the position-space formulas need. Units are m_μ."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, real_array

# A difference quotient over this relative gap in mass² equals the derivative to 1e-9.
_SMALLEST_GAP = 2e-5


@dataclass(frozen=True, eq=False)
class PoleSum:
    """With P_i(u) = 1/(u + vectors[i]),

        F(u, v) = Σ double[i, j] P_i(u) P_j(v) + Σ single[i] (P_i(u) + P_i(v)),

    and the meson's leg is F(w, 0)/(w + m²) = Σ leg_weights[k]/(w + leg_poles[k]).
    """

    vectors: Array
    double: Array
    single: Array
    leg_poles: Array
    leg_weights: Array

    def _key(self) -> bytes:
        return b"".join(np.ascontiguousarray(array).tobytes() for array in vars(self).values())

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PoleSum) and self._key() == other._key()

    def __call__(self, u: Array, v: Array) -> Array:
        at_u, at_v = (1 / (np.asarray(q)[..., None] + self.vectors) for q in (u, v))
        return np.asarray(
            np.einsum("...i,...i", at_u @ self.double, at_v) + at_u @ self.single + at_v @ self.single
        )

    @property
    def at_infinity(self) -> float:
        """F(∞, 0), which makes a contact term. What rounding leaves of a zero is dropped."""
        terms = self.single / self.vectors
        return float(terms.sum()) if abs(terms.sum()) > 1e-14 * np.abs(terms).sum() else 0.0

    @property
    def cancellation(self) -> float:
        """The terms' moduli over their sum at u = v = 0: about the factor by which errors grow."""
        terms = self.double / np.outer(self.vectors, self.vectors), 2 * self.single / self.vectors
        largest = np.abs(self(self.vectors[:, None] * [0, 1], np.zeros(1))).max()
        return float(sum(np.abs(part).sum() for part in terms) / max(largest, 1e-300))


def checked_rational(form_factor: Any, f_pi: float) -> tuple[Array, Array]:
    """The result of `FormFactor.rational`, with a square numerator of one more row than there are poles."""
    name = f"{type(form_factor).__name__}.rational"
    result = form_factor.rational(f_pi)
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise TypeError(f"{name} must return the pair (numerator, poles)")
    given = real_array(result[0], f"the numerator of {name}")
    poles = real_array(result[1], f"the poles of {name}")
    if poles.ndim != 1 or not len(poles) or not ((poles > 1e-4) & (poles < 1e12)).all():
        raise ValueError(f"{name} must give a list of squared masses between 1e-4 and 1e12, not {poles}")
    if given.ndim != 2 or not np.isfinite(given).all():
        raise ValueError(f"{name} must give a finite matrix as the numerator, not {given}")
    size = max(len(poles) + 1, *given.shape)
    numerator = np.pad(given, [(0, size - n) for n in given.shape])
    if not np.allclose(numerator, numerator.T, rtol=1e-12, atol=0):
        raise ValueError(f"{name} gives a numerator that is not symmetric in u and v")
    if numerator[len(poles) + 1 :].any() or numerator[len(poles), len(poles)]:
        raise ValueError(f"{name} gives a form factor that falls too slowly for a_mu to converge")
    return numerator[: len(poles) + 1, : len(poles) + 1], poles


def rational_on_grid(numerator: Array, poles: Array, grid: Array) -> Array:
    """F at every pair of virtualities from `grid`. Factor by factor, uⁿ/Π(u + M²) cannot overflow."""
    powers = np.arange(len(poles) + 1)[:, None] > np.arange(len(poles))
    basis = np.prod(np.where(powers, grid[:, None, None], 1) / (grid[:, None, None] + poles), axis=2)
    return np.asarray(basis @ numerator @ basis.T)


def partial_fractions(numerator: Array, poles: Array, mass: float) -> PoleSum:
    """For distinct poles."""
    return _exactly(tuple(map(tuple, numerator.tolist())), tuple(poles.tolist()), mass)


@lru_cache(maxsize=32)
def _exactly(rows: tuple[tuple[float, ...], ...], poles: tuple[float, ...], mass: float) -> PoleSum:
    """In rational arithmetic, since the residues of a long polynomial cancel to many digits."""
    numerator = np.array([[Fraction(entry) for entry in row] for row in rows])
    residues = _residues(poles, len(poles))
    vectors = np.array(poles)
    leg = np.append(vectors, mass**2)
    for k in np.flatnonzero(np.abs(vectors / leg[-1] - 1) < _SMALLEST_GAP):
        pair = np.array([k, len(poles)])
        leg[pair] = leg[pair].mean() * (1 + _SMALLEST_GAP * np.array([0.5, -0.5]))
    weights = _residues(tuple(leg), len(poles)) @ numerator[0] / math.prod(map(Fraction, poles))
    double = residues @ numerator @ residues.T
    single = residues @ numerator[:, -1]
    return PoleSum(vectors, double.astype(float), single.astype(float), leg, weights.astype(float))


def _residues(poles: tuple[float, ...], degree: int) -> np.ndarray:
    """[pole, power]: the weight of 1/(u + pole) in u^power / Π (u + pole)."""
    exact = [Fraction(pole) for pole in poles]
    gaps = [math.prod(other - pole for other in exact if other != pole) for pole in exact]
    return np.array(
        [[(-pole) ** n / gap for n in range(degree + 1)] for pole, gap in zip(exact, gaps, strict=True)]
    )
