"""Numbers whose errors are linear in named sources. That is what lets results add with their correlations."""

import math
import numbers
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.error_sources import Chain, ErrorSource, Named, Samples, Variables, error_of_ensemble
from hlbl._support.foreign import give_title, sources_of
from hlbl._support.labels import labels_of_0_3
from hlbl._support.uncertain import central_value, centres, error_of, is_uncertain

# Derivatives are difference quotients over this fraction of the largest entry.
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Linear:
    """A number or an array, and how it moves with each source. It is the one type that carries errors."""

    value: Array
    sources: tuple[ErrorSource, ...] = ()

    @classmethod
    def exact(cls, value: ArrayLike) -> "Linear":
        return cls(np.asarray(value, dtype=float))

    @classmethod
    def of(cls, numbers: Any, category: str) -> "Linear":
        """From plain numbers, gvars or Obs."""
        entries = np.asarray(numbers, dtype=object)
        each = [
            cls(np.zeros(()), tuple(sources_of(entry, category))) if is_uncertain(entry) else ZERO
            for entry in entries.flat
        ]
        spread = cls.stacked(each).apply_linear(lambda rows: rows.reshape(len(rows), *entries.shape))
        return cls(centres(entries), spread.sources)

    @classmethod
    def stacked(cls, numbers: list["Linear"]) -> "Linear":
        """An array from single numbers."""
        columns: dict[Hashable, ErrorSource] = {}
        for k, number in enumerate(numbers):
            for source in number.sources:
                key = source.key, source.category
                if key not in columns:
                    columns[key] = replace(source, shifts=np.zeros((len(source.shifts), len(numbers))))
                columns[key].shifts[:, k] += source.shifts
        return cls(np.array([float(number) for number in numbers]), tuple(columns.values()))

    def with_error(self, error: ArrayLike, category: str, name: str) -> "Linear":
        """With one more source, in which the entries are fully correlated."""
        source = Named(category, np.asarray(error, dtype=float)[None], name)
        return Linear(self.value, (*self.sources, source))

    def apply_linear(self, linear: Callable[[Array], Array]) -> "Linear":
        """`linear` acts on the last axes, and leaves a first one alone."""
        sources = tuple(replace(source, shifts=linear(source.shifts)) for source in self.sources)
        return Linear(linear(self.value[None])[0], sources)

    def apply_nonlinear(self, function: Callable[[Array], Array]) -> "Linear":
        """A function of the last axis, made anew on each resample and linearised for the other sources."""
        value = function(self.value[None])[0]
        size = _STEP * np.abs(self.value).max()
        steps = size * np.eye(len(self.value))
        slopes = (function(self.value + steps) - function(self.value - steps)) / (2 * size)

        def moved(source: ErrorSource) -> Array:
            if isinstance(source, Samples):
                return np.asarray(function(self.value + np.insert(source.shifts, 0, 0, axis=0))[1:] - value)
            return np.asarray(source.shifts @ slopes)

        return Linear(value, tuple(replace(source, shifts=moved(source)) for source in self.merged().sources))

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.value + other.value, self.sources + other.sources)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1

    def __mul__(self, factor: "float | Array | Linear") -> "Linear":
        """A single number may be spread over an array."""
        if isinstance(factor, Linear):
            own = self * factor.value
            return Linear(own.value, own.sources + (factor * self.value).sources)
        if self.value.ndim == 0:
            return self.apply_linear(lambda values: np.multiply.outer(values, factor))
        return self.apply_linear(lambda values: values * factor)

    def inverse(self) -> "Linear":
        if not self.value.all():
            raise ZeroDivisionError("division by a number that is zero")
        return Linear(1 / self.value, (self * -(self.value**-2)).sources)

    def __matmul__(self, weights: Array) -> "Linear":
        return self.apply_linear(lambda values: values @ weights)

    def __getitem__(self, index: Any) -> "Linear":
        return self.apply_linear(lambda values: values[:, index])

    def __float__(self) -> float:
        return float(self.value)

    def only(self, keep: Callable[[ErrorSource], bool]) -> "Linear":
        return Linear(self.value, tuple(filter(keep, self.sources)))

    def of_category(self, category: str | None) -> "Linear":
        return self.only(lambda source: category in (None, source.category))

    def merged(self) -> "Linear":
        """The same with one source for each key and category."""
        return Linear(self.value, tuple(_merged(self.sources, lambda source: (source.key, source.category))))

    def split(self) -> tuple[dict[str, list[Chain]], list[Any]]:
        """One source for each key: the chains by their ensemble, and the rest. All those are independent."""
        undone = (s.as_chain() if isinstance(s, Samples) and s.labels else s for s in self.sources)
        ensembles: dict[str, list[Chain]] = {}
        others = []
        for source in _merged(undone, lambda source: source.key):
            if isinstance(source, Chain):
                ensembles.setdefault(source.name, []).append(source)
            else:
                others.append(source)
        return ensembles, others

    def error(self, category: str | None = None) -> float:
        """Of one number: from all sources, or from those of one category."""
        ensembles, others = self.of_category(category).split()
        return math.hypot(*map(error_of_ensemble, ensembles.values()), *(one.error() for one in others))

    def errors(self, category: str | None = None) -> Array:
        chosen = self.of_category(category).merged()
        return np.array([chosen[k].error() for k in range(len(self.value))])

    def __setstate__(self, state: dict[str, Any]) -> None:
        sources = tuple(source for old in state["sources"] for source in _from_0_3(old))
        vars(self).update(value=state["value"], sources=sources)


ZERO = Linear.exact(0.0)


def as_factor(factor: Any, what: str) -> Linear | None:
    """None unless it is a number, a gvar or an Obs. Its error counts as a parameter's."""
    if not isinstance(factor, numbers.Real) and not (is_uncertain(factor) and np.ndim(factor) == 0):
        return None
    centre = central_value(factor) if is_uncertain(factor) else factor
    bounded_number(centre, f"the factor of {what}", -math.inf, math.inf)
    bounded_number(error_of(factor), f"the error of the factor of {what}", 0, math.inf)
    give_title(factor, "factor")
    return Linear.of(factor, "parameters")


def _merged(sources: Iterable[ErrorSource], key: Callable[[ErrorSource], Hashable]) -> list[Any]:
    groups: dict[Hashable, list[ErrorSource]] = {}
    for source in sources:
        groups.setdefault(key(source), []).append(source)
    return [first.merged(others) if others else first for first, *others in groups.values()]


def _from_0_3(source: Any) -> list[ErrorSource]:
    """A source out of a pickle, which release 0.3 may have written."""
    if isinstance(source, Variables):
        old = vars(source)
        numbers = Linear.of(old["numbers"], old["category"])
        return list(numbers.apply_linear(lambda rows: np.tensordot(rows, old["shifts"], 1)).sources)
    if "step" in vars(source):
        labels, order = labels_of_0_3(source.labels, source.name)
        return [replace(source, labels=labels, shifts=source.shifts[order])]
    return [source]
