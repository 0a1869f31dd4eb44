"""Columns that hold the unit of another column, as databases export them."""

import re

from relcore._reading.tables.headings import heading, is_unit
from relcore._reading.tables.table import Table
from relcore._reading.text import tidy, words

_UNIT = r"units?( of measure(ment)?)?|uom|unidade?s?|unites?|(mass)?einheit(en)?|basis"
_HEADER = re.compile(rf"(?P<before>.+? )??({_UNIT})( (of|d[eoa]|de[rs]))?(?P<after> .+)?")
_MOST_UNITS = 20


def statements_of_unit_columns(table: Table) -> list[tuple[int, str]]:
    """The first line of each unit, and words such as "cover (cm)" that are then read as a title is."""
    said = []
    for column, label in enumerate(table.header):
        if not (match := _HEADER.fullmatch(words(label))):
            continue
        lines: dict[str, int] = {}
        for row, cell in zip(table.rows, table.cells(column), strict=True):
            if len(lines) < _MOST_UNITS and not table.is_missing(cell):
                lines.setdefault(tidy(cell), row.line)
        are_degrees = lines.keys() <= {"C", "F"} and bool(table.columns(r"\btemp"))
        units = {f"°{text}" if are_degrees else _with_its_sign(text): line for text, line in lines.items()}
        names = [words(heading(each).name) for each in table.header]
        subject = f"{match['before'] or ''}{match['after'] or ''}".strip()
        if not (subject and subject in names):
            # "Unit weight" is a quantity, and a "Unit" that holds A, B and C is a part of a structure.
            units = {text: line for text, line in units.items() if _is_surely_a_unit(text)}
            if match["after"] and table.holds_values(column):
                continue
            nearest = sorted(range(len(names)), key=lambda other: (other > column, abs(other - column)))
            subject = next((names[i] for i in nearest if i != column and table.holds_values(i)), "")
        said += [(line, f"{subject} ({text})") for text, line in units.items()]
    return said


def is_unit_column(table: Table, column: int) -> bool:
    first = next((tidy(cell) for cell in table.cells(column) if not table.is_missing(cell)), "")
    return bool(_HEADER.fullmatch(words(table.header[column]))) and any(
        text.endswith(f"({first})") for _, text in table.in_unit_columns
    )


def _with_its_sign(text: str) -> str:
    """A basis of "concrete" is % of concrete."""
    return f"% {text}" if is_unit(f"% {text}") and not is_unit(text) else text


def _is_surely_a_unit(text: str) -> bool:
    return is_unit(text) and not re.fullmatch(r"[A-Z]\d*|[\d.,-]+ ?[A-Z]?", text)
