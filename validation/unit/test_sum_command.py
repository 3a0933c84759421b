"""`hlbl lattice sum`, and `analyse` on its file."""

import json
import shlex
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import HLBL, MPIEXEC, run

import hlbl
from hlbl.lattice import Geometry, estimate_amu, method1_sum, method2_sum

GEOMETRY = Geometry((6, 4, 4, 4), spacing_fm=0.1)
MOMENT, PLAIN = (np.random.default_rng(0).normal(size=(5, 2, 6, 4, 4, 4, n, 4, 4, 4)) for n in (6, 4))
BOX = "--extents 6 4 4 4 --spacing-fm 0.1 --diagonal 1 2"
INPUTS = "--moment cfg{conf}.h5:y{n}/m --plain p{conf}_{k}.npy"
COMMAND = f"lattice sum sums.jsonl {INPUTS} {BOX} --charge light"
LENGTHS = GEOMETRY.spacing * np.array([2, 4])
F = np.array(
    [
        [method2_sum(GEOMETRY, [k + 1] * 4, MOMENT[c, k], PLAIN[c, k], charge=17 / 81).value for k in (0, 1)]
        for c in range(5)
    ]
)


@pytest.fixture(autouse=True)
def files(_away_from_the_checkout):
    for conf in range(5):
        with h5py.File(f"cfg{5 * conf}.h5", "w") as file:
            file.update({f"y{k + 1}/m": MOMENT[conf, k] for k in (0, 1)})
        for k in (0, 1):
            np.save(f"p{5 * conf}_{k}.npy", PLAIN[conf, k])


def assert_complete(call):
    found, expected = (
        json.loads(call("lattice analyse sums.jsonl --bin-size 2 --unit fm --json").out),
        estimate_amu(LENGTHS, F, bin_size=2),
    )
    assert (found["amu"], found["budget"]["statistics"]) == pytest.approx(
        (expected.value, expected.error), rel=1e-12
    )
    assert Path("sums.jsonl").read_text().count('{"conf": ') == 10


def test_from_files_to_amu_in_two_runs(call):
    call(f"{COMMAND} --configs 10-20:5")
    assert np.loadtxt(call(COMMAND).out.splitlines())[:, 1] == pytest.approx(F.mean(axis=0))
    assert_complete(call)
    header = json.loads(Path("sums.jsonl").read_text().splitlines()[0])
    assert (header["format_version"], header["settings"]["geometry"]["spacing"]) == (3, GEOMETRY.spacing)


def test_a_killed_run_resumes(call):
    path = Path("sums.jsonl")
    with subprocess.Popen([*HLBL, *shlex.split(COMMAND)]) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 2):
            time.sleep(0.001)
        process.kill()
    kept = "".join(path.read_text().splitlines(keepends=True)[:3])
    path.write_text(kept + '{"conf": "5", "ver')
    call(COMMAND)
    assert path.read_text().startswith(kept)
    assert_complete(call)


@pytest.mark.parametrize(
    "other", ["--variant L0", "--z-v 0.7", "--wrap zero", "--skip-contact", "--spacing-fm 0.2"]
)
def test_other_settings_are_refused(call, other):
    call(f"{COMMAND} --configs 0")
    before = Path("sums.jsonl").read_bytes()
    assert "need a file of their own" in call(f"{COMMAND} {other}", 1).err
    assert Path("sums.jsonl").read_bytes() == before


@pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")
def test_a_failure_under_mpiexec_loses_nothing(call):
    np.save("p5_1.npy", np.nan * PLAIN[1, 1])
    done = run(MPIEXEC, "-n", 2, *HLBL, *shlex.split(COMMAND), status=None)
    assert done.stderr.count("configuration 5, y = [2, 2, 2, 2]") == 1
    assert "configuration 5 has no finite value" in call("lattice analyse sums.jsonl", 1).err
    np.save("p5_1.npy", PLAIN[1, 1])
    assert run(MPIEXEC, "-n", 3, *HLBL, *shlex.split(COMMAND)).stdout.count("5 configurations") == 1
    assert_complete(call)


