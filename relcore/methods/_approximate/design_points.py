"""The points of the surface g = 0 that are locally nearest the origin of standard normal space, at each age.

All ages are searched in one batch: first from the origin, then from the ways that the formula's switches
lead to, then from probes that have crossed the surface where no known point explains it, and last from the
points of other ages.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore.methods._approximate.descent import REACH, Descent, descend, nudge
from relcore.methods._approximate.point_in_time import PointInTimeSpace, dot, length
from relcore.methods._approximate.points_by_age import MISLEADING_SHARE, PointsByAge, horizon
from relcore.methods._approximate.rays import FEW_VARIABLES, LADDER, Rays, polish, probe_directions
from relcore.methods._search.surfaces import Surfaces
from relcore.methods._search.ways import ways_to_fail

_DEFAULT_RESTARTS = 4
_MOST_ROUNDS = 8
_FIRST_AGES = 6  # at which the switches are followed; the rest are if those show more
_SLACK = 0.3  # a probe this close to a known point's tangent plane is explained by it
_SAME_DIRECTION = 0.9  # and so is one with this cosine to the point
_ONE_LEVEL = 0.25  # of β
_MOST_NUMBERS = 2**22  # in the probes of one batch of ages
_NEARER = 0.005  # the least gain in β that is worth a further search
_TILTS, _FEW_TILTS = (0.3, -0.3, 0.9, -0.9, 8.0, -8.0), (0.5, -0.5)  # towards each axis
# By the number of variables, the cosine of the widest angle from any direction to the nearest probe.
_COVER, _FEW_COVER = (1, 1, 0.99, 0.88, 0.85), (1, 1, 0.92, 0.8, 0.7)
_ALONG_THE_RAY = np.array([[0.25, 0.5, 0.75, 1, 1], [0, 0, 0, -1, 1]])[..., None]  # shares, and steps aside


@dataclass(frozen=True)
class DesignPoints:
    """Indexed by age, then by point, nearest first. Ages with fewer points than others are padded.

    Attributes
    ----------
    u : the points, with a column for each of `formulation.names`. NaN pads.
    beta : their distances, negative where the origin fails. Infinity pads.
    converged : False for a point of the surface that is not known to be locally nearest.
    at_corner : whether faces of the surface meet there, so that it has no tangent plane.
    """

    u: Floats
    beta: Floats
    converged: Any
    at_corner: Any
    origin_fails: Any

    def at(self, age_index: int) -> Floats:
        """The points of one age, without padding."""
        return self.u[age_index][np.isfinite(self.beta[age_index])]


def design_points(space: PointInTimeSpace, ages: Floats, *, restarts: int | None = None) -> DesignPoints:
    """Every point found that has at least a thousandth of the nearest one's probability.

    The surface is that of each age alone, with a renewed variable as one normal. `restarts` is how many
    further starts an age gets in each round; a round that finds a new point is followed by another.
    """
    at_origin = space.margins(np.zeros((len(ages), space.size)), ages)
    for age in ages[np.isnan(at_origin)]:
        space.refuse_nan(np.zeros(space.size), age)
    search = _Search(Rays(space, ages, at_origin <= 0))
    if space.size:
        with np.errstate(all="ignore"):
            search.run(_DEFAULT_RESTARTS if restarts is None else restarts)
    beta = np.where(at_origin[:, None] <= 0, 0.0 - search.distance, search.distance)
    flags = (search.converged, search.at_corner, at_origin <= 0)
    return DesignPoints(search.u, beta, *flags)


class _Search(PointsByAge):
    """A `rows` argument gives the index of each start's age."""

    def __init__(self, rays: Rays) -> None:
        super().__init__(len(rays.ages), rays.space.size)
        self.rays, self.space = rays, rays.space
        self.directions = probe_directions(self.space)

    def run(self, restarts: int) -> None:
        size, ages = self.space.size, np.arange(len(self.u))
        batch = max(1, _MOST_NUMBERS // self.directions.size)
        for rows in (ages[k : k + batch] for k in range(0, len(ages), batch)):
            self._descend(rows, np.zeros((len(rows), size)))
            if restarts and not self.space.is_expensive:
                self._follow_switches(rows)
            self._look_further_out(rows[np.isinf(self.distance[rows, 0])], max(restarts, 1))
            if restarts:
                self._look_for_more(rows[np.isfinite(self.distance[rows, 0])], restarts)
        self._borrow_from_other_ages()

    def _look_for_more(self, rows: Any, restarts: int) -> None:
        """Among ages of nearly one β, one is searched first. The rest follow if any shows more.

        Failure lasts, so another way to fail shows best at the last of them, and to survive at the first.
        """
        fails, nearest = self.rays.origin_fails[rows], self.distance[rows, 0]
        level = np.floor(np.where(fails, -nearest - 1e-9, nearest) / _ONE_LEVEL)
        is_edge = np.ones(len(level) + 1, dtype=bool)
        is_edge[1:-1] = level[1:] != level[:-1]
        leads = np.where(fails, is_edge[:-1], is_edge[1:])
        for are_chosen in (leads, ~leads):
            if (some := rows[are_chosen]).size:
                self._restart(some, restarts)
                self._look_inside(some)
            if self.distance.shape[1] == 1 and (self.distance[rows, 0] > nearest - _NEARER).all():
                break

    def _descend(self, rows: Any, starts: Floats, *, is_second_try: bool = False) -> None:
        if not rows.size:
            return
        u, converged, merged = self._descent(self.space, rows, starts)
        if converged.any():
            converged[converged] = self._is_first_crossing(rows[converged], u[converged])
            self.add(rows[converged], u[converged], True, False)
        astray = ~converged & ~merged
        if is_second_try:  # the start has crossed, so a point at least as near must come of it
            astray |= length(starts) < self.distance[rows, 0] - _NEARER
        if not astray.any():
            return
        # A search may have stalled at a step or a corner, or have jumped over a nearer part of the surface.
        rows, starts, u = rows[astray], starts[astray], u[astray]
        ends = self._on_surface(rows, u)
        if is_second_try:
            ends = np.where((length(ends) <= length(starts))[:, None], ends, starts)
            self._polish(rows, ends)
        else:
            ends = np.where(np.isnan(ends), self._on_surface(rows, starts), ends)
            met = ~np.isnan(ends[:, 0])
            self._descend(rows[met], ends[met], is_second_try=True)

    def _descent(self, space: PointInTimeSpace, rows: Any, starts: Floats) -> Descent:
        """Each search gives up on nearing the known point that is nearest to its start."""
        known = self.u[rows, 0]
        if self.u.shape[1] > 1:
            apart = np.nan_to_num(length(self.u[rows] - starts[:, None]), nan=np.inf)
            known = self.u[rows, apart.argmin(axis=1)]
        return descend(space, starts, self.rays.ages[rows], self.rays.origin_fails[rows], known)

    def _polish(self, rows: Any, starts: Floats) -> None:
        """A search that loses its way among the edges of a corner gets one more, from a little aside."""
        known = self.u[rows]
        found = polish(self.rays.of(rows), starts, known)
        self.add(rows, *found)
        if (lost := ~found.converged & ~np.isnan(found.u[:, 0])).any():
            aside = found.u[lost] - nudge(self.space.size, 0.2)
            again = polish(self.rays.of(rows[lost]), aside, known[lost])
            self.add(rows[lost][again.converged], *(part[again.converged] for part in again))

    def _is_first_crossing(self, rows: Any, u: Floats) -> Any:
        """Whether the ray to each point changes side there, and not before. A mere touch is no failure."""
        radii = length(u)
        scales = _ALONG_THE_RAY[0] + _ALONG_THE_RAY[1] * (1e-3 / np.maximum(radii, 1e-3))
        crossed = self.rays.of(rows).have_crossed((np.ascontiguousarray(u.T)[:, None] * scales).T)
        return (crossed.argmax(axis=1) == len(scales) - 1) | (radii < 1e-3)

    def _on_surface(self, rows: Any, through: Floats) -> Floats:
        """Where the rays through these points first cross the surface; NaN for those that do not."""
        radii = length(through)
        points, has_ray = np.full(through.shape, np.nan), radii > 0
        if has_ray.any():
            directions = through[has_ray] / radii[has_ray, None]
            own = np.minimum(radii[has_ray, None] * np.array([1.0, 1.001]), REACH)
            ladder = np.sort(np.column_stack([np.tile(LADDER, (len(own), 1)), own]))
            distances = self.rays.of(rows[has_ray]).distances(directions, ladder, 12)
            points[has_ray] = directions * np.where(np.isinf(distances), np.nan, distances)[:, None]
        return points

    def _follow_switches(self, rows: Any) -> None:
        formulation = self.space.formulation
        surfaces = Surfaces.of(formulation, [formulation.parameters], 1, self.space.graph)
        if len(surfaces.terms) == 1 and not len(surfaces.switches):
            return
        rows = rows[~self.rays.origin_fails[rows]]
        first = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _FIRST_AGES)).astype(int))]
        for some in (first, np.setdiff1d(rows, first)):
            if not some.size:
                return
            ways = ways_to_fail(surfaces, self.rays.ages[some]).planes.taken(0)
            units = self.u[some] / np.maximum(self.distance[some, :, None], 1e-300)
            cosines = np.nan_to_num(dot(ways.point[:, :, None], units[:, None]), nan=-1.0).max(axis=2)
            is_new = cosines < _SAME_DIRECTION * length(ways.point)
            which, places = (is_new & (ways.beta < horizon(self.distance[some, :1]))).nonzero()
            if not which.size:
                return
            self._descend_along(some[which], ways.point[which, places])

    def _descend_along(self, rows: Any, through: Floats) -> None:
        starts = self._on_surface(rows, through)
        met = ~np.isnan(starts[:, 0])
        self._descend(rows[met], starts[met], is_second_try=True)

    def _look_further_out(self, rows: Any, count: int) -> None:
        """For ages at which the origin gave no lead, as where g is flat or infinite."""
        if not rows.size:
            return
        directions = self.directions
        chosen: list[tuple[Any, Floats]] = []
        for radius in (*LADDER[1::2], REACH):
            crossed = self.rays.of(rows).have_crossed(np.tile(radius * directions, (len(rows), 1, 1)))
            which, probes = _far_apart(crossed, np.zeros(crossed.shape), directions, count)
            chosen.append((rows[which], radius * directions[probes]))
            rows = rows[~crossed.any(axis=1)]
            if not rows.size:
                break
        self._descend_from_probes(*map(np.concatenate, zip(*chosen, strict=True)))

    def _restart(self, rows: Any, count: int) -> None:
        """Start again from probes that have crossed where no known point explains it.

        An age goes on while that finds new points. Where calls are expensive it takes one start at a time,
        since each may explain the other probes.
        """
        directions, full = self.directions, self._probe_radii(self.distance[rows, :1])
        cosines, radii = self._short_of_known(rows, full)
        untried = self._have_crossed(rows, radii, cosines < _SAME_DIRECTION)
        at_once = 1 if self.space.is_expensive else count
        starts_left = np.full(len(rows), count)
        for _ in range(_MOST_ROUNDS * count // at_once):
            if not untried.any():
                break
            which, probes = _far_apart(untried, cosines, directions, at_once)
            untried[which, probes] = False
            before = self.distance
            self._descend_from_probes(rows[which], radii[which, probes, None] * directions[probes])
            starts_left -= at_once
            if self.distance is not before:
                starts_left[_summed(self.distance[rows]) != _summed(before[rows])] = count
                longer, (cosines, radii) = radii, self._short_of_known(rows, full)
                untried &= cosines < _SAME_DIRECTION
                moved = untried & (radii < longer)
                untried = (untried & ~moved) | self._have_crossed(rows, radii, moved)
            untried[starts_left <= 0] = False

    def _have_crossed(self, rows: Any, radii: Floats, wanted: Any) -> Any:
        """By age and direction. False where it is not wanted."""
        if not self.space.is_expensive:
            rays = self.rays.of(rows)
            return wanted & rays.are_across(self.space.margins_around(self.directions, radii, rays.ages))
        crossed, (which, probes) = wanted.copy(), wanted.nonzero()
        points = radii[which, probes, None] * self.directions[probes]
        crossed[which, probes] = self.rays.of(rows[which]).have_crossed(points[:, None])[:, 0]
        return crossed

    def _probe_radii(self, nearest: Floats) -> Floats:
        """Far enough out for some probe to pass any plane that matters."""
        size = self.space.size
        radii = 1.1 * horizon(nearest)
        if size <= FEW_VARIABLES:
            cover = (_FEW_COVER if self.space.is_expensive else _COVER)[size]
            radii, widening = np.maximum(radii, horizon(nearest, MISLEADING_SHARE) / cover), 1.0
        else:  # a scattered direction has only about 1/√size of its length along a plane's normal
            widening = max(2.0, size**0.5 / 1.5)
        return np.minimum(radii * np.where(np.abs(self.directions).max(axis=1) < 1, widening, 1.0), REACH)

    def _short_of_known(self, rows: Any, radii: Floats) -> tuple[Floats, Floats]:
        """Each probe's largest cosine to a known point, and its radius, drawn in short of their planes."""
        distance = self.distance[rows, :, None]
        units = self.u[rows] / np.maximum(distance, 1e-300)
        cosines = (units.reshape(-1, self.space.size) @ self.directions.T).reshape(
            *units.shape[:2], len(self.directions)
        )
        to_planes = np.maximum(distance - _SLACK, 0.0) / np.maximum(cosines, 1e-9)
        return np.fmax.reduce(cosines, axis=1), np.fmin(radii, np.fmin.reduce(to_planes, axis=1))

    def _look_inside(self, rows: Any) -> None:
        """Probe just inside the nearest point's sphere, around it. A step can hide a nearer point there."""
        tilts = _tilts(self.space.size, self.space.is_expensive)
        for _ in range(_MOST_ROUNDS):
            rows = rows[np.isfinite(self.distance[rows, 0]) & (self.distance[rows, 0] > 4 * _NEARER)]
            nearest = self.distance[rows, :1]
            units = self.u[rows, 0] / nearest
            scales = (nearest - 2 * _NEARER) / np.sqrt(2 * units @ tilts.T + (1 + dot(tilts, tilts)))
            rays = self.rays.of(rows)
            crossed = rays.are_across(self.space.margins_around(tilts, scales, rays.ages, units, scales))
            if not crossed.any():
                break
            hit = np.flatnonzero(crossed.any(axis=1))
            rows, first = rows[hit], crossed[hit].argmax(axis=1)
            self._descend_from_probes(rows, scales[hit, first, None] * (units[hit] + tilts[first]))

    def _descend_from_probes(self, rows: Any, probes: Floats) -> None:
        if rows.size:
            bracket = (np.zeros((len(rows), 1)), np.ones((len(rows), 1)))
            starts = probes * self.rays.of(rows).bisected(probes[:, None], *bracket, 4)
            self._descend(rows, starts, is_second_try=True)

    def _borrow_from_other_ages(self) -> None:
        """Start from a neighbour's point where an age has none, or where β rises with age."""
        ages, fails = np.arange(len(self.u)), self.rays.origin_fails
        beta = np.where(fails, -1.0, 1.0) * self.distance[:, 0]
        if np.isfinite(beta).all() and (beta <= np.minimum.accumulate(beta) + _NEARER).all():
            return
        has_point = np.flatnonzero(np.isfinite(self.distance[:, 0]))
        if not has_point.size:
            return
        rows = np.flatnonzero(np.isinf(self.distance[:, 0]))
        lenders = has_point[np.minimum(np.searchsorted(has_point, rows), len(has_point) - 1)]
        self._descend(rows, self.u[lenders, 0])
        # What has failed has done so at later ages too, and what is safe was so at earlier ones.
        for side in (ages[~fails], ages[fails][::-1]):
            for _ in range(_MOST_ROUNDS):
                distance = self.distance[side, 0]
                lowest = np.minimum.accumulate(distance)
                behind = distance > lowest + _NEARER
                if not behind.any():
                    break
                lenders = side[np.maximum.accumulate(np.where(distance == lowest, ages[: len(side)], 0))]
                self._descend_along(side[behind], self.u[lenders[behind], 0])
                if not (self.distance[side, 0] < distance - _NEARER).any():
                    break


@functools.lru_cache(maxsize=16)
def _tilts(size: int, few: bool) -> Floats:
    return np.concatenate([tilt * np.eye(size) for tilt in (_FEW_TILTS if few else _TILTS)])


def _summed(distance: Floats) -> Floats:
    return np.where(np.isfinite(distance), distance, 0.0).sum(axis=1).round(4)


def _far_apart(candidates: Any, nearness: Floats, directions: Floats, count: int) -> tuple[Any, Any]:
    """Up to `count` candidates of each row, each as far in angle as can be from what is known or chosen."""
    nearness = np.where(candidates, nearness, np.inf)
    between = directions @ directions.T
    between[between > 0.8] = np.inf
    every, rows, chosen = np.arange(len(nearness)), [], []
    for _ in range(count):
        best = nearness.argmin(axis=1)
        left = (nearness[every, best] < np.inf).nonzero()[0]
        rows.append(left)
        chosen.append(best[left])
        if not left.size or len(rows) == count:
            break
        np.maximum(nearness, between[best], out=nearness)
    return np.concatenate(rows), np.concatenate(chosen)
