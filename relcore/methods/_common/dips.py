"""Where a margin dips between the ages that a method visits, and the share of pf that is missed there.

Trial points, which reach far into the tails, show the dips. Only if there are any is the share estimated, by
weighted samples about the likeliest failures. Points are columns of standard normals.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.graph import Graph
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.system_logic import spelt_out
from relcore._program.traced import TIME, Traced, input_row

TRIAL_POINTS = 256
_ROUNDING = 1e-9
_MOST_VISITS = 128  # that are followed, beside those next to another age
_MOST_GROUPS, _ROUNDS, _ELITE = 4, 4, 24
_SAMPLES = 4096
_RAREST = 1e-10  # pf, below which no method aims at an age


class Missed(NamedTuple):
    share: float  # of pf, less one standard error
    age: float  # the one asked for whose share is greatest
    dip: float  # where most of those failures happen


def load_periods(formulation: Formulation) -> dict[str, float]:
    """Those of the `Renewed` variables. Pulses act at instants of their own, whichever ages are visited."""
    loads = formulation.distributions.keys() - formulation.trains.keys()
    return {name: every for name, every in formulation.renewed.items() if name in loads}


class Dips:
    """`ages` are those of `others` at which the margin, or a member's, is lower than `visited` can show.

    Under a hint that failure lasts a method sees each age alone, so a visit may be a dip too.
    """

    def __init__(
        self, formulation: Formulation, visited: Floats, others: Floats, count: int = TRIAL_POINTS
    ) -> None:
        self.formulation, self.periods = formulation, load_periods(formulation)
        self.ages = others = np.setdiff1d(others[others < visited[-1]], visited)
        if not (others.size or formulation.monotone):
            return
        after, some = visited.searchsorted(others), visited[:: -math.ceil(len(visited) / _MOST_VISITS)]
        self.visits = np.unique(np.concatenate([some, visited[after], visited[np.maximum(after - 1, 0)]]))
        self.points = _trial_points(max(len(formulation.distributions), 1))[:, :count]
        ages = np.union1d(others, self.visits)
        margins = self._values("parts", self.points, ages)
        self.scales = np.sort(np.nan_to_num(np.abs(margins[:, -1])))[:, count // 2, None, None] + 1e-300
        self.ages = ages[self._dips(margins, self.points, ages).any(axis=(0, 2))]

    def missed(self, starts: Floats, ends: Floats) -> Missed:
        """Each pf is that of first failing after one of `starts`, up to its end."""
        if not (dips := self.ages[(self.ages > starts[0]) & (self.ages <= ends[-1])]).size:
            return Missed(0.0, math.nan, math.nan)
        self.visits = np.union1d(self.visits, ends[-1:])
        is_judged = np.isin(ends, self.visits)
        if not self.formulation.monotone:  # later ages miss the same failures, among more
            is_judged &= is_judged.cumsum() <= 1 + ends[is_judged].searchsorted(dips[-1])
        starts, ends = starts[is_judged], ends[is_judged]
        visits = self.visits[self.visits <= ends[-1]]
        ages, random = np.union1d(dips, visits), np.random.default_rng(0)
        centres = self._likeliest_failures(dips, ages, ends, random)
        points = _about(centres, _SAMPLES // (1 if len(ages) < 64 else 2), random)
        logs = centres.T @ points - 0.5 * np.square(centres).sum(axis=0)[:, None]
        weights = len(logs) / points.shape[1] / np.exp(logs.clip(-600, 600)).sum(axis=0)
        failures = self._failures_so_far(points, ages)
        if self.formulation.monotone:
            seen = self._values("hinted", points, visits)[0] <= 0
        else:
            seen = self._failures_so_far(points, visits)
        whole = _in_spans(failures, ages, starts, ends)
        lost = whole - _in_spans(seen, visits, starts, ends)
        pf, error = whole @ weights, np.sqrt(np.square(lost) @ np.square(weights))
        shares = (lost @ weights - error) / np.where(pf > _RAREST, pf, np.inf)
        worst = shares.argmax()
        by_dip = np.diff(failures @ (lost[worst] * weights), prepend=0.0)[ages.searchsorted(dips)]
        return Missed(shares[worst], ends[worst], dips[np.argmax(by_dip * (dips <= ends[worst]))])

    def _likeliest_failures(
        self, dips: Floats, ages: Floats, ends: Floats, random: np.random.Generator
    ) -> Floats:
        """For each of a few groups of dips: of failing in one, and of failing at all by the next end."""
        groups = np.array_split(ages.searchsorted(dips), min(len(dips), _MOST_GROUPS))
        answers = np.unique(ages.searchsorted(ends[ends.searchsorted([ages[each[-1]] for each in groups])]))
        points = self.points
        for _ in range(_ROUNDS):
            margins = self._values("parts", points, ages)
            in_dips = np.where(self._dips(margins, points, ages), margins / self.scales, np.inf).min(axis=0)
            by_answers = (np.fmin.reduce(margins[0, : answer + 1]) for answer in answers)
            scores = np.array([*(in_dips[each].min(axis=0) for each in groups), *by_answers])
            distances = np.broadcast_to(np.square(points).sum(axis=0), scores.shape)
            best = np.lexsort([distances, np.maximum(scores, 0.0)])[:, :_ELITE]
            # Once some have failed only they count, lest the mean fall between two ways to fail.
            ranked = np.take_along_axis(scores, best, axis=1)
            counts = np.where(ranked[:, :1] <= 0, ranked <= 0, ranked < np.inf)
            centres = (points[:, best] * counts).sum(axis=2) / np.maximum(counts.sum(axis=1), 1)
            points = _about(centres, 128 * len(scores), random)
        return centres

    def _dips(self, margins: Floats, points: Floats, ages: Floats) -> np.ndarray:
        """By part, age and point: lowest among its neighbours, and lower than the visits on either side."""
        visits, places = ages.searchsorted(self.visits[self.visits <= ages[-1]]), np.arange(len(ages))
        following, raised = visits.searchsorted(places), margins + _ROUNDING * self.scales
        if self.formulation.monotone:
            is_unseen = self._values("hinted", points, ages[visits])[:, following] > 0
            recovers = raised < np.fmax.accumulate(margins[:, ::-1], axis=1)[:, ::-1]
            return recovers | (is_unseen & (margins[:1] <= 0))
        dips = raised < margins[:, visits[following]]
        if dips.any():
            dips[:, :-1] &= ~(raised[:, 1:] < margins[:, :-1])
            period = self._period_starts(ages, *self.periods.values())
            for earlier in (places - 1, np.append(-1, visits)[following]):
                dips &= (earlier < period)[:, None] | ~(margins[:, earlier] <= raised)
        return dips

    def _failures_so_far(self, points: Floats, ages: Floats) -> Floats:
        """By age and point, a count whose weighted mean is the probability of having failed.

        A point's load stands for that of each period in turn, with plain draws in the periods before.
        """
        failed = self._values("in turn", points, ages)[0] <= 0
        if not self.periods:
            return np.logical_or.accumulate(failed)
        period = self._period_starts(ages, min(self.periods.values()))
        counts, earlier = (
            np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0, dtype=np.int32)
            for each in (failed, self._values("drawn", points, ages)[0] <= 0)
        )
        return np.cumsum(failed & (counts[1:] == counts[period] + 1) & (earlier[period] == 0), axis=0)

    @staticmethod
    def _period_starts(ages: Floats, *periods: float) -> np.ndarray:
        """For each age, the index of the first that meets the same loads."""
        period = sum((np.maximum(np.ceil(ages / every - _ROUNDING), 1) for every in periods), 0 * ages)
        return period.searchsorted(period)

    def _values(self, kind: str, points: Floats, ages: Floats) -> Floats:
        """By output, age and point. NaN is no dip: g may be undefined at ages that no method visits."""
        return trial_job(self.formulation, ages, kind).values(0, points.shape[1], 1, inputs=points)


def trial_job(formulation: Formulation, ages: Floats, kind: str = "parts") -> Job:
    """The margins at given points while no pulse acts.

    Parameters
    ----------
    kind
        "parts" adds each member's. "hinted" is what a method sees under a hint. In "in turn" failed members
        stay so, and "drawn" also draws afresh the loads that are renewed most often.
    """
    periods = load_periods(formulation) if kind == "drawn" else {}
    drawn = tuple(name for name, every in periods.items() if every == min(periods.values()))

    def recipe() -> ProgramSpec:
        normals = {name: input_row(row) for row, name in enumerate(formulation.distributions)}
        normals |= {name: formulation.draws()[name] for name in drawn}
        values = formulation.values(normals) | dict.fromkeys(formulation.trains, 0.0)
        if kind == "parts":
            return ProgramSpec(Mode.VALUES, spelt_out(_parts(formulation.form.graph))(values))
        if kind == "hinted" and formulation.has_failure_time:
            return ProgramSpec(Mode.VALUES, [formulation.failure_time(values) - TIME])
        changing = None if formulation.monotone else frozenset(formulation.renewed)
        return ProgramSpec(Mode.VALUES, spelt_out(formulation.form.graph, changing)(values))

    program = formulation.program(("dips", kind, drawn), recipe)
    return Job(program, formulation.parameters, ages=ages, functions=formulation.forgiving)


def _parts(graph: Graph) -> Graph:
    """The margin, and then each member's, whose dips the others may hide at every trial point."""

    def members(value: Traced) -> list[Value]:
        if value.op not in ("system", "minimum"):
            return [value]
        return [member for operand in value.args for member in members(operand)]

    (margin,) = graph({})
    found = members(margin)
    return Graph([margin, *(found if 1 < len(found) <= 16 else ())])


@functools.lru_cache(maxsize=32)
def _trial_points(size: int) -> Floats:
    """Any first few of them have all the spreads, from the variables' own to 3.5 times that."""
    spreads = 1 + 2.5 * (np.arange(1, TRIAL_POINTS + 1) * 0.6180339887498949 % 1)
    return np.random.default_rng(size).normal(size=(size, TRIAL_POINTS)) * spreads


def _about(centres: Floats, count: int, random: np.random.Generator) -> Floats:
    points = np.repeat(centres, count // centres.shape[1], axis=1)
    return points + random.standard_normal(points.shape)


def _in_spans(so_far: Floats, ages: Floats, starts: Floats, ends: Floats) -> Floats:
    totals = np.concatenate([np.zeros((1, so_far.shape[1])), so_far])
    return totals[ages.searchsorted(ends, "right")] - totals[ages.searchsorted(starts, "right")]
