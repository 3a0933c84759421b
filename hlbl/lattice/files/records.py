"""What files of sums hold. A million sums are kept as columns of numbers, and not as objects."""

import math
from array import array
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.files import Contents, PathLike
from hlbl._support.labels import plain_name
from hlbl.lattice.files.sums_file import FORMAT, CutOff, Fragment, digest, name_of, read_lines
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.sums import DisconnectedSums

Site = tuple[int, ...]
# Texts, headers and vertices are numbered, and so is a site. `input`, `second` and `stamp` are hashes, or 0.
_COLUMNS = "conf source partner site vertex header line identity input second stamp start stop".split()  # noqa: SIM905
_LINES = 1 << 40  # the column `line` is the file's number times this, plus the line's
NONE = 0  # the number of the text None


class Key(NamedTuple):
    """Where a sum lies. `vertex` is y's nearest image, and then how often that was listed before."""

    conf: str
    origin: Site
    vertex: Site

    def __str__(self) -> str:
        origin = f", origin {list(self.origin)}" if any(self.origin) else ""
        return f"configuration {self.conf}{origin}, y = {list(self.vertex[:4])}"


class Record(NamedTuple):
    """One stored sum. Its name is the configuration, the source's label and y; the site is only data.

    source, partner: the labels at 0 and, for a pair of sources, at y. None where a source has only its site.
    input, stamps: hashes of the first and the last checksum, and of each stamp that those numbers have had.
    """

    key: Key
    spelling: str
    source: str | None
    partner: str | None
    header: "Header"
    place: str
    identity: int
    input: tuple[int, int]
    stamps: set[int]
    values: np.ndarray


def vertex_keys(geometry: Geometry, ys: Iterable[Any]) -> list[Site]:
    half = geometry.periods // 2
    images = list[Site]()
    for y in ys:
        images.append(tuple(np.where(geometry.is_open, y, half - (half - y) % geometry.periods).tolist()))
    return [(*image, images[:k].count(image)) for k, image in enumerate(images)]


class Header:
    """The settings of some records. `shapes` are those of their sums, which are stored flat in that order."""

    def __init__(self, content: dict[str, Any], number: int) -> None:
        self.version = FORMAT.version_of(content)
        self.settings = content["settings"]
        self.number = number
        self.geometry = Geometry(**self.settings["geometry"])
        self.vertices: dict[Any, int] = {}
        bins = self.settings.get("bins")
        lead = (len(self.settings["variants"]), *([] if bins is None else [len(bins) + 1]))
        self.shapes: dict[str, tuple[int, ...]] = {"f": lead}
        if self.settings["method"] == "2+2":
            self.shapes = dict(zip(DisconnectedSums._fields, [(*lead, 6, 4)] * 2 + [(6, 4)] * 2, strict=True))
        self.size = sum(map(math.prod, self.shapes.values()))
        self.is_flat = self.shapes == {"f": (self.size,)}

    def flat(self, sums: dict[str, Any]) -> list[float]:
        """A missing member is zero, as an imaginary part may be."""
        members = [np.asarray(sums.get(name, np.zeros(shape)), float) for name, shape in self.shapes.items()]
        if [member.shape for member in members] != list(self.shapes.values()):
            raise ValueError("its sums are damaged")
        return [value for member in members for value in member.ravel().tolist()]


