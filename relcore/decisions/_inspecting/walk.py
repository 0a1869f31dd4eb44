"""A rule followed through one cycle, on the lives that rules are chosen on."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from relcore import special
from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers
from relcore._problem.technique import Technique
from relcore.decisions._cycle import discount
from relcore.decisions._inspecting.bands import FOUND, Bands
from relcore.decisions._inspecting.course import Course, Visit
from relcore.decisions._inspecting.horizon import Flows, Horizon, latest_least, year_after
from relcore.decisions._inspecting.members import CycleLives
from relcore.decisions._inspecting.rule import InspectionRule
from relcore.decisions._inspecting.smoothing import smoothed

# An outermost band with less of the weight, and of the failures, joins its neighbour: few lives speak for it.
_LEAST_WEIGHT, _LEAST_FAILURES = 1e-4, 1e-3
_GONE = 1e-12  # of the weight: all have been repaired


@dataclass(frozen=True)
class Walk:
    """`pf` is the highest in each year of a member that is left in service, after any reading."""

    course: Course
    flows: Flows
    pf: Floats

    @property
    def highest_pf(self) -> float:
        return float(self.pf.max())


@dataclass(frozen=True)
class Walker:
    """For a cycle that begins on the date `start`. `bands` is how finely it tells readings apart."""

    lives: CycleLives
    horizon: Horizon
    techniques: Mapping[str, Technique]
    bands: int
    start: int = 0
    is_free: bool = False  # the technique's price is counted apart

    @property
    def years(self) -> int:
        return self.horizon.years - self.start

    def bands_at(self, name: str, at: float) -> Bands:
        return self.lives.bands(self.techniques[name], at, self.bands)

    def first_miss(self, pf: float) -> int:
        """The first year in which the member as a whole has more than this pf; the end if there is none."""
        over = np.flatnonzero(self._prior_pf() > pf)
        return int(over[0]) if over.size else self.years

    def plain(self, course: Course) -> Walk:
        """Of a course with no inspections."""
        walk = self._until(course, self.years if course.repair is None else course.repair)
        if course.repair is not None:
            walk.flows.repairs[course.repair] = 1.0
        return walk

    def follow(self, rule: InspectionRule, onward: Floats, most_fees: float = math.inf) -> Walk | None:
        """None once the inspections alone cost more than `most_fees`."""
        timetable = self._timetable(rule)
        coming = next(timetable, None)
        if rule.inspect_beta is not None:
            year = max(self.first_miss(_pf_of(rule.inspect_beta)), int(self.lives.is_repaired))
            coming = (float(year), rule._names[0]) if year < self.years else None
        before = self._until(Course(), self.years if coming is None else year_after(coming[0]))
        flows, highest, visits = before.flows, before.pf, []
        weights, paid = self.lives.weights, 0.0
        while coming is not None and (share := weights.sum()) > _GONE:
            (at, name), coming = coming, next(timetable, None)
            year, until = year_after(at), self.years if coming is None else year_after(coming[0])
            if until == year:
                raise InputError(
                    "Two inspections fall in one year. Repairs are at whole years: keep one of them."
                )
            flows.inspections[year] = share
            flows.fees[year] = share * self._fee(name, at)
            if (paid := paid + flows.fees[year] * self.horizon.discounts[self.start + year]) > most_fees:
                return None
            visit, weights, pf = self._inspect(rule, at, name, until, weights, onward, flows)
            visits.append(visit)
            highest[year : visit.until] = pf
            if rule.inspect_beta is not None and visit.until < self.years:
                coming = float(visit.until), name
        return Walk(Course(tuple(visits)), flows, highest)

    def _prior_pf(self) -> Floats:
        failed = self.lives.prior[: self.years + 1]
        return self.horizon.pf(1.0, failed[:-1], failed[1:])

    def _until(self, course: Course, year: int) -> Walk:
        flows, pf = Flows.empty(self.horizon.years), np.zeros(self.horizon.years)
        flows.failures[:year] = np.diff(self.lives.prior[: year + 1])
        pf[:year] = self._prior_pf()[:year]
        return Walk(course, flows, pf)

    def _fee(self, name: str, at: float) -> float:
        """As at the start of the year in which the reading is acted on."""
        early = discount(at - year_after(at), self.horizon.costs.discount_rate)
        return 0.0 if self.is_free else self.techniques[name].cost * float(early)

    def _timetable(self, rule: InspectionRule) -> Iterator[tuple[float, str]]:
        """Each inspection that has a fixed time, by its years into the cycle."""
        age, times = self.lives.age, []
        if rule.ages is not None:
            times = [t - age for t in rule.ages]
        elif rule.every is not None:
            first = rule.every if rule.first is None else rule.first - age
            times = np.arange(first, self.years, rule.every).tolist()
        names = rule._names * len(times) if len(rule._names) == 1 else rule._names
        return (
            (max(at, 0.0), name)
            for at, name in zip(times, names, strict=False)
            if year_after(at) < self.years
        )

    def _inspect(
        self,
        rule: InspectionRule,
        at: float,
        name: str,
        until: int,
        weights: Floats,
        onward: Floats,
        flows: Flows,
    ) -> tuple[Visit, Floats, Floats]:
        """The visit, the weights that it leaves unrepaired, and each year's pf. It adds to `flows`."""
        year, bands, limits = year_after(at), self.bands_at(name, at), _limits(rule)
        for limit in limits:
            bands = bands.with_edge(limit)
        chances, edges = bands.chances(), bands.edges
        held = bands.totals(chances, weights)
        by_year = (bands.totals(chances, weights * row) for row in self.lives.failed[year : until + 1])
        failed = (
            np.array(list(by_year))
            if rule.inspect_beta is None
            else self._until_due(rule, edges, held, by_year)
        )
        until = year + len(failed) - 1

        starts = _wide_bands(held.sum(axis=0), failed[-1].sum(axis=0), np.isin(edges, limits))
        halves = [np.add.reduceat(each, starts, axis=-1) for each in (held, failed)]
        edges, (held, failed) = edges[starts[1:] - 1], (each.sum(axis=-2) for each in halves)
        judged = smoothed(*halves, is_yearly=self.horizon.is_yearly)
        pf = self.horizon.pf(held, judged[:-1], judged[1:])
        if rule._repairs_when_cheapest:
            waits = latest_least(self.horizon.costs_by_repair(held, judged, self.start + year, onward))
        else:
            waits = _waits(rule, edges, pf)
        in_service = np.arange(until - year)[:, None] < waits
        flows.failures[year:until] = (np.diff(failed, axis=0) * in_service).sum(axis=1)
        flows.repairs[year:until] = np.bincount(waits, held, until - year + 1)[:-1]
        passed = np.add.reduceat(chances, starts)[waits == until - year].sum(axis=0)

        changes = np.flatnonzero(np.diff(waits, prepend=-1))
        visit = Visit(
            at,
            name,
            bands.technique,
            self._fee(name, at),
            edges[changes[1:] - 1],
            year + waits[changes],
            until,
            np.add.reduceat(held, changes),
        )
        return visit, weights * bands.by_life(passed), np.where(in_service, pf, 0.0).max(axis=1)

    def _until_due(
        self, rule: InspectionRule, edges: Floats, held: Floats, by_year: Iterator[Floats]
    ) -> Floats:
        """The rows of `by_year`, until the members that are left are due for their next inspection."""
        rows, held = [next(by_year)], held.sum(axis=0)
        is_left = np.ones(len(held), dtype=bool)
        for row in by_year:
            before, after = rows[-1].sum(axis=0), row.sum(axis=0)
            pf = self.horizon.pf(*(each[is_left].sum() for each in (held, before, after)))
            if len(rows) > 1 and pf > _pf_of(rule.inspect_beta):
                break
            is_left &= _waits(rule, edges, self.horizon.pf(held, before, after)[None]) > 0
            rows.append(row)
        return np.array(rows)


