"""Prints the cost of `contract` for a site and pair, in kflop of a one-thread dgemm timed in this run.

The propagators are in memory, and the call is the public one with its checks. They are those of free Wilson
quarks in some gauge, so that the checks pass. Jobs alternate, and each counts with its best time.
The yardstick depends on the instructions that BLAS uses, so its rate is printed too.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from functools import cache

import numpy as np

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.lattice import Geometry, Propagator, contract
from hlbl.lattice.quarks.conventions import GAMMAS

VARIANT, SHAPE = hlbl.Lambda(0.4), (8, 16, 16, 16)
SOURCES, MASS = [(0, 0, 0, 0), (3, 5, 2, 7)], 0.3
SITES = np.prod(SHAPE)
PRECISIONS = {"double": np.complex128, "single": np.complex64}
MATRIX = np.random.default_rng(0).normal(size=(1500, 1500))


def dgemm():
    return MATRIX @ MATRIX


def best_seconds(*jobs, rounds=4, clock=time.process_time):
    best = np.full(len(jobs), np.inf)
    for _ in range(rounds):
        for k, job in enumerate(jobs):
            start = clock()
            job()
            best[k] = min(best[k], clock() - start)
    return best


@cache
def free_propagator(shape):
    """S(x, 0) as [t, x, y, z, spin, source spin]."""
    momenta = np.stack(np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in shape), indexing="ij"), axis=-1)
    mass = MASS + (1 - np.cos(momenta)).sum(axis=-1, keepdims=True)
    parts = np.concatenate([mass, -1j * np.sin(momenta)], axis=-1)
    parts /= (np.abs(parts) ** 2).sum(axis=-1, keepdims=True)
    return np.tensordot(np.fft.ifftn(parts, axes=range(4)), [np.eye(4), *GAMMAS], 1)


def pair_of(dtype, repeats=1):
    """With `repeats` times the time slices of SHAPE. All sites but the sources are rotated in colour."""
    free = free_propagator((repeats * SHAPE[0], *SHAPE[1:])).astype(dtype)
    rotation, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 6)).view(complex))
    with_colour = np.kron(np.eye(16).reshape(16, 4, 4), rotation).reshape(16, 144).astype(dtype)
    pair = []
    for origin in SOURCES:
        spins = np.roll(free, origin, range(4))
        data = (spins.reshape(-1, 16) @ with_colour).reshape(*free.shape[:4], 12, 12)
        for source in SOURCES:
            data[source] = np.kron(spins[source], np.eye(3))
        pair.append(Propagator(data, origin, "hlbl"))
    return pair


def job_of(pair, threads=1, **options):
    geometry = Geometry(pair[0].data.shape[:4], 0.02)
    return lambda: contract(geometry, *pair, VARIANT, threads=threads, **options)


def table_for(path):
    os.environ["HLBL_SIMD"] = path
    table = hlbl.Table(hlbl.default_table().path)
    del os.environ["HLBL_SIMD"]
    return table


def show(name, value):
    print(f"  {name:<52} {value:8.2f}")


def costs(pair):
    paths = vector_paths()
    yardstick, *seconds = best_seconds(dgemm, *(job_of(pair, table=table_for(path)) for path in paths))
    flops = 2 * len(MATRIX) ** 3 / yardstick
    show("dgemm, in Gflop/s", flops / 1e9)
    for path, own in zip(paths, seconds, strict=True):
        show(f"{path}, in kflop a site and pair", own / SITES * flops / 1e3)


def ratios(pair, dtype):
    one, two = best_seconds(job_of(pair), job_of(pair, threads=2), rounds=20, clock=time.perf_counter)
    show("the speed of two threads over that of one", one / two)
    tiny = [Propagator(1e-20 * one.data, one.origin, "hlbl") for one in pair]
    plain, scaled = best_seconds(job_of(pair, check=False), job_of(tiny, check=False))
    show("propagators times 1e-20 over themselves", scaled / plain)
    plain, both = best_seconds(job_of(pair), job_of(pair, both_orders=True))
    show("both orders over one", both / plain)
    small, large = best_seconds(job_of(pair), job_of(pair_of(dtype, repeats=10)), rounds=2)
    show("a site of ten times the volume over one of this", large / 10 / small)


if __name__ == "__main__":
    print("OPENBLAS_CORETYPE:", os.environ.get("OPENBLAS_CORETYPE", "not set"))
    for precision, number_type in PRECISIONS.items():
        print(f"{precision} precision, {SITES} sites")
        propagators = pair_of(number_type)
        costs(propagators)
        ratios(propagators, number_type)
