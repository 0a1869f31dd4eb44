"""Populations of Markov chains in the engine, which see a margin at one age and the findings.

They know nothing of the formula's switches, so they check the search that follows those. Subset simulation
(Au and Beck 2001) follows g downhill, and annealing uses only whether a point fails. Every state of the short
chains is kept (Dau and Chopin 2022).
"""

import math
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats, Value
from relcore._kernels import kernels
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.lowering import Mode, Program, ProgramSpec
from relcore._program.rows import Rows
from relcore._program.traced import input_row, normal_from, uniform_draw
from relcore.methods._search.surfaces import at_own_age, coordinates_of

_CHAINS, _STATES = 96, 10  # at each age, so that a level keeps a tenth of its points
_MOST_LEVELS, _MOST_TEMPERED_LEVELS = 13, 120
_SCALES = np.array([1.0, 2.0, 3.0, 4.5])
_PROBING_WORK, _COST_OF_A_COORDINATE = 8e6, 15  # rough nanoseconds
_ENOUGH_HITS = 40
_EFFECTIVE_SHARE = 0.4  # of the points, after each step in a power
_STEPS = np.geomspace(1e-14, 1, 15)
_IMPOSSIBLE, _UNDEFINED = -1e6, -1e12  # stand for a log-likelihood
_ACCEPTANCE = 0.4
_MARGIN, _LIKELIHOOD, _MISFIT = range(-3, 0)  # the rows of a state after its coordinates


class Failures(NamedTuple):
    """Standard normal points of failure, by age and point, and the probability that each stands for."""

    points: Floats
    masses: Floats


class AfterFindings(NamedTuple):
    """`frame` has the variables' means after the findings, and then axes that each span one sd."""

    frame: Floats
    log_probability: float  # of the findings, roughly and to a constant
    log_likelihood: float  # its mean


