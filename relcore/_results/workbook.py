"""Tables for spreadsheets, in which text stays text."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from relcore._base.errors import RelcoreError
from relcore._base.files import may_be_run

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_LOSES_DIGITS = re.compile(r"0\d+|\d{12,}")
_TAKEN_FOR_A_VALUE = re.compile(
    rf"(?![1-9]\d{{0,10}}$)[(.,]?\d[\d.,:/ -]*(e[-+]?\d+|%|\)| ?[ap]m?)?|{_MONTH}[-/ ]?\d+|\d+[-/ ]?{_MONTH}"
    "|true|false",
    re.IGNORECASE,
)
_WIDEST = 45


def kept_as_text(cell: Any, *, is_name: bool) -> Any:
    """For CSV, which has no types: an apostrophe keeps 007 from becoming 7, and the name 3-4 a date."""
    changed = _TAKEN_FOR_A_VALUE if is_name else _LOSES_DIGITS
    return f"'{cell}" if isinstance(cell, str) and changed.fullmatch(cell) else cell


def without_guard(text: str) -> str:
    """The text without the apostrophe that a CSV of ours puts before it. Any other, as in 't Hof, stays."""
    if not text.startswith("'") or text.endswith("'"):
        return text
    rest = text[1:]
    return rest if may_be_run(rest) or _TAKEN_FOR_A_VALUE.fullmatch(rest) else text


def new_workbook() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise RelcoreError("Writing xlsx needs openpyxl. Install it with: pip install openpyxl") from None
    return openpyxl.Workbook(write_only=True)


def xlsx_bytes(sheets: Mapping[str, Sequence[Sequence[Any]]], formats: Mapping[str, str]) -> bytes:
    """Each sheet's rows, heading first. `formats` says how to show the numbers under a heading."""
    book = new_workbook()
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell_of(sheet: Any, value: Any, number_format: str | None) -> Any:
        if isinstance(value, str):
            cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("?", value))
            cell.data_type, cell.number_format = "s", "@"  # never a formula, even once it is edited
        else:
            cell = WriteOnlyCell(sheet, value)
            if number_format:
                cell.number_format = number_format
        return cell

    for title, (heading, *rows) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        if heading[1:]:
            sheet.auto_filter.ref = f"A1:{get_column_letter(len(heading))}{len(rows) + 1}"
        for k, column in enumerate(zip(heading, *rows, strict=True), 1):
            longest = max(len(each) for each in column if isinstance(each, str))
            sheet.column_dimensions[get_column_letter(k)].width = min(max(longest + 4, 11), _WIDEST)
        names = [cell_of(sheet, name, None) for name in heading]
        for cell in names:
            cell.font = Font(bold=True)
        sheet.append(names)
        for row in rows:
            pairs = zip(heading, row, strict=True)
            sheet.append(
                [None if x in (None, "") else cell_of(sheet, x, formats.get(name)) for name, x in pairs]
            )
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
