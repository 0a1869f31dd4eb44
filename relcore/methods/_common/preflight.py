"""The checks of a limit state that guard every method, every row of a batch and every analysis."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError, InputError, doubt
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._problem.variables.pulses import multiplied_pulses
from relcore.methods._common.dips import TRIAL_POINTS, Dips, trial_job
from relcore.methods._common.recovery import cannot_recover, needs_no_check, remembered, switches
from relcore.methods._common.schedule import Schedule

OWN_DRAWS = "The limit state draws random numbers of its own, or gives different answers at one point"
DRAWS_AS_VARIABLES = "Make each random number a variable of the problem (rc.Discrete for an event)."

_MISSED_SHARE = 0.02
# Of the last age: uneven, so as not to keep step with the seasons.
_SHARES: Floats = np.mod(np.arange(1, 97) * 0.6180339887498949, 1, dtype=np.float64)
_EARLY = np.array([0.0, 0.001, 0.01])  # shares too: young concrete changes fastest
_FEW_AGES, _FEWEST_POINTS = 24, 4  # where each costs much
_FREE_WORK = 5 * 10**8  # rough nanoseconds that any run can spare, if the margin dips
_POINTS_TO_JUDGE = 10_000
_HINT_SAMPLES, _HINT_AGES, _HINT_WORK = 512, 128, 2 * 10**7
_ROW_SAMPLES = 2 * _POINTS_TO_JUDGE


def preflight(
    name: str, formulation: Formulation, times: Any, *, samples: int, takes_own_draws: bool = False
) -> None:
    """Refuse, or doubt the result in hand, for whatever is wrong with the limit state.

    Parameters
    ----------
    name
        The analysis, as in "sensitivity.sobol_indices".
    times
        The ages by which it counts failures.
    samples
        About how many it takes. The checks of a costly function take a share of that.
    takes_own_draws
        It only counts plain samples, so a function that draws random numbers is doubted and not refused.
    """
    check_formula(name, formulation, takes_own_draws=takes_own_draws)
    check_ages(formulation, times, samples)


def check_formula(name: str, formulation: Formulation, *, takes_own_draws: bool = False) -> None:
    """The part of `preflight` for a quantity that is read at single ages."""
    formulation = formulation.spot or formulation
    if formulation.is_random and not takes_own_draws:
        raise InputError(
            f"{OWN_DRAWS}, so rc.{name} cannot search it. {DRAWS_AS_VARIABLES} Or use rc.monte_carlo. If the "
            "numbers never reach the margin, declare the function with @rc.limit_state(trace=False)."
        )
    if formulation.is_random and (formulation.uses_time or formulation.renewed):
        doubt(
            f"{OWN_DRAWS}. Each age redraws them, so pf grows with the number of ages, and may be wrong. "
            f"{DRAWS_AS_VARIABLES}"
        )
    elif formulation.is_random:
        doubt(
            f"{OWN_DRAWS}, so pf comes from plain sampling alone, and its seed does not repeat it. "
            f"{DRAWS_AS_VARIABLES}"
        )
    if len(trains := frozenset(formulation.trains)) > 1 and (
        names := multiplied_pulses(formulation.graph, trains)
    ):
        doubt(
            f"The limit state multiplies {' and '.join(names)}, but one is 0 whenever the other acts, so pf "
            "may be far too low. For one event, use one Pulses with the distribution of its whole effect."
        )


def check_ages(formulation: Formulation, times: Any, samples: int, *, as_asked: bool = False) -> None:
    """The rest of `preflight`: hints, and dips. `as_asked` is for a method that adds no ages of its own."""
    formulation = formulation.spot or formulation
    if not (formulation.is_random or needs_no_check(formulation)):
        schedule = (Schedule.as_asked if as_asked else Schedule.of)(formulation, times)
        if message := _doubt_of(formulation, schedule, samples):
            doubt(message)


def schedule_of_row(formulation: Formulation, parameters: Mapping[str, Value], times: Any) -> Schedule | None:
    """For a row of a batch that borrows another's formulation. None if `check_ages` would doubt it."""
    own = copy.copy(formulation)
    own.parameters = dict(parameters)
    schedule = Schedule.of(own, times)
    return schedule if needs_no_check(own) or not _doubt_of(own, schedule, _ROW_SAMPLES) else None


