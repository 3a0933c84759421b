"""The pseudoscalar pole."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hlbl._core import star
from hlbl._core.fourpoint import FourPoint
from hlbl._core.pole import PoleFourPoint
from hlbl._support.arrays import Array, bounded_array, flat_points, four_vectors, point_shape
from hlbl._support.constants import M_MU
from hlbl._support.threads import chunks
from hlbl.models.base import CompiledModel, check_mass
from hlbl.models.form_factors import LMD, LMDV, RHO_MASS, VMD, FormFactor
from hlbl.models.partial_fractions import PoleSum, checked_rational, partial_fractions

# The step and the cut-off of the Feynman-parameter integral (see _core/star.pxd).
_FINE_RULE = (2.1, 1e-12)
_QUICK_RULE = (2.5, 1e-9)


@dataclass(frozen=True)
class PionPole(CompiledModel):
    """The pole of a pseudoscalar of `mass` MeV and decay constant `f_pi` MeV; by default the π⁰.

    `form_factor` is VMD(), LMD() or LMDV() with their own parameters, or one of the names "VMD",
    "LMD" and "LMD+V". With a name, `m_v` is the lightest vector mass.
    """

    mass: float = 134.9768
    m_v: float = RHO_MASS
    f_pi: float = 92.4
    form_factor: FormFactor | str = "VMD"
    points_per_chunk = 64
    accuracy_in_integrals = 1e-6

    def __post_init__(self) -> None:
        for name, low, high in (("mass", 50, 3500), ("m_v", 100, 5000), ("f_pi", 10, 1000)):
            object.__setattr__(self, name, check_mass(getattr(self, name), name, low, high))
        self.pole_sum()

    def _form_factor(self) -> FormFactor:
        given = self.form_factor
        if isinstance(given, FormFactor):
            if self.m_v not in (RHO_MASS, getattr(given, "m_v", getattr(given, "m_v1", None))):
                raise ValueError(f"m_v = {self.m_v:g} contradicts the form factor {given!r}")
            return given
        kinds = {"VMD": VMD, "LMD": LMD, "LMD+V": LMDV, "LMDV": LMDV}
        if not isinstance(given, str) or given.upper() not in kinds:
            raise ValueError(
                f"form_factor must be 'VMD', 'LMD', 'LMD+V', VMD(), LMD() or LMDV(), not {given!r}"
            )
        return kinds[given.upper()](self.m_v)

    def pole_sum(self) -> PoleSum:
        """The form factor as it is now; a user's may change between calls."""
        numerator, poles = checked_rational(self._form_factor(), self.f_pi / M_MU)
        if len(set(poles)) < len(poles):
            raise ValueError("the form factor's poles must be distinct")
        return partial_fractions(numerator, poles, self.mass / M_MU)

    def four_point(self) -> FourPoint:
        return _stars(self.pole_sum(), _FINE_RULE)

    def k_pi(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The paper's K_π(x, y) = ∫_u (G_mass − G_V)(u) G_V(x − u) G_V(y − u), for separated points."""
        form_factor = self._form_factor()
        if not isinstance(form_factor, VMD):
            raise ValueError("K_pi is defined for the VMD form factor only")
        x, y = four_vectors(x, "x"), four_vectors(y, "y")
        shape = point_shape(x, y)
        x, y = flat_points(x, shape), flat_points(y, shape)
        sides = bounded_array(np.linalg.norm([x, y, x - y], axis=2), "a side of the triangle", 1e-30, 1e30)
        squares, result = np.ascontiguousarray(sides.T**2), np.empty(len(x))
        for part in chunks(len(x), self.points_per_chunk):
            result[part] = star.k_pi(_QUICK_RULE, self.mass / M_MU, form_factor.m_v / M_MU, squares[part])
        return result.reshape(shape)[()]

    def four_point_for_integrals(self) -> FourPoint:
        return _stars(self.pole_sum(), _QUICK_RULE)


def _stars(poles: PoleSum, rule: tuple[float, float]) -> PoleFourPoint:
    return PoleFourPoint(poles.vectors, poles.double, poles.single, poles.leg_poles, poles.leg_weights, rule)
