"""The copies of a problem that one run works on. They hold what belongs to that run."""

import copy
from collections.abc import Mapping
from typing import Any

from relcore._base.frozen import FrozenDict
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._problem.problem import Problem, amended, changed_after, rebuilt
from relcore._problem.record import record_of
from relcore._problem.recorded import recorded_parts, recorded_value


class _InRun(Problem):
    """
    Attributes
    ----------
    is_expensive : whether the method counts every call, so that none may be spent on a check.
    is_row : whether it is a row of a batch, of whose result only the curve is kept.
    varied : what a search or a sweep has changed from the user's own problem.
    """

    is_expensive = False
    is_row = False
    varied: frozenset[str] = frozenset()

    def _blank(self) -> Problem:
        return _InRun.__new__(_InRun)

    def _formulated(self, times: Floats | None, *, is_expensive: bool = False) -> Formulation:
        return super()._formulated(times, is_expensive=self.is_expensive)


def _in_run(problem: Problem, kind: type[_InRun] = _InRun, **state: Any) -> Problem:
    copied = kind.__new__(kind)
    vars(copied).update(vars(problem), **state)
    return copied


def pinned(problem: Problem, times: Floats | None = None) -> Problem:
    """A copy that is traced and checked once, for the length of one call."""
    return with_formulation(problem, problem._formulation(times))


def with_formulation(problem: Problem, formulation: Formulation) -> Problem:
    return problem if problem._traced is formulation else _in_run(problem, _traced=formulation)


def as_expensive(problem: Problem) -> Problem:
    return _in_run(amended(problem), is_expensive=True)


def is_expensive(problem: Problem) -> bool:
    return isinstance(problem, _InRun) and problem.is_expensive


def varied(problem: Problem, variables: Mapping[str, Any], after: float | None = None) -> Problem:
    """`replace` or `changed` for relcore's own searches, whose trial values deserve no warnings."""
    if after is None:
        changed = rebuilt(problem, variables, problem.changes)
    else:
        changed = changed_after(problem, after, variables)
    if not problem._remarks:  # now, so that it is not said of one row or trial alone
        problem._variables.recalled("engine", lambda: problem.engine)
    labels = {each.label for each in changed.changes if each.age == after and each.name in variables}
    return _in_run(changed, is_expensive=False, varied=varied_in(problem) | (labels or {*variables}))


def varied_in(problem: Problem) -> frozenset[str]:
    return problem.varied if isinstance(problem, _InRun) else frozenset()


def as_row(problem: Problem) -> Problem:
    return _in_run(problem, is_row=True)


def is_row(problem: Problem) -> bool:
    return isinstance(problem, _InRun) and problem.is_row


def for_workers(problem: Problem, times: Floats | None) -> Problem:
    """A copy that pickles as the forms that its functions have in this process, at this moment."""
    return _in_run(pinned(problem, times), _Sent)


class _Sent(_InRun):
    def __reduce__(self) -> tuple[Any, ...]:
        record_of(self, {})  # which stays with the variables, so that results name the real functions
        limit_state, findings = recorded_parts(self.limit_state, self._formulation())
        variables = copy.copy(self._variables)
        variables.options = tuple((name, recorded_value(value)) for name, value in variables.options)
        state = {
            "limit_state": limit_state,
            "variables": FrozenDict({name: recorded_value(value) for name, value in self.variables.items()}),
            "findings": findings,
            "_variables": variables,
            "_traced": None,
            "_remarks": {"speed"},  # the caller has made it
        }
        return _received, (vars(self) | state,)


class _Received(_InRun):
    """Dask's scheduler unpickles a task, and pickles it again for the worker."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (vars(self) | {"_traced": None},)


def _received(state: dict[str, Any]) -> Problem:
    problem = _Received.__new__(_Received)
    vars(problem).update(state)
    return problem