def _doubt_of(formulation: Formulation, schedule: Schedule, samples: int) -> str:
    if not formulation.has_failure_time and cannot_recover(formulation, schedule.visited[-1]):
        return ""
    if not formulation.may_be_tried:
        return _unchecked(formulation, schedule.visited)
    affordable = max(samples // 2, _FREE_WORK // trial_job(formulation, _SHARES).cost())
    points = min(affordable, _POINTS_TO_JUDGE)  # that it may follow through the ages

    def judged() -> str:
        return _wrong_hint(formulation, schedule.visited) or _missed_dips(formulation, schedule, points)

    ages = (each.tobytes() for each in (schedule.visited, *schedule.bounds()))
    return remembered(formulation, ("doubt", points, *ages), judged)


def _unchecked(formulation: Formulation, visited: Floats) -> str:
    if formulation.is_declared_monotone or np.diff(visited, prepend=0.0).max() <= 1:
        return ""
    return (
        "No runs of this slow limit state were spent on the years between the ages asked for, so pf is too "
        "low if the margin dips there and recovers. Ask for every year, or declare the function with "
        "@rc.limit_state(monotone=True) if it never recovers."
    )


def _wrong_hint(formulation: Formulation, visited: Floats) -> str:
    """Whether stepping through the ages contradicts a hint on ordinary samples."""
    if not formulation.monotone or formulation.engine == "python":
        return ""
    ages = visited[:: math.ceil(len(visited) / _HINT_AGES)]
    stepping, hinted = (trial_job(formulation, ages, kind) for kind in ("in turn", "hinted"))
    samples = min(max(_HINT_WORK // stepping.cost(), _FEWEST_POINTS), _HINT_SAMPLES)
    points = np.random.default_rng(0).standard_normal((len(formulation.distributions) + 1, samples))
    try:
        margins, seen = (job.values(0, samples, 1, inputs=points)[0] for job in (stepping, hinted))
    except ConvergenceError:  # which the run itself then meets
        return ""
    differs = np.logical_or.accumulate(margins <= 0) != (seen <= 0)
    differing = np.count_nonzero((differs & ~np.isnan(margins) & ~np.isnan(seen)).any(axis=0))
    return _disagrees(formulation, f"on {differing} of {samples} trial samples") if differing else ""


def _disagrees(formulation: Formulation, where: str) -> str:
    hint = "failure_time" if formulation.has_failure_time else "monotone=True"
    return (
        f"The hint {hint} disagrees with the limit state itself {where}, so pf may be wrong. Correct the "
        "hint or remove it."
    )


def _missed_dips(formulation: Formulation, schedule: Schedule, points: int) -> str:
    last, may_judge = schedule.visited[-1], points >= _POINTS_TO_JUDGE
    between = last * np.append(_EARLY, _SHARES[: None if may_judge else _FEW_AGES])
    count = min(max(points // 32, _FEWEST_POINTS), TRIAL_POINTS)
    starts, ends = schedule.bounds()
    if schedule.is_settled:  # what counts is the past, which weighs the samples
        starts, ends = np.array([-math.inf]), starts
    try:
        dips = Dips(formulation, schedule.visited, np.append(between, switches(formulation, last)), count)
        if dips.ages.size and not may_judge:
            return (
                f"At some trial points the margin dips near {dips.ages[-1]:.3g} years and recovers before "
                "the next age asked for. This run is too short to judge what that misses, so pf may be far "
                f"too low. Ask for ages close enough to follow it, or for {2 * _POINTS_TO_JUDGE:,} samples."
            )
        share, age, dip = dips.missed(starts, ends)
    except ConvergenceError:
        return (
            "The limit state's solver failed at trial points far in the tails, so no check was made that the "
            "margin never recovers. If it cannot, declare it with @rc.limit_state(monotone=True)."
        ) * (not formulation.is_declared_monotone)
    if share < _MISSED_SHARE:
        return ""
    if formulation.monotone:
        return _disagrees(formulation, f"near {dip:.3g} years, on about {share:.0%} of the failures")
    advice = "Ask for ages close enough to follow it, and for its lowest."
    if dip < min(schedule.visited[0], 1.0):
        advice += " If it is not yet in service then, hold the age at the start of service with np.maximum."
    return (
        f"The margin fails near {dip:.3g} years and recovers before the next age asked for, so pf by {age:g} "
        f"years may be far too low: about {share:.0%} of it is missed. {advice}"
    )
