"""Carbonation depths, their ages and the CO₂ that they were exposed to, from a file."""

import re
from typing import Any, NamedTuple

import numpy as np

from relcore._base.types import FilePath, Floats
from relcore._reading.tables.ages import age_column, read_ages
from relcore._reading.tables.columns import measured_columns, warn_of_outliers, with_header
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.header_row import is_plain_header
from relcore._reading.tables.headings import heading
from relcore._reading.tables.numbers import note_missing, read_numbers, refuse_outside
from relcore._reading.tables.other_rows import may_be_summary
from relcore._reading.tables.quantities import Kind, millimetres_per_unit, unit_factors
from relcore._reading.tables.table import FileOptions, Table
from relcore._reading.text import option, quoted, tidy, words
from relcore._reading.units import PPM_OF_CO2, conversion

# In ppm. Tunnels and crowded rooms stay below it, and test chambers are above it.
MOST_NATURAL_CO2 = 5000.0
# No air holds as few ppm as this, so a smaller number is in %.
LEAST_CO2 = 100.0

_CARBONATION = r"\b([ck]arbona\w*|carb|front|frente|x ?c|d ?k)\b"
_DEPTH = r"\b(depth|prof|profund\w*|tiefe|x)\b"
_EXTREME = r"\b(max|min)(im\w*)?\b"
_CO2 = r"\bco 2\b|carbon dioxide|dioxido de carbono"
_OTHER = r"\b(cover|cobrimento|recobrimento|rate|coef\w*|k|sd|strength|f ?c[km]?|mpa|year|date|data)\b"
_ACCELERATED = r"(?<!not )(?<!non )\b(acc?eler\w+|beschleunigt\w*|schnell[ck]arbonat\w*)"
_LEVEL = r"(\d+(?:[.,]\d+)?(?:e-\d+)?) ?(?:vol\.? ?-?)?(%|ppm|[km]?g/m3)"
_LEVELS = (rf"{_LEVEL}[ _]?(?:of |de )?co2", rf"co2[^\d,;]{{0,20}}{_LEVEL}(?! ?(?:r\.?h|ur)\b)")
_PPM = {unit: conversion(unit, PPM_OF_CO2).factor for unit in ("%", "ppm", "kg/m3", "g/m3", "mg/m3")}
_CONCENTRATIONS = Kind(PPM_OF_CO2, _PPM, _CO2 + "|concentra|content|level")
_READING = re.compile(
    r"((?:\w+ )?(?:reading|measurement|point|face|depth|carbonation|[dx] ?[ck]?|leitura|medida|medicao|ponto"
    r"|prof\w*|mess\w+|\w*tiefe))(?: no?)? (\d\d?|[a-z])"
)


class CarbonationFileOptions(FileOptions, total=False):
    depth_column: str | int | None
    age_column: str | int | None
    depth_unit: str | None
    age_unit: str | None


class Depths(NamedTuple):
    """In mm, years and ppm. `co2` is None if it is not known, even of a test said to be accelerated."""

    depths: Floats
    ages: Floats
    notes: list[str]
    co2: Floats | None = None
    is_said_accelerated: bool = False


def read_carbonation(
    path: FilePath, age: float | str | None, co2: float | None, options: dict[str, Any]
) -> Depths:
    own = {name: options.pop(name, None) for name in ("depth_column", "age_column", "depth_unit", "age_unit")}
    wanted = f"a column of carbonation depths, named so or chosen with {option('depth_column', 'NUMBER')}"
    table = read_table(path, is_plain_header, wanted, options, reshape=with_header, own=own)
    ages_at = age_column(table, own["age_column"])
    co2_at = [
        i
        for i in table.columns(_CO2, unless=rf"{_DEPTH}|\b[cm]m\b(?! 3)|\d (% |ppm )?co 2")
        if table.holds_values(i)
    ]
    if table.columns(f"{_CARBONATION}|{_DEPTH}"):  # then a bare "CO2" is the gas, whatever its unit
        co2_at += [
            i
            for i in measured_columns(table)
            if re.fullmatch(r"co 2( [cm]m\b.*| \d+)?", words(heading(table.header[i]).name))
        ]
    columns = _depth_columns(table, own["depth_column"], {ages_at, *co2_at})
    readings = np.column_stack([_depths(table, column, own["depth_unit"]) for column in columns])
    rows, column = np.nonzero(~np.isnan(readings))[0], columns[0]
    given = read_ages(table, ages_at, age, own["age_unit"])
    by_row = np.full(len(readings), np.nan)
    by_row[rows] = [given.of_row(row) for row in rows.tolist()]
    for index, values in zip(columns, readings.T, strict=True):
        if not np.isnan(values).all():
            warn_of_outliers(table, index, values / np.sqrt(by_row))
    depths, ages = readings[~np.isnan(readings)], by_row[rows]
    co2_at = [i for i in co2_at if i != column]
    if co2_at:
        return Depths(depths, ages, table.notes, _column_of_co2(table, co2_at[0], rows, co2))
    if co2 is None or co2 > MOST_NATURAL_CO2:
        _refuse_mixed_exposures(table)
    levels, is_said_accelerated = _said_of_co2(table, column)
    if co2 is None and len(levels) == 1 and (max(levels) > MOST_NATURAL_CO2 or not is_said_accelerated):
        co2 = levels.pop()
    each = None if co2 is None else np.full(rows.size, co2)
    return Depths(depths, ages, table.notes, each, is_said_accelerated)


