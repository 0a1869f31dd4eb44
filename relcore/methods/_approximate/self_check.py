"""A little importance sampling around the design points, to see whether an approximation is far off.

The points are fixed, so the verdict is the same in every run. It is no estimate to report: that is the work
of the sampling methods.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats
from relcore.methods._approximate.lasting_failure import spans_periods
from relcore.methods._approximate.point_in_time import PointInTimeSpace, dot, length
from relcore.methods._common.schedule import Schedule

_MOST_AGES = 4
_FIRST_LOOK, _CLOSER_LOOK = 512, 16_384  # points at one age
_FEWEST_POINTS = 128
_NANOSECONDS = 50e6  # for one look, where the model is slow
_MOST_NUMBERS = 2**20
_WIDE_SHARE = 0.25  # of the points are spread around the origin, to meet what the search did not
_MOST_YEARS = 2**19  # points times years, in one look under a yearly load
_BEYOND_CHANCE = 8.0  # times the approximation: one heavy weight then counts, whatever the standard error


class Mismatch(NamedTuple):
    row: int
    pf: float  # as sampled


def mismatch(
    space: PointInTimeSpace, ages: Floats, beta: Floats, centres: Floats, factor: float
) -> Mismatch | None:
    """The worst of a few ages at which sampling puts the smaller of pf and 1 − pf out by over this factor.

    `centres` are the design points, by age and point, padded with NaN.
    """
    log_tails = special.log_ndtr(-np.abs(beta))

    def is_beyond(row: int, u: Floats) -> Any:
        g = space.margins(u, ages[row])
        return g <= 0 if beta[row] >= 0 else g > 0

    if not (worst := _worst(is_beyond, log_tails, log_tails, centres, factor, _affordable(space))):
        return None
    row, ratio = worst
    tail = min(ratio * float(np.exp(log_tails[row])), 1.0)
    return Mismatch(row, tail if beta[row] >= 0 else 1 - tail)


def mismatch_given_survival(
    space: PointInTimeSpace, schedule: Schedule, beta: Floats, centres: Floats, factor: float, fails: Floats
) -> tuple[int, float] | None:
    """The same for `fails`, the probability of first failing within each span: a row, and the true multiple.

    It can be far off where the probabilities of failure at both ends are good.
    """
    assert schedule.openings is not None
    ages, openings = schedule.visited, dict(zip(schedule.answers, schedule.openings, strict=True))
    is_yearly = spans_periods(space.formulation, schedule)
    is_renewed = np.array([name in space.formulation.renewed for name in space.formulation.names])

    def fails_first(row: int, u: Floats) -> Any:
        left = np.flatnonzero(space.margins(u, ages[row]) <= 0)
        random = np.random.Generator(np.random.PCG64(int(row)))
        for age in ages[: openings[row]][::-1][: None if is_yearly else 1]:
            points = u[left]
            if is_yearly:
                points[:, is_renewed] = special.ndtri(random.random((len(left), is_renewed.sum())))
            left = left[space.margins(points, age) > 0] if left.size else left
        return left

    most = _affordable(space)
    if is_yearly:
        most = max(_FEWEST_POINTS, min(4 * most, _MOST_YEARS) // max(len(ages), 4))
        centres = _at_record_loads(centres, beta, is_renewed)
    with np.errstate(divide="ignore"):
        return _worst(fails_first, np.log(fails), special.log_ndtr(-np.abs(beta)), centres, factor, most)


def _at_record_loads(centres: Floats, beta: Floats, is_renewed: Any) -> Floats:
    """The design points, moved along their planes: a first failure in year n takes the worst of n loads."""
    record = -special.ndtri(1 / np.arange(2.0, len(centres) + 2))[:, None, None]
    load, lasting = centres * is_renewed, centres * ~is_renewed
    with np.errstate(all="ignore"):
        height = np.sign(beta)[:, None, None] * length(load)[..., None]
        rise = np.maximum(record - height, 0.0)
        across = length(lasting)[..., None]
        back = np.clip(np.sign(beta)[:, None, None] * rise * np.abs(height) / across, -3, 3)
        return centres + np.nan_to_num(rise * load / height - back * lasting / across)


def _affordable(space: PointInTimeSpace) -> int:
    return max(_FEWEST_POINTS, int(min(_NANOSECONDS / space.cost, _MOST_NUMBERS / max(space.size, 1))))


def _worst(
    event: Callable[[int, Floats], Any],
    log_claimed: Floats,
    log_tails: Floats,
    centres: Floats,
    factor: float,
    most: int,
) -> tuple[int, float] | None:
    """`event` picks the points that count at a row. About a third of them fall in the tail of `log_tails`."""
    rows = np.flatnonzero(np.isfinite(log_claimed + log_tails) & np.isfinite(centres).any(axis=(1, 2)))
    if not rows.size:
        return None
    worst, found = math.log(factor), None
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_AGES).round().astype(int))]:
        points = centres[row][np.isfinite(centres[row, :, 0])]
        for count in (min(_FIRST_LOOK, most), min(_CLOSER_LOOK, most)):
            ratio, error = _sampled(functools.partial(event, row), log_claimed[row], points, count)
            # To meet nothing says little where few points were to be expected.
            error = max(error, 3 / count * math.exp(min(log_tails[row] - log_claimed[row], 50.0)))
            if ratio - error > 1 / factor and ratio + error < factor:
                break
        off = abs(math.log(max(ratio, 1e-300)))
        # Heavy weights make the error of a large excess large too.
        is_clear = abs(ratio - 1) > (2 if ratio > 2 else 3) * error or ratio > _BEYOND_CHANCE
        if off > worst and is_clear:
            worst, found = off, (int(row), ratio)
    return found


def _sampled(
    event: Callable[[Floats], Any], log_claimed: float, centres: Floats, count: int
) -> tuple[float, float]:
    """The event's probability as a multiple of what is claimed, and its standard error."""
    size = centres.shape[1]
    radii2 = dot(centres, centres)
    shares = np.exp(-0.5 * (radii2 - radii2.min())) + 0.1
    ends = np.cumsum(shares / shares.sum() * (1 - _WIDE_SHARE) * count).round().astype(int)
    counts = np.diff(ends, prepend=0, append=count)
    width = math.sqrt(1 + radii2.min() / size)
    u = _normals(size, count).copy()
    u[: ends[-1]] += np.repeat(centres, counts[:-1], axis=0)
    u[ends[-1] :] *= width

    u = u[event(u)]
    # The logarithm of each part of the proposal density, over the variables' own.
    wide = 0.5 * (1 - width**-2) * dot(u, u) - size * math.log(width)
    with np.errstate(divide="ignore", over="ignore"):
        parts = np.vstack([centres @ u.T - 0.5 * radii2[:, None], wide]) + np.log(counts / count)[:, None]
        weights = np.minimum(1 / np.exp(parts + log_claimed).sum(axis=0), 1e150)
    mean = float(weights.sum()) / count
    return mean, math.sqrt(max(float(weights @ weights) / count - mean**2, 0.0) / count)


@functools.lru_cache(maxsize=4)
def _normals(size: int, count: int) -> Floats:
    """In opposite pairs."""
    half = special.ndtri(np.random.Generator(np.random.PCG64(count)).random(((count + 1) // 2, size)))
    return np.stack([half, -half], axis=1).reshape(-1, size)[:count]
