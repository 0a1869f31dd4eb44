"""Lines for `estimate`, which answer only if they come easily to the target and nothing contradicts them."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore.methods._common.capabilities import takes
from relcore.methods._lines.line_set import LineSet
from relcore.methods._lines.margins import Margins
from relcore.methods._lines.points import SCAN_LENGTH, THOROUGH, LinePoints
from relcore.methods._lines.refining import refined
from relcore.methods._sampling.budget import OutOfBudget
from relcore.methods._sampling.cross_check import agrees_with_plain
from relcore.methods._sampling.curve import CheckedCurve
from relcore.methods._sampling.monte_carlo import MonteCarlo
from relcore.methods._sampling.search import ANNEALING, RAREST_AGE, SUBSETS, WAYS, aimed_ages
from relcore.methods._search.through_ages import before_switches
from relcore.methods._search.walks import Walker

LOOSEST = 0.01  # lines that cannot reach this have wild scores, whose spread says too little
_FIRST_LINES, _LINES_AT_LOOSEST = 512, 2**13
_OVERHEAD, _MOST_TRIAL, _MOST_WORK = 1e7, 0.1, 0.04  # rough nanoseconds; shares of the budget
_PLAINLY_CHECKED = 0.1  # the cov at which plain samples are check enough
_BETWEEN_SEARCHES = 100  # the ratio of their pf
_ROUGH_SEARCH = 8  # the factor by which a search's own pf may be too high


def by_checked_lines(
    formulation: Formulation, seed: int, plain: MonteCarlo, target: float, needed: float
) -> CheckedCurve | None:
    """None where they cannot be drawn, would cost more than the `needed` work of plain sampling, or fail."""
    schedule, budget, ages = plain.schedule, plain.budget, plain.schedule.visited
    if formulation.engine != "compiled" or not takes("line_sampling", formulation):
        return None
    margins = Margins.of(formulation, [formulation.parameters], ages, budget.runner.threads)
    points = THOROUGH.scanned * SCAN_LENGTH / THOROUGH.spacing + 8 * _FIRST_LINES
    trial = _OVERHEAD + points * min(len(ages), THOROUGH.gaps // 2 + 1) * margins.cost(len(ages) / 4)
    if trial > needed or budget.affordable(_MOST_TRIAL, trial / 4096) < 4096:
        return None
    goal = min(target, LOOSEST)
    most = _LINES_AT_LOOSEST * 2 ** math.ceil(1.5 * math.log2(LOOSEST / goal))
    work = max(_MOST_WORK * budget.total * math.sqrt(LOOSEST / goal), trial)
    with contextlib.suppress(OutOfBudget, ConvergenceError):
        line_set = LineSet(margins, schedule, LinePoints.thorough(margins, seed), goal)
        if line_set.lacks_a_way(most, target)[0]:
            return None
        ((_, line_set, found, is_reached),) = refined(
            line_set, goal, _FIRST_LINES, most, may_scan=False, work=work, budget=budget
        )
        curve, checks = line_set.curve(found, 0), {plain.name, WAYS, "probes_and_scans"}
        if is_reached[0] and agrees_with_plain(plain.curve(), curve):
            if ages_to_check := _rare_ages(curve.pf, plain.curve().cov > _PLAINLY_CHECKED):
                walker = Walker(formulation, seed, budget.runner.threads)
                unseen = _found_by_searches(walker, line_set, curve.pf, ages_to_check)
                curve, checks = (
                    replace(curve, variance=curve.variance + unseen**2),
                    {*checks, SUBSETS, ANNEALING},
                )
            if (curve.cov <= target)[aimed_ages(curve.pf)].all():
                names = ["line_sampling"] * len(curve.pf)
                return CheckedCurve(curve, names, checks, line_set.notes(found), {}, plain.size)
    return None


def _rare_ages(pf: Floats, is_rare: np.ndarray) -> list[int]:
    """The last of them, and an earlier one wherever pf has fallen far."""
    ages, is_left = [], is_rare & (pf >= min(RAREST_AGE, pf[-1]) / math.sqrt(_BETWEEN_SEARCHES))
    while is_left.any():
        ages.append(age := int(np.flatnonzero(is_left)[-1]))
        is_left &= pf < pf[age] / _BETWEEN_SEARCHES
        is_left[age:] = False
    return ages


def _found_by_searches(walker: Walker, line_set: LineSet, pf: Floats, ages: list[int]) -> Floats:
    """Failures beyond the lines. A search's own pf is rough, but its points tell what those miss."""
    schedule, unseen = line_set.schedule, np.zeros(len(pf))
    answers = np.arange(len(schedule.visited))[schedule.answers]
    visits = np.union1d(answers[ages], before_switches(schedule.visited))
    for found in walker.failures(schedule.visited[visits], None, probes=False)[1:]:
        for visit, points, masses in zip(visits.tolist(), *found, strict=True):
            if (mass := masses.sum()) > 0:
                own = pf[np.searchsorted(answers, visit)]
                missed = mass * line_set.share_off_the_lines(points.T, visit)
                if schedule.openings is None:
                    missed = max(missed, mass / _ROUGH_SEARCH - own)
                unseen = np.maximum(unseen, missed * np.minimum(pf / max(own, 1e-300), 1.0))
    return unseen
