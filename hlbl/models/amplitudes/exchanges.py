"""Mesons of spin 0, 1 and 2 between two pairs of photons. docs/amplitudes.md has their vertices."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, bounded_number, truth
from hlbl._support.constants import ALPHA, M_MU
from hlbl.models.amplitudes.base import MomentumModel
from hlbl.models.amplitudes.boxes import M_RHO
from hlbl.models.amplitudes.sampling import check_callable, check_normalised, name_of, sampled, visible
from hlbl.models.base import check_mass
from hlbl.models.parameters import central, checked

Self = TypeVar("Self", bound="_Exchange")


@dataclass(frozen=True)
class _Exchange(MomentumModel):
    mass: Any
    width_kev: Any
    form_factor: Callable[..., Any] | None = None
    # The two-photon width is πα²m F(0, 0)² over this number.
    _DIVISOR: ClassVar[int]
    _IS_SYMMETRIC: ClassVar[bool] = True

    def __post_init__(self) -> None:
        mass = checked(self.mass, partial(check_mass, name="mass", low=5, high=20000))
        width = checked(self.width_kev, lambda value: bounded_number(value, "width_kev", 0, 1e6))
        object.__setattr__(self, "mass", mass)
        object.__setattr__(self, "width_kev", width)
        if self.form_factor is not None:
            check_callable(self.form_factor, "form_factor", "(u, v)")

    @abstractmethod
    def _default(self, u: Array, v: Array) -> Array:
        """The form factor if none is given, in units of m_μ."""

    @abstractmethod
    def _six(self, u1: Array, u2: Array, u3: Array, legs: list[Any]) -> list[Any]:
        """The functions. They are linear in the legs F(u_c, 0)/(u_c + m²) of the three photons c."""

    @property
    def _m2(self) -> float:
        return float(self.mass / M_MU) ** 2

    def _vertex(self, u: Any, v: Any) -> Array:
        return self._default(u, v) if self.form_factor is None else sampled(self.form_factor, u, v)

    def _at(self, u1: Array, u2: Array, u3: Array, photons: tuple[int, ...] = (0, 1, 2)) -> Array:
        coupling = self._DIVISOR * (self.width_kev / 1000) / (math.pi * ALPHA**2 * self.mass)
        legs = [
            coupling * self._vertex(u, 0.0) / (u + self._m2) if photon in photons else 0
            for photon, u in enumerate((u1, u2, u3))
        ]
        return np.array(np.broadcast_arrays(*self._six(u1, u2, u3, legs), u1 + u2 + u3)[:6], float)

    def _on_grid(self, u1: Array, u2: Array, u3: Array) -> Array:
        return self._at(u1[:, None, None], u2[:, None], u3)

    def _parts(self, u: Array, method: Method) -> Array:
        if method == 1:
            return super()._parts(u, method)
        u1, u2, u3 = np.ix_(u, u, u)
        return np.array([self._at(u1, u2, u3, (photon,)) for photon in range(3)])

    def _with_visible_parameters(self: Self) -> Self:
        model = replace(self, form_factor=visible(self.form_factor, 2))
        if model.form_factor is not None:
            check_normalised(central(model.form_factor), 2)
            if self._IS_SYMMETRIC:
                _check_symmetric(central(model.form_factor))
        return model

    def check_method(self, method: Method) -> None:
        """An exchange is defined in every method."""

    def reference(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> tuple[Array, Array]:
        """The two tensors of Method 2. As for the pole, the second one vanishes."""
        with_y, with_0 = self.disconnected(x, y, threads)
        return (with_y + with_0) / 2, np.zeros_like(with_y)

    def disconnected(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> tuple[Array, Array]:
        """The parts of iΠ̂ in which z shares the meson's vertex with y, and with 0, for the method "2+2"."""
        with_y, with_0 = self._components(x, y, "2+2", [1, 2], threads)
        return with_y, with_0


def _check_symmetric(function: Callable[..., Any]) -> None:
    u = np.append(0, np.geomspace(0.1, 1e4, 11))
    values = sampled(function, u[:, None], u)
    if not np.allclose(values, values.T, rtol=1e-7, atol=1e-9):
        raise ValueError(f"the form factor {name_of(function)} must be symmetric, F(u, v) = F(v, u)")


