"""The table's coordinates on the space of triangles.

A triangle with sides a ≤ b ≤ c has size = ln(range/c), ratio = ln(b/a) and angle = √((a + b − c)/a).
These fill a box, on which the kernel is analytic. The corners are P = 0, Z = c e₀, and Q at the
distance a from P. The chart is the corner that lies in the middle of the muon line.
"""

import numpy as np

from hlbl._support.arrays import Array


def corners(ratio: Array, angle: Array) -> tuple[Array, Array]:
    """Q and Z in the plane, as [..., 2], for a longest side of 1."""
    q = np.exp(-ratio)
    slack = angle**2
    b = 1 / (1 + (1 - slack) * q)
    a = q * b
    along = (a + (1 - slack) * (1 + b)) * a / 2
    height = a * angle * np.sqrt((2 - slack) * (a + b + 1) * (b + 1 - a)) / 2
    return np.stack([along, height], axis=-1), np.stack([np.ones_like(a), np.zeros_like(a)], axis=-1)


def chart_points(ratio: Array, angle: Array) -> tuple[Array, Array]:
    """The kernel's x and y in the plane, as [..., chart, 2]; x runs from the lower end to the higher."""
    q, z = corners(ratio, angle)
    return np.stack([z - q, z, q], axis=-2), np.stack([-q, q, z], axis=-2)
