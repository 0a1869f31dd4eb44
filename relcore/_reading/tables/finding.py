"""Finding the table in a file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from relcore._base.errors import InputError, suggest, warn
from relcore._base.types import FilePath
from relcore._reading.arguments import one_of
from relcore._reading.tables.header_row import first_row_of_values, header_index, mixed_header_index
from relcore._reading.tables.other_rows import drop_other_rows
from relcore._reading.tables.sheets import Row, Sheet, read_sheets
from relcore._reading.tables.subheadings import join_header_rows
from relcore._reading.tables.table import FileOptions, Table, is_column_number
from relcore._reading.tables.unit_columns import statements_of_unit_columns
from relcore._reading.text import Cell, listed, looks_like_value, option, quoted, tidy

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def read_table(
    path: FilePath,
    is_header: Callable[[list[Cell]], bool],
    wanted: str,
    options: Mapping[str, Any],
    *,
    reshape: Callable[[Sheet], Sheet] = lambda sheet: sheet,
    own: Mapping[str, Any] | None = None,
    has_names: bool = False,
) -> Table:
    """The one table in the file whose header passes `is_header`. `wanted` describes such a header.

    `own` holds the caller's own options. If they choose a column by number, the file needs no header.
    `has_names` is for rows that people have named, so that "Mean Creek" is no summary.
    """
    own = own or {}
    chosen = [value for name, value in own.items() if name.endswith("column") and value is not None]
    for name in options.keys() - FileOptions.__annotations__.keys():
        raise InputError(f"There is no option {name}=. {suggest(name, [*FileOptions.__annotations__, *own])}")
    decimal, below_limit = options.get("decimal"), options.get("below_limit")
    if decimal is not None:
        decimal = _DECIMAL_MARKS[one_of("decimal", decimal, _DECIMAL_MARKS)]
    if below_limit is not None:
        below_limit = one_of("below_limit", below_limit, ("zero", "half", "limit", "skip"))
    sheets = read_sheets(
        path, encoding=options.get("encoding"), decimal=decimal, expects_columns=bool(chosen)
    )
    sheets = [reshape(sheet) for sheet in _chosen_sheets(sheets, options.get("sheet")) if sheet.rows]
    if not sheets:
        raise InputError(f"{path} is empty. Check that it was saved in full.")
    sheet, at = _find_header(sheets, is_header, wanted, by_number=any(map(is_column_number, chosen)))
    is_numbered = at is None
    if at is None:
        at = first_row_of_values(sheet.rows) or 0
        names: list[Cell] = [f"column {i + 1}" for i in range(len(sheet.rows[at].cells))]
        sheet = replace(sheet, rows=[*sheet.rows[:at], Row(sheet.rows[at].line, names), *sheet.rows[at:]])
    header = sheet.rows[at]
    codes = options.get("missing")
    codes = [] if codes is None else [codes] if isinstance(codes, str | int | float) else codes
    missing = frozenset(tidy(code).casefold() for code in codes)
    labels = [tidy(cell) for cell in header.cells]
    table = Table(
        sheet, labels, header.line, sheet.rows[:at], sheet.rows[at + 1 :], decimal, missing, below_limit
    )
    table.written = [cell if isinstance(cell, str) else tidy(cell) for cell in header.cells]
    if sheet.title:
        table.notes.append(f"Read the sheet {sheet.title!r}.")
    if is_numbered:
        table.is_numbered = True
        table.notes.append(f"No header: read by column number, from {table.lines([0])}.")
    else:
        join_header_rows(table)
    drop_other_rows(table, header, has_names=has_names)
    _check_widths(table)
    table.in_unit_columns = statements_of_unit_columns(table)
    if hidden := [i for i, row in enumerate(table.rows) if row.line in sheet.hidden]:
        table.notes.append(f"Hidden in the workbook, but read like the others: {table.lines(hidden)}.")
    return table


def _find_header(
    sheets: list[Sheet], is_header: Callable[[list[Cell]], bool], wanted: str, *, by_number: bool
) -> tuple[Sheet, int | None]:
    """The sheet with the table, and the index of its header, if it has one."""
    found: list[tuple[Sheet, int | None]] = []
    for sheet in sheets:
        at = sheet.header_at
        if at is None:
            at = header_index(sheet.rows, is_header)
        if at is None or (by_number and _is_lone_title(sheet.rows, at)):
            at = mixed_header_index(sheet.rows, is_header)
        if at is not None and at + 1 < len(sheet.rows):
            found.append((sheet, at))
    with_values = [sheet for sheet in sheets if first_row_of_values(sheet.rows) is not None]
    if not found and by_number:
        found = [(sheet, None) for sheet in with_values]
    file, choose = sheets[0].file, option("sheet", "NAME")
    if not found:
        first = (with_values or sheets)[0]
        cells = listed(quoted(cell) for cell in first.rows[0].cells if cell != "")
        raise InputError(
            f"{file}: found no header with measurements below it. It needs {wanted}. "
            f"Columns are numbered from 1. {first.place(first.rows[0].line)} reads {cells}."
        )
    if len(found) > 1:
        titles = listed(repr(sheet.title) for sheet, _ in found)
        raise InputError(f"{file} has a table on sheets {titles}. Choose with {choose}.")
    if others := [repr(s.title) for s in with_values if s is not found[0][0] and _holds_a_table(s)]:
        warn(
            f"{file}: read the sheet {found[0][0].title!r}, but there are also numbers on {listed(others)}. "
            f"Choose with {choose}."
        )
    return found[0]


def _is_lone_title(rows: list[Row], at: int) -> bool:
    return sum(cell != "" for cell in rows[at].cells) == 1 and all(
        sum(cell != "" for cell in row.cells) > 1 and any(map(looks_like_value, row.cells))
        for row in rows[at + 1 : at + 3]
    )


def _holds_a_table(sheet: Sheet) -> bool:
    return sum(sum(map(looks_like_value, row.cells)) > 1 for row in sheet.rows[:200]) > 2


def _chosen_sheets(sheets: list[Sheet], title: str | None) -> list[Sheet]:
    if title is None:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.title.casefold() == str(title).casefold()]
    if not chosen:
        hint = (
            suggest(title, (sheet.title for sheet in sheets if sheet.title))
            or "It is not a workbook: drop the option."
        )
        raise InputError(f"{sheets[0].file} has no sheet {title!r}. {hint}")
    return chosen


def _check_widths(table: Table) -> None:
    """Refuse a row that a stray separator has shifted, as a decimal comma does among commas."""
    if not table.sheet.separator:
        return
    width = len(table.header)
    if table.sheet.separator == ",":
        width = max(i for i, label in enumerate(table.header, 1) if label)
    for row in table.rows:
        if table.sheet.separator == " " and len(row.cells) != width:
            raise InputError(
                f"{table.sheet.place(row.line)} does not have {width} cells with spaces between them. "
                "Write n/a for a value that is missing, and no space within a cell."
            )
        extra = [cell for cell in row.cells[width:] if str(cell).strip(",; ")]
        if extra and (len(row.cells) > len(table.header) or str(extra[0]).isdecimal()):
            raise InputError(
                f"{table.sheet.place(row.line)} has more cells than the header has names: {quoted(extra[0])} "
                "is left over. Name every column, and if decimals have commas, "
                "save with semicolons between cells. If the file has no header, choose its columns by number."
            )
