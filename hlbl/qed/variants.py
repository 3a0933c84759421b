"""The kernel's variants, which differ by terms that drop out of a_μ."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from hlbl._core.evaluator import Variants
from hlbl._support.arrays import bounded_number

# hlbl_kind of hlbl.h
_KINDS = {"L0": 0, "L1": 1, "L2": 2, "L3": 3, "RBC": 5}
_LAMBDA = 4
NAMES = tuple(_KINDS)


@dataclass(frozen=True)
class Lambda:
    """The kernel L̄^(Λ) of eq. (308). It is L2 at Λ = 0, and tends to L0 as Λ → ∞.

    Parameters
    ----------
    value : float
        Λ, a pure number. Lattice work commonly uses 0.4.

    Raises
    ------
    ValueError
        If it is negative or not finite.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.Lambda(0.4)
    Lambda(0.4)
    """

    value: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", bounded_number(self.value, "Lambda", 0, math.inf))

    def __repr__(self) -> str:
        return f"Lambda({self.value!r})"


Variant = str | Lambda


def check_variant(variant: object) -> Variant:
    if isinstance(variant, str) and variant in NAMES:
        return variant
    if isinstance(variant, Lambda):  # a subclass may have skipped the check of its value
        return variant if type(variant) is Lambda else Lambda(variant.value)
    raise ValueError(f"variant must be 'L0', 'L1', 'L2', 'L3', 'RBC' or hlbl.Lambda(value), not {variant!r}")


def named_variant(text: str) -> Variant:
    """From what `str` gives, or from "Lambda=0.4"."""
    if text.upper() in NAMES:
        return text.upper()
    return Lambda(float(re.sub(r"^lambda[=:(]?|\)$", "", text, flags=re.IGNORECASE)))


def check_variants(variants: Variant | Iterable[Variant]) -> tuple[Variant, ...]:
    if isinstance(variants, str) or not isinstance(variants, Iterable):
        return (check_variant(variants),)
    checked = tuple(map(check_variant, variants))
    if not checked:
        raise ValueError("variants is empty")
    return checked


@lru_cache(maxsize=256)
def compiled(*variants: Variant) -> Variants:
    return Variants([(_LAMBDA, v.value) if isinstance(v, Lambda) else (_KINDS[v], 0.0) for v in variants])
