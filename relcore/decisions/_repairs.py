"""When to repair, if each repair replaces the cover and restarts the age (Gouveia 2017, chapter 4)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.errors import InputError
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem
from relcore._problem.record import answers
from relcore._results.base import BaseResult
from relcore._results.result import Result
from relcore._results.tabular import aligned, in_years
from relcore._results.target import Target
from relcore.decisions._analysis import (
    ages_of,
    beta_label,
    beta_name,
    check_resolution,
    coarse_ages,
    described,
    notes_of,
    provenance,
)
from relcore.decisions._answer import draw_target
from relcore.decisions._cycle import SLACK, Cycle, cycle_of
from relcore.decisions._input import checked_values
from relcore.decisions._matching import beta_of_target
from relcore.decisions._renewal import Renewal, added_by_method, before_a_change, checked_horizon, recorded
from relcore.methods._many.analysis import Analysis, Method

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from relcore.decisions._costs import LifeCycleCost

MOST_REPAIRS = 1_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RepairSchedule(BaseResult):
    """The repairs of a structure, and its β between them.

    Attributes
    ----------
    repairs
        The structure's age at each repair.
    times, beta, pf
        The sawtooth: the probability of having failed since the latest repair, or since construction. For a
        yearly target, that of failing in each year.
    results
        The method's result for each cycle, by the age within it. There is one more than there are repairs.
    cost
        From a case file with [costs]; else None.
    """

    repairs: Floats
    target_beta: float
    design_life: float
    age: float
    results: tuple[Result, ...]
    cost: "LifeCycleCost | None" = None

    @property
    def times(self) -> Floats:
        return np.concatenate([times for times, _ in self._teeth()])

    @property
    def beta(self) -> Floats:
        return np.concatenate([beta for _, beta in self._teeth()])

    @property
    def pf(self) -> Floats:
        return special.ndtr(-self.beta)

    @property
    def keeps_target(self) -> bool:
        """Whether β stays at or above the target from the present age on."""
        ahead = np.append(self.repairs, self.design_life) > self.age
        return bool((self._lowest_beta()[ahead] >= self.target_beta - SLACK).all())

    @property
    def overall_pf(self) -> float:
        """The probability of a failure in any cycle, if the cycles are independent."""
        with np.errstate(divide="ignore"):
            return -math.expm1(sum(np.log1p(-cycle.pf(end - start)) for start, end, cycle in self._spans()))

    def _deciding_run(self) -> Result:
        return self.results[0]

    def _spans(self) -> list[tuple[float, float, Cycle]]:
        edges = [0.0, *self.repairs.tolist(), self.design_life]
        cycles = [cycle_of(self.results[0], self.age), *map(cycle_of, self.results[1:])]
        return list(zip(edges, edges[1:], cycles, strict=False))

    def _lowest_beta(self) -> Floats:
        return np.array([cycle.lowest(end - start) for start, end, cycle in self._spans()])

    def _teeth(self) -> list[tuple[Floats, Floats]]:
        teeth = []
        for start, end, cycle in self._spans():
            ages = cycle.ages[(cycle.ages > 0) & (cycle.ages < end - start - SLACK)]
            teeth.append((np.append(start + ages, end), cycle.beta(np.append(ages, end - start))))
        return teeth

    def _lines(self) -> list[str]:
        cost = [] if self.cost is None else ["", *self.cost._lines()]
        return [*self._headline(), described(self.results), "", *self._table(), *cost]

    def _headline(self) -> list[str]:
        count, ages = len(self.repairs), ", ".join(f"{age:.4g}" for age in self.repairs)
        plan = f"{count} repair{'s' if count > 1 else ''}, at {ages} years" if count else "no repair"
        since = f"from {self.age:g} " if self.age else ""
        verdict = "holds" if self.keeps_target else "is MISSED on the way"
        target = f"{beta_name(self.results[0])} ≥ {self.target_beta:.4g}"
        return [*self._today(), f"With {plan}, {target} {verdict} {since}to {self.design_life:g} years."]

    @property
    def _is_overdue(self) -> bool:
        life = cycle_of(self.results[0], self.age).life(self.target_beta)
        return _is_past(life, self.age, is_yearly=bool(self.reference_period))

    @property
    def _judged_age(self) -> float:
        """The age at which the structure as it stands is judged. A yearly β is that of the year ahead."""
        return math.floor(self.age + SLACK) + 1 if self.reference_period else self.age

    def _beta_today(self) -> float:
        return float(cycle_of(self.results[0], self.age).beta(self._judged_age))

    def _today(self) -> list[str]:
        if not self.age or not math.isfinite(beta := self._beta_today()):
            return ["As it stands, it misses the target: repair now."] * self._is_overdue
        when = f"in year {self._judged_age}" if self.reference_period else f"at {self.age:g} years"
        advice = ", below the target: repair now" * self._is_overdue
        return [f"As it stands, {beta_name(self.results[0])} is {beta:z.2f} {when}{advice}."]

    def _verdict(self) -> tuple[str, str]:
        if self._is_overdue:
            return "missed", "Target missed today: repair now"
        if not self.keeps_target:
            return "missed", "Target missed"
        first = f" if repaired at {self.repairs[0]:.4g} years" if len(self.repairs) else ""
        return "met", f"Target met{first}" + " and later" * (len(self.repairs) > 1)

    def _table(self, **columns: Sequence[str]) -> list[str]:
        rows = [
            ("From (years)", "To", *columns, "Lowest yearly β" if self.reference_period else "β at the end")
        ]
        for k, ((start, end, _), beta) in enumerate(zip(self._spans(), self._lowest_beta(), strict=True)):
            lowest = "past" if self.reference_period and end <= self.age else f"{beta:.3f}"
            start = max(start, self.age) if self.reference_period and end > self.age else start
            rows.append((f"{start:.1f}", f"{end:.1f}", *(c[k] for c in columns.values()), lowest))
        overall = f"Probability of a failure in any of the cycles, if independent: {self.overall_pf:.3g}."
        return aligned(rows) + ([overall] if len(self.repairs) else [])

    def _data(self) -> dict[str, Any]:
        data = self._fields("repairs", "target_beta", "design_life", "age", "keeps_target", "overall_pf")
        data |= {} if self.cost is None else {"cost": self.cost.to_dict()}
        return data | self._fields("times", "beta", "pf") | provenance(self.results)

    def _rows(self) -> list[Any]:
        done = np.searchsorted(self.repairs, self.times)
        return [
            ("time", "repairs_done", "pf", "beta"),
            *zip(self.times, done, self.pf, self.beta, strict=True),
        ]

    def _draw(self, figure: "Figure") -> None:
        self._draw_on(figure.subplots())

    def _draw_on(self, axes: "Axes") -> None:
        today = self._beta_today() if self._is_overdue else math.inf
        seen = np.append(self.beta, [self.target_beta, today])
        seen = seen[np.isfinite(seen)]
        # Where no failure was seen β is infinite, and the tooth runs off the top.
        floor, ceiling = seen.min() - 0.3, min(seen.max(), self.target_beta + 5) + 0.3
        times, beta = [], []
        for (start, _, _), (ages, tooth) in zip(self._spans(), self._teeth(), strict=True):
            times += [start, *ages]
            beta += [tooth[0], *tooth]
        label = "β in each year" if self.reference_period else "β since the latest repair"
        axes.plot(times[1:], np.clip(beta[1:], floor - 1, ceiling + 1), label=label)
        draw_target(axes, self.target_beta)
        if len(self.repairs):
            ends = [tooth[-1] for _, tooth in self._teeth()[:-1]]
            ends[0] = min(ends[0], today)
            axes.plot(self.repairs, np.clip(ends, floor, ceiling), "ko", label="repair")
        if self.age:
            axes.axvspan(0, self.age, color="grey", alpha=0.15, label="past")
        axes.set(xlabel="Age (years)", ylabel=beta_label(self.results[0]))
        axes.set(xlim=(0, self.design_life), ylim=(floor, ceiling))
        axes.grid(alpha=0.3)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)


@answers
def repair_schedule(
    problem: Problem,
    *,
    target_beta: float | Target,
    design_life: float,
    repaired: Problem | None = None,
    unchanged: Iterable[str] = (),
    age: float | None = None,
    repairs: Any = None,
    times: Any = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> RepairSchedule:
    """Repair each time that β comes down to the target, until the design life.

    A repair makes the member new, so the limit state should be one that it resets, such as depassivation.

    Parameters
    ----------
    target_beta
        A number or a `Target`. With a yearly β, each repair comes at the end of the last year that meets it.
    design_life : years
        Counted from construction.
    repaired
        The problem after a repair, such as `problem.replace(cover=...)`. By default, the same as when new.
    unchanged
        The variables that a repair leaves as they are, such as the exposure. A finding on these alone still
        counts after it. All others are forgotten.
    age : years
        The present age: by default that of the latest finding, or 0. An overdue repair is made at once.
    repairs
        Your own ages of repair, to be judged in place of the latest possible ones.
    times
        The ages within a cycle at which the method is run. By default, 100 or more up to the design life.
        A yearly β is worked out for every year.
    method, executor, options
        As for `required_value`.
    """
    renewal, target = Renewal.of(problem, repaired, unchanged, target_beta), beta_of_target(target_beta)
    design_life, age = checked_horizon([problem], design_life, age)
    given = None if repairs is None else _checked_repairs(repairs, age, design_life)
    ages = ages_of(renewal.first, design_life, times)
    results = Analysis.of(method, options).run_few(renewal.problems, ages, progress, executor)
    return replace(
        planned(renewal, results, target, design_life, age, given), problem=recorded({"": renewal})
    )


def planned(
    renewal: Renewal,
    results: Sequence[Result],
    target_beta: float,
    design_life: float,
    age: float,
    given: Floats | None = None,
) -> RepairSchedule:
    """From the results of the renewal's problems, with the repairs given or else the latest possible."""
    for result in results:
        check_resolution(result, target_beta)
    first, later = results[0], results[-1]
    ages = _latest_repairs(first, later, target_beta, design_life, age) if given is None else given
    return scheduled(renewal, ages, [first, *[later] * len(ages)], target_beta, design_life, age)


