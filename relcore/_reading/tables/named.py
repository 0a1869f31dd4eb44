"""Any table, as columns with their names and units."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import FilePath, Floats
from relcore._reading.tables import chloride_units
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.header_row import is_plain_header
from relcore._reading.tables.headings import converted, heading, in_symbols, is_unit
from relcore._reading.tables.numbers import read_numbers
from relcore._reading.tables.stated import Stated, are_same, in_header, in_titles
from relcore._reading.tables.table import Table
from relcore._reading.text import Cell, quoted, tidy, words
from relcore._reading.units import PPM_OF_CO2, conversion


@dataclass(frozen=True, eq=False)
class NamedColumn:
    """The header "Cover (cm)" gives the `name` "Cover" and the `unit` "cm".

    Attributes
    ----------
    given_unit : what the user says the unit is. The header may not dispute it.
    subject : a pattern for the words by which a title may speak of the column, beside its name.
    is_all_name : the header is a variable's name, such as "span_m", and no part of it is a unit.
    """

    table: Table
    index: int
    given_unit: str = ""
    subject: str = "(?!)"
    is_all_name: bool = False

    @property
    def header(self) -> str:
        return self.table.header[self.index]

    @property
    def name(self) -> str:
        name, _, last = heading(self.header)
        return f"{name} {last}" if len(last) == 1 and last not in "m%" else name  # "pier A" is not in amperes

    @property
    def unit(self) -> str:
        _, marked, last = heading(self.header)
        return next(filter(is_unit, marked), last if self.name == heading(self.header).name else "")

    @property
    def key(self) -> str:
        """The name as a variable's is spelt: "Cover SD" gives "cover_sd"."""
        return re.sub(r"[ _-]+", "_", self.name.casefold())

    @functools.cached_property
    def cells(self) -> list[Cell]:
        return self.table.cells(self.index)

    def texts(self) -> list[str]:
        """Each row's cell, which is empty where the value is missing."""
        return ["" if self.table.is_missing(cell) else tidy(cell) for cell in self.cells]

    def numbers(
        self, unit: str | None, *, difference: bool = False, faults: dict[int, str] | None = None
    ) -> Floats:
        """Each row's number in `unit`, as `conversion` takes it, and NaN where it is missing.

        A `difference`, such as an sd, has no offset from °F. With `faults`, a bad cell gives NaN, as in
        `read_numbers`.
        """
        unit = self._target(unit)
        values, typed = read_numbers(self.table, self.index, small=False, faults=faults)
        for row, written in enumerate(self._with_the_columns(typed, unit)):
            try:
                values[row] = _conversion(written, unit)(values[row], difference=difference)
            except InputError as reason:
                if faults is None:
                    raise self.table.error(row, self.index, f"has the wrong unit. {reason}") from None
                faults[row], values[row] = f"has the wrong unit. {reason}", np.nan
        return values

    def written_units(self, unit: str | None) -> list[str]:
        """Each row's unit, from its cell, the header or a title. It is empty for a bare number."""
        typed = read_numbers(self.table, self.index, small=False, faults={}).units
        return self._with_the_columns(typed, self._target(unit))

    def _target(self, unit: str | None) -> str | None:
        is_co2 = unit == "ppm" and (
            re.search(r"\bco 2\b", words(self.header)) or re.search(self.subject, "co 2")
        )
        return PPM_OF_CO2 if is_co2 else unit

    def _with_the_columns(self, typed: list[str], unit: str | None) -> list[str]:
        shared = self._shared_unit(unit)
        # The header says what a cell's bare % is a share of.
        return [shared if not own or (own == "%" and shared[:1] == "%") else in_symbols(own) for own in typed]

    def _shared_unit(self, unit: str | None) -> str:
        table, index, given = self.table, self.index, self.given_unit
        advice = "Put its unit in the header, in brackets."
        own = None if self.is_all_name else in_header(table, index, unit, "" if given else advice)
        subject = rf"\b{re.escape(words(self.name))}|{self.subject}"
        if given:
            convert = converted(given, unit) or conversion(given, unit)
            if own and not are_same(own.convert, convert):
                raise table.header_error(
                    f"The file's header says {own.text}, and the case {given}. "
                    "Remove unit, or correct the file."
                )
            in_titles(table, index, unit, subject, "", own=Stated(given, convert))  # which warns of another
            return in_symbols(given)
        if title := in_titles(table, index, unit, subject, advice, own=own):
            line, own = title
            note = f"Read {quoted(self.header)} in {own.text}, as {table.sheet.row_word} {line} says."
            table.notes += [note] * (note not in table.notes)
        written = in_symbols(own.text) if own else ""
        if unit == chloride_units.UNITS["binder"] and written in ("", "%"):
            self._refuse_another_basis()
        return written

    def _refuse_another_basis(self) -> None:
        """A title says "Chlorides in kg/m3", where the column is called "Surface"."""
        for basis, line in chloride_units.units_in_remarks(self.table, unless=r"\bco 2\b").items():
            if basis and basis != "binder" and basis in chloride_units.UNITS:
                raise self.table.header_error(
                    f"{quoted(self.header)} must be in % of binder mass, but {self.table.sheet.row_word} "
                    f"{line} speaks of {chloride_units.UNITS[basis]}. Convert the column if need be, and put "
                    "(% binder) in its header."
                )


_conversion = functools.lru_cache(maxsize=256)(conversion)


def read_columns(path: FilePath, options: Mapping[str, Any]) -> tuple[Table, list[NamedColumn]]:
    """The file's table and its named columns. `options` are those of `FileOptions`.

    The table has the `notes`, and `place(i)` names the file and the line of its row i.
    """
    table = read_table(path, is_plain_header, "a row of names above its columns", options)
    columns: dict[str, NamedColumn] = {}
    for column in (NamedColumn(table, index) for index, label in enumerate(table.header) if label):
        if columns.setdefault(column.key or column.header, column) is not column:
            raise table.header_error(f"two columns are called {quoted(column.name)}. Keep one, or rename it.")
    return table, list(columns.values())
