"""Subset simulation."""

from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.checks import checked_seed, whole_number
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import method
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.denominator import conditioned, space_of
from relcore.methods._sampling.search import ANNEALING, SUBSETS, Band, refuse_too_many_rows, survey
from relcore.methods._within_calls import within_calls

_WORK_OF_A_LEVEL = 3e7  # rough nanoseconds, which set the default count
_FEWEST_SAMPLES = 100
_DIVISOR_LEVELS = 10  # the most that the probability of any findings may cost


@method(samples=True)
@within_calls
def subset_simulation(
    problem: Problem,
    times: Any = None,
    *,
    samples: int | None = None,
    check: bool = True,
    max_calls: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate a small probability of failure by each age as a product of larger ones (Au and Beck 2001).

    Markov chains follow g downhill, each level ten times rarer than the last. The error comes from the
    spread between the descendants of different first samples, so it allows for the chains' correlation.

    Parameters
    ----------
    samples
        How many in each level: by default from 5,000 for a slow model to 100,000 for a quick one.
        The result's `samples` counts all levels.
    check
        g may lead the chains astray, as even R - S can. So annealed sampling, which ignores g's size, runs
        too. If it finds more failures the error is widened, and if far more, its estimate is given instead,
        with a note. Without the check, a run takes about a third of the samples.
    max_calls
        The most runs of a Python limit state. If they are too few, a surrogate answers, with a warning.
    times, seed, threads, progress
        As in `monte_carlo`.
    """
    budget, seed = WorkBudget(Runner.of(threads, progress)), checked_seed(seed)
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    space = space_of(formulation, schedule, None, seed, budget)
    refuse_too_many_rows(space)
    if samples is None:
        samples = min(max(int(_WORK_OF_A_LEVEL / space.cost(-1)), 5_000), 100_000)
    size = budget.still_planned = whole_number("samples", samples, _FEWEST_SAMPLES, MAX_SAMPLES)
    if space.denominator is not None:
        space.denominator.prepare(_DIVISOR_LEVELS * size)
    bands = survey(space, (SUBSETS, ANNEALING) if check else (SUBSETS,), size)
    if space.denominator is not None:
        space.denominator.refine(0.01, _DIVISOR_LEVELS * size)
    budget.finish()
    pieces, overruled = zip(*map(_checked, reversed(bands)), strict=True)
    curve, notes = Curve.joined(pieces), list(space.notes.values())
    if any(overruled):
        where = "" if schedule.times is None else " at some ages"
        notes.append(f"The subsets missed failures that {ANNEALING} found, so its estimate is given{where}.")
    details = {"samples_per_level": size, "levels": 1 + max(band.searches[0].levels for band in bands)}
    answer = CheckedCurve(curve, (), {ANNEALING} if check else set(), notes, details, size)
    name = f"{SUBSETS} + {ANNEALING}" if any(overruled) else SUBSETS
    return conditioned(space, answer).result(name, formulation, schedule, seed, budget.samples)


def _checked(band: Band) -> tuple[Curve, bool]:
    """The subsets' estimate, less sure where it lies below the check's. Or the check's, if far below it."""
    own, *checks = (search.curve()[band.ages] for search in band.searches)
    for check in checks:
        gap, check_error = check.pf - own.pf, np.sqrt(check.variance)
        is_far = (own.pf < check.lower_bound()) & (gap > 3 * np.sqrt(own.variance + check.variance))
        if is_far.any() or own.pf[-1] == 0 < check.pf[-1]:
            return check, True
        doubt = np.where((own.pf > 0) & (own.trials == 0), np.maximum(gap - check_error, 0.0), 0.0)
        own = replace(own, variance=own.variance + doubt**2)
    return own, False
