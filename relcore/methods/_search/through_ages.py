"""The ages at which a curve is searched, and what the search finds there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats, Integers
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import sobol_normals
from relcore.methods._search.surfaces import Surfaces
from relcore.methods._search.ways import ways_to_fail

RAREST_BETA = 7.0  # an earlier age is not aimed at beyond about this
_FIRST_AGES, _MOST_DIPS, _FAR_POINTS = 5, 6, 16
_FAR, _DEEP = 3.0, 0.4  # in standard deviations: the spread of those points, and a dip that counts
_LONGEST_LEAP = 1.6  # in β, from one age that is searched to the next
_REFINEMENTS = 2


class Found(NamedTuple):
    """The ways to fail at one visit, nearest first. Points and normals are rows."""

    points: Floats
    normals: Floats
    beta: Floats
    is_thin: np.ndarray
    is_dip: bool = False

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


def ways_by_visit(
    surfaces: Surfaces, schedule: Schedule, frame: Floats | None
) -> tuple[dict[int, Found], bool]:
    """For one row, at a few ages asked for and where the margin dips. And whether that was every dip."""
    answers, found = np.arange(len(schedule.visited))[schedule.answers], dict[int, Found]()

    def search(visits: Integers) -> None:
        if (visits := np.setdiff1d(visits, list(found))).size:
            ways = ways_to_fail(replace(surfaces, frame=frame), schedule.visited[visits])
            for k, visit in enumerate(visits.tolist()):
                own = 0, k, np.isfinite(ways.planes.beta[0, k])
                found[visit] = Found(*ways.planes.taken(own)[:3], ways.is_thin[own])

    search(answers[spread_ages(schedule, _FIRST_AGES)] if surfaces.formulation.uses_time else answers[-1:])
    for _ in range(_REFINEMENTS):
        visits = np.array(sorted(found))
        beta = np.clip([found[visit].nearest for visit in visits.tolist()], 0.0, RAREST_BETA)
        places = np.searchsorted(answers, visits)
        search(answers[(places[:-1] + places[1:]) // 2][np.abs(np.diff(beta)) > _LONGEST_LEAP])
    may_recover = surfaces.formulation.uses_time and not surfaces.formulation.is_declared_monotone
    dips = _dips(surfaces, schedule, sorted(found)) if may_recover else []
    search(np.array(dips, dtype=int))
    found |= {visit: found[visit]._replace(is_dip=True) for visit in dips}
    return dict(sorted(found.items())), len(dips) <= _MOST_DIPS


def _dips(surfaces: Surfaces, schedule: Schedule, searched: list[int]) -> list[int]:
    """The open visits at which a term of the margin is well below what it is at the searches on either side.

    It is followed at the medians and at some far points. The deepest come first, up to one too many.
    """
    ages, size = schedule.visited[schedule.survived :], len(surfaces.names)
    points = np.vstack([np.zeros(size), _FAR * sobol_normals(size, 1, 0, _FAR_POINTS, ("dips",))[:, 0].T])
    points = np.broadcast_to(points[None, :, None], (1, len(points), len(ages), size))
    terms = surfaces.outputs(points, ages, surfaces.terms.max() + 1)[surfaces.terms, 0]
    known, dips, every = np.array(searched) - schedule.survived, list[int](), np.arange(len(ages))
    with np.errstate(all="ignore"):
        sds = np.median(np.abs(terms - terms[:, :1]), axis=1, keepdims=True) / (0.67 * _FAR)
        while len(dips) <= _MOST_DIPS:
            after = np.searchsorted(known, every).clip(max=len(known) - 1)
            sides = np.minimum(terms[..., known[after]], terms[..., known[np.maximum(after - 1, 0)]])
            depths = np.nan_to_num((sides - terms) / sds, posinf=1e300).max(axis=(0, 1))
            if not depths.max() > _DEEP:
                break
            dips.append(schedule.survived + int(depths.argmax()))
            known = np.union1d(known, depths.argmax())
    return dips
