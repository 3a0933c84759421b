"""The loops' a_μ in exact.json and beyond_the_paper.json, from first principles in momentum space.

    a = −(m e⁶/48) ∫_{q,k} K_ρσμνλ ∂Π_μνσλ/∂q₃_ρ / (q² k² (q + k)²)

K is the muon line, averaged over the direction of its momentum, with one Feynman parameter. Π is the
one-loop amplitude of four photons in the worldline formalism's Q representation, to first order in the
soft photon, with two. The loop's mass is 1. Nothing is fitted or normalised to a known value.
"""

import itertools
import math
from functools import cache, reduce

import numba
import numpy as np
from comparing import compare, finish, stored
from independent.feynman import DELTA, GAMMA, gauss
from independent.momentum_space import ALPHA
from sympy import QQ
from sympy.polys.rings import ring

PAIRS = list(itertools.combinations(range(4), 2))
RHO, SIGMA = np.array(PAIRS + [pair[::-1] for pair in PAIRS]).T
# The photons on μ, ν, λ. The reversed orders give the same.
CYCLIC = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
SOFT, COMPLEX_STEP = 3, 1e-40
# e⁶/48 · 2π² 4π/(2π)⁸, times 2 for the reversed orders and ½ from dP/P = d ln P²/2.
NORMALISATION = -((4 * np.pi * ALPHA) ** 3) / 48 * 8 * np.pi**3 / (2 * np.pi) ** 8


def dirac_traces():
    commutators = np.array([GAMMA[r] @ GAMMA[s] - GAMMA[s] @ GAMMA[r] for r, s in PAIRS])[:, None]
    head, three = GAMMA @ commutators + commutators @ GAMMA, np.einsum("aij,bjk,ckl->abcil", *[GAMMA] * 3)
    five = np.einsum("pdij,abcjk,ekl,fli->pdabcef", head, three, GAMMA, GAMMA, optimize=True)
    return np.einsum("pdij,abcji->pdabc", head, three).real, five.real


TRACE_3, TRACE_5 = dirac_traces()


def muon_structures(q, k):
    """The six tensors of the muon line: two from a vector, four from a symmetric tensor in the plane 01."""
    vector = np.einsum("pdmanbl,a,b->dpmnl", TRACE_5[:, :2], q, k)
    tensor = 2 * np.einsum("pdnbl,b,em->depmnl", TRACE_3, k, DELTA)
    tensor -= 2 * np.einsum("pdman,a,el->depmnl", TRACE_3, q, DELTA)
    return np.array([*vector, np.trace(tensor), tensor[0, 0], tensor[0, 1] + tensor[1, 0], tensor[1, 1]])


@numba.njit(fastmath=True)
def muon_coefficients(q, k, masses, nodes, complements, weights):
    """[mass, structure]. The Feynman parameter is split where the integrand peaks."""
    result, q2, k2 = np.zeros((len(masses), 6)), np.sum(q * q), np.sum(k * k)
    peak = np.sum(k * (q + k)) / np.sum((q + k) ** 2)
    peak = peak if 1e-9 < peak < 1 - 1e-9 else 0.5
    for side in range(2):
        for u, rest, weight in zip(nodes, complements, weights):  # noqa: B905  (numba has no strict=)
            a = peak + (1 - peak) * u if side else peak * u
            b = (1 - peak) * rest if side else (1 - peak) + peak * rest
            mean, v0, v1 = a * q2 + b * k2, b * k[0] - a * q[0], b * k[1] - a * q[1]
            for i, m in enumerate(masses):
                root = np.sqrt(mean**2 + 4 * m * m * (v0 * v0 + v1 * v1))
                scalar = weight * (1 - peak if side else peak) * m / (mean + root) ** 2
                vector, tensor = 4 * scalar / root, -8 * m * m * scalar / root / (mean + root)
                terms = vector * v0, vector * v1, scalar, tensor * v0 * v0, tensor * v0 * v1, tensor * v1 * v1
                for n in range(6):
                    result[i, n] += terms[n]
    return result


