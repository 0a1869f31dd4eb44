"""The probability that a system fails, where each member fails beyond a plane of standard normal space.

Its logic is split into disjoint cases, each an intersection of half-spaces. Those are integrated one plane
after another (Genz 1992) on fixed points, in a few replicates whose scatter shows the error.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats
from relcore.methods._approximate.approximation import at_ages
from relcore.methods._approximate.point_in_time import length
from relcore.methods._approximate.rays import nearest_beyond
from relcore.methods._common.schedule import Schedule

REPLICATES = 4
_POINTS = 512  # in each
_MOST_CASES = 1024
_NEGLIGIBLE = 1e-7  # as a share of the cases so far
_ROUGH = 0.05  # the relative standard error that is doubted
_CERTAIN = 40.0  # stands for an infinite β


class Logic(NamedTuple):
    """It has failed once `k` of its members have. A number is the index of a plane."""

    k: int
    members: Sequence["Logic | int"]

    def state(self, states: Sequence[int]) -> tuple[int, int]:
        """1 if it has failed, -1 if it cannot, and else 0 and a plane on which that still depends."""
        own = [
            each.state(states) if isinstance(each, Logic) else (states[each], each) for each in self.members
        ]
        open_planes = [plane for state, plane in own if not state]
        missing = self.k - sum(state > 0 for state, _ in own)
        return (1, 0) if missing <= 0 else (-1, 0) if missing > len(open_planes) else (0, open_planes[0])


ONE_MEMBER = {True: np.array([[1]]), False: np.array([[-1]])}


def disjoint_cases(logic: Logic, count: int) -> dict[bool, Any] | None:
    """By whether the system fails, a row for each case: 1 where a member fails, -1 where it does not, else 0.

    None if there are too many.
    """
    cases: dict[bool, list[list[int]]] = {True: [], False: []}
    pending = [[0] * count]
    while pending:
        states = pending.pop()
        state, plane = logic.state(states)
        if state:
            cases[state > 0].append(states)
        else:
            pending += [[*states[:plane], side, *states[plane + 1 :]] for side in (-1, 1)]
        if len(cases[True]) + len(cases[False]) > _MOST_CASES:
            return None
    return {fails: np.array(rows, dtype=int) for fails, rows in cases.items()}


class Polyhedron(NamedTuple):
    """Where directions·u >= heights."""

    members: Any
    directions: Floats
    heights: Floats
    nearest: Floats  # its point nearest the origin
    order: Any  # in which to take the planes: those that hold that point come first


class Planes:
    """The members at one age. Each fails where normal·u + β <= 0.

    Attributes
    ----------
    origin_fails : whether the system does. The less likely outcome is then, as a rule, survival.
    """

    def __init__(self, cases: dict[bool, Any], normal: Floats, beta: Floats) -> None:
        self._states, self.beta = cases, np.clip(beta, -_CERTAIN, _CERTAIN)
        self.normal = np.where(np.isfinite(beta)[:, None], normal, 0.0)
        self.origin_fails = bool((cases[True] * np.where(beta <= 0, 1, -1) >= 0).all(axis=1).any())
        self._cases: dict[bool, dict[int, Polyhedron]] = {}

    def design_points(self) -> Floats:
        """Of the cases on the other side from the origin, nearest first."""
        points = [case.nearest for case in self.cases(not self.origin_fails).values()]
        return np.reshape(points, (len(points), self.normal.shape[1]))

    def governing(self) -> int:
        """The member that does most to hold the design point where it is."""
        nearest = next(iter(self.cases(not self.origin_fails).values()), None)
        return 0 if nearest is None else int(nearest.members[nearest.order[0]])

    def probability(self, fails: bool, like: "Planes | None" = None) -> Floats:
        """Of failure or of survival, by replicate. It errs as that of `like` does, to suit a difference."""
        if len(self.beta) == 1:
            return np.full(REPLICATES, special.ndtr(-self.beta[0] if fails else self.beta[0]))
        return sum((weights.mean(axis=1) for weights, _ in self.samples(fails, like)), np.zeros(REPLICATES))

    def samples(self, fails: bool, like: "Planes | None" = None) -> Iterator[tuple[Floats, Floats]]:
        """For each case that counts, weights and points inside it, by replicate."""
        total, guides = 0.0, (like or self).cases(fails)
        for index, case in self.cases(fails).items():
            if special.ndtr(-length(case.nearest)) < _NEGLIGIBLE * total:
                break
            order = guides.get(index, case).order
            weights, u = _inside(case.directions[order], case.heights[order])
            total += weights.mean()
            yield weights, u

    def cases(self, fails: bool) -> dict[int, Polyhedron]:
        """Those that can happen, nearest first."""
        if fails not in self._cases:
            found = [(index, self._case(states)) for index, states in enumerate(self._states[fails])]
            possible = [(index, case) for index, case in found if length(case.nearest) < _CERTAIN]
            self._cases[fails] = dict(sorted(possible, key=lambda each: float(length(each[1].nearest))))
        return self._cases[fails]

    def _case(self, states: Any) -> Polyhedron:
        members = np.flatnonzero(states)
        directions = -states[members, None] * self.normal[members]
        heights = states[members] * self.beta[members]
        with np.errstate(all="ignore"):
            nearest, holds = nearest_beyond(directions, heights)
            if not (directions @ nearest > heights - 1e-6).all():
                nearest = np.full_like(nearest, np.inf)
        return Polyhedron(members, directions, heights, nearest, np.lexsort((-heights, ~holds)))


def index_of(schedule: Schedule, fails: Floats, survives: Floats) -> tuple[Floats, list[str]]:
    """β at each visited age, from the odds by replicate, and a doubt if they scatter."""
    is_likely = fails.mean(axis=1) > survives.mean(axis=1)
    with np.errstate(all="ignore"):
        tails = np.maximum(np.where(is_likely[:, None], survives, fails), 0.0)
        tail = tails.mean(axis=1) / (fails + survives).mean(axis=1)
        is_rough = tails.std(axis=1, ddof=1) > _ROUGH * REPLICATES**0.5 * tails.mean(axis=1)
    # Where failure is all but certain, the digits of 1 − pf are of no use.
    is_rough &= ~is_likely | (tail > _ROUGH)
    beta = np.where(is_likely, 1.0, -1.0) * special.ndtri(tail)
    if not is_rough.any():
        return beta, []
    return beta, [
        f"This pf may be wrong{at_ages(schedule, is_rough)}: the integration over the tangent planes errs by "
        f"over {_ROUGH:.0%}. Use rc.estimate for pf."
    ]


def _inside(directions: Floats, heights: Floats) -> tuple[Floats, Floats]:
    count, size = directions.shape
    padded = np.zeros((max(count, size), count))
    padded[:size] = directions.T
    axes, factor = np.linalg.qr(padded, mode="complete")
    uniform, normal = _fixed_points(len(padded))
    y, weights = normal.copy(), np.ones(normal.shape[1])
    for k, height in enumerate(heights):
        # A plane that depends on the earlier ones leaves no freedom, and lets a point pass or not.
        tail = special.ndtr((factor[:k, k] @ y[:k] - height) / max(abs(factor[k, k]), 1e-12))
        y[k] = -np.copysign(1.0, factor[k, k]) * special.ndtri(np.maximum(uniform[k] * tail, 1e-320))
        weights *= tail
    return weights.reshape(REPLICATES, -1), (y.T @ axes[:size].T).reshape(REPLICATES, -1, size)


def fixed_normals(size: int) -> Floats:
    """Standard normal points, by replicate."""
    return _fixed_points(size)[1].T.reshape(REPLICATES, -1, size)


@functools.lru_cache(maxsize=16)
def _fixed_points(size: int) -> tuple[Floats, Floats]:
    """Uniform and normal, with a row for each coordinate."""
    from scipy.stats import qmc

    uniform = (
        np.hstack([qmc.Sobol(size, seed=seed).random(_POINTS).T for seed in range(REPLICATES)]) + 2.0**-31
    )
    return uniform, special.ndtri(uniform)
