"""a_μ of any six functions Π̂, in momentum space. It shares only constants with hlbl.

    a_μ = (e⁶/3)·2 ∫ d⁴q₁ d⁴q₂/(2π)⁸ L·Σ T_i Π̂_i(u₁, u₂, u₃),     q₁ + q₂ + q₃ = 0,   u_j = q_j²

L is the lepton's line, averaged over the lepton's direction, and the sum is over 19 structures T.
Space is Euclidean, and momenta are in units of the lepton's mass. They form a triangle, which has a
shape and a size. All but Π̂ is gathered in weights, once for each level and lepton.

In einsum, m, n, l are the indices μ, ν, λ of photons 1, 2, 3, and p is the soft photon's pair ρ < σ.
s counts shapes, and z sizes.
"""

import itertools
from functools import cache, partial

import numpy as np

from hlbl import ALPHA, M_MU

ORDERS = list(itertools.permutations(range(3)))
CYCLIC = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
# For T₁, T₄, T₇, T₁₇, T₃₉, T₅₄: the orders of the photons in the sum, and the power of the momenta.
SUMMED_ORDERS = [CYCLIC, CYCLIC, ORDERS, CYCLIC, CYCLIC[:1], CYCLIC]
DEGREES = np.array([3, 3, 5, 5, 5, 5])

PAIRS = list(itertools.combinations(range(4), 2))
DELTA = np.eye(4)
EPSILON = np.linalg.det(DELTA[list(itertools.product(range(4), repeat=4))]).reshape(4, 4, 4, 4)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([*(np.kron(PAULI[1], sigma) for sigma in PAULI), np.kron(PAULI[0], np.eye(2))])

contract = partial(np.einsum, optimize=True)


def amu(function, level=1.0, lepton_mass=M_MU):
    """The anomaly, as a pure number, of the lepton whose mass is `lepton_mass` MeV.

    `function(u1, u2, u3)` takes flat arrays of Q² in GeV². It returns Π̂₁, Π̂₄ in GeV⁻⁴ and Π̂₇, Π̂₁₇, Π̂₃₉,
    Π̂₅₄ in GeV⁻⁶, each an array or 0. The masses in it should lie between 100 MeV and a few GeV.
    Each of the four quadratures has a number of nodes in proportion to `level`.
    """
    u, six_weights = weights(level, lepton_mass)
    values = function(*u)
    return float(sum(np.sum(weight * value) for weight, value in zip(six_weights, values, strict=True)))


@cache
def weights(level, lepton_mass):
    """u[photon, point] in GeV², and w[function, point] such that a_μ = Σ w Π̂(u)."""
    q, shape_weights = shapes(level)
    sizes, size_weights = size_rule(level, lepton_mass)
    squares = np.sum(q**2, axis=-1)

    # Each triangle stands for six namings of its sides. A reversed line gives the same, so three do.
    line = sum(2 * relabelled(lepton_line(q[order[0]], q[order[2]], sizes, level), order) for order in CYCLIC)
    w = contract("oispmnl,zspmnl->iozs", summed_structures(level), line)

    gev = lepton_mass / 1000
    powers = DEGREES.reshape(6, 1, 1, 1)
    size = sizes[:, None]
    w *= size**powers  # T was made at size 1
    w *= gev ** (powers + 1)  # Π̂ comes in powers of GeV
    w *= size**8 * np.outer(size_weights, shape_weights)
    w *= (4 * np.pi * ALPHA) ** 3 / 3 * 2 / (2 * np.pi) ** 8

    u = contract("ojs,z->jozs", squares[np.array(ORDERS)], (gev * sizes) ** 2).reshape(3, -1)
    u.setflags(write=False)  # the cache hands it to every function
    return u, w.reshape(6, -1)


def relabelled(tensor, order):
    """The last three axes belong to the photons in `order`. This sorts them into μ, ν, λ."""
    return np.moveaxis(tensor, [-3, -2, -1], [photon - 3 for photon in order])


def gauss(edges, count):
    """Nodes and weights of a Gauss rule on each interval between the edges."""
    nodes, node_weights = np.polynomial.legendre.leggauss(count)
    starts = np.array(edges[:-1])[:, None]
    halves = np.diff(edges)[:, None] / 2
    return (starts + halves * (nodes + 1)).ravel(), (halves * node_weights).ravel()


