"""Rows among the measurements that are none: comments, statistics and footnotes."""

import re
import statistics
from itertools import pairwise

from relcore._base.errors import InputError, Kind, Message
from relcore._reading.tables.sheets import Row
from relcore._reading.tables.table import Table
from relcore._reading.text import Cell, looks_like_value, quoted, tidy, words

AVERAGE = r"mean|average|avg|media|medio|promedio|moyenne|mittelwert"
_LEAD_IN = r"((grand|sub|overall|sample|arithmetic|valor|resistencia) )?"
_TOTAL = rf"{_LEAD_IN}((sub)?totals?|totais|sum|soma|{AVERAGE})( [^\d]*)?"
_SUMMARY_WORD = rf"(sub ?)?totals?|totais|sum|soma|(zwischen)?summe|gesamt|durchschnitt|{AVERAGE}"
_ENDS_AS_SUMMARY = rf".* (?!medi[ao]$)({_SUMMARY_WORD})"  # "zona média" is a middle zone
_STATISTIC = (
    rf"{_TOTAL}|{_LEAD_IN}(median[ae]?|m(ax|in)(im[oa]|imum)?|count|std\w*|st dev\w*"
    r"|standard ?(deviation|error)"
    r"|standardabw\w*|desvio|desv|varian\w+|coef\w*|c ?o ?v|ch?aracteristic[oa]?|f ?ck|range)( [^\d]*)?"
)
# These also name places: N is a north face, and SD may be a south deck.
_SHORT_STATISTIC = r"(n|s ?d|dp|c ?v)( %| mm| mpa)?"
_FOOTNOTE = re.compile(r"\*|(source|fonte|notes?|notas?|obs\.?|quelle|hinweis|anmerkung) ?:", re.IGNORECASE)
_PROSE = re.compile(r":( |$)|[^\W\d]{2} \W*[^\W\d]{2}|©")
_BRACKETED = re.compile(r"[(\[]?\d[)\]] ?[^\W\d]")
_NUMBERED_NOTE = re.compile(rf"[(\[]?\d[).\]]? ?[^\W\d]{{2,}}( \S+){{2}}|{_BRACKETED.pattern}")
_YEAR = re.compile(r"(19|20)\d\d")


def drop_other_rows(table: Table, header: Row, *, has_names: bool = False) -> None:
    """Drop comments, repeats of the header, and the statistics and footnotes under the table."""
    rows = [row for row in table.rows if row.cells != header.cells and not _is_comment(row)]
    labels = [words(label) if (label := _label(row)) else "" for row in rows]
    # A label on rows that follow each other is a name, even if it is "SD" or "Mean".
    names = {label for label, following in pairwise(labels) if label == following}
    labels = ["" if label in names else label for label in labels]
    end = _end_of_measurements(table, rows, labels)
    while has_names and end < len(rows) and _is_member_in_words(rows[end], labels[end], header):
        end += 1
    others = list(range(end, len(rows)))
    for at, label in enumerate(labels[:end]):
        if has_names:
            others += [at] * bool(re.fullmatch(f"{_LEAD_IN}({_SUMMARY_WORD})", label))
        elif re.fullmatch(rf"{_TOTAL}|{_SUMMARY_WORD}|{_ENDS_AS_SUMMARY}", label) and not _is_one_of_many(
            labels, at
        ):
            raise _summary_error(table, rows[at], _label(rows[at]))
    table.below = [*filter(_is_comment, table.rows), *(rows[at] for at in others)]
    table.rows = rows
    if others:
        note = f"Left out {table.lines(sorted(others))}: a summary or a footnote."
        table.notes.append(Message(note, Kind.ROWS_LEFT_OUT))
    left_out = set(others)
    table.rows = [row for at, row in enumerate(rows) if at not in left_out]
    if not table.rows:
        raise table.header_error("there are no measurements under this header.")
    _refuse_unnamed_summary(table)


def may_be_summary(name: str) -> bool:
    """As "Route 1 average" and "Total north" may."""
    return bool(re.search(rf"^{_LEAD_IN}({_SUMMARY_WORD})\b|{_ENDS_AS_SUMMARY}$", words(name)))


def _is_member_in_words(row: Row, label: str, header: Row) -> bool:
    """As "North pier, splash" is, though it has no number."""
    is_full = sum(cell != "" for cell in row.cells) > 1 and len(row.cells) == len(header.cells)
    return is_full and not (re.fullmatch(_STATISTIC, label) or _FOOTNOTE.match(_label(row)))


