"""A limit state and its gradient at any points of independent standard normal space, each at its own age."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from relcore._base.errors import ConvergenceError, nan_error
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.calls import CALLS
from relcore._program.derivatives import NoDerivative, gradient, slope_tables
from relcore._program.graph import Graph
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import input_row

# Of differences, in standard deviations: wide, since an outside model may round its output.
_STEP = 2e-3
_MOST_NUMBERS = 2**22  # in the points of one batch of differences
_THREADED_NANOSECONDS = 2e6  # less work than this is done before other threads would wake


class PointInTimeSpace:
    """Points are rows, with a column for each of `formulation.names`. NaN is left for the caller to judge.

    Attributes
    ----------
    evaluations : the points evaluated so far.
    nan_points : some of those at which g was NaN, the nearest of each batch.
    is_expensive : whether each point is a call of a Python function, which may be a slow outside model.
    """

    # A search strays far into the tails, where a function may raise as np.log gives NaN. Both count as NaN.
    _is_forgiving = True

    def __init__(self, formulation: Formulation, margin: Graph | None = None) -> None:
        """`margin` stands in for the formulation's own: a member of its system, or a branch."""
        self.formulation, self.graph = formulation, margin or formulation.graph
        self.size = len(formulation.names)
        self.evaluations = 0
        self.nan_points: list[Floats] = []
        self.is_expensive = any(step.op == "call" for step in self.graph.steps)
        self._numbers: dict[str, Value] = {}  # behind a subclass's own symbols

    @property
    def is_exact(self) -> bool:
        """Whether gradients come from the traced formula rather than from differences."""
        return self._gradient_job is not None

    @property
    def cost(self) -> int:
        """Rough nanoseconds a point."""
        return self._margin_job.cost()

    def margins(self, u: Floats, ages: Any) -> Floats:
        """g at points of any shape (..., size), against which the ages broadcast."""
        return self._evaluated(self._margin_job, _columns(u, ages))[0].reshape(u.shape[:-1])

    def margins_around(
        self, directions: Floats, radii: Floats, ages: Floats, axes: Floats | None = None, heights: Any = 0.0
    ) -> Floats:
        """g at radius·direction + height·axis, by age and direction. Each age has an axis of its own."""
        columns = np.empty((self.size + 1, len(ages), len(directions)))
        columns[0] = ages[:, None]
        np.multiply(radii, directions.T[:, None], out=columns[1:])
        for row, along in zip(columns[1:], () if axes is None else axes.T, strict=False):
            row += heights * along[:, None]
        return self._evaluated(self._margin_job, columns.reshape(len(columns), -1)).reshape(columns.shape[1:])

    def gradients(self, u: Floats, ages: Floats) -> tuple[Floats, Floats]:
        """g and its gradient, at points of shape (count, size). Differences are central."""
        if self._gradient_job is not None:
            rows = self._evaluated(self._gradient_job, _columns(u, ages))
            return rows[0], rows[1:].T
        star = np.concatenate([np.zeros((1, self.size)), np.eye(self.size), -np.eye(self.size)])
        g = self._on_stars(u, ages, np.full(u.shape, _STEP), star)
        with np.errstate(all="ignore"):
            return g[:, 0], (g[:, 1 : 1 + self.size] - g[:, 1 + self.size :]) / (2 * _STEP)

    def linearised(self, columns: Floats) -> Floats:
        """From rows of the age and each coordinate, rows of g and each slope.

        Differences are one-sided and lead away from the origin, so beyond the surface they stay beyond it.
        """
        if self._gradient_job is not None:
            return self._evaluated(self._gradient_job, columns)
        u = columns[1:].T
        steps = np.copysign(_STEP, u)
        g = self._on_stars(u, columns[0], steps, np.eye(self.size + 1, self.size, -1))
        with np.errstate(all="ignore"):
            g[:, 1:] = (g[:, 1:] - g[:, :1]) / steps
        return g.T

    def _on_stars(self, u: Floats, ages: Floats, steps: Floats, star: Floats) -> Floats:
        count = max(1, _MOST_NUMBERS // max(star.size, 1))
        batches = [slice(k, k + count) for k in range(0, max(len(u), 1), count)]
        return np.concatenate(
            [self.margins(u[k, None] + steps[k, None] * star, ages[k, None]) for k in batches]
        )

    def values(self, u: Floats) -> dict[str, Floats]:
        """The variables' values at points of any shape (..., size)."""
        if not self.size:
            return {}
        job = self._job("values", lambda inputs: list(self._values(inputs).values()))
        rows = self._outputs(job, _columns(u, 0.0)).reshape(self.size, *u.shape[:-1])
        return dict(zip(self.formulation.names, rows, strict=True))

    def refuse_nan(self, u: Floats, age: float) -> NoReturn:
        if self._is_forgiving:  # the model's own error says more
            self._margin_job.values(0, 1, inputs=np.append(age, u)[:, None])
        parts = [f"t = {age:g}"] if self.formulation.uses_time else []
        parts += [f"{name} = {value[0]:.6g}" for name, value in self.values(u[None]).items()]
        raise nan_error(f"at {', '.join(parts) or 'its fixed values'}")

    def _values(self, inputs: list[Value]) -> dict[str, Value]:
        return self.formulation.values(dict(zip(self.formulation.names, inputs, strict=True)))

    def _margin(self, inputs: list[Value]) -> Value:
        return self.graph(self._values(inputs), input_row(0))[0]

    def _job(self, what: str, outputs: Callable[[list[Value]], list[Value]], **tables: Floats) -> Job:
        def recipe() -> ProgramSpec:
            return ProgramSpec(Mode.VALUES, outputs([input_row(row + 1) for row in range(self.size)]))

        key = (type(self).__name__, what, self.graph)
        return self.formulation.job(key, recipe, parameters=self._numbers | tables)

    @functools.cached_property
    def _margin_job(self) -> Job:
        return self._job("margin", lambda inputs: [self._margin(inputs)])

    @functools.cached_property
    def _gradient_job(self) -> Job | None:
        def outputs(inputs: list[Value]) -> list[Value]:
            margin = self._margin(inputs)
            return [margin, *gradient(margin, inputs)]

        try:
            return self._job("gradient", outputs, **slope_tables(self.formulation.parameters))
        except NoDerivative:
            return None

    def _evaluated(self, job: Job, columns: Floats) -> Floats:
        """The outputs of a job whose first is g."""
        rows = self._outputs(job, columns)
        self.evaluations += columns.shape[1]
        if (calls := CALLS.get()) is not None and calls.cap < np.inf:
            calls.trail.append((self.graph, columns.copy(), rows[0].copy()))
        if np.count_nonzero(is_nan := np.isnan(rows[0])):
            points = columns[1:, is_nan].T
            self.nan_points.append(points[length(points).argmin()])
        return rows

    def _outputs(self, job: Job, columns: Floats) -> Floats:
        count = columns.shape[1]
        threads = 0 if count * job.cost() > _THREADED_NANOSECONDS else 1
        try:
            return job.values(0, count, threads, inputs=columns)[:, 0]
        except Exception as error:
            if not (self._is_forgiving and (job.program.calls or isinstance(error, ConvergenceError))):
                raise
        if count == 1:
            return np.full((len(job.program.outputs), 1), np.nan)
        pieces = np.array_split(columns, count if job.program.calls else min(count, 8), axis=1)
        return np.concatenate([self._outputs(job, piece) for piece in pieces], axis=1)


def _columns(u: Floats, ages: Any) -> Floats:
    """Points as the engine takes them: a row of ages, and one for each coordinate."""
    columns = np.empty((u.shape[-1] + 1, *u.shape[:-1]))
    columns[0], columns[1:] = ages, u.transpose(-1, *range(u.ndim - 1))
    return columns.reshape(len(columns), -1)


def dot(a: Floats, b: Floats) -> Floats:
    """Along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def length(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))
