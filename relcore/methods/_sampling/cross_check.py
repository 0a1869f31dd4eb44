"""Several estimates of the same ages, which check one another, and which to spend more work on."""

import itertools
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.search import Band

_SIGMAS = 4.5


def agrees_with_plain(plain: Curve, other: Curve) -> bool:
    trials = np.maximum(plain.trials, 1e-9)
    allowed = _SIGMAS * np.sqrt(other.variance + other.pf * (1 - other.pf) / trials) + 3 / trials
    return bool(np.all(np.abs(plain.pf - other.pf) <= allowed))


class Estimator(Protocol):
    name: str
    size: int
    work: float

    def extend(self, size: int) -> None: ...

    def curve(self) -> Curve: ...


@dataclass(frozen=True)
class CrossCheck:
    """The estimators of some `ages`. The target is for those of them that are `aimed` at."""

    ages: slice
    aimed: slice
    estimators: list[Estimator]
    band: Band | None = None  # if there are searches

    def curves(self, ages: slice) -> list[Curve]:
        """Each estimate, with its error widened by as much as it lies below what another has shown.

        A sampling method that goes wrong misses failures. So the higher estimate is the one to believe.
        """
        curves = [estimator.curve()[ages] for estimator in self.estimators]
        shown = np.max([curve.lower_bound() for curve in curves], axis=0)
        return [
            replace(
                curve,
                variance=curve.variance + np.maximum(shown - curve.pf, 0.0) ** 2,
                trials=np.where(shown > curve.pf, 0.0, curve.trials),
            )
            for curve in curves
        ]

    def outcome(self) -> tuple[Curve, list[str]]:
        """At each age the most precise estimate, and the name of its method."""
        curves = self.curves(self.ages)
        winners = np.argmin([curve.cov for curve in curves], axis=0)
        starts = [0, *(np.flatnonzero(np.diff(winners)) + 1), len(winners)]
        pieces = [curves[winners[low]][low:high] for low, high in itertools.pairwise(starts)]
        return Curve.joined(pieces), [self.estimators[winner].name for winner in winners]

    def next_step(self, goal: float) -> tuple[float, Estimator, float] | None:
        """The least work that would bring the worst age to the goal, by whom, and by what growth."""
        covs = np.array([curve.cov for curve in self.curves(self.aimed)])
        reached = np.where(np.isfinite(covs).any(axis=0), covs.min(axis=0), 0.0)
        worst = int(np.argmax(reached))
        if reached[worst] <= goal:
            return None
        growths = np.minimum(covs[:, worst] / goal, 1e100) ** 2 - 1
        works = [
            growth * (each.work or np.inf) for growth, each in zip(growths, self.estimators, strict=True)
        ]
        best = int(np.argmin(works))
        return works[best], self.estimators[best], float(growths[best])
