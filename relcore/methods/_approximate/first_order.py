"""The nearest design point of one surface at each age, checked, and what may mislead about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore import special
from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore.methods._approximate.approximation import at_ages
from relcore.methods._approximate.descent import REACH
from relcore.methods._approximate.design_points import DesignPoints, design_points
from relcore.methods._approximate.lasting_failure import (
    BETA_SLACK,
    refuse_earlier_failure,
    refuse_recovery,
    refuse_rising,
)
from relcore.methods._approximate.point_in_time import PointInTimeSpace, length
from relcore.methods._approximate.points_by_age import MISLEADING_SHARE, horizon
from relcore.methods._approximate.rays import probe_directions
from relcore.methods._common.schedule import Schedule

_MOST_NAN_POINTS = 6
_NEAR_THE_ORIGIN = 0.01  # where a point's own direction is mostly rounding


@dataclass(frozen=True)
class FirstOrder:
    """The nearest design point of each visited age, once it has passed every check."""

    space: PointInTimeSpace
    schedule: Schedule
    found: DesignPoints
    normal: Floats  # of unit length, towards safety

    @property
    def beta(self) -> Floats:
        return self.found.beta[:, 0]

    @property
    def u(self) -> Floats:
        return self.found.u[:, 0]

    def notes(self) -> tuple[list[str], list[str]]:
        """The doubts, and the lesser remarks."""
        if not self.space.size:
            return [], ["Nothing that the limit state uses is random, so pf is 0 or 1."]
        schedule, distance = self.schedule, np.abs(self.found.beta)
        notes: list[str] = []
        doubts: list[str] = []
        for beta, state in ((np.inf, "failure"), (-np.inf, "survival")):
            if (none := self.beta == beta).any():
                notes.append(
                    f"No {state} was found within {REACH:g} standard deviations{at_ages(schedule, none)}."
                )
        if distance.shape[1] > 1:
            with np.errstate(invalid="ignore"):
                log_tails = special.log_ndtr(-distance)
                shares = np.nan_to_num(np.exp(log_tails[:, 1:] - log_tails[:, :1]).sum(axis=1))
            worst = int(shares.argmax())
            what = "1 − pf" if self.found.origin_fails[worst] else "pf"
            count = "is a further design point" if distance.shape[1] == 2 else "are further design points"
            # Given survival only the growth of pf counts, which a slight point may govern.
            matters = shares[worst] > MISLEADING_SHARE or self.space.formulation.is_conditional
            (doubts if matters else notes).append(
                f"There {count}{at_ages(schedule, shares > 0)}, which may add up to {shares[worst]:.1%} to "
                f"{what}. This result counts only the nearest."
            )
        if (corners := self.found.at_corner[:, 0]).any():
            doubts.append(
                f"The design point is at a corner of the surface g = 0{at_ages(schedule, corners)}. β is its "
                "distance, but Φ(−β) may be far from pf."
            )
        if (thin := self._is_thin()).any():
            doubts.append(
                f"The limit state changes sign again just beyond the design point{at_ages(schedule, thin)}, "
                "so Φ(−β) may be far from pf."
            )
        return [f"{message} Use rc.estimate for pf." for message in doubts], notes

    def _is_thin(self) -> Any:
        """Whether g is back on the origin's side while a good share of the tail is still to come."""
        rows = np.isfinite(self.beta).nonzero()[0]
        fails = self.found.origin_fails[rows]
        reach = horizon(self.beta[rows], MISLEADING_SHARE)
        beyond = np.where(fails, reach, -reach)[:, None] * self.normal[rows]
        g = self.space.margins(beyond, self.schedule.visited[rows])
        thin = np.zeros(len(self.beta), dtype=bool)
        thin[rows] = np.where(fails, g <= 0, g > 0)
        return thin


def first_order(method: str, space: PointInTimeSpace, schedule: Schedule, restarts: int | None) -> FirstOrder:
    formulation, ages = space.formulation, schedule.visited
    found = design_points(space, ages, restarts=restarts)
    beta, u = found.beta[:, 0], found.u[:, 0]
    if space.nan_points:
        _refuse_nan_nearby(space, ages, beta)
    normal = _normals(space, ages, beta, u)
    rises = beta > np.minimum.accumulate(beta) + BETA_SLACK
    if space.size and (rises.any() or not formulation.monotone):
        refuse_recovery(method, space, ages, beta, u, normal)
        refuse_earlier_failure(method, space, ages, beta)
    if space.size:
        _refuse_doubtful(method, schedule, found)
    if rises.any() and formulation.monotone:
        raise ConvergenceError(
            f"β rises again{at_ages(schedule, rises)}, so either the search missed a design point or the "
            "limit state's hint that failure lasts is wrong. Use rc.estimate."
        )
    if rises.any():
        refuse_rising(method, ages, beta)
    return FirstOrder(space, schedule, found, normal)


def _normals(space: PointInTimeSpace, ages: Floats, beta: Floats, u: Floats) -> Floats:
    with np.errstate(all="ignore"):
        normal = -u / beta[:, None]
        near = np.flatnonzero(np.abs(beta) < _NEAR_THE_ORIGIN)
        if near.size:
            slopes = space.gradients(u[near], ages[near])[1]
            slopes = slopes / length(slopes)[:, None]
            normal[near] = np.where(np.isfinite(slopes).all(axis=1, keepdims=True), slopes, normal[near])
    return normal


def _refuse_nan_nearby(space: PointInTimeSpace, ages: Floats, beta: Floats) -> None:
    """NaN does no harm only where it is much less likely than failure."""
    met = np.array(sorted(space.nan_points, key=length)[:_MOST_NAN_POINTS])
    directions = met / length(met)[:, None]
    if not space.is_expensive:
        directions = np.concatenate([directions, probe_directions(space)])
    radii = horizon(np.where(np.isfinite(beta), beta, 8.0), MISLEADING_SHARE)
    for age, radius in zip(ages, radii, strict=True):
        for direction in directions[np.isnan(space.margins(radius * directions, age))]:
            space.refuse_nan(radius * direction, age)


def _refuse_doubtful(method: str, schedule: Schedule, found: DesignPoints) -> None:
    """An age may lack a design point only before the first that has one, or after the last."""
    beta = found.beta[:, 0]
    has_point = np.isfinite(beta)
    if found.converged[:, 0].all():
        return
    too_young = np.logical_and.accumulate(beta == np.inf)
    too_old = np.logical_and.accumulate(beta[::-1] == -np.inf)[::-1]
    missing = ~(has_point | ((too_young | too_old) & has_point.any()))
    if missing.any():
        state, certain = (
            ("survival", "certain") if found.origin_fails[missing][0] else ("failure", "impossible")
        )
        raise ConvergenceError(
            f"rc.{method} found no design point{at_ages(schedule, missing)}: its search met no {state} "
            f"within {REACH:g} standard deviations. Failure may be {certain}. Check the limit state, or use "
            "rc.estimate."
        )
    if (unsettled := has_point & ~found.converged[:, 0]).any():
        raise ConvergenceError(
            f"The search for the design point did not converge{at_ages(schedule, unsettled)}. The limit "
            "state may be noisy, or may only touch 0. Use rc.estimate, or rc.response_surface for noise."
        )
