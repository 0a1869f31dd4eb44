"""A stock that is judged by several limit states, in one ranking."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.files import write_atomically
from relcore._base.types import FilePath
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.figures import plain_label
from relcore._results.member_tables import (
    MOST_SHOWN,
    remark_tables,
    shortened,
    to_visit,
    with_given,
    write_members,
)
from relcore._results.stock import FORMATS, Stock, cell_text
from relcore._results.target import Target
from relcore._results.workbook import xlsx_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_EACH = ("bound", "service_life", "life_left", "beta_now", "beta_end", "pf_end", "std_error")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class JointStock(BaseResult):
    """Its tables are worst first, and its fields in the file's order.

    Attributes
    ----------
    limit_states
        By name, the stock as each limit state alone ranks it.
    errors, warnings, conflicts
        By row, as in `Batch`. A member needs an answer for every limit state to be ranked.
    """

    limit_states: Mapping[str, Stock]
    errors: Mapping[int, str]
    warnings: Mapping[int, Sequence[str]]
    conflicts: Mapping[int, str]
    _targets: Mapping[str, float | Target]

    def __len__(self) -> int:
        return len(self._any)

    @property
    def _any(self) -> Stock:
        return next(iter(self.limit_states.values()))

    @property
    def seed(self) -> int | None:
        return self._any.seed

    @property
    def governs(self) -> list[str]:
        """For each member, a yearly target that it misses now, or else the limit state with least life left.

        It is empty where there is no answer, or where every target holds up to the last age.
        """
        names, places = list(self.limit_states), self._keys()[0]
        is_open = np.all([each.lives == math.inf for each in self.limit_states.values()], axis=0)
        return [
            "" if row in self.errors or is_open[row] else names[k] for row, k in enumerate(places.tolist())
        ]

    def to_csv(self, path: FilePath) -> None:
        """Save the ranking. Text that a spreadsheet would change or run gets a leading apostrophe."""
        write_members(path, self._table_rows())

    def to_xlsx(self, path: FilePath) -> None:
        """Save the ranking as a workbook, with a second sheet of notes. It needs openpyxl."""
        notes = ["Notes", *self._lead(), *self.problem.get("warnings", ()), *self.notes]
        formats = {f"{name}_{key}": each for name in self.limit_states for key, each in FORMATS.items()}
        write_atomically(
            path, xlsx_bytes({"Ranking": self._table_rows(), "Notes": [[x] for x in notes]}, formats)
        )

    def _keys(self) -> tuple[Any, list[int]]:
        """The place of each member's governing limit state, and the members worst first."""
        keys = []
        for stock in self.limit_states.values():
            left, margin = stock._least_left(), stock._betas_now() - stock.target_beta
            is_urgent = (margin < 0) & bool(stock.reference_period)
            last = stock.batch._deciding()[0] - stock.target_beta
            keys.append([last, stock.lives == math.inf, np.where(is_urgent, margin, left), ~is_urgent])
        stacked = np.array(keys, dtype=float).transpose(1, 2, 0)  # by key, member and limit state
        places = np.lexsort(stacked, axis=-1)[:, 0]
        is_bad = np.isin(np.arange(len(self)), list(self.errors))
        return places, np.lexsort((*stacked[:, np.arange(len(self)), places], is_bad)).tolist()

    def _records(self) -> Sequence[Mapping[str, Any]]:
        figures = {name: each._figures_by_row() for name, each in self.limit_states.items()}
        governs, members = self.governs, []
        for rank, row in enumerate(self._keys()[1], 1):
            member = {
                "rank": None if row in self.errors else rank,
                **self._any._identity(row),
                "governs": governs[row],
            }
            member |= {
                f"{name}_{key}": each[row][key]
                for name, each in figures.items()
                for key in _OF_EACH
                if key in each[row]
            }
            member |= {"conflict": self.conflicts.get(row, ""), "error": self.errors.get(row, "")}
            member["warning"] = " ".join(self.warnings.get(row, ()))
            members.append(with_given(member, self._any.columns, row))
        return members

    def _data(self) -> dict[str, Any]:
        targets = {name: each.target_beta for name, each in self.limit_states.items()}
        return {
            "members": self._records(),
            "target_beta": targets,
            "times": self._any.times,
            "seed": self.seed,
        }

    def _member_batches(self) -> Mapping[str, tuple[Batch, float | Target | None]]:
        return {name: (each.batch, self._targets[name]) for name, each in self.limit_states.items()}

    def _verdict(self) -> tuple[str, str]:
        stocks = self.limit_states.values()
        if self._any.ages is None:
            return "", ""
        if past := int(np.any([each._is_past() for each in stocks], axis=0).sum()):
            return "missed", f"A target is missed today by {past:,} of {len(self):,} members"
        met = int(np.all([each.lives > self._any.ages for each in stocks], axis=0).sum())
        return "met" if met == len(
            self
        ) else "unsure", f"Every target met today by {met:,} of {len(self):,} members"

    def _lead(self) -> list[str]:
        answered, governs = len(self) - len(self.errors), self.governs
        by = "service life" if self._any.ages is None else "the life that is left"
        lines = [f"{answered:,} member{'s' * (answered != 1)}, ranked by {by}."]
        if self._any.ages is not None and any(each.reference_period for each in self.limit_states.values()):
            lines[0] += " Those that miss a yearly target now come first."
        for name, each in self.limit_states.items():
            past = "" if each.ages is None else f" Past their life: {int(each._is_past().sum()):,}."
            period = " a year" * bool(each.reference_period)
            lines.append(
                f"To β = {each.target_beta:.4g}{period}, {name} governs {governs.count(name):,}.{past}"
            )
        lines += to_visit([self._any._label(row) for row in self.conflicts])
        return lines + [f"With no answer: {len(self.errors):,}."] * bool(self.errors)

    def _tables(self, most: int) -> list[str]:
        members = self._records()
        headings = {
            "rank": "Rank",
            "name": "Name",
            "governs": "Governs",
            "line": self._any._row_word.capitalize(),
            "age": "Age",
        }
        shared = [key for key in headings if key in members[0]]
        own = (
            {"service_life": "life"} if self._any.ages is None else {"life_left": "left", "beta_now": "β now"}
        )
        rows = [
            [cell_text(each, key) for key in shared]
            + [cell_text(each, key, f"{name}_") for name in self.limit_states for key in own]
            for each in members
            if not each["error"]
        ]
        heading = [headings[key] for key in shared] + [
            f"{name}: {x}" for name in self.limit_states for x in own.values()
        ]
        table = shortened(heading, rows, most, shared.index("governs") + 1)
        return table + remark_tables(members, self._any._row_word, most)

    def _lines(self) -> list[str]:
        methods = [f"For {name}: {each.batch._method_line()}" for name, each in self.limit_states.items()]
        return [*self._lead(), "", *self._tables(MOST_SHOWN), *methods]

    def _report_lines(self) -> list[str]:
        return [*self._lead(), "", "Worst first. Ages and lives are in years.", *self._tables(len(self))]

    def _measurements(self) -> list[str]:
        return self._any._measurements()

    def _draw(self, figure: "Figure") -> None:
        axes, order = figure.subplots(), [row for row in self._keys()[1] if row not in self.errors]
        ranks = np.arange(1, len(order) + 1)
        for k, (name, each) in enumerate(self.limit_states.items()):
            left, is_bound = each._shown_left()[order], np.isinf(each.lives[order])
            axes.plot(ranks[~is_bound], left[~is_bound], "o", color=f"C{k}", ms=4, label=plain_label(name))
            if is_bound.any():
                label = plain_label(f"{name}, a bound")
                axes.plot(ranks[is_bound], left[is_bound], "o", color=f"C{k}", mfc="none", ms=4, label=label)
        axes.axhline(0, color="grey", linewidth=0.8)
        axes.locator_params(axis="x", integer=True)
        what = "Service life" if self._any.ages is None else "Life that is left"
        axes.set(xlabel="Rank, worst first", ylabel=f"{what} (years)")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
