"""The ages asked for, those that the engine visits, and the span of ages that each pf stands for."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.limits import MAX_AGES
from relcore._base.types import Floats, Integers
from relcore._problem.formulation import Formulation
from relcore.methods._common.recovery import lowest_ages, needs_no_check

_SHORT_PERIOD = 0.1  # years: one such period more or less changes a yearly pf by a tenth at most


@dataclass(frozen=True)
class Schedule:
    """An age's pf is that of first failing at a visit from its opening to its answer, given none before.

    Attributes
    ----------
    answers : for each age asked for that is not ruled out, the index of the visit that answers for it.
    openings : for each of those, how many visits are taken as survived. None if that is always 0.
    ruled_out : how many of the first ages asked for are known to have been survived.
    survived : how many visits are.
    """

    times: Floats | None
    visited: Floats
    answers: Any
    openings: Integers | None = None
    ruled_out: int = 0
    survived: int = 0
    is_annual: bool = False

    @classmethod
    def of(cls, formulation: Formulation, times: Any) -> "Schedule":
        """It also visits the ages at which the formula shows the margin to be lowest."""
        schedule = cls.as_asked(formulation, times)
        if formulation.spot is not None or needs_no_check(formulation):  # a deck's cells have their own
            return schedule
        if not (lowest := lowest_ages(formulation, schedule.visited, *schedule.bounds())).size:
            return schedule
        visited = np.union1d(schedule.visited, lowest)
        places = visited.searchsorted(schedule.visited)
        passed = np.append(0, places + 1)
        openings = None if schedule.openings is None else passed[schedule.openings]
        answers, survived = places[schedule.answers], int(passed[schedule.survived])
        return replace(schedule, visited=visited, answers=answers, openings=openings, survived=survived)

    @classmethod
    def as_asked(cls, formulation: Formulation, times: Any) -> "Schedule":
        """It visits only the ages asked for, those that findings name, and the ends of periods."""
        asked, changes = checked_times(times), formulation.uses_time or bool(formulation.renewed)
        if formulation.survived is not None or formulation.is_annual:
            _refuse_without_history(formulation)
        if asked is None:
            if changes:
                kind = "Pulses" if formulation.trains else "a Renewed variable"
                cause = "depends on the age t" if formulation.uses_time else f"has {kind}"
                raise InputError(f"The limit state {cause}. Give the ages, as in times=range(1, 101).")
            return cls(None, np.zeros(1), slice(0, 1))
        if formulation.survived is not None or formulation.is_annual:
            return cls._given_survival(formulation, asked)
        if formulation.renewed:
            visited = _with_periods(formulation, asked)
            return cls(asked, visited, np.searchsorted(visited, asked))
        if changes:
            return cls(asked, asked, slice(0, len(asked)))
        return cls(asked, asked[:1], np.zeros(len(asked), dtype=np.intp))

    @classmethod
    def _given_survival(cls, formulation: Formulation, asked: Floats) -> "Schedule":
        survived = -math.inf if formulation.survived is None else formulation.survived
        ruled_out = int(np.searchsorted(asked, survived, side="right"))
        # With no age left open, one stands in, and `padded` drops it.
        ends = asked[ruled_out:] if ruled_out < len(asked) else np.array([survived + 1])
        starts = np.full(len(ends), survived)
        if formulation.is_annual:  # the first year holds age 0, whose load is that year's
            starts = np.maximum(starts, np.where(ends > 1, ends - 1, -math.inf))
        known = np.concatenate([asked, ends, starts, [survived]])
        visited = _with_periods(formulation, np.unique(known[known >= 0]))
        openings, passed = (
            np.searchsorted(visited, starts, "right"),
            np.searchsorted(visited, survived, "right"),
        )
        answers = np.searchsorted(visited, ends)
        return cls(asked, visited, answers, openings, ruled_out, int(passed), formulation.is_annual)

    @property
    def is_settled(self) -> bool:
        """Whether every age asked for is known to have been survived."""
        return self.times is not None and self.ruled_out == len(self.times)

    def bounds(self) -> tuple[Floats, Floats]:
        """For each open age, the age that it takes as survived, and itself."""
        ends = self.visited[self.answers]
        openings = np.zeros(len(ends), dtype=np.intp) if self.openings is None else self.openings
        return np.append(-math.inf, self.visited)[openings], ends

    def up_to(self, last: int) -> "Schedule":
        """That of the open ages up to this one, for a job that stops there."""
        answers = np.arange(len(self.visited))[self.answers][: last + 1]
        visited, openings = self.visited[: answers[-1] + 1], self.openings
        openings = None if openings is None else openings[: last + 1]
        return Schedule(visited[answers], visited, answers, openings, 0, self.survived, self.is_annual)

    def within(self, by_first_failure: Any) -> Any:
        """For each open age, the total of a tally's column over the failures that its pf counts."""
        if self.openings is None:
            return by_first_failure.cumsum(axis=0)[self.answers]
        if not self.is_annual:
            return by_first_failure[self.survived :].cumsum(axis=0)[self.answers - self.survived]
        # Not as a difference of running totals, in which a rare year would be lost.
        edges = np.column_stack([self.openings, self.answers + 1]).ravel()
        return np.add.reduceat(by_first_failure, edges)[::2]

    def beyond(self, by_first_failure: Any) -> Any:
        """The same over the samples that outlast each open age."""
        return by_first_failure[:0:-1].cumsum(axis=0)[::-1][self.answers]

    def spans(self) -> tuple[Integers, Integers]:
        """For each age asked for, the first and the last visit at which its pf counts a failure."""
        last = np.arange(len(self.visited))[self.answers]
        first = np.zeros_like(last) if self.openings is None else self.openings
        if not self.ruled_out:
            return first, last
        return self.padded(first, self.survived), self.padded(last, -1)

    def padded(self, values: Any, fill: float = 0.0) -> Any:
        """Values over the open ages as a result holds them: over all that were asked for, or as one float."""
        if self.times is None:
            return float(values[0])
        if not self.ruled_out:
            return values
        return np.concatenate([np.full(self.ruled_out, fill), values])[: len(self.times)]


