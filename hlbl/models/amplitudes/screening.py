"""Finds an amplitude's longest scale, and refuses what a sum of Gaussians cannot carry."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import GEV
from hlbl.models.amplitudes.grid import PION_SCALE, Grid
from hlbl.models.amplitudes.operators import FUNCTIONS

# The choices for the largest s: from particles of a few GeV to the electron. Few, so that models share grids.
_LONGEST = PION_SCALE * 4.0 ** np.arange(-4, 10)
# Along the axes, a function is probed ten times as densely as it is sampled.
_PROBED = np.append(0, np.geomspace(1e-8, 1e4, 640))
# A function passes if one of these levels fits it. On the last, a smooth one leaves 1e-4, and a step 0.4.
_SCREENED_LEVELS = (1, 2, 3)
_LARGEST_RESIDUAL = 5e-4
_LARGEST_ROUGHNESS = 3e-3
_LARGEST_ASYMMETRY = 1e-4
# A function below this fraction of the largest is judged as if it were that large.
_FLOOR = 1e-4
# The swaps of two arguments that each function has, and its sign under them.
_SYMMETRIES = [(0, 0, 1, 1), (1, 0, 1, 1), (3, 0, 1, 1), (4, 0, 1, 1), (4, 1, 2, 1), (5, 0, 1, -1)]
_IF_ROUGH = (
    "For a sharp cut or kink in Q, pass the sum over all regions, or match them with a switch as soft as "
    "1/(1 + u/Q0^2). For noise or a table, fit a smooth form first"
)
_IF_AT_LARGE_U = "It must also fall at large u: check that u is in GeV^2, and how a table is extrapolated"


class Screened(NamedTuple):
    """grid: one that is wide enough. roughness: the relative size of what is too fine for any grid."""

    grid: Grid
    roughness: float


def screened(model: Any) -> Screened:
    """Checks a model at its central values."""
    lines = _lines(model)
    longest = _longest(lines)
    for level in _SCREENED_LEVELS:
        grid = Grid(level, longest)
        scaled, residuals = _fit_to_scale(model, grid)
        if residuals.max() <= _LARGEST_RESIDUAL:
            break
    else:
        function, *point = np.unravel_index(residuals.argmax(), residuals.shape)
        raise _not_smooth(model, int(function), residuals.max(), grid.u[point])
    _check_symmetries(model, grid, scaled, residuals)
    basis, _ = _gaussians_on_a_line(0.35)
    rough = np.abs(lines - lines @ basis @ basis.T)
    if rough.max() > _LARGEST_ROUGHNESS:
        function, _, probe = np.unravel_index(rough.argmax(), rough.shape)
        raise _not_smooth(model, int(function), rough.max(), _PROBED[[probe]])
    return Screened(grid, float(rough.max()))


def symmetrised(samples: Array) -> Array:
    """Without the asymmetry that the screening lets pass."""
    result = samples.copy()
    for function, first, second, sign in _SYMMETRIES:
        result[function] = (result[function] + sign * result[function].swapaxes(first, second)) / 2
    return result


def _fit_to_scale(model: Any, grid: Grid) -> tuple[Array, Array]:
    """The weighted samples and the fit's residuals, each function in units of its largest sample."""
    samples = model._on_grid(grid.u, grid.u, grid.u)
    weighted = grid.weighted(samples)
    fitted = grid.weighted(grid.values(grid.fit(samples)))
    sizes = _sizes(weighted)[:, None, None, None]
    return weighted / sizes, np.abs(fitted - weighted) / sizes


def _sizes(functions: Array) -> Array:
    largest = np.abs(functions).reshape(6, -1).max(axis=1)
    return np.asarray(np.maximum(largest, _FLOOR * largest.max() or 1))


def _check_symmetries(model: Any, grid: Grid, scaled: Array, residuals: Array) -> None:
    for function, first, second, sign in _SYMMETRIES:
        misfit = np.abs(scaled[function] - sign * scaled[function].swapaxes(first, second))
        if misfit.max() > max(_LARGEST_ASYMMETRY, 10 * residuals[function].max()):
            point = list(np.unravel_index(misfit.argmax(), misfit.shape))
            raise ValueError(
                f"Pi_{FUNCTIONS[function]} of {model!r} must be {'even' if sign > 0 else 'odd'} under "
                f"u{first + 1} <-> u{second + 1}, but is not at {_place(grid.u[point])}. The order of the "
                "functions is 1, 4, 7, 17, 39, 54"
            )


def _not_smooth(model: Any, function: int, residual: float, u: Array) -> ValueError:
    advice = f"{_IF_ROUGH}. {_IF_AT_LARGE_U}" if u.max() > 20 * GEV**2 else _IF_ROUGH
    return ValueError(
        f"{model!r} is not smooth enough: Gaussians miss its Pi_{FUNCTIONS[function]} by {residual:.1g} of "
        f"its size, near {_place(u)}. {advice}"
    )


def _place(u: Array) -> str:
    return f"u = ({', '.join(f'{one / GEV**2:.3g}' for one in u)}) GeV^2"


def _lines(model: Any) -> Array:
    """[function, line, probe]: along each axis, damped at large u, and in units of each function's size."""
    lines = []
    for axis in range(3):
        axes = [_PROBED if k == axis else np.array([0.0, 10.0]) for k in range(3)]
        lines.append(np.moveaxis(model._on_grid(*axes), axis + 1, -1).reshape(6, -1, len(_PROBED)))
    damped = np.hstack(lines) * _damping()
    return np.asarray(damped / _sizes(damped)[:, None, None])


def _damping() -> Array:
    return np.asarray(1 / (1 + _PROBED / 300) ** 2)


def _longest(lines: Array) -> float:
    """The least of `_LONGEST` beyond which wider Gaussians no longer improve a fit along the axes."""
    basis, s = _gaussians_on_a_line(0.5)
    amounts = lines @ basis
    floor = np.sum((lines - amounts @ basis.T) ** 2)
    squares = np.sum(amounts**2, axis=(0, 1))
    residuals = np.sqrt([floor + squares[s > 1.001 * longest].sum() for longest in _LONGEST])
    is_enough = residuals <= max(1e-7 * np.linalg.norm(lines, axis=(1, 2)).max(), 3 * residuals[-1])
    return float(_LONGEST[is_enough.argmax()])


@cache
def _gaussians_on_a_line(step: float) -> tuple[Array, Array]:
    """An orthonormal basis [probe, k], whose first k vectors span the Gaussians up to s[k]; and s."""
    s = _LONGEST[-1] * np.exp(-np.arange(0, 31, step))[::-1]
    return np.linalg.qr(_damping()[:, None] * np.exp(-np.outer(_PROBED, s)))[0], s
