"""The box of a charged meson: the point-like loop times a form factor for each photon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method
from hlbl._support.constants import M_MU
from hlbl.models.amplitudes.base import MomentumModel
from hlbl.models.amplitudes.loop import loop_at, loop_on_grid
from hlbl.models.amplitudes.sampling import check_callable, check_normalised, sampled, visible
from hlbl.models.base import check_mass
from hlbl.models.parameters import central, checked

M_RHO, M_OMEGA, M_PHI = 775.26, 782.66, 1019.461


@dataclass(frozen=True)
class MesonBox(MomentumModel):
    """The dispersive box of a charged meson, by default the pion: F(u₁) F(u₂) F(u₃) times `ScalarLoop`.

    It is defined in Method 1 and in the (2+2) diagram.

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV, from 5 to 20000.
    form_factor : callable or Resamples, optional
        The vector form factor F(u), for arrays of Q² in GeV², with F(0) = 1 (or 0, for a neutral meson).
        By default it is 1/(1 + u/m_v²).
    m_v : float, gvar, Obs or Resamples
        The ρ's mass in MeV, for the default form factor.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.MesonBox(), rtol=1e-3).value, 1)
    -16.4
    """

    mass: Any = 139.57039
    form_factor: Callable[..., Any] | None = None
    m_v: Any = M_RHO
    _ACCURACY = 2e-6

    def __post_init__(self) -> None:
        for name, low in (("mass", 5), ("m_v", 50)):
            check = partial(check_mass, name=name, low=low, high=20000)
            object.__setattr__(self, name, checked(getattr(self, name), check))
        if self.form_factor is not None:
            check_callable(self.form_factor, "form_factor", "u")
            if not (isinstance(self.m_v, float) and self.m_v == M_RHO):
                raise ValueError("m_v is for the default form factor, and has no effect beside form_factor")

    def _vector_mesons(self) -> list[tuple[float, float]]:
        """The share and the mass of each, in the default form factor."""
        return [(1, self.m_v)]

    def _form_factor(self, u: Array) -> Array:
        if self.form_factor is not None:
            return sampled(self.form_factor, u)
        return np.asarray(sum(share / (1 + u * (M_MU / mass) ** 2) for share, mass in self._vector_mesons()))

    def _loop(self, *axes: Array) -> Array:
        u1, u2, u3 = (tuple(axis.tolist()) for axis in axes)
        return loop_on_grid(self.mass / M_MU, u1, u2, u3)

    def _on_grid(self, u1: Array, u2: Array, u3: Array) -> Array:
        first, second, third = np.ix_(*map(self._form_factor, (u1, u2, u3)))
        return np.asarray(first * second * third * self._loop(u1, u2, u3))

    def _at(self, u1: Array, u2: Array, u3: Array) -> Array:
        loop = loop_at(self.mass / M_MU, np.column_stack([u1, u2]), u3[:, None])[..., 0]
        return np.asarray(self._form_factor(u1) * self._form_factor(u2) * self._form_factor(u3) * loop)

    @classmethod
    def _weighted_sums(cls, models: Sequence[Any], weights: Array, u: Array, method: Method) -> Array:
        """The loop is folded into the weights once, if only the form factor varies."""
        sums, mass = [], None
        for model in models:
            if model.mass != mass:
                mass = model.mass
                folded = np.sum(weights[0] * model._loop(u, u, u), axis=0)
            values = model._form_factor(u)
            sums.append(folded @ values @ values @ values)
        return np.array(sums)

    def _with_visible_parameters(self) -> "MesonBox":
        model = replace(self, form_factor=visible(self.form_factor, 1))
        if model.form_factor is not None:
            check_normalised(central(model.form_factor), 1, may_vanish=True)
        return model

    def check_method(self, method: Method) -> None:
        """Raises ValueError for Method 2."""
        if method == 2:
            raise ValueError(
                "a box is undefined in method 2: that takes one cyclic order of the photons, which is not "
                "conserved, so the form factors do not fix it. Use method=1, or the point-like ScalarLoop"
            )

    def disconnected(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> tuple[Array, Array]:
        """The two tensors of the method "2+2". Each way to pair the currents has a third of the box."""
        third = self.pihat(x, y, threads) / 3
        return third, third.copy()


@dataclass(frozen=True)
class KaonBox(MesonBox):
    """The box of the charged kaon. Its default form factor has the ρ, ω and φ in the ratio 3 : 1 : 2.

    Parameters
    ----------
    mass, form_factor, m_v
        As for `MesonBox`.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.KaonBox(), rtol=1e-3).value, 2)
    -0.5
    """

    mass: Any = 493.677

    def _vector_mesons(self) -> list[tuple[float, float]]:
        return [(1 / 2, self.m_v), (1 / 6, M_OMEGA), (1 / 3, M_PHI)]
