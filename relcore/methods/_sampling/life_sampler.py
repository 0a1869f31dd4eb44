"""A whole curve from the tallies of weighted lives."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError, ModelError
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import REPLICATES
from relcore.methods._sampling.budget import OutOfBudget, WorkBudget, cost_of
from relcore.methods._sampling.cross_check import agrees_with_plain
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.denominator import with_denominator
from relcore.methods._sampling.life_history import integrated_load
from relcore.methods._sampling.life_search import FittedLives, at_rare_outcomes, fitted_lives, regression
from relcore.methods._sampling.monte_carlo import MonteCarlo
from relcore.methods._sampling.plan import (
    USUAL_TARGET,
    Sampler,
    missed_target,
    no_result,
    poor_cover,
    to_target,
)
from relcore.methods._sampling.point_sets import SOBOL, replicate_variance
from relcore.methods._sampling.ratio import RatioEstimate
from relcore.methods._sampling.search import ANNEALING, MOST_NAN, NAN_NOTE, SUBSETS, WAYS, aimed_ages
from relcore.methods._sampling.updated import moments_in_details
from relcore.methods._search.surfaces import coordinates_of, names_its_ways
from relcore.methods._search.through_ages import before_switches

FEWEST_LIVES = 256 * REPLICATES
_FEWEST_AT_A_STEP = 12 * FEWEST_LIVES
_MOST_VARIABLES, _MOST_VISITS = 48, 4000
_WILDEST = 150.0  # the relative variance of one life, beyond which the replicates' spread says too little
_WORK, _TIGHTEST = 1e9, 0.001  # rough nanoseconds at the usual target, and the last target that gets more
_EFFECTIVE_FOR_MOMENTS, _MOST_FOR_MOMENTS, _PAST_VISITS = 1500, 2**16, 12
_NEIGHBOURS = 4  # years on each side, whose errors are pooled


class LifeSampler(Sampler):
    """Replicates of Sobol points. Every life serves every age, so nothing is interpolated."""

    def __init__(self, fitted: FittedLives) -> None:
        self.fitted, self.lives, self.jobs = fitted, fitted.lives, fitted.lives.jobs()
        name = "importance_sampling" if self.lives.load is None else "conditional_monte_carlo"
        super().__init__(name, self.lives.budget)
        self._curve: tuple[int, Curve] | None = None

    def requests(self, size: int) -> list[tuple[Job, int]]:
        """Sobol points are evenest in powers of 2, and nearly so in a sum of a few."""
        unit = 2 ** max((size // REPLICATES).bit_length() - 3, 0)
        return [(job, max(size // REPLICATES // unit * unit, 1)) for job in self.jobs]

    def next_size(self, excess: float, most: int) -> int:
        # The error falls a little faster than that of random points.
        wanted = self.size * min(excess**1.8 * 1.15 + 0.3, 16.0)
        return sum(count for _, count in self.requests(int(min(wanted, most))))

    def curve(self) -> Curve:
        if self._curve is None or self._curve[0] != self.size:
            self._curve = self.size, self._worked_out()
        return self._curve[1]

    def checked(self, checks: set[str], *, has_moments: bool = True) -> CheckedCurve:
        """With what there is to say of the load, and of any findings."""
        lives, curve = self.lives, self.curve()
        notes = [] if lives.load is None else [lives.load.first.note]
        notes += [NAN_NOTE] * (self.fitted.undefined > 0)
        answer = CheckedCurve(curve, [self.name] * len(curve.pf), {*checks, WAYS, SUBSETS, ANNEALING}, notes)
        if not lives.formulation.is_conditional:
            return answer
        shares = RatioEstimate.of(self.tally, lives.schedule)
        answer = with_denominator(answer, lives.formulation, lives.schedule, shares, lives.log_scale)
        moments = self._moments(shares) if answer.details and has_moments else {}
        return replace(answer, details=answer.details | moments)

    def _worked_out(self) -> Curve:
        schedule, formulation = self.lives.schedule, self.lives.formulation
        sums, squares = np.stack([each.weights() for each in self.tallies], axis=-1) / self.size
        failing = schedule.within(sums)
        at_risk, total = failing + schedule.beyond(sums), failing.sum(axis=1)
        scale = at_risk.sum(axis=1) if formulation.is_conditional else np.ones(len(total))
        factor = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 1e-300)
        surplus = at_risk - scale[:, None] / REPLICATES
        parts = (failing - regression(total * factor, formulation)[:, None] * surplus) * factor[:, None]
        pf = parts.sum(axis=1)
        # Replicates can agree while all lack a heavy life, of which one in their sum would add this much.
        one = schedule.within(squares.sum(axis=1)) * factor / np.maximum(total, 1e-300) / self.size
        variance = replicate_variance(parts - pf[:, None] / REPLICATES, axis=1)
        if schedule.is_annual:
            variance = _pooled(variance, one * pf)
        variance += one**2 + (pf * self.fitted.unseen(self.size)) ** 2
        return Curve.of(np.clip(pf, 0.0, 1.0), variance, degrees_of_freedom=REPLICATES - 1)

    def _moments(self, shares: RatioEstimate) -> dict[str, Any]:
        """The variables' means and spreads after the findings. Survival needs only the past."""
        lives, formulation = self.lives, self.lives.formulation
        renewed = formulation.variables.periods
        names = [name for name in formulation.variables.random if name not in renewed]
        needed = min(shares.samples * _EFFECTIVE_FOR_MOMENTS / shares.effective, _MOST_FOR_MOMENTS)
        past = lives.schedule.visited[: lives.schedule.survived]
        load = lives.load if formulation.renewed else None  # a time-invariant one has its moments too
        if load is not None and past.size:
            past = past[
                np.unique([*np.linspace(0, len(past) - 1, _PAST_VISITS).astype(int), *before_switches(past)])
            ]
        lives = replace(lives, schedule=Schedule(past, past, slice(None)), load=load)
        some = lives.drawn(0, 2 ** math.ceil(math.log2(needed)), "moments", replicates=1)
        weights = some.weights * (some.first_failure[-1] if past.size else 1.0)
        values = some.values(tuple(names), lambda values: [values[name] for name in names], np.zeros(1))[:, 0]
        centre = np.array([formulation.variables.means()[name] for name in names])
        apart = np.where(weights > 0, values - centre[:, None], 0.0)
        sums = np.array([(weights * apart**power).sum(axis=1) for power in range(3)])
        return moments_in_details(names, centre, sums) if names else {}


