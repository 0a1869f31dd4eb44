"""What the value of one inspection and a whole plan start from alike."""

import functools
import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from relcore._base.checks import checked_seed, whole_number
from relcore._base.errors import InputError, collected, doubt, doubts_so_far
from relcore._base.types import Floats
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import Analysis
from relcore._problem.technique import Technique
from relcore._program.running import Runner
from relcore._results.target import Target
from relcore.decisions._costs import Costs, LifeCycleCost, checked_costs, fixed_costs
from relcore.decisions._inspecting.course import Course
from relcore.decisions._inspecting.horizon import Horizon
from relcore.decisions._inspecting.members import CycleLives, Member
from relcore.decisions._inspecting.pricing import Policy, Priced, priced
from relcore.decisions._matching import beta_of_target
from relcore.decisions._renewal import Renewal, before_a_change, checked_horizon, recorded

_USUAL_SAMPLES, _LIFE_YEARS = 2**16, 2**22  # or, for a short life, as many as make so many years in all
_DEFAULTS = 2**11, 2**19  # the fewest and the most
_WORK = 10**10  # rough nanoseconds that the lives of one member may take by default
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**10, 2**26
_MOST_FOR_CHOOSING = 2**17
_NEAR, _MOST_COV = 3.0, 0.1  # where pf is within this factor of the target, its cov may be this
_PROBABLY = 0.5
_CHOOSING = 0.7  # its share of the progress

Techniques = Technique | Sequence[Technique] | Mapping[str, Technique]


def noting_doubts(function: Analysis) -> Analysis:
    """So that `Study.shared_fields` finds the doubts of this result, and of no other."""

    @functools.wraps(function)
    def run(*arguments: Any, **options: Any) -> Any:
        with collected(for_result=True):
            return function(*arguments, **options)

    return cast(Analysis, run)


