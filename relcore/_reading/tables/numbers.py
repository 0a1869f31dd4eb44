"""Columns of numbers: decimal marks, missing-value codes, detection limits and units."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from relcore._base.types import Floats
from relcore._reading.tables.table import Table
from relcore._reading.text import Cell, Shown, option, quoted, tidy

NUMBER = r"(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_CELL = re.compile(rf"'?([<>≤≥]?)=? ?([-+]?{NUMBER}) ?([^\W\d_][^\s\d]*[23]?|[%°\"][^\d]*|)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NINES = re.compile(r"-99(\.9+)?|-?9{3,}(\.9+)?")
_SHARE_OF_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0, "skip": math.nan}

Parsed = TypeVar("Parsed")


class Numbers(NamedTuple):
    """A value for each row, NaN where missing, and the unit typed in each cell, if any."""

    values: Floats
    units: list[str]


class Unreadable(Exception):
    """What is wrong with a cell, for the caller to place."""


def parse_cells(table: Table, column: int, parse: Callable[[Cell], Parsed]) -> list[Parsed]:
    """`parse` applied once to each distinct cell of the column."""
    cells, parsed = table.cells(column), {}
    for index, cell in enumerate(cells):
        if cell not in parsed:
            try:
                parsed[cell] = parse(cell)
            except Unreadable as problem:
                raise table.error(index, column, str(problem)) from None
    return [parsed[cell] for cell in cells]


def read_numbers(table: Table, column: int, *, small: bool, faults: dict[int, str] | None = None) -> Numbers:
    """The column's numbers. A `small` quantity never reaches 1000, so 1.234 and 1,234 are both decimals.

    With `faults`, a cell that cannot be read gives NaN, and what is wrong with it goes there by its row.
    """
    cells = table.cells(column)
    mark = table.decimal or (None if small else _evident_mark(table, column))
    unread: dict[Cell, str] = {}

    def parse(cell: Cell) -> tuple[float, str]:
        try:
            return _parse_cell(table, cell, mark, small)
        except Unreadable as problem:
            if faults is None:
                raise
            unread[cell] = str(problem)
            return math.nan, ""

    parsed = parse_cells(table, column, parse)
    if faults is not None:
        faults |= {row: unread[cell] for row, cell in enumerate(cells) if cell in unread}
    values = np.array([value for value, _ in parsed])
    values[np.isin(values, _missing_codes(table, values))] = np.nan
    limits = [i for i, cell in enumerate(cells) if table.below_limit and tidy(cell).startswith(("<", "≤"))]
    if limits:
        table.notes.append(
            f"Below the detection limit, taken as '{table.below_limit}': {table.lines(limits)}."
        )
    shown = (cell.unit if isinstance(cell, Shown) else "" for cell in cells)
    return Numbers(values, [unit or other for (_, unit), other in zip(parsed, shown, strict=True)])


def _parse_cell(table: Table, cell: Cell, mark: str | None, small: bool) -> tuple[float, str]:
    if table.is_missing(cell):
        return math.nan, ""
    if isinstance(cell, float):
        return cell, ""
    if not isinstance(cell, str):
        raise Unreadable("is a date, which a spreadsheet may have made of a number. Type the number again.")
    if cell.startswith("="):
        raise Unreadable("is a formula with no saved result. Open the file in a spreadsheet and save it.")
    # In a lone column, "1 412" may be two columns with a space between them.
    may_be_grouped = len(table.header) > 1 and not small
    match = _CELL.fullmatch(_SPACED_THOUSANDS.sub("", tidy(cell)) if may_be_grouped else tidy(cell))
    if not match and len(table.header) == 1 and _SPACED_THOUSANDS.search(tidy(cell)):
        raise Unreadable(
            "may be one number or two columns. Remove the space, or choose a column by its number, as with "
            f"{option('column', '2')}."
        )
    if not match:
        raise Unreadable(f"is not a number. Correct it, or leave it out with {option('missing', 'TEXT')}.")
    bound, digits, unit = match.groups()
    value = parse_number(digits, mark, small=small)
    if bound in (">", "≥"):
        raise Unreadable(
            f"is only a lower bound. Give a value, or leave it out with {option('missing', 'TEXT')}."
        )
    if bound:
        if table.below_limit is None:
            choices = option("below_limit", "|".join(_SHARE_OF_LIMIT))
            raise Unreadable(f"is below a detection limit. Say what to take for it with {choices}.")
        value *= _SHARE_OF_LIMIT[table.below_limit]
    return value, unit


def parse_number(digits: str, mark: str | None, *, small: bool) -> float:
    """The number, with `mark` as its decimal mark, or the mark that its own spelling shows."""
    if mark is None and not small and _EITHER_WAY.fullmatch(digits):
        raise Unreadable(
            f"may be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}. "
            f"Say which mark the decimals have with {option('decimal', 'point|comma')}."
        )
    if mark is None:
        mark = _own_mark(digits) or ("," if "," in digits else ".")
    grouping = "," if mark == "." else "."
    whole, _, fraction = digits.partition(mark)
    well_grouped = grouping not in whole or re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+", whole)
    try:
        value = float(whole.replace(grouping, "") + ("." + fraction if fraction else ""))
    except ValueError:
        value = math.nan
    if not (well_grouped and math.isfinite(value)):
        raise Unreadable(f"is not a number with {mark!r} as its decimal mark. Correct it.")
    if abs(value) > 1e100:  # its square would overflow
        raise Unreadable(f"is too large. Correct it, or leave it out with {option('missing', 'TEXT')}.")
    return value


def _own_mark(digits: str) -> str | None:
    """The decimal mark, where the number's spelling leaves no doubt."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER_WAY.fullmatch(digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return marks[-1]


