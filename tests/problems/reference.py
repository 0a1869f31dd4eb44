"""The answer to a generated problem, from NumPy and SciPy alone.

One variable, usually the load, is integrated out in closed form, and a defect's outcomes are summed. The rest
are sampled from a mixture with a normal density for each age, member and degree of damage.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

_DAMAGE = (1e-9, 0.1, 0.3, 0.7)  # shares of the strength, which part the degrees of damage
_FEWEST_EFFECTIVE = 60


class Law(NamedTuple):
    family: str  # "Normal", "Lognormal" or "Gumbel"
    mean: float
    sd: float

    def at(self, u):
        """The value at a standard normal."""
        if self.family == "Normal":
            return self.mean + self.sd * u
        if self.family == "Gumbel":
            return self.mean - self._scale * (np.euler_gamma + np.log(-special.log_ndtr(u)))
        return self.mean * np.exp(self._sigma * (u - self._sigma / 2))

    def log_safe(self, room):
        """ln of the chance that a Gumbel load is below `room`, or a lognormal limit above -room."""
        if self.family == "Gumbel":
            return -np.exp(np.minimum((self.mean - room) / self._scale - np.euler_gamma, 6.5))
        return special.log_ndtr(
            -np.log(np.clip(-room / self.mean, 1e-9, 1e9)) / self._sigma - self._sigma / 2
        )

    @property
    def _scale(self):
        return self.sd * math.sqrt(6) / math.pi

    @property
    def _sigma(self):
        return math.sqrt(math.log1p((self.sd / self.mean) ** 2))


@dataclass(frozen=True)
class Facts:
    """A problem in plain numbers. Between its switching ages, no member's room may grow."""

    inputs: Mapping[str, Any]  # a Law or a number
    last: str  # the input that is integrated out
    rooms: Callable[..., list]  # of the ages and the other inputs: for each member, what `last` may reach
    is_renewed: bool = False
    is_yearly: bool = False
    survived: float = 0.0
    switches: tuple[float, ...] = ()
    likelihoods: tuple[Callable[..., Any], ...] = ()  # of the inputs
    defect: Mapping[float, float] = field(default_factory=lambda: {1.0: 1.0})  # of the input "intact"

    @property
    def sampled(self):
        return [name for name, law in self.inputs.items() if isinstance(law, Law) and name != self.last]

    def values(self, u, intact):
        drawn = {name: self.inputs[name].at(u[:, [k]]) for k, name in enumerate(self.sampled)}
        return {**self.inputs, **drawn, "intact": intact}

    def steps(self, times):
        """The ages at which a member may be weakest."""
        years = np.arange(1, math.ceil(times[-1]) + 1) if self.is_renewed else []
        around = [age + side for age in self.switches for side in (-1e-9, 0)]
        ages = np.unique([0, self.survived, *times, *years, *around])
        return ages[ages <= times[-1]]


class Answer(NamedTuple):
    pf: Any
    error: Any


def _terms(facts, times, u, intact):
    """For each point and age: the ratio's numerator and divisor. Then each member's room at every step."""
    ages, x = facts.steps(times), facts.values(u, intact)
    rooms = [np.broadcast_to(each, (len(u), len(ages))) for each in facts.rooms(ages, x)]
    room, law, at = (
        functools.reduce(np.minimum, rooms),
        facts.inputs[facts.last],
        np.searchsorted(ages, times),
    )
    if facts.is_renewed:
        starts = np.flatnonzero(np.diff(np.maximum(np.ceil(ages), 1), prepend=0))
        years = law.log_safe(np.minimum.reduceat(room, starts, axis=1))
        lasted = np.column_stack([np.zeros(len(u)), years[:, int(facts.survived) :].cumsum(1)])
        since = np.maximum(times - facts.survived, 0).astype(int)
        before = years[:, : int(facts.survived)].sum(1, keepdims=True)
        if facts.is_yearly:
            before, step = before + lasted[:, np.maximum(since - 1, 0)], years[:, times.astype(int) - 1]
            step = step * (since > 0)
        else:
            step = lasted[:, since]
    else:
        lasted = law.log_safe(np.minimum.accumulate(room, axis=1))
        before = lasted[:, [np.searchsorted(ages, facts.survived)]] if facts.survived else 0.0
        step = np.minimum(lasted[:, at] - before, 0)
    divisor = np.exp(before) * math.prod(each(x) for each in facts.likelihoods) * np.ones_like(step)
    return -np.expm1(step) * divisor, divisor, rooms


