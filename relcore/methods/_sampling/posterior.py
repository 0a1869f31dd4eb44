"""Equally likely samples of the variables after the findings, for the analyses that cannot take weights.

The normals that the findings inform are drawn from the sampling methods' proposal, and thinned by their
weights. All the others come from the plain stream. With no findings these are the samples of `monte_carlo`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relcore._base.errors import ConvergenceError, ModelError, warn
from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.running import Runner
from relcore._program.traced import input_row, uniform_draw
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import first_passage
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.denominator import space_of

_PILOT = 4096
_MOST_DRAWS = 8  # for each sample kept; a draw that is heavier than that allows is kept more than once
_CHUNK = 2**16
_MOST_TRIES = 1000  # for each sample that survives
_MOST_INFLATION = 2


@dataclass(frozen=True)
class SampleBlock:
    """A range of samples, with the rows of their informed normals if there are any."""

    runner: Runner
    seed: Seed
    start: int
    stop: int
    inputs: Floats | None = None
    inflation: float = 1.0  # how many times the variance of a mean can have grown because samples repeat

    def values(self, job: Job) -> Floats:
        return self.runner.by_sample(Job.values, self._seeded(job), self.start, self.stop, self.inputs)

    def first_failures(self, job: Job) -> Integers:
        return self.runner.by_sample(
            Job.first_failures, self._seeded(job), self.start, self.stop, self.inputs
        )

    def refuse_nan(self, name: str, job: Job, values: Floats) -> None:
        """The job's `values` are by age and sample."""
        if np.isnan(values.min()):
            faulty = np.flatnonzero(np.isnan(values).any(axis=0))
            example = self._seeded(job)._describe(self.start + int(faulty[0]), self.inputs)
            raise ModelError(
                f"The {name} is NaN in {len(faulty):,} of {values.shape[1]:,} samples, such as {example}. "
                "Guard the formula with np.where or np.maximum, or keep the variable in range with "
                "rc.Truncated or rc.Lognormal."
            )

    def _seeded(self, job: Job) -> Job:
        if job.seed == self.seed:
            return job
        return Job(job.program, job.parameters, ages=job.ages, seed=self.seed, functions=job.functions)


class Posterior:
    """It leaves survival to its caller, who drops the samples that fail too early. It can go to a worker."""

    def __init__(self, formulation: Formulation, seed: int, runner: Runner) -> None:
        self.seed, self._job = seed, _proposing(formulation, seed, runner) if formulation.informed else None
        if self._job is not None:
            weights = _drawn(SampleBlock(runner, self._job.seed, 0, _PILOT), self._job)[0]
            if not weights.any():
                raise ConvergenceError(
                    f"None of {_PILOT:,} samples agrees with the findings. Check their units and errors."
                )
            self._unit = min(weights.max(), _MOST_DRAWS * weights.mean())
            self._draws_a_sample = self._unit / weights.mean()

    def blocks(
        self, runner: Runner, start: int, stop: int, size: int, *, sets: int = 1
    ) -> Iterator[SampleBlock]:
        """Each has this many independent sets of informed rows, one under another. Progress follows them."""
        stream: Seed = (self.seed, "posterior", start) if start else (self.seed, "posterior")
        position = _PILOT
        for low in range(start, stop, size):
            high, parts, squares = min(low + size, stop), [], 0
            if self._job is None:
                yield SampleBlock(runner, self.seed, low, high)
            else:
                count = left = sets * (high - low)
                while left:
                    room = (left - 1) % (high - low) + 1  # no draw may reach from one set into the next
                    draws = min(int(1.05 * room * self._draws_a_sample) + 16, _CHUNK)
                    drawn = _drawn(
                        SampleBlock(runner, stream, position, position := position + draws), self._job
                    )
                    copies = np.floor(np.minimum(drawn[0] / self._unit + drawn[1], room)).astype(np.intp)
                    copies = np.diff(np.minimum(copies.cumsum(), room), prepend=0)
                    parts.append(np.repeat(drawn[2:], copies, axis=1))
                    left, squares = left - int(copies.sum()), squares + int(copies @ copies)
                rows = np.vstack(np.split(np.hstack(parts), sets, axis=1))
                # A job's inputs start at sample 0, so each block is its own stream.
                yield SampleBlock(runner, (self.seed, "batch", low), 0, high - low, rows, squares / count)
            runner.report(high, stop)


def posterior_normals(formulation: Formulation) -> dict[str, Value]:
    """For a job that runs on the blocks."""
    return formulation.draws() | {name: input_row(row) for row, name in enumerate(formulation.informed)}


def survival_job(formulation: Formulation, ages: Floats, seed: int) -> Job:
    """It finds when each sample of a block first fails."""
    return formulation.job(
        "survival",
        lambda: first_passage(formulation, formulation.values(posterior_normals(formulation))),
        ages=ages,
        seed=seed,
    )


def updated_sample(formulation: Formulation, count: int, seed: int, t: float) -> dict[str, Floats]:
    """The variables' values at this age, in samples that agree with the findings and have survived."""
    runner, names = Runner.of(None, None), tuple(formulation.variables.random)

    def recipe() -> ProgramSpec:
        values = formulation.values(posterior_normals(formulation))
        return ProgramSpec(Mode.VALUES, [values[name] for name in names])

    job, survival = formulation.job(("updated", names), recipe, ages=np.array([t]), seed=seed), None
    if formulation.survived is not None:
        schedule = Schedule.of(formulation, [formulation.survived])
        survival = survival_job(formulation, schedule.visited[: max(schedule.survived, 1)], seed)
    most, kept, inflation = _MOST_TRIES * count + 10**6, [np.empty((len(names), 0))], 1.0
    blocks = Posterior(formulation, seed, runner).blocks(runner, 0, most, _PILOT)
    while (found := sum(each.shape[1] for each in kept)) < count:
        if (block := next(blocks, None)) is None:
            raise ConvergenceError(
                f"Only {found:,} of {most:,} samples survive as long as the findings say. If those are "
                "right, the model or its variables are not."
            )
        values, inflation = block.values(job)[:, 0], max(inflation, block.inflation)
        kept.append(
            values if survival is None else values[:, block.first_failures(survival) == len(survival.ages)]
        )
    if inflation > _MOST_INFLATION:
        warn(f"Some samples repeat, so it takes {inflation:.2g} of them to be worth an independent one.")
    return dict(zip(names, np.hstack(kept)[:, :count], strict=True))


def _proposing(formulation: Formulation, seed: int, runner: Runner) -> Job:
    schedule = Schedule(None, np.zeros(1), slice(0, 1))  # the proposal knows no ages
    denominator = space_of(
        formulation, schedule, None, seed, WorkBudget(replace(runner, progress=None))
    ).denominator
    assert denominator is not None
    normals, weight = denominator.drawn()
    outputs = [weight, uniform_draw(":keep"), *(normals[name] for name in formulation.informed)]
    program, functions = lowered(ProgramSpec(Mode.VALUES, outputs)), denominator.plain.job.functions
    return Job(program, formulation.parameters, seed=(seed, "posterior"), functions=functions)


def _drawn(block: SampleBlock, job: Job) -> Floats:
    drawn = block.values(job)[:, 0]
    if np.isnan(drawn[0]).any():
        raise ModelError(
            "The quantity of a finding is NaN for some samples. Guard its formula with np.where or "
            "np.maximum, or keep the variable in range with rc.Truncated or rc.Lognormal."
        )
    return drawn
