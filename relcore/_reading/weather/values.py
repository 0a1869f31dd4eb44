"""A column of temperatures in °C, or of humidities in %."""

import re

import numpy as np

from relcore._base.errors import InputError, warn
from relcore._base.types import Floats
from relcore._reading.arguments import one_of
from relcore._reading.tables.numbers import Numbers, cell_factors, read_numbers
from relcore._reading.tables.quantities import refuse_unit_in_titles
from relcore._reading.tables.stated import are_same, in_header, in_titles
from relcore._reading.tables.table import Table
from relcore._reading.text import counted, option, quoted, tidy, words
from relcore._reading.units import conversion
from relcore._reading.weather.dates import DAY
from relcore._reading.weather.flags import without_failed
from relcore._reading.weather.layouts import ANY_TABLE, Export

_SPELLINGS = {"c": "c celsius degc", "f": "f fahrenheit degf", "k": "k kelvin"}
_SCALES = {name: scale for scale, names in _SPELLINGS.items() for name in names.split()}
# Each unit's name, and the size and the zero that turn it into °C.
_UNITS = {"c": ("°C", 1, 0), "f": ("°F", 1.8, 32), "k": ("K", 1, 273.15), "0.1c": ("tenths of °C", 10, 0)}
_TENTHS = r"\b0[.,]1 ?(°|º|deg|grad|[cfk]\b)|(\b1/10\b|tenths)(?! (?!deg|grad|of|cel)[a-z]{2})"
_AMERICAN_UNIT = r"\b(mph|in ?hg|inches)\b|\(in\)|° ?f\b|\(f\)"
_AMERICAN_DATE = re.compile(r"(0?[1-9]|1[0-2])/(1[3-9]|[23]\d)/\d")
_LIMITS = {"temperature": (-90.0, 60.0), "humidity": (1.0, 100.0)}
_TEMPERATURE, _HUMIDITY = r"\b\w*temp", r"\b(\w*humid|umid|\w*feucht|rh)"
_ADVICE = f"Put the unit in the header, or give {option('temperature_unit', 'C|F|K|0.1C')}."
_MOST_IMPOSSIBLE = 0.05


def read_temperature(
    table: Table, column: int, layout: Export, given: str | None, times: Floats | None
) -> Floats:
    numbers = _numbers(table, column, layout, layout.missing[0])
    spelt = {f"{degree}{scale}": 1.0 for scale in "cfk" for degree in ("", "°", "o", "° ", "deg")}
    cell_factors(table, column, numbers, spelt | {"°": 1.0})
    values, label = numbers.values, quoted(table.header[column])
    stated = _stated_unit(table, column, numbers)
    is_settled = stated or given or layout is not ANY_TABLE
    own = None if stated == "0.1c" else in_header(table, column, "°C", "" if is_settled else _ADVICE)
    if own:
        in_titles(table, column, "°C", _TEMPERATURE, "", own=own)
        stated = next(
            (key for key in _UNITS if are_same(own.convert, conversion(_UNITS[key][0], "°C"))), None
        )
        if stated is None:  # a scale, such as 0.01 °C
            if given is not None:
                raise table.header_error(f"{label} is in {own.text}. Drop {option('temperature_unit')}.")
            table.notes.append(f"Read {label} in {own.text}.")
            return _possible(table, column, values * own.convert.factor + own.convert.offset, "temperature")
    if given is not None:
        given = one_of("temperature_unit", re.sub(r"[°º ]", "", str(given)), [*_SCALES, "0.1c"])
        given = _SCALES.get(given, given)
        if stated not in (None, given):
            raise table.header_error(
                f"{label} is in {_UNITS[stated][0]}, but {option('temperature_unit')} says "
                f"{_UNITS[given][0]}. Correct the header or drop the option."
            )
    if np.isnan(values).all():
        return values
    unit = given or stated or _unit_of_layout(table, column, layout, values)
    if unit is None:
        _refuse_doubtful_celsius(table, column, values, times)
        table.notes.append(f"{label} has no unit: taken as °C.")
    name, size, zero = _UNITS[unit or "c"]
    if unit:
        table.notes.append(f"Read {label} in {name}.")
    return _possible(table, column, (values - zero) / size, "temperature")


def read_humidity(table: Table, column: int, layout: Export) -> Floats:
    numbers = _numbers(table, column, layout, layout.missing[1])
    cell_factors(table, column, numbers, {"%": 1.0, "%rh": 1.0, "% rh": 1.0})
    values, advice = numbers.values, "Put the unit in the header, as in (%)."
    own = in_header(table, column, "%", advice)
    if not own and layout is ANY_TABLE:
        own = (in_titles(table, column, "%", _HUMIDITY, advice) or (0, None))[1]
    if own and not own.convert.changes_nothing:
        table.notes.append(f"Converted {quoted(table.header[column])} from {own.text!r} to %.")
        values = values * own.convert.factor
    # No weather is drier than 1%, so these can only be fractions.
    elif (values > 0).any() and np.median(values[values > 0]) <= 1:
        table.notes.append(f"{quoted(table.header[column])} holds fractions: converted to %.")
        values = 100 * values
    if layout.name == "EPW":  # its definition allows up to 110
        values = np.where(values <= 110, np.minimum(values, 100), values)
    return _possible(table, column, values, "humidity")