def _pf_of(beta: float | None) -> float:
    return math.inf if beta is None else float(special.ndtr(-beta))


def _limits(rule: InspectionRule) -> list[float]:
    given = rule.repair_above, rule.repair_below, FOUND if rule.repair_if_found else None
    return [limit for limit in given if limit is not None]


def _waits(rule: InspectionRule, edges: Floats, pf: Floats) -> Integers:
    """For each band, the years until the rule repairs it, from its pf in each year."""
    is_due = np.vstack([pf > _pf_of(rule.repair_beta), np.ones(len(edges) + 1, dtype=bool)])
    if (above := FOUND if rule.repair_if_found else rule.repair_above) is not None:
        is_due[0, 1:] |= edges >= above
    if rule.repair_below is not None:
        is_due[0, :-1] |= edges <= rule.repair_below
    return np.argmax(is_due, axis=0)


def _wide_bands(held: Floats, failed: Floats, is_needed: np.ndarray) -> Integers:
    """The first of each run of bands that are judged together. An empty band joins the one below it."""

    def has_enough_beyond(weights: Floats, least: float) -> np.ndarray:
        below, above = weights.cumsum()[:-1], weights[::-1].cumsum()[::-1][1:]
        return np.array([below, above]) > least * weights.sum()

    is_kept = (has_enough_beyond(held, _LEAST_WEIGHT) | has_enough_beyond(failed, _LEAST_FAILURES)).all(
        axis=0
    )
    return np.append(0, 1 + np.flatnonzero(is_kept & (held[1:] > _GONE * held.sum()) | is_needed))
