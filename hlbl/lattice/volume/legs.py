"""The scalar loop's legs on a torus. In proper time t, each is a product over the four directions.

A leg is the propagator from a to b, as a matrix [0 or 1 + μ of D_μ at a, 0 or 1 + ν of D_ν at b].
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import erfc

from hlbl._core.box_loop import leg_on_plane
from hlbl._support.arrays import Array
from hlbl._support.indices import PAIRS

# What one direction adds to a product: the heat kernel g; its paths' mean weight s(z) or their step b − a;
# g times the weight at a or at b.
HEAT, WEIGHT, STEP, AT_START, AT_END = range(5)
# A Gaussian exp(−r²/4t) counts up to this exponent.
_REACH = 25.0
# Where the derivatives' powers of 1/t multiply it, it is dropped only beyond this one.
_NEGLIGIBLE = 40.0
# The entries of a matrix. A leg has the plain one, then its change in the field of each pair, and then
# that in each constant field.
MATRIX = 25
PLAIN = 1
WITH_FIELDS = 1 + len(PAIRS)
WITH_CONSTANTS = 1 + len(PAIRS) + 4
# A product: its factor, and for each direction 4 × its kind + 2 × the derivatives at a + those at b.
Product = tuple[float, tuple[int, ...]]


def proper_times(mass: float, shortest: float, longest: float) -> tuple[Array, Array]:
    """The trapezoid rule in ln t for ∫dt e^(−m²t), at distances between those two."""
    step = min(0.6, math.sqrt(1.6 / (mass * longest)))  # the saddle's width is 1/√(m r)
    end = longest / mass + _REACH / mass**2
    times = np.exp(np.arange(math.log(end), math.log(shortest**2 / (4 * _REACH)) - step, -step))
    return times, step * times * np.exp(-(mass**2) * times)


def sawtooth(z: Array, period: float) -> Array:
    """The wrapped z, for points of the box."""
    return np.where(np.abs(z) < period / 2 * (1 - 1e-12), z, 0.0)


def factors(a: Array, b: Array, period: float, times: Array) -> Array:
    """[4 × kind + derivatives, point, t] along one direction, summed over the images of b."""
    a, b = (end[:, None] for end in np.broadcast_arrays(a, b))
    total = np.zeros((5, 4, len(a), len(times)))
    images = math.ceil(math.sqrt(4 * _REACH * times.max()) / period) + 1
    jumps = period * (np.arange(-images - 1, images + 1)[:, None, None] + 0.5)
    for image in range(-images, images + 1):
        end = b + image * period
        late = 4 * _REACH * times > ((abs(image) - 1) * period) ** 2 * (image != 0)
        t, r = times[late], a - end
        g = np.exp(-(r**2) / (4 * t)) / np.sqrt(4 * np.pi * t)
        first = -r / (2 * t) * g
        second = (r**2 - 2 * t) / (4 * t**2) * g
        third = r * (6 * t - r**2) / (8 * t**3) * g
        heat = np.array([g, -first, first, -second])
        total[HEAT][..., late] += heat
        total[STEP][..., late] += 2 * t * np.array([first, -second, second, -third])
        # s(z) = z − (L/2) Σ_c sign(z − c), over the jumps c = (k + ½) L. Paths from a to b have the
        # mean (a + b)/2.
        weight = (a + end) / 2 * heat + np.array([0 * g, g / 2, g / 2, 0 * g])
        total[WEIGHT][..., late] += weight - period / 2 * _side_of_paths(
            a - jumps, end - jumps, t, heat, period
        ).sum(axis=1)
    total[AT_START] = sawtooth(a, period) * total[HEAT]
    total[AT_END] = sawtooth(b, period) * total[HEAT]
    return total.reshape(20, len(a), len(times))


def _side_of_paths(alpha: Array, beta: Array, t: Array, heat: Array, period: float) -> Array:
    """g × the mean of sign(z) along the paths from α to β, as [derivatives like `heat`, jump, point, t]."""
    at_a, at_b = (np.sign(end) * (np.abs(end) > 1e-12 * period) for end in (alpha, beta))
    side = (at_a + at_b) / 2
    crossing = (at_a - at_b) / 2 * (alpha + beta)
    distance = np.abs(alpha) + np.abs(beta)
    mirrored = np.exp(-(distance**2) / (4 * t)) / np.sqrt(4 * np.pi * t)
    touching = erfc(distance / (2 * np.sqrt(t))) / (4 * t)
    return side * heat[:, None] + np.array(
        [
            (alpha + beta) * touching - side * mirrored,
            touching + crossing * heat[0] / (2 * t),
            touching - crossing * heat[0] / (2 * t),
            (crossing * heat[2] - side * mirrored) / (2 * t),
        ]
    )


def _product(factor: float, kinds: dict[int, int], start: int, end: int) -> Product:
    codes = []
    for k in range(4):
        kind = kinds.get(k, HEAT)
        derivatives = 2 * (start == 1 + k) + (end == 1 + k)
        if kind in (HEAT, STEP) and derivatives == 1:  # these depend on a − b alone, so ∂_b = −∂_a
            factor, derivatives = -factor, 2
        codes.append(4 * kind + derivatives)
    return factor, tuple(codes)


def _in_field(sign: float, rho: int | None, sigma: int, start: int, end: int) -> list[Product]:
    """To first order in A_σ = s(z_ρ), or in A_σ = 1. D is ∂ + A at a, and ∂ − A at b."""

    def weighted(kind: int) -> dict[int, int]:
        return {} if rho is None else {rho: kind}

    products = [_product(sign, weighted(WEIGHT) | {sigma: STEP}, start, end)]
    if start == 1 + sigma:
        products.append(_product(sign, weighted(AT_START), 0, end))
    if end == 1 + sigma:
        products.append(_product(-sign, weighted(AT_END), start, 0))
    return products


@cache
def _recipe(matrices: int) -> tuple[np.ndarray, np.ndarray, Array]:
    """The distinct products as [product, direction], each use as (product, component), and its factor."""
    components = []
    for matrix, start, end in itertools.product(range(matrices), range(5), range(5)):
        if matrix == 0:
            components.append([_product(1, {}, start, end)])
        elif matrix < WITH_FIELDS:
            rho, sigma = PAIRS[matrix - 1]
            components.append(_in_field(1, rho, sigma, start, end) + _in_field(-1, sigma, rho, start, end))
        else:
            components.append(_in_field(1, None, matrix - WITH_FIELDS, start, end))
    rows = {kinds: k for k, kinds in enumerate(sorted({kinds for own in components for _, kinds in own}))}
    mixture = np.zeros((len(rows), len(components)))
    for column, own in enumerate(components):
        for factor, kinds in own:
            mixture[rows[kinds], column] += factor
    return np.array(list(rows), np.intp), np.argwhere(mixture).copy(order="C"), mixture[mixture != 0]


class Leg:
    """A leg on a grid: `along` has the `factors` of each direction, at the `times` with their `weights`."""

    def __init__(self, along: Sequence[Array], times: Array, weights: Array, matrices: int) -> None:
        self.along, self.matrices = along, matrices
        weighted = [along[0] * weights, *along[1:]]
        self.by_node = [np.ascontiguousarray(own.swapaxes(0, 1)) for own in weighted]
        self.negligible = weights * math.exp(-_NEGLIGIBLE) / (4 * np.pi * times) ** 1.5

    def on_plane(self, first: int, second: int, rows: np.ndarray, columns: np.ndarray) -> Array:
        """[point, component] at those indices of the four directions."""
        a, b, c, d = self.by_node
        recipe = _recipe(self.matrices)
        return leg_on_plane(
            a[first], b[second], c, d, rows, columns, self.negligible, *recipe, MATRIX * self.matrices
        )

    def at_only_point(self) -> Array:
        only = np.zeros(1, np.intp)
        return self.on_plane(0, 0, only, only)
