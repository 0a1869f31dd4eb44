"""A stock of members, ranked by the life that each has left."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.files import write_atomically
from relcore._base.types import FilePath, Floats
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.member_tables import (
    MOST_SHOWN,
    inputs_table,
    one_line,
    remark_tables,
    shortened,
    to_visit,
    with_given,
    write_members,
)
from relcore._results.workbook import xlsx_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOON = 10  # years
_SIGNS = {"": "", "more than": "> ", "less than": "< "}
FORMATS = dict.fromkeys(("service_life", "life_left"), "0.0") | {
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
        write_members(path, self._table_rows())

    def to_xlsx(self, path: FilePath) -> None:
        """Save the ranking as a workbook, with a second sheet of notes. It needs openpyxl."""
        remarks = [*self.problem.get("warnings", ()), *self.notes]
        notes = [*self._lead(), self.batch._method_line(), *self._period_lines()[1:], *remarks]
        sheets = {"Ranking": self._table_rows()}
        sheets["Notes"] = [[text] for text in ("Notes", *notes)]
        write_atomically(path, xlsx_bytes(sheets, FORMATS))

    @property
    def conflicts(self) -> Mapping[int, str]:
        """By row, the findings that contradict the model."""
        return self.batch.conflicts

    def _first(self) -> Floats:
        """For each member, the first age that is not known to be survived."""
        survived = np.zeros(len(self)) if self.batch._survived is None else self.batch._survived
        first = {age: self.batch._ahead(self.times, self.times, age)[0][0] for age in set(survived.tolist())}
        return np.array([first[age] for age in survived.tolist()])

    def _shown_lives(self) -> Floats:
        return np.where(self.lives == -math.inf, self._first(), np.minimum(self.lives, self.times[-1]))

    def _shown_left(self) -> Floats:
        return self._shown_lives() - (0 if self.ages is None else self.ages)

    def _least_left(self) -> Floats:
        """A life that lies outside the ages counts as the shortest that it can be."""
        least = 0 if self.batch._survived is None else np.minimum(self.batch._survived, self.times[-1])
        return np.clip(self.lives, least, self.times[-1]) - (0 if self.ages is None else self.ages)

    def _betas_now(self) -> Floats:
        """At the present age. A member that is known to have survived it has that of the year ahead."""
        betas, logs = np.full(len(self), math.nan), np.log(np.maximum(self.times, 1e-9))
        if self.ages is None:
            return betas
        for row, (age, first) in enumerate(zip(self.ages.tolist(), self._first().tolist(), strict=True)):
            is_ahead = self.reference_period and self.batch._survived_by(row) and age < first <= age + 1
            if is_ahead or first <= age <= self.times[-1]:
                with np.errstate(all="ignore"):
                    betas[row] = np.interp(np.log(max(age, first)), logs, self.batch.beta[row])
        return betas

    def _order(self) -> list[int]:
        has_survived = self.batch._survived is not None and self.batch._survived.any()
        now = [self._betas_now()] * bool(has_survived)  # so many may have no life left
        return np.lexsort((self.batch._deciding()[0], *now, self._least_left())).tolist()

    def _is_past(self) -> Any:
        """Whether each member is surely past its life."""
        return self._shown_lives() + np.where(self.lives == math.inf, math.inf, 0) <= (
            0 if self.ages is None else self.ages
        )

    def _counts(self) -> tuple[int, int]:
        """Of the members that have an answer, and of those that are surely past their life."""
        return len(self) - len(self.errors), int(self._is_past().sum())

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

    def _identity(self, row: int) -> dict[str, Any]:
        known: dict[str, Any] = {} if self.names is None else {"name": self.names[row]}
        known["line"] = self.lines[row]
        if self.ages is not None:
            known["age"] = None if math.isnan(age := float(self.ages[row])) else age
        return known

    def _figures_by_row(self) -> list[dict[str, Any]]:
        columns = {"service_life": self._shown_lives()}
        if self.ages is not None:
            columns |= {"life_left": self._shown_left(), "beta_now": self._betas_now()}
        batch = self.batch
        columns |= {
            "beta_end": batch.beta[:, -1],
            "pf_end": batch.pf[:, -1],
            "std_error": batch.std_error[:, -1],
        }
        return [
            {"bound": "more than" if life == math.inf else "less than" if life == -math.inf else ""}
            | {
                key: float(each[row]) if row not in self.errors and math.isfinite(each[row]) else None
                for key, each in columns.items()
            }
            for row, life in enumerate(self.lives.tolist())
        ]

    def _members(self) -> Iterator[dict[str, Any]]:
        figures = self._figures_by_row()
        for rank, row in enumerate(self._order(), 1):
            is_known = row not in self.errors
            member = {
                "rank": rank if is_known else None,
                **self._identity(row),
                **figures[row],
                "method": self.batch.methods[row] if is_known else "",
                **({"conflict": self.conflicts.get(row, "")} if self.batch.findings else {}),
                "error": self.errors.get(row, ""),
                "warning": " ".join(self.warnings.get(row, ())),
            }
            yield with_given(member, self.columns, row)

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
            if (is_unsure := (self.lives == -math.inf) & (self.ages < self._first())).any():
                first = self._first()[is_unsure].min()
                lines.append(
                    f"Perhaps past it, since it ends before the first age, {first:g}: {is_unsure.sum():,}."
                )
        if beyond := int(np.sum(self.lives == math.inf)):
            lines.append(f"Keeping the target up to the last age, {self.times[-1]:g} years: {beyond:,}.")
        lines += to_visit([self._label(row) for row in self.conflicts])
        return lines + [f"With no answer: {len(self.errors):,}."] * bool(self.errors)

    def _lines(self) -> list[str]:
        return [*self._lead(), "", *self._tables(MOST_SHOWN), self.batch._method_line()]

    def _report_lines(self) -> list[str]:
        return [*self._lead(), "", "Worst first. Ages and lives are in years.", *self._tables(len(self))]

    def _tables(self, most: int) -> list[str]:
        members, word = list(self._members()), self._row_word.capitalize()
        headings = {"rank": "Rank", "name": "Name", "line": word, "age": "Age", "service_life": "Life"}
        headings |= {"life_left": "Left", "beta_now": "β now", "beta_end": f"β at {self.times[-1]:g}"}
        keys = [key for key in headings if key in members[0]]
        rows = [[cell_text(each, key) for key in keys] for each in members if not each["error"]]
        ranking = shortened([headings[key] for key in keys], rows, most, 2)
        return ranking + remark_tables(members, self._row_word, most)

    def _measurements(self) -> list[str]:
        return inputs_table(
            self._row_word, self.lines, self.names, {key: self.columns[key] for key in self._used}
        )

    def _draw(self, figure: "Figure") -> None:
        axes, order = figure.subplots(), self._order()[: self._counts()[0]]
        lives, left, ranks = self.lives[order], self._shown_left()[order], np.arange(1, len(order) + 1)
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


def cell_text(member: Mapping[str, Any], key: str, prefix: str = "") -> str:
    value = member[prefix + key]
    if value is None:
        return "-"
    if key in ("service_life", "life_left"):
        return f"{_SIGNS[member[f'{prefix}bound']]}{value:z.1f}"
    return f"{value:z.2f}" if key.startswith("beta") else f"{value:g}" if key == "age" else one_line(value)
