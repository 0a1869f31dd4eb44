"""Plain Monte Carlo."""

from typing import TYPE_CHECKING, Any

from relcore._base.checks import checked_seed
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import method
from relcore.methods._sampling.monte_carlo import plain_result
from relcore.methods._sampling.plan import checked_plan
from relcore.methods._sampling.point_sets import LATIN_HYPERCUBE, RANDOM, SOBOL, point_set

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_SAMPLES = 1_000_000
_DEFAULT_BUDGET = 1_000_000_000


@method(samples=True)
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
    points = point_set(sampler, "monte_carlo", (RANDOM, LATIN_HYPERCUBE, SOBOL))
    count, target = checked_plan(
        samples,
        target_cov,
        max_samples,
        default=DEFAULT_SAMPLES,
        default_most=_DEFAULT_BUDGET,
        fewest=points.replicates,
    )
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    return plain_result(formulation, schedule, runner, seed, count, target, points=points)
