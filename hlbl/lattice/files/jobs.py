"""Lists the sums of a production: each configuration, each of its sources, and each y."""

import itertools
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import real_array
from hlbl._support.errors import warn
from hlbl._support.files import Contents
from hlbl._support.labels import natural_order, plain_name
from hlbl.lattice.files.inputs import BY_VERTEX, Address, Pattern, PatternError, PointSource, Wanted
from hlbl.lattice.files.records import Key, Site, vertex_keys
from hlbl.lattice.files.sums_file import digest
from hlbl.lattice.files.text import label, named_columns, number
from hlbl.lattice.geometry import Geometry, array_indices

MOST_CONFIGURATIONS = 10**6
_BY_SOURCE = ("origin", "t", "x", "y", "z")


class Job(NamedTuple):
    """One sum, for vertex number k. `conf` is spelled as in the files; `addresses` follow the patterns.

    source, partner: as for a `Record`.
    """

    key: Key
    conf: str
    k: int
    addresses: tuple[Address, ...]
    source: str | None
    partner: str | None


def read_origins(origins: Any, geometry: Geometry) -> dict[str, list[PointSource]]:
    """From a table or from rows of conf, origin, t, x, y, z."""
    if isinstance(origins, str | os.PathLike):
        lines = named_columns(Contents.of(origins), ["conf", "origin", *"txyz"])
        rows = [(f"line {line} of {origins}", cells) for line, cells in lines]
    else:
        rows = [(f"row {k} of origins", [str(cell) for cell in row]) for k, row in enumerate(origins)]
    sources: dict[str, list[PointSource]] = {}
    spellings: dict[str, str] = {}
    seen: set[tuple[str, Any]] = set()
    for place, (conf, name, *indices) in rows:
        values: dict[str, Any] = dict(zip("txyz", map(number, indices), strict=False))
        if len(indices) != 4 or not all(
            value is not None and math.isfinite(value) for value in values.values()
        ):
            raise ValueError(f"{place} needs four numbers t, x, y, z, not {' '.join(indices)}")
        site = array_indices(geometry, real_array([[values[axis] for axis in geometry.axes]], place), place)
        new = PointSource(_spelled(name), tuple(site[0].tolist()))
        own = sources.setdefault(spellings.setdefault(label(conf), _spelled(conf)), [])
        marks = {(label(conf), label(new.label)), (label(conf), new.site)}
        if marks & seen:
            raise ValueError(f"{place} repeats the label or the site of a source of configuration {conf}")
        own.append(new)
        seen |= marks
    if not sources:
        raise ValueError("origins has no rows")
    return sources


def _spelled(cell: str) -> str:
    """File names may have the leading zeros of 0010, but not the decimals of 10.0."""
    return label(cell) if {".", ","} & set(cell) else cell


