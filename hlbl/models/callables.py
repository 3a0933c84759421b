"""Samples a user's function F(u, v), and checks what comes back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, first_index, loaded, real_array
from hlbl._support.constants import GEV
from hlbl._support.uncertain import is_obs, is_uncertain

_SYMMETRY_TOLERANCE = 1e-9


def name_of(function: Any) -> str:
    return f"the form factor {getattr(function, '__name__', type(function).__name__)}"


def on_grid(function: Callable[..., Any], grid: Array) -> Array:
    """F at every pair of virtualities from `grid`. Units are m_μ, although the function takes GeV."""
    name = name_of(function)
    squares = grid / GEV**2
    values = real_array(_sampled(function, squares), f"the result of {name}")
    if not np.isfinite(values).all():
        u, v = squares[list(first_index(~np.isfinite(values)))]
        raise ValueError(
            f"{name} is not finite at u = {u:g}, v = {v:g} GeV^2; it must be so for all u, v >= 0"
        )
    unequal = np.abs(values - values.T) > _SYMMETRY_TOLERANCE * np.maximum(np.abs(values), abs(values[0, 0]))
    if unequal.any():
        i, j = first_index(unequal)
        raise ValueError(
            f"{name} is not symmetric: F({squares[i]:g}, {squares[j]:g}) = {values[i, j]:.10g}, "
            f"but F({squares[j]:g}, {squares[i]:g}) = {values[j, i]:.10g}"
        )
    return np.asarray((values + values.T) / (2 * GEV))


def _sampled(function: Callable[..., Any], squares: Array) -> np.ndarray:
    u, v = (np.array(axis).ravel() for axis in np.meshgrid(squares, squares, indexing="ij"))
    try:
        with np.errstate(all="ignore"):
            result = function(u, v)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name_of(function)} failed on arrays u and v; it must be vectorised (np.vectorize): {error}"
        ) from error
    values = loaded(result, f"the result of {name_of(function)}")
    if values.shape not in ((), u.shape):
        raise ValueError(
            f"{name_of(function)} returned the shape {values.shape} for arguments of shape {u.shape}"
        )
    return (values if values.ndim else np.full(u.shape, values)).reshape(len(squares), -1)


@dataclass(frozen=True, eq=False)
class Linearised:
    """A function that returns gvars, to first order in the gvars that it depends on.

    `parameters` start as those gvars, and are the ones that get varied. `primaries` returns the originals.
    """

    function: Callable[..., Any]
    primaries: Callable[[], list[Any]]
    parameters: tuple[Any, ...]

    def __call__(self, *virtualities: Array) -> Array:
        import gvar

        values = self.function(*virtualities)
        if isinstance(values, list | tuple):  # an amplitude's functions, of which some may be one number
            values = np.array(np.broadcast_arrays(*values, virtualities[0])[:-1])
        values = values + 0 * self.primaries()[0]  # plain numbers among them have no derivative
        shift = gvar.mean(self.parameters) - gvar.mean(self.primaries())
        moved = [(by, primary) for by, primary in zip(shift, self.primaries(), strict=True) if by]
        return np.asarray(gvar.mean(values) + sum(by * gvar.deriv(values, primary) for by, primary in moved))


def with_visible_parameters(function: Callable[..., Any]) -> Callable[..., Any]:
    """A closure hides its gvars; this brings them out."""
    return with_gvars_of(function, _sampled(function, np.array([0.0, 0.3, 3.0])), name_of(function))


def with_gvars_of(function: Callable[..., Any], results: np.ndarray, name: str) -> Callable[..., Any]:
    """The function, with the gvars in some of its results as parameters."""
    values = results.ravel()
    if any(map(is_obs, values)):
        raise TypeError(f"{name} returns Obs; pass them as its arguments, with functools.partial")
    if not any(map(is_uncertain, values)):
        return function
    import gvar

    primaries = list(gvar.dependencies([value for value in values if is_uncertain(value)], all=True))
    return Linearised(function, primaries.copy, tuple(primaries))
