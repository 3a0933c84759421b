"""Where a configuration lies in its Markov chain, from the name that it has in a file."""

import itertools
import math
import numbers
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

# The replica, and the number within it. That is whole, unless it is a molecular-dynamics time.
Label = tuple[str, float]

_CONF = "conf|cfg|cnfg|config|configuration|traj|trajectory|sample"
# The names that columns and axes go by.
NAMES = {
    "conf": re.compile(rf"[in]?_?(?:{_CONF})s?(?:[ _.]?(?:id|no|nr|num|number|idx|index))?\.?"),
    "origin": re.compile(r"i?_?(?:origin|source|src)(?:[ _.]?(?:id|no|nr|label))?"),
    "replica": re.compile(r"i?_?(?:replica|replicum|rep|stream)"),
    "weight": re.compile(r"w|weights?|rwf?|reweighting(?:[ _]factor)?"),
}
# A sign or a decimal point counts only where the number stands alone, or after a bar or the n of r1n.
_NUMBER = re.compile(r"(?:(.*(?=\|)|.*\d(?=n))[|n])?(-?\d{1,18}(?:\.\d*(?:[eE][-+]?\d{1,2})?)?)")
_REPLICA_LAST = re.compile(r"(.*\d)[_.-]?((?:r|rep|replica|stream)\d+)", re.DOTALL)
_SUFFIX = re.compile(r"\.(?:h5|hdf5|bz2)$")  # of a file, whose digit is no place in a chain
_LAST_NUMBER = re.compile(r"(.*?)(\d{1,18})(\D*)", re.DOTALL)
# What only announces the number: the n of r1n200, the cfg_ of cfg_200, the bar of r1|200.
_BEFORE_NUMBER = re.compile(rf"[\W_]*(?:(?<![a-z])(?:n|{_CONF}))?[\W_]*$", re.IGNORECASE)


class Labels(tuple[Label, ...]):
    """Distinct labels in the order of their chains. They are compared often, so their hash is kept."""

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Labels, (tuple(self),)  # the hash of text differs between processes

    def picked(self, keep: np.ndarray) -> "Labels":
        return self if keep.all() else Labels(itertools.compress(self, keep))

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(self))

    @cached_property
    def replicas(self) -> dict[str, tuple[slice, np.ndarray]]:
        """For each replica: where its labels are, and their numbers."""
        found, start = {}, 0
        names = [replica for replica, _ in self]
        for name in dict.fromkeys(names):
            place = slice(start, start + names.count(name))
            found[name] = place, np.array([number for _, number in self[place]])
            start = place.stop
        return found


def role_of(name: Any) -> str | None:
    """What the column or the axis of that name holds: one of NAMES, or None."""
    text = str(name).strip().lower()
    return next((role for role, pattern in NAMES.items() if pattern.fullmatch(text)), None)


def text_of(name: Any) -> str:
    """Text stays as it is, and a number is written without a needless point."""
    if isinstance(name, bytes):
        name = name.decode()
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        return str(name)
    if isinstance(name, float | np.floating) and math.isfinite(name):
        return np.format_float_positional(name, trim="-")
    if not isinstance(name, str) or not name:
        raise ValueError(f"configurations, replicas and sources are named by numbers or text, not {name!r}")
    return str(name)


def plain_name(name: Any) -> str:
    """10, 10.0 and "0010" have one name."""
    if isinstance(name, tuple | list | np.ndarray):  # a replica and a number, or the site of a source
        return "|".join(plain_name(part) for part in name if part != "")
    text = text_of(name)
    return str(int(text)) if text.isdecimal() else text


def read_label(name: Any, replica: Any = None, ensemble: str = "") -> Label:
    """The one place where a label is read. No other label has a say in it.

    8, "0008", "8.0" and "cfg8" are ("", 8). "r1n8", "r1|8" and "0008_r1" are ("r1", 8), and so is the pair
    ("r1", 8). Otherwise the last number is the place, and the text around it the replica. A `replica` that
    is given apart is taken as it is. On the ensemble H101, the label "H101r1n8" is ("r1", 8).
    """
    if isinstance(name, tuple) and len(name) == 2:
        replica, name = name
    own, number = _parts(_SUFFIX.sub("", text_of(name)))
    own = _without_ensemble(own, ensemble)
    given = "" if replica is None or replica == "" else text_of(replica)
    return " ".join(dict.fromkeys(filter(None, (given, own)))), number


def in_order(labels: Sequence[Label]) -> tuple[Labels, list[int]]:
    """The labels sorted, and where each of those was."""
    order = sorted(range(len(labels)), key=labels.__getitem__)
    return Labels(labels[k] for k in order), order


def labels_of_0_3(stored: Sequence[Any], ensemble: str) -> tuple[Labels, list[int]]:
    """Release 0.3 kept the n of r1n200 and the bar of r1|200 in the replica's name."""
    return in_order(
        [(_without_ensemble(_replica_in(str(replica)), ensemble), int(n)) for replica, n in stored]
    )


def _without_ensemble(replica: str, ensemble: str) -> str:
    found = re.fullmatch(rf"{re.escape(ensemble)}[\W_]?(r\d+)", replica)
    return found[1] if found else replica


def _replica_in(text: str) -> str:
    """From what stands before a configuration's number."""
    return _BEFORE_NUMBER.sub("", text, count=1)


def _parts(text: str) -> Label:
    last = ""
    if found := _REPLICA_LAST.fullmatch(text):
        text, last = found.groups()
    if found := _NUMBER.fullmatch(text):
        return (found[1] or "") + last, _number(found[2])
    found = _LAST_NUMBER.fullmatch(text)
    if found is None:
        return text, 0
    before, number, after = found.groups()
    return _replica_in(before) + after.strip("_-. ") + last, _number(number)


def _number(text: str) -> float:
    if text.lstrip("-").isdecimal():
        return int(text)
    value = float(text)
    return int(value) if value.is_integer() else value


def spelled(label: Label) -> str:
    """As `read_label` reads it back."""
    replica, number = label
    return f"{replica}|{number}" if replica else str(number)


def natural_order(names: Sequence[str]) -> list[str]:
    """cfg2 comes before cfg10."""

    def pieces(name: str) -> list[tuple[int, str]]:
        return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in re.split(r"(\d+)", name)]

    return sorted(names, key=lambda name: (pieces(name), name))
