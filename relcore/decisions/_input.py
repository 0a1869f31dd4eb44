"""The input that a decision varies."""

import reprlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.checks import finite, is_number, non_negative
from relcore._base.errors import InputError, suggest
from relcore._base.types import Floats
from relcore._distributions.base import Distribution
from relcore._distributions.renewed import Renewed
from relcore._problem.findings.kinds import Inspection, Observation, SurveyedShare, age_survived
from relcore._problem.findings.observing import quantity_of
from relcore._problem.in_run import varied
from relcore._problem.limit_states import parts
from relcore._problem.limit_states.history import refuse_history
from relcore._problem.problem import Problem, changed_after, checked_problem
from relcore._problem.varying import (
    Keep,
    check_movable,
    checked_keep,
    distribution_in,
    inputs_of,
    moved,
    spread_at,
)
from relcore._program.hints import check_means
from relcore._program.signature import signature_of
from relcore._results.target import Target
from relcore.decisions._matching import matching

MOST_VALUES = 10_000


@dataclass(frozen=True)
class VariedInput:
    """A problem's input, whose value is its mean if it is a distribution.

    `given` is the variable that moves. `after` is the age after which it does so, or None for the whole life.
    """

    problem: Problem
    name: str
    unit: str
    start: float
    distribution: Distribution | None
    keep: Keep
    given: Any
    after: float | None

    @classmethod
    def of(cls, problem: Problem, name: str, keep: Keep, after: float | None = None) -> "VariedInput":
        inputs = inputs_of(checked_problem(problem))
        if not isinstance(name, str) or name not in inputs:
            raise InputError(f"The problem has no input {reprlib.repr(name)}. {suggest(name, inputs)}")
        own, keep = [each for each in problem.changes if each.name == name], checked_keep(keep)
        if after is None:
            is_renewed = isinstance(own[-1].value if own else inputs[name], Renewed)
            after = max([present_age(problem) * is_renewed, *(each.age for each in own)])
            after = after if after or own else None
        else:
            after = non_negative("after", after)
            after = after if after or any(each.age == 0 for each in own) else None
            if after is not None:
                changed = changed_after(problem, after, {name: 0.0})
                refuse_history(problem.limit_state, changed._variables, [name])
        given = [inputs[name], *(each.value for each in own if after is not None and each.age <= after)][-1]
        distribution = distribution_in(given)
        described = parts.inputs_of(problem.limit_state).get(name, ())
        unit = next((each.unit for each in described if each.unit not in ("", "-")), "")
        if distribution is None:
            if not is_number(given) or name in dict(problem._variables.options):
                raise InputError(f"{name} is an option, not a number. Make one problem for each choice.")
            return cls(problem, name, unit, float(given), None, None, given, after)
        check_movable(name, distribution, keep)
        return cls(problem, name, unit, distribution.mean, distribution, keep, given, after)

    def variable_at(self, value: float) -> Any:
        if self.distribution is None:
            return value
        moments = value, spread_at(self.distribution, value, self.keep)
        return moved(self.name, self.given, self.distribution, moments)

    def problem_at(self, value: float) -> Problem:
        return varied(self.problem, {self.name: self.variable_at(float(value))}, self.after)

    def as_it_starts(self) -> Problem:
        return self.problem if self.after is None else self.problem_at(self.start)

    def matched(self, target: float | Target | None, design_life: float | None = None) -> "VariedInput":
        """In the problem whose pf the target is set for."""
        period = matching(self.as_it_starts(), target, design_life).reference_period
        is_same = period == self.problem.reference_period
        return self if is_same else replace(self, problem=self.problem.annual())

    def warn_if_implausible(self, *values: float) -> None:
        """Let a built-in model say that a value is outside its range, or in another unit."""
        for value in dict.fromkeys(values):
            check_means(self.problem.limit_state, {self.name: float(value)})

    def check_span(self, last_age: float | None) -> None:
        if self.after is not None and last_age is not None and last_age <= self.after:
            raise InputError(
                f"{self.name} varies only after {self.after:g} years, and the last age is {last_age:g}. "
                "Give a later one: ages count from construction."
            )

    def notes(self) -> list[str]:
        seen = [each for each in self.problem.findings if self.name in inputs_seen(self.problem, each)]
        notes = []
        if seen and self.distribution is not None:
            notes.append(
                f"The findings bear on {self.name}. Its values here are means before the findings, which "
                "then pull it back. For a part that is made anew, leave those findings out."
            )
        if self.after is None and (survived := age_survived(self.problem.findings)):
            notes.append(
                f"{self.name} varies over the whole life, so the {survived:g} years survived get its new "
                f"value too. If it changes only now, give after={survived:g} to required_value or sweep."
            )
        return notes

    def problems_at(self, values: Floats) -> list[Problem]:
        self.warn_if_implausible(values.min(), values.max())
        return [self.problem_at(value) for value in values]


def present_age(problem: Problem) -> float:
    """That of the latest finding."""
    return max((each.t or 0.0 for each in problem.findings), default=0.0)


def inputs_seen(problem: Problem, finding: Inspection) -> set[str]:
    """The inputs that a finding says something of, or that it was read with."""
    if not isinstance(finding, Observation) or isinstance(finding, SurveyedShare):
        return problem.variables.keys() - problem._variables.periods.keys()
    function, variables = quantity_of(problem, finding)
    return {*signature_of(function).parameters, *variables.varying} - {"t", *finding.inputs}


def checked_values(name: str, values: Any) -> Floats:
    """The values to try, in rising order."""
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be a list of numbers, such as range(30, 81, 5).")
    if not 0 < len(values) <= MOST_VALUES:
        raise InputError(f"{name} needs from 1 to {MOST_VALUES:,} numbers, not {len(values):,}.")
    numbers = np.array([finite(f"Each of {name}", value) for value in values])
    for place in np.flatnonzero(np.diff(numbers) <= 0)[:1]:
        raise InputError(
            f"{name} must be increasing, but {numbers[place + 1]:g} follows {numbers[place]:g}. "
            "Sort them and drop repeats."
        )
    return numbers


def spread_kept(keep: Keep, after: float | None = None) -> str:
    since = "" if after is None else f" after the age of {after:g}"
    return since + (f", as a mean with its {keep} kept" if keep else "")
