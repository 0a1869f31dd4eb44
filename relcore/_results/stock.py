"""A stock of members, ranked by the life that each has left."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.files import write_atomically, write_csv
from relcore._base.types import FilePath, Floats
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.tabular import aligned
from relcore._results.workbook import kept_as_text, xlsx_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 15
_SOON = 10  # years
_SIGNS = {"": "", "more than": "> ", "less than": "< "}
_FORMATS = dict.fromkeys(("service_life", "life_left"), "0.0") | {
    "beta_now": "0.00",
    "beta_end": "0.00",
    "pf_end": "0.00E+00",
    "std_error": "0.0E+00",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stock(BaseResult):
    """What a file of members gives. Its tables are worst first, and its fields in the file's order.

    Attributes
    ----------
    batch
        Each member's pf and β at every age.
    lines
        Where each member stands in the file.
    ages
        Each member's present age, or None if the file has none.
    lives
        Each member's service life, as in `Batch.service_life`.
    errors, warnings
        By row: why it has no answer, and what needs a second look.
    columns
        The file's other columns, as they were written.
    """

    batch: Batch
    target_beta: float
    names: Sequence[str] | None
    lines: Sequence[int]
    ages: Floats | None
    lives: Floats
    errors: Mapping[int, str]
    warnings: Mapping[int, Sequence[str]]
    columns: Mapping[str, Sequence[Any]]
    _used: Sequence[str]  # of the columns
    _row_word: str

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def times(self) -> Floats:
        assert self.batch.times is not None
        return self.batch.times

    @property
    def seed(self) -> int | None:
        return self.batch.seed

    def to_csv(self, path: FilePath) -> None:
        """Save the ranking. Text that a spreadsheet would change or run gets a leading apostrophe."""
        heading, *rows = self._table_rows()
        texts = (
            [kept_as_text(cell, is_name=key == "name") for key, cell in zip(heading, row, strict=True)]
            for row in rows
        )
        write_csv(path, [heading, *texts])

    def to_xlsx(self, path: FilePath) -> None:
        """Save the ranking as a workbook, with a second sheet of notes. It needs openpyxl."""
        remarks = [*self.problem.get("warnings", ()), *self.notes]
        notes = [*self._lead(), self.batch._method_line(), *self._period_lines()[1:], *remarks]
        sheets = {"Ranking": self._table_rows()}
        sheets["Notes"] = [[text] for text in ("Notes", *notes)]
        write_atomically(path, xlsx_bytes(sheets, _FORMATS))

    @property
    def _first(self) -> float:
        """The first age that is not known to be survived."""
        return float(self.batch._ahead(self.times, self.times)[0][0])

    def _least_left(self) -> Floats:
        """A life that lies outside the ages counts as the shortest that it can be."""
        return np.clip(self.lives, 0, self.times[-1]) - (0 if self.ages is None else self.ages)

    def _order(self) -> list[int]:
        return np.lexsort((self.batch._deciding()[0], self._least_left())).tolist()

    def _counts(self) -> tuple[int, int]:
        """Of the members that have an answer, and of those that are surely past their life."""
        ages = np.zeros(len(self)) if self.ages is None else self.ages
        return len(self) - len(self.errors), int(np.sum(np.maximum(self.lives, self._first) <= ages))

    def _worst(self) -> tuple[int, str, float] | None:
        if (row := self._order()[0]) in self.errors:
            return None
        place = min(int(np.searchsorted(self.times, self.lives[row])), len(self.times) - 1)
        return row, self._label(row), float(self.times[place])

    def _label(self, row: int) -> str:
        return (self.names[row] if self.names else "") or f"{self._row_word} {self.lines[row]}"

    def _verdict(self) -> tuple[str, str]:
        if self.ages is None:
            return "", ""
        if past := self._counts()[1]:
            return "missed", f"Target missed today by {past:,} of {len(self):,} members"
        met = int(np.sum(self.lives > self.ages))
        return "met" if met == len(
            self
        ) else "unsure", f"Target met today by {met:,} of {len(self):,} members"

    def _members(self) -> Iterator[dict[str, Any]]:
        for rank, row in enumerate(self._order(), 1):
            age, life = None if self.ages is None else float(self.ages[row]), float(self.lives[row])
            bound = "more than" if life == math.inf else "less than" if life == -math.inf else ""
            life = float(np.clip(life, self._first, self.times[-1]))
            figures = {
                "service_life": life,
                "life_left": life - (age or 0),
                "beta_now": math.nan if age is None else self._beta_at(row, age),
                "beta_end": self.batch.beta[row, -1],
                "pf_end": self.batch.pf[row, -1],
                "std_error": self.batch.std_error[row, -1],
            }
            is_known = row not in self.errors
            member = {
                "rank": rank if is_known else None,
                **({} if self.names is None else {"name": self.names[row]}),
                "line": self.lines[row],
                "age": age if age == age else None,
                "bound": bound,
                **{key: float(x) if is_known and math.isfinite(x) else None for key, x in figures.items()},
                "method": self.batch.methods[row] if is_known else "",
                "error": self.errors.get(row, ""),
                "warning": " ".join(self.warnings.get(row, ())),
            }
            if self.ages is None:
                del member["age"], member["life_left"], member["beta_now"]
            taken = {*member, "reference_period"}
            yield member | {
                f"{key} (given)" if key.casefold() in taken else key: cells[row]
                for key, cells in self.columns.items()
            }

    def _beta_at(self, row: int, age: float) -> float:
        if not self._first <= age <= self.times[-1]:
            return math.nan
        with np.errstate(all="ignore"):
            return float(np.interp(np.log(age), np.log(np.maximum(self.times, 1e-9)), self.batch.beta[row]))

    def _records(self) -> Sequence[Mapping[str, Any]]:
        return list(self._members())

    def _data(self) -> dict[str, Any]:
        return {
            "members": self._records(),
            **self._fields("target_beta", "times", "seed"),
            "versions": self.batch.versions,
        }

    def _lead(self) -> list[str]:
        answered, past = self._counts()
        by = "service life" if self.ages is None else "the life that is left"
        lines = [f"{answered:,} member{'s' * (answered != 1)}, ranked by {by} to β = {self.target_beta:.4g}."]
        if self.ages is not None:
            soon = int(np.sum((self.lives > self.ages) & (self.lives <= self.ages + _SOON)))
            lines.append(f"Past their life: {past:,}. Reaching its end within {_SOON} years: {soon:,}.")
            if unsure := int(np.sum((self.lives == -math.inf) & (self.ages < self._first))):
                lines.append(
                    f"Perhaps past it, since it ends before the first age, {self._first:g}: {unsure:,}."
                )
        if beyond := int(np.sum(self.lives == math.inf)):
            lines.append(f"Keeping the target up to the last age, {self.times[-1]:g} years: {beyond:,}.")
        return lines + [f"With no answer: {len(self.errors):,}."] * bool(self.errors)

    def _lines(self) -> list[str]:
        return [*self._lead(), "", *self._tables(_MOST_SHOWN), self.batch._method_line()]

    def _report_lines(self) -> list[str]:
        return [*self._lead(), "", "Worst first. Ages and lives are in years.", *self._tables(len(self))]

    def _tables(self, most: int) -> list[str]:
        members, word = list(self._members()), self._row_word.capitalize()
        headings = {"rank": "Rank", "name": "Name", "line": word, "age": "Age", "service_life": "Life"}
        headings |= {"life_left": "Left", "beta_now": "β now", "beta_end": f"β at {self.times[-1]:g}"}
        by_line = sorted(members, key=lambda each: each["line"])
        lines: list[str] = []
        for chosen, shown, left in (
            ([each for each in members if not each["error"]], headings, 2),
            (
                [each for each in by_line if each["error"]],
                {"line": word, "name": "Name", "error": "No answer"},
                3,
            ),
            (
                [each for each in by_line if each["warning"]],
                {"line": word, "name": "Name", "warning": "Warning"},
                3,
            ),
        ):
            if chosen:
                keys = [key for key in shown if key in chosen[0]]
                cells = ([_text(each, key) for key in keys] for each in chosen[:most])
                lines += aligned([[shown[key] for key in keys], *cells], left=left)
                lines += [f"And {len(chosen) - most:,} more, which --out or --report gives."] * (
                    len(chosen) > most
                )
                lines.append("")
        return lines

    def _measurements(self) -> list[str]:
        columns = {self._row_word.capitalize(): self.lines, **({"Name": self.names} if self.names else {})}
        columns |= {key: self.columns[key] for key in self._used}
        rows = ([*map(_one_line, row)] for row in zip(*columns.values(), strict=True))
        if not self._used:
            return []
        return ["Each member's own inputs, as the file has them:", *aligned([list(columns), *rows], left=2)]

    def _draw(self, figure: "Figure") -> None:
        axes, order = figure.subplots(), self._order()[: self._counts()[0]]
        lives, ages = self.lives[order], 0 if self.ages is None else self.ages[order]
        left, ranks = np.clip(lives, self._first, self.times[-1]) - ages, np.arange(1, len(order) + 1)
        is_known = np.isfinite(lives)
        for chosen, marker, colour, label in (
            (is_known & (left <= 0), "o", "C3", "Past its life"),
            (is_known & (left > 0), "o", "C0", "Within its life"),
            (lives == math.inf, "^", "C2", "More than this"),
            (lives == -math.inf, "v", "C1", "Less than this"),
        ):
            if chosen.any():
                axes.plot(ranks[chosen], left[chosen], marker, color=colour, ms=4, label=label)
        axes.axhline(0, color="grey", linewidth=0.8)
        axes.locator_params(axis="x", integer=True)
        what = "Service life" if self.ages is None else "Life that is left"
        axes.set(xlabel="Rank, worst first", ylabel=f"{what} (years)")
        axes.grid(alpha=0.3)
        if order:
            axes.legend(frameon=False, loc="upper left")


def _text(member: Mapping[str, Any], key: str) -> str:
    value = member[key]
    if value is None:
        return "-"
    if key in ("service_life", "life_left"):
        return f"{_SIGNS[member['bound']]}{value:z.1f}"
    return f"{value:z.2f}" if key.startswith("beta") else f"{value:g}" if key == "age" else _one_line(value)


def _one_line(value: Any) -> str:
    return " ".join(str(value).split())
