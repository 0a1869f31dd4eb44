"""What the formula says of a margin that recovers: whether it can, and the ages at which it is lowest."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.slopes import never_rises
from relcore._program.switching_ages import switching_ages
from relcore._program.traced import TIME
from relcore.methods._common.dips import Dips, load_periods

_REACH = 6.5  # standard deviations within which a proof holds; 4e-11 lies beyond
_JUST_AFTER = 1e-8  # of a period: the engine forgives a tenth of this at a period's end
_SLIGHT_SHARE = 0.003  # of pf
_MOST_REMEMBERED = 32


def needs_no_check(formulation: Formulation) -> bool:
    """Whether the age plays no part, or a built-in model only falls with it."""
    forms = (form for form in (formulation.form, formulation.failure_time_form) if form is not None)
    return not formulation.uses_time or (formulation.is_declared_monotone and all(f.is_pure for f in forms))


def cannot_recover(formulation: Formulation, last_age: float) -> bool:
    """Whether the formula proves that the margin never rises."""
    names = [k for k, each in formulation.distributions.items() if not (each._parents or each._is_stepped)]

    def recipe() -> ProgramSpec:
        return ProgramSpec(
            Mode.VALUES, [0.0, *(formulation.transform.value_of(name, TIME, {}) for name in names)]
        )

    ends = formulation.job("ranges", recipe, ages=np.array([-_REACH, _REACH])).values(0, 1, 1)[1:, :, 0]
    ranges = {name: (value, value) for name, value in _fixed_inputs(formulation).items()}
    for name, both in zip(names, ends.tolist(), strict=True):
        both += [0.0] * (name in formulation.trains)
        ranges[name] = min(both), max(both)
    return never_rises(formulation.graph, ranges, last_age)


def _fixed_inputs(formulation: Formulation) -> dict[str, Value]:
    names = formulation.graph.symbols.intersection(formulation.parameters) - formulation.distributions.keys()
    return {name: value for name in names if not np.ndim(value := formulation.parameters[name])}


def switches(formulation: Formulation, last_age: float) -> Floats:
    """Both sides of each switch. What begins at the end of a period meets the next period's load."""
    ages = switching_ages(formulation.graph, _fixed_inputs(formulation), last_age)
    for every in set(load_periods(formulation).values()):
        ends = every * np.floor(ages / every)
        ages = np.where(ends < ages, np.maximum(ages, ends + every * _JUST_AFTER * (ends > 0)), ages)
    return ages[ages <= last_age]


def lowest_ages(formulation: Formulation, visited: Floats, starts: Floats, ends: Floats) -> Floats:
    """The further ages that a method must visit: beside a switch, or where a load's period begins.

    Where no trial point's margin is lower than at the visits on either side, nothing is added. `starts` and
    `ends` are as for `Dips.missed`.
    """
    if formulation.monotone:
        return np.empty(0)
    last, periods = visited[-1], set(load_periods(formulation).values())
    sides = switches(formulation, last)
    if formulation.form.functions or not (sides.size or periods):
        return sides  # no calls are spent on sparing a few visits

    def found() -> Floats:
        if cannot_recover(formulation, last):
            return np.empty(0)
        lowest = Dips(formulation, visited, sides).ages
        openings = [every * (np.arange(1, math.ceil(last / every)) + _JUST_AFTER) for every in periods]
        rising = Dips(formulation, np.union1d(visited, lowest), np.concatenate([[], *openings]))
        # A rate with a normal distribution is below 0 for a few samples. That is not worth twice the visits.
        return (
            np.union1d(lowest, rising.ages) if rising.missed(starts, ends).share > _SLIGHT_SHARE else lowest
        )

    return remembered(formulation, ("lowest", visited.tobytes(), starts.tobytes(), ends.tobytes()), found)


def remembered(formulation: Formulation, key: Hashable, work_out: Callable[[], Any]) -> Any:
    """The last few answers are kept, each for its own numbers. A Python function may have changed since."""
    if formulation.form.functions or (formulation.failure_time_form or formulation.form).functions:
        return work_out()
    numbers = formulation.parameters.items()
    key = key, *((name, each.tobytes() if isinstance(each, np.ndarray) else each) for name, each in numbers)
    answers = formulation.kept.setdefault("remembered", {})
    if (answer := answers.get(key)) is None:
        if len(answers) >= _MOST_REMEMBERED:
            answers.clear()
        answer = answers[key] = work_out()
    return answer