@cache
def shapes(level):
    """Momenta q[photon, shape, 4] of lengths a ≤ b ≤ 1, and their weights.

    With b = 1 − a cos θ, the largest a is 1/(1 + cos θ), and a is below that by the factor exp(−depth).
    At size c, d⁴q₁ d⁴q₂ = 8π³ a²b h da db c⁸ d ln c, where h is the height over the side a.
    """
    count = round(6 * level)
    angles, angle_weights = gauss([0, 0.4, np.pi / 2], count)
    depths, depth_weights = gauss([0, 1.2, 3.5, 7.5, 14], count)
    theta = np.repeat(angles, len(depths))
    depth = np.tile(depths, len(angles))

    a = np.exp(-depth) / (1 + np.cos(theta))
    b = 1 - a * np.cos(theta)
    height = np.sin(theta) * np.sqrt((1 + b) ** 2 - a**2) / 2  # Heron's formula
    q = np.zeros((3, len(a), 4))
    q[0, :, 0] = a
    q[1, :, 0] = ((1 + b) * np.cos(theta) - a) / 2
    q[1, :, 1] = height
    q[2] = -q[0] - q[1]

    da_db = a**2 * np.sin(theta) * np.outer(angle_weights, depth_weights).ravel()
    return q, 8 * np.pi**3 * a**2 * b * height * da_db


def size_rule(level, lepton_mass):
    """Sizes c, and weights for d ln c: even steps among the masses, and growing ones in both tails."""
    low = np.log(min(lepton_mass, 100) / lepton_mass) - 2
    high = np.log(max(lepton_mass, 1000) / lepton_mass) + 3
    step = 0.4 / level
    t = np.arange(low - 1.2, high + 2, step)
    below = np.exp(low - t)
    above = np.exp(t - high)
    return np.exp(t - below + above), step * (1 + below + above)


@cache
def summed_structures(level):
    """T[order, function, shape, pair, μ, ν, λ] at size 1. It is zero but for the 19 terms of the sum."""
    q, _ = shapes(level)
    result = np.zeros((6, 6, q.shape[1], 6, 4, 4, 4))
    for row, order in zip(result, ORDERS, strict=True):
        for function, tensor in enumerate(structures(*q[list(order)])):
            if order in SUMMED_ORDERS[function]:
                row[function] = relabelled(tensor, order)
    return result


def structures(q1, q2, q3):
    """T₁, T₄, T₇, T₁₇, T₃₉, T₅₄, each as [shape, pair, μ, ν, λ]."""
    f1, f2, f3 = (field_strength(q) for q in (q1, q2, q3))
    f4 = np.array([np.outer(DELTA[r], DELTA[s]) - np.outer(DELTA[s], DELTA[r]) for r, s in PAIRS])

    dot12 = contract("smab,snba->smn", f1, f2) / 2
    dot34 = contract("slab,pba->spl", f3, f4) / 2
    dual12 = contract("abcd,smab,sncd->smn", EPSILON, f1, f2) / 4
    dual34 = contract("abcd,slab,pcd->spl", EPSILON, f3, f4) / 4
    f12 = contract("smab,snbc->smnac", f1, f2)

    q1_f3_f4_q1 = contract("sa,slab,pbc,sc->spl", q1, f3, f4, q1)
    q3_f12_q3 = contract("sa,smnab,sb->smn", q3, f12, q3)
    trace123 = contract("smnab,slba->smnl", f12, f3)
    q1_f4_q2 = contract("sa,pab,sb->sp", q1, f4, q2)
    q2_f4_f12_f3_q1 = contract("sa,pab,smnbc,slcd,sd->spmnl", q2, f4, f12, f3, q1)
    q2_f3_f12_f4_q1 = contract("sa,slab,smnbc,pcd,sd->spmnl", q2, f3, f12, f4, q1)
    return [
        contract("smn,spl->spmnl", dual12, dual34),
        -contract("smn,spl->spmnl", dot12, dot34),
        contract("smn,spl->spmnl", dot12, q1_f3_f4_q1),
        contract("smn,spl->spmnl", q3_f12_q3, dot34),
        contract("smnl,sp->spmnl", trace123, q1_f4_q2),
        q2_f4_f12_f3_q1 - q2_f3_f12_f4_q1,
    ]


def field_strength(q):
    """f[shape, μ, a, b] = q_a δ_μb − δ_μa q_b."""
    half = contract("sa,mb->smab", q, DELTA)
    return half - half.swapaxes(-1, -2)


