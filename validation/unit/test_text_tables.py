"""`hlbl lattice analyse` on tables as people save them."""

import gzip
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import HLBL

from hlbl.cli import build_parser
from hlbl.cli.models import make_model
from hlbl.lattice import estimate_amu

Y = [0.25, 0.5, 1.0]
F = np.array([[1.5, -2.25, 3.0], [1.25, 2.5, 0.5], [1.75, 2.0, 1.0], [1.0, 3.0, 1.5]]) * 1e-10
CLEAN = estimate_amu(Y, F, unit="fm", bin_size=2)
NAMES = [2, 4, 10, 12]
LONG = "conf,y,f\n" + "".join(
    f"{c},{y},{f:.4e}\n" for c, row in zip(NAMES, F, strict=True) for y, f in zip(Y, row, strict=True)
)
WIDE = "conf,0.25,0.5,1.0\n" + "".join(
    f"{c}," + ",".join(f"{f:.4e}" for f in row) + "\n" for c, row in zip(NAMES, F, strict=True)
)
FORMS = {
    "as it is": lambda text: text,
    "titles and comments": lambda text: (
        "Ensemble B450, run 2\n\n# by me\n" + text.replace("\n10,", "\n# restart\n\n10,")
    ),
    "a commented header": lambda text: "# " + text.replace(",", "  "),
    "a fence": lambda text: f"```csv\n{text}```\n",
    "upper case": str.upper,
    "decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "fortran": lambda text: text.replace("e-", "D-").replace(",", "    "),
    "crlf and empty rows": lambda text: text.replace("\n", ",\r\n,,\r\n"),
    "quotes": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "reversed rows": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]),
    "named configurations": lambda text: text.replace("\n", "\ncfg").removesuffix("cfg"),
    "a repeated header": lambda text: text.replace("\n10,", f"\n{text.splitlines()[0]}\n10,", 1),
    "a typographic minus": lambda text: text.replace("-", "\u2212"),
}


@pytest.fixture
def analyse(call):
    def analyse(text, options="", status=0, encoding="utf-8"):
        Path("table.txt").write_bytes(text.encode(encoding))
        output = call(f"lattice analyse table.txt --unit fm --json {options}", status)
        return output.err if status else json.loads(output.out)

    return analyse


def assert_clean(found):
    assert (found["amu"], found["budget"]["statistics"]) == pytest.approx(
        (CLEAN.value, CLEAN.error), rel=1e-12
    )


@pytest.mark.parametrize("table", [LONG, WIDE], ids=("long", "wide"))
@pytest.mark.parametrize("form", FORMS)
def test_forms_that_give_the_clean_result(analyse, table, form):
    assert_clean(analyse(FORMS[form](table), "--bin-size 2"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings(analyse, encoding):
    assert_clean(analyse("# Größe\n" + LONG, "--bin-size 2", encoding=encoding))


@pytest.mark.parametrize(
    "text",
    [
        LONG.replace("conf,y,f", "Config,|y| [fm],f(|y|)"),
        LONG.replace("conf,y,f\n", ""),
        "".join(f"{k or ''},{line}\n" for k, line in enumerate(LONG.splitlines())),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in LONG.splitlines()),
        WIDE.replace("conf,0.25,0.5,1.0", "cfg,y=0.25,y=0.5,y=1"),
        WIDE.replace("conf", ""),
        WIDE.replace("conf", "Messung"),
        "".join(line.split(",", 1)[1] + "\n" for line in WIDE.splitlines()),
    ],
)
def test_other_headers(analyse, text):
    assert_clean(analyse(text, "--bin-size 2"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG.replace("4,0.5,2.5000e-10\n", ""), "configuration 4 has no finite value at |y| = 0.5"),
        (WIDE.replace("2.5000e-10", ""), "configuration 4 has no finite value at |y| = 0.5"),
        (WIDE.replace("2.5000e-10", "").replace(",", " "), "line 3 has 3 cells for 4 columns"),
        (LONG.replace("2.5000e-10", "*****"), "line 6 has '*****'"),
        (LONG.replace(".", ","), "decimal commas need another delimiter"),
        (LONG.replace(",", ";").replace("0.5;", "0,5;"), "one decimal mark"),
        ("y,1,2,3\n0.5,1,2,3\n1.5,1,2,3\nend\n", "line 4 has 'end'"),
        (WIDE + "mean,1,2,3\n", "line 6 has 'mean'"),
        (LONG.replace("conf,y,f", "a,b,c"), "names the columns a, b, c"),
        (LONG.replace(",y,", ",y [1/m_mu],"), "--unit says fm"),
        ("y,f,err\n1,2,3\n", "no column conf"),
        ("conf,y,f,kernel\n1,1,2,L0\n1,1,3,L2\n", "column 'kernel'"),
        (WIDE.replace("conf,0.25", "run,0.75"), "no increasing lengths"),
        ("conf;y;f\n", "no rows"),
        ("", "neither"),
    ],
)
def test_a_broken_or_ambiguous_table_is_named(analyse, text, cause):
    assert cause in analyse(text, status=1)


