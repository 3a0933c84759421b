"""What a result is made of: parts and curves with their sources of error, and the analyses behind them."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.errors import warn
from hlbl._support.identities import check_samples, reconciled
from hlbl._support.linear import ZERO, Linear
from hlbl._support.stored_errors import to_json
from hlbl.integrate.profile import UNITS

# Each part is named by its row of the printed result, and by its term of the model.
Parts = dict[tuple[str, str], Linear]
CURVES = ("f", "corrected_f", "partial_sums", "total")
# Lengths that have been converted between units, or typed, are one length within this.
SAME_POINT = 1e-6


class Points(NamedTuple):
    """A curve: its values at lengths in `unit`, of the kind `distance`."""

    lengths: Array
    values: Linear
    unit: str
    distance: str

    def in_unit(self, unit: str, name: str) -> "Points":
        scale = UNITS[self.unit] / UNITS[unit]
        values = self.values * (1 / scale) if name.endswith("f") else self.values  # f is per that unit
        return Points(self.lengths * scale, values, unit, self.distance)


class Ledger:
    """analyses: a record of each `Ensemble.analyse` that went in. docs/formats.md lists its entries.

    curves: for each, what computes it; that gives None if there is none.
    """

    def __init__(
        self,
        parts: Parts,
        analyses: list[dict[str, Any]] | None = None,
        curves: Mapping[str, Callable[[], Points | None]] | None = None,
    ) -> None:
        self.parts, self.analyses = parts, analyses or []
        self.total = sum(parts.values(), ZERO).merged()
        self._curves = {name: cache(make) for name, make in (curves or {}).items()}

    def curve(self, name: str) -> Points | None:
        return self._curves[name]() if name in self._curves else None

    def curves(self) -> dict[str, Points]:
        return {name: points for name in CURVES if (points := self.curve(name)) is not None}

    def joined(self, other: "Ledger", are_added: bool = True) -> list[dict[str, Any]]:
        """The analyses of both, with a warning where they may not fit together."""
        check_samples(self.total, other.total)
        pairs = itertools.product(self.analyses, other.analyses)
        for doubt in dict.fromkeys(doubt for pair in pairs for doubt in _doubts(*pair, are_added)):
            warn(doubt)
        return self.analyses + [one for one in other.analyses if one not in self.analyses]

    def __add__(self, other: "Ledger") -> "Ledger":
        analyses = self.joined(other)
        parts = {
            key: self.parts.get(key, ZERO) + other.parts.get(key, ZERO) for key in self.parts | other.parts
        }
        # A long sum is one list of terms, and no chain of sums.
        terms = [term for one in (self, other) for term in vars(one).get("_terms", [one])]
        total = Ledger(reconciled(parts), analyses, {name: partial(_sum_of, terms, name) for name in CURVES})
        vars(total)["_terms"] = terms
        return total

    def __mul__(self, factor: Linear) -> "Ledger":
        def scaled(name: str) -> Points | None:
            points = self.curve(name)
            return points and points._replace(values=reconciled({0: points.values * factor})[0])

        parts = reconciled({key: part * factor for key, part in self.parts.items()})
        return Ledger(parts, self.analyses, {name: partial(scaled, name) for name in CURVES})

    def common(self, entry: str) -> Any:
        """That entry of the analyses, or None where they differ."""
        values = [one.get(entry) for one in self.analyses]
        return values[0] if values and all(value == values[0] for value in values) else None

    def why_no_curve(self, name: str) -> str:
        if not self.analyses:
            return "it was made by hand, or by hlbl 0.3"
        if name == "total" and any(analysis.get("window") for analysis in self.analyses):
            return "a window has no total against the cut"
        return "only sums of analyses on common lengths have curves; take each term's, and see Curve.at"

    def notes(self) -> list[str]:
        lines = []
        for one in self.analyses:
            if one["variant"]:
                method = f"method {one['method']}" if one["method"] else f"diagram {one['diagram']}"
                lines.append(f"{one['name']}: {method}, kernel {one['variant']}")
            if one["reweighted"]:
                lines.append(
                    f"{one['name']}: reweighted, {one['effective_configurations']:.1f} effective "
                    "configurations"
                )
            if one["corrected"] and (left := [term for term in one["terms"] if term not in one["corrected"]]):
                lines.append(f"finite volume: of {', '.join(one['corrected'])}, and not of {', '.join(left)}")
        return list(dict.fromkeys(lines))

    def tolist(self) -> list[dict[str, Any]]:
        """For JSON, under the name that arrays have for it."""
        return [{"row": row, "term": term, **to_json(part)} for (row, term), part in self.parts.items()]

    def __reduce__(self) -> tuple[Any, ...]:
        return with_curves_known, (self.parts, self.analyses, self.curves())


def with_curves_known(parts: Parts, analyses: list[dict[str, Any]], curves: dict[str, Points]) -> Ledger:
    return Ledger(parts, analyses, {name: partial(curves.get, name) for name in curves})


def _sum_of(terms: list[Ledger], name: str) -> Points | None:
    """On the lengths that all terms have."""
    first, *others = curves = [term.curve(name) for term in terms]
    if first is None or any(one is None or one.distance != first.distance for one in curves):
        return None
    lengths, values = first.lengths, first.values
    for other in (one.in_unit(first.unit, name) for one in others if one is not None):
        ours, theirs = np.nonzero(np.isclose(lengths[:, None], other.lengths, SAME_POINT, 0))
        lengths = lengths[ours]
        values = (values[ours] + other.values[theirs]).merged()
    return first._replace(lengths=lengths, values=reconciled({0: values})[0]) if len(lengths) else None


def _doubts(a: dict[str, Any], b: dict[str, Any], are_added: bool) -> Iterator[str]:
    """About two analyses that meet. Those that are only converted together may well differ in kind."""
    is_one = a["name"] == b["name"]
    if is_one and a["token"] != b["token"]:
        yield (
            f"two sets of data have no name, and are taken to be of one ensemble, {a['name']!r}; give each "
            "its name="
        )
    elif is_one and a["lattice"] != b["lattice"] and "unnamed" not in (a["lattice"], b["lattice"]):
        yield f"the name {a['name']!r} makes one ensemble of two lattices, {a['lattice']} and {b['lattice']}"
    elif not is_one and a["lattice"] == b["lattice"] and (a["token"] or b["token"]):
        yield (
            f"{a['name']!r} and {b['name']!r} count as independent; if they are one ensemble, give both its "
            "name"
        )
    if not are_added:
        return
    if is_one and a["reweighted"] != b["reweighted"]:
        yield f"only one of the results on {a['name']!r} is reweighted"
    if (
        a["variant"]
        and b["variant"]
        and a["variant"] != b["variant"]
        and not (a["has_tail"] and b["has_tail"])
    ):
        yield (
            f"the results have the variants {a['variant']} and {b['variant']}; without a tail they depend "
            "on that"
        )
