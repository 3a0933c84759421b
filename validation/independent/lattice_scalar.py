"""The scalar loop on a lattice, by FFTs: a second route to its f(|y|) on the torus, in all three methods.

Currents have symmetric covariant differences. The sum over z is a sequential propagator.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy import fft

import hlbl

PAIRS = list(itertools.combinations(range(4), 2))
# [μ, the derivative on the leg that ends at a current, that on the leg that starts there]
CURRENT = np.zeros((4, 5, 5), np.float32)
CURRENT[range(4), range(1, 5), 0], CURRENT[range(4), 0, range(1, 5)] = 1, -1


def along(values, axis):
    return values.reshape([-1 if k == axis else 1 for k in range(4)])


def difference(field, mu):
    return (np.roll(field, -1, mu) - np.roll(field, 1, mu)) / 2


def mean_of_neighbours(field, mu):
    return (np.roll(field, -1, mu) + np.roll(field, 1, mu)) / 2


def leg_to(shape, mass, site, field):
    """[x, D at x, D at `site`]: the propagator and its change in `field`, a dictionary of A_σ."""
    square = sum(along(2 - 2 * np.cos(2 * np.pi * fft.fftfreq(n)), k) for k, n in enumerate(shape))
    inverse, point = 1 / (mass**2 + square[..., : shape[3] // 2 + 1]), np.zeros(shape)
    point[site] = 1
    plain, change = np.zeros((2, 5, 5, *shape), np.float32)
    for end in range(5):
        free = fft.irfftn(inverse * fft.rfftn(-difference(point, end - 1) if end else point), shape)
        source = sum(2 * a * difference(free, sigma) for sigma, a in field.items()) + 0 * point
        if end - 1 in field:
            source -= field[end - 1] * mean_of_neighbours(point, end - 1)
        moved = fft.irfftn(inverse * fft.rfftn(source), shape)
        plain[:, end] = [free, *(difference(free, mu) for mu in range(4))]
        change[:, end] = [moved, *(difference(moved, mu) for mu in range(4))]
        for sigma, a in field.items():
            change[1 + sigma, end] += a * mean_of_neighbours(free, sigma)
    plain[(range(1, 5), range(1, 5), *site)] -= 1  # the seagull
    return (np.moveaxis(leg.reshape(5, 5, -1), 2, 0) for leg in (plain, change))


def loop(from_x, from_y, from_0):
    """[x, μ, ν, λ]"""
    joined = (
        from_0[:, None, :, 1:].swapaxes(1, 3) * from_x[:, None, None, 0]
        - from_0[:, None, :, :1] * from_x[:, 1:, None]
    )
    closing = np.einsum("nia,ab,lbj->jinl", CURRENT, from_y, CURRENT).reshape(25, 16)
    return (joined.reshape(-1, 25) @ closing).reshape(-1, 4, 4, 4)


def integrand(geometry, mass, y, variant, method):
    """`mass` is in MeV. The geometry has wrap_weight="zero", and the usual axes."""
    shape, y, origin = geometry.extents, tuple(y), (0,) * 4
    z = [along(values, k) for k, values in enumerate(geometry.for_weights.coordinates())]
    am, at_y = geometry.spacing * mass / hlbl.M_MU, np.ravel_multi_index(y, shape)

    def in_field(field, whole):
        (from_x, x_change), (to_0, change_0) = (
            leg_to(shape, am, y, field if whole else {}),
            leg_to(shape, am, origin, field),
        )
        # A leg that is run backwards has the opposite charge.
        from_0 = to_0.swapaxes(1, 2)
        first = loop(from_x, change_0[at_y], from_0)
        if whole:
            first += loop(x_change, to_0[at_y], from_0) - loop(from_x, to_0[at_y], change_0.swapaxes(1, 2))
        return first.reshape(*shape, 4, 4, 4)

    moment = np.stack([in_field({s: z[r], r: -z[s]}, method != 2) for r, s in PAIRS], axis=4)
    if method == 2:
        plain = np.stack([2 * in_field({sigma: 1.0}, False) for sigma in range(4)], axis=-1)

    def summed(geometry):
        if method == 2:
            return hlbl.lattice.method2_sum(geometry, y, moment, plain, variant, allow_fill=True).value
        direct = hlbl.lattice.method1_sum(geometry, y, moment, variant, allow_fill=True).value
        if method == 1:
            return direct
        crossed = sum(
            np.einsum("abcpnml,abcpmnl", hlbl.kernel(geometry.spacing * np.array(y), x, variant), values)
            for x, values in zip(geometry.spacing * geometry.positions(), moment, strict=True)
        )
        return (2 * direct + hlbl.lattice.prefactor(geometry, y) * crossed) / 3

    # The kernel jumps at L/2, where the mean of its two sides leaves no term linear in a.
    return np.mean([summed(replace(geometry, wrap=wrap)) for wrap in ("negative", "positive")])


def limit(sizes, values):
    """At a = 0, with the terms a² and a² ln a."""
    a = 1 / np.array(sizes)
    return np.linalg.lstsq(np.stack([a**0, a**2, a**2 * np.log(a)], axis=1), values, rcond=None)[0][0]
