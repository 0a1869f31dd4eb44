"""Adds lines and ages to each row until it is at its target. What a row gets depends on that row alone."""

import math
from collections.abc import Iterator

import numpy as np

from relcore._base.types import Floats, Integers
from relcore.methods._lines.line_set import Estimate, LineSet
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.search import MOST_NAN, RAREST_AGE

_FINEST_SPACING = 0.01
_CONVERGENCE = 0.75  # the error of Sobol points falls about as this power of their number


def worst_share(errors: Floats, pf: Floats) -> Floats:
    """By row, the largest error over pf among the ages that a target applies to. Infinite with no failure."""
    is_aimed = pf >= np.minimum(pf[:, -1:], RAREST_AGE)
    shares = np.where(is_aimed | (errors > RAREST_AGE), errors / np.maximum(pf, 1e-300), 0.0).max(axis=1)
    return np.where((pf[:, -1] > 0) & np.isfinite(pf + errors).all(axis=1), shares, np.inf)


def refined(
    line_set: LineSet,
    target: float,
    first: int,
    most: int,
    *,
    may_scan: bool,
    work: float = math.inf,
    budget: WorkBudget | None = None,
    planned: int = 0,
) -> Iterator[tuple[Integers, LineSet, Estimate, np.ndarray]]:
    """Groups of rows as they finish: their places, lines and estimates, and whether each is at the target.

    A row stops at `most` lines or at so much `work` in nanoseconds, or as soon as those would plainly not do.
    If more lines are `planned`, the ages and the scans are chosen for the error that those will have.
    """
    pending = [(np.arange(len(line_set.margins)), line_set, first)]
    while pending:
        rows, line_set, size = pending.pop()
        is_new = not line_set.size
        line_set.extend(size, budget.paid(line_set.size, size, line_set.cost()) if budget else None)
        if is_new:
            line_set.check_crossings()
            line_set.check_between()
        found = line_set.estimate()
        sampling, between, unseen, total = (
            worst_share(errors, found.pf)
            for errors in (found.sampling, found.interpolation, found.unseen, np.sqrt(found.variance))
        )
        sampling *= (size / max(planned, size)) ** _CONVERGENCE
        is_sound = (found.undefined <= MOST_NAN) & (found.pf[:, -1] > 0)
        spacing = line_set.spacing / 4 or line_set.design.effort.spacing
        must_scan = is_sound & (may_scan and spacing > _FINEST_SPACING)
        must_scan &= line_set.misses_crossings(np.maximum(target, sampling) / 2)
        room = 2 ** int(math.log2(min(most, max(first, work / line_set.cost()))))
        is_coarse = is_sound & ~must_scan & (between > np.maximum(target / 2, sampling))
        is_open = is_sound & ~must_scan & ~is_coarse
        # At best the error falls as 1/n. What lies off the lines may come into view.
        must_grow = is_open & (total > target) & (size < room) & (sampling * size <= 2 * target * room)
        must_grow &= (unseen <= target) | (unseen * size <= 50 * target * room)
        is_reached = is_open & (total <= target)
        is_far = total > 3 * target
        steps = (
            (must_scan, first, (line_set.gaps, spacing)),
            (is_coarse, size, (2 * line_set.gaps, line_set.spacing)),
            (must_grow & is_far, min(4 * size, room), None),
            (must_grow & ~is_far, min(2 * size, room), None),
        )
        for is_chosen, next_size, afresh in steps:
            if (chosen := np.flatnonzero(is_chosen)).size:
                pending.append((rows[chosen], part := line_set[chosen], next_size))
                if afresh:
                    part.restart(*afresh)
        if (chosen := np.flatnonzero(~(must_scan | is_coarse | must_grow))).size:
            yield rows[chosen], line_set[chosen], found[chosen], is_reached[chosen]
