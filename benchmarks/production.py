"""The speed of real productions, as ratios within this run: python benchmarks/production.py. One thread."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import tempfile
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
from ratios import ONE, seconds, show
from workloads import random_points

import hlbl
from hlbl.lattice import Geometry, arrange, disconnected_sums, method2_sum, run_sums

GEOMETRY, Y = Geometry((16,) * 4, 0.04), [5, 3, 2, 7]
ORDERS = [
    "t x y z {} mu nu lambda {}",
    "{} mu nu lambda {} t x y z",
    "t {} mu nu lambda {} x y z",
    "z y x t lambda {} nu mu {}",
    "mu z nu y {} {} x lambda t",
    "t x y z lambda nu mu {} {}",
]
PAIRS = 64


def orders():
    generator, sizes = np.random.default_rng(0), dict.fromkeys("txyz", 16) | {"pair": 6}
    with h5py.File("orders.h5", "w") as file:

        def stored(order):
            views = []
            for layout in (order.format("pair", ""), order.format("", "sigma")):
                file[layout] = generator.random([sizes.get(name, 4) for name in layout.split()])
                views.append(arrange(file[layout], layout))
            return lambda: method2_sum(GEOMETRY, Y, *views, ONE)

        own = stored(ORDERS[0])
        for order in ORDERS[1:]:
            show(f"HDF5 as '{order.format('pair', '').strip()}' over our order", stored(order), own, rounds=5)


def pairs(dtype):
    generator = np.random.default_rng(0)
    loops = generator.random((2, PAIRS, *GEOMETRY.extents, 4, 4), dtype)
    origins = generator.integers(16, size=(PAIRS, 4))

    def one_by_one():
        for k, origin in enumerate(origins):
            disconnected_sums(replace(GEOMETRY, origin=tuple(origin)), Y, *loops[:, k], ONE)

    def at_once():
        disconnected_sums(GEOMETRY, Y, *loops, ONE, origins=origins)

    show(f"{PAIRS} pairs one by one over at once, {np.dtype(dtype)}", one_by_one, at_once, rounds=3)


def production(count):
    """Time and peak memory of run_sums for that many pairs, from eight sources a configuration on 8^4."""
    geometry, generator = Geometry((8,) * 4, 0.04), np.random.default_rng(0)
    origins = [(conf, n, n, n, n, n) for conf in range(count // 8) for n in range(8)]
    np.save("loops.npy", generator.random((count // 8, 8, *geometry.extents, 4, 4), np.float32))
    stored = {"loops": "loops.npy", "layout": "conf origin t x y z mu lambda", "origins": origins}
    time = seconds(lambda: run_sums(f"timed{count}.jsonl", geometry, [[1] * 4], ONE, **stored))
    tracemalloc.start()
    run_sums(f"traced{count}.jsonl", geometry, [[1] * 4], ONE, **stored)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([time, peak])


def kernel_calls():
    x, y = random_points(256)[0], [0.1, 0.2, 0.3, 0.4]

    def repeated(y):
        return lambda: [hlbl.kernel(x, y).shape for _ in range(200)]

    show("256 points with y as a list over y as an array", repeated(y), repeated(np.array(y)), rounds=15)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        orders()
        pairs(np.float64)
        pairs(np.float32)
        kernel_calls()
        time, memory = production(10 * PAIRS) / production(PAIRS)
        print(f"run_sums of {10 * PAIRS} pairs over {PAIRS}: {time:.2f} in time, {memory:.2f} in memory")