def _numerals(cells: Iterable[Cell]) -> list[str]:
    matches = (_CELL.fullmatch(tidy(cell)) for cell in set(cells) if isinstance(cell, str))
    # Dates such as 01.02.2024 say nothing of decimals.
    return [match[2] for match in matches if match and not re.search(r"\.\d\d?\.", match[2])]


def _evident_mark(table: Table, column: int) -> str | None:
    """The decimal mark that settles the column's numbers such as 1.234, if the file shows one."""
    numerals = _numerals(table.cells(column))
    doubtful = {match[1] for match in map(_EITHER_WAY.fullmatch, numerals) if match}
    if not doubtful:
        return None
    shown = set(filter(None, map(_own_mark, numerals)))
    if len(shown) == 1 and any(len(re.findall("[.,]", numeral)) > 1 for numeral in numerals):
        return shown.pop()
    if not shown:
        everywhere = _numerals(cell for row in table.rows[:1000] for cell in row.cells)
        shown = set(filter(None, map(_own_mark, everywhere))) or (
            {"."} if table.sheet.separator == "," else set()
        )
    return shown.pop() if len(shown) == 1 and shown == doubtful else None


def _missing_codes(table: Table, values: Floats) -> list[float]:
    """The user's codes, and runs of nines such as -9999 that lie far from the other values."""
    codes = [
        float(code.replace(",", ".")) for code in table.missing if re.fullmatch(r"-?\d+([.,]\d+)?", code)
    ]
    distinct = np.setdiff1d(values[~np.isnan(values)], codes)
    nines = [value for value in distinct if abs(value) >= 99 and _NINES.fullmatch(f"{value:.10g}")]
    others = np.setdiff1d(distinct, nines)
    low, high = others.min(initial=0), np.abs(others).max(initial=0)
    return codes + [value for value in nines if value < 2 * low or value > 2 * high]


def refuse_outside(table: Table, column: int, values: Floats, low: float, high: float, what: str) -> None:
    outside = np.flatnonzero((values < low) | (values > high))
    if outside.size:
        raise table.error(
            int(outside[0]),
            column,
            f"cannot be {what}. Check it and its unit, or leave it out with {option('missing', 'TEXT')}.",
        )


def note_missing(table: Table, column: int, absent: np.ndarray) -> None:
    if absent.any():
        lines = table.lines(np.flatnonzero(absent))
        table.notes.append(f"No value under {quoted(table.header[column])}: left out {lines}.")


def cell_factors(table: Table, column: int, numbers: Numbers, units: Mapping[str, float]) -> Floats:
    """For each cell, the factor of the unit typed in it, or NaN if it has none."""
    for index, unit in enumerate(numbers.units):
        if unit and unit.casefold() not in units:
            raise table.error(index, column, f"has a unit that does not belong here, {unit!r}. Correct it.")
    return np.array([units.get(unit.casefold(), np.nan) for unit in numbers.units])
