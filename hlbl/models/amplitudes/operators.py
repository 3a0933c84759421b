"""The 19 tensor structures, as they act on a Gaussian in position space.

They give polynomials in β, and in the coordinates of the corners (X₀, 0), (X₁, X₂) and (0, 0) at which the
photons 1, 2 and 3 sit. A *moment* is one term's sum of Gaussians with one monomial in β.
tools/generate_operators.py makes the table.
"""

import itertools
from functools import cache
from pathlib import Path

import numpy as np

from hlbl._support.arrays import Array

FILE = Path(__file__).with_name("operators.npz")
FUNCTIONS = (1, 4, 7, 17, 39, 54)
ORDERS: list[tuple[int, ...]] = list(itertools.permutations(range(3)))
_CYCLIC: list[tuple[int, ...]] = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
_RELABELLINGS: list[list[tuple[int, ...]]] = [_CYCLIC, _CYCLIC, ORDERS, _CYCLIC, _CYCLIC[:1], _CYCLIC]
# Each term is the index of a function, and the photons that take the places of 1, 2 and 3 in it.
TERMS = [(function, order) for function, orders in enumerate(_RELABELLINGS) for order in orders]


class Operators:
    """Those of some of the `TERMS`.

    moments: [moment, 4], the term and the powers of β. They are sorted by term and degree.
    expansion: [50, 384], from a tensor's coefficients to its components.
    """

    def __init__(self, terms: tuple[int, ...]) -> None:
        with np.load(FILE) as stored:
            is_wanted = np.isin(stored["entries"][:, 0], terms)
            entries = stored["entries"][is_wanted].astype(int)
            self._tensors = stored["tensors"][is_wanted].astype(float)
            self.expansion = stored["expansion"]
        keys = np.column_stack([entries[:, 0], entries[:, 1:4].sum(axis=1), entries[:, 1:4]])
        moments, self._moment = np.unique(keys, axis=0, return_inverse=True)
        self.moments = np.delete(moments, 1, axis=1)
        self._moment = self._moment.ravel()
        self._x_powers, x_monomial = np.unique(entries[:, 4:], axis=0, return_inverse=True)
        self._entries = [np.flatnonzero(x_monomial.ravel() == k) for k in range(len(self._x_powers))]

    def _x_monomials(self, corners: Array) -> Array:
        coordinates = corners[:, [0, 1, 1], [0, 0, 1]].T
        powers = coordinates[:, None] ** np.arange(6)[:, None]
        return np.asarray(powers[np.arange(3), self._x_powers].prod(axis=1))

    def tensors(self, corners: Array, moments: Array) -> Array:
        """[50, triangle], from moments[moment, triangle]."""
        total = np.zeros((50, len(corners)))
        for monomial, entries in zip(self._x_monomials(corners), self._entries, strict=True):
            total += monomial * (self._tensors[entries].T @ moments[self._moment[entries]])
        return total

    def factors(self, corners: Array, kernels: Array) -> Array:
        """The transpose of `tensors`: [moment, triangle], from kernels[50, triangle]."""
        total = np.zeros((len(self.moments), len(corners)))
        for monomial, entries in zip(self._x_monomials(corners), self._entries, strict=True):
            total[self._moment[entries]] += self._tensors[entries] @ (monomial * kernels)
        return total


@cache
def operators_of(terms: tuple[int, ...] = tuple(range(len(TERMS)))) -> Operators:
    return Operators(terms)
