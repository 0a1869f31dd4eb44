"""Draws a quantity in batches, and sums each up."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed, whole_number
from relcore._base.errors import ConvergenceError, collected, doubt
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Integers, Progress
from relcore._problem.limit_states.named_quantities import Quantity
from relcore._problem.problem import Problem
from relcore._problem.quantity import Evaluation
from relcore._problem.record import answers
from relcore._program.job import Job
from relcore._program.running import Runner
from relcore._results.result import by_age
from relcore.methods._common.preflight import check_formula, preflight
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import given_note
from relcore.methods._sampling.posterior import Posterior, posterior_normals, survival_job
from relcore.methods._sampling.updated import notes_on_findings
from relcore.quantities._distribution import QuantityDistribution
from relcore.quantities._sketch import Sketch

if TYPE_CHECKING:
    from concurrent.futures import Executor

_BATCH = 2**16  # fixed, so that the sums are rounded alike on any number of threads
_AGES_AT_ONCE = 32
_FEWEST_EFFECTIVE = 100
_DOMINANT_PART = 0.1
_FEWEST_TO_JUDGE_TAILS = 1000


@answers
def distribution(
    problem: Problem,
    times: Any = None,
    *,
    quantity: Quantity = "margin",
    inputs: Mapping[str, Any] | None = None,
    samples: int = 200_000,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> QuantityDistribution:
    """The mean, sd, quantiles and histogram of a quantity at each age, in memory that is flat in `samples`.

    It is the distribution given the problem's findings. For a yearly problem, each age's is that among the
    structures that survive to the start of its year.

    Parameters
    ----------
    times
        Increasing ages in years. Leave it out for a quantity that is fixed, such as an initiation time.
    quantity
        A quantity of the problem's model ("depth", "initiation_time", "residual_area", "moment", ...), one of
        its variables, a built-in model's full name, or a function of `t` and the variables. "margin" is the
        problem's own function.
    inputs
        Numbers or distributions that the quantity takes beside the problem's variables, such as {"x": 25}.
    samples, seed, threads, progress, executor
        As for `rc.monte_carlo`.
    """
    count = whole_number("samples", samples, 2, MAX_SAMPLES)
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    evaluation = Evaluation.of(problem, quantity, inputs, times)
    with collected(for_result=True) as messages:
        _check(evaluation, count)
        posterior = Posterior(evaluation.formulation, seed, runner)
        sketches, inflation = _sketches(evaluation, posterior, runner, count)
        effective = [sketch.samples / inflation for sketch in sketches]
        remarks = _judged(evaluation, effective, count)
    ranks = [sketch.ranks() for sketch in sketches]

    def field(values: Any) -> Any:
        return by_age(evaluation.times, np.array(values, dtype=float)[evaluation.answers])

    finite_mean, finite_sd = zip(*(sketch.moments() for sketch in sketches), strict=True)
    sd = field([sketch.moments()[1] if sketch.finite == sketch.samples else math.inf for sketch in sketches])
    return QuantityDistribution(
        name=evaluation.name,
        unit=evaluation.unit,
        times=evaluation.times,
        mean=field([_mean(sketch) for sketch in sketches]),
        sd=sd,
        std_error=sd / field(np.sqrt(effective)),
        infinite=field([(sketch.samples - sketch.finite) / sketch.samples for sketch in sketches]),
        finite_mean=field(finite_mean),
        finite_sd=field(finite_sd),
        effective_samples=field(effective),
        rank_error=max(each.rank_error() for each in ranks),
        samples=count,
        seed=seed,
        engine=evaluation.engine,
        notes=(*given_note(problem), *remarks, *_notes(evaluation, sketches), *messages.doubts),
        _ranks=tuple(np.array(each) for each in ranks),
    )


def _check(evaluation: Evaluation, samples: int) -> None:
    """The limit state itself matters only as far as survival is taken as given."""
    formulation, name = evaluation.formulation, "quantities.distribution"
    check_formula(name, evaluation.own, takes_own_draws=True)
    if formulation.is_annual or formulation.survived is not None:
        ages = evaluation.times if formulation.is_annual else [formulation.survived]
        preflight(name, formulation, ages, samples=samples, takes_own_draws=True)


def _sketches(
    evaluation: Evaluation, posterior: Posterior, runner: Runner, samples: int
) -> tuple[list[Sketch], float]:
    """For each age, and the blocks' mean `inflation`."""
    ages = evaluation.ages
    sketches, repeats = [Sketch() for _ in ages], 0.0
    normals = functools.partial(posterior_normals, evaluation.formulation)
    groups = [slice(first, first + _AGES_AT_ONCE) for first in range(0, len(ages), _AGES_AT_ONCE)]
    jobs = [evaluation.job("quantity", normals, ages[group], posterior.seed) for group in groups]
    survival, openings = _survival(evaluation, posterior)
    for batch in posterior.blocks(runner, 0, samples, _BATCH):
        repeats += batch.inflation * (batch.stop - batch.start)
        failed_at = None if survival is None else batch.first_failures(survival)
        for group, job in zip(groups, jobs, strict=True):
            values = batch.values(job)[0]
            counted = None if failed_at is None else failed_at >= openings[group, None]
            known = values if counted is None else np.where(counted, values, 0.0)
            batch.refuse_nan(evaluation.name, job, known)
            for age, sketch in enumerate(sketches[group]):
                own = values[age] if counted is None else values[age, counted[age]]
                own.sort()
                sketch.add(own)
    return sketches, repeats / samples


