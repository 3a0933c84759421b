"""The factors that turn a sum over a lattice into f(|y|)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_number, whole_number
from hlbl.integrate.nodes import NORMALISATION
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.models.flavours import Flavours, check_loops, is_pair, names_of, sum_of_powers
from hlbl.models.flavours import letters_of as letters_of  # noqa: PLC0414

# The diagrams with the loop ℓ: how many currents their other loop has, and how often ℓ occurs.
WITH_ONE_CURRENT = {"3+1": (3, 1), "2+1+1": (2, 2), "1+1+1+1": (0, 4)}
DIAGRAMS = ("connected", "2+2", *WITH_ONE_CURRENT)


def shell_weight(y: float) -> float:
    """Turns Σ_x into f(|y|): e⁶/3 of eq. (29), and the sphere's 2π²|y|³.

    With |y| in lattice units, the powers of a in d⁴x, |y|³ and iΠ̂ cancel.
    """
    return NORMALISATION * 2 * math.pi**2 * y**3


def prefactor(
    geometry: Geometry, y: ArrayLike, charge: float = 1.0, z_v: float = 1.0, local_currents: int = 4
) -> float:
    """The factor from a sum that your own code has contracted to f(|y|), per 1/m_μ.

    The sum is Σ_x of kernel times four-point function in lattice units, over the six pairs ρ < σ, with
    iΠ̂ antisymmetrised as ½(ρσ − σρ). Halve the factor if you summed over all ρ and σ, or left out the ½.

    Parameters
    ----------
    geometry : Geometry
        The lattice: its extents, its spacing, and how positions are wrapped.
    y : four int
        In lattice units and Lorentz order.
    charge : float
        The factor from the quarks' charges; see `charge_factor`.
    z_v : float
        The renormalisation factor of one local current.
    local_currents : int
        How many of the four currents are local.

    Returns
    -------
    float
        (4πα)³/3 · 2 · 2π²|y|³ · charge · z_v^local_currents

    Raises
    ------
    ValueError
        If y is not four integers, or a factor is out of range.

    Examples
    --------
    >>> from hlbl.lattice import Geometry, prefactor
    >>> print(f"{prefactor(Geometry((8,) * 4, 0.04), [1, 1, 1, 1], 17 / 81, z_v=0.73):.4e}")
    4.8385e-03
    """
    currents = bounded_number(z_v, "z_v", 1e-3, 1e3) ** whole_number(local_currents, "local_currents", 0, 4)
    length = math.hypot(*check_geometry(geometry).vertex(y))
    return shell_weight(length) * bounded_number(charge, "charge", -1e30, 1e30) * currents


def charge_factor(diagram: str, flavours: Flavours, second: str | None = None) -> float:
    """The quarks' charges in one diagram: ΣQⁿ for each loop of n currents.

    The loop of one current, ℓ = Σ_f Q_f Im Tr[γ S_f], holds its charges already. So (3+1) has ΣQ³, (2+1+1)
    has ΣQ², and (1+1+1+1) has 1.

    Parameters
    ----------
    diagram : {"connected", "2+2", "3+1", "2+1+1", "1+1+1+1"}
        Named by the number of currents on each quark loop; "connected" has all four on one.
    flavours : str, or a pair of them
        "light", "strange", "charm", or the letters of degenerate quarks such as "uds". For (2+2), a pair such
        as ("light", "strange") is one loop of each in both orders. Its factor multiplies the orders' mean.
    second : str, optional
        Those of the other loop of (2+2), if they differ. The result is for one order of the two.
        For loops of one current that hold no charge: their quarks, whose ΣQ each of them then gets.
        The difference light − strange has the 1/3 of "light".

    Returns
    -------
    float

    Raises
    ------
    ValueError
        If the diagram or a flavour is unknown.

    Examples
    --------
    >>> from hlbl.lattice import charge_factor
    >>> round(81 * charge_factor("connected", "light")), round(81 * charge_factor("2+2", "light", "strange"))
    (17, 5)
    >>> [round(81 * charge_factor("3+1", triangle, "light")) for triangle in ("light", "strange")]
    [7, -1]
    """
    check_diagram(diagram)
    check_flavours(flavours, diagram)
    names = names_of(flavours)
    if is_pair(flavours) and second is not None:
        raise ValueError("give a pair of flavours for both orders, or second= for one order, but not both")
    if diagram == "connected" and second is None:
        return sum_of_powers(names[0], 4)
    if diagram == "2+2":
        orders = len(names)
        return orders * sum_of_powers(names[0], 2) * sum_of_powers(second or names[-1], 2)
    if diagram == "connected":
        raise ValueError("the connected diagram has one loop, so it takes no second flavours")
    currents, singles = WITH_ONE_CURRENT[diagram]
    of_other_loop = sum_of_powers(names[0], currents) if currents else 1.0
    of_single = 1.0 if second is None else sum_of_powers(second, 1)
    return of_other_loop * of_single**singles


def check_diagram(diagram: object) -> None:
    if not isinstance(diagram, str) or diagram not in DIAGRAMS:
        raise ValueError(f"diagram must be one of {', '.join(map(repr, DIAGRAMS))}, not {diagram!r}")


def check_flavours(flavours: Any, diagram: str | None) -> None:
    check_loops(flavours, diagram)
    if diagram in WITH_ONE_CURRENT and is_pair(flavours):
        raise ValueError(
            f"in the {diagram} diagram the loop of one current holds all quarks, so the flavours cannot be "
            f"the pair {flavours!r}; name those of the other loop, and add the results"
        )


@dataclass(frozen=True)
class Normalisation:
    """The arguments of these names, which turn a bare sum into f(|y|)."""

    flavours: Any = None
    charge: float | None = None
    z_v: Any = 1.0
    local_currents: int = 4

    def charge_of(self, diagram: str) -> float:
        if self.flavours is None:
            return 1.0 if self.charge is None else self.charge
        charge = charge_factor(diagram, self.flavours)
        if self.charge is not None and not math.isclose(self.charge, charge, rel_tol=1e-3):
            raise ValueError(f"charge = {self.charge:g} is not that of the flavours {self.flavours!r}")
        return charge

    def at(self, geometry: Geometry, ys: Array, diagram: str) -> Array:
        """The `prefactor` of each y."""
        charge = self.charge_of(diagram)
        return np.array([prefactor(geometry, y, charge, self.z_v, self.local_currents) for y in ys])


def flavours_with(charge: float, diagram: str) -> str | None:
    """The usual flavours that have exactly that charge factor, if any."""
    usual = ("light", "uds", "strange", "charm")
    return next(
        (name for name in usual if math.isclose(charge_factor(diagram, name), charge, rel_tol=1e-8)), None
    )
