"""A stock's pf in each year ahead: as its members stand, and after a repair."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import is_number
from relcore._base.errors import InputError, RelcoreError, collected
from relcore._base.record import as_record
from relcore._base.types import Floats, Integers
from relcore._problem.findings.kinds import Inspection
from relcore._problem.in_run import varied
from relcore._problem.problem import Problem, amended
from relcore._results.batch import Batch
from relcore.decisions._renewal import Renewal
from relcore.methods._batch import batch
from relcore.methods._many.table import column_names

_SLACK = 1e-9  # years


def pf_at(stock: Batch, ages: Floats) -> Floats:
    """At each member's own ages, which are a row. Between the batch's ages β is linear in log t.

    It is NaN outside them.
    """
    times = stock.times
    assert times is not None
    later = np.minimum(np.searchsorted(times, ages - _SLACK), len(times) - 1)
    earlier = np.maximum(later - 1, 0)
    start, end = times[earlier], times[later]
    first, second = (np.take_along_axis(stock.pf, each, axis=1) for each in (earlier, later))
    with np.errstate(all="ignore"):
        low, high = special.ndtri(first), special.ndtri(second)
        pf = special.ndtr(low + (high - low) * np.log(ages / start) / np.log(end / start))
        # A yearly pf does not rise from the 0 of a year that was survived.
        straight = (
            second if stock.reference_period else first + (second - first) * (ages - start) / (end - start)
        )
    pf = np.where(np.isfinite(low + high) & (start > 0), pf, straight)
    pf = np.where(np.abs(ages - end) <= _SLACK, second, pf)
    return np.where((ages >= times[0] - _SLACK) & (ages <= times[-1] + _SLACK), pf, np.nan)


def problem_of(stock: Batch) -> Problem:
    if (problem := as_record(stock.problem).subject) is None:
        raise InputError(
            "This batch came from a file or a pickle, so its members cannot be worked out as repaired. Run "
            "rc.batch again, or give repaired= a batch of the members as a repair leaves them."
        )
    return problem


def latest_findings(stock: Batch) -> Floats:
    """The age of each member's last finding, as far as the batch still knows it."""
    problem, latest = as_record(stock.problem).subject, np.zeros(len(stock))
    if problem is not None:
        latest[:] = _latest(problem.findings)
        for row, own in enumerate(stock.findings):
            if own and row not in stock.errors:
                latest[row] = _latest(_member(stock, row).findings)
    return latest


def as_repaired(
    stock: Batch, changes: Mapping[str, Any], unchanged: Collection[str], horizon: int, **where: Any
) -> tuple[Batch, Integers]:
    """A batch of the members as new, over their first years; and each member's row in it.

    Members that differ only in what a repair forgets share a row. The table rests on no answer of the
    stock's, so that every shard of a run asks for the same.
    """
    problem = problem_of(stock)
    changes = {name: value for name, value in changes.items() if name in problem.variables}
    unchanged = [name for name in unchanged if name in problem.variables]
    bare = amended(problem, findings=())
    new = Renewal.of(bare, bare.replace(**changes), (), 0.0).later
    changed = {*changes, *(each.name for each in problem.changes)}
    replaced = set(column_names(changed)) - (problem.variables.keys() - changed)
    columns = {name: cells for name, cells in stock._given.items() if name not in replaced}
    kept = [_kept(stock, row, changes, unchanged) for row in range(len(stock))]
    places: dict[Hashable, int] = {}
    keys = ((repr(kept[row]), *(_key(cells[row]) for cells in columns.values())) for row in range(len(stock)))
    rows = np.array([places.setdefault(key, len(places)) for key in keys])
    firsts = np.unique(rows, return_index=True)[1].tolist()
    table = {name: [cells[row] for row in firsts] for name, cells in columns.items()} or {"name": firsts}
    options: dict[str, Any] = {**vars(stock.problem)["options"], **where} | (
        {} if stock.seed is None else {"seed": stock.seed}
    )
    with collected(quietly=True):  # it would name rows by their place in this table
        return batch(
            new, table, range(1, horizon + 1), findings=[kept[row] for row in firsts], **options
        ), rows


def _member(stock: Batch, row: int) -> Problem:
    return vars(stock.problem)["member"](row)


def _latest(findings: tuple[Inspection, ...]) -> float:
    return max((each.t or 0.0 for each in findings), default=0.0)


def _kept(
    stock: Batch, row: int, changes: Mapping[str, Any], unchanged: Collection[str]
) -> tuple[Inspection, ...] | InputError:
    if not unchanged:
        return ()
    try:
        member = _member(stock, row)
        return Renewal.of(member, varied(member, changes), unchanged, 0.0).later.findings
    except RelcoreError as error:
        return InputError(str(error))


def _key(cell: Any) -> Hashable:
    return cell if is_number(cell) or isinstance(cell, str) else (id(cell),)
