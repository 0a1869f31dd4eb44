"""Searches for the failures by an age, and the bands into which they divide a curve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from relcore._base.errors import ConvergenceError, InputError
from relcore._base.types import Floats, Integers
from relcore.methods._sampling.budget import OutOfBudget
from relcore.methods._sampling.chains import Steps
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.populations import (
    Population,
    around_ways,
    by_annealing,
    by_subsets,
    drawn,
    tempered,
)
from relcore.methods._sampling.space import UNDEFINED, Space
from relcore.methods._search.surfaces import names_its_ways

SUBSETS, ANNEALING, WAYS = "subset_simulation", "annealed_sampling", "ways_to_fail"
RAREST_AGE = 1e-10  # an earlier age gets no search of its own once pf is below this
MOST_NAN = 1e-3  # of pf, which may then count as failure
NAN_NOTE = "The limit state is NaN far out in a tail, which was counted as failure."
MOST_DIMENSIONS = 10_000
_BAND_RATIO = 20  # between the pf of a band's last age and of its first
_MOST_VALUES = 2**20  # coordinates in a population
_WAY_POINTS = 2000
_KEPT_POINTS = 2000
_DRAWS_PER_POINT = 8
_POINTS_FOR_FITS = 8000
_NEGLIGIBLE_NAN = 1e-12


def aimed_ages(pf: Floats) -> np.ndarray:
    return pf >= min(RAREST_AGE, pf[-1])


class Search:
    """Populations of one kind, pooled. Descendants of different first draws are as good as independent,
    so the spread between families gives the error, with all correlation in it (Chan and Lai 2013).
    """

    def __init__(self, space: Space, age: int, name: str) -> None:
        self.space, self.age, self.name = space, age, name
        self.size = self.plain_samples = self.levels = self.hits = 0
        self.work, self.scale = 0.0, 1.0
        # A sample of the failures, of equal mass, and the first age visited at which each has failed.
        self.points, self.visits = np.empty((space.dimension(age), 0)), np.empty(0, dtype=np.int64)
        self.opening = space.opening(age)
        self._sums = np.zeros((4, age + 1))  # of the failures by each age
        self._yearly_sums = np.zeros((4, age + 1))

    def extend(self, size: int, draws: int = 0) -> None:
        """Add populations of `size` points in all."""
        count = -(-size // max(_MOST_VALUES // max(self.space.dimension(self.age), 16), 1000))
        for _ in range(count):
            spent = self.space.budget.spent
            self._add(self._population(size // count, draws // count), size // count)
            self.work += self.space.budget.spent - spent

    def curve(self) -> Curve:
        """pf, as the problem means it."""
        curve = self._curve(self._yearly_sums) if self.space.schedule.is_annual else self.reach()
        return curve if self.space.denominator is None else self.space.denominator.conditioned(curve)

    def reach(self) -> Curve:
        """The mass of all the failures that it sought, by each age."""
        return self._curve(self._sums)

    def _curve(self, sums: Floats) -> Curve:
        total, squares, fourths, centre = sums
        size = max(self.size, 1)
        if self.name == SUBSETS and self.levels == 0 and self.space.denominator is None:
            return Curve.counted(np.rint(total) / size, size)
        # Satterthwaite's count of the families that matter.
        freedom = np.divide(2 * squares**2, fourths, out=np.ones(len(total)), where=fourths > 0)
        return Curve.of(total / size, (squares - centre) / size**2, degrees_of_freedom=freedom)

    def _population(self, size: int, draws: int) -> Population:
        space, denominator = self.space, self.space.denominator if self.space.informed else None
        if self.name == WAYS:
            return around_ways(space, self.age, size)
        if self.name == ANNEALING:
            # Failure first and the findings second: the other way round from the subsets.
            failures = by_annealing(space, self.age, size, draws=max(draws, _DRAWS_PER_POINT * size))
            if denominator is None:
                return failures
            failures, log_mean = tempered(space, self.age, failures, size)
            failures = replace(
                failures, mass=failures.mass * math.exp(min(log_mean - denominator.log_scale, 300))
            )
            return failures.taken(
                np.flatnonzero(failures.mass > 1e-70)
            )  # whose fourth power is still a number
        start = (
            drawn(space, space.dimension(self.age), size)
            if denominator is None
            else denominator.start(self.age, size)
        )
        # Steps across make better points to fit a mixture to, but add little to the estimate itself.
        start = replace(start, steps=Steps() if self.size < _POINTS_FOR_FITS else Steps(across=0))
        return by_subsets(
            space, self.age, start, rarest=1e-24 if self.age == len(space.answers) - 1 else 1e-13
        )

    def _add(self, failures: Population, size: int) -> None:
        visits = self._first_visits(failures)
        first = np.searchsorted(self.space.answers, visits)
        self.size, self.hits = self.size + size, self.hits + failures.hits
        self.levels = max(self.levels, failures.levels)
        self.plain_samples += failures.draws if failures.scale == 1 else 0
        if not len(failures):
            return
        sums = _family_sums(failures.family, first, failures.mass * size, self.age + 1)
        self._keep(replace(failures, scores=visits.astype(float), mass=failures.mass * size))
        self._sums += [*sums, sums[0] ** 2 / failures.draws]
        if self.space.schedule.is_annual:
            sums = self._by_year(failures.family, visits, failures.mass * size)
            self._yearly_sums += [*sums, sums[0] ** 2 / failures.draws]

    def _by_year(self, family: Integers, visits: Integers, mass: Floats) -> list[Floats]:
        """The sums of `_family_sums`, of each age's own year alone."""
        space, order, sums = self.space, np.argsort(visits, kind="stable"), np.zeros((3, self.age + 1))
        family, visits, mass = np.unique(family, return_inverse=True)[1][order], visits[order], mass[order]
        for age in range(self.age + 1):
            if space.own_opening(age) >= self.opening:
                low, high = np.searchsorted(visits, (space.own_opening(age), space.answers[age] + 1))
                masses = np.bincount(family[low:high], mass[low:high])
                sums[:, age] = [(masses**power).sum() for power in (1, 2, 4)]
        return list(sums)

    def _keep(self, failures: Population) -> None:
        """Mix these failures, whose scores are their visits, into the sample in proportion to their mass."""
        mass, old = failures.mass.sum(), len(self.visits)
        share = mass / (mass + self._sums[0, -1])
        count = math.ceil(_KEPT_POINTS * share)
        new = failures.resampled(self.space, count)
        stay = np.linspace(0, old - 1, _KEPT_POINTS - count if old else 0).astype(int)
        self.points = np.hstack([self.points[:, stay], new.points])
        self.visits, self.scale = (
            np.append(self.visits[stay], new.scores.astype(np.int64)),
            max(self.scale, failures.scale),
        )

    def _first_visits(self, failures: Population) -> Integers:
        """NaN is an error, unless it is so rare that counting it as failure changes nothing."""
        undefined = failures.scores == UNDEFINED
        first = np.full(len(failures), self.space.answers[self.age])
        if undefined.any():
            mass = float(failures.mass[undefined].sum())
            if mass > max(_NEGLIGIBLE_NAN, 1e-3 * failures.mass.sum()):
                raise self.space.refuse_undefined(failures.points[:, np.argmax(undefined)], self.age, mass)
            self.space.notes["NaN"] = NAN_NOTE
        if not undefined.all():
            points = failures.points[:, ~undefined] if undefined.any() else failures.points
            first[~undefined] = self.space.first_visits(points, self.age)
        return first