def scheduled(
    renewal: Renewal,
    repairs: Any,
    results: Sequence[Result],
    target_beta: float,
    design_life: float,
    age: float,
) -> RepairSchedule:
    life = cycle_of(results[0], age).life(target_beta)
    notes = [*coarse_ages(results, target_beta), *(renewal.notes if len(repairs) else ()), *notes_of(results)]
    if len(repairs):
        notes = added_by_method(renewal, results[0], results[1]) + before_a_change(renewal, repairs) + notes
    is_yearly = bool(results[0].reference_period)
    is_overdue = _is_past(life, age, is_yearly=is_yearly)
    if is_overdue and is_yearly:
        notes.insert(0, f"Year {life + 1:g} misses the target, so a repair is due at once.")
    elif is_overdue:
        when = f"at {life:.3g}" if life else f"before {results[0]._ages()[0]:g}"
        notes.insert(0, f"The target was already missed {when} years, so a repair is overdue.")
    return RepairSchedule(
        repairs=np.array(repairs, dtype=float),
        target_beta=target_beta,
        design_life=design_life,
        age=age,
        results=tuple(results),
        notes=tuple(notes),
    )


def _is_past(life: float, age: float, *, is_yearly: bool) -> bool:
    """A yearly life ends with the last year that meets the target, so at that age the next one misses."""
    return age > 0 and (life <= age if is_yearly else life < age)


