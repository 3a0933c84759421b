"""kernel.npz: the kernel from its Feynman-parameter integral, with no z_n, multipoles or tables."""

import numba
import numpy as np
from comparing import DATA, compare, finish
from feynman_rule import bessel_table, rule, samples
from independent.feynman import contract


@numba.njit(fastmath=True)
def tensors(table, nodes, x, y):
    """T^I, T^II and T^III. ∂x gives Σ d_x + p ε, and ∂x + ∂y gives Σ d_z + r ε."""
    result, delta = np.zeros((3, 4, 4, 4)), np.eye(4)
    for a, b, c, p, q, integrals in samples(table, nodes, x, y):
        d_x, d_z = -2 * b * (a * x + c * (x - y)), -2 * a * (b * x + c * y)
        w, r, plain, once = p * x + q * y, p + q, integrals[0], integrals[1]
        for al, be, de in np.ndindex(4, 4, 4):
            deltas = delta[al, be] * w[de] + delta[al, de] * w[be] + delta[be, de] * w[al]
            cube = w[al] * w[be] * w[de]
            result[0, al, be, de] += (
                (d_x[al] * d_z[be] * once[2, 1] - 2 * a * b * delta[al, be] * once[1, 1]) * w[de]
                + r * d_x[al] * (delta[be, de] * once[1, 1] + w[be] * w[de] * once[1, 2])
                + p * d_z[be] * (delta[al, de] * once[1, 1] + w[al] * w[de] * once[1, 2])
                + p * r * (deltas * once[0, 2] + cube * once[0, 3])
            )
            third = deltas * plain[0, 2] + cube * plain[0, 3]
            result[1, al, be, de] += d_x[al] * (delta[be, de] * plain[1, 1] + w[be] * w[de] * plain[1, 2])
            result[2, al, be, de] += d_z[be] * (delta[al, de] * plain[1, 1] + w[al] * w[de] * plain[1, 2])
            result[1, al, be, de] += p * third
            result[2, al, be, de] += r * third
    return result


if __name__ == "__main__":
    data, table, nodes = np.load(DATA / "kernel.npz"), bessel_table(), rule(0.45)
    points = zip(*(data[name] for name in ("kind", "x", "y", "kernel", "rel_error")), strict=True)
    finish(
        compare(kind, contract(tensors(table, nodes, x, y)), kernel, 2e-8 + error)
        for kind, x, y, kernel, error in points
    )
