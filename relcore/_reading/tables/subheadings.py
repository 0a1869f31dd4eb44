"""Headers that take several rows: names above units, or above subheadings such as "mean" and "sd"."""

import re

from relcore._reading.tables.headings import BRACKETS, heading, is_unit
from relcore._reading.tables.other_rows import are_alike
from relcore._reading.tables.table import Table
from relcore._reading.text import Cell, looks_like_value, tidy, words

MEAN = r"mean|average|avg|medi[ao]|mittel(?:wert)?|mw"
_SUBHEADING = (
    rf"({MEAN}|sd|std( dev)?|cov|cv|dp|desvio( padrao)?|standard ?(deviation|abweichung))( \w{{1,3}})?"
)
_SCALED = re.compile(r"(0[.,]0*1|1/10+|10+|1e-?\d+|10\^?-\d+) ?[^\W\d].*|0[.,]0*1 ?[%°].*", re.IGNORECASE)


def is_unit_cell(text: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|%.*|°.*", text)) or is_unit(re.sub("^(in|em) ", "", text))


def join_header_rows(table: Table) -> None:
    if table.above and _belongs_above(table):
        *table.above, upper = table.above
        if all(is_unit_cell(tidy(cell)) for cell in upper.cells if not table.is_missing(cell)):
            _join(table, table.written, upper.cells, are_units=True)
        else:
            _join(table, [tidy(cell) for cell in upper.cells], table.written, are_units=False)
    for _ in range(2):
        are_units = _lower_row_has_units(table) if table.rows else None
        if are_units is None:
            break
        _join(table, table.written, table.rows[0].cells, are_units=are_units)
        table.rows = table.rows[1:]
        if are_units:
            break


def _belongs_above(table: Table) -> bool:
    """Whether the row just above the header holds its units, or says what its "mean" and "sd" are of."""
    upper = table.above[-1].cells
    filled = [tidy(cell) for cell in upper if not table.is_missing(cell)]
    if (
        len(upper) > 1
        and filled
        and all(is_unit_cell(text) and (text[1:] or text in "%m") for text in filled)
    ):
        return len(filled) > 1 or table.is_missing(upper[0])
    bare = [i for i, label in enumerate(table.header) if re.fullmatch(_SUBHEADING, words(label))]
    return len(bare) > 1 and 0 < bare[0] < len(upper) and upper[bare[0]] != ""


def _lower_row_has_units(table: Table) -> bool | None:
    """True for a row of units, False for one of subheadings, and None for a measurement."""
    if (
        len(table.rows) > 1
        and are_alike(*table.rows[:2])
        and table.rows[0].cells[0] != ""
        and not is_unit_cell(tidy(table.rows[0].cells[0]))
    ):
        return None
    cells, below = table.rows[0].cells, table.rows[1].cells if table.rows[1:] else []
    filled = {i: tidy(cell) for i, cell in enumerate(cells) if not table.is_missing(cell)}
    above_numbers = {i for i in filled if i < len(below) and looks_like_value(below[i])}
    # "0.1 mm" is a unit above bare numbers, and a measurement above "0.4 mm".
    scaled = {
        i
        for i in above_numbers
        if _SCALED.fullmatch(filled[i]) and re.fullmatch(r"[-+\d.,eE]+", tidy(below[i]))
    }
    plain = [text for i, text in filled.items() if i not in scaled]
    has_units = bool(scaled) or any(is_unit_cell(filled[i]) for i in above_numbers or filled)
    if sum(is_unit_cell(filled[i]) for i in above_numbers) > 1:  # then "2 x 10" is one more
        plain = [text for text in plain if re.fullmatch(r"[-+\d.,]+", text)]
    is_lone = len(filled) == 1 and not has_units
    if any(looks_like_value(text) for text in plain) or tidy(cells[0]).startswith("#") or not filled:
        return None
    following = tidy(below[0]) if below else ""
    is_named = 0 in filled and following != "" and not looks_like_value(following)
    if is_named and all(table.header) and not (has_units and not scaled):  # as "North pier, ?, tbc"
        return None
    if is_lone and (0 in filled or not above_numbers):
        return None
    return has_units or is_lone


def _is_above_a_number(table: Table, column: int) -> bool:
    """There, a dash in a row of units says that the number is pure, and not in %."""
    return any(
        re.fullmatch(r"0?[.,]\d+", tidy(cell))
        for row in table.rows[:9]
        for cell in row.cells[column : column + 1]
    )


def _join(table: Table, upper: list[str], lower: list[Cell] | list[str], *, are_units: bool) -> None:
    """A name that spans several columns, as a merged cell does, stands in the first of them."""
    names, spanning = upper + [""] * (len(lower) - len(upper)), ""
    is_own = [
        bool(name) and names.count(name) == 1 and names[i + 1 : i + 2] != [""] for i, name in enumerate(names)
    ]
    for i, cell in enumerate(lower):
        spanning, text = names[i] or spanning, tidy(cell)
        if table.is_missing(cell) and not (
            are_units
            and text == "-"
            and is_own[i]
            and not any(heading(names[i])[1:])
            and _is_above_a_number(table, i)
        ):
            continue
        is_unit_here = are_units and (is_unit_cell(text) or is_own[i]) and not BRACKETS.search(text)
        if is_unit_here and not re.fullmatch(_SUBHEADING, words(text)):
            text = f"({text})"
        is_apart = not are_units and not names[i] and i > 0 and lower is table.written
        is_apart &= not re.fullmatch(_SUBHEADING, words(text))
        names[i] = text if is_apart else f"{spanning} {text}".strip()
    table.written, table.header, table.is_joined = names, [*map(tidy, names)], True
