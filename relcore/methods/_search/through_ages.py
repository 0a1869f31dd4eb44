"""The ages at which a curve is searched, and what the search finds there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats, Integers
from relcore.methods._common.schedule import Schedule
from relcore.methods._search.surfaces import Surfaces
from relcore.methods._search.ways import ways_to_fail

RAREST_BETA = 7.0  # an earlier age is not aimed at beyond about this
_FIRST_AGES, _MOST_DIPS, _MOST_FOLLOWED = 5, 4, 4
_LONGEST_LEAP = 1.6  # in β, from one age that is searched to the next
_REFINEMENTS = 2


class Found(NamedTuple):
    """The ways to fail at one visit, nearest first. Points and normals are rows."""

    points: Floats
    normals: Floats
    beta: Floats

    @property
    def nearest(self) -> float:
        return float(self.beta.min(initial=np.inf))

    @property
    def shares(self) -> Floats:
        """Of pf, by their planes."""
        logs = special.log_ndtr(-self.beta)
        return np.exp(logs - np.logaddexp.reduce(logs))


def spread_ages(schedule: Schedule, count: int) -> Integers:
    """About so many of the open ages, as indices, with the first and the last. Early ones lie closer."""
    ages = schedule.visited[schedule.answers]
    wanted = ages[0] + (ages[-1] - ages[0]) * np.linspace(0, 1, count) ** 1.6
    return (
        np.arange(len(ages)) if len(ages) <= count else np.unique(np.searchsorted(ages, wanted * (1 - 1e-12)))
    )


def before_switches(visited: Floats) -> Integers:
    """A few of the visits that the next follows at once, as where the formula switches."""
    visits = np.flatnonzero(np.diff(visited) < 1e-6)
    return visits[np.linspace(0, len(visits) - 1, min(len(visits), _MOST_DIPS)).astype(int)]


def ways_by_visit(surfaces: Surfaces, schedule: Schedule, frame: Floats | None) -> dict[int, Found]:
    """For one row: at a few of the ages asked for, and wherever a margin is lowest before it recovers."""
    answers, found = np.arange(len(schedule.visited))[schedule.answers], dict[int, Found]()

    def search(visits: Integers) -> None:
        if (visits := np.setdiff1d(visits, list(found))).size:
            planes = ways_to_fail(replace(surfaces, frame=frame), schedule.visited[visits]).planes
            for visit, point, normal, beta in zip(
                visits.tolist(), *(each[0] for each in planes[:3]), strict=True
            ):
                found[visit] = Found(point[is_way := np.isfinite(beta)], normal[is_way], beta[is_way])

    search(answers[spread_ages(schedule, _FIRST_AGES)] if surfaces.formulation.uses_time else answers[-1:])
    for _ in range(_REFINEMENTS):
        visits = np.array(sorted(found))
        beta = np.clip([found[visit].nearest for visit in visits.tolist()], 0.0, RAREST_BETA)
        places = np.searchsorted(answers, visits)
        search(answers[(places[:-1] + places[1:]) // 2][np.abs(np.diff(beta)) > _LONGEST_LEAP])
    if surfaces.formulation.uses_time and not surfaces.formulation.monotone:
        search(_dips(surfaces, schedule, found[max(found)].points[: _MOST_FOLLOWED - 1]))
    return dict(sorted(found.items()))


def _dips(surfaces: Surfaces, schedule: Schedule, points: Floats) -> Integers:
    """A few of the open visits after which the margin rises, at the medians or at these points."""
    ages, points = schedule.visited[schedule.survived :], np.vstack([np.zeros(points.shape[1]), points])
    margins = surfaces.margins(np.repeat(points[None, :, None], len(ages), axis=2), ages)[0]
    with np.errstate(invalid="ignore"):
        rises = np.diff(margins, axis=1) > 1e-9 * np.abs(margins[:, 1:])
    dips = np.flatnonzero((np.diff(rises.astype(int), axis=1, prepend=0) > 0).any(axis=0))
    some = np.linspace(0, len(dips) - 1, min(len(dips), _MOST_DIPS)).astype(int)
    return schedule.survived + dips[some]