def test_a_configuration_that_lacks_a_length(analyse):
    text = LONG.replace("4,1.0,5.0000e-11\n", "")
    assert analyse(text, "--cut 0.5")["amu"] == pytest.approx(estimate_amu(Y, F, cut=0.5).value)
    assert analyse(text, "--drop-incomplete")["amu"] == pytest.approx(estimate_amu(Y, F[[0, 2, 3]]).value)


def transposed(corner, names, lengths=Y):
    return ",".join([corner, *map(str, names)]) + "".join(
        f"\n{y}," + ",".join(map(str, column)) for y, column in zip(lengths, F.T, strict=True)
    )


@pytest.mark.parametrize("corner", ["y", "", "|y| [fm]", "r"])
@pytest.mark.parametrize("names", [range(4), NAMES])
def test_one_row_for_each_length(analyse, corner, names):
    assert_clean(analyse(transposed(corner, names), "--bin-size 2"))
    assert_clean(analyse(transposed(corner, [f"cfg{k}" for k in names]), "--bin-size 2"))


def test_whole_numbers_on_both_sides_are_ambiguous(analyse):
    text = transposed("y", NAMES, [1, 2, 4])
    assert "--rows y" in analyse(text, status=1)
    assert analyse(text, "--rows y")["amu"] == pytest.approx(4 * CLEAN.value)
    assert analyse(text, "--rows conf")["configurations"] == 3


def test_a_table_that_ends_inside_an_exponent(analyse):
    assert "cut off" in analyse(LONG[:-2], status=1)
    assert_clean(analyse(LONG[:-1], "--bin-size 2"))


def test_other_names_and_labels_of_configurations(analyse):
    assert_clean(analyse(LONG.replace("conf", "icfg"), "--bin-size 2"))
    assert_clean(analyse(WIDE.replace("\n", "\n0-10").removesuffix("0-10"), "--bin-size 2"))
    assert "no column is called conf" in analyse(LONG.replace("conf", "run"), status=1)


def test_sources_replicas_and_weights(analyse):
    rows = "".join(
        f"{c // 2},{c % 2},{y},{f}\n" for c, row in enumerate(F) for y, f in zip(Y, row, strict=True)
    )
    for column, count in (("source", 2), ("replica", 4)):
        found = analyse(f"conf,{column},y,f\n" + rows)
        assert (found["amu"], found["configurations"]) == (pytest.approx(CLEAN.value), count)
    Path("w.csv").write_text("conf;weight\n2;1\n4;0\n10;0,5\n12;0,5\n")
    expected = estimate_amu(Y, [1, 0, 0.5, 0.5] @ F / 2).value
    assert analyse(LONG, "--weights w.csv")["amu"] == pytest.approx(expected)
    assert analyse(LONG, "--first 3 --configs 2-10:2")["amu"] == pytest.approx(estimate_amu(Y, F[1:3]).value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_table_from_a_pipe(pack):
    rows = "".join(f"{c},{y},{1e-10 * (1 + c % 7)}\n" for c in range(500) for y in Y)
    command = [*HLBL, "lattice", "analyse", "/dev/stdin", "--json"]
    done = subprocess.run(command, input=pack(f"conf,y,f\n{rows}".encode()), capture_output=True, check=True)
    assert json.loads(done.stdout)["configurations"] == 500


@pytest.mark.filterwarnings("ignore:.*leaves out the trapezoid's bias")
def test_the_json_of_pyerrors(call, pyerrors):
    rows, z_v = np.random.default_rng(0).normal(1e-10, 1e-11, (3, 2, 200)), pyerrors.cov_Obs(0.7, 1e-5, "Z")
    f = [z_v * pyerrors.Obs(list(row), ["A|r1", "A|r2"]) for row in rows]
    pyerrors.input.json.dump_to_json(f, "f")
    assert "--lengths" in call("lattice analyse f.json.gz", 1).err
    found = json.loads(call("lattice analyse f.json.gz --lengths 0.25 0.5 1 --unit fm --json").out)
    expected = estimate_amu(Y, f, unit="fm")
    assert (found["amu"], found["configurations"]) == (pytest.approx(expected.value.value), 400)
    assert found["budget"]["statistics"] == pytest.approx(expected.error, rel=0.05)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("0.2,-0.06\n-0.06,0.01\n", "ascii"), ("c_nm\n0.2D+00 -0.6D-01\n-0.6D-01 0.1D-01\n", "utf-16")],
)
def test_z_coefficients_are_read_like_tables(text, encoding):
    Path("z.txt").write_text(text, encoding)
    options = build_parser().parse_args(["amu", "pole", "--z-coefficients", "z.txt"])
    assert np.ravel(make_model(options, "pole").form_factor.coefficients).tolist() == [
        0.2,
        -0.06,
        -0.06,
        0.01,
    ]
