"""The scripts in examples/ run without a warning, and give what is known of their toy input."""

import json
import re
import runpy
import sys

import numpy as np
import pytest
from scipy.integrate import trapezoid
from support import DATA, ROOT, run

import hlbl
from hlbl.lattice import Geometry, LatticeAmu, load_sums, method2_sum, unit_gauge_correlators
from hlbl.models import PionPole

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EXAMPLES = ROOT / "examples"
KERNEL = hlbl.Lambda(0.4)


def names_of(script):
    return runpy.run_path(str(EXAMPLES / script))


def connected_pole():
    return 34 / 9 * hlbl.amu(PionPole(400), rtol=1e-3).value


def test_the_readme_lists_every_script():
    listed = re.findall(r"^\| `(.+?)`", (EXAMPLES / "README.md").read_text(), re.MULTILINE)
    assert set(listed) == {path.name for path in [*EXAMPLES.glob("*.py"), *EXAMPLES.glob("*.sh")]}


def test_bare_rows_give_the_poles_share_and_a_budget(capsys):
    result = names_of("bare_rows.py")["result"]
    assert (
        abs(result.value - connected_pole()) < 4 * result.budget["statistics"] + result.budget["quadrature"]
    )
    assert result.error < 0.03 * result.value
    error_of_z_v = 4 * 0.002 / 0.73 * result.data.value
    assert result.budget["parameters"] == pytest.approx(error_of_z_v, rel=1e-3, abs=0)
    assert capsys.readouterr().out == f"{result}\n"
    assert LatticeAmu.load("A.json").value == result.value


def test_the_toy_propagators_solve_the_dirac_equation_and_are_integrated():
    names = names_of("propagators.py")
    propagator = names["solve"](7, (1, 1, 0, 0)).data
    phases = np.random.default_rng(7).normal(0, 0.1, size=(3, 4))

    # The Wilson operator, in position space, takes the toy propagator back to its source.
    source = (4 + names["BARE_MASS"]) * propagator
    for mu, gamma in enumerate(names["gammas"]):
        for sign in (1, -1):
            link = np.exp(1j * sign * phases[:, mu])
            neighbour = np.roll(propagator, -sign, axis=mu)
            source -= np.einsum("rs,a,...satb->...ratb", (np.eye(4) - sign * gamma) / 2, link, neighbour)
    expected = np.zeros_like(source)
    expected[1, 1, 0, 0] = np.eye(12).reshape(4, 3, 4, 3)
    assert np.abs(source - expected).max() < 1e-12

    lengths = [0] + [names["geometry"].length(y) for y in names["vertices"]]
    f = [0, *names["f"].mean(axis=0)]
    assert names["result"].value == pytest.approx(trapezoid(f, lengths), rel=1e-10, abs=0)
    assert 0 < names["result"].budget["statistics"] < abs(names["result"].value)


def test_the_continuum_limit_is_the_poles_share():
    pytest.importorskip("lsqfit")
    names = names_of("continuum_limit.py")
    limit = 1e-11 * names["limit"]
    assert abs(limit.mean - connected_pole()) < 4 * limit.sdev < 0.03 * limit.mean
    assert names["results"]["A"].value - connected_pole() > 10 * limit.sdev


def test_the_windows_add_up_to_the_box_of_momentum_space():
    windows = names_of("amplitude_windows.py")["windows"]
    known = json.loads((DATA / "amplitudes.json").read_text())["models"]["pion box, VMD"]["amu"]
    assert len(windows) == 4
    assert 1e11 * sum(windows.values()) == pytest.approx(known, rel=1e-2)


def test_the_tasks_of_the_array_job_make_one_ensemble():
    task = f'hlbl() {{ "{sys.executable}" -m hlbl "$@"; }}; source "{EXAMPLES / "array_job.sh"}"'
    for number in ("0", "1"):
        done = run("bash", "-c", task, env={"SLURM_ARRAY_TASK_ID": number})
        assert "warning" not in done.stderr.lower()
    data = load_sums("job0.jsonl", "job1.jsonl")
    assert data.configurations == ["1", "2", "3", "4"]

    geometry = Geometry((4,) * 4, spacing_fm=0.1, wrap_weight="zero")
    y = [1, 1, 1, 1]
    f = []
    for mass in (0.31, 0.32, 0.33, 0.34):
        free = unit_gauge_correlators(geometry, y, mass)
        f.append(method2_sum(geometry, y, free.moment, free.plain, KERNEL, charge=17 / 81).value)
    triangle = np.mean(f) * geometry.length(y) / 2
    assert data.analyse(bin_size=1).value == pytest.approx(triangle, rel=1e-6, abs=0)
