"""The header that every file of hlbl has. docs/formats.md describes the formats."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hlbl._support.version import __version__


class Format(NamedTuple):
    """A kind of file, and the version of it that this release writes."""

    name: str
    version: int

    def header(self) -> dict[str, Any]:
        return {"format": self.name, "format_version": self.version, "hlbl_version": __version__}

    def version_of(self, header: Mapping[str, Any]) -> int:
        """Raises ValueError for another kind of file, or for a later release's."""
        if header["format"] != self.name:
            raise ValueError(f"its format is {header['format']!r}")
        if header["format_version"] > self.version:
            raise ValueError(f"its format version {header['format_version']} is newer than this hlbl's")
        return int(header["format_version"])
