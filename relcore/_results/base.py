"""The one base of every result: of a method, a decision, a quantity, a sensitivity or a fit."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from relcore._base.errors import RelcoreError
from relcore._base.files import write_atomically, write_csv
from relcore._base.floating_point import own_errstate_in
from relcore._base.frozen import Settled, frozen
from relcore._base.markup import html_cell, html_lines, html_table
from relcore._base.types import FilePath
from relcore._program.info import VERSIONS
from relcore._results.figures import finish, new_figure, plain_label
from relcore._results.report_context import report_context_of
from relcore._results.stored import FORMAT, packed
from relcore._results.tabular import TextRow, blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from relcore._results.result import Result
    from relcore._results.target import Target

NOTHING = Settled()


@own_errstate_in
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BaseResult(ABC):
    """A result that cannot be changed, and that prints as its summary.

    A kind of result is a frozen dataclass. It gives `_lines` for the summary, `_records` or `_rows` for the
    table, and `_draw` for the picture. Its public fields are its JSON, unless it gives `_data`.

    `save` also stores every field, private ones too, so `rc.load` needs no code from a new kind. A field
    may hold numbers, text, arrays, tuples, mappings, results, and relcore's dataclasses and named tuples.
    Anything else, such as a problem or a function, comes back as its text, so keep only what is shown. The
    names of kinds and of fields are a stored format: rename none, and give a new field a default.

    Attributes
    ----------
    notes
        Remarks for the reader.
    reference_period
        1.0 where pf is that of failing in the year up to each age, given survival to its start. Else None.
    problem
        What it answers, in words: the `model`, `variables`, `correlation`, `findings` and `settings`. It is
        empty in the first files that relcore wrote, and two results may be equal whatever it says.
    """

    notes: tuple[str, ...] = ()
    reference_period: float | None = None
    problem: Mapping[str, Any] = field(default_factory=lambda: NOTHING)

    # Given by the package, since a report may run a method, which stands far above this.
    _write_report: ClassVar[Callable[..., None]]
    _PICTURE_HEIGHT: ClassVar[float] = 4.5
    _HOW: ClassVar[tuple[tuple[str, str], ...]] = ()  # a fit's model, method and error, for its report

    def __init_subclass__(cls) -> None:
        own_errstate_in(cls)

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))
        if len(periods := {run.reference_period for run in self._runs()}) == 1:
            vars(self)["reference_period"] = periods.pop()

    def _ahead(self, times: Any, values: Any, survived: float = 0.0) -> tuple[Any, Any]:
        """A curve as a service life is read from it: no life ends before the age that was survived."""
        survived = max(survived, self.problem.get("survived_to", 0.0))
        past = int(np.searchsorted(times, survived, side="right"))
        if not survived or past in (0, len(times)):
            return times, values
        if self.reference_period:  # a yearly pf does not rise from 0, so nothing lies between
            return times[past:], values[past:]
        return np.concatenate([times[: past - 1], [survived], times[past:]]), values

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: frozen(value) for name, value in state.items()})

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _without_problem(self) == _without_problem(other)

    def __hash__(self) -> int:
        return hash((type(self), self.notes))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        notes = (f"Note: {note}" for note in self.notes)
        return html_cell(map(_block_html, blocks([*self._lines(), *self._period_lines(), "", *notes])))

    def summary(self) -> str:
        """The result as text, which is also what printing it shows."""
        return self._text([*self._lines(), *self._period_lines()])

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON, with None for what is not finite. Its "stored" is for `rc.load`."""
        versions = dict(report_context_of(self).versions or VERSIONS)
        return self._figures() | {"stored": {"format": FORMAT, "versions": versions, **packed(self)}}

    def _figures(self) -> dict[str, Any]:
        """The part of `to_dict` that is meant for a reader."""
        shared = self._fields("notes", "problem")
        if "model" in self.problem or self.reference_period is not None or self._runs():
            shared["reference_period"] = self.reference_period
        return plain({**self._data(), **shared})

    def save(self, path: FilePath) -> None:
        """Write `to_dict` as JSON. `rc.load` reads it back whole."""
        write_atomically(path, json.dumps(self.to_dict(), allow_nan=False) + "\n")

    def to_csv(self, path: FilePath) -> None:
        """Save the result's table. A value that is not known leaves its cell empty."""
        write_csv(path, ([None if x != x else x for x in row] for row in self._table_rows()))

    def to_pandas(self) -> Any:
        """The table of `to_csv` as a DataFrame."""
        try:
            import pandas
        except ImportError:
            raise RelcoreError("to_pandas needs pandas. Install it with: pip install pandas") from None
        heading, *rows = self._table_rows()
        return pandas.DataFrame(rows, columns=list(heading))

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """The result as a picture. Saved if `path` ends in .png, .svg or .pdf."""
        figure = new_figure(7.0, self._PICTURE_HEIGHT)
        self._draw(figure)
        return self._finish(figure, path, title)

    def report(
        self, path: FilePath, *, title: str | None = None, target_beta: "float | Target | None" = None
    ) -> None:
        """Write a calculation report: one HTML file that needs no network and prints on A4.

        `target_beta` is for a method's result. A decision has its own. It needs Jinja2 and matplotlib.
        """
        BaseResult._write_report(self, path, title, target_beta)

    @abstractmethod
    def _lines(self) -> list[str]:
        """The summary without its notes, answer first. Tables come from `aligned`, so HTML can set them."""

    def _records(self) -> Sequence[Mapping[str, Any]]:
        """The rows of the table, each by column name."""
        raise NotImplementedError

    def _rows(self) -> Iterable[Sequence[Any]]:
        """The table, heading first."""
        records = self._records()
        return [list(records[0]), *(list(record.values()) for record in records)]

    def _data(self) -> dict[str, Any]:
        shared = {item.name for item in fields(BaseResult)}
        return self._fields(*(f.name for f in fields(self) if f.name[0] != "_" and f.name not in shared))

    def _draw(self, figure: "Figure") -> None:
        raise NotImplementedError

    def _report_lines(self) -> list[str]:
        """A report has room for all that a summary cuts short."""
        return self._lines()

    def _reported_problem(self) -> Mapping[str, Any]:
        """The record whose inputs a report lists."""
        return self.problem

    def _verdict(self) -> tuple[str, str]:
        """For a report: "met", "missed", "unsure" or "", and the same in a few words."""
        return "", ""

    def _measurements(self) -> list[str]:
        """Lines that list what a fit was made to, or a batch's members, for its report."""
        return []

    def _member_batches(self) -> "Mapping[str, tuple[Any, float | Target | None]]":
        """Where it rests on a batch for each of a stock's limit states: each batch, and its target."""
        return {}

    def _deciding_run(self) -> "Result | None":
        """The one method's result that the answer turns on, if there is one."""
        runs = self._runs()
        return runs[0] if len(runs) == 1 else None

    def _runs(self) -> "list[Result]":
        """The methods' results that it rests on."""
        return list(_runs_in(tuple(vars(self).values())))

    def _fields(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _text(self, lines: Iterable[str]) -> str:
        return "\n".join([*lines, *([""] if self.notes else []), *(f"Note: {note}" for note in self.notes)])

    def _period_lines(self) -> list[str]:
        """What rests on methods' results says their period where it names the method."""
        return [] if self.reference_period is None or self._runs() else ["", YEARLY]

    def _table_rows(self) -> list[Sequence[Any]]:
        """A yearly table says so in a column, since a sheet is read without its summary."""
        heading, *rows = frozen(list(self._rows()))
        if self.reference_period is None or "reference_period" in heading:
            return [heading, *rows]
        return [(*heading, "reference_period"), *((*row, self.reference_period) for row in rows)]

    def _finish(self, figure: "Figure", path: FilePath | None, title: str | None = None) -> "Figure":
        if title:
            figure.suptitle(plain_label(title))
        if self.reference_period is not None:
            figure.supxlabel(YEARLY, fontsize="small")
        return finish(figure, path)


YEARLY = "Yearly pf and β: of failing within the year up to each age, given survival to its start."


def _block_html(block: list[Any]) -> str:
    if not isinstance(first := block[0], TextRow):
        return html_lines(block)
    return html_table(
        first.cells if first.is_heading else None, [row.cells for row in block[first.is_heading :]]
    )


def _runs_in(value: Any) -> "Iterator[Result]":
    if isinstance(value, BaseResult):
        yield from value._runs()
    elif isinstance(value, tuple | dict) and not isinstance(value, Settled):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _runs_in(item)
    elif isinstance(result := getattr(value, "result", None), BaseResult):  # a check's verdict
        yield from result._runs()


def _without_problem(value: Any) -> Any:
    if isinstance(value, BaseResult):
        value = value._figures()
    if isinstance(value, dict):
        return {
            key: _without_problem(item) for key, item in value.items() if key not in ("problem", "stored")
        }
    return [_without_problem(item) for item in value] if isinstance(value, list) else value


def plain(value: Any) -> Any:
    """Data for strict JSON, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
