"""Reads f(|y|) from a text table: the columns conf, y, f, or one column or row for each |y|."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.errors import warn
from hlbl._support.files import Contents
from hlbl.lattice.files.text import NAMES, TextRows, label, number, split

_ROLES = NAMES | {
    "y": re.compile(r"\|?y\|?"),
    "f": re.compile(r"f(?:\(\|?y\|?\))?|integrand"),
    "error": re.compile(r"(?:f[ _]?)?(?:err|error|sigma|stderr)|df"),
}
_NUMBERED = re.compile(rf"(?:c|{NAMES['conf'].pattern})[ _=]?\d+")
_UNIT = r"[ _/]*[\[(]?\s*(?:in |per |1/)?(fm|1/m_?mu|m_?mu)(?:\^?-1)?\s*[\])]?"
_NAME_AND_UNIT = re.compile(rf"(.*?)(?:{_UNIT})?")
_LENGTH = re.compile(rf"(?:f\s*[(_@]?\s*)?(?:\|?y\|?\s*[=_]?\s*)?([\d.,]+(?:[ed][-+]?\d+)?)(?:{_UNIT})?\)?")
_SUMMARIES = {"mean", "average", "avg", "total", "sum", "error", "err", "std", "sigma"}
Row = tuple[int, list[str]]


# A number that has lost digits of its exponent exceeds all others by more than this.
_OUTLIER = 1e3


class RowName(NamedTuple):
    conf: str
    replica: str = ""
    source: str = ""


@dataclass(frozen=True)
class IntegrandTable:
    """f[row, length], with NaN where the file has no value. `unit` is what its header says."""

    rows: list[RowName]
    y: Array
    f: Array
    unit: str | None


def read_table(contents: Contents, rows: str | None = None) -> IntegrandTable:
    """Raises ValueError, with the line and the cause, for a table that is broken or ambiguous.

    rows: "conf" or "y", for what each row of a wide table is.
    """
    text = TextRows(contents)
    try:
        return _Reader(text, rows).table()
    except ValueError as error:
        raise ValueError(f"{contents.name}: {error}") from None


def _role(cell: str) -> tuple[str | None, str | None]:
    """What a column's name means, and any unit in it."""
    found = _NAME_AND_UNIT.fullmatch(cell.lower())
    name, unit = found.groups() if found else ("", None)
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(name.strip())), None), unit


