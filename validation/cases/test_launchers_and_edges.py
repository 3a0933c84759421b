"""Launchers, compilers, full disks, tiny boxes and old pickles."""

import copy
import errno
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from support import HLBL, MPIEXEC, python, run

import hlbl
from hlbl._support.files import atomic_path
from hlbl.cli import build_parser
from hlbl.lattice import Geometry, PionEnsemble, Study, finite_volume, load_sums, mpi
from hlbl.models import PionPole, ScalarLoop

SUM_LINE = "lattice sum --extents 4 4 4 4 --spacing 0.1 --diagonal 1 --threads 1 --pihat c{conf}.npy"
SUM = [*HLBL, *SUM_LINE.split()]


@pytest.fixture
def correlators():
    for conf in (0, 1):
        np.save(f"c{conf}.npy", np.random.default_rng(conf).normal(size=(4, 4, 4, 4, 6, 4, 4, 4)))


def farm(*flags):
    """Two independent jobs from one launcher, which sets PMI_SIZE as `srun --mpi=pmi2` does."""
    pytest.importorskip("mpi4py")
    if MPIEXEC is None:
        pytest.skip("this machine has no mpiexec")
    first, second = (["-n", 1, *SUM, f"job{k}.jsonl", "--configs", k, *flags] for k in (0, 1))
    return run(MPIEXEC, *first, ":", *second, status=None, timeout=60)


def test_a_launcher_may_start_independent_jobs(correlators):
    done = farm("--no-mpi")
    assert done.returncode == 0, done.stderr
    assert [load_sums(f"job{k}.jsonl").configurations for k in (0, 1)] == [["0"], ["1"]]


@pytest.mark.parametrize("flags", [[], ["--mpi"]])
def test_only_ranks_that_were_joined_unasked_are_told_the_way_out(correlators, flags):
    done = farm(*flags)
    assert done.returncode != 0 and done.stderr.count("disagree") == 1
    assert ("--no-mpi" in done.stderr) == (not flags)


def test_every_command_with_mpi_can_do_without(call):
    helps = [parser.format_help() for parser in build_parser().with_subcommands()]
    with_mpi = [text for text in helps if "--mpi" in text]
    assert len(with_mpi) >= 3 and all("--no-mpi" in text for text in with_mpi)
    assert "not allowed" in call("lattice lepton-loop --size 4 --mpi --no-mpi", 2).err


def test_a_task_without_mpi4py_is_told_the_way_out(call, monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert "--no-mpi" in call(f"{SUM_LINE} sums.jsonl", 1).err


@pytest.mark.parametrize(
    ("variables", "flags", "warns"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4"}, ["--mpi"], True),
        ({"OMPI_COMM_WORLD_SIZE": "4"}, [], True),
        ({"SLURM_STEP_NUM_TASKS": "4"}, [], False),
        ({"OMPI_COMM_WORLD_SIZE": "4"}, ["--no-mpi"], False),
        ({"OMPI_COMM_WORLD_SIZE": "1", "SLURM_STEP_NUM_TASKS": "4"}, ["--mpi"], False),
    ],
)
def test_a_world_smaller_than_the_launchers_is_reported(correlators, variables, flags, warns):
    pytest.importorskip("mpi4py")
    done = run(*SUM, "sums.jsonl", *flags, env=variables)
    assert ("started 4 tasks" in done.stderr) == warns


def test_a_disagreement_on_long_values_shows_where_they_differ():
    class TwoRanks:
        def allgather(self, ours):
            return [ours, {"jobs": ours["jobs"].replace("5000", "-1")}]

    with pytest.raises(ValueError, match=r"4999, 5000, 5001.*4999, -1, 5001") as caught:
        mpi.agree(TwoRanks(), {"jobs": np.arange(10_000)})
    assert len(str(caught.value)) < 250


def test_the_compilers_warning_is_shown_once():
    stand_in = Path("nvcc").resolve()
    stand_in.write_text(
        "#!/bin/sh\necho 'nvcc warning : no GPU for -arch=native' >&2\ntouch check check.o kqed_cuda.o\n"
    )
    stand_in.chmod(0o755)
    done = run(*HLBL, "build-cuda", "prefix", "--arch", "native", "--nvcc", stand_in)
    assert done.stderr.count("no GPU for -arch=native") == 1


@pytest.mark.parametrize("model", ["ScalarLoop(140)", "PionPole() + ScalarLoop(140)"])
def test_the_loop_in_a_box_far_below_its_wavelength(model):
    """In a process with little memory, which the images would otherwise fill."""
    program = f"""
import resource
from hlbl.lattice import Geometry, finite_volume
from hlbl.models import PionPole, ScalarLoop
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
finite_volume({model}, Geometry((24,) * 4, spacing_fm=1e-6), [[2] * 4], method=2, threads=1)
"""
    assert "ValueError: the box has m*L = 1.7e-05 for ScalarLoop(140)" in python(program, status=1).stderr


def test_the_shortest_periodic_direction_decides_whether_a_loop_is_slow():
    loop = ScalarLoop(hlbl.M_MU)
    with pytest.warns(UserWarning, match=r"m\*L = 0.1 .* slow"):
        finite_volume(loop, Geometry((64, 64, 64, 4), 0.025), [[0] * 4])


def test_a_study_pickled_by_0_2_is_whole():
    old = copy.copy(Study.load(hlbl.published.DATA / "lattice_study.json"))
    del old.signed, old.signed_doubled
    study = pickle.loads(pickle.dumps(old))
    assert "signed=[]" in repr(study)
    study.save("study.json")
    assert Study.load("study.json") == study


def test_a_pion_ensemble_pickled_by_0_2_is_whole():
    old = PionEnsemble(Geometry((4,) * 4, 0.1), [[1] * 4], PionPole())
    del vars(old)["origins"]
    assert pickle.loads(pickle.dumps(old)).origins == []


def test_a_full_disk_names_the_file():
    with pytest.raises(OSError, match="result.json") as caught, atomic_path("result.json", False):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert caught.value.errno == errno.ENOSPC


def test_an_error_about_another_file_keeps_its_name():
    with pytest.raises(FileNotFoundError, match="input.txt"), atomic_path("result.json", False):
        Path("input.txt").read_text()


@pytest.mark.parametrize(
    "line",
    [
        "lattice analyse f.txt --save out.json",
        "lattice analyse f.txt --plot out.png",
        "lattice analyse f.txt --plot out.pdf",
        "lattice combine result.json --save out.json",
    ],
)
def test_a_command_names_the_file_that_found_no_room(call, line):
    pytest.importorskip("matplotlib.font_manager")  # which writes its cache now
    f = np.random.default_rng(0).normal(1, 0.1, (20, 3))
    Path("f.txt").write_text(
        "conf y f\n" + "".join(f"{conf} {k + 1} {f[conf, k]}\n" for conf, k in np.ndindex(f.shape))
    )
    call("lattice analyse f.txt --save result.json")
    program = f"""
import resource, sys
from hlbl.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
sys.exit(main({line.split()}))
"""
    assert f"File too large: '{line.split()[-1]}'" in python(program, status=1).stderr
    assert sorted(os.listdir()) == ["f.txt", "result.json"]