def test_layouts_variants_and_contact_sites(call):
    broken = MOMENT.copy()
    broken[:, :, 0, 0, 0, 0] = broken[:, 0, 1, 1, 1, 1] = broken[:, 1, 2, 2, 2, 2] = np.nan
    np.save("all.npy", broken.reshape(5, 2, -1, 6, 4, 4, 4))
    layout = "--layout 'conf vertex site pair mu nu lambda' --variant L0 Lambda=0.4 --skip-contact"
    found = json.loads(call(f"lattice sum one.jsonl --pihat all.npy {layout} {BOX} --json").out)
    expected = method1_sum(GEOMETRY, [2] * 4, np.nan_to_num(broken[:, 1]).mean(axis=0), hlbl.Lambda(0.4))
    assert found["f"][1][1] == pytest.approx(expected.value, rel=1e-5)
    assert "pick one of" in call("lattice analyse one.jsonl", 2).err
    assert "same for all y" in call(f"lattice sum two.jsonl --pihat cfg{{conf}}.h5:y1/m {BOX}", 2).err


def test_another_file_is_left_alone(call):
    Path("sums.jsonl").write_text("my notes")
    assert "cannot be read as lattice sums" in call(COMMAND, 1).err
    assert Path("sums.jsonl").read_text() == "my notes"


@pytest.mark.parametrize("unit", ["", "--fm"])
@pytest.mark.long
def test_a_stored_correction_is_the_one_computed_in_place(call, unit):
    call(COMMAND)
    model = "--mass 900 --diagram connected"
    Path("box.json").write_text(call(f"lattice finite-volume {model} --method 2 {BOX} {unit} --json").out)
    stored, direct = (
        json.loads(call(f"lattice analyse sums.jsonl --model pole {model} {how} --json").out)
        for how in ("--correction box.json", "--finite-volume")
    )
    assert stored["finite_volume"] == pytest.approx(direct["finite_volume"])


def analysed(call, options):
    return json.loads(call(f"lattice analyse sums.jsonl {options} --json").out)


def test_the_share_follows_from_the_file_or_is_asked_for(call):
    call(COMMAND)
    derived, given = (analysed(call, f"--model pole --mass 900 {how}") for how in ("", "--diagram connected"))
    assert (derived["amu"], derived["share"]) == (given["amu"], "34/9 * PionPole(900)")
    assert "--diagram says 2+2" in call("lattice analyse sums.jsonl --model pole --diagram 2+2", 1).err
    call(f"lattice sum bare.jsonl {INPUTS} {BOX} --charge-factor 0.3")
    assert "--share" in call("lattice analyse bare.jsonl --model pole --mass 900").err
    assert (
        "were given 0.3" in call("lattice analyse bare.jsonl --model pole --mass 900 --diagram connected").err
    )


@pytest.mark.long
def test_a_stored_correction_is_checked_and_keeps_its_parameters(call):
    call(COMMAND)
    model = "--mass 900 --f-pi '92(5)'"
    stored = json.loads(
        call(f"lattice finite-volume {model} --diagram connected --method 2 {BOX} --json").out
    )

    def write(**changes):
        Path("box.json").write_text(
            json.dumps({k: v for k, v in (stored | changes).items() if v is not None})
        )

    write()
    budgets = [
        analysed(call, f"--model pole {model} {how}")["budget"]
        for how in ("--correction box.json", "--finite-volume")
    ]
    assert budgets[0]["parameters"] == pytest.approx(budgets[1]["parameters"]) != 0
    version_1 = dict.fromkeys(["format", "format_version", "geometry", "terms", "parts", "lepton"])
    for changes, cause, status in (
        ({"geometry": stored["geometry"] | {"extents": [6, 6, 6, 6]}}, "another box", 1),
        ({"lepton": 0.511}, "lepton", 1),
        ({"ys": [[2, 0, 0, 0], [2, 2, 2, 2]]}, "direction", 1),
        (version_1, "does not record its box", 0),
        (version_1 | {"model": "PionPole(mass=900.0, m_v=775.49)"}, "share", 1),
    ):
        write(**changes)
        assert cause in call("lattice analyse sums.jsonl --correction box.json", status).err


def test_saved_results_add_with_their_correlations(call):
    call(COMMAND)
    whole = analysed(call, "--save whole.json")
    Path("part.json").write_text(json.dumps(analysed(call, f"--cut {LENGTHS[0]}")))
    found = json.loads(call("lattice combine whole.json part.json --factors 1 -1 --json").out)
    step = F.sum(axis=1) * np.diff(LENGTHS) / 2
    expected = estimate_amu([2.0], step[:, None])
    assert (found["amu"], found["budget"]["statistics"]) == pytest.approx(
        (expected.value, expected.error), rel=0.2
    )
    assert found["amu"] == pytest.approx(step.mean())
    doubled = json.loads(call("lattice combine whole.json whole.json --json").out)
    assert doubled["error"] == pytest.approx(2 * whole["error"])
    assert "cannot be read as a result" in call("lattice combine sums.jsonl", 1).err
