"""Equally likely samples of the variables after the findings, for the analyses that cannot take weights.

The normals that the findings inform are drawn from the sampling methods' proposal, and thinned by their
weights. All the others come from the plain stream. With no findings these are the samples of `monte_carlo`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relcore._base.errors import ConvergenceError, ModelError
from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, Recipe, lowered
from relcore._program.running import Runner
from relcore._program.traced import input_row, uniform_draw
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.denominator import space_of

_PILOT = 4096
_MOST_DRAWS = 8  # for each sample kept; a draw that is heavier than that allows is kept more than once
_CHUNK = 2**16


@dataclass(frozen=True)
class SampleBlock:
    """A range of samples, with the rows of their informed normals if there are any."""

    runner: Runner
    seed: Seed
    start: int
    stop: int
    inputs: Floats | None = None

    def values(self, job: Job) -> Floats:
        return self.runner.by_sample(Job.values, self._seeded(job), self.start, self.stop, self.inputs)

    def first_failures(self, job: Job) -> Integers:
        return self.runner.by_sample(
            Job.first_failures, self._seeded(job), self.start, self.stop, self.inputs
        )

    def describe(self, job: Job, place: int) -> str:
        return self._seeded(job)._describe(self.start + place, self.inputs)

    def _seeded(self, job: Job) -> Job:
        if job.seed == self.seed:
            return job
        return Job(job.program, job.parameters, ages=job.ages, seed=self.seed, functions=job.functions)


class Posterior:
    """It leaves survival to its caller, who drops the samples that fail too early."""

    def __init__(self, formulation: Formulation, seed: int, runner: Runner) -> None:
        self.formulation, self.seed, self.runner = formulation, seed, runner
        self._position, self._kept, self._squares = 0, 0, 0
        if formulation.informed:
            self._job = self._proposing()
            weights = self._drawn(_PILOT)[0]
            if not weights.any():
                raise ConvergenceError(
                    f"None of {_PILOT:,} samples agrees with the findings. Check their units and errors."
                )
            self._unit = min(weights.max(), _MOST_DRAWS * weights.mean())
            self._draws_a_sample = self._unit / weights.mean()

    @property
    def inflation(self) -> float:
        """How many times the variance of a mean can have grown because samples were repeated."""
        return self._squares / self._kept if self._kept else 1.0

    def normals(self) -> dict[str, Value]:
        informed = {name: input_row(row) for row, name in enumerate(self.formulation.informed)}
        return self.formulation.draws() | informed

    def batches(self, count: int, size: int, *, sets: int = 1) -> Iterator[SampleBlock]:
        """Each has this many independent sets of informed rows, one under another. Progress follows them."""
        for start in range(0, count, size):
            stop = min(start + size, count)
            if self.formulation.informed:  # a job's inputs start at sample 0, so each batch is its own stream
                rows = np.vstack([self._rows(stop - start) for _ in range(sets)])
                yield SampleBlock(self.runner, (self.seed, "batch", start), 0, stop - start, rows)
            else:
                yield SampleBlock(self.runner, self.seed, start, stop)
            self.runner.report(stop, count)

    def _proposing(self) -> Job:
        formulation = self.formulation
        schedule = Schedule(None, np.zeros(1), slice(0, 1))  # the proposal knows no ages
        budget = WorkBudget(replace(self.runner, progress=None))
        space = space_of(formulation, schedule, None, self.seed, budget)
        assert space.denominator is not None
        normals, weight = space.denominator.drawn()
        outputs = [weight, uniform_draw(":keep"), *(normals[name] for name in formulation.informed)]
        program, seed = lowered(Recipe(Mode.VALUES, outputs)), (self.seed, "posterior")
        return Job(
            program, formulation.parameters, seed=seed, functions=space.denominator.plain.job.functions
        )

    def _drawn(self, count: int) -> Floats:
        start, self._position = self._position, self._position + count
        drawn = self.runner.by_sample(Job.values, self._job, start, self._position)[:, 0]
        if np.isnan(drawn[0]).any():
            raise ModelError(
                "The quantity of a finding is NaN for some samples. Guard its formula with np.where or "
                "np.maximum, or keep the variable in range with rc.Truncated or rc.Lognormal."
            )
        return drawn

    def _rows(self, count: int) -> Floats:
        parts = []
        while count:
            drawn = self._drawn(min(int(1.05 * count * self._draws_a_sample) + 16, _CHUNK))
            copies = np.floor(np.minimum(drawn[0] / self._unit + drawn[1], count)).astype(np.intp)
            copies = np.diff(np.minimum(copies.cumsum(), count), prepend=0)
            parts.append(np.repeat(drawn[2:], copies, axis=1))
            count -= int(copies.sum())
            self._kept += int(copies.sum())
            self._squares += int(copies @ copies)
        return np.hstack(parts)
