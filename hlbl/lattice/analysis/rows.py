"""Makes the table of measurements from named columns, with one row for each configuration, source and y."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.arrays import loaded, real_array
from hlbl._support.errors import warn
from hlbl._support.labels import role_of
from hlbl._support.linear import Linear
from hlbl._support.uncertain import central_value
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.table import MeasurementTable, RowLabels, tabulate
from hlbl.lattice.factors import Normalisation
from hlbl.lattice.geometry import Geometry, check_geometry

_COMPONENTS = ("y0", "y1", "y2", "y3")
_NEEDED = ("conf", *_COMPONENTS, "value")


def from_rows(
    geometry: Geometry, rows: Any, factors: Normalisation, bare: bool, **known: Any
) -> MeasurementTable:
    """known: the rest of the `Meaning`."""
    columns = _columns(rows)
    vectors = np.transpose([real_array(columns[name], f"the column {name}") for name in _COMPONENTS])
    ys, vertex = np.unique(vectors, axis=0, return_inverse=True)
    meaning = Meaning(check_geometry(geometry), ys, flavours=factors.flavours, **known)
    values = real_array(np.ma.filled(columns["value"], np.nan), "the column value")
    # Z_V may have an error. The central value goes into the prefactor, and the ratio into the factor.
    z_v = central_value(factors.z_v)
    if bare:
        if meaning.diagram is None:
            raise ValueError(
                "bare sums need their method= or diagram=, for the charge factor of their diagram"
            )
        meaning.charge = factors.charge_of(meaning.diagram)
        values = values * replace(factors, z_v=z_v).at(geometry, ys, meaning.diagram)[vertex.ravel()]
    elif (factors.charge, factors.z_v, factors.local_currents) != (None, 1, 4):
        raise ValueError(
            "charge, z_v and local_currents are for bare=True (--bare); else values hold all factors"
        )
    labels = RowLabels(*(columns.get(name) for name in ("conf", "replica", "origin", "weight")))
    places = np.arange(len(values)), np.zeros(len(values), int), vertex.ravel()
    table = tabulate(meaning, labels, len(values), places, values[:, None])
    ratio = Linear.of((factors.z_v / z_v) ** factors.local_currents, "parameters")
    return replace(table, factor=table.factor * ratio)


def _columns(rows: Any) -> dict[str, Any]:
    if hasattr(rows, "reset_index"):
        rows = rows.reset_index([name for name in rows.index.names if name is not None and name not in rows])
        given = [
            (name, column.to_numpy(na_value=np.nan) if column.hasnans else column.to_numpy())
            for name, column in rows.items()
        ]
    elif isinstance(rows, Mapping):
        given = list(rows.items())
    else:
        raise TypeError(f"rows must be a dict of columns or a DataFrame, not {type(rows).__name__}")
    columns: dict[str, Any] = {}
    for name, column in given:
        role = name if name in _NEEDED else role_of(name)
        if np.ndim(column) != 1 or len(column) != len(given[0][1]) or not len(column):
            raise ValueError(f"the column {name!r} must be a list with one entry for each row")
        if role in columns:
            raise ValueError(f"the column {name!r} means the same as an earlier one")
        if role is not None:
            columns[role] = loaded(column, name) if role == "value" else column
        elif len(set(map(str, column))) > 1:
            warn(
                f"the column {name!r} is not used; the rows are told apart by conf, replica, source and y "
                "alone"
            )
    missing = [name for name in _NEEDED if name not in columns]
    if missing:
        raise ValueError(f"the rows lack the column {missing[0]!r}; they need {', '.join(_NEEDED)}")
    return columns
