"""The principal curvatures of the surface g = 0 at design points: a row for each, NaN where there are none.

`normal` has unit length and points to safety. `span` is how far along the surface to look.
"""

import functools
from typing import Any

import numpy as np

from relcore import special
from relcore._base.types import Floats
from relcore.methods._approximate.point_in_time import PointInTimeSpace, dot, length

_MOST_NUMBERS = 2**20  # in the Hessians of one batch of ages
_MOST_VARIABLES = 100  # for heights, whose cost grows as the cube
_HALVINGS = 30
_LARGE_SAG = 0.5  # in standard deviations
_SAG_PROBES = 12


def curvatures_from_gradients(
    space: PointInTimeSpace, u: Floats, normal: Floats, ages: Floats, span: float
) -> Floats:
    """From differences of the gradient."""
    size = space.size
    curvatures = np.full((len(u), max(size - 1, 0)), np.nan)
    count = max(1, _MOST_NUMBERS // max(size, 1) ** 2)
    for batch in (slice(k, k + count) for k in range(0, len(u) if size > 1 else 0, count)):
        tangents = _tangents(normal[batch])
        points = u[batch, None] + span * np.concatenate([0 * tangents[:, :1], tangents, -tangents], axis=1)
        _, slopes = space.gradients(points.reshape(-1, size), np.repeat(ages[batch], 2 * size - 1))
        slopes = slopes.reshape(points.shape)
        with np.errstate(all="ignore"):
            steepness = dot(slopes[:, 0], normal[batch])
            bends = (slopes[:, 1:size] - slopes[:, size:]) @ tangents.transpose(0, 2, 1)
            bends = (bends + bends.transpose(0, 2, 1)) / (4 * span * steepness[:, None, None])
            # At a step, g's gradient says nothing of the surface.
            is_smooth = (steepness > 0.999 * length(slopes[:, 0])) & np.isfinite(bends).all(axis=(1, 2))
        curvatures[batch][is_smooth] = np.linalg.eigvalsh(bends[is_smooth])
    return curvatures


def curvatures_from_heights(
    space: PointInTimeSpace, u: Floats, normal: Floats, ages: Floats, span: float
) -> Floats:
    """From where g changes sign above and below the tangent plane, which serves at a step too."""
    size = space.size
    curvatures = np.full((len(u), max(size - 1, 0)), np.nan)
    if not 1 < size <= _MOST_VARIABLES:
        return curvatures
    first, second = np.triu_indices(size - 1)
    for row, tangents in enumerate(_tangents(normal)):
        offsets = 0.5 * span * (tangents[first] + tangents[second])
        heights = _heights(
            space, u[row] + np.concatenate([offsets, -offsets, 0 * u[:1]]), normal[row], ages[row]
        )
        if np.isfinite(heights).all():
            # Along the mean of two tangents, the curvature is a quarter of (k11 + 2·k12 + k22).
            along = np.empty((size - 1, size - 1))
            sags = 2 * heights[-1] - heights[:-1].reshape(2, -1).sum(axis=0)
            along[first, second] = along[second, first] = sags / span**2
            own = np.diag(along)
            curvatures[row] = np.linalg.eigvalsh(2 * along - 0.5 * (own[:, None] + own))
    return curvatures


def is_far_from_flat(space: PointInTimeSpace, u: Floats, normal: Floats, ages: Floats) -> Any:
    """Whether the surface is well to one side of its tangent plane, as far along it as samples usually fall.

    Among many variables, curvatures that are each slight add up to that.
    """
    is_bent = np.zeros(len(u), dtype=bool)
    if space.size < 2:
        return is_bent
    directions = _sag_directions(space.size, space.is_expensive)
    count = _MOST_NUMBERS // directions.size
    for batch in (slice(k, k + count) for k in range(0, len(u), count)):
        own, cosines = normal[batch], normal[batch] @ directions.T
        scales = np.sqrt((space.size - 1) / np.maximum(1 - cosines**2, 1e-12))
        heights = dot(u[batch], own)[:, None] - scales * cosines
        # Two probes that are both short of the surface spare the rest.
        for side in (_LARGE_SAG, -_LARGE_SAG):
            rows = np.arange(len(own))
            for some in (slice(0, 2), slice(2, None)):
                where = (ages[batch][rows], own[rows], heights[rows, some] + side)
                g = space.margins_around(directions[some], scales[rows, some], *where)
                is_across = g <= 0 if side > 0 else g > 0
                rows = rows[is_across.mean(axis=1) > (0.8 if some.start else 0)]
                if not rows.size:
                    break
            is_bent[batch][rows] = True
    return is_bent


@functools.lru_cache(maxsize=16)
def _sag_directions(size: int, few: bool) -> Floats:
    directions = np.random.Generator(np.random.PCG64(size)).random((_SAG_PROBES // (1 + few), size))
    directions = special.ndtri(directions)
    return directions / length(directions)[:, None]


def _heights(space: PointInTimeSpace, points: Floats, normal: Floats, age: Floats) -> Floats:
    """How far along the normal from each point the surface lies; NaN if not within half a unit."""
    low, high = np.full(len(points), -0.5), np.full(len(points), 0.5)
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        fails = space.margins(points + middle[:, None] * normal, age) <= 0
        low, high = np.where(fails, middle, low), np.where(fails, high, middle)
    return np.where((low > -0.5) & (high < 0.5), low, np.nan)


def _tangents(normal: Floats) -> Floats:
    """A reflection that takes the first axis to the normal takes the others to tangents."""
    axes = np.eye(normal.shape[1])
    mirror = normal + np.copysign(axes[0], normal[:, :1])
    mirror /= length(mirror)[:, None]
    return (axes - 2 * mirror[:, :, None] * mirror[:, None, :])[:, 1:]
