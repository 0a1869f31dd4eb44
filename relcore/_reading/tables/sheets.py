"""Rows of cells from a delimited text file or an xlsx workbook."""

import csv
import gzip
import io
import itertools
import os
import re
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from relcore._base.errors import InputError
from relcore._base.files import read_bytes
from relcore._base.types import FilePath
from relcore._reading.decoding import users_text
from relcore._reading.tables.spaces import spaced_width, split_line
from relcore._reading.tables.xlsx import read_workbook
from relcore._reading.text import Cell, looks_like_value, option, quoted, tidy

_SIZE_LIMIT = 256 * 2**20
_SEPARATORS = ";\t,|"
_PLAIN_VALUE = re.compile(r"[<>]?[-+]?[.,]?\d[^;\t|,]*(,\d+[^;\t|,]*){0,2}")
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]*,\d+( ?[^\W\d]+| ?%)?")


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. A workbook's sheet has a `title`, and a text file a `separator`.

    `header_at` is the index of the header's row, where the layout is known. `has_padded_numbers` says that
    whole numbers stand right-aligned within quotes. `hidden` has the numbers of a workbook's hidden rows.
    """

    file: str
    rows: list[Row]
    title: str = ""
    separator: str = ""
    turned: bool = False
    header_at: int | None = None
    has_padded_numbers: bool = False
    hidden: frozenset[int] = frozenset()

    @property
    def row_word(self) -> str:
        return "column" if self.turned else "row" if self.title else "line"

    def place(self, line: int) -> str:
        sheet = f", sheet {self.title!r}" if self.title else ""
        return f"{self.file}{sheet}, {self.row_word} {line}"


def read_sheets(
    path: FilePath, *, encoding: str | None, decimal: str | None, expects_columns: bool
) -> list[Sheet]:
    """The file's sheets, told apart by content because endings are often wrong."""
    name = os.fspath(path)
    content = read_bytes(path, limit=_SIZE_LIMIT)
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, name)
    if content.startswith(b"PK\x03\x04"):
        if encoding is not None:
            raise InputError(f"{name} is a workbook, which has no code page. Drop {option('encoding')}.")
        return [
            Sheet(name, [Row(*row) for row in each.rows.items()], each.title, hidden=frozenset(each.hidden))
            for each in read_workbook(content, name, limit=2 * _SIZE_LIMIT)
        ]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls workbook or has a password. Save it as plain .xlsx or CSV.")
    advice = f"Save it as UTF-8, or name its code page, such as cp1251, with {option('encoding', 'NAME')}."
    text = users_text(content, name=name, advice=advice, encoding=encoding)
    try:
        return [_spaced_sheet(text, name, expects_columns) or _text_sheet(text, name, decimal)]
    except csv.Error as error:
        raise InputError(f"{name} is not a table ({error}). Look for a quote that is not closed.") from None


def _spaced_sheet(text: str, name: str, expects_columns: bool) -> Sheet | None:
    first = [line for line in itertools.islice(io.StringIO(text), 300) if line.strip()]
    if 2 * sum("\t" in line.strip() for line in first) >= len(first):
        return None
    width = spaced_width(first, is_expected=expects_columns)
    if width is None:
        return None
    lines = enumerate(text.split("\n"), 1)
    return Sheet(name, [Row(i, [*split_line(line, width)]) for i, line in lines if line.strip()], "", " ")


def _text_sheet(text: str, name: str, decimal: str | None) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _likely_separator(text, name, decimal)
    is_padded = bool(re.search(r'(?m)(^|[,;\t])"(?=[- \d]{5}") +-?\d+"', text[:100_000]))
    sheet = Sheet(name, [], separator=separator, has_padded_numbers=is_padded)
    swallowed_row = re.compile(rf"\n.*{re.escape(separator)} ?-?\d")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for fields in reader:
        if reader.line_num > line and any(map(swallowed_row.search, fields)):
            raise InputError(f'{sheet.place(line)}: a quote (") opens and takes in later rows. Remove it.')
        if "".join(fields).strip() and not (declared and line == 1):
            sheet.rows.append(Row(line, [field.strip() for field in fields]))
        line = reader.line_num + 1
    widths = [len(row.cells) for row in sheet.rows[-4:]]
    is_short = len(widths) == 4 and widths[0] == widths[1] == widths[2] > widths[3]
    if is_short and not text.endswith("\n") and re.search(r"\d", text.rpartition("\n")[2][:1]):
        raise InputError(f"{sheet.place(sheet.rows[-1].line)} seems to be cut off. Complete or remove it.")
    return sheet


def _likely_separator(text: str, name: str, decimal: str | None) -> str:
    """The separator that leaves the most cells looking like values."""
    lines = [line.strip(" ") for line in itertools.islice(io.StringIO(text), 300) if line.strip()]

    def is_split(row: list[str]) -> bool:
        # Cut at its commas, "0,5 a 1,0;2,3" has more values than it should, and the piece "0;2".
        return len(row) > 1 and not any(re.search(r"\d[;\t]\d", cell) for cell in row)

    def values_found(separator: str) -> int:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return sum(bool(_PLAIN_VALUE.fullmatch(tidy(cell))) for row in filter(is_split, rows) for cell in row)

    best = max(_SEPARATORS, key=values_found)
    if not values_found(best) and not any(map(looks_like_value, lines)):  # a table of words alone
        best = max(_SEPARATORS, key=lambda each: all(each in line for line in lines[-3:]))
    return ";" if best == "," and _is_one_column(lines, name, decimal) else best


def _is_one_column(lines: list[str], name: str, decimal: str | None) -> bool:
    """Whether lines such as "45,2" are one number each, rather than two."""
    lines = [tidy(line) for line in lines]
    first = next((i for i, line in enumerate(lines) if re.match(r"[-+,]?\d", line)), len(lines))
    with_comma = [line for line in lines[first:] if re.search(r"\d,|,\d", line)]
    if first == len(lines) or not all(map(_COMMA_NUMBER.fullmatch, with_comma)):
        return False
    if not with_comma or decimal is not None:
        return not with_comma or decimal == ","
    header = next(csv.reader(lines[first - 1 : first])) if first else []
    if len(header) == 1:
        return True
    if header and not header[0].strip(" -[]()"):  # a row of units, of which the first column has none
        return False
    if header and not re.fullmatch(r" ?[(\[]?(in |em )?(mm|cm|m|mpa|%)[)\]]?", header[-1], re.IGNORECASE):
        return False
    raise InputError(
        f"{name}: {quoted(with_comma[0])} may be one number or two. "
        f"Say which mark the decimals have with {option('decimal', 'comma|point')}."
    )


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_SIZE_LIMIT + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is not a sound .gz file ({error}). Fetch it again.") from None
    if len(content) > _SIZE_LIMIT:
        raise InputError(f"{name} is over the limit of {_SIZE_LIMIT / 2**20:g} MiB once unpacked. Split it.")
    return content
