"""Two ways to a derivative of β on weighted lives.

A moment of a variable that the lives draw changes only their weights, so one pass gives all such derivatives.
Any other input moves the failure surface, or the bounds of a distribution. For it the same lives are replayed
on both sides, which also shows whether β has a derivative there at all.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from relcore import special
from relcore._base.errors import ModelError, RelcoreError, collected
from relcore._base.types import Floats, Progress
from relcore._distributions.base import Distribution
from relcore._problem.in_run import varied
from relcore._problem.problem import Problem
from relcore._problem.varying import moved
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import REPLICATES
from relcore.methods._sampling.budget import cost_of
from relcore.methods._sampling.lives import LifeSet, Lives

_FIRST, _MOST = 64, 2**17  # points of a replicate
# In rough nanoseconds, at a target of 1%: what any run may spend on its gradients, and the most for β.
_FREE_WORK, _MOST_WORK = 1e8, 5e9
_COST_OF_A_VISIT = 20  # where each life's history is kept
_MOST_VALUES = 2**21  # held at a time
_STEP, _WIDEST_CHANGE = 0.2, 0.2  # of an input's scale; and of β, between the two sides
_LONG_STEP, _LONG_STEP_OF_A_MOMENT = 1.0, 0.4  # where sampling error matters more than curvature
_SHRINK, _TRIES = 5.0, 3
_TINY = 1e-3  # of an sd
_NORMALS = np.linspace(-8, 8, 641)
_VAGUEST = 0.1  # error of β, beyond which it has no gradient
_RAREST_BETA = 6.4  # an earlier age beyond it is not waited for


@dataclass(frozen=True, eq=False)
class Parameter:
    """The mean or the sd of an input, from age 0 or `after` a change. A number has only a mean."""

    label: str
    moment: str
    name: str
    after: float | None
    given: Any = field(repr=False)
    distribution: Distribution | None

    def __str__(self) -> str:
        return self.label if self.distribution is None else f"the {self.moment} of {self.label}"

    @property
    def scale(self) -> float:
        """A change that matters about as much for one input as for another."""
        if self.distribution is not None and self.distribution.sd:
            return self.distribution.sd
        return 0.1 * (abs(self.given if self.distribution is None else self.distribution.mean) or 1.0)

    def shifted(self, step: float) -> Any:
        """As a problem takes it."""
        if (own := self.distribution) is None:
            return float(self.given) + step
        moments = (own.mean + step, own.sd) if self.moment == "mean" else (own.mean, own.sd + step)
        return moved(self.label, self.given, own, moments)


class Slope(NamedTuple):
    """By open age. `refusal` says why the input could not be moved."""

    value: Floats
    error: Floats
    refusal: str = ""


def _betas(schedule: Schedule, sums: Floats) -> Floats:
    """From each replicate's weights by first failure: β of all of them, then of all but each in turn."""
    parts = np.array([[schedule.within(row), schedule.beyond(row)] for row in sums])
    others = np.einsum("rs,sij->rij", 1 - np.eye(len(sums)), parts)
    failing, safe = np.concatenate([parts.sum(axis=0, keepdims=True), others]).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        return np.where(failing < safe, -1.0, 1.0) * special.ndtri(
            np.minimum(failing, safe) / (failing + safe)
        )


def _estimated(values: Floats) -> tuple[Floats, Floats]:
    """The first row, and its standard error by the jackknife."""
    with np.errstate(invalid="ignore"):
        return values[0], values[1:].std(axis=0) * math.sqrt(len(values) - 2)


class _Replay:
    """β of some lives, by the number of points of each replicate."""

    def __init__(self, lives: Lives) -> None:
        self.lives, self.jobs = lives, lives.jobs()
        self._sums = {0: np.zeros((REPLICATES, len(lives.schedule.visited) + 1))}
        self._found: dict[int, Floats] = {}

    def betas(self, size: int) -> Floats:
        if size not in self._found:
            start = max(each for each in self._sums if each < size)
            more = [self.lives.budget.tally(job, start, size).weights()[0] for job in self.jobs]
            self._sums[size] = self._sums[start] + more
            self._found[size] = _betas(self.lives.schedule, self._sums[size])
        return self._found[size]


