"""What the results with a row for each member of a stock share."""

from collections.abc import Mapping, Sequence
from typing import Any

from relcore._base.files import write_csv
from relcore._base.types import FilePath
from relcore._results.tabular import aligned
from relcore._results.workbook import kept_as_text

MOST_SHOWN = 15
_MOST_NAMED, _MOST_COLUMNS = 10, 7
_REMARKS = {"error": "No answer", "warning": "Warning"}


def first_few(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(map(one_line, names[:_MOST_NAMED])) + f" and {rest:,} more" * (rest > 0)


def to_visit(names: Sequence[str]) -> list[str]:
    return [f"To visit, since the findings contradict the model: {first_few(names)}."] * bool(names)


def one_line(value: Any) -> str:
    return " ".join(str(value).split())


def with_given(member: dict[str, Any], columns: Mapping[str, Sequence[Any]], row: int) -> dict[str, Any]:
    """A member's figures, and then its cells in the file's own columns."""
    taken = {key.casefold() for key in (*member, "reference_period")}
    return member | {
        f"{key} (given)" if key.casefold() in taken else key: cells[row] for key, cells in columns.items()
    }


def shortened(heading: Sequence[str], rows: Sequence[Sequence[str]], most: int, left: int) -> list[str]:
    """A table of the first rows, and an empty line. With no rows it is nothing."""
    rest = [f"And {len(rows) - most:,} more, which --out or --report gives."] * (len(rows) > most)
    return [*aligned([heading, *rows[:most]], left=left), *rest, ""] if rows else []


def remark_tables(members: Sequence[Mapping[str, Any]], row_word: str, most: int) -> list[str]:
    """The members that have no answer, and those that have a warning."""
    place = "line" if "line" in members[0] else "row"
    keys = {place: row_word.capitalize()} | ({"name": "Name"} if "name" in members[0] else {})
    lines: list[str] = []
    for remark, heading in _REMARKS.items():
        chosen = sorted((each for each in members if each[remark]), key=lambda each: each[place])
        rows = [[one_line(each[key]) for key in (*keys, remark)] for each in chosen]
        lines += shortened([*keys.values(), heading], rows, most, 3)
    return lines


def inputs_table(
    row_word: str, lines: Sequence[int], names: Sequence[str] | None, columns: Mapping[str, Sequence[Any]]
) -> list[str]:
    """In as many tables as it takes to fit a page."""
    labels = {row_word.capitalize(): lines, **({"Name": names} if names else {})}
    found, headers = ["Each member's own inputs, as the file has them:"] * bool(columns), list(columns)
    for start in range(0, len(headers), _MOST_COLUMNS):
        every = [*labels.items(), *((key, columns[key]) for key in headers[start : start + _MOST_COLUMNS])]
        rows = zip(*([key, *cells] for key, cells in every), strict=True)
        found += aligned(([*map(one_line, row)] for row in rows), left=2)
    return found


def write_members(path: FilePath, table: Sequence[Sequence[Any]]) -> None:
    """As CSV. Text that a spreadsheet would change or run gets a leading apostrophe."""
    heading, *rows = table
    texts = (
        [kept_as_text(cell, is_name=key == "name") for key, cell in zip(heading, row, strict=True)]
        for row in rows
    )
    write_csv(path, [heading, *texts])


def joined_remarks(
    parts: Mapping[str, Any],
) -> tuple[dict[int, str], dict[int, list[str]], dict[int, str]]:
    """The errors, warnings and conflicts of several limit states. What they do not share gets its name."""

    def joined(by_state: Mapping[str, Mapping[int, Sequence[str]]]) -> dict[int, list[str]]:
        states: dict[int, dict[str, list[str]]] = {}
        for name, by_row in by_state.items():
            for row, texts in by_row.items():
                for text in texts:
                    states.setdefault(row, {}).setdefault(text, []).append(name)
        return {
            row: [
                text if len(names) == len(parts) else f"For {names[0]}: {text}" for text, names in own.items()
            ]
            for row, own in sorted(states.items())
        }

    def single(by_state: Mapping[str, Mapping[int, str]]) -> dict[int, str]:
        listed = {name: {row: [text] for row, text in each.items()} for name, each in by_state.items()}
        return {row: " ".join(texts) for row, texts in joined(listed).items()}

    return (
        single({name: each.errors for name, each in parts.items()}),
        joined({name: each.warnings for name, each in parts.items()}),
        single({name: each.conflicts for name, each in parts.items()}),
    )
