"""Reads f(|y|) from a text table: the columns conf, y, f, or one column for each |y|."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl.lattice.files.inputs import natural_order
from hlbl.lattice.files.text import TextRows, number, split

_ROLES = {
    "conf": re.compile(
        r"(?:conf|cfg|cnfg|config|configuration|traj|trajectory|sample)s?(?:[ _.]?(?:id|no|nr|number))?\.?"
    ),
    "y": re.compile(r"\|?y\|?"),
    "f": re.compile(r"f(?:\(\|?y\|?\))?|integrand"),
    "error": re.compile(r"(?:f[ _]?)?(?:err|error|sigma|stderr)|df"),
}
_UNIT = r"[ _/]*[\[(]?\s*(?:in |per |1/)?(fm|1/m_?mu|m_?mu)(?:\^?-1)?\s*[\])]?"
_NAME_AND_UNIT = re.compile(rf"(.*?)(?:{_UNIT})?")
_LENGTH = re.compile(rf"(?:f\s*[(_@]?\s*)?(?:\|?y\|?\s*[=_]?\s*)?([\d.,]+(?:[ed][-+]?\d+)?)(?:{_UNIT})?\)?")
_SUMMARIES = {"mean", "average", "avg", "total", "sum", "error", "err", "std", "sigma"}
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class IntegrandTable:
    """f[configuration, length], with NaN where the file has no value. `unit` is what its header says."""

    configurations: list[str]
    y: Array
    f: Array
    unit: str | None


def read_table(path: PathLike) -> IntegrandTable:
    """Raises ValueError, with the line and the cause, for a table that is broken or ambiguous."""
    try:
        return _Reader(TextRows(path)).table()
    except ValueError as error:
        raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _role(cell: str) -> tuple[str | None, str | None]:
    """What a column's name means, and any unit in it."""
    found = _NAME_AND_UNIT.fullmatch(cell.lower())
    name, unit = found.groups() if found else ("", None)
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(name.strip())), None), unit


class _Reader:
    def __init__(self, text: TextRows) -> None:
        self.text, self.units = text, set[str]()
        self.labels: dict[str, int] = {}
        self.conf, self.y, self.f, self.line = array("q"), array("d"), array("d"), array("q")
        self.decimal_marks: dict[str, int] = {}
        self.extra_columns: list[str] = []

    def table(self) -> IntegrandTable:
        header, rows = self._header_and_rows()
        roles = [_role(cell)[0] for cell in header]
        if "y" in roles and "f" in roles:
            self._long(header, roles, rows)
        else:
            self._wide(header, rows)
        if len(self.decimal_marks) > 1:
            raise ValueError(
                f"line {self.decimal_marks[',']} has a comma in a number, "
                f"and line {self.decimal_marks['.']} a point; use one decimal mark, and none for thousands"
            )
        if not self.f:
            raise ValueError("it has no rows of data")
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

    @staticmethod
    def _names_columns(cells: list[str]) -> bool:
        roles = [_role(cell)[0] for cell in cells]
        if "y" in roles and "f" in roles:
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

    def _index(self, label: str, line: int) -> int:
        if label not in self.labels:
            if not label or label.lower().rstrip(":") in _SUMMARIES:
                raise ValueError(f"line {line} has {label!r} as its configuration; remove rows that are none")
            value = number(label)
            plain = (
                str(int(value)) if value is not None and value.is_integer() and abs(value) < 1e15 else label
            )
            self.labels[label] = self.labels.setdefault(plain, len(self.labels))
        return self.labels[label]

    def _add(self, conf: int, y: float, f: float, line: int) -> None:
        if not 0 <= y < math.inf:
            raise ValueError(f"line {line} has no valid |y|")
        self.conf.append(conf)
        self.y.append(y)
        self.f.append(f)
        self.line.append(line)

    def _long(self, header: list[str], roles: list[str | None], rows: Iterator[Row]) -> None:
        if any(roles.count(role) > 1 for role in ("conf", "y", "f")):
            raise ValueError(f"of the columns {', '.join(header)}, two mean the same")
        if "conf" not in roles and "error" in roles:
            raise ValueError(
                "it has errors of f but no column conf; the error of a_mu needs each configuration's f"
            )
        conf, y, f = (roles.index(role) if role in roles else None for role in ("conf", "y", "f"))
        assert y is not None and f is not None
        self.units |= {_role(header[y])[1] or ""}
        self.extra_columns = [name for name, role in zip(header, roles, strict=True) if role is None and name]
        for line, cells in rows:
            cells = self._padded(cells, len(header), line)
            index = self._index("0" if conf is None else cells[conf], line)
            self._add(index, self._number(cells[y], line), self._number(cells[f], line), line)

    def _wide(self, header: list[str], rows: Iterator[Row]) -> None:
        found = [match for cell in header if (match := _LENGTH.fullmatch(cell.lower()))]
        lengths, labels = [self._number(match[1], 1) for match in found], len(header) - len(found)
        self.units |= {match[2] or "" for match in found} | {_role(header[0])[1] or ""}
        for count, (line, cells) in enumerate(rows):
            if not count and not labels and len(cells) == len(header) + 1:
                labels = 1  # the corner above the labels is empty
            cells = self._padded(cells, labels + len(lengths), line)
            index = self._index(cells[labels - 1] if labels else str(count), line)
            for y, cell in zip(lengths, cells[labels:], strict=True):
                self._add(index, y, self._number(cell, line), line)

    def _padded(self, cells: list[str], count: int, line: int) -> list[str]:
        """Where blanks part the cells, a short row does not show which one is missing."""
        if len(cells) > count or (len(cells) < count and self.text.delimiter is None):
            hint = "; decimal commas need another delimiter" * (self.text.delimiter == ",")
            raise ValueError(f"line {line} has {len(cells)} cells for {count} columns{hint}")
        return cells + [""] * (count - len(cells))

    def _gathered(self) -> IntegrandTable:
        names = {index: label for label, index in self.labels.items()}
        order = natural_order([*names.values()])
        position = {label: k for k, label in enumerate(order)}
        row = np.zeros(max(names) + 1, int)
        row[[*names]] = [position[label] for label in names.values()]
        y, column = np.unique(self.y, return_inverse=True)
        cell = row[np.asarray(self.conf)] * len(y) + column
        if len(order) * len(y) > 10 * len(cell) + 1000:
            raise ValueError(
                f"its {len(order)} configurations do not share their |y|, of which there are {len(y)}"
            )
        counts = np.bincount(cell, minlength=len(order) * len(y))
        if counts.max() > 1:
            first, second = np.asarray(self.line)[cell == counts.argmax()][:2]
            repeat = f"lines {first} and {second} have the same configuration and |y|"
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


def _are_lengths(cells: list[str]) -> bool:
    values = [number(cell) for cell in cells]
    lengths = np.array([math.nan if value is None else value for value in values])
    return bool(len(lengths) > 1 and lengths[0] >= 0 and lengths[1] > 1e-4 and (np.diff(lengths) > 0).all())
