"""Which columns of a weather file tell the time, and the time of each row."""

import re
from calendar import isleap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relcore._base.types import Floats
from relcore._reading.arguments import one_of
from relcore._reading.tables.numbers import read_numbers, refuse_outside
from relcore._reading.tables.table import Table
from relcore._reading.text import option, quoted, tidy, words
from relcore._reading.weather.dates import DAY, ORDERS, read_dates, read_hours
from relcore._reading.weather.layouts import Export, columns_like

_DATE = r"^(\w+ )?(date|data|fecha|datum|datetime|timestamp)\b|^yyyymm\w*$"
_NOT_A_TIME = r"\b(zone|quality|flags?|source)\b"
_HOUR = r"^(hora|hour|time|heure|uhrzeit|zeit|stunde|tid|hr|hh|hhmm)\b(?! %)"
_EXTREME = r"\bt?(max|min)"
_MINUTE = r"^(minutes?|minutos?|min|mi|mn|mm( mn)?)$"
_YEAR, _MONTH, _DAY = (
    r"^(year|ano|yr|yyyy|yy( yr)?|jahr|annee)$",
    r"^(month|mes|mo|mm( mo)?|monat|mois)$",
    r"^(day|dia|dy|dd( dy)?|tag|jour)$",
)
_DAY_OF_YEAR = r"^(do ?y|y ?day|j ?day|day ?of ?(the )?year|julian( day)?|dia (do ano|juliano))$"


class Times(NamedTuple):
    """Each row's `seconds` from 1970, NaN without a date. A `typical` year's months are put in one year."""

    seconds: Floats
    typical: bool
    uses_order: bool


def find_times(table: Table, layout: Export, own: Mapping[str, Any], taken: set[int | None]) -> Times | None:
    def found(pattern: str, known: str | None = None) -> list[int]:
        if known is not None:
            return columns_like(table.header, known)
        return [i for i in table.columns(pattern, unless=_NOT_A_TIME) if i not in taken]

    order = None if own["date_order"] is None else one_of("date_order", own["date_order"], ORDERS)
    hours, dates = found(_HOUR, layout.hour), found(_DATE, layout.date)
    years, months, days, ordinals = map(found, (_YEAR, _MONTH, _DAY, _DAY_OF_YEAR))
    if own["date_column"] is not None:
        dates = [table.named(own["date_column"])]
        if table.is_numbered:
            years, months, days = _calendar_from(table, dates[0])
    dated = table
    if (
        years
        and (months or days or ordinals)
        and dates in ([], *([part[0]] for part in (years, days, ordinals) if part))
    ):
        dates = years[:1]
        dated = _with_whole_dates(table, years[0], months[:1], days[:1], ordinals[:1])
    elif not dates and months and _are_bare_months(table, months[0]):
        table.notes.append("The months have no year, so only means can be given.")
        return None
    dates = dates or days or months or hours or _columns_of_dates(table) or years
    date = table.choose("date", None, dates, "date_column")
    if date is None:
        table.notes.append(
            f"Found no dates, so only means can be given. Choose with {option('date_column', 'NAME')}."
        )
        return None
    day, clock, read_order = read_dates(dated, date, order or layout.date_order)
    hours = [i for i in hours if i != date]
    if np.unique(day).size == day.size and (
        hours[1:] or any(i - 1 in table.columns(_EXTREME) for i in hours)
    ):
        hours = []  # with a row for each day, they are the hours of its extremes
    hour = table.choose("hour", own["hour_column"], hours, "hour_column")
    if hour is not None and not clock.any():
        clock = _clock(table, hour, day, found(_MINUTE), layout)
    elif (
        hour is not None
        and own["hour_column"] is not None
        and np.any(read_hours(table, hour) % DAY != clock % DAY)
    ):
        raise table.header_error(
            f"{quoted(table.header[date])} has other hours of its own. Drop {option('hour_column')}."
        )
    typical = _typical_year(day)
    if typical is not None:
        table.notes.append("Read as one typical year, whose months come from different years.")
    return Times(
        (day if typical is None else typical) * DAY + clock, typical is not None, order in read_order
    )


