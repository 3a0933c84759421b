"""The paper's tables, recomputed. `hlbl validate` and the test suite both run these cases.

The printed and exact numbers are data from validation/data, which a wheel carries along. They are read
here, for comparison only.
"""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hlbl._support.constants import ALPHA, M_MU

if TYPE_CHECKING:
    from hlbl.lattice import Study

DATA = Path(__file__).parent / "validation_data"

# How far the paper's quadratic fit may be off. Other choices of four sizes move it by 5% with L2, and the
# paper's own values with L0 are off by up to 30%. These bounds catch only gross faults. A regression
# check of the fits to the stored sums is in validation/paper/test_published.py.
_OF_FIT = {"L2": 0.05, "L0": 0.3}


@cache
def data(name: str) -> Any:
    return json.loads((DATA / f"{name}.json").read_text())


@dataclass(frozen=True)
class Row:
    """The numbers are in the unit that `table` names. `tolerance` bounds the relative deviation of `ours`.

    `limit` and `error` are a lattice row's continuum limit, which must lie within two errors of `exact`.
    """

    table: str
    case: str
    paper: str
    exact: float
    ours: float
    tolerance: float | None
    limit: float | None = None
    error: float | None = None

    @property
    def deviation(self) -> float:
        return self.ours / self.exact - 1

    @property
    def passed(self) -> bool:
        covers = self.limit is None or abs(self.limit - self.exact) <= 2 * (self.error or 0)
        return covers and (self.tolerance is None or abs(self.deviation) <= self.tolerance)

    def record(self) -> dict[str, Any]:
        return {**asdict(self), "deviation": self.deviation, "passed": self.passed}


def exact_amu(model: str, parameter: str, value: float) -> float:
    return float(
        next(
            case["amu"] for case in data("exact")[model] if math.isclose(case[parameter], value, rel_tol=1e-7)
        )
    )


def continuum_cases() -> dict[str, Callable[[], list[Row]]]:
    from hlbl.models import LeptonLoop, PionPole, ScalarLoop

    paper = data("paper")
    cases = {}
    for entry in paper["weight_functions"]:
        cases[f"weights {entry['y']}"] = partial(_weight_rows, entry)
    for entry in paper["lepton"]:
        ratio = entry["mass_ratio"]
        case = (
            "lepton loop, L0",
            f"m_l/m_mu = {ratio:g}",
            entry["printed"],
            exact_amu("lepton", "mass_ratio", ratio),
        )
        cases[f"lepton {ratio:g}"] = partial(_amu_rows, *case, LeptonLoop(ratio * M_MU), "L0", 1)
    for entry in paper["pole_vmd"]:
        mass = entry["mass"]
        for method, printed in entry["printed"].items():
            case = (
                "pion pole, L0",
                f"{mass:g} MeV, Method {method}",
                printed,
                exact_amu("pole_vmd", "mass", mass),
            )
            cases[f"pole {mass:g} method {method}"] = partial(
                _amu_rows, *case, PionPole(mass), "L0", int(method)
            )
    ratio = paper["scalar"]["inverse_mass_ratio_squared"] ** -0.5
    case = (
        "scalar loop, L2",
        "charged pion",
        paper["scalar"]["printed"],
        exact_amu("scalar", "mass_ratio", ratio),
    )
    cases["scalar"] = partial(_amu_rows, *case, ScalarLoop(ratio * M_MU), "L2", 1)
    for entry in data("beyond_the_paper")["lepton_loop"]:
        cases[f"qed {entry['mass']:g} in {entry['lepton']:g}"] = partial(_qed_rows, entry)
    return dict(cases)


def _qed_rows(entry: dict[str, float]) -> list[Row]:
    from hlbl.integrate import amu
    from hlbl.integrate.leptons import MASSES, symbol
    from hlbl.models import LeptonLoop

    table = "QED's light-by-light terms [(alpha/pi)^3]; Laporta and Remiddi, Phys. Lett. B 301 (1993) 440"
    loop = next(name for name, mass in MASSES.items() if mass == entry["mass"])
    ours = amu(LeptonLoop(entry["mass"]), lepton=entry["lepton"]).value
    unit = (ALPHA / math.pi) ** 3
    return [
        Row(table, f"{loop} loop in {symbol(entry['lepton'])}", "-", entry["amu"] / unit, ours / unit, 1e-5)
    ]


def _weight_rows(entry: dict[str, Any]) -> list[Row]:
    from hlbl.qed.weights import weight_functions

    point = [entry[name] for name in ("x", "cos_beta", "y")]
    exact = next(case for case in data("exact")["weight_functions"] if case["y"] == entry["y"])
    table = "weight functions at |x| = {}, cos(beta) = {}, |y| = {} [1e-5]".format(*point)
    return [
        Row(
            table,
            name,
            entry["printed"][name] + ("*" if name in entry["misprints"] else ""),
            1e5 * exact[name],
            1e5 * float(value),
            1e-7,
        )
        for name, value in weight_functions(*point)._asdict().items()
    ]


def _amu_rows(
    table: str, case: str, printed: str, exact: float, model: Any, variant: str, method: int
) -> list[Row]:
    from hlbl.integrate import amu

    return [
        Row(f"{table} [1e-11]", case, printed, 1e11 * exact, 1e11 * amu(model, variant, method).value, 1e-5)
    ]


def lattice_rows(study: "Study") -> list[Row]:
    """`ours` is the paper's fit to our sums, which depends on the sizes."""
    rows = []
    for entry in data("paper")["lattice"]:
        case = method, ratio, variant = entry["method"], entry["mass_ratio"], entry["variant"]
        table = f"lattice, Method {method}, m_l/m_mu = {ratio:g}, {variant} [1e-11]"
        exact = 1e11 * exact_amu("lepton", "mass_ratio", ratio)
        for currents, printed in entry["printed"].items():
            row = Row(
                table,
                currents,
                printed,
                exact,
                1e11 * study.extrapolate(*case, currents).amu,
                _OF_FIT[variant],
            )
            if variant == "L2" and study._has_limits:
                limit = study.continuum_limit(*case, currents)
                row = replace(row, limit=1e11 * limit.value, error=1e11 * limit.error)
            rows.append(row)
    return rows


def _columns(row: Row) -> dict[str, str]:
    if not row.table.startswith("lattice"):
        verdict = "ok" if row.passed else f"FAILED (> {row.tolerance:g})"
        return {"hlbl": f"{row.ours:.8g}", "deviation": f"{row.deviation:+.1e}", "": verdict}
    columns = {"paper's fit": f"{row.ours:.1f}"}
    if row.limit is not None and row.error is not None:
        columns["hlbl"] = f"{row.limit:.2f} +- {row.error:.2f}"
        columns["off by"] = f"{(row.limit - row.exact) / row.error:+.1f} errors"
    return columns | {"": "ok" if row.passed else "FAILED"}


def format_rows(rows: Sequence[Row]) -> str:
    lines, table = [], None
    for row in rows:
        columns = {"exact": f"{row.exact:.8g}", **_columns(row)}
        if row.table != table:
            table = row.table
            lines += [
                "",
                table,
                f"  {'':<22} {'paper':>17}{''.join(f'{name:>16}' for name in columns)}".rstrip(),
            ]
        cells = (f"{cell:>16}" if name else f"  {cell}" for name, cell in columns.items())
        lines.append(f"  {row.case:<22} {row.paper:>17}{''.join(cells)}")
    if any(row.paper.endswith("*") for row in rows):
        lines += ["", "* the paper's value is off in its printed digits"]
    return "\n".join(lines[1:])