class Walker:
    """Its arrays are by row of a state, then by age, then by chain."""

    def __init__(self, formulation: Formulation, seed: int, threads: int) -> None:
        self.formulation, self.threads, self.names = formulation, threads, coordinates_of(formulation)
        self._position = 0
        program = formulation.program(
            "noise", lambda: ProgramSpec(Mode.VALUES, [normal_from(uniform_draw(":walk"))])
        )
        self._noise = Job(program, {}, seed=(seed, "walks"))

    def after_findings(self) -> AfterFindings | None:
        """By tempering (Ching and Chen 2007). None if no point agrees with them."""
        informed, age = self.formulation.informed, np.zeros(1)
        size, frame = len(informed), np.eye(len(informed) + 1, len(informed), -1)
        states = self._scored(self._normals(size, 1, 4 * _CHAINS * _STATES), age, frame, has_margin=False)
        power, log_probability, strides = 0.0, 0.0, np.full((1, 1), 0.8)
        for _ in range(_MOST_TEMPERED_LEVELS):
            logs = states[_LIKELIHOOD, 0] - (top := states[_LIKELIHOOD].max())
            step = _next_step(logs, 1 - power)
            weights, is_last = np.exp(step * logs), step == 0
            power = 1.0 if step == 1 - power else power + step
            log_probability += step * top + math.log(weights.mean())
            points = frame[0][:, None] + np.einsum("kj,kn->jn", frame[1:], states[:size, 0])
            frame, inverse = _frame_of(points, weights)
            if is_last:
                break
            seeds = points[:, self._resampled(weights[None], 2 * _CHAINS)[0]] - frame[0][:, None]
            seeds = np.einsum("kj,jn->kn", inverse, seeds)[:, None]
            states, strides = self._walked(seeds, age, frame, np.inf, strides, 1.0, power, has_margin=False)
        if not (is_last and top > _IMPOSSIBLE):
            return None
        columns = [self.names.index(name) for name in informed]
        whole = np.eye(len(self.names) + 1, len(self.names), -1)
        whole[np.ix_([0, *(1 + np.array(columns))], columns)] = frame
        return AfterFindings(whole, log_probability, float(states[_LIKELIHOOD].mean()))

    def failures(self, ages: Floats, frame: Floats | None, *, probes: bool = True) -> list[Failures]:
        """From far probes, which give no pf, and are few without `probes`; from annealing; from subsets."""
        return [*self._by_widening(ages, frame, _PROBING_WORK * probes), self._by_subsets(ages, frame)]

    def _by_subsets(self, ages: Floats, frame: Floats | None) -> Failures:
        states = self._scored(self._normals(len(self.names), len(ages), _CHAINS * _STATES), ages, frame)
        weights, strides = _normalised(states[_LIKELIHOOD] + states[_MISFIT]), np.full((len(ages), 1), 0.8)
        for _ in range(_MOST_LEVELS):
            order = np.argsort(states[_MARGIN], axis=-1, kind="stable")
            below = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
            edges = np.take_along_axis(
                order, (below < below[:, -1:] / _STATES).sum(axis=-1)[:, None], axis=-1
            )
            limits = np.nextafter(np.maximum(np.take_along_axis(states[_MARGIN], edges, axis=-1), 0), np.inf)
            if not (limits > 1e-300).any():
                break
            weights = weights * (states[_MARGIN] < limits)
            states, strides = self._walked(self._seeds(states, weights), ages, frame, limits, strides)
            weights = np.broadcast_to(weights.mean(axis=-1, keepdims=True), weights.shape)
        return self._failures(states, weights, frame)

    def _by_widening(self, ages: Floats, frame: Floats | None, work: float) -> list[Failures]:
        """Far probes, which may meet a small region; and annealing, from the first scale that often fails."""
        size = len(self.names)
        cost = self._program(has_margin=True).cost + _COST_OF_A_COORDINATE * size
        count = max(int(work / cost / len(ages) / len(_SCALES)), _CHAINS * _STATES)
        points = self._normals(size, len(ages), len(_SCALES), count) * _SCALES[:, None]
        states = self._scored(points.reshape(size, len(ages), -1), ages, frame)
        halved = np.einsum("jan,jan->an", states[:size], states[:size]) / 2
        densities = sum(np.exp(-halved / scale**2) / scale**size for scale in _SCALES.tolist())
        logs = states[_LIKELIHOOD] + states[_MISFIT] - halved - np.log(densities)
        masses = _normalised(logs) * (states[_MARGIN] <= 0)
        heaviest = np.argpartition(-masses, _CHAINS // 2, axis=-1)[:, : _CHAINS // 2]
        probes = self._points(np.take_along_axis(states[:size], heaviest[None], axis=-1), frame)
        states = states.reshape(len(states), len(ages), len(_SCALES), count)
        is_enough = ((states[_MARGIN] <= 0).sum(axis=-1) >= _ENOUGH_HITS).all(axis=0)
        place = int(is_enough.argmax()) if is_enough.any() else -1
        annealed = self._annealed(states[:, :, place], float(_SCALES[place]), ages, frame)
        return [Failures(probes, np.take_along_axis(masses, heaviest, axis=-1)), annealed]

    def _annealed(self, states: Floats, scale: float, ages: Floats, frame: Floats | None) -> Failures:
        """Narrow the variables again, within the failure region."""
        size = len(self.names)
        weights = _normalised((states[_LIKELIHOOD] + states[_MISFIT]) / scale**2) * (states[_MARGIN] <= 0)
        strides = np.full((len(ages), 1), 0.6)
        while scale > 1:
            # The density is exp(-energy / scale²), and the energy's sd is near √(size / 2)·scale².
            nearer = max(scale / (1 + 0.7 / math.sqrt(size + 2)), 1.0)
            energies = np.square(states[:size]).sum(axis=0) / 2 - states[_LIKELIHOOD] - states[_MISFIT]
            logs = np.where(weights > 0, (scale**-2 - nearer**-2) * energies, -np.inf)
            weights = weights * np.exp(np.minimum(logs + size * math.log(scale / nearer), 300))
            seeds, total, scale = self._seeds(states, weights), weights.sum(axis=-1, keepdims=True), nearer
            states, strides = self._walked(seeds, ages, frame, 5e-324, strides, scale, length=_STATES // 2)
            weights = np.broadcast_to(total / states.shape[-1], states.shape[1:])
        return self._failures(states, weights, frame)

    def _failures(self, states: Floats, weights: Floats, frame: Floats | None) -> Failures:
        """Thinned to a few points of equal mass at each age."""
        weights = weights * (states[_MARGIN] <= 0)
        points = self._points(self._seeds(states, weights, 2 * _CHAINS), frame)
        return Failures(
            points, np.repeat(weights.sum(axis=-1, keepdims=True) / (2 * _CHAINS), 2 * _CHAINS, 1)
        )

    def _points(self, coordinates: Floats, frame: Floats | None) -> Floats:
        points = np.moveaxis(coordinates, 0, -1)
        return points if frame is None else frame[0] + np.einsum("ank,kj->anj", points, frame[1:])

    def _normals(self, *shape: int) -> Floats:
        start, self._position = self._position, self._position + math.prod(shape)
        return self._noise.values(start, self._position, self.threads).reshape(shape)

    def _resampled(self, weights: Floats, count: int) -> np.ndarray:
        edges = weights.cumsum(axis=-1)
        places = (np.arange(count) + special.ndtr(self._normals(len(weights), 1))) / count * edges[:, -1:]
        return np.minimum([*map(np.searchsorted, edges, places)], weights.shape[-1] - 1)

    def _seeds(self, states: Floats, weights: Floats, count: int = _CHAINS) -> Floats:
        return np.take_along_axis(states[:_MARGIN], self._resampled(weights, count)[None], axis=-1)

    def _scored(
        self, points: Floats, ages: Floats, frame: Floats | None, *, has_margin: bool = True
    ) -> Floats:
        return self._walked(points, ages, frame, np.inf, np.ones(1), length=1, has_margin=has_margin)[0]

    def _walked(
        self,
        seeds: Floats,
        ages: Floats,
        frame: Floats | None,
        limits: Value,
        strides: Floats,
        scale: float = 1.0,
        power: float = 1.0,
        *,
        length: int = _STATES,
        has_margin: bool = True,
    ) -> tuple[Floats, Floats]:
        """All the states of a chain from each seed, and the strides that suit the next chains."""
        size, shape = len(seeds), seeds.shape[1:]
        states, noise = np.empty((length, size + 3, *shape)), self._normals(length - 1, size + 1, *shape)
        states[0, :size], noise[:, -1] = seeds, special.log_ndtr(noise[:, -1])
        spreads = np.clip(seeds.std(axis=-1, keepdims=True) / scale, 0.2, 1.0) if length > 1 else 1.0
        program = self._program(has_margin)
        Rows.of(program, [self.formulation.parameters], self.formulation.forgiving, self.threads).run(
            kernels.walk_chains, frame, scale, power, np.repeat(ages, shape[-1]),
            np.broadcast_to(limits, shape), np.broadcast_to(np.minimum(strides * spreads, 1.0), seeds.shape),
            noise, states,
        )  # fmt: skip
        if length > 1:
            acceptance = (states[1:, 0] != states[:-1, 0]).mean(axis=(0, 2))[:, None]
            strides = np.minimum(strides * np.exp(2.5 * (acceptance - _ACCEPTANCE)), 2.0)
        return np.moveaxis(states, 0, 2).reshape(size + 3, shape[0], -1), strides

    def _program(self, has_margin: bool) -> Program:
        return self.formulation.program(("walk", has_margin), lambda: self._recipe(has_margin))

    def _recipe(self, has_margin: bool) -> ProgramSpec:
        formulation = self.formulation
        normals = {
            name: input_row(row)
            for row, name in enumerate(self.names if has_margin else formulation.informed)
        }
        margin = at_own_age(formulation, formulation.graph({}), normals)[0] if has_margin else 0.0
        log, violation = formulation.agreement(normals) if formulation.informed else (0.0, 0.0)
        # A finding that is certain draws the chains towards where it is met.
        log = np.where(violation > 0, _IMPOSSIBLE * (700 + np.log(np.maximum(violation, 1e-300))), log)
        log = np.where(log > _UNDEFINED, log, _UNDEFINED)
        return ProgramSpec(Mode.VALUES, [np.where(margin == margin, margin, -np.inf), log])


def _normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _next_step(logs: Floats, most: float) -> float:
    """About the largest rise in the likelihood's power that leaves enough of the points counting."""
    step = most
    for steps in (most * _STEPS, None):
        steps = np.minimum(step * np.geomspace(1, 10, 6), most) if steps is None else steps
        weights = np.exp(np.maximum(steps[:, None] * logs[::4], -300))
        keeps_enough = weights.sum(axis=1) ** 2 >= _EFFECTIVE_SHARE * weights.shape[1] * (weights**2).sum(
            axis=1
        )
        step = float(steps[max(int(keeps_enough.sum()) - 1, 0)])
    return step


def _frame_of(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and axes of a normal density that is like the points' but no wider than the standard one."""
    mean = np.einsum("jn,n->j", points, weights) / weights.sum()
    apart = points - mean[:, None]
    variances, axes = np.linalg.eigh(np.einsum("in,jn->ij", apart * weights, apart) / weights.sum())
    sds = np.sqrt(np.clip(1.2 * variances, 1e-18, 1.0))
    return np.vstack([mean, (axes * sds) @ axes.T]), (axes / sds) @ axes.T