class Jobs:
    """patterns: one for Method 1, and else two; four for propagators with their flipped ones."""

    def __init__(
        self,
        geometry: Geometry,
        ys: list[list[int]],
        patterns: list[Pattern],
        configurations: Iterable[Any] | None,
        origins: Any,
    ) -> None:
        self.geometry, self.ys, self.patterns = geometry, ys, patterns
        self.vertices = vertex_keys(geometry, ys)
        self.only_source = PointSource("", geometry.origin)
        self.origins = None if origins is None else read_origins(origins, geometry)
        if origins is None and any(pattern.varies_with("origin") for pattern in patterns):
            raise PatternError("a pattern or a layout with origin needs the table of origins (--origins)")
        # Loops that do not depend on y are those of the listed sources, and any two of those are a pair.
        last = patterns[-1]
        self.is_paired = origins is not None and last.role == "from_y" and not last.varies_with(*BY_VERTEX)
        self.is_paired &= not (last.varies_with("source") and last.varies_with(*_BY_SOURCE))
        # Where the files are named by the sites, the labels say nothing.
        is_by_site = re.search(r"\{[txyz][:}]", patterns[0].text) and not patterns[0].varies_with("origin")
        self.has_labels = origins is not None and not is_by_site
        self._order = np.argsort(geometry.axis_of_index).tolist()
        self._planned: dict[str, list[Job]] = {}
        self._stamps: dict[tuple[str, Site], set[int]] = {}
        self.configurations = self._configurations(configurations)
        self._sources = {plain_name(conf): sources for conf, sources in (self.origins or {}).items()}
        self._sites = {
            conf: {label(one.label): one.site for one in own} for conf, own in self._sources.items()
        }

    def _configurations(self, given: Iterable[Any] | None) -> list[str]:
        if given is None and self.origins is not None:
            return natural_order(list(self.origins))
        if given is None:
            names = self.patterns[0].configurations(
                [Wanted("", self.only_source, k, y, "0") for k, y in enumerate(self.ys)]
            )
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
        if unreached := set(range(len(self.ys))) - {job.k for job in jobs}:
            raise ValueError(f"no two sources of a configuration are y = {self.ys[min(unreached)]} apart")
        if idle := [conf for conf in self.configurations if not self.of(conf)]:
            warn(
                f"no two sources of configuration {idle[0]} are a wanted y apart; is a row of origins "
                "mistyped?"
            )
        self._check_distinct(jobs)
        return jobs

    def of(self, conf: str) -> list[Job]:
        if self.origins is not None and plain_name(conf) not in self._sources:
            raise ValueError(f"the table of origins has no row for configuration {conf}")
        if conf not in self._planned:
            sources = self._sources.get(plain_name(conf), [self.only_source])
            at_site = {source.site: source for source in sources}
            self._planned[conf] = []
            for (k, y), source in itertools.product(enumerate(self.ys), sources):
                partner = at_site.get(self.moved(source.site, y)) if self.is_paired else source
                if partner is not None:
                    self._planned[conf].append(self._job(conf, k, source, partner))
        return self._planned[conf]

    def _job(self, conf: str, k: int, source: PointSource, partner: PointSource) -> Job:
        first = Wanted(conf, source, k, self.ys[k], source.label if self.is_paired else "0")
        second = first._replace(source=partner, slot=partner.label if self.is_paired else str(k + 1))
        addresses = tuple(p.address(first if p.role == "from_origin" else second) for p in self.patterns)
        own = label(source.label) if self.has_labels else None
        other = label(partner.label) if self.has_labels and self.is_paired else None
        return Job(Key(plain_name(conf), source.site, self.vertices[k]), conf, k, addresses, own, other)

    def rows_of_origins(self) -> list[Any] | None:
        """Those of this run's configurations."""
        if self.origins is None:
            return None
        order = [self.geometry.axes.index(axis) for axis in "txyz"]
        listed = (
            (conf, one) for conf in self.configurations for one in self._sources.get(plain_name(conf), ())
        )
        return [[conf, one.label, *(one.site[axis] for axis in order)] for conf, one in listed]

    def sites(self, conf: str) -> dict[str, Site]:
        """Of a configuration's sources, by their labels."""
        return self._sites.get(plain_name(conf), {})

    def stamp(self, job: Job) -> str | None:
        """While this stays the same, so do the job's correlators. None if one of them is missing."""
        with suppress(FileNotFoundError):
            return digest([p.stamp(address) for p, address in zip(self.patterns, job.addresses, strict=True)])
        return None

    def stamps_at(self, conf: str, vertex: Site) -> set[int]:
        """The hashed stamps that a sum at that vertex can have, wherever its sources were thought to be."""
        if (conf, vertex) not in self._stamps:
            jobs = [job for job in self.of(conf) if job.key.vertex == vertex]
            if self.is_paired and vertex in self.vertices:
                pairs = itertools.permutations(self._sources[plain_name(conf)], 2)
                jobs = [self._job(conf, self.vertices.index(vertex), *pair) for pair in pairs]
            self._stamps[conf, vertex] = {hash(stamp) for stamp in map(self.stamp, jobs) if stamp}
        return self._stamps[conf, vertex]

    def moved(self, site: Site, y: Any) -> Site:
        geometry = self.geometry
        steps = zip(site, self._order, geometry.extents, geometry.axes, strict=True)
        return tuple(
            index + y[mu] if geometry.open_time and axis == "t" else (index + y[mu]) % extent
            for index, mu, extent, axis in steps
        )

    def _check_distinct(self, jobs: list[Job]) -> None:
        """A four-point function belongs to one origin and one y, and a loop to one source."""
        users: dict[Address, tuple[Any, ...]] = {}
        for job in jobs:
            for pattern, address in zip(self.patterns, job.addresses, strict=True):
                conf, origin, vertex = job.key
                own: tuple[Any, ...] = (conf, origin, vertex[:4], pattern.role)
                if pattern.role.startswith("from"):
                    own = (conf, self.moved(origin, self.ys[job.k]) if pattern.role == "from_y" else origin)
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