class SlopeStudy:
    """The lives that bring pf to its target give the weights' derivatives. The replays share as much work."""

    def __init__(self, problem: Problem, lives: Lives, target: float) -> None:
        self.problem, self.lives, self.target, self._base = problem, lives, target, _Replay(lives)
        self._cost = REPLICATES * cost_of(self._base.jobs[0])  # of one more point in each replicate
        self._work = _FREE_WORK * min((0.01 / target) ** 2, 100)

    def slopes(self, parameters: Sequence[Parameter], progress: Progress | None) -> dict[Parameter, Slope]:
        scores = {each: score for each in parameters if (score := self._score(each)) is not None}
        found, size = self._by_weights(scores)
        rough = []
        for each in parameters:
            if each not in found:
                found[each] = self._by_replays(each, _STEP, _FIRST)
                rough += [each] * self._misses(each, found[each])
            if progress is not None:
                progress(len(found) - len(rough), len(parameters))
        share = max(size, self._work / self._cost) / max(len(rough), 1)
        most = 2 ** math.floor(math.log2(min(max(share, 2 * _FIRST), _MOST)))
        for done, each in enumerate(rough, len(found) - len(rough) + 1):
            step = _LONG_STEP if each.distribution is None else _LONG_STEP_OF_A_MOMENT
            found[each] = self._by_replays(each, step, most)
            if progress is not None:
                progress(done, len(parameters))
        return {each: found[each] for each in parameters}

    def drop(self, first: int, last: int) -> tuple[float, float]:
        """How far β falls between two open ages, and the standard error of that."""
        with np.errstate(invalid="ignore"):
            value, error = _estimated(self._betas[:, first] - self._betas[:, last])
        return float(value), float(error)

    def _misses(self, parameter: Parameter, slope: Slope) -> bool:
        """Whether more samples would help at the last age, or at more than a few of the others."""
        allowed = self.target * np.maximum(np.abs(slope.value), 0.2 / parameter.scale)
        # With no load integrated out, a slope of 0 may only mean that no life has crossed yet.
        is_rough = (slope.error > allowed) | ((slope.value == 0) & (self.lives.load is None))
        is_rough = is_rough[self._judged & self.is_known & (self.beta > -2)]
        return bool(is_rough.size and (is_rough[-1] or is_rough.mean() > 0.2))

    def _judge(self, sums: Floats) -> None:
        self._betas = _betas(self.lives.schedule, sums)
        self.beta, self.beta_error = _estimated(self._betas)
        self.is_known = np.isfinite(self.beta) & (self.beta_error < _VAGUEST)
        self._judged = np.abs(self.beta) < _RAREST_BETA
        self._judged[-1] = self.beta[-1] > -_RAREST_BETA
        with np.errstate(all="ignore"):
            hazard = np.exp(-0.5 * self.beta**2 - special.log_ndtr(-self.beta)) / math.sqrt(2 * math.pi)
        self.cov = float(np.nan_to_num(self.beta_error * hazard, nan=1.0)[self._judged].max(initial=0.0))

    def _slope(self, lower: Floats, upper: Floats, step: float) -> Slope:
        with np.errstate(invalid="ignore"):
            value, error = np.where(self.is_known, _estimated((upper - lower) / (2 * step)), np.nan)
        return Slope(value, error)

    def _by_weights(
        self, scores: dict[Parameter, Callable[[LifeSet], Floats]]
    ) -> tuple[dict[Parameter, Slope], int]:
        """With the points of a replicate that it took. It finds β too."""
        schedule, start, size = self.lives.schedule, 0, 2 * _FIRST
        sums = np.zeros((REPLICATES, len(schedule.visited) + 1, 1 + len(scores)))
        most = 2 ** max(int(math.log2(_MOST_VALUES / sums[..., 0].size)), 0)
        cost = self._cost + REPLICATES * _COST_OF_A_VISIT * (len(schedule.visited) + 2 * len(scores))
        while True:
            for low in range(start, size, most):
                some = self.lives.drawn(low, min(low + most, size), "gradients")
                self.lives.budget.samples += len(some.ratio)
                if (some.weights[some.is_undefined] > self.lives.light).any():
                    raise ModelError("The limit state gave NaN. Guard its formula, or truncate the variable.")
                weights = some.weights * np.array(
                    [np.ones(len(some.ratio)), *(f(some) for f in scores.values())]
                )
                failures = some.first_failure.reshape(sums.shape[1], REPLICATES, -1).swapaxes(0, 1)
                sums += failures @ weights.reshape(len(weights), REPLICATES, -1).transpose(1, 2, 0)
            self._judge(sums[..., 0])
            found = {}
            for k, each in enumerate(scores, 1):
                step = 1e-5 * each.scale
                lower, upper = (_betas(schedule, sums[..., 0] + x * sums[..., k]) for x in (-step, step))
                found[each] = self._slope(lower, upper, step)
            allowed = self._work * any(self._misses(*item) for item in found.items())
            allowed = _MOST_WORK * max(0.01 / self.target, 1) if self.cov > self.target else allowed
            if size >= _MOST or 2 * size * cost > allowed:
                return found, size
            start, size = size, 2 * size

    def _score(self, parameter: Parameter) -> Callable[[LifeSet], Floats] | None:
        """The derivative of the log of a life's density. None where that does not tell the whole change."""
        name, own, variables = parameter.name, parameter.distribution, self.problem._variables
        if own is None or own._is_stepped or name not in self.lives.names or name in variables.switches.names:
            return None
        step, values = _TINY * parameter.scale, own.from_normal(_NORMALS)
        try:
            sides = [parameter.shifted(x) for x in (-step, step)]
            lower, upper = (each.to_normal(values) for each in sides)
            factor, change = self._correlations(name, sides)
        except RelcoreError:
            return None
        if not np.abs([lower - _NORMALS, upper - _NORMALS]).max() < 0.2:  # as where a bound moves
            return None
        speed = (upper - lower) / (2 * step)
        stretch = np.gradient(speed, _NORMALS, edge_order=2)
        names = list(factor)
        root = np.array([[factor[row].get(column, 0.0) for column in names] for row in names])

        def score(some: LifeSet) -> Floats:
            independent = np.array([some.normals[each] for each in names])
            normal, pulls = root[names.index(name)] @ independent, np.linalg.solve(root.T, independent)
            moving = pulls[names.index(name)] * np.interp(normal, _NORMALS, speed)
            return (
                np.interp(normal, _NORMALS, stretch)
                - moving
                + np.einsum("in,ij,jn->n", pulls, change, pulls) / (4 * step)
            )

        return score

    def _correlations(self, name: str, sides: list[Any]) -> tuple[dict[str, dict[str, float]], Floats]:
        """The Cholesky factor of the normals that go with this one, and the change in their correlation."""
        transform = self.lives.formulation.transform
        names = [each for each in transform.names if each in self.lives.names]
        if name not in (factor := self.problem._variables.correlation_factor(names)):
            return {name: {name: 1.0}}, np.zeros((1, 1))
        lower, upper = (varied(self.problem, {name: each})._variables._normal_correlation for each in sides)
        pairs = [[(min(a, b), max(a, b)) for a in factor] for b in factor]
        return factor, np.array([[upper.get(pair, 0) - lower.get(pair, 0) for pair in row] for row in pairs])

    def _by_replays(self, parameter: Parameter, share: float, most: int) -> Slope:
        """From a step of this share of its scale. Where the two sides disagree, shorter steps are tried."""
        value, error = np.full((2, len(self.beta)), np.nan)
        is_open, step, first, refusal = self.is_known.copy(), share * parameter.scale, _FIRST, ""
        for _ in range(_TRIES):
            try:
                slope, is_bent, step = self._between(parameter, step, first, most)
            except RelcoreError as reason:
                refusal = str(reason)
            else:
                chosen, refusal = is_open & ~is_bent, ""
                value[chosen], error[chosen] = slope.value[chosen], slope.error[chosen]
                if not (is_open := is_open & is_bent).any():
                    break
                if self.lives.load is None:  # a short step moves few lives across the surface
                    first = most = max(most, min(4 * most, 64 * _FIRST))
            step /= _SHRINK
        return Slope(value, error, refusal)

    def _between(self, parameter: Parameter, step: float, size: int, most: int) -> tuple[Slope, Any, float]:
        """The central difference, where the two sides disagree, and the step that was used."""
        sides, may_shrink = [self._moved(parameter, x) for x in (-step, step)], True
        while True:
            lower, middle, upper = (each.betas(size) for each in (sides[0], self._base, sides[1]))
            slope = self._slope(lower, upper, step)
            with np.errstate(all="ignore"):
                bend, noise = _estimated(upper - 2 * middle + lower)
                changes = np.abs(upper - middle)[0] + np.abs(middle - lower)[0]
                least = np.maximum(np.maximum(5 * noise, 0.2 * changes), 0.02 * step / parameter.scale)
                is_bent = ~(np.abs(bend) <= least) & self.is_known
                # What the curvature leaves in a central difference, if β goes as some power of the input.
                bias = np.nan_to_num(slope.value * 4 / 3 * np.maximum(bend**2 - noise**2, 0) / changes**2)
            usual = np.median(changes[is_plain]) if (is_plain := self.is_known & ~is_bent).any() else 0.0
            if may_shrink and usual > 2 * _WIDEST_CHANGE:
                step, may_shrink = step * _WIDEST_CHANGE / usual, False
                sides = [self._moved(parameter, x) for x in (-step, step)]
            elif size < most and self._misses(parameter, slope._replace(error=slope.error * ~is_bent)):
                size = min(4 * size, most)
            else:
                return slope._replace(error=np.hypot(slope.error, bias)), is_bent, step

    def _moved(self, parameter: Parameter, step: float) -> _Replay:
        lives, value = self.lives, parameter.shifted(step)
        formulation, numbers = lives.formulation, None
        if parameter.after is None and all(form.is_pure for form in formulation.forms):
            numbers = formulation.parameters_with({parameter.name: getattr(value, "dist", value)})
        with collected(quietly=True):
            if numbers is None:
                other = varied(self.problem, {parameter.name: value}, parameter.after)
                formulation = other._formulation(lives.schedule.times)
            else:
                formulation = copy.copy(formulation)
                formulation.parameters = numbers
            schedule = Schedule.of(formulation, lives.schedule.times)
        if formulation.kept is not lives.formulation.kept:
            return _Replay(lives.at(np.zeros((1, len(lives.names)))).replay(formulation, schedule).lives)
        return _Replay(replace(lives, formulation=formulation, schedule=schedule))
