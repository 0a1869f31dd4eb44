"""A problem's whole life as one function of independent standard normals, for the searches to explore."""

import contextlib
import copy
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from relcore import special
from relcore._base.errors import ModelError, nan_error
from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import TIME, input_row, normal_from, symbol, traced, uniform_draw
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import first_passage
from relcore.methods._sampling.budget import OutOfBudget, WorkBudget, cost_of
from relcore.methods._sampling.linear_load import LinearLoad

if TYPE_CHECKING:
    from relcore.methods._sampling.denominator import Denominator

UNDEFINED = -np.inf  # the score of a point where g is NaN
_LARGEST = 1e300
_TOO_EARLY = 1e150  # scores above this are of points that failed before they should have
_CHUNK_VALUES = 2**19
# To draw, move and keep one coordinate, and one point. What NumPy does counts twice, as it has one thread.
_COST_OF_A_ROW, _COST_OF_A_POINT = 16, 80


class Space:
    """Points are columns. Their rows are the lasting variables, then each period of each renewed one.

    A load that is integrated out has one row instead, the last: a point fails once that normal value is
    at most the quantile of its probability of failure. An `age` is an index into the open ages of
    the schedule. A point counts as failed by an age only if it survived to that age's `opening`.
    """

    denominator: "Denominator | None" = None  # where pf is a ratio

    def __init__(
        self,
        formulation: Formulation,
        schedule: Schedule,
        load: LinearLoad | None,
        seed: int,
        budget: WorkBudget,
    ) -> None:
        self.formulation, self.schedule, self.load = formulation, schedule, load
        self.seed, self.budget = seed, budget
        self.answers = np.arange(len(schedule.visited))[schedule.answers]
        self.lasting = (
            *(name for name in formulation.names if name not in formulation.renewed),
            *formulation.extras,
        )
        self.informed = [self.lasting.index(name) for name in formulation.informed]
        self.late_openings: dict[int, int] = {}  # for searches that must leave out earlier failures
        self.functions = formulation.forgiving
        self.notes: dict[str, str] = {}
        self.periods = {name: formulation.periods_at(name, schedule.visited) for name in formulation.renewed}
        self.integrated = set() if load is None else load.covers(formulation)
        self.drawn = [name for name in formulation.renewed if name not in self.integrated]
        self._jobs: dict[tuple[int, int], Job] = {}
        stream = lowered(ProgramSpec(Mode.VALUES, [normal_from(uniform_draw(":search"))]))
        self._noise, self._position = Job(stream, {}, seed=(seed, "search")), 0

    def aside(self, name: str) -> "Space":
        """The same with another random stream, and no charge on the budget."""
        other = copy.copy(self)
        other._noise, other._position = Job(self._noise.program, {}, seed=(self.seed, name)), 0
        other.budget = WorkBudget(dataclasses.replace(self.budget.runner, progress=None))
        return other

    def ages(self, age: int) -> Floats:
        """The ages that the engine visits up to this one."""
        return self.schedule.visited[: self.answers[age] + 1]

    def opening(self, age: int) -> int:
        """How many visits the search for this age's failures takes as survived."""
        return self.late_openings.get(age, self.schedule.survived)

    def own_opening(self, age: int) -> int:
        """How many this age's own pf does."""
        return 0 if self.schedule.openings is None else int(self.schedule.openings[age])

    def dimension(self, age: int) -> int:
        periods = sum(int(self.periods[name][self.answers[age]]) for name in self.drawn)
        return len(self.lasting) + periods + (self.load is not None)

    def rows_by_visit(self, age: int) -> Integers:
        """For each age visited up to this one, the rows of the lasting and the drawn renewed variables."""
        visits = self.answers[age] + 1
        columns = [np.full(visits, row) for row in range(len(self.lasting))]
        columns += [row + self.periods[name][:visits] for name, row in self._rows_before(age).items()]
        return np.column_stack(columns) if columns else np.empty((visits, 0), dtype=np.int64)

    def cost(self, age: int) -> float:
        """Of drawing and scoring one point."""
        return cost_of(self._scoring(age)) + _COST_OF_A_ROW * self.dimension(age) + _COST_OF_A_POINT

    def normals(self, rows: int, columns: int) -> Floats:
        """The next values of the searches' own random stream."""
        start, self._position = self._position, self._position + rows * columns
        return self._noise.values(start, self._position, self.budget.runner.threads).reshape(rows, columns)

    def continued(self, points: Floats, age: int, later: int) -> Floats:
        """Points that end at one age, with fresh values for the periods up to a later one."""
        if self.dimension(age) == self.dimension(later):
            return points
        longer = self.normals(self.dimension(later), points.shape[1])
        rows = self.rows_by_visit(age)
        longer[np.unique(self.rows_by_visit(later)[: len(rows)])] = points[np.unique(rows)]
        if self.load is not None:
            longer[-1] = points[-1]
        return longer

    def scores(self, points: Floats, age: int) -> Floats:
        """At most 0 where a point has failed by this age, and lower the nearer that it is to failing."""
        self.budget.charge(points.shape[1], self.cost(age))
        scores, opening = np.empty(points.shape[1]), self.opening(age)
        for part, checks in self._checks(points, age):
            if self.load is None:
                split = min(opening, 1) if self.formulation.monotone else opening
                least, lowest = np.fmin.reduce(checks), np.fmin.reduce(checks[split:])
                is_undefined = np.isnan(checks).any(axis=0) & ~(least <= 0)
                lowest = np.clip(lowest, -_LARGEST, _TOO_EARLY)
                if split:  # the further from surviving, the higher
                    earlier = np.fmin.reduce(checks[:split])
                    lowest = np.where(earlier <= 0, _TOO_EARLY * (2 + np.clip(-earlier, 0, 1e100)), lowest)
            else:
                chance = np.clip(_chance(checks, opening, len(checks) - 1), 1 / _LARGEST, 1 - 1e-16)
                lowest = points[-1, part] - special.ndtri(chance)
                is_undefined = np.isnan(lowest)
            scores[part] = np.where(is_undefined, UNDEFINED, lowest)
        return scores

    def chances(self, points: Floats, age: int, opening: int, up_to: int) -> Floats:
        """The probability of first failing from this visit to the age `up_to`, over any linear load."""
        if self.load is None:
            return np.ones(points.shape[1])
        parts = [_chance(checks, opening, self.answers[up_to]) for _, checks in self._checks(points, age)]
        return np.nan_to_num(np.concatenate(parts), nan=1.0)

    def first_visits(self, points: Floats, age: int) -> Integers:
        """For points that have failed by this age, the first of the ages visited at which they have."""
        if self.answers[age] == 0:
            return np.zeros(points.shape[1], dtype=np.int64)
        self.budget.charge(points.shape[1], self.cost(age))
        if self.load is None:
            job = self._job(
                "first", lambda values: first_passage(self.formulation, values), self.ages(age), age
            )
            visits = job.first_failures(0, points.shape[1], self.budget.runner.threads, inputs=points)
        else:
            opening, levels = self.opening(age), special.ndtr(points[-1])
            later = slice(opening, None)
            survived = [
                _chance(checks, opening, later) < levels[part] for part, checks in self._checks(points, age)
            ]
            visits = opening + np.concatenate([each.sum(axis=0) for each in survived])
        return np.clip(visits, self.opening(age), self.answers[age])

    def agreement(self, points: Floats, *, is_needed: bool = False) -> tuple[Floats, Floats]:
        """The findings' log-likelihood and violation. The rows after the lasting ones do not matter.

        `is_needed` says that an answer must be read from them even if the budget is spent.
        """
        job = self._agreeing
        with contextlib.suppress(*[OutOfBudget] * is_needed):
            self.budget.charge(
                points.shape[1], cost_of(job) + _COST_OF_A_ROW * len(self.lasting) + _COST_OF_A_POINT
            )
        logs, violations = job.values(0, points.shape[1], self.budget.runner.threads, inputs=points)[:, 0]
        is_defined = ~np.isnan(logs + violations)
        return np.where(is_defined, np.maximum(logs, -_LARGEST), -_LARGEST), np.where(
            is_defined, violations, _LARGEST
        )

    @functools.cached_property
    def _agreeing(self) -> Job:
        rows = {name: input_row(row) for row, name in enumerate(self.lasting)}
        formulation = self.formulation
        program = formulation.program(
            "agreement", lambda: ProgramSpec(Mode.VALUES, formulation.agreement(rows))
        )
        return Job(program, formulation.parameters, functions=self.functions)

    def refuse_undefined(self, point: Floats, age: int, probability: float) -> ModelError:
        """The error for a point where g is NaN. If the function raised an error there, it does so again."""
        formulation = self.formulation
        job = self._job(
            "witness",
            lambda values: ProgramSpec(Mode.VALUES, list(formulation.shown(values).values())),
            self.ages(age),
            age,
        )
        scoring = self._scoring(age)
        strict = Job(scoring.program, scoring.parameters, ages=scoring.ages, functions=formulation.functions)
        visit = int(np.argmax(np.isnan(strict.values(0, 1, inputs=point[:, None])[0, :, 0]))) - len(
            strict.ages
        )
        values = job.values(0, 1, inputs=point[:, None])[:, visit, 0]
        parts = [f"t = {job.ages[visit]:g}"] if formulation.uses_time else []
        parts += [
            f"{name} = {value:.6g}"
            for name, value in zip(formulation.transform.names, values, strict=True)
            if name not in self.integrated
        ]
        return nan_error(f"with a probability of about {probability:.1g}, such as at {', '.join(parts)}")

    def _checks(self, points: Floats, age: int) -> Iterator[tuple[slice, Floats]]:
        """In chunks of points: at each age visited, the margin or the log-probability of surviving so far."""
        job = self._scoring(age)
        size = max(_CHUNK_VALUES // len(job.ages), 32)
        points = np.ascontiguousarray(points)
        for start in range(0, points.shape[1], size):
            stop = min(start + size, points.shape[1])
            yield slice(start, stop), job.values(start, stop, self.budget.runner.threads, inputs=points)[0]

    def _rows_before(self, age: int) -> dict[str, int]:
        """For each renewed variable, the row before that of its first period."""
        counts = [int(self.periods[name][self.answers[age]]) for name in self.drawn]
        return dict(
            zip(self.drawn, itertools.accumulate(counts, initial=len(self.lasting) - 1), strict=False)
        )

    def _scoring(self, age: int) -> Job:
        if (key := (age, self.opening(age))) not in self._jobs:
            ages = self.ages(age)
            if self.formulation.monotone:
                ages = ages[[key[1] - 1, -1] if key[1] else [-1]]
            self._jobs[key] = self._job("score", self._score_recipe, ages, age)
        return self._jobs[key]

    def _score_recipe(self, values: Mapping[str, Value]) -> ProgramSpec:
        formulation, load = self.formulation, self.load
        if load is not None:
            return ProgramSpec(
                Mode.VALUES, [load.so_far(formulation, load.log_survival(formulation, values))]
            )
        is_in_turn = formulation.remembers or formulation.trains
        margin = formulation.margin_in_turn if is_in_turn else formulation.margin
        return ProgramSpec(Mode.VALUES, [margin(values)])

    def _job(self, key: str, build: Callable[[dict[str, Value]], ProgramSpec], ages: Floats, age: int) -> Job:
        formulation = self.formulation

        def recipe() -> ProgramSpec:
            normals: dict[str, Value] = dict.fromkeys(formulation.names, traced(0.0))
            normals |= {name: input_row(row) for row, name in enumerate(self.lasting)}
            for name in self.drawn:
                normals[name] = input_row(symbol(f":row {name}") + formulation.period(name, TIME))
            return build(formulation.values(normals))

        rows = {f":row {name}": row for name, row in self._rows_before(age).items()}
        program = formulation.program(("space", key, self.load), recipe)
        return Job(program, formulation.parameters | rows, ages=ages, functions=self.functions)


def _chance(logs: Floats, opening: int, last: int | slice) -> Floats:
    """Of first failing from one visit to another, from the log-probability of surviving up to each."""
    start = logs[opening - 1] if opening else 0.0
    with np.errstate(invalid="ignore"):
        return np.where(start == -np.inf, 0.0, np.exp(start) * -np.expm1(logs[last] - start))
