"""The JSON of `hlbl lattice finite-volume`."""

import json
import re
from typing import Any

import numpy as np

from hlbl._support.constants import M_MU
from hlbl._support.files import Contents, PathLike, atomic_path
from hlbl._support.formats import Format, json_text
from hlbl._support.stored_errors import from_json, to_json
from hlbl.integrate.profile import UNITS
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.volume.record import FiniteVolume, Term, computed_parts, response_of
from hlbl.qed.variants import named_variant

# Version 1 has no header, no geometry, and the model only as text. Version 2 has no names for gvars.
FORMAT = Format("hlbl finite volume", 3)
COLUMNS = ("infinite", "finite", "correction", "error")
_PRINTED_TERM = re.compile(r"(?:(-?[\d.]+(?:e[-+]?\d+)?) ?\* ?)?(PionPole|EtaPrime|Eta)\(mass=([\d.]+)")


def correction_record(correction: FiniteVolume, unit: str, model: str) -> dict[str, Any]:
    response = response_of(correction)
    return {
        **FORMAT.header(),
        "y": correction.y / UNITS[unit],
        **{name: UNITS[unit] * getattr(correction, name) for name in (*COLUMNS, "parameter_error")},
        "unit": unit,
        "ys": None if correction.ys is None else np.asarray(correction.ys, int),
        "model": model,
        "variant": str(correction.variant),
        "method": correction.method,
        "geometry": None if correction.geometry is None else vars(correction.geometry),
        "lepton": correction.lepton,
        "terms": [term._asdict() for term in correction.terms],
        "parts": {name: to_json(part * UNITS[unit]) for name, part in computed_parts(correction).items()},
        "response_to_spacing": None if response is None else UNITS[unit] * response,
        "parameters": _for_each_parameter(to_json, correction._parameters),
    }


def _for_each_parameter(convert: Any, terms: dict[str, dict[str, Any]] | None) -> Any:
    if terms is None:
        return None
    return {term: {path: convert(one) for path, one in own.items()} for term, own in terms.items()}


def save_correction(correction: FiniteVolume, path: PathLike, overwrite: bool) -> None:
    model = " + ".join(f"{term.factor:g} * {term.name}" for term in correction.terms)
    with atomic_path(path, overwrite) as partial:
        partial.write_text(json_text(correction_record(correction, "fm", model)) + "\n")


def _term(kind: str, mass: float, factor: float, strength: Any = ()) -> Term:
    return Term(kind, mass, factor, tuple(strength))


def load_correction(path: PathLike) -> FiniteVolume:
    contents = Contents.of(path)
    try:
        stored = json.loads(contents.data)
        scale = UNITS[stored["unit"]]
        y = scale * np.array(stored["y"], float)
        (infinite, finite, correction, error) = np.array([stored[name] for name in COLUMNS], float) / scale
        known: dict[str, Any] = {}
        if stored["ys"] is not None:
            known["ys"] = np.array(stored["ys"], float).reshape(len(y), 4)
        if "format" in stored:
            FORMAT.version_of(stored)
            known["lepton"] = float(stored["lepton"])
            if stored["geometry"] is not None:
                known["geometry"] = Geometry(**stored["geometry"])
            if stored.get("response_to_spacing") is not None:
                known["_response"] = np.array(stored["response_to_spacing"], float).reshape(len(y)) / scale
            known["_parameters"] = _for_each_parameter(from_json, stored.get("parameters"))
            known["terms"] = tuple(_term(**term) for term in stored["terms"])
            known["_parts"] = {name: from_json(part) * (1 / scale) for name, part in stored["parts"].items()}
        else:
            printed = _PRINTED_TERM.findall(stored["model"])
            known |= {"lepton": M_MU, "terms": tuple(Term(k, float(m), float(f or 1)) for f, k, m in printed)}
        if correction.shape != y.shape:
            raise ValueError("its columns differ in length")
        return FiniteVolume(
            y,
            infinite,
            finite,
            correction,
            error,
            named_variant(stored["variant"]),
            stored["method"],
            **known,
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is not the output of 'hlbl lattice finite-volume --json' or of FiniteVolume.save: "
            f"{error}"
        ) from None
