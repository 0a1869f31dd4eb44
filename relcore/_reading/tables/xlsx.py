"""The cells of an xlsx workbook, as its user sees them.

openpyxl opens the package, but the cells are read here. Its own loader warns of styles and extensions, which
only the process's warning filters could silence. It also reads formulas twice, and sees no hidden row.
"""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from relcore._base.errors import InputError, RelcoreError
from relcore._reading.text import Cell, Shown
from relcore._reading.units import is_unit

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_LITERAL = re.compile(r'"[^"]*"|\\.')


class Worksheet(NamedTuple):
    """Each row that is not empty, by its number; and the numbers of those that are hidden."""

    title: str
    rows: dict[int, list[Cell]]
    hidden: set[int]


class _Format(NamedTuple):
    is_date: bool = False
    is_duration: bool = False
    unit: str = ""
    digits: int = 0  # of a name such as 007


def read_workbook(content: bytes, name: str, *, limit: int) -> list[Worksheet]:
    """The visible sheets. A formula gives its saved result, or its own text if it was never calculated."""
    try:
        from openpyxl.reader.excel import ExcelReader
    except ImportError:
        raise RelcoreError("Reading xlsx needs openpyxl. Install it with: pip install openpyxl") from None
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limit:
            raise InputError(f"{name} is too large once unpacked. Save the sheet that you need as CSV.")
        return list(_Workbook(ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)).sheets())
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise InputError(f"{name} is not a sound xlsx workbook ({error}). Save it as .xlsx or CSV.") from None


class _Workbook:
    def __init__(self, reader: Any) -> None:
        from openpyxl.xml.functions import fromstring

        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        self.reader = reader
        settings = fromstring(reader.archive.read(reader.parser.workbook_part_name)).find(f"{_MAIN}calcPr")
        # A program that cannot calculate saves 0 for each result, and asks the spreadsheet to do it.
        self.is_uncalculated = settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")
        has_styles = "xl/styles.xml" in reader.valid_files
        self.formats = _formats(fromstring(reader.archive.read("xl/styles.xml"))) if has_styles else {}

    def sheets(self) -> Iterator[Worksheet]:
        for sheet in self.reader.parser.sheets:
            part = self.reader.parser.rels[sheet.id] if sheet.id and sheet.state == "visible" else None
            if part and part.Type.endswith("/worksheet") and part.target in self.reader.valid_files:
                with self.reader.archive.open(part.target) as source:
                    yield self._sheet(sheet.name, source)

    def _sheet(self, title: str, source: Any) -> Worksheet:
        from openpyxl.utils import column_index_from_string
        from openpyxl.xml.functions import iterparse

        sheet, line = Worksheet(title, {}, set()), 0
        for _, row in iterparse(source):
            if row.tag != f"{_MAIN}row":
                continue
            line = int(float(row.get("r", line + 1)))
            cells: list[Cell] = []
            for cell in row.iterfind(f"{_MAIN}c"):
                if letters := cell.get("r", "").rstrip("0123456789"):
                    cells += [""] * (column_index_from_string(letters) - 1 - len(cells))
                cells.append(self._value(cell))
            if any(cell != "" for cell in cells):
                sheet.rows[line] = cells
                if row.get("hidden") in ("1", "true"):
                    sheet.hidden.add(line)
            row.clear()
        return sheet

    def _value(self, cell: Any) -> Cell:
        kind, saved, formula = cell.get("t", "n"), cell.findtext(f"{_MAIN}v"), cell.find(f"{_MAIN}f")
        if kind == "inlineStr":
            texts = [*cell.iterfind(f"{_MAIN}is/{_MAIN}t"), *cell.iterfind(f"{_MAIN}is/{_MAIN}r/{_MAIN}t")]
            return "".join(each.text or "" for each in texts).strip()
        is_unsaved = (not saved and kind != "str") or (self.is_uncalculated and saved in (None, "", "0"))
        if formula is not None and is_unsaved:
            return f"={formula.text or '(shared formula)'}"
        if not saved:
            return ""
        if kind == "n":
            return self._number(float(saved), self.formats.get(int(cell.get("s") or 0), _Format()))
        if kind == "d":
            from openpyxl.utils.datetime import from_ISO8601

            return from_ISO8601(saved)
        if kind == "b":
            return str(saved != "0")
        return str(self.reader.shared_strings[int(saved)] if kind == "s" else saved).strip()

    def _number(self, value: float, shown: _Format) -> Cell:
        if shown.is_date:
            from openpyxl.utils.datetime import from_excel

            with contextlib.suppress(OverflowError, ValueError):
                return from_excel(value, self.reader.wb.epoch, timedelta=shown.is_duration)
            return "#VALUE!"
        if shown.unit:
            return Shown.of(float(f"{100 * value:.15g}") if shown.unit == "%" else value, shown.unit.strip())
        return f"{int(value):0{shown.digits}}" if shown.digits and value.is_integer() else value


def _formats(styles: Any) -> dict[int, _Format]:
    """How each of the workbook's styles shows a number."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format

    own = styles.iterfind(f"{_MAIN}numFmts/{_MAIN}numFmt")
    codes = BUILTIN_FORMATS | {int(each.get("numFmtId")): each.get("formatCode", "") for each in own}
    formats = {}
    for index, style in enumerate(styles.iterfind(f"{_MAIN}cellXfs/{_MAIN}xf")):
        code = codes.get(int(style.get("numFmtId", 0)), "")
        first = code.partition(";")[0]
        label = "".join(text.strip('"\\') for text in _LITERAL.findall(first)).strip()
        # A % sign in quotes does not multiply, and the space tells it from one that does.
        unit = "%" if "%" in _LITERAL.sub("", first) else f" {label}" if is_unit(label) else ""
        digits = len(code) if re.fullmatch("00+", code) else 0
        formats[index] = _Format(is_date_format(code) and not unit, is_timedelta_format(code), unit, digits)
    return formats
