"""Helpers that several test modules share."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import hlbl

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "validation" / "data"
EXACT = json.loads((DATA / "exact.json").read_text())
BEYOND = json.loads((DATA / "beyond_the_paper.json").read_text())
VARIANTS = ["L0", "L1", "L2", "L3", hlbl.Lambda(0.4), "RBC"]
HLBL = [sys.executable, "-m", "hlbl"]
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def norm(tensor):
    return np.sqrt(np.sum(np.square(tensor), axis=(-4, -3, -2, -1)))


def deviation(tensor, expected, scale=None):
    """The largest error in the norm over 384 components, relative to `scale` or to `expected`."""
    return np.max(norm(tensor - expected) / norm(expected if scale is None else scale))


def random_points(count, seed=0, size=1.0):
    return size * np.random.default_rng(seed).normal(size=(2, count, 4))


def run(*command, status=0, env=None, timeout=200):
    environment = {**os.environ, **(env or {})}
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=environment, timeout=timeout
    )
    assert status is None or done.returncode == status, done.stdout[-2000:] + done.stderr[-2000:]
    return done


def python(code, **settings):
    return run(sys.executable, "-c", code, **settings)


def exact_amu(model, **parameters):
    return next(case["amu"] for case in EXACT[model] if parameters.items() <= case.items())


def assert_honest(result, exact, rtol=1e-5):
    assert result.converged
    assert abs(result.value - exact) <= result.error <= rtol * abs(result.value)
