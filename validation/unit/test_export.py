"""Tables and figures for a paper."""

import csv
import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import run

import hlbl
from hlbl.cli import main
from hlbl.lattice import Ensemble, LatticeAmu, paper_table
from hlbl.lattice.export.paper import _Number, _with_error
from hlbl.models import PionPole, in_diagram

LENGTHS = 0.2 * np.arange(1, 8)
POLE = PionPole(416)
AWKWARD = ["a_1 & 50% #2", "[x]", "*", r"\foo{$}~^<|>", "π⁰ η′ Λ β=3.4 m₁ é", 'a--b,"c"\nd', "$x^$"]


@pytest.fixture(scope="module")
def data():
    f = hlbl.integrand(in_diagram(POLE, "connected"), LENGTHS, "L2", 2, unit="fm").value
    f = f * np.random.default_rng(0).normal(1, 0.1, (200, len(LENGTHS)))
    return Ensemble(None, LENGTHS, f, 2, "L2", flavours="light", name="A", unit="fm")


@pytest.fixture(scope="module")
def result(data):
    return data.analyse(POLE, 1.0, "fm", subtract=True, spacing_error=0.01)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC))


def test_csv_has_the_results_numbers(data, result):
    full, bare = rows_of(paper_table({"full": result, "bare": data.analyse()}, "csv"))
    expected = {"total": result.value, "total error": result.error, "data error": result.data.error}
    expected |= {name: getattr(result, name).value for name in ("data", "tail", "quadrature")}
    expected |= {f"error from {name}": error for name, error in result.budget.items() if error}
    for column, number in expected.items():
        assert full[column] * full["unit"] == pytest.approx(number, rel=1e-10, abs=0), column
    assert full["unit"] == 1e-11
    assert bare["tail"] == 0
    assert "finite volume" not in full


def test_the_parts_add_up_to_the_total_after_a_model_is_taken_off(result):
    (row,) = rows_of(paper_table({"rest": result - hlbl.amu(POLE)}, "csv"))
    parts = [row[name] for name in row if f"{name} error" in row and name != "total"]
    assert sum(parts) == pytest.approx(row["total"])


def test_latex_has_the_results_numbers(result):
    gvar = pytest.importorskip("gvar")
    values, budget = re.findall(r"^\{A\} & (.*) \\\\$", paper_table({"A": result}, exponent=-10), re.M)
    total = gvar.gvar(values.split(" & ")[-1].strip("$"))
    assert total.mean == pytest.approx(1e10 * result.value, abs=0.05 * total.sdev)
    assert total.sdev == pytest.approx(1e10 * result.error, rel=0.05)
    errors = [1e10 * error for error in (*result.budget.values(), result.error) if error]
    shown = [float(cell.strip("$")) for cell in budget.split(" & ")]
    assert shown == pytest.approx(errors, abs=0.05 * total.sdev)


@pytest.mark.parametrize(
    ("value", "error", "total_error", "text"),
    [
        (41.23, 4.14, 4.14, "$41.2(4.1)$"),
        (-0.1234, 0.045, 0.045, "$-0.123(45)$"),
        (1.0, 0.0996, 0.0996, "$1.00(10)$"),
        (1.0, 0.996, 0.996, "$1.0(1.0)$"),
        (12345, 678, 678, "$12350(680)$"),
        (-1e-4, 1.2, 1.2, "$0.0(1.2)$"),
        (3.14159, 1e-9, 1.2, "$3.14(0)$"),
        (3.14159265, 0, 0, "$3.14159$"),
        (0, 0, 1.2, "--"),
    ],
)
def test_the_digits_follow_the_error(value, error, total_error, text):
    assert _with_error(_Number(value + 1e-9 * value, error), total_error, 2) == text


def test_a_ratio_has_no_unit(result):
    (row,) = rows_of(paper_table({"ratio": 3 * result / result}, "csv"))
    assert (row["unit"], row["total"]) == (1, 3)


def test_another_lepton_gets_its_own_unit():
    f = 1e-14 * np.random.default_rng(0).normal(3, 0.1, (50, 2))
    (row,) = rows_of(paper_table({"e": Ensemble(None, [1, 2], f, lepton="electron").analyse()}, "csv"))
    assert row["unit"] == 1e-14


