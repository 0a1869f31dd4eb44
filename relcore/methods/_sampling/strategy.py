"""How `estimate` spends its budget. Shares are of the whole budget."""

import contextlib
import math

import numpy as np

from relcore._base.errors import doubt
from relcore.methods._sampling.budget import OutOfBudget, cost_of
from relcore.methods._sampling.cross_check import CrossCheck, Estimator
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.importance import ImportanceSampler
from relcore.methods._sampling.monte_carlo import MonteCarlo
from relcore.methods._sampling.plan import USUAL_TARGET
from relcore.methods._sampling.search import ANNEALING, MOST_DIMENSIONS, SUBSETS, Band, Search, searched_band
from relcore.methods._sampling.space import Space

MARGIN = 0.6  # while work is cheap it aims this far inside the target
_KEPT_FROM_MARGIN = 0.5
_SMALLEST_SEARCH = 500
_FEW_HITS = 60
_FEWEST_FOR_BOTH = 15_000  # samples, below which annealing runs only if subsets find nothing
_SURE_OF_MANY = 0.2  # what it is worth to have found all of many regions
_FIRST_PLAIN, _PLAIN_CHECK, _PLAIN_ALONE = 0.003, 0.04, 0.12
_SOBOL_PAYS = 0.01  # the target below which it does
_DIVISOR = 0.4
_SEARCH_LEVEL, _WIDE_DRAWS, _LAST_RESORT, _FIRST_WEIGHTED = 0.001, 0.006, 0.25, 0.006


def sample_first(plain: MonteCarlo, goal: float) -> float:
    """A first round of plain samples. It gives the rough nanoseconds that the goal would take from there."""
    budget, cost = plain.budget, cost_of(plain.job)
    plain.extend(min(max(budget.for_checks(_FIRST_PLAIN, cost), 500), budget.affordable(0.2, cost), 10**6))
    return plain.size * cost * (min(float(plain.curve().cov.max()) / goal, 1e100) ** 2 - 1)


def sample_plainly(plain: MonteCarlo, goal: float) -> None:
    """Until every age is at the goal, or it is plain that this would cost too much."""
    budget, cost = plain.budget, cost_of(plain.job)
    while (cov := float(plain.curve().cov.max())) > goal:
        needed = plain.size * 1.1 * (cov / goal) ** 2
        most = budget.affordable(_PLAIN_ALONE, cost)
        planned = int(
            min(needed if needed <= most else budget.for_checks(_PLAIN_CHECK, cost), 8 * plain.size)
        )
        if planned <= plain.size:
            return
        plain.extend(planned - plain.size)


def by_searches(space: Space, plain: MonteCarlo, target: float) -> CheckedCurve:
    """Ages that plain sampling has only just reached are better served by the searches too."""
    last = int(np.flatnonzero(plain.curve().cov > MARGIN * target)[-1])
    cross_checks = _cross_checked(space, plain, last, target)
    outcomes = [each.outcome() for each in reversed(cross_checks)]
    if any(
        each.band and len(each.band.searches) == 1 and each.band.searches[0].name == SUBSETS
        for each in cross_checks
    ):
        doubt(
            "Only one search for the ways to fail could run, with none to check it, so pf may be far too "
            "low. Raise max_samples, or max_calls."
        )
    return CheckedCurve(
        Curve.joined([curve for curve, _ in outcomes]),
        [name for _, names in outcomes for name in names],
        {each.name for cross_check in cross_checks for each in cross_check.estimators},
        list(space.notes.values()),
        {},
        plain.size,
    )


def _cross_checked(space: Space, plain: MonteCarlo, last: int, target: float) -> list[CrossCheck]:
    """From the latest ages to the earliest. Plain sampling keeps those after `last`."""
    budget, count = space.budget, len(space.answers)
    cross_checks = (
        [CrossCheck(slice(last + 1, count), slice(last + 1, count), [plain])] if last + 1 < count else []
    )
    sampler = "sobol" if target < _SOBOL_PAYS else "random"
    later: list[Estimator] = [plain]  # these answer for earlier ages too, until something better does
    with contextlib.suppress(OutOfBudget):
        if space.denominator is not None:
            space.denominator.refine(target / 5, budget.affordable(_DIVISOR, cost_of(plain.job)))
            plain.shares().refuse_if_none_agree()
        if not _search_room(space, count - 1):
            _sample_until_a_failure(plain)
        while last >= 0 and (band := _band(space, last)) and band.pf[-1] > 0:
            if cross_checks and cross_checks[-1].band:
                cross_checks[-1].band.earlier.extend(band.searches)
            later, last = [plain, *band.searches], band.first - 1
            cross_checks.append(CrossCheck(band.ages, band.aimed, later, band))
            later.append(weighted := _weighted(space, band, 0, sampler))
            if weighted.has_many_regions:
                _fit_again(space, cross_checks[-1], _SURE_OF_MANY * budget.total)
            # Later ages matter most, so they do not wait for the searches of earlier ones.
            _refine(cross_checks[-1:], space, max(target, USUAL_TARGET), budget.left() / 2)
    if last >= 0:
        cross_checks.append(CrossCheck(slice(0, last + 1), slice(last, last + 1), later))
    with contextlib.suppress(OutOfBudget):
        # By stages, so that no age is left rougher than a looser target would have left it.
        for halvings in range(math.ceil(math.log2(USUAL_TARGET / max(target, 1e-6)))):
            _refine(cross_checks, space, USUAL_TARGET / 2**halvings, 0.0)
        _refine(cross_checks, space, target, 0.0)
        _refine(cross_checks, space, MARGIN * target, _KEPT_FROM_MARGIN)
    return cross_checks