class Records:
    """All lines of some files.

    rows: the columns of the records that count, as a structured array.
    ys: each vertex, with the y that it was first given as, and its place among all.
    cut_off, damaged: for each line that cannot be read, its identity and what to say of it.
    requests: what each run was asked for, with the number of its file and its header.
    """

    def __init__(self, sources: Sequence[PathLike | Contents], replaced_in_0_3: Iterable[str] = ()) -> None:
        self.names = [name_of(source) for source in sources]
        self.headers: dict[str, Header] = {}
        self.ys: dict[Site, tuple[list[int], tuple[int, int]]] = {}
        self.cut_off = dict[int, str]()
        self.damaged = dict[int, str]()
        self.doubts = dict[int, str]()
        self.convention_doubts = dict[int, str]()
        self._same = dict[int, set[int]]()
        self.failures = list[Any]()
        self.requests = list[Any]()
        self._texts: dict[str | None, int] = {None: NONE}
        self._rows = array("q")
        self._values = array("d")
        self._dropped = set[int]()
        self._old_digests = set(replaced_in_0_3)
        self._latest = ""
        self._runs = 0
        self._needs_digests = bool(self._old_digests)
        for k, source in enumerate(sources):
            self._read(source, k)
        self.texts: list[Any] = list(self._texts)
        self.values = np.frombuffer(self._values)
        self.every = np.frombuffer(self._rows, [(name, np.int64) for name in _COLUMNS])
        self.rows = (
            self.every[~np.isin(self.every["identity"], list(self._dropped))] if self._dropped else self.every
        )
        for identity in self._dropped:
            for lines in (self.cut_off, self.damaged, self.doubts, self.convention_doubts):
                lines.pop(identity, None)

    @classmethod
    def of(cls, *sources: PathLike | Contents) -> "Records":
        """Version 2 names a replaced record by a digest that is slow to compute, so that waits for a need."""
        records = cls(sources)
        return cls(sources, records._old_digests) if records._old_digests else records

    def _read(self, source: PathLike | Contents, file: int) -> None:
        for number, identity, content in read_lines(source):
            try:
                if isinstance(content, Fragment):
                    raise ValueError(content)
                if "format" in content:
                    self._add_header(content, file)
                elif "note" in content:
                    self._add_note(content, file)
                else:
                    self._add_record(content, identity, file * _LINES + number)
            except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
                cause = f"it lacks {error}" if isinstance(error, KeyError) else error
                problem = f"{self.names[file]} cannot be read as lattice sums: line {number}: {cause}"
                if isinstance(content, dict) and "format" in content and "is newer" in problem:
                    raise ValueError(problem) from None
                if isinstance(content, CutOff):
                    self.cut_off[identity] = f"line {number} of {self.names[file]}"
                else:
                    self.damaged[identity] = problem

    def _add_header(self, content: dict[str, Any], file: int) -> None:
        header = Header(content, len(self.headers))
        if header.version > 2:
            _require_check(content)
        self._latest = content.get("id", digest(header.settings))
        self.headers.setdefault(self._latest, header)
        if header.version < 3:
            self._add_request({"ys": header.settings["ys"]}, file, self.headers[self._latest])

    def _add_request(self, request: dict[str, Any], file: int, header: Header) -> None:
        self.requests.append((file, header, request))
        self._runs += 1

    def _add_note(self, note: dict[str, Any], file: int) -> None:
        _require_check(note)
        self._dropped.update(int(identity, 16) for identity in note.get("drop", ()))
        for identity, stamp in note.get("same", ()):
            self._same.setdefault(int(identity, 16), set()).add(hash(stamp))
        if "request" in note and note["header"] in self.headers:
            self._add_request(note["request"], file, self.headers[note["header"]])
        if note["note"] == "failed":
            self.failures.append(note)

    def _add_record(self, content: dict[str, Any], identity: int, line: int) -> None:
        # Version 1 has one header and one origin, and knows nothing of its input.
        header = self.headers.get(content.get("header", self._latest))
        texts = self._texts
        if header is None:
            raise ValueError("its header is missing")
        if header.version > 2:
            _require_check(content)
        values = content["real"]["f"] if header.is_flat else header.flat(content["real"])
        if len(values) != header.size or not math.isfinite(sum(values)):
            raise ValueError("its sums are damaged")
        if "imaginary" in content and header.settings["method"] == "2+2":
            values += header.flat(content["imaginary"])
        if "request" in content:
            self._add_request(content["request"], line // _LINES, header)
        t, x, y, z = content.get("origin") or header.geometry.origin
        _, xs, ys, zs = header.geometry.extents
        checksums = content.get("input", ("",))
        row = array("q", (
            texts.setdefault(content["conf"], len(texts)),
            texts.setdefault(content.get("source"), len(texts)),
            texts.setdefault(content.get("partner"), len(texts)),
            ((t * xs + x) * ys + y) * zs + z,
            self._vertex(content, header), header.number, line, identity,
            hash(checksums[0]), hash(checksums[-1]),
            hash(content.get("stamp", "")), len(self._values), len(self._values) + len(values),
        ))  # fmt: skip
        self._rows += row
        self._values.extend(values)
        if "doubt" in content:
            self.doubts[identity] = content["doubt"]
        if "convention_doubt" in content:
            self.convention_doubts[identity] = content["convention_doubt"]
        if "replaces" in content and header.version > 2:
            self._dropped.update(int(old, 16) for old in content["replaces"])
        elif "replaces" in content:
            self._old_digests.update(content["replaces"])
        if self._needs_digests and header.version < 3 and digest(content) in self._old_digests:
            self._dropped.add(identity)

    def _vertex(self, content: dict[str, Any], header: Header) -> int:
        """Before version 3, a record has only the number of its y among those of its header."""
        name: Any = (*content["y"], content.get("repeat", 0)) if header.version > 2 else content["vertex"]
        if name not in header.vertices:
            ys = [name[:4]] * (name[4] + 1) if header.version > 2 else header.settings["ys"][: name + 1]
            key = vertex_keys(header.geometry, ys)[-1 if header.version > 2 else name]
            self.ys.setdefault(key, (list(ys[-1]), (self._runs, content["vertex"])))
            header.vertices[name] = list(self.ys).index(key)
        return header.vertices[name]

    @cached_property
    def _lists(self) -> tuple[list[Header], list[Site]]:
        return list(self.headers.values()), list(self.ys)

    @cached_property
    def confs(self) -> tuple[list[str], np.ndarray]:
        """The configurations' plain names, and the number of each row's among them."""
        numbers = np.zeros(len(self.texts), np.int32)
        index = dict[str, int]()
        for k in np.flatnonzero(np.bincount(self.rows["conf"])):
            numbers[k] = index.setdefault(plain_name(self.texts[k]), len(index))
        return list(index), numbers[self.rows["conf"]]

    @cached_property
    def _rows_of(self) -> dict[str, np.ndarray]:
        names, conf = self.confs
        groups = np.split(np.argsort(conf, kind="stable"), np.cumsum(np.bincount(conf))[:-1])
        return dict(zip(names, groups, strict=False))

    def of_configuration(self, conf: str) -> list[Record]:
        return [self[k] for k in self._rows_of.get(plain_name(conf), ())]

    def empty_files(self) -> list[str]:
        counts = np.bincount(self.every["line"] // _LINES, minlength=len(self.names))
        return [name for name, count in zip(self.names, counts, strict=True) if not count]

    def firsts(self) -> list[Record]:
        """One record for each header that has any."""
        return [self[k] for k in sorted(np.unique(self.rows["header"], return_index=True)[1])]

    def __getitem__(self, k: Any) -> Record:
        conf, source, partner, site, vertex, number, line, identity, first, second, stamp, start, stop = (
            self.rows[k].tolist()
        )
        headers, vertices = self._lists
        origin = tuple(map(int, np.unravel_index(site, headers[number].geometry.extents)))
        key = Key(plain_name(self.texts[conf]), origin, vertices[vertex])
        names = (self.texts[text] for text in (conf, source, partner))
        place = f"line {line % _LINES} of {self.names[line // _LINES]}"
        stamps = {stamp, *self._same.get(identity, ())} - {0}
        return Record._make(
            (key, *names, headers[number], place, identity, (first, second), stamps, self.values[start:stop])
        )


def _require_check(content: dict[str, Any]) -> None:
    if "check" not in content:
        raise ValueError("it has no checksum")
