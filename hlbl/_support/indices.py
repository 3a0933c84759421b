"""Lorentz indices: the six pairs (ρ, σ) in the order in which all tensors store them, and the ε symbol."""

import itertools

import numpy as np

PAIRS = list(itertools.combinations(range(4), 2))
RHO, SIGMA = np.array(PAIRS).T


def epsilon(*indices: int) -> int:
    return (-1) ** sum(a > b for a, b in itertools.combinations(indices, 2))


def others(*indices: int) -> list[int]:
    return [k for k in range(4) if k not in indices]