def _with_periods(formulation: Formulation, ages: Floats) -> Floats:
    visited = ages
    for every in sorted(set(formulation.renewed.values())):
        if ages[-1] / every + len(visited) > 2 * MAX_AGES or ages[-1] / every > MAX_AGES:
            raise InputError(
                f"A variable renewed every {every:g} years has over {MAX_AGES:,} periods by "
                f"{ages[-1]:g} years. Use the maximum over a longer period."
            )
        visited = np.union1d(visited, every * np.arange(1, math.floor(ages[-1] / every) + 1))
    return visited


def _refuse_without_history(formulation: Formulation) -> None:
    if not (formulation.uses_time or formulation.renewed):
        if formulation.is_annual:
            raise InputError(
                "Nothing in this limit state changes with age, so it has no yearly probability of failure. "
                "Give the load as rc.Renewed(its yearly maximum)."
            )
        raise InputError(
            "Nothing in this limit state changes with age, so having survived it would rule out failure "
            "for ever. Make the load Renewed, or use proof_load for a load that was carried."
        )
    for name, every in formulation.renewed.items():
        if formulation.is_annual and every > 1:
            raise InputError(
                f"{name!r} is renewed every {every:g} years, so its failures would all fall in the first "
                "year of each period. For a yearly probability, give it as its yearly maximum, with every=1."
            )
        if formulation.is_annual and every > _SHORT_PERIOD and not math.isclose(1 / every, round(1 / every)):
            raise InputError(
                f"{name!r} is renewed every {every:g} years, so some years would count more of its periods "
                "than others. For a yearly probability, give a period that divides a year, such as 1 or 1/4."
            )
