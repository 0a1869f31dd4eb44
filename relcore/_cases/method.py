"""The reliability method that a table names, with its options."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import relcore
from relcore._base.errors import warn
from relcore._base.types import Floats, Progress
from relcore._cases.section import Section
from relcore._cases.work import taken_by
from relcore._problem.problem import Problem
from relcore._results.target import Target
from relcore.methods import _NAMES as METHODS

_SAMPLING_OPTIONS = ("samples", "sampler", "target_cov", "seed", "threads")
# These belong to whoever runs the case: a file must not make relcore write elsewhere.
_NOT_FROM_FILES = ("progress", "executor", "checkpoint", "shard")
_LIKELY_PROBABILITY = 0.1


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]

    def takes(self, option: str) -> bool:
        return option in inspect.signature(self.function).parameters

    def __call__(
        self, problem: Any, times: Floats | None, progress: Progress | None = None, **where: Any
    ) -> Any:
        extra = {"progress": progress} if self.takes("progress") else {}
        return self.function(problem, times, **self.options, **extra, **taken_by(self.function, where))


def read_method(table: Section, *, default: str = "estimate") -> Method:
    """The table's `method`, with those of its other keys that are options of that method."""
    if "samples" in table or "sampler" in table:
        default = "monte_carlo"
    name = table.choice("method", METHODS, default=default)
    for key in _SAMPLING_OPTIONS:
        table.explain_if_unread(key, f"The method {name} takes no {key}. Remove it, or change the method.")
    function = getattr(relcore, name)
    return Method(name, function, read_options(table, function))


def read_options(table: Section, function: Callable[..., Any], *, skip: Iterable[str] = ()) -> dict[str, Any]:
    """The table's values for the function's keyword-only arguments, read as their annotations ask."""
    skipped = {*skip, *_NOT_FROM_FILES}
    return {
        name: _read_option(table, name, str(parameter.annotation))
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and name not in skipped
        if name in table or parameter.default is parameter.empty
    }


def _read_option(table: Section, key: str, annotation: str) -> Any:
    kinds = set(re.findall(r"\w+", annotation)) - {"class", "None", "typing", "Optional"}
    if kinds == {"bool"}:
        return table.flag(key)
    if kinds == {"int"}:
        return table.integer(key)
    if kinds in ({"float"}, {"int", "float"}):
        return table.number(key)
    if kinds == {"str"} or "Literal" in kinds:
        return table.text(key).lower()
    return table.raw(key)


def read_target(table: Section) -> float | Target | None:
    table.reading.target = _target(table)
    return table.reading.target


def _target(table: Section) -> float | Target | None:
    """A `target` by name, or a number; which is a `Target` too if it has a `reference_period`."""
    key = table.one_of("target", "target_beta", "target_pf", required=False)
    if key is None:
        table.explain_if_unread(
            "reference_period", "This is a target's. For a yearly pf, write annual = true."
        )
        return None
    period = table.number("reference_period", "years", default=None)
    if key == "target":
        with table.blame(key):
            return relcore.decisions.target(table.text(key), reference_period=period)
    beta = read_target_beta(table)
    if period is None or beta is None:
        return beta
    with table.blame():
        return Target(name="given", beta=beta, reference_period=period)


def matched(
    table: Section, problem: Problem, target: float | Target | None, life: float | None = None
) -> Problem:
    """The problem whose pf the target is set for, which becomes the case's own."""
    if isinstance(target, Target):
        from relcore.decisions._matching import matching  # which a plain analysis need not wait for

        with table.blame():
            problem = table.reading.problem = matching(problem, target, life)
    return problem


def read_target_beta(table: Section) -> float | None:
    """The target as β, from `target_beta` or `target_pf`; None if there is neither."""
    if table.one_of("target_beta", "target_pf", required=False) != "target_pf":
        beta = table.number("target_beta", default=None)
        if beta is not None and 0 < beta <= _LIKELY_PROBABILITY:
            warn(f"target_beta = {beta:g} allows a pf of almost 0.5. For a pf of {beta:g}, write target_pf.")
        return beta
    from statistics import NormalDist

    pf = table.number("target_pf")
    if not 0 < pf < 1:
        table.fail(
            f'A probability lies between 0 and 1, but this is {pf:g}. Write 0.1 or "10 %".', "target_pf"
        )
    return -NormalDist().inv_cdf(pf)
