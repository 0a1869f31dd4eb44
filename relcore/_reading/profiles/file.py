"""Chloride profiles from a file, one under another or side by side."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import warn
from relcore._base.types import FilePath, Floats
from relcore._reading.profiles.columns import (
    CHLORIDE,
    DEPTH,
    NAME,
    NOT_CHLORIDE,
    ContentSeries,
    depth_columns,
    find_series,
    upright,
)
from relcore._reading.profiles.contents import Mix, read_contents
from relcore._reading.profiles.slices import Slices, check_one_profile
from relcore._reading.tables.ages import AGE_HEADER, Ages, age_column, read_ages
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.header_row import is_plain_header
from relcore._reading.tables.numbers import note_missing
from relcore._reading.tables.table import FileOptions, Table, columns_named, is_column_number
from relcore._reading.tables.unit_names import DURATIONS
from relcore._reading.text import Cell, option, tidy, words

_AGE_IN_LABEL = re.compile(r"(?<![\w.,])(\d+(?:[.,]\d+)?) ?-?([^\W\d_]+)\b")


class ProfileFileOptions(FileOptions, total=False):
    depth_column: str | int | None
    chloride_column: str | int | None
    name_column: str | int | None
    age_column: str | int | None
    depth_unit: str | None
    age_unit: str | None
    chloride_unit: str | None
    binder_content: float | str | None
    density: float | str | None
    pool: bool


class ProfileRows(NamedTuple):
    """One profile, in mm, % of binder mass and years."""

    depth: Floats
    chloride: Floats
    age: float
    name: str


def read_profiles(
    path: FilePath, age: float | str | None, mix: Mix, options: dict[str, Any]
) -> tuple[list[ProfileRows], list[str]]:
    """The file's profiles, and notes on what was assumed or left out."""
    own = {
        name: options.pop(name, None)
        for name in ProfileFileOptions.__annotations__.keys() - FileOptions.__annotations__.keys()
    }

    def is_header(cells: list[Cell]) -> bool:
        given = own["depth_column"]
        if is_column_number(given):
            return is_plain_header(cells)
        depths = depth_columns(cells) if given is None else columns_named(cells, given)
        return bool(depths) and sum(cell != "" for cell in cells) > 1 and not _is_units(cells)

    wanted = (
        f"columns of depth and of chloride, named so or chosen with {option('depth_column', 'NUMBER')} "
        f"and {option('chloride_column', 'NUMBER')}"
    )
    table = read_table(path, is_header, wanted, options, reshape=upright, own=own)
    ages_at = (
        age_column(table, own["age_column"])
        if own["age_column"] is not None or _has_age_column(table)
        else None
    )
    series = find_series(table, own, ages_at)
    contents = read_contents(table, [one.column for one in series], mix)
    ages = read_ages(table, ages_at, age, own["age_unit"])
    used = {ages_at, *(one.column for one in series), *(one.slices.column for one in series)}
    names, labelled = _row_names(table, own["name_column"], used, series[0].slices, ages.in_file)
    if (
        len(series) > 1
        and len(set(names)) > 1
        and not all(_age_in(table.header[one.column]) for one in series)
    ):
        table.choose("chloride", None, [one.column for one in series], "chloride_column")

    profiles = []
    for one, label in zip(series, _series_labels(table, series), strict=True):
        label_age = _age_in(label)
        if label_age and own["age_column"] is not None:
            raise table.header_error(f"{label!r} has an age of its own. Drop {option('age_column')}.")
        label = label_age[1] if label_age else label
        if len(series) == 1 and any(names):
            label = ""
        groups = _groups(table, one, contents[one.column], names, ages, label_age[0] if label_age else None)
        for (name, years), rows in groups.items():
            if not own["pool"]:
                check_one_profile(table, one.slices, rows, labelled)
            name = " ".join(filter(None, [name, label])) or os.path.splitext(os.path.basename(path))[0]
            profiles.append(ProfileRows(one.slices.middle[rows], contents[one.column][rows], years, name))
    if not profiles:
        raise table.header_error("no row has both a depth and a chloride content.")
    years_as_names = {p.name for p in profiles if re.fullmatch(r"(19|20)\d\d", p.name)}
    if len(years_as_names) > 1 and len({p.age for p in profiles}) == 1:
        warn("The profiles are named as years, but have one age. Head each with its own, as in '5 years'.")
    return profiles, list(dict.fromkeys(table.notes))


def _is_units(cells: list[Cell]) -> bool:
    return all(re.fullmatch(r"|[cm]m|%.*", words(cell)) for cell in cells)


def _has_age_column(table: Table) -> bool:
    """Side by side, "t = 5 years" heads a profile and not a column of ages."""
    return any(not _age_in(table.header[i]) for i in table.columns(AGE_HEADER))


