"""The points at which a user's function is compared with its trace."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError
from relcore._base.limits import SLOW_POINT
from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._problem.variables.checked import Variables
from relcore._program.forms import TracedFunction, Trial, form_of
from relcore._program.graph import Graph
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import input_row

_USUAL, _WIDE, _SCOUTS = 8, 16, 232  # the scouts run on the trace alone, to find failures
_REACH = 5.5  # standard deviations
_NEAR_FAILURE = 4
_STEPS = np.linspace(0.0, 8.5, 48)
_UNKNOWN_LAST_AGE = 100.0
_SHARES = 1 - np.arange(_USUAL + _WIDE + _SCOUTS) * 0.6180339887498949 % 1  # of the ages, the last first
_RANKS = np.arange(len(_SHARES)) - len(_SHARES) / 2
_NO_MARGIN = TracedFunction(Graph([0.0]))


def checked_form(
    function: Callable[..., Value],
    variables: Variables,
    key: str,
    times: Any,
    defaults: Mapping[str, Any] | None = None,
    *,
    may_be_random: bool = True,
) -> TracedFunction:
    """The function's form, as far as trials over these variables and ages show. It holds their changes."""
    trials = functools.partial(_trials, variables, None if times is None else np.asarray(times, dtype=float))
    options = {**dict(variables.options), **(defaults or {})}
    form = form_of(
        function,
        variables.varying,
        variables.steady,
        options,
        key=key,
        trials=trials,
        may_be_random=may_be_random,
    )
    return variables.switches.applied(form)


def _trials(variables: Variables, times: Floats | None, form: TracedFunction | None) -> list[Trial]:
    """An unchanged trace has unchanged values. It is the function that must be called afresh."""
    if form is None or form.functions:
        return _new_trials(variables, times, form)
    key = "trials", form.graph, None if times is None else times.tobytes()
    return variables.recalled(key, lambda: _new_trials(variables, times, form))


def _new_trials(variables: Variables, times: Floats | None, form: TracedFunction | None) -> list[Trial]:
    """Usual points, points on both sides of the nearest failures, and points far out in every variable."""
    every = Formulation(variables, form or _NO_MARGIN, also_drawn=tuple(variables.random))
    names = every.transform.names

    def recipe() -> ProgramSpec:
        values = every.values({name: input_row(row) for row, name in enumerate(names, start=1)})
        return ProgramSpec(
            Mode.VALUES, [every.margin(values, input_row(0)), *(values[name] for name in names)]
        )

    job = every.job("trials", recipe)

    def rows_at(points: Floats) -> Floats:
        """The margin, the age and the variables."""
        values = job.values(0, points.shape[1], 1, inputs=points)[:, 0]
        return np.concatenate([values[:1], points[:1], values[1:]])

    points = _fixed_points(len(names)).copy()
    points[0] = _ages(times, is_dense=bool(variables.periods))
    if form is None or form.functions:
        rows = rows_at(points[:, : 1 if form is None else _USUAL])
    elif job.cost() > SLOW_POINT:
        rows = rows_at(points[:, :_USUAL])
        for column in range(_USUAL, _USUAL + _WIDE):
            try:
                rows = np.hstack([rows, rows_at(points[:, [column]])])
            except ConvergenceError:  # a numerical model may not bear a point so far out
                continue
    else:
        found = rows_at(points)
        order = _nearest_first(len(names))
        nearest = order[found[0, order] <= 0][:_NEAR_FAILURE]
        line = rows_at(_downhill(points, found[0]))
        fails = line[0] <= 0
        crossing = int((fails != fails[0]).argmax()) or len(_STEPS) - 1
        around = line.take([crossing - 1, crossing, min(crossing + 3, len(_STEPS) - 1)], 1)
        parts = [found[:, :_USUAL], around, found.take(nearest, 1), found[:, _USUAL : _USUAL + _WIDE]]
        rows = np.concatenate(parts, axis=1)
    asked = [] if times is None else times[: 2**12].tolist()
    keys, is_timeless = ("t", *names), not every.uses_time
    first = {name: variables.numbers[name] for name in variables.switches.names if name in variables.numbers}
    return [
        Trial(
            dict(zip(keys, point, strict=True)) | first,
            value,
            k < _USUAL and (is_timeless or point[0] in asked),
        )
        for k, (value, point) in enumerate(zip(rows[0].tolist(), rows[1:].T.tolist(), strict=True))
    ]


def _ages(times: Floats | None, *, is_dense: bool) -> Floats:
    """`is_dense` says that the engine visits ages between those asked for."""
    between = _SHARES * (_UNKNOWN_LAST_AGE if times is None else times[-1])
    if times is None:
        return between
    ages = times[np.ceil(_SHARES * len(times)).astype(np.intp) - 1]
    if is_dense:
        ages[1::2] = between[1::2]
    return ages


@functools.lru_cache(maxsize=32)
def _fixed_points(size: int) -> Floats:
    """Standard normal values, under a first row that is left for the age."""
    random = np.random.default_rng(size)
    wide = random.permuted(np.tile(np.linspace(-_REACH, _REACH, _WIDE), (size + 1, 1)), axis=1)
    scouts = random.normal(size=(size + 1, _SCOUTS)) * np.linspace(1, 3, _SCOUTS)
    return np.hstack([random.normal(size=(size + 1, _USUAL)), wide, scouts])


@functools.lru_cache(maxsize=32)
def _nearest_first(size: int) -> Integers:
    return np.square(_fixed_points(size)[1:]).sum(axis=0).argsort()


def _downhill(points: Floats, margins: Floats) -> Floats:
    """Points at the last age, on a line from the medians towards the other side of the limit."""
    slope = points.take(margins.argsort(), 1) @ _RANKS
    slope[0] = 0.0
    is_safe = 2 * np.count_nonzero(margins[:_USUAL] > 0) >= _USUAL
    line = slope[:, None] * (_STEPS * ((-1 if is_safe else 1) / max(math.hypot(*slope.tolist()), 1e-300)))
    line[0] = points[0, 0]
    return line
