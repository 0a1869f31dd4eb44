"""Plans priced on lives that had no part in choosing them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats
from relcore.decisions._inspecting.course import Course
from relcore.decisions._inspecting.horizon import Flows, Horizon
from relcore.decisions._inspecting.members import CycleLives, Member

# The rows of a tally. The last three are of the lives that are in service: their weight, and the part
# of it that has failed by the start and by the end of the year.
_REPAIRS, _INSPECTIONS, _FEES, _HELD, _BEFORE, _AFTER = range(6)


@dataclass(frozen=True, eq=False)
class Policy:
    """The course of the member as it stands, and that after a repair on each date."""

    first: Course
    later: Sequence[Course]

    def reached(self) -> dict[int, Course]:
        """The dates on which a repair may fall, in order, with the course that follows."""
        dates, reached = self.first.repair_years, {}
        for date, course in enumerate(self.later):
            if date in dates:
                reached[date] = course
                dates |= {date + year for year in course.repair_years}
        return reached


@dataclass(frozen=True)
class Priced:
    """Each array has a row for all the lives together, and then one for each replicate.

    `pf` is that of the member as it stands, in each year, if not yet repaired; NaN once all are.
    """

    flows: Flows
    pf: Floats
    inspection: Floats
    repair: Floats
    failure: Floats

    @property
    def total(self) -> Floats:
        return self.inspection + self.repair + self.failure


def std_error(values: Floats) -> Floats:
    """From the rows of a `Priced`."""
    return values[1:].std(axis=0, ddof=1) / np.sqrt(len(values) - 1)


def priced(
    policies: Sequence[Policy],
    members: tuple[Member, Member],
    horizon: Horizon,
    samples: int,
    advance: Callable[[float], None],
) -> list[Priced]:
    """`advance` is told the share of the work that is done."""
    wanted = [each.first for each in policies], [c for each in policies for c in each.reached().values()]
    first, later = (
        _tallies(member, courses, horizon, samples, lambda share, k=k: advance((k + share) / 2))  # type: ignore[misc]
        for k, (member, courses) in enumerate(zip(members, wanted, strict=True))
    )
    return [_whole_life(policy, first[policy.first], later, horizon) for policy in policies]


def _tallies(
    member: Member,
    courses: Iterable[Course],
    horizon: Horizon,
    samples: int,
    advance: Callable[[float], None],
) -> dict[Course, Floats]:
    sums: dict[Course, Floats] = dict.fromkeys(courses, np.zeros(1))
    total = np.zeros(1)
    for share, lives in member.for_pricing(samples) if sums else ():
        weights = lives.by_replicate(lives.weights)
        prior = np.einsum("rn,krn->rk", weights, lives.by_replicate(lives.failed))
        total = total + weights.sum(axis=1)
        for course in sums:
            sums[course] = sums[course] + _tally(course, lives, prior, horizon)
        advance(share)
    # A replicate with no weight, as findings may leave one, shows as a large error.
    total = np.maximum(np.append(total.sum(), total), np.finfo(float).tiny)[:, None]
    return {
        course: np.concatenate([each.sum(axis=1, keepdims=True), each], axis=1) / total
        for course, each in sums.items()
    }


def _tally(course: Course, lives: CycleLives, prior: Floats, horizon: Horizon) -> Floats:
    """By row, replicate and year."""
    weights, failed = lives.by_replicate(lives.weights), lives.by_replicate(lives.failed)
    tally = np.zeros((6, len(weights), horizon.years))
    quiet = (
        course.visits[0].year if course.visits else horizon.years if course.repair is None else course.repair
    )
    tally[_HELD, :, :quiet] = weights.sum(axis=1, keepdims=True)
    tally[_BEFORE, :, :quiet], tally[_AFTER, :, :quiet] = prior[:, :quiet], prior[:, 1 : quiet + 1]
    if course.repair is not None:
        tally[_REPAIRS, :, course.repair] = weights.sum(axis=1)
    for visit in course.visits:
        tally[_INSPECTIONS, :, visit.year] = weights.sum(axis=1)
        tally[_FEES, :, visit.year] = weights.sum(axis=1) * visit.fee
        passed, held, end = np.zeros_like(weights), np.zeros_like(weights), visit.until
        for year, chance in (*visit.by_year(lives.signal(visit.technique, visit.at)), (visit.year, None)):
            # From this year to `end`, those are in service whose repair comes later.
            sums = np.einsum("rn,krn->rk", held, failed[year : end + 1])
            tally[_HELD, :, year:end] = held.sum(axis=1, keepdims=True)
            tally[_BEFORE, :, year:end], tally[_AFTER, :, year:end] = sums[:, :-1], sums[:, 1:]
            if chance is None:
                break
            part = weights * lives.by_replicate(chance)
            held, end = held + part, year
            if year == visit.until:
                passed = part
            else:
                tally[_REPAIRS, :, year] = part.sum(axis=1)
        weights = passed
    return tally


def _whole_life(policy: Policy, first: Floats, later: Mapping[Course, Floats], horizon: Horizon) -> Priced:
    whole = first.copy()
    for date, course in policy.reached().items():
        whole[:, :, date:] += whole[_REPAIRS, :, date, None] * later[course][:, :, : horizon.years - date]
    flows = Flows(whole[_REPAIRS], whole[_AFTER] - whole[_BEFORE], whole[_INSPECTIONS], whole[_FEES])
    return Priced(
        flows,
        np.where(first[_HELD] > 0, horizon.pf(*first[_HELD:]), np.nan),
        inspection=(flows.fees * horizon.discounts).sum(axis=1),
        repair=(flows.repairs * horizon.repair_prices).sum(axis=1),
        failure=(flows.failures * horizon.failure_prices).sum(axis=1),
    )
