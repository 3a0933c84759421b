"""The lines of a file of sums: JSON, each with a checksum. They are only appended, so files can be joined."""

import fcntl
import gzip
import hashlib
import io
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from hlbl._support.files import Contents, PathLike
from hlbl._support.formats import Format

FORMAT = Format("hlbl lattice sums", 3)
# A writer that cannot remove a killed job's last words ends their line with this.
_CUT_OFF = b" (cut off)"
_START = re.compile(rb'(?=\{"format": "hlbl|\{"conf": "|\{"note": ")')
# A line ends with this key, 16 digits, a quote and a brace.
_CHECK, _END = b', "check": "', 30
_decode = json.JSONDecoder().decode


class Fragment(str):
    """Why a line, or a piece of one, cannot be read."""


class CutOff(Fragment):
    """The start of a line, which a killed job has left."""


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def identity_of(text: bytes) -> int:
    """The checksum, by which later lines name this one."""
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "big") >> 1


def line_of(content: dict[str, Any]) -> tuple[int, bytes]:
    text = json.dumps(content).encode()[:-1]
    identity = identity_of(text)
    return identity, b'%s%s%016x"}\n' % (text, _CHECK, identity)


def source_of(path: PathLike) -> PathLike | Contents:
    """A pipe can be read only once, and so is kept in memory."""
    return path if os.path.isfile(path) else Contents.of(path)


def name_of(source: PathLike | Contents) -> str:
    return source.name if isinstance(source, Contents) else str(source)


def is_sums_file(source: PathLike | Contents) -> bool:
    starts = (b'{"format": "hlbl lattice sums"', b'{"conf": "')
    lines = zip(range(3), _raw_lines(source), strict=False)
    return any(start in line for _, line in lines for start in starts)


def _raw_lines(source: PathLike | Contents) -> Iterator[bytes]:
    if isinstance(source, Contents):
        yield from io.BytesIO(source.data)
        return
    with open(source, "rb") as file:
        try:
            yield from gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{source} is a damaged gzip file: {error}") from None


def read_lines(source: PathLike | Contents) -> Iterator[tuple[int, int, Any]]:
    """The number, the identity and the content of each line, which is a dict or a `Fragment`."""
    for number, line in enumerate(_raw_lines(source), start=1):
        text = line.strip()
        identity, content = _parsed(text)
        if isinstance(content, dict):
            yield number, identity, content
            continue
        # `cat` glues a file to the last line before it, if that has no end.
        pieces = [piece for piece in _START.split(text) if piece]
        for k, piece in enumerate(pieces, start=1):
            identity, content = _parsed(piece.removesuffix(_CUT_OFF))
            if isinstance(content, dict):
                yield number, identity, content
            elif not piece.endswith(_CUT_OFF.strip()):
                is_unfinished = k < len(pieces) or not line.endswith(b"\n")
                yield number, identity, CutOff(content) if is_unfinished else content


def _parsed(text: bytes) -> tuple[int, Any]:
    has_check = text[-_END : len(_CHECK) - _END] == _CHECK
    identity = identity_of(text[:-_END] if has_check else text)
    if has_check and text[len(_CHECK) - _END :] != b'%016x"}' % identity:
        return identity_of(text), Fragment("it does not match its checksum")
    try:
        content = _decode(text.decode())
    except (ValueError, RecursionError):
        content = None
    return identity, content if isinstance(content, dict) else Fragment("it is no line of JSON")


def append(path: PathLike, lines: list[bytes]) -> None:
    """All go out in one write, which other jobs cannot part."""
    with open(path, "a+b", buffering=0) as file:
        text = _end_last_line(file) + b"".join(lines)
        try:
            is_whole = file.write(text) == len(text)
            os.fsync(file.fileno())
        except OSError as error:
            raise OSError(f"cannot write to {path}: {error}") from None
        if not is_whole:
            raise OSError(f"cannot write to {path}: the disk is full, or the file too large")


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
    if isinstance(_parsed(last.strip())[1], dict):
        return b"\n"
    # A job on a host without locks may be writing, so the file must also have stayed as it was.
    if is_locked and not _START.search(last, 1) and os.fstat(file.fileno()).st_size == size:
        file.truncate(size - len(last))
        return b""
    return _CUT_OFF + b"\n"
