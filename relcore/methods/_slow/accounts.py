"""What every method does about a slow function's runs: before it starts, and in its result."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed, whole_number
from relcore._base.errors import ConvergenceError, ModelError, doubt
from relcore._base.limits import MAX_SAMPLES
from relcore._problem.formulation import Formulation
from relcore._problem.in_run import varied_in
from relcore._problem.problem import Problem
from relcore._problem.record import record_of
from relcore._program.calls import Calls
from relcore._program.hints import hints_of, users_parts
from relcore._program.python_function import PythonFunction
from relcore._program.workers import checked_executor
from relcore._results.result import Result

if TYPE_CHECKING:
    from concurrent.futures import Executor

MOST_ARGUMENTS = 20  # of a function that a surrogate can follow


def calls_for(
    problem: Problem, max_calls: int | None, executor: "Executor | None", *, is_slow: bool = False
) -> Calls:
    """A cap on calls declares the user's functions slow, unless some of them are declared so already.

    `is_slow` does so without a cap, and for a built-in model too.
    """
    calls = Calls(executor=checked_executor(executor))
    if max_calls is not None:
        calls.cap = whole_number("max_calls", max_calls, 1, MAX_SAMPLES)
    if max_calls is not None or is_slow:
        parts = users_parts(problem.limit_state) or [problem.limit_state] * is_slow
        calls.slow = parts if all(hints_of(part).trace for part in parts) else ()
    return calls


def slow_functions(formulation: Formulation) -> dict[str, PythonFunction]:
    functions = (formulation.spot or formulation).functions
    return {key: each for key, each in functions.items() if isinstance(each, PythonFunction) and each.is_slow}


def opened(
    calls: Calls, problem: Problem, formulation: Formulation, options: dict[str, Any], *, is_seeded: bool
) -> dict[str, Any]:
    """Check the journals before any run, and give the options that the method itself is to get."""
    formulation = formulation.spot or formulation  # a deck has no form of its own
    if calls.cap < math.inf and not slow_functions(formulation):  # another process has checked the forms
        for function in formulation.form.functions.values():
            function.is_slow = True
    models = [each.model for each in slow_functions(formulation).values()]
    for key in slow_functions(formulation).keys() & formulation.form.functions.keys():
        changes = formulation.uses_time or formulation.renewed
        formulation.form.functions[key].model.may_hide_a_system = formulation.monotone or not changes
    if any(model.handling.journal for model in models):
        calls.variables = _in_words(problem)
    journals = [journal for model in models if (journal := calls.journal_of(model))]
    options = dict(options)
    if models and checked_executor(options.get("executor")):
        options["executor"] = None  # it gets single runs, and no ranges of samples
    if is_seeded and journals and options.get("seed") is None:  # the script must draw the same points again
        options["seed"] = checked_seed(journals[0].seed)
        journals[0].keep_seed(options["seed"])
    return options


def _in_words(problem: Problem) -> dict[str, str]:
    record = record_of(problem, {})
    pairs = (*record["variables"].items(), *record["correlation"].items())
    return {name: "" if name in varied_in(problem) else str(value) for name, value in pairs}


def accounted(calls: Calls, run: Callable[..., Result], *, samples: bool) -> Result:
    """Run a method. Where it meets unknown outcomes, they fail; in a second pass they are safe."""
    before, unknowns, kept = dataclasses.replace(calls), calls.unknowns, calls.unknown_margin
    listed = len(calls.failed)
    try:
        calls.unknown_margin = -math.inf if samples else math.nan
        result = run()
        if samples and calls.unknowns > unknowns:
            calls.unknown_margin = math.inf
            other = run(seed=result.seed)
            extremes = [end for each in (result, other) for end in each.details.get("extremes", [bare(each)])]
            result = with_details(result, extremes=extremes)
    except (ModelError, ConvergenceError) as error:
        if calls.unknowns > unknowns or (calls.failures > before.failures and not samples):
            error.add_note(
                f"{calls.failures - before.failures} runs failed, the last with {calls.failed[-1].error}. A "
                "search for a design point needs a margin wherever it goes; rc.estimate does not."
            )
        raise
    finally:
        calls.unknown_margin = kept
    used, replayed = calls.used - before.used, calls.replayed - before.replayed
    details: dict[str, Any] = {"calls": used}
    notes = [calls_in_words(used, replayed)]
    if failures := calls.failures - before.failures:
        failed = calls.failed[listed:]
        details["failed_runs"] = [{"inputs": dict(each.inputs), "error": each.error} for each in failed]
        first = f", the first with {failed[0].error}" if failed else ""
        listing = (
            f"details['failed_runs'] has the inputs{'' if len(failed) == failures else f' of {len(failed)}'}."
        )
        notes.append(f"{failures:,} of them failed{first.rstrip('.')}. {listing}")
    if calls.unknowns > unknowns and samples:
        notes.append(
            "Unknown runs count as failures in pf. The interval also holds the pf with all of them safe."
        )
        if np.any(other.pf < 0.5 * result.pf):
            doubt("Unknown runs make up over half of pf at some age. Go by the interval.")
    elif calls.unknowns > unknowns:
        doubt("The search went round runs of unknown outcome, and pf leaves them out. Use rc.estimate.")
    return dataclasses.replace(with_details(result, **details), notes=(*result.notes, *notes))


def calls_in_words(used: int, replayed: int) -> str:
    return f"It used {used:,} runs of the model{f', {replayed:,} of them from the journal' * bool(replayed)}."


def with_details(result: Result, **details: Any) -> Result:
    return dataclasses.replace(result, details={**result.details, **details})


def bare(result: Result) -> Result:
    """Its probabilities and their intervals alone."""
    names = (
        "times",
        "pf",
        "beta",
        "std_error",
        "method",
        "engine",
        "samples",
        "_trials",
        "_degrees_of_freedom",
    )
    return Result(**{name: getattr(result, name) for name in names})