def _pooled(variance: Floats, of_random_points: Floats) -> Floats:
    """Each year's error is from other lives, but Sobol points gain as much as in the years beside it."""
    gains = np.divide(variance, of_random_points, out=np.zeros(len(variance)), where=of_random_points > 0)
    sums = [
        np.convolve(each, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
        for each in (gains, gains > 0)
    ]
    return np.maximum(of_random_points * sums[0] / np.maximum(sums[1], 1), 0.6 * variance)


def suits_lives(formulation: Formulation, schedule: Schedule) -> bool:
    """Whether lives reach a rare failure here: the formula can be searched, and no renewed value is drawn."""
    if len(coordinates_of(formulation)) > _MOST_VARIABLES or len(schedule.visited) > _MOST_VISITS:
        return False
    if formulation.transform.scattered or not names_its_ways(formulation):
        return False
    load = integrated_load(formulation, schedule.visited)
    return formulation.renewed.keys() <= (load.first.covers(formulation) if load else set())


def life_sampler(
    formulation: Formulation, schedule: Schedule, seed: int, budget: WorkBudget, target: float
) -> LifeSampler | None:
    """None where the lives cannot be trusted: other searches, which need no smooth formula, may still be."""
    if budget.affordable(budget.left(), 1.0) < 2 * FEWEST_LIVES or not suits_lives(formulation, schedule):
        return None
    fitted = fitted_lives(formulation, schedule, seed, budget, target=target)
    is_sound = 0 < fitted.variance < _WILDEST and fitted.undefined <= MOST_NAN and fitted.is_led
    return LifeSampler(fitted) if is_sound else None


def by_checked_lives(
    formulation: Formulation,
    schedule: Schedule,
    seed: int,
    budget: WorkBudget,
    target: float,
    plain: MonteCarlo | None = None,
) -> LifeSampler | None:
    """For `estimate`. Unless the user has capped it, their work grows with the target and comes on top."""
    with (
        contextlib.suppress(OutOfBudget, ConvergenceError, ModelError),
        budget.beside(_WORK * (USUAL_TARGET / min(max(target, _TIGHTEST), USUAL_TARGET / 2)) ** 2),
    ):
        if (sampler := life_sampler(formulation, schedule, seed, budget, target)) is None:
            return None
        most = budget.affordable(budget.left(), cost_of(sampler.jobs[0])) - 1
        foreseen = sampler.fitted.variance * (USUAL_TARGET / target) ** 1.4 / USUAL_TARGET**2
        # Few lives carry a way behind a step, and the replicates' spread is low until there are more.
        wanted = max(foreseen / 2, _FEWEST_AT_A_STEP * at_rare_outcomes(sampler.lives).any())
        sampler.extend(int(max(min(wanted, most), FEWEST_LIVES)))
        is_near = to_target(sampler, target, most, aimed_ages) <= max(target, USUAL_TARGET)
        if is_near and (plain is None or agrees_with_plain(plain.curve(), sampler.curve())):
            return sampler
    return None


def result_of_lives(
    method: str,
    formulation: Formulation,
    schedule: Schedule,
    runner: Runner,
    seed: int,
    count: int,
    target: float | None,
) -> Result | None:
    """From so many lives, which shards may share; or from up to so many, for a target."""
    budget = WorkBudget(runner)
    closeness = target or min(2 / math.sqrt(count), USUAL_TARGET)
    if (sampler := life_sampler(formulation, schedule, seed, budget, closeness)) is None:
        return None
    details = {"search_samples": budget.samples, "components": len(sampler.lives.density), **SOBOL.details}
    sampler.extend(min(count, FEWEST_LIVES) if target else count, shared=not target)
    if runner.log.is_part:
        return no_result()
    notes = []
    if target and (cov := to_target(sampler, target, count, aimed_ages)) > target:
        notes = [missed_target(target, cov, f"{sampler.size:,} samples", "Raise max_samples.")]
    budget.finish()
    answer = sampler.checked(set())
    notes = [*poor_cover(answer.curve, notes), *notes, *answer.notes, *SOBOL.notes]
    answer = replace(answer, notes=notes, details=details | answer.details)
    return answer.result(method, formulation, schedule, seed, sampler.size)
