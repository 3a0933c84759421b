"""The kernel as a Feynman-parameter integral. It shares neither formulas nor code with the package.

I = 1/(1024π⁴) ∫ds dt ∫ da db/(ab) ∫dΣ Σ⁻² exp(−ΣD − M²/4Σ + ε·w),    a + b + c = 1
D = ab x² + ac y² + bc (x−y)²,   M² = s²/a + t²/b − (s−t)²,   w = (s−t)(bx + cy) + tx
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import i0e, i1e, k0e, k1e

DELTA = np.eye(4)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([np.kron(PAULI[2], np.eye(2)), *(np.kron(PAULI[1], matrix) for matrix in PAULI)])


def gauss(edges, count):
    nodes, weights = leggauss(count)
    half = np.diff(edges)[:, None] / 2
    return (np.array(edges)[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def sphere_averages(w):
    """2 I_{k+1}(w)/w^{k+1} e^{−w} for k = 0…3: a series for small w, else the recurrence."""
    small, safe = w < 2, np.maximum(w, 2)
    values, below = [2 * i1e(safe) / safe], 2 * i0e(safe)
    for k in range(1, 4):
        values.append((below - 2 * k * values[-1]) / safe**2)
        below = values[-2]
    quarter, damping = w[small] ** 2 / 4, np.exp(-w[small])
    for k, value in enumerate(values):
        series = 1.0
        for n in range(10, 0, -1):
            series = 1 + series * quarter / (n * (n + k + 1))
        value[small] = damping * series / (2**k * np.prod(np.arange(1.0, k + 2)))
    return values


def nodes(xx, xy, yy, step):
    """Yields, for one max(s, t) at a time: a, b, c, the parts of w along x and y, ∫Σᵏ…, and the averages."""
    logs = np.arange(-42, 30, step)
    a, b = (np.exp(grid).ravel() for grid in np.meshgrid(logs, logs))
    a, b, c = np.array([a, b, np.ones_like(a)]) / (1 + a + b)
    keep = np.sqrt(a * b) * c > 1e-13
    log_ratio, ratio_weights = gauss([-22, -15, -9, -5, -2, 0], round(7 / step))
    ratio = np.exp(log_ratio)
    unit_s, unit_t = np.append(ratio, np.ones_like(ratio)), np.append(np.ones_like(ratio), ratio)
    a, b, c, unit_s, unit_t, weight = np.broadcast_arrays(
        a[keep, None], b[keep, None], c[keep, None], unit_s, unit_t, np.tile(ratio * ratio_weights, 2)
    )
    unit_m = np.sqrt((b * unit_s + a * unit_t) ** 2 / (a * b) + c * (unit_s**2 / a + unit_t**2 / b))
    spread = a * b * xx + a * c * yy + b * c * (xx - 2 * xy + yy)
    keep = weight * c / unit_m**2 / np.maximum(1, unit_m * np.sqrt(spread) / 300) > 1e-14
    a, b, c, unit_s, unit_t, weight, unit_m, spread = (
        v[keep] for v in (a, b, c, unit_s, unit_t, weight, unit_m, spread)
    )
    for root, root_weight in zip(*gauss([0, 1], round(22 / step)), strict=True):
        scale = root**4
        mass, along_x, along_y = (
            scale * unit_m,
            scale * (unit_s * b + unit_t * (a + c)),
            scale * (unit_s - unit_t) * c,
        )
        z = mass * np.sqrt(spread)
        w = np.sqrt(np.abs(along_x**2 * xx + 2 * along_x * along_y * xy + along_y**2 * yy))
        common = 8 * root**7 * root_weight * weight * c * step**2 * np.exp(w - z) / (1024 * np.pi**4)
        length, k1 = mass / (2 * np.sqrt(spread)), k1e(z)
        yield (
            a,
            b,
            c,
            along_x,
            along_y,
            (common * k1 / length, common * k0e(z), common * k1 * length),
            sphere_averages(w),
        )


def weight_functions(x, cos_beta, y, step=1.0):
    """g1, g2, l1, l2, l3."""
    total = np.zeros(5)
    for *_, p, q, (j0, _, _), (_, f1, f2, _) in nodes(x * x, x * y * cos_beta, y * y, step):
        total += [np.sum(j0 * term) for term in (f1 * p, f1 * q, f2 * p * p, f2 * q * q, f2 * p * q)]
    return total


def kernel(x, y, step=1.0):
    basis = np.array([x, y])
    cubic, linear = np.zeros((3, 2, 2, 2)), np.zeros((3, 3, 2))  # linear[A, position of the vector]

    def outer(weight, first, second, third):
        return ((weight * first)[:, None] * second).reshape(4, -1).dot(third.T).reshape(2, 2, 2)

    for a, b, c, p, q, (j0, j1, j2), (_, f1, f2, f3) in nodes(x @ x, x @ y, y @ y, step):
        # ∂x gives −Σ d_x + p ε, and ∂x + ∂y gives −Σ d_z + r ε.
        w, r = np.array([p, q]), p + q
        d_x, d_z = np.array([2 * b * (a + c), -2 * b * c]), np.array([2 * a * b, 2 * a * c])
        cubic[0] += outer(1, j2 * f1 * d_x - j1 * f2 * p * w, d_z, w) + outer(
            r, j0 * f3 * p * w - j1 * f2 * d_x, w, w
        )
        cubic[1] += outer(1, j0 * f3 * p * w - j1 * f2 * d_x, w, w)
        cubic[2] += outer(1, w, j0 * f3 * r * w - j1 * f2 * d_z, w)
        linear += np.array([w @ (j0 * f2 * factor) for factor in (p * r, p, r)])[:, None]
        linear[0] -= [d_x @ (j1 * f1 * r), d_z @ (j1 * f1 * p), w @ (2 * a * b * j1 * f1)]
        linear[1, 0] -= d_x @ (j1 * f1)
        linear[2, 1] -= d_z @ (j1 * f1)
    tensors = np.einsum("Aijk,ia,jb,kd->Aabd", cubic, basis, basis, basis)
    for position, subscripts in enumerate(("Aa,bd", "Ab,ad", "Ad,ab")):
        tensors += np.einsum(f"{subscripts}->Aabd", linear[:, position] @ basis, DELTA)
    return contract(tensors)


def contract(tensors):
    """The paper's three Dirac traces, with explicit matrices."""
    g, result = GAMMA, np.zeros((6, 4, 4, 4))
    for pair, (rho, sigma) in enumerate(zip(*np.triu_indices(4, 1), strict=True)):
        head = g @ (g[rho] @ g[sigma] - g[sigma] @ g[rho])
        head[sigma] += 2 * g[rho]
        head[rho] -= 2 * g[sigma]
        three = np.einsum("dij,mjk,akl,nli->dman", head, g, g, g, optimize=True).real
        five = np.einsum("dij,mjk,akl,nlp,bpq,cqi->dmanbc", head, g, g, g, g, g, optimize=True).real
        result[pair] = (
            np.einsum("dmanbl,abd->mnl", five, tensors[0]) / 8
            - (
                np.einsum("dman,ald->mnl", three, tensors[1])
                + np.einsum("dmnb,lbd->mnl", three, tensors[2])
                - np.einsum("dmnl,aad->mnl", three, tensors[2])
                + np.einsum("dmbl,nbd->mnl", three, tensors[2])
            )
            / 4
        )
    return result
