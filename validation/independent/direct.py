"""The paper's direct evaluation of the weight functions (its section 4), with no multipoles."""

import numpy as np
from independent.feynman import gauss

import hlbl


def graded(start, end, singular, count=8):
    """Gauss panels that shrink towards the singular points."""
    steps = (end - start) * 0.25 * 0.3 ** np.arange(9)
    edges = np.concatenate(
        [[start, end], singular, *(np.add.outer(singular, s * steps).ravel() for s in (1, -1))]
    )
    return gauss(np.unique(np.clip(edges, start, end)), count)


def plane(*radii, angles=()):
    """Nodes u and φ₁ with their weights; the tail is mapped by 1/u."""
    edge = 4 * max(*radii, 1)
    u, u_weights = graded(0, edge, [0, *radii])
    inverse, inverse_weights = gauss([0, 0.3, 1], 6)
    phi, phi_weights = graded(0, np.pi, [0, *angles])
    u, u_weights = np.append(u, edge / inverse), np.append(u_weights, edge * inverse_weights / inverse**2)
    return u[:, None], phi, np.outer(u_weights, phi_weights)


def weight_functions(x, beta, y):
    """g1, g2, l1, l2, l3, and g0 up to a constant that depends on |x| and |y|."""
    u, phi, weights = plane(x, y, angles=[beta])
    keep = phi > 1e-3  # the rest is below 1e-9, and its brackets are rounding noise
    phi, weights = phi[keep], weights[:, keep]
    sigma = hlbl.sigma(x, np.cos(phi), u)
    # The brackets cancel to high orders in u/y and sin φ₁.
    u, phi, beta, y = (np.asarray(value, dtype=np.longdouble) for value in (u, phi, beta, y))
    sb, cb, s, c = np.sin(beta), np.cos(beta), np.sin(phi), np.cos(phi)
    log = np.log1p(-4 * u * y * sb * s / (y * y + u * u - 2 * u * y * np.cos(beta + phi)))
    first = 2 * sb + ((y * y + u * u) / (2 * u * y) - cb * c) * log / s
    second = 12 * u * y * sb * s * (u * u + y * y - 2 * u * y * cb * c) + log * (
        3 * (u**4 + y**4)
        - 12 * u * y * (u * u + y * y) * cb * c
        + (u * y) ** 2
        * (8 + 4 * np.cos(2 * beta) + 4 * np.cos(2 * phi) + 2 * np.cos(2 * beta) * np.cos(2 * phi))
    )

    def integral(values):
        return np.sum(weights * values) / np.pi

    g0, v1, g3 = (-integral(u * u * s * log * sigma[k]) / (4 * y * sb) for k in (0, 1, 3))
    g2 = integral(u * u * first * sigma[2]) / (8 * y**2 * sb**3)
    l4 = integral(u * u * first * sigma[4]) / (4 * sb**3)
    l2 = -integral(second * sigma[5] / s**3) / (64 * y**5 * sb**5)
    l3 = l4 / (2 * x * x * y * y) - y / x * cb * l2
    l1 = 4 / (3 * x**4) * (v1 - (x * y) ** 2 * (cb * cb - 0.25) * l2 - 1.5 * x**3 * y * cb * l3)
    return np.array([g3 / 2 - y / x * cb * g2, g2, l1, l2, l3, g0], dtype=float)
