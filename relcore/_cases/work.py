"""Checked work that has not started, and its answer in each form."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relcore._base.errors import InputError


@dataclass(frozen=True)
class Report:
    """An answer, in each form that can be asked for."""

    summary: str
    data: Mapping[str, Any]  # arrays, NaN and infinities are made fit for JSON later
    to_csv: Callable[[str], object] | None = None
    plot: Callable[..., object] | None = None
    answer: Any = None  # as the Python function gives it
    more: Sequence[str] = ()  # what the summary has beyond the answer's own
    lead: Sequence[str] = ()  # what a calculation report opens with


@dataclass(frozen=True)
class Work:
    """Checked work that has not started. The flags say which forms its report will have.

    `compute` takes a progress function or None, and `executor=` if there is one. Work that can be split has
    a `part`, which takes the same and does only the sampling or the batches: a shard has nothing to report.
    """

    compute: Callable[..., Report]
    has_csv: bool = True
    has_plot: bool = True
    has_xlsx: bool = False  # the answer has `to_xlsx`
    part: Callable[..., object] | None = None


def taken_by(function: Callable[..., Any], where: dict[str, Any]) -> dict[str, Any]:
    """`where`, which may hold an executor, if the function can take it."""
    parameters = inspect.signature(function).parameters
    if where.keys() - parameters.keys() and not any(
        each.kind is each.VAR_KEYWORD for each in parameters.values()
    ):
        raise InputError("This case's method or task cannot use an executor. Run it without one.")
    return where