def _age_in(label: str) -> tuple[float, str] | None:
    """The age in a header such as "P1, 5 years", and the header without it."""
    for match in _AGE_IN_LABEL.finditer(label):
        unit = words(match[2])
        is_name = re.fullmatch(r"\dd", match[0])  # as in cores 1a to 1d
        if unit in DURATIONS and (len(unit) > 1 or match[2] in "yd") and not is_name:
            rest = re.sub(
                r"\b(t|age|at|after|aos?|idade) ?=? ?$", "", label[: match.start()], flags=re.IGNORECASE
            )
            rest = re.sub(r"\( ?\)", "", rest + label[match.end() :])
            return float(match[1].replace(",", ".")) * DURATIONS[unit], rest.strip(" ,-_=")
    return None


def _series_labels(table: Table, series: list[ContentSeries]) -> list[str]:
    """A name for each column of contents: from its header, else from the row above, else its number."""

    def bare(label: str) -> str:
        label = re.sub(r"[(\[][^)\]]*(%|ppm|kg)[^)\]]*[)\]]|%.*", " ", label)
        kept = [part for part in re.split(r"[ _]+", label) if not re.search(CHLORIDE, words(part))]
        name = re.sub(r"^(de|of)\b", "", " ".join(kept).strip(" ,:-")).replace("()", "").strip()
        return name.removesuffix("(").strip() if "(" in name[1:] else name.strip(" ()")

    def above(one: ContentSeries) -> str:
        cells = table.above[-1].cells if table.above else []
        nearest = cells[min(one.slices.column, one.column) : max(one.slices.column, one.column) + 1]
        return next((tidy(cell) for cell in reversed(nearest) if cell != ""), "")

    own = [bare(table.header[one.column]) for one in series]
    if len(series) == 1:
        return own if _age_in(own[0]) or not (table.columns(CHLORIDE) or table.is_numbered) else [""]
    both = [f"{bare(above(one))} {label}".strip() for one, label in zip(series, own, strict=True)]
    for labels in (own, both):
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    if (
        len({table.header[one.column] for one in series}) > 1
        and len({one.slices.column for one in series}) == 1
    ):
        table.choose("chloride", None, [one.column for one in series], "chloride_column")
    return [f"column {one.column + 1}" for one in series]


def _row_names(
    table: Table, given: str | int | None, used: set[int | None], slices: Slices, ages: Floats
) -> tuple[list[str], list[bool]]:
    """Each row's profile name, and whether the row itself has it rather than a row above."""
    if given is not None:
        columns = [table.named(given)]
    else:
        free = [i for i in table.columns(".", unless=f"{NOT_CHLORIDE}|{DEPTH}") if i not in used]
        columns = sorted({*free} & {*table.columns(NAME, unless=r"\b(mass|massa|weight|peso|g)\b")})
        places = [(x, str(t)) for x, t in zip(slices.middle, ages, strict=True) if not np.isnan(x)]
        if not columns and len(set(places)) < len(places):
            columns = [i for i in free if not table.holds_values(i)]
        # A laboratory's number for each slice names no profile.
        columns = [i for i in columns if 0 < len(set(table.cells(i)) - {""}) <= len(table.rows) / 2]
        columns = [i for i in columns if len(set(_names_down(table, i))) > 1] or columns[:1]
    parts = [list(_names_down(table, i)) for i in columns]
    names = [" ".join(filter(None, row)) for row in zip(*parts, strict=True)] or [""] * len(table.rows)
    marks = [table.cells(i) for i in columns]
    return names, [any(cells[row] != "" for cells in marks) for row in range(len(table.rows))]


def _names_down(table: Table, column: int) -> Iterator[str]:
    """Names carried down through empty cells, each spelt as it first was: "ps." is "PS"."""
    spellings: dict[str, str] = {}
    name = ""
    for cell in table.cells(column):
        if text := tidy(cell):
            name = spellings.setdefault(text.casefold().rstrip(". "), text)
        yield name


def _groups(
    table: Table, one: ContentSeries, contents: Floats, names: list[str], ages: Ages, in_header: float | None
) -> dict[tuple[str, float], list[int]]:
    """The rows of each profile, by name and age."""
    no_depth, no_content = np.isnan(one.slices.middle), np.isnan(contents)
    for row in np.flatnonzero(no_depth & ~no_content).tolist():
        raise table.error(row, one.column, "has no depth beside it. Give the depth or remove the row.")
    note_missing(table, one.column, no_content & ~no_depth)
    groups, has_names = defaultdict(list), any(names)
    for row in map(int, np.flatnonzero(~no_content)):
        if has_names and not names[row]:
            raise table.error(row, one.column, "comes before the first profile's name. Name its profile.")
        groups[names[row], ages.of_row(row, in_header)].append(row)
    return groups
