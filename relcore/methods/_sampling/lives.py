"""Weighted lives: Sobol points around every way to fail, each of which serves every age.

A life is a value of each time-invariant variable. With its load integrated out, it has a weight and a smooth
probability of first failing at each age. Findings, yearly probabilities and the value of an inspection are
only other weights on the same lives.
"""

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.errors import ModelError
from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import input_row, node, normal_from, symbol, uniform_draw
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import QUICK_DIMENSIONS, REPLICATES, scrambled_table, sobol_draw
from relcore.methods._first_passage import first_passage
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.life_density import LifeDensity
from relcore.methods._sampling.life_history import CERTAIN, IntegratedLoad, integrated_load

_BITS = 26


@dataclass(frozen=True)
class Lives:
    """A density to draw lives from. `life_search.weighted_lives` fits it.

    Attributes
    ----------
    names : the normals of a life. Any renewed variable but `load` comes from the plain stream.
    log_scale : about the log of the findings' mean likelihood, by which weights are divided.
    light : the weight below which a life's NaN counts as failure. In any other it is an error.
    """

    formulation: Formulation
    schedule: Schedule
    seed: int
    budget: WorkBudget
    load: IntegratedLoad | None
    names: tuple[str, ...]
    density: LifeDensity
    log_scale: float = 0.0
    light: float = 1e-8

    def drawn(self, start: int, stop: int, stream: str = "", *, replicates: int = REPLICATES) -> "LifeSet":
        """These points of each replicate, one replicate after another. Another stream is independent."""

        def recipe() -> ProgramSpec:
            normals, ratio = self._point()
            return ProgramSpec(Mode.VALUES, [*normals.values(), ratio])

        jobs = self._jobs("points", recipe, np.zeros(1), ("drawn", stream), replicates)
        rows = np.hstack([job.values(start, stop, self.budget.runner.threads)[:, 0] for job in jobs])
        return LifeSet(self, rows[:-1], rows[-1], (self.seed, "lives", stream, start))

    def at(self, points: Floats) -> "LifeSet":
        """At these points, which are rows."""
        return LifeSet(self, np.ascontiguousarray(points.T), self.density.ratios(points), (self.seed, "at"))

    def jobs(self, replicates: int = REPLICATES) -> list[Job]:
        """One for each replicate. A tally has the weight that first fails at each visit, and the rest."""

        def recipe() -> ProgramSpec:
            normals, ratio = self._point()
            likelihood = self.formulation.weight(normals, symbol(":log scale"))
            # Far out, a quantity may be NaN. Where the findings put any mass, that stays an error.
            is_far = ratio < 1e-6 * np.exp(np.minimum(symbol(":log scale"), 0.0))
            if likelihood is not None:
                ratio = np.where((likelihood != likelihood) & is_far, 0.0, ratio * likelihood)
            return self.history(normals, ratio, np.where(ratio < symbol(":light"), CERTAIN, np.nan))

        return self._jobs("tally", recipe, self.schedule.visited, ("tallies",), replicates)

    def history(self, normals: Mapping[str, Value], weight: Value, if_nan: Value) -> ProgramSpec:
        formulation = self.formulation
        values = formulation.values(formulation.draws() | dict(normals))
        if self.load is None:
            recipe = first_passage(formulation, values, weight=weight)
            return replace(
                recipe, outputs=[np.where(recipe.outputs[0] == recipe.outputs[0], recipe.outputs[0], if_nan)]
            )
        shown = {
            k: v for k, v in formulation.shown(values).items() if k not in self.load.first.covers(formulation)
        }
        return ProgramSpec(Mode.SUMS, self.load.history(formulation, values, weight, if_nan), None, shown)

    def job(
        self, key: Hashable, build: Callable[[], ProgramSpec], ages: Floats, seed: Seed, **numbers: Value
    ) -> Job:
        formulation = self.formulation
        own = {":log scale": self.log_scale, ":light": self.light} | {f":{k}": v for k, v in numbers.items()}
        program = formulation.program(("lives", key, self.names, self.load), build)
        return Job(
            program, formulation.parameters | own, ages=ages, seed=seed, functions=formulation.forgiving
        )

    def _jobs(
        self,
        key: str,
        build: Callable[[], ProgramSpec],
        ages: Floats,
        stream: tuple[str, ...],
        replicates: int,
    ) -> list[Job]:
        seed: tuple[int | str, ...] = (self.seed, "lives", *stream)
        first, *others = _sobol_tables(seed, replicates)
        job = self.job(key, build, ages, (*seed, 0), sobol=first, mixture=self.density.table)
        return [
            job,
            *(job.with_table(":sobol", table, (*seed, k)) for k, table in enumerate(others, start=1)),
        ]

    def _point(self) -> tuple[dict[str, Value], Value]:
        """A life's normals, and their own density over the mixture's."""
        axes = range(1, len(self.names) + 1)
        uniforms = [sobol_draw(k) if k < QUICK_DIMENSIONS else uniform_draw(f":axis {k}") for k in axes]
        point = node("draw_mixture", symbol(":mixture"), sobol_draw(0), *map(normal_from, uniforms))
        return {name: node("part", point, k) for k, name in enumerate(self.names)}, node(
            "part", point, len(axes)
        )