def worldline_terms():
    """Each term's cycles, its further factors of Ġ, its products of polarisations and momenta, its factor."""
    for cycle in [(0, 1, 2, 3), (1, 2, 0, 3), (2, 0, 1, 3)]:
        yield [cycle], [], [], 1.0
    for a, r in itertools.permutations(range(4), 2):
        yield [tuple(i for i in range(4) if i != a)], [(a, r)], [(("e", a), ("k", r))], 1.0
    for a, b in PAIRS:
        cycle, polarisations = tuple(i for i in range(4) if i not in (a, b)), (("e", a), ("e", b))
        if a == 0:
            yield [cycle, (a, b)], [], [], 1.0
        for r, s in itertools.product(range(4), repeat=2):
            if r != a and s != b and (r, s) != (b, a):
                yield [cycle], [(a, r), (b, s)], [(("e", a), ("k", r)), (("e", b), ("k", s))], 1.0
        for r in cycle:
            yield [cycle], [(a, b), (a, r)], [polarisations, (("k", a), ("k", r))], 0.5
            yield [cycle], [(a, b), (b, r)], [polarisations, (("k", b), ("k", r))], -0.5


TERMS = list(worldline_terms())


def monomials(degree):
    return [(i, j, degree - i - j) for i in range(degree + 1) for j in range(degree + 1 - i)]


def parameter_polynomials(is_fermion):
    """Each term, integrated over the soft photon's place on the loop, in the three arcs between the others.

    The second array is for the soft momentum taken from the exponent, and has an axis for its partner.
    """
    polynomials, x, y, z, w = ring("x,y,z,w", QQ)
    whole, zero = x + y + z, polynomials(0)
    plain, from_exponent = np.zeros((len(TERMS), 21)), np.zeros((len(TERMS), 3, 36))

    def add(row, polynomial, degree):
        for powers, coefficient in polynomial.items():
            row[monomials(degree).index(powers[:3])] += float(coefficient) / (powers[3] + 1)

    for start, end, rank in [(zero, x, 0.5), (x, x + y, 1.5), (x + y, whole, 2.5)]:
        place, order = [x, x + y, zero, start + (end - start) * w], [1, 2, 0, rank]
        ends = list(itertools.permutations(range(4), 2))
        sign = {(i, j): whole if order[i] > order[j] else -whole for i, j in ends}
        slope = {(i, j): sign[i, j] - 2 * (place[i] - place[j]) for i, j in ends}
        green = {(i, j): (sign[i, j] - place[i] + place[j]) * (place[i] - place[j]) for i, j in ends}
        for n, (cycles, factors, _, _) in enumerate(TERMS):
            product = (end - start) * math.prod(slope[link] for link in factors)
            for cycle in cycles:
                links = list(zip(cycle, cycle[1:] + cycle[:1], strict=True))
                product *= math.prod(map(slope.get, links)) - int(is_fermion) * math.prod(
                    map(sign.get, links)
                )
            add(plain[n], product, 5)
            for partner in range(3):
                add(from_exponent[n, partner], product * green[SOFT, partner], 7)
    factor = (-2 if is_fermion else 1) / (8 * np.pi**2)
    return factor * plain, 2 * factor * from_exponent.reshape(-1, 36)


