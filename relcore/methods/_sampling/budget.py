"""Counts a method's work, in units that no clock enters, so that a seed fixes where it stops."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

from relcore._program.job import Job
from relcore._program.lowering import Mode
from relcore._program.running import Runner
from relcore._program.tally import Tally

_COST_OF_A_DRAW = 4  # beyond the two instructions that `Job.cost` counts
# To an age, beyond the program.
_COSTS_OF_A_VISIT: dict[int, float] = {Mode.STEPPING: 0.5, Mode.VALUES: 4, Mode.SUMS: 6}
_PYTHON_DISCOUNT = 4  # `Job.cost` fears the worst of a Python function; most take arrays


class OutOfBudget(Exception):
    """The next step would cost more than is left."""


def cost_of(job: Job) -> float:
    """Rough nanoseconds a sample, on one core."""
    program = job.program
    cost = job.cost() / (_PYTHON_DISCOUNT if program.calls else 1)
    visits = len(job.ages) * _COSTS_OF_A_VISIT.get(program.mode, 0)
    return cost + visits + _COST_OF_A_DRAW * len(program.streams)


class WorkBudget:
    """The samples and the work used so far. It passes them on as progress.

    The budget pays for `fewest_samples` however slow the model is, and for `most_samples` at most.
    It is `effort` times the usual one.
    """

    def __init__(
        self,
        runner: Runner,
        *,
        total: float = math.inf,
        fewest_samples: float = 0,
        most_samples: float = math.inf,
        effort: float = 1.0,
    ) -> None:
        self.runner, self.total, self.effort = runner, total, effort
        self._lowest_price = total / most_samples if most_samples < math.inf else 0
        self._highest_price = total / fewest_samples if fewest_samples else math.inf
        self.samples, self.spent = 0, 0.0
        self.still_planned = 0  # samples known to lie ahead

    @contextlib.contextmanager
    def beside(self, work: float) -> Iterator[None]:
        """So much work that comes on top of the budget, unless that is a count of samples."""
        total, spent = self.total, self.spent
        if not self._lowest_price:
            self.total, self.spent = work, 0.0
        try:
            yield
        finally:
            if not self._lowest_price:
                self.total, self.spent = total, spent

    def price(self, cost: float) -> float:
        return min(max(cost, self._lowest_price), self._highest_price)

    def affordable(self, share: float, cost: float) -> int:
        """How many samples of this cost a share of the whole budget pays for."""
        return int(min(share * self.total / self.price(cost), 2.0**62))

    def for_checks(self, share: float, cost: float) -> int:
        """The same of the usual budget: a tighter target needs more samples, but no longer searches."""
        return self.affordable(share / self.effort, cost)

    def left(self) -> float:
        """The share of the budget not yet spent."""
        return 1 - self.spent / self.total

    def check(self, samples: int, cost: float) -> float:
        """The work of these samples, if the budget still pays for it."""
        if self.spent + (work := samples * self.price(cost)) > self.total:
            raise OutOfBudget
        return work

    def charge(self, samples: int, cost: float) -> None:
        """Pay in advance."""
        work = self.check(samples, cost)
        self._report(self.samples, samples)
        self.samples += samples
        self.spent += work

    def tally(self, job: Job, start: int, stop: int, *, shared: bool = False) -> Tally:
        return self.paid(start, stop, cost_of(job)).tally(job, start, stop, shared=shared)

    def paid(self, start: int, stop: int, cost: float) -> Runner:
        """Pay for these samples. It gives the runner to draw them with, whose progress counts all so far."""
        offset = self.samples - start
        self.charge(stop - start, cost)
        if self.runner.progress is None:
            return self.runner
        return dataclasses.replace(
            self.runner, progress=lambda done, planned: self._report(offset + done, planned - done)
        )

    def finish(self) -> None:
        self.runner.report(self.samples, self.samples)

    def _report(self, done: int, ahead: int) -> None:
        if done:
            self.runner.report(done, done + ahead + self.still_planned)
