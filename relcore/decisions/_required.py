"""The value of an input that meets a target."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from relcore._base.checks import finite, positive
from relcore._base.errors import ConvergenceError, InputError, warn
from relcore._base.types import Floats, Progress
from relcore._distributions.truncated import Truncated
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import answers, with_settings
from relcore._program.calls import OutOfCalls
from relcore._program.running import Runner
from relcore._results.base import BaseResult
from relcore._results.figures import plain_label
from relcore._results.result import Result
from relcore._results.target import Target
from relcore.decisions._analysis import (
    ages_to_judge,
    beta_label,
    beta_name,
    described,
    judged,
    notes_of,
    provenance,
    worst_year,
)
from relcore.decisions._answer import amount, draw_target, labelled
from relcore.decisions._input import Keep, VariedInput, spread_kept
from relcore.decisions._matching import beta_of_target
from relcore.decisions._search import RootSearch
from relcore.methods._many.analysis import Analysis, Method, warn_of_uncommon_seeds
from relcore.methods._slow.accounts import calls_for, calls_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ON_A_STEP = 1e-7  # of a step: a root this near one is tried there first
_MOST_EXTRA_STEPS = 3
_LEAP = 0.01  # of β, beyond its sampling error


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RequiredValue(BaseResult):
    """What `required_value` found.

    Attributes
    ----------
    value, beta, result
        The value to use, rounded if a step was given; its β at the design life; and the method's result.
    exact, std_error
        The value before rounding, and its sampling error (NaN for an approximation).
    side
        "at least" where greater values are safer, else "at most".
    trial_values, trial_beta
        Every value that the search ran, in rising order.
    after, before
        The age after which the input has this value, and its value until then. None for the whole life.
    calls, finished
        Under `max_calls`, the runs of the model that the search used, and whether they were enough.
    """

    variable: str
    unit: str
    keep: Keep
    value: float
    exact: float
    std_error: float
    side: Literal["at least", "at most"]
    beta: float
    target_beta: float
    design_life: float | None
    step: float | None
    trial_values: Floats
    trial_beta: Floats
    result: Result
    calls: int | None = None
    finished: bool = True
    after: float | None = None
    before: float | None = None

    def _lines(self) -> list[str]:
        span = "for" if self.after is None else "up to the age of"
        when = "" if self.design_life is None else f" {span} {self.design_life:g} years"
        error = "" if math.isnan(self.std_error) else f" (standard error {self.std_error:.2g}, of sampling)"
        lines = [
            f"To keep {beta_name(self.result)} ≥ {self.target_beta:.4g}{when}, {self.variable} must be "
            f"{self.side} {amount(self.exact, self.unit, 4)}{error}{spread_kept(self.keep, self.after)}."
        ]
        if self.before:
            ratio, before = self.exact / self.before, amount(self.before, self.unit, 4)
            lines.append(f"That is {ratio:.3g} times its {before} until then.")
        if self.step is not None:
            lines.append(
                f"In steps of {self.step:g}: {amount(self.value, self.unit)}, with β = {self.beta:.3f}."
            )
        return [*lines, described([self.result])]

    def _reported_problem(self) -> Mapping[str, Any]:
        """With the value that was found, since a search's start is no input of its answer."""
        record, found = with_settings(self.problem), self.result.problem
        if "inputs" in found:
            dict.update(record, variables=found["variables"], inputs=found["inputs"], is_solved=True)
            dict.update(record, {"changes": found["changes"]} if "changes" in found else {})
        return record

    def _data(self) -> dict[str, Any]:
        data = {name: value for name, value in super()._data().items() if name != "result"}
        return data | provenance([self.result])

    def _rows(self) -> list[Any]:
        return [(self.variable, "beta"), *zip(self.trial_values, self.trial_beta, strict=True)]

    def _draw(self, figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(self.trial_values, self.trial_beta, ".-", label="values tried")
        draw_target(axes, self.target_beta)
        axes.plot(self.exact, self.target_beta, "o", color="C3", label=amount(self.exact, self.unit, 4))
        if self.step is not None:
            label = f"{amount(self.value, self.unit)}, in steps of {self.step:g}"
            axes.plot(self.value, self.beta, "s", color="C2", label=label)
        word = "up to" if self.result.reference_period else "at"
        when = "" if self.design_life is None else f" {word} {self.design_life:g} years"
        axes.set(
            xlabel=plain_label(labelled(self.variable, self.unit)), ylabel=beta_label(self.result) + when
        )
        axes.grid(alpha=0.3)
        axes.legend()


@answers
def required_value(
    problem: Problem,
    variable: str,
    *,
    target_beta: float | Target,
    design_life: float | None = None,
    keep: Keep = None,
    after: float | None = None,
    step: float | None = None,
    bounds: tuple[float, float] | None = None,
    times: Any = None,
    method: Method = None,
    max_calls: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> RequiredValue:
    """Find the value of an input, such as the cover, at which β at the design life equals the target.

    Parameters
    ----------
    target_beta
        A number, for the problem's own probability; or a `Target`, for the one that it is set for. A yearly β
        must meet it in every year of the design life.
    design_life : years
        Leave it out for a problem that does not depend on age.
    keep
        For a distribution, whose mean is what varies: whether its "sd" or its "cov" stays as it is.
    after : years
        The input keeps its own value up to this age, as in `Problem.changed`; 0 varies it for the whole life.
        By default, the age of its last change. A `Renewed` load or `Pulses` also keeps its value up to the
        latest finding.
    step
        Round to a multiple of this, on the safe side.
    bounds
        Search from low to high. By default the search walks out from the problem's own value.
    times
        Ages to visit on the way to the design life, for a limit state that can fail and then recover.
    method, options
        A method or its name, and its options, such as `samples` and `seed`. All runs share one seed. By
        default it is `estimate`, or `monte_carlo` if `samples` is given.
    max_calls
        The most runs of a Python limit state, over the whole search. An `executor` option makes them.
    """
    calls = (
        None if max_calls is None else calls_for(checked_problem(problem), max_calls, options.get("executor"))
    )
    with calls.in_force() if calls else contextlib.nullcontext():
        design_life = None if design_life is None else positive("design_life", design_life)
        varying = VariedInput.of(problem, variable, keep, after)
        varying.check_span(design_life)
        ages_to_judge(varying.as_it_starts(), design_life, times)
        varying = varying.matched(target_beta, design_life)
        target_beta, analysis = beta_of_target(target_beta), Analysis.of(method, options)
        step = None if step is None else positive("step", step)
        ages = ages_to_judge(varying.as_it_starts(), design_life, times)
        Runner.of(None, progress)

        search = RootSearch(
            variable, target_beta, lambda value: analysis.run(varying.problem_at(value), ages, progress)
        )
        try:
            if bounds is None:
                scale = max(abs(varying.start), varying.distribution.sd if varying.distribution else 0) or 1.0
                low, high = search.bracket_from(varying.start, scale, stays_positive=varying.start > 0)
            else:
                low, high = search.bracket_within(*_checked_bounds(bounds))
            rises = search.is_safe(high)
            exact = search.safe_root(low, high)
            value = exact if step is None else _rounded(search, exact, step, 1 if rises else -1)
        except OutOfCalls:
            exact, rises = _reached(search, max_calls)
            value, step = exact, None
            unfinished = [
                f"The search could not finish in {max_calls:,} calls. {value:.4g} meets the target, but "
                "may be far on the safe side. Raise max_calls."
            ]
        else:
            unfinished = []
    for text in (remarks := unfinished or _remarks(search, exact, rises)):
        warn(text)
    varying.warn_if_implausible(value)
    warn_of_uncommon_seeds(search.results.values())
    tried, result = sorted(search.results), search.results[value]
    of_runs = notes_of([search.results[exact], result])
    if calls:  # a run that repeats another's points counts none, so only the total means much
        of_runs = [note for note in of_runs if not note.startswith("It used ")]
    return RequiredValue(
        variable=variable,
        unit=varying.unit,
        keep=varying.keep,
        after=varying.after,
        before=None if varying.after is None else varying.start,
        value=value,
        exact=exact,
        std_error=search.std_error(exact),
        side="at least" if rises else "at most",
        beta=judged(result),
        target_beta=target_beta,
        design_life=design_life,
        step=step,
        trial_values=np.array(tried),
        trial_beta=np.array([search.beta(each) for each in tried]),
        result=result,
        calls=calls.used if calls else None,
        finished=not unfinished and result.details.get("finished", True),
        notes=(
            *remarks,
            *([f"The whole search: {calls_in_words(calls.used, calls.replayed).lower()}"] if calls else []),
            *worst_year(result),
            *varying.notes(),
            *_about_the_cut(varying, value),
            *of_runs,
        ),
    )


def _reached(search: RootSearch, cap: int | None) -> tuple[float, bool]:
    """Of the values run, the safe one that is nearest the target; and whether greater values are safer."""
    safe = [value for value in search.results if search.is_safe(value)]
    if not safe or len(search.results) < 2:
        tried = ", ".join(f"β = {search.beta(value):.3g} at {value:.4g}" for value in search.results)
        found = f", and found only {tried}" if tried else ""
        raise ConvergenceError(
            f"The search for {search.name} could not finish in {cap:,} calls{found}. Raise max_calls."
        ) from None
    return min(safe, key=search.beta), search.beta(max(search.results)) > search.beta(min(search.results))


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    if np.shape(np.array(bounds, dtype=object)) != (2,):
        raise InputError("bounds must be a pair of numbers, such as (20, 100).")
    low, high = (finite("Each of the bounds", bound) for bound in bounds)
    if low >= high:
        raise InputError(f"The low bound {low:g} must be below the high bound {high:g}.")
    return low, high


def _rounded(search: RootSearch, exact: float, step: float, direction: int) -> float:
    """The first multiple of the step, towards safety, whose own run meets the target."""
    first = direction * math.ceil(direction * exact / step - _ON_A_STEP)
    for extra in range(_MOST_EXTRA_STEPS + 1):
        value = float(f"{(first + direction * extra) * step:.14g}")
        try:
            if search.is_safe(value):
                return value
        except InputError as error:
            raise InputError(
                f"{search.name} = {exact:.4g} meets the target, but rounds to {value:g}. "
                f"Take a smaller step. {error}"
            ) from None
    raise ConvergenceError(
        f"{search.name} = {exact:g} meets the target, but the next multiples of {step:g} do not. "
        "Look at a sweep of it, and take another step."
    )


def _about_the_cut(varying: VariedInput, value: float) -> list[str]:
    """A truncated variable is written by its moments before the cut, which are not the ones found."""
    if not isinstance(varying.distribution, Truncated):
        return []
    return [f"The value is the mean after truncation, of {varying.variable_at(value)!r}."]


def _remarks(search: RootSearch, exact: float, rises: bool) -> list[str]:
    remarks = []
    noise = 5 * search.noise(exact)
    if search.gap(exact) > _LEAP + noise:
        remarks.append(
            f"β leaps over the target at this value, to {search.beta(exact):.3g}. Unless the model has a "
            "step there, the method is wrong on one side: check it with a sweep."
        )
    safer = [value for value in search.results if (value > exact) == rises]
    if missed := [value for value in safer if search.gap(value) < -_LEAP - noise]:
        remarks.append(f"β is not monotone: the target is missed again at {search.name} = {missed[0]:.4g}.")
    return remarks
