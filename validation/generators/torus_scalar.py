"""`scalar_torus` of box_and_tails.json: the charged scalar loop's f(|y|) on L⁴ lattices, in Method 1.

iΠ̂ is the fourth derivative of Tr ln(m² − D²), with conserved currents that are centred on the sites. The sum
over z is a background field, taken to first order by a complex step. The seagulls give the contact terms.

    python torus_scalar.py [SIZE…]
"""

import itertools
import sys

import numpy as np
from comparing import compare, finish, stored
from scipy import fft

import hlbl

STEP = 1e-6
UNIT = np.eye(4, dtype=int)
# A current touches its site and the eight neighbours. Those of the origin come first, then those of y.
STAR = np.array([0 * UNIT[0], *UNIT, *-UNIT])


def along(values, axis):
    return values.reshape([-1 if k == axis else 1 for k in range(4)])


def centred_current(links, sites, vertex, mu, sign):
    """Its two links, each as a site and a matrix on `sites`: first derivatives for sign 1, second for −1."""
    for a, b in ((9 * vertex, 9 * vertex + 1 + mu), (9 * vertex + 5 + mu, 9 * vertex)):
        matrix = np.zeros((18, 18), complex)
        matrix[a, b], matrix[b, a] = -links[mu][sites[a]] / 2, sign * links[mu][sites[a]].conj() / 2
        yield sites[a], matrix


def in_field(solve, shape, field, sites):
    """[μ, ν, λ, x]: the three currents, to first order in `field`, which holds two components of A."""
    links = [np.broadcast_to(1 + 1j * STEP * field.get(mu, 0.0), shape) for mu in range(4)]
    columns, result = [], np.zeros((4, 4, 4, *shape), np.float32)
    for site in sites:
        point = np.zeros(shape)
        point[site] = 1
        free = solve(point)
        source = sum(a * (np.roll(free, -1, mu) - np.roll(free, 1, mu)) for mu, a in field.items())
        columns.append((free + 1j * STEP * solve(source)).astype(np.complex64))
    green = np.array([[column[site] for column in columns] for site in sites], dtype=complex)
    for nu, la in itertools.product(range(4), repeat=2):
        at_y, at_0 = (
            sum(matrix for _, matrix in centred_current(links, sites, *place, 1))
            for place in ((1, nu), (0, la))
        )
        middle, used = at_y @ green @ at_0 + at_0 @ green @ at_y, [0, 1 + la, 5 + la, 9, 10 + nu, 14 + nu]
        right = np.array([columns[k] for k in used])
        left, right = np.tensordot(middle[np.ix_(used, used)].T.astype(np.complex64), right, 1), right.conj()
        for mu in range(4):
            forwards = np.einsum("i...,i...", np.roll(left, -1, mu + 1), right)
            backwards = np.einsum("i...,i...", left, np.roll(right, -1, mu + 1))
            on_link = (links[mu].conj() * backwards - links[mu] * forwards).imag
            for vertex, index, other in ((1, nu, at_0), (0, la, at_y)):
                for site, seagull in centred_current(links, sites, vertex, mu, -1) if mu == index else ():
                    on_link[site] -= np.trace(seagull @ green @ other @ green).imag
            result[mu, nu, la] = (on_link + np.roll(on_link, 1, mu)) / (2 * STEP)
    return result


def pihat(size, mass, n):
    """In lattice units, at y = n (1, 1, 1, 1)."""
    shape, k, z = (size,) * 4, 2 * np.pi * np.arange(size) / size, fft.fftfreq(size, 1 / size)
    inverse = 1 / (mass**2 + sum(along(2 - 2 * np.cos(k), mu) for mu in range(4)))[..., : size // 2 + 1]
    sites, z[size // 2] = [tuple((centre + step) % size) for centre in (0, n) for step in STAR], 0

    def solve(source):
        return fft.irfftn(inverse * fft.rfftn(source), shape)

    fields = [{s: along(z, r) / 2, r: -along(z, s) / 2} for r, s in itertools.combinations(range(4), 2)]
    return np.moveaxis([in_field(solve, shape, field, sites) for field in fields], range(4), range(4, 8))


def comparisons(sizes):
    for size, case in itertools.product(sizes, stored("box_and_tails")["scalar_torus"]):
        mass, n = case["m_times_L"] / size, round(case["y_over_L"] * size)
        geometry = hlbl.lattice.Geometry((size,) * 4, mass * hlbl.M_MU / case["mass"], wrap="zero")
        f = hlbl.lattice.method1_sum(geometry, [n] * 4, pihat(size, mass, n), hlbl.Lambda(0.4))
        yield compare(f"{size}^4, n = {n}", f.value, case["lattices"][str(size)], 1e-5)


if __name__ == "__main__":
    finish(comparisons([int(size) for size in sys.argv[1:]] or [16, 24]))
