"""A problem in words, for its results to carry. docs/results.md describes the record."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from relcore._base.errors import collected
from relcore._base.floating_point import own_errstate
from relcore._base.frozen import FrozenDict, frozen
from relcore._base.record import Record
from relcore._distributions.base import Distribution
from relcore._distributions.field import Field
from relcore._distributions.renewed import Renewed
from relcore._problem.findings.kinds import age_survived
from relcore._problem.problem import Problem
from relcore._problem.words import in_words, problem_entries

_WHERE_IT_RUNS = ("threads", "progress", "executor")  # these change no result

Analysis = TypeVar("Analysis", bound=Callable[..., Any])


def record_of(problem: Problem, settings: Mapping[str, Any], warnings: Iterable[str] = ()) -> Record:
    """The model, variables, correlations and findings, and the options that an analysis was given."""
    known = vars(problem._variables)  # a problem's copies share it
    if "_record" not in known:
        known["_record"] = frozen(problem_entries(problem))
    record = Record(
        known["_record"],
        findings=tuple(map(repr, problem.findings)),
        settings=_settings(settings),
        warnings=tuple(dict.fromkeys((*problem._warnings, *warnings))),
    )
    if survived := age_survived(problem.findings):
        dict.update(record, survived_to=survived)
    record.subject = problem
    record.options = {name: value for name, value in settings.items() if name not in _WHERE_IT_RUNS}
    return record


def with_settings(known: Mapping[str, Any], **settings: Any) -> Record:
    """The record of a result that is built on another."""
    record = Record(known, settings=FrozenDict({**known.get("settings", {}), **_settings(settings)}))
    vars(record).update(vars(known))
    return record


def answers(function: Analysis) -> Analysis:
    """Have a function's result record its first argument, a problem or a file, and its other arguments.

    A plan leaves {"repaired": {name: record}} in its `problem`, with "" as the name of its only structure.
    """
    signature = inspect.signature(function)

    @own_errstate
    @functools.wraps(function)
    def run(*arguments: Any, **options: Any) -> Any:
        with collected() as warnings:
            result = function(*arguments, **options)
        given = signature.bind(*arguments, **options).arguments
        (_, subject), *settings = (given | given.pop("options", {})).items()
        record = _record(subject, dict(settings), warnings, result.problem.get("repaired", {}))
        vars(result)["problem"] = record  # no one holds it yet
        if record.subject is not None and not result._runs():
            vars(result)["reference_period"] = record.subject.reference_period
        return result

    return cast(Analysis, run)


def _record(
    subject: Any, settings: dict[str, Any], warnings: list[str], repaired: Mapping[str, Any]
) -> Record:
    if isinstance(subject, Mapping) and subject and all(map(_problem_in, subject.values())):
        return record_of_several(subject, settings, warnings, repaired)
    if not isinstance(subject, Problem):
        return Record(source=_source(subject), settings=_settings(settings), warnings=tuple(warnings))
    record = record_of(subject, settings, warnings)
    if repaired:
        dict.update(record, repaired=repaired[""])
    return record


def record_of_several(
    named: Mapping[Any, Any],
    settings: Mapping[str, Any],
    warnings: Iterable[str] = (),
    repaired: Mapping[str, Any] | None = None,
) -> Record:
    """Each of the `alternatives` is a problem, or has settings of its own and perhaps a `problem`."""
    others = {}
    for name, each in named.items():
        problem = _problem_in(each)
        own = {} if each is problem else each if isinstance(each, Mapping) else vars(each)
        others[str(name)] = record_of(problem, own) if problem else Record(settings=_settings(own))
        if repaired and name in repaired:
            others[f"{name}, after a repair"] = repaired[name]
    warnings = [*(text for each in others.values() for text in each.get("warnings", ())), *warnings]
    record = Record(
        alternatives=FrozenDict(others), settings=_settings(settings), warnings=tuple(dict.fromkeys(warnings))
    )
    record.subject = next(iter(others.values())).subject
    return record


def record_of_records(
    named: Mapping[str, Mapping[str, Any]], settings: Mapping[str, Any], warnings: Iterable[str]
) -> Record:
    """That of a result which rests on others. The only one may have the name ""."""
    if "" in named:
        record = with_settings(named[""], **settings)
    else:
        record = Record(alternatives=FrozenDict(named), settings=_settings(settings))
    dict.update(record, warnings=tuple(dict.fromkeys(warnings)))
    return record


def _problem_in(item: Any) -> Problem | None:
    found = item.get("problem") if isinstance(item, Mapping) else getattr(item, "problem", item)
    return found if isinstance(found, Problem) else None


def _source(given: Any) -> str:
    """The names of a fit's files. Its folders say nothing to a reader elsewhere."""
    items = given if isinstance(given, list | tuple) else [given]
    if all(isinstance(each, str | os.PathLike) for each in items):
        return ", ".join(map(os.path.basename, items))
    return "values given directly"


def _settings(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """A setting with fields of its own, such as the costs, gives "costs.repair" and so on."""
    settings: dict[str, Any] = {}
    for name, value in given.items():
        if value is None or name in _WHERE_IT_RUNS or name[0] == "_" or isinstance(value, Problem):
            continue
        is_variable = isinstance(value, Distribution | Renewed | Field)
        if isinstance(value, Mapping) or (dataclasses.is_dataclass(value) and not is_variable):
            fields = value if isinstance(value, Mapping) else vars(value)
            inner = _settings({str(key): item for key, item in fields.items() if key != ""})
            settings |= {f"{name}.{key}": item for key, item in inner.items()}
        else:
            settings[name] = in_words(value)
    return FrozenDict(settings)
