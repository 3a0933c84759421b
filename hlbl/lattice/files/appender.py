"""Continues a file of sums."""

import json
import os
import secrets
from collections.abc import Iterable
from typing import Any

import numpy as np

from hlbl._support.errors import warn
from hlbl._support.files import Contents, PathLike, check_writable
from hlbl.lattice.files import sums_file
from hlbl.lattice.files.records import Records
from hlbl.lattice.files.settings import MEANING, difference
from hlbl.lattice.files.sums_file import FORMAT, digest, line_of

# Files that differ in these can be merged, but one file has one value of each.
_OF_ONE_FILE = ("variants", "table", "convention")


class Appender:
    """The file must have the same meaning. A new one appears with its first record.

    request: what the run was asked for. Its first record keeps that for `hlbl lattice status` alone.
    """

    def __init__(self, path: PathLike, settings: dict[str, Any], request: dict[str, Any]) -> None:
        self.path = path
        self.settings = json.loads(json.dumps(settings))
        self.request = request
        if not os.path.isfile(path):
            check_writable(path, overwrite=True)
        self.id = digest(self.settings)
        self.run = secrets.token_hex(4)
        self.written: list[int] = []
        self.stored = self.read()
        self.has_header = self.id in self.stored.headers

    def read(self) -> Records:
        stored = Records.of(self.path if os.path.exists(self.path) else Contents(str(self.path), b""))
        if (stored.damaged or stored.cut_off) and not (stored.headers or _starts_like_ours(self.path)):
            raise ValueError(f"{self.path} cannot be read as lattice sums, and is left alone")
        for record in stored.firsts():
            if found := difference(record.header.settings, self.settings, (*MEANING, *_OF_ONE_FILE)):
                raise ValueError(
                    f"{self.path} was made with {found}; results of other settings need a file of their own"
                )
        return stored

    def add(self, records: list[dict[str, Any]]) -> None:
        """Each has its arrays under "sums", and perhaps the identities that it "replaces"."""
        lines = self._header_lines()
        for record in map(dict, records):
            sums = record.pop("sums")
            record |= {"run": self.run, "header": self.id}
            record["real"] = {name: part.real.tolist() for name, part in sums.items()}
            if imaginary := {name: part.imag.tolist() for name, part in sums.items() if part.imag.any()}:
                record["imaginary"] = imaginary
            if not self.written:
                record["request"] = self.request
            replaced = _texts(record.pop("replaces", ()))
            identity, line = line_of(record | {"replaces": replaced} if replaced else record)
            self.written.append(identity)
            lines.append(line)
            if replaced:  # twice, so that no damage to one line brings a wrong sum back
                lines.append(line_of({"note": "replaced", "drop": replaced})[1])
        sums_file.append(self.path, lines)

    def _header_lines(self) -> list[bytes]:
        had_header, self.has_header = self.has_header, True
        return (
            [] if had_header else [line_of(FORMAT.header() | {"id": self.id, "settings": self.settings})[1]]
        )

    def note_inputs(self, same: list[tuple[int, str]], replace: bool) -> None:
        """New stamps, and a new request that no record has. An older file stays, without `replace`."""
        if not (replace or self.written or any(one.version > 2 for one in self.stored.headers.values())):
            return
        self.note("touched", same=[[f"{identity:x}", stamp] for identity, stamp in same])
        asked = [request for _, _, request in self.stored.requests]
        earlier = [
            one for one in asked if one.get("configurations") in (None, self.request["configurations"])
        ]
        if (
            not self.written
            and os.path.exists(self.path)
            and not (earlier and earlier[-1].get("plan") == self.request["plan"])
        ):
            note = {"note": "asked", "header": self.id, "request": self.request}
            sums_file.append(self.path, [*self._header_lines(), line_of(note)[1]])

    def note(self, kind: str, drop: Iterable[int] = (), **more: Any) -> None:
        """A line that is no sum. It starts no file, and there is none if it has nothing to say."""
        content = {"drop": _texts(drop), **more}
        if any(content.values()) and os.path.exists(self.path):
            sums_file.append(self.path, [line_of({"note": kind, **content})[1]])

    def pass_over_damage(self) -> None:
        """What the damaged lines held counts as missing, and so is summed again."""
        if self.stored.damaged:
            first = next(iter(self.stored.damaged.values()))
            warn(f"{first}. Such lines are passed over from now on, and this run does its missing sums again")
        # The last line of all may be one that another job is writing.
        self.note(
            "damaged", [*self.stored.damaged, *list(self.stored.cut_off)[: None if _ends(self.path) else -1]]
        )

    def verify(self, stored: Records) -> None:
        """Over NFS without locks, two hosts can append at one place."""
        if lost := np.count_nonzero(~np.isin(self.written, stored.every["identity"])):
            raise OSError(
                f"another job has overwritten {lost} sums in {self.path}; run this one again, "
                "and give each job its own file"
            )


def _texts(identities: Iterable[int]) -> list[str]:
    return [f"{identity:x}" for identity in identities]


def _starts_like_ours(path: PathLike) -> bool:
    with open(path, "rb") as file:
        return b'{"format": "hlbl lattice sums"'.startswith(file.read(30)) or sums_file.is_sums_file(path)


def _ends(path: PathLike) -> bool:
    if not os.path.exists(path) or not os.path.getsize(path):
        return True
    with open(path, "rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"
