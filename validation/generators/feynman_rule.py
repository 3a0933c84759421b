"""Nodes and Bessel functions for the Feynman-parameter integral of independent/feynman.py, with numba.

With λ = max(s, t), R = M√D and W = |w| are proportional to λ. The integral over Σ gives K₀ and K₁ of R,
and the averages over the muon's direction give g_n = 2 I_{n+1}(W)/Wⁿ⁺¹.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

LOWEST, HIGHEST, STEP, DEGREE = -64.0, 12.0, 0.125, 8
K0, Z_K1, G1, G2, G3 = range(5)
# The integrand falls like exp(−λ(R − W)), and is dropped beyond this exponent.
LAST_EXPONENT = 34


class Rule(NamedTuple):
    logs: np.ndarray  # of a/c, and of b/c
    log_weights: np.ndarray
    ratios: np.ndarray  # min(s, t)/max(s, t)
    ratio_weights: np.ndarray
    scales: np.ndarray  # λ
    scale_weights: np.ndarray


def rule(step):
    def stretched(reach, knee):
        t = np.arange(-round(reach / step), round(reach / step) + 1) * step
        return knee * np.sinh(t / knee), step * np.cosh(t / knee)

    logits, logit_weights = stretched(13.5, 5)
    ratios = special.expit(logits)
    roots, root_weights = legendre.leggauss(round(22 / step))
    roots = (roots + 1) / 2
    ratio_weights = logit_weights * ratios * special.expit(-logits)
    return Rule(*stretched(19.5, 8), ratios, ratio_weights, roots**4, 2 * roots**3 * root_weights)


def bessel_table():
    """Piecewise polynomials in ln z of eᶻK₀, z eᶻK₁ and e⁻ᶻg_n, as [piece, function, power]."""
    t = np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))
    table = np.zeros((round((HIGHEST - LOWEST) / STEP), 5, DEGREE + 1))
    for piece, functions in enumerate(table):
        z = np.exp(LOWEST + STEP * (piece + (t + 1) / 2))
        averages = [2 * special.ive(n + 1, z) / z ** (n + 1) for n in (1, 2, 3)]
        for row, values in zip(functions, [special.k0e(z), z * special.k1e(z), *averages], strict=True):
            powers = chebyshev.cheb2poly(chebyshev.chebfit(t, values, DEGREE))
            row[: len(powers)] = powers
    return table


@numba.njit(inline="always", fastmath=True)
def bessel(table, function, log_z):
    position = (min(max(log_z, LOWEST), HIGHEST - 1e-9) - LOWEST) / STEP
    piece, total = int(position), 0.0
    for power in range(DEGREE, -1, -1):
        total = total * (2 * (position - piece) - 1) + table[piece, function, power]
    return total


@numba.njit(fastmath=True)
def scale_integrals(table, nodes, mass_squared, spread, w_length):
    """∫dλ λᵖ F_k g_n as [p, k, n], where F_k is the integral over Σ with k more powers of Σ."""
    result, radius = np.zeros((3, 3, 4)), np.sqrt(mass_squared * spread)
    top = min(1.0, LAST_EXPONENT / max(radius - w_length, 1e-300))
    for index in range(len(nodes.scales)):
        scale = top * nodes.scales[index]
        log_r, log_w = np.log(scale * radius), np.log(scale * w_length)
        weight = top * nodes.scale_weights[index] * scale * np.exp(scale * (w_length - radius))
        z_k1 = bessel(table, Z_K1, log_r)
        f = (4 * z_k1 / (mass_squared * scale**2), 2 * bessel(table, K0, log_r), z_k1 / spread)
        g1, g2 = bessel(table, G1, log_w), bessel(table, G2, log_w) * scale**2
        g = (4 * g1 + w_length**2 * g2, g1, g2, bessel(table, G3, log_w) * scale**4)
        for p in range(3):
            for k in range(3):
                for n in range(4):
                    result[p, k, n] += weight * scale**p * f[k] * g[n]
    return result


@numba.njit(fastmath=True)
def samples(table, nodes, x, y):
    """Yields a, b, c, the parts of w along x and along y, and the weighted `scale_integrals`."""
    for i in range(len(nodes.logs)):
        for j in range(len(nodes.logs)):
            c = 1 / (1 + np.exp(nodes.logs[i]) + np.exp(nodes.logs[j]))
            a, b = c * np.exp(nodes.logs[i]), c * np.exp(nodes.logs[j])
            if min(a, b, c) < 1e-22:
                continue
            spread = a * b * np.sum(x * x) + a * c * np.sum(y * y) + b * c * np.sum((x - y) ** 2)
            for k in range(2 * len(nodes.ratios)):
                s, t = (1.0, nodes.ratios[k // 2]) if k % 2 else (nodes.ratios[k // 2], 1.0)
                mass_squared = s * s * (b + c) / a + t * t * (a + c) / b + 2 * s * t
                along_x, along_y = s * b + t * (a + c), (s - t) * c
                w_length = np.sqrt(np.sum((along_x * x + along_y * y) ** 2)) + 1e-300
                weight = c * nodes.log_weights[i] * nodes.log_weights[j] * nodes.ratio_weights[k // 2]
                integrals = scale_integrals(table, nodes, mass_squared, spread, w_length)
                yield a, b, c, along_x, along_y, weight / (1024 * np.pi**4) * integrals
