"""A survey on a regular grid, from a file: a table of readings, or a row for each point."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import FilePath, Floats
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.numbers import cell_factors, read_numbers
from relcore._reading.tables.sheets import Row, Sheet
from relcore._reading.tables.stated import in_header
from relcore._reading.tables.table import Table
from relcore._reading.text import MISSING, Cell, looks_like_value, option, quoted, tidy

_MOST_POINTS = 10**6


class GridReadings(NamedTuple):
    """`spacing` is in metres, and None if the file does not give it."""

    values: Floats
    spacing: tuple[float, ...] | None
    notes: list[str]


def read_grid(path: FilePath, options: Mapping[str, Any]) -> GridReadings:
    bare: set[str] = set()  # the sheets whose columns have no names

    def headed(sheet: Sheet) -> Sheet:
        rows = [row for row in sheet.rows if _holds_readings(row.cells)]
        if not rows:
            return sheet
        width = max(len(row.cells) for row in rows)
        above = [row for row in sheet.rows if row.line < rows[0].line]
        if width <= 3 and above and sum(cell != "" for cell in above[-1].cells) == width > 1:
            return replace(sheet, header_at=len(above) - 1)
        bare.add(sheet.title)
        header = Row(0, [f"column {k + 1}" for k in range(width)])
        return replace(sheet, rows=[header, *rows], header_at=0)

    table = read_table(path, lambda cells: False, "readings on a grid", options, reshape=headed)
    return _as_a_table(table) if table.sheet.title in bare else _point_by_point(table)


def _holds_readings(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not MISSING.fullmatch(tidy(cell))]
    return 2 * sum(map(looks_like_value, filled)) > len(filled)


def _column(table: Table, index: int) -> Floats:
    numbers = read_numbers(table, index, small=False)
    cell_factors(table, index, numbers, {})  # which refuses a unit in a cell
    return numbers.values


def _as_a_table(table: Table) -> GridReadings:
    first = int(len(table.header) > 1 and any(c != "" and _is_a_label(table, c) for c in table.cells(0)))
    values = np.column_stack([_column(table, k) for k in range(first, len(table.header))])
    notes = [*table.notes, *["The first column was taken as labels."] * first]
    lines = np.array([row.line for row in table.rows])
    if _counts_on(values[0, 1:]):
        values, lines = values[1:], lines[1:]
        notes.append("The first row goes in equal steps, so it was taken as positions.")
    if not first and values.shape[1] > 1 and _counts_on(values[:, 0]):
        values = values[:, 1:]
        notes.append("The first column goes in equal steps, so it was taken as positions.")
    if values.shape[1] == 3 and _are_positions(values[:, :2]):
        raise InputError(
            f"{table.sheet.file} seems to have a row for each point. Give it a header, such as x (m), y (m), "
            "cover."
        )
    places = (lines - lines[0]) // max(math.gcd(*np.diff(lines).tolist()), 1)
    whole = np.full((places[-1] + 1, values.shape[1]), np.nan)
    whole[places] = values
    if gaps := len(whole) - len(values):
        notes.append(f"Rows with no reading were kept as gaps: {gaps}.")
    is_read = np.flatnonzero(~np.isnan(whole).all(axis=0))
    whole = whole[:, is_read[0] : is_read[-1] + 1] if is_read.size else whole
    return GridReadings(whole.ravel() if 1 in whole.shape else whole, None, notes)


def _is_a_label(table: Table, cell: Cell) -> bool:
    return not (looks_like_value(cell) or table.is_missing(cell))


def _counts_on(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(steps[0] != 0) and np.allclose(steps, steps[0], rtol=0.02)


def _are_positions(values: Floats) -> bool:
    """Whether two columns name most points of a grid once each, as readings would not."""
    spots = math.prod(len(np.unique(column)) for column in values.T)
    return len(np.unique(values, axis=0)) == len(values) > max(spots / 2, 8)


def _point_by_point(table: Table) -> GridReadings:
    """The last column has the readings, and those before it their positions."""
    *positions, readings = (_column(table, k) for k in range(len(table.header)))
    places, steps = [], []
    for column, (label, position) in enumerate(zip(table.header, positions, strict=False)):
        distinct = np.unique(position)
        step = float(np.diff(distinct).min()) if len(distinct) > 1 else math.nan
        place = (position - distinct[0]) / step
        if not np.allclose(place, place.round(), rtol=0, atol=0.05) or place.max() > _MOST_POINTS:
            raise table.header_error(
                f"{quoted(label)} must give every point's position on a regular grid. Put the positions "
                "first and the readings last, or leave out the header of a table that has only readings."
            )
        unit = in_header(table, column, "m", "Write it like x (m).")
        places.append(place.round().astype(int))
        steps.append(unit.convert(step) if unit else None)
    shape = tuple(int(place.max()) + 1 for place in places)
    if math.prod(shape) > _MOST_POINTS:
        raise table.header_error(f"the grid has over {_MOST_POINTS:,} points. Fit a part of it.")
    _, firsts = np.unique(np.ravel_multi_index(places, shape), return_index=True)
    for index in np.setdiff1d(np.arange(len(readings)), firsts)[:1]:
        raise InputError(f"{table.place(index)} repeats an earlier point. Keep one reading of each.")
    values = np.full(shape, np.nan)
    values[tuple(places)] = readings
    spacing = None if None in steps else tuple(step for step in steps if step)
    return GridReadings(values, spacing, table.notes)


def spacing_of(grid: GridReadings, given: Any) -> Any:
    if given is None and grid.spacing is None:
        raise InputError(
            f"Give the metres between readings with {option('spacing', 'METRES')}, or name the unit of the "
            "positions in their header, as in x (m)."
        )
    if given is not None and grid.spacing is not None and not np.allclose(given, grid.spacing, rtol=0.01):
        steps = " by ".join(f"{step:g}" for step in grid.spacing)
        raise InputError(f"The file's points are {steps} m apart. Drop {option('spacing')}.")
    return grid.spacing if given is None else given
