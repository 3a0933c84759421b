"""The loops and (3+1) on two ranks against one process. Each rank runs this file."""

import json
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from wilson import Wilson, rough_links

from hlbl.lattice import Geometry, Propagator, contract, disconnected_sums, loop_product, quark_loop

SHAPE, A, B = (4, 3, 3, 3), (3, 0, 2, 1), (0, 1, 1, 2)
GEOMETRY = Geometry(SHAPE, 0.1, origin=A)


def measured(a, b, loop, at_b, **where):
    triangle = contract(GEOMETRY, a, b, diagram="3+1", loop=loop, **where)
    loops = quark_loop(GEOMETRY, a, **where), loop_product(loop, at_b)
    sums = disconnected_sums(GEOMETRY, np.subtract(B, A), *loops, **where)
    return [triangle.value, *sums]


def on_a_rank(comm):
    pair = Wilson(rough_links(SHAPE), -0.2, 0.1).propagators(A, B)
    loop = np.random.default_rng(0).normal(size=(*SHAPE, 4))
    own = slice(2 * comm.rank, 2 * comm.rank + 2)
    blocks = [Propagator(one.data[own], one.origin, "hlbl", one.flipped[own]) for one in pair]
    where = {"comm": comm, "offset": (own.start, 0, 0, 0)}
    both = zip(measured(*blocks, loop[own], loop[B], **where), measured(*pair, loop, loop[B]), strict=True)
    found = {"difference": max(np.abs(ours - whole).max() / np.abs(whole).max() for ours, whole in both)}
    loop[3, 0, 0, 0] = np.nan
    try:
        measured(*blocks, loop[own], loop[B], **where)
    except (ValueError, RuntimeError) as error:
        found["nan"] = str(error)
    return found


def test_two_ranks_agree_with_one_process_and_fail_together():
    from support import MPIEXEC, run  # the ranks do not have it on their path

    if MPIEXEC is None or find_spec("mpi4py") is None:
        pytest.skip("this machine lacks mpiexec or mpi4py")
    findings = json.loads(run(MPIEXEC, "-n", 2, sys.executable, __file__).stdout)
    assert len(findings) == 2
    for found in findings:
        assert found["difference"] < 1e-10
        assert "site (3, 0, 0, 0)" in found["nan"]


if __name__ == "__main__":
    from mpi4py import MPI

    gathered = MPI.COMM_WORLD.gather(on_a_rank(MPI.COMM_WORLD))
    if gathered is not None:
        print(json.dumps(gathered))
