"""Turns a text file, as people and spreadsheets save it, into rows of cells."""

import codecs
import csv
import math
import re
from collections.abc import Iterator

from hlbl._support.files import Contents

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_COMMENT = re.compile(r"""^\s*["']?\s*(?:#+|%+|!|//|```)""")
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None}
)
# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?[\d.]+)[dDqQ]([-+]?\d+)|([-+]?\d*\.\d*)([-+]\d{3})")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
# None stands for blanks.
_DELIMITERS = (";", "\t", "|", ",", None)
_CONF = "conf|cfg|cnfg|config|configuration|traj|trajectory|sample"
# The names that columns go by.
NAMES = {
    "conf": re.compile(rf"[in]?_?(?:{_CONF})s?(?:[ _.]?(?:id|no|nr|num|number|idx|index))?\.?"),
    "origin": re.compile(r"i?_?(?:origin|source|src)(?:[ _.]?(?:id|no|nr|label))?"),
    "replica": re.compile(r"i?_?(?:replica|replicum|rep|stream)"),
    "weight": re.compile(r"w|weight|rwf?|reweighting(?:[ _]factor)?"),
}


def decoded(contents: Contents) -> str:
    raw = contents.data
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:200]:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        # Numbers and our column names read the same in every code page.
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "replace")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{contents.name} is not a text table")
    return text.translate(_LOOKALIKES)


def number(cell: str) -> float | None:
    """NaN for a cell that is empty or marked as missing, and None for text."""
    plain = cell.replace(",", ".")
    try:
        return None if "_" in plain else float(plain)
    except ValueError:
        if found := _FORTRAN.fullmatch(plain):
            return number(f"{found[1] or found[3]}e{found[2] or found[4]}")
        return math.nan if cell.lower() in _MISSING else None


class TextRows:
    """Iterates over (line number, whether it is a comment, cells), and leaves out empty rows."""

    def __init__(self, contents: Contents) -> None:
        self.lines = decoded(contents).replace("\r\n", "\n").replace("\r", "\n").split("\n")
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


def label(cell: str) -> str:
    """10, 0010 and 1.0e1 are one label."""
    value = number(cell)
    return str(int(value)) if value is not None and value.is_integer() and abs(value) < 1e15 else cell


def named_columns(contents: Contents, wanted: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The line and the wanted cells of each row. Without a header, the columns are those, in that order."""
    header, order, count = list[str](), list(range(len(wanted))), 0
    for line, is_comment, cells in TextRows(contents):
        words = [word.lower() for word in (cells if len(cells) > 1 else cells[0].split())]
        places = [[k for k, word in enumerate(words) if _is_named(word, name)] for name in wanted]
        if all(len(found) == 1 for found in places):
            header, order = words, [found[0] for found in places]
        elif is_comment or (not count and not header and number(cells[-1]) is None):
            if len(words) >= len(wanted) and 2 * sum(map(len, places)) >= len(wanted) > 2:
                raise ValueError(f"line {line} of {contents.name} must name the columns {', '.join(wanted)}")
        elif len(cells) != len(header or wanted) or any(
            cells[k].lower() in {*_MISSING, "nan"} for k in order
        ):
            raise ValueError(
                f"line {line} of {contents.name} must have the columns {', '.join(header or wanted)}"
            )
        else:
            count += 1
            yield line, [cells[k] for k in order]
    if not count:
        raise ValueError(f"{contents.name} has no rows with the columns {', '.join(wanted)}")


def _is_named(word: str, name: str) -> bool:
    return word == name or (name in NAMES and bool(NAMES[name].fullmatch(word)))


def matrix(contents: Contents) -> list[list[float]]:
    """Rows of numbers, below any titles."""
    rows: list[list[float]] = []
    for line, is_comment, cells in TextRows(contents):
        values = [value for value in map(number, cells) if value is not None and math.isfinite(value)]
        if is_comment or not (rows or values):
            continue
        if len(values) != len(cells) or (rows and len(values) != len(rows[0])):
            raise ValueError(f"line {line} of {contents.name} is no whole row of numbers")
        rows.append(values)
    if not rows:
        raise ValueError(f"{contents.name} holds no numbers")
    return rows
