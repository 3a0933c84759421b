"""A result as JSON, with the sources of its error, so that saved results still add."""

import json
from typing import Any

from hlbl._support.arrays import bounded_number
from hlbl._support.files import Contents, PathLike, atomic_path
from hlbl._support.formats import Format, json_text
from hlbl._support.stored_errors import from_json
from hlbl._support.uncertain import centres
from hlbl.lattice.analysis.ledger import Ledger

FORMAT = Format("hlbl lattice result", 2)


def record_of(result: Any, ledger: Ledger) -> dict[str, Any]:
    record = FORMAT.header() | {"value": float(result), "amu": float(result), "error": result.error}
    for name in ("data", "finite_volume", "tail", "quadrature"):
        record[name] = {"value": float(getattr(result, name)), "error": getattr(result, name).error}
    record["parts"] = {
        row: {term: {"value": part.value, "error": part.error} for term, part in terms.items()}
        for row, terms in result.parts.items()
    }
    for name in ("budget", "tau_int", "share", "spacing_error", "lepton", "unit", "cut", "distance"):
        record[name] = getattr(result, name)
    for name in ("y", "f", "f_error", "partial_sums", "partial_errors"):
        record[name] = centres(getattr(result, name)).tolist()
    if result.fit is not None:
        record["fit"] = {name: getattr(result.fit, name) for name in ("chi2", "dof", "windows")}
    return record | {"analyses": ledger.analyses, "sources": ledger.tolist()}


def write(path: PathLike, record: dict[str, Any], overwrite: bool) -> None:
    with atomic_path(path, overwrite) as partial:
        partial.write_text(json_text(record) + "\n")


def read(path: PathLike) -> tuple[Ledger, float]:
    """With the lepton's mass."""
    contents = Contents.of(path)
    try:
        stored = json.loads(contents.data)
        if "amu" in stored and "format" not in stored:
            raise ValueError(
                "it has no sources of error, so its correlations are unknown; analyse the data anew"
            )
        FORMAT.version_of(stored)
        parts = {(part["row"], part["term"]): from_json(part) for part in stored["sources"]}
        if not parts or any(part.value.ndim for part in parts.values()):
            raise ValueError("its sources of error are damaged")
        return Ledger(parts, stored.get("analyses", [])), bounded_number(
            stored["lepton"], "lepton", 1e-300, 1e300
        )
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} cannot be read as a result: {error}") from None
