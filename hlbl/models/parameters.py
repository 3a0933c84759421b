"""Model parameters with errors: gvars, pyerrors Obs, or resamples."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hlbl._support.arrays import real_array
from hlbl._support.uncertain import central_value, check_resampling, error_of, is_uncertain

# Derivatives are difference quotients over this fraction of a parameter's error.
_STEP = 0.02


@dataclass(frozen=True, eq=False)
class Resamples:
    """Jackknife or bootstrap samples of a pole's parameter, or of a loop's mass.

    Parameters
    ----------
    values : array_like or list of callables
        The samples, along the first axis. All Resamples of one model must be made alike.
    kind : {"jackknife", "bootstrap"}
    central : optional
        The value on the whole ensemble. By default it is the mean; callables need it.

    Raises
    ------
    ValueError
        If there are fewer than two samples, or one is not finite.

    Examples
    --------
    >>> from hlbl.models import PionPole, Resamples
    >>> pole = PionPole(mass=Resamples([419.0, 420.5, 420.5], "jackknife"))
    >>> float(pole.mass.central)
    420.0
    """

    values: Any
    kind: str
    central: Any = None

    def __post_init__(self) -> None:
        check_resampling(self.kind, "the kind of resamples")
        if isinstance(self.values, list | tuple) and self.values and all(map(callable, self.values)):
            if self.central is None:
                raise ValueError("resamples of a function need central=, the function on the whole ensemble")
            object.__setattr__(self, "values", tuple(self.values))
        else:
            values = real_array(self.values, "resamples").copy()
            if not values.ndim or not np.isfinite(values).all():
                raise ValueError("resamples must be a list of finite values")
            object.__setattr__(self, "values", values)
            object.__setattr__(self, "central", values.mean(axis=0) if self.central is None else self.central)
        if len(self.values) < 2:
            raise ValueError(f"{len(self.values)} resamples are too few for an error")

    @property
    def resampled(self) -> str:
        """The kind of the samples, by the name that it has everywhere else."""
        return self.kind

    def __repr__(self) -> str:
        return f"Resamples({len(self.values)} {self.kind} samples of {self.central!r})"


def substituted(thing: Any, pick: Callable[[Any], Any]) -> Any:
    """A copy of `thing` with pick(p) for each uncertain p inside; `thing` itself if there is none.

    It looks inside sequences, arrays, dictionaries, dataclasses and functools.partial.
    """
    if isinstance(thing, Resamples) or (is_uncertain(thing) and np.ndim(thing) == 0):
        return pick(thing)
    parts = _parts(thing)
    new = {key: substituted(part, pick) for key, part in parts.items()}
    if all(new[key] is part for key, part in parts.items()):
        return thing
    if isinstance(thing, np.ndarray):
        return np.reshape([*new.values()], thing.shape)
    if isinstance(thing, list | tuple):
        return type(thing)(new.values())
    if isinstance(thing, partial):
        return partial(thing.func, *new["args"], **new["keywords"])
    if hasattr(thing, "all_keys"):  # gvar's BufferDict derives "m" from "log(m)"
        return type(thing)(new)
    return new if isinstance(thing, Mapping) else dataclasses.replace(thing, **new)


def _parts(thing: Any) -> dict[Any, Any]:
    if isinstance(thing, np.ndarray) and thing.dtype == object:
        return dict(enumerate(thing.flat))
    if type(thing) in (list, tuple):
        return dict(enumerate(thing))
    if isinstance(thing, partial):
        return {"args": thing.args, "keywords": thing.keywords}
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing) if field.init}
    return dict(thing) if isinstance(thing, Mapping) else {}


def central(thing: Any) -> Any:
    """`thing` at the central values of its parameters."""
    return substituted(thing, lambda p: p.central if isinstance(p, Resamples) else central_value(p))


def checked(value: Any, check: Callable[[Any], float]) -> Any:
    """check(value); a value with errors is checked at its centre, and kept."""
    middle = central(value)
    number = check(middle)
    return number if middle is value else value


class Variations:
    """The copies of a model from which its parameters' errors follow.

    members: each of `numbers` a step up, then each a step down, then each resample.
    """

    def __init__(self, model: Any) -> None:
        found: dict[int, Any] = {}
        substituted(model, lambda p: found.setdefault(id(p), p))
        resamples = [p for p in found.values() if isinstance(p, Resamples)]
        self.scheme = common_scheme([(p.kind, len(p.values)) for p in resamples])
        self.numbers = [p for p in found.values() if not isinstance(p, Resamples)]
        self.steps = np.array([_STEP * _rough_error(p) for p in self.numbers])
        self.members = [
            substituted(model, partial(_shifted, moved=p, by=sign * step))
            for sign in (1, -1)
            for p, step in zip(self.numbers, self.steps, strict=True)
        ]
        for k in range(self.scheme[1]):
            self.members.append(substituted(model, partial(_sample, k=k)))


def common_scheme(schemes: list[tuple[str, int]]) -> tuple[str, int]:
    """The one kind and number of resamples; no samples if the list is empty."""
    distinct = {scheme for scheme in schemes if scheme[1]}
    if len(distinct) > 1:
        raise ValueError(f"all resamples of one model must be of one kind and number, not {sorted(distinct)}")
    return distinct.pop() if distinct else ("", 0)


def _rough_error(number: Any) -> float:
    """Any small step will do for a number without error."""
    return error_of(number) or 1e-3 * abs(central_value(number)) or 1e-3


def _shifted(parameter: Any, moved: Any, by: float) -> Any:
    return central_value(parameter) + by if parameter is moved else central(parameter)


def _sample(parameter: Any, k: int) -> Any:
    return parameter.values[k] if isinstance(parameter, Resamples) else central_value(parameter)