@dataclass(frozen=True)
class ScalarExchange(_Exchange):
    """The pole of a narrow scalar meson; by default the f₀(980), with the quark model's form factors.

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV.
    width_kev : float, gvar, Obs or Resamples
        Its width into two photons, in keV.
    form_factor : callable or Resamples, optional
        F(u, v), for arrays of Q² in GeV², with F(0, 0) = 1.
    second : callable or Resamples, optional
        The second form factor, in units of the first one's F(0, 0).
        Beside a `form_factor` it is 0 by default.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.ScalarExchange(990, 0.31), rtol=1e-3).value, 2)
    -0.37
    """

    mass: Any = 990.0
    width_kev: Any = 0.31
    second: Callable[..., Any] | None = None
    _DIVISOR = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.second is not None:
            check_callable(self.second, "second", "(u, v)")

    def _default(self, u: Array, v: Array) -> Array:
        return self._m2 * (3 * self._m2 + u + v) / (3 * (self._m2 + u + v) ** 2)

    def _second(self, u: Array, v: Array) -> Any:
        if self.second is not None:
            return sampled(self.second, u, v)
        return -2 / 3 / (1 + (u + v) / self._m2) ** 2 if self.form_factor is None else 0

    def _six(self, u1: Array, u2: Array, u3: Array, legs: list[Any]) -> list[Any]:
        m2 = self._m2
        second = self._second(u1, u2)
        pi_4 = -legs[2] * (self._vertex(u1, u2) + second * (u1 + u2 - m2) / (2 * m2)) / m2
        return [0, pi_4, 0, -legs[2] * second / m2**2, 0, 0]

    def _with_visible_parameters(self) -> "ScalarExchange":
        model = replace(super()._with_visible_parameters(), second=visible(self.second, 2))
        if model.second is not None:
            _check_symmetric(central(model.second))
        return model


@dataclass(frozen=True)
class ProcaExchange(_Exchange):
    """An axial meson with Proca's propagator; by default the f₁(1285), with dipoles at 1040 MeV.

    The result depends on that choice of propagator, and is not the dispersive approach's axial term.

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV.
    width_kev : float, gvar, Obs or Resamples
        The equivalent two-photon width, πα²m F(0, 0)²/12, in keV.
    form_factor : callable or Resamples, optional
        F(u, v), for arrays of Q² in GeV², with F(0, 0) = 1. It need not be symmetric.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.ProcaExchange(), rtol=1e-3).value, 1)
    4.3
    """

    mass: Any = 1281.8
    width_kev: Any = 3.5
    _DIVISOR = 12
    _IS_SYMMETRIC = False

    def _default(self, u: Array, v: Array) -> Array:
        scale = (1040 / M_MU) ** 2
        return np.asarray(1 / ((1 + u / scale) * (1 + v / scale)) ** 2)

    def _six(self, u1: Array, u2: Array, u3: Array, legs: list[Any]) -> list[Any]:
        m2, u = self._m2, (u1, u2, u3)
        pairs = ((0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1))
        a12, a21, a13, a31, a23, a32 = (self._vertex(u[a], u[b]) * legs[3 - a - b] / m2**2 for a, b in pairs)
        return [
            -(1 + u3 / m2) * (u1 * a12 + u2 * a21),
            ((u2 - u1 - u3) * a31 + (u1 - u2 - u3) * a32) / 2,
            a32 - a23 - a31,
            (a12 + a21 + a13 + a23 - a31 - a32) / 2,
            (a12 + a21 + a13 + a23 + a31 + a32) / 2,
            (a21 - a12 + a32 - a31 + a23 - a13) / 2,
        ]


@dataclass(frozen=True)
class FierzPauliExchange(_Exchange):
    """A tensor meson with Fierz and Pauli's propagator; by default the f₂(1270), with 1/(1 + (u + v)/m_ρ²)².

    The result depends strongly on that choice, and is not the dispersive approach's tensor term.

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV.
    width_kev : float, gvar, Obs or Resamples
        Its width into two photons, in keV.
    form_factor : callable or Resamples, optional
        That of helicity 2, F(u, v), for arrays of Q² in GeV², with F(0, 0) = 1.
    pole_only : bool
        Whether the propagator's numerator is taken on the mass shell.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.FierzPauliExchange(), rtol=1e-2).value)
    3
    """

    mass: Any = 1275.4
    width_kev: Any = 2.65
    pole_only: bool = False
    _DIVISOR = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        truth(self.pole_only, "pole_only")

    def _default(self, u: Array, v: Array) -> Array:
        return np.asarray(1 / (1 + (u + v) * (M_MU / M_RHO) ** 2) ** 2)

    def _six(self, u1: Array, u2: Array, u3: Array, legs: list[Any]) -> list[Any]:
        m2, u = self._m2, (u1, u2, u3)
        h1, h2, h3 = (self._vertex(u[c - 1], u[c - 2]) * legs[c] / m2 for c in range(3))
        t1, t2, t3 = (-1 if self.pole_only else one / m2 for one in u)
        return [
            -2 * ((1 + t1) * h1 + (1 + t2) * h2),
            4 / 3 * (1 - t3) * h3 - (2 + t1 + (u2 + u3) / m2) * h1 - (2 + t2 + (u1 + u3) / m2) * h2,
            -2 * h2 / m2,
            (8 * t3 - 2) * h3 / (3 * m2),
            2 * (h1 + h2 + h3) / m2,
            2 * (h2 - h1) / m2,
        ]
