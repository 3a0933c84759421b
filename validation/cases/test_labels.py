"""Labels, replicas and weights as lattice groups keep them."""

import io
import json
import warnings
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from hlbl.cli import main
from hlbl.lattice import Ensemble, LatticeAmu

Y = [0.4, 0.8, 1.2]
TRAPEZOID = np.array([0.4, 0.4, 0.2])
STREAMS, NUMBERS = ["r0"] * 60 + ["r1"] * 60, [*range(1, 61)] * 2


def integrand(count, memory=0.0):
    """f as [configuration, length], with an autocorrelation of memory**lag."""
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(1).normal(size=count))
    return 1e-10 * np.outer(1 + 0.2 * noise, [1, 2, 1.5])


def weights_for(f):
    """They follow the data, so that a misplaced one shows."""
    return (f[:, 0] / f[:, 0].mean()) ** 2


def amu_of(f, weights=None):
    return pytest.approx(np.average(f @ TRAPEZOID, weights=weights), rel=1e-6, abs=0)


def write(name, header, rows, delimiter=","):
    with open(name, "w") as file:
        file.writelines(delimiter.join(map(str, row)) + "\n" for row in [header.split(), *rows])


def write_f(name, header, labels, f):
    rows = [
        (*label, y, value)
        for label, row in zip(labels, f, strict=False)
        for y, value in zip(Y, row, strict=False)
    ]
    write(name, f"{header} y f", rows)


