"""Free Wilson fermions on an L⁴ lattice, antiperiodic in time (axis 0), by FFT.

Each Dirac coefficient is even or odd along every axis that no weight z_ρ singles out, so only
0 ≤ r ≤ L/2 is computed there. The layouts are those of _core/c/models/free_loop.h.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import fft

from hlbl._support.arrays import Array
from hlbl._support.indices import PAIRS
from hlbl._support.threads import checkpoint, parallel_map
from hlbl.lattice.free.study.dirac import Dirac, multiply, sign

# Spatial permutations give every (ρ, σ) from these.
_STORED = ((0, 1), (1, 0), (1, 2))
_VIEW = np.dtype([("field", "i4"), ("axis", "i4", 4), ("source", "i4", 16), ("sign", "f4", (16, 16))])


def bare_mass(mass: float) -> float:
    """a·m₀ from a·m = a·m₀ (1 − a·m₀/2), the paper's tuning. A negative a·m is the reversed mass."""
    if not 0 < abs(mass) <= 0.5:
        raise ValueError(
            f"a*m = {abs(mass):g} is beyond 1/2, where the tuning a*m = a*m0 (1 - a*m0/2) has no solution; "
            "use a larger lattice or a smaller L*m (box)"
        )
    return 1 - math.sqrt(1 - 2 * mass)


class FreeFermion:
    def __init__(self, size: int, bare: float) -> None:
        self.size, self.bare = size, bare

    def propagator(self) -> Array:
        """[r0, r1, r2, r3, term]"""
        terms = self._in_momentum_space(None)
        return np.stack([self._to_position(values, a, None) for a, values in terms], axis=-1)

    def weighted_legs(self, source: int, weight: Array, threads: int | None) -> list[np.ndarray]:
        """Σ_z weight[z_ρ] S(x − z) Γ_σ S(z − y) for y = source × (1, 1, 1, 1), in single precision."""
        fields = [np.zeros((*self._shape(rho), 2, 16), np.float32) for rho, _ in _STORED]

        def fill(job: tuple[int, int]) -> None:
            kind, conserved = job
            rho, sigma = _STORED[kind]
            shift = np.exp(-1j * source * self._momenta(rho, rho)).astype(np.complex64)
            factor = _along(weight, rho).astype(np.float32)
            s, weighted = {}, {}
            for a, values in self._in_momentum_space(rho):
                checkpoint()
                s[a] = values.astype(np.complex64)
                weighted[a] = fft.fft(factor * fft.ifft(shift * s[a], axis=rho), axis=rho)
            vertex = {
                a: values.astype(np.complex64) for a, values in self._vertex(sigma, conserved, rho).items()
            }
            inner = dict(multiply(vertex, weighted))
            del weighted
            by_product = np.zeros((16, *self._shape(rho)), np.float32)
            for a, values in multiply(s, inner):
                checkpoint()
                by_product[a] = self._to_position(values, a ^ 1 << sigma, rho)
            fields[kind][..., conserved, :] = np.moveaxis(by_product, 0, -1)

        parallel_map(fill, [(kind, conserved) for conserved in (1, 0) for kind in range(3)], threads)
        return fields

    def _shape(self, whole_axis: int | None) -> list[int]:
        return [self.size if axis == whole_axis else self.size // 2 + 1 for axis in range(4)]

    def _momenta(self, axis: int, whole_axis: int | None) -> Array:
        return _along(
            2 * np.pi * (np.arange(self._shape(whole_axis)[axis]) + (axis == 0) / 2) / self.size, axis
        )

    def _in_momentum_space(self, whole_axis: int | None) -> Iterator[tuple[int, np.ndarray]]:
        k = [self._momenta(axis, whole_axis) for axis in range(4)]
        mass = self.bare + sum(1 - np.cos(component) for component in k)
        inverse = 1 / (mass**2 + sum(np.sin(component) ** 2 for component in k))
        yield 0, np.asarray(mass * inverse)
        for axis in range(4):
            yield 1 << axis, -1j * np.sin(k[axis]) * inverse

    def _vertex(self, sigma: int, conserved: int, whole_axis: int | None) -> Dirac:
        k = self._momenta(sigma, whole_axis)
        return {0: -1j * np.sin(k), 1 << sigma: np.cos(k)} if conserved else {1 << sigma: np.ones(1)}

    def _to_position(self, values: np.ndarray, odd_axes: int, whole_axis: int | None) -> np.ndarray:
        folded_axes = [axis for axis in range(4) if axis != whole_axis]
        # Each sine transform carries a factor i, and antiperiodic momenta a phase.
        factor = np.array(
            1j ** sum(odd_axes >> axis & 1 for axis in folded_axes) / self.size ** len(folded_axes)
        )
        if whole_axis is not None:
            values = fft.ifft(values, axis=whole_axis)
        if whole_axis == 0:
            factor = factor * _along(np.exp(1j * np.pi * np.arange(self.size) / self.size), 0)
        result = (values * factor.astype(np.result_type(values.dtype, np.complex64))).real
        places = [slice(None)] * 4
        for axis in folded_axes:
            odd, time = odd_axes >> axis & 1, axis == 0
            momenta = slice(0, -1) if time else slice(1, -1) if odd else slice(None)
            places[axis] = slice(1, None) if time and odd else momenta
            result = (fft.dst if odd else fft.dct)(
                result[(slice(None),) * axis + (momenta,)], 1 + time, axis=axis
            )
        padded = np.zeros(values.shape, result.dtype)
        padded[tuple(places)] = result
        return padded


def _along(values: np.ndarray, axis: int) -> np.ndarray:
    return values.reshape([-1 if k == axis else 1 for k in range(4)])


@cache
def leg_views() -> np.ndarray:
    """hlbl_leg_view for (ρ, σ) and (σ, ρ) of each pair."""
    views = np.zeros(12, _VIEW)
    orders = [(0, *spatial) for spatial in itertools.permutations((1, 2, 3))]
    for entry, view in enumerate(views):
        wanted = list(PAIRS[entry // 2])[:: -1 if entry % 2 else 1]
        kind, order = next(
            (kind, order)
            for (kind, stored), order in itertools.product(enumerate(_STORED), orders)
            if [order[axis] for axis in stored] == wanted
        )
        view["field"], view["axis"] = kind, order
        for a in range(16):
            factors = [1 << order[axis] for axis in range(4) if a >> axis & 1]
            odd_axes = a ^ 1 << _STORED[kind][1]
            view["source"][sum(factors)] = a
            for reflected in range(16):
                flips = entry + (odd_axes & reflected).bit_count()
                view["sign"][reflected, sum(factors)] = sign(*factors) * (-1) ** flips / 2
    return views


def legs_on_diagonal(weighted: list[np.ndarray], plain: list[np.ndarray], n: int) -> Array:
    """The legs from 0 to n (1, 1, 1, 1) as [current, leg, A]: six weighted pairs, then four plain σ."""

    def halves(fields: list[np.ndarray]) -> Array:
        """[pair, (ρ, σ) or (σ, ρ), current, A], with the weights +½ and −½"""
        values = [
            view["sign"][0] * fields[view["field"]][n, n, n, n][:, view["source"]] for view in leg_views()
        ]
        return np.array(values, dtype=float).reshape(6, 2, 2, 16)

    by_pair = halves(plain)
    legs = np.concatenate([halves(weighted).sum(axis=1), -2 * by_pair[:1, 1], 2 * by_pair[:3, 0]])
    return np.asarray(legs.swapaxes(0, 1))
