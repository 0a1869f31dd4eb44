"""The exports of weather services, known by their headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from relcore._base.errors import InputError
from relcore._reading.tables.sheets import Row, Sheet
from relcore._reading.text import Cell, looks_like_value, tidy, words
from relcore._reading.weather.dates import MONTHS

_DEPTH = 300
_MET_OFFICE = re.compile(r"yyyy mm tmax tmin af\b")


@dataclass(frozen=True)
class Export:
    """Columns are patterns for a whole header, in lower case with letters and digits only.

    Attributes
    ----------
    signs : the columns that mark the layout.
    date, hour : None leaves the column to be found as in any table, and "" says that there is none.
    unit : of the temperature: "c", "f" or "0.1c". NOAA lets the user choose, and does not write it down.
    whole_unit : the unit of whole numbers, where one with decimals is `unit`. "" is a doubt.
    missing : codes, for the temperature and for the humidity.
    hour_ends : hours run from 1 to 24, and name the end of their hour.
    spacing : the seconds between routine reports, where there are special ones too.
    """

    name: str = ""
    signs: tuple[str, ...] = ()
    temperature: str = ""
    humidity: str = ""
    date: str | None = None
    hour: str | None = None
    date_order: str | None = None
    unit: str = "c"
    whole_unit: str | None = None
    missing: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    hour_ends: bool = False
    spacing: float | None = None


def _both(code: float) -> tuple[tuple[float], tuple[float]]:
    return (code,), (code,)


ANY_TABLE = Export(unit="")
LAYOUTS = (
    Export("NOAA LCD", ("hourlydrybulbtemperature|hourlyrelativehumidity", "date"),
           "hourlydrybulbtemperature", "hourlyrelativehumidity", "date", "", whole_unit="f", spacing=3600),
    Export("NOAA ISD", ("tmp", "date", "reporttype|wnd"), "tmp", "", "date", "", spacing=3600),
    Export("NOAA GSOD", ("temp", "dewp", "frshtt"), "temp", "", "date", unit="f", missing=_both(9999.9)),
    Export("NOAA GHCN", ("station|id", "date", "tavg|rhav|tmax"), "tavg", "rhav", "date",
           whole_unit="", missing=_both(-9999)),
    Export("NASA POWER", ("year", "t2m|rh2m"), "t2m", "rh2m", missing=_both(-999)),
    Export("KNMI", ("stn", "yyyymmdd"), "tg|t", "ug|u", "yyyymmdd", "hh?", unit="0.1c", hour_ends=True),
    Export("DWD", ("stationsid", "messdatum(beginn)?"), "tmk|tttu|tt10|tt|mott|ttstd|ttter",
           "upm|rftu|rf10|rfstd|rfter",
           "messdatum(beginn)?", "", missing=_both(-999)),
    Export("Environment Canada", ("datetime(lst|utc)?", "(mean)?tempflag"), "(mean)?tempc", "relhum",
           "datetime(lst|utc)?", ""),
    Export("EPW", ("epwflags",), "drybulbtemperature", "relativehumidity", missing=((99.9,), (999,)),
           hour_ends=True),
    Export("TMY3", ("datemmddyyyy", "drybulbc"), "drybulbc", "rhum", "datemmddyyyy", "timehhmm", "mdy",
           missing=_both(-9900), hour_ends=True),
    Export("SMHI", ("datum", "kvalitet"), "lufttemperatur(degree)?(celsius)?",
           "relativluftfuktighet(procent|percent)?", "datum"),
    Export("the Met Office", ("yyyy", "mm", "tmaxdegc", "tmindegc")),
    Export("PVGIS", ("time(utc)?", "t2m"), "t2m", "rh"),
    Export("INMET BDMEP", ("tempcompmedia",), "tempcompmedia", "umidaderelativamedia", date_order="dmy"),
)  # fmt: skip
_EPW = (
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "EPW flags",
    "dry bulb temperature",
    "dew point",
    "relative humidity",
)


def _key(cell: Cell) -> str:
    return re.sub(r"[ %]", "", words(cell))


def columns_like(header: Sequence[Cell], pattern: str) -> list[int]:
    return [i for i, cell in enumerate(header) if pattern and re.fullmatch(pattern, _key(cell))]


def layout_of(header: Sequence[Cell]) -> Export:
    keys = [_key(cell) for cell in header]
    matches = (
        one for one in LAYOUTS if all(any(re.fullmatch(sign, key) for key in keys) for sign in one.signs)
    )
    return next(matches, ANY_TABLE)


def with_known_header(sheet: Sheet) -> Sheet:
    """The sheet with a row for each time, and with its header marked if it is a known export."""
    if {"location", "dataperiods"} <= {_key(row.cells[0]) for row in sheet.rows[:20]}:
        return _with_epw_header(sheet)
    if any(_is_ghcn_element(row.cells) for row in sheet.rows[:2]):
        return _ghcn_by_day(sheet)
    for at, row in enumerate(sheet.rows[:_DEPTH]):
        if _MET_OFFICE.match(_spaced(row)):
            return _from_met_office(sheet, at)
        if "Kvalitet" in row.cells and re.match("(Fr.{1,2}n )?Datum", tidy(row.cells[0])):
            return _from_smhi(sheet, at)
        if looks_like_value(row.cells[0]) or len(row.cells) < 2:
            continue
        if layout_of(row.cells) is not ANY_TABLE:
            return _without_summaries(replace(sheet, header_at=at), row)
        months = [MONTHS.get(_key(cell)[:3]) for cell in row.cells]
        if all(month in months for month in range(1, 13)):
            return _months_down(sheet, at, [months.index(month) for month in range(1, 13)])
    return sheet


def _with_epw_header(sheet: Sheet) -> Sheet:
    start = 1 + next(at for at, row in enumerate(sheet.rows) if _key(row.cells[0]) == "dataperiods")
    rows = [Row(row.line, row.cells[: len(_EPW)]) for row in sheet.rows[start:]]
    return replace(sheet, rows=[Row(sheet.rows[start - 1].line, [*_EPW]), *rows], header_at=0)


def _spaced(row: Row) -> str:
    return " ".join(map(tidy, row.cells))


def _from_met_office(sheet: Sheet, at: int) -> Sheet:
    """A month on each line, with marks such as * (estimated) after some values, and remarks at the end."""
    rows = [Row(sheet.rows[at].line, ["yyyy", "mm", "tmax (degC)", "tmin (degC)"])]
    for row in sheet.rows[at + 1 :]:
        parts = _spaced(row).split()
        if re.fullmatch(r"\d{4}", parts[0]):
            rows.append(Row(row.line, [part.rstrip("*#$") for part in [*parts, "", "", ""][:4]]))
        elif parts[0] != "degC" and len(rows) == 1:
            raise InputError(f"{sheet.place(row.line)}: the Met Office's files have degC here. Convert it.")
    return replace(sheet, rows=rows, header_at=0)


def _from_smhi(sheet: Sheet, at: int) -> Sheet:
    """A block above says what the parameters are, and a legend runs down beside the first readings."""
    header = [*map(tidy, sheet.rows[at].cells), ""]
    own_day = next((i for i, label in enumerate(header) if label.startswith("Representativ")), 0)
    kept = range(own_day, header.index(""))
    parameters = [
        [*map(tidy, row.cells)] for row in sheet.rows[:at] if row.cells[0] in header and row.cells[2:]
    ]
    names: list[Cell] = ["Datum"]
    for label in (header[i] for i in kept[1:]):
        if said := next((each for each in parameters if each[0] == label), None):
            parameters.remove(said)
            extreme = re.match("min|max", said[1])
            label += (f" {extreme[0]}" if extreme else "") + f" ({said[2]})"
        names.append(label)
    rows = (Row(row.line, row.cells[kept.start : kept.stop]) for row in sheet.rows[at + 1 :])
    return replace(
        sheet, rows=[Row(sheet.rows[at].line, names), *(row for row in rows if any(row.cells))], header_at=0
    )


def _without_summaries(sheet: Sheet, header: Row) -> Sheet:
    """LCD has a summary of each day and month among its reports."""
    for column in columns_like(header.cells, "reporttype")[:1]:
        rows = [row for row in sheet.rows if row.cells[column : column + 1] not in (["SOD"], ["SOM"])]
        return replace(sheet, rows=rows)
    return sheet


def _is_ghcn_element(cells: list[Cell]) -> bool:
    return bool(re.match(r"[A-Z]{2}\w{9},\d{8},[A-Z][A-Z\d]{3},-?\d+(,|$)", ",".join(map(tidy, cells[:5]))))


def _ghcn_by_day(sheet: Sheet) -> Sheet:
    """From a row for each element: station, date, element, value, a flag, and a flag of poor quality."""
    rows = [Row(sheet.rows[0].line, ["STATION", "DATE", "TAVG", "RHAV"])]
    for line, cells in sheet.rows:
        station, date, element, value, _, failed = [*cells, *[""] * 6][:6]
        if element in ("TAVG", "RHAV"):
            values = [value if element == name and failed == "" else "" for name in ("TAVG", "RHAV")]
            rows.append(Row(line, [station, date, *values]))
    if len(rows) == 1:
        raise InputError(
            f"{sheet.file} is from NOAA GHCN, but has no daily means (TAVG or RHAV). Use another station."
        )
    return replace(sheet, rows=rows, header_at=0, has_padded_numbers=True)


def _months_down(sheet: Sheet, at: int, months: list[int]) -> Sheet:
    """NASA POWER's monthly export has a row for each parameter and year, and a column for each month."""
    header = sheet.rows[at]
    parameter, year = (columns_like(header.cells, name) for name in ("parameter", "year"))
    rows = [Row(header.line, ["YEAR", "MO", "T2M", "RH2M"])]
    for line, cells in sheet.rows[at + 1 :] if parameter and year else ():
        cells = cells + [""] * (len(header.cells) - len(cells))
        if (name := _key(cells[parameter[0]])) in ("t2m", "rh2m"):
            for month, column in enumerate(months, 1):
                values = [cells[column] if name == each else "" for each in ("t2m", "rh2m")]
                rows.append(Row(line, [cells[year[0]], str(month), *values]))
    if len(rows) == 1:
        raise InputError(
            f"{sheet.place(header.line)}: the months run across the columns, which is read only for "
            "NASA POWER's T2M and RH2M by year. Make a row for each month, "
            "under 'year, month, temperature (°C), humidity (%)'."
        )
    return replace(sheet, rows=rows, header_at=0)
