"""Makes the table of measurements from text tables, or from the JSON of pyerrors."""

from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.errors import warn
from hlbl._support.files import Contents
from hlbl._support.foreign import samples_of
from hlbl._support.linear import Linear
from hlbl._support.uncertain import is_obs
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis.intake import from_grid
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.table import MeasurementTable, RowLabels
from hlbl.lattice.files.tables import IntegrandTable
from hlbl.lattice.files.text import number


def from_tables(tables: list[IntegrandTable], **known: Any) -> MeasurementTable:
    """Tables may add configurations or lengths to each other. `known` is the rest of the `Meaning`."""
    kinds = {table.resampled or known["resampled"] for table in tables}
    if len(kinds) > 1 or known["resampled"] not in (None, *kinds):
        raise ValueError("the tables' headers and --resampled disagree on what their rows are")
    rows = {row: k for k, row in enumerate(dict.fromkeys(row for table in tables for row in table.rows))}
    y = np.unique(np.concatenate([table.y for table in tables]))
    f = np.full((len(rows), len(y)), np.nan)
    for table in tables:
        cells = np.ix_(np.array([rows[row] for row in table.rows]), np.searchsorted(y, table.y))
        differing = np.argwhere(np.abs(f[cells] - table.f) > 0)
        if len(differing):
            row, k = differing[0]
            raise ValueError(
                f"two tables disagree on configuration {table.rows[row].conf} at |y| = {table.y[k]:g}"
            )
        f[cells] = np.where(np.isfinite(table.f), table.f, f[cells])
    confs, replicas, sources = zip(*rows, strict=True)
    labels = RowLabels(confs, replicas if any(replicas) else None, [source or "0" for source in sources])
    known["resampled"] = kinds.pop()
    meaning = Meaning(None, y, **known)
    found = from_grid(meaning, f[..., None] / unit_length(meaning.unit), labels)
    return replace(found, is_labelled=all(table.names_configurations for table in tables))


def is_pyerrors(contents: Contents) -> bool:
    return contents.data.lstrip().startswith(b"{") and b'"obsdata"' in contents.data


def from_obs(contents: Contents, lengths: list[float] | None, **known: Any) -> MeasurementTable:
    """From a list, an array, a dictionary or a Corr with one Obs for each length."""
    y, numbers = zip(*_obs_by_length(contents, lengths), strict=True)
    sizes = {name: len(samples_of(obs, name)[0]) for obs in numbers for name in obs.mc_names}
    if not sizes:
        raise ValueError(f"{contents.name} holds no Monte Carlo data")
    name = known["name"] if known["name"] in sizes else max(sizes, key=sizes.__getitem__)
    if len(sizes) > 1 and name != known["name"]:
        warn(
            f"the Obs are on {', '.join(sizes)}, and {name!r} is taken to be the data's; say which with "
            "--name"
        )
    columns = [
        dict(zip(*samples_of(obs, name), strict=True)) if name in obs.mc_names else {} for obs in numbers
    ]
    labels = sorted({label for column in columns for label in column})
    means = np.array([obs.value for obs in numbers])
    f = means + np.array([[column.get(label, np.nan) for column in columns] for label in labels])
    was_reweighted = any(obs.reweighted for obs in numbers)
    meaning = Meaning(None, y, **known | {"name": known["name"] or name}, was_reweighted=was_reweighted)
    replicas, places = zip(*labels, strict=True)
    table = from_grid(meaning, f[..., None] / unit_length(meaning.unit), RowLabels(places, replicas))
    # What else the Obs depend on, such as Z_V, counts as a factor, so that its error follows a cut.
    rest = Linear.of(numbers, "statistics").only(lambda source: vars(source)["name"] != name)
    factor = Linear(np.ones(len(y)), (rest * (1 / np.where(means, means, 1))).sources)
    is_common = all(np.allclose(source.shifts, source.shifts[:, :1], 1e-6, 0) for source in factor.sources)
    caveat = "the Obs have other errors that are no common factor; those are only rescaled with the mean"
    return replace(table, factor=factor, caveat="" if is_common else caveat)


def _obs_by_length(contents: Contents, lengths: list[float] | None) -> list[tuple[float, Any]]:
    try:
        from pyerrors.input.json import import_json_string
    except ImportError as error:
        raise ImportError(
            f"{contents.name} is a file of pyerrors, which cannot be imported: {error}"
        ) from None
    try:
        stored = import_json_string(contents.data.decode(), verbose=False, full_output=True)
    except Exception as error:
        raise ValueError(f"pyerrors cannot read {contents.name}: {error}") from None
    items, description = stored["obsdata"], stored["description"]
    keys = list(description.get("OBSDICT", ())) if isinstance(description, dict) else []
    if len(items) == 1:
        items = items[0]
    elif not all(map(is_obs, items)):
        raise ValueError(
            f"{contents.name} holds {', '.join(keys) or 'several lists or Corrs'}; save one alone"
        )
    if getattr(items, "N", 1) != 1 and not is_obs(items):
        raise ValueError(f"{contents.name} holds a Corr of matrices; save one element, from item()")
    entries = [items[t] for t in range(items.T)] if hasattr(items, "content") else list(np.ravel(items))
    named: list[Any] = [number(key) for key in keys]
    if len(keys) == len(entries) and None not in named and lengths and sorted(named) == sorted(lengths):
        lengths = named
    elif len(keys) == len(entries) > 1:
        warn(f"the Obs of the dictionary are taken in its order, {', '.join(keys)}, for those of --lengths")
    if lengths is None or len(lengths) != len(entries):
        raise ValueError(f"{contents.name} holds {len(entries)} Obs; give as many lengths |y| with --lengths")
    pairs = list(zip(lengths, entries, strict=True))
    if absent := [f"{y:g}" for y, obs in pairs if obs is None]:
        warn(f"the Corr is None at |y| = {', '.join(absent)}, which is left out")
    return [(y, obs) for y, obs in pairs if obs is not None]