def _calendar_from(table: Table, first: int) -> tuple[list[int], list[int], list[int]]:
    """With no header, a column of years may be followed by months and days."""

    def holds(column: int, pattern: str) -> bool:
        return all(re.fullmatch(pattern, tidy(cell)) for cell in set(table.cells(column)))

    if not (holds(first, r"\d{4}") and holds(first + 1, r"0?[1-9]|1[0-2]")):
        return [], [], []
    # A month that takes one row has no days.
    has_days = holds(first + 2, r"0?[1-9]|[12]\d|3[01]") and len(set(table.cells(first + 1)[:3])) < 3
    table.notes.append(f"Read the date from columns {first + 1} to {first + 2 + has_days}.")
    return [first], [first + 1], [first + 2] * has_days


def _with_whole_dates(table: Table, year: int, month: list[int], day: list[int], ordinal: list[int]) -> Table:
    """The table with each date in its column of years, as 2024-02-01, 2024-02 or 2024-032."""
    is_ordinal = not month or bool(ordinal and not day)
    columns = [year, *(ordinal or day)] if is_ordinal else [year, *month, *day]
    parts = (
        [tidy(cell).removesuffix(".0") for cell in row]
        for row in zip(*map(table.cells, columns), strict=True)
    )
    joined = [f"{row[0]}-{row[1]:0>3}" if is_ordinal and any(row) else "-".join(row) for row in parts]
    return table.with_column(year, joined)


def _clock(table: Table, hour: int, day: Floats, minutes: list[int], layout: Export) -> Floats:
    """The seconds since midnight."""
    clock = read_hours(table, hour)
    for row in np.flatnonzero(np.isnan(clock) & ~np.isnan(day))[:1]:
        if not np.isnan(clock).all():
            raise table.error(int(row), hour, "is no hour, though other rows have one. Correct it.")
    clock = np.nan_to_num(clock)
    if layout.hour_ends and clock.min() > 0:
        clock -= clock[clock < 3600].min(initial=3600)
    # Further from the hours, "min" is likelier a minimum and "mm" is rain.
    for column in (i for i in minutes if i == hour + 1 or words(table.header[i]).startswith("minut")):
        values = read_numbers(table, column, small=True).values
        known = values[~np.isnan(values)]
        if known.size and (len(words(table.header[column])) > 3 or np.all((known % 1 == 0) & (known >= 0))):
            refuse_outside(table, column, values, 0, 60, "a minute")
            return clock + 60 * np.nan_to_num(values - (known.min() if layout.hour_ends else 0))
    return clock


def _typical_year(days: Floats) -> Floats | None:
    """The days moved into one year, if each month of the calendar comes from a year of its own."""
    dated = ~np.isnan(days)
    dates = days[dated].astype(np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    distinct, counts = np.unique(
        np.unique(dates).astype("datetime64[M]").astype(np.int64), return_counts=True
    )
    if counts.max(initial=0) > 1:  # a month's last midnight may be written as the next month's first
        distinct = distinct[counts > 1]
    calendar = np.sort(distinct % 12)
    if distinct.size < 2 or np.ptp(distinct) < 12 or not np.array_equal(calendar, np.arange(distinct.size)):
        return None
    in_calendar, day = months.astype(np.int64) % 12, (dates - months).astype(np.int64)
    if distinct.size < 12 and np.any(np.diff(in_calendar) < 0):
        return None
    year = 1970 + int(distinct[np.argmin(distinct % 12)]) // 12
    while isleap(year) != np.any((in_calendar == 1) & (day == 28)):
        year += 1
    moved = days.copy()
    moved[dated] = (12 * (year - 1970) + in_calendar).astype("datetime64[M]").astype("datetime64[D]").astype(
        float
    ) + day
    return moved


def _are_bare_months(table: Table, column: int) -> bool:
    """As in a table of climate normals."""
    return all(re.fullmatch(r"\d\d?|[^\W\d]+", words(cell)) for cell in table.cells(column))


def _columns_of_dates(table: Table) -> list[int]:
    stamp = r"\d+([-/.])\d+\1\d+|(19|20)\d\d[01]\d[0-3]\d"
    return [i for i, cell in enumerate(table.rows[0].cells) if re.match(stamp, tidy(cell))]
