"""Turns a text file, as people and spreadsheets save it, into rows of cells."""

import codecs
import csv
import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from hlbl._support.files import Contents
from hlbl._support.labels import NAMES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
# A spreadsheet's failed formula starts no comment.
_HASH = r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
_COMMENT = re.compile(rf"""^\s*["']?\s*(?:{_HASH}#*|%+|!|//|```)""")
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None}
)
# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?[\d.]+)[dDqQ]([-+]?\d+)|([-+]?\d*\.\d*)([-+]\d{3})")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SUMMARIES = {"mean", "average", "avg", "total", "sum", "error", "err", "std", "sigma"}
# A number that has lost digits of its exponent exceeds all others by more than this.
_OUTLIER = 1e3
# None stands for blanks.
_DELIMITERS = (";", "\t", "|", ",", None)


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


class Row(NamedTuple):
    line: int
    is_comment: bool
    cells: list[str]

    def is_data(self, named: int) -> bool:
        """Rather than a title. `named` is the number of columns that a header above it names, or 0."""
        numbers = sum(number(cell) is not None for cell in self.cells)
        if self.is_comment:
            return False
        if not named:
            return numbers >= max(2, len(self.cells) - 2)
        starts_as_data = re.match(r"#|\d+$", self.cells[0]) is not None
        ends_as_data = len(self.cells) == named and number(self.cells[-1]) is not None
        return numbers >= 2 or starts_as_data or ends_as_data


class TextRows:
    """The rows of a file that are not empty, and the numbers in them."""

    def __init__(self, contents: Contents) -> None:
        self.lines = decoded(contents).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        sample = [line for line in self.lines[:2000] if not _COMMENT.match(line)]
        self.delimiter = max(_DELIMITERS, key=lambda delimiter: _score(sample, delimiter))
        self.decimal_marks: dict[str, int] = {}
        self.rows: list[Row] = []
        for line_number, line in enumerate(self.lines, start=1):
            comment = _COMMENT.match(line)
            cells = split(line[comment.end() :] if comment else line, self.delimiter)
            if cells:
                self.rows.append(Row(line_number, bool(comment), cells))

    def words(self, row: Row) -> list[str]:
        """Blanks may part the names of columns even where something else parts the numbers."""
        if len(row.cells) > 1 and self.delimiter:
            return row.cells
        return split(re.sub(r"\s+(?=[\[(])", "", " ".join(row.cells)), None) or row.cells

    def pad(self, row: Row, count: int) -> None:
        """Fills up a short row, unless blanks part the cells, which do not show which one is missing."""
        missing = count - len(row.cells)
        if missing < 0 or (missing and self.delimiter is None):
            hint = "; decimal commas need another delimiter" if self.delimiter == "," else ""
            raise ValueError(f"line {row.line} has {len(row.cells)} cells for {count} columns{hint}")
        row.cells.extend([""] * missing)

    def number(self, cell: str, line: int, may_lack: bool = False) -> float:
        value = number(cell)
        if value is not None and math.isinf(value):
            raise ValueError(f"line {line} has {cell!r}, which is infinite")
        if value is None or (math.isnan(value) and not may_lack):
            raise ValueError(f"line {line} has {cell!r} where a number belongs")
        if "," in cell or "." in cell:
            self.decimal_marks.setdefault("," if "," in cell else ".", line)
        if len(self.decimal_marks) > 1:
            raise ValueError(
                f"line {self.decimal_marks[',']} has a comma in a number, "
                f"and line {self.decimal_marks['.']} a point; use one decimal mark, and none for thousands"
            )
        return value

    def check_end(self, lines: Sequence[int], values: Sequence[float]) -> None:
        if lines[-1] == len(self.lines):
            largest = max((abs(value) for value in values[:-1] if not math.isnan(value)), default=0)
            if abs(values[-1]) > _OUTLIER * largest > 0:
                raise ValueError(f"it seems cut off: line {lines[-1]} has no end, and holds {values[-1]:g}")


def split(line: str, delimiter: str | None) -> list[str]:
    """Without a comment at the end, and without empty cells there."""
    if "#" in line:
        line = re.sub(rf"(?:^|\s|(?<=\d)){_HASH}.*", "", line)
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(lines: list[str], delimiter: str | None) -> tuple[int, int]:
    """How many lines it splits into mostly numbers; failing that, how many numbers and names it finds."""
    rows = [split(line, delimiter) for line in [line for line in lines if re.search(r"\d", line)][-200:]]
    numeric = [[number(cell) is not None for cell in cells if cell] for cells in rows if len(cells) > 1]
    count = sum(sum(row) >= max(2, len(row) - 2) for row in numeric)
    if 2 * count > len(rows):
        return count, 0
    words = [word.lower() for line in lines[:20] for word in split(line, delimiter)]
    return 0, sum(map(sum, numeric)) + sum(_is_named(word, name) for word in words for name in NAMES)


