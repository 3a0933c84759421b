"""The table of measurements. Every reader and constructor makes it, and the analysis sees nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, bounded_array
from hlbl._support.errors import warn
from hlbl._support.identities import token_of
from hlbl._support.labels import Label, Labels, plain_name, read_label
from hlbl._support.linear import Linear
from hlbl.lattice.analysis.averages import Entries
from hlbl.lattice.analysis.meaning import Meaning


class RowLabels(NamedTuple):
    """What is known of each row of data; None where that is nothing. `times` are the sources' time slices."""

    configurations: Sequence[Any] | None = None
    replicas: Sequence[Any] | None = None
    sources: Sequence[Any] | None = None
    weights: Any = None
    times: Any = None


@dataclass(frozen=True, eq=False)
class MeasurementTable:
    """labels, names, weights: those of each configuration, in the order of the chains.

    factor: what multiplies the mean at each vertex, with its errors.
    token: tells apart data that have no name.
    is_labelled: whether the labels are the user's, and not just a count of the rows.
    is_in_order: whether the rows came in the order of the labels.
    caveat: a warning for whoever cuts or reweights these data.
    """

    meaning: Meaning
    labels: Labels
    names: tuple[str, ...]
    weights: Array
    entries: Entries
    factor: Linear
    token: str
    is_labelled: bool = True
    is_in_order: bool = True
    caveat: str = ""

    @property
    def counts(self) -> np.ndarray:
        """The sources of each [configuration, vertex]."""
        return self.entries.counts((len(self.labels), len(self.meaning.y)))

    @property
    def has_known_configurations(self) -> bool:
        """Labelled jackknife samples are as good as their configurations."""
        return not self.meaning.resampled or (self.meaning.resampled == "jackknife" and self.is_labelled)

    def name_of(self, configuration: int) -> str:
        """For messages, with its replica."""
        replica, name = self.labels[configuration][0], self.names[configuration]
        return name if replica in name else f"{name} of replica {replica}"

    def kept(self, keep: np.ndarray) -> "MeasurementTable":
        """With only the flagged configurations."""
        if keep.all():
            return self
        self._check_changeable()
        entries = self.entries.kept(keep[self.entries.configuration])
        return replace(
            self,
            labels=self.labels.picked(keep),
            names=tuple(self.names[k] for k in np.flatnonzero(keep)),
            weights=self.weights[keep],
            entries=entries._replace(configuration=(np.cumsum(keep) - 1)[entries.configuration]),
        )

    def reweighted(self, weights: Array) -> "MeasurementTable":
        self._check_changeable()
        if self.meaning.was_reweighted:
            raise ValueError("these Obs are reweighted already, and have lost their single weights")
        return replace(self, weights=self.weights * weights)

    def up_to_edge(self, edge: int) -> "MeasurementTable":
        return replace(self, entries=self.entries._replace(values=self.entries.values[:, : edge + 1]))

    def _check_changeable(self) -> None:
        if self.meaning.resampled:
            raise ValueError(
                "each resample holds all configurations, so none can be dropped or reweighted here; do that "
                "before resampling, or give the configurations themselves"
            )
        if self.caveat:
            warn(self.caveat)


def tabulate(
    meaning: Meaning, rows: RowLabels, count: int, places: Sequence[np.ndarray], values: np.ndarray
) -> MeasurementTable:
    """From `count` rows. `places` has each value's row, its place among the row's sources, and its vertex.

    values: [entry, edge of the bins, …] as in `Entries`. One that holds a NaN was not measured.
    """
    for name, column in zip(RowLabels._fields[:3], rows, strict=False):
        if column is not None and (isinstance(column, str) or len(column) != count):
            raise ValueError(f"{name} must have one label for each of the {count} rows of f")
    given = range(count) if rows.configurations is None else rows.configurations
    replicas = [None] * count if rows.replicas is None else rows.replicas
    by_row = [read_label(name, replica, meaning.name) for name, replica in zip(given, replicas, strict=True)]
    labels = Labels(sorted(set(by_row)))
    index = {label: k for k, label in enumerate(labels)}
    of_row = np.array([index[label] for label in by_row], int)
    spelling = dict(zip(by_row, given, strict=True))
    names = tuple(plain_name(spelling[label]) for label in labels)
    if rows.replicas is None:
        _warn_of_many_replicas(labels, names)

    row, within_row, vertex = places
    source = np.zeros(count, int)
    if rows.sources is not None:
        source = np.unique([plain_name(name) for name in rows.sources], return_inverse=True)[1]
    conf = of_row[row]
    # Sorted by configuration, source and vertex, so that the order of the rows leaves no trace.
    keys = (vertex, within_row, source[row], conf)
    order = np.lexsort(keys)
    is_repeat = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    if is_repeat.any():
        first = order[is_repeat.argmax()]
        times = np.count_nonzero(np.logical_and.reduce([key == key[first] for key in keys]))
        raise ValueError(
            f"configuration {names[conf[first]]} occurs {times} times at "
            f"{meaning.vertex_name(vertex[first])}; tell its rows apart with sources=, or with replicas= if "
            "they come from different chains. In a table these are the columns source and replica"
        )
    flat = values.reshape(len(order), -1)
    if np.isinf(flat).any():
        first = np.isinf(flat).any(axis=1).argmax()
        raise ValueError(
            f"configuration {names[conf[first]]} is infinite at {meaning.vertex_name(vertex[first])}"
        )
    order = order[~np.isnan(flat).any(axis=1)[order]]
    if meaning.resampled and (
        values.ndim > 2 or rows.weights is not None or len(labels) < count or any(within_row)
    ):
        raise ValueError("resamples are one row of numbers each, without weights")
    family = np.zeros(len(order), np.int8) if rows.times is None else rows.times[order]
    entries = Entries(conf[order], vertex[order], values[order], family)
    return MeasurementTable(
        meaning,
        labels,
        names,
        weights_of_rows(rows.weights, of_row, names),
        entries,
        Linear.exact(np.ones(len(meaning.y))),
        token_of(entries.values),
        is_labelled=rows.configurations is not None,
        is_in_order=list(dict.fromkeys(by_row)) == list(labels),
    )


def weights_of_rows(given: Any, of_row: np.ndarray, names: Sequence[str]) -> Array:
    """One for each configuration."""
    weights = np.ones(len(names))
    if given is not None:
        by_row = bounded_array(given, "weights", -1e300, 1e300)
        if by_row.shape != of_row.shape:
            raise ValueError(f"weights has the shape {by_row.shape}, but there are {len(of_row)} rows")
        weights[of_row] = by_row
        differing = of_row[weights[of_row] != by_row]
        if len(differing):
            raise ValueError(f"the sources of configuration {names[differing[0]]} have different weights")
    return weights


def _warn_of_many_replicas(labels: Sequence[Label], names: Sequence[str]) -> None:
    """A chain has more configurations than an ensemble has chains. Else the labels were likely misread."""
    replicas = {replica for replica, _ in labels}
    if len(replicas) > max(4, 2 * len({number for _, number in labels})):
        warn(
            f"labels like {names[0]!r} make {len(replicas)} replicas, as their last number is the place in "
            "the chain. No autocorrelation can be seen so; give the numbers and the replicas apart"
        )
