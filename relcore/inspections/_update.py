"""Bayes' rule by weighting the samples of plain Monte Carlo."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from relcore._base.errors import InputError
from relcore._base.types import Progress
from relcore._problem.findings.kinds import Inspection
from relcore._problem.problem import Problem, checked_problem
from relcore._results.result import Result
from relcore.methods._monte_carlo import DEFAULT_SAMPLES, monte_carlo

if TYPE_CHECKING:
    from concurrent.futures import Executor


def update(
    problem: Problem,
    times: Any = None,
    *,
    inspections: Inspection | Sequence[Inspection],
    samples: int = DEFAULT_SAMPLES,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """`rc.monte_carlo` on `problem.given(inspections)`. `rc.estimate` goes further on that problem.

    Each sample is weighed by how likely it makes the findings. The result's `details` hold `prior_pf`, from
    the same samples unweighted, and `effective_samples`. It warns when too few samples carry the weight.
    """
    known = checked_problem(problem).given(inspections)
    if known.findings == problem.findings:
        raise InputError("inspections must list findings, such as [no_corrosion(25)].")
    options: dict[str, Any] = {"seed": seed, "threads": threads, "progress": progress, "executor": executor}
    return replace(monte_carlo(known, times, samples=samples, **options), method="weighted_monte_carlo")
