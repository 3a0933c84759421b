"""Wide tables that can be misread."""

import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from hlbl.cli import main

LENGTHS = [0.3, 0.6, 0.9]
F = 1e-10 * np.array([1, 2, 1]) * np.random.default_rng(1).normal(1, 0.2, (8, 1))  # [conf, y]
AMU = F.mean(axis=0) @ [0.3, 0.3, 0.15]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs `hlbl lattice WORDS --json` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(words):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            status = main(["lattice", *words.split(), "--json"])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, said=err, json=None if status else json.loads(out))

    return command


def table(name, header, rows):
    Path(name).write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))


def close(value, expected):
    return np.allclose(value, expected, rtol=1e-6, atol=0)


def test_wide_table_with_two_flavours_is_refused_like_the_long_one(run):
    rows = [[name, c, *(share * F[c])] for name, share in (("light", 1), ("strange", 0.1)) for c in range(8)]
    table("f.csv", "flavour,conf,0.3,0.6,0.9", rows)
    assert "flavour" in run("analyse f.csv --unit fm").said


@pytest.mark.parametrize("names", [[f"f{k}" for k in range(8)], range(1, 9)])
def test_table_with_one_row_for_each_length(run, names):
    table("f.csv", ",".join(["y", *map(str, names)]), [[y, *F[:, k]] for k, y in enumerate(LENGTHS)])
    got = run("analyse f.csv --unit fm")
    assert got.status or close(got.json["amu"], AMU), f"{got.json['amu']} for {AMU}"
