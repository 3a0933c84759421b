"""Calls a user's functions of virtualities in GeV², and checks what comes back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, first_index, loaded, real_array
from hlbl._support.constants import GEV
from hlbl.models.callables import with_gvars_of
from hlbl.models.parameters import central

# How far from 1 a form factor may be at zero virtuality.
_NORMALISED = 1e-3


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def check_callable(function: Any, name: str, arguments: str) -> None:
    if not callable(central(function)):
        raise TypeError(f"{name} must be a function of {arguments}, not {function!r}")


def _called(function: Callable[..., Any], points: list[Array], count: int | None) -> np.ndarray:
    """[output, point] if there are `count` outputs, and else [point]. An output may be one number."""
    name = name_of(function)
    try:
        with np.errstate(all="ignore"):
            result = function(*(u / GEV**2 for u in points))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} failed on {len(points)} arrays of virtualities; it must be vectorised (np.vectorize): "
            f"{error}"
        ) from error
    if count is not None and not (
        isinstance(result, list | tuple | np.ndarray) and np.iterable(result) and len(result) == count
    ):
        raise ValueError(
            f"{name} must return its {count} functions as a list, or along the first axis of an array"
        )
    outputs = [loaded(one, f"the result of {name}") for one in ([result] if count is None else result)]
    for output in outputs:
        if output.shape not in ((), points[0].shape):
            raise ValueError(
                f"{name} returned the shape {output.shape} for arguments of shape {points[0].shape}"
            )
    # Broadcasting would drop a mask, and show the numbers under it.
    outputs = [
        np.where(np.ma.getmaskarray(one), np.nan, one) if np.ma.is_masked(one) else one for one in outputs
    ]
    values = np.array([np.broadcast_to(output, points[0].shape) for output in outputs])
    return values[0] if count is None else values


def sampled(function: Callable[..., Any], *virtualities: Any, count: int | None = None) -> Array:
    """At virtualities in units of m_μ², which broadcast. With `count`, the outputs come first."""
    shape = np.broadcast_shapes(*map(np.shape, virtualities))
    points = [np.broadcast_to(np.asarray(u, float), shape).ravel() for u in virtualities]
    values = real_array(_called(function, points, count), f"the result of {name_of(function)}")
    if not np.isfinite(values).all():
        point = first_index(~np.isfinite(values))[-1]
        where = ", ".join(f"{u[point] / GEV**2:g}" for u in points)
        raise ValueError(
            f"{name_of(function)} is not finite at ({where}) GeV^2; it must be so for all virtualities >= 0, "
            "also where they form no triangle of momenta"
        )
    return values.reshape(values.shape[:-1] + shape)


def visible(function: Any, arguments: int, count: int | None = None) -> Any:
    """A closure hides its gvars; this brings them out."""
    if function is None or central(function) is not function:
        return function
    points = [GEV**2 * np.roll([0.0, 0.3, 3.0, 1.0], k) for k in range(arguments)]
    return with_gvars_of(function, _called(function, points, count), name_of(function))


def check_normalised(function: Callable[..., Any], arguments: int, may_vanish: bool = False) -> None:
    value = float(sampled(function, *[0.0] * arguments))
    if abs(value - 1) > _NORMALISED and not (may_vanish and abs(value) < _NORMALISED):
        raise ValueError(f"the form factor {name_of(function)} must be 1 at zero virtuality, not {value:g}")
