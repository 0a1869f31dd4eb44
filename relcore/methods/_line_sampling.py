"""Line sampling."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed
from relcore._base.errors import ConvergenceError, ModelError
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._lines.line_set import LineSet
from relcore.methods._lines.margins import Margins
from relcore.methods._lines.points import THOROUGH, LinePoints
from relcore.methods._lines.refining import refined, worst_share
from relcore.methods._method import method
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import CheckedCurve
from relcore.methods._sampling.plan import checked_plan, missed_target, no_result
from relcore.methods._sampling.search import MOST_NAN
from relcore.methods._within_calls import within_calls

if TYPE_CHECKING:
    from concurrent.futures import Executor

_DEFAULT_LINES, _DEFAULT_BUDGET, _FEWEST_LINES = 4096, 2**20, 256
_DEFAULT_WORK = 5e9  # rough nanoseconds
_MOSTLY_UNSEEN, _POOR_COV = 0.1, 0.1
_ADVICE = "Use rc.estimate."


@method(samples=True)
@within_calls
def line_sampling(
    problem: Problem,
    times: Any = None,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """Estimate the probability of failure by each age from lines that run towards the nearest failures.

    Each line gives its own exact probability, so on a smooth problem a few thousand give three digits,
    however small pf is. Far probes look for failures off the lines, and scans for further crossings. The
    error holds what they find. It takes no renewed variable, and no finding but survival.

    Parameters
    ----------
    samples
        How many lines, rounded down to a power of 2: by default 4,096, and at least 256.
    target_cov, max_samples
        Add lines until std_error / pf is at most `target_cov` at the last age and wherever pf is at least
        1e-10. If `max_samples` lines will not do (by default 2^20, or some seconds' work), it stops and warns
        of what it reached.
    max_calls
        The most runs of a Python limit state. If they are too few, a surrogate answers, with a warning.
    times, seed, threads, progress, executor
        As in `monte_carlo`. The probes and the scans run in this process.
    """
    budget, seed = WorkBudget(Runner.of(threads, progress, executor)), checked_seed(seed)
    count, target = checked_plan(
        samples,
        target_cov,
        max_samples,
        default=_DEFAULT_LINES,
        default_most=_DEFAULT_BUDGET,
        fewest=_FEWEST_LINES,
    )
    formulation, most = problem._formulation(), 2 ** (count.bit_length() - 1)
    schedule = Schedule.of(formulation, times)
    margins = Margins.of(formulation, [formulation.parameters], schedule.visited, budget.runner.threads)
    goal = target or 1 / most
    line_set = LineSet(margins, schedule, LinePoints.thorough(margins, seed), goal)
    first = min(most, 2 * _FEWEST_LINES if target else _DEFAULT_LINES)
    work = _DEFAULT_WORK if max_samples is None else math.inf
    # With a fixed count, the first lines settle the ages and the scans, so that shards can share the rest.
    limit, planned = (most, 0) if target else (first, most)
    budget.still_planned = max(planned - first, 0)
    ((_, line_set, found, is_reached),) = refined(
        line_set, goal, first, limit, may_scan=True, work=work, budget=budget, planned=planned
    )
    if not target:
        budget.still_planned = 0
        line_set.extend(most, budget.paid(first, most, line_set.cost()), shared=True)
        if budget.runner.log.is_part:
            return no_result()
    if planned > first:
        line_set.check_crossings()
        found = line_set.estimate()
    budget.finish()

    cov = float(worst_share(np.sqrt(found.variance), found.pf)[0])
    if found.undefined[0] > MOST_NAN:
        raise ModelError(
            "The limit state gives NaN, or raises an error, where that matters. rc.estimate says at which "
            "values. Guard the formula with np.where or np.maximum, or keep its variables in range."
        )
    if not found.pf[0, -1] > 0:
        raise ConvergenceError(f"No line reaches a failure. {_ADVICE}")
    if worst_share(found.unseen, found.pf)[0] > _MOSTLY_UNSEEN:
        raise ConvergenceError(f"The problem also fails in ways that lie off the lines. {_ADVICE}")
    if cov > _POOR_COV:
        raise ConvergenceError(
            f"A few lines carry the whole estimate (cov {cov:.2g}), so it may be far too low. {_ADVICE}"
        )
    notes = line_set.notes(found)
    if target and not is_reached[0]:
        notes.append(
            missed_target(target, cov, f"{line_set.size:,} lines", "Raise max_samples, or use rc.estimate.")
        )
    details = {"replicates": THOROUGH.replicates, "ages_worked_out": len(line_set.nodes.at)}
    answer = CheckedCurve(line_set.curve(found, 0), (), {"probes_and_scans"}, notes, details)
    return answer.result("line_sampling", formulation, schedule, seed, line_set.size)