@pytest.mark.parametrize("name", ["=1+1", "+A", "-A", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_a_name_is_no_formula_in_csv(name, result):
    assert rows_of(paper_table({name: result}, "csv"))[0]["name"].startswith("'")


def test_other_names_stay_as_they_are_in_csv(result):
    names = ["2+2", 'a,"b"', "π⁰", "101"]
    assert [row["name"] for row in rows_of(paper_table(dict.fromkeys(names, result), "csv"))] == names


def test_names_are_escaped_in_latex(result):
    text = paper_table(dict.fromkeys(AWKWARD, result))
    assert r"{a\_1 \& 50\% \#2} &" in text
    assert r"{\textbackslash{}foo\{\$\}\textasciitilde{}\textasciicircum{}" in text
    assert r"{$\pi$$^0$ $\eta$$'$ $\Lambda$" in text
    assert "\n{[x]} &" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_without_a_package(result):
    table = paper_table(dict.fromkeys(AWKWARD, result))
    document = "\\documentclass{article}\\begin{document}\n" + table + "\\end{document}\n"
    Path("paper.tex").write_text(document, encoding="utf-8")
    run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex")
    assert Path("paper.pdf").exists()


def test_what_makes_no_table_is_refused(result):
    with pytest.raises(ValueError, match="'latex' or 'csv'"):
        paper_table({"A": result}, "html")
    with pytest.raises(ValueError, match="at least one"):
        paper_table({})
    with pytest.raises(TypeError, match="dict"):
        paper_table([result])
    with pytest.raises(TypeError, match="'A' is a float"):
        paper_table({"A": 1.0})
    with pytest.raises(TypeError, match="several variants"):
        paper_table({"A": LatticeAmu.stacked([result, result])})


def test_the_command_prints_the_table_of_saved_results(result, capsys):
    result.save("one.json")
    (2 * result).save("two.json")
    assert not main(["lattice", "table", "one.json", "two.json"])
    assert capsys.readouterr().out == paper_table({"one": result, "two": 2 * result})
    assert not main(["lattice", "table", "one.json", "--names", "H101", "--format", "csv"])
    assert rows_of(capsys.readouterr().out)[0]["name"] == "H101"
    for names in (["A"], ["A", "A"]):
        assert main(["lattice", "table", "one.json", "two.json", "--names", *names])
        assert "--names" in capsys.readouterr().err


def points(ax, label):
    handles, labels = ax.get_legend_handles_labels()
    return handles[labels.index(label)].lines[0].get_xydata().T


@pytest.mark.parametrize("kind", ["fresh", "loaded", "sum"])
def test_the_plateau_meets_the_total(kind, result):
    pytest.importorskip("matplotlib")
    result.save("result.json")
    drawn = {"fresh": result, "loaded": LatticeAmu.load("result.json"), "sum": result + 2 * result}[kind]
    cuts, totals = points(hlbl.plot.analysis(drawn).axes[1], "with tail")
    assert np.interp(1.0, cuts, totals) == pytest.approx(1e11 * drawn.value)


def test_a_window_is_drawn_with_its_edges(data):
    pytest.importorskip("matplotlib")
    left, right = hlbl.plot.analysis(data.analyse(window=(0.5, 1.1), unit="fm")).axes
    assert {line.get_xdata()[0] for line in left.lines if line.get_linestyle() == ":"} == {0.5, 1.1}
    assert "with tail" not in right.get_legend_handles_labels()[1]


def test_curves_are_overlaid_in_one_unit(data, result):
    pytest.importorskip("matplotlib")
    ax = hlbl.plot.curves({"fm": result, "natural": data.analyse(), "curve": result.curve("f")})
    for drawn in ax.containers:
        np.testing.assert_allclose(drawn.lines[0].get_xydata().T, [LENGTHS, 1e11 * result.f])
    assert len(ax.containers) == 3


def test_labels_of_curves_stay_text(result):
    pytest.importorskip("matplotlib")
    labels = ["$x^$", "_hidden", r"\foo"]
    ax = hlbl.plot.curves(dict.fromkeys(labels, result), "total")
    hlbl.plot.save(ax, "curves.png")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