def _numbers(table: Table, column: int, layout: Export, codes: tuple[float, ...]) -> Numbers:
    values, units = read_numbers(without_failed(table, column, layout), column, small=True)
    return Numbers(np.where(np.isin(values, codes), np.nan, values), units)


def _stated_unit(table: Table, column: int, numbers: Numbers) -> str | None:
    label = table.header[column].casefold()
    said = [
        *(word for word in words(label).split() if word[1:] and word in _SCALES),
        *(word for word in words(label).split()[1:][-1:] if word in _SCALES),
        *re.findall(r"° ?([cf])\b", label),
        *(unit[-1].lower() for unit in set(numbers.units) - {"", "°"}),
    ]
    scales = {_SCALES[unit] for unit in said if unit}
    is_in_tenths = re.search(_TENTHS, label)
    if len(scales) > 1:
        both = " and in ".join(sorted(scales)).upper()
        raise table.header_error(f"{quoted(table.header[column])} is said to be in {both}. Keep one unit.")
    if is_in_tenths and scales - {"c"}:
        raise table.header_error(f"{quoted(table.header[column])} is in tenths. Convert it to degrees.")
    return "0.1c" if is_in_tenths else next(iter(scales), None)


def _unit_of_layout(table: Table, column: int, layout: Export, values: Floats) -> str | None:
    if layout is ANY_TABLE:
        return None
    if layout.unit == "c":
        refuse_unit_in_titles(table, column, "°C", "(?!)", _ADVICE)
    known = np.unique(values[~np.isnan(values)])
    are_whole = bool(np.all(known % 1 == 0))
    unit = layout.unit
    if layout.name == "NOAA GHCN" and table.sheet.has_padded_numbers:
        unit = "0.1c"
    elif layout.whole_unit is not None and are_whole:
        # Whole numbers that are written with ".0" have been through another program.
        has_decimals = any(re.search("[.,]", tidy(cell)) for cell in set(table.cells(column)))
        unit = layout.whole_unit if not has_decimals else "" if known.size > 3 else unit
    elif layout.name == "NOAA GHCN" and all(len(tidy(cell)) < 8 for cell in table.cells(table.named("date"))):
        unit = ""  # summaries of months have decimals in °F too
    elif unit == "0.1c" and not are_whole:
        unit = ""
    if not unit or (unit == "c" and _is_too_hot(values)):
        raise _unit_error(
            table, column, values, f"has no unit, and a {layout.name} file may have any of several"
        )
    return unit


def _is_too_hot(values: Floats) -> bool:
    return bool(np.nanmedian(values) > 35 or np.nanquantile(values, 0.98) > 48)


def _refuse_doubtful_celsius(table: Table, column: int, values: Floats, times: Floats | None) -> None:
    refuse_unit_in_titles(table, column, "°C", _TEMPERATURE, _ADVICE)
    for line, _ in (each for each in table.remarks() if re.search(r"\bin tenths\b", each[1].casefold())):
        raise table.header_error(
            f"{quoted(table.header[column])} has no unit, and {table.sheet.row_word} {line} "
            f"speaks of tenths. {_ADVICE}"
        )
    if _is_too_hot(values):
        raise _unit_error(table, column, values, "is too hot for °C")
    has_us_dates = any(
        _AMERICAN_DATE.match(tidy(cell)) for row in table.rows[:2000] for cell in row.cells[:4]
    )
    if has_us_dates or any(re.search(_AMERICAN_UNIT, label.casefold()) for label in table.header):
        raise _unit_error(table, column, values, "may be in °F, as the file has American dates or units")
    valid = ~np.isnan(values)
    if times is not None:
        days, group, counts = np.unique(times[valid] // DAY, return_inverse=True, return_counts=True)
        changes = np.abs(np.diff(np.bincount(group, values[valid]) / counts))[np.diff(days) == 1]
        # Warm weather is steady. A winter in °F, or in tenths, has the same numbers and is not.
        if changes.size >= 10 and np.median(changes) > (4 if np.nanmedian(values) > 15 else 8):
            raise _unit_error(
                table, column, values, "is of a series that changes too much from day to day for °C"
            )


def _unit_error(table: Table, column: int, values: Floats, problem: str) -> InputError:
    advice = f"Give {option('temperature_unit', 'C|F|K|0.1C')}."
    return table.error(int(np.nanargmax(values)), column, f"{problem}. {advice}")


def _possible(table: Table, column: int, values: Floats, quantity: str) -> Floats:
    """The values, less a few that a faulty sensor gave. Many such values mean that the column is misread."""
    low, high = _LIMITS[quantity]
    impossible = (values < low) | (values > high) | ((values == 1) & (quantity == "humidity"))
    if impossible.any():
        problem = f"cannot be the air's {quantity}"
        first, count = int(np.argmax(impossible)), int(impossible.sum())
        if count > max(1, _MOST_IMPOSSIBLE * np.sum(~np.isnan(values))):
            advice = f"Check the column and its unit, or name a code with {option('missing', 'TEXT')}."
            raise table.error(first, column, f"{problem}, nor can {count - 1:,} more. {advice}")
        message = str(table.error(first, column, f"{problem}. Left out {counted(count, 'such reading')}."))
        warn(message)
        table.notes.append(message.removeprefix(f"{table.sheet.file}, "))
    return np.where(impossible, np.nan, values)
