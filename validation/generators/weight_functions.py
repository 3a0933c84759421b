"""The weight functions of exact.json, from the Feynman-parameter integral."""

import numba
import numpy as np
from comparing import compare, finish, stored
from feynman_rule import bessel_table, rule, samples

NAMES = ("dg0_dcos", "dg0_dx", "dg0_dy", "g1", "g2", "l1", "l2", "l3")


@numba.njit(fastmath=True)
def weight_functions(table, nodes, x, cos, y):
    result, vectors = np.zeros(8), (np.array([x, 0.0]), np.array([y * cos, y * np.sqrt(1 - cos**2)]))
    for a, b, c, p, q, integrals in samples(table, nodes, *vectors):
        # The scalar's derivatives by D and by w², and the coefficients of w and of w w.
        by_spread, by_w = -integrals[0, 1, 0], integrals[2, 0, 1] / 2
        vector, tensor = integrals[1, 0, 1], integrals[0, 0, 2]
        result[0] += 2 * x * y * (p * q * by_w - b * c * by_spread)
        result[1] += 2 * (by_spread * (a * b * x + b * c * (x - y * cos)) + by_w * p * (p * x + q * y * cos))
        result[2] += 2 * (by_spread * (a * c * y + b * c * (y - x * cos)) + by_w * q * (q * y + p * x * cos))
        result[3:] += np.array([vector * p, vector * q, tensor * p * p, tensor * q * q, tensor * p * q])
    return result


def comparisons():
    table, nodes = bessel_table(), rule(0.36)
    for case in stored("exact")["weight_functions"]:
        point = [float(case[name]) for name in ("x", "cos_beta", "y")]
        for name, value in zip(NAMES, weight_functions(table, nodes, *point), strict=True):
            yield compare(f"{name} at {point}", value, case[name], 1e-8)


if __name__ == "__main__":
    finish(comparisons())
