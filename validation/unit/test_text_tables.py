"""`hlbl lattice analyse` on tables as people save them."""

import json
from pathlib import Path

import numpy as np
import pytest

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
    assert (found["amu"], found["error"]) == pytest.approx((CLEAN.value, CLEAN.error), rel=1e-12)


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
