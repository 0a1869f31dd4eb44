"""What a case file or a command knows of a result, for its report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from relcore._base.record import Record, as_record
from relcore._results.target import Target

if TYPE_CHECKING:
    from relcore._results.base import BaseResult


@dataclass(frozen=True, kw_only=True)
class ReportContext:
    title: str | None = None
    target: float | Target | None = None
    case_text: str = ""
    command: str = ""
    files: Mapping[str, str] = field(default_factory=dict)  # each input file's SHA-256, by its name
    sources: Mapping[str, str] = field(default_factory=dict)  # where the case has each variable from
    own_sources: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # the same, by design option
    units: Mapping[str, str] = field(default_factory=dict)  # of inputs whose formula names none
    warnings: Sequence[str] = ()
    lead: Sequence[str] = ()  # lines that open the answer
    more: Sequence[str] = ()  # lines that follow the summary
    plot: Callable[..., Any] | None = None  # in place of the result's own, and taking a path and `title`
    versions: Mapping[str, Any] | None = None  # if other machines drew the samples


def report_context_of(result: "BaseResult") -> ReportContext:
    return as_record(result.problem).context or ReportContext()


def add_report_context(result: "BaseResult | None", warnings: Sequence[str] = (), **known: Any) -> None:
    """It goes beside the record's entries, so that it changes no file, pickle or comparison."""
    if result is None:  # a task that only prints
        return
    record, before = Record(result.problem), report_context_of(result)
    context = replace(before, warnings=(*before.warnings, *warnings), **known)
    vars(record).update(vars(result.problem), context=context)
    vars(result)["problem"] = record
