"""One column of measurements, from a file or given directly."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.errors import InputError, warn
from relcore._base.types import Floats
from relcore._reading.arguments import is_path, no_file_options, one_of, quantity, series, written_unit
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.header_row import is_plain_header
from relcore._reading.tables.headings import converted, heading, is_unit
from relcore._reading.tables.numbers import Numbers, cell_factors, note_missing, read_numbers
from relcore._reading.tables.quantities import Kind, refuse_overruled_unit, refuse_unit_in_titles
from relcore._reading.tables.sheets import Row, Sheet
from relcore._reading.tables.stated import Stated, in_header, is_remark, speaks_of, statements
from relcore._reading.tables.table import Table
from relcore._reading.tables.unit_names import LENGTHS, STRESSES
from relcore._reading.text import option, quoted, tidy, words

_IDENTIFIER = (
    r"^(n|no|n o|nr|num|numero|id|index|date|data|point|ponto|core|sample|amostra|test|cp)"
    r"( (n o|no|id|number))?$"
)
_FAR_OUT = 8.0


@dataclass(frozen=True, eq=False)
class NumberColumn:
    values: Floats
    name: str = ""
    unit: str = ""
    notes: tuple[str, ...] = ()

    def typed(self, name: str, value: object, *, difference: bool = False) -> float:
        """An argument in this column's unit, from a number or from text with a unit of its own."""
        if written_unit(value) and not self.unit:
            raise InputError(
                f"{option(name)} has a unit, but the values have none. Give a bare number in theirs, or "
                f"name their unit with {option('unit', 'UNIT')}."
            )
        return quantity(name, value, self.unit, difference=difference)


def as_column(
    source: Any, column: str | int | None, unit: str | None, options: Mapping[str, Any]
) -> NumberColumn:
    """The numbers given, or a file's column with lengths in mm and stresses in MPa."""
    if not is_path(source):
        no_file_options({"column": column, **options})
        if unit is None:
            return NumberColumn(series("values", source))
        unit = one_of("unit", unit, {**LENGTHS, **STRESSES})
        units, ours = (LENGTHS, "mm") if unit in LENGTHS else (STRESSES, "MPa")
        notes = (f"Converted the values from {unit} to {ours}.",) * (units[unit] != 1)
        return NumberColumn(series("values", series("values", source) * units[unit]), "", ours, notes)
    wanted = f"a column of numbers, named or chosen with {option('column', 'NUMBER')}"
    table = read_table(source, is_plain_header, wanted, options, reshape=with_header, own={"column": column})
    index = table.choose("measurement", column, measured_columns(table), "column")
    if index is None:
        raise table.header_error(f"no column holds mostly numbers. Choose with {option('column', 'NAME')}.")
    values, unit = _in_project_units(table, index, read_numbers(table, index, small=False), unit)
    absent = np.isnan(values)
    if absent.all():
        raise table.header_error(f"{quoted(table.header[index])} holds no numbers. Choose another column.")
    note_missing(table, index, absent)
    warn_of_outliers(table, index, values)
    name = re.sub(r" ?[(\[].*", "", table.header[index]) or table.header[index]
    return NumberColumn(series("values", values[~absent]), name, unit, tuple(table.notes))


def measured_columns(table: Table) -> list[int]:
    """The columns of numbers, but for those that only number the rows."""
    identifiers = table.columns(_IDENTIFIER)
    return [i for i in table.columns(".") if i not in identifiers and table.holds_values(i)]


def with_header(sheet: Sheet) -> Sheet:
    """A bare list of numbers, given a header."""
    if all(sum(cell != "" for cell in row.cells) == 1 for row in sheet.rows):
        first = sheet.rows[0].cells
        if any(re.fullmatch(r"[-+]?[\d.,]+", tidy(cell)) for cell in first):
            return replace(
                sheet, rows=[Row(0, ["value" if cell != "" else "" for cell in first]), *sheet.rows]
            )
    return sheet


