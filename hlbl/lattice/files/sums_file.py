"""The file of `run_sums`: lines of JSON, each a header with settings or the record of one sum.

A record names its header, and lines are only appended. So files can be joined, and jobs can share one.
"""

import fcntl
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.files import Contents, PathLike, check_writable
from hlbl._support.formats import Format
from hlbl._support.labels import plain_name
from hlbl.lattice.geometry import Geometry

FORMAT = Format("hlbl lattice sums", 2)
# All sums of one ensemble and diagram share these settings. The rest says how the correlators were stored.
MEANING = ("method", "geometry", "factors", "skip_sites", "skip_contact", "bins", "name", "flavours")
# A writer that cannot remove a killed job's last words ends their line with this.
_CUT_OFF = b" (cut off)"
_GLUED = b" (glued)"
_START = re.compile(rb'(?=\{"format": "hlbl|\{"conf": ")')
Site = tuple[int, ...]


class Key(NamedTuple):
    """What a sum is of. `vertex` is y's nearest image, and then how often that was listed before."""

    conf: str
    origin: Site
    vertex: Site

    def __str__(self) -> str:
        origin = f", origin {list(self.origin)}" * any(self.origin)
        return f"configuration {self.conf}{origin}, y = {list(self.vertex[:4])}"


@dataclass(frozen=True, eq=False)
class Record:
    """sums: "f", or the four sums of the (2+2) diagram. `content` is the rest of its line."""

    key: Key
    settings: dict[str, Any]
    sums: dict[str, np.ndarray]
    content: dict[str, Any]
    identity: str
    place: str


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def vertex_keys(geometry: Geometry, ys: Iterable[Any]) -> list[Site]:
    half, images = geometry.periods // 2, list[Site]()
    for y in ys:
        images.append(tuple(np.where(geometry.is_open, y, half - (half - y) % geometry.periods).tolist()))
    return [(*image, images[:k].count(image)) for k, image in enumerate(images)]


def is_sums_file(contents: Contents) -> bool:
    return FORMAT.name.encode() in contents.data[:200]


def difference(first: dict[str, Any], second: dict[str, Any], names: Iterable[str] = MEANING) -> str | None:
    """The first setting that differs. Each record has its own origin, and a name may be left out."""
    for name in names:
        ours, theirs = first.get(name), second.get(name)
        if isinstance(ours, dict) and isinstance(theirs, dict):
            if found := difference(ours, theirs, [inner for inner in ours | theirs if inner != "origin"]):
                return found
        elif ours != theirs and not (name in ("name", "flavours") and None in (ours, theirs)):
            return f"{name} = {ours}, not {theirs}"
    return None


@dataclass
class SumsFile:
    """The headers and the records of one or more files. `cut_off` names the lines that a kill has left."""

    headers: dict[str, dict[str, Any]] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    cut_off: list[str] = field(default_factory=list)
    _vertices: dict[str, list[Site]] = field(default_factory=dict)
    _latest: str = ""

    def read(self, contents: Contents) -> "SumsFile":
        for number, content in _lines(contents.data):
            place = f"line {number} of {contents.name}"
            try:
                if isinstance(content, bytes):
                    self._add_fragment(content, place, number == contents.data.count(b"\n") + 1)
                elif "format" in content or not self.headers:
                    self._add_header(content)
                else:
                    self._add_record(content, place)
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                cause = f"it lacks {error}" if isinstance(error, KeyError) else error
                raise ValueError(
                    f"{contents.name} cannot be read as lattice sums: line {number}: {cause}"
                ) from None
        return self

    def current(self) -> list[Record]:
        """Without the records that others replace."""
        replaced = {identity for record in self.records for identity in record.content.get("replaces", ())}
        return [record for record in self.records if record.identity not in replaced]

    def _add_fragment(self, text: bytes, place: str, is_last: bool) -> None:
        is_ours = self.headers or b'{"format": "hlbl lattice sums"'.startswith(text[:30])
        if not (is_ours and (is_last or text.endswith((_CUT_OFF, _GLUED)))):
            raise ValueError("it is no line of JSON")
        self.cut_off += [place] * (not text.endswith(_CUT_OFF))

    def _add_header(self, content: dict[str, Any]) -> None:
        FORMAT.version_of(content)
        settings = content["settings"]
        self._latest = content.get("id", digest(settings))
        self.headers[self._latest] = settings
        self._vertices[self._latest] = vertex_keys(Geometry(**settings["geometry"]), settings["ys"])

    def _add_record(self, content: dict[str, Any], place: str) -> None:
        # Version 1 has one header and one origin, and knows nothing of its input.
        header, identity = content.get("header", self._latest), digest(content)
        if header not in self.headers:
            raise ValueError("its header is missing")
        settings, real, imaginary = self.headers[header], content.pop("real"), content.pop("imaginary", {})
        origin = tuple(map(int, content.get("origin", settings["geometry"]["origin"])))
        key = Key(plain_name(content["conf"]), origin, self._vertices[header][content["vertex"]])
        sums = {
            name: np.array(values, float) + (1j * np.array(imaginary[name]) if name in imaginary else 0.0)
            for name, values in real.items()
        }
        shapes = _shapes(settings)
        if any(sums[name].shape != shapes[name] or not np.isfinite(sums[name]).all() for name in shapes):
            raise ValueError("its sums are damaged")
        self.records.append(Record(key, settings, sums, content, identity, place))


