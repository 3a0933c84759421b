"""Transition form factors F(u, v) of a pseudoscalar, at Euclidean virtualities u = Q₁², v = Q₂².

Each is a symmetric polynomial over Π (u + Mᵢ²)(v + Mᵢ²), with F(0, 0) = 1/(4π²F_π) from the anomaly.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from hlbl._support.arrays import Array, bounded_number
from hlbl._support.constants import GEV, M_MU
from hlbl.models.base import check_mass
from hlbl.models.parameters import central, checked

RHO_MASS = 775.49


class FormFactor(ABC):
    """The base of rational form factors, F(u, v) = Σ N[m, n] uᵐ vⁿ / Π_i (u + Mᵢ²)(v + Mᵢ²).

    A subclass defines `rational`, with any number of poles. N must be symmetric, of degree at most the
    number of poles in each variable, and without the term that has that degree in both. `PionPole`
    checks this, and reads the object anew for each calculation.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl import M_MU
    >>> from hlbl.models import FormFactor, PionPole
    >>> class TwoVectors(FormFactor):
    ...     def rational(self, f_pi):
    ...         poles = (np.array([775.0, 1465.0]) / M_MU) ** 2
    ...         return [[poles.prod() ** 2 / (4 * np.pi**2 * f_pi)]], poles
    >>> PionPole(form_factor=TwoVectors()).pihat([0.3, 0, 0, 0], [0, 0.2, 0, 0]).shape
    (6, 4, 4, 4)
    """

    @abstractmethod
    def rational(self, f_pi: float) -> tuple[Array, Array]:
        """The numerator's coefficients [power of u, power of v], and the Mᵢ²; all in units of m_μ."""

    def _check_masses(self, *names: str) -> None:
        for name in names:
            object.__setattr__(
                self, name, checked(getattr(self, name), partial(check_mass, name=name, low=100, high=5000))
            )


@dataclass(frozen=True)
class _OneVector(FormFactor):
    m_v: float = RHO_MASS

    def __post_init__(self) -> None:
        self._check_masses("m_v")


@dataclass(frozen=True)
class VMD(_OneVector):
    """Vector-meson dominance, as in the paper: F ∝ 1/((u + M²)(v + M²)).

    Parameters
    ----------
    m_v : float
        The vector mass M in MeV, from 100 to 5000.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> from hlbl.models import VMD, PionPole
    >>> pole = PionPole(form_factor=VMD(860))
    """

    def rational(self, f_pi: float) -> tuple[Array, Array]:
        squared = (self.m_v / M_MU) ** 2
        return np.array([[squared**2 / (4 * math.pi**2 * f_pi), 0], [0, 0]]), np.array([squared])


@dataclass(frozen=True)
class LMD(_OneVector):
    """Lowest-meson dominance: F = (F_π/3)(u + v + c_V)/((u + M²)(v + M²)).

    Parameters
    ----------
    m_v : float
        The vector mass M in MeV, from 100 to 5000.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> from hlbl.models import LMD, PionPole
    >>> pole = PionPole(form_factor=LMD(860))
    """

    def rational(self, f_pi: float) -> tuple[Array, Array]:
        numerator, poles = VMD(self.m_v).rational(f_pi)
        numerator[0, 1] = numerator[1, 0] = f_pi / 3
        return numerator, poles


@dataclass(frozen=True)
class LMDV(FormFactor):
    """LMD+V, with two poles and the numerator (F_π/3)(uv(u + v) − h₁(u + v)² − h₂uv + h₅(u + v) − h₇).

    Parameters
    ----------
    m_v1, m_v2 : float
        The vector masses in MeV. They must differ by 5%.
    h1, h2 : float
        In GeV².
    h5 : float
        In GeV⁴.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> from hlbl.models import LMDV, PionPole
    >>> pole = PionPole(form_factor=LMDV(h2=-10))
    """

    m_v1: float = RHO_MASS
    m_v2: float = 1465.0
    h1: float = 0.0
    h2: float = -10.63
    h5: float = 6.93

    def __post_init__(self) -> None:
        self._check_masses("m_v1", "m_v2")
        if abs(central(self.m_v2) / central(self.m_v1) - 1) < 0.05:
            raise ValueError("m_v1 and m_v2 must differ by at least 5%")
        for name, unit in (("h1", " GeV^2"), ("h2", " GeV^2"), ("h5", " GeV^4")):
            check = partial(bounded_number, name=name, low=-1000, high=1000, hint=unit)
            object.__setattr__(self, name, checked(getattr(self, name), check))

    def rational(self, f_pi: float) -> tuple[Array, Array]:
        poles = (np.array([self.m_v1, self.m_v2]) / M_MU) ** 2
        h1 = self.h1 * GEV**2
        h2 = self.h2 * GEV**2
        h5 = self.h5 * GEV**4
        h7 = -3 * poles.prod() ** 2 / (4 * math.pi**2 * f_pi**2)
        return f_pi / 3 * np.array([[-h7, h5, -h1], [h5, -h2 - 2 * h1, 1], [-h1, 1, 0]]), poles
