"""`torus` of beyond_the_paper.json: the VMD pole's f(|y|) in a box, by FFTs on uniform grids.

Only the kernel comes from hlbl. Derivatives are of fourth order, and the sum over x of second. So three
grids are extrapolated in a² and a⁴, and the step from the finest one counts as the error.
"""

import itertools

import numpy as np
from comparing import compare, finish, stored
from scipy import fft

import hlbl

PAIRS = list(itertools.combinations(range(4), 2))
EPSILON = np.linalg.det(np.eye(4)[np.moveaxis(np.indices((4,) * 4), 0, -1)]).astype("f4")
GRIDS = np.array([24, 32, 40])


def others(pair):
    return [k for k in range(4) if k not in pair]


def along(values, axis):
    return values.reshape([-1 if k == axis else 1 for k in range(4)])


def soft_photon(points, a, m_v):
    """The slope of the wrapped z, smeared by the form factor."""
    smeared = np.cosh(m_v * a * (points / 2 - np.abs(np.arange(points) - points / 2)))
    return (1 - smeared / smeared.mean()).astype("f4")


def channels(shape, a, y, m_pi, m_v):
    """The terms in which z shares a vertex with 0, y and x, as [term, (ρσ, own index, other pair), site]."""
    q = [along(2 * np.pi * (fft.rfftfreq if k == 3 else fft.fftfreq)(n), k) for k, n in enumerate(shape)]
    square = sum((2.5 - 8 / 3 * np.cos(k) + np.cos(2 * k) / 6) / a**2 for k in q)
    derivative = [(1j * (8 * np.sin(k) - np.sin(2 * k)) / (6 * a)).astype("c8") for k in q]
    vector, pion = ((1 / (square + mass**2)).astype("f4") for mass in (m_v, m_pi))

    def to_x(field):
        return fft.irfftn(field, shape)

    at_0 = [to_x(-d * vector) / np.float32(a**4) for d in derivative]
    at_y = [np.roll(field, y, range(4)) for field in at_0]
    slopes, from_both = [along(soft_photon(n, a, m_v), k) for k, n in enumerate(shape)], []
    for pair in PAIRS:
        b, c = others(pair)
        from_both.append(
            to_x(pion * fft.rfftn(EPSILON[(*pair, b, c)] * (at_y[b] * at_0[c] - at_y[c] * at_0[b])))
        )
    terms = np.zeros((3, 6, 2, 6, *shape), "f4")
    for p, (rho, sigma) in enumerate(PAIRS):
        slope = (slopes[rho] + slopes[sigma]) / 2
        for j, (own, gamma) in enumerate(itertools.permutations(others((rho, sigma)))):
            sign = EPSILON[sigma, own, rho, gamma]
            for term, (near, far) in enumerate([(at_0, at_y), (at_y, at_0)]):
                meson = to_x(pion * fft.rfftn(slope * near[gamma]))
                source = [vector * fft.rfftn(meson * leg) for leg in far]
                for k, pair in enumerate(PAIRS):
                    al, be = others(pair)
                    curl = to_x(derivative[al] * source[be] - derivative[be] * source[al])
                    terms[term, p, j, k] = sign * EPSILON[(*pair, al, be)] * curl
            for k in range(6):
                terms[2, p, j, k] = sign * to_x(derivative[gamma] * vector * fft.rfftn(slope * from_both[k]))
    return terms.reshape(3, 72, -1)


def components(term):
    """The two components of the kernel whose difference meets each entry of a term."""
    found = []
    for p, pair in enumerate(PAIRS):
        for own, two in itertools.product(others(pair), PAIRS):
            indices = (np.insert(order, 2 - term, own) for order in (two, two[::-1]))
            found.append([np.ravel_multi_index((p, *three), (6, 4, 4, 4)) for three in indices])
    return np.transpose(found)


def profile(case, points):
    """f(|y|) of Method 1, Method 2 and (2+2), with that many points along a spatial axis."""
    mass, m_v, f_pi = (value / hlbl.M_MU for value in (case["mass"], case["m_v"], 92.4))
    a, y = case["L_fm"] * hlbl.FM / points, np.full(4, round(case["y_over_L"] * points))
    shape = (round(case["T_over_L"] * points), points, points, points)
    terms, picks = channels(shape, a, tuple(y), mass, m_v), [components(term) for term in range(3)]
    half, totals = np.array(shape) // 2, np.zeros((3, 3))
    # The three spatial axes are equivalent.
    space = np.array(list(itertools.combinations_with_replacement(range(-half[1], half[1] + 1), 3)))
    copies = np.array([1, 3, 6])[np.count_nonzero(np.diff(space), axis=1)]
    for t in range(-half[0], half[0] + 1):
        x = np.insert(space, 0, t, axis=1)
        weights = copies * 0.5 ** np.sum(np.abs(x) == half, axis=1)
        sites = np.ravel_multi_index(tuple(x.T), shape, mode="wrap")
        kernels = hlbl.kernels(a * x, a * y, hlbl.Lambda(0.4), "method2").reshape(len(x), 3, 384)
        for total, term, (plus, minus) in zip(totals, terms, picks, strict=True):
            total += np.einsum(
                "s,ske,es->k", weights, kernels[..., plus] - kernels[..., minus], term[:, sites]
            )
    (a_0, _, c_0), (a_y, b_y, c_y), (a_x, _, _) = totals  # with A, B and C = A + A′ − B
    strength = -((m_v**3 / (4 * np.pi**2 * f_pi)) ** 2)
    measure = 2 * (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * 2 * np.pi**2 * (2 * a * y[0]) ** 3 * a**4
    return strength * measure * np.array([a_0 + a_y + a_x, (c_0 + c_y) / 2, c_y + b_y + a_0])


def comparisons():
    for case in stored("beyond_the_paper")["torus"]:
        values = np.array([profile(case, points) for points in GRIDS])
        limits = np.linalg.solve(np.vander(GRIDS**-2.0, increasing=True), values)[0]
        for (method, old), new, error in zip(
            case["finite"].items(), limits, abs(limits - values[-1]), strict=True
        ):
            name = f"T/L = {case['T_over_L']}, y/L = {case['y_over_L']}, method {method}"
            yield compare(name, new, old, (case["finite_error"] + error) / old)


if __name__ == "__main__":
    finish(comparisons())
