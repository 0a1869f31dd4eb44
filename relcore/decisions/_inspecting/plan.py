"""The inspections and the rule for repair that cost least, of those tried."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.errors import InputError, suggest
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem
from relcore._problem.record import answers
from relcore._program.running import Runner
from relcore._results.target import Target
from relcore.decisions._costs import Costs
from relcore.decisions._inspecting.course import Course
from relcore.decisions._inspecting.members import Member
from relcore.decisions._inspecting.plan_result import InspectionPlan
from relcore.decisions._inspecting.pricing import Policy, Priced, std_error
from relcore.decisions._inspecting.rule import InspectionRule
from relcore.decisions._inspecting.search import Search
from relcore.decisions._inspecting.study import Study, Techniques, failed_and_left, noting_doubts
from relcore.decisions._inspecting.walk import Walk, Walker
from relcore.decisions._inspecting.wording import Row

if TYPE_CHECKING:
    from concurrent.futures import Executor

_BANDS, _BANDS_IN_A_SEARCH = 160, 40
_LEAST_SAVING = 1e-4  # of the cost: less is no reason to inspect
_NONE = InspectionRule()


@answers
@noting_doubts
def inspection_plan(
    problem: Problem,
    techniques: Techniques,
    *,
    costs: Costs,
    design_life: float,
    target_beta: float | Target | None = None,
    repaired: Problem | None = None,
    unchanged: Iterable[str] = (),
    age: float | None = None,
    rule: InspectionRule | Sequence[InspectionRule] | None = None,
    rule_after_repair: InspectionRule | None = None,
    samples: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> InspectionPlan:
    """The ages, the techniques and the rule for repair that cost least over the design life, of those tried.

    Costs are counted as in `life_cycle_cost`, from the present age, with repairs at whole years from it. The
    member as it stands has one rule, and a repaired member another.

    Parameters
    ----------
    techniques
        Each `inspections.Technique` by its name.
    target_beta
        If given, β must keep it between inspections, after every reading.
    rule
        Your own `InspectionRule`, to be priced in place of a search. Of a list, the cheapest that keeps the
        target is taken.
    rule_after_repair
        With `rule`. Its ages count from the repair. By default `rule` goes on: its listed ages stay,
        and its interval starts again.
    design_life, repaired, unchanged, age
        As for `repair_schedule`.
    samples
        As for `inspection_value`.
    """
    study = Study.of(
        "decisions.inspection_plan", problem, techniques, costs=costs, design_life=design_life,
        target_beta=target_beta, repaired=repaired, unchanged=unchanged, age=age, samples=samples, seed=seed,
        runner=Runner.of(threads, progress, executor),
    )  # fmt: skip
    if rule is None and rule_after_repair is not None:
        raise InputError(
            "rule_after_repair goes with rule. For no inspections at first, give rule=InspectionRule()."
        )
    planner = _Planner(study)
    plan = planner.searched() if rule is None else planner.best_given(rule, rule_after_repair)
    without, chosen = study.priced([study.plain, plan.policy])
    saving = without.total - chosen.total
    if rule is None and saving[0] <= max(2 * std_error(saving), _LEAST_SAVING * without.total[0]):
        plan, chosen = planner.followed(_NONE, planner.after_repairs(_NONE)), without
    return _result(study, plan, chosen, without, planner.tried, is_own=rule is not None)


@dataclass(frozen=True)
class _Later:
    """What follows a repair on each date, and its cost. `rule` is None where listed ages go on."""

    rule: InspectionRule | None
    walks: Sequence[Walk]
    onward: Floats


@dataclass(frozen=True)
class _Plan:
    rule: InspectionRule
    walk: Walk
    later: _Later
    cost: float

    @property
    def policy(self) -> Policy:
        return Policy(self.walk.course, [walk.course for walk in self.later.walks])

    @property
    def highest_pf(self) -> float:
        years = len(self.later.walks)
        later = (self.later.walks[date].pf[: years - date].max() for date in self.policy.reached())
        return float(max([self.walk.highest_pf, *later]))


class _Planner:
    def __init__(self, study: Study) -> None:
        self.study, self.horizon, self.tried = study, study.horizon, 0

    def walker(self, *, is_repaired: bool, bands: int = _BANDS) -> Walker:
        member = self.study.later if is_repaired else self.study.first
        return Walker(self.study.lives[is_repaired], self.horizon, member.techniques, bands)

    def after_repairs(self, rule: InspectionRule, *, keeps_ages: bool = False) -> _Later:
        study, horizon, walker = self.study, self.horizon, self.walker(is_repaired=True)
        if rule.technique is None:
            return _Later(rule, [walker.plain(course) for course in study.plain.later], study.onward)
        if not keeps_ages:
            walk = _followed(walker, rule, study.onward)
            return _Later(rule, [walk] * horizon.years, horizon.onward(walk.flows))
        walks, onward = [], np.zeros(horizon.years + 1)
        for date in reversed(range(horizon.years)):
            walks.append(
                _followed(
                    replace(walker, start=date, bands=_BANDS_IN_A_SEARCH),
                    rule._from(horizon.age + date),
                    onward,
                )
            )
            onward[date] = horizon.repair_prices[date] + horizon.cost(walks[-1].flows, date, onward)
        return _Later(None, walks[::-1], onward)

    def followed(self, rule: InspectionRule, later: _Later) -> _Plan:
        walker = self.walker(is_repaired=False)
        if rule.technique is None:
            year = self.study.best_first_repair(later.onward)[0]
            walk = walker.plain(Course(repair=year if year < self.horizon.years else None))
        else:
            walk = _followed(walker, rule, later.onward)
        return _Plan(rule, walk, later, self.horizon.cost(walk.flows, 0, later.onward))

    def best_given(self, given: Any, after_repair: Any) -> _Plan:
        rules = given if isinstance(given, list | tuple) and given else [given]
        for rule in rules:
            self._check(rule, self.study.first)
        if after_repair is not None:
            self._check(after_repair, self.study.later)
        shared = None if after_repair is None else self.after_repairs(after_repair)

        def plan_of(rule: InspectionRule) -> _Plan:
            self.study.report_choosing(self.tried / len(rules))
            self.tried += 1
            if self.study.later.refusals.keys() & rule._names:
                return self.followed(rule, shared or self.after_repairs(_NONE))
            going_on = replace(rule, first=None)
            return self.followed(
                rule, shared or self.after_repairs(going_on, keeps_ages=rule.ages is not None)
            )

        return min(
            map(plan_of, rules), key=lambda plan: (plan.highest_pf > self.horizon.target_pf, plan.cost)
        )

    def searched(self) -> _Plan:
        """In turn: the first rule, the later one for the repairs that it makes, and the first again."""
        report = self.study.report_choosing
        plan = self.followed(_NONE, self.after_repairs(_NONE))
        search = self._search_for_first(plan.later)
        first = search.from_a_grid(plan.cost, lambda share: report(0.45 * share))
        plan = self._cheaper(plan, first.rule)
        self.tried += search.tried
        plan = self.followed(plan.rule, self._best_later(plan))
        if first.walk is not None:
            search = self._search_for_first(plan.later)
            first = search.refined(search.judged(first.rule, math.inf), plan.cost)
            plan = self._cheaper(
                self.followed(_NONE, plan.later), search.with_uneven_ages(first, plan.cost).rule
            )
            self.tried += search.tried
        report(1.0)
        return plan

    def _cheaper(self, plan: _Plan, rule: InspectionRule) -> _Plan:
        other = self.followed(rule, plan.later)
        return other if other.cost < plan.cost * (1 - _LEAST_SAVING) else plan

    def _search_for_first(self, later: _Later) -> Search:
        due = self.study.best_first_repair(later.onward)[0]
        walker = self.walker(is_repaired=False, bands=_BANDS_IN_A_SEARCH)
        return Search(walker, later.onward, lambda walk: self.horizon.cost(walk.flows, 0, later.onward), due)

    def _best_later(self, plan: _Plan) -> _Later:
        """For the repairs that this plan makes."""
        horizon, repairs = self.horizon, plan.walk.flows.repairs
        at_stake = float(repairs @ (plan.later.onward[:-1] - horizon.repair_prices))
        if at_stake <= _LEAST_SAVING * plan.cost:
            return plan.later
        search = Search(
            self.walker(is_repaired=True, bands=_BANDS_IN_A_SEARCH),
            self.study.onward,
            lambda walk: horizon.cost(plan.walk.flows, 0, horizon.onward(walk.flows)),
            self.study.plain.later[0].repair or horizon.years,
        )
        most_fees = float(self.study.onward[0] - horizon.repair_prices[0])
        best = search.from_a_grid(most_fees, lambda share: self.study.report_choosing(0.45 + 0.45 * share))
        best = search.with_uneven_ages(best, most_fees)
        self.tried += search.tried
        later = self.after_repairs(best.rule)
        is_cheaper = horizon.cost(plan.walk.flows, 0, later.onward) < plan.cost * (1 - _LEAST_SAVING)
        return later if is_cheaper else plan.later

    def _check(self, rule: Any, member: Member) -> None:
        if not isinstance(rule, InspectionRule):
            raise InputError(
                f"A rule must be an InspectionRule('scan', every=6, ...), not {reprlib.repr(rule)}."
            )
        for name in rule._names:
            if name in member.refusals:
                raise InputError(f"After a repair, {name} cannot be used. {member.refusals[name]}")
            if name not in member.techniques:
                raise InputError(
                    f"The rule names {name!r}, which is no technique. {suggest(name, member.techniques)}"
                )
            is_survey, has_limit = (
                member.techniques[name]._is_survey,
                (rule.repair_above, rule.repair_below) != (None, None),
            )
            if is_survey and has_limit:
                raise InputError(
                    f"{name} is a survey, which gives no reading to set a limit on. Use repair_if_found."
                )
            if rule.repair_if_found and not is_survey:
                raise InputError(
                    f"{name} is a measurement. Give repair_above or repair_below, not repair_if_found."
                )
        for t in rule.ages or (() if rule.first is None else (rule.first,)):
            if not member.is_repaired:
                self.horizon.date_of(t)
            elif t < 1:
                raise InputError("After a repair, the first inspection must come a year later or more.")


def _followed(walker: Walker, rule: InspectionRule, onward: Floats) -> Walk:
    walk = walker.follow(rule, onward) if rule.technique is not None else walker.plain(Course())
    assert walk is not None
    return walk


def _is_forgotten(outcomes: Sequence[Row], study: Study) -> bool:
    """Of a survey with one outcome that leads to a repair, having had no repair says all that was found."""
    is_survey = study.first.techniques[outcomes[0]["technique"]]._is_survey
    return not (is_survey and any(row["repair_at"] is not None for row in outcomes))


def _result(
    study: Study, plan: _Plan, chosen: Priced, without: Priced, tried: int, *, is_own: bool
) -> InspectionPlan:
    horizon, reached = study.horizon, plan.policy.reached()
    later_rule = plan.later.rule if any(course.visits for course in reached.values()) else _NONE
    later_visits = (
        plan.later.walks[0].course.visits if later_rule is not None and later_rule.technique else ()
    )
    fixed = {date: date + course.repair for date, course in reached.items() if course.repair is not None}
    notes = [
        f"{name} is not used after a repair. {error}"
        for name, error in study.later.refusals.items()
        if reached
    ]
    if horizon.target_beta is None and not is_own and plan.walk.course.visits:
        notes += failed_and_left(plan.walk.highest_pf)
    earlier = (visit for course in (plan.walk.course, *reached.values()) for visit in course.visits[:-1])
    forgets_readings = any(_is_forgotten(visit.outcomes(0.0), study) for visit in earlier)
    if horizon.target_beta is not None and forgets_readings:
        notes.append(
            "The target is judged by the latest reading, given that no earlier one led to a repair. "
            "After a poor reading, a lucky one can leave β too low: assess again with all the findings."
        )
    return InspectionPlan(
        cost=study.cost_of(chosen),
        cost_without=study.cost_of(without),
        std_error=float(std_error(chosen.total)),
        saving_error=float(std_error(without.total - chosen.total)),
        rule=plan.rule,
        rule_after_repair=later_rule,
        outcomes=tuple(row for visit in plan.walk.course.visits for row in visit.outcomes(horizon.age)),
        outcomes_after_repair=tuple(row for visit in later_visits for row in visit.outcomes(0.0)),
        first_repair=None if plan.walk.course.repair is None else horizon.age + plan.walk.course.repair,
        next_repairs=horizon.age + np.array(list(fixed.items()), dtype=float).reshape(-1, 2),
        times=horizon.age + np.arange(1.0, horizon.years + 1),
        beta=-special.ndtri(chosen.pf[0]),
        beta_without=-special.ndtri(without.pf[0]),
        repair_probability=chosen.flows.repairs[0],
        inspection_probability=chosen.flows.inspections[0],
        lowest_beta=float(-special.ndtri(plan.highest_pf)),
        keeps_target=plan.highest_pf <= horizon.target_pf,
        forgets_readings=forgets_readings,
        rules_tried=tried,
        _is_own=is_own,
        units={name: technique._label[1] for name, technique in study.first.techniques.items()},
        **study.shared_fields(plan.policy, notes),
    )
