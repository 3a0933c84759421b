"""Prints the speed of finite-volume corrections, as ratios of processor time within this run. One thread."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time

import numpy as np

import hlbl
from hlbl.lattice import Ensemble, Geometry, finite_volume
from hlbl.models import PionPole, ScalarLoop

VARIANT = hlbl.Lambda(0.4)


def seconds(job, *arguments, **keywords):
    start = time.process_time()
    job(*arguments, **keywords)
    return time.process_time() - start


def ten_cuts():
    box = Geometry((32,) * 4, spacing_fm=0.04, wrap_weight="zero")
    steps = np.arange(6, 16)
    f = 1e-10 * np.random.default_rng(0).normal(1, 0.1, (100, len(steps)))
    data = Ensemble(box, np.outer(steps, [1, 1, 1, 1]), f, 2, VARIANT, flavours="light", name="A")
    cuts = 2 * 0.04 * steps

    def scan(mass, cuts):
        for cut in cuts:
            data.analyse(PionPole(mass), cut=cut, unit="fm", finite_volume=True)

    hlbl.integrand(PionPole(), [], VARIANT, 2)  # loads the table
    # Each mass is a model that has not been seen before.
    one = seconds(scan, 416.0, cuts[-1:])
    ten = seconds(scan, 416.1, cuts)
    print(f"ten rising cuts with finite_volume=True, over the largest: {ten / one:.2f}")


def loop(steps):
    box = Geometry((96, 48, 48, 48), spacing_fm=0.064)
    times = {2: 0.0, "2+2": 0.0}
    for step in steps:
        for method in times:
            times[method] += seconds(finite_volume, ScalarLoop(280), box, [[step] * 4], VARIANT, method)
    print(f"the pion loop in (2+2) over Method 2, for {len(steps)} y: {times['2+2'] / times[2]:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--twelve", action="store_true", help="time the loop at twelve y, not at one")
    options = parser.parse_args()
    ten_cuts()
    loop(range(1, 13) if options.twelve else [12])