def _labels(facts, times, rooms):
    """For each point and age, the way in which it fails: by which member, and at what degree of damage."""
    room, at = functools.reduce(np.minimum, rooms), np.searchsorted(facts.steps(times), times)
    weakest = room[:, at] if facts.is_yearly else np.minimum.accumulate(room, axis=1)[:, at]
    damage = (room[:, :1] - weakest) / np.maximum(np.abs(room[:, :1]), 1e-300)
    return np.digitize(damage, _DAMAGE) + (len(_DAMAGE) + 1) * np.argmin([each[:, at] for each in rooms], 0)


def _drawn(parts, shares, count, rng):
    """Sobol points from a mixture of normal densities, and their weights."""
    size = len(parts[0][0])
    counts = np.diff(np.round(np.cumsum([0, *shares]) / sum(shares) * count)).astype(int)
    z = special.ndtri(np.clip(stats.qmc.Sobol(size, seed=rng).random(count), 1e-12, None))
    blocks = np.split(z, counts.cumsum()[:-1])
    u = np.concatenate([mean + block @ root.T for (mean, root), block in zip(parts, blocks, strict=True)])
    density = 0.0
    for (mean, root), number in zip(parts, counts, strict=True):
        inverse = np.linalg.inv(root)
        reduced = (u - mean) @ inverse.T
        density += number / count * abs(np.linalg.det(inverse)) * np.exp(-_squares(reduced) / 2)
    return u, np.exp(-_squares(u) / 2) / density


def _squares(rows):
    return np.einsum("ij,ij->i", rows, rows)


def _fitted(u, weights):
    """A normal density that is a little wider than these points. Uneven weights are flattened first."""
    weights = weights / weights.max()
    while weights.sum() ** 2 < min(_FEWEST_EFFECTIVE, len(u) / 2) * (weights @ weights):
        weights = weights**0.7
    mean = weights @ u / weights.sum()
    variances, axes = np.linalg.eigh((u - mean).T * weights @ (u - mean) / weights.sum())
    return mean, axes * np.sqrt(np.clip(1.2 * variances, 0.7, 4))


def _weighted(facts, times, intact, effort, rng):
    size = len(facts.sampled)
    marks = [times[-1], *np.quantile(times, [0, 0.1, 0.4]), *facts.switches]
    aims = np.unique(times[np.minimum(np.searchsorted(times, marks), len(times) - 1)])
    wide = [(np.zeros(size), sd * np.eye(size)) for sd in (1, 2.3)]
    parts, shares = wide, [1, 7]
    for turn in range(4):
        u, weights = _drawn(parts, shares, 2048 * min(effort, 4), rng)
        failing, divisor, rooms = _terms(facts, aims, u, intact)
        parts, shares = [*wide, _fitted(u, weights * divisor[:, 0] + 1e-300)], [0.2, 0.2, 0.4]
        for terms, label in zip(failing.T * weights, _labels(facts, aims, rooms).T, strict=True):
            for each in np.unique(label[terms > 1e-200]):
                chosen = (label == each) & (terms > 1e-200)
                share = terms[chosen].sum() / terms.sum()
                if turn < 2 or share > 1e-4:
                    parts.append(_fitted(u[chosen], terms[chosen]))
                    shares.append(share**0.5 + (0.3 if turn < 3 else 0.03))
    for _ in range(4 * effort):
        u, weights = _drawn(parts, shares, 4096, rng)
        yield [weights[:, None] * each for each in _terms(facts, times, u, intact)[:2]]


def answer(facts, times, *, effort=1, seed=0):
    """pf at each age, and its standard error. That is the error of random points, so it errs high."""
    times, rng = np.asarray(times, dtype=float), np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        failing, divisor = sum(
            chance * np.concatenate(list(_weighted(facts, times, intact, effort, rng)), axis=1)
            for intact, chance in facts.defect.items()
        )
        pf = failing.mean(0) / divisor.mean(0)
        return Answer(pf, (failing - pf * divisor).std(0) / divisor.mean(0) / math.sqrt(len(failing)))
