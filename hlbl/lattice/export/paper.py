"""Results and their budgets as a table, in LaTeX or CSV."""

import csv
import io
import math
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from hlbl._support.arrays import whole_number
from hlbl._support.constants import M_MU
from hlbl._support.linear import ZERO, Linear
from hlbl.lattice.analysis.result import LatticeAmu, parts_of

_LATEX_SYMBOLS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≈": r"$\approx$",
    "→": r"$\to$",
    "′": "$'$",
    "⁺": "$^+$",
    "⁻": "$^-$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_DIGITS = 6  # of a number without an error


class _Number(NamedTuple):
    value: float
    error: float


class _Line(NamedTuple):
    """One result, in the table's unit."""

    name: str
    parts: dict[str, _Number]
    total: _Number
    budget: dict[str, float]


def paper_table(
    results: Mapping[Any, LatticeAmu], format: str = "latex", *, exponent: int | None = None, digits: int = 2
) -> str:
    r"""A table with a line for each result: its parts, its total and its error budget.

    A column that is zero for all results is left out.

    Parameters
    ----------
    results : dict of LatticeAmu
        By the name to print. Names are text: LaTeX's special characters are escaped, and in CSV a name that
        a spreadsheet would take for a formula gets an apostrophe in front.
    format : {"latex", "csv"}
        LaTeX gives two tables, of values and of budgets, which need no package. CSV gives one table, with
        a column for each error and one for the unit.
    exponent : int, optional
        The numbers are in units of 10 to this power. By default that is −11 for the muon, 0 for ratios, and
        for another lepton the order of the largest total.
    digits : int
        How many digits of an error LaTeX shows. CSV keeps twelve of every number.

    Returns
    -------
    str

    Raises
    ------
    ValueError
        If there are no results, or the format is unknown.
    TypeError
        If an entry is not the result for one variant.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Ensemble, paper_table
    >>> f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 0.1, (50, 3))
    >>> result = Ensemble(None, [0.2, 0.4, 0.6], f, name="A").analyse()
    >>> print(paper_table({"A_1": result}))  # doctest: +ELLIPSIS
    \begin{tabular}{lrr}
    \hline
    value in $10^{-11}$ & data & total \\
    \hline
    {A\_1} & $9.0...(...)$ & $9.0...(...)$ \\
    ...
    """
    if format not in ("latex", "csv"):
        raise ValueError(f"format must be 'latex' or 'csv', not {format!r}")
    _check(results)
    digits = whole_number(digits, "digits", 1, _MOST_DIGITS)
    if exponent is None:
        exponent = _natural_exponent(list(results.values()))
    exponent = whole_number(exponent, "exponent", -100, 100)
    lines = [_line(str(name), result, 10.0**exponent) for name, result in results.items()]
    if format == "csv":
        return _csv(lines, exponent)
    return _latex(lines, exponent, digits)


def _check(results: Any) -> None:
    if not isinstance(results, Mapping):
        raise TypeError(f"results must be a dict like {{'H101': result}}, not {type(results).__name__}")
    if not results:
        raise ValueError("the table needs at least one result")
    for name, result in results.items():
        if not isinstance(result, LatticeAmu):
            raise TypeError(f"{name!r} is a {type(result).__name__}; the table takes results of `analyse`")
        if getattr(result.error, "ndim", 0):
            raise TypeError(f"{name!r} holds several variants; pick one, as result[k]")


def _natural_exponent(results: list[LatticeAmu]) -> int:
    largest = max(max(abs(float(result)), float(result.error)) for result in results)
    if largest > 1e-5:  # no a_μ is that large, but a ratio is
        return 0
    if all(result.lepton == M_MU for result in results):
        return -11
    return math.floor(math.log10(largest or 1))


def _line(name: str, result: LatticeAmu, unit: float) -> _Line:
    rows: dict[str, Linear] = dict.fromkeys(("data", "finite volume", "tail"), ZERO)
    for (row, _), part in parts_of(result).items():
        rows[row] = rows.get(row, ZERO) + part
    parts = {row: _Number(float(part) / unit, part.error() / unit) for row, part in rows.items()}
    total = _Number(float(result) / unit, float(result.error) / unit)
    return _Line(name, parts, total, {entry: error / unit for entry, error in result.budget.items()})


