"""A table: its header, its columns and the rows that are measurements."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from relcore._base.errors import InputError, suggest
from relcore._reading.tables.sheets import Row, Sheet
from relcore._reading.text import MISSING, Cell, listed, looks_like_value, option, quoted, tidy, words


class FileOptions(TypedDict, total=False):
    """What any file may need said about it."""

    sheet: str | None
    encoding: str | None
    decimal: str | None
    missing: str | float | Sequence[str | float] | None
    below_limit: str | None


@dataclass
class Table:
    """Measurements under a header. `notes` gathers what the reader assumed or left out."""

    sheet: Sheet
    header: list[str]
    header_line: int
    above: list[Row]
    rows: list[Row]
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    below_limit: str | None = None
    notes: list[str] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    is_numbered: bool = False  # the file has no header, so its columns are called "column 1" and so on
    written: list[str] = field(default_factory=list)  # the header, letter for letter
    is_joined: bool = False  # the header takes several rows
    in_unit_columns: list[tuple[int, str]] = field(default_factory=list)  # as `remarks` gives them

    def remarks(self) -> list[tuple[int, str]]:
        """The line and the text of each title, comment, footnote and cell that may name a column's unit."""
        around = [(row.line, " ".join(map(tidy, row.cells))) for row in self.above + self.below]
        return around + self.in_unit_columns

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def with_column(self, column: int, cells: Sequence[Cell]) -> "Table":
        """A copy with other cells in one column, which shares this table's notes."""
        rows = [
            Row(row.line, [*(row.cells + [""] * column)[:column], cell, *row.cells[column + 1 :]])
            for row, cell in zip(self.rows, cells, strict=True)
        ]
        return replace(self, rows=rows)

    def with_label(self, column: int, label: str) -> "Table":
        """A copy with another header over one column, which shares this table's notes."""
        return replace(self, header=[*self.header[:column], label, *self.header[column + 1 :]])

    def with_missing(self, code: str) -> "Table":
        """A copy with one more missing-value code, in lower case, which shares this table's notes."""
        return replace(self, missing=self.missing | {code})

    def is_missing(self, cell: Cell) -> bool:
        text = tidy(cell)
        return bool(MISSING.fullmatch(text)) or text.casefold() in self.missing

    def holds_values(self, column: int) -> bool:
        """Whether numbers or dates, rather than words, fill the column."""
        filled = [cell for cell in set(self.cells(column)) if not self.is_missing(cell)]
        return 2 * sum(map(looks_like_value, filled)) >= len(filled) > 0

    def columns(self, pattern: str, *, unless: str = "(?!)") -> list[int]:
        return matching(self.header, pattern, unless=unless)

    def named(self, name: str | int) -> int:
        """The column with this header, or with this number counting from 1."""
        found = columns_named(self.header, name)
        if not found and is_column_number(name) and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        if len(found) > 1:
            numbers = listed(i + 1 for i in found)
            raise self.header_error(f"columns {numbers} all match {name!r}. Give the column's number.")
        if not found:
            raise self.header_error(
                f"no column is called {name!r}. {suggest(name, filter(None, self.header))}"
            )
        return found[0]

    def choose(self, role: str, given: str | int | None, found: list[int], setting: str) -> int | None:
        """The column that the user names, else the only one found."""
        if given is not None:
            return self.named(given)
        if len(found) > 1:
            raise self.header_error(
                f"the {role} may be in any of {self.names(found)}. Choose with {option(setting, 'NAME')}."
            )
        return found[0] if found else None

    def names(self, columns: Sequence[int]) -> str:
        return listed(quoted(self.header[i]) for i in columns)

    def place(self, index: int) -> str:
        return self.sheet.place(self.rows[index].line)

    def error(self, index: int, column: int, problem: str) -> InputError:
        place, cell = self.place(index), quoted(self.cells(column)[index])
        return InputError(f"{place}: {cell} under {quoted(self.header[column])} {problem}")

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self.sheet.place(self.header_line)}: {problem}")

    def lines(self, indices: Sequence[int] | Any) -> str:
        noun = self.sheet.row_word + ("s" if len(indices) > 1 else "")
        return f"{noun} {listed(self.rows[i].line for i in indices)}"


def is_column_number(name: object) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,6}", str(name)))


def matching(header: Sequence[Cell], pattern: str, *, unless: str = "(?!)") -> list[int]:
    """The columns whose header, as plain words, has the pattern."""
    labels = map(words, header)
    return [i for i, label in enumerate(labels) if re.search(pattern, label) and not re.search(unless, label)]


def columns_named(header: Sequence[Cell], name: str | int) -> list[int]:
    """The columns with this name, taken first as typed, then in any case, then without a unit."""
    wanted = words(str(name))
    tests: list[Callable[[Cell], bool]] = [
        lambda cell: tidy(cell) == tidy(str(name)),
        lambda cell: words(cell).replace(" ", "") == wanted.replace(" ", "") != "",
        lambda cell: words(cell).startswith(wanted + " ") and not wanted.isdecimal(),
    ]
    matches = ([i for i, cell in enumerate(header) if test(cell)] for test in tests)
    return next(filter(None, matches), [])
