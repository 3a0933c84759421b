"""Writes the files that users keep, and what the installed release reads from them.

    python validation/released/stored.py validation/released/VERSION

records a release. All later releases must read the same from those files.
"""

import json
import os
import pickle
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

from hlbl.lattice import Ensemble, Geometry, load_sums, run_sums

BOX, YS = Geometry((4,) * 4, spacing_fm=0.3, wrap_weight="zero"), [[1, 0, 0, 0], [1, 1, 1, 1]]
BOX_FLAGS = "--extents 4 4 4 4 --spacing-fm 0.3 --wrap-weight zero --y 1 0 0 0 1 1 1 1"
POLE_FLAGS = "--mass 900 --f-pi '92(5)'"
LABELS = [f"r{replica}n{4 * k}" for replica in (0, 1) for k in range(3)]
SITES = {"a": [0, 0, 0, 0], "b": [1, 0, 0, 0], "c": [1, 1, 1, 1]}
ORIGINS = [(conf, name, *site) for conf in LABELS for name, site in SITES.items()]
MEANING = {"origins": ORIGINS, "name": "A", "flavours": "light"}
INPUTS = {
    "connected": {"pihat": "p{conf}_{origin}_{k}.npy"},
    "disconnected": {"loops": "l{conf}_{origin}.npy"},
}


def write_correlators():
    generator = np.random.default_rng(0)
    for conf, name, *_ in ORIGINS:
        np.save(f"l{conf}_{name}.npy", 0.01 * generator.normal(size=(4,) * 6))
        for k in range(len(YS)):
            np.save(f"p{conf}_{name}_{k}.npy", 1e-4 * generator.normal(size=(4, 4, 4, 4, 6, 4, 4, 4)))


def command(line):
    words = [sys.executable, "-m", "hlbl", "lattice", *shlex.split(line)]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def with_gvars():
    import gvar

    f = 1e-10 * np.random.default_rng(1).normal([1, 2], 0.1, (30, 2))
    data = Ensemble(None, [0.3, 0.6], f, name="B", unit="fm")
    return data, data.analyse(spacing_error=gvar.gvar(0.085, 0.001))


def record():
    write_correlators()
    expected = {}
    for diagram, inputs in INPUTS.items():
        run_sums(f"{diagram}.jsonl", BOX, YS, **inputs, **MEANING)
        # The folder is where the release was recorded, and says nothing to a reader.
        path = Path(f"{diagram}.jsonl")
        path.write_text(path.read_text().replace(os.getcwd(), "/data"))
        expected[diagram] = load_sums(path).f.tolist()
        command(f"analyse {path} --model pole {POLE_FLAGS} --spacing-error 0.01 --save {diagram}.json")
    for replace, conf in enumerate(LABELS[:2]):
        run_sums("replaced.jsonl", BOX, YS[:1], pihat=f"p{conf}_a_0.npy", replace=bool(replace))
    Path("replaced.jsonl").write_text(Path("replaced.jsonl").read_text().replace(os.getcwd(), "/data"))
    correction = command(f"finite-volume {POLE_FLAGS} --diagram connected {BOX_FLAGS} --unit fm --json")
    Path("correction.json").write_text(correction)
    for name, line in {
        "sum": "combine connected.json disconnected.json",
        "corrected": f"analyse connected.jsonl --model pole {POLE_FLAGS} --correction correction.json",
    }.items():
        found = json.loads(command(f"{line} --json"))
        expected[name] = {key: found[key] for key in ("amu", "error", "budget")}
    data, result = with_gvars()
    Path("objects.pickle").write_bytes(pickle.dumps((data, result)))
    expected["pickled"] = {"amu": result.value, "error": result.error}
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    for path in Path().glob("*.npy"):
        path.unlink()


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    record()
