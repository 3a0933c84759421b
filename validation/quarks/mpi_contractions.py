"""Run under mpiexec by test_mpi_contractions.py, in its folder. Rank 0 prints every rank's findings."""

import json

import numpy as np
from mpi4py import MPI

from hlbl.lattice import Geometry, Propagator, contract, load_sums, run_sums
from hlbl.lattice.quarks.sites import Volume
from hlbl.lattice.sums.sweep import SweepOptions

comm = MPI.COMM_WORLD
is_last = comm.rank == comm.size - 1
# The geometry's axes are not the stored ones. Each source has neighbours in t on another rank.
geometry = Geometry((3, 3, 5, 3), 0.1, axes="xytz", wrap_weight="zero")
sites = [(0, 0, 2, 1), (4, 1, 0, 1)]
times = np.array_split(np.arange(5), comm.size)[comm.rank]
shared = {"comm": comm, "offset": (0, 0, times[0], 0)}


def propagator(n, part=slice(None)):
    return Propagator(np.load(f"q1_{n}.npy")[part], sites[n], "hlbl", np.load(f"d1_{n}.npy")[part])


def difference(ours, expected):
    return float(np.abs(ours - expected).max() / np.abs(expected).max())


def failure(action):
    try:
        action()
    except Exception as error:
        return str(error)


def production(path, **options):
    origins = [(conf, n, *site) for conf in (1, 2, 3) for n, site in enumerate(sites)]
    inputs = {"propagators": "q{conf}_{origin}.npy", "flipped": "d{conf}_{origin}.npy", "convention": "hlbl"}
    return run_sums(path, geometry, [-1, 1, 1, 0], origins=origins, check=False, **inputs | options)


whole = [propagator(0), propagator(1)]
a, b = (propagator(n, times) for n in range(2))
options = {"bins": [1.5], "both_orders": True, "skip_sites": [(1, 1, 3, 1)]}
found = contract(geometry, a, b, **options, **shared)
expected = contract(geometry, *whole, **options)
around = [(t, 0, 2, 1) for t in (4, 0, 1, 2)]
neighbours = Volume(geometry, [a, b], SweepOptions(**shared)).matrices_at(0, around)
broken = propagator(1, times)
if is_last:
    broken.data[-1, 2, 2, 2, 0, 0] = np.nan
moved = Propagator(b.data, (4, 1, 0, 2 if is_last else 1), "hlbl", b.flipped)

added = [production("shared.jsonl", comm=comm) for _ in range(2)]
production(f"alone{comm.rank}.jsonl")
findings = {
    "differences": [
        difference(found[0].binned, expected[0].binned),
        difference(found[1].binned, expected[1].binned),
        difference(comm.allreduce(found[0].local_binned), found[0].binned),
        difference(neighbours[0], np.array([whole[0].data[site] for site in around])),
        difference(load_sums("shared.jsonl").f, load_sums(f"alone{comm.rank}.jsonl").f),
    ],
    "added": added,
    "failures": {
        "site (2, 2, 4, 2)": failure(lambda: contract(geometry, a, broken, check=False, **shared)),
        "L7": failure(lambda: contract(geometry, a, b, "L7" if is_last else "L2", **shared)),
        "threads": failure(lambda: contract(geometry, a, b, threads=-3 if is_last else 1, **shared)),
        "exactly once": failure(lambda: contract(geometry, a, b, comm=comm, offset=(0, 0, 0, 0))),
        "disagree on the origins": failure(lambda: contract(geometry, a, moved, **shared)),
        "disagree on convention": failure(
            lambda: production("other.jsonl", comm=comm, convention="cvc" if is_last else "hlbl")
        ),
        "e2_0.npy": failure(lambda: production("other.jsonl", comm=comm, flipped="e{conf}_{origin}.npy")),
    },
}
everything = comm.gather(findings)
if comm.rank == 0:
    print(json.dumps(everything))
