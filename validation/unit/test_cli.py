"""The command line."""

import argparse
import itertools
import json
import os
import pty
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import BEYOND, DATA, HLBL, exact_amu, run

import hlbl
from hlbl import published
from hlbl.cli import build_parser, main

PARSERS = {parser.prog: parser for parser in build_parser().with_subcommands()}


def test_the_main_job_prints_one_line():
    done = run(*HLBL, "amu", "lepton")
    assert done.stdout.startswith("a_mu = 464.97")
    assert done.stderr == ""
    assert run(*HLBL, "--version").stdout == f"hlbl {hlbl.__version__}\n"


def example_of(command):
    return PARSERS[command].epilog.removeprefix("example:\n  ")


@pytest.mark.parametrize("command", PARSERS)
def test_help_speaks_in_sentences(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split()[1:], "--help"])
    shown = capsys.readouterr().out
    assert example_of(command) in shown and not re.search(r"\b([A-Z]+) \1 \1\b|--fm\b|--charge ", shown)
    texts = [action.help for action in PARSERS[command]._actions if action.metavar != "COMMAND"]
    for text in [PARSERS[command].description, *(text for text in texts if text != argparse.SUPPRESS)]:
        assert re.fullmatch(r"[A-Z].* .*\.", text, re.DOTALL), text


@pytest.mark.parametrize("command", [command for command in PARSERS if command != "hlbl build-cuda"])
def test_the_example_in_the_help_runs(command, call):
    """That of build-cuda runs in test_device.py."""
    if command == "hlbl lattice study":
        shutil.copyfile(DATA / "lattice_study.json", "sums.json")
    steps = ["hlbl lattice sum", "hlbl lattice analyse", "hlbl lattice combine", "hlbl lattice table"]
    steps.append("hlbl lattice status")
    if command in steps:
        for conf, n in itertools.product(range(3), (1, 2)):
            np.save(
                f"c{conf}_y{n}.npy", np.random.default_rng([conf, n]).normal(size=(8, 4, 4, 4, 6, 4, 4, 4))
            )
    if command in steps[1:]:
        call(example_of(steps[0]).removeprefix("hlbl "))
    for name in ("connected", "disconnected") * (command in steps[2:4]):
        call(f"lattice analyse sums.jsonl --save {name}.json")
    before, output = os.listdir(), call(example_of(command).removeprefix("hlbl "))
    assert example_of(command).startswith(command) and not output.err
    assert output.out or os.listdir() != before


def test_a_warning_can_be_made_an_error():
    unfinished = np.random.default_rng(0).normal(size=(4, 4, 4, 4, 6, 4, 4, 4))
    unfinished[2:] = 0
    np.save("c0.npy", unfinished)
    line = "lattice sum sums.jsonl --pihat c{conf}.npy --diagonal 1 --extents 4 4 4 4 --spacing-fm 0.1"
    done = run(*HLBL, *line.split(), env={"PYTHONWARNINGS": "error::UserWarning"}, status=1)
    assert re.fullmatch(r"hlbl: error: .* only zeros at 128 of 256 sites.*\n", done.stderr)


def test_json_output(call):
    quark = json.loads(
        call("amu lepton --mass-ratio 2 --charge -0.5 --colours 3 --variant Lambda=0.4 --json").out
    )
    assert abs(quark["amu"] - 3 / 16 * exact_amu("lepton", mass_ratio=2.0)) < quark["error"]
    kernel = json.loads(call("kernel --x -1e-1 -.2 0 1 --y -0.5,0.4,-0.1,0 --variant L2 --json").out)
    np.testing.assert_array_equal(
        kernel["kernel"], hlbl.kernel([-0.1, -0.2, 0, 1], [-0.5, 0.4, -0.1, 0], "L2")
    )
    profile = json.loads(call("integrand scalar --y 0.5 1 --fm --variant L0 --sums --json").out)
    expected = hlbl.integrand(hlbl.models.ScalarLoop(), [0.5, 1], "L0", unit="fm")
    assert (profile["value"], profile["contact"]) == (expected.value.tolist(), expected.contact)
    assert profile["partial_sum"][1] + profile["tail"] == pytest.approx(-43.852e-11, rel=1e-3, abs=0)
    assert json.loads(call("table info --json").out)["format_version"] == 1
    assert json.loads(call("table verify --lengths 1 --json").out)["ok"]
    assert len(json.loads(call(f"lattice study {DATA / 'lattice_study.json'} --json").out)["rows"]) == 24


def test_text_output_is_a_table_of_numbers(call):
    assert np.loadtxt(call("kernel --x 1 0 0 0 --y 0 1 0 0").out.splitlines()).shape == (96, 8)
    assert np.loadtxt(call("integrand lepton --points 3").out.splitlines()).shape == (3, 3)


