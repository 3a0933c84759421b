"""Makes an `Ensemble` from text tables, or from the JSON of pyerrors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.conversions import unpacked
from hlbl._support.error_sources import Chain
from hlbl._support.files import Contents
from hlbl._support.linear import Linear
from hlbl.lattice.analysis import Ensemble
from hlbl.lattice.files.tables import IntegrandTable
from hlbl.lattice.files.text import label, named_columns, number


def ensemble_of_tables(tables: list[IntegrandTable], **meaning: Any) -> Ensemble:
    """Tables may add configurations or lengths to each other."""
    rows = {row: k for k, row in enumerate(dict.fromkeys(row for table in tables for row in table.rows))}
    y = np.unique(np.concatenate([table.y for table in tables]))
    f = np.full((len(rows), len(y)), np.nan)
    for table in tables:
        cells = np.ix_(np.array([rows[row] for row in table.rows]), np.searchsorted(y, table.y))
        for row, k in np.argwhere(np.abs(f[cells] - table.f) > 0):
            raise ValueError(
                f"two tables disagree on configuration {table.rows[row].conf} at |y| = {table.y[k]:g}"
            )
        f[cells] = np.where(np.isfinite(table.f), table.f, f[cells])
    names = [f"{row.replica}|{row.conf}" if row.replica else row.conf for row in rows]
    return Ensemble(None, y, f, configurations=names, sources=[row.source or "0" for row in rows], **meaning)


def read_weights(contents: Contents) -> dict[str, float]:
    weights: dict[str, float] = {}
    for line, (conf, cell) in named_columns(contents, ["conf", "weight"]):
        value = number(cell)
        if value is None or not math.isfinite(value) or weights.setdefault(label(conf), value) != value:
            raise ValueError(
                f"line {line} of {contents.name} gives configuration {conf} no weight, or a second"
            )
    return weights


def is_pyerrors(contents: Contents) -> bool:
    return contents.data.lstrip().startswith(b"{") and b'"obsdata"' in contents.data


def ensemble_of_obs(contents: Contents, lengths: list[float] | None, **meaning: Any) -> Ensemble:
    """From a list, an array or a Corr with one Obs for each length."""
    try:
        from pyerrors.input.json import import_json_string
    except ImportError as error:
        raise ImportError(
            f"{contents.name} is a file of pyerrors, which cannot be imported: {error}"
        ) from None
    try:
        stored = import_json_string(contents.data.decode(), verbose=False)
    except Exception as error:
        raise ValueError(f"pyerrors cannot read {contents.name}: {error}") from None
    entries = np.ravel(
        np.array([e and e[0] for e in stored.content] if hasattr(stored, "content") else stored, object)
    )
    if lengths is None or len(lengths) != len(entries):
        raise ValueError(f"{contents.name} holds {len(entries)} Obs; give as many lengths |y| with --lengths")
    present = np.array([entry is not None for entry in entries])
    f = unpacked(Linear.of(entries[present], "statistics"))
    chains = [source for source in f.sources if isinstance(source, Chain)]
    if not chains:
        raise ValueError(f"{contents.name} holds no Monte Carlo data")
    # The longest chain is the ensemble. What else the Obs depend on, such as Z_V, goes along.
    own = max(chains, key=lambda chain: len(chain.labels))
    replicas, numbers = zip(*own.labels, strict=True)
    meaning |= {"name": meaning.get("name") or own.name, "replicas": replicas if all(replicas) else None}
    rows = f.value + len(numbers) * (own.shifts - own.shifts.mean(axis=0))
    data = Ensemble(None, np.array(lengths)[present], rows, configurations=numbers, **meaning)
    scale = np.array(lengths)[present].max() / data.y.max()
    data._other_sources = tuple(replace(s, shifts=scale * s.shifts) for s in f.sources if s is not own)
    return data
