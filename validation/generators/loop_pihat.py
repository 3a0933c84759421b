"""pihat.npz: both loops' iΠ̂ at loop mass 1, from the paper's closed forms as they are printed.

Tensors are [ρ, μ, ν, λ, σ] until the end.
"""

import itertools

import numpy as np
from comparing import DATA, compare, finish
from independent.feynman import DELTA, GAMMA
from scipy.special import k0, k1, kn

# 1 and the γ's: the index 0 stands for "no γ matrix".
BASIS = np.concatenate([DELTA[None], GAMMA])
HALF_TRACE = np.einsum("aij,mjk,bkl,nlo->ambnio", BASIS, GAMMA, BASIS, GAMMA, optimize=True)
TRACE = np.einsum("ambnij,csdlji->abcdmnls", HALF_TRACE, HALF_TRACE, optimize=True).real


def contraction(x, y):
    """Π̂⁽¹⁾ for ρ < 4, and then Π^(r,1): eqs. (246) and (255)."""

    def propagator(v):
        r = np.linalg.norm(v)
        return np.append(k1(r) / r, v * kn(2, r) / r**2)

    r = np.linalg.norm(y)
    u, uu = y / r, np.outer(y, y) / r**2
    delta_u = np.einsum("ab,c->abc", DELTA, u)
    deltas = delta_u.transpose(0, 2, 1) - delta_u - delta_u.transpose(2, 0, 1)
    legs = np.empty((5, 5, 5))  # the integrals over z, as [ρ, the two Dirac matrices]
    legs[:4, 0, 0] = y * k0(r)
    legs[:4, 1:, 0], legs[:4, 0, 1:] = uu * r * k1(r) - DELTA * k0(r), uu * r * k1(r) + DELTA * k0(r)
    legs[:4, 1:, 1:] = np.multiply.outer(uu, u) * r * kn(2, r) + k1(r) * deltas
    legs[4, 0, 0], legs[4, 1:, 1:] = 2 * k0(r), 2 * (uu * kn(2, r) - DELTA * k1(r) / r)
    legs[4, 1:, 0] = legs[4, 0, 1:] = 2 * u * k1(r)
    traces = np.einsum(
        "a,b,rcd,abcdmnls->rmnls", propagator(-x), propagator(x - y), legs, TRACE, optimize=True
    )
    return 2 * np.pi**2 / (2 * np.pi) ** 8 * traces


def lepton(x, y):
    def shifted(pieces):
        return pieces[:4] + np.multiply.outer(x, pieces[4])

    return (
        contraction(x, y)[:4]
        + np.einsum("rnlms->rmnls", shifted(contraction(y - x, -x)))
        + np.einsum("rlnms->rmnls", shifted(contraction(-x, y - x)))
    )


def scalar_propagator(v):
    """G, its gradient, and its second derivatives without the δ function."""
    r = np.linalg.norm(v)
    value, slope, uu = k1(r) / (4 * np.pi**2 * r), -kn(2, r) / (4 * np.pi**2 * r * r), np.outer(v, v) / r**2
    return value, slope * v, (DELTA - 4 * uu) * slope + uu * value


def scalar(x, y):
    """The nine terms of eq. (301) and the three of eq. (302) that are no contact terms, in all six orders."""

    def wedge(u, v):
        return np.outer(u, v) - np.outer(v, u)

    def with_axis(u):
        return np.einsum("sa,r->ras", DELTA, u) - np.einsum("ra,s->ras", DELTA, u)

    axes = np.einsum("ar,sc->racs", DELTA, DELTA) - np.einsum("rc,sa->racs", DELTA, DELTA)
    total = 0
    for order in itertools.permutations(range(3)):
        x1, x2, x3 = ([x, y, 0 * x][point] for point in order)
        (g21, d21, _), (g13, d13, h13), (g32, d32, h32) = map(scalar_propagator, (x2 - x1, x1 - x3, x3 - x2))
        result = "r" + "".join("abc"[order.index(point)] for point in range(3)) + "s"
        for factor, indices, *tensors in [
            (-g32, "b,ac,rs", d21, h13, wedge(x1, x3)),
            (g32 * g13, "b,racs", d21, axes),
            (g32, "b,a,rcs", d21, d13, with_axis(x1)),
            (g32, "b,c,ras", d21, d13, with_axis(x3)),
            (0.5, "b,a,c,rs", d21, d13, d32, wedge(x3, x1 - x2)),
            (0.5 * g13, "c,b,ras", d32, d21, with_axis(x3)),
            (0.5 * g32, "b,a,rcs", d21, d13, with_axis(x2)),
            (g21, "cb,a,rs", h32, d13, wedge(x1, x2 - x3)),
            (g21 * g13, "cb,ras", h32, with_axis(x3)),
            (-2 * g21, "c,b,ras", d13, d32, with_axis(x1)),
            (-g32, "b,c,ras", d21, d13, with_axis(x1)),
            (-g13 * g21, "cb,ras", h32, with_axis(x1)),
        ]:
            total = total + factor * np.einsum(f"{indices}->{result}", *tensors)
    return total


def by_pair(tensor):
    rho, sigma = np.triu_indices(4, 1)
    return (tensor[rho, ..., sigma] - tensor[sigma, ..., rho]) / 2


if __name__ == "__main__":
    data = np.load(DATA / "pihat.npz")
    finish(
        compare(loop.__name__, by_pair(loop(data["x"], data["y"])), data[loop.__name__], 1e-10)
        for loop in (lepton, scalar)
    )