def _stated_unit(table: Table, column: int) -> tuple[str, Stated | None]:
    """The header's unit as it is written; and its conversion, if it is a length or a stress."""
    name, marked, last = heading(table.header[column])
    if name[-1:].isdigit() and not (converted(last, "mm") or converted(last, "MPa")):  # as in "fc 28 days"
        last = ""
    if last in ("M", "um") or (len(last) == 1 and last not in "m%"):  # as in "pier M"
        table, last = table.with_label(column, table.header[column].replace(f" {last}", "")), ""
    texts = [*marked, last] if last else marked
    for target in ("mm", "MPa"):
        if any(converted(text, target) for text in texts) and (stated := in_header(table, column, target)):
            return stated.text, stated
    return next(
        filter(is_unit, texts), next((text for text in marked if not is_remark(text, None)), "")
    ), None


def _in_project_units(table: Table, column: int, numbers: Numbers, given: str | None) -> tuple[Floats, str]:
    label, known = table.header[column], {**LENGTHS, **STRESSES}
    written, stated = _stated_unit(table, column)
    if given is not None:
        given = one_of("unit", given, known)
    unit = given or written or next(filter(None, numbers.units), "")
    ours = stated.convert.target if stated else "mm" if unit.casefold() in LENGTHS else "MPa"
    kind = Kind(ours, LENGTHS if ours == "mm" else STRESSES, "", "unit")
    factor = kind.factor(stated) if stated else kind.units.get(unit.casefold())
    if given is not None:
        if (stated or is_unit(written)) and not (stated and kind.units.get(given) == factor):
            raise table.header_error(
                f"{quoted(label)} is in {written}, but {option('unit')} says {given}. "
                "Correct the header or drop the option."
            )
        refuse_overruled_unit(table, column, numbers, kind.units, given, "unit")
    if not (unit := unit or _unit_in_titles(table, column, kind.advice)):
        table.notes.append(f"{quoted(label)} has no unit: taken as it stands.")
    if factor is None:
        cell_factors(table, column, numbers, {unit.casefold(): 1.0})
        if unit and not is_unit(unit):
            table.notes.append(f"{unit!r} is no unit that relcore knows, so the results are in it too.")
        return numbers.values, unit
    factors = cell_factors(table, column, numbers, kind.units)
    bare = np.isnan(factors) & ~np.isnan(numbers.values)
    if bare.any() and not (given or stated) and (factors[~np.isnan(factors)] != 1).any():
        problem = f"has no unit, though other cells have. Give it with {option('unit', 'UNIT')}."
        raise table.error(int(np.argmax(bare)), column, problem)
    factors[np.isnan(factors)] = factor
    if (factors != 1).any():
        table.notes.append(f"Converted {quoted(label)} from {unit} to {ours}.")
    return numbers.values * factors, ours


def _unit_in_titles(table: Table, column: int, advice: str) -> str:
    """The column may be of any kind, so a title's length is no more in doubt than its stress."""
    subject = rf"\b{re.escape(words(heading(table.header[column]).name))}"
    said = [
        text
        for _, remark in table.remarks()
        for about, text in statements(remark)
        if speaks_of(subject, about)
    ]
    likely, other = ("MPa", "mm") if any(converted(text, "MPa") for text in said) else ("mm", "MPa")
    is_named = refuse_unit_in_titles(table, column, likely, subject, advice)
    refuse_unit_in_titles(table, column, other, "(?!)", advice)
    return likely if is_named and said else ""


def warn_of_outliers(table: Table, column: int, values: Floats) -> None:
    """Point at a value so far from the rest that it is likelier a slip, a code or a total."""
    low, middle, high = np.nanquantile(values, [0.25, 0.5, 0.75], method="nearest")
    spread = max(high - low, 0.1 * abs(middle))
    furthest = int(np.nanargmax(np.abs(values - middle)))
    if abs(values[furthest] - middle) > _FAR_OUT * spread > 0:
        problem = (
            f"is far from the other values. If it is wrong, leave it out with {option('missing', 'TEXT')}."
        )
        warn(str(table.error(furthest, column, problem)))
