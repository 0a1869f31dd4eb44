"""Sampling on a surrogate that picks its own runs."""

from typing import TYPE_CHECKING, Any

from relcore._base.checks import checked_seed, positive, whole_number
from relcore._base.errors import InputError
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._estimate import estimate
from relcore.methods._method import method
from relcore.methods._slow.accounts import slow_functions
from relcore.methods._slow.capped import BATCH, by_learning

if TYPE_CHECKING:
    from concurrent.futures import Executor


@method(samples=True, is_slow=True)
def active_learning(
    problem: Problem,
    times: Any = None,
    *,
    max_calls: int | None = 300,
    target_cov: float = 0.05,
    batch: int = BATCH,
    seed: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """Estimate the probability of failure by each age in a few hundred runs of a slow model.

    A Gaussian process over the model's arguments, the age among them, picks the runs that tell most about
    pf. `estimate` then samples it. The interval includes the surrogate's doubt. `details` has the number of
    `calls`, and whether the learning was `finished`. It suits up to about ten random arguments.

    Parameters
    ----------
    max_calls
        The most runs of the model. If they do not reach the target, it warns and gives what they do reach.
    target_cov
        It stops once the surrogate's doubt is at most this share of pf, wherever pf is at least 1e-10.
    batch
        The runs that are chosen together, and that an executor can make at the same time.
    progress
        Called after each batch with the runs made and the most that there may be.
    times, seed, executor
        As in `monte_carlo`.
    """
    target, batch = positive("target_cov", target_cov), whole_number("batch", batch, 1, 128)
    Runner.of(None, progress)
    if not (problem._formulation().names and slow_functions(problem._formulation())):
        raise InputError(
            "The limit state has no slow function of random variables to learn. Use rc.estimate."
        )
    return by_learning(problem, times, estimate, target, checked_seed(seed), progress, batch)