@lru_cache(1024)
def label(cell: str) -> str:
    """10, 0010 and 1.0e1 are one label."""
    value = number(cell)
    return str(int(value)) if value is not None and value.is_integer() and abs(value) < 1e15 else cell


def checked_name(cell: str, line: int) -> str:
    """Refuses what a spreadsheet puts in place of a configuration or a replica."""
    if cell.startswith("#") or cell.lower().rstrip(":") in _SUMMARIES:
        raise ValueError(f"line {line} has {cell!r} as a label; remove the rows that are no measurements")
    return cell


def replica_label(cell: str) -> str:
    """As it is written, except that a data frame's 1.0 is 1."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdecimal() else cell


def named_columns(contents: Contents, wanted: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The line and the wanted cells of each row. Without a header, the columns are those, in that order."""
    return ((line, cells[: len(wanted)]) for line, cells in _columns(contents, wanted))


def _columns(contents: Contents, wanted: list[str]) -> Iterator[tuple[int, list[str]]]:
    """As `named_columns`, with the replica, or "", as one more cell."""
    text = TextRows(contents)
    header: list[str] = []
    order = list(range(len(wanted)))
    replicas: list[int] = []
    count = 0
    for row in text.rows:
        words = [word.lower() for word in text.words(row)]
        places = [[k for k, word in enumerate(words) if _is_named(word, name)] for name in wanted]
        where = f"line {row.line} of {contents.name}"
        if all(len(found) == 1 for found in places):
            header = words
            order = [found[0] for found in places]
            replicas = [k for k, word in enumerate(words) if _is_named(word, "replica")]
        elif row.is_comment or (not count and not header and number(row.cells[-1]) is None):
            if len(words) >= len(wanted) and 2 * sum(map(len, places)) >= len(wanted) > 2:
                raise ValueError(f"{where} must name the columns {', '.join(wanted)}")
            if len(row.cells) == len(wanted) and row.is_data(len(wanted)):
                raise ValueError(f"{where} has {row.cells[-1]!r} as its {wanted[-1]}")
        else:
            missing = len(header or wanted) - len(row.cells)
            cells = row.cells + [""] * missing
            problem = f"{where} must have the columns {', '.join(header or wanted)}"
            if missing < 0 or (missing and text.delimiter is None and len(row.cells) > 1):
                raise ValueError(problem)
            for name, k in zip(wanted, order, strict=True):
                if cells[k].lower() in {*_MISSING, "nan"} or cells[k].startswith("#"):
                    raise ValueError(f"{problem}, but its {name} is empty or invalid: {cells[k]!r}")
            count += 1
            yield row.line, [*(cells[k] for k in order), cells[replicas[0]] if replicas else ""]
    if not count:
        raise ValueError(f"{contents.name} has no rows with the columns {', '.join(wanted)}")


def _is_named(word: str, name: str) -> bool:
    return word == name or (name in NAMES and bool(NAMES[name].fullmatch(word)))


def read_weights(contents: Contents) -> dict[tuple[str, str], float]:
    """The weight of each (replica or "", configuration), from the columns conf, weight and replica."""
    weights: dict[tuple[str, str], float] = {}
    for line, (conf, cell, replica) in _columns(contents, ["conf", "weight"]):
        value = number(cell)
        problem = f"line {line} of {contents.name} gives configuration {conf}"
        if value is None or not math.isfinite(value):
            raise ValueError(f"{problem} no weight, but {cell!r}")
        if replica.lower() in _SUMMARIES:
            raise ValueError(f"{problem} the replica {replica!r}; remove the rows that are summaries")
        if weights.setdefault((replica_label(replica), label(conf)), value) != value:
            raise ValueError(f"{problem} a second weight")
    return weights


def matrix(contents: Contents) -> list[list[float]]:
    """Rows of numbers, below any titles."""
    rows: list[list[float]] = []
    for line, is_comment, cells in TextRows(contents).rows:
        values = [value for value in map(number, cells) if value is not None and math.isfinite(value)]
        if is_comment or not (rows or values):
            continue
        if len(values) != len(cells) or (rows and len(values) != len(rows[0])):
            raise ValueError(f"line {line} of {contents.name} is no whole row of numbers")
        rows.append(values)
    if not rows:
        raise ValueError(f"{contents.name} holds no numbers")
    return rows
