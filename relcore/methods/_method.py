"""What every method does around its own work."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from relcore._base.checks import checked_times
from relcore._base.errors import ConvergenceError, collected
from relcore._base.floating_point import own_errstate
from relcore._problem.formulation import Formulation
from relcore._problem.in_run import as_expensive, pinned
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import record_of
from relcore._program.calls import CALLS, Calls, OutOfCalls
from relcore._results.result import Result
from relcore.methods._common.capabilities import FOR_SLOW_MODELS, TAKES, Trait, refuse_what_it_cannot_take
from relcore.methods._common.preflight import check_ages, check_formula
from relcore.methods._sampling.budget import OutOfBudget
from relcore.methods._slow.accounts import accounted, calls_for, opened, slow_functions

Method = TypeVar("Method", bound=Callable[..., Result])


def method(*, samples: bool, like: str = "", is_slow: bool = False) -> Callable[[Method], Method]:
    """Check the user's functions once, and put the problem and every doubt into the result.

    Parameters
    ----------
    samples
        It samples first passage at the ages that it visits, so it is blind between them.
    like
        The method whose row of `capabilities.TAKES` it shares, if it has none of its own.
    is_slow
        It takes the user's functions as if they had trace=False.
    """

    def decorate(function: Method) -> Method:
        name = function.__name__
        defaults = {key: each.default for key, each in inspect.signature(function).parameters.items()}

        @own_errstate
        @functools.wraps(function)
        def run(problem: Problem, times: Any = None, **options: Any) -> Result:
            ages, problem = checked_times(times), checked_problem(problem)
            cap = options.get("max_calls", defaults.get("max_calls")) if "max_calls" in defaults else None
            # Within a search or another method, the runs go on that one's account.
            outer = CALLS.get()
            outer = None if outer and cap is not None and outer.cap == math.inf else outer
            calls = outer or calls_for(problem, cap, options.get("executor"), is_slow=is_slow)
            with calls.in_force(), collected(for_result=True) as messages:
                checked = pinned(as_expensive(problem) if name in FOR_SLOW_MODELS else problem, ages)
                formulation = checked._formulation()
                check_formula(name, formulation, takes_own_draws=Trait.OWN_DRAWS in TAKES[like or name])
                refuse_what_it_cannot_take(like or name, formulation)
                calls.takes_all = calls.executor is not None and "max_calls" in defaults
                own = opened(calls, problem, formulation, options, is_seeded="seed" in defaults)

                def answer(**changes: Any) -> Result:
                    try:
                        return function(checked, ages, **{**own, **changes})
                    except OutOfBudget:
                        cause = f"rc.{function.__name__} used up its budget before it had an answer."
                        raise ConvergenceError(f"{cause} Raise max_samples.") from None
                    except OutOfCalls:
                        if outer is not None:
                            raise
                        return _reached(name, formulation, ages, calls, samples=samples)

                result = (
                    accounted(calls, answer, samples=samples) if slow_functions(formulation) else answer()
                )
                if samples or not formulation.functions:  # else its own few points are all that it can afford
                    check_ages(formulation, ages, result.samples, as_asked=not samples)
            return signed(result, problem, options, messages.doubts, messages)

        return cast(Method, run)

    return decorate


def signed(
    result: Result,
    problem: Problem,
    options: Mapping[str, Any],
    doubts: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> Result:
    """A new result, which no one else holds yet, with the problem that it answers."""
    notes = (*given_note(problem), *result.notes, *problem._variables.notes, *doubts)
    vars(result).update(
        notes=tuple(dict.fromkeys(notes)),
        reference_period=problem.reference_period,
        problem=record_of(problem, options, warnings),
    )
    return result


def _reached(name: str, formulation: Formulation, ages: Any, calls: Calls, *, samples: bool) -> Result:
    if samples:
        raise ConvergenceError(f"rc.{name} could not finish in {calls.cap:,} calls. Raise max_calls.")
    from relcore.methods._slow.unfinished import unfinished

    return unfinished(name, formulation, ages, calls)


def given_note(problem: Problem, most: int = 8) -> list[str]:
    listed = [repr(each) for each in problem.findings[:most]]
    if len(problem.findings) > most:
        listed.append(f"and {len(problem.findings) - most} more")
    return [f"Given {'; '.join(listed)}."] if listed else []
