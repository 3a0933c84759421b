"""The JSON of `hlbl lattice finite-volume`."""

import json
import re
from typing import Any

import numpy as np

from hlbl._support.constants import M_MU
from hlbl._support.files import Contents, PathLike
from hlbl._support.formats import Format
from hlbl._support.stored_errors import from_json, to_json
from hlbl.integrate.profile import UNITS
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.volume.record import FiniteVolume, Term, corrections_of
from hlbl.qed.variants import named_variant

# Version 1 has no header, no geometry, and the model only as text. Version 2 has no names for gvars.
FORMAT = Format("hlbl finite volume", 3)
COLUMNS = ("infinite", "finite", "correction", "error")
_PRINTED_TERM = re.compile(r"(?:(-?[\d.]+(?:e[-+]?\d+)?) ?\* ?)?(PionPole|EtaPrime|Eta)\(mass=([\d.]+)")


def correction_record(box: FiniteVolume, unit: str, model: str) -> dict[str, Any]:
    assert box.geometry is not None and box.ys is not None
    return {
        **FORMAT.header(),
        "y": box.y / UNITS[unit],
        **{name: UNITS[unit] * getattr(box, name) for name in (*COLUMNS, "parameter_error")},
        "unit": unit,
        "ys": box.ys.astype(int),
        "model": model,
        "variant": str(box.variant),
        "method": box.method,
        "geometry": vars(box.geometry),
        "lepton": box.lepton,
        "terms": [term._asdict() for term in box.terms],
        "parts": {name: to_json(part * UNITS[unit]) for name, part in corrections_of(box).items()},
    }


def load_correction(path: PathLike) -> FiniteVolume:
    contents = Contents.of(path)
    try:
        stored = json.loads(contents.data)
        scale = UNITS[stored["unit"]]
        y, (infinite, finite, correction, error) = (
            scale * np.array(stored["y"], float),
            (np.array([stored[name] for name in COLUMNS], float) / scale),
        )
        known: dict[str, Any] = {"ys": np.array(stored["ys"], float).reshape(len(y), 4)}
        if "format" in stored:
            FORMAT.version_of(stored)
            known |= {"geometry": Geometry(**stored["geometry"]), "lepton": float(stored["lepton"])}
            known["terms"] = tuple(Term(**term) for term in stored["terms"])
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
            f"{path} is not the output of 'hlbl lattice finite-volume --json': {error}"
        ) from None
