"""Run under mpiexec by test_mpi.py. Rank 0 prints every rank's findings."""

import json
from dataclasses import replace

import numpy as np
from mpi4py import MPI

import hlbl
from hlbl.lattice import Geometry, finite_volume, lepton_loop, method1_sum, method2_sum, two_point_sums
from hlbl.lattice.mpi import threads_per_rank

comm = MPI.COMM_WORLD
geometry, y = Geometry((4, 7, 3, 6), 0.1, axes="tzyx", lorentz="xyzt", wrap_difference=True), [2, 1, -2, 1]
variants = ["L0", hlbl.Lambda(0.4)]
generator = np.random.default_rng(0)
moment, plain = (generator.normal(size=(*geometry.extents, first, 4, 4, 4)) for first in (6, 4))
mine = np.array_split(np.arange(7), comm.size)[comm.rank]
shared = {"comm": comm, "offset": (0, mine[0], 0, 0)}


def difference(ours, expected):
    return float(np.abs(ours - expected).max() / np.abs(expected).max())


def failure(function=method1_sum, **arguments):
    if function is method1_sum:
        arguments = {"geometry": geometry, "y": y, "pihat": moment[:, mine], **shared, **arguments}
    try:
        function(**arguments)
    except Exception as error:
        return str(error)


first = method1_sum(geometry, y, moment[:, mine], variants, bins=[2], **shared)
second = method2_sum(geometry, y, moment[:, mine], plain[:, mine], variants, **shared)
two_point = two_point_sums(geometry, y, plain[:, mine][..., 0, 0], **shared)
loop = {"size": 8, "box": 3.0, "method": 1, "currents": "cc"}
box = hlbl.models.PionPole(600), Geometry((8,) * 4, 0.06), [[2] * 4, [0] * 4, [2] * 4], "L2", "2+2"
broken = moment.copy()
broken[1, 6, 2, 3] = np.nan
findings = {
    "differences": [
        difference(first.binned, method1_sum(geometry, y, moment, variants, bins=[2]).binned),
        difference(second.value, method2_sum(geometry, y, moment, plain, variants).value),
        difference(comm.allreduce(second.local), second.value),
        difference(two_point.from_x_moment, two_point_sums(geometry, y, plain[..., 0, 0]).from_x_moment),
        difference(comm.allreduce(two_point.local.xy), two_point.xy),
        difference(finite_volume(*box, comm=comm).correction, finite_volume(*box, threads=1).correction),
        difference(lepton_loop(**loop, comm=comm).integrand, lepton_loop(**loop, threads=1).integrand),
    ],
    "threads": threads_per_rank(comm, None),
    "nan": failure(pihat=broken[:, mine]),
    "variant": failure(variants="L7" if comm.rank == 0 else "L0"),
    "overlap": failure(offset=(0, 0, 0, 0)),
    "disagreements": {
        "y": failure(y=[comm.rank, 1, 1, 1]),
        "spacing": failure(geometry=replace(geometry, spacing=0.1 + 1e-9 * comm.rank)),
        "the variants": failure(variants=hlbl.Lambda(comm.rank)),
        "bins": failure(bins=[1 + comm.rank]),
        "skip_sites": failure(skip_sites=[(comm.rank, 0, 0, 0)]),
        "box": failure(lepton_loop, size=4, box=1 + comm.rank / 4, comm=comm),
    },
}
everything = comm.gather(findings)
if comm.rank == 0:
    print(json.dumps(everything))
