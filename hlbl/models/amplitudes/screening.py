"""Finds an amplitude's longest scale, and refuses what a sum of Gaussians cannot carry."""

from functools import cache
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import GEV
from hlbl.models.amplitudes.grid import PION_SCALE, Grid
from hlbl.models.amplitudes.operators import FUNCTIONS

# The choices for the largest s: from particles of a few GeV to the electron. Few, so that models share grids.
_LONGEST = PION_SCALE * 4.0 ** np.arange(-4, 10)
_PROBED = np.append(0, np.geomspace(1e-8, 1e4, 120))
_SCREENED_LEVEL = 1
# Smooth amplitudes leave less than 5e-5, and a step leaves 0.4.
_LARGEST_RESIDUAL = 5e-4
_LARGEST_ASYMMETRY = 1e-4
# A function below this fraction of the largest is judged as if it were that large.
_FLOOR = 1e-4
# The swaps of two arguments that each function has, and its sign under them.
_SYMMETRIES = [(0, 0, 1, 1), (1, 0, 1, 1), (3, 0, 1, 1), (4, 0, 1, 1), (4, 1, 2, 1), (5, 0, 1, -1)]


def screened_scale(model: Any) -> Grid:
    """A grid that is wide enough for a model at its central values, once that has passed all checks."""
    grid = Grid(_SCREENED_LEVEL, _longest(model))
    samples = model._on_grid(grid.u, grid.u, grid.u)
    weighted = grid.weighted(samples)
    sizes = np.abs(weighted).max(axis=(1, 2, 3))
    if not sizes.any():
        return grid
    sizes = np.maximum(sizes, _FLOOR * sizes.max())[:, None, None, None]
    residuals = np.abs(grid.weighted(grid.values(grid.fit(samples))) - weighted) / sizes
    if residuals.max() > _LARGEST_RESIDUAL:
        function, *point = np.unravel_index(residuals.argmax(), residuals.shape)
        raise ValueError(
            f"{model!r} is not smooth enough: Gaussians miss its Pi_{FUNCTIONS[function]} by "
            f"{residuals.max():.1g} of its size, near {_place(grid, point)}. For a sharp cut or kink in Q, "
            "pass the sum over all regions, or match them with a switch as soft as 1/(1 + u/Q0^2). For "
            "noise or a table, fit a smooth form first. The functions must also be regular at u = 0, and "
            "fall at large u"
        )
    scaled = weighted / sizes
    for function, first, second, sign in _SYMMETRIES:
        misfit = np.abs(scaled[function] - sign * scaled[function].swapaxes(first, second))
        if misfit.max() > max(_LARGEST_ASYMMETRY, 10 * residuals[function].max()):
            point = list(np.unravel_index(misfit.argmax(), misfit.shape))
            raise ValueError(
                f"Pi_{FUNCTIONS[function]} of {model!r} must be {'even' if sign > 0 else 'odd'} under "
                f"u{first + 1} <-> u{second + 1}, but is not at {_place(grid, point)}. The order of the "
                "functions is 1, 4, 7, 17, 39, 54"
            )
    return grid


def symmetrised(samples: Array) -> Array:
    """Without the asymmetry that the screening lets pass."""
    result = samples.copy()
    for function, first, second, sign in _SYMMETRIES:
        result[function] = (result[function] + sign * result[function].swapaxes(first, second)) / 2
    return result


def _place(grid: Grid, point: Any) -> str:
    return f"(u1, u2, u3) = ({', '.join(f'{grid.u[k] / GEV**2:.3g}' for k in point)}) GeV^2"


def _longest(model: Any) -> float:
    """The least of `_LONGEST` beyond which wider Gaussians no longer improve a fit along the axes."""
    lines = []
    for axis in range(3):
        axes = [_PROBED if k == axis else np.array([0.0, 10.0]) for k in range(3)]
        lines.append(np.moveaxis(model._on_grid(*axes), axis + 1, -1).reshape(6, -1, len(_PROBED)))
    weight, basis, columns = _nested_fits()
    weighted = np.hstack(lines) * weight
    sizes = np.linalg.norm(weighted, axis=(1, 2))
    scaled = weighted / np.maximum(sizes, 1e-8 * sizes.max() or 1)[:, None, None]
    left_over = np.sum((scaled @ basis) ** 2, axis=(0, 1))
    residuals = np.sqrt([left_over[count:].sum() for count in columns])
    return float(_LONGEST[np.argmax(residuals <= max(1e-7, 3 * residuals[-1]))])


@cache
def _nested_fits() -> tuple[Array, Array, np.ndarray]:
    """A weight; an orthogonal matrix whose first columns span the narrower Gaussians; their numbers."""
    s = _LONGEST[-1] * np.exp(-0.5 * np.arange(62))[::-1]
    weight = 1 / (1 + _PROBED / 300) ** 2
    basis = np.linalg.qr(weight[:, None] * np.exp(-np.outer(_PROBED, s)), mode="complete")[0]
    return weight, basis, np.searchsorted(s, _LONGEST * 1.001)
