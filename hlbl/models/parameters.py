"""Model parameters with errors: gvars, pyerrors Obs, or resamples."""

import dataclasses
import secrets
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, real_array
from hlbl._support.error_sources import Samples
from hlbl._support.foreign import give_title
from hlbl._support.identities import token_of
from hlbl._support.labels import in_order, read_label
from hlbl._support.linear import Linear
from hlbl._support.uncertain import central_value, check_resampling, error_of, is_uncertain, resampled_error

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
        How the samples were made; that decides how their scatter becomes an error.
    central : optional
        The value on the whole ensemble. By default it is the mean; callables need it.
    ensemble : str, optional
        The name of the ensemble whose samples these are. They are then correlated with its data, and
        independent of all other ensembles.
    configurations : sequence of int or str, optional
        The configuration that each jackknife sample lacks. By default these are the ones that are analysed.

    Raises
    ------
    ValueError
        If there are fewer than two samples, one is not finite, or the configurations do not fit them.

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
    ensemble: str | None = None
    configurations: Any = None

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
        if not (self.ensemble is None or (isinstance(self.ensemble, str) and self.ensemble)):
            raise ValueError(f"ensemble must be text, not {self.ensemble!r}")
        if self.configurations is not None:
            labels = tuple(read_label(name, None, self.ensemble or "") for name in self.configurations)
            if self.kind != "jackknife" or self.ensemble is None:
                raise ValueError("configurations= is for the jackknife samples of a named ensemble=")
            if not len(set(labels)) == len(labels) == len(self.values):
                raise ValueError(f"configurations must have one label for each of {len(self.values)} samples")
            object.__setattr__(self, "configurations", labels)

    @cached_property
    def _token(self) -> str:
        return secrets.token_hex(6) if isinstance(self.values, tuple) else token_of(self.values)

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


def uncertain_parameters(thing: Any) -> list[Any]:
    found: dict[int, Any] = {}
    substituted(thing, lambda p: found.setdefault(id(p), p))
    return list(found.values())


def described(thing: Any) -> Any:
    """A model's parameters for JSON. An uncertain one is its value and its error, and a function its name."""
    if isinstance(thing, Resamples):
        is_numbers = isinstance(thing.values, np.ndarray)
        error = resampled_error(thing.values, thing.kind).tolist() if is_numbers else None
        return {
            "value": described(thing.central),
            "error": error,
            "resampled": thing.kind,
            "ensemble": thing.ensemble,
        }
    if is_uncertain(thing) and np.ndim(thing) == 0:
        return {"value": central_value(thing), "error": error_of(thing)}
    if isinstance(thing, np.ndarray):
        return described(thing.tolist())
    if isinstance(thing, list | tuple):
        return [described(part) for part in thing]
    if parts := _parts(thing):
        return {str(name): described(part) for name, part in parts.items()}
    if thing is None or isinstance(thing, str | int | float):
        return thing
    return getattr(thing, "__qualname__", type(thing).__name__)


def parameters_by_path(thing: Any, path: tuple[str, ...] = ()) -> dict[str, Any]:
    """The uncertain parameters, by names such as "f_pi" and "form_factor.m_v"."""
    if isinstance(thing, Resamples) or (is_uncertain(thing) and np.ndim(thing) == 0):
        return {".".join(path): thing}
    found: dict[str, Any] = {}
    for key, part in _parts(thing).items():
        found |= parameters_by_path(part, (*path, str(key)))
    return found


def frozen_key(model: Any) -> Hashable | None:
    """Equal for the same unchanged model. None if a change might go unseen, as in a function's globals."""
    if model is None or isinstance(model, float | int | str | np.number):
        return (model,)
    if isinstance(model, np.ndarray) and model.dtype != object:
        return model.shape, model.dtype.str, model.tobytes()
    if is_uncertain(model) and np.ndim(model) == 0:
        # A new gamma_method changes an Obs in place.
        window = repr([getattr(model, name, None) for name in ("S", "tau_exp", "N_sigma")])
        return _Itself(model), central_value(model), error_of(model), window
    is_ours = dataclasses.is_dataclass(model) and type(model).__module__.startswith("hlbl.")
    if is_ours and any(callable(getattr(type(model), name, None)) for name in vars(model)):
        return None  # a method has been replaced
    if not (is_ours or isinstance(model, list | tuple | np.ndarray)):
        return None
    parts = model if isinstance(model, list | tuple) else _parts(model).values()
    keys = tuple(frozen_key(part) for part in parts)
    key: tuple[Any, ...] = type(model), keys
    return None if None in keys else key


class _Itself:
    """Compares by identity, as two gvars of equal mean and error are independent."""

    def __init__(self, number: Any) -> None:
        self.number = number

    def __hash__(self) -> int:
        return id(self.number)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.number is self.number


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
        found = uncertain_parameters(model)
        for path, parameter in parameters_by_path(model).items():
            give_title(parameter, path.partition(".")[0])
        self.resamples = [p for p in found if isinstance(p, Resamples)]
        self.scheme = common_scheme(self.resamples)
        self.numbers = [p for p in found if not isinstance(p, Resamples)]
        self.steps = np.array([_STEP * _rough_error(p) for p in self.numbers])
        self.members = [
            substituted(model, partial(_shifted, moved=p, by=sign * step))
            for sign in (1, -1)
            for p, step in zip(self.numbers, self.steps, strict=True)
        ]
        for k in range(self.scheme[1]):
            self.members.append(substituted(model, partial(_sample, k=k)))


def common_scheme(resamples: list[Resamples]) -> tuple[str, int]:
    """The one kind and number of resamples; no samples if the list is empty."""
    distinct = {(one.kind, len(one.values)) for one in resamples}
    if len(distinct) > 1:
        raise ValueError(f"all resamples of one model must be of one kind and number, not {sorted(distinct)}")
    if len({(one.ensemble, one.configurations) for one in resamples}) > 1:
        raise ValueError(
            "all resamples of one model must name the same ensemble and configurations; pass the parameters "
            "from other ensembles as gvars"
        )
    return distinct.pop() if distinct else ("", 0)


def resampled_spread(resamples: list[Resamples], changes: Array) -> Linear:
    """The errors of a result that changes so much on each sample of a model, whose samples these are."""
    zero = np.zeros(changes.shape[1:])
    if not resamples:
        return Linear(zero)
    first, labels = resamples[0], None
    if first.configurations is not None:
        labels, order = in_order(first.configurations)
        changes = changes[order]
    origins = () if first.ensemble else tuple(sorted({one._token for one in resamples}))
    return Linear(zero, (Samples("parameters", changes, first.kind, first.ensemble or "", origins, labels),))


def _rough_error(number: Any) -> float:
    """Any small step will do for a number without error."""
    return error_of(number) or 1e-3 * abs(central_value(number)) or 1e-3


def _shifted(parameter: Any, moved: Any, by: float) -> Any:
    return central_value(parameter) + by if parameter is moved else central(parameter)


def _sample(parameter: Any, k: int) -> Any:
    return parameter.values[k] if isinstance(parameter, Resamples) else central_value(parameter)
