"""The pseudoscalar pole in momentum space: an independent check that shares no code with the package.

a = (α/π)³ (−2π/3) ∫dQ₁ dQ₂ dτ √(1 − τ²) Q₁³Q₂³ [ I₁ F(Q₁², Q₃²) F(Q₂², 0)/(Q₂² + m²)
                                                 + I₂ F(Q₁², Q₂²) F(Q₃², 0)/(Q₃² + m²) ]

with Q₃ = Q₁ + Q₂ and τ the cosine between Q₁ and Q₂, after Jegerlehner and Nyffeler,
Phys. Rept. 477 (2009) 1. Momenta are in units of the lepton's mass.
"""

import itertools

import numpy as np
from independent.feynman import gauss

ALPHA = 1 / 137.035999


def weight_functions(q1, q2, q3, dot, area):
    """I₁ and I₂ from Q₁², Q₂², Q₃², Q₁·Q₂ and |Q₁ ∧ Q₂|. They cancel strongly, so pass long doubles."""
    p1, p2, p3 = 1 / q1, 1 / q2, 1 / q3
    r1, r2 = (-4 * p / (1 + np.sqrt(1 + 4 * p)) for p in (p1, p2))  # 1 − √(1 + 4/Q²)
    x = np.arctan2(r1 * r2 * area, 4 - r1 * r2 * dot) / area
    first = (
        x * (8 * p1 * p2 * dot - 2 * p1 * p3 * q2 * (q2 - 2) - 2 * p1 * (2 - q2 + 2 * dot))
        + x * (4 * p2 * p3 * q1 - 4 * p2 - 2 * p3 * (4 + q1 - 2 * q2) + 2)
        - 2 * p1 * p2 * (1 + r1 * dot)
        + p1 * p3 * (2 - r1 * q2)
        + p2 * p3 * (2 + r1**2 * dot)
        + r1 * (p1 + 3 * p3)
    )
    second = (
        x * (4 * p1 * p2 * dot + 2 * p3 * (p1 * q2 + p2 * q1) - 2 * p1 - 2 * p2 - 4 * p3 - 4)
        - 2 * p1 * p2
        - (3 * p1 * r2 + 3 * p2 * r1 + p3 * (r1 + r2)) / 2
        + p1 * p3 * (2 + (3 * r2 * q2 + r2**2 * dot) / 2)
        + p2 * p3 * (2 + (3 * r1 * q1 + r1**2 * dot) / 2)
    )
    return first, second


def pole(mass, form_factor, lepton=105.6583745, level=1):
    """Masses are in MeV; form_factor(u, v) takes GeV² and gives 1/GeV. Level 1 is good to about 1e-7.

    The three momenta form a triangle. Its shortest side is t·P, at the angle θ to the median P that
    ends on it, which keeps the poles at Q = 0 on an edge of the box.
    """
    unit = lepton / 1000
    theta, theta_weights = gauss([0, 0.1, 0.5, np.pi / 2], round(8 * level))
    depth, depth_weights = gauss([0, 1.2, 3.5, 7.5, 13], round(10 * level))
    cos, sin = (f(theta.astype(np.longdouble))[:, None] for f in (np.cos, np.sin))
    t = 2 / 3 * (np.sqrt(cos**2 + 3) - cos) * np.exp(-depth)
    measure = np.outer(theta_weights, depth_weights) * t**4 * sin**2
    squares = [1 + t**2 / 4 + t * cos, 1 + t**2 / 4 - t * cos, t**2]

    def f(u, v):
        return unit * form_factor(unit**2 * np.asarray(u, float), unit**2 * np.asarray(v, float))

    step, total = 0.35 / level, 0
    for median in np.exp(np.arange(-6, 13 + np.log(max(1, 105.6583745 / lepton)), step, dtype=np.longdouble)):
        for q1, q2, q3 in itertools.permutations([median**2 * side for side in squares]):
            first, second = weight_functions(q1, q2, q3, (q3 - q1 - q2) / 2, median**2 * t * sin)
            values = first * f(q1, q3) * f(q2, 0 * q2) / (q2 + (mass / lepton) ** 2)
            values += second * f(q1, q2) * f(q3, 0 * q3) / (q3 + (mass / lepton) ** 2)
            total += step * median**8 * np.sum(measure * values)
    return float(-2 * np.pi / 3 * (ALPHA / np.pi) ** 3 * total)
