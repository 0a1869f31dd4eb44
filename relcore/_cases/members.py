"""A file of members, as the columns that `batch` takes."""

import datetime
import functools
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.errors import warn
from relcore._base.types import FilePath, Floats
from relcore._cases.member_columns import Mapped, MemberColumns, holds_choices
from relcore._reading.arguments import OLDEST
from relcore._reading.tables.headings import converted
from relcore._reading.tables.named import NamedColumn
from relcore._reading.tables.other_rows import may_be_summary
from relcore._reading.text import Cell, Shown, listed, quoted, tidy, words
from relcore._reading.units import conversion
from relcore._results.workbook import without_guard
from relcore.methods._many.table import column_names
from relcore.models._catalogue import Input

_SWITCHES = dict.fromkeys(("true", "yes", "y", "1", "sim", "si", "ja", "wahr", "verdadeiro"), True)
_SWITCHES |= dict.fromkeys(("false", "no", "n", "0", "nao", "nein", "falsch", "falso"), False)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d+)?")
_DATE = re.compile(r"(\d{4})([-/.])\d\d?\2\d\d?(?:[ T].*)?|\d\d?([-/.])\d\d?\3(\d{4})")
_LIKELY_PERCENT = 3  # as a cov
_MOST_CHLORIDE = 20  # % of binder mass