class _Reader:
    def __init__(self, text: TextRows, rows: str | None) -> None:
        self.text, self.rows, self.units = text, rows, set[str]()
        self.labels: dict[RowName, int] = {}
        self.conf, self.y, self.f, self.line = array("q"), array("d"), array("d"), array("q")
        self.decimal_marks: dict[str, int] = {}
        self.extra_columns: list[str] = []
        self.names_configurations = True

    def table(self) -> IntegrandTable:
        header, rows = self._header_and_rows()
        roles = [_role(cell)[0] for cell in header]
        if "y" in roles and "f" in roles:
            self._long(header, roles, rows)
        elif self._has_lengths_as_rows(header, listed := list(rows)):
            self._transposed(header, listed)
        else:
            self._wide(header, iter(listed))
        if len(self.decimal_marks) > 1:
            raise ValueError(
                f"line {self.decimal_marks[',']} has a comma in a number, "
                f"and line {self.decimal_marks['.']} a point; use one decimal mark, and none for thousands"
            )
        if not self.f:
            raise ValueError("it has no rows of data")
        *others, last = np.nan_to_num(np.abs(self.f))
        if self.line[-1] == len(self.text.lines) and last > _OUTLIER * max(others, default=last) > 0:
            raise ValueError(f"it seems to be cut off: line {self.line[-1]} has no end, and holds {last:g}")
        return self._gathered()

    def _header_and_rows(self) -> tuple[list[str], Iterator[Row]]:
        """The header is the last line above the data that can be one. It may be a comment."""
        lines, header, other = iter(self.text), None, None
        for line, comment, cells in lines:
            # Blanks may part the names even where something else parts the numbers.
            words = (
                split(re.sub(r"\s+(?=[\[(])", "", " ".join(cells)), None)
                if len(cells) == 1 or not self.text.delimiter
                else cells
            )
            if self._names_columns(words):
                header = words
            elif not comment and (
                self._is_data(cells)
                or (header and len(cells) == len(header) and number(cells[-1]) is not None)
            ):
                rest = ((n, row) for n, remark, row in lines if not remark and row != header)
                if header is None:
                    return self._without_header(other, (line, cells), rest)
                return header, chain([(line, cells)], rest)
            elif len(cells) > 1:
                other = line, cells
        if header is None:
            raise ValueError("it has neither the columns conf, y, f nor a header of lengths |y|")
        return header, iter([])

    @staticmethod
    def _is_data(cells: list[str]) -> bool:
        """Numbers, with at most two labels among them."""
        labels = sum(number(cell) is None for cell in cells)
        return len(cells) - labels >= 2 and labels <= 2

    def _names_columns(self, cells: list[str]) -> bool:
        roles = [_role(cell)[0] for cell in cells]
        if "y" in roles and "f" in roles:
            return True
        if (roles[:1] == ["y"] and self.rows == "y") or (len(cells) > 2 and _are_numbered(cells[1:])):
            return True
        lengths = [_LENGTH.fullmatch(cell.lower()) for cell in cells]
        named = roles[:1] in (["conf"], ["y"]) or cells[:1] == [""] or "conf" in roles[:2]
        labelled = any(found and number(cell) is None for found, cell in zip(lengths, cells, strict=True))
        return (
            (named or labelled)
            and len(cells) > 1
            and all(lengths[1 + ("conf" in roles[1:2]) :])
            and any(lengths)
        )

    def _without_header(
        self, above: Row | None, first: Row, rest: Iterator[Row]
    ) -> tuple[list[str], Iterator[Row]]:
        """Plain numbers: either conf, y, f, or a first row of lengths."""
        rows = [first, *rest]
        if self.rows == "y" and number(first[1][0]) is not None:
            return ["y", *map(str, range(len(first[1]) - 1))], iter(rows)
        # Whatever the corner says, one word above a column of numbers starts a header.
        worded = [number(cells[0]) is None for _, cells in rows]
        if len(rows) > 1 and worded[0] and not any(worded[1:]):
            if _are_lengths(first[1][1:]):
                return first[1], iter(rows[1:])
            raise ValueError(
                f"line {first[0]} has {', '.join(first[1][1:])}, which are no increasing lengths |y|"
            )
        if (
            above is not None
            and len(above[1]) in (len(first[1]), len(first[1]) - 1)
            and _are_lengths(above[1])
        ):
            return above[1], iter(rows)
        if above is not None and len(above[1]) == len(first[1]) and all(number(c) is None for c in above[1]):
            raise ValueError(
                f"line {above[0]} names the columns {', '.join(above[1])}, not conf, y, f or lengths"
            )
        if all(len(cells) == 3 for _, cells in rows):
            labels, lengths = ({cells[k] for _, cells in rows} for k in (0, 1))
            if len(labels) * len(lengths) < 2 * len(rows) and all(
                not (number(label) or 0) % 1 for label in labels
            ):
                return ["conf", "y", "f"], iter(rows)
        if _are_lengths(first[1]) and len(rows) > 1:
            warn(f"the table has no header, so its line {first[0]} is taken to hold the lengths |y|")
            return first[1], iter(rows[1:])
        raise ValueError(
            f"line {first[0]} has no header above it; name the columns conf, y, f, or give each its |y|"
        )

    def _number(self, cell: str, line: int) -> float:
        value = number(cell)
        if value is None:
            raise ValueError(f"line {line} has {cell!r} where a number belongs")
        for mark in ",.":
            if mark in cell:
                self.decimal_marks.setdefault(mark, line)
        return value

    def _index(self, line: int, conf: str, *others: str) -> int:
        if not conf or conf.lower().rstrip(":") in _SUMMARIES:
            raise ValueError(f"line {line} has {conf!r} as its configuration; remove what is none")
        return self.labels.setdefault(RowName(*map(label, (conf, *others))), len(self.labels))

    def _add(self, conf: int, y: float, f: float, line: int) -> None:
        if not 0 <= y < math.inf:
            raise ValueError(f"line {line} has no valid |y|")
        self.conf.append(conf)
        self.y.append(y)
        self.f.append(f)
        self.line.append(line)

    def _long(self, header: list[str], roles: list[str | None], rows: Iterator[Row]) -> None:
        if any(roles.count(role) > 1 for role in ("conf", "replica", "origin", "y", "f")):
            raise ValueError(f"of the columns {', '.join(header)}, two mean the same")
        if "conf" not in roles and "error" in roles:
            raise ValueError(
                "it has errors of f but no column conf; the error of a_mu needs each configuration's f"
            )
        conf, y, f = (roles.index(role) if role in roles else None for role in ("conf", "y", "f"))
        assert y is not None and f is not None
        self.units |= {_role(header[y])[1] or ""}
        self.extra_columns = [name for name, role in zip(header, roles, strict=True) if role is None and name]
        self.names_configurations = conf is not None
        if "weight" in roles:
            warn(
                f"the column {header[roles.index('weight')]!r} counts only if you pass the table as --weights"
            )
        for line, cells in rows:
            cells = self._padded(cells, len(header), line)
            others = (cells[roles.index(role)] if role in roles else "" for role in ("replica", "origin"))
            index = self._index(line, "0" if conf is None else cells[conf], *others)
            self._add(index, self._number(cells[y], line), self._number(cells[f], line), line)

    def _has_lengths_as_rows(self, header: list[str], rows: list[Row]) -> bool:
        """Configurations are whole numbers, and lengths seldom are. A corner "y" can mean either side."""
        if self.rows is not None or not rows:
            return self.rows == "y"
        side = [cells[0] for _, cells in rows if number(cells[0]) is not None]
        width = max(len(cells) for _, cells in rows)
        top, corner = header[-(width - 1) :], _role(header[0])[0]
        if _are_numbered(top):
            return True
        is_labelled = width > len(header) or not _LENGTH.fullmatch(header[0].lower())
        if not is_labelled or not side or not _are_whole(top):
            return False
        if corner == "conf" or "conf" in [_role(cell)[0] for cell in header[:2]]:
            if _are_whole(side) or corner != "conf":
                return False
        elif not _are_whole(side):
            return True
        elif all(map(str.isdecimal, side)) != all(map(str.isdecimal, top)):
            return all(map(str.isdecimal, top))
        raise ValueError(
            f"the lengths |y| may be {', '.join(top[:3])}, … of its header or {', '.join(side[:3])}, "
            "… of its "
            "first column; say what a row is, with --rows conf or --rows y"
        )

    def _transposed(self, header: list[str], rows: list[Row]) -> None:
        self.units |= {_role(header[0])[1] or ""}
        names = header if rows and len(rows[0][1]) > len(header) else header[1:]
        indices = [self._index(1, name) for name in names]
        for line, cells in rows:
            y, *values = (self._number(cell, line) for cell in self._padded(cells, 1 + len(names), line))
            for index, value in zip(indices, values, strict=True):
                self._add(index, y, value, line)

    def _wide(self, header: list[str], rows: Iterator[Row]) -> None:
        found = [match for cell in header if (match := _LENGTH.fullmatch(cell.lower()))]
        lengths, labels = [self._number(match[1], 1) for match in found], len(header) - len(found)
        self.units |= {match[2] or "" for match in found} | {_role(header[0])[1] or ""}
        for count, (line, cells) in enumerate(rows):
            if not count and not labels and len(cells) == len(header) + 1:
                labels = 1  # the corner above the labels is empty
            cells = self._padded(cells, labels + len(lengths), line)
            index = self._index(line, cells[labels - 1] if labels else str(count))
            for y, cell in zip(lengths, cells[labels:], strict=True):
                self._add(index, y, self._number(cell, line), line)

    def _padded(self, cells: list[str], count: int, line: int) -> list[str]:
        """Where blanks part the cells, a short row does not show which one is missing."""
        if len(cells) > count or (len(cells) < count and self.text.delimiter is None):
            hint = "; decimal commas need another delimiter" * (self.text.delimiter == ",")
            raise ValueError(f"line {line} has {len(cells)} cells for {count} columns{hint}")
        return cells + [""] * (count - len(cells))

    def _gathered(self) -> IntegrandTable:
        order, (y, column) = list(self.labels), np.unique(self.y, return_inverse=True)
        cell = np.asarray(self.conf) * len(y) + column
        if len(order) * len(y) > 10 * len(cell) + 1000:
            raise ValueError(
                f"its {len(order)} configurations do not share their |y|, of which there are {len(y)}"
            )
        counts = np.bincount(cell, minlength=len(order) * len(y))
        if counts.max() > 1:
            first, second = np.asarray(self.line)[cell == counts.argmax()][:2]
            repeat = f"lines {first} and {second} have the same configuration and |y|"
            if not self.names_configurations:
                raise ValueError(f"{repeat}, for no column is called conf; give that name to the one that is")
            if self.extra_columns:
                raise ValueError(
                    f"{repeat}; if the column {self.extra_columns[0]!r} tells them apart, keep one kind"
                )
            warn(f"{repeat}; such repeats are averaged")
        with np.errstate(invalid="ignore"):
            f = np.bincount(cell, self.f, len(counts)) / counts
        units = {"fm" if unit == "fm" else "1/m_mu" for unit in self.units if unit}
        if len(units) > 1:
            raise ValueError("its header names two units of length")
        return IntegrandTable(order, y, f.reshape(len(order), len(y)), units.pop() if units else None)


def _are_numbered(cells: list[str]) -> bool:
    return bool(cells) and all(_NUMBERED.fullmatch(cell.lower()) for cell in cells)


def _are_whole(cells: list[str]) -> bool:
    return all(label(cell).isdecimal() for cell in cells)


def _are_lengths(cells: list[str]) -> bool:
    values = [number(cell) for cell in cells]
    lengths = np.array([math.nan if value is None else value for value in values])
    return bool(len(lengths) > 1 and lengths[0] >= 0 and lengths[1] > 1e-4 and (np.diff(lengths) > 0).all())
