"""Writes hlbl/models/amplitudes/operators.npz: what the 19 structures do to a Gaussian in position space.

A structure T(q₁, q₂) is a polynomial. With q₁ = −i∂_x and q₂ = −i∂_y, it turns exp(−β₁y² − β₂x² − β₃(x − y)²)
into that times a polynomial in β and in the coordinates of x = (X₀, 0, 0, 0) and y = (X₁, X₂, 0, 0).
docs/amplitudes.md defines the structures.
"""

import itertools
from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from hlbl._core import structures
from hlbl._support.arrays import Array
from hlbl._support.indices import RHO, SIGMA
from hlbl.models.amplitudes.operators import FILE, FUNCTIONS, TERMS

UNIT = np.eye(4)
EPSILON = np.linalg.det(UNIT[np.indices((4,) * 4).reshape(4, -1).T]).reshape((4,) * 4)
# The sides y, x and x − y, by how much of x and of y they hold.
SIDES = [(0, 1), (1, 0), (1, -1)]
# Of the eight coordinates, these do not vanish in the frame. They are X₀, X₁ and X₂.
IN_FRAME = (0, 4, 5)

# The powers of β₁, β₂, β₃, X₀, X₁ and X₂, with their coefficient.
Polynomial = dict[tuple[int, ...], int]


def wedge(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :] - b[..., :, None] * a[..., None, :]


def trace(matrix: Array) -> Array:
    return np.trace(matrix, axis1=-2, axis2=-1)


def dual(f: Array, g: Array) -> Array:
    return np.sum(np.tensordot(f, EPSILON, 2) * g, axis=(-2, -1)) / 4


def between(left: Array, matrix: Array, right: Array) -> Array:
    return (left[..., None, :] @ matrix @ right[..., :, None])[..., 0, 0]


def structure(function: int, order: tuple[int, ...], momenta: Array) -> Array:
    """[point, 384] at momenta[point, photon, 4], with the photons relabelled."""
    q = [momenta[:, photon].reshape(-1, 1, 1, 1, 1, 4) for photon in range(3)]
    f = [wedge(q[photon], UNIT.reshape(4, *[1] * (2 - photon), 4)) for photon in range(3)]
    q1, q2, q3 = (q[photon] for photon in order)
    f1, f2, f3 = (f[photon] for photon in order)
    f4 = wedge(UNIT[RHO], UNIT[SIGMA]).reshape(6, 1, 1, 1, 4, 4)
    formulas = {
        1: lambda: dual(f1, f2) * dual(f3, f4),
        4: lambda: -trace(f1 @ f2) * trace(f3 @ f4) / 4,
        7: lambda: trace(f1 @ f2) * between(q1, f3 @ f4, q1) / 2,
        17: lambda: trace(f3 @ f4) * between(q3, f1 @ f2, q3) / 2,
        39: lambda: trace(f1 @ f2 @ f3) * between(q1, f4, q2),
        54: lambda: between(q2, f4 @ (f1 @ f2 @ f3) - (f3 @ f1 @ f2) @ f4, q1),
    }
    return formulas[function]().reshape(len(momenta), 384)


@cache
def derivative(coordinates: tuple[int, ...]) -> Polynomial:
    """Of the Gaussian by those coordinates (0 to 3 for x, 4 to 7 for y), over the Gaussian."""
    if not coordinates:
        return {(0,) * 6: 1}
    first, rest = coordinates[0], coordinates[1:]
    total: Counter[tuple[int, ...]] = Counter()
    for side, holds in enumerate(SIDES):
        # The exponent's slope multiplies the rest, and its curvature takes one more derivative away.
        parts = [(other, rest, {side, 3 + k}) for k, other in enumerate(IN_FRAME)]
        parts += [(other, rest[:k] + rest[k + 1 :], {side}) for k, other in enumerate(rest)]
        for other, remaining, raised in parts:
            if other % 4 != first % 4:
                continue
            for powers, value in derivative(remaining).items():
                higher = tuple(power + (k in raised) for k, power in enumerate(powers))
                total[higher] += -2 * holds[first // 4] * holds[other // 4] * value
    return {powers: value for powers, value in total.items() if value}


def operators() -> dict[str, Any]:
    """entries: the term and the six powers of each monomial. tensors: its 50 coefficients."""
    points = np.random.default_rng(0).normal(size=(1000, 8))
    momenta = np.stack([points[:, :4], points[:, 4:], -points[:, :4] - points[:, 4:]], axis=1)
    monomials = {degree: list(itertools.combinations_with_replacement(range(8), degree)) for degree in (3, 5)}
    solvers = {degree: np.linalg.pinv(points[:, own].prod(axis=2)) for degree, own in monomials.items()}
    table: dict[tuple[int, ...], Array] = {}
    for term, (function, order) in enumerate(TERMS):
        degree = 3 if FUNCTIONS[function] in (1, 4) else 5
        integers = np.rint(solvers[degree] @ structure(FUNCTIONS[function], order, momenta))
        sign = 1 if degree == 3 else -1  # −i (−i)^degree
        for monomial, row in zip(monomials[degree], sign * integers, strict=True):
            for powers, value in derivative(monomial).items():
                table[(term, *powers)] = table.get((term, *powers), 0) + value * row
    entries = sorted(entry for entry, row in table.items() if row.any())
    components = np.array([table[entry] for entry in entries])
    tensors = structures.from_components(components)
    expansion = np.linalg.lstsq(tensors, components, rcond=None)[0].round(9) + 0.0
    if not (
        np.array_equal(tensors @ expansion, components) and np.array_equal(tensors, tensors.astype(np.int16))
    ):
        raise ArithmeticError("the polynomials are no integer sums of the 50 structures")
    return {
        "entries": np.array(entries, np.int8),
        "tensors": tensors.astype(np.int16),
        "expansion": expansion,
    }


if __name__ == "__main__":
    np.savez_compressed(FILE, version=1, **operators())
