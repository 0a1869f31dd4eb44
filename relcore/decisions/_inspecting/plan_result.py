"""The result of `inspection_plan`."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._results.tabular import aligned
from relcore.decisions._answer import draw_target
from relcore.decisions._costs import PARTS, LifeCycleCost, money
from relcore.decisions._inspecting.rule import InspectionRule
from relcore.decisions._inspecting.wording import (
    OUTCOME_COLUMNS,
    InspectionResult,
    Row,
    joined_outcomes,
    percent,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_INSPECTIONS, _MOST_READINGS = 6, 3  # that a summary lists


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InspectionPlan(InspectionResult):
    """What `inspection_plan` found. Money is discounted to the present age.

    Attributes
    ----------
    total, std_error, cost
        The expected cost, its sampling error, and its parts.
    saving, saving_error, cost_without, repairs_without
        Against the best plan with no inspections.
    rule, rule_after_repair
        Each an `InspectionRule`. The second is None where the first one's listed ages go on.
    ages
        Of the inspections of the member as it stands.
    outcomes, outcomes_after_repair
        For each inspection and range of readings (`above` one, `up_to` another): the `probability` of
        getting there, and the age to `repair_at`, which is None for no repair before the next inspection.
        After a repair, ages count from it. `to_csv` gives both.
    first_repair, next_repairs
        Where a member is not inspected: the first repair's age, and pairs of one repair's and the next's.
    times, beta, beta_without
        The end of each year, and β in it of the member as it stands, given that it has not been repaired.
    repair_probability, inspection_probability
        At the start of each of those years.
    lowest_beta, keeps_target
        After any reading that leaves a member in service.
    forgets_readings
        True if `lowest_beta` and `keeps_target` leave out what earlier readings said. With all of a member's
        readings together, its β may then be lower, and below the target.
    """

    cost: LifeCycleCost
    cost_without: LifeCycleCost
    std_error: float
    saving_error: float
    rule: InspectionRule
    rule_after_repair: InspectionRule | None
    outcomes: tuple[Row, ...]
    outcomes_after_repair: tuple[Row, ...]
    first_repair: float | None
    next_repairs: Floats
    times: Floats
    beta: Floats
    beta_without: Floats
    repair_probability: Floats
    inspection_probability: Floats
    lowest_beta: float
    keeps_target: bool
    forgets_readings: bool
    rules_tried: int
    _is_own: bool
    units: Mapping[str, str]

    _PICTURE_HEIGHT = 8.0

    @property
    def total(self) -> float:
        return self.cost.total

    @property
    def saving(self) -> float:
        return self.cost_without.total - self.total

    @property
    def ages(self) -> Floats:
        return np.unique([row["t"] for row in self.outcomes])

    @property
    def _HOW(self) -> tuple[tuple[str, str], ...]:  # type: ignore[override]
        updating = (
            "β is updated by the latest reading, and by the fact that no earlier one led to a repair. "
            "The earlier readings could make it higher or lower, so assess again after each inspection."
        )
        method, *rest = self._method_rows(
            f"The cost has a standard error of {self.std_error:.2g}, and the saving one of "
            f"{self.saving_error:.2g}."
        )
        return method, ("Updating", updating), *rest

    @property
    def _inspects(self) -> bool:
        return bool(self.inspection_probability.any())

    def _money(self, amount: float) -> str:
        return money(amount, 10 * max(self.total, self.cost_without.total))

    def _verdict(self) -> tuple[str, str]:
        if not self.keeps_target:
            return "missed", "Target missed"
        if self.target_beta is not None and self.forgets_readings:
            return "unsure", "Target met on each latest reading; assess again after each inspection"
        if self.target_beta is not None:
            return "met", "Target met, if the plan is followed"
        return "", ""

    def _lines(self, *, is_whole: bool = False) -> list[str]:
        parts = [name for name in PARTS if getattr(self.cost, name) or getattr(self.cost_without, name)]
        costs = [
            (name, *(self._money(getattr(cost, name)) for cost in (self.cost, self.cost_without)))
            for name in (*parts, "total")
        ]
        return [
            *self._headline(),
            self._method_line(),
            "",
            *aligned(
                [
                    (f"Cost at {100 * self.cost.discount_rate:.4g}% a year", "This plan", "No inspections"),
                    *costs,
                ],
                left=1,
            ),
            *self._table(self.outcomes, "Age", is_whole=is_whole),
            *self._table(self.outcomes_after_repair, "Years after a repair", is_whole=is_whole),
            *(self._next_repairs() if is_whole and self._inspects else ()),
        ]

    def _report_lines(self) -> list[str]:
        return self._lines(is_whole=True)

    def _headline(self) -> list[str]:
        cost = f"{self._money(self.total)} (standard error {self.std_error:.2g}, of sampling)"
        if not (self._inspects or self._is_own):
            lines = [
                f"No inspection is worth its price, under the {self.rules_tried:,} rules tried.",
                f"The best is {self._without_in_words()}. It costs {cost}.",
            ]
        else:
            change = f"{self._money(abs(self.saving))} {'less' if self.saving >= 0 else 'MORE'}"
            lines = [
                f"Plan: {self._first_in_words()}",
                *([f"After a repair: {self._later_in_words()}"] * bool(self.repair_probability.any())),
                f"It costs {cost}: {change} than the best with no inspections, which is "
                f"{self._without_in_words()}.",
            ]
            if self.rules_tried > 1:
                lines.append(
                    f"It is the best of the {self.rules_tried:,} rules tried. Another may cost less."
                )
        if self.target_beta is not None:
            is_in_doubt = self.keeps_target and self.forgets_readings
            verdict = "holds" + " on each latest reading" * is_in_doubt if self.keeps_target else "is MISSED"
            lowest = f": the lowest in service is {self.lowest_beta:z.2f}" * bool(
                np.isfinite(self.lowest_beta)
            )
            lines.append(f"The target, {self._beta_name} ≥ {self.target_beta:.4g}, {verdict}{lowest}.")
            if is_in_doubt:
                lines.append(
                    "On all of its readings together, a member may fall below the target. "
                    "So after each inspection, add the finding and plan again."
                )
        return lines

    def _first_in_words(self) -> str:
        if self.outcomes:
            return self._in_words(self.rule, after_repair=False)
        repair = "no repair" if self.first_repair is None else f"a repair at {self.first_repair:g} years"
        return f"no inspections, and {repair}."

    def _later_in_words(self) -> str:
        if self.rule_after_repair is None:
            return "go on at the same ages."
        if self.rule_after_repair.technique is not None:
            return self._in_words(self.rule_after_repair, after_repair=True)
        if not len(self.next_repairs):
            return "no inspections, and no further repair."
        waits = np.diff(self.next_repairs, axis=1)
        span = " to ".join(dict.fromkeys(f"{wait:g}" for wait in (waits.min(), waits.max())))
        return f"no inspections. Where the design life calls for it, repair again after {span} years."

    def _in_words(self, rule: InspectionRule, *, after_repair: bool) -> str:
        return rule._in_words(self._beta_name, self.units[rule._names[0]], after_repair=after_repair)

    def _table(self, outcomes: Sequence[Row], heading: str, *, is_whole: bool) -> list[str]:
        visits = [list(rows) for _, rows in itertools.groupby(outcomes, lambda row: row["t"])]
        shown, rows = visits if is_whole else visits[:_MOST_INSPECTIONS], []
        for visit in shown:
            name, most = visit[0]["technique"], len(visit) if is_whole else _MOST_READINGS
            for k, cells in enumerate(joined_outcomes(visit, self.units[name], most)):
                rows.append((*(("", "") if k else (f"{visit[0]['t']:g}", name)), *cells))
        rest = [f"And {len(visits) - len(shown)} more inspections, in the table and the report."]
        table = aligned([(heading, "Technique", "Reading", "Chance", "Repair"), *rows], left=3)
        return ["", *table, *rest * (len(shown) < len(visits))] if rows else []

    def _next_repairs(self) -> list[str]:
        chances = dict(
            zip(np.round(self.times - 1, 6).tolist(), self.repair_probability.tolist(), strict=True)
        )
        rows = [(f"{a:g}", percent(chances[round(a, 6)]), f"{b:g}") for a, b in self.next_repairs.tolist()]
        return ["", *aligned([("If repaired at", "Chance", "Repair again at"), *rows])] if rows else []

    def _data(self) -> dict[str, Any]:
        costs = {name: getattr(self, name)._data() for name in ("cost", "cost_without")}
        return self._fields("total", "saving", "ages") | super()._data() | costs

    def _rows(self) -> list[Any]:
        stages = {"as it stands": self.outcomes, "after a repair": self.outcomes_after_repair}
        rows = [
            (stage, *(row[key] for key in OUTCOME_COLUMNS)) for stage, some in stages.items() for row in some
        ]
        return [("member", *OUTCOME_COLUMNS), *rows]

    def _draw(self, figure: "Figure") -> None:
        upper, middle, lower = figure.subplots(3, 1, height_ratios=(3, 2, 1.3))
        self._draw_beta(upper)
        dates = np.append(self.age, self.times)
        without = np.searchsorted(self.repairs_without, dates[:-1] + 0.5)
        for count, style in ((without, "k:"), (self.repair_probability.cumsum(), "C0")):
            middle.step(dates, np.append(count, count[-1]), style, where="post")
        middle.set(xlabel="Age (years)", ylabel="Expected repairs so far", xlim=upper.get_xlim())
        middle.grid(alpha=0.3)
        left, costs = np.zeros(2), (self.cost_without, self.cost)
        for k, name in enumerate(PARTS):
            if (part := np.array([getattr(cost, name) for cost in costs])).any():
                lower.barh(["no inspections", "this plan"], part, left=left, color=f"C{k}", label=name)
                left = left + part
        for place, total in enumerate(left.tolist()):
            lower.annotate(f" {self._money(total)}", (total, place), va="center")
        lower.set(xlabel="Expected cost (present value)", xlim=(0, 1.15 * left.max() or 1))
        if left.any():
            lower.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)

    def _draw_beta(self, axes: "Axes") -> None:
        seen = np.concatenate(
            [self.beta, self.beta_without, [np.nan if self.target_beta is None else self.target_beta]]
        )
        seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.array([4.0])
        floor, ceiling = seen.min() - 0.2, min(seen.max(), seen.min() + 3) + 0.2
        for beta, label, style in (
            (self.beta_without, "no inspections", "k:"),
            (self.beta, "this plan", "C0"),
        ):
            axes.plot(self.times, np.clip(beta, floor - 1, ceiling + 1), style, label=label)
        if self.target_beta is not None:
            draw_target(axes, self.target_beta)
        for k, t in enumerate(self.ages.tolist()):
            axes.axvline(t, color="C2", alpha=0.5, linewidth=1, label=None if k else "inspection")
        name = self._beta_name[0].upper() + self._beta_name[1:] if self.reference_period else "β"
        axes.set(
            ylabel=f"{name}, if not yet repaired",
            xlim=(self.age - 1, self.times[-1] + 1),
            ylim=(floor, ceiling),
        )
        axes.grid(alpha=0.3, axis="y")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