def test_files_are_overwritten_only_when_asked(call):
    for command, name in (
        ("integrand lepton --points 3 --plot out.png", "out.png"),
        ("lattice lepton-loop --size 4 --box 1.5 --plot loop.pdf", "loop.pdf"),
        ("figures . --only lattice", "lattice.png"),
        ("lattice kernel out.h5 --extents 2 2 3 4 --spacing-fm 0.1 --y -1 0 0 1", "out.h5"),
    ):
        Path(name).write_text("mine")
        assert "--force" in call(command, 1).err
        assert Path(name).read_text() == "mine"
        call(f"{command} --force")
        assert Path(name).stat().st_size > 1000
    with h5py.File("out.h5") as file:
        assert file["kernel"].shape == (2, 2, 3, 4, 6, 4, 4, 4)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "COMMAND"),
        ("amu muon", 2, "invalid choice"),
        ("amu pole --mass 0.135", 1, "not GeV"),
        ("amu lepton --mass -1", 1, "positive"),
        ("amu lepton --mass 0.511 --lepton tau", 1, "outruns"),
        ("amu lepton --lepton proton", 1, "proton"),
        ("amu lepton --m-v 700", 2, "does not apply"),
        ("amu lepton --method 2+2", 1, "method 2+2"),
        ("amu pole --z-coefficients 1 2 3", 2, "square matrix"),
        ("amu eta --diagram 2+2", 1, "no known share"),
        ("amu lepton --variant L5", 2, "L5"),
        ("amu lepton --table none.h5", 1, "missing"),
        ("kernel --x 1 2 3 --y 0 0 0 0", 2, "4 numbers"),
        ("kernel --x nan 0 0 0 --y 0 0 0 0", 1, "NaN"),
        ("integrand lepton --plot picture.doc", 1, "format"),
        ("table build nowhere/table.h5", 1, "no directory"),
        ("table build --range 0", 1, "range"),
        ("lattice lepton-loop --currents lx", 1, "currents"),
        ("lattice study new.json --sizes 16 20", 1, "three sizes"),
    ],
)
def test_a_mistake_gives_one_line(call, line, status, cause):
    out, err = call(line, status)
    assert out == ""
    assert err.count("\n") == 1
    assert cause in err
    assert not list(Path().iterdir())


def test_validate_fails_when_a_value_is_off(call, monkeypatch):
    assert "464.9716" in call("validate --only lepton").out
    monkeypatch.setattr(published, "exact_amu", lambda *_: 4e-9)
    assert "FAILED" in call("validate --only scalar", 1).out


@pytest.mark.long
def test_progress_shows_on_a_terminal():
    reader, terminal = pty.openpty()
    environment = {**os.environ, "TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    command = [*HLBL, "table", "build", "--tolerance", "1e-4"]
    with subprocess.Popen(command, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        while b"%" not in shown:
            shown += os.read(reader, 1000)
        process.kill()
    os.close(reader)
    assert b"multipoles" in shown


def test_form_factors_and_diagrams(call):
    case = BEYOND["z_expansion"][0]
    np.savetxt("samples.txt", np.outer([0.99, 1, 1.01], case["coefficients"]))
    found = json.loads(
        call("amu pole --z-coefficients samples.txt --z-resampled bootstrap --rtol 1e-3 --json").out
    )
    assert (found["amu"], found["parameter_error"]) == pytest.approx(
        (case["amu"], 0.02 * case["amu"]), rel=1e-3
    )
    Path("mine.py").write_text("def f(u, v): return 0.274 / (1 + (u + v) / 0.6)")
    found = json.loads(
        call("amu pole --form-factor mine.py:f --method 2+2 --diagram 2+2 --rtol 1e-3 --json").out
    )
    assert found["amu"] == pytest.approx(-25 / 9 * BEYOND["callable"][0]["amu"], rel=1e-3)


def test_finite_volume(call):
    case = BEYOND["torus"][1]
    box = "--extents 8 8 8 8 --spacing-fm 0.25625 --y 2,2,2,2 --variant Lambda=0.4 --method 2+2"
    found = json.loads(
        call(f"lattice finite-volume --mass 420 --m-v 860 {box} --fm --json --plot box.png").out
    )
    assert found["y"] + found["finite"] == pytest.approx([1.025, case["finite"]["2+2"] * hlbl.FM], rel=3e-3)
    assert Path("box.png").stat().st_size > 1000


@pytest.mark.parametrize("words", ["--traceback amu lepton --mass 0", "amu lepton --mass 0 --traceback"])
def test_the_traceback_is_shown_on_request(words, capsys):
    assert main(words.split()) == 1
    shown = capsys.readouterr().err
    assert "Traceback" in shown
    assert "check_mass" in shown
    assert main(words.replace("--traceback", "").split()) == 1
    assert capsys.readouterr().err == shown.splitlines(keepends=True)[-1]
