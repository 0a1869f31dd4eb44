"""The problem that a result's answer turns on, for the analyses that a report runs itself."""

from typing import NamedTuple

from relcore._base.errors import RelcoreError
from relcore._base.record import as_record
from relcore._base.types import Floats
from relcore._problem.in_run import is_expensive
from relcore._problem.problem import Problem
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.stock import Stock


class Subject(NamedTuple):
    """`whose` says which of several it is, as in ", for the worst member, B"."""

    problem: Problem
    times: Floats | None
    age: float | None
    whose: str = ""


def subject_of(result: BaseResult, age: float | None) -> Subject | str | None:
    """Or why it cannot be run again. None where the answer turns on no one pf."""
    if isinstance(result, Batch | Stock):
        member, worst = as_record(result.problem).member, result._worst()
        if member is None or worst is None:
            return None
        times = (result if isinstance(result, Batch) else result.batch).times
        found = Subject(member(worst[0]), times, worst[2], f", for the worst member, {worst[1]}")
    elif (run := result._deciding_run()) is None:
        return None
    elif (problem := as_record(run.problem).subject) is None:
        return "this result does not hold its model" if "model" in run.problem else None
    else:
        names = list(result._reported_problem().get("alternatives", ()))
        whose = f", for {names[0]}" if names[1:] and hasattr(result, "cheapest") else ""
        found = Subject(problem, run.times, None if run.times is None else age, whose)
    try:
        is_quick = not is_expensive(found.problem) and found.problem._formulation().engine == "compiled"
    except RelcoreError:
        return None
    return found if is_quick else "the model may be slow to run"
