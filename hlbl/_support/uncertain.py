"""Numbers that carry their own errors: pyerrors' Obs and gvar's GVar. Neither package is required."""

import math
import threading
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.errors import warn

RESAMPLINGS = ("jackknife", "bootstrap")
GAMMA_SETTINGS = ("S", "tau_exp", "N_sigma")
_CLASS_SETTINGS_LOCK = threading.Lock()


class Uncertain(Protocol):
    """A gvar or an Obs."""

    def __add__(self, other: Any) -> Any: ...

    def __mul__(self, other: Any) -> Any: ...


def is_obs(number: Any) -> bool:
    return hasattr(number, "gamma_method") and hasattr(number, "dvalue")


def is_uncertain(number: Any) -> bool:
    return is_obs(number) or hasattr(number, "sdev")


def central_value(number: Any) -> float:
    return float(number.value if is_obs(number) else number.mean if is_uncertain(number) else number)


def centres(numbers: Any) -> Array:
    """The central values of an array."""
    return np.asarray(np.vectorize(central_value, otypes=[float])(numbers))


def error_of(number: Any) -> float:
    """Zero for a plain number. Of an Obs that has not been analysed, a copy is."""
    if not is_obs(number):
        return float(getattr(number, "sdev", 0.0))
    return float((number if hasattr(number, "e_dvalue") else linear_combination([1], [number])).dvalue)


def linear_combination(weights: Iterable[float], numbers: Iterable[Any], constant: float = 0.0) -> Any:
    """constant + Σ weight × number; an Obs comes back analysed like its inputs.

    Terms of weight zero stay out. In pyerrors they would add their configurations to the result,
    and so change its autocorrelation and its error.
    """
    terms = [(float(weight), number) for weight, number in zip(weights, numbers, strict=True) if weight]
    observed = [(weight, number) for weight, number in terms if is_obs(number)]
    total = constant + sum(weight * number for weight, number in terms if not is_obs(number))
    if not observed:
        return total
    if is_uncertain(total):
        raise TypeError("pyerrors Obs and gvars cannot be mixed; convert one kind to the other")
    from pyerrors import derived_observable

    factors, inputs = (list(column) for column in zip(*observed, strict=True))
    result = derived_observable(lambda values, **_: values @ factors + total, inputs, man_grad=factors)
    _analyse_like(result, inputs)
    return result


def _analyse_like(result: Any, inputs: list[Any]) -> None:
    """Runs gamma_method with the settings that the inputs were analysed with, ensemble by ensemble."""
    chosen: dict[str, dict[str, float]] = {name: {} for name in GAMMA_SETTINGS}
    for name, by_ensemble in chosen.items():
        for ensemble in result.mc_names:
            found = {getattr(x, name)[ensemble] for x in inputs if ensemble in getattr(x, name, {})}
            if len(found) > 1:
                warn(f"the Obs were analysed with different {name} on {ensemble!r}; the largest is used")
            if found:
                by_ensemble[ensemble] = max(found)
    # pyerrors takes settings for single ensembles only through its class.
    kind = type(result)
    with _CLASS_SETTINGS_LOCK:
        saved = {name: getattr(kind, f"{name}_dict") for name in chosen}
        try:
            for name, by_ensemble in chosen.items():
                setattr(kind, f"{name}_dict", saved[name] | by_ensemble)
            result.gamma_method()
        finally:
            for name, before in saved.items():
                setattr(kind, f"{name}_dict", before)


def check_resampling(kind: object, name: str) -> str:
    if not isinstance(kind, str) or kind not in RESAMPLINGS:
        raise ValueError(f"{name} must be 'jackknife' or 'bootstrap', not {kind!r}")
    return kind


def resampled_error(samples: Array, kind: str) -> Array:
    """The standard error from jackknife or bootstrap samples along the first axis."""
    if kind == "jackknife":
        return np.asarray(math.sqrt(len(samples) - 1) * samples.std(axis=0))
    return np.asarray(samples.std(axis=0, ddof=1))