def _is_one_of_many(labels: list[str], at: int) -> bool:
    """As "Pier 1 mean" is beside "Pier 2 mean", in a table of means."""
    first, *_, last = labels[at].split() * 2
    neighbours = labels[max(at - 1, 0) : at] + labels[at + 1 : at + 2]
    return first != last and bool(neighbours) and all(each.endswith(f" {last}") for each in neighbours)


def are_alike(one: Row, other: Row) -> bool:
    """Whether both rows start with names of one pattern, such as C1 and C12, or A and B."""
    first, second = (re.sub(r"\d+", "0", _label(row)) for row in (one, other))
    if not first or sum(cell != "" for cell in one.cells) < 2:
        return False
    return first == second or (len(first) == len(second) <= 2 and first.isupper() and second.isupper())


def _label(row: Row) -> str:
    first = next(cell for cell in row.cells if cell != "")
    return first if isinstance(first, str) and not (first[0].isdigit() or looks_like_value(first)) else ""


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"#$|# (?!\d+$)", _label(row)))  # "# 1" numbers a core


def _end_of_measurements(table: Table, rows: list[Row], labels: list[str]) -> int:
    end = _start_of_legend(table, rows)
    while end and (
        re.fullmatch(f"{_STATISTIC}|{_SHORT_STATISTIC}", labels[end - 1])
        or (_is_footnote(table, rows[end - 1]) and not (end > 1 and are_alike(rows[end - 1], rows[end - 2])))
    ):
        end -= 1
    while end < len(rows) and re.fullmatch(_SHORT_STATISTIC, labels[end]):
        is_count = labels[end] == "n" and str(end) in map(tidy, rows[end].cells)
        if is_count and any(re.fullmatch(_STATISTIC, label) for label in labels[end:]):
            break
        if not (end and are_alike(rows[end], rows[end - 1])):
            raise _summary_error(table, rows[end], _label(rows[end]))
        end += 1
    return end


def _start_of_legend(table: Table, rows: list[Row]) -> int:
    """Where the prose under a table starts. Its commas may have cut it into cells that start with digits."""
    end = len(rows)
    starts_with_values = bool(rows) and looks_like_value(rows[0].cells[0])
    while end > 1 and not are_alike(rows[end - 1], rows[0]):
        row = rows[end - 1]
        first, *others = (tidy(cell) for cell in row.cells if cell != "")
        is_prose = bool(_label(row)) and bool(_PROSE.search(first)) and len(table.header) > 1
        has_number = any(_plain_number(cell) is not None and not _YEAR.fullmatch(cell) for cell in others)
        is_apart = starts_with_values or len(row.cells) != len(rows[0].cells)
        is_numbered = _NUMBERED_NOTE.match(first) and not others
        is_prose |= bool(_BRACKETED.match(first)) and not _BRACKETED.match(tidy(rows[0].cells[0]))
        if not ((is_prose and is_apart and not has_number) or is_numbered):
            break
        end -= 1
    return end


def _is_footnote(table: Table, row: Row) -> bool:
    label = _label(row)
    if not label or table.is_missing(label):
        return False
    is_lone_value = len(table.header) == 1 and re.search(r"\d", label)
    return bool(_FOOTNOTE.match(label)) or not (is_lone_value or any(map(looks_like_value, row.cells)))


def _refuse_unnamed_summary(table: Table) -> None:
    """Refuse a last row that lacks the name which every other row has, and holds their mean or sum."""
    *others, last = table.rows
    if len(others) < 3 or last.cells[0] != "" or any(row.cells[0] == "" for row in others):
        return
    for column, cell in enumerate(last.cells):
        *above, value = map(_plain_number, table.cells(column))
        known = [number for number in above if number is not None]
        if value is not None and len(set(known)) > 1:
            last_digit = 10.0 ** -len(tidy(cell).replace(",", ".").partition(".")[2])
            if min(abs(value - statistics.fmean(known)), abs(value - sum(known))) <= last_digit / 2 + 1e-9:
                raise _summary_error(table, last, cell)


def _plain_number(cell: Cell) -> float | None:
    text = tidy(cell).replace(",", ".")
    return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else None


def _summary_error(table: Table, row: Row, cell: Cell) -> InputError:
    return InputError(
        f"{table.sheet.place(row.line)}: {quoted(cell)} looks like a summary among the measurements. "
        "Remove every row that is not a measurement. If this is one, name it as the others are named."
    )
