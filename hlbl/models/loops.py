"""Loops of point-like charged particles."""

from dataclasses import dataclass

from hlbl._core.fourpoint import FourPoint
from hlbl._core.lepton_loop import LeptonFourPoint
from hlbl._core.scalar_loop import ScalarFourPoint
from hlbl._support.arrays import bounded_number
from hlbl._support.constants import M_MU
from hlbl.models.base import CompiledModel, check_mass

_HEAVIEST = 2e4


@dataclass(frozen=True)
class _Loop(CompiledModel):
    mass: float
    charge: float = 1.0
    colours: float = 1

    def _check(self, lightest: float) -> None:
        object.__setattr__(self, "mass", check_mass(self.mass, "mass", lightest, _HEAVIEST))
        object.__setattr__(self, "charge", bounded_number(self.charge, "charge", -1e6, 1e6))
        bounded_number(self.colours, "colours", 1, 1e6)

    @property
    def strength(self) -> float:
        return float(self.colours * self.charge**4)


@dataclass(frozen=True)
class LeptonLoop(_Loop):
    """A Dirac fermion of `mass` MeV. A quark has `charge` in units of e, and `colours=3`."""

    def __post_init__(self) -> None:
        self._check(lightest=0.5)

    def four_point(self) -> FourPoint:
        return LeptonFourPoint(self.mass / M_MU)


@dataclass(frozen=True)
class ScalarLoop(_Loop):
    """A charged scalar of `mass` MeV in scalar QED, with its contact terms; by default the pion."""

    mass: float = 139.57039
    methods = (1, 2, "2+2")

    def __post_init__(self) -> None:
        self._check(lightest=5)

    def four_point(self) -> FourPoint:
        return ScalarFourPoint(self.mass / M_MU)
