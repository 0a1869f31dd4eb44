"""Problems that differ only in their numbers go through line sampling together."""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore._base.errors import ConvergenceError
from relcore._base.limits import SLOW_POINT
from relcore._base.types import Floats, Integers, Value
from relcore._kernels import kernels
from relcore._problem.formulation import Formulation
from relcore._problem.in_run import pinned
from relcore._problem.problem import Problem
from relcore._program.workers import spread
from relcore._results.result import Result
from relcore.methods._common.capabilities import takes
from relcore.methods._common.preflight import schedule_of_row
from relcore.methods._common.recovery import needs_no_check
from relcore.methods._common.schedule import Schedule
from relcore.methods._lines.checked import LOOSEST
from relcore.methods._lines.line_set import LineSet
from relcore.methods._lines.margins import Margins
from relcore.methods._lines.points import LIGHT, MODERATE, CheckEffort, LinePoints
from relcore.methods._lines.refining import refined
from relcore.methods._sampling.curve import Curve

_FIRST_LINES, _LINES_AT_LOOSEST = 256, 2**14
_MOST_VALUES, _MOST_ROWS = 2**21, 256  # in a chunk
_WORK = 2e8  # rough nanoseconds of a row's lines at the loosest target, beyond which `estimate` is quicker


class Member(NamedTuple):
    """`formulation` is None where lines cannot take it. It may be that of another member."""

    problem: Callable[[], Problem]
    formulation: Formulation | None
    parameters: Mapping[str, Value]
    schedule: Schedule | None = None  # its own, since its numbers set the ages at which the formula switches
    is_compiled: bool = False

    @classmethod
    def whole(cls, problem: Problem) -> "Member":
        return cls(lambda: problem, None, {})

    @classmethod
    def of(cls, problem: Problem, ages: Floats | None) -> "Member":
        problem = pinned(problem, ages)
        formulation = problem._formulation()
        if formulation.engine != "compiled" or not takes("line_sampling", formulation):
            return cls(lambda: problem, None, {}, is_compiled=formulation.engine == "compiled")
        return cls(lambda: problem, formulation, {}).with_numbers(
            lambda: problem, formulation.parameters, ages
        )

    def with_numbers(
        self, problem: Callable[[], Problem], parameters: Mapping[str, Value], ages: Floats | None
    ) -> "Member":
        """Another member on this formulation. A doubtful one is left to the method, which says so."""
        assert self.formulation is not None
        schedule = self.schedule
        if schedule is None or not needs_no_check(self.formulation):
            schedule = schedule_of_row(self.formulation, parameters, ages)
        return Member(problem, self.formulation if schedule else None, parameters, schedule, is_compiled=True)


@dataclass(frozen=True)
class Answered:
    """Some members, by their places, and for each open age its pf and variance."""

    places: Integers
    pf: Floats
    variance: Floats
    lines: int
    replicates: int
    schedule: Schedule

    def result(self, row: int, seed: int) -> Result:
        curve = Curve.of(self.pf[row], self.variance[row], degrees_of_freedom=self.replicates - 1)
        return curve.result(
            self.schedule,
            plain_samples=0,
            method="line_sampling",
            engine="compiled",
            samples=self.lines,
            seed=seed,
        )

    def tables(self) -> tuple[Floats, Floats]:
        """pf and its standard error at every age asked for."""
        pf = self.pf if self.schedule.is_annual else np.maximum.accumulate(self.pf, axis=1)
        count, before = (
            1 if self.schedule.times is None else len(self.schedule.times),
            self.schedule.ruled_out,
        )
        pf, variance = (np.pad(each, ((0, 0), (before, 0)))[:, :count] for each in (pf, self.variance))
        return pf, np.sqrt(variance)


def by_lines(
    members: Sequence[Member],
    ages: Floats | None,
    target: float,
    seed: int,
    threads: int,
    executor: Executor | None,
) -> Iterator[Answered]:
    """Those that come easily to the target, and pass the checks. No answer depends on another member."""
    groups: dict[Hashable, list[int]] = {}
    for place, (_, formulation, _, schedule, _) in enumerate(members):
        if formulation is not None and schedule is not None:
            key = id(formulation.kept), formulation.survived, formulation.is_annual, formulation.form.is_pure
            groups.setdefault((key, schedule.visited.tobytes()), []).append(place)
    workers, tasks = 1 if executor else kernels.thread_count(threads), []
    for places in groups.values():
        _, formulation, _, schedule, _ = members[places[0]]
        assert formulation is not None
        assert schedule is not None
        margins = Margins.of(
            formulation, [members[place].parameters for place in places], schedule.visited, 1
        )
        if margins.cost(0) > SLOW_POINT:  # the lines' checks would cost more than they save
            continue
        is_one_model = formulation.form.is_pure and formulation.graph == formulation.form.graph
        is_stepped = any(each._is_stepped for each in formulation.distributions.values())
        effort = LIGHT if is_one_model and not is_stepped else MODERATE
        per_row = (effort.probes + 2 * margins.dimension) * (
            len(schedule.visited) if margins.steps else effort.gaps
        )
        most = min(max(_MOST_VALUES // max(per_row, 32 * len(schedule.visited)), 1), _MOST_ROWS)
        count = workers * math.ceil(len(places) / most / workers)
        for rows in np.array_split(np.arange(len(places)), min(count, len(places))):
            tasks.append(
                (np.array(places)[rows], margins[rows], schedule, effort, min(target, LOOSEST), seed)
            )
    with contextlib.ExitStack() as stack:
        if workers > 1 and len(tasks) > 1:  # whole chunks, so that NumPy's part is shared out too
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        for answers in stack.enter_context(spread(executor, _answered, tasks)):
            yield from answers


_design = functools.lru_cache(maxsize=4)(LinePoints)


def _answered(
    places: Integers, margins: Margins, schedule: Schedule, effort: CheckEffort, target: float, seed: int
) -> list[Answered]:
    most = _LINES_AT_LOOSEST * 2 ** math.ceil(math.log2(LOOSEST / target))
    first = min(_FIRST_LINES * 2 ** int(math.log2(LOOSEST / target)), most)
    try:
        line_set = LineSet(margins, schedule, _design(margins.dimension, seed, effort), target)
        groups = list(refined(line_set, target, first, most, may_scan=False, work=_WORK * LOOSEST / target))
    except ConvergenceError:
        return []
    answers = []
    for rows, lines, found, is_reached in groups:
        if (chosen := np.flatnonzero(is_reached & (found.undefined == 0))).size:
            pf, variance = found.pf[chosen], found.variance[chosen]
            answers.append(
                Answered(places[rows[chosen]], pf, variance, lines.size, effort.replicates, schedule)
            )
    return answers