def _part_names(lines: list[_Line]) -> list[str]:
    """A row without a value, like the spacing's, shows in the budget alone."""
    names = dict.fromkeys(name for line in lines for name in line.parts)
    return [name for name in names if any(_part(line, name).value for line in lines)]


def _part(line: _Line, name: str) -> _Number:
    return line.parts.get(name, _Number(0.0, 0.0))


def _budget_names(lines: list[_Line]) -> list[str]:
    names = dict.fromkeys(name for line in lines for name in line.budget)
    return [name for name in names if any(line.budget.get(name) for line in lines)]


def _csv(lines: list[_Line], exponent: int) -> str:
    parts = _part_names(lines)
    entries = _budget_names(lines)
    header = ["name", "unit"]
    for name in [*parts, "total"]:
        header += [name, f"{name} error"]
    header += [f"error from {name}" for name in entries]

    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(header)
    for line in lines:
        numbers = [10.0**exponent]
        for name in parts:
            numbers += _part(line, name)
        numbers += line.total
        numbers += [line.budget.get(name, 0.0) for name in entries]
        writer.writerow([_spreadsheet_text(line.name), *(float(f"{number:.12g}") for number in numbers)])
    return text.getvalue()


def _on_one_line(name: str) -> str:
    return "".join(character if character.isprintable() else " " for character in name)


def _spreadsheet_text(name: str) -> str:
    """Quotes do not keep a spreadsheet from evaluating a cell, but an apostrophe does."""
    text = _on_one_line(name)
    if unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_STARTS):
        return "'" + text
    return text


def _latex(lines: list[_Line], exponent: int, digits: int) -> str:
    parts = _part_names(lines)
    entries = _budget_names(lines)
    values = [[f"value in $10^{{{exponent}}}$", *map(_latex_text, parts), "total"]]
    budgets = [[f"error in $10^{{{exponent}}}$", *map(_latex_text, entries), "total"]]
    for line in lines:
        # Without the braces, a leading [ or * would be an argument of the \\ before it.
        name = "{" + _latex_text(line.name) + "}"
        numbers = [*(_part(line, part) for part in parts), line.total]
        values.append([name, *(_with_error(number, line.total.error, digits) for number in numbers)])
        errors = [*(line.budget.get(entry, 0.0) for entry in entries), line.total.error]
        decimals = max(_decimals(line.total.error, digits), 0)
        budgets.append([name, *(f"${error:.{decimals}f}$" for error in errors)])
    return _tabular(values) + "\n" + _tabular(budgets)


def _tabular(cells: list[list[str]]) -> str:
    header, *body = (" & ".join(row) + r" \\" for row in cells)
    begin = r"\begin{tabular}{l" + "r" * (len(cells[0]) - 1) + "}"
    return "\n".join([begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _decimals(size: float, digits: int) -> int:
    """The decimal place of the last of that many digits. With two, 0.0996 is 0.10 and so gives 2."""
    order = int(f"{size:.{digits - 1}e}".partition("e")[2])
    return digits - 1 - order


def _with_error(number: _Number, total_error: float, digits: int) -> str:
    """Like 41.2(4.1) or 0.123(45). A precise part gets at most one decimal more than the total."""
    if not number.value and not number.error:
        return "--"
    if not number.error and not total_error:
        return f"${number.value:.{max(_decimals(number.value, _MOST_DIGITS), 0)}f}$"
    decimals = _decimals(max(number.error, total_error / 10), digits)
    places = max(decimals, 0)
    value = round(number.value, decimals) + 0.0  # the sum turns −0.0 into 0.0
    error = round(number.error, decimals)
    if error >= 1:
        return f"${value:.{places}f}({error:.{places}f})$"
    return f"${value:.{places}f}({error * 10**places:.0f})$"


def _latex_text(name: str) -> str:
    text = "".join(map(_latex_character, unicodedata.normalize("NFC", _on_one_line(name))))
    while "--" in text:  # LaTeX would join them to a dash
        text = text.replace("--", "-{}-")
    return text


def _latex_character(character: str) -> str:
    """pdflatex reads accented letters as they are, but no Greek ones."""
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        if character.isupper():
            letter = letter.capitalize()
        return f"$\\{letter}$"
    if character in _SUPERSCRIPTS:
        return f"$^{_SUPERSCRIPTS.index(character)}$"
    if character in _SUBSCRIPTS:
        return f"$_{_SUBSCRIPTS.index(character)}$"
    return _LATEX_SYMBOLS.get(character, character)
