"""The density that importance sampling draws from, over a problem's whole life.

Failure under renewed loads comes from one bad period, which may be any. So each sample picks an age, and
the mixture moves the lasting variables and the renewed ones of that age alone. The members of a parallel
system may fail in different periods, so there each renewed variable picks an age of its own.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from relcore import special
from relcore._base.types import Floats, Integers, Value
from relcore._program.piecewise import packed, piecewise
from relcore._program.traced import normal_from, uniform_draw
from relcore.methods._common.sobol import sobol_draw
from relcore.methods._sampling.mixture import Mixture, fitted
from relcore.methods._sampling.search import Band
from relcore.methods._sampling.space import Space
from relcore.methods._sampling.whitening import Whitening

_FIT_POINTS = 1500  # from each search
_MOST_AGES = 1300  # a weight has a term for each; with more, renewed variables are not moved
_MOST_COMPONENTS, _MOST_FOR_FINDINGS = 32, 8
_NEGLIGIBLE = 1e-6  # a weight, before the findings' part in it
_MOST_TERMS = 1600  # components, times variables or ages


class Proposal:
    """A mixture in the coordinates of a frame, which is the standard one unless there are findings.

    `picks` has the groups of renewed variables that it moves, each with the odds of the age that it picks.
    A weight holds the findings' likelihood over exp(log_scale).
    """

    def __init__(
        self,
        space: Space,
        picks: Mapping[tuple[str, ...], Floats],
        mixture: Mixture,
        whitening: Whitening,
        log_scale: float = 0.0,
    ) -> None:
        self.space, self._picks = space, picks
        self.mixture, self.whitening, self.log_scale = mixture, whitening, log_scale

    @classmethod
    def of_findings(cls, space: Space, points: Floats, log_scale: float) -> "Proposal":
        """Fitted to points of the density after the findings, whose probability is near exp(log_scale)."""
        whitening, size = Whitening.fitted(points, space.informed), points.shape[1]
        points = points[:, :: math.ceil(size / _FIT_POINTS)]
        burdens = np.exp(space.agreement(points)[0] - log_scale)
        scale = 1 + 1 / math.sqrt(len(points) + 1)
        mixture, _ = _fitted_in(
            whitening, points, burdens, np.ones(len(burdens)), scale=scale, most=_MOST_FOR_FINDINGS
        )
        return cls(space, {}, mixture, whitening, log_scale)

    @classmethod
    def of_failures(cls, space: Space, band: Band) -> "Proposal":
        age, searches, lasting = band.last, band.guides(), len(space.lasting)
        rows = space.rows_by_visit(age)
        renewed = space.drawn if len(rows) <= _MOST_AGES else []
        ages, dimension = len(rows) if renewed else 1, lasting + len(renewed)
        points, burdens = [np.empty((dimension, 0))], [np.empty(0)]
        picks = [np.empty((len(renewed), 0), dtype=np.int64)]
        for search in searches:
            # Earlier failures are rarer, and get more than their share of attention.
            first = np.maximum(np.searchsorted(space.answers, search.visits), band.aimed.start)
            rarity = np.sqrt(band.pf[age] / band.pf[first])
            running = rarity.cumsum()
            count = _FIT_POINTS if search.age == age else _FIT_POINTS // 4
            some = np.searchsorted(running, (np.arange(count) + 0.5) * (running[-1] / count))
            whole = space.continued(search.points[:, some], search.age, age)
            visits = np.tile(np.minimum(search.visits[some], ages - 1), (len(renewed), 1))
            if space.formulation.remembers and renewed:
                visits = _worst_visits(whole[rows[:, lasting:]], visits)
            own_rows = rows[visits, np.arange(lasting, dimension)[:, None]]
            picks.append(visits)
            points.append(np.vstack([whole[:lasting], whole[own_rows, np.arange(count)]]))
            burdens.append(space.chances(whole, age, space.opening(age), age) * rarity[some] / band.pf[age])
        picked: Integers = np.hstack(picks)
        groups = (
            [(name,) for name in renewed] if space.formulation.remembers else [tuple(renewed)] * bool(renewed)
        )
        odds, joint_odds = {}, np.ones(picked.shape[1])
        for group, visits in zip(groups, picked, strict=False):
            counts = np.bincount(visits, minlength=ages) + (len(visits) + 1) / ages
            odds[group] = counts / counts.sum()
            joint_odds = joint_odds * odds[group][visits]
        fit = functools.partial(
            _fitted_in,
            points=np.hstack(points),
            odds=joint_odds,
            scale=max([1 + 1 / math.sqrt(dimension + 1), *(search.scale for search in searches)]),
            most=min(_MOST_COMPONENTS, max(_MOST_TERMS // max(dimension, 2 * ages), 2)),
        )
        if space.denominator is None or not space.informed:
            whitening = Whitening.standard()
            return cls(space, odds, fit(whitening, burdens=np.concatenate(burdens))[0], whitening)
        assert space.denominator.proposal is not None
        whitening, log_scale = space.denominator.proposal.whitening, space.denominator.log_scale
        likelihoods = np.exp(space.agreement(np.hstack(points))[0] - log_scale)
        fit = functools.partial(fit, burdens=np.concatenate(burdens) * likelihoods)
        mixture, variance = fit(whitening)
        # The sheet that the findings leave may have turned on its way to failure.
        if len(whitening) and joint_odds.size:
            local = Whitening.fitted(np.hstack(points), space.informed, most=len(whitening))
            other, other_variance = fit(local)
            if 3 * other_variance < variance:
                mixture, whitening = other, local
        return cls(space, odds, mixture, whitening, log_scale)

    @property
    def is_plain(self) -> bool:
        """Whether it is the variables' own density."""
        return len(self.mixture) == 1 and not len(self.whitening)

    def weights(self, points: Floats, age: int) -> Floats:
        """At points that run to this age and violate no finding."""
        space, inner, rows = self.space, self.whitening.inward(points), self.space.rows_by_visit(age)
        columns = {name: len(space.lasting) + k for k, name in enumerate(space.drawn)}
        groups = [
            (inner[rows[:, [columns[name] for name in group]]], odds) for group, odds in self._picks.items()
        ]
        logs = space.agreement(points, is_needed=True)[0] - self.log_scale if space.informed else 0.0
        ratios = self.mixture.ratios_over_ages(inner[: len(space.lasting)], groups)
        return np.exp(np.minimum(logs + self.whitening.log_ratios(inner), 700.0)) / ratios

    def drawn(self, sampler: str = "random") -> tuple[dict[str, Value], Value]:
        """For the engine: a sample's normal values at each age, and its weight, or None for a weight of 1."""
        space, formulation, periods = self.space, self.space.formulation, self.space.periods
        normals, choice = formulation.draws(), uniform_draw(":component")
        if sampler == "sobol":
            choice = sobol_draw(0)
            normals |= self._from_sobol_points()
        if self.is_plain:
            return normals, formulation.weight(normals, self.log_scale)
        picked = {
            name: piecewise(
                uniform_draw(f":age {place}" if place else ":age"),
                packed(np.append(0.0, odds.cumsum()), periods[name][: len(odds), None].astype(float)),
            )
            for place, (group, odds) in enumerate(self._picks.items())
            for name in group
        }
        moves = dict(zip([*space.lasting, *picked], self.mixture.moves(choice), strict=True))

        standard = dict(normals)

        def moved(name: str, period: Value) -> Value:
            mean, sd = moves[name]
            normal = normal_from(uniform_draw(name, period)) if name in picked else standard[name]
            shifted = sd * normal + mean
            return np.where(picked[name] == period, shifted, normal) if name in picked else shifted

        normals |= {name: moved(name, formulation.period(name)) for name in moves}
        groups = [
            ([[moved(name, int(periods[name][visit])) for name in group] for visit in range(len(odds))], odds)
            for group, odds in self._picks.items()
        ]
        inner = [normals[name] for name in space.lasting]
        weight = 1 / self.mixture.traced_ratio(inner, groups)
        if not space.informed:
            return normals, weight
        outer, log_ratio = self.whitening.traced(inner)
        normals |= dict(zip(space.lasting, outer, strict=True))
        likelihood = formulation.weight(normals, self.log_scale - log_ratio)
        # Far out, a quantity may be NaN. Where the findings put any mass, that stays an error.
        is_far = np.log(weight) + log_ratio < math.log(_NEGLIGIBLE) + self.log_scale
        return normals, np.where((likelihood != likelihood) & is_far, 0.0, weight * likelihood)

    def _from_sobol_points(self) -> dict[str, Value]:
        """Standard normals for the lasting variables that matter most, which get the evenest points."""
        moved, axes = self.mixture.axes(len(self.space.lasting))
        along = [normal_from(sobol_draw(1 + k)) for k in range(len(axes))]
        return {
            self.space.lasting[row]: sum(
                (float(part) * u for part, u in zip(parts, along, strict=True) if abs(part) > 1e-17), 0.0
            )
            for row, parts in zip(moved, axes.T, strict=True)
        }


