"""Where the lines point: at the nearest failures, by row and age. Also the failures that lie elsewhere.

These are rough design points. Lines are right along any direction, and the best follows the border's trend
and not its ripples, so slopes are taken over a whole standard deviation.
"""

import numpy as np

from relcore._base.types import Floats, Integers
from relcore.methods._lines.margins import Margins
from relcore.methods._search.surfaces import FURTHEST, Planes, Surfaces, dot
from relcore.methods._search.ways import at_border, ways_to_fail

_HALF_WIDTH, _NEARER = 0.5, 0.16
_ONWARD = np.array([[0.3], [1.0]])
_SAME_COSINE, _NEIGHBOUR_COSINE = 0.97, 0.7
_EXPLAINED = 1.0  # a failed point that is at most so far short of a known plane belongs to it


def failure_planes(
    margins: Margins, anchors: Integers, probes: Floats, rounds: int
) -> tuple[Planes, list[Planes]]:
    """At these ages, the nearest plane of failure and the others.

    They are those that the formula's switches lead to, and up to `rounds` more that failed probes do.
    """
    surfaces, ages = margins.surfaces, margins.ages[anchors]
    origins = np.zeros((len(margins), len(anchors), margins.dimension))
    planes = [surfaces.descended(origins, ages, 0, _HALF_WIDTH)]
    ways = ways_to_fail(surfaces, ages)
    for k in range(ways.is_held.shape[-1]):
        way, is_held = ways.planes.taken(np.s_[:, :, k]), ways.is_held[..., k]
        gaps = np.min([_shortfall(each, way.point[..., None, :])[..., 0] for each in planes], axis=0)
        if (
            is_open := (way.beta > 0) & (way.beta < FURTHEST) & (gaps > _EXPLAINED * is_held + _NEARER)
        ).any():
            way = way._replace(is_settled=way.is_settled & ~ways.is_thin[..., k])
            _join(planes, _own_plane(way.point, way).where(is_held, way), is_open)
    has_failed = margins.have_failed(probes, anchors)
    is_telling = has_failed.any(axis=(0, 1))
    probes, has_failed = probes.T[is_telling], has_failed[..., is_telling]
    lengths = np.sqrt(dot(probes, probes))
    gaps = np.where(has_failed, np.min([_shortfall(each, probes) for each in planes], axis=0), 0.0)
    for _ in range(rounds if is_telling.any() else 0):
        chosen = np.where(gaps > _EXPLAINED, gaps / lengths, 0.0).argmax(axis=-1)
        is_open = np.take_along_axis(gaps, chosen[..., None], -1)[..., 0] > _EXPLAINED
        if not is_open.any():
            break
        start = probes[chosen]
        when = _worst_ages(margins, start, anchors) if margins.steps else np.broadcast_to(ages, chosen.shape)
        border = at_border(surfaces, start, when)
        found = surfaces.descended(border, when, np.where(is_open, 0, -1), _HALF_WIDTH)
        found = _islands(surfaces, border, when, found)
        is_near = dot(start[..., None, :], probes) > _NEIGHBOUR_COSINE * lengths * lengths[chosen][..., None]
        gaps = np.where(is_near, 0.0, np.minimum(gaps, _shortfall(found, probes)))
        _join(planes, found, is_open)
    return planes[0], planes[1:]


def _shortfall(planes: Planes, points: Floats) -> Floats:
    """By row, age and point, how far short of the plane it lies."""
    return np.where(planes.is_settled, planes.beta, FURTHEST)[..., None] - dot(
        planes.normal[..., None, :], points
    )


def _join(planes: list[Planes], found: Planes, is_open: np.ndarray) -> None:
    """The nearest plane comes first. A further one that repeats another gets an infinite β."""
    nearest = planes[0]
    is_better = is_open & found.is_settled & (~nearest.is_settled | (found.beta < nearest.beta - _NEARER))
    planes[0], found = found.where(is_better, nearest), nearest.where(is_better, found)
    is_other = is_open & (found.is_settled | ~is_better)
    for known in planes:
        is_other &= (dot(known.normal, found.normal) < _SAME_COSINE) | (known.beta > found.beta + 0.5)
    planes.append(found._replace(beta=np.where(is_other, found.beta, np.inf)))


def _worst_ages(margins: Margins, points: Floats, anchors: Integers) -> Floats:
    """Up to each anchor, the age at which its point is worst off."""
    ages = margins.ages
    own = margins.surfaces.margins(np.repeat(points[..., None, :], len(ages), axis=-2), ages)
    is_counted = (np.arange(len(ages)) <= anchors[:, None]) & (own == own)
    return ages[np.where(is_counted, own, np.inf).argmin(axis=-1)]


def _own_plane(points: Floats, found: Planes) -> Planes:
    distance = np.maximum(np.sqrt(dot(points, points)), 1e-300)
    return Planes(points, points / distance[..., None], distance, found.run, found.is_settled)


def _islands(surfaces: Surfaces, failed: Floats, ages: Floats, found: Planes) -> Planes:
    """The planes found, or a near point's own where it lies far short of the plane that it led to.

    With safe ground between them it is an island, and no line counts it. Else it is a cliff, as of a rare
    outcome, which only the lines that pass it count.
    """
    onward = failed[..., None, :] + found.normal[..., None, :] * _ONWARD
    is_cliff = ~(surfaces.margins(onward, ages[..., None]) > 0).any(axis=-1)
    is_short = dot(found.normal, failed) < found.beta - _EXPLAINED
    own = _own_plane(failed, found._replace(is_settled=is_cliff & found.is_settled))
    return own.where(is_short & (own.beta < found.beta + _EXPLAINED), found)
