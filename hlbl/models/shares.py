"""How much of a model lies in each of QCD's diagrams."""

import math
from collections.abc import Hashable
from typing import Any

from hlbl.models.amplitudes.boxes import KaonBox, MesonBox
from hlbl.models.base import Model, ModelSum, terms_of
from hlbl.models.flavours import CHARGES, Flavours, check_loops, content_of, letters_of, sum_of_powers
from hlbl.models.loops import KaonLoop, LeptonLoop, QuarkLoop, ScalarLoop
from hlbl.models.pole import Eta, EtaPrime, PionPole

DIAGRAMS = ("connected", "2+2", "3+1")
LIGHT, STRANGE, MIXED, SYMMETRIC = ("du",), ("s",), ("du", "s"), ("dsu",)
_BY_COUNT: dict[Hashable, str] = {2: "light", 3: "uds"}

# The share of each (diagram, flavours); one that is not listed is 0. Each table adds up to 1, and
# docs/derivations.md derives it. The paper's section VIII.D gives the 3 and the 1/3.
Shares = dict[tuple[str, tuple[str, ...]], float]
_NEUTRAL_PION: Shares = {("connected", LIGHT): 34 / 9, ("2+2", LIGHT): -25 / 9}
_CHARGED_PION: Shares = {("connected", LIGHT): 34 / 81, ("2+2", LIGHT): 75 / 81, ("3+1", LIGHT): -28 / 81}
_KAON: Shares = {
    ("connected", LIGHT): 17 / 81,
    ("connected", STRANGE): 2 / 81,
    ("2+2", MIXED): 30 / 81,
    ("3+1", MIXED): 32 / 81,
}
_OCTET_POLES: Shares = {("connected", SYMMETRIC): 3, ("2+2", SYMMETRIC): -2}
_OCTET_LOOPS: Shares = {("connected", SYMMETRIC): 1 / 3, ("2+2", SYMMETRIC): 2 / 3}


def in_diagram(model: Model, diagram: str, flavours: int | Flavours = 2) -> ModelSum:
    """The part of a model that one of QCD's diagrams holds.

    With 2+1 flavours, the η and η′ need their `mixing_angle`. The diagrams with only strange loops also
    hold an unphysical ss̄ meson, which cancels in their sum and is left out here.

    With "uds" the shares are those of whole multiplets, π⁰ + η and π± + K±, so pass the sum.
    For degenerate masses these are 4/3 of the π⁰ and twice the π± loop.

    Parameters
    ----------
    model : PionPole, Eta, EtaPrime, ScalarLoop, KaonLoop, MesonBox, KaonBox, QuarkLoop, LeptonLoop, or a sum
        A `ScalarLoop` or a `MesonBox` is the pion's, whatever its mass.
        A `LeptonLoop` is the diagram's own quark.
    diagram : {"connected", "2+2", "3+1"}
        Named by the number of currents on each quark loop; "connected" has all four on one.
    flavours : {"light", "strange", ("light", "strange"), "uds"}
        The quarks in the diagram; by default u and d. A pair is one loop of each, in both orders.
        2 means "light", and 3 "uds".

    Returns
    -------
    ModelSum
        Each term times its share. Integrate it with method 1 or 2 for the connected diagram, and with
        method "2+2" for that one.

    Raises
    ------
    ValueError
        If a term has no known share, like an η without its mixing angle.

    Examples
    --------
    >>> import hlbl
    >>> from hlbl.models import PionPole, in_diagram
    >>> round(hlbl.amu(in_diagram(PionPole(), "2+2"), method="2+2").value * 1e11, 1)
    -158.3
    """
    if not isinstance(diagram, str) or diagram not in DIAGRAMS:
        raise ValueError(f"diagram must be one of {', '.join(DIAGRAMS)}, not {diagram!r}")
    if isinstance(flavours, Hashable):
        flavours = _BY_COUNT.get(flavours, flavours)
    content = content_of(flavours)
    check_loops(flavours, diagram)
    terms = terms_of(model)
    _check_together([part for _, part in terms], diagram, content)
    shared = []
    for factor, part in terms:
        shares = shares_of(part, content)
        if shares is None:
            raise ValueError(_why_unknown(part, flavours))
        shared.append((factor * float(shares.get((diagram, content), 0)), part))
    return ModelSum(tuple(shared))


