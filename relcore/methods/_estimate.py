"""One call that chooses the method, and checks it against others."""

import functools
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed, positive, whole_number
from relcore._base.errors import Kind, Message, shortfall
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job
from relcore.methods._lines.checked import by_checked_lines
from relcore.methods._method import method
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.denominator import result_of, space_of
from relcore.methods._sampling.linear_load import linear_load
from relcore.methods._sampling.monte_carlo import MonteCarlo, counted_result, plain_result
from relcore.methods._sampling.space import Space
from relcore.methods._sampling.strategy import MARGIN, cross_checked, sample_first, sample_plainly
from relcore.methods._slow.capped import affordable_samples, are_scarce, by_learning

if TYPE_CHECKING:
    from concurrent.futures import Executor


_USUAL_TARGET = 0.05
_BUDGET = 5e9  # rough nanoseconds of one core, at the usual target
_FEWEST_SAMPLES = 60_000  # that the budget pays for, however slow the model
_SMALLEST_CAP = 100
_NOT_WORTH_A_CHOICE = 1e7  # rough nanoseconds that plain sampling still needs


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
    Else subset simulation, annealed sampling and importance sampling check one another, with a `Renewed` load
    integrated out if g is linear in it. The result's `method` and `notes` say what answered.

    Parameters
    ----------
    target_cov
        The std_error / pf to reach, at the last age and wherever pf is at least 1e-10. Where the budget
        runs out first, the notes say what was reached.
    max_samples
        A budget in samples. By default it is some seconds' work for a compiled model, judged from its
        formula and not from the clock, and at least 60,000 samples.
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

    @functools.cache
    def space() -> Space:
        return space_of(formulation, schedule, linear_load(formulation, schedule.visited), seed, budget)

    denominator = space().denominator if formulation.is_conditional else None
    plain = (
        MonteCarlo(plain_job(formulation, schedule, seed), schedule, budget)
        if denominator is None
        else denominator.plain
    )
    needed = sample_first(plain, MARGIN * target)
    if needed > _NOT_WORTH_A_CHOICE and (lines := by_checked_lines(space(), plain, target, needed)):
        budget.finish()
        names = ["line_sampling"] * len(lines.curve.pf)
        return _result(space(), plain, lines.curve, names, lines.checks, target, lines.notes)
    sample_plainly(plain, MARGIN * target if formulation.names else math.inf)
    rough = np.flatnonzero(plain.curve().cov > target)
    if not rough.size or not formulation.names:
        budget.finish()
        if denominator is None:
            return counted_result(plain.tally, formulation, schedule, plain.job, seed)
        return result_of(
            space(),
            plain.curve(),
            plain_samples=0,
            notes=[],
            details={},
            method=plain.name,
            samples=budget.samples,
        )

    # Ages that plain sampling has only just reached are better served by the searches too.
    last = int(np.flatnonzero(plain.curve().cov > MARGIN * target)[-1])
    cross_checks = cross_checked(space(), plain, last, target)
    budget.finish()
    outcomes = [cross_check.outcome() for cross_check in reversed(cross_checks)]
    curve = Curve.joined([curve for curve, _ in outcomes])
    names = [name for _, names in outcomes for name in names]
    checks = {each.name for cross_check in cross_checks for each in cross_check.estimators}
    return _result(space(), plain, curve, names, checks, target, [])


def _budget(runner: Runner, target: float, max_samples: int | None) -> WorkBudget:
    if max_samples is not None:
        cap = whole_number("max_samples", max_samples, _SMALLEST_CAP, MAX_SAMPLES)
        return WorkBudget(runner, total=cap, fewest_samples=cap, most_samples=cap)
    effort = min(max(_USUAL_TARGET / target, 0.25), 2.0) ** 2
    return WorkBudget(
        runner,
        total=effort * _BUDGET,
        fewest_samples=max(effort, 1) * _FEWEST_SAMPLES,
        effort=max(effort, 1),
    )


def _result(
    space: Space,
    plain: MonteCarlo,
    curve: Curve,
    names: list[str],
    checks: set[str],
    target: float,
    remarks: list[str],
) -> Result:
    """`names` has the method that answered at each age, and `checks` all that ran."""
    schedule, samples = space.schedule, space.budget.samples
    times = None if schedule.times is None else schedule.visited[schedule.answers]
    if schedule.is_settled:
        target = math.inf
    notes = [_what_answered(names, curve, times, checks)] if curve.pf[-1] > 0 else []
    notes += _shortfall(curve, times, target, samples)
    used = dict.fromkeys(name for name, pf in zip(names[::-1], curve.pf[::-1], strict=True) if pf > 0)
    return result_of(
        space,
        curve,
        plain_samples=plain.size,
        method=" + ".join(used) or plain.name,
        samples=samples,
        notes=[*notes, *remarks, *space.notes.values()],
        checks=tuple(sorted(checks - used.keys())) if curve.pf[-1] > 0 else (),
        details={},
    )


def _what_answered(names: list[str], curve: Curve, times: Floats | None, checks: set[str]) -> str:
    used = dict.fromkeys(name for name, pf in zip(names, curve.pf, strict=True) if pf > 0)
    parts = []
    for name in used:
        ages = [] if times is None or len(used) == 1 else times[(np.array(names) == name) & (curve.pf > 0)]
        span = " to ".join(dict.fromkeys(f"{age:g}" for age in itertools.chain(ages[:1], ages[-1:])))
        parts.append(f"{name} ({span} years)" if span else name)
    others = ", ".join(sorted(checks - used.keys()))
    ending = f"; checked against {others}." if others else "."
    return Message(f"Answered by {', '.join(parts)}{ending}", Kind.ORIGIN)


def _shortfall(curve: Curve, times: Floats | None, target: float, samples: int) -> list[str]:
    """What was reached, if not the target. It warns too, unless only far rarer, earlier ages fall short."""
    short = np.flatnonzero(curve.cov > target)
    if not short.size:
        return []
    age = int(short[-1])
    reached = f"the cov is {curve.cov[age]:.3g}" if curve.pf[age] else "no failure was seen"
    if times is not None and age + 1 < len(times) and curve.pf[age] < 0.01 * curve.pf[-1]:
        note = f"The target cov holds from {times[age + 1]:g} years on. At {times[age]:g} years {reached}."
        return [Message(note, Kind.SHORTFALL)]
    where = "" if times is None else f" at {times[age]:g} years"
    note = f"The target cov of {target:g} was not reached: after {samples:,} samples {reached}{where}."
    return [shortfall(note, "Raise max_samples to go further.")]
