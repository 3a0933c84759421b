"""Real mpiexec runs against one process."""

import json
import sys
from importlib.util import find_spec

import pytest
from support import HLBL, MPIEXEC, ROOT, python, run

from hlbl._support.threads import allowed_cpus
from hlbl.lattice import lepton_loop

COMMAND = [*HLBL, "lattice", "lepton-loop", "--size", 8, "--box", 3, "--mpi", "--json"]
needs_mpi = pytest.mark.skipif(
    MPIEXEC is None or find_spec("mpi4py") is None, reason="this machine lacks mpiexec or mpi4py"
)


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.long
def test_sums_on_sub_volumes(ranks):
    findings = json.loads(
        run(MPIEXEC, "-n", ranks, sys.executable, ROOT / "validation" / "unit" / "mpi_program.py").stdout
    )
    assert len(findings) == ranks
    assert sum(found["threads"] for found in findings) <= max(ranks, len(allowed_cpus()))
    for found in findings:
        assert max(found["differences"]) < 1e-12
        assert "site (1, 6, 2, 3)" in found["nan"]
        assert "L7" in found["variant"]
        assert "exactly once" in found["overlap"]
        assert all(f"disagree on {name}:" in message for name, message in found["disagreements"].items())


@needs_mpi
def test_the_command_prints_once():
    printed = json.loads(run(MPIEXEC, "-n", 2, *COMMAND).stdout)
    assert printed["amu"] == pytest.approx(lepton_loop(8, box=3).amu, rel=1e-12, abs=0)


@needs_mpi
def test_an_error_on_one_rank_ends_all():
    done = run(
        MPIEXEC, "-n", 1, *COMMAND, ":", "-n", 1, *COMMAND, "--table", "none.h5", status=None, timeout=60
    )
    assert done.returncode != 0
    assert done.stderr.count("none.h5") == 1
    assert "Traceback" not in done.stderr


def test_mpi_is_imported_only_when_asked_for():
    python("import sys, hlbl; hlbl.lattice.lepton_loop(4, box=1); assert 'mpi4py' not in sys.modules")