@dataclass(frozen=True)
class Study:
    renewal: Renewal
    horizon: Horizon
    first: Member
    later: Member
    samples: int
    runner: Runner

    @classmethod
    def of(
        cls,
        analysis: str,
        problem: Problem,
        techniques: Techniques,
        *,
        costs: Costs,
        design_life: float,
        target_beta: float | Target | None,
        repaired: Problem | None,
        unchanged: Any,
        age: float | None,
        samples: int | None,
        seed: int | None,
        runner: Runner,
    ) -> "Study":
        design_life, age = checked_horizon([checked_problem(problem)], design_life, age)
        renewal = Renewal.of(problem, repaired, unchanged, 0.0 if target_beta is None else target_beta)
        beta = None if target_beta is None else beta_of_target(target_beta)
        horizon = Horizon(
            age, design_life, checked_costs(costs), beta, renewal.first.reference_period is not None
        )
        if samples is not None:
            samples = 2 ** (whole_number("samples", samples, _FEWEST_SAMPLES, _MOST_SAMPLES) - 1).bit_length()
        shared: dict[str, Any] = {
            "years": horizon.years,
            "seed": checked_seed(seed),
            "runner": _quiet(runner),
        }
        named = _named(techniques)
        first = Member(renewal.first, named, age=age, is_repaired=False, **shared)
        later = Member(renewal.later, named, age=0.0, is_repaired=True, **shared)
        for member in (first, later):
            member.check(analysis, samples or _USUAL_SAMPLES)
        return cls(renewal, horizon, first, later, samples or _default_samples(first, later), runner)

    @functools.cached_property
    def lives(self) -> tuple[CycleLives, CycleLives]:
        """Those that rules are chosen on: of the member as it stands, and as repaired."""
        count = min(self.samples // 2, _MOST_FOR_CHOOSING)
        return self.first.for_choosing(count), self.later.for_choosing(count)

    @functools.cached_property
    def _after_repairs(self) -> tuple[Floats, list[int]]:
        return self.horizon.without_inspections(self.lives[1].prior)

    @property
    def onward(self) -> Floats:
        """With no inspections: the least cost from a repair on each date."""
        return self._after_repairs[0]

    def best_first_repair(self, onward: Floats) -> tuple[int, float]:
        return self.horizon.best_repair(self.lives[0].prior, 0, onward, earliest=0)

    @functools.cached_property
    def plain(self) -> Policy:
        """The best plan with no inspections."""
        years, first = self.horizon.years, self.best_first_repair(self.onward)[0]
        courses = [Course(repair=wait) for wait in range(years)]
        never = Course()
        later = [
            courses[wait] if date + wait < years else never
            for date, wait in enumerate(self._after_repairs[1])
        ]
        return Policy(courses[first] if first < years else never, later)

    def part(self, which: int, parts: int) -> "Study":
        """The same, choosing on only a part of the lives."""
        some = replace(self)
        vars(some)["lives"] = tuple(lives.part(which, parts) for lives in self.lives)
        return some

    def report_choosing(self, share: float) -> None:
        self._report(_CHOOSING * share)

    def priced(self, policies: Sequence[Policy]) -> list[Priced]:
        def advance(share: float) -> None:
            self._report(_CHOOSING + (1 - _CHOOSING) * share)

        answers = priced(policies, (self.first, self.later), self.horizon, self.samples, advance)
        self._report(1.0)
        return answers

    def cost_of(self, plan: Priced) -> LifeCycleCost:
        costs = self.horizon.costs
        maintenance, routine = fixed_costs(costs, self.horizon.design_life - self.horizon.age)
        return LifeCycleCost(
            construction=costs._price("construction", None),
            maintenance=maintenance,
            inspection=routine + float(plan.inspection[0]),
            repair=float(plan.repair[0]),
            failure=float(plan.failure[0]),
            discount_rate=costs.discount_rate,
        )

    def shared_fields(self, chosen: Policy, notes: Sequence[str]) -> dict[str, Any]:
        """Of either result."""
        horizon, members = self.horizon, (self.first, self.later)
        self._doubt_the_dates()
        repairs = sorted(horizon.age + date for policy in (chosen, self.plain) for date in policy.reached())
        notes = [*before_a_change(self.renewal, repairs), *notes, *(self.renewal.notes if repairs else ())]
        if not self.first.has_ages:
            notes.append("Nothing here changes with age, so a failure is taken to fall in the first year.")
        return {
            "problem": recorded({"": self.renewal}),
            "notes": (*doubts_so_far(), *notes),
            "age": horizon.age,
            "design_life": horizon.design_life,
            "target_beta": horizon.target_beta,
            "repairs_without": horizon.age + np.array(list(self.plain.reached()), dtype=float),
            "samples": self.samples,
            "seed": self.first.seed,
            "engine": max(member.formulation.engine for member in members),
        }

    def _doubt_the_dates(self) -> None:
        """A price's error does not show that noise has put a repair off past the target."""
        target, worst = self.horizon.target_pf, 0.0
        for lives in self.lives:
            pf, errors = lives.pf_and_error(self.horizon)
            if (is_near := (pf > target / _NEAR) & (pf < target * _NEAR)).any():
                worst = max(worst, math.sqrt(np.square(errors[is_near]).sum() / np.square(pf[is_near]).sum()))
        if worst > _MOST_COV:
            linear = ", or make the limit state linear in one renewed load" * bool(
                self.first.formulation.renewed
            )
            doubt(
                f"Near the target, each year's pf has a sampling error of {worst:.0%}, so a repair may "
                f"come too late. Give more samples{linear}."
            )

    def _report(self, share: float) -> None:
        if self.runner.progress is not None:
            self.runner.progress(round(share * self.samples), self.samples)


def failed_and_left(highest_pf: float) -> list[str]:
    """A note, if readings that show a failure lead to no repair."""
    note = (
        "Some members that have probably failed are not repaired. A failure is paid for only once, so a "
        "repair after it saves nothing. To have them repaired, give a target."
    )
    return [note] * (highest_pf > _PROBABLY)


def _default_samples(*members: Member) -> int:
    wanted = max(_USUAL_SAMPLES, _LIFE_YEARS / len(members[0].ages))
    affordable = _WORK / max(member.cost_of_a_life for member in members)
    return 2 ** int(np.log2(np.clip(min(wanted, affordable), *_DEFAULTS)))


def _quiet(runner: Runner) -> Runner:
    """The searches' own counts would start the progress afresh."""
    return Runner.of(runner.threads or None, None, runner.executor)


def _named(techniques: Techniques) -> dict[str, Technique]:
    given: Any = [techniques] if isinstance(techniques, Technique) else techniques
    each = list(
        given.values() if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else ()
    )
    if not each or not all(isinstance(technique, Technique) for technique in each):
        raise InputError(
            "Give an rc.inspections.Technique, or several by name, as in {'scan': Technique('depth', sd=3)}; "
            f"not {reprlib.repr(techniques)}."
        )
    if isinstance(given, Mapping):
        return {str(name): technique for name, technique in given.items()}
    labels = [technique._label[0] for technique in each]
    return {
        label if labels.count(label) == 1 else f"{label} {place}": technique
        for place, (label, technique) in enumerate(zip(labels, each, strict=True), start=1)
    }
