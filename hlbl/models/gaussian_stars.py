"""The pole's stars for a whole form factor at once. docs/derivations.md derives the formulas.

With 1/(u + M²) = ∫ds exp(−s(u + M²)), each leg of a star is a Gaussian, and so is the star:

    Ψ = ∫ dr ds dt ρ_meson(r) ρ(s, t) exp(−(t x² + s y² + r (x − y)²)/4Δ) / (4 (4π)⁴ Δ³),    Δ = rs + rt + st

The integral over the common scale of r, s, t is done once, for each *node* r : s : t. A triangle then
costs the same however many poles the form factor has.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from hlbl._core.tabulated_pole import TabulatedPole
from hlbl._support.arrays import Array
from hlbl._support.threads import chunks, parallel_map
from hlbl.models.partial_fractions import PoleSum

# exp(−t) counts as zero beyond this t.
_DEAD = 32.0
# Below this t, exp(−t) and its slope count as constant.
_FLAT = 1e-4
_KNOTS_PER_GAUSSIAN = 2
# A quintic B-spline damps the frequency ω by (sin(ω/2)/(ω/2))⁶. This is the inverse, as a series in ω².
# Unlike interpolation, it leaves no bias in an integral.
_UNDAMPING = polynomial.polypow([1, 1 / 24, 7 / 5760, 31 / 967680, 127 / 154828800], 6)[:5]


class GaussianStars:
    """The trapezoid rule in ln r, ln s and ln t, on a body-centred grid of cubes of side `step`.

    All Schwinger parameters below `shortest` are moved up to it. The grid suits `central`, and any
    PoleSum whose masses are not much lighter.
    """

    def __init__(self, central: PoleSum, step: float, shortest: float) -> None:
        self.central, self.half_step, self.shortest = central, step / 2, shortest
        self.photons, self.mesons = (
            math.ceil(math.log(_DEAD / lightest / shortest) / self.half_step)
            for lightest in (central.vectors.min(), central.leg_poles.min())
        )
        # The offsets of r, s, t above the smallest of the three, on the grid of half steps.
        offsets = 2 * np.indices([(n + 1) // 2 for n in (self.mesons, self.photons, self.photons)])
        self.offsets = offsets[:, offsets.min(axis=0) == 0]
        r, s, t = np.exp(self.half_step * self.offsets)
        self.delta = r * s + r * t + s * t
        # How many common scales each node has before one of its legs dies.
        self.scales = np.min(np.array([[self.mesons], [self.photons], [self.photons]]) - self.offsets, axis=0)
        reach = _DEAD / _FLAT * np.exp(self.half_step * (self.scales - 1))
        self.nodes = np.array([*(np.array([t, s, r]) / (4 * shortest * _FLAT * self.delta)), reach])
        self.knot_step = self.half_step / _KNOTS_PER_GAUSSIAN
        self.gaussians = self._splines_of_gaussians(math.ceil(math.log(reach.max()) / self.knot_step) + 7)

    def _splines_of_gaussians(self, knots: int) -> Array:
        """[scale, knot + 2]: the spline of exp(−D/4s)/s⁶ at each common scale s."""
        scales = np.arange(self.scales.max())
        shifts = _KNOTS_PER_GAUSSIAN * scales
        exponent = _FLAT * np.exp(self.knot_step * np.arange(-2 - shifts[-1], knots))
        # ω² is minus the second derivative by the knot's number, which keeps the form P(t) exp(−t).
        t = Polynomial([0, 1])
        factor = Polynomial([0])
        for coefficient in _UNDAMPING[::-1]:
            for _ in range(2):
                factor = self.knot_step * t * (factor.deriv() - factor)
            factor = coefficient - factor
        spline = factor(np.minimum(exponent, 3 * _DEAD)) * np.exp(-exponent)
        rows = spline[np.arange(knots) + (shifts[-1] - shifts)[:, None]]
        return np.asarray(rows / (self.shortest * np.exp(self.half_step * scales))[:, None] ** 6)

    def _weights(self, masses_squared: Array, count: int) -> Array:
        """[grid point, pole]: the trapezoid's weights of 1/(u + M²), on the even and on the odd points."""
        below = 2 * math.ceil(-math.log(1e-14) / self.half_step / 2)
        s = self.shortest * np.exp(self.half_step * np.arange(-below, count))[:, None]
        weights = 2 * self.half_step * s * np.exp(-s * masses_squared)
        weights[below : below + 2] += weights[:below].reshape(below // 2, 2, -1).sum(axis=0)
        return weights[below:]

    def _densities(self, poles: PoleSum) -> tuple[Array, Array]:
        photon = self._weights(poles.vectors, self.photons)
        return self._weights(
            poles.leg_poles, self.mesons
        ) @ poles.leg_weights, photon @ poles.double @ photon.T

    @cached_property
    def _cells(self) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...], Array]:
        """For each point of the grid: its (node, scale), its (r, s, t), and the factor of its Gaussian."""
        node, scale = np.nonzero(np.arange(self.scales.max()) < self.scales[:, None])
        # The ½ averages the even and the odd points.
        factor = 0.5 / (4 * (4 * math.pi) ** 4 * self.delta[node] ** 3)
        return (node, scale), tuple(self.offsets[:, node] + scale), factor

    @cached_property
    def four_point(self) -> TabulatedPole:
        (meson, photons) = self._densities(self.central)
        (place, (r, s, t), factor) = self._cells
        by_scale = np.zeros((len(self.scales), len(self.gaussians)))
        by_scale[place] = factor * meson[r] * photons[s, t]
        return TabulatedPole(self.central, self.nodes, by_scale @ self.gaussians, self.knot_step)

    def sums(self, members: Sequence[PoleSum], sides: Array, weights: Array, threads: int | None) -> Array:
        """Σ weights · (Ψ, p, q) over stars with the sides |x|, |y|, |x − y|, for many form factors.

        The sum is linear in the densities, so the stars are visited once for all.
        """

        def scatter(part: slice) -> Array:
            return self.four_point.scatter(sides[part] ** 2, weights[part])

        by_knot = sum(parallel_map(scatter, chunks(len(sides), len(sides) // 2 + 1), threads))
        place, point, factor = self._cells
        response = np.zeros((self.mesons, self.photons, self.photons))
        response[point] = factor * (by_knot @ self.gaussians.T)[place]
        mesons, photons = map(np.array, zip(*map(self._densities, members), strict=True))
        total = np.sum(
            (mesons @ response.reshape(self.mesons, -1)) * photons.reshape(len(members), -1), axis=1
        )
        if any(poles.single.any() for poles in members):
            total += self._collapsed_sums(members, sides, weights)
        return np.asarray(total)

    def every_scale(self, length: float) -> tuple[Array, Array]:
        """Nodes and weights in one Schwinger parameter, for propagators down to that length."""
        widest = self.shortest * math.exp(self.half_step * self.mesons)
        s = np.exp(
            np.arange(math.log(length**2 / (8 * _DEAD)), math.log(max(widest, length**2)), self.half_step)
        )
        return s, self.half_step * s

    def _collapsed_sums(self, members: Sequence[PoleSum], sides: Array, weights: Array) -> Array:
        """The same for the stars G(x − y) H(y) + G(x − y) H(x), whose Gaussians go down to any length."""
        s, widths = self.every_scale(sides.min())
        response = np.zeros((len(s), len(s)))
        for part in chunks(len(sides), 4096):
            slope_x, slope_y, slope_d = (gaussian_slopes(side, s) for side in sides[part].T)
            psi, p, q = weights[part].T[..., None]
            response += slope_d.T @ (slope_x * (psi - p / (2 * s)) + slope_y * (psi - q / (2 * s)))

        def density(masses_squared: Array, residues: Array) -> Array:
            return np.asarray(widths * (np.exp(-np.outer(s, masses_squared)) @ residues))

        return np.array(
            [density(m.vectors, m.single) @ response @ density(m.leg_poles, m.leg_weights) for m in members]
        )


def gaussian_slopes(lengths: Array, s: Array) -> Array:
    """[length, s]: g′(r)/r for the transform g(r) = exp(−r²/4s)/(4πs)² of exp(−s q²)."""
    exponent = lengths[:, None] ** 2 / (4 * s)
    return np.where(
        exponent < 2 * _DEAD, -np.exp(-np.minimum(exponent, 2 * _DEAD)) / (32 * math.pi**2 * s**3), 0
    )
