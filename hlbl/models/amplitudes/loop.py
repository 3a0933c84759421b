"""The six functions of a point-like loop of unit charge, by Feynman parameters."""

import math
from functools import lru_cache

import numpy as np

from hlbl._core.amplitudes import loop_amplitude
from hlbl._support.arrays import Array

# The step of a trapezoid rule in ln(x/z) and ln(y/z), and how far it reaches beyond ln(u/m²).
# The first is good to 1e-8 at each point. The second is good to 2e-6 in an integral, and five times as fast.
_FOR_POINTS, _FOR_GRIDS = (0.5, 18), (0.7, 7)


def _rule(largest: float, step: float, margin: float) -> Array:
    """[x, y, z or weight, node] for ∫ dx dy/16π², on a hexagon, so that it is symmetric in x, y and z."""
    count = math.ceil((math.log(1 + largest) + margin) / step)
    i, j = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    ratios = np.exp(step * np.array([i, j, 0 * i]))[:, np.abs(i - j) <= count]
    parameters = ratios / ratios.sum(axis=0)
    weights = step**2 * parameters.prod(axis=0) / (16 * math.pi**2)
    return np.ascontiguousarray(np.pad([*parameters, weights], ((0, 0), (0, -len(weights) % 8))))


def loop_at(
    mass: float,
    pairs: Array,
    third: Array,
    is_fermion: bool = False,
    fineness: tuple[float, float] = _FOR_POINTS,
) -> Array:
    """[function, pair, n] at (u₁, u₂) = pairs[pair] and u₃ = third[pair, n], all in one unit."""
    pairs, third = (np.ascontiguousarray(u / mass**2, float) for u in (pairs, third))
    values = loop_amplitude(is_fermion, _rule(max(pairs.max(), third.max()), *fineness), pairs, third)
    return np.ascontiguousarray(np.moveaxis(values / mass ** np.array([4.0, 4, 6, 6, 6, 6]), -1, 0))


@lru_cache(maxsize=16)
def loop_on_grid(
    mass: float, u1: tuple[float, ...], u2: tuple[float, ...], u3: tuple[float, ...], is_fermion: bool = False
) -> Array:
    """[function, u₁, u₂, u₃]. It is kept for the next form factor."""
    pairs = np.stack(np.meshgrid(u1, u2, indexing="ij"), axis=-1).reshape(-1, 2)
    values = loop_at(mass, pairs, np.tile(u3, (len(pairs), 1)), is_fermion, _FOR_GRIDS).reshape(
        6, len(u1), len(u2), -1
    )
    values.flags.writeable = False
    return values