class MemberFile:
    """`column` finds any other column, and `numbers`, `switches` and `years` read it. `finish` comes last.

    Attributes
    ----------
    values : by batch's name for it, each column that changes an input.
    chosen : by its name, each column that sets a preset's option.
    errors, warnings : by row, what is wrong with its cells, and what needs a second look.
    columns, used : by header, the columns other than the name and the age; and those that have been read.
    """

    def __init__(
        self,
        path: FilePath,
        reading: Mapping[str, Any],
        units: Mapping[str, str | None],
        options: Mapping[str, Input],
        preset_options: Mapping[str, Input],
        *,
        mapped: Mapping[str, Mapped] | None = None,
        year: float | None = None,
    ) -> None:
        """`units` has every input, with None for one whose unit the case does not state."""
        known = column_names(units)
        self._file = MemberColumns(path, reading, known, preset_options, mapped)
        self._options = {**preset_options, **options}
        self.table, self.roles, self.year = self._file.table, self._file.roles, year
        self.lines = [row.line for row in self.table.rows]
        self.errors: dict[int, str] = {}
        self.warnings: dict[int, list[str]] = {}
        self.values: dict[str, list[Any]] = {}
        self.chosen: dict[str, list[Any]] = {}
        self._headers = self._distinct_headers()
        self._read: set[int] = set()
        for name, column in list(self.roles.items()):
            if name in options:
                self.values[name] = self._choices(column, options[name])
            elif name in known:
                self.values[name] = self._variable(column, name, units).tolist()
            if name in preset_options:
                self._add_preset_option(column, preset_options[name], is_input=name in known)
        for name in units:
            if (
                name in self.values.keys() - options.keys()
                and f"{name}_sd" in self.values.keys() - units.keys()
            ):
                self._refuse_a_bare_sd(name, units[name])
        self.ages = self._ages() if "age" not in units else self._ages_beside_an_input()
        label = self._column_of_names(units)
        self.names = None if label is None else list(map(_text, label.cells))
        self._apart = {each.index for each in (label, self.roles.get("age")) if each} - self._inputs_read()
        self.columns = {
            self._headers[each.index]: self._carried_column(each)
            for each in self._file.columns
            if each.index not in self._apart
        }
        self._check_names()

    @property
    def used(self) -> list[str]:
        return [self._headers[index] for index in sorted(self._read - self._apart)]

    def label(self, row: int) -> str:
        name = f" ({tidy(self.names[row])})" if self.names and self.names[row] else ""
        return f"{self.table.sheet.row_word} {self.lines[row]}{name}"

    def column(self, header: str, unit: str = "") -> NamedColumn:
        return self._file.find(header, unit)

    def numbers(
        self, column: NamedColumn, unit: str | None, *, difference: bool = False, required: bool = True
    ) -> Floats:
        """Each row's number, or NaN. A bad cell gives its row an error; an empty one only if `required`."""
        faults: dict[int, str] = {}
        values = column.numbers(unit, difference=difference, faults=faults)
        self._read.add(column.index)
        for row in np.flatnonzero(np.isnan(values)).tolist() if required else faults:
            # The reader's ways round a cell that is no number are not open to a stock.
            problem = re.sub(r", or leave it out with .*", ".", faults.get(row, ""))
            self.fault(
                column, row, re.sub(r"Say what to take for it .*", "Write the value to take.", problem)
            )
        return values

    def switches(self, column: NamedColumn, *, required: bool = True) -> list[bool | None]:
        """Each row's yes or no, and None where it has neither."""
        self._read.add(column.index)
        texts = column.texts()
        values = [_SWITCHES.get(words(text)) if text[:1] != "-" else None for text in texts]
        for row, text in enumerate(texts):
            if values[row] is None and (text or required):
                self.fault(column, row, "is neither true nor false." if text else "")
        return values

    def words(self, column: NamedColumn) -> list[str]:
        """Each row's cell as text. Such as "none" may be a choice, so no word is taken as missing."""
        self._read.add(column.index)
        return list(map(tidy, column.cells))

    def years(self, column: NamedColumn, *, required: bool = True) -> Floats:
        """Each row's calendar year, from a year or a date."""
        table = self.table.with_column(column.index, list(map(_year_in, column.cells)))
        table = replace(table, above=[], below=[], in_unit_columns=[])
        return self.numbers(replace(column, table=table, is_all_name=True), "", required=required)

    def fault(self, column: NamedColumn, row: int, problem: str) -> None:
        """Leave the row without an answer. With no `problem`, it is that the cell has no value."""
        cell, header = column.cells[row], quoted(column.header)
        if not problem:
            problem = "stands for no value. Give one." if cell != "" else ""
        text = f"{quoted(cell)} under {header} {problem}" if problem else f"{header} is empty. Give a value."
        if text not in self.errors.get(row, ""):
            self.errors[row] = f"{self.errors.get(row, '')} {text}".lstrip()

    def finish(self) -> None:
        """Speak of the columns that nothing has read."""
        unused = [each for each in self._file.columns if each.index not in self._read | self._apart]
        spare = {self.roles[role].index for role in ("age", "built") if role in self.roles}
        self._file.warn_of_unused([each for each in unused if each.index not in spare], self._options)
        if not self._read:
            raise self.table.header_error(
                "no column names an input, the age or the year built. Say what the columns are, as with "
                f"--column INPUT=HEADER. Choose from: {listed(self._file.known, most=40)}."
            )

    def _inputs_read(self) -> set[int]:
        return {self.roles[name].index for name in (*self.values, *self.chosen)}

    def _distinct_headers(self) -> dict[int, str]:
        headers: dict[str, int] = {}
        for index in (each.index for each in self._file.columns):
            header = self.table.written[index]
            headers[f"{header} (column {index + 1})" if header in headers else header] = index
        return {index: header for header, index in headers.items()}

    def _carried_column(self, column: NamedColumn) -> list[Any]:
        carried = functools.lru_cache(typed=True)(
            lambda cell: self._carried(cell, column.index in self._read)
        )
        return list(map(carried, column.cells))

    def _carried(self, cell: Cell, is_read: bool) -> Any:
        """A number where that changes nothing, and else the text as it stands: section 1.10 is not 1.1."""
        text = _text(cell)
        may_be_thousands = text[-4:-3] == "." and self.table.sheet.separator != ","
        if type(cell) is float or (_PLAIN_NUMBER.fullmatch(text) and len(text) < 16 and not may_be_thousands):
            number = int(text) if text.lstrip("-").isdecimal() else float(text)
            return number if is_read or type(cell) is float or str(number) == text else text
        return text

    def _column_of_names(self, units: Mapping[str, Any]) -> NamedColumn | None:
        if "name" in self.roles and "name" not in units:
            return self.roles["name"]
        first = self._file.columns[0]
        is_free = first.index not in self._read and "name" not in (self._file.mapped or ())
        is_distinct = len(set(first.texts())) == len(self.lines)
        is_option = any(holds_choices(first, each) for each in self._options.values())
        is_called_so = words(first.header) == "member"  # which some presets have as an option
        is_label = is_called_so or (
            is_distinct and not is_option and not self.table.holds_values(first.index)
        )
        return first if is_free and is_label else None

    def _check_names(self) -> None:
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(self.names or ()):
            rows.setdefault(name, []).append(row)
            if may_be_summary(name):
                self.warnings.setdefault(row, []).append(
                    "It is ranked as a member, but its name is that of a summary. If it is one, remove it."
                )
        if repeated := [
            f"{quoted(name)} ({self.table.lines(each)})" for name, each in rows.items() if name and each[1:]
        ]:
            self.table.notes.append(
                f"Names that stand on several rows, each ranked apart: {listed(repeated)}."
            )

    def _add_preset_option(self, column: NamedColumn, taken: Input, *, is_input: bool) -> None:
        is_mapped = taken.name in (self._file.mapped or ())
        if taken.table is not None and not (is_mapped or holds_choices(column, taken)):
            if not is_input:  # a "Zone" may be a district
                del self.roles[taken.name]
                if self._file.mapped is None and column.index:
                    warn(
                        f"{self.table.sheet.file}: {quoted(column.header)} is not used as the preset's "
                        f"{taken.name}, since it holds none of: {', '.join(taken.choices)}."
                    )
        elif taken.is_option:
            self.chosen[taken.name] = self._choices(column, taken)
        else:
            self.chosen[taken.name] = self.numbers(column, taken.unit).tolist()

    def _variable(self, column: NamedColumn, name: str, units: Mapping[str, str | None]) -> Floats:
        variable, _, spread = (name, "", "") if name in units else name.rpartition("_")
        if spread == "cov":
            values = self.numbers(replace(column, subject="(?!)"), "")
            for row in np.flatnonzero(values >= _LIKELY_PERCENT).tolist():
                self.fault(
                    column, row, "is too large for a cov. For 20%, write 0.2, or put (%) in the header."
                )
            return values
        if units[variable] is None:
            self.refuse_conversion(column, variable)
        values = self.numbers(column, units[variable], difference=spread == "sd")
        is_chloride = (units[variable] or "").startswith("% of")
        for row in np.flatnonzero(values > _MOST_CHLORIDE).tolist() if is_chloride else ():
            self.warnings.setdefault(row, []).append(
                f"{quoted(column.cells[row])} under {quoted(column.header)} is read as chloride, in "
                f"{units[variable]}, and no concrete holds so much. Check what the column is."
            )
        return values

    def _refuse_a_bare_sd(self, name: str, unit: str | None) -> None:
        """Beside "Cover (cm)", a bare sd may be meant in cm or in the input's own mm."""
        mean, sd = self.roles[name], self.roles[f"{name}_sd"]
        is_read = ~np.isnan(np.add(self.values[name], self.values[f"{name}_sd"]))
        pairs = zip(mean.written_units(unit), sd.written_units(unit), is_read, strict=True)
        for written in dict.fromkeys(own for own, other, counts in pairs if counts and not other):
            if not math.isclose(conversion(written, unit).factor, 1):
                raise self.table.header_error(
                    f"{quoted(mean.name)} is in {written}, but {quoted(sd.name)} has no unit, and so may be "
                    f"in {written} or in {unit}. Say which, as in '{sd.name} ({written})'."
                )

    def refuse_conversion(self, column: NamedColumn, variable: str) -> None:
        """A formula with `span = 16` may mean metres, so "span (m)" must not become millimetres."""
        for unit in filter(None, dict.fromkeys(column.written_units(None))):
            # A word that is no unit is named with its row.
            if unit == "%" or ((convert := converted(unit, None)) and not convert.changes_nothing):
                raise self.table.header_error(
                    f"{quoted(column.name)} is in {unit}, but the case gives {variable} no unit to convert "
                    "to. Leave the unit out of the file, and give the numbers as the case does."
                )

    def _ages_beside_an_input(self) -> Floats | None:
        """Where "age" is the name of an input, only a year built gives the present age."""
        return self._from_built() if "built" in self.roles and self.year is not None else None

    def _ages(self) -> Floats | None:
        age, built, mapped = self.roles.get("age"), self.roles.get("built"), self._file.mapped
        said = [role for role in ("age", "built") if role in (mapped or ()) and role in self.roles]
        if said[1:]:
            raise self.table.header_error("both age and built are mapped. Keep one.")
        is_only_source = age is None and mapped is None
        if built and (said == ["built"] if said else self.year is not None or is_only_source):
            self.roles.pop("age", None)
            if age:
                self.table.notes.append(
                    f"The ages are from {quoted(built.header)}, and not {quoted(age.header)}."
                )
            return self._from_built()
        if age is None:
            return None
        then = re.search(r"(?<!\d)(19|20)\d\d(?!\d)", age.header)
        if then and self.year is not None and int(then[0]) != int(self.year):
            raise self.table.header_error(
                f"{quoted(age.header)} seems to give the ages in {then[0]}, but the present year is "
                f"{self.year:g}. Give the present ages, or the years built."
            )
        ages = self.numbers(age, "years")
        for row in np.flatnonzero((ages < 0) | (ages > OLDEST)).tolist():
            self.fault(age, row, "is no present age. Give the years since it was built, not a date.")
            ages[row] = math.nan
        return ages

    def _from_built(self) -> Floats:
        built = self.roles["built"]
        if self.year is None:
            raise self.table.header_error(
                f"{quoted(built.header)} gives the year built, so the life that is left needs the present "
                "year. Give --year YEAR, or year = YEAR in [stock]."
            )
        ages = self.year - self.years(built)
        for row in np.flatnonzero((ages < 0) | (ages > OLDEST)).tolist():
            self.fault(built, row, f"is no year from {self.year - OLDEST:g} to {self.year:g}. Correct it.")
            ages[row] = math.nan
        self.table.notes.append(f"Ages are those in {self.year:g}.")
        return ages

    def _choices(self, column: NamedColumn, taken: Input) -> list[Any]:
        if taken.default == ():
            raise self.table.header_error(
                f"{taken.name} is a list, which no cell can hold. Give it in the case."
            )
        if taken.table is None:
            return self.switches(column)
        values = self.words(column)
        for row in (row for row, word in enumerate(values) if not word):
            self.fault(column, row, "")
        return values


def _year_in(cell: Cell) -> Cell:
    if isinstance(cell, datetime.date):
        return float(cell.year)
    date = _DATE.fullmatch(tidy(cell))
    return date[1] or date[4] if date else cell


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return without_guard(cell)
    unit = cell.unit if isinstance(cell, Shown) else ""
    return tidy(cell).removesuffix(" 00:00:00") + (unit if unit in "%" else f" {unit}")
