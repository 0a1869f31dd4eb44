"""The unit of a column, from its cells, its header or an option."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relcore._base.types import Floats
from relcore._reading.arguments import one_of
from relcore._reading.tables.numbers import Numbers, cell_factors
from relcore._reading.tables.stated import Stated, in_header, in_titles, refuse_unknown_ending
from relcore._reading.tables.table import Table
from relcore._reading.tables.unit_names import LENGTHS
from relcore._reading.text import option, quoted

# Depths that stay below this many units may as well be in cm as in mm.
_SURELY_MM = 15.0


class Kind(NamedTuple):
    """A kind of measurement. `units` are those that a cell or the option `setting` may name, in `target`.

    `subject` is a pattern for the words by which a header or a title speaks of it.
    """

    target: str
    units: Mapping[str, float]
    subject: str
    setting: str = ""

    @property
    def advice(self) -> str:
        return "Put the unit in the header" + (
            f", or give {option(self.setting, 'UNIT')}." if self.setting else "."
        )

    def factor(self, stated: Stated) -> float:
        """The very number that the option would give, where it has that unit."""
        factor = stated.convert.factor
        return next(
            (size for size in self.units.values() if math.isclose(size, factor, rel_tol=1e-6)), factor
        )


DEPTHS = Kind("mm", LENGTHS, r"\b(depth|prof|\w*tiefe|[ck]arbonat|front|frente|distanc|slice)", "depth_unit")


def refuse_unit_in_titles(table: Table, column: int, target: str, subject: str, advice: str) -> bool:
    """For a header with no unit: a remark such as "Depths in cm" may or may not be about its column.

    True if one names the target itself.
    """
    if (title := in_titles(table, column, target, subject, advice)) and not title[1].convert.changes_nothing:
        raise table.header_error(
            f"{quoted(table.header[column])} has no unit, and {table.sheet.row_word} {title[0]} "
            f"speaks of {title[1].text}. {advice}"
        )
    return title is not None


def refuse_overruled_unit(
    table: Table, column: int, numbers: Numbers, units: Mapping[str, float], given: str, setting: str
) -> None:
    """Refuse an option that would change nothing, because every cell has another unit of its own."""
    filled = np.flatnonzero(~np.isnan(numbers.values))
    typed = [numbers.units[i].casefold() for i in filled]
    if typed and all(unit and units.get(unit) != units[given] for unit in typed):
        problem = f"has its own unit, but {option(setting)} says {given}. Drop the option."
        raise table.error(int(filled[0]), column, problem)


def unit_factors(table: Table, column: int, numbers: Numbers, kind: Kind, given: str | None) -> Floats:
    """Each row's factor, from its cell, else the header, else the option. NaN where the file says nothing."""
    factors, label = cell_factors(table, column, numbers, kind.units), quoted(table.header[column])
    typed = np.unique(factors[~np.isnan(factors)])
    stated = in_header(table, column, kind.target, "" if given or typed.size else kind.advice)
    factor = kind.factor(stated) if stated else math.nan
    if given is not None:
        given = one_of(kind.setting, given, kind.units)
        if stated and factor != kind.units[given]:
            raise table.header_error(
                f"{label} is in {stated.text}, but {option(kind.setting)} says {given}. "
                "Correct the header or drop the option."
            )
        refuse_overruled_unit(table, column, numbers, kind.units, given, kind.setting)
        factor = kind.units[given]
    is_bare = np.isnan(factors) & ~np.isnan(numbers.values)
    if stated:
        in_titles(table, column, kind.target, kind.subject, "", own=stated)
    elif not given and is_bare.any():
        if (typed != 1).any():
            raise table.error(
                int(np.argmax(is_bare)), column, f"has no unit, though other cells have. {kind.advice}"
            )
        refuse_unit_in_titles(table, column, kind.target, kind.subject, kind.advice)
        refuse_unknown_ending(table, column, kind.subject, kind.advice)
    factors[np.isnan(factors)] = typed[0] if typed.size and math.isnan(factor) else factor
    names = {size: name for name, size in reversed(list(kind.units.items()))}
    if used := [
        names.get(size, stated.text if stated else "") for size in np.unique(factors[~np.isnan(factors)])
    ]:
        table.notes.append(f"Read {label} in {' and '.join(used)}.")
    return factors


def millimetres_per_unit(table: Table, column: int, numbers: Numbers, unit: str | None) -> Floats:
    """What turns each of the column's depths into mm."""
    factors = unit_factors(table, column, numbers, DEPTHS, unit)
    if np.isnan(factors).all() and not np.isnan(numbers.values).all():
        if np.nanmax(numbers.values) <= _SURELY_MM:
            raise table.error(
                int(np.nanargmax(numbers.values)),
                column,
                "is the greatest depth, and may be in mm or cm. "
                f"Put the unit in the header, or give {option('depth_unit', 'mm|cm|m|in')}.",
            )
        table.notes.append(f"{quoted(table.header[column])} has no unit: taken as mm.")
        return np.ones_like(factors)
    return factors
