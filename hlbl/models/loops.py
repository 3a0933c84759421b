"""Loops of point-like charged particles."""

from dataclasses import dataclass, field
from functools import partial

from hlbl._core.fourpoint import FourPoint
from hlbl._core.lepton_loop import LeptonFourPoint
from hlbl._core.scalar_loop import ScalarFourPoint
from hlbl._support.arrays import bounded_number
from hlbl._support.constants import M_MU
from hlbl.models.base import CompiledModel, check_mass
from hlbl.models.flavours import sum_of_powers
from hlbl.models.parameters import central, checked

_HEAVIEST = 2e4


@dataclass(frozen=True)
class _Loop(CompiledModel):
    mass: float
    charge: float = 1.0
    colours: float = 1

    def _check(self, lightest: float) -> None:
        check = partial(check_mass, name="mass", low=lightest, high=_HEAVIEST)
        object.__setattr__(self, "mass", checked(self.mass, check))
        object.__setattr__(self, "charge", bounded_number(self.charge, "charge", -1e6, 1e6))
        bounded_number(self.colours, "colours", 1, 1e6)

    @property
    def strength(self) -> float:
        return float(self.colours * self.charge**4)


@dataclass(frozen=True)
class LeptonLoop(_Loop):
    """The loop of a Dirac fermion, eqs. (234) to (237).

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV, from 0.5 to 20000.
    charge : float
        In units of e.
    colours : float
        3 for a quark.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.LeptonLoop(2 * hlbl.M_MU)).value, 2)
    150.31
    """

    def __post_init__(self) -> None:
        self._check(lightest=0.5)

    def four_point(self) -> FourPoint:
        return LeptonFourPoint(central(self.mass) / M_MU)


@dataclass(frozen=True)
class ScalarLoop(_Loop):
    """The loop of a charged scalar in scalar QED, eqs. (301) and (302), with the contact terms of eq. (304).

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV, from 5 to 20000; by default the pion's.
    charge : float
        In units of e.
    colours : float
        3 for a quark.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import hlbl
    >>> round(1e11 * hlbl.amu(hlbl.models.ScalarLoop()).value, 2)
    -43.85
    """

    mass: float = 139.57039
    methods = (1, 2, "2+2")

    def __post_init__(self) -> None:
        self._check(lightest=5)

    def four_point(self) -> FourPoint:
        return ScalarFourPoint(central(self.mass) / M_MU)


@dataclass(frozen=True)
class KaonLoop(ScalarLoop):
    """The K± loop. It differs from a `ScalarLoop`, which is the pion's, in its shares of QCD's diagrams.

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV; by default the charged kaon's.
    charge, colours : float
        As for `ScalarLoop`.

    Examples
    --------
    >>> from hlbl.models import KaonLoop, in_diagram
    >>> round(81 * in_diagram(KaonLoop(), "2+2", ("light", "strange")).terms[0][0])
    30
    """

    mass: float = 493.677


@dataclass(frozen=True)
class QuarkLoop(LeptonLoop):
    """The loops of constituent quarks of named flavours, with their charges and three colours.

    They lie in the connected diagram of those flavours, and in no other.

    Parameters
    ----------
    mass : float, gvar, Obs or Resamples
        In MeV, from 0.5 to 20000.
    flavours : str
        "light", "strange", "charm", or the letters of degenerate quarks such as "uds".

    Examples
    --------
    >>> from hlbl.models import QuarkLoop
    >>> round(81 * QuarkLoop(300, "light").strength)
    51
    """

    charge: float = field(default=1.0, init=False, repr=False)
    colours: float = field(default=3, init=False, repr=False)
    flavours: str = "light"

    def __post_init__(self) -> None:
        object.__setattr__(self, "charge", sum_of_powers(self.flavours, 4) ** 0.25)
        super().__post_init__()
