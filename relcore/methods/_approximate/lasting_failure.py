"""An approximation looks at one age at a time. That gives first passage only if what has failed stays so."""

from typing import Any, NoReturn

import numpy as np

from relcore import special
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore.methods._approximate.point_in_time import PointInTimeSpace
from relcore.methods._approximate.rays import probe_directions
from relcore.methods._common.schedule import Schedule

BETA_SLACK = 0.01  # a recovery smaller than this, in standard deviations, does not count
_LOG_LEAST_SHARE = float(np.log(0.01))  # of a later age's pf; failures rarer than that may recover
_FEW_AGES = 10  # to check where calls are expensive
_GOLDEN = 0.6180339887498949


def lasting_schedule(method: str, formulation: Formulation, times: Any) -> Schedule:
    """The ages to visit, unless they span periods of a load that the method cannot join."""
    schedule = Schedule.as_asked(formulation, times)
    is_whole = (schedule.visited == np.arange(1, len(schedule.visited) + 1)).all()
    for name, every in formulation.renewed.items():
        if formulation.is_annual and spans_periods(formulation, schedule):
            if every != 1 or not is_whole:
                raise InputError(
                    f"rc.{method} gives a yearly probability only at whole ages from 1, and with {name!r} "
                    "as its yearly maximum. Use rc.estimate."
                )
        elif schedule.visited[-1] > every:
            raise InputError(
                f"rc.{method} cannot give the probability of failure by {schedule.visited[-1]:g} years, "
                f"since {name!r} is renewed every {every:g}: it would see one period alone. Use "
                f"{'' if formulation.remembers else 'rc.conditional_monte_carlo or '}rc.estimate."
            )
    return schedule


def spans_periods(formulation: Formulation, schedule: Schedule) -> bool:
    return any(schedule.visited[-1] > every for every in formulation.renewed.values())


def refuse_rising(method: str, ages: Floats, beta: Floats, *, slack: float = BETA_SLACK) -> None:
    lowest = np.minimum.accumulate(beta)
    for later in np.flatnonzero(beta > lowest + slack):
        _refuse(method, ages[np.argmin(beta[:later])], ages[later])


def refuse_recovery(
    method: str,
    space: PointInTimeSpace,
    ages: Floats,
    beta: Floats,
    u: Floats,
    normal: Floats,
    *,
    levels: Floats | None = None,
    slack: float = BETA_SLACK,
    most_points: int = 16,
    most_ages: int = 32,
) -> None:
    """Follow some design points through time, between the ages asked for too.

    No earlier age may be worse for a point than its own, and no later one better. `normal` points to safety.
    `levels` is g at the points, where they are not on the surface.
    """
    has_point = np.flatnonzero(np.isfinite(u).all(axis=1) & np.isfinite(normal).all(axis=1))
    if not space.formulation.uses_time or not has_point.size:
        return
    rows = _some(has_point, most_points)
    others = _ages_to_check(ages, min(most_ages, _FEW_AGES) if space.is_expensive else most_ages)
    own, shift = ages[rows, None], slack * normal[rows, None]
    is_earlier, is_later = others < own, others > own
    # Each point is moved a little to the side on which it should stay.
    points = u[rows, None] + np.where(is_earlier[..., None], shift, -shift)
    g = space.margins(points, others)
    log_pf = special.log_ndtr(-beta)
    matters = log_pf[rows, None] > log_pf[np.searchsorted(ages, others)] + _LOG_LEAST_SHARE
    level = 0.0 if levels is None else levels[rows, None]
    was_worse, gets_better = is_earlier & (g < level), is_later & matters & (g > level)
    for row, column in np.argwhere(was_worse | gets_better):
        _refuse(method, *sorted((ages[rows[row]], others[column])))


def refuse_earlier_failure(method: str, space: PointInTimeSpace, ages: Floats, beta: Floats) -> None:
    """Nothing nearer than an age's design point may have failed before, in some other way that has passed."""
    if not space.formulation.uses_time:
        return
    others, directions = _ages_to_check(ages, 32), probe_directions(space)
    for row in _some(np.flatnonzero(np.isfinite(beta) & (beta > BETA_SLACK)), 2):
        points, earlier = (beta[row] - BETA_SLACK) * directions, others[others < ages[row]]
        if space.is_expensive and earlier.size:  # each point at one age only, with the early ones favoured
            turns = (np.arange(len(points)) * _GOLDEN % 1) ** 2
            batches = [earlier[(turns * len(earlier)).astype(int)][None]]
        else:
            batches = np.array_split(earlier[:, None], 1 + earlier.size * points.size // 2**22)
        for batch in batches:
            had_failed = space.margins(np.tile(points, (len(batch), 1, 1)), batch) <= 0
            suspects = np.flatnonzero(had_failed.any(axis=0))
            for k in suspects[space.margins(points[suspects], ages[row]) > 0]:
                _refuse(method, np.broadcast_to(batch, had_failed.shape)[had_failed[:, k], k][0], ages[row])


def _ages_to_check(ages: Floats, count: int) -> Floats:
    """Some of those asked for, and as many others: uneven, so as not to keep step with the seasons."""
    steps = np.arange(1, count + 1)
    return np.union1d(_some(ages, count), ages[-1] * (steps - 0.5 * (steps * _GOLDEN % 1)) / count)


def _some(values: Any, count: int) -> Any:
    """At most `count`, evenly spread, with the last among them."""
    return values[np.unique(np.linspace(len(values) - 1, 0, min(count, len(values))).round().astype(int))]


def _refuse(method: str, earlier: float, later: float) -> NoReturn:
    raise InputError(
        f"The margin recovers between {earlier:.4g} and {later:.4g} years, so failure at an age is not the "
        f"same as failure by that age, and rc.{method} gives only the first. Use rc.estimate or "
        "rc.monte_carlo, with ages close enough to follow the margin."
    )
