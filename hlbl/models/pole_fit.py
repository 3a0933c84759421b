"""Represents any form factor as a sum of poles, by least squares on the Euclidean axis. Units are m_μ."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import GEV
from hlbl.models.partial_fractions import PoleSum

# F(u, v) for u as a column and v as a row, checked.
OnGrid = Callable[[Array], Array]

# The ratio of neighbouring squared masses is exp(_STEP). The fit's error falls like exp(−π²/_STEP).
_STEP = 0.6
# An F that falls exponentially converges only half as fast, and gets this step.
_FINE_STEP = 0.42
# Candidates for the lightest pole and for the heaviest, in GeV². Lighter poles give longer false tails.
_LIGHTEST = (0.3, 0.06, 0.005)
_HEAVIEST = (1e3, 1e4, 1e5, 1e6, 1e8, 1e10)
# Relative to the largest |F|: what is negligible, and what is too much to be left over.
_NEGLIGIBLE, _INTOLERABLE = 1e-6, 1e-2
_LEFT_AT_TOP, _GOOD_ENOUGH = 1e-5, 2e-5
# a_μ is quadratic in F, and draws on a few windows of unit width in ln u and ln v.
_SENSITIVITY = 4.0


@dataclass(frozen=True)
class PoleBasis:
    """Poles at the squared masses m² exp((k + ½) step), which keeps them away from the meson's."""

    mass: float
    lightest: float
    heaviest: float
    step: float = _STEP

    @cached_property
    def vectors(self) -> Array:
        first, last = (math.log(end / self.mass**2) / self.step for end in (self.lightest, self.heaviest))
        return self.mass**2 * np.exp(self.step * (np.arange(math.floor(first), math.ceil(last)) + 0.5))

    @cached_property
    def grid(self) -> Array:
        """The virtualities at which F is sampled. The last stands for infinity."""
        inner = np.exp(np.arange(math.log(self.lightest / 300), math.log(self.heaviest * 100), self.step / 2))
        return np.concatenate([[0], inner, [self.heaviest * 1e6]])

    @cached_property
    def _design(self) -> tuple[Array, Array]:
        design = self.vectors / (self.grid[:, None] + self.vectors)
        return design, np.linalg.pinv(design, rcond=1e-11).astype(float)

    def fit(self, values: Array, mass: float) -> PoleSum:
        """From F on `grid` × `grid`. The meson's mass may differ a little from that of the basis."""
        solve = self._design[1]
        edge = self._edge(values)
        double = solve @ (values - edge - edge[:, None]) @ solve.T * np.outer(self.vectors, self.vectors)
        # F(w, 0) = F(∞, 0) + Σ residues/(w + M²), times 1/(w + m²), in partial fractions.
        residues = solve @ (values[0] - edge[0]) * self.vectors
        single = solve @ edge * self.vectors
        weights = residues / (mass**2 - self.vectors)
        at_meson = np.sum(single / self.vectors) - weights.sum()
        return PoleSum(
            self.vectors, double, single, np.append(self.vectors, mass**2), np.append(weights, at_meson)
        )

    def _edge(self, values: Array) -> Array:
        """F(∞, v), unless it vanishes."""
        return values[-1] * (np.abs(values[-1]).max() > _NEGLIGIBLE * np.abs(values).max())

    def errors(self, on_grid: OnGrid) -> "FitErrors":
        """From the residuals between the points that were fitted, as well as at them."""
        logs = np.arange(math.log(self.grid[1]), math.log(self.grid[-2]), self.step / 6)
        values = on_grid(np.exp(logs))
        grid = np.exp(logs)
        fitted = self.fit(on_grid(self.grid), self.mass)
        residual = (fitted(grid[:, None], grid) - values) / max(np.abs(values).max(), 1e-300)
        window = np.cosh(logs[::6, None] - logs) ** -2
        window /= window.sum(axis=1, keepdims=True)
        inside = grid < self.heaviest
        averaged = _SENSITIVITY * float(np.abs(window @ residual @ window.T).max())
        largest = float(np.abs(residual[np.ix_(inside, inside)]).max())
        # Large residuals come from kinks, and need not average out.
        in_amu = max(averaged, largest - 5 * _GOOD_ENOUGH)
        return FitErrors(in_amu, max(averaged, largest))


class FitErrors(NamedTuple):
    """Estimates of the relative error that a fit causes.

    in_amu: a_μ weights F smoothly in ln u and ln v, so the residuals count after an average.
    in_profile: relative to the peak. Here the largest residual counts.
    """

    in_amu: float = 0.0
    in_profile: float = 0.0


def choose_basis(on_grid: OnGrid, mass: float, name: str) -> PoleBasis:
    """The smallest basis that represents F, or an error that says why there is none."""
    tops = np.array(_HEAVIEST) * GEV**2
    probe = on_grid(np.concatenate([[0], np.geomspace(1e-3, 1e3, 13) * GEV**2, tops, [1e4 * tops[-1]]]))
    scale = np.abs(probe[:14, :14]).max()
    near_edge, at_edge = np.abs(probe[-2:]).max(axis=1)
    if at_edge > 1.1 * near_edge + _NEGLIGIBLE * scale:
        raise ValueError(f"{name} grows with one virtuality, so a_mu does not converge")
    diagonal = np.abs(np.diag(probe)[14:-1])
    if diagonal[-1] > _INTOLERABLE / 10 * scale:
        raise ValueError(
            f"{name} falls too slowly for a_mu to converge: at u = v = {_HEAVIEST[-1]:g} GeV^2 "
            f"it still has {diagonal[-1] / scale:.2g} of its size"
        )
    heaviest = next(
        (top for top, left in zip(tops, diagonal, strict=True) if left <= _LEFT_AT_TOP * scale), tops[-1]
    )
    tried = []
    for step, lightest in itertools.product((_STEP, _FINE_STEP), _LIGHTEST):
        basis = PoleBasis(mass, lightest * GEV**2, heaviest, step)
        errors = basis.errors(on_grid)
        if errors.in_profile < _GOOD_ENOUGH and errors.in_amu < _GOOD_ENOUGH / 4:
            return basis
        tried.append((errors.in_amu, basis))
    least = min(error for error, _ in tried)
    if least > _INTOLERABLE:
        raise ValueError(f"{name} is not smooth enough: a sum of poles misses it by {least:.1g} of its size")
    return next(basis for error, basis in tried if error < 2 * least)
