"""`hlbl lattice analyse` on tables as people save them."""

import gzip
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import HLBL

from hlbl._support.files import Contents
from hlbl.cli import build_parser
from hlbl.cli.models import make_model
from hlbl.lattice import estimate_amu
from hlbl.lattice.files.tables import RowName, read_rows, read_table
from hlbl.lattice.files.text import read_weights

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
        "replica," + LONG.replace("\n", "\n,"),
        WIDE.replace("\n10,", "\nconf,0.250,0.50,1.00\n10,"),
        WIDE.replace("\n10,", "\n# conf 10\n10,"),
        "ensemble,replica,source," + LONG.replace("\n", "\nA,r0,t0x0,").removesuffix("A,r0,t0x0,"),
        '"conf" "y" "f"\n'
        + "".join(f'"{k}" {line}\n' for k, line in enumerate(LONG.replace(",", " ").splitlines()[1:], 1)),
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
        (WIDE.replace("\n10,", "\n# conf,1.0,0.5,0.25\n10,"), "line 4 is another header"),
        (LONG.replace("\n10,", "\n# conf f y\n10,", 1), "line 8 is another header"),
        (WIDE.replace("\n10,", "\nconf,0.25,0.5,2\n10,"), "line 4 is another header"),
        (WIDE.replace("0.25,0.5,1.0", "0,1,2"), "merely numbered"),
        (WIDE.replace("0.25,0.5,1.0", "y0,y1,y2"), "merely numbered"),
        (WIDE.replace("0.25,0.5,1.0", "f1,f2,f3"), "merely numbered"),
        ("flavour,conf,0.3,0.6\nlight,1,2,3\nstrange,1,4,5\n", "column 'flavour'"),
        (LONG.replace("2.5000e-10", "inf"), "line 6 has 'inf'"),
        (WIDE.replace("\n2,", "\n#DIV/0!,"), "line 2 has '#DIV/0!'"),
        (LONG.replace("\n4,0.5", "\n#REF!,0.5").replace(",", " "), "line 6 has '#REF!'"),
        (WIDE.replace("0.25,", "about 0.25,"), "'about 0.25' is no length"),
        ("replica,conf,y,f\nr0,1,1,2\nTotal,1,1,2\n", "line 3 has 'Total'"),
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
    assert_clean(analyse(transposed(corner, [f"f{k}" for k in names]), "--bin-size 2"))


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


def contents(text):
    return Contents("table.txt", text.encode())


def test_numbered_columns_can_be_confirmed_as_lengths(analyse):
    found = analyse(WIDE.replace("0.25,0.5,1.0", "y1,y2,y3"), "--rows conf")
    assert found["amu"] == pytest.approx(estimate_amu([1, 2, 3], F, unit="fm").value, abs=0, rel=1e-12)


@pytest.mark.parametrize("table", [LONG, WIDE], ids=("long", "wide"))
@pytest.mark.parametrize(
    ("corner", "resampled", "are_named"),
    [
        ("conf", None, True),
        ("sample", None, False),
        ("Jackknife", "jackknife", False),
        ("bootstrap", "bootstrap", False),
    ],
)
def test_the_header_says_what_the_rows_are(table, corner, resampled, are_named):
    found = read_table(contents(table.replace("conf", corner)))
    assert (found.resampled, found.names_configurations) == (resampled, are_named)
    assert found.f == pytest.approx(F, abs=0, rel=1e-12)


def test_rows_that_we_count_name_no_configurations():
    assert not read_table(contents("y=0.5,y=1\n1,2\n3,4\n")).names_configurations
    assert not read_table(contents("0.5,1,2\n1.5,3,4\n"), "y").names_configurations


@pytest.mark.parametrize("delimiter", ", \t;")
def test_labels_pass_through(delimiter):
    text = "replica,conf,0.4,0.8\n001,106.5,1,2\n1.0,106.5,3,4\nb,A|7,5,6\n".replace(",", delimiter)
    assert read_table(contents(text)).rows == [
        RowName("106.5", "001"),
        RowName("106.5", "1"),
        RowName("A|7", "b"),
    ]


@pytest.mark.parametrize("delimiter", ", \t;")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("conf,weight\nr0n7,0.5\nr1n7,2\n", {("", "r0n7"): 0.5, ("", "r1n7"): 2}),
        ("conf,weight\nA|7,1\nA|8,2\n", {("", "A|7"): 1, ("", "A|8"): 2}),
        ("rep,cfg,w\n001,07,0.5\nr1,7,2\nr1,7,2\n", {("001", "7"): 0.5, ("r1", "7"): 2}),
    ],
)
def test_weights_by_replica_and_configuration(text, expected, delimiter):
    assert read_weights(contents(text.replace(",", delimiter))) == expected


@pytest.mark.parametrize(
    ("row", "cause"), [("4,", "its weight is empty"), ("2,3", "a second weight"), ("#DIV/0!,1", "#DIV/0!")]
)
def test_a_bad_weight_is_named(analyse, row, cause):
    Path("w.csv").write_text(f"conf,weight\n2,1\n{row}\n10,1\n12,1\n")
    said = analyse(LONG, "--weights w.csv", status=1)
    assert "line 3 of w.csv" in said and cause in said


def test_a_table_of_measurements():
    text = "Ensemble,rep,cfg,src,y0,y1,y2,y3,f,w\nA,001,08,t0,1,1,1,-2,0.5,2\nA,001,9,t0,2,2,2,2,,1\n"
    columns = read_rows(contents(text))
    np.testing.assert_array_equal(columns.pop("value"), [0.5, np.nan])
    labels = {"Ensemble": ["A"] * 2, "replica": ["001"] * 2, "conf": ["8", "9"], "source": ["t0"] * 2}
    assert columns == labels | {"y0": [1, 2], "y1": [1, 2], "y2": [1, 2], "y3": [-2, 2], "weight": [2, 1]}
    with pytest.raises(ValueError, match=r"table.txt: line 2 has 'x'"):
        read_rows(contents(text.replace("-2", "x")))
    assert [read_rows(contents(other)) for other in (LONG, WIDE, "")] == [None] * 3
