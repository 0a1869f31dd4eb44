"""Which columns of a file hold the depths and the contents of its profiles."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import warn
from relcore._reading.profiles.contents import without_conversions
from relcore._reading.profiles.slices import RANGE, Slices, joined, read_slices
from relcore._reading.tables.headings import converted, heading
from relcore._reading.tables.other_rows import AVERAGE
from relcore._reading.tables.sheets import Row, Sheet
from relcore._reading.tables.stated import in_header
from relcore._reading.tables.table import Table, matching
from relcore._reading.text import Cell, looks_like_value, option, tidy, words

DEPTH = (
    r"\b(depths?|prof|profund\w*|profondeur|\w*tiefe|distance|distancia)\b|^[xz]( m)?$|^[xz] [cm]m\b|^[cm]m$"
)
_NOT_DEPTH = r"\b(cover|cobrimento|recobrimento|[ck]arbonat\w*|water|sea|coast|mar)\b"
_START = r"\b(from|start|top|min|de|inicio|inicial|von)( \d+)*( [cm]?m| in| ft)?$|^(from|start|top|min) depth"
_END = r"\b(to|end|bottom|max|ate|fim|final|bis)( \d+)*( [cm]?m| in| ft)?$|^(to|end|bottom|max) depth"
CHLORIDE = r"\b(c?h?lor(id|et|ur)\w*|cl|teor(es)?|content|concentra\w*)\b|^c( %.*)?$|^%"
NOT_CHLORIDE = (
    r"\b(sd|std|error|erro|uncertainty|desvio|fit|fitted|model|ajust\w*|critical|critico|threshold|limit"
    r"|moisture|umidade|ph|notes?|obs|remarks?|comments?|date|data)\b"
    r"|^(cement|binder|water) content|de cimento kg"
)
NAME = (
    r"^(\w+ )?(point|ponto|punto|profile|perfil|name|nome|core|testemunho|sample|amostra|specimen|location"
    r"|local|site|id|label|structure|element|elemento|zone|zona|position|hole|furo|mix|cp"
    r"|probe|(bohr)?kern|(mess)?stelle|bauteil)\b"
)
_COUNTER = r"^(n|no|n o|nr|id|index|slice|layer|camada|fatia)$"
_OTHER_QUANTITY = r"\b(g|kg|mv|mpa|[cm]m|ml|w c|a c)$|\b(cover|cobrimento|temp\w*)\b"
_SUMMARY = rf"^(\w*lor(id|et)\w* |cl |teor )?({AVERAGE}|median[a]?|max\w*|min|minim\w*|cov)\b"
_KIND_OF_CHLORIDE = r"\b(free|bound|livres?|combinados?|solu\w+)\b"


class ContentSeries(NamedTuple):
    """A column of contents, and the depths that go with it."""

    column: int
    slices: Slices


def depth_columns(header: list[Cell] | list[str]) -> list[int]:
    starts, ends = (matching(header, f"^({pattern})", unless=CHLORIDE) for pattern in (_START, _END))
    limits = starts + ends if starts and ends else []
    # Beside a column that is called depth, a bare X or Z names a profile.
    depths = matching(header, DEPTH, unless=f"{_NOT_DEPTH}|^[xz]$") or matching(header, "^[xz]$")
    return sorted({*depths, *limits})


def upright(sheet: Sheet) -> Sheet:
    """A sheet with its depths along a row, turned so that they run down a column."""
    for at, row in enumerate(sheet.rows[:20]):
        ranges = [i for i, cell in enumerate(row.cells) if RANGE.fullmatch(tidy(cell))]
        if not ranges and depth_columns(row.cells[:1]) and _names_its_rows(sheet.rows[at + 1 :]):
            ranges = [i for i, cell in enumerate(row.cells) if looks_like_value(cell)]
        if len(ranges) >= 3 and ranges == list(range(1, len(ranges) + 1)):
            body = sheet.rows[at:]
            _, marked, last = heading(corner := tidy(row.cells[0]))
            units = "".join(f" ({text})" for text in (*marked, last) if text and converted(text, "mm"))
            header: list[Cell] = [f"depth{units}", *(r.cells[0] for r in body[1:])]
            titles = [*sheet.rows[:at], *[Row(1, [corner])] * bool(marked or last)]  # it may name other units
            turned = [Row(i + 1, [r.cells[i] if i < len(r.cells) else "" for r in body]) for i in ranges]
            return replace(sheet, rows=[*titles, Row(1, header), *turned], turned=True)
    return sheet


def _names_its_rows(rows: list[Row]) -> bool:
    return bool(rows) and not any(looks_like_value(row.cells[0]) for row in rows)


def find_series(table: Table, own: dict[str, Any], ages_at: int | None) -> list[ContentSeries]:
    depths = (
        depth_columns(table.header) if own["depth_column"] is None else [table.named(own["depth_column"])]
    )
    if not depths:
        raise table.header_error(
            f"found no column of depths. Choose it with {option('depth_column', 'NAME')}."
        )
    _refuse_headings(table, depths[0])
    columns = _content_columns(table, own, {*depths, *depth_columns(table.header), ages_at})
    # Depth columns with no contents between them describe the same slices.
    blocks = [[depths[0]]]
    for previous, depth in pairwise(depths):
        if any(previous < column < depth for column in columns):
            blocks.append([])
        blocks[-1].append(depth)
    slices = [_block_slices(table, block, own["depth_unit"]) for block in blocks]
    for one in slices:
        if one.column in table.columns(f"{_START}|{_END}") and not (one.top < one.bottom).any():
            warn(
                f"{table.names([one.column])} seems to hold one end of each slice, but is taken as its "
                "middle. Give ranges, or both ends."
            )
    if columns[0] < depths[0]:
        return [ContentSeries(i, next((s for s in slices if s.column > i), slices[-1])) for i in columns]
    return [ContentSeries(i, [s for s in slices if s.column < i][-1]) for i in columns]


def _refuse_headings(table: Table, depth: int) -> None:
    """Refuse tables one under another, whose headings may each give another age or unit."""
    for index, cell in enumerate(table.cells(depth)):
        is_alone = sum(other != "" for other in table.rows[index].cells) == 1
        if is_alone and not (table.is_missing(cell) or re.match(r"\W*(de |from )?\d", tidy(cell), re.I)):
            problem = "seems to head another table. Make one table, with the profiles' names in a column."
            raise table.error(index, depth, problem)


def _content_columns(table: Table, own: dict[str, Any], taken: set[int | None]) -> list[int]:
    if own["chloride_column"] is not None:
        return [table.named(own["chloride_column"])]
    if own["name_column"] is not None:
        taken.add(table.named(own["name_column"]))
    free = [i for i in table.columns(".", unless=f"{NOT_CHLORIDE}|{_COUNTER}") if i not in taken]
    numeric = [i for i in free if table.holds_values(i)]
    named = sorted({*free} & {*table.columns(CHLORIDE)})
    # With no word for chloride, headers name profiles; but "core" alone heads a column of names.
    columns = named or sorted({*numeric} - {*table.columns(f"{NAME}$|{_OTHER_QUANTITY}")})
    # The mean of the profiles beside it is not one more profile.
    columns = sorted({*columns} - {*table.columns(_SUMMARY)}) or columns
    columns = without_conversions(table, columns)
    if table.is_numbered:  # nothing says that they are all chloride
        table.choose("chloride", None, columns, "chloride_column")
    kinds = {tuple(re.findall(_KIND_OF_CHLORIDE, words(table.header[i]))) for i in columns}
    if len(kinds) > 1:
        table.choose("chloride", None, columns, "chloride_column")
    if not columns:
        raise table.header_error(
            f"found no column of chloride. Choose it with {option('chloride_column', 'NAME')}."
        )
    unused = [i for i in numeric if i not in columns and not re.search(NAME + "$", words(table.header[i]))]
    if unused:
        table.notes.append(f"Not read as chloride: {table.names(unused)}.")
    return columns


def _block_slices(table: Table, block: list[int], unit: str | None) -> Slices:
    starts, ends = ([i for i in block if i in table.columns(pattern)] for pattern in (_START, _END))
    if len(starts) == len(ends) == 1:
        own = {i: in_header(table, i, "mm") for i in (starts[0], ends[0])}
        shared = next(filter(None, (in_header(table, i, "mm") for i in block)), None)
        for i in (i for i in own if shared and not own[i]):  # often only one end has the unit
            table = table.with_label(i, f"{table.header[i]} ({shared and shared.text})")
        return joined(table, read_slices(table, starts[0], unit), read_slices(table, ends[0], unit))
    first, *others = (read_slices(table, i, unit) for i in block)
    if not all(np.allclose(first.middle, other.middle, equal_nan=True) for other in others):
        table.choose("depth", None, block, "depth_column")
    return first
