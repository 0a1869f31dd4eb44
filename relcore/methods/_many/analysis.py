"""One reliability method, with one seed, run on many problems."""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import relcore
from relcore._base.checks import checked_seed, checked_threads, positive
from relcore._base.errors import InputError, collected, suggest, warn
from relcore._base.types import Floats, Progress
from relcore._kernels import kernels
from relcore._problem.in_run import as_expensive, as_row, for_workers
from relcore._problem.problem import Problem
from relcore._program.calls import CALLS
from relcore._program.local_pool import local_pool
from relcore._program.running import Runner
from relcore._program.tally_log import NO_LOG
from relcore._program.workers import spread
from relcore._results.result import Result
from relcore.methods import _NAMES as METHODS
from relcore.methods._common.capabilities import FOR_SLOW_MODELS
from relcore.methods._many.members import Answered, Member, by_lines
from relcore.methods._method import signed

Method: TypeAlias = str | Callable[..., Result] | None

_TAKEN_BY_LINES = {"target_cov", "seed", "threads", "executor"}


@dataclass(frozen=True)
class Analysis:
    """A method and its options. The seed is fixed here, so every run has common random numbers."""

    function: Callable[..., Result]
    options: Mapping[str, Any]
    may_use_lines: bool = False  # no method was named, so lines go first

    @classmethod
    def of(cls, method: Method, options: Mapping[str, Any]) -> "Analysis":
        given = {name: value for name, value in options.items() if value is not None}
        may_use_lines = method is None and given.keys() <= _TAKEN_BY_LINES
        if method is None:
            method = "monte_carlo" if {"samples", "sampler"} & given.keys() else "estimate"
        function = _function_of(method)
        parameters = inspect.signature(function).parameters
        known = [name for place, name in enumerate(parameters) if place > 1]
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            for name in given.keys() - known:
                advice = suggest(name, known) or "Remove it."
                raise InputError(f"The method {_name_of(function)} has no option {name!r}. {advice}")
        if "seed" in known and ("seed" in given or not isinstance(parameters["seed"].default, int)):
            given["seed"] = checked_seed(given.get("seed"))
        return cls(function, given, may_use_lines)

    def __call__(self, problem: Problem, times: Floats | None, progress: Progress | None = None) -> Result:
        reports = progress is not None and self.takes("progress")
        result = self.function(problem, times, **self.options, **({"progress": progress} if reports else {}))
        if not isinstance(result, Result):
            raise InputError(f"method must return an rc.Result, not {type(result).__name__}.")
        if result.reference_period != problem.reference_period:
            raise InputError(
                "The method's result is not for the problem's own period. Ask for yearly probabilities with "
                "problem.annual(), and let the method pass the problem on as it is."
            )
        return result

    @property
    def is_for_slow_models(self) -> bool:
        return _name_of(self.function) in FOR_SLOW_MODELS

    @property
    def uses_lines(self) -> bool:
        calls = CALLS.get()
        return self.may_use_lines and (calls is None or calls.cap == math.inf)

    def run(self, problem: Problem, times: Floats | None, progress: Progress | None = None) -> Result:
        """One of many runs that come one after another, as in a search."""
        if not self.uses_lines:
            return self(problem, times, progress)
        member = Member.of(problem, times)
        for answered in self._by_lines([member], times, None):
            return self._result(problem, answered, 0)
        return self(member.problem(), times, progress)

    def takes(self, option: str) -> bool:
        return option in inspect.signature(self.function).parameters

    def run_few(
        self,
        problems: Sequence[Problem],
        times: Floats | None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> list[Result]:
        """`run_all` for a few problems: the method itself answers, and shares out each if it can."""
        if executor is None or not self.takes("executor"):
            return replace(self, may_use_lines=False).run_all(problems, times, progress, executor)
        return Analysis(self.function, {**self.options, "executor": executor}).run_all(
            problems, times, progress
        )

    def _for_a_worker(self) -> "Analysis":
        """The workers fill the cores already, so each gets one thread unless the user says otherwise."""
        threads = inspect.signature(self.function).parameters.get("threads")
        is_unset = threads is not None and threads.default is None
        return Analysis(self.function, {"threads": 1, **self.options}) if is_unset else self

    def _sent(self, problem: Problem, times: Floats | None) -> Problem:
        """Checked here as the method itself would check it."""
        return for_workers(as_expensive(problem) if self.is_for_slow_models else problem, times)

    def run_all(
        self,
        problems: Sequence[Problem],
        times: Floats | None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> list[Result]:
        """Each problem's result. An executor gets one task for each, and `progress` counts problems."""
        if Runner.of(None, progress, executor).log is not NO_LOG:  # it keeps the samples of each run
            return replace(self, options={**self.options, "executor": executor}).run_all(
                problems, times, progress
            )
        members = [Member.of(each, times) if self.uses_lines else Member.whole(each) for each in problems]
        results: dict[int, Result] = {}
        for answered in self._by_lines(members, times, executor):
            for row, place in enumerate(answered.places.tolist()):
                results[place] = self._result(problems[place], answered, row)
                if progress is not None:
                    progress(len(results), len(problems))
        left = [place for place in range(len(problems)) if place not in results]
        task, calls = self if executor is None else self._for_a_worker(), (members[k].problem() for k in left)
        with spread(
            executor, task, ((each if executor is None else self._sent(each, times), times) for each in calls)
        ) as answers:
            for place, result in zip(left, answers, strict=True):
                results[place] = result
                if progress is not None:
                    progress(len(results), len(problems))
        warn_of_uncommon_seeds(results.values())
        return [results[place] for place in range(len(problems))]

    def answers(
        self,
        members: Sequence[Member],
        times: Floats | None,
        windows: Sequence[slice],
        executor: Executor | None,
    ) -> Iterator[tuple[int, Answered | Result | Exception, list[str]]]:
        """As they come, with their places and warnings. An error is an answer too, and stops nothing.

        Lines answer for all the `times`, and the method for those in a member's own window.
        """
        left = {
            place: (member, None if times is None else times[window])
            for place, (member, window) in enumerate(zip(members, windows, strict=True))
        }
        for answered in self._by_lines(members, times, executor):
            for place in answered.places.tolist():
                del left[place]
            yield -1, answered, []
        threads = kernels.thread_count(checked_threads(self.options.get("threads")))
        here = [place for place in left if members[place].is_compiled]
        if executor is None and self.uses_lines and min(threads, len(here)) > 1:
            # Much of an answer is NumPy's work, which one problem cannot share among threads.
            with local_pool(threads, len(here)) as pool:
                alone = replace(self, options={**self.options, "threads": 1})
                rows, is_far = {k: left.pop(k) for k in here}, not isinstance(pool, ThreadPoolExecutor)
                yield from alone._one_by_one(rows, pool, is_far=is_far)
        task = self if executor is None else self._for_a_worker()
        yield from task._one_by_one(left, executor, is_far=bool(executor))

    def _one_by_one(
        self, rows: Mapping[int, tuple[Member, Floats | None]], executor: Executor | None, *, is_far: bool
    ) -> Iterator[tuple[int, Result | Exception, list[str]]]:
        calls = {}
        for place, (member, times) in rows.items():
            try:
                with collected(quietly=True) as warnings:
                    problem = as_row(member.problem())
                    calls[place] = self, self._sent(problem, times) if is_far else problem, times, warnings
            except Exception as error:  # a user's function may raise anything
                yield place, error, warnings
        with spread(executor, _tried, calls.values()) as answers:
            for place, (answer, messages) in zip(calls, answers, strict=True):
                yield place, answer, messages

    def _by_lines(
        self, members: Sequence[Member], times: Floats | None, executor: Executor | None
    ) -> Iterator[Answered]:
        if self.uses_lines:
            target = positive("target_cov", self.options.get("target_cov", 1.0))
            threads = checked_threads(self.options.get("threads"))
            yield from by_lines(members, times, target, self.options["seed"], threads, executor)

    def _result(self, problem: Problem, answered: Answered, row: int) -> Result:
        return signed(answered.result(row, self.options["seed"]), problem, self.options)


def _tried(
    analysis: Analysis, problem: Problem, times: Floats | None, earlier: list[str]
) -> tuple[Result | Exception, list[str]]:
    with collected(quietly=True) as warnings:
        try:
            answer: Result | Exception = analysis(problem, times)
        except Exception as error:
            answer = error
    return answer, earlier + warnings


def _function_of(method: Method) -> Callable[..., Result]:
    if callable(method):
        return method
    name = method.strip().lower() if isinstance(method, str) else None
    if name not in METHODS:
        raise InputError(f"Unknown method {reprlib.repr(method)}. {suggest(method, METHODS)}")
    return getattr(relcore, name)


def _name_of(function: Callable[..., Result]) -> str:
    return getattr(function, "__name__", "given")


def warn_of_uncommon_seeds(results: Iterable[Result]) -> None:
    if len({result.seed for result in results} - {None}) > 1:
        warn(
            "The method drew other random numbers in each run, so their differences hold sampling noise. "
            "Give it a fixed seed, or an argument named seed."
        )
