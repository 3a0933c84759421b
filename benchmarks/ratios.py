"""Prints the speed of the lattice sums and of small batches, as ratios within this run. One thread.

The jobs of each ratio alternate, because the speed of a shared machine drifts.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time

import numpy as np
from workloads import lattice_job, random_points

import hlbl
from hlbl.lattice import Geometry, method1_sum, method2_sum, two_point_sums

ONE, FOUR = hlbl.Lambda(0.4), [hlbl.Lambda(value) for value in (0, 0.4, 0.8, 1)]


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def show(name, job, yardstick, scale=1.0, rounds=7):
    print(f"{name:<62} {scale * np.median([seconds(job) / seconds(yardstick) for _ in range(rounds)]):6.2f}")


def sums():
    geometry, y, generator = Geometry((16,) * 4, 0.04), [5, 3, 2, 7], np.random.default_rng(0)
    data = [generator.random((*geometry.extents, first, 4, 4, 4)) for first in (6, 4)]
    single, loop = [array.astype(np.float32) for array in data], data[1][..., 0, 0].copy()

    def method2(arrays=data, variants=ONE, y=y):
        return method2_sum(geometry, y, *arrays, variants)

    show("method2_sum over one pass of np.dot", method2, lambda: [np.dot(a.ravel(), a.ravel()) for a in data])
    show("four variants over one", lambda: method2(variants=FOUR), method2)
    show("float32 over float64", lambda: method2(single), method2)
    show("y = 0 over a general y", lambda: method2(y=[0, 0, 0, 0]), method2)
    wrapped = Geometry(geometry.extents, geometry.spacing, wrap_difference=True)
    show("a wrapped x - y over an unwrapped one", lambda: method2_sum(wrapped, y, *data, ONE), method2)
    show("two_point_sums over method2_sum", lambda: two_point_sums(geometry, y, loop, ONE), method2)


def batches():
    x, y = random_points(2)
    one, other = x[0], y[0]

    def repeated(*points):
        return lambda: [hlbl.kernel(*points).shape for _ in range(2000)]

    show("a call with two points over a call with one", repeated(x, y), repeated(one, other))
    x, y = random_points(2000)
    show(
        "muon_line over kernel with the variant RBC",
        lambda: hlbl.muon_line(x, y, one),
        lambda: hlbl.kernel(x - one, y - one, "RBC"),
    )


def longest_side():
    def profile(distance):
        return lambda: hlbl.integrand(hlbl.models.PionPole(), [1, 2, 4], "RBC", distance=distance).tail(4)

    show("a pole's profile in the longest side over that in |y|", profile("longest"), profile("y"), rounds=1)


def sampled_sites():
    geometry, generator = Geometry((96,) * 4, 0.02), np.random.default_rng(0)
    sites, pihat = generator.integers(96, size=(40_000, 4)), generator.random((40_000, 6, 4, 4, 4))

    def first(count):
        return lambda: method1_sum(geometry, [5] * 4, pihat[:count], ONE, sites=sites[:count])

    show("40000 sampled sites of 96^4 over 4000", first(40_000), first(4000))


if __name__ == "__main__":
    sums()
    batches()
    longest_side()
    sampled_sites()
    show("time a site at 32^4 over that at 16^4", lattice_job(32), lattice_job(16), 1 / 16, 3)
