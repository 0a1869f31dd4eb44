"""From the ways to fail to a density of lives for a whole curve, with a check that it covers them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.errors import ConvergenceError, InputError, doubt
from relcore._base.types import Floats, Integers
from relcore._problem.formulation import Formulation
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import sobol_normals
from relcore.methods._sampling.budget import WorkBudget, cost_of
from relcore.methods._sampling.denominator import IRRECONCILABLE, judge_conflict
from relcore.methods._sampling.life_density import LifeDensity
from relcore.methods._sampling.life_history import integrated_load
from relcore.methods._sampling.lives import LifeSet, Lives
from relcore.methods._sampling.plan import USUAL_TARGET
from relcore.methods._sampling.search import RAREST_AGE
from relcore.methods._search.surfaces import Surfaces, stepped_names
from relcore.methods._search.through_ages import RAREST_BETA, Found, spread_ages, ways_by_visit
from relcore.methods._search.walks import Walker
from relcore.methods._search.ways import MOST_WAYS

_ROUGH_AGES, _ROUGH_VISITS = 10, 10
_PILOT, _LARGEST_PILOT = 2048, 32_768  # lives in a round, at the usual target and at most
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 8
_ENOUGH_EFFECTIVE = 60  # of a round's lives, at its worst age
_LEAST_IMPORTANCE = 0.15  # α², for a time-invariant variable to be worth integrating out
_CHECKED_BETAS = 1.5  # between the ages that the chains check
_RULED_OUT, _NEAR_A_WAY = 0.2, 1024  # of the likelihood at the findings' own mean; lives
_RARE_OUTCOME = 2.0  # in standard deviations
_UNFORESEEN_GAIN, _UNFORESEEN_SHARE = 1e4, 0.02
_UNCOVERED_GAIN, _UNCOVERED_SHARE = 300.0, 0.01


class Scouts(NamedTuple):
    """The chains' points of failure: their lives, each one's rough age, and its share of pf there."""

    points: Floats
    ages: Integers
    shares: Floats


@dataclass(frozen=True)
class FittedLives:
    """
    Attributes
    ----------
    rough : the same lives at a few of the ages, which are the open ages at `anchors`.
    variance : of one life at the worst age, relative to pf.
    undefined : the largest share of pf that is NaN.
    is_led : whether the formula named every way to fail that the chains met. If not, there may be more.
    gains : what a sample at each scout would add to pf, as a multiple of it.
    """

    lives: Lives
    rough: Lives
    anchors: Integers
    variance: float
    undefined: float
    is_led: bool
    scouts: Scouts
    gains: Floats

    def unseen(self, samples: int) -> Floats:
        """By open age, the share of pf that the chains found where so many samples would hardly fall."""
        shares = {}
        for age in np.unique(self.scouts.ages).tolist():
            own = np.flatnonzero(self.scouts.ages == age)
            own = own[np.argsort(-self.gains[own], kind="stable")]
            hits = (samples * self.scouts.shares[own] / np.maximum(self.gains[own], 1e-9)).cumsum()
            shares[self.anchors[age]] = float(self.scouts.shares[own] @ np.exp(-2 * hits))
        ages = np.arange(self.anchors[-1] + 1)
        return np.interp(ages, list(shares), list(shares.values())) if shares else np.zeros(len(ages))


def weighted_lives(formulation: Formulation, schedule: Schedule, seed: int, budget: WorkBudget) -> Lives:
    """For an analysis that may ask about any variable of a life: only a renewed load is integrated out."""
    fitted = fitted_lives(formulation, schedule, seed, budget, target=0.02, integrates_any=False)
    if fitted.unseen(10**5).max() > _UNFORESEEN_SHARE:
        doubt("The samples leave out failures that a search has met, so pf may be too low. Use rc.estimate.")
    return fitted.lives


def fitted_lives(
    formulation: Formulation,
    schedule: Schedule,
    seed: int,
    budget: WorkBudget,
    *,
    target: float,
    integrates_any: bool = True,
) -> FittedLives:
    """A tighter target pays for a closer fit."""
    walker, frame, log_scale = Walker(formulation, seed, budget.runner.threads), None, 0.0
    if formulation.informed:
        if (after := walker.after_findings()) is None:
            raise ConvergenceError(IRRECONCILABLE)
        frame, log_scale = after.frame, after.log_probability
        judge_conflict(formulation, frame[0], after.log_likelihood)
    surfaces = Surfaces.of(formulation, [formulation.parameters], budget.runner.threads)
    ways, has_every_dip = ways_by_visit(surfaces, schedule, frame) if surfaces.names else ({}, True)
    ways = {visit: each for visit, each in ways.items() if each.nearest < RAREST_BETA or visit == max(ways)}
    load = integrated_load(
        formulation, schedule.visited, _by_importance(surfaces.names, ways) * integrates_any
    )
    drawn = {*formulation.renewed, *(load.first.covers(formulation) if load else ())}
    columns = [k for k, name in enumerate(surfaces.names) if name not in drawn]
    whole = np.eye(len(surfaces.names) + 1, len(surfaces.names), -1) if frame is None else frame
    # With no variable left, one that nothing reads stands in.
    own = whole[np.ix_([0, *(1 + np.array(columns, dtype=int))], columns)] if columns else np.eye(2, 1, -1)
    centres = np.vstack([whole[:1], *(each.points for each in ways.values())])
    shares = np.concatenate([[1e-9], *(np.sqrt(each.shares) for each in ways.values())])
    density = LifeDensity.around(own, _of_a_life(centres, columns), shares)
    names = tuple(surfaces.names[k] for k in columns) or (":none",)
    lives = Lives(formulation, schedule, seed, budget, load, names, density, log_scale)
    anchors, thinned = _thinned(lives, list(ways))
    scouts = _scouts(walker, schedule, ways, frame, anchors)
    scouts = scouts._replace(points=_of_a_life(scouts.points, columns))
    fitted = _adapted(lives, replace(lives, schedule=thinned), anchors, scouts, target)
    is_plain = all(len(each.beta) < MOST_WAYS and each.shares @ each.is_thin < 1e-3 for each in ways.values())
    has_a_way = any(len(each.beta) for each in ways.values())
    return replace(fitted, is_led=fitted.is_led and has_every_dip and is_plain and has_a_way)


def _of_a_life(points: Floats, columns: list[int]) -> Floats:
    return points[:, columns] if columns else np.zeros((len(points), 1))


def _by_importance(names: tuple[str, ...], ways: dict[int, Found]) -> list[str]:
    if not (parts := [each.shares @ each.normals**2 for each in ways.values() if len(each.beta)]):
        return []
    importance = np.mean(parts, axis=0)
    return [names[k] for k in np.argsort(-importance, kind="stable") if importance[k] >= _LEAST_IMPORTANCE][
        :3
    ]


def _thinned(lives: Lives, searched: list[int]) -> tuple[Integers, Schedule]:
    """A few of the open ages, and a schedule that gives them roughly from a few of the visits."""
    schedule = lives.schedule
    answers, count = np.arange(len(schedule.visited))[schedule.answers], len(schedule.visited)
    anchors = np.union1d(spread_ages(schedule, _ROUGH_AGES), np.searchsorted(answers, searched)).astype(int)
    anchors = anchors[anchors < len(answers)]
    openings = None if schedule.openings is None else schedule.openings[anchors]
    if schedule.is_annual and openings is not None:  # each stands for all the years since the last
        follows = np.append(False, openings[1:] <= answers[anchors[1:] - 1] + 1)
        openings = np.where(follows, np.roll(answers[anchors], 1) + 1, openings)
    kept = np.arange(count)
    if lives.load is not None or not lives.formulation.renewed:
        spread = np.linspace(0, count - 1, _ROUGH_VISITS if lives.formulation.renewed else 1).astype(int)
        before = np.array([schedule.survived, *(() if openings is None else openings)]) - 1
        # Of the visits that only fill a gap, those next to another are needless.
        kept = np.unique([*answers[anchors], *before[before >= 0], *searched]).astype(int)
        gaps = np.abs(spread[:, None] - kept).min(axis=1)
        kept = np.union1d(kept, spread[gaps > count / (2 * _ROUGH_VISITS)])
    return anchors, replace(
        schedule,
        times=schedule.visited[answers[anchors]],
        visited=schedule.visited[kept],
        answers=np.searchsorted(kept, answers[anchors]),
        openings=None if openings is None else np.searchsorted(kept, openings),
        ruled_out=0,
        survived=int(np.searchsorted(kept, schedule.survived)),
    )


def _scouts(
    walker: Walker, schedule: Schedule, ways: dict[int, Found], frame: Floats | None, anchors: Integers
) -> Scouts:
    """At the first and last ages that were searched, and between them wherever β has moved far."""
    visits: list[int] = []
    for visit, each in reversed(ways.items()):
        has_moved = not visits or abs(each.nearest - ways[visits[-1]].nearest) > _CHECKED_BETAS
        visits += [visit] * (has_moved or each.is_dip or visit == min(ways))
    if not visits:
        return Scouts(np.empty((0, len(walker.names))), np.empty(0, dtype=int), np.empty(0))
    found = walker.failures(schedule.visited[visits], frame)
    points, masses = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
    # A search that g has led astray finds little, and its points count for as little.
    known = special.ndtr(-np.array([ways[visit].nearest for visit in visits]))
    totals = np.max([known, *(each.masses.sum(axis=1) for each in found[1:])], axis=0)
    answers = np.arange(len(schedule.visited))[schedule.answers][anchors]
    ages = np.repeat(np.searchsorted(answers, visits).clip(max=len(anchors) - 1), masses.shape[1])
    shares = np.minimum(masses / np.maximum(totals, 1e-300)[:, None], 1.0).ravel()
    return Scouts(points.reshape(len(shares), -1)[shares > 1e-5], ages[shares > 1e-5], shares[shares > 1e-5])


def _adapted(lives: Lives, rough: Lives, anchors: Integers, scouts: Scouts, target: float) -> FittedLives:
    """Each round moves the density towards the one that makes the worst age's variance least."""
    priorities, cost, is_led = np.ones(len(anchors)), cost_of(rough.jobs(1)[0]), True
    if lives.budget.total < math.inf:  # a target that it cannot reach is worth no closer fit
        target = max(target, 2 / math.sqrt(lives.budget.affordable(1.0, cost)))
    closeness = max(math.log2(USUAL_TARGET / target), 0.0)
    size, rounds = (
        min(_PILOT * 2 ** int(0.7 * closeness), _LARGEST_PILOT),
        _FEWEST_ROUNDS + int(closeness / 2),
    )
    guarded = _guarded_centres(rough)
    rough, gains_of = _with_centres(rough, guarded, 0.4), _gains_at(scouts, rough)
    spans = (np.diff(anchors, prepend=-1) - 1) * lives.schedule.is_annual / (1 if lives.load is None else 2)
    for turn in range(_MOST_ROUNDS):
        lives.budget.charge(size, cost)
        some = rough.drawn(0, size, f"pilot {turn}", replicates=1)
        failing, at_risk = _by_age(some)
        if not at_risk.max() < 1e300 / size:  # the findings lie so far out that their scale was misjudged
            raise InputError(IRRECONCILABLE)
        means = failing.mean(axis=1)
        pf = means / (np.maximum(at_risk.mean(axis=1), 1e-300) if lives.formulation.is_conditional else 1.0)
        scales = np.where((pf > 0) & (pf >= min(RAREST_AGE / 10, pf[-1])), 1 / np.maximum(means, 1e-300), 0.0)
        squares = np.square(
            (failing - regression(pf, lives.formulation)[:, None] * at_risk) * scales[:, None]
        )
        # A life that fails within a span of years does so in a few of them, which makes those more variable.
        squares *= 1 + spans[:, None] * np.minimum(failing / np.maximum(some.weights, 1e-300), 1.0)
        variances = squares.mean(axis=1)
        priorities = np.maximum(priorities * np.sqrt(variances / max(variances.max(), 1e-300)), 0.02)
        weights = np.sqrt(np.einsum("k,kn->n", priorities := priorities / priorities.max(), squares))
        if weights.any():
            heaviest = np.partition(weights, place := size - round(math.sqrt(size) / 4))[place]
            weights = np.minimum(weights, heaviest or np.inf)
            rough = replace(
                rough, density=rough.density.refitted(some.points.T, weights, splits=3 * (turn > 0))
            )
        gains = gains_of(rough.density, means)
        centres = _uncovered(scouts, gains, lives.density.means[1])
        unforeseen = np.bincount(scouts.ages, scouts.shares * (gains > _UNFORESEEN_GAIN), 1)
        is_led &= unforeseen.max() < _UNFORESEEN_SHARE
        is_sure = variances.max() * _ENOUGH_EFFECTIVE < size and not len(centres)
        is_last = turn == _MOST_ROUNDS - 1 or lives.budget.affordable(lives.budget.left(), cost) < 3 * size
        if is_last or (is_sure and turn >= rounds - 1):
            break
        rough = _with_centres(rough, centres, 0.15)
    rough = _with_centres(rough, guarded, 0.3)  # the fit may have worn them away
    gains = gains_of(rough.density, means) if len(guarded) else gains
    undefined = failing[:, some.is_undefined].sum(axis=1) / size * scales
    light = min(max(30 * float(pf[scales > 0].min(initial=1.0)), 1e-8), 1e-3)
    lives, rough = (replace(each, density=rough.density, light=light) for each in (lives, rough))
    return FittedLives(
        lives, rough, anchors, float(variances.max()), float(undefined.max()), bool(is_led), scouts, gains
    )


