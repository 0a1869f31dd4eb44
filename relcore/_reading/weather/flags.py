"""The readings that a weather service, or a logger, flags as failed."""

import re

from relcore._base.errors import warn
from relcore._reading.tables.headings import heading
from relcore._reading.tables.table import Table
from relcore._reading.text import Cell, counted, listed, quoted, tidy, words
from relcore._reading.weather.layouts import ANY_TABLE, Export

_FLAG = r"\b(q?flags?|qc|qa|quality|qualidade|qualitat|kvalitet|attributes|status)\b"
_FAILED = re.compile(r"bad|fail\w*|err\w*|invalid\w*|suspe\w+|reject\w*|wrong|fehler\w*|doubtful|missing")
_PASSED = re.compile(r"|ok|good|pass\w*|valid\w*")
# NOAA's ISD gives tenths of °C and a quality code. 2 and 6 are suspect, and 3 and 7 erroneous.
_ISD = re.compile(r"([-+]\d{4}),([0-9A-Z])")


def without_failed(table: Table, column: int, layout: Export) -> Table:
    """The table with this column's failed readings empty, and the others free of their flags."""
    if layout.name in ("NOAA LCD", "Environment Canada"):
        table = table.with_missing("m")
    cells = table.cells(column)
    distinct = {cell: _ISD.fullmatch(tidy(cell)) for cell in set(cells) if not table.is_missing(cell)}
    if distinct and all(distinct.values()):
        found = [distinct.get(cell) for cell in cells]
        cells = [int(each[1]) / 10 if each and each[1] != "+9999" else "" for each in found]
        failed = [bool(each and each[2] in "2367") for each in found]
    elif layout.name == "NOAA LCD":
        failed = [bool(re.fullmatch(r"[-+.\d]+s", tidy(cell))) for cell in cells]
    elif (flags := _column_of_flags(table, column)) is not None:
        failed = _failed(table, flags, layout)
    else:
        return table
    if count := sum(fails and not table.is_missing(cell) for fails, cell in zip(failed, cells, strict=True)):
        who = "NOAA" if layout.name.startswith("NOAA") else "the file"
        table.notes.append(f"Left out {counted(count, 'reading')} that {who} marks as suspect or wrong.")
    return table.with_column(
        column, ["" if fails else cell for fails, cell in zip(failed, cells, strict=True)]
    )


def _column_of_flags(table: Table, column: int) -> int | None:
    """One named after the readings; else one that follows them; else the table's only one."""
    name = words(heading(table.header[column]).name)
    rests = {
        i: re.sub(_FLAG + r"|\bcode\b", "", words(heading(table.header[i]).name)).strip()
        for i in table.columns(_FLAG)
    }
    general = [i for i, rest in rests.items() if not rest]
    following = [i for i in general if i > column and all(k in rests for k in range(column + 1, i))]
    named = [i for i, rest in rests.items() if rest == name]
    return next(iter(named or following or general * (len(rests) == 1)), None)


def _failed(table: Table, column: int, layout: Export) -> list[bool]:
    flags, label = table.cells(column), table.header[column]
    verdicts = {flag: _fails(flag, label, layout) for flag in set(flags)}
    if layout.name == "SMHI" and (count := flags.count("Y")):
        table.notes.append(
            f"Kept {counted(count, 'reading')} that SMHI marks Y: aggregated, or not fully checked."
        )
    unknown = sorted(
        quoted(flag) for flag, fails in verdicts.items() if not (fails or _PASSED.fullmatch(words(flag)))
    )
    if layout is ANY_TABLE and unknown and len(verdicts) > 1:
        warn(
            f"{table.sheet.file}: relcore does not know the flags {listed(unknown)} under {quoted(label)}, "
            "and keeps those readings. Remove any that failed, or flag them 'bad'."
        )
    return [verdicts[flag] for flag in flags]


def _fails(flag: Cell, label: str, layout: Export) -> bool:
    text = tidy(flag)
    if "attributes" in words(label):
        # A day has "measurement,quality,source", and perhaps an hour. A month starts with days missing.
        parts = [part.strip() for part in text.split(",")]
        is_monthly = len(parts) == 4 and len(parts[3]) == 1
        return len(parts) > 2 and bool(parts[1 + is_monthly])
    if layout.name == "NOAA GHCN":
        return bool(text)
    codes = {"SMHI": "R", "Environment Canada": "M"}
    return text == codes.get(layout.name) or bool(_FAILED.fullmatch(words(text)))