@dataclass(frozen=True)
class LifeSet:
    """Some lives, in which arrays end. `ratio` is the variables' own density over the mixture's."""

    lives: Lives
    points: Floats
    ratio: Floats
    seed: Seed  # of all that is drawn plainly
    uses_executor: bool = False  # a search's small rounds are not worth sending

    @property
    def normals(self) -> dict[str, Floats]:
        return dict(zip(self.lives.names, self.points, strict=True))

    @functools.cached_property
    def weights(self) -> Floats:
        """`ratio` times the findings' likelihood, to a constant factor. Survival is not in it."""
        formulation = self.lives.formulation
        if formulation.likelihood is None:
            return self.ratio

        def recipe() -> ProgramSpec:
            return ProgramSpec(Mode.VALUES, [formulation.weight(self._inputs(), symbol(":log scale"))])

        return np.nan_to_num(self.ratio * self._run(self._job("weight", recipe, np.zeros(1)))[0, 0])

    @functools.cached_property
    def first_failure(self) -> Floats:
        """By visit, the probability of first failing there; and last, that of surviving them all."""
        return self._first_failure[0]

    @property
    def is_undefined(self) -> np.ndarray:
        """Whether each life meets NaN, which `first_failure` counts as failure."""
        return self._first_failure[1]

    def replay(self, formulation: Formulation, schedule: Schedule) -> "LifeSet":
        """The same lives in another problem. Any variables that it has in addition are drawn plainly."""
        own = [] if self.lives.load is None else [self.lives.load.first.name]
        load = integrated_load(
            formulation, schedule.visited, [name for name in own if name in formulation.names]
        )
        return replace(self, lives=replace(self.lives, formulation=formulation, schedule=schedule, load=load))

    def values(
        self, key: Hashable, build: Callable[[dict[str, Value]], Sequence[Value]], ages: Floats
    ) -> Floats:
        """By output, age and life. `build` takes the variables' values, and may depend only on `key`."""
        formulation = self.lives.formulation

        def recipe() -> ProgramSpec:
            return ProgramSpec(Mode.VALUES, build(formulation.values(formulation.draws() | self._inputs())))

        return self._run(self._job(("values", key), recipe, np.asarray(ages, dtype=float)))

    @functools.cached_property
    def _first_failure(self) -> tuple[Floats, np.ndarray]:
        lives, size = self.lives, len(self.ratio)
        ages = lives.schedule.visited

        def recipe() -> ProgramSpec:
            whole = lives.history(self._inputs(), 1.0 if lives.load else None, symbol(":nan"))
            return (
                whole
                if lives.load is None
                else ProgramSpec(Mode.VALUES, [0 * whole.outputs[1] + whole.outputs[0]])
            )

        def run(if_nan: float) -> Floats:
            job, shares = self._job("history", recipe, ages, nan=if_nan), np.zeros((len(ages) + 1, size))
            if lives.load is None:
                visits: Integers = self.by_life(Job.first_failures, job)
                shares[visits, np.arange(size)] = 1.0
            else:
                shares[:-1] = self._run(job)[0]
                shares[-1] = np.maximum(1 - shares.sum(axis=0), 0.0)
            return shares

        try:
            if not np.isnan((shares := run(math.nan))[-1]).any():
                return shares, np.zeros(size, dtype=bool)
        except ModelError:
            pass
        shares = run(CERTAIN)
        return shares, (shares != run(0.0 if lives.load else math.inf)).any(axis=0)

    def by_life(self, run: Callable[..., Any], job: Job) -> Any:
        """`Job.values` or `Job.first_failures`, with the lives' normals as its inputs."""
        runner = self.lives.budget.runner
        if self.uses_executor:
            return runner.by_sample(run, job, 0, len(self.ratio), self.points)
        return run(job, 0, len(self.ratio), runner.threads, inputs=self.points)

    def _inputs(self) -> dict[str, Value]:
        return {name: input_row(row) for row, name in enumerate(self.lives.names)}

    def _job(self, key: Hashable, build: Callable[[], ProgramSpec], ages: Floats, **numbers: float) -> Job:
        return self.lives.job(key, build, ages, self.seed, **numbers)

    def _run(self, job: Job) -> Floats:
        return self.by_life(Job.values, job)


@functools.lru_cache(maxsize=16)
def _sobol_tables(seed: Seed, replicates: int) -> list[Floats]:
    """The rows of a batch share a seed, and so these."""
    table = scrambled_table(QUICK_DIMENSIONS, _BITS, seed, replicates)
    return [np.ascontiguousarray(table[k::replicates]) for k in range(replicates)]
