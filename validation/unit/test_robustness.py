"""Faults that are common in numerical packages."""

import multiprocessing
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import HLBL, ROOT, VARIANTS, python, random_points, run

import hlbl
from hlbl.models import LMDV, LeptonLoop, PionPole, ScalarLoop

LEPTON = LeptonLoop(hlbl.M_MU)
X, Y = random_points(3000)
LONG_CALLS = {
    "kernel": "hlbl.kernels(np.ones((30000, 4)), np.zeros(4), ['L0', 'L2'], 'symmetric')",
    "amu": "hlbl.amu(hlbl.models.PionPole(form_factor='LMD+V'))",
    "pihat": "hlbl.models.PionPole(form_factor='LMD+V').pihat(np.ones((10000, 4)), np.arange(4))",
    "weights": "hlbl.weight_functions(np.linspace(1, 50, 500), 0.5, 1)",
    "table": "hlbl.build_table('table.h5')",
    "sum": "hlbl.lattice.method1_sum(hlbl.lattice.Geometry((64,) * 4, 0.04), [1] * 4, "
    "np.broadcast_to(1.0, (64,) * 4 + (6, 4, 4, 4)))",
    "loop": "hlbl.lattice.lepton_loop(48, method=1)",
}


@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_ends_a_long_call(name):
    code = "import hlbl, numpy as np\nhlbl.lattice, hlbl.build_table\nprint(flush=True)\n"
    code += f"while True: {LONG_CALLS[name]}"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.4)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=2)[1]
        finally:
            process.kill()
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "table build old.h5 --range 1 --tolerance 1e-2",
        "lattice kernel old.h5 --extents 32 32 32 32 --spacing 0.04 --y 1 1 1 1",
    ],
)
def test_a_killed_writer_leaves_the_old_file_whole(command):
    """The writer is killed once it has put data on the disk."""
    old = Path("old.h5")
    old.write_text("precious")
    with subprocess.Popen([*HLBL, *command.split(), "--force"]) as process:
        while process.poll() is None and sum(path.stat().st_size for path in Path().iterdir()) < 10_000:
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert old.read_bytes() == b"precious"


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_process_pools(start):
    expected = hlbl.amu(LEPTON, VARIANTS[4], threads=2), hlbl.kernel(X, Y, threads=2)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.apply_async(hlbl.amu, (LEPTON, VARIANTS[4])).get(60) == expected[0]
        np.testing.assert_array_equal(pool.apply_async(hlbl.kernel, (X, Y)).get(60), expected[1])


def test_many_threads():
    def work(k):
        return hlbl.kernel(X, Y, VARIANTS[k % 5])[-1].tobytes(), hlbl.amu(LEPTON, VARIANTS[k % 5], rtol=1e-2)

    with ThreadPoolExecutor(10) as pool:
        assert list(pool.map(work, range(10))) == [work(k) for k in range(5)] * 2


def test_everything_pickles():
    models = [LEPTON, ScalarLoop(), PionPole(form_factor=LMDV(h5=7)), 2 * LEPTON - ScalarLoop()]
    geometry = hlbl.lattice.Geometry((2, 2, 2, 2), spacing_fm=0.1)
    for value in (*models, VARIANTS[4], hlbl.amu(LEPTON, rtol=1e-2), geometry, hlbl.check_model(LEPTON)):
        assert pickle.loads(pickle.dumps(value)) == value
    for result in (
        hlbl.integrand(LEPTON, 1.0),
        hlbl.lattice.method1_sum(geometry, [1] * 4, np.ones((2, 2, 2, 2, 6, 4, 4, 4))),
    ):
        assert pickle.loads(pickle.dumps(result)).value == result.value
    with pytest.raises(AttributeError):
        LEPTON.mass = 1


@pytest.mark.parametrize("function", [hlbl.kernel, LEPTON.pihat], ids=("kernel", "pihat"))
def test_every_kind_of_array_gives_the_result_of_its_float64_copy(function):
    whole, y = np.arange(-11, 13).reshape(6, 4), np.array([0.5, 0.25, 0, 1])
    frozen, unaligned = whole.astype(float), np.frombuffer(b"\0" + whole.astype(float).tobytes(), offset=1)
    frozen.flags.writeable = False
    kinds = [
        whole.tolist(),
        whole,
        whole.astype("f4"),
        whole.astype(">f8"),
        np.asfortranarray(frozen),
        frozen,
    ]
    kinds += [
        frozen[::-2],
        frozen[:, ::-1],
        frozen.T[:, 0],
        np.broadcast_to(frozen[0], (2, 3, 4)),
        np.broadcast_to(2.0, 4),
    ]
    for x in (*kinds, unaligned.reshape(6, 4), frozen[:0], frozen[:, None]):
        copies = [np.array(v, dtype=float, order="C") for v in np.broadcast_arrays(x, y)]
        assert function(x, y).shape == (*np.shape(x)[:-1], 6, 4, 4, 4)
        np.testing.assert_array_equal(function(x, y), function(*copies))
        np.testing.assert_array_equal(function(y, x), function(*copies[::-1]))
    assert function(whole[:, None], y + whole[:2]).shape == (6, 2, 6, 4, 4, 4)


