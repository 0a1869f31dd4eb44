"""How `estimate` keeps within `max_calls`."""

import math
from collections.abc import Callable
from typing import Any

from relcore._base.errors import InputError
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._program.calls import CALLS
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._slow.accounts import MOST_ARGUMENTS, slow_functions

BATCH = 8
_PLENTY = 20_000  # samples, with which the samplers reach rare failures themselves
_FEWEST = 100
_BEYOND_THE_BUDGET = 10**7  # samples, more than the usual budget buys of a Python function


def are_scarce(problem: Problem, times: Any) -> bool:
    """Whether the calls that are left are better spent on a surrogate than on samples."""
    is_too_wide = any(
        len(each.names) > MOST_ARGUMENTS for each in slow_functions(problem._formulation()).values()
    )
    return bool(problem._formulation().names) and _samples_left(problem, times) < (
        _FEWEST if is_too_wide else _PLENTY
    )


def affordable_samples(problem: Problem, times: Any, max_samples: int | None) -> int | None:
    left = max(_samples_left(problem, times), _FEWEST)
    return max_samples if left >= (_BEYOND_THE_BUDGET if max_samples is None else max_samples) else int(left)


def _samples_left(problem: Problem, times: Any) -> float:
    calls, formulation = CALLS.get(), problem._formulation()
    functions = slow_functions(formulation).values()
    if calls is None or calls.cap == math.inf or not functions:
        return math.inf
    if formulation.spot is not None:
        raise InputError(
            "A share of a deck takes a run for every cell, so max_calls cannot hold. Use max_samples."
        )
    visits = len(Schedule.of(formulation, times).visited)
    visits = visits.bit_length() + 1 if formulation.monotone and visits > 1 else visits
    visits *= len(formulation.names) if formulation.trains else 1  # each pulse has normals of its own
    may_be_repeated = calls.unknown_margin < 0 and any(
        each.model.handling.on_error == "unknown" for each in functions
    )
    return 0.98 * calls.left / (visits * len(functions) * (1 + may_be_repeated))


def by_learning(
    problem: Problem,
    times: Any,
    sample: Callable[..., Result],
    target: float,
    seed: int,
    progress: Progress | None,
    batch: int = BATCH,
) -> Result:
    from relcore.methods._slow.learning import learned_result

    calls = CALLS.get()
    assert calls is not None
    return learned_result(
        problem, times, calls, sample, target=target, batch=batch, seed=seed, progress=progress
    )
