"""The cells of a file of members that an [[inspections]] entry reads."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore._cases.members import MemberFile
from relcore._cases.section import Section
from relcore._reading.arguments import OLDEST
from relcore._reading.tables.named import NamedColumn
from relcore._reading.text import quoted, tidy

_LIMIT = re.compile(r"([<≤]|[>≥])=?\s*(.+)")
_LIKELY_PERCENT = 3  # as a cov


def is_column(table: Section, key: str) -> bool:
    return table.holds(key, dict) and "column" in table.raw(key)


def column_in(table: Section, key: str, members: MemberFile) -> NamedColumn:
    """The one that `key = { column = "...", unit = "..." }` names."""
    entry = table.table(key)
    header = str(entry.integer("column")) if entry.holds("column", int) else entry.text("column")
    with entry.blame():
        return members.column(header, entry.text("unit", default=""))


class FindingCells:
    """Reads one entry's columns. `headers` has the header behind each key that has one."""

    def __init__(self, members: MemberFile) -> None:
        self.members = members
        self.headers: dict[str, str] = {}

    def column(self, table: Section, key: str, name: str | None = None) -> NamedColumn:
        column = column_in(table, key, self.members)
        for role in (role for role in self.members.values if self.members.roles[role].index == column.index):
            if name is None and key in ("value", "low", "high"):
                table.fail(
                    f"{quoted(column.header)} gives the input {role} already, so it would count twice. "
                    f'Rename it, or write {role} = "" in [stock.columns].',
                    key,
                )
        self.headers[name or key] = column.header
        return column

    def numbers(
        self, table: Section, key: str, unit: str | None, *, name: str | None = None
    ) -> tuple[Floats, set[str]]:
        """Each row's number, NaN where it has none; and the units that they are written in."""
        return self._numbers(self.column(table, key, name), key, unit)

    def readings(self, table: Section, key: str, unit: str | None) -> tuple[Floats, set[str], Floats]:
        """The same for cells that may be limits, with -1 for such as "<0.05", 1 for ">", and else 0."""
        column = self.column(table, key)
        limits = [_LIMIT.fullmatch(tidy(cell)) for cell in column.cells]
        cells = [cell if each is None else each[2] for cell, each in zip(column.cells, limits, strict=True)]
        column = (
            replace(column, table=column.table.with_column(column.index, cells)) if any(limits) else column
        )
        sides = [0.0 if each is None else -1.0 if each[1] in "<≤" else 1.0 for each in limits]
        return *self._numbers(column, key, unit), np.array(sides)

    def _numbers(self, column: NamedColumn, key: str, unit: str | None) -> tuple[Floats, set[str]]:
        if unit is None:
            self.members.refuse_conversion(column, "what it holds")
        values = self.members.numbers(column, unit, difference=key == "sd", required=False)
        for row in np.flatnonzero(values >= _LIKELY_PERCENT).tolist() if key == "cov" else ():
            self.members.fault(
                column, row, "is too large for a cov. For 20%, write 0.2, or put (%) in the header."
            )
        written = zip(column.written_units(unit), values.tolist(), strict=True)
        return values, {each for each, value in written if not math.isnan(value)}

    def ages(self, entry: Section) -> Floats:
        """Of the members when they were inspected, from a column `t` or from a calendar `year`."""
        members = self.members
        if "t" in entry:
            ages = self._numbers(column := self.column(entry, "t"), "t", "years")[0]
            for row in np.flatnonzero((ages < 0) | (ages > OLDEST)).tolist():
                members.fault(column, row, "is no age. For calendar years, write year in place of t.")
                ages[row] = math.nan
            return ages
        if members.year is None or members.ages is None:
            entry.fail("A calendar year needs the present one. Give year = YEAR in [stock].", "year")
        years: Any = (
            members.years(self.column(entry, "year"), required=False)
            if is_column(entry, "year")
            else entry.number("year")
        )
        return members.ages - (members.year - years)
