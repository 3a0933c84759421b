"""Reads f(|y|) from a text table: the columns conf, y, f, or one column or row for each |y|."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.errors import warn
from hlbl._support.files import Contents
from hlbl._support.labels import NAMES
from hlbl.lattice.files.text import Row, TextRows, checked_name, label, number, replica_label

_RESAMPLED = re.compile(r"jackknife|bootstrap")
_ROLES = NAMES | {
    "conf": re.compile(rf"{NAMES['conf'].pattern}|(?:{_RESAMPLED.pattern})(?:[ _]?samples?)?"),
    "y": re.compile(r"\|?y\|?"),
    "f": re.compile(r"f(?:\(\|?y\|?\))?|integrand"),
    "error": re.compile(r"(?:f[ _]?)?(?:err|error|sigma|stderr)|df"),
}
_CONF_AND_NUMBER = re.compile(rf"(?:c|{_ROLES['conf'].pattern})[ _=]?\d+", re.IGNORECASE)
_UNIT = r"[ _/]*[\[(]?\s*(?:in |per |1/)?(fm|1/m_?mu|m_?mu)(?:\^?-1)?\s*[\])]?"
_LENGTH = re.compile(rf"(?:f\s*[(_@]?\s*)?(?:\|?y\|?\s*[=_]?\s*)?([\d.,]+(?:[ed][-+]?\d+)?)(?:{_UNIT})?\)?")
_MEASUREMENT = ("conf", "y0", "y1", "y2", "y3", "value")


class RowName(NamedTuple):
    conf: str
    replica: str = ""
    source: str = ""


# The line, whose value it is, |y| and f.
Entry = tuple[int, RowName, float, float]


@dataclass(frozen=True)
class IntegrandTable:
    """f[row, length], with NaN where the file has no value. The other fields are what its header says."""

    rows: list[RowName]
    y: Array
    f: Array
    unit: str | None
    resampled: str | None = None
    names_configurations: bool = True


def read_table(contents: Contents, rows: str | None = None) -> IntegrandTable:
    """Raises ValueError, with the line and the cause, for a table that is broken or ambiguous.

    rows: "conf" or "y", for what each row of a wide table is.
    """
    text = TextRows(contents)
    try:
        header, body = _find_header(text, rows)
        is_made_up = not header and rows == "y" and bool(body) and number(body[0].cells[0]) is not None
        if is_made_up:
            header = ["y", *map(str, range(len(body[0].cells) - 1))]
        elif not header:
            header, body = _guess_header(text, body)
        header, body = _data_under(header, body, text)
        if _is_long(header):
            titles = [name for name in header if _role(name) == "conf"]
            return _gathered(list(_long(header, body, text)), header, titles, text)
        if rows == "y" or (rows is None and _has_lengths_as_rows(header, body)):
            titles = [] if is_made_up else header
            return _gathered(list(_transposed(header, body, text)), header[:1], titles, text)
        if rows is None:
            _check_for_running_numbers(header[_count_labels(header) :])
        return _gathered(list(_wide(header, body, text)), header, header[: _count_labels(header)], text)
    except ValueError as error:
        raise ValueError(f"{contents.name}: {error}") from None


def read_rows(contents: Contents) -> dict[str, list[Any]] | None:
    """The columns of a table whose header names conf, y0 … y3 and value, and None for any other table."""
    text = TextRows(contents)
    try:
        header, body = _find_header(text, None)
        if not _lists_measurements(header):
            return None
        header, body = _data_under(header, body, text)
        _check_distinct(header, [key for key in map(_key, header) if key])
        columns: dict[str, list[Any]] = {}
        for k, key in enumerate(map(_key, header)):
            if key == "conf":
                columns[key] = [_conf(row.cells[k], row.line) for row in body]
            elif key in (*_MEASUREMENT, "weight"):
                columns[key] = [text.number(row.cells[k], row.line, key == "value") for row in body]
            elif key == "replica":
                columns[key] = [replica_label(checked_name(row.cells[k], row.line)) for row in body]
            elif key:
                columns[key] = [label(row.cells[k]) if key == "source" else row.cells[k] for row in body]
        text.check_end([row.line for row in body], columns["value"])
        return columns
    except ValueError as error:
        raise ValueError(f"{contents.name}: {error}") from None


@lru_cache(1024)
def _role(name: str) -> str | None:
    plain = re.sub(rf"{_UNIT}$", "", name.lower()).strip()
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(plain)), None)


def _key(name: str) -> str:
    """What `read_rows` calls a column."""
    if name.lower() in _MEASUREMENT:
        return name.lower()
    keys = {"conf": "conf", "replica": "replica", "origin": "source", "weight": "weight", "f": "value"}
    return keys.get(_role(name) or "", name)


def _length(name: str) -> float | None:
    found = _LENGTH.fullmatch(name.lower())
    return number(found[1]) if found else None


def _count_labels(header: list[str]) -> int:
    """How many columns come before the lengths."""
    return max((k + 1 for k, name in enumerate(header) if _length(name) is None), default=0)


def _is_long(header: list[str]) -> bool:
    return {"y", "f"} <= set(map(_role, header))


def _lists_measurements(header: list[str]) -> bool:
    return set(_MEASUREMENT) <= set(map(_key, header))


def _is_header(words: list[str]) -> bool:
    if _is_long(words) or _lists_measurements(words) or (len(words) > 2 and _are_confs(words[1:])):
        return True
    count = _count_labels(words)
    if len(words) < 2 or count == len(words):
        return False
    has_corner = words[0] == "" or _role(words[0]) == "y"
    spells_lengths = any(number(word) is None for word in words[count:])
    return "conf" in map(_role, words[:count]) or (count <= 1 and (has_corner or spells_lengths))


def _find_header(text: TextRows, rows: str | None) -> tuple[list[str], list[Row]]:
    """The last line above the data that names columns, which may be a comment, and the data."""
    header: list[str] = []
    for k, row in enumerate(text.rows):
        words = text.words(row)
        if not words[0] and "conf" in map(_role, header[1:]) and row.is_data(len(header)):
            return header, text.rows[k:]  # its first label is empty, and no corner
        if _is_header(words) or (rows == "y" and _role(words[0]) == "y"):
            header = words
        elif row.is_data(len(header)):
            return header, text.rows[k:]
    return header, []


def _guess_header(text: TextRows, body: list[Row]) -> tuple[list[str], list[Row]]:
    """Where no line names the columns: either conf, y, f, or a first row of lengths."""
    if not body:
        raise ValueError("it has neither the columns conf, y, f nor a header of lengths |y|")
    first, *others = data = [row for row in body if not row.is_comment]
    if others and number(first.cells[0]) is None and all(number(row.cells[0]) is not None for row in others):
        # Whatever the corner says, one word above a column of numbers starts a header.
        if not _are_lengths(first.cells[1:]):
            raise ValueError(f"line {first.line} has no increasing lengths |y|: {', '.join(first.cells)}")
        return first.cells, body[1:]
    titles = [row for row in text.rows if row.line < first.line and len(row.cells) > 1]
    above = titles[-1].cells if titles else []
    if len(first.cells) - len(above) in (0, 1) and _are_lengths(above):
        return above, body
    if len(above) == len(first.cells) and all(number(cell) is None for cell in above):
        raise ValueError(f"line {titles[-1].line} names the columns {', '.join(above)}, not conf, y, f")
    if all(len(row.cells) == 3 for row in data):
        confs = {row.cells[0] for row in data}
        lengths = {row.cells[1] for row in data}
        if len(confs) * len(lengths) < 2 * len(data) and not any((number(c) or 0) % 1 for c in confs):
            return ["conf", "y", "f"], body
    if others and _are_lengths(first.cells):
        warn(f"the table has no header, so its line {first.line} is taken to hold the lengths |y|")
        return first.cells, body[1:]
    raise ValueError(f"line {first.line} has no header; name the columns conf, y, f, or give each its |y|")


def _data_under(header: list[str], body: list[Row], text: TextRows) -> tuple[list[str], list[Row]]:
    """Without comments and repeated headers, and with one name for each cell."""
    data = [row for row in body if not _repeats(header, row, text) and not row.is_comment]
    if not data:
        raise ValueError("it has no rows of data")
    if len(data[0].cells) == len(header) + 1:
        # A column of labels may lack its name. R writes its row names so, in quotes.
        is_quoted = text.lines[data[0].line - 1].startswith('"')
        are_row_names = is_quoted and len({row.cells[0] for row in data}) == len(data)
        if are_row_names or not _count_labels(header) or _are_confs(header):
            header = ["", *header]
    for row in data:
        text.pad(row, len(header))
    return header, data


def _repeats(header: list[str], row: Row, text: TextRows) -> bool:
    """Whether a line among the data is the header again. Another header is refused."""
    if not row.is_comment and row.cells[0][:1].isdigit():
        return row.cells == header
    words = text.words(row)
    if not row.is_comment and words[0] and not _role(words[0]) and words[0] != header[0]:
        return False
    found = [str(_role(word) or _length(word) or word.lower()) for word in words]
    known = [str(_role(name) or _length(name) or name.lower()) for name in header]
    if found == known and _units(words) <= _units(header):
        return True
    # "# conf 20" and "# f against y, second run" are remarks.
    is_remark = row.is_comment and len(words) != len(header) and (len(words) < 3 or _is_long(words))
    # A row whose first cell is empty looks like a header of lengths.
    is_data = not row.is_comment and not words[0] and bool(header[0] or _count_labels(header) > 1)
    if sorted(found) == sorted(known) or (_is_header(words) and not is_remark and not is_data):
        raise ValueError(f"line {row.line} is another header than the first; give each part its own file")
    return False


def _has_lengths_as_rows(header: list[str], body: list[Row]) -> bool:
    """Configurations are whole numbers, and lengths seldom are. A corner "y" can mean either side."""
    if _are_confs(header[1:]):
        return True
    side = [row.cells[0] for row in body if number(row.cells[0]) is not None]
    top = [name.removeprefix("f") for name in header[1:]]
    if _length(header[0]) is not None or not side or not _are_whole(top):
        return False
    if _role(header[0]) == "conf":
        if _are_whole(side):
            return False
    elif not _are_whole(side):
        return True
    elif all(map(str.isdecimal, side)) != all(map(str.isdecimal, top)):
        return all(map(str.isdecimal, top))
    raise ValueError(
        f"the lengths |y| may be {', '.join(top[:3])}, … of its header or {', '.join(side[:3])}, … of its "
        "first column; say what a row is, with --rows conf or --rows y"
    )


def _check_for_running_numbers(names: list[str]) -> None:
    digits = [name.lower().lstrip("fy_") for name in names]
    counted = [str(k) for k in range(len(names) + 1)]
    doubt = f"the columns {', '.join(names[:3])}, … may be merely numbered; name each by its |y|, as in y=0.5"
    if len(names) > 1 and names == counted[1:]:
        warn(f"{doubt}. They are taken for lengths")
    elif len(names) > 1 and digits in (counted[:-1], counted[1:]):
        raise ValueError(f"{doubt}, or confirm that they are lengths with --rows conf")


def _check_distinct(header: list[str], meanings: list[str]) -> None:
    if len(set(meanings)) < len(meanings):
        raise ValueError(f"of the columns {', '.join(header)}, two mean the same")


def _conf(cell: str, line: int) -> str:
    if not cell:
        raise ValueError(f"line {line} has '' as its configuration; remove what is none")
    return label(checked_name(cell, line))


def _by_role(header: list[str], roles: list[str | None], body: list[Row]) -> Iterator[dict[str | None, str]]:
    _check_distinct(header, [role for role in roles if role and role not in ("error", "weight")])
    if "weight" in roles:
        warn(f"the column {header[roles.index('weight')]!r} counts only if you pass the table as --weights")
    return (dict(zip(roles, row.cells, strict=False)) for row in body)


def _row_name(cells: dict[str | None, str], line: int, default: int) -> RowName:
    conf = _conf(cells.get("conf", str(default)), line)
    replica = checked_name(cells.get("replica", ""), line)
    return RowName(conf, replica_label(replica), label(cells.get("origin", "")))


def _long(header: list[str], body: list[Row], text: TextRows) -> Iterator[Entry]:
    roles = [_role(name) for name in header]
    if "conf" not in roles and "error" in roles:
        raise ValueError("it has errors of f but no column conf; the error needs each configuration's f")
    for (line, _, _), cells in zip(body, _by_role(header, roles, body), strict=True):
        y = text.number(cells["y"], line)
        yield line, _row_name(cells, line, 0), y, text.number(cells["f"], line, may_lack=True)


def _wide(header: list[str], body: list[Row], text: TextRows) -> Iterator[Entry]:
    count = _count_labels(header)
    lengths = [y for y in map(_length, header[count:]) if y is not None]
    roles = [_role(name) for name in header[:count]]
    if count == 1:
        roles = ["conf"]
    if roles and not roles[-1]:
        raise ValueError(f"the column {header[count - 1]!r} is no length |y|; other labels go before conf")
    for k, (row, cells) in enumerate(zip(body, _by_role(header, roles, body), strict=True)):
        name = _row_name(cells, row.line, k)
        for y, cell in zip(lengths, row.cells[count:], strict=True):
            yield row.line, name, y, text.number(cell, row.line, may_lack=True)


def _transposed(header: list[str], body: list[Row], text: TextRows) -> Iterator[Entry]:
    names = [RowName(_conf(name, 1)) for name in header[1:]]
    for line, _, cells in body:
        y = text.number(cells[0], line)
        for name, cell in zip(names, cells[1:], strict=True):
            yield line, name, y, text.number(cell, line, may_lack=True)


def _gathered(entries: list[Entry], header: list[str], titles: list[str], text: TextRows) -> IntegrandTable:
    """`titles` are the cells of the header that say what the labels count; none if we count ourselves."""
    if not entries:
        raise ValueError("it has no column of values")
    lines, names, lengths, values = zip(*entries, strict=True)
    text.check_end(lines, values)
    if min(lengths) < 0:
        raise ValueError(f"line {lines[np.argmin(lengths)]} has no valid |y|")
    index = {name: k for k, name in enumerate(dict.fromkeys(names))}
    y, column = np.unique(lengths, return_inverse=True)
    if len(index) * len(y) > 10 * len(entries) + 1000:
        raise ValueError(f"its {len(index)} configurations do not share their {len(y)} lengths |y|")
    cell = np.array([index[name] for name in names]) * len(y) + column
    counts = np.bincount(cell, minlength=len(index) * len(y))
    if counts.max() > 1:
        first, second = np.array(lines)[cell == counts.argmax()][:2]
        _report_repeat(f"lines {first} and {second} have the same configuration and |y|", header)
    with np.errstate(invalid="ignore"):
        f = (np.bincount(cell, values, len(counts)) / counts).reshape(len(index), len(y))
    units = _units(header)
    if len(units) > 1:
        raise ValueError("its header names two units of length")
    title = " ".join(titles).lower()
    resampled = _RESAMPLED.search(title)
    are_named = bool(titles) and not resampled and not re.search(r"(?:\b|_|\b[in])sample", title)
    return IntegrandTable(list(index), y, f, min(units, default=None), resampled and resampled[0], are_named)


def _report_repeat(repeat: str, header: list[str]) -> None:
    has_conf = "conf" in map(_role, header)
    if _is_long(header) and not has_conf:
        raise ValueError(f"{repeat}, for no column is called conf; give that name to the one that is")
    others = [name for name in header if name and not _role(name) and _length(name) is None]
    if has_conf and others:
        raise ValueError(f"{repeat}; if the column {others[0]!r} tells them apart, keep one kind")
    warn(f"{repeat}; such repeats are averaged")


def _units(header: list[str]) -> set[str]:
    """Of the lengths, and not of f."""
    names = [name for name in header if _role(name) == "y" or _length(name) is not None]
    if not _is_long(header):
        names.append(header[0])
    found = [re.search(rf"{_UNIT}\)?$", name.lower()) for name in names]
    return {"fm" if unit[1] == "fm" else "1/m_mu" for unit in found if unit}


def _are_confs(cells: list[str]) -> bool:
    return bool(cells) and all(_CONF_AND_NUMBER.fullmatch(cell) for cell in cells)


def _are_whole(cells: list[str]) -> bool:
    return all(label(cell).isdecimal() for cell in cells)


def _are_lengths(cells: list[str]) -> bool:
    lengths = np.array([number(cell) for cell in cells], float)
    return bool(len(lengths) > 1 and lengths[0] >= 0 and lengths[1] > 1e-4 and (np.diff(lengths) > 0).all())
