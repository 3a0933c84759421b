"""The z expansion of a transition form factor."""

from dataclasses import KW_ONLY, InitVar, dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_number, loaded, real_array
from hlbl._support.uncertain import is_uncertain
from hlbl.models.base import check_mass
from hlbl.models.parameters import Resamples, central, checked


@dataclass(frozen=True, eq=False)
class ZExpansion:
    """The form factor of Gérardin, Meyer and Nyffeler (arXiv:1903.09471), as a callable F(u, v).

    This formula is not checked against their paper, so compare it with yours. With u and v in GeV²::

        (1 + (u + v)/M_V²) F(u, v) = Σ c_nm b_n(z(u)) b_m(z(v)),      n, m = 0 … N
        b_n(z) = zⁿ − (−1)^(N+n+1) n/(N+1) z^(N+1)
        z(u) = (√(t_c + u) − √(t_c − t₀)) / (√(t_c + u) + √(t_c − t₀))
        t_c = 4 m_π²,      t₀ = t_c (1 − √(1 + Q²_max/t_c))

    Parameters
    ----------
    coefficients : array_like, shape (N + 1, N + 1)
        The symmetric c_nm in 1/GeV. They may be gvars, Obs or `Resamples`.
    m_pi : float
        The pion's mass in MeV, which sets the threshold t_c.
    m_v : float
        M_V in MeV.
    q2_max : float
        Q²_max in GeV².
    resampled : {"jackknife", "bootstrap"}, optional
        Says that `coefficients` has a first axis for such samples.

    Raises
    ------
    ValueError
        If the coefficients are not a finite, symmetric matrix.

    Examples
    --------
    >>> from hlbl.models import ZExpansion
    >>> form_factor = ZExpansion([[0.27]], m_pi=135)
    >>> float(form_factor(0, 0))
    0.27
    """

    coefficients: Any
    m_pi: float
    m_v: float = 775.0
    q2_max: float = 4.0
    _: KW_ONLY
    resampled: InitVar[str | None] = None

    def __post_init__(self, resampled: str | None) -> None:
        checks = {
            "m_pi": partial(check_mass, name="m_pi", low=50, high=3500),
            "m_v": partial(check_mass, name="m_v", low=100, high=5000),
            "q2_max": partial(bounded_number, name="q2_max", low=0, high=1000, hint=" GeV^2"),
        }
        for name, check in checks.items():
            object.__setattr__(self, name, checked(getattr(self, name), check))
        given = self.coefficients if resampled is None else Resamples(self.coefficients, resampled)
        if not isinstance(given, Resamples):
            given = loaded(given, "coefficients")
        matrix = real_array(central(given), "coefficients")
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
            hint = "; for samples, say resampled='jackknife' or 'bootstrap'" if matrix.ndim == 3 else ""
            raise ValueError(f"coefficients must be a square matrix, not of shape {matrix.shape}{hint}")
        if not np.isfinite(matrix).all():
            raise ValueError("coefficients must be finite")
        if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
            raise ValueError("coefficients must be symmetric, c[n, m] = c[m, n]; fill in both triangles")
        if not isinstance(given, Resamples):
            given = _tied(given) if any(map(is_uncertain, given.flat)) else matrix.copy()
        object.__setattr__(self, "coefficients", given)

    def __call__(self, u: ArrayLike, v: ArrayLike) -> Array:
        """F(u, v) in 1/GeV, at the central values of the parameters. `u` and `v` broadcast."""
        plain = central(self)
        first = real_array(u, "u")
        second = real_array(v, "v")
        series = np.sum(plain._basis(first) @ plain.coefficients * plain._basis(second), axis=-1)
        return np.asarray(series / (1 + (first + second) / (plain.m_v / 1000) ** 2))[()]

    def _basis(self, virtuality: Array) -> Array:
        """[…, n]: b_n(z)"""
        threshold = (2 * self.m_pi / 1000) ** 2
        order = len(self.coefficients) - 1
        centre = np.sqrt(threshold * np.sqrt(1 + self.q2_max / threshold))  # √(t_c − t₀)
        root = np.sqrt(threshold + virtuality)[..., None]
        z = (root - centre) / (root + centre)
        n = np.arange(order + 1)
        return np.asarray(z**n - (-1.0) ** (order + n + 1) * n / (order + 1) * z ** (order + 1))


def _tied(matrix: np.ndarray) -> np.ndarray:
    """c_nm and c_mn become one object, so that they are varied together."""
    tied = matrix.copy()
    for n, m in zip(*np.triu_indices(len(matrix), 1), strict=True):
        tied[n, m] = tied[m, n] = (
            matrix[n, m] if matrix[n, m] is matrix[m, n] else (matrix[n, m] + matrix[m, n]) / 2
        )
    return tied
