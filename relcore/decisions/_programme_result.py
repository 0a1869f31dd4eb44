"""A funded programme, as a summary, a sheet for the owner and a picture."""

import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.files import write_atomically
from relcore._base.types import FilePath, Floats, Integers
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.figures import plain_label
from relcore._results.member_tables import (
    MOST_SHOWN,
    first_few,
    inputs_table,
    one_line,
    remark_tables,
    shortened,
    to_visit,
    with_given,
    write_members,
)
from relcore._results.tabular import aligned, in_years
from relcore._results.target import Target
from relcore._results.workbook import xlsx_bytes
from relcore.decisions._costs import money

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"Programme": "C0", "Worst first": "C1", "Doing nothing": "C7"}
_BETA_NOW = (
    "beta_now is β at the end of this year, with no repair. It is empty where pf is 0 or 1, so an empty "
    "cell may be a member that has surely failed: see below_target_from."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What one way of spending comes to. Its fields are as in `Programme`."""

    year: Floats
    spending: Floats
    below_target: Integers
    by_limit_state: Mapping[str, Integers]
    left_unsafe: tuple[int, ...]
    repair_cost: float
    total: float
    gap: float | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Programme(BaseResult):
    """What `programme` found. Rows are the stock's, and years count from 0 for this year.

    Attributes
    ----------
    year, saving
        Of each member's repair, or NaN for none; and by how much that lowers the member's expected cost.
    total, repair_cost
        The expected cost, discounted, and the part of it that is the repairs' prices.
    gap
        The share of `total` that the best programme which is as safe might still save. It is 0 for the best.
    spending, below_target, by_limit_state
        In each year: the prices paid, the members below any target, and those below each.
    left_unsafe, beyond_repair
        The rows that are below a safety target in some year; and those of them that no budget would help.
    budget_needed
        A budget for each year that pays for all the repairs that the safety targets ask for.
    doing_nothing, worst_first, by_budget
        The same `year`, `total`, `spending` and so on for other ways to spend. The last is by the budget's
        multiple.
    errors, warnings, conflicts
        As in `Batch`. A row with an error is in no total.
    """

    year: Floats
    saving: Floats
    total: float
    repair_cost: float
    gap: float
    spending: Floats
    below_target: Integers
    by_limit_state: Mapping[str, Integers]
    left_unsafe: tuple[int, ...]
    beyond_repair: tuple[int, ...]
    budget_needed: float
    doing_nothing: Outcome
    worst_first: Outcome
    by_budget: Mapping[float, Outcome]
    budget: Floats
    errors: Mapping[int, str]
    warnings: Mapping[int, Sequence[str]]
    conflicts: Mapping[int, str]
    _names: Sequence[str] | None
    _age: Floats
    _price: Floats
    _losses: Mapping[str, Floats]
    _horizon: int
    _discount_rate: float
    _targets: Mapping[str, float | Target]
    _safety: tuple[str, ...]
    _unfunded: tuple[int, ...]  # that more money would make safer
    _for_safety: tuple[int, ...]
    _unsafe_left_out: tuple[int, ...]  # that miss a safety target, and have an error such as a bad price
    _beta_now: Mapping[str, Floats]
    _due: Mapping[str, Floats]  # the first year below each target, if nothing is done
    _batches: Mapping[str, Batch]
    _columns: Mapping[str, Sequence[Any]]
    # What a file of members adds.
    _used: Sequence[str] = ()
    _file_lines: Sequence[int] | None = None
    _row_word: str = "row"
    _first_year: int = 0

    _PICTURE_HEIGHT = 6.0

    def __len__(self) -> int:
        return len(self.year)

    @property
    def seed(self) -> int | None:
        return next(iter(self._batches.values())).seed

    def to_csv(self, path: FilePath) -> None:
        """Save a line for each member, in the order of the work."""
        write_members(path, self._table_rows())

    def to_xlsx(self, path: FilePath) -> None:
        """Save the owner's workbook: the members, each year, other budgets, and notes. It needs openpyxl."""
        tables = {"Programme": self._records(), "By year": self._years(), "By budget": self._budgets()}
        sheets = {
            name: [list(rows[0]), *(list(row.values()) for row in rows)] for name, rows in tables.items()
        }
        remarks = dict.fromkeys([*self._lead(), *self.problem.get("warnings", ()), *self.notes])
        sheets["Notes"] = [[text] for text in ("Notes", *self._target_lines(), _BETA_NOW, *remarks)]
        amount = "#,##0" if self.budget.max() >= 1000 else "#,##0.00"
        formats = {
            key: "0.00" if key.endswith("beta_now") else "0.00%" if key == "gap" else amount
            for rows in tables.values()
            for key in rows[0]
            if key not in self._columns
            and key.endswith(("beta_now", "gap", "price", "saving", "budget", "spending", "cost", "loss"))
        }
        write_atomically(path, xlsx_bytes(sheets, formats))

    def _plans(self) -> dict[str, Outcome]:
        return dict(zip(_COLOURS, (self.by_budget[1.0], self.worst_first, self.doing_nothing), strict=True))

    def _label(self, row: int) -> str:
        place = row if self._file_lines is None else self._file_lines[row]
        return (self._names[row] if self._names else "") or f"{self._row_word} {place}"

    def _when(self, year: float) -> int | None:
        return None if math.isnan(year) else self._first_year + int(year)

    def _money(self, amount: float) -> str:
        return money(amount, self.doing_nothing.total + self.repair_cost) if amount else "0"

    def _records(self) -> Sequence[Mapping[str, Any]]:
        """The repairs by year, then those that are left unsafe, those that wait, and those with no answer."""
        rows, members = np.arange(len(self)), []
        is_left, is_bad, is_for_safety, is_beyond = (
            np.isin(rows, list(each))
            for each in (self.left_unsafe, self.errors, self._for_safety, self.beyond_repair)
        )
        for row in np.lexsort((-self.saving, ~is_left, ~is_for_safety, self.year, is_bad)).tolist():
            year = self._when(self.year[row])
            member: dict[str, Any] = {} if self._names is None else {"name": self._names[row]}
            member |= {"row": row} if self._file_lines is None else {"line": self._file_lines[row]}
            member |= {
                "repair_year": year,
                "reason": "" if year is None else "safety" if is_for_safety[row] else "cost",
                "price": _known(self._price[row]),
                "saving": None if year is None else _known(self.saving[row]),
            }
            if self._safety:
                cause = "a repair is not enough" if is_beyond[row] else "the budget is too small"
                member["left_unsafe"] = cause if is_left[row] else ""
            member["age"] = _known(self._age[row])
            for name, betas in self._beta_now.items():
                member[_key(name, "beta_now")] = _known(betas[row])
                if name in self._due:
                    member[_key(name, "below_target_from")] = self._when(self._due[name][row])
                member[_key(name, "loss")] = _known(self._losses[name][row])
            member |= {
                "conflict": self.conflicts.get(row, ""),
                "error": self.errors.get(row, ""),
                "warning": " ".join(self.warnings.get(row, ())),
            }
            members.append(with_given(member, self._columns, row))
        return members

    def _years(self) -> list[dict[str, Any]]:
        years = []
        for k, budget in enumerate(self.budget.tolist()):
            figures = {"year": self._when(k), "budget": budget}
            for title, plan in self._plans().items():
                prefix = "" if title == "Programme" else title.lower().replace(" ", "_")
                if plan is not self.doing_nothing:
                    figures[_key(prefix, "repairs")] = int(np.sum(plan.year == k))
                    figures[_key(prefix, "spending")] = float(plan.spending[k])
                for name, counts in plan.by_limit_state.items():
                    figures[_key(prefix, _key(name, "below_target"))] = int(counts[k])
            years.append(figures)
        return years

    def _budgets(self) -> list[dict[str, Any]]:
        return [
            {
                "multiple": share,
                "mean_yearly_budget": share * float(self.budget.mean()),
                "repairs": int(np.isfinite(plan.year).sum()),
                "spending": float(plan.spending.sum()),
                "expected_cost": plan.total,
                **({"left_unsafe": len(plan.left_unsafe)} if self._safety else {}),
                **({"below_target_in_last_year": int(plan.below_target[-1])} if self._targets else {}),
                "gap": plan.gap or 0.0,
            }
            for share, plan in {0.0: self.doing_nothing, **self.by_budget}.items()
        ]

    def _data(self) -> dict[str, Any]:
        figures = self._fields(
            "year", "total", "repair_cost", "gap", "budget_needed", "left_unsafe", "beyond_repair", "seed"
        )
        others = {"doing_nothing": self.doing_nothing.total, "worst_first": self.worst_first.total}
        return (
            figures
            | others
            | {"members": self._records(), "by_year": self._years(), "by_budget": self._budgets()}
        )

    def _member_batches(self) -> Mapping[str, tuple[Batch, float | Target | None]]:
        return {name: (each, self._targets.get(name)) for name, each in self._batches.items()}

    def _verdict(self) -> tuple[str, str]:
        if not self._safety:
            return "", ""
        if missed := len(self.left_unsafe) + len(self._unsafe_left_out):
            return "missed", f"A safety target is missed by {missed:,} of {len(self):,} members"
        if self.errors:
            return (
                "unsure",
                f"Safety targets kept by the {len(self) - len(self.errors):,} members with an answer",
            )
        return "met", f"Safety targets kept by all {len(self):,} members for {in_years(len(self.budget))}"

    def _target_lines(self) -> list[str]:
        return [
            f"{'Safety target' if name in self._safety else 'Target'}{f' for {name}' * bool(name)}: "
            + (f"{target}." if isinstance(target, Target) else f"β = {target:.4g}.")
            for name, target in self._targets.items()
        ]

    def _unsafe_lines(self) -> list[str]:
        lines = []
        if self._unfunded:
            lines.append(
                f"The budget leaves {self._counted(self._unfunded)} below a safety target in some year: "
                f"{self._named(self._unfunded)}. "
                f"A budget of {_rounded_up(self.budget_needed)} a year would do."
            )
        if self.beyond_repair:
            lines.append(
                f"No repair keeps {self._counted(self.beyond_repair)} at the safety target: "
                f"{self._named(self.beyond_repair)}. Strengthen, restrict or assess each."
            )
        return lines

    def _counted(self, rows: Sized) -> str:
        return f"{len(rows):,} member{'s' * (len(rows) != 1)}"

    def _named(self, rows: Sequence[int]) -> str:
        return first_few([self._label(row) for row in rows])

    def _lead(self) -> list[str]:
        count = int(np.isfinite(self.year).sum())
        gap = f"is within {math.ceil(1e4 * self.gap) / 100:g}% of" if self.gap else "is"
        lines = [
            f"Repair {count:,} of {self._counted(self.year)} within {in_years(len(self.budget))}, for "
            f"{self._money(self.spending.sum())} of a budget of {self._money(self.budget.sum())}.",
            f"The expected cost over {in_years(self._horizon)} is {self._money(self.total)}, discounted at "
            f"{100 * self._discount_rate:.4g}% a year. That {gap} the least"
            + (" for a programme as safe." if self._safety else " possible."),
            *self._unsafe_lines(),
        ]
        if cheaper := [title for title, plan in self._plans().items() if plan.total < self.total]:
            ending = "costs less, but is" if cheaper[:1] == cheaper else "cost less, but are"
            lines.append(f"{' and '.join(cheaper).capitalize()} {ending} less safe.")
        lines += to_visit([self._label(row) for row in self.conflicts])
        if self.conflicts.keys() - self.errors.keys():
            lines.append(
                "Where such a member has a pf, that is doubtful, but counts in the costs and the choice."
            )
        if self.errors:
            named = self._named([*self.errors])
            lines.append(f"With no answer, and in no total, {self._counted(self.errors)}: {named}.")
        if self._unsafe_left_out:
            lines.append(
                f"A safety target is missed by {self._counted(self._unsafe_left_out)} that no budget here "
                f"includes: {self._named(self._unsafe_left_out)}. Correct the row, and run again."
            )
        return lines

    def _comparison(self) -> list[str]:
        heading = ["", "Repairs", "Prices, discounted", "Expected loss", "Expected cost"] + [
            "Left unsafe"
        ] * bool(self._safety)
        rows = [
            [title, f"{np.isfinite(plan.year).sum():,}"]
            + [*map(self._money, (plan.repair_cost, plan.total - plan.repair_cost, plan.total))]
            + [f"{len(plan.left_unsafe):,}"] * bool(self._safety)
            for title, plan in self._plans().items()
        ]
        return [*aligned([heading, *rows], left=1), ""]

    def _year_table(self) -> list[str]:
        plans = self._plans().values()
        columns = {
            "Year": [str(self._when(k)) for k in range(len(self.budget))],
            "Budget": [*map(self._money, self.budget)],
            "Repairs": [f"{np.sum(self.year == k):,}" for k in range(len(self.budget))],
            "Spending": [*map(self._money, self.spending)],
            "By worst first": [*map(self._money, self.worst_first.spending)],
        }
        for name in self._targets:
            counts = zip(*(plan.by_limit_state[name] for plan in plans), strict=True)
            columns["Below target" + f": {name}" * bool(name)] = [
                " / ".join(f"{x:,}" for x in each) for each in counts
            ]
        key = " Members below target: with the programme / worst first / doing nothing." * bool(self._targets)
        return [f"Each year.{key}", *aligned([list(columns), *zip(*columns.values(), strict=True)]), ""]

    def _budget_table(self) -> list[str]:
        headings = {
            "mean_yearly_budget": "Budget a year",
            "repairs": "Repairs",
            "expected_cost": "Expected cost",
            "left_unsafe": "Left unsafe",
            "below_target_in_last_year": "Below target at the end",
            "gap": "Gap",
        }
        budgets = self._budgets()
        keys = [key for key in headings if key in budgets[0]]
        rows = (
            [f"{row[key]:.2%}" if key == "gap" else self._cell(row[key]) for key in keys] for row in budgets
        )
        return ["With other budgets:", *aligned([[headings[key] for key in keys], *rows]), ""]

    def _cell(self, value: Any) -> str:
        return self._money(value) if isinstance(value, float) else "-" if value is None else one_line(value)

    def _member_tables(self, most: int) -> list[str]:
        members = self._records()
        betas = {"β now" + f": {name}" * bool(name): each for name, each in self._beta_now.items()}
        row_at = {place: row for row, place in enumerate(self._file_lines or range(len(self)))}
        places = [row_at[each["row" if self._file_lines is None else "line"]] for each in members]
        lines: list[str] = []
        for title, mark, shown in (
            (
                "The repairs:",
                "reason",
                {"repair_year": "Year", "reason": "For", "price": "Price", "saving": "Saving"},
            ),
            (
                "Left below a safety target:",
                "left_unsafe",
                {"repair_year": "Repair", "left_unsafe": "Why", "price": "Price"},
            ),
        ):
            rows = [
                [one_line(self._label(row))]
                + [self._cell(each[key]) for key in shown]
                + [f"{x[row]:z.2f}".replace("inf", "∞") for x in betas.values()]
                for each, row in zip(members, places, strict=True)
                if each.get(mark)
            ]
            heading = ["Member", *shown.values(), *betas]
            lines += [title] * bool(rows) + shortened(heading, rows, most, 3)
        return lines + remark_tables(members, self._row_word, most)

    def _tables(self, most: int) -> list[str]:
        return [*self._comparison(), *self._year_table(), *self._budget_table(), *self._member_tables(most)]

    def _lines(self) -> list[str]:
        lines = [*self._lead(), "", *self._tables(MOST_SHOWN), *self._target_lines()]
        return lines[:-1] if not lines[-1] else lines

    def _report_lines(self) -> list[str]:
        return [*self._lead(), "", *self._tables(len(self))]

    def _measurements(self) -> list[str]:
        if self._file_lines is None:
            return next(iter(self._batches.values()))._measurements()
        used = {key: self._columns[key] for key in self._used}
        return inputs_table(self._row_word, self._file_lines, self._names, used)

    def _draw(self, figure: "Figure") -> None:
        panels = figure.subplots(1 + math.ceil(len(self._targets) / 2), 2, squeeze=False).ravel()
        years, plans = self._first_year + np.arange(len(self.budget)), self._plans()
        for shift, (title, plan) in zip((-0.2, 0.2), plans.items(), strict=False):
            panels[0].bar(years + shift, plan.spending, 0.4, color=_COLOURS[title], label=title)
        panels[0].stairs(
            self.budget, np.append(years, years[-1] + 1) - 0.5, baseline=None, color="k", label="Budget"
        )
        panels[0].set(xlabel="Year", ylabel="Spending")
        budgets = [(each["mean_yearly_budget"], each["expected_cost"]) for each in self._budgets()]
        panels[1].plot(*zip(*budgets, strict=True), ".-", color=_COLOURS["Programme"])
        for title, plan in plans.items():
            label = title if plan is self.doing_nothing else None
            panels[1].plot(
                self.budget.mean() * (label is None), plan.total, "o", color=_COLOURS[title], label=label
            )
        panels[1].set(xlabel="Budget a year", ylabel="Expected cost")
        for axes, name in zip(panels[2:], self._targets, strict=False):
            for width, (title, plan) in zip((2.5, 1.5, 1.5), plans.items(), strict=True):
                axes.plot(years, plan.by_limit_state[name], ".-", color=_COLOURS[title], linewidth=width)
            axes.set(xlabel="Year", ylabel="Members below target")
            axes.set_title(
                plain_label(name + " (safety)" * (bool(name) and name in self._safety)), size="medium"
            )
            axes.set_ylim(-0.04 * (top := max(axes.get_ylim()[1], 1.2)), top)
            axes.locator_params(axis="y", integer=True)
        for axes in panels[2 + len(self._targets) :]:
            axes.remove()
        for axes in (panels[0], *panels[2:]):
            axes.locator_params(axis="x", integer=True, nbins=5)
        for axes in panels:
            axes.grid(alpha=0.3)
            axes.set_axisbelow(True)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _key(name: str, what: str) -> str:
    return f"{name}_{what}" if name else what


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _rounded_up(amount: float) -> str:
    """To four digits, so that the figure as printed is enough."""
    places = 3 - math.floor(math.log10(amount)) if amount else 0
    return f"{math.ceil(amount * 10.0**places * (1 - 1e-12)) / 10.0**places:,.{max(places, 0)}f}"
