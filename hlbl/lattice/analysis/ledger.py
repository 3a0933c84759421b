"""What a result is made of: its parts with their sources of error, and the analyses that they come from."""

import itertools
from collections.abc import Iterator
from typing import Any

from hlbl._support.errors import warn
from hlbl._support.identities import check_samples, reconciled
from hlbl._support.linear import ZERO, Linear
from hlbl._support.stored_errors import to_json

# Each part is named by its row of the printed result, and by its term of the model.
Parts = dict[tuple[str, str], Linear]


class Ledger:
    """analyses: a record of each `Ensemble.analyse` that went in. docs/formats.md lists its entries."""

    def __init__(self, parts: Parts, analyses: list[dict[str, Any]] | None = None) -> None:
        self.parts, self.analyses = parts, analyses or []
        self.total = sum(parts.values(), ZERO).merged()

    def __add__(self, other: "Ledger") -> "Ledger":
        check_samples(self.total, other.total)
        pairs = itertools.product(self.analyses, other.analyses)
        for doubt in dict.fromkeys(doubt for pair in pairs for doubt in _doubts(*pair)):
            warn(doubt)
        parts = {
            key: self.parts.get(key, ZERO) + other.parts.get(key, ZERO) for key in self.parts | other.parts
        }
        return Ledger(
            reconciled(parts), self.analyses + [one for one in other.analyses if one not in self.analyses]
        )

    def __mul__(self, factor: Linear) -> "Ledger":
        return Ledger(reconciled({key: part * factor for key, part in self.parts.items()}), self.analyses)

    def notes(self) -> list[str]:
        lines = []
        for one in self.analyses:
            if one["variant"]:
                lines.append(f"{one['name']}: method {one['method']}, kernel {one['variant']}")
            if one["reweighted"]:
                lines.append(
                    f"{one['name']}: reweighted, {one['effective_configurations']:.1f} effective "
                    "configurations"
                )
        return list(dict.fromkeys(lines))

    def tolist(self) -> list[dict[str, Any]]:
        """For JSON, under the name that arrays have for it."""
        return [{"row": row, "term": term, **to_json(part)} for (row, term), part in self.parts.items()]


def _doubts(a: dict[str, Any], b: dict[str, Any]) -> Iterator[str]:
    """About two analyses that are added."""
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
