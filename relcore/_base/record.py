"""What a result answers, as `result.problem` holds it. docs/results.md describes its entries."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from relcore._base.frozen import FrozenDict, Settled

if TYPE_CHECKING:
    from relcore._problem.problem import Problem
    from relcore._results.report_context import ReportContext


class Record(Settled):
    """Its attributes let a report ask more of the problem. They are lost in a file or a pickle."""

    subject: "Problem | None" = None
    options: Mapping[str, Any] = FrozenDict()
    member: "Callable[[int], Problem] | None" = None  # of a batch, by its row
    context: "ReportContext | None" = None


def as_record(entries: Mapping[str, Any]) -> Record:
    return entries if isinstance(entries, Record) else Record(entries)