def _family_sums(family: Integers, first: Integers, mass: Floats, ages: int) -> list[Floats]:
    """For each age, the sums over families of their failed mass, its square and its fourth power."""
    keys, places = np.unique(family * ages + first, return_inverse=True)
    added, (family, first) = np.bincount(places, mass), np.divmod(keys, ages)
    running = added.cumsum()
    starts = np.searchsorted(family, family)
    after = running - (running - added)[starts]
    before = np.maximum(after - added, 0.0)
    return [np.bincount(first, after**power - before**power, ages).cumsum() for power in (1, 2, 4)]


@dataclass(frozen=True)
class Band:
    """The ages from `first` to `last`, which the failures by the last of them answer for."""

    first: int
    last: int
    searches: list[Search]
    pf: Floats  # the highest of the searches' reaches, for each age up to the last
    # The next earlier band's searches, which know the regions that matter at this one's first ages.
    earlier: list[Search] = field(default_factory=list)

    @property
    def ages(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def aimed(self) -> slice:
        """The same, less the ages too rare to aim at."""
        rarest = min(RAREST_AGE, self.pf[-1] / _BAND_RATIO)
        return slice(max(self.first, int(np.argmax(self.pf >= rarest))), self.last + 1)

    def guides(self) -> list[Search]:
        """The searches whose failed points a mixture must cover."""
        least = 1e-3 * self.pf[self.aimed.start]
        earlier = [each for each in self.earlier if self.pf[-1] and each.opening == self.searches[0].opening]
        return [each for each in (*self.searches, *earlier) if each.reach().pf[-1] > least]


def search_from_ways(space: Space, age: int) -> Search | None:
    """None where the formula names no ways. It has a stream of its own, and leaves the others' as it was."""
    if not names_its_ways(space.formulation) or space.budget.affordable(0.05, space.cost(age)) < _WAY_POINTS:
        return None
    search = Search(space.aside(WAYS), age, WAYS)
    search.extend(_WAY_POINTS)
    return search


def refuse_too_many_rows(space: Space) -> None:
    if (rows := space.dimension(-1)) > MOST_DIMENSIONS:
        raise InputError(
            f"The Renewed variables take {rows:,} values by the last age, over this method's limit of "
            f"{MOST_DIMENSIONS:,}. Use the maximum over a longer period, or rc.monte_carlo."
        )


def searched_band(space: Space, last: int, names: Sequence[str], size: int, *, draws: int = 0) -> Band:
    """The band that ends at this age. Annealing may start with up to `draws` widened points."""
    searches = [Search(space, last, name) for name in names]
    for search in searches:
        try:
            search.extend(size, draws)
        except OutOfBudget:
            if search is searches[0]:
                raise
        except ConvergenceError:  # a numerical model may not bear the widened variables
            if search.name != ANNEALING:
                raise
            space.notes["solver"] = "The model did not converge on widened variables, so fewer checks ran."
    if (opening := _later_opening(space, searches)) is not None:
        space.late_openings[last] = opening
        return searched_band(space, last, names, size, draws=draws)
    curves = [search.reach() for search in searches]
    pf = np.array([curve.pf for curve in curves], dtype=float).max(axis=0)
    # An age that only a family or two have reached is not well enough known to be in the band.
    sure = np.max([curve.pf * np.exp(-2 * curve.cov) for curve in curves], axis=0)
    first = int(np.argmax(sure >= sure[last] / _BAND_RATIO))
    if pf[first] < RAREST_AGE:
        first = 0
    elif first == 0 and pf[0] < pf[last] / 3:
        first = 1  # so that this band has an earlier one to learn from
    while space.own_opening(first) < space.opening(last):
        first += 1
    return Band(first, last, [each for each in searches if each.size], pf)


def _later_opening(space: Space, searches: Sequence[Search]) -> int | None:
    """Half-way on, if failures thin out so fast with age that those found say little of the last year."""
    last = searches[0].age
    opening, own = space.opening(last), space.own_opening(last)
    found = [search for search in searches if search.visits.size]
    if opening >= own or not found:
        return None
    ages, visits = space.ages(last), max(found, key=lambda search: search.reach().pf[-1]).visits
    start = ages[opening - 1] if opening else 0.0
    since = min(int(np.searchsorted(ages, ages[-1] - 0.1 * (ages[-1] - start))), own - 1)
    if np.mean(visits > since) * _BAND_RATIO >= (ages[-1] - ages[since]) / (ages[-1] - start):
        return None
    return min(max(int(np.searchsorted(ages, (start + ages[-1]) / 2)) + 1, opening + 1), own)


def survey(space: Space, names: Sequence[str], size: int, *, draws: int = 0) -> list[Band]:
    """Bands from the last age back to the first.

    Each is searched afresh: what causes the rare early failures may be lost among the later ones.
    """
    bands = [searched_band(space, len(space.answers) - 1, names, size, draws=draws)]
    while bands[-1].first > 0:
        bands.append(searched_band(space, bands[-1].first - 1, names, size, draws=draws))
        bands[-2].earlier.extend(bands[-1].searches)
    return bands
