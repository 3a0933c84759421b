"""The point sets of timing.h, and a lattice sum."""

import numpy as np

import hlbl


def random_points(count):
    generator = np.random.default_rng(0)
    vectors = generator.normal(size=(2, count, 4))
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True) * generator.uniform(0, 4, (2, count, 1))


def lattice_points(count):
    """Consecutive sites, starting in the middle of the lattice."""
    x = 0.04 * (np.transpose(np.unravel_index((np.arange(count) + 24**4 // 3) % 24**4, (24,) * 4)) - 12)
    return np.ascontiguousarray([x, np.full_like(x, 0.2)])


POINT_SETS = {"random": random_points, "lattice": lattice_points}


def lattice_job(size):
    """Method 2 with one Λ on one thread. One time slice of data, far larger than the caches, serves all."""
    generator, geometry = np.random.default_rng(0), hlbl.lattice.Geometry((size,) * 4, 0.04)
    moment, plain = (
        np.broadcast_to(
            generator.random((*geometry.extents[1:], first, 4, 4, 4)), (*geometry.extents, first, 4, 4, 4)
        )
        for first in (6, 4)
    )
    return lambda: hlbl.lattice.method2_sum(geometry, [5] * 4, moment, plain, hlbl.Lambda(0.4), threads=1)
