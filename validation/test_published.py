"""The paper's tables. The summary shows the printed values beside the exact ones and ours."""

import re

import numpy as np
import pytest
from support import DATA

import hlbl
from hlbl.cli import published
from hlbl.lattice import Study, study

CASES = published.continuum_cases()


def agrees_as_printed(text, value):
    """Within half a unit of the last digit, or the error in brackets."""
    digits, error = re.fullmatch(r"(-?[\d.]+)(?:\((\d+)\))?", text).groups()
    return abs(float(digits) - value) <= float(error or 0.5) * 10.0 ** -len(digits.split(".")[1])


@pytest.mark.parametrize("name", CASES)
def test_continuum_tables(name, shown_rows):
    rows = CASES[name]()
    shown_rows += rows
    assert all(row.passed for row in rows), published.format_rows(rows)
    if name.startswith("weights"):
        for row in rows:
            assert agrees_as_printed(row.paper.rstrip("*"), row.ours) != row.paper.endswith("*"), row


def test_the_exact_values_are_the_papers_known_ones():
    paper = published.data("paper")
    for entry in paper["lepton"]:
        assert agrees_as_printed(
            entry["known"], 1e11 * published.exact_amu("lepton", "mass_ratio", entry["mass_ratio"])
        )
    for entry in paper["pole_vmd"]:
        mass = 134.9768 if entry["mass"] == 135 else entry["mass"]  # an erratum: see docs/accuracy.md
        assert agrees_as_printed(entry["known"], 1e11 * published.exact_amu("pole_vmd", "mass", mass))
    assert agrees_as_printed(paper["scalar"]["known"], CASES["scalar"]()[0].ours)


STUDY = Study.load(DATA / "lattice_study.json")
# These miss the 3%, by up to 1.2 points: the paper's fit has no a² ln a terms. See docs/accuracy.md.
MISSES = pytest.mark.xfail(strict=True, reason="the quadratic fit overshoots in Method 2")


def lattice_case(row):
    misses = "Method 2" in row.table and row.tolerance and row.case != "cc"
    return pytest.param(row, marks=[MISSES] if misses else [], id=f"{row.table} {row.case}")


def test_the_study_has_seven_lattices(shown_rows):
    assert len(STUDY.sizes) == 7
    assert STUDY.sizes[-1] >= 48
    shown_rows += published.lattice_rows(STUDY)


@pytest.mark.parametrize("row", [lattice_case(row) for row in published.lattice_rows(STUDY) if row.tolerance])
def test_lattice_tables(row):
    assert row.passed, published.format_rows([row])


@pytest.mark.parametrize("mass_ratio", [2.0, 1.0])
def test_the_lattice_integrand_of_method_2_has_the_continuum_limit(mass_ratio):
    """At |y| = L/4, which every lattice has, and which is away from the logarithms at y = 0."""
    sizes, case = np.array(STUDY.sizes[2:]), study.CASES.index((2, mass_ratio))
    values = [
        STUDY.integrand(size, size)[case, :, study.VARIANTS.index("L2"), size // 8 - 1] for size in sizes
    ]
    model = hlbl.models.LeptonLoop(mass_ratio * hlbl.M_MU)
    continuum = hlbl.integrand(model, study.BOX / 4 / mass_ratio, "L2", 2).value
    np.testing.assert_allclose(
        np.polynomial.polynomial.polyfit(1 / sizes, values, 3)[0], continuum, rtol=0.03
    )
