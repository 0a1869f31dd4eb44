"""Lines for `estimate`, which answer only if they come easily to the target and nothing contradicts them."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore.methods._common.capabilities import takes
from relcore.methods._lines.line_set import LineSet
from relcore.methods._lines.margins import Margins
from relcore.methods._lines.points import SCAN_LENGTH, THOROUGH, LinePoints
from relcore.methods._lines.refining import refined
from relcore.methods._sampling.budget import OutOfBudget
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.monte_carlo import MonteCarlo
from relcore.methods._sampling.search import ANNEALING, RAREST_AGE, SUBSETS, Search
from relcore.methods._sampling.space import Space

LOOSEST = 0.01  # lines that cannot reach this have wild scores, whose spread says too little
_FIRST_LINES, _LINES_AT_LOOSEST = 512, 2**13
_OVERHEAD, _MOST_TRIAL, _MOST_WORK = 1e7, 0.1, 0.04  # rough nanoseconds; shares of the budget
_PLAINLY_CHECKED = 0.1  # the cov at which plain samples are check enough
_SEARCH_SIZE, _SEARCH_DRAWS = 2000, 20_000
_BETWEEN_SEARCHES = 100  # the ratio of their pf
_SIGMAS = 4.5


class CheckedLines(NamedTuple):
    curve: Curve
    checks: set[str]
    notes: list[str]


def by_checked_lines(space: Space, plain: MonteCarlo, target: float, needed: float) -> CheckedLines | None:
    """None where they cannot be drawn, would cost more than the `needed` work of plain sampling, or fail."""
    formulation, budget, ages = space.formulation, space.budget, space.schedule.visited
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
        line_set = LineSet(margins, space.schedule, LinePoints.thorough(margins, space.seed), goal)
        ((_, line_set, found, is_reached),) = refined(
            line_set, goal, _FIRST_LINES, most, may_scan=False, work=work, budget=budget
        )
        curve, checks = line_set.curve(found, 0), {plain.name}
        if is_reached[0] and _agree(plain.curve(), curve):
            is_rare = plain.curve().cov > _PLAINLY_CHECKED
            unseen = _found_by_searches(space, line_set, curve, is_rare, checks)
            curve = replace(curve, variance=curve.variance + unseen**2)
            if (curve.cov <= target)[curve.pf >= min(RAREST_AGE, curve.pf[-1])].all():
                return CheckedLines(curve, checks, line_set.notes(found))
    return None


def _agree(plain: Curve, lines: Curve) -> bool:
    trials = np.maximum(plain.trials, 1e-9)
    allowed = _SIGMAS * np.sqrt(lines.variance + lines.pf * (1 - lines.pf) / trials) + 3 / trials
    return bool(np.all(np.abs(plain.pf - lines.pf) <= allowed))


def _found_by_searches(
    space: Space, line_set: LineSet, curve: Curve, is_rare: np.ndarray, checks: set[str]
) -> Floats:
    """Failures beyond the lines. A search's own error is rough, but its points tell what those miss."""
    unseen = np.zeros(len(curve.pf))
    is_left = is_rare & (curve.pf >= min(RAREST_AGE, curve.pf[-1]) / math.sqrt(_BETWEEN_SEARCHES))
    while is_left.any():
        age = int(np.flatnonzero(is_left)[-1])
        for name in (SUBSETS, ANNEALING):
            search = Search(space, age, name)
            search.extend(_SEARCH_SIZE, _SEARCH_DRAWS)
            checks.add(name)
            if search.visits.size:
                share = line_set.share_off_the_lines(search.points, int(space.answers[age]))
                mass = max(
                    search.curve().lower_bound()[-1] / 2 - curve.pf[age], share * search.reach().pf[-1]
                )
                unseen = np.maximum(unseen, mass * np.minimum(curve.pf / curve.pf[age], 1.0))
        is_left &= curve.pf < curve.pf[age] / _BETWEEN_SEARCHES
        is_left[age:] = False
    return unseen
