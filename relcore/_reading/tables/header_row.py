"""Which row is the header. Titles, "key: value" lines and rows such as "C1,broken" can pass for one."""

import re
from collections import Counter
from collections.abc import Callable

from relcore._reading.tables.other_rows import are_alike
from relcore._reading.tables.sheets import Row
from relcore._reading.tables.subheadings import is_unit_cell
from relcore._reading.tables.unit_names import LENGTHS, STRESSES
from relcore._reading.text import MISSING, Cell, looks_like_value, tidy

_DEPTH = 200


def is_plain_header(cells: list[Cell]) -> bool:
    """Whether the row is all names: not units, nor a measurement that is missing or mistyped."""
    filled = [tidy(cell) for cell in cells if cell != ""]
    units = {"", "%", "°c", *LENGTHS, *STRESSES}
    if any(map(looks_like_value, filled)) or all(text.strip("()[]-").casefold() in units for text in filled):
        return False
    return not any(map(MISSING.fullmatch, filled))


def header_index(rows: list[Row], is_header: Callable[[list[Cell]], bool]) -> int | None:
    """Of the rows that could be the header, the first that has the most columns of values below it."""
    candidates: list[int] = []
    for at, row in enumerate(rows[:_DEPTH]):
        if is_header(row.cells) and not (
            _is_measurement(rows, at, candidates[-1]) if candidates else _is_within_a_run(rows, at)
        ):
            candidates.append(at)
    scores, end = {}, len(rows)
    for at in reversed(candidates):
        below = rows[at + 1 : min(end, at + 1 + _DEPTH)]
        filled = {i for row in below for i, cell in enumerate(row.cells) if looks_like_value(cell)}
        if score := len(_named(rows[at]) & filled):
            scores[at], end = score, at
    best = None
    for at in sorted(scores):
        if best is not None and rows[best].cells == rows[at].cells:
            break
        if (
            best is None
            or scores[at] > scores[best]
            or (scores[at] == scores[best] and _is_title(rows, best, at))
        ):
            best = at
    while best is not None and best - 1 in candidates and _is_under_a_header(rows, best):
        best -= 1
    return best


def _is_under_a_header(rows: list[Row], at: int) -> bool:
    """Whether the row only adds units or subheadings to the one above it."""
    upper, lower = _named(rows[at - 1]), _named(rows[at])
    filled = {i for row in rows[at + 1 : at + 4] for i in _named(row)}
    texts = [tidy(rows[at].cells[i]) for i in lower]
    has_unit = any(is_unit_cell(text) and (text[1:] or text in "%m") for text in texts)
    if has_unit and upper >= lower | filled:
        return not any(tidy(cell).endswith(":") for cell in rows[at - 1].cells)
    return len(upper) > 1 and bool(upper & filled - lower) and filled <= upper | lower and min(lower) in upper


def mixed_header_index(rows: list[Row], is_header: Callable[[list[Cell]], bool]) -> int | None:
    """A header in which some names start as numbers do, as in "days, plain, 0.45, 0.60"."""
    for at, row in enumerate(rows[: min(_DEPTH, len(rows) - 1)]):
        names = [cell if not looks_like_value(cell) else "" for cell in row.cells]
        above_values = [
            name
            for name, below in zip(names, rows[at + 1].cells, strict=False)
            if looks_like_value(below) and not MISSING.fullmatch(tidy(name))
        ]
        is_first = not at or len(rows[at - 1].cells) != len(row.cells) or len(_named(rows[at - 1])) == 1
        is_named = len(above_values) > 1 or (bool(above_values) and names[0] in above_values)
        if is_first and is_named and len(_named(row)) > 1 and is_header(names):
            return at
    return None


def first_row_of_values(rows: list[Row]) -> int | None:
    """The first row that has values, and is as wide as most such rows."""
    widths = {at: len(r.cells) for at, r in enumerate(rows[:_DEPTH]) if any(map(looks_like_value, r.cells))}
    usual = Counter(widths.values()).most_common(1)
    return next((at for at, width in widths.items() if width == usual[0][0]), None)


def _is_within_a_run(rows: list[Row], at: int) -> bool:
    """As "C3,broken" is between C2 and C4, in a file that has no header."""
    return 0 < at < len(rows) - 1 and all(are_alike(rows[i], rows[at]) for i in (at - 1, at + 1))


def _named(row: Row) -> set[int]:
    return {i for i, cell in enumerate(row.cells) if cell != ""}


def _is_measurement(rows: list[Row], at: int, header: int) -> bool:
    """Whether the row fits under that header, and is named as a neighbour is."""
    neighbours = [rows[i] for i in (at - 1, at + 1) if header < i < len(rows)]
    return _named(rows[at]) <= _named(rows[header]) and any(are_alike(row, rows[at]) for row in neighbours)


def _is_title(rows: list[Row], earlier: int, later: int) -> bool:
    """One line of values is a date of export, unless it is a plain number above a row with no unit."""
    has_number = any(re.fullmatch(r"-?\d*[.,]?\d+", tidy(cell)) for cell in rows[earlier + 1].cells)
    has_unit = any(re.search(r"[(\[]([cm]?m|in|mpa|%.*|.c)[)\]]", tidy(c).lower()) for c in rows[later].cells)
    is_wider = len(_named(rows[later])) > len(_named(rows[earlier]))
    return later - earlier <= 2 and (has_unit or is_wider or not has_number)
