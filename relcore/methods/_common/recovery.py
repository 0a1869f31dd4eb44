"""Notices a margin that fails and recovers between the ages that a sampling method visits."""

import math
from collections.abc import Callable

import numpy as np

from relcore._base.errors import ConvergenceError, ModelError, doubt
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.lowering import Mode, Recipe
from relcore._program.python_function import Forgiving
from relcore._program.traced import symbol
from relcore.methods._common.schedule import Schedule

_SCALES = (1.0, 2.0, 3.0, 4.5)  # of the variables' spread, so that rare failures show
_ENOUGH_FAILURES, _FEWEST_MISSED, _MISSED_SHARE = 40, 5, 0.1
_WORK = 2e7  # rough nanoseconds at each scale
_FEWEST_PYTHON_SAMPLES = 2000  # a shorter run is not worth further calls
_SHARES = np.arange(1, 97) * 0.6180339887498949 % 1  # uneven, so as not to keep step with the seasons


def check_recovery(formulation: Formulation, times: Floats | None, samples: int) -> None:
    """Doubt the result if many failures show only at other ages. `samples` is what the run itself took."""
    is_python = bool(formulation.form.functions)
    if (
        formulation.is_random
        or not formulation.may_be_tried
        or (is_python and samples < _FEWEST_PYTHON_SAMPLES)
    ):
        return
    if is_python:
        message = _recovery(formulation, times, samples)
    else:
        asked = None if times is None else times.tobytes(), formulation.survived, formulation.is_annual
        key = "recovery", formulation.graph, formulation.names, asked, samples > _FEWEST_PYTHON_SAMPLES
        message = formulation.variables.recalled(key, lambda: _recovery(formulation, times, samples))
    if message:
        doubt(message)


def _recovery(formulation: Formulation, times: Floats | None, samples: int) -> str:
    is_python, schedule = bool(formulation.form.functions), Schedule.of(formulation, times)
    start = min(schedule.visited[0], 1.0)  # young concrete may be weak, but is not yet in service
    between = start + (schedule.visited[-1] - start) * _SHARES[: 24 if is_python else None]
    visited = schedule.visited
    between = between[visited[visited.searchsorted(between).clip(max=len(visited) - 1)] != between]
    if not between.size:
        return ""
    ages = np.concatenate([visited, between])
    order = ages.argsort()
    ages, is_visited = ages[order], order < len(visited)
    functions = {key: Forgiving(function) for key, function in formulation.functions.items()}

    def margins(scale: float, count: Callable[[Job], int]) -> Floats:
        def recipe() -> Recipe:
            normals: dict[str, Value] = {k: symbol(":scale") * u for k, u in formulation.draws().items()}
            return Recipe(Mode.VALUES, [formulation.between_pulses(formulation.values(normals))])

        program = formulation.program("widened margin", recipe)
        job = Job(program, formulation.parameters | {":scale": scale}, ages=ages, functions=functions)
        is_too_slow = not is_python and affordable(job) < _FEWEST_MISSED
        return job.values(0, 0 if is_too_slow else count(job), 1)[0]

    most = 4096 if samples > _FEWEST_PYTHON_SAMPLES else 512

    def affordable(job: Job) -> int:
        return min(samples // 16 if is_python else math.ceil(_WORK / job.cost()), 2**21 // len(ages), most)

    try:
        if not _dips(margins(2.0, lambda job: min(affordable(job), 4 if is_python else 16)), is_visited):
            return ""
        is_open = np.ones(len(schedule.visited[schedule.answers]), dtype=bool)
        for scale in _SCALES:
            failed = margins(scale, affordable) <= 0
            answers = np.searchsorted(ages, schedule.visited[schedule.answers])
            whole = np.logical_or.accumulate(failed)[answers].sum(axis=1)
            missed = whole - np.logical_or.accumulate(failed & is_visited[:, None])[answers].sum(axis=1)
            for age in np.flatnonzero(
                is_open & (missed >= np.maximum(_FEWEST_MISSED, _MISSED_SHARE * whole))
            )[-1:]:
                return _message(ages[np.argmax(failed[: answers[age] + 1].sum(axis=1))], ages[answers[age]])
            is_open &= whole < _ENOUGH_FAILURES
    except (ModelError, ConvergenceError):  # g may be undefined at ages that the run never visits
        pass
    return ""


def _dips(margins: Floats, is_visited: np.ndarray) -> bool:
    """Whether any sample is lower between visits than at the next visit, and than at all before."""
    if (margins[1:] <= margins[:-1]).all():  # as is usual
        return False
    lowest = np.fmin.accumulate(margins[is_visited])
    following = lowest[(np.cumsum(is_visited) - is_visited)[~is_visited]]
    with np.errstate(invalid="ignore"):
        return bool(np.any(margins[~is_visited] < following - 1e-9 * np.abs(following)))


def _message(worst: float, age: float) -> str:
    return (
        f"The margin fails near {worst:.3g} years and recovers before the next age asked for, so pf by "
        f"{age:g} years may be far too low. Ask for ages close enough to follow it, and for its lowest."
    )
