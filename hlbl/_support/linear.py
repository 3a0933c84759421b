"""Numbers whose errors are linear in named sources. That is what lets results add with their correlations."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array
from hlbl._support.error_sources import Named, Samples, Source, Variables
from hlbl._support.uncertain import centres, is_obs, is_uncertain

# Derivatives are difference quotients over this fraction of the largest entry.
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Linear:
    """A number or an array, and how it moves with each source."""

    value: Array
    sources: tuple[Source, ...] = ()

    @classmethod
    def exact(cls, value: ArrayLike) -> "Linear":
        return cls(np.asarray(value, dtype=float))

    @classmethod
    def of(cls, numbers: Any, category: str) -> "Linear":
        """From plain numbers, gvars or Obs."""
        entries, sources = np.asarray(numbers, dtype=object), []
        for kind in (False, True):
            chosen = [is_uncertain(entry) and is_obs(entry) == kind for entry in entries.flat]
            if any(chosen):
                slopes = np.eye(entries.size)[chosen].reshape(-1, *entries.shape)
                sources.append(Variables(category, slopes, tuple(entries.ravel()[chosen])))
        return cls(centres(entries), tuple(sources))

    @classmethod
    def stacked(cls, numbers: list["Linear"]) -> "Linear":
        zero = cls.exact(np.zeros(len(numbers)))
        return sum(
            (one * unit for one, unit in zip(numbers, np.eye(len(numbers)), strict=True)), zero
        ).merged()

    def with_error(self, error: ArrayLike, category: str, name: str) -> "Linear":
        """With one more source, in which the entries are fully correlated."""
        return Linear(
            self.value, (*self.sources, Named(category, np.asarray(error, dtype=float)[None], name))
        )

    def mapped(self, linear: Callable[[Array], Array]) -> "Linear":
        """`linear` acts on the last axes, and leaves a first one alone."""
        sources = tuple(replace(source, shifts=linear(source.shifts)) for source in self.sources)
        return Linear(linear(self.value[None])[0], sources)

    def through(self, function: Callable[[Array], Array]) -> "Linear":
        """A function of the last axis, made anew on each resample and linearised for the other sources."""
        value, step = (
            function(self.value[None])[0],
            _STEP * np.abs(self.value).max() * np.eye(len(self.value)),
        )
        slopes = (function(self.value + step) - function(self.value - step)) / (2 * step[0, 0])

        def moved(source: Source) -> Array:
            if isinstance(source, Samples):
                return np.asarray(function(self.value + np.insert(source.shifts, 0, 0, axis=0))[1:] - value)
            return np.asarray(source.shifts @ slopes)

        return Linear(value, tuple(replace(source, shifts=moved(source)) for source in self.merged().sources))

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.value + other.value, self.sources + other.sources)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1

    def __mul__(self, factor: float | Array) -> "Linear":
        """A single number may be spread over an array."""
        if self.value.ndim == 0:
            return self.mapped(lambda values: np.multiply.outer(values, factor))
        return self.mapped(lambda values: values * factor)

    def __matmul__(self, weights: Array) -> "Linear":
        return self.mapped(lambda values: values @ weights)

    def __getitem__(self, index: Any) -> "Linear":
        return self.mapped(lambda values: values[:, index])

    def __float__(self) -> float:
        return float(self.value)

    def only(self, keep: Callable[[Source], bool]) -> "Linear":
        return Linear(self.value, tuple(filter(keep, self.sources)))

    def merged(self) -> "Linear":
        """The same with one source for each key and category."""
        return Linear(self.value, tuple(_merged(self.sources, lambda source: (source.key, source.category))))

    def independent(self) -> list[Any]:
        """One source for each key."""
        return _merged(self.sources, lambda source: source.key)

    def error(self, category: str | None = None) -> float:
        """Of one number: from all sources, or from those of one category."""
        chosen = self.only(lambda source: category in (None, source.category))
        return math.hypot(*(source.error() for source in chosen.independent()))

    def errors(self, category: str | None = None) -> Array:
        return np.array([self[k].error(category) for k in range(len(self.value))])


ZERO = Linear.exact(0.0)


def _merged(sources: Iterable[Source], key: Callable[[Source], Hashable]) -> list[Any]:
    groups: dict[Hashable, list[Source]] = {}
    for source in sources:
        groups.setdefault(key(source), []).append(source)
    return [first.merged(others) if others else first for first, *others in groups.values()]
