"""One call that chooses the method, and checks it against others."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed, positive, whole_number
from relcore._base.errors import Kind, Message, shortfall
from relcore._base.frozen import frozen
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Progress
from relcore._problem.formulation import Formulation
from relcore._problem.in_run import is_row
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods import _NAMES as METHODS
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job
from relcore.methods._lines.checked import by_checked_lines
from relcore.methods._method import method
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.denominator import conditioned, space_of
from relcore.methods._sampling.governing import needs_shares, shares_by_member
from relcore.methods._sampling.life_sampler import by_checked_lives
from relcore.methods._sampling.linear_load import linear_load
from relcore.methods._sampling.lives import Lives
from relcore.methods._sampling.monte_carlo import MonteCarlo, counted_result, plain_result
from relcore.methods._sampling.plan import USUAL_TARGET
from relcore.methods._sampling.search import ANNEALING, RAREST_AGE
from relcore.methods._sampling.space import Space
from relcore.methods._sampling.strategy import MARGIN, by_searches, sample_first, sample_plainly
from relcore.methods._slow.capped import affordable_samples, are_scarce, by_learning

if TYPE_CHECKING:
    from concurrent.futures import Executor


_BUDGET = 5e9  # rough nanoseconds of one core, at the usual target
_FEWEST_SAMPLES = 60_000  # that the budget pays for, however slow the model
_SMALLEST_CAP = 100
_NOT_WORTH_LINES, _NOT_WORTH_LIVES = 1e7, 5e7  # rough nanoseconds that plain sampling still needs


@method(samples=True)
def estimate(
    problem: Problem,
    times: Any = None,
    *,
    target_cov: float = 0.05,
    max_samples: int | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """Estimate the probability of failure by each age, by whichever sampling method suits the problem.

    Plain sampling answers where it can, and line sampling where that is faster and no check contradicts it.
    Else Sobol points are drawn around every way to fail that the formula's switches lead to, with a load
    integrated out if g is linear in it. Subset simulation and annealed sampling check them, and answer where
    the formula gives no lead. The result's `method` and `checks` say what ran.

    Parameters
    ----------
    target_cov
        The std_error / pf to reach, at the last age and wherever pf is at least 1e-10. Where the budget
        runs out first, the notes say what was reached.
    max_samples
        A budget in samples. By default it is some seconds' work for a compiled model, and up to some
        minutes' for a target of 0.001. That is judged from the formula, and not from the clock.
    max_calls
        The most runs of a Python limit state, over all ages. If they are too few for sampling, it turns to
        `active_learning`.
    times, seed, threads, progress, executor
        As in `monte_carlo`.
    """
    target, seed = positive("target_cov", target_cov), checked_seed(seed)
    runner = Runner.of(threads, progress, executor)
    if are_scarce(problem, times):
        return by_learning(problem, times, estimate, target, seed, progress)
    budget = _budget(runner, target, affordable_samples(problem, times, max_samples))
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    if formulation.spot is not None:  # a share of a deck has no margin to search
        job = plain_job(formulation, schedule, seed)
        most = round(budget.total / budget.price(job.cost()))
        return plain_result(formulation, schedule, runner, seed, most, target, advice="Raise max_samples.")

    result, lives = _estimated(formulation, schedule, seed, budget, target, has_moments=not is_row(problem))
    if needs_shares(problem, formulation) and np.max(result.pf) > 0:
        shares = shares_by_member(formulation, schedule, seed, runner, lives)
        vars(result)["details"] = frozen({**result.details, **shares})
    return result


def _estimated(
    formulation: Formulation,
    schedule: Schedule,
    seed: int,
    budget: WorkBudget,
    target: float,
    *,
    has_moments: bool,
) -> tuple[Result, Lives | None]:
    """With the lives that answered, if any did."""
    result = functools.partial(_result, formulation, schedule, seed, budget, target)
    # Findings need a search of their own, which the lives make far sooner than plain samples could.
    if formulation.informed and (sampler := by_checked_lives(formulation, schedule, seed, budget, target)):
        return result(sampler.checked(set(), has_moments=has_moments)), sampler.lives
    plain = MonteCarlo(plain_job(formulation, schedule, seed), schedule, budget)

    @functools.cache
    def space() -> Space:
        space = space_of(formulation, schedule, linear_load(formulation, schedule.visited), seed, budget)
        if space.denominator is not None and not formulation.informed:
            space.denominator.plain = plain
        return space

    if formulation.informed and (denominator := space().denominator):
        plain = denominator.plain
    needed = sample_first(plain, MARGIN * target)
    if needed > _NOT_WORTH_LINES and (answer := by_checked_lines(formulation, seed, plain, target, needed)):
        return result(conditioned(space(), answer)), None
    may_use_lives = needed > _NOT_WORTH_LIVES and not formulation.informed
    if may_use_lives and (sampler := by_checked_lives(formulation, schedule, seed, budget, target, plain)):
        return result(sampler.checked({plain.name}, has_moments=has_moments)), sampler.lives
    sample_plainly(plain, MARGIN * target if formulation.names else math.inf)
    if formulation.names and (plain.curve().cov > target).any():
        return result(conditioned(space(), by_searches(space(), plain, target))), None
    budget.finish()
    if not formulation.is_conditional:
        return counted_result(plain.tally, formulation, schedule, plain.job, seed), None
    answer = conditioned(space(), CheckedCurve(plain.curve()))
    return answer.result(plain.name, formulation, schedule, seed, budget.samples), None


def _budget(runner: Runner, target: float, max_samples: int | None) -> WorkBudget:
    if max_samples is not None:
        cap = whole_number("max_samples", max_samples, _SMALLEST_CAP, MAX_SAMPLES)
        return WorkBudget(runner, total=cap, fewest_samples=cap, most_samples=cap)
    effort = min(max(USUAL_TARGET / target, 0.25), 2.0) ** 2
    return WorkBudget(
        runner,
        total=effort * _BUDGET,
        fewest_samples=max(effort, 1) * _FEWEST_SAMPLES,
        effort=max(effort, 1),
    )


def _result(
    formulation: Formulation,
    schedule: Schedule,
    seed: int,
    budget: WorkBudget,
    target: float,
    answer: CheckedCurve,
) -> Result:
    budget.finish()
    curve, times = answer.curve, None if schedule.times is None else schedule.visited[schedule.answers]
    used = dict.fromkeys(
        name for name, pf in zip(answer.methods[::-1], curve.pf[::-1], strict=True) if pf > 0
    )
    checks = sorted(answer.checks - used.keys()) if curve.pf[-1] > 0 else []
    notes = [_what_answered(answer.methods, curve, times, checks)] if curve.pf[-1] > 0 else []
    notes += _shortfall(curve, times, math.inf if schedule.is_settled else target, budget.samples)
    answer = dataclasses.replace(answer, notes=(*notes, *answer.notes), checks=set(checks))
    return answer.result(" + ".join(used) or "monte_carlo", formulation, schedule, seed, budget.samples)


def _what_answered(names: Sequence[str], curve: Curve, times: Floats | None, checks: list[str]) -> str:
    used = dict.fromkeys(name for name, pf in zip(names, curve.pf, strict=True) if pf > 0)
    parts = []
    for name in used:
        ages = [] if times is None or len(used) == 1 else times[(np.array(names) == name) & (curve.pf > 0)]
        span = " to ".join(dict.fromkeys(f"{age:g}" for age in itertools.chain(ages[:1], ages[-1:])))
        parts.append(f"{name} ({span} years)" if span else name)
    others = ", ".join(name for name in checks if name in (*METHODS, ANNEALING))
    ending = f"; checked against {others}." if others else "."
    return Message(f"Answered by {', '.join(parts)}{ending}", Kind.ORIGIN)


def _shortfall(curve: Curve, times: Floats | None, target: float, samples: int) -> list[str]:
    """What was reached, if not the target. It warns too, unless only far rarer, earlier ages fall short."""
    short = np.flatnonzero(curve.cov > target)
    if not short.size:
        return []
    age = int(short[-1])
    reached = f"the cov is {curve.cov[age]:.3g}" if curve.pf[age] else "no failure was seen"
    is_far_rarer = curve.pf[age] < 0.01 * curve.pf[-1] or 0 < curve.pf[age] < min(RAREST_AGE, curve.pf[-1])
    if times is not None and age + 1 < len(times) and is_far_rarer:
        note = f"The target cov holds from {times[age + 1]:g} years on. At {times[age]:g} years {reached}."
        return [Message(note, Kind.SHORTFALL)]
    where = "" if times is None else f" at {times[age]:g} years"
    note = f"The target cov of {target:g} was not reached: after {samples:,} samples {reached}{where}."
    return [shortfall(note, "Raise max_samples to go further.")]