def _shapes(settings: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    lead = (len(settings["variants"]), *([] if settings.get("bins") is None else [len(settings["bins"]) + 1]))
    if settings["method"] != "2+2":
        return {"f": lead}
    return {"kernel_0": (*lead, 6, 4), "kernel_y": (*lead, 6, 4), "moment_0": (6, 4), "moment_y": (6, 4)}


def _parsed(text: bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _lines(data: bytes) -> Iterator[tuple[int, Any]]:
    """Bytes stand for what is no JSON. `cat` glues a file to the last line before it, if that has no end."""
    for number, line in enumerate(data.split(b"\n"), start=1):
        if not line.strip() or line == _CUT_OFF:
            continue
        if not isinstance(whole := _parsed(line), bytes):
            yield number, whole
            continue
        *glued, last = (_parsed(piece.removesuffix(_CUT_OFF)) for piece in _START.split(line) if piece)
        yield from ((number, piece + _GLUED if isinstance(piece, bytes) else piece) for piece in glued)
        yield number, last + _CUT_OFF * line.endswith(_CUT_OFF) if isinstance(last, bytes) else last


class Appender:
    """Continues a file of the same meaning. A new one appears with its first record."""

    def __init__(self, path: PathLike, settings: dict[str, Any]) -> None:
        self.path, self.settings = Path(path), json.loads(json.dumps(settings))
        if not self.path.is_file():
            check_writable(path, overwrite=True)
        self.id, self.written, self.stored = digest(self.settings), list[str](), self._stored()
        self.has_header = self.id in self.stored.headers

    def _stored(self) -> SumsFile:
        stored = SumsFile().read(
            Contents(str(self.path), self.path.read_bytes() if self.path.exists() else b"")
        )
        for settings in {id(record.settings): record.settings for record in stored.records}.values():
            if found := difference(settings, self.settings, (*MEANING, "variants", "table")):
                raise ValueError(
                    f"{self.path} was made with {found}; results of other settings need a file of their own"
                )
        return stored

    def add(self, records: list[dict[str, Any]]) -> None:
        """Each has its arrays under "sums". All go out in one write, which other jobs cannot part."""
        lines = [] if self.has_header else [FORMAT.header() | {"id": self.id, "settings": self.settings}]
        for record in map(dict, records):
            sums = record.pop("sums")
            record |= {"header": self.id, "real": {name: part.real.tolist() for name, part in sums.items()}}
            if imaginary := {name: part.imag.tolist() for name, part in sums.items() if part.imag.any()}:
                record["imaginary"] = imaginary
            lines.append(record)
            self.written.append(digest(record))
        text = "".join(json.dumps(line) + "\n" for line in lines).encode()
        with open(self.path, "a+b", buffering=0) as file:
            text = _end_last_line(file) + text
            if file.write(text) != len(text):
                raise OSError(f"cannot write to {self.path}: the disk is full, or the file too large")
            os.fsync(file.fileno())
        self.has_header = True

    def verify(self) -> None:
        """Over NFS without locks, two hosts can append at one place."""
        if lost := set(self.written) - {record.identity for record in self._stored().records}:
            raise OSError(
                f"another job has overwritten {len(lost)} sums in {self.path}; run this one again, "
                "and give each job its own file"
            )


def _end_last_line(file: Any) -> bytes:
    """What must be written before a new line. Under a lock, a line that a kill has cut off is removed."""
    is_locked = False
    with suppress(OSError):  # some cluster file systems have no locks
        fcntl.flock(file, fcntl.LOCK_EX)
        is_locked = True
    size = os.fstat(file.fileno()).st_size
    if not size or os.pread(file.fileno(), 1, size - 1) == b"\n":
        return b""
    last = os.pread(file.fileno(), size, 0).rpartition(b"\n")[2]
    if not isinstance(_parsed(last), bytes):
        return b"\n"
    # A job on a host without locks may be writing, so the file must also have stayed as it was.
    if is_locked and len(_START.findall(last)) < 2 and os.fstat(file.fileno()).st_size == size:
        file.truncate(size - len(last))
        return b""
    return _CUT_OFF + b"\n"