def photon_structures(momenta):
    """The tensors [term, 384] that meet the two arrays of `parameter_polynomials`, antisymmetric in ρσ."""
    vectors = {("e", i): DELTA.reshape([1] * (i + 1) + [4] + [1] * (2 - i) + [4]) for i in range(3)}
    vectors |= {("k", i): momenta[i].reshape(1, 1, 1, 1, 4) for i in range(3)}
    vectors["e", SOFT] = DELTA[SIGMA].reshape(12, 1, 1, 1, 4)
    vectors["k", SOFT] = 1j * COMPLEX_STEP * DELTA[RHO].reshape(12, 1, 1, 1, 4)
    outer = [vectors["k", i][..., :, None] * vectors["e", i][..., None, :] for i in range(4)]
    strengths = [one - one.swapaxes(-1, -2) for one in outer]

    @cache
    def trace(cycle):
        halves = (
            reduce(np.matmul, [strengths[i] for i in part])
            for part in (cycle[: len(cycle) // 2], cycle[len(cycle) // 2 :])
        )
        return np.einsum("...ij,...ji->...", *halves) * (0.5 if len(cycle) == 2 else 1)

    @cache
    def dot(pair):
        return np.sum(vectors[pair[0]] * vectors[pair[1]], axis=-1)

    terms = np.empty((len(TERMS), 12, 4, 4, 4), complex)
    for n, (cycles, _, products, factor) in enumerate(TERMS):
        terms[n] = factor * math.prod(map(trace, cycles)) * math.prod(map(dot, products))
    plain = terms.imag / COMPLEX_STEP
    partnered = terms.real[:, None] * np.array(momenta)[:, RHO, None, None, None]
    return [(t[..., :6, :, :, :] - t[..., 6:, :, :, :]).reshape(-1, 384) for t in (plain, partnered)]


def unit_rule(step, reach):
    """Nodes u, 1 − u and weights on (0, 1), doubly exponential towards both ends."""
    count = int(6 * np.arcsinh(reach / 6) / step) + 1
    t = step * np.arange(-count, count + 1)
    nodes, complements = (1 / (1 + np.exp(sign * 6 * np.sinh(t / 6))) for sign in (-1, 1))
    return nodes, complements, step * np.cosh(t / 6) * nodes * complements


def triangles(level):
    """Three momenta with |k₃| ≤ |k₂| ≤ |k₁| and |k₁ − k₂| = 2, and their weight."""
    for root, root_weight in zip(*gauss([0, 1], int(18 * level)), strict=True):
        cos, sin = np.cos(np.pi / 2 * root**2), np.sin(np.pi / 2 * root**2)
        for depth, weight in zip(*gauss([0, 1.2, 3.5, 8, 17], int(10 * level)), strict=True):
            t = 2 / 3 * (np.sqrt(cos**2 + 3) - cos) * np.exp(-depth)
            k3 = t * np.array([cos, sin, 0, 0])
            yield (
                [-DELTA[0] - k3 / 2, DELTA[0] - k3 / 2, k3],
                np.pi * root * root_weight * weight * t**4 * sin**2,
            )


def amu(mass_ratios, level=1.0):
    """[fermion or scalar, m_loop/m_lepton]. Level 1 gives about 1e-9."""
    step, (u, rest, weights) = 0.7 / level, unit_rule(0.55 / level, 34)
    scales = np.exp(np.arange(-15, 36, step))  # P², by which the squared momenta are multiplied
    x, y, z = np.outer(rest, u).ravel(), np.repeat(u, len(u)), np.outer(rest, rest).ravel()
    measure = np.outer(weights * rest, weights).ravel()
    fifth, seventh = (np.array([measure * x**i * y**j * z**k for i, j, k in monomials(d)]).T for d in (5, 7))
    masses, muon_rule = (1 / np.outer(mass_ratios, np.sqrt(scales))).ravel(), unit_rule(0.6 / level, 30)
    loops, total = (
        [parameter_polynomials(True), parameter_polynomials(False)],
        np.zeros((2, len(mass_ratios))),
    )
    for k, weight in triangles(level):
        squares = [momentum @ momentum for momentum in k]
        inverse = 1 / (1 / scales[:, None] + x * y * squares[0] + y * z * squares[1] + z * x * squares[2])
        second, third = inverse**2 @ fifth, (inverse**2 * inverse) @ seventh
        muon = [muon_structures(k[p[0]], k[p[2]]).transpose(0, 1, *(2 + np.argsort(p))) for p in CYCLIC]
        plain, partnered = (tensors @ np.reshape(muon, (18, 384)).T for tensors in photon_structures(k))
        line = np.hstack([muon_coefficients(k[p[0]], k[p[2]], masses, *muon_rule) for p in CYCLIC])
        line = (line * masses[:, None]).reshape(len(mass_ratios), -1)
        for row, (of_plain, of_partnered) in zip(total, loops, strict=True):
            amplitude = second @ (of_plain.T @ plain) + third @ (of_partnered.T @ partnered)
            row += weight / np.prod(squares) * line @ amplitude.ravel()
    return NORMALISATION * step * total


if __name__ == "__main__":
    exact, beyond = stored("exact"), stored("beyond_the_paper")
    cases = []
    for kind, name in enumerate(("lepton", "scalar")):
        cases += [(kind, name, case["mass_ratio"], case["amu"], 1e-8) for case in exact[name]]
        cases += [(kind, name, c["mass"] / c["lepton"], c["amu"], 1e-7) for c in beyond[f"{name}_loop"]]
    values = amu([case[2] for case in cases])
    finish(
        compare(f"{name} loop, mass ratio {ratio:g}", values[kind, n], old, tolerance)
        for n, (kind, name, ratio, old, tolerance) in enumerate(cases)
    )
