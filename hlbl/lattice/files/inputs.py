"""Finds each correlator from a pattern such as 'cfg{conf}.h5:/y{n}/moment'."""

import glob
import math
import os
import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from hlbl._support.errors import warn
from hlbl._support.labels import natural_order
from hlbl.lattice.files.stores import Place, Raw, files_behind, open_array, open_raw
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.reading.layout import AXIS_SIZES, FLAT_AXES, Stored, arrange

_PLACEHOLDER = re.compile(r"\{(\w*)(?::([^}]*))?\}")
_ANY = "\0"
BY_VERTEX = ("k", "n", "y0", "y1", "y2", "y3", "vertex")
_INDICES = {"pihat": "pair mu nu lambda", "moment": "pair mu nu lambda", "plain": "mu nu lambda sigma"}


class PatternError(ValueError):
    """The arguments do not fit together, whatever the files hold."""


class PointSource(NamedTuple):
    """A label, and the array index."""

    label: str
    site: tuple[int, ...]


class Wanted(NamedTuple):
    """One correlator: for the vertex y, which is number k. `slot` is its index along an axis "source"."""

    conf: str
    source: PointSource
    k: int
    y: list[int]
    slot: str


class Address(NamedTuple):
    """Where a correlator lies: a stored array, and indices along its axes."""

    place: Place
    indices: tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Pattern:
    """The argument of `run_sums` of the name `role`, with its layout."""

    role: str
    text: str
    layout: str | None
    fixed: dict[str, int]
    raw: Raw | None
    geometry: Geometry
    _behind: dict[Place, list[str]] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def axes(self) -> list[str]:
        if self.layout is None:
            return [*self.geometry.axes, *_INDICES.get(self.role, "mu lambda").split()] if self.raw else []
        return self.layout.replace(",", " ").split()

    def varies_with(self, *names: str) -> bool:
        used = {found[1] for found in _PLACEHOLDER.finditer(self.text)} | set(self.axes) - set(self.fixed)
        return bool(used & set(names))

    def _is_whole_file(self, parts: list[str]) -> bool:
        """parts: the text between its colons."""
        return bool(self.raw) or self.text.endswith((".npy", ".npz"))

    def _place(self, wanted: Wanted) -> Place:
        values: dict[str, Any] = {"conf": wanted.conf, "origin": wanted.source.label, "k": wanted.k}
        values |= {"n": wanted.y[0], **{f"y{mu}": wanted.y[mu] for mu in range(4)}}
        values |= dict(zip(self.geometry.axes, wanted.source.site, strict=True))

        def filled(found: re.Match[str]) -> str:
            if found[1] not in values:
                raise ValueError(f"{self.text!r} has {found[0]}, which is none of {', '.join(values)}")
            value = values[found[1]]
            return format(_whole(value, found[0]), found[2]) if found[2] and value != _ANY else str(value)

        # The colon of a format is gone by now, and one in a label must not part the text.
        parts = re.split(r":(?![^{]*\})", self.text)
        if self._is_whole_file(parts):
            return Place(_PLACEHOLDER.sub(filled, self.text))
        if len(parts) < 2 or not parts[-1]:
            raise ValueError(f"{self.text!r} must be FILE.npy, FILE.npz, FILE:DATASET, or raw binary (--raw)")
        return Place(_PLACEHOLDER.sub(filled, ":".join(parts[:-1])), _PLACEHOLDER.sub(filled, parts[-1]))

    def address(self, wanted: Wanted) -> Address:
        own = {"conf": wanted.conf, "origin": wanted.source.label, "vertex": wanted.k, "source": wanted.slot}
        indices = [(name, (own | self.fixed)[name]) for name in self.axes if name in own | self.fixed]
        return Address(self._place(wanted), tuple((n, _whole(k, f"the axis {n}")) for n, k in indices))

    def stamp(self, address: Address) -> list[Any]:
        """While this stays the same, so does the correlator."""
        place = address.place
        stamp = [
            os.path.realpath(place.path),
            place.name,
            address.indices,
            self.axes,
            self.raw,
            *_times(place.path),
        ]
        if place not in self._behind:
            self._behind[place] = [] if self.raw else files_behind(place)
        return stamp + [_times(path) for path in self._behind[place] if os.path.exists(path)]

    def _stored(self, place: Place, stack: ExitStack) -> Any:
        if self.raw is None:
            return open_array(place, stack)
        extents = self.geometry.extents
        sizes = AXIS_SIZES | dict(zip(self.geometry.axes, extents, strict=True))
        shape = [(sizes | dict.fromkeys(FLAT_AXES, math.prod(extents))).get(name, -1) for name in self.axes]
        if shape.count(-1) > 1:
            raise PatternError("a raw file can have one axis besides the sites and the indices, and no more")
        return open_raw(place.path, self.raw, shape, math.prod(extents))

    def opened(self, address: Address, stack: ExitStack, arrays: dict[Place, Any]) -> Any:
        """`arrays` holds those that are open already."""
        if address.place not in arrays:
            arrays[address.place] = self._stored(address.place, stack)
        indices: dict[str, Any] = dict(address.indices)
        return arrange(arrays[address.place], self.axes, **indices) if self.axes else arrays[address.place]

    def configurations(self, wanted: list[Wanted]) -> list[str]:
        """All that exist, for any of those: from the axis `conf`, or from the names of the files."""
        place, *others = (self._place(one._replace(conf=_ANY)) for one in wanted)
        if _ANY in place.path:
            names = {
                name for path in {place.path, *(other.path for other in others)} for name in _matches(path)
            }
            if not names:
                raise FileNotFoundError(f"no file matches {place.path.replace(_ANY, '{conf}')!r}")
            return _without_leftovers(natural_order(list(names)))
        if _ANY in place.name:
            raise ValueError("name the configurations with --configs")
        if not self.varies_with("conf"):
            return ["0"]
        with ExitStack() as stack:
            shape = Stored(self._stored(place, stack), place.path).shape
        return [str(k) for k in range(shape[min(self.axes.index("conf"), len(shape) - 1)])]


