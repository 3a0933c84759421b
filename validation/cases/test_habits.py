"""Habits of lattice groups, as their files show them."""

import io
import json
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy.signal import lfilter

from hlbl.cli import main
from hlbl.lattice import Ensemble, Geometry, arrange, disconnected_sums, method1_sum

Y, TRAPEZOID = [0.4, 0.8, 1.2], np.array([0.4, 0.4, 0.2])
BOX = Geometry((4,) * 4, spacing_fm=0.1)


def close_to(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


def integrand(count, memory=0.0, seed=1):
    """f as [configuration, length], with an autocorrelation of memory**lag."""
    white = np.random.default_rng(seed).normal(size=count)
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)
    return 1e-10 * np.outer(1 + 0.2 * noise, [1, 2, 3])


def jackknife(rows):
    return (rows.sum(axis=0) - rows) / (len(rows) - 1)


def statistics(result):
    return result.budget["statistics"]


def lines(header, labels, f):
    rows = [" ".join(map(str, [label, *row])) for label, row in zip(labels, f, strict=False)]
    return "\n".join([header, *rows, ""])


def lattice(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings():
        warnings.simplefilter("always")
        try:
            status = main(["lattice", *map(str, words), "--json"])
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(said=err.getvalue(), json=None if status else json.loads(out.getvalue()))


def analysed(text, *words):
    Path("f.txt").write_text(text)
    return lattice("analyse", "f.txt", *words)


def names(message, *topics):
    return any(topic in message for topic in topics)


def unless_told(action, *topics):
    """The result, or None after an error or a warning that names one of the topics."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = action()
        except ValueError as error:
            assert names(str(error), *topics), error
            return None
    return None if any(names(str(one.message), *topics) for one in caught) else result


def test_configuration_numbers_in_single_precision():
    f, numbers = integrand(400, 0.85), np.arange(4, 1604, 4)
    right = Ensemble(None, Y, f, configurations=numbers).analyse()
    found = Ensemble(None, Y, f, configurations=numbers.astype(np.float32)).analyse()
    assert statistics(found) == close_to(statistics(right))


def test_molecular_dynamics_time_as_the_label():
    f, times = integrand(400, 0.85), 100.5 + 6 * np.arange(400)
    run = analysed(lines("conf 0.4 0.8 1.2", times, f))
    if not names(run.said, "100.5", "replica"):
        assert run.json["budget"]["statistics"] == close_to(statistics(Ensemble(None, Y, f).analyse()), 0.01)


def test_labels_as_h5py_returns_them():
    labels = [f"{stream}{6 * k}" for stream in "ab" for k in range(10)]
    with h5py.File("f.h5", "w") as file:
        file["configurations"] = labels
        stored = file["configurations"][:]
    assert Ensemble(None, Y, integrand(20), configurations=stored).configurations == labels


def test_a_cut_on_a_data_frame_that_is_indexed_by_configuration():
    pandas, f = pytest.importorskip("pandas"), integrand(200)
    frame = pandas.DataFrame(f, pandas.Index(range(100, 900, 4), name="conf"), Y)
    found = unless_told(lambda: Ensemble(None, Y, frame).select(first=120), "index", "configurations=")
    assert found is None or found.analyse().value == close_to(f[5:].mean(axis=0) @ TRAPEZOID)


def test_a_data_frame_that_is_indexed_by_source_and_configuration():
    pandas, f = pytest.importorskip("pandas"), integrand(100)
    rows = np.tile(f, (9, 1)) + 0.1 * (integrand(900, seed=2) - integrand(900, seed=3))
    index = pandas.MultiIndex.from_product([range(9), range(100)], names=["source", "conf"])
    frame = pandas.DataFrame(rows, index, Y)
    found = unless_told(lambda: Ensemble(None, Y, frame).analyse(), "index", "sources=")
    assert found is None or statistics(found) == close_to(statistics(Ensemble(None, Y, f).analyse()), 0.2)


def test_a_second_job_that_lists_its_lengths_in_another_order():
    f = integrand(40)
    first = lines("# conf 0.4 0.8 1.2", range(20), f[:20])
    run = analysed(first + lines("# conf 1.2 0.8 0.4", range(20, 40), f[20:, ::-1]))
    assert names(run.said, "line 22", "header") or run.json["amu"] == close_to(f.mean(axis=0) @ TRAPEZOID)


def test_a_second_header_with_more_digits():
    f = integrand(40)
    first = lines("conf 0.4 0.8 1.2", range(20), f[:20])
    run = analysed(first + lines("conf 0.40 0.80 1.20", range(20, 40), f[20:]))
    assert names(run.said, "line 22", "header") or run.json["amu"] == close_to(f.mean(axis=0) @ TRAPEZOID)


def test_a_table_that_calls_its_rows_jackknife_samples():
    f = integrand(50)
    run = analysed(lines("jackknife 0.4 0.8 1.2", range(50), jackknife(f)))
    if "--resampled" not in run.said:
        assert run.json["budget"]["statistics"] == close_to(np.std(f @ TRAPEZOID, ddof=1) / np.sqrt(50))


def test_jackknife_rows_of_shifted_configurations():
    f = integrand(110)

    def part(first, resampled):
        rows, labels = f[first : first + 100], range(first, first + 100)
        rows = jackknife(rows) if resampled else rows
        return Ensemble(None, Y, rows, name="A", configurations=labels, resampled=resampled).analyse()

    found = unless_told(lambda: part(0, "jackknife") - part(10, "jackknife"), "sample")
    assert found is None or statistics(found) == close_to(statistics(part(0, None) - part(10, None)), 0.3)


def test_a_wide_table_with_a_column_of_replicas():
    f, labels = integrand(50), [f"a {k}" for k in range(40)] + [f"b {k}" for k in range(10)]
    run = analysed(lines("replica conf 0.4 0.8 1.2", labels, f))
    assert "replica" in run.said or run.json["amu"] == close_to(f.mean(axis=0) @ TRAPEZOID)


def test_a_table_with_the_row_names_of_r():
    f = integrand(20)
    rows = [(conf, y, value) for conf, row in enumerate(f) for y, value in zip(Y, row, strict=False)]
    run = analysed(lines('"conf" "y" "f"', [f'"{k + 1}"' for k in range(60)], rows))
    assert run.json, run.said
    assert run.json["amu"] == close_to(f.mean(axis=0) @ TRAPEZOID)


def test_replicas_that_contradict_each_other():
    white = np.random.default_rng(3).normal(size=(2, 500))
    streams = white - white.mean(axis=1, keepdims=True) + [[0.19], [-0.19]]
    f = 1e-10 * np.outer(1 + 0.2 * streams.ravel(), [1, 2, 3])
    data = Ensemble(None, Y, f, configurations=[*range(500)] * 2, replicas=["r0"] * 500 + ["r1"] * 500)
    found, distance = unless_told(data.analyse, "replica"), (f[:500] - f[500:]).mean(axis=0) @ TRAPEZOID
    assert found is None or statistics(found) > distance / 4


def test_twelve_configurations_that_only_drift():
    f = 1e-10 * np.outer(np.linspace(0.5, 1.5, 12), [1, 2, 3])
    assert unless_told(Ensemble(None, Y, f).analyse, "tau_int", "thermalisation") is None


def test_a_dictionary_of_correlators_from_pyerrors():
    pyerrors = pytest.importorskip("pyerrors")
    light = pyerrors.Corr([pyerrors.Obs([column], ["A"]) for column in integrand(20).T])
    pyerrors.input.json.dump_dict_to_json({"light": light, "strange": 0.1 * light}, "f")
    said = lattice("analyse", "f.json.gz", "--lengths", *Y).said
    assert names(said, "strange", "dictionary", "Corr"), said


def test_a_complex_matrix_of_matrices_on_each_site():
    loops = np.random.default_rng(0).normal(size=(4, 4, 4, 4, 4, 4, 2, 2, 2)) @ [1, 1j]
    with h5py.File("loops.h5", "w") as file:
        stored = file.create_dataset("loops", (4,) * 4, np.dtype((np.dtype(("c16", (2, 2))), (4, 4))))
        stored.id.write(h5py.h5s.ALL, h5py.h5s.ALL, loops, stored.id.get_type())
        assert np.array_equal(stored[:], loops)
        pair = [arrange(stored, "t x y z mu lambda a b", a=k, b=k) for k in (0, 1)]
        found = disconnected_sums(BOX, [1] * 4, *pair)
    right = disconnected_sums(BOX, [1] * 4, loops[..., 0, 0], loops[..., 1, 1])
    for one, other in zip(found, right, strict=False):
        assert np.abs(one - other).max() < 1e-6 * np.abs(other).max()


@pytest.mark.parametrize("computed_as", ["f4", "f8"])
def test_a_raw_file_of_the_other_byte_order(computed_as):
    """Silent wrong sum of 1e-317 for singles stored as doubles; else the advice to skip a site."""
    pihat = np.random.default_rng(0).normal(size=(4, 4, 4, 4, 6, 4, 4, 4)).astype(computed_as)
    pihat.astype(">f8").tofile("pihat.bin")
    assert abs(method1_sum(BOX, [1] * 4, pihat).value) > 1e-9
    box = ["--extents", "4", "4", "4", "4", "--spacing-fm", "0.1", "--diagonal", "1"]
    said = lattice("sum", "sums.jsonl", "--pihat", "pihat.bin", "--raw", "<f8", *box).said
    assert names(said, "byte order", "endian", "--raw"), said
