"""Dirac matrices as sums over the 16 products of γ's. Product A holds γ_k if bit k of A is set."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

from hlbl._support.arrays import Array

# The coefficient of each product that occurs.
Dirac = dict[int, np.ndarray]
PROPAGATOR_TERMS = (0, 1, 2, 4, 8)


def sign(*products: int) -> int:
    """γ_a γ_b … = sign × γ_(a xor b xor …)"""
    swaps = sum(
        (a >> shift & b).bit_count() for a, b in itertools.combinations(products, 2) for shift in (1, 2, 3)
    )
    return -1 if swaps % 2 else 1


def multiply(left: Dirac, right: Dirac) -> Iterator[tuple[int, np.ndarray]]:
    """The product's coefficients, one at a time to save memory."""
    for c in sorted({a ^ b for a in left for b in right}):
        first, *others = (a for a in left if a ^ c in right)
        total = left[first] * right[first ^ c]
        total *= sign(first, first ^ c)
        for a in others:
            (np.add if sign(a, a ^ c) > 0 else np.subtract)(total, left[a] * right[a ^ c], out=total)
        yield c, total


@cache
def trace_of_four() -> Array:
    """Tr[γ_A γ_ν γ_B γ_λ] as [A, ν, B, λ]."""
    result = np.zeros((16, 4, 16, 4))
    for nu, b, la in itertools.product(range(4), range(16), range(4)):
        a = 1 << nu ^ b ^ 1 << la
        result[a, nu, b, la] = 4 * sign(a, 1 << nu, b, 1 << la)
    return result