def _with_centres(lives: Lives, centres: Floats, share: float) -> Lives:
    if not len(centres):
        return lives
    return replace(lives, density=lives.density.with_centres(centres, np.ones(len(centres)), share))


def at_rare_outcomes(lives: Lives) -> np.ndarray:
    """Whether each fitted component lies at a rare outcome of a `Discrete`."""
    origin, means, _ = lives.density.after_findings()
    stepped = [k for k, name in enumerate(lives.names) if name in stepped_names(lives.formulation)]
    return np.asarray((np.abs(means - origin)[:, stepped] > _RARE_OUTCOME).any(axis=1))


def _guarded_centres(rough: Lives) -> Floats:
    """For the ways that a fit would lose: the middles of the failures near each, at the first and last age.

    The search is blind to a cut such as a proof load's, which may rule out a way's likeliest point. And
    beside the rare outcome of a `Discrete` lie far likelier lives, which draw its component away.
    """
    origin, ways, axes = rough.density.after_findings()
    is_frail, centres = at_rare_outcomes(rough), list[Floats]()
    if rough.formulation.informed:
        at_ways = rough.at(np.vstack([origin, ways]))
        likelihoods = at_ways.weights / np.maximum(at_ways.ratio, 1e-300)
        is_frail |= likelihoods[1:] <= _RULED_OUT * likelihoods[0]
    for way in ways[is_frail]:
        normals = sobol_normals(len(origin), 1, 0, _NEAR_A_WAY, ("guarded",))[:, 0].T
        some = rough.at(points := way + np.einsum("nk,jk->nj", normals, axes))
        # Not weighted by the variables' own density, which would draw these away too.
        failing = _by_age(some)[0] / np.maximum(some.ratio, 1e-300)
        if len(failing := failing[failing.sum(axis=1) > 1e-200]):
            centres += [np.average(points, axis=0, weights=failing[age]) for age in (0, -1)]
    return np.reshape(centres, (len(centres), len(origin)))


