"""Where a configuration lies in its Markov chain, from the name that it has in a file."""

import numbers
import re
from collections.abc import Sequence
from typing import Any

# The replica, and the number within it.
Label = tuple[str, int]


def plain_name(name: Any) -> str:
    """10, 10.0 and "0010" are one configuration."""
    if isinstance(name, numbers.Real) and not isinstance(name, bool) and float(name).is_integer():
        return str(int(float(name)) if isinstance(name, float) else name)
    if not isinstance(name, str) or not name:
        raise ValueError(f"configurations, replicas and sources are named by integers or text, not {name!r}")
    return str(int(name)) if name.isdecimal() else name


def natural_order(names: Sequence[str]) -> list[str]:
    """cfg2 comes before cfg10."""
    return sorted(
        names,
        key=lambda name: (
            [(int(p), "") if p.isdecimal() else (-1, p) for p in re.split(r"(\d+)", name)],
            name,
        ),
    )


def labels_of(names: Sequence[str], replicas: Sequence[str] | None) -> list[Label]:
    """The last number of a name is its place, and the text around it its replica: "r1n200" is ("r1n", 200).

    A word that all names share, like the "cfg" of "cfg200", says nothing and is dropped.
    """
    parsed = []
    for name in names:
        found = re.fullmatch(r"(-(?=\d+$))?(.*?)(\d{1,18})(\D*)", name, re.DOTALL)
        parsed.append((found[2] + found[4], int((found[1] or "") + found[3])) if found else (name, 0))
    texts = {text for text, _ in parsed}
    if len(texts) == 1 and not re.search(r"\d", min(texts)):
        parsed = [("", number) for _, number in parsed]
    if replicas is None:
        return parsed
    return [(replica + text, number) for replica, (text, number) in zip(replicas, parsed, strict=True)]
