"""LIME files: their records, and the SciDAC checksums of their fields.

A record is a big-endian header of 144 bytes, and a payload that is padded to a multiple of eight.
"""

import math
import os
import re
import struct
import zlib
from typing import NamedTuple

import numpy as np

_MAGIC = bytes.fromhex("456789ab")
# The magic number, the version, flags, the payload's length and the record's name.
_HEADER = struct.Struct(">4sHHQ128s")
_FIELD_NAMES = ("scidac-binary-data", "ildg-binary-data")
# So much is kept of a text, and read at once of a field.
_TEXT_BYTES = 1 << 14
_CHUNK_BYTES = 1 << 22


class Record(NamedTuple):
    """start, size: of the payload, in bytes. text: its beginning, unless it is a field."""

    name: str
    start: int
    size: int
    text: str

    @property
    def is_field(self) -> bool:
        return self.name in _FIELD_NAMES

    def tag(self, name: str) -> str:
        """What an XML element holds; empty if there is none."""
        found = re.search(f"<{name}>([^<]*)</{name}>", self.text)
        return found[1].strip() if found else ""


def is_lime(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


class LimeFile:
    """The list of a file's records. No field is read for it."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.records: list[Record] = []
        with open(path, "rb") as file:
            while header := file.read(_HEADER.size):
                start = file.tell()
                if len(header) < _HEADER.size:
                    raise ValueError(f"{path} is cut off in the header of a LIME record; copy it again")
                magic, _, _, size, padded_name = _HEADER.unpack(header)
                if magic != _MAGIC:
                    raise ValueError(
                        f"{path} is damaged: no LIME record starts at byte {start - len(header)}"
                    )
                name = padded_name.partition(b"\0")[0].decode("latin-1")
                left = os.fstat(file.fileno()).st_size - start
                if size > left:
                    raise ValueError(
                        f"{path} is cut off or damaged: its record {name!r} should have {size} bytes, "
                        f"but only {left} are left"
                    )
                text = b"" if name in _FIELD_NAMES else file.read(min(size, _TEXT_BYTES))
                self.records.append(Record(name, start, size, text.decode("latin-1")))
                file.seek(start + size + -size % 8)
        self.fields = [record for record in self.records if record.is_field]

    def named(self, name: str) -> list[Record]:
        return [record for record in self.records if record.name == name]

    def stated_checksum(self, field: Record) -> tuple[int, ...] | None:
        """suma and sumb, from the records between this field and the next."""
        for record in self.records[self.records.index(field) + 1 :]:
            if record.is_field:
                break
            sums = [record.tag("suma"), record.tag("sumb")]
            if record.name == "scidac-checksum" and any(sums):
                if not all(re.fullmatch("[0-9a-fA-F]{1,8}", one) for one in sums):
                    raise ValueError(f"{self.path} is damaged: its SciDAC checksum reads {sums}")
                return tuple(int(one, 16) for one in sums)
        return None

    def verify(self, field: Record, sites: int) -> None:
        """Raises unless the field has the checksum that the file states."""
        stated = self.stated_checksum(field)
        name = f"field {self.fields.index(field) + 1} of {self.path}"
        if stated is None:
            raise ValueError(
                f"{name} has no SciDAC checksum; the file may be cut off. "
                "If it never had one, pass verify=False"
            )
        if field.size % sites or not field.size:
            raise ValueError(f"{name} has {field.size} bytes, which do not fit {sites} sites")
        if self._checksum(field, sites) != stated:
            raise ValueError(f"{name} fails its SciDAC checksum, so the file is damaged; copy it again")

    def _checksum(self, field: Record, sites: int) -> tuple[int, ...]:
        """The XOR over the sites r of their CRC-32, rotated left by r mod 29 and by r mod 31."""
        site_bytes = field.size // sites
        step = max(1, _CHUNK_BYTES // site_bytes)
        sums = {29: 0, 31: 0}
        with open(self.path, "rb") as file:
            file.seek(field.start)
            for first in range(0, sites, step):
                ranks = np.arange(first, min(first + step, sites), dtype=np.uint64)
                chunk = memoryview(file.read(len(ranks) * site_bytes))
                starts = range(0, len(ranks) * site_bytes, site_bytes)
                crcs = np.array([zlib.crc32(chunk[at : at + site_bytes]) for at in starts], np.uint64)
                for period in sums:
                    shifted = int(np.bitwise_xor.reduce(crcs << (ranks % np.uint64(period))))
                    sums[period] ^= (shifted & 0xFFFFFFFF) ^ (shifted >> 32)
        return tuple(sums.values())

    def stated_extents(self) -> tuple[int, ...] | None:
        """As (t, z, y, x), which is the order of the sites in a field."""
        stated = {tuple(record.tag("dims").split()[::-1]) for record in self.named("scidac-private-file-xml")}
        for record in self.named("etmc-propagator-format") + self.named("ildg-format"):
            stated.add(tuple(record.tag(f"l{direction}") for direction in "tzyx"))
        if not stated:
            return None
        sizes = next(iter(stated))
        if len(stated) > 1 or not re.fullmatch(r"([1-9][0-9]{0,5} ){4}", " ".join(sizes) + " "):
            raise ValueError(f"{self.path} must state one lattice of four sizes, but has {sorted(stated)}")
        return tuple(map(int, sizes))


def field_span(path: str, offset: int, sites: int) -> tuple[int, int]:
    """The first byte and the length of the numbers in a raw file, which may be a LIME file.

    There, the offset is that of a payload, or 0 for the only field. Any checksum is verified: over the
    lattice that the file states, or else over that many sites.
    """
    if not is_lime(path):
        return offset, os.path.getsize(path) - offset
    file = LimeFile(path)
    if offset == 0 and len(file.fields) == 1:
        offset = file.fields[0].start
    record = next((one for one in file.records if one.start <= offset < one.start + one.size), None)
    if record is None:
        starts = ", ".join(str(field.start) for field in file.fields or file.records)
        raise ValueError(f"{path} is a LIME file; --raw-offset must pick one of its fields, at {starts}")
    if record.is_field and file.stated_checksum(record) is not None:
        file.verify(record, math.prod(file.stated_extents() or [sites]))
    return offset, record.start + record.size - offset
