"""The surface g = 0 as rays from the origin meet it. Only the sign of g counts, so steps do no harm."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats
from relcore.methods._approximate.descent import REACH, SAME_POINT, nudge
from relcore.methods._approximate.point_in_time import PointInTimeSpace, dot, length

LADDER = np.array([0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 30, REACH])
FEW_VARIABLES = 4  # up to which probes on one sphere see every way to fail that matters
_TILT = 1e-6  # of the rays that give the surface's normal
_SIXTEENTHS = np.arange(1, 16) / 16
_BRIEF_BATCH = 4000  # nanoseconds
_MOST_STEPS = 120
_TOLERANCE = 2e-4  # of the distance
_NEARBY = 0.03  # only planes that touch the surface as near as this can show that a point is the nearest
_CORNER = 0.995  # the cosine between two such planes, below which they form a corner


class Rays(NamedTuple):
    """One ray a row, each with its own age. It has crossed where it has left the origin's side."""

    space: PointInTimeSpace
    ages: Floats
    origin_fails: Any

    def of(self, rows: Any) -> "Rays":
        return Rays(self.space, self.ages[rows], self.origin_fails[rows])

    def have_crossed(self, points: Floats) -> Any:
        """For points of shape (rows, any count, size). NaN is on neither side."""
        return self.are_across(self.space.margins(points, self.ages[:, None]))

    def are_across(self, g: Floats) -> Any:
        return ((g <= 0) != self.origin_fails[:, None]) & (g == g)

    def distances(self, directions: Floats, ladder: Floats, halvings: int) -> Floats:
        """How far each unit direction runs until it has just crossed; inf if it has on no rung."""
        ladder = np.broadcast_to(ladder, (len(directions), ladder.shape[-1]))
        crossed = self.have_crossed(directions[:, None] * ladder[..., None])
        distances = np.full(len(directions), np.inf)
        rows = np.flatnonzero(crossed.any(axis=1))
        if rows.size:
            rung = crossed[rows].argmax(axis=1)
            low = np.where(rung > 0, ladder[rows, rung - 1], 0.0)
            bracket = (low[:, None], ladder[rows, rung][:, None])
            distances[rows] = self.of(rows).bisected(directions[rows, None], *bracket, halvings)[:, 0]
        return distances

    def bisected(self, directions: Floats, low: Floats, high: Floats, halvings: int) -> Floats:
        """Where a batch costs more than its points, each does the work of four halvings."""
        is_brief = 0 < low.size * (self.space.size + self.space.cost) < _BRIEF_BATCH
        while halvings >= 4 and is_brief and not self.space.is_expensive:
            width = high - low
            points = directions[:, :, None] * (low[..., None] + width[..., None] * _SIXTEENTHS)[..., None]
            crossed = self.have_crossed(points.reshape(len(low), -1, self.space.size)).reshape(*low.shape, -1)
            high = low + width * np.where(crossed, _SIXTEENTHS, 1.0).min(axis=-1)
            low, halvings = high - width / 16, halvings - 4
        for _ in range(halvings):
            middle = 0.5 * (low + high)
            crossed = self.have_crossed(directions * middle[..., None])
            low, high = np.where(crossed, low, middle), np.where(crossed, middle, high)
        return high


@functools.lru_cache(maxsize=16)
def spread_directions(size: int, few: bool = False) -> Floats:
    """Fixed unit directions, each with its opposite. Among many variables the scattered ones come last."""
    if size == 2:
        angles = np.linspace(0, 2 * np.pi, 8 if few else 24, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    if size <= FEW_VARIABLES:  # from the middle of a cube to its faces and corners, and to its edges
        lattice = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=size)))
        lattice = lattice[np.isin(np.abs(lattice).sum(axis=1), (1, size or 1, 1 if few else 2))]
        return lattice / length(lattice)[:, None]
    scattered = special.ndtri(np.random.Generator(np.random.PCG64(size)).random((min(4 * size, 64), size)))
    half = np.concatenate([np.eye(size), np.ones((1, size)), scattered])
    half /= length(half)[:, None]
    return np.concatenate([half, -half])


def probe_directions(space: PointInTimeSpace) -> Floats:
    return spread_directions(space.size, space.is_expensive)


class Polished(NamedTuple):
    u: Floats  # NaN where the search was given up on nearing a known point
    converged: Any
    at_corner: Any