@cache
def traces():
    """tr(Γ_d γγγ) and tr(Γ_d γγγγγ) as [d, pair, ...], with Γ_d = {γ_d, [γ_ρ, γ_σ]}."""
    commutator = np.array([GAMMA[r] @ GAMMA[s] - GAMMA[s] @ GAMMA[r] for r, s in PAIRS])
    big_gamma = GAMMA[:, None] @ commutator + commutator @ GAMMA[:, None]
    with_three = contract("dpij,ajk,bkl,clm->dpabcim", big_gamma, GAMMA, GAMMA, GAMMA)
    three = contract("dpabcii->dpabc", with_three)
    five = contract("dpabcij,ejk,fki->dpabcef", with_three, GAMMA, GAMMA)
    return three.real, five.real


def lepton_line(q1, q3, sizes, level):
    """L[size, shape, pair, μ, ν, λ], from

    16 u₁u₂u₃ L = V_d tr(Γ_d γ_μ q̸₁ γ_ν q̸₃ γ_λ) + 2W_dλ tr(Γ_d γ_μ q̸₁ γ_ν) − 2W_dμ tr(Γ_d γ_ν q̸₃ γ_λ).
    """
    three, five = traces()
    with_both = contract("dpmanbl,sa,sb->sdpmnl", five, q1, q3)
    with_q1 = contract("dpman,sa->sdpmn", three, q1)
    with_q3 = contract("dpnbl,sb->sdpnl", three, q3)

    per_shape = [averages(first, third, sizes, level) for first, third in zip(q1, q3, strict=True)]
    vector, tensor = (np.stack(part, axis=1) for part in zip(*per_shape, strict=True))

    # The traces were made at size 1, so each q̸ brings a factor of the size, and each u two.
    line = contract("z,zsd,sdpmnl->zspmnl", sizes**2, vector, with_both)
    line += 2 * contract("z,zsdl,sdpmn->zspmnl", sizes, tensor, with_q1)
    line -= 2 * contract("z,zsdm,sdpnl->zspmnl", sizes, tensor, with_q3)
    u1, u2, u3 = (np.sum(q**2, axis=-1) for q in (q1, q1 + q3, q3))
    denominator = 16 * np.outer(sizes**6, u1 * u2 * u3)
    return line / denominator[:, :, None, None, None, None]


def averages(q1, q3, sizes, level):
    """V[size, 4] and W[size, 4, 4] of one shape: the lepton's two propagators, averaged over its direction.

    V = ∫₀¹dt 4v/(R(A+R)²) and W = ∫₀¹dt (δ − 8vv/(R(A+R)))/(A+R)²,
    where v = tq₁ − (1−t)q₃, A = tu₁ + (1−t)u₃ and R² = A² + 4v².
    """
    t, rest, dt = feynman_rule(q1, q3, level)
    v = np.outer(t, q1) - np.outer(rest, q3)  # at size 1
    size = sizes[:, None]
    A = size**2 * (t * (q1 @ q1) + rest * (q3 @ q3))
    R = np.sqrt(A**2 + 4 * size**2 * np.sum(v**2, axis=1))

    common = dt / (A + R) ** 2
    vector = (4 * size * common / R) @ v
    along_delta = np.sum(common, axis=1)[:, None, None] * DELTA
    along_vv = np.tensordot(8 * size**2 * common / (R * (A + R)), v[:, :, None] * v[:, None, :], 1)
    return vector, along_delta - along_vv


def feynman_rule(q1, q3, level):
    """t, 1 − t and dt: a tanh-sinh rule on each side of the peak where |v| is smallest."""
    step = 0.12 / level
    s = np.arange(-3, 3, step)
    x = 1 / (1 + np.exp(-3 * np.sinh(s)))
    one_minus_x = 1 / (1 + np.exp(3 * np.sinh(s)))  # a subtraction would lose its digits
    dx = 3 * step * np.cosh(s) * x * one_minus_x

    both = q1 + q3
    before = np.clip(q3 @ both / (both @ both), 0, 1)
    after = np.clip(q1 @ both / (both @ both), 0, 1)
    t = np.concatenate([before * x, before + after * x])
    rest = np.concatenate([after + before * one_minus_x, after * one_minus_x])
    return t, rest, np.concatenate([before * dx, after * dx])