def shares_of(part: Model, content: tuple[str, ...]) -> Shares | None:
    """The table that covers the diagrams of those flavours, if one is known."""
    if isinstance(part, LeptonLoop):
        return {("connected", content): _share_of_quarks(part, content[0])}
    if content == SYMMETRIC:
        if isinstance(part, EtaPrime):
            return {("2+2", SYMMETRIC): 1}
        if isinstance(part, PionPole):
            return _OCTET_POLES
        return _OCTET_LOOPS if isinstance(part, ScalarLoop | MesonBox) else None
    if content not in (LIGHT, STRANGE, MIXED):
        return None
    if isinstance(part, Eta | EtaPrime):
        return _isoscalar(part, content)
    # A box has the charges of its point-like loop.
    kinds = ((KaonLoop | KaonBox, _KAON), (ScalarLoop | MesonBox, _CHARGED_PION), (PionPole, _NEUTRAL_PION))
    return next((shares for kind, shares in kinds if isinstance(part, kind)), None)


def _share_of_quarks(loop: LeptonLoop, letters: str) -> float:
    if not isinstance(loop, QuarkLoop):
        return 1
    common = [letter for letter in letters_of(loop.flavours) if letter in letters]
    return sum(CHARGES[letter] ** 4 for letter in common) / sum_of_powers(loop.flavours, 4)


def _isoscalar(meson: Eta | EtaPrime, content: tuple[str, ...]) -> Shares | None:
    """The amplitude into two photons is light + strange, and each term of its square is one diagram."""
    if meson.mixing_angle is None:
        is_singlet = isinstance(meson, EtaPrime) and content == LIGHT  # that of two flavours
        return {("2+2", LIGHT): 1} if is_singlet else None
    angle = math.radians(meson.mixing_angle)
    if isinstance(meson, EtaPrime):
        angle -= math.pi / 2  # the state orthogonal to the η
    light = math.cos(angle) * sum_of_powers("light", 2) / math.sqrt(2)
    strange = -math.sin(angle) * sum_of_powers("strange", 2)
    whole = (light + strange) ** 2
    return {
        ("2+2", LIGHT): light**2 / whole,
        ("2+2", MIXED): 2 * light * strange / whole,
        ("2+2", STRANGE): strange**2 / whole,
    }


def _check_together(parts: list[Any], diagram: str, content: tuple[str, ...]) -> None:
    """Terms that have a meaning alone, but none beside the others."""
    has_angle = {part.mixing_angle is not None for part in parts if isinstance(part, Eta | EtaPrime)}
    if len(has_angle) == 2 and content != SYMMETRIC:
        raise ValueError("give the mixing_angle to both Eta and EtaPrime")
    unnamed = [part for part in parts if isinstance(part, LeptonLoop) and not isinstance(part, QuarkLoop)]
    has_mesons = any(isinstance(part, PionPole | ScalarLoop | MesonBox) for part in parts)
    if unnamed and has_mesons and (diagram, content) == ("connected", STRANGE):
        raise ValueError(
            "a LeptonLoop beside mesons may be a light or a strange quark; say which with "
            "QuarkLoop(mass, flavours)"
        )


def _why_unknown(part: Model, flavours: Any) -> str:
    message = f"{type(part).__name__} has no known share in the diagrams of the flavours {flavours!r}"
    if isinstance(part, Eta | EtaPrime) and content_of(flavours) in (LIGHT, STRANGE, MIXED):
        return f"{message} without its mixing_angle (--mixing-angle), which is about 40 degrees"
    return message