@pytest.mark.parametrize("function", [hlbl.kernel, LEPTON.pihat], ids=("kernel", "pihat"))
def test_unsuitable_positions_are_refused_by_name(function):
    for y, error, message in (
        (Y[0] + 0j, TypeError, "y must be real"),
        (["1", "2", "3", "4"], TypeError, "y must hold real numbers"),
        (Y[:, :3], ValueError, r"y must have shape \(..., 4\)"),
        ([1, 2, 3, 4j], TypeError, "y must be real"),
        (1.0, ValueError, "y must have shape"),
        ([[1, 2, 3, 4], [1]], ValueError, "y is not a rectangular"),
        (np.ma.masked_greater(Y, 1), ValueError, "y has masked"),
        (Y[:2], ValueError, "do not broadcast"),
        (np.broadcast_to(Y[0], (10**7, 1, 4)), MemoryError, "GiB"),
    ):
        with pytest.raises(error, match=message):
            function(X, y)


def test_the_short_cut_for_one_point_agrees_with_a_batch():
    expected = hlbl.kernel([[1.0, -2, 0, 0.5]], [[0.0, 1, 2, 3]])[0]
    for x in ([1, -2, 0, 0.5], (1, -2.0, 0, np.float32(0.5)), np.array([0.5, 0, -2, 1])[::-1]):
        for y in (np.arange(4), np.arange(4.0), np.arange(4, dtype=">f8"), range(4)):
            np.testing.assert_array_equal(hlbl.kernel(x, y), expected)
    for y in ([1, 2, 3], np.ones(5), [1, 2, 3, 4j], np.ma.masked_equal(np.arange(4.0), 1)):
        with pytest.raises((TypeError, ValueError), match="^y "):
            hlbl.kernel(X[0], y)


def test_an_unsuitable_out_is_refused_by_name():
    shape = (2, 6, 4, 4, 4)
    for out in (
        np.zeros(shape, "f4"),
        np.zeros(shape, ">f8"),
        np.zeros(shape[1:]),
        np.zeros(shape, order="F"),
        np.broadcast_to(0.0, shape),
        [0],
    ):
        with pytest.raises((TypeError, ValueError), match="^out "):
            hlbl.kernel(X[:2], Y[:2], out=out)
    out = np.ones(shape)
    np.testing.assert_array_equal(
        hlbl.kernel(out.reshape(-1, 4)[:2], Y[:2], out=out), hlbl.kernel(np.ones(4), Y[:2])
    )


def test_one_thread_by_default_when_the_machine_says_so():
    count = (
        "from hlbl._support.threads import thread_count; assert (thread_count(), thread_count(3)) == (1, 3)"
    )
    python(count, env={"OMP_NUM_THREADS": "1"})
    if sys.platform == "linux":
        python(
            f"import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); {count}",
            env={"OMP_NUM_THREADS": "8"},
        )


def test_importing_is_quiet_and_light():
    done = python(
        "import sys, numpy\n"
        "tiny, state = sys.float_info.min, numpy.geterr()\n"
        "import hlbl\n"
        "hlbl.amu(hlbl.models.LeptonLoop(100))\n"
        "assert not {'scipy', 'h5py', 'matplotlib', 'tqdm'} & set(sys.modules)\n"
        "hlbl.lattice, hlbl.weight_functions\n"
        "assert tiny / 4 * 4 == tiny and 1 + tiny == 1 - tiny and numpy.geterr() == state"
    )
    assert done.stdout + done.stderr == ""


def test_a_checkout_without_compiled_modules_says_what_to_do():
    shutil.copytree(ROOT / "hlbl", "hlbl", ignore=shutil.ignore_patterns("*.so", "tables", "lib"))
    assert "pip install" in run(sys.executable, "-S", "-c", "import hlbl", status=1).stderr
