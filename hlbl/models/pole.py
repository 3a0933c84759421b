"""The pseudoscalar pole."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._core import star
from hlbl._core.fourpoint import FourPoint
from hlbl._core.pole import ExactPole
from hlbl._support.arrays import Array, bounded_array, bounded_number, flat_points, four_vectors, point_shape
from hlbl._support.constants import GEV, M_MU
from hlbl._support.errors import warn
from hlbl._support.threads import chunks
from hlbl.models import callables
from hlbl.models.base import CompiledModel, check_mass
from hlbl.models.form_factors import LMD, LMDV, RHO_MASS, VMD, FormFactor
from hlbl.models.gaussian_stars import GaussianStars
from hlbl.models.parameters import Resamples, central, checked
from hlbl.models.partial_fractions import PoleSum, checked_rational, partial_fractions, rational_on_grid
from hlbl.models.pole_fit import PoleBasis, choose_basis

# The step and the cut-off of the Feynman-parameter integral (see _core/star.pxd).
_FINE_RULE = (2.1, 1e-12)
_QUICK_RULE = (2.5, 1e-9)
# Partial fractions that cancel more than this are replaced by a fit.
_MOST_CANCELLATION = 1e4
_NAMED = {"VMD": VMD, "LMD": LMD, "LMD+V": LMDV, "LMDV": LMDV}


@dataclass(frozen=True)
class PionPole(CompiledModel):
    """The pole of a pseudoscalar meson, eq. (217); by default the π⁰ with vector-meson dominance.

    Each parameter may be a gvar, a pyerrors Obs or `Resamples`, here or inside the form factor.
    `amu`, `integrand` and the tails then carry its error. `pihat` uses the central values.

    Parameters
    ----------
    mass : float
        In MeV, from 50 to 3500. It may equal or exceed `m_v`.
    m_v : float
        The lightest vector mass in MeV, for a form factor that is given by name.
    f_pi : float
        The decay constant in MeV, which normalises a rational form factor.
    form_factor : str, FormFactor or callable
        "VMD", "LMD" or "LMD+V"; a `FormFactor`; a `ZExpansion`; or any vectorised, symmetric F(u, v).
        A callable takes u and v in GeV², and returns F in 1/GeV with its own normalisation.

    Raises
    ------
    ValueError
        If a parameter is out of range, or the form factor is asymmetric, not finite, or falls too slowly.

    Examples
    --------
    >>> import hlbl
    >>> pole = hlbl.models.PionPole(135, form_factor=lambda u, v: 0.274 / (1 + (u + v) / 0.6))
    >>> round(hlbl.amu(pole).value * 1e11, 1)
    68.2
    """

    mass: Any = 134.9768
    m_v: Any = RHO_MASS
    f_pi: Any = 92.4
    form_factor: FormFactor | str | Callable[..., Any] | Resamples = "VMD"
    methods = (1, 2, "2+2")
    points_per_chunk = 64

    def __post_init__(self) -> None:
        for name, low, high in (("mass", 50, 3500), ("m_v", 100, 5000), ("f_pi", 10, 1000)):
            check = partial(check_mass, name=name, low=low, high=high)
            object.__setattr__(self, name, checked(getattr(self, name), check))
        given = central(self.form_factor)
        m_v = central(self.m_v)
        if isinstance(given, str) and given.upper() in _NAMED:
            return
        if isinstance(given, type) or not (isinstance(given, FormFactor) or callable(given)):
            raise ValueError(
                f"form_factor must be 'VMD', 'LMD', 'LMD+V', a FormFactor or a function, not {given!r}"
            )
        if m_v not in (type(self).m_v, getattr(given, "m_v", getattr(given, "m_v1", None))):
            raise ValueError(f"m_v = {m_v:g} contradicts the form factor {given!r}")
        if isinstance(given, FormFactor):
            checked_rational(given, central(self.f_pi) / M_MU)
        elif central(self.f_pi) != type(self).f_pi:
            warn("f_pi has no effect on a callable form factor, which has its own normalisation")

    def with_visible_parameters(self) -> "PionPole":
        """The same pole, in which `Variations` finds every uncertain parameter."""
        given = self.form_factor
        if isinstance(given, FormFactor) or not callable(given) or central(given) is not given:
            return self
        visible = callables.with_visible_parameters(given)
        return self if visible is given else replace(self, form_factor=visible)

    def represented(self) -> tuple[PoleSum, PoleBasis | None]:
        """The form factor as it is now, at the central values; with the basis, if it had to be fitted."""
        plain = central(self.with_visible_parameters())
        form_factor = plain._form_factor()
        if isinstance(form_factor, FormFactor):
            poles = checked_rational(form_factor, plain.f_pi / M_MU)[1]
            if (
                len(set(poles)) == len(poles)
                and (exact := plain.pole_sum(None)).cancellation < _MOST_CANCELLATION
            ):
                return exact, None
        basis = choose_basis(plain.on_grid, plain.mass / M_MU, callables.name_of(form_factor))
        return plain.pole_sum(basis), basis

    def pole_sum(self, basis: PoleBasis | None) -> PoleSum:
        """For parameters without errors: a fit on `basis`, or else the exact partial fractions."""
        if basis is None:
            return partial_fractions(
                *checked_rational(self._form_factor(), self.f_pi / M_MU), self.mass / M_MU
            )
        return basis.fit(self.on_grid(basis.grid), self.mass / M_MU)

    def _form_factor(self) -> Any:
        given = self.form_factor
        return _NAMED[given.upper()](self.m_v) if isinstance(given, str) else given

    def on_grid(self, grid: Array) -> Array:
        """For parameters without errors: F at every pair of virtualities, in units of m_μ."""
        form_factor = self._form_factor()
        if isinstance(form_factor, FormFactor):
            return rational_on_grid(*checked_rational(form_factor, self.f_pi / M_MU), grid)
        return callables.on_grid(form_factor, grid)

    def four_point(self) -> FourPoint:
        poles, basis = self.represented()
        if basis is None:
            return ExactPole(poles, _FINE_RULE)
        # A short side probes higher virtualities than an integral does.
        basis = replace(basis, heaviest=max(basis.heaviest, 1e6 * GEV**2))
        return _tabulated(central(self.with_visible_parameters()).pole_sum(basis), basis)

    def k_pi(self, x: ArrayLike, y: ArrayLike) -> Array:
        """K_π(x, y) = ∫_u (G_mass − G_V)(u) G_V(x − u) G_V(y − u), eq. (220).

        Parameters
        ----------
        x, y : array_like, shape (..., 4)
            Separated points, in units of 1/m_μ.

        Returns
        -------
        ndarray, shape (...)
            In units of m_μ².

        Raises
        ------
        ValueError
            If the form factor is not VMD, or two points coincide.

        Examples
        --------
        >>> from hlbl.models import PionPole
        >>> bool(PionPole().k_pi([0.3, 0, 0, 0], [0, 0.2, 0, 0]) > 0)
        True
        """
        plain = central(self)
        form_factor = plain._form_factor()
        if not isinstance(form_factor, VMD):
            raise ValueError("K_pi is defined for the VMD form factor only")
        x = four_vectors(x, "x")
        y = four_vectors(y, "y")
        shape = point_shape(x, y)
        x = flat_points(x, shape)
        y = flat_points(y, shape)
        sides = bounded_array(np.linalg.norm([x, y, x - y], axis=2), "a side of the triangle", 1e-30, 1e30)
        squares = np.ascontiguousarray(sides.T**2)
        result = np.empty(len(x))
        for part in chunks(len(x), self.points_per_chunk):
            result[part] = star.k_pi(_QUICK_RULE, plain.mass / M_MU, form_factor.m_v / M_MU, squares[part])
        return result.reshape(shape)[()]


@lru_cache(maxsize=2)
def _tabulated(poles: PoleSum, basis: PoleBasis) -> FourPoint:
    """Single points need a finer rule than integrals, in which its errors average out."""
    return GaussianStars(poles, step=0.7 * basis.step, shortest=1e-2 / basis.heaviest).four_point


@dataclass(frozen=True)
class _Isoscalar(PionPole):
    mixing_angle: float | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mixing_angle is not None:
            object.__setattr__(
                self, "mixing_angle", bounded_number(self.mixing_angle, "mixing_angle", 10, 70)
            )


@dataclass(frozen=True)
class Eta(_Isoscalar):
    """The η pole with vector-meson dominance.

    The defaults are those of A. Nyffeler, Phys. Rev. D 94 (2016) 053006: `f_pi` from the two-photon
    width, and `m_v` from the fit of the CLEO collaboration, Phys. Rev. D 57 (1998) 33. They are not checked
    against those papers. The parameters and errors are those of `PionPole`.

    Parameters
    ----------
    mixing_angle : float, optional
        φ in degrees, from 10 to 70, in η = cos φ (uū + dd̄)/√2 − sin φ ss̄. It is about 40 in nature, and 54.7
        for a pure octet. It sets the shares in the diagrams of 2+1 flavours, and nothing else.

    Examples
    --------
    >>> import hlbl
    >>> round(hlbl.amu(hlbl.models.Eta()).value * 1e11, 1)
    14.5
    """

    mass: Any = 547.862
    m_v: Any = 774.0
    f_pi: Any = 93.0


@dataclass(frozen=True)
class EtaPrime(_Isoscalar):
    """The η′ pole with vector-meson dominance, from the same sources as `Eta`, and as unchecked.

    Parameters
    ----------
    mixing_angle : float, optional
        As for `Eta`, with η′ = sin φ (uū + dd̄)/√2 + cos φ ss̄. Without it, this is the singlet of the
        diagram's own degenerate quarks.

    Examples
    --------
    >>> import hlbl
    >>> round(hlbl.amu(hlbl.models.EtaPrime()).value * 1e11, 1)
    12.5
    """

    mass: Any = 957.78
    m_v: Any = 859.0
    f_pi: Any = 74.0
