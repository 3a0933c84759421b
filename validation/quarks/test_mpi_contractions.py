"""Contractions of ranks that each hold a block of the sites, and their productions, against one process."""

import itertools
import json
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from support import MPIEXEC, run
from wilson import Wilson, rough_links


@pytest.fixture(scope="module")
def propagators():
    return Wilson(rough_links((5, 3, 3, 3)), -0.2, 0.15).propagators((0, 0, 2, 1), (4, 1, 0, 1))


@pytest.mark.skipif(
    MPIEXEC is None or find_spec("mpi4py") is None, reason="this machine lacks mpiexec or mpi4py"
)
@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_with_one_process_and_fail_together(ranks, propagators, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for conf, n in itertools.product((1, 2, 3), range(2)):
        np.save(f"q{conf}_{n}.npy", conf * propagators[n].data)
        np.save(f"d{conf}_{n}.npy", conf * propagators[n].flipped)
        if conf != 2:
            np.save(f"e{conf}_{n}.npy", conf * propagators[n].flipped)
    program = Path(__file__).with_name("mpi_contractions.py")
    findings = json.loads(run(MPIEXEC, "-n", ranks, sys.executable, program, timeout=60).stdout)
    assert len(findings) == ranks
    for found in findings:
        assert max(found["differences"]) < 1e-6
        assert found["added"] == [3, 0]
        for cause, message in found["failures"].items():
            assert cause in message
