"""Adaptive importance sampling."""

from typing import TYPE_CHECKING, Any

from relcore._base.checks import checked_seed
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import method
from relcore.methods._sampling.importance import weighted_result
from relcore.methods._sampling.linear_load import linear_load
from relcore.methods._within_calls import within_calls

if TYPE_CHECKING:
    from concurrent.futures import Executor


@method(samples=True)
@within_calls
def importance_sampling(
    problem: Problem,
    times: Any = None,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    sampler: str = "random",
    max_calls: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """Estimate a small probability of failure by each age from weighted samples, drawn where failures lie.

    Two searches, neither of which needs a gradient, find the failure regions; the samples come from a
    mixture of normal densities fitted to them. The error allows for what the searches found and the
    samples missed. A `Renewed` load is integrated out if g is linear in it, and else drawn as it is.

    Parameters
    ----------
    samples
        How many weighted samples to draw: by default 200,000, or 20,000 for a slow compiled model such as
        Tang's. The searches take `details["search_samples"]` more, some 10,000 at the least.
    target_cov, max_samples
        Draw until std_error / pf is at most `target_cov` at the last age and wherever pf is at least 1e-10.
        After `max_samples` (10^8 by default) it stops, and warns of what it reached.
    sampler
        "random", or "sobol" for scrambled Sobol points in 16 replicates, whose spread gives the error. Each
        band of ages then rounds its count down to a power of 2. They gain most with a load integrated out.
    max_calls
        The most runs of a Python limit state. If they are too few, a surrogate answers, with a warning.
    times, seed, threads, progress, executor
        As in `monte_carlo`. The searches run in this process.
    """
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    load = linear_load(formulation, schedule.visited)
    counts = samples, target_cov, max_samples
    return weighted_result("importance_sampling", formulation, schedule, load, runner, seed, counts, sampler)
