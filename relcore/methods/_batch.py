"""One problem over a table of members."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError, RelcoreError, collected, warn
from relcore._base.floating_point import own_errstate
from relcore._base.limits import MAX_BATCH_ANSWERS
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import record_of
from relcore._problem.varying import Keep, checked_keep
from relcore._program.calls import CALLS
from relcore._program.hints import hints_of
from relcore._program.running import Runner
from relcore._program.tally_log import Answer
from relcore._results.batch import Batch, remarks_on
from relcore._results.result import Result, beta_of
from relcore.methods._many.analysis import Analysis, Method
from relcore.methods._many.conflicts import conflict_in
from relcore.methods._many.members import Answered, Member
from relcore.methods._many.table import MemberTable
from relcore.methods._method import given_note

if TYPE_CHECKING:
    from concurrent.futures import Executor

_ROWS_AT_A_TIME = 2048
# What a part or a checkpoint stores of a row: these of every row, and those of the rows that have them.
_STORED, _STORED_IF_ANY = (
    ("pf", "beta", "std_error", "trials", "methods"),
    ("errors", "warnings", "conflicts", "refusals"),
)


@own_errstate
def batch(
    problem: Problem,
    table: Any,
    times: Any = None,
    *,
    findings: Any = None,
    keep: Keep = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> Batch:
    """Work out one problem for each row of a table. A row's answer does not depend on the other rows.

    A bad row gets NaN, and is named in the result's `errors` and in a warning.

    Parameters
    ----------
    table
        A data frame, or a dictionary of columns. An input's column holds its number, option, mean or whole
        distribution, and NAME_sd or NAME_cov its spread. A column "name" labels the rows.
    findings
        For each row, a list of its own findings, which count beside the problem's. A row whose findings
        contradict the model is named in the result's `conflicts` and in a warning.
    keep
        Where only a distribution's mean is given: whether its "sd" or its "cov" stays as it is.
    method, options
        A method or its name, and its options, such as `target_cov`, `seed` and `threads`. All rows share one
        seed. By default line sampling answers for the rows that pass its checks, and `estimate` for the rest.
    progress
        Called with the rows done and the rows in all.
    executor
        Any `concurrent.futures.Executor`. The answer has the same bits.
    """
    given: dict[str, Any] = {
        "findings": findings,
        "keep": keep,
        "method": method,
        "progress": progress,
        "executor": executor,
    }
    return batch_within(problem, table, times, None, **given, **options)


def batch_within(
    problem: Problem,
    table: Any,
    times: Any,
    spans: Floats | None,
    *,
    findings: Any = None,
    keep: Keep = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> Batch:
    """`spans` has the first and last age that matter for each row. Further off, its figures may be NaN."""
    ages, analysis = checked_times(times), Analysis.of(method, options)
    runner = Runner.of(options.get("threads"), progress, executor)
    with collected() as doubts:
        rows = _Rows(
            MemberTable(checked_problem(problem), table, checked_keep(keep), findings), ages, analysis, spans
        )
    pieces = runner.log.pieces(
        f"rows {rows.pf.shape} {analysis.options.get('seed')}", rows.table.size, shared=True
    )
    rows.restore(pieces.saved)
    for first in range(0, len(pieces.wanted), _ROWS_AT_A_TIME):
        for finished in rows.work_out(pieces.wanted[first : first + _ROWS_AT_A_TIME], runner.executor):
            pieces.keep(finished, rows.stored)
            runner.report(rows.done, len(pieces.saved) + len(pieces.wanted))
    if rows.refusals and len(rows.refusals) == rows.table.size:
        # No row's values are at fault: the method does not take the problem or an option.
        raise rows.refusal or InputError(rows.errors[0])
    remarks = remarks_on(rows.errors, rows.warnings, rows.table.size, rows.table.label)
    for remark in remarks:
        warn(remark)
    unused = [f"Not used: the columns {', '.join(rows.table.carried)}."] if rows.table.carried else []
    pf, std_error, beta = (
        each[:, 0] if ages is None else each for each in (rows.pf, rows.std_error, rows.beta)
    )
    record = record_of(problem, {"keep": keep, "method": method, **options}, [*doubts, *remarks])
    dict.update(record, by_member=tuple(rows.table.changed))
    if inspected := sum(map(bool, rows.findings)):
        own = f"each member's own, for {inspected:,} of {rows.table.size:,} members"
        dict.update(record, findings=(*record["findings"], own))
    record.member = rows.table.problem_of
    return Batch(
        times=ages,
        pf=pf,
        beta=beta,
        std_error=std_error,
        names=rows.table.names,
        methods=rows.methods,
        errors=dict(sorted(rows.errors.items())),
        warnings=dict(sorted(rows.warnings.items())),
        conflicts=dict(sorted(rows.conflicts.items())),
        findings=rows.findings if inspected else (),
        _survived=rows.table.ages_survived() if inspected else None,
        carried=rows.table.carried,
        seed=analysis.options.get("seed"),
        _trials=rows.trials,
        _given=rows.table.columns,
        notes=(*given_note(problem), *remarks, *unused, *problem._variables.notes),
        reference_period=problem.reference_period,
        problem=record,
    )


class _Rows:
    """The answers so far."""

    def __init__(
        self, table: MemberTable, ages: Floats | None, analysis: Analysis, spans: Floats | None
    ) -> None:
        self._windows = [] if spans is None or ages is None else _windows(table.problem, ages, spans)
        self.table, self.ages, self.analysis = table, ages, analysis
        shape = table.size, 1 if ages is None else len(ages)
        if shape[0] * shape[1] > MAX_BATCH_ANSWERS:
            raise InputError(
                f"{shape[0]:,} rows at {shape[1]:,} ages are over the limit of {MAX_BATCH_ANSWERS:,} rows "
                "times ages. Ask for fewer ages, or split the table."
            )
        self.pf, self.beta, self.std_error = (np.full(shape, np.nan) for _ in range(3))
        self.trials, self.methods = np.zeros(table.size), [""] * table.size
        self.errors: dict[int, str] = {}
        self.warnings: dict[int, list[str]] = {}
        self.conflicts: dict[int, str] = {}
        self.findings: list[tuple[str, ...]] = [] if table.findings is None else [()] * table.size
        self.refusal: Exception | None = None
        self.refusals: dict[int, bool] = {}
        self.done = 0
        self._shares = analysis.uses_lines and table.traces_alike(ages)

    def work_out(self, rows: Sequence[int], executor: "Executor | None") -> Iterator[list[int]]:
        """It gives the rows as they are finished."""
        members = {row: member for row in rows if (member := self._member(row)) is not None}
        if bad := [row for row in rows if row not in members]:
            self.done += len(bad)
            yield bad
        places = np.array(list(members), dtype=np.int64)
        windows = [
            self._windows[row] if self._windows and member.formulation is None else slice(None)
            for row, member in members.items()
        ]
        for place, answer, warnings in self.analysis.answers(
            [*members.values()], self.ages, windows, executor
        ):
            if isinstance(answer, Answered):
                self._keep_lines(places[answer.places], answer)
                yield places[answer.places].tolist()
            else:
                self._keep(row := int(places[place]), windows[place], answer, warnings)
                yield [row]

    def stored(self, row: int) -> Answer:
        keys = *_STORED, *(key for key in _STORED_IF_ANY if row in vars(self)[key])
        return {key: vars(self)[key][row] for key in (*keys, *["findings"] * bool(self.findings))}

    def restore(self, saved: Mapping[int, Answer]) -> None:
        self.done += len(saved)
        for row, answer in saved.items():
            for key, value in answer.items():
                vars(self)[key][row] = value

    def _member(self, row: int) -> Member | None:
        variables = None
        try:
            with collected(quietly=True) as warnings:
                variables = self.table.checked(row)
                if self.analysis.uses_lines:
                    member = self.table.member(row, variables, self.ages, shares=self._shares)
                else:
                    member = Member(lambda: self.table.problem_of(row), None, {})
                if own := self.table.findings_of(row):
                    self.findings[row] = tuple(map(repr, own))
                    self._judge_findings(row, member)
        except Exception as error:  # a user's function may raise anything
            self.errors[row] = _cause(error)
            if variables is not None:
                self.refusal, self.refusals[row] = error, True
            return None
        if warnings:
            self.warnings[row] = warnings
        return member

    def _judge_findings(self, row: int, member: Member) -> None:
        if CALLS.get() is not None or self.analysis.is_for_slow_models:
            return  # each run of a slow model is paid for
        if conflict := conflict_in(member.problem()._formulation(self.ages)):
            self.conflicts[row] = conflict
            warn(conflict)

    def _keep_lines(self, rows: np.ndarray, answer: Answered) -> None:
        self.pf[rows], self.std_error[rows] = answer.tables()
        self.beta[rows], self.done = beta_of(self.pf[rows]), self.done + len(rows)
        for row in rows.tolist():
            self.methods[row] = "line_sampling"

    def _keep(self, row: int, window: slice, answer: Result | Exception, warnings: list[str]) -> None:
        self.done += 1
        if warnings:
            self.warnings[row] = list(dict.fromkeys([*self.warnings.get(row, ()), *warnings]))
        if isinstance(answer, Exception):
            self.errors[row], self.refusal, self.refusals[row] = _cause(answer), answer, True
            return
        self.pf[row, window], self.beta[row, window] = answer.pf, answer.beta
        self.std_error[row, window] = answer.std_error
        self.trials[row], self.methods[row] = np.max(answer._trials), answer.method


def _windows(problem: Problem, ages: Floats, spans: Floats) -> list[slice]:
    """The ages around each span. The rare pf of a member's youth costs the most."""
    first = np.maximum(np.searchsorted(ages, spans[:, 0], side="right") - 1, 0)
    last = np.minimum(np.searchsorted(ages, spans[:, 1]), len(ages) - 1)
    is_monotone = hints_of(problem.limit_state).monotone and not problem.changes
    if not (is_monotone or problem._variables.periods):
        first[:] = 0  # a margin that recovers is seen to fail only at the ages that are visited
    return list(map(slice, first.tolist(), (last + 1).tolist()))


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, RelcoreError) else f"{type(error).__name__}: {error}"
