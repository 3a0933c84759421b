"""Turns a text file, as people and spreadsheets save it, into rows of cells."""

import codecs
import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path

from hlbl._support.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_COMMENT = re.compile(r"""^\s*["']?\s*(?:#+|%+|!|//)""")
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None}
)
# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?[\d.]+)(?:[dDqQ]([-+]?\d+)|([-+]\d{3}))")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
# None stands for blanks.
_DELIMITERS = (";", "\t", "|", ",", None)


def decoded(path: PathLike) -> str:
    raw = Path(path).read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:200]:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        # Numbers and our column names read the same in every code page.
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "replace")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{path} is not a text table")
    return text.translate(_LOOKALIKES)


def number(cell: str) -> float | None:
    """NaN for a cell that is empty or marked as missing, and None for text."""
    plain = cell.replace(",", ".")
    try:
        return None if "_" in plain else float(plain)
    except ValueError:
        if found := _FORTRAN.fullmatch(plain):
            return number(f"{found[1]}e{found[2] or found[3]}")
        return math.nan if cell.lower() in _MISSING else None


class TextRows:
    """Iterates over (line number, whether it is a comment, cells), and leaves out empty rows."""

    def __init__(self, path: PathLike) -> None:
        self.lines = decoded(path).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        sample = [line for line in self.lines[:2000] if not _COMMENT.match(line) and re.search(r"\d", line)]
        self.delimiter = max(_DELIMITERS, key=lambda delimiter: _score(sample[-200:], delimiter))

    def __iter__(self) -> Iterator[tuple[int, bool, list[str]]]:
        for line_number, line in enumerate(self.lines, start=1):
            comment = _COMMENT.match(line)
            cells = split(line[comment.end() :] if comment else line, self.delimiter)
            if cells:
                yield line_number, bool(comment), cells


def split(line: str, delimiter: str | None) -> list[str]:
    """Without a comment at the end, and without empty cells there."""
    if "#" in line:
        line = re.sub(r"(?:^|\s|(?<=\d))#(?!N/A).*", "", line)
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(lines: list[str], delimiter: str | None) -> int:
    """How many lines it splits into numbers, with at most a label or two beside them."""
    rows = ([number(cell) is not None for cell in split(line, delimiter) if cell] for line in lines)
    return sum(sum(numeric) >= max(2, len(numeric) - 2) for numeric in rows)
