"""The paper's tables. The summary shows the printed values beside the exact ones and ours."""

import re

import pytest
from support import DATA

from hlbl.cli import published
from hlbl.lattice import Study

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


def test_lattice_tables(shown_rows):
    study = Study.load(DATA / "lattice_study.json")
    assert len(study.sizes) == 7
    assert study.sizes[-1] >= 48
    rows = published.lattice_rows(study)
    shown_rows += rows
    assert all(row.passed for row in rows), published.format_rows(rows)
