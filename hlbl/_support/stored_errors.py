"""A `Linear` as JSON. docs/formats.md describes it."""

from typing import Any

import numpy as np

from hlbl._support.error_sources import Chain, ErrorSource, Named, Parameter, Samples, Window
from hlbl._support.labels import in_order, labels_of_0_3
from hlbl._support.linear import Linear
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import check_resampling


def to_json(number: Linear) -> dict[str, Any]:
    return {"value": number.value.tolist(), "sources": [_record(one) for one in number.merged().sources]}


def _record(source: Any) -> dict[str, Any]:
    record = {"source": type(source).__name__.lower(), "category": source.category, "name": source.name}
    if isinstance(source, Samples):
        record |= {"kind": source.kind, "origins": source.origins}
    if isinstance(source, Named):
        if source.parameter:
            record["parameter"] = source.parameter._asdict() | {
                "covariance": source.parameter.covariance.tolist()
            }
            del record["parameter"]["was_saved"]
    elif source.labels:
        scheme = source.scheme
        record["labels"] = list(source.labels)
        record["scheme"] = scheme._asdict() if isinstance(scheme, Window) else scheme and vars(scheme)
    return record | {"shifts": source.shifts.tolist()}


def from_json(record: dict[str, Any]) -> Linear:
    value = np.array(record["value"], dtype=float)
    if not np.isfinite(value).all():
        raise ValueError("a value is not finite")
    return Linear(value, tuple(_source(one, value.shape) for one in record["sources"]))


def _source(record: dict[str, Any], shape: tuple[int, ...]) -> ErrorSource:
    category, name = record["category"], record["name"]
    shifts = np.array(record["shifts"], dtype=float)
    members = record.get("labels") or record.get("parameter", {}).get("covariance") or shifts
    if shifts.shape != (len(members), *shape) or not np.isfinite(shifts).all():
        raise ValueError(f"its source of error {name!r} is damaged")
    if record["source"] == "named":
        parameter = None
        if stored := record.get("parameter"):
            parameter = Parameter(
                stored["package"],
                np.array(stored["covariance"], float),
                stored["text"],
                True,
                stored["title"],
            )
        return Named(category, shifts, name, parameter)
    labels = None
    scheme = record.get("scheme")
    if scheme:
        scheme = Window(**scheme) if "tau_exp" in scheme else Resampling(**scheme)
    if "labels" in record:
        pairs = [(str(replica), number + 0) for replica, number in record["labels"]]
        labels, order = labels_of_0_3(pairs, name) if "step" in record else in_order(pairs)
        shifts = shifts[order]
    if record["source"] == "chain" and labels:
        return Chain(category, shifts, name, labels, scheme)
    kind = check_resampling(record["kind"], "the kind of samples")
    return Samples(category, shifts, kind, name, tuple(record.get("origins", ())), labels, scheme)
