"""The quarks' charges, and the names by which users say which quarks run in a diagram's loops."""

from typing import Any

# One name for all loops, or a pair: one loop of each, in both orders.
Flavours = str | tuple[str, str]

CHARGES = {"u": 2 / 3, "d": -1 / 3, "s": -1 / 3, "c": 2 / 3, "b": -1 / 3}
_NAMED_FLAVOURS = {"light": "ud", "strange": "s", "charm": "c", "bottom": "b"}


def letters_of(flavours: str) -> str:
    """In alphabetical order."""
    letters = _NAMED_FLAVOURS.get(flavours, flavours) if isinstance(flavours, str) else None
    if not isinstance(letters, str) or not letters or len(set(letters) & set(CHARGES)) != len(letters):
        raise ValueError(
            f"flavours must be one of {', '.join(_NAMED_FLAVOURS)}, or letters out of udscb, not {flavours!r}"
        )
    return "".join(sorted(letters))


def sum_of_powers(flavours: str, power: int) -> float:
    return sum(CHARGES[letter] ** power for letter in letters_of(flavours))


def names_of(flavours: Any) -> tuple[str, ...]:
    """One name, or those of a pair in its order. As text, a pair is "light,strange"."""
    if isinstance(flavours, str):
        names = [name.strip() for name in flavours.split(",")]
    elif isinstance(flavours, tuple | list):
        names = list(flavours)
    else:
        names = [flavours]
    letters = [set(letters_of(name)) for name in names]
    if len(names) not in (1, 2):
        raise ValueError(f"flavours must be one name, or a pair like ('light', 'strange'), not {flavours!r}")
    if letters[0] == letters[-1]:
        return (names[0],)
    if letters[0] & letters[1]:
        raise ValueError(f"the loops of the flavours {flavours!r} share a quark, which would count twice")
    return tuple(names)


def is_pair(flavours: Any) -> bool:
    return bool(flavours) and len(names_of(flavours)) == 2


def order_of(flavours: Any) -> tuple[str, ...]:
    """The letters of each name."""
    return tuple(map(letters_of, names_of(flavours)))


def content_of(flavours: Any) -> tuple[str, ...]:
    """The same for all spellings and orders: ("du",), or ("du", "s")."""
    return tuple(sorted(order_of(flavours)))


def tidied(flavours: Any) -> Flavours:
    """A name, or a tuple of two in a fixed order."""
    names = sorted(names_of(flavours), key=letters_of)
    return names[0] if len(names) == 1 else (names[0], names[1])


def check_loops(flavours: Any, diagram: str | None) -> None:
    if diagram == "connected" and is_pair(flavours):
        raise ValueError(
            f"the connected diagram has one quark loop, so it cannot have the flavours {flavours!r}; "
            "analyse each flavour alone, and add the results"
        )
