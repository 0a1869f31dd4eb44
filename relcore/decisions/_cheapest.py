"""The cover and the repair plan of least life-cycle cost that keep a target."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import positive
from relcore._base.errors import InputError
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem
from relcore._problem.record import answers
from relcore._results.base import BaseResult
from relcore._results.figures import plain_label
from relcore._results.result import Result
from relcore._results.tabular import aligned
from relcore._results.target import Target
from relcore.decisions._analysis import ages_of, check_resolution, described
from relcore.decisions._answer import amount, labelled
from relcore.decisions._costs import PARTS, Costs, LifeCycleCost, checked_costs, money, priced
from relcore.decisions._cycle import SLACK, cycle_of
from relcore.decisions._input import Keep, VariedInput, checked_values, spread_kept
from relcore.decisions._matching import beta_of_target
from relcore.decisions._renewal import Renewal, checked_horizon, recorded
from relcore.decisions._repairs import RepairSchedule, scheduled
from relcore.decisions._timing import RepairTiming
from relcore.methods._many.analysis import Analysis, Method

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

_MOST_DATES = 2_500


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CheapestPlan(BaseResult):
    """What `cheapest_plan` found.

    Attributes
    ----------
    value, repair_values, schedule, cost
        The best of `values`, the value that each repair restores, the repairs' ages, and the cost.
    schedules, costs
        The cheapest plan for each of `values`; None where no plan keeps the target.
    """

    variable: str
    unit: str
    keep: Keep
    value: float
    repair_values: Floats
    schedule: RepairSchedule
    cost: LifeCycleCost
    values: Floats
    schedules: tuple[RepairSchedule | None, ...]
    costs: tuple[LifeCycleCost | None, ...]

    _PICTURE_HEIGHT = 7.0

    @property
    def totals(self) -> Floats:
        """The least cost for each of `values`; NaN where no plan keeps the target."""
        return self._part("total")

    def _deciding_run(self) -> Result:
        return self.schedule.results[0]

    def _verdict(self) -> tuple[str, str]:
        return self.schedule._verdict()

    def _part(self, name: str) -> Floats:
        return np.array([getattr(cost, name, math.nan) for cost in self.costs])

    def _lines(self) -> list[str]:
        name, largest = labelled(self.variable, self.unit), np.nanmax(self.totals)
        rows = [(name, "Repairs", "Life-cycle cost")]
        for value, schedule, total in zip(self.values, self.schedules, self.totals, strict=True):
            cells = (
                (str(len(schedule.repairs)), money(total, largest)) if schedule else ("-", "misses target")
            )
            rows.append((f"{value:g}", *cells))
        first = "as it is" if self.schedule.age else f"{self.value:g}"
        choice = f"{self.variable} {amount(self.value, self.unit)}{spread_kept(self.keep)}"
        if self.schedule.age:
            choice = f"repair to {choice}" if len(self.repair_values) else "leave it as it is"
        return [
            f"Cheapest plan: {choice}.",
            *self.schedule._headline(),
            described(self.schedule.results),
            "",
            *self.schedule._table(**{name: [first, *(f"{value:g}" for value in self.repair_values)]}),
            "",
            *self.cost._lines(),
            "",
            *aligned(rows),
        ]

    def _data(self) -> dict[str, Any]:
        alternatives = [
            {"value": value, "repairs": schedule and schedule.repairs, "cost": cost and cost._data()}
            for value, schedule, cost in zip(self.values, self.schedules, self.costs, strict=True)
        ]
        data = self._fields("variable", "unit", "keep", "value", "repair_values") | self.schedule._data()
        return data | {"cost": self.cost._data(), "alternatives": alternatives}

    def _rows(self) -> list[Any]:
        counts = [schedule and len(schedule.repairs) for schedule in self.schedules]
        parts = map(self._part, (*PARTS, "total"))
        return [(self.variable, "repairs", *PARTS, "total"), *zip(self.values, counts, *parts, strict=True)]

    def _draw(self, figure: "Figure") -> None:
        upper, lower = figure.subplots(2, 1)
        width = 0.8 * (np.diff(self.values).min() if len(self.values) > 1 else 1)
        below, missing = np.zeros(len(self.values)), self.values[np.isnan(self.totals)]
        for k, name in enumerate(PARTS):
            if (part := np.nan_to_num(self._part(name))).any():
                upper.bar(self.values, part, width, bottom=below, color=f"C{k}", label=name)
                below = below + part
        upper.plot(self.value, self.cost.total + 0.05 * below.max(), "kv", label="cheapest")
        if missing.size:
            upper.plot(missing, np.zeros(len(missing)), "kx", clip_on=False, label="misses the target")
        upper.set(xlabel=plain_label(labelled(self.variable, self.unit)), ylabel="Life-cycle cost")
        upper.set_ylim(0, 1.12 * below.max() or 1)
        upper.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
        self.schedule._draw_on(lower)


@answers
def cheapest_plan(
    problem: Problem,
    variable: str,
    values: Any,
    *,
    costs: Costs,
    target_beta: float | Target,
    design_life: float,
    keep: Keep = None,
    repaired: Problem | None = None,
    unchanged: Iterable[str] = (),
    repair_values: Any = None,
    age: float | None = None,
    time_step: float = 1,
    times: Any = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> CheapestPlan:
    """Choose among `values` of an input, usually the cover, and time the repairs, for the least cost.

    The plan is the exact optimum among those that keep β at or above the target. It repairs before it must
    where the risk that this saves is worth more.

    Parameters
    ----------
    costs
        Its `construction` and `repair` may be functions of the input's value.
    repair_values
        What each repair may choose from. By default, every repair restores the value chosen from `values`.
    age : years
        The present age of an existing structure, which stays as it is: `values` are for its repairs.
        By default, that of the latest finding, or 0.
    time_step : years
        Repairs are made at multiples of this from the present age.
    target_beta, design_life, repaired, unchanged, times
        As for `repair_schedule`.
    keep, method, progress, executor, options
        As for `sweep`.
    """
    renewal = Renewal.of(problem, repaired, unchanged, target_beta, variable)
    target_beta, (design_life, age) = (
        beta_of_target(target_beta),
        checked_horizon([problem], design_life, age),
    )
    dates = _dates(age, design_life, positive("time_step", time_step))
    values, costs = checked_values("values", values), checked_costs(costs)
    if age and (repair_values is not None or callable(costs.construction)):
        raise InputError(
            "An existing structure is built already, so `values` are those of its repairs. Leave out "
            "repair_values, and any construction cost that depends on the value."
        )
    offered = values if repair_values is None else checked_values("repair_values", repair_values)
    after_repair = VariedInput.of(renewal.later, variable, keep, after=0)
    building = [costs._price("construction", value) for value in values.tolist()]
    repairing = [costs._price("repair", value) for value in offered.tolist()]

    problems, notes = after_repair.problems_at(offered), after_repair.notes()
    if age:
        problems.append(renewal.first)
    elif renewal.later is not renewal.first or repair_values is not None:
        new = VariedInput.of(renewal.first, variable, keep)
        problems, notes = problems + new.problems_at(values), notes or new.notes()
    results = Analysis.of(method, options).run_all(
        problems, ages_of(renewal.first, design_life, times), progress, executor
    )
    for result in results:
        check_resolution(result, target_beta)
    as_built = results[-1:] * len(values) if age else results[-len(values) :]

    kinds = [(price, cycle_of(result)) for price, result in zip(repairing, results, strict=False)]
    free_choice = None if repair_values is None else RepairTiming(dates, kinds, costs, target_beta)
    plans: dict[int, tuple[LifeCycleCost, RepairSchedule, list[int]]] = {}
    for k, first in enumerate(as_built):
        timing = free_choice or RepairTiming(dates, [kinds[k]], costs, target_beta)
        if (repairs := timing.best_after(cycle_of(first, age))) is not None:
            chosen = [kind if free_choice else k for _, kind in repairs]
            cycles = [first, *(results[kind] for kind in chosen)]
            schedule = scheduled(
                renewal, [date for date, _ in repairs], cycles, target_beta, design_life, age
            )
            plans[k] = priced(schedule, costs, building[k], [repairing[i] for i in chosen]), schedule, chosen
    if not plans:
        raise InputError(
            f"No {variable} from {values[0]:g} to {values[-1]:g} keeps β ≥ {target_beta:.4g}, even with a "
            f"repair every {time_step:g} years. Offer other values, or improve the concrete."
        )
    best = min(plans, key=lambda k: plans[k][0].total)
    cost, schedule, chosen = plans[best]
    at_an_end = len(values) > 1 and best in (0, len(values) - 1) and (chosen or not age)
    return CheapestPlan(
        problem=recorded({"": renewal}),
        variable=variable,
        unit=after_repair.unit,
        keep=after_repair.keep,
        value=values[best],
        repair_values=offered[chosen],
        schedule=schedule,
        cost=cost,
        values=values,
        schedules=tuple(plans[k][1] if k in plans else None for k in range(len(values))),
        costs=tuple(plans[k][0] if k in plans else None for k in range(len(values))),
        notes=(
            *(
                ["The cheapest value is at an end of those offered: one beyond may cost less."]
                * bool(at_an_end)
            ),
            *notes,
            *schedule.notes,
        ),
    )


def _dates(age: float, design_life: float, time_step: float) -> Floats:
    count = (design_life - age) / time_step
    if count > _MOST_DATES:
        raise InputError(f"A time_step of {time_step:g} gives over {_MOST_DATES:,} dates. Take a longer one.")
    return np.append(age + time_step * np.arange(max(math.ceil(count - SLACK), 1)), design_life)
