"""Temperature and humidity readings from one weather file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import warn
from relcore._base.types import FilePath, Floats
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.header_row import is_plain_header
from relcore._reading.tables.headings import heading
from relcore._reading.tables.table import (
    FileOptions,
    Table,
    columns_named,
    is_column_number,
    matching,
)
from relcore._reading.text import Cell, option, tidy, words
from relcore._reading.weather.layouts import (
    ANY_TABLE,
    Export,
    columns_like,
    layout_of,
    with_known_header,
)
from relcore._reading.weather.times import Times, find_times
from relcore._reading.weather.values import read_humidity, read_temperature

# "xim" and "nim" find máxima and mínima whatever became of their accents.
_NOT_THE_MEAN = (
    r"xim[aou]|nim[aou]|\b(t|rh|ur|temp)?(max|min)\b|\b(high|low|range|amplitude|flag|qc|quality|sd|std|source|uncert\w*|attributes)\b"
    r"|orvalho|\bdew|rocio|\b(wet|soil|solo|suelo|ground|water|agua|sea|surface|cpu|feels|apparent)\b"
    r"|bulbo u?mido|sensa|\b(specific|absolute|especifica|absoluta)\b"
    r"|taupunkt|rosee|boden|wasser|feuchtkugel|gefuhlt|\b(abs|g m 3|g kg)\b"
)
_PATTERNS = {
    "temperature": r"\b(air ?|luft|aussen)?temp(erat\w*)?\b"
    r"|^t ?(air|ar|avg|mean|med|media|2 m)?( deg)?( o)?( [cfk])?$|dry ?bulb|bulbo seco",
    "humidity": r"\b(\w*humid\w*|umid\w*|umi|hum|humedad|\w*feucht(e|ig)\w*|r ?h|r ?hum|ur)\b|^hr (%|media$)",
}
_STATION = r"^(estacao|stations?|stn|climate id|codigo (estacao|wmo))( id| code)?$"


class WeatherFileOptions(FileOptions, total=False):
    temperature_column: str | int | None
    humidity_column: str | int | None
    date_column: str | int | None
    hour_column: str | int | None
    temperature_unit: str | None
    date_order: str | None


@dataclass(frozen=True, eq=False)
class WeatherFile:
    """A value for each of the table's rows, NaN where missing. `times` is None without dates."""

    table: Table
    layout: Export
    times: Times | None
    values: dict[str, Floats]
    stations: frozenset[str]


def read_weather(path: FilePath, options: Mapping[str, Any]) -> WeatherFile:
    options = dict(options)
    names = WeatherFileOptions.__annotations__.keys() - FileOptions.__annotations__.keys()
    own = {name: options.pop(name, None) for name in names}
    given = [own[f"{quantity}_column"] for quantity in _PATTERNS if own[f"{quantity}_column"] is not None]
    measured = "|".join(_PATTERNS.values())

    def is_header(cells: list[Cell]) -> bool:
        is_given = any(is_column_number(name) or columns_named(cells, name) for name in given)
        return is_plain_header(cells) and (is_given or bool(matching(cells, measured + r"|^t ?max\b")))

    wanted = (
        "a column of temperature or humidity, named so or chosen with "
        f"{option('temperature_column', 'NUMBER')} or {option('humidity_column', 'NUMBER')}"
    )
    table = read_table(path, is_header, wanted, options, reshape=with_known_header, own=own)
    layout = layout_of(table.header)
    if layout is not ANY_TABLE:
        table.notes.append(f"Read as an export of {layout.name}.")
    columns = {
        quantity: _column(table, layout, quantity, own[f"{quantity}_column"]) for quantity in _PATTERNS
    }
    extremes = _extremes(table) if columns["temperature"] is None else []
    for quantity in (name for name, column in columns.items() if column is None):
        table.notes.append(
            f"The temperature is the mean of {table.names(extremes).replace(', ', ' and ')}, "
            "as the file has no mean."
            if extremes and quantity == "temperature"
            else f"Found no mean {quantity}. To read one, give {option(f'{quantity}_column', 'NAME')}."
        )
    if set(columns.values()) == {None} and not extremes:
        raise table.header_error(f"found only extremes or other quantities. The file needs {wanted}.")
    times = find_times(table, layout, own, taken={*columns.values(), *table.columns(measured)})
    seconds = None if times is None else times.seconds
    values = {}
    if read := extremes if columns["temperature"] is None else [columns["temperature"]]:
        each = [read_temperature(table, column, layout, own["temperature_unit"], seconds) for column in read]
        values["temperature"] = np.mean(each, axis=0)
    if (column := columns["humidity"]) is not None:
        values["humidity"] = read_humidity(table, column, layout)
    if seconds is not None:
        for row in np.flatnonzero(np.isnan(seconds) & ~np.isnan(list(values.values())).all(axis=0)):
            raise table.header_error(
                f"{table.lines([row])} has a reading but no date. Give the date or remove it."
            )
    return WeatherFile(table, layout, times, values, _stations(table))


def _column(table: Table, layout: Export, quantity: str, given: str | int | None) -> int | None:
    setting = f"{quantity}_column"
    found = columns_like(table.header, getattr(layout, quantity))
    # Other names are a user's own, but KNMI's RH is rain.
    if not found and layout.name != "KNMI":
        found = table.columns(
            _PATTERNS[quantity], unless=_NOT_THE_MEAN + ("|%" if quantity == "temperature" else "")
        )
    if not found and given is None:
        for column in table.columns(rf"^{quantity} (?!m(in|ax))"):
            if any(heading(table.header[column])[1:]) or "%" in table.header[column]:
                warn(f"{table.sheet.file}: {table.names([column])} is not read as the air's mean {quantity}.")
    return table.choose(quantity, given, found, setting)


def _extremes(table: Table) -> list[int]:
    """The air's one maximum and one minimum temperature, if the table has both."""
    name = r"(t|(air ?|luft)?temp(erat\w*)?)"
    labels = [words(heading(label).name) for label in table.header]
    found = [
        [
            i
            for i, label in enumerate(labels)
            if re.fullmatch(rf"{name} ?{end}(im\w+)?|{end}(im\w+)? {name}", label)
        ]
        for end in ("max", "min")
    ]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else []


def _stations(table: Table) -> frozenset[str]:
    """The stations that a column, or a line above the header, names."""
    names = {tidy(cell) for column in table.columns(_STATION)[:1] for cell in set(table.cells(column))}
    for row in table.above if not names else ():
        key, _, value = " ".join(map(tidy, row.cells)).partition(":")
        if re.search(_STATION, words(key)):
            names = {value.strip()}
    return frozenset(name.upper() for name in names if name)
