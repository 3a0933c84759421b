"""The header that every file of hlbl has. docs/formats.md describes the formats."""

import json
import math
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


def json_text(record: Any) -> str:
    """Arrays become lists. JSON has no NaN, so that becomes null."""

    def plain(item: Any) -> Any:
        if hasattr(item, "tolist"):
            item = item.tolist()
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [plain(value) for value in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(record))
