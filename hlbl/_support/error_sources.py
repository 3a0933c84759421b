"""The kinds of sources that an error comes from. Each knows how a quantity moves with it.

`shifts` is [member of the source, *shape of the quantity]. Sources with equal `key` are correlated, and
`error` takes all those of one key, for one number.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.autocorrelation import Autocorrelation, gamma_method
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import error_of, is_obs, linear_combination, resampled_error


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """category: the line of the budget that it counts for."""

    category: str
    shifts: Array

    @property
    @abstractmethod
    def key(self) -> Hashable: ...

    @abstractmethod
    def error(self) -> float: ...

    def merged(self, others: Sequence[Any]) -> Any:
        """One source for this and others of the same key."""
        return replace(self, shifts=self.shifts + sum(other.shifts for other in others))


@dataclass(frozen=True, eq=False)
class Named(Source):
    """One number of variance 1, such as a systematic error."""

    name: str

    @property
    def key(self) -> Hashable:
        return self.name

    def error(self) -> float:
        return abs(float(self.shifts[0]))


@dataclass(frozen=True, eq=False)
class Samples(Source):
    """Jackknife or bootstrap samples. Those of one name, kind and number are taken to be the same."""

    kind: str
    name: str = ""

    @property
    def key(self) -> Hashable:
        return self.name, self.kind, len(self.shifts)

    def error(self) -> float:
        return float(resampled_error(self.shifts, self.kind))

    def unit_shifts(self) -> Array:
        """The same error from independent numbers of variance 1."""
        count, centred = len(self.shifts), self.shifts - self.shifts.mean(axis=0)
        return np.asarray(
            centred * np.sqrt((count - 1) / count if self.kind == "jackknife" else 1 / (count - 1))
        )


@dataclass(frozen=True, eq=False)
class Variables(Source):
    """gvars or Obs, which keep their own correlations. The shifts are derivatives by them."""

    numbers: tuple[Any, ...]

    @property
    def key(self) -> Hashable:
        return Variables, is_obs(self.numbers[0])

    def merged(self, others: Sequence[Any]) -> Any:
        every = [self, *others]
        numbers = tuple(number for source in every for number in source.numbers)
        return replace(self, shifts=np.concatenate([source.shifts for source in every]), numbers=numbers)

    def combined(self) -> Any:
        return linear_combination(self.shifts, self.numbers)

    def error(self) -> float:
        return error_of(self.combined())


@dataclass(frozen=True, eq=False)
class Chain(Source):
    """What each configuration of an ensemble adds to the fluctuation of a mean.

    labels: the replica and the number of each, in order.
    step: the usual distance between two numbers.
    scheme: bins and their resampling, or None for the Γ method.
    lattice: a description of the geometry, which is the name of an ensemble that has none.
    """

    name: str
    labels: tuple[tuple[str, int], ...]
    step: int
    scheme: Resampling | None = None
    lattice: str = ""

    @property
    def key(self) -> Hashable:
        return Chain, self.name

    def merged(self, others: Sequence[Any]) -> Any:
        every = [self, *others]
        labels = sorted({label for chain in every for label in chain.labels})
        row, shifts = (
            {label: k for k, label in enumerate(labels)},
            np.zeros((len(labels), *self.shifts.shape[1:])),
        )
        for chain in every:
            shifts[[row[label] for label in chain.labels]] += chain.shifts
        scheme = (
            self.scheme if all((c.scheme, c.labels) == (self.scheme, self.labels) for c in others) else None
        )
        # With a finer step, the sparser chain would show no correlation at the first lag, and end the window.
        step = max(chain.step for chain in every)
        return replace(self, shifts=shifts, labels=tuple(labels), step=step, scheme=scheme)

    def replicas(self) -> dict[str, tuple[np.ndarray, Array]]:
        """The numbers and the shifts of each."""
        names, numbers = (np.array(column) for column in zip(*self.labels, strict=True))
        return {str(name): (numbers[names == name], self.shifts[names == name]) for name in np.unique(names)}

    def autocorrelation(self) -> Autocorrelation:
        histories, count = [], 0
        for numbers, shifts in self.replicas().values():
            slots = (numbers - numbers[0]) // self.step
            # No window spans a gap that is longer than the replica itself.
            slots = np.cumsum(np.minimum(np.diff(slots, prepend=0), len(slots)))
            histories.append(np.bincount(slots, shifts).astype(float))
            count += len(np.unique(slots))
        if count < 2:  # one step of a sparser chain holds them all
            return gamma_method(list(self.shifts[:, None]), len(self.shifts))
        return gamma_method(histories, count)

    def error(self) -> float:
        if self.scheme is None:
            return float(np.sqrt(self.autocorrelation().variance))
        return float(
            resampled_error(self.scheme.means(len(self.shifts) * self.shifts), self.scheme.resampling)
        )


def usual_step(labels: Sequence[tuple[str, int]]) -> int:
    steps = [b[1] - a[1] for a, b in zip(labels, labels[1:], strict=False) if a[0] == b[0]]
    return sorted(steps)[(len(steps) - 1) // 2] if steps else 1
