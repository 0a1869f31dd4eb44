"""Named design options side by side: the life, the repairs and the life-cycle cost of each."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import is_number, non_negative
from relcore._base.errors import InputError
from relcore._base.record import as_record
from relcore._base.types import Progress
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import answers, with_settings
from relcore._program.running import Runner
from relcore._results.base import BaseResult
from relcore._results.figures import plain_label
from relcore._results.result import Result
from relcore._results.tabular import aligned
from relcore._results.target import Target
from relcore.decisions._analysis import ages_of, beta_name, described, provenance
from relcore.decisions._costs import PARTS, Costs, checked_costs, life_cycle_cost, money
from relcore.decisions._cycle import SLACK, discount
from relcore.decisions._matching import beta_of_target, check_one_period
from relcore.decisions._renewal import Renewal, checked_horizon, recorded
from relcore.decisions._repairs import RepairSchedule, planned
from relcore.methods._many.analysis import Analysis, Method

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PARTS = (PARTS[0], "barrier", *PARTS[1:])
_SHORTEST_RENEWAL = 0.01  # years
_BAR = 0.5  # of the height of a row


@dataclass(frozen=True)
class DesignOption:
    """One way to build a member, and its prices.

    Parameters
    ----------
    repaired, unchanged
        As for `repair_schedule`: the problem after a repair, and the variables that it leaves as they are.
    barrier_cost
        The price of one application of the problem's membrane or sealer. It is paid at construction, at each
        repair, and every `barrier_every` years after either.
    """

    problem: Problem
    costs: Costs
    _: KW_ONLY
    repaired: Problem | None = None
    unchanged: Sequence[str] = ()
    barrier_cost: float = 0.0

    def __post_init__(self) -> None:
        checked_costs(self.costs)
        for problem in self._problems():
            checked_problem(problem)
        vars(self)["barrier_cost"] = non_negative("barrier_cost", self.barrier_cost)
        if self.barrier_cost and set(map(_barrier_interval, self._problems())) == {None}:
            raise InputError(
                "A barrier's cost needs a barrier. Give barrier_efficiency and barrier_life too."
            )

    def _problems(self) -> list[Problem]:
        return [self.problem] if self.repaired is None else [self.problem, self.repaired]

    def _notes(self) -> list[str]:
        is_free = not self.barrier_cost and any(map(_has_barrier, self._problems()))
        return ["Its barrier has no price of its own, so laying it again counts as free."] if is_free else []

    def _barrier_payments(self, schedule: RepairSchedule) -> float:
        paid, edges = 0.0, [0.0, *schedule.repairs, schedule.design_life]
        for start, end in itertools.pairwise(edges if self.barrier_cost else ()):
            interval = _barrier_interval(self.repaired if start and self.repaired else self.problem)
            if interval is not None:
                ages = np.arange(start, end - SLACK, min(interval, end))
                ahead = ages[ages >= schedule.age - SLACK] - schedule.age
                paid += self.barrier_cost * discount(ahead, self.costs.discount_rate).sum()
        return float(paid)


def _has_barrier(problem: Problem) -> bool:
    return problem.variables.get("barrier_life") is not None


def _barrier_interval(problem: Problem) -> float | None:
    """The years between applications: infinite if there is one only, and None if there is no barrier."""
    if not _has_barrier(problem):
        return None
    every = problem.variables.get("barrier_every")
    if every is not None and not (is_number(every) and every >= _SHORTEST_RENEWAL):
        raise InputError(f"To price a barrier, give barrier_every as a fixed number of years, not {every!r}.")
    return math.inf if every is None else float(every)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignComparison(BaseResult):
    """The options' results, each a dictionary by the option's name.

    Attributes
    ----------
    schedules
        The repairs, and β between them.
    costs
        The present value of each kind of cost.
    lives
        The age at which β first comes down to the target, and infinite if that is after the design life.
    totals
        The life-cycle costs.
    """

    schedules: Mapping[str, RepairSchedule]
    costs: Mapping[str, Mapping[str, float]]
    target_beta: float
    design_life: float
    age: float = 0.0
    discount_rate: float

    @property
    def lives(self) -> dict[str, float]:
        return {name: float(next(iter(each.repairs), math.inf)) for name, each in self.schedules.items()}

    @property
    def totals(self) -> dict[str, float]:
        return {name: math.fsum(parts.values()) for name, parts in self.costs.items()}

    @property
    def cheapest(self) -> str:
        """The name of the option of least life-cycle cost."""
        return min(self.totals, key=self.totals.__getitem__)

    def _deciding_run(self) -> Result:
        return self.schedules[self.cheapest].results[0]

    def _reported_problem(self) -> Mapping[str, Any]:
        """The chosen option comes first, and the others are set against it."""
        record, others = with_settings(self.problem), self.problem.get("alternatives", {})
        if (chosen := others.get(self.cheapest)) is not None:
            dict.update(record, alternatives={self.cheapest: chosen, **others})
            record.subject = as_record(chosen).subject
        return record

    def _life_text(self, name: str) -> str:
        life = self.lives[name]
        return f"{life:.1f}" if life < math.inf else f"over {self.design_life:g}"

    def _paid_parts(self) -> list[str]:
        return [part for part in _PARTS if any(parts[part] for parts in self.costs.values())]

    def _results(self) -> list[Any]:
        return [result for schedule in self.schedules.values() for result in schedule.results]

    def _lines(self) -> list[str]:
        parts, largest, width = self._paid_parts(), max(self.totals.values()), max(6, *map(len, self.costs))
        rows = [
            (
                "Option".ljust(width),
                "Life (years)",
                "Lowest β",
                "Repairs",
                *map(str.capitalize, parts),
                "Total",
            )
        ]
        for name, schedule in self.schedules.items():
            costs = (*(self.costs[name][part] for part in parts), self.totals[name])
            years, count = self._life_text(name), str(len(schedule.repairs))
            beta = f"{schedule._lowest_beta()[np.append(schedule.repairs, math.inf) >= self.age].min():z.2f}"
            rows.append((name.ljust(width), years, beta, count, *(money(cost, largest) for cost in costs)))
        span = f"from {self.age:g} to" if self.age else "over"
        return [
            f"{self.cheapest} costs least {span} {self.design_life:g} years.",
            f"Each option is repaired when {beta_name(self._results()[0])} comes down to "
            f"{self.target_beta:.4g}. Costs are discounted at {100 * self.discount_rate:.4g}% a year.",
            described(self._results()),
            "",
            *aligned(rows),
        ]

    def _data(self) -> dict[str, Any]:
        options = [
            {
                "name": name,
                "life": self.lives[name],
                "cost": {**self.costs[name], "total": self.totals[name]},
                **{key: getattr(schedule, key) for key in ("repairs", "times", "beta", "pf")},
            }
            for name, schedule in self.schedules.items()
        ]
        shared = self._fields("cheapest", "target_beta", "design_life", "age", "discount_rate")
        return shared | {"options": options} | provenance(self._results())

    def _rows(self) -> list[Any]:
        rows: list[Any] = [("option", "life", "repairs", *_PARTS, "total")]
        for name, life in self.lives.items():
            costs = (*(self.costs[name][part] for part in _PARTS), self.totals[name])
            rows.append((name, life if life < math.inf else None, len(self.schedules[name].repairs), *costs))
        return rows

    def _draw(self, figure: "Figure") -> None:
        figure.set_size_inches(9, 1.8 + 0.5 * len(self.costs))
        left, right = figure.subplots(1, 2, sharey=True)
        self._draw_repairs(left)
        self._draw_costs(right)
        left.set_yticks(range(len(self.costs)), list(map(plain_label, self.costs)))
        left.set_ylim(len(self.costs) - 0.5, -0.7)
        for axes in (left, right):
            if axes.get_legend_handles_labels()[0]:
                axes.legend(
                    loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, handlelength=1
                )

    def _draw_repairs(self, axes: "Axes") -> None:
        lives, places = np.minimum(list(self.lives.values()), self.design_life), range(len(self.costs))
        axes.barh(places, self.design_life, _BAR, color="0.92")
        bars = axes.barh(places, lives, _BAR, color="lightsteelblue", label="life")
        labels = list(map(self._life_text, self.costs))
        for bar, label in zip(bars, labels, strict=True):
            axes.annotate(label, (0, bar.get_y()), (2, 2), textcoords="offset points", fontsize="small")
        repairs = [(age, k) for k, each in enumerate(self.schedules.values()) for age in each.repairs]
        if repairs:
            axes.plot(*np.transpose(repairs), "ko", markersize=5, label="repair")
        axes.set(
            xlabel=f"Age (years), with {beta_name(self._results()[0])} kept at {self.target_beta:.4g} or more"
        )
        axes.set(xlim=(0, self.design_life))

    def _draw_costs(self, axes: "Axes") -> None:
        places, stacked = range(len(self.costs)), np.zeros(len(self.costs))
        largest = max(self.totals.values())
        for part in self._paid_parts():
            widths = [parts[part] for parts in self.costs.values()]
            axes.barh(places, widths, _BAR, left=stacked, label=part, color=f"C{_PARTS.index(part)}")
            stacked += widths
        for place, (name, total) in enumerate(self.totals.items()):
            weight = "bold" if name == self.cheapest else "normal"
            axes.text(total, place, f" {money(total, largest)}", verticalalignment="center", weight=weight)
        axes.set(xlabel="Life-cycle cost (present value)", xlim=(0, 1.25 * largest or 1))


@answers
def compare_designs(
    designs: Mapping[str, DesignOption],
    *,
    target_beta: float | Target,
    design_life: float,
    age: float | None = None,
    times: Any = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> DesignComparison:
    """Repair each design whenever β comes down to the target, and set their lives and costs side by side.

    Parameters
    ----------
    designs
        The options by name. They must share one discount rate.
    target_beta, design_life, age, times, method, options
        As for `repair_schedule`. Every design is run with the same seed.
    progress, executor
        As for `sweep`, where each design is a run, and so is its repair if that differs.
    """
    rate = _shared_rate(designs)
    for key in {"repairs", "repaired", "unchanged"}.intersection(options):
        raise InputError(
            f"compare_designs takes no {key}: it plans the repairs, and each option has its own."
        )
    analysis, target, renewals = Analysis.of(method, options), beta_of_target(target_beta), {}
    design_life, age = checked_horizon([each.problem for each in designs.values()], design_life, age)
    for name, design in designs.items():
        try:
            renewals[name] = Renewal.of(design.problem, design.repaired, design.unchanged, target_beta)
        except InputError as error:
            raise _about(name, error) from None
    owners, problems = zip(
        *((name, p) for name, each in renewals.items() for p in each.problems), strict=True
    )
    check_one_period(list(problems))
    ages, finished = ages_of(problems[0], design_life, times), [0]

    def count(done: int, total: int) -> None:
        finished.append(done)
        if progress is not None:
            progress(done, total)

    Runner.of(None, progress, executor)
    try:
        results = analysis.run_all(problems, ages, count, executor)
    except InputError as error:
        raise _about(owners[min(finished[-1], len(owners) - 1)], error) from None
    schedules, costs, notes = {}, {}, []
    for name, design in designs.items():
        own = [result for owner, result in zip(owners, results, strict=True) if owner == name]
        try:
            schedules[name] = schedule = planned(renewals[name], own, target, design_life, age)
            cost = life_cycle_cost(schedule, design.costs)
        except InputError as error:
            raise _about(name, error) from None
        costs[name] = {part: float(getattr(cost, part)) for part in PARTS}
        costs[name]["barrier"] = design._barrier_payments(schedule)
        notes += [f"{name}: {note}" for note in (*schedule.notes, *cost.notes, *design._notes())]
    return DesignComparison(
        problem=recorded(renewals),
        schedules=schedules,
        costs=costs,
        target_beta=target,
        design_life=design_life,
        age=age,
        discount_rate=rate,
        notes=tuple(notes),
    )


def _about(name: str, error: InputError) -> InputError:
    return type(error)(f"The option {name!r}: {error}")


def _shared_rate(designs: Mapping[str, DesignOption]) -> float:
    if not isinstance(designs, Mapping) or len(designs) < 2:
        raise InputError(
            "Give two or more options by name, as in {'Base': DesignOption(problem, costs), ...}."
        )
    for name, design in designs.items():
        if not isinstance(name, str) or not isinstance(design, DesignOption):
            raise InputError(f"The option {name!r} must be a DesignOption(problem, costs), named by text.")
    rate, *others = {design.costs.discount_rate for design in designs.values()}
    if others:
        raise InputError("The options have different discount rates, so their costs do not compare. Use one.")
    return rate