def regression(pf: Floats, formulation: Formulation) -> Floats:
    """How much of the error in the weight at risk shows in the weight that fails."""
    return pf if formulation.is_conditional else np.clip(2 * pf - 0.5, 0.0, 1.0)


def _by_age(some: LifeSet) -> tuple[Floats, Floats]:
    """By open age and life, the weight that fails in time, and the weight that could have."""
    schedule, shares = some.lives.schedule, some.first_failure
    ends = np.arange(len(schedule.visited))[schedule.answers] + 1
    spans = list(zip(0 * ends if schedule.openings is None else schedule.openings, ends, strict=True))
    failing = np.array([shares[start:end].sum(axis=0) for start, end in spans])
    at_risk = {
        start: shares[start:].sum(axis=0) for start, _ in dict.fromkeys((start, 0) for start, _ in spans)
    }
    return failing * some.weights, np.array([at_risk[start] for start, _ in spans]) * some.weights


def _gains_at(scouts: Scouts, rough: Lives) -> Callable[[LifeDensity, Floats], Floats]:
    """Their gains, given a density and each age's mean weight. Their lives are followed only once."""
    if not (count := len(scouts.ages)):
        return lambda density, means: np.empty(0)
    unweighted = replace(rough.at(scouts.points), ratio=np.ones(count))
    added = _by_age(unweighted)[0][scouts.ages, np.arange(count)]
    return lambda density, means: (
        added * density.ratios(scouts.points) / np.maximum(means[scouts.ages], 1e-200)
    )


def _uncovered(scouts: Scouts, gains: Floats, origin: Floats) -> Floats:
    """The middles of the clusters of scouts at which the density is far too thin."""
    centres, is_left = list[Floats](), gains > _UNCOVERED_GAIN
    offsets = scouts.points - origin
    directions = offsets / np.sqrt(np.square(offsets).sum(axis=1, keepdims=True) + 1e-300)
    while is_left.any() and len(centres) < 8:
        worst = np.argmax(np.where(is_left, gains * scouts.shares, 0.0))
        is_near = is_left & (np.einsum("nj,j->n", directions, directions[worst]) > 0.6)
        if np.bincount(scouts.ages[is_near], scouts.shares[is_near]).max(initial=0.0) > _UNCOVERED_SHARE:
            centres.append(scouts.points[is_near].mean(axis=0))
        is_left &= ~is_near
        is_left[worst] = False
    return np.reshape(centres, (len(centres), len(origin)))
