"""A result as JSON, with the sources of its error, so that saved results still add."""

import json
import math
from typing import Any

import numpy as np

from hlbl._support.arrays import bounded_number
from hlbl._support.files import Contents, PathLike, atomic_path
from hlbl._support.formats import Format, json_text
from hlbl._support.stored_errors import from_json, to_json
from hlbl._support.uncertain import centres
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis.ledger import Ledger, Points, with_curves_known
from hlbl.lattice.analysis.tail_fit import FitReport

FORMAT = Format("hlbl lattice result", 2)
_ARRAYS = ("y", "f", "f_error", "partial_sums", "partial_errors", "correction")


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
    for name in _ARRAYS:
        record[name] = centres(getattr(result, name)).tolist()
    if result.fit is not None:
        record["fit"] = {
            name: getattr(result.fit, name) for name in ("amplitude", "slope", "chi2", "dof", "windows")
        }
    record |= {name: ledger.common(name) for name in ("method", "variant", "geometry")}
    curves = {name: one._asdict() | {"values": to_json(one.values)} for name, one in ledger.curves().items()}
    return record | {"analyses": ledger.analyses, "sources": ledger.tolist(), "curves": curves}


def write(path: PathLike, record: dict[str, Any], overwrite: bool) -> None:
    with atomic_path(path, overwrite) as partial:
        partial.write_text(json_text(record) + "\n")


def read(path: PathLike) -> tuple[Ledger, float, dict[str, Any]]:
    """With the lepton's mass, and the other attributes of the result."""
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
        curves = {name: _points(one) for name, one in stored.get("curves", {}).items()}
        ledger = with_curves_known(parts, stored.get("analyses", []), curves)
        return ledger, bounded_number(stored["lepton"], "lepton", 1e-300, 1e300), _attributes(stored)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} cannot be read as a result: {error}") from None


def _points(stored: dict[str, Any]) -> Points:
    points = Points(
        np.array(stored["lengths"], float), from_json(stored["values"]), stored["unit"], stored["distance"]
    )
    unit_length(points.unit)
    if points.lengths.shape != points.values.value.shape:
        raise ValueError("a curve is damaged")
    return points


def _attributes(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 lacks the correction's curve, and the parameters of a fit."""
    shown: dict[str, Any] = {
        name: stored[name] for name in ("share", "unit", "cut", "distance") if name in stored
    }
    count = len(stored.get("y", ()))
    shown |= {name: np.array(stored.get(name, np.zeros(count)), float) for name in _ARRAYS}
    if fit := stored.get("fit"):
        windows = {float(start): tail for start, tail in fit["windows"].items()}
        numbers = [
            math.nan if fit.get(name) is None else fit[name] for name in ("amplitude", "slope", "chi2")
        ]
        shown["fit"] = FitReport._make((*numbers, fit["dof"], windows, []))
    return shown
