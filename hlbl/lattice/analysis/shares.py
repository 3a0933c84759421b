"""The share of a physical model that an ensemble's diagram holds."""

import math
from typing import Any

from hlbl._support.arrays import bounded_number
from hlbl.lattice.volume.record import MATCHING, FiniteVolume
from hlbl.models.base import ModelSum, combine, terms_of
from hlbl.models.flavours import Flavours, content_of
from hlbl.models.loops import KaonLoop, LeptonLoop, QuarkLoop, ScalarLoop
from hlbl.models.pole import PionPole
from hlbl.models.shares import LIGHT, MIXED, STRANGE, in_diagram, shares_of

_MESONS = {"PionPole": PionPole(), "ScalarLoop": ScalarLoop(), "KaonLoop": KaonLoop()}
_REMEDY = "give share= (--share, or --flavours), or 1 for a model that holds its share already"


def with_share(model: Any, diagram: str | None, flavours: Flavours | None, share: float | None) -> ModelSum:
    if share is not None:
        return combine((bounded_number(share, "share", -1e6, 1e6), model))
    terms = terms_of(model)
    only_quarks = all(isinstance(part, LeptonLoop) and not isinstance(part, QuarkLoop) for _, part in terms)
    if diagram is None or (flavours is None and not only_quarks):
        unknown = "diagram," if diagram is None else "quark flavours, only a number as their charge factor,"
        raise ValueError(f"the data do not name their {unknown} so the model's share is unknown; {_REMEDY}")
    flavours = flavours or "light"
    content = content_of(flavours)
    try:
        shares = in_diagram(combine(*((1, part) for _, part in terms)), diagram, flavours).terms
    except ValueError as error:
        raise ValueError(f"{error}; {_REMEDY}") from None
    has_strange_loop = content in (STRANGE, MIXED)
    if has_strange_loop and not only_quarks and not any(own for own, _ in shares):
        raise ValueError(
            f"no term of the model has a share in the {diagram} diagram of the flavours {flavours!r}; add "
            f"one that has, such as the KaonLoop, or {_REMEDY}"
        )
    # A factor such as 34/9 is no part of a physical model: `in_diagram` has been applied.
    applied = {
        name
        for factor, part in terms
        for (name, _), own in (shares_of(part, content) or {}).items()
        if own not in (0, 1) and math.isclose(factor, own, rel_tol=1e-3)
    }
    if not applied:
        return in_diagram(model, diagram, flavours)
    if all(math.isclose(a[0], b[0], rel_tol=1e-3) for a, b in zip(terms, shares, strict=True)):
        return combine((1, model))
    raise ValueError(
        f"{model!r} seems to hold a share of the diagram {min(applied)} already, and the data are {diagram}, "
        f"{flavours}; "
        f"pass the physical model, or {_REMEDY}"
    )


def check_share(correction: FiniteVolume, diagram: str | None, flavours: Flavours | None) -> None:
    """Without a model to compare with. With three flavours, a term may stand for its multiplet."""
    if diagram is None or flavours is None or content_of(flavours) not in (LIGHT, STRANGE, MIXED):
        return
    for term in correction.terms:
        if term.kind in _MESONS:
            ((share, _),) = in_diagram(_MESONS[term.kind], diagram, flavours).terms
            if not math.isclose(term.factor, share, rel_tol=MATCHING):
                raise ValueError(
                    f"the correction is for {term.factor:.4g} * {term.name}, but its share of the data's "
                    f"{diagram} diagram is {share:.4g}"
                )