class PropagatorPattern(Pattern):
    """A convention names its axes, and a LIME file may have any name."""

    @cached_property
    def axes(self) -> list[str]:
        return []

    def _is_whole_file(self, parts: list[str]) -> bool:
        return super()._is_whole_file(parts) or len(parts) == 1 or self.text.endswith(".lime")


def _times(path: str) -> list[int]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _matches(path: str) -> list[str]:
    matching = re.compile(re.escape(path).replace(_ANY, "(.+)", 1).replace(_ANY, r"\1"))
    found = map(matching.fullmatch, glob.glob(glob.escape(path).replace(_ANY, "*")))
    return [match[1] for match in found if match]


def _whole(value: Any, user: str) -> int:
    try:
        return int(value)
    except ValueError:
        raise ValueError(f"{user} needs a whole number, not the label {value!r}") from None


def _without_leftovers(names: list[str]) -> list[str]:
    """A name that continues another one, like 30_old or 20.tmp, is a copy of it."""
    known = set(names)
    copies = [
        name
        for name in names
        if any(
            name[:k] in known for k in range(1, len(name)) if name[k - 1].isdecimal() > name[k].isdecimal()
        )
    ]
    if copies:
        warn(
            f"the files of {', '.join(copies[:5])} look like copies, and are left out; --configs "
            "overrides that"
        )
    names = [name for name in names if name not in copies]
    forms = Counter(re.sub(r"\d+", "0", name) for name in names)
    odd = [name for name in names if forms[re.sub(r"\d+", "0", name)] == 1 < max(forms.values())]
    if odd:
        warn(f"{odd[0]!r} counts as a configuration, though it is not named like the others; see --configs")
    return names