def _worst_visits(normals: Floats, failed_at: Integers) -> Integers:
    """For each renewed variable and point, the visit of its most extreme value so far, if that stands out."""
    sizes = np.where(np.arange(len(normals))[:, None, None] <= failed_at, np.abs(normals), 0.0)
    stands_out = sizes.max(axis=0) > -special.ndtri(0.05 / len(normals))
    return np.where(stands_out, sizes.argmax(axis=0), failed_at)


def _fitted_in(
    whitening: Whitening, points: Floats, burdens: Floats, odds: Floats, *, scale: float, most: int
) -> tuple[Mixture, float]:
    """The mixture, and about the relative variance of one sample from it."""
    inner = whitening.inward(points)
    burdens = burdens * np.exp(whitening.log_ratios(inner))
    mixture = fitted(inner, burdens, odds, scale=scale, most=most)
    if len(whitening) and len(mixture) == 1:  # the frame's own tails may be too light
        mixture = mixture.defended(scale)
    return mixture, float(np.mean(burdens / mixture.ratios(inner))) if burdens.size else 0.0


def guarded(output: Value, weight: Value, pf: float) -> Value:
    """NaN in a sample too light to matter beside this pf counts as failure. In any other it is an error."""
    return np.where((output != output) & (weight < min(max(30 * pf, 1e-8), 1e-3)), -np.inf, output)
