"""Monte Carlo with a renewed load integrated out."""

from typing import TYPE_CHECKING, Any

from relcore._base.checks import checked_seed
from relcore._base.errors import InputError
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import method
from relcore.methods._sampling.importance import weighted_result
from relcore.methods._sampling.linear_load import linear_load

if TYPE_CHECKING:
    from concurrent.futures import Executor


@method(samples=True)
def conditional_monte_carlo(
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
    """Estimate the whole curve of first passage under a `Renewed` load in which g is linear.

    The load is not drawn: each sample of the other variables gives its exact probability of failure by
    every age, from the product of the load's CDF over the periods. Where a few weak samples would carry
    the mean, the other variables are drawn by importance sampling.

    Parameters
    ----------
    times, samples, target_cov, max_samples, sampler, seed, threads, progress, executor
        As in `importance_sampling`.
    """
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    load = linear_load(formulation, schedule.visited)
    if isinstance(load, str):
        raise InputError(
            f"conditional_monte_carlo cannot integrate a load out of this limit state: {load}. "
            "Use rc.estimate or rc.subset_simulation."
        )
    counts = samples, target_cov, max_samples
    return weighted_result(
        "conditional_monte_carlo", formulation, schedule, load, runner, seed, counts, sampler
    )
