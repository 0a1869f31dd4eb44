"""Plan, tallies, curve: what every sampler does with its jobs, and how it grows to a target cov."""

import abc
import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.checks import positive, whole_number
from relcore._base.errors import InputError, Kind, kind_of, shortfall, warn
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats
from relcore._program.job import Job
from relcore._program.tally import Tally
from relcore._results.result import Result
from relcore.methods._sampling.budget import WorkBudget, cost_of
from relcore.methods._sampling.curve import Curve

Aim = Callable[[Floats], Any]  # from pf by age, an index of the ages that a target is for
USUAL_TARGET = 0.05
_POOR_COV = 0.3
_RAREST_SHARE = 0.01


class Sampler(abc.ABC):
    """It says which jobs to run, and reads their tallies. The runner sees to where and how they run."""

    def __init__(self, name: str, budget: WorkBudget) -> None:
        self.name, self.budget = name, budget
        self.size, self.work = 0, 0.0
        self.tallies: list[Tally] = []
        self._stops: list[int] = []

    @abc.abstractmethod
    def requests(self, size: int) -> list[tuple[Job, int]]:
        """The same jobs each time, each with its count in a run of about this size."""

    @abc.abstractmethod
    def curve(self) -> Curve:
        """From the `tallies`, one for each job."""

    def extend(self, size: int, *, shared: bool = False) -> None:
        """Draw so many more, or none if the budget cannot pay for all. Shards split a `shared` draw."""
        budget, spent = self.budget, self.budget.spent
        jobs, stops = zip(*self.requests(self.size + size), strict=True)
        budget.check(ahead := sum(stops) - self.size, cost_of(jobs[0]))
        self.tallies = self.tallies or [job.new_tally() for job in jobs]
        later = max(budget.still_planned - ahead, 0)
        for job, tally, start, stop in zip(
            jobs, self.tallies, self._stops or [0] * len(jobs), stops, strict=True
        ):
            ahead -= stop - start
            budget.still_planned = later + ahead
            tally.add(budget.tally(job, start, stop, shared=shared))
        self.size, self._stops = sum(stops), list(stops)
        self.work += budget.spent - spent

    @property
    def tally(self) -> Tally:
        """Those of all its jobs together."""
        whole = copy.deepcopy(self.tallies[0]) if self.tallies[1:] else self.tallies[0]
        for each in self.tallies[1:]:
            whole.add(each)
        return whole

    def worst_cov(self, aim: Aim) -> float:
        curve = self.curve()
        return float(curve.cov[aim(curve.pf)].max())

    def next_size(self, excess: float, most: int) -> int:
        """For a cov that is so many times its target."""
        return min(most, math.ceil(self.size * min(8.0, 1.05 * min(excess, 8.0) ** 2)))


def common_ages(pf: Floats) -> np.ndarray:
    """Those whose pf is at least a hundredth of the last age's."""
    return pf >= _RAREST_SHARE * pf[-1]


def to_target(sampler: Sampler, target: float, most: int, aim: Aim) -> float:
    """Grow it until its cov is at the target, or it has the `most` samples. It gives the cov.

    Each round's size follows from the tallies alone, so a seed fixes where the run stops.
    """
    while (cov := sampler.worst_cov(aim)) > target:
        if (size := sampler.next_size(cov / target, most)) <= sampler.size:
            break
        sampler.extend(size - sampler.size)
    return cov


def missed_target(target: float, cov: float, drawn: str, advice: str) -> str:
    """Warn of it, and give the note."""
    reached = f"the cov is {cov:.2g}" if cov < math.inf else "no failure was seen"
    return shortfall(f"The target cov of {target:g} was not reached: after {drawn} {reached}.", advice)


def poor_cover(curve: Curve, notes: list[str]) -> list[str]:
    """A warning and its note, unless the `notes` say already that a target was missed."""
    if not (curve.pf[-1] > 0 and curve.cov[-1] > _POOR_COV) or Kind.SHORTFALL in map(kind_of, notes):
        return []
    note = f"The samples cover the failures poorly: the cov is {curve.cov[-1]:.2g}."
    warn(f"{note} Use more samples, rc.subset_simulation or rc.estimate.")
    return [note]


def no_result() -> Result:
    """What a method gives in a shard, whose work is in its log."""
    return Result(
        times=None, pf=math.nan, beta=math.nan, std_error=math.nan, method="shard", engine="", samples=1
    )


def checked_plan(
    samples: int | None,
    target_cov: float | None,
    max_samples: int | None,
    *,
    default: int,
    default_most: int,
    fewest: int = 1,
) -> tuple[int, float | None]:
    """The count and None, or the largest count and the target cov."""
    if samples is not None and target_cov is not None:
        raise InputError(
            "Give either samples= or target_cov=, not both. max_samples= caps a run by target_cov."
        )
    if target_cov is not None:
        most = default_most if max_samples is None else max_samples
        return whole_number("max_samples", most, fewest, MAX_SAMPLES), positive("target_cov", target_cov)
    if max_samples is not None:
        raise InputError("max_samples= goes with target_cov=. For a fixed count, give samples=.")
    return whole_number("samples", default if samples is None else samples, fewest, MAX_SAMPLES), None
