"""Lists the sums of a production: each configuration, each of its sources, and each y."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import real_array
from hlbl._support.files import Contents
from hlbl._support.labels import natural_order, plain_name
from hlbl.lattice.files.inputs import BY_VERTEX, Address, Pattern, PatternError, Source, Wanted
from hlbl.lattice.files.sums_file import Key, vertex_keys
from hlbl.lattice.files.text import label, named_columns, number
from hlbl.lattice.geometry import Geometry, array_indices

MOST_CONFIGURATIONS = 10**6
_BY_SOURCE = ("origin", "t", "x", "y", "z")


class Job(NamedTuple):
    """One sum, for vertex number k. `conf` is spelled as in the files; `addresses` follow the patterns."""

    key: Key
    conf: str
    k: int
    addresses: tuple[Address, ...]


def read_origins(origins: Any, geometry: Geometry) -> dict[str, list[Source]]:
    """From a table or from rows of conf, origin, t, x, y, z."""
    if isinstance(origins, str | os.PathLike):
        lines = named_columns(Contents.of(origins), ["conf", "origin", *"txyz"])
        rows = [(f"line {line} of {origins}", cells) for line, cells in lines]
    else:
        rows = [(f"row {k} of origins", [str(cell) for cell in row]) for k, row in enumerate(origins)]
    sources: dict[str, list[Source]] = {}
    spellings: dict[str, str] = {}
    for place, (conf, name, *indices) in rows:
        values: dict[str, Any] = dict(zip("txyz", map(number, indices), strict=False))
        if len(indices) != 4 or not all(
            value is not None and math.isfinite(value) for value in values.values()
        ):
            raise ValueError(f"{place} needs four numbers t, x, y, z, not {' '.join(indices)}")
        site = array_indices(geometry, real_array([[values[axis] for axis in geometry.axes]], place), place)
        new = Source(_spelled(name), tuple(site[0].tolist()))
        own = sources.setdefault(spellings.setdefault(label(conf), _spelled(conf)), [])
        if any(label(old.label) == label(new.label) or old.site == new.site for old in own):
            raise ValueError(f"{place} repeats the label or the site of a source of configuration {conf}")
        own.append(new)
    if not sources:
        raise ValueError("origins has no rows")
    return sources


def _spelled(cell: str) -> str:
    """File names may have the leading zeros of 0010, but not the decimals of 10.0."""
    return label(cell) if {".", ","} & set(cell) else cell


class Jobs:
    """patterns: one for Method 1, and else two."""

    def __init__(
        self,
        geometry: Geometry,
        ys: list[list[int]],
        patterns: list[Pattern],
        configurations: Iterable[Any] | None,
        origins: Any,
    ) -> None:
        self.geometry, self.ys, self.patterns = geometry, ys, patterns
        self.vertices, self.only_source = vertex_keys(geometry, ys), Source("", geometry.origin)
        self.origins = None if origins is None else read_origins(origins, geometry)
        if origins is None and any(pattern.varies_with("origin") for pattern in patterns):
            raise PatternError("a pattern or a layout with origin needs the table of origins (--origins)")
        # Loops that do not depend on y are those of the listed sources, and any two of those are a pair.
        last = patterns[-1]
        self.is_paired = origins is not None and last.role == "from_y" and not last.varies_with(*BY_VERTEX)
        self.is_paired &= not (last.varies_with("source") and last.varies_with(*_BY_SOURCE))
        self.configurations = self._configurations(configurations)
        self._sources = {plain_name(conf): sources for conf, sources in (self.origins or {}).items()}

    def _configurations(self, given: Iterable[Any] | None) -> list[str]:
        if given is None and self.origins is not None:
            return natural_order(list(self.origins))
        if given is None:
            names = self.patterns[0].configurations(Wanted("", self.only_source, 0, self.ys[0], "0"))
            if len(set(map(plain_name, names))) < len(names):
                raise ValueError(
                    f"{self.patterns[0].text!r} matches one number with and without leading zeros"
                )
            return names
        listed = list(itertools.islice([given] if isinstance(given, str) else given, MOST_CONFIGURATIONS + 1))
        if not 0 < len(listed) <= MOST_CONFIGURATIONS:
            raise ValueError(f"a run takes 1 to {MOST_CONFIGURATIONS} configurations")
        return list(
            {
                plain_name(name): name if isinstance(name, str) else plain_name(name) for name in listed
            }.values()
        )

    def all(self) -> list[Job]:
        jobs = [job for conf in self.configurations for job in self.of(conf)]
        for k in sorted(set(range(len(self.ys))) - {job.k for job in jobs}):
            raise ValueError(f"no two sources of a configuration are y = {self.ys[k]} apart")
        self._check_distinct(jobs)
        return jobs

    def of(self, conf: str) -> Iterator[Job]:
        if self.origins is not None and plain_name(conf) not in self._sources:
            raise ValueError(f"the table of origins has no row for configuration {conf}")
        sources = self._sources.get(plain_name(conf), [self.only_source])
        at_site = {source.site: source for source in sources}
        for (k, y), source in itertools.product(enumerate(self.ys), sources):
            first = Wanted(conf, source, k, y, source.label if self.is_paired else "0")
            second = first._replace(slot=str(k + 1))
            if self.is_paired:
                partner = at_site.get(self._moved(source.site, y))
                if partner is None:
                    continue
                second = first._replace(source=partner, slot=partner.label)
            addresses = (p.address(first if p.role == "from_origin" else second) for p in self.patterns)
            yield Job(Key(plain_name(conf), source.site, self.vertices[k]), conf, k, tuple(addresses))

    def _moved(self, site: tuple[int, ...], y: list[int]) -> tuple[int, ...]:
        order = np.argsort(self.geometry.axis_of_index)
        moved = site + np.array(y)[order]
        return tuple(np.where(self.geometry.is_open[order], moved, moved % self.geometry.extents).tolist())

    def _check_distinct(self, jobs: list[Job]) -> None:
        """A four-point function belongs to one origin and one y, and a loop to one source."""
        users: dict[Address, tuple[Any, ...]] = {}
        for job in jobs:
            for pattern, address in zip(self.patterns, job.addresses, strict=True):
                conf, origin, vertex = job.key
                own: tuple[Any, ...] = (conf, origin, vertex[:4], pattern.role)
                if pattern.role.startswith("from"):
                    own = (conf, self._moved(origin, self.ys[job.k]) if pattern.role == "from_y" else origin)
                if (other := users.setdefault(address, own)) != own:
                    raise PatternError(f"{pattern.text!r} {self._ambiguity(own, other)}: {address.place}")

    def _ambiguity(self, own: tuple[Any, ...], other: tuple[Any, ...]) -> str:
        if own[0] != other[0]:
            return "is the same for all configurations, or for two; put {conf} in it"
        if own[1] != other[1] and self.origins is not None:
            return "is the same for two sources; put {origin} in it"
        if own[:3] != other[:3]:
            return "is the same for all y, or for two sources; put {k}, or {y0} to {y3}, in it"
        return "names the array of the other correlator"