def _survival(evaluation: Evaluation, posterior: Posterior) -> tuple[Job | None, Integers]:
    """The job that finds each sample's first failure, and the visits that it must survive for each age."""
    formulation, openings = evaluation.formulation, np.zeros(len(evaluation.ages), dtype=np.int64)
    if formulation.survived is None and not formulation.is_annual:
        return None, openings
    schedule = Schedule.of(
        formulation, [formulation.survived] if evaluation.times is None else evaluation.times
    )
    openings += schedule.spans()[0] if schedule.is_annual else schedule.survived
    if not openings.any():
        return None, openings
    return survival_job(formulation, schedule.visited[: openings.max()], posterior.seed), openings


def _judged(evaluation: Evaluation, effective: list[float], samples: int) -> list[str]:
    """The notes on findings and survival. It voices any doubts."""
    formulation, fewest = evaluation.formulation, min(effective)
    where = evaluation.at(evaluation.ages[np.equal(effective, fewest)])
    if not fewest:
        advice = (
            "Ask for earlier ages, or leave out annual" if formulation.is_annual else "Check the findings"
        )
        raise ConvergenceError(f"None of {samples:,} samples survives to be counted{where}. {advice}.")
    if fewest < min(_FEWEST_EFFECTIVE, samples / 2):
        doubt(
            f"Only about {fewest:.0f} of {samples:,} samples count{where}, so the distribution and its "
            "errors are doubtful. Use more samples, and check that the findings suit the model."
        )
    yearly = ["Each age counts only the structures that survive to the start of its year."]
    if formulation.survived is not None:
        notes_on_findings(formulation)  # for its doubt about a period that was only begun
    return yearly * formulation.is_annual


def _mean(sketch: Sketch) -> float:
    plus_infinite = sketch.samples - sketch.finite - sketch.minus_infinite
    return sketch.mean + (math.inf if plus_infinite else 0) - (math.inf if sketch.minus_infinite else 0)


def _notes(evaluation: Evaluation, sketches: list[Sketch]) -> tuple[str, ...]:
    notes = []
    if most := max(sketch.samples - sketch.finite for sketch in sketches):
        notes.append(
            f"The {evaluation.name.replace('_', ' ')} is infinite in {'up to ' * (len(sketches) > 1)}"
            f"{most:,} of {sketches[0].samples:,} samples, so its mean and sd are too. "
            "The quantiles count those samples."
        )
    parts = np.array([each.largest_part() * (each.finite >= _FEWEST_TO_JUDGE_TAILS) for each in sketches])
    if (doubtful := evaluation.ages[parts > _DOMINANT_PART]).size:
        notes.append(
            f"One sample makes up to {parts.max():.0%} of the finite values' variance"
            f"{evaluation.at(doubtful)}. Their sd, and perhaps their mean, have not settled and may never: "
            "use the quantiles."
        )
    return tuple(notes)
