"""The variables of a case file that take separate values: outcomes, data and joint draws."""

import dataclasses
import hashlib

import numpy as np

from relcore._base.errors import warn
from relcore._base.types import Floats
from relcore._cases.section import Section
from relcore._distributions.base import Distribution
from relcore._distributions.discrete import Discrete, Empirical, JointColumn
from relcore._reading.tables.named import read_columns
from relcore._reading.tables.table import Table
from relcore._reading.units import conversion

LISTED = ("discrete", "empirical", "joint")
_FILE_OPTIONS = ("sheet", "encoding", "decimal", "missing")


def read_listed(entry: Section, family: str, name: str, unit: str | None) -> Distribution:
    """The variable called `name`, in `unit`."""
    if family == "discrete":
        values, probabilities = read_values(entry, unit), entry.numbers("probabilities")
        with entry.blame():
            return Discrete(values, probabilities)
    if family == "empirical" and entry.one_of("values", "file") == "values":
        values, weights = read_values(entry, unit), entry.numbers("weights") if "weights" in entry else None
        with entry.blame():
            return Empirical(values, weights=weights)
    table, column = _read_column(entry, name, unit)
    gaps = np.flatnonzero(np.isnan(column))
    if gaps.size and family == "joint":
        entry.fail(f"Joint draws need whole rows, but there is no value in {table.lines(gaps)}.", "file")
    if gaps.size:
        warn(f"{entry.place}: left out {table.lines(gaps)} of {table.sheet.file}, with no value.")
    with entry.blame("file"):
        if family == "empirical":
            return Empirical(np.delete(column, gaps))
        return JointColumn(
            column, hashlib.sha256(repr([row.cells for row in table.rows]).encode()).hexdigest()
        )


def read_values(entry: Section, unit: str | None) -> list[float]:
    """The entry's `values` in `unit`. Its own `unit` stands for every bare number."""
    items, shared = entry.items("values"), entry.text("unit", default="")
    quantities = {place: items.quantity(place) for place in items}
    values, is_converted = [], False
    for place, (number, written) in quantities.items():
        with items.blame(place):
            convert = conversion(written or shared, unit)
        values.append(convert(number))
        unit = convert.target if written or shared else unit
        is_converted |= not convert.changes_nothing
    if is_converted and not shared and any(number and not written for number, written in quantities.values()):
        entry.fail('Some have a unit and some have none. Give each a unit, or use unit = "...".', "values")
    return values


def _read_column(entry: Section, name: str, unit: str | None) -> tuple[Table, Floats]:
    path, shared = entry.path("file"), entry.text("unit", default="")
    options = {
        key: entry.raw(key) if key == "missing" else entry.text(key) for key in _FILE_OPTIONS if key in entry
    }
    with entry.blame("file"):
        table, columns = read_columns(path, options)
    with entry.blame("column"):
        index = table.named(entry.text("column", default=name))
        column = next((each for each in columns if each.index == index), None)
        if column is None:
            raise table.header_error(f"column {index + 1} has no name. Give it one.")
        is_all_name = column.header.casefold() == name.casefold()
        return table, dataclasses.replace(column, given_unit=shared, is_all_name=is_all_name).numbers(unit)