def polish(rays: Rays, starts: Floats, known: Floats) -> Polished:
    """From points of the surface to the nearest ones, where g's own gradient gives no lead.

    Each step heads for the nearest point that lies beyond all the tangent planes lately seen, within a
    radius that shrinks when the step fails. Two planes or more are what finds a corner.
    """
    searches = [_Planes(start) for start in starts]
    found = Polished(starts.copy(), np.zeros(len(starts), dtype=bool), np.zeros(len(starts), dtype=bool))
    rows, trials = np.arange(len(starts)), starts + nudge(starts.shape[1])
    for _ in range(_MOST_STEPS):
        points, normals = _touch(rays.of(rows), trials)
        next_trials = {}
        for row, point, normal in zip(rows, points, normals, strict=True):
            search = searches[row]
            trial = search.next_trial(point, normal)
            found.u[row], found.converged[row] = search.best, search.has_converged
            found.at_corner[row] = search.is_at_corner
            if (length(known[row] - search.best) < SAME_POINT).any():
                found.u[row] = np.nan
            elif trial is not None:
                next_trials[row] = trial
        if not next_trials:
            break
        rows, trials = np.array(list(next_trials)), np.array(list(next_trials.values()))
    return found


def _touch(rays: Rays, trials: Floats) -> tuple[Floats, Floats]:
    """Where the ray through each trial meets the surface, and the outward normal there; NaN for a miss."""
    radii = length(trials)
    directions = trials / radii[:, None]
    ladder = radii[:, None] * np.array([0.5, 0.9, 0.99, 1.01, 1.1, 1.5, 3.0])
    distances = rays.distances(directions, ladder, 40)
    points, normals = np.full(trials.shape, np.nan), np.full(trials.shape, np.nan)
    hit = np.flatnonzero(np.isfinite(distances))
    if hit.size:
        points[hit] = directions[hit] * distances[hit, None]
        tilted = directions[hit, None] + _TILT * np.eye(trials.shape[1])
        near = distances[hit, None] * np.ones(trials.shape[1])
        scales = rays.of(hit).bisected(tilted, near * (1 - 100 * _TILT), near * (1 + 100 * _TILT), 28)
        slopes = (near / scales - 1) / _TILT  # exact for a plane, where 1 / scale is linear in the direction
        on_one_face = np.abs(dot(slopes, directions[hit]) - 1) < 1e-3
        normals[hit] = slopes / np.where(on_one_face, length(slopes), np.nan)[:, None]
    return points, normals


class _Planes:
    def __init__(self, start: Floats) -> None:
        self.best, self.radius = start, 1.0
        self.points = self.normals = np.empty((0, len(start)))
        self.has_converged = self.is_at_corner = False
        self.misses = 0

    def next_trial(self, point: Floats, normal: Floats) -> Floats | None:
        """Take in what the last trial met. None when the search is over."""
        if not np.isfinite(normal).all():  # a miss, or a ray so near an edge that it tells nothing
            self.radius *= 0.6
            self.misses += 1
            return (
                self.best + (-0.7) ** self.misses * self.radius * nudge(len(point))
                if self.misses < 9
                else None
            )
        improves = length(point) < length(self.best) or not len(self.points)
        self.best = point if improves else self.best
        self.radius = min(1.5 * self.radius, 4.0) if improves else 0.8 * self.radius
        self.points, self.normals = np.vstack([self.points, point]), np.vstack([self.normals, normal])
        self.misses = 0
        while self.radius > 1e-7:
            apart = length(self.points - self.best)
            # By the angle alone, since a ray that grazes a face meets it far away.
            level = self.points * (length(self.best) / length(self.points))[:, None]
            kept = length(level - self.best) <= 4 * self.radius
            self.points, self.normals = self.points[kept], self.normals[kept]
            # On a surface that bends inwards, a plane may cut off the best point itself.
            heights = np.minimum(dot(self.normals, self.points), self.normals @ self.best)
            target, touches = nearest_beyond(self.normals, heights)
            if not np.isfinite(target).all():
                break
            if length(self.best) - length(target) > _TOLERANCE:
                move = target - self.best
                return self.best + move * min(1.0, self.radius / float(length(move)))
            if apart[kept][touches].max(initial=0.0) < _NEARBY:
                sides = self.normals[touches]
                self.has_converged, self.is_at_corner = True, (sides @ sides.T).min(initial=1.0) < _CORNER
                break
            self.radius *= 0.25
        return None


def nearest_beyond(normals: Floats, heights: Floats) -> tuple[Floats, Any]:
    """The shortest v with normals·v >= heights (Lawson and Hanson 1974), and the planes that it touches."""
    from scipy.optimize import nnls

    system, wanted = np.vstack([normals.T, heights]), np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        weights = nnls(system, wanted)[0]
    except (RuntimeError, np.linalg.LinAlgError):  # planes that differ only by rounding
        weights = np.full(len(heights), np.nan)
    residual = system @ weights - wanted
    return -residual[:-1] / residual[-1], weights > 1e-3 * weights.max()
