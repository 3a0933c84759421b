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
        from scipy.sparse import csr_matrix

        with np.load(FILE) as stored:
            is_wanted = np.isin(stored["entries"][:, 0], terms)
            entries = stored["entries"][is_wanted].astype(int)
            tensors = stored["tensors"][is_wanted].astype(float)
            self.expansion = stored["expansion"]
        keys = np.column_stack([entries[:, 0], entries[:, 1:4].sum(axis=1), entries[:, 1:4]])
        moments, moment = np.unique(keys, axis=0, return_inverse=True)
        self.moments = np.delete(moments, 1, axis=1)
        self._x_powers, x_monomial = np.unique(entries[:, 4:], axis=0, return_inverse=True)
        # A *product* is a monomial in X times one of the 50 coefficients. Few moments add to each.
        entry, coefficient = np.nonzero(tensors)
        products, product = np.unique(50 * x_monomial.ravel()[entry] + coefficient, return_inverse=True)
        self._monomial, self._coefficient = np.divmod(products, 50)
        self._integers = csr_matrix((tensors[entry, coefficient], (moment.ravel()[entry], product)))
        ones = np.ones(len(products))
        self._adding = csr_matrix((ones, (self._coefficient, np.arange(len(products)))), (50, len(products)))

    def _x_monomials(self, corners: Array) -> Array:
        coordinates = corners[:, [0, 1, 1], [0, 0, 1]].T
        powers = coordinates[:, None] ** np.arange(6)[:, None]
        return np.asarray(powers[np.arange(3), self._x_powers].prod(axis=1))

    def tensors(self, corners: Array, moments: Array) -> Array:
        """[50, triangle], from moments[moment, triangle]."""
        products = self._integers.T @ moments
        return np.asarray(self._adding @ (self._x_monomials(corners)[self._monomial] * products))

    def factors(self, corners: Array, kernels: Array) -> Array:
        """The transpose of `tensors`: [moment, triangle], from kernels[50, triangle]."""
        products = self._x_monomials(corners)[self._monomial] * kernels[self._coefficient]
        return np.asarray(self._integers @ products)


@cache
def operators_of(terms: tuple[int, ...] = tuple(range(len(TERMS)))) -> Operators:
    return Operators(terms)
