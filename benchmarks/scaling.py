"""Ratios that tell whether the Python layer gets in the way: python benchmarks/scaling.py"""

import ctypes
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from workloads import POINT_SETS, lattice_job

import hlbl

CHUNK = 10_000
START_UP = """
import resource, time
start = time.perf_counter()
import hlbl
imported, before = time.perf_counter(), int(open('/proc/self/statm').read().split()[1])
hlbl.default_table()
grown = (int(open('/proc/self/statm').read().split()[1]) - before) * resource.getpagesize()
loaded = time.perf_counter()
print(f'import: {imported - start:.3f} s; table: {loaded - imported:.3f} s, {grown / 1e6:.0f} MB')
"""


class Variant(ctypes.Structure):
    _fields_ = [("kind", ctypes.c_int), ("strength", ctypes.c_double)]


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def ratio(first, second, rounds=15):
    return np.median([seconds(first) / seconds(second) for _ in range(rounds)])


def c_call(x, y, out):
    library, table = (
        ctypes.CDLL(str(next(Path(hlbl.__file__).parent.glob("lib/libhlbl.*")))),
        ctypes.c_void_p(),
    )
    if library.hlbl_open(None, ctypes.byref(table)):
        sys.exit("the C library cannot open its table")
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (x, y, out)]
    return lambda: library.hlbl_kernel(table, Variant(0, 0), ctypes.c_size_t(len(x)), *pointers)


def report(name):
    x, y = POINT_SETS[name](10 * CHUNK)
    out = np.zeros((len(x), 6, 4, 4, 4))

    def batch(threads):
        return lambda: hlbl.kernel(x, y, out=out, threads=threads)

    def per_point(total):
        parts = [slice(start % len(x), start % len(x) + CHUNK) for start in range(0, total, CHUNK)]
        return (
            seconds(lambda: [hlbl.kernel(x[part], y[part], out=out[:CHUNK], threads=1) for part in parts])
            / total
        )

    print(f"{name} points")
    print(f"  batched, Python over C: {ratio(batch(1), c_call(x, y, out)):.2f}")
    print(f"  two threads over one: {ratio(batch(1), batch(2)):.2f}")
    times = {
        total: np.median([per_point(total) for _ in range(rounds)])
        for total, rounds in ((10**4, 31), (10**5, 9), (10**6, 3), (10**7, 1))
    }
    print(
        "  ns a point, in chunks:",
        ", ".join(f"{1e9 * value:.0f} for {total:.0e}" for total, value in times.items()),
    )


if __name__ == "__main__":
    if sys.platform == "linux":
        subprocess.run([sys.executable, "-I", "-c", START_UP], check=True)
    for name in POINT_SETS:
        report(name)
    for size in (16, 24, 32):
        job = lattice_job(size)
        print(f"Method 2 on {size}^4: {1e9 * min(seconds(job) for _ in range(2)) / size**4:.0f} ns a site")
