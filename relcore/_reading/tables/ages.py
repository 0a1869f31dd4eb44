"""The age of each measurement, from a column of the table or from the user."""

import re
from dataclasses import dataclass

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._reading.arguments import OLDEST, checked_age, one_of, quantity, written_unit
from relcore._reading.tables.numbers import read_numbers, refuse_outside
from relcore._reading.tables.quantities import Kind, unit_factors
from relcore._reading.tables.stated import in_header
from relcore._reading.tables.table import Table
from relcore._reading.tables.unit_names import DURATIONS
from relcore._reading.text import option, quoted, words

AGE_HEADER = (
    r"\b(age|idade|edad|alter)\b"
    r"|^(t|time|tempo|exposure|duration|years|anos|days|dias|months|meses)\b(?!.*\b([cfk]|min|[cm]m)$)"
)
_AGES = Kind("years", DURATIONS, r"\b(ages?|idades?|edad|alter|times?|tempo|exposure|duration)\b", "age_unit")
_ROOT = re.compile(
    r"√|sqrt_?|(square )?root( of)?|\^ ?(0[.,]5|1/2|\(0[.,]5\)|\(1/2\))|(?<=[a-z])(0[.,]5|1[/⁄]2)",
    re.IGNORECASE,
)
_LABORATORY_DAYS = (7, 14, 28, 35, 56, 63, 90, 91)


@dataclass(frozen=True, eq=False)
class Ages:
    """In years: each row's age in the file, NaN where it has none, and the age that the user gives."""

    table: Table
    in_file: Floats
    given: float | None

    def of_row(self, index: int, in_header: float | None = None) -> float:
        """The age of one measurement, which the file and the option may not dispute."""
        in_file = float(self.in_file[index]) if in_header is None else in_header
        if np.isnan(in_file):
            if self.given is None:
                raise InputError(
                    f"{self.table.place(index)} has no age. Give {option('age', 'YEARS')}, "
                    "or add a column 'age (years)'."
                )
            return self.given
        if self.given is not None and abs(in_file - self.given) > 0.01 * self.given:
            raise InputError(
                f"{self.table.place(index)} gives an age of {in_file:.4g} years, but {option('age')} says "
                f"{self.given:.4g} years. Drop the option to use the file's ages."
            )
        return in_file


def age_column(table: Table, given: str | int | None) -> int | None:
    found = [i for i in table.columns(AGE_HEADER) if table.holds_values(i)]
    plain = [i for i in found if re.search(r"\b(age|idade|edad|alter)\b", words(table.header[i]))]
    return table.choose("age", given, plain or found, "age_column")


def read_ages(table: Table, column: int | None, age: float | str | None, unit: str | None) -> Ages:
    """`unit` is that of every age which has none of its own: the column's, and `age`."""
    unit = None if unit is None else one_of("age_unit", unit, DURATIONS)
    typed = written_unit(age)
    is_bare = age is not None and not typed
    if unit and column is None and not is_bare and DURATIONS.get(typed.casefold()) != DURATIONS[unit]:
        raise InputError(
            f"{option('age_unit')} has no age to apply to: the file has no column of ages, and "
            f"{option('age')} {'has its own unit' if typed else 'is not given'}. "
            f"Drop it, or choose the column with {option('age_column', 'NAME')}."
        )
    in_file = np.full(len(table.rows), np.nan)
    if column is not None:
        is_for_age_alone = is_bare and in_header(_without_root(table, column), column, "years")
        in_file = _column_of_ages(table, column, None if is_for_age_alone else unit)
    if age is None:
        return Ages(table, in_file, None)
    if is_bare and unit:
        number = quantity("age", age, "years")
        # In years it agrees with the column, so the unit is the column's alone.
        is_in_years = bool(np.isclose(in_file, number, rtol=0.01).any())
        age = number if is_in_years else f"{number:g} {unit}"
        years = checked_age(number if is_in_years else number * DURATIONS[unit])
    else:
        years = checked_age(age)
    said = f"{age}, which is " if written_unit(age) and not str(age).endswith("years") else ""
    table.notes.append(f"Age: {said}{years:.4g} years.")
    return Ages(table, in_file, years)


def _without_root(table: Table, column: int) -> Table:
    """Laboratories plot depths against √t. A scale within the root could be read in two ways, and stays."""
    label = _ROOT.sub("", table.header[column])
    return (
        table if label == table.header[column] or re.search(r"\d", label) else table.with_label(column, label)
    )


def _column_of_ages(table: Table, column: int, unit: str | None) -> Floats:
    """An empty cell repeats the one above, as under a merged cell. A missing-value code gives NaN."""
    numbers = read_numbers(table, column, small=False)
    if (plain := _without_root(table, column)) is not table:
        table.notes.append(f"{quoted(table.header[column])} is the square root of the age.")
        numbers = numbers._replace(values=numbers.values * np.abs(numbers.values))
    factors = unit_factors(plain, column, numbers, _AGES, unit)
    known = numbers.values[~np.isnan(numbers.values)]
    if np.isnan(factors).all() and known.size:
        if known.max() > 120 or np.isin(known, _LABORATORY_DAYS).all():
            raise table.error(
                int(np.nanargmax(numbers.values)),
                column,
                "may not be in years. Put the unit in the header, "
                f"or give {option('age_unit', 'years|months|days')}.",
            )
        table.notes.append(f"{quoted(table.header[column])} has no unit: taken as years.")
        factors = np.ones_like(factors)
    ages = numbers.values * factors
    refuse_outside(table, column, ages, 1e-6, OLDEST, "an age")
    above = ages[np.maximum.accumulate(np.where(np.isnan(ages), 0, np.arange(ages.size)))]
    return np.where([cell == "" for cell in table.cells(column)], above, ages)