def _checked_repairs(repairs: Any, age: float, design_life: float) -> Floats:
    if isinstance(repairs, list | tuple | range | np.ndarray) and np.size(repairs) == 0:
        return np.empty(0)
    ages = checked_values("repairs", repairs)
    if ages[0] <= 0 or ages[0] < age or ages[-1] >= design_life:
        raise InputError(
            f"Each repair must come after construction, from the present age ({age:g}) on, and before the "
            f"design life ({design_life:g})."
        )
    return ages


def _latest_repairs(first: Result, later: Result, target: float, design_life: float, age: float) -> Floats:
    due, interval = max(cycle_of(first, age).life(target), age), cycle_of(later).life(target)
    if due >= design_life:
        return np.empty(0)
    for life, result, event in ((due, first, "construction"), (interval, later, "a repair")):
        if life == 0:
            raise InputError(
                f"{beta_name(result)} is {result.beta[0]:.3g} only {in_years(result._ages()[0])} after "
                f"{event}, below the target of {target:.4g}, so repairs cannot keep it. Improve the design "
                "or the repair" + (", or give earlier times." if result._ages()[0] > 1 else ".")
            )
    interval = min(interval, design_life)
    count = math.ceil((design_life - due - SLACK) / interval)
    if count > MOST_REPAIRS:
        raise InputError(f"The target needs over {MOST_REPAIRS:,} repairs. Improve the repair.")
    return due + interval * np.arange(count)
