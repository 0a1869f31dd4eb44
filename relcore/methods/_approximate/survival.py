"""Probabilities given survival: to an age that was seen, or to the start of each year.

Where failure lasts, they follow from the probabilities of having failed by two ages. Under a yearly load each
year is a way to fail of its own, tied to the others by the lasting variables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore.methods._approximate.approximation import at_ages
from relcore.methods._approximate.lasting_failure import spans_periods
from relcore.methods._approximate.planes import REPLICATES, Planes, fixed_normals, index_of
from relcore.methods._approximate.point_in_time import length
from relcore.methods._common.schedule import Schedule

_LEAST_GAIN = 2e-3  # as a share of the tail: twice that of a design point that the search drops


class Conditioned(NamedTuple):
    beta: Floats  # over the visited ages; NaN at those that answer for none
    doubts: list[str]
    details: dict[str, float]
    fails: Floats  # the probability of first failing within each span, with nothing taken as given


def given_survival(
    formulation: Formulation, schedule: Schedule, planes: Sequence[Planes], point_in_time: Floats
) -> Conditioned:
    """`planes` stand for failure at each visited age, and `point_in_time` is its β."""
    assert schedule.openings is not None
    history = _YearlyLoad(formulation, planes) if spans_periods(formulation, schedule) else _Lasting(planes)
    # Of failing in each span and of outlasting it, by visited age and replicate.
    fails, lasts = np.full((2, len(planes), REPLICATES), np.nan)
    for opening, end in zip(schedule.openings, schedule.answers, strict=True):
        fails[end], lasts[end] = history.outcomes(opening, end)
    if (impossible := (fails + lasts).mean(axis=1) == 0).any():
        raise ConvergenceError(
            f"Survival is too unlikely to be taken as given{at_ages(schedule, impossible)}. Check the limit "
            "state, or ask for earlier ages."
        )
    beta, doubts = index_of(schedule, fails, lasts)
    if (slight := fails.mean(axis=1) < _LEAST_GAIN * special.ndtr(-np.abs(point_in_time))).any():
        doubts.append(
            f"This pf may be too low{at_ages(schedule, slight)}: it is so small beside that of earlier "
            "failure that a less likely way to fail may govern it. Use rc.estimate for pf."
        )
    details = {}
    if formulation.survived is not None:
        details["findings_probability"] = float(history.survival(schedule.survived).mean())
    return Conditioned(beta, doubts, details, fails.mean(axis=1))


class _Lasting:
    def __init__(self, planes: Sequence[Planes]) -> None:
        self.planes = planes

    def survival(self, visits: int) -> Floats:
        last = self.planes[visits - 1]
        return last.probability(fails=False) if last.origin_fails else 1 - last.probability(fails=True)

    def outcomes(self, opening: int, end: int) -> tuple[Floats, Floats]:
        """The difference is taken in the smaller tail, where it keeps its digits."""
        last = self.planes[end]
        fails = not last.origin_fails
        after = last.probability(fails)
        before = self.planes[opening - 1].probability(fails, last) if opening else float(not fails)
        gain = np.maximum(after - before if fails else before - after, 0.0)
        return gain, 1 - after if fails else after


class _YearlyLoad:
    """One member under any renewed variables, or members in series under one. Each visit is a year."""

    def __init__(self, formulation: Formulation, planes: Sequence[Planes]) -> None:
        self.planes = planes
        self.is_lasting = np.array([name not in formulation.renewed for name in formulation.names])
        normal = np.array([each.normal for each in planes])  # by year, member and variable
        own = normal[..., ~self.is_lasting]
        slopes = own[..., 0] if own.shape[-1] == 1 else length(own)
        scales = 1 / np.maximum(np.abs(slopes), 1e-12)
        # Given the lasting variables, a member is safe while the year's own normal is short of a bound.
        self.weights = normal[..., self.is_lasting] * scales[..., None]
        self.offsets = np.array([each.beta for each in planes]) * scales
        self.sides = [side for side in (slopes < 0, slopes >= 0) if side.any()]
        self.survivals = np.cumprod(
            self._years_survived(fixed_normals(len(self.is_lasting)), len(planes)), -1
        ).mean(axis=1)

    def survival(self, visits: int) -> Floats:
        return self.survivals[:, visits - 1]

    def outcomes(self, opening: int, end: int) -> tuple[Floats, Floats]:
        fails = np.zeros(REPLICATES)
        for weights, u in self.planes[end].samples(fails=True):
            fails += (weights * self._years_survived(u, opening).prod(axis=-1)).mean(axis=1)
        return fails, self.survival(end + 1)

    def _years_survived(self, u: Floats, years: int) -> Floats:
        """The probability of each, at points of which only the lasting variables count."""
        chances = np.ones((*u.shape[:-1], years))
        lasting = u[..., self.is_lasting]
        for side in self.sides:
            bounds = np.full(chances.shape, np.inf)
            for member in np.flatnonzero(side[:years].any(axis=0)):
                offsets = np.where(side[:years, member], self.offsets[:years, member], np.inf)
                np.minimum(bounds, lasting @ self.weights[:years, member].T + offsets, out=bounds)
            chances -= special.ndtr(-bounds)
        return np.maximum(chances, 0.0)
