"""Plain Monte Carlo."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed
from relcore._base.errors import InputError, Kind, Message, shortfall, suggest
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.job import Job
from relcore._program.running import Runner
from relcore._program.tally import Tally
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job
from relcore.methods._method import method
from relcore.methods._sampling.monte_carlo import counted_result
from relcore.methods._sampling.plan import checked_plan
from relcore.methods._sampling.ratio import RatioEstimate

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_SAMPLES = 1_000_000
_DEFAULT_BUDGET = 1_000_000_000
_FIRST_ROUND = 1024
_SAMPLERS = ("random", "latin_hypercube", "sobol")
_SHORT_NAMES = {"latin": "latin_hypercube", "lhs": "latin_hypercube"}
_FEWEST_IN_A_DESIGN = 16  # one for each replicate
_ADVICE = "Raise max_samples, or use rc.estimate for rare failures."
_RAREST_SHARE = 0.01  # of the last age's pf: `target_cov` leaves rarer ages alone


@method(samples=True, is_plain=True)
def monte_carlo(
    problem: Problem,
    times: Any = None,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    sampler: str = "random",
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """Estimate the probability of failure by each age as the share of samples that have failed.

    Parameters
    ----------
    times
        Increasing ages in years. Leave it out for a limit state that does not depend on age.
    samples
        How many to draw: a million unless this or `target_cov` is given.
    target_cov, max_samples
        Draw until std_error / pf is at most `target_cov` at every age whose pf is at least a hundredth of the
        last age's. After `max_samples` (10^9 by default) it stops, and warns of what it reached.
    sampler
        "random", or "latin_hypercube" ("lhs") or scrambled "sobol" points, which spread more evenly. Those
        come as 16 independent replicates, whose spread gives the error. Sobol points do best when `samples`
        is a power of 2.
    seed
        The same seed gives the same result on any number of threads or machines. The result records it.
    threads
        By default, as many as OpenMP and the container's quota allow.
    progress
        Called now and then with the samples done and the samples planned.
    executor
        Any `concurrent.futures.Executor`, to spread the samples over processes or machines.
    """
    if sampler != "random":
        sampler = _checked_sampler(sampler)
    count, target = checked_plan(
        samples,
        target_cov,
        max_samples,
        default=DEFAULT_SAMPLES,
        default_most=_DEFAULT_BUDGET,
        fewest=1 if sampler == "random" else _FEWEST_IN_A_DESIGN,
    )
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    if sampler != "random":
        from relcore.methods._sampling.designs import replicated_result

        return replicated_result(sampler, formulation, schedule, runner, seed, count, target)
    job = plain_job(formulation, schedule, seed)
    if target is None:
        return counted_result(runner.tally(job, 0, count), formulation, schedule, job, seed)
    tally, notes = run_to_target(runner, job, schedule, target, count)
    return counted_result(tally, formulation, schedule, job, seed, notes)


def _checked_sampler(sampler: object) -> str:
    name = "_".join(str(sampler).lower().replace("-", " ").split())
    name = _SHORT_NAMES.get(name, name)
    if name not in _SAMPLERS:
        raise InputError(f"There is no sampler {sampler!r}. {suggest(name, _SAMPLERS)}")
    return name


def _reached(tally: Tally, schedule: Schedule) -> tuple[int, float]:
    """The first of the open ages that the target is for, and the worst cov among them."""
    if tally.sums is None and schedule.openings is None:
        failures = schedule.within(tally.counts)
        first = int(np.argmax(failures >= _RAREST_SHARE * failures[-1]))
        return first, math.sqrt(1 / int(failures[first]) - 1 / tally.samples) if failures[first] else math.inf
    shares = RatioEstimate.of(tally, schedule)
    curve = shares.curve()
    aimed = curve.pf >= _RAREST_SHARE * curve.pf[-1]
    # With few samples at risk, all may have failed, and the spread among them says nothing.
    covs = np.where(shares.at_risk > 0, np.maximum(curve.cov, 1 / np.maximum(shares.at_risk, 1)), curve.cov)
    return int(np.argmax(aimed)), float(covs[aimed].max())


def run_to_target(
    runner: Runner, job: Job, schedule: Schedule, target: float, budget: int, advice: str = _ADVICE
) -> tuple[Tally, tuple[str, ...]]:
    """Each round's size follows from the counts alone, so a seed fixes where the run stops."""
    tally, planned = job.new_tally(), min(_FIRST_ROUND, budget)
    while True:
        tally.add(runner.tally(job, tally.samples, planned))
        first, cov = _reached(tally, schedule)
        if cov <= target:
            if first == 0 or schedule.times is None:
                return tally, ()
            age = schedule.visited[schedule.answers][first]
            return tally, (
                Message(
                    f"The target cov holds from {age:g} years on; earlier pf is too small.", Kind.SHORTFALL
                ),
            )
        if planned == budget:
            reached = f"the cov is {cov:.2g}" if cov < math.inf else "no failure was seen"
            note = f"The target cov of {target:g} was not reached: after {budget:,} samples {reached}."
            return tally, (shortfall(note, advice),)
        planned = min(budget, math.ceil(planned * min(8.0, 1.05 * min(cov / target, 8.0) ** 2)))