def _depths(table: Table, column: int, unit: str | None) -> Floats:
    numbers = read_numbers(table, column, small=True)
    depths = numbers.values * millimetres_per_unit(table, column, numbers, unit)
    refuse_outside(table, column, depths, 0, 500, "a carbonation depth")
    note_missing(table, column, np.isnan(depths))
    return depths


def _depth_columns(table: Table, given: str | int | None, taken: set[int | None]) -> list[int]:
    measured = [i for i in measured_columns(table) if i not in taken]
    others = [i for i in measured if i not in table.columns(_OTHER, unless=r"\bd k\b")]
    others = [i for i in others if i not in table.columns(_EXTREME)] or others
    named = ([i for i in others if i in table.columns(pattern)] for pattern in (_CARBONATION, _DEPTH))
    found = next(filter(None, named), others)
    single = [i for i in found if not may_be_summary(heading(table.header[i]).name)]
    if given is None and _are_numbered_readings([table.header[i] for i in single]):
        table.notes.append(f"Each reading under {table.names(single)} counts as a place of its own.")
        return single
    column = table.choose("carbonation depth", given, found, "depth_column")
    if column is None:
        raise table.header_error(
            f"found no carbonation depths. Choose with {option('depth_column', 'NAME')}."
        )
    return [column]


def _are_numbered_readings(labels: list[str]) -> bool:
    """As "Reading 1" and "Reading 2" are. "Depth 28" and "Depth 56" are likelier ages."""
    found = [match for label in labels if (match := _READING.fullmatch(words(heading(label).name)))]
    marks = {each[2] for each in found}
    counts = {str(k + 1) for k in range(len(labels))}, {chr(ord("a") + k) for k in range(len(labels))}
    return len(labels) > 1 and len({each[1] for each in found}) == 1 and marks in counts


def _column_of_co2(table: Table, column: int, rows: np.ndarray, given: float | None) -> Floats:
    numbers = read_numbers(table, column, small=False)
    factors = unit_factors(table, column, numbers, _CONCENTRATIONS, None)
    if np.isnan(factors).all():
        table.notes.append(
            f"{quoted(table.header[column])} has no unit: taken as ppm above 100, and else as %."
        )
    co2 = numbers.values * np.where(np.isnan(factors), np.where(numbers.values > LEAST_CO2, 1, 1e4), factors)
    refuse_outside(table, column, co2, LEAST_CO2, 1e6, "a concentration of CO₂")
    # An empty cell repeats the one above, as under a merged cell.
    co2 = co2[np.maximum.accumulate(np.where(np.isnan(co2), 0, np.arange(co2.size)))]
    for row in rows.tolist():
        if given is None and np.isnan(co2[row]):
            raise table.error(row, column, f"gives no CO₂. Fill it in, or give {option('co2', 'PPM')}.")
        if given is not None and abs(co2[row] - given) > 0.01 * given:
            raise table.header_error(
                f"{quoted(table.header[column])} gives {co2[row]:g} ppm, but {option('co2')} says {given:g}. "
                "Drop the option."
            )
    return co2[rows] if given is None else np.full(rows.size, given)


def _refuse_mixed_exposures(table: Table) -> None:
    for column in range(len(table.header)):
        labels = {cell for cell in table.cells(column) if str(cell)[:1].isalpha()}
        accelerated = {label for label in labels if re.search(_ACCELERATED, words(label))}
        if accelerated and any(
            re.search(r"natur|field|outdoor", words(label)) for label in labels - accelerated
        ):
            raise table.header_error(
                f"{quoted(table.header[column])} has natural and accelerated depths, which share no rate. "
                "Fit each kind from a file of its own."
            )


def _said_of_co2(table: Table, column: int) -> tuple[set[float], bool]:
    """The concentrations that titles, notes and labels name, and whether they tell of acceleration."""
    labels = {tidy(cell) for row in table.rows for cell in row.cells if str(cell)[:1].isalpha()}
    texts = {*(text for _, text in table.remarks()), table.header[column], table.sheet.title, *labels}
    found = (
        match for text in texts for pattern in _LEVELS for match in re.finditer(pattern, text.casefold())
    )
    levels = {float(match[1].replace(",", ".")) * _PPM[match[2]] for match in found}
    levels = {level for level in levels if LEAST_CO2 <= level <= 1e6}
    is_said = any(re.search(_ACCELERATED, words(text)) for text in texts)
    return levels, is_said or max(levels, default=0) > MOST_NATURAL_CO2