def lattice(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = main(["lattice", *map(str, words)])
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(returncode=status or 0, stdout=out.getvalue(), stderr=err.getvalue())


def analysed(*words):
    run = lattice("analyse", *words, "--json")
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def unless_told(action, *topics):
    """The result, or None after an error or a warning that names one of the topics."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = action()
        except ValueError as error:
            assert any(topic in str(error) for topic in topics), error
            return None
    return None if any(topic in str(one.message) for one in caught for topic in topics) else result


def dump(numbers):
    pytest.importorskip("pyerrors").input.json.dump_to_json(numbers, "f")
    return "f.json.gz", "--lengths", *Y


def two_replicas_of_obs(f):
    obs = pytest.importorskip("pyerrors").Obs
    return [obs([column[:60], column[60:]], ["A|r0", "A|r1"]) for column in f.T]


def test_labels_that_end_with_their_stream():
    f, streams, numbers = integrand(400, 0.8), ["r0"] * 200 + ["r1"] * 200, [*range(4, 804, 4)] * 2
    right = Ensemble(None, Y, f, configurations=numbers, replicas=streams).analyse()
    labels = [f"{number:04d}_{stream}" for number, stream in zip(numbers, streams, strict=False)]
    result = unless_told(lambda: Ensemble(None, Y, f, configurations=labels).analyse(), "replica")
    assert result is None or result.budget["statistics"] == pytest.approx(
        right.budget["statistics"], rel=0.01, abs=0
    )


def test_a_stream_on_its_own_keeps_its_letter():
    f, labels = integrand(120), [f"{stream}{2 * k:04d}" for stream in "ab" for k in range(60)]
    both = Ensemble(None, Y, f, name="A", configurations=labels)
    alone = Ensemble(None, Y, f[:60], name="A", configurations=labels[:60]).analyse()
    difference = unless_told(lambda: alone - both.select(labels[:60]).analyse(), "replica")
    assert difference is None or difference.budget["statistics"] < 1e-6 * alone.budget["statistics"]


def test_a_column_of_replicas_names_them_as_python_does():
    f = integrand(120)
    write_f("f.csv", "replica conf", zip(STREAMS, NUMBERS, strict=False), f)
    analysed("f.csv", "--name", "A", "--save", "table.json")
    direct = Ensemble(None, Y, f, name="A", configurations=NUMBERS, replicas=STREAMS).analyse()
    difference = LatticeAmu.load("table.json") - direct
    assert difference.budget["statistics"] < 1e-6 * direct.budget["statistics"]


def test_weights_with_a_column_of_replicas():
    f = integrand(120)
    write_f("f.csv", "replica conf", zip(STREAMS, NUMBERS, strict=False), f)
    write("w.csv", "replica conf weight", zip(STREAMS, NUMBERS, weights_for(f), strict=False))
    assert analysed("f.csv", "--weights", "w.csv")["amu"] == amu_of(f, weights_for(f))


@pytest.mark.parametrize("delimiter", [",", " ", "\t"], ids=["commas", "blanks", "tabs"])
def test_weights_with_the_manuals_labels(delimiter):
    f, labels = (
        integrand(120),
        [f"{stream}n{number}" for stream, number in zip(STREAMS, NUMBERS, strict=False)],
    )
    write_f("f.csv", "conf", zip(labels), f)
    write("w.txt", "conf weight", zip(labels, weights_for(f), strict=False), delimiter)
    assert analysed("f.csv", "--weights", "w.txt")["amu"] == amu_of(f, weights_for(f))


def test_weights_in_the_order_of_twelve_replicas():
    f, streams = integrand(120), [f"r{k}" for k in range(12) for _ in range(10)]
    data = Ensemble(None, Y, f, configurations=[*range(1, 11)] * 12, replicas=streams)
    result = unless_told(lambda: data.reweighted(weights_for(f)).analyse(), "order", "replica")
    assert result is None or result.value == amu_of(f, weights_for(f))


def test_weights_as_pyerrors_reads_them():
    f = integrand(120)
    factor = two_replicas_of_obs(weights_for(f)[:, None])[0]
    data = Ensemble(None, Y, f, name="A", configurations=NUMBERS, replicas=STREAMS)
    assert data.reweighted(factor).analyse().value == amu_of(f, weights_for(f))


def test_obs_that_are_reweighted_already():
    pyerrors, f = pytest.importorskip("pyerrors"), integrand(60)
    factor, columns = pyerrors.Obs([weights_for(f)], ["A"]), [pyerrors.Obs([c], ["A"]) for c in f.T]
    write("w.csv", "conf weight", zip(range(1, 61), weights_for(f), strict=False))
    run = lattice("analyse", *dump(pyerrors.reweight(factor, columns)), "--weights", "w.csv")
    assert "reweighted" in run.stderr


def test_a_cut_when_the_renormalisation_has_the_longer_chain():
    obs, f = pytest.importorskip("pyerrors").Obs, integrand(100)
    f[:20] *= 2
    z_v = obs([1 + 1e-9 * np.random.default_rng(2).normal(size=500)], ["Z"])
    stored = dump([z_v * obs([column], ["A"]) for column in f.T])
    assert analysed(*stored, "--name", "A", "--first", 21)["amu"] == amu_of(f[20:])


def test_a_correlator_of_matrices():
    pyerrors, f = pytest.importorskip("pyerrors"), integrand(20)
    slices = [np.full((2, 2), pyerrors.Obs([column], ["A"]), object) for column in f.T]
    run = lattice("analyse", *dump(pyerrors.Corr(slices)))
    assert run.returncode != 0 and "matri" in run.stderr


@pytest.mark.parametrize("change", ["cut", "weights"])
def test_resamples_cannot_be_cut_or_reweighted(change):
    f = integrand(60)
    data = Ensemble(None, Y, (f.sum(axis=0) - f) / 59, resampled="jackknife")
    changed = {"cut": lambda: data.select(first=30), "weights": lambda: data.reweighted(weights_for(f))}
    right = {"cut": amu_of(f[30:]), "weights": amu_of(f, weights_for(f))}
    result = unless_told(lambda: changed[change]().analyse(), "sample")
    assert result is None or result.value == right[change]


@pytest.mark.parametrize("names", ["0 1 2", "y0 y1 y2", "f1 f2 f3"])
def test_numbered_columns_are_no_lengths(names):
    write("f.csv", f"conf {names}", [(k, *row) for k, row in enumerate(integrand(20))])
    assert "|y|" in lattice("analyse", "f.csv", "--unit", "fm").stderr


def test_three_columns_of_text():
    f = integrand(120)
    labels = [("A", stream, number, "t0x0y0z0") for stream, number in zip(STREAMS, NUMBERS, strict=False)]
    write_f("f.csv", "ensemble replica conf source", labels, f)
    assert analysed("f.csv")["amu"] == amu_of(f)