def _search_room(space: Space, last: int) -> int:
    """How many points the budget still pays for, or 0 if no search can run."""
    room = space.budget.affordable(space.budget.left(), space.cost(last))
    is_blind = space.formulation.is_random or (
        space.informed and space.denominator and not space.denominator.proposal
    )
    return (
        room
        if room >= 8 * _SMALLEST_SEARCH and space.dimension(last) <= MOST_DIMENSIONS and not is_blind
        else 0
    )


def _sample_until_a_failure(plain: MonteCarlo) -> None:
    budget, cost = plain.budget, cost_of(plain.job)
    while (
        not plain.curve().pf[-1] and (size := min(budget.affordable(budget.left(), cost) - 1, plain.size)) > 0
    ):
        plain.extend(size)


def _band(space: Space, last: int) -> Band | None:
    """None if the budget has no room for a search."""
    budget, cost = space.budget, space.cost(last)
    if not (room := _search_room(space, last)):
        return None
    size = max(budget.for_checks(_SEARCH_LEVEL, cost), min(budget.for_checks(0.015, cost), 3000))
    size = min(max(size, _SMALLEST_SEARCH), 10_000)
    names = (SUBSETS, ANNEALING) if room >= _FEWEST_FOR_BOTH else (SUBSETS,)
    band = searched_band(space, last, names, size, draws=min(budget.for_checks(_WIDE_DRAWS, cost), 10**6))
    # With no lead from g, a few chance hits may be from only some of the regions.
    is_blind = not band.searches[0].visits.size and band.searches[-1].hits < _FEW_HITS
    if is_blind and (band.pf[-1] > 0 or last == len(space.answers) - 1 or ANNEALING not in names):
        draws = min(budget.affordable(_LAST_RESORT, cost), 3 * 10**7)
        with contextlib.suppress(OutOfBudget):
            again = searched_band(space, last, (ANNEALING,), size, draws=draws)
            return again if again.pf[-1] > 0 else band
    return band


def _weighted(space: Space, band: Band, attempt: int, sampler: str) -> ImportanceSampler:
    weighted, budget = ImportanceSampler(space, band, attempt, sampler), space.budget
    cost = cost_of(weighted.job)
    size = min(max(budget.for_checks(_FIRST_WEIGHTED, cost), 4 * _SMALLEST_SEARCH), 10**6)
    weighted.extend(max(min(size, budget.affordable(budget.left(), cost) - 1), _SMALLEST_SEARCH))
    return weighted


def _fit_again(space: Space, cross_check: CrossCheck, work: float) -> bool:
    """Once, before much `work` is spent, see whether longer searches give a better mixture."""
    band, budget = cross_check.band, space.budget
    runs = [each for each in cross_check.estimators if isinstance(each, ImportanceSampler)]
    if band is None or len(runs) != 1:
        return False
    searches = [search for search in band.searches if search.visits.size]
    price = 2 * sum(search.work for search in searches)
    if work < max(2 * price, 0.03 * budget.total) or price > 0.3 * budget.left() * budget.total:
        return False
    for search in searches:
        search.extend(2 * search.size)
    cross_check.estimators.append(_weighted(space, band, 1, runs[0].sampler))
    return True


def _refine(cross_checks: list[CrossCheck], space: Space, goal: float, kept: float) -> None:
    """Spend on whatever is nearest to the goal, until all are there or only `kept` of the budget is left."""
    budget = space.budget
    while steps := [
        (step, cross_check) for cross_check in cross_checks if (step := cross_check.next_step(goal))
    ]:
        (work, estimator, growth), cross_check = min(steps, key=lambda item: item[0][0])
        if budget.left() > kept and _fit_again(space, cross_check, estimator.work + work):
            continue
        room = (budget.left() - kept) * budget.total
        # One kind of search alone could be precise and wrong, so the other grows beside it.
        others = [
            each for each in cross_check.estimators if isinstance(each, Search) and each is not estimator
        ]
        others = [each for each in others if isinstance(estimator, Search) and each.visits.size]
        growth = min(max(1.1 * growth, 0.3), 3.0, 0.9 * room / estimator.work / (1 + len(others) / 3))
        if growth < 0.05 or growth * estimator.size < _SMALLEST_SEARCH / 5:
            return
        estimator.extend(math.ceil(growth * estimator.size))
        for other in others:
            size = int((estimator.work / 3 / other.work - 1) * other.size)
            if size >= _SMALLEST_SEARCH:
                other.extend(size)
