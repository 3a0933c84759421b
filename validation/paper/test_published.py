"""The paper's tables. The summary shows the printed values beside the exact ones and ours."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import DATA

import hlbl
from hlbl import published
from hlbl.lattice import Study
from hlbl.lattice.free import study
from hlbl.lattice.free.study import run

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
LATTICE_CASES = [(*case, currents) for case in study.CASES for currents in ("ll", "lc", "cl", "cc")]


def test_the_lattice_tables(shown_rows):
    rows = published.lattice_rows(STUDY)
    shown_rows += rows
    assert len(rows) == sum(len(entry["printed"]) for entry in published.data("paper")["lattice"])
    assert all(row.passed for row in rows), published.format_rows(rows)


# What the paper's fit gives on the stored sums, in 1e-11, for the currents ll, lc, cl and cc.
RECORDED_FITS = {
    (1, 2.0, "L0"): [157.0572, 152.9468, 154.1537, 153.5298],
    (1, 2.0, "L2"): [154.4644, 153.4308, 152.7805, 152.5656],
    (2, 2.0, "L0"): [171.8148, 167.4258, 175.2140, 167.5665],
    (2, 2.0, "L2"): [156.1306, 154.8502, 155.4400, 154.2816],
    (2, 1.0, "L0"): [501.2732, 489.5176, 512.0279, 492.6352],
    (2, 1.0, "L2"): [483.2714, 480.0107, 481.1091, 478.3002],
}
# The same for `continuum_limit`, as values and their errors.
RECORDED_LIMITS = {
    (1, 2.0, "L2"): ([148.479, 148.554, 148.454, 148.566], [1.436, 1.347, 1.414, 1.328]),
    (2, 2.0, "L2"): ([150.283, 150.22, 150.015, 149.971], [0.39, 0.418, 0.449, 0.476]),
    (2, 1.0, "L2"): ([464.677, 464.602, 463.653, 463.612], [0.813, 0.817, 1.286, 1.226]),
    (1, 2.0, hlbl.Lambda(0.4)): ([148.421, 148.435, 148.36, 148.356], [1.546, 1.496, 1.507, 1.494]),
    (2, 2.0, hlbl.Lambda(0.4)): ([150.849, 150.799, 150.481, 150.432], [0.743, 0.739, 0.684, 0.652]),
    (2, 1.0, hlbl.Lambda(0.4)): ([466.323, 466.451, 465.225, 465.445], [2.103, 2.09, 2.028, 2.046]),
}


def test_regression_of_the_papers_fit_to_the_stored_sums():
    """The numbers are hlbl's own. They show a change of the fit or the sums, not that either is right."""
    found = [row.ours for row in published.lattice_rows(STUDY)]
    assert found == pytest.approx(np.ravel(list(RECORDED_FITS.values())), abs=1e-4)


@pytest.mark.parametrize("case", RECORDED_LIMITS, ids=str)
def test_regression_of_the_continuum_limits_of_the_stored_sums(case):
    """These numbers are hlbl's own too."""
    values, errors = RECORDED_LIMITS[case]
    limits = [STUDY.continuum_limit(*case, currents) for currents in ("ll", "lc", "cl", "cc")]
    assert [1e11 * limit.value for limit in limits] == pytest.approx(values, abs=1e-3)
    assert [1e11 * limit.error for limit in limits] == pytest.approx(errors, abs=1e-3)


@pytest.mark.parametrize(("factor", "variants"), [(-1000, ""), (2, ""), (0.5, ""), (1.08, "L2")])
def test_the_lattice_tables_fail_on_wrong_sums(factor, variants):
    wrong = replace(STUDY, pieces={key: factor * np.array(piece) for key, piece in STUDY.pieces.items()})
    rows = [row for row in published.lattice_rows(wrong) if variants in row.table]
    assert published.format_rows(rows).count("FAILED") == len(rows) >= 12


@pytest.mark.parametrize("variant", ["L2", hlbl.Lambda(0.4)], ids=str)
@pytest.mark.parametrize(("method", "mass_ratio", "currents"), LATTICE_CASES)
def test_the_continuum_limit_is_precise_and_covers_the_exact_value(method, mass_ratio, currents, variant):
    """The fit's rule was chosen with the exact values and the L2 sums in view, but not those of Λ = 0.4."""
    limit, exact = (
        STUDY.continuum_limit(method, mass_ratio, variant, currents),
        published.exact_amu("lepton", "mass_ratio", mass_ratio),
    )
    assert max(limit.error, abs(limit.value - exact)) <= {1: 0.02, 2: 0.006}[method] * exact
    assert abs(limit.value - exact) <= 2 * limit.error


def test_the_default_study_is_the_stored_one():
    defaults = run.SIZES, run.VOLUMES, run.DOUBLED, run.SIGNED, run.SIGNED_DOUBLED
    stored = STUDY.sizes, STUDY.volumes, STUDY.doubled, STUDY.signed, STUDY.signed_doubled
    assert [*map(list, defaults)] == [*stored]


def test_a_study_of_format_version_2_gives_the_limits_of_release_0_2():
    content = json.loads((DATA / "lattice_study.json").read_text()) | {"format_version": 2}
    content["pieces"] = {key: piece for key, piece in content["pieces"].items() if key[0].isdecimal()}
    Path("old.json").write_text(
        json.dumps({key: value for key, value in content.items() if "signed" not in key})
    )
    limits = [Study.load("old.json").continuum_limit(method, 2.0, "L2", "ll") for method in (1, 2)]
    assert [(round(1e11 * one.value, 1), round(1e11 * one.error, 1)) for one in limits] == [
        (155.7, 3.6),
        (153.2, 3.7),
    ]


@pytest.mark.parametrize(("method", "mass_ratio"), study.CASES)
def test_the_lattice_integrand_at_fixed_y(method, mass_ratio):
    model, box = hlbl.models.LeptonLoop(mass_ratio * hlbl.M_MU), study.BOX / mass_ratio
    peak = hlbl.integrand(model, np.geomspace(0.05, 1, 25), "L2", method).value.max()
    for parts in (8, 4):
        continuum = hlbl.integrand(model, box / parts, "L2", method).value
        limits = [STUDY.integrand_limit(method, mass_ratio, "L2", c, parts) for c in ("ll", "lc", "cl", "cc")]
        np.testing.assert_allclose(limits, continuum, rtol=0, atol=0.01 * peak)


def test_the_papers_fit_gets_the_shift_to_the_larger_box():
    def amu(size):  # at the spacing of 24⁴, where y = n (1, 1, 1, 1) has the length 0.3 n
        return 0.3 * np.sum(f := STUDY.integrand(size, 24)[1, 0, 1]) - 0.15 * f[-1]

    fit = STUDY.extrapolate(2, 2.0, "L2", "ll")
    assert fit.amu - fit.coefficients[0] == pytest.approx(amu(48) - amu(24))
