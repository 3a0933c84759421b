"""How much of a model lies in each of QCD's diagrams."""

from collections.abc import Hashable
from fractions import Fraction

from hlbl.models.base import Model, ModelSum, terms_of
from hlbl.models.loops import LeptonLoop, ScalarLoop
from hlbl.models.pole import Eta, EtaPrime, PionPole

DIAGRAMS = ("connected", "2+2", "3+1")
_COUNTS: dict[Hashable, int] = {"light": 2, "ud": 2, 2: 2, "uds": 3, 3: 3}
# By the number of degenerate flavours. Each row follows from the quarks' charges, and adds up to 1.
# The paper's section VIII.D gives the connected 3 and 1/3. The first kind that fits a model counts.
_SHARES: dict[type, dict[int, str]] = {
    EtaPrime: {2: "0 1 0", 3: "0 1 0"},
    Eta: {3: "3 -2 0"},
    PionPole: {2: "34/9 -25/9 0", 3: "3 -2 0"},
    ScalarLoop: {2: "34/81 75/81 -28/81", 3: "1/3 2/3 0"},
    LeptonLoop: {2: "1 0 0", 3: "1 0 0"},
}


def in_diagram(model: Model, diagram: str, flavours: int | str = 2) -> ModelSum:
    """The part of a model that one of QCD's diagrams holds.

    With three flavours the shares are those of whole multiplets, π⁰ + η and π± + K±, so pass the sum.
    For degenerate masses these are 4/3 of the π⁰ and twice the π± loop.

    Parameters
    ----------
    model : PionPole, Eta, EtaPrime, ScalarLoop, LeptonLoop, or a sum of them
        A `LeptonLoop` counts as a constituent quark.
    diagram : {"connected", "2+2", "3+1"}
    flavours : {"light", "uds"}
        The degenerate quarks in the diagram; by default u and d. Their number, 2 or 3, means the same.

    Returns
    -------
    ModelSum
        Each term times its share. Integrate it with method 1 or 2 for the connected diagram, and with
        method "2+2" for that one.

    Raises
    ------
    ValueError
        If a term has no known share, like the η with two flavours.

    Examples
    --------
    >>> import hlbl
    >>> from hlbl.models import PionPole, in_diagram
    >>> round(hlbl.amu(in_diagram(PionPole(), "2+2"), method="2+2").value * 1e11, 1)
    -158.3
    """
    if not isinstance(diagram, str) or diagram not in DIAGRAMS:
        raise ValueError(f"diagram must be one of {', '.join(DIAGRAMS)}, not {diagram!r}")
    count = _COUNTS.get(flavours) if isinstance(flavours, Hashable) else None
    if count is None:
        raise ValueError(f"flavours must be 'light' or 'uds' (2 or 3), not {flavours!r}")
    terms = []
    for factor, part in terms_of(model):
        shares = next((row for kind, row in _SHARES.items() if isinstance(part, kind)), {})
        if count not in shares:
            raise ValueError(f"{type(part).__name__} has no known share in the diagrams of {count} flavours")
        terms.append((factor * float(Fraction(shares[count].split()[DIAGRAMS.index(diagram)])), part))
    return ModelSum(tuple(terms))
