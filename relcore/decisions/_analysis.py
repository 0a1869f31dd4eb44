"""The ages that a decision runs over, and what it reads from the results."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.limits import MAX_AGES
from relcore._base.types import Floats
from relcore._problem.problem import Problem
from relcore._results.result import Result, unresolved_gap
from relcore.decisions._matching import runs_through_time, survived_to

_FEWEST_FAILURES = 10  # with fewer, the age or value at which the target is met is mostly noise
_STEPS = (100, 1000)  # the fewest and the most in a default grid of ages
_YEARLY = "\nβ is yearly: that of failing within a year, given survival to its start."


class TooFewSamples(InputError):
    """The target lies beyond what the samples can show."""


def check_resolution(result: Result, target_beta: float) -> None:
    """Refuse a count of failures that says "safe" only because it has too few samples."""
    safe = np.flatnonzero(np.atleast_1d(result.beta) >= target_beta)
    if safe.size == 0:
        return
    is_plain = result.method == "monte_carlo"
    counted = result.details.get("effective_samples", result.samples) if is_plain else result._trials
    trials = np.broadcast_to(counted, np.size(result.pf))[safe[-1]]
    target_pf = float(special.ndtr(-target_beta))
    if trials > 0 and trials * target_pf < _FEWEST_FAILURES:
        raise TooFewSamples(
            f"{trials:,.0f} samples are too few to judge a target of β = {target_beta:.4g}. Use at least "
            f"{_FEWEST_FAILURES / max(target_pf, 1e-300):.2g}, or a method for rare failures, such as "
            "importance_sampling or form."
        )


def beta_error(result: Result) -> Any:
    """The standard error of β. NaN for an approximation."""
    with np.errstate(all="ignore"):
        return result.std_error * math.sqrt(2 * math.pi) * np.exp(np.square(result.beta) / 2)


def described(results: Sequence[Result]) -> str:
    """How these results were worked out, for a summary."""
    methods = ", ".join(dict.fromkeys(result.method for result in results))
    counts, seed = sorted({result.samples for result in results}), results[0].seed
    yearly = _YEARLY if results[0].reference_period else ""
    if seed is None:
        return f"Method: {methods}.{yearly}"
    if not counts[0]:  # as in a file that does not record them
        return f"Method: {methods}; seed {seed}.{yearly}"
    samples = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if counts[1:] else "")
    return f"Method: {methods}; {samples} samples{' a run' if results[1:] else ''}, seed {seed}.{yearly}"


def provenance(results: Sequence[Result]) -> dict[str, Any]:
    return {name: getattr(results[0], name) for name in ("reference_period", "method", "seed", "versions")}


def beta_name(result: Result) -> str:
    return "yearly β" if result.reference_period else "β"


def beta_label(result: Result) -> str:
    return f"{'Yearly reliability' if result.reference_period else 'Reliability'} index β"


def notes_of(results: Iterable[Result], most: int = 5) -> list[str]:
    """The methods' own remarks, each once. A change that only some runs have is a value that was tried."""
    results = list(results)
    changes = [set(result.problem.get("changes", ())) for result in results] or [set()]
    tried = set.union(*changes) - set.intersection(*changes) if all(changes) else set()
    notes = list(dict.fromkeys(note for result in results for note in result.notes if note not in tried))
    rest = [f"The runs have {len(notes) - most} more notes, each in its own result."]
    return notes[:most] + (rest if notes[most:] else [])


def coarse_ages(results: Iterable[Result], target_beta: float | None) -> list[str]:
    """A note if β meets the target between two ages so far apart that the life is a guess."""
    for result in results:
        if result.times is None or target_beta is None:
            continue
        if gap := unresolved_gap(*result._curve(), target_beta):
            return [
                f"β meets the target between the ages {gap[0]:g} and {gap[1]:g}, which are too far apart "
                "to say when. Give closer times."
            ]
    return []


def ages_up_to(design_life: float, times: Any = None) -> Floats:
    """Ages that end at the design life: those given, carried on at their last step, or else about yearly."""
    ages = checked_times(times)
    if ages is not None:
        step = max(np.diff(ages, prepend=0)[-1], design_life / _STEPS[1])
        ages = np.append(ages, np.arange(ages[-1] + step, design_life, step))
        return np.append(ages[ages < design_life * (1 - 1e-12)], design_life)
    whole = math.ceil(design_life)
    steps = min(whole * math.ceil(_STEPS[0] / whole), _STEPS[1])
    return np.append(np.arange(1, steps) * design_life / steps, design_life)


def ages_of(problem: Problem, design_life: float, times: Any = None) -> Floats:
    """`ages_up_to`; or every year that begins in the design life, since any may have the lowest yearly β."""
    if problem.reference_period is None:
        return ages_up_to(design_life, times)
    checked_times(times)
    if design_life > MAX_AGES:
        raise InputError(f"A yearly target is checked for at most {MAX_AGES:,} years. Shorten design_life.")
    return np.arange(1.0, math.ceil(design_life) + 1)


def ages_to_judge(problem: Problem, design_life: float | None, times: Any = None) -> Floats | None:
    """The ages that give pf at the design life. Without a hint g may dip and recover, so it needs a grid."""
    formulation = problem._formulation()
    if design_life is None:
        if runs_through_time(problem) or times is not None:
            raise InputError("This problem runs through time. Give design_life, in years.")
        return None
    if design_life <= survived_to(problem):
        raise InputError(
            f"The structure is known to have survived to {survived_to(problem):g} years. Give a later "
            "design_life: it counts from construction."
        )
    if problem.reference_period is not None:
        return ages_of(problem, design_life, times)
    only_falls = formulation.monotone or formulation.has_failure_time or not formulation.uses_time
    return np.array([design_life]) if only_falls and times is None else ages_up_to(design_life, times)


def judged(result: Result, values: Any = None) -> float:
    """β, or another of a result's figures, at the age that decides: the last, or that of the worst year."""
    place = np.argmin(result.beta) if result.reference_period else -1
    return float(np.ravel(result.beta if values is None else values)[place])


def worst_year(result: Result) -> list[str]:
    if result.reference_period is None:
        return []
    return [f"The yearly β is lowest in year {judged(result, result.times):g}."]
