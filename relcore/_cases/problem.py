"""A case's problem: its variables, presets and correlations, its findings and its period."""

from collections.abc import Iterable
from typing import Any

import relcore as rc
from relcore._base.errors import suggest, warn
from relcore._base.limits import MAX_VARIABLES
from relcore._cases.changes import with_changes
from relcore._cases.deck import over_deck
from relcore._cases.inspections import read_findings
from relcore._cases.limit_state import LimitState, read_input, read_limit_state, read_option
from relcore._cases.section import TOP_KEYS, Section
from relcore._cases.variables import read_variable
from relcore._problem.variables.checked import parents_of, with_parents
from relcore._problem.variables.correlation import Correlation, correlated_pairs
from relcore.models import _catalogue


def read_problem(
    case: Section,
    limit_state: LimitState | None = None,
    *,
    settings: Section | None = None,
    with_findings: bool = True,
) -> "rc.Problem":
    """All that the table says of a structure. `settings` holds the period, and is by default [analysis]."""
    limit_state = limit_state or read_limit_state(case)
    sources: dict[str, str] = {}
    variables = read_variables(case, [limit_state], sources=sources)
    if not variables and "variables" not in case:
        case.missing("variables")
    correlation, needed = read_correlation(case, variables), with_parents(variables, limit_state.units)
    own = {name: value for name, value in variables.items() if name in needed}
    pairs = {pair: value for pair, value in correlation.items() if set(pair) <= set(own)}
    with case.blame():
        problem = rc.Problem(limit_state.function, own, correlation=pairs or None)
        problem = over_deck(case, with_changes(case, problem, limit_state))
        if with_findings and (findings := read_findings(case, problem, limit_state)):
            problem = problem.given(findings)
    if settings is None:
        case.explain_if_unread("annual", "Move annual under [analysis].")
        settings = case.table("analysis", required=False)
    problem = problem.annual() if settings.flag("annual") else problem
    case.reading.problem, case.reading.sources = problem, {name: sources[name] for name in own}
    return problem


def read_variables(
    table: Section,
    limit_states: Iterable[LimitState],
    known: Iterable[str] = (),
    sources: dict[str, str] | None = None,
) -> dict[str, Any]:
    """The table's `presets`, overridden by its `variables`.

    Each must be an input of a limit state, one that another variable depends on, or `known` already.
    `sources` is filled with where each came from.
    """
    limit_states = list(limit_states)
    entries = table.table("variables", required=False)
    if len(entries) > MAX_VARIABLES:
        entries.fail(f"{len(entries):,} variables are over the limit of {MAX_VARIABLES:,}. Use fewer.")
    inputs = {name: None for limit_state in limit_states for name in limit_state.units}
    inputs |= dict.fromkeys(known)
    sources = {} if sources is None else sources
    variables = _read_presets(table, set(inputs), sources)
    for name in entries:
        if name == "t":
            entries.fail("t is the age, not a variable. Give ages as times under [analysis].", name)
        if name in inputs:
            variables[name], sources[name] = read_input(entries, name, limit_states), _source(entries, name)
    pending = list(variables)
    while pending:
        for name in parents_of(variables[pending.pop()]):
            if name in entries and name not in variables:
                variables[name], sources[name] = read_variable(entries, name), _source(entries, name)
                pending.append(name)
    for name in entries:
        if name not in variables and name not in TOP_KEYS:
            is_misplaced = name in (
                "method",
                "times",
                "samples",
                "seed",
                "target_beta",
                "target_pf",
                "annual",
            )
            advice = "Move it under [analysis]." if is_misplaced else suggest(name, inputs)
            entries.explain_if_unread(name, f"The limit state has no input {name[:60]!r}. {advice}")
    entries.refuse_unread()
    return variables


def read_correlation(table: Section, variables: Iterable[str]) -> Correlation:
    """The table's `correlation`: lines of `first.second = 0.5` or `= { spearman = 0.5 }`, and a matrix."""
    entries, names = table.table("correlation", required=False), dict.fromkeys(variables)
    correlation = dict(_read_matrix(entries))
    for first in entries:
        if first in ("names", "matrix", "spearman") and entries.holds(first, list):
            continue
        if not entries.holds(first, dict):
            entries.fail("Name both variables, as in cover.diffusion = 0.5.", first)
        partners = entries.table(first)
        for second in partners:
            if correlation.keys() & {(first, second), (second, first)}:
                partners.fail("This pair is given twice. Keep one.", second)
            if partners.holds(second, dict):
                correlation[first, second] = rc.Spearman(partners.table(second).number("spearman"))
            else:
                correlation[first, second] = partners.number(second)
    for name in (name for pair in correlation for name in pair if name not in names):
        entries.fail(f"There is no variable {name[:60]!r}. {suggest(name, names)}")
    return correlation


def _read_matrix(entries: Section) -> Correlation:
    keys = [key for key in ("matrix", "spearman") if entries.holds(key, list)]
    if not keys:
        return {}
    key = str(entries.one_of(*keys))
    listed, rows = entries.items("names"), entries.items(key)
    matrix = [rows.numbers(place) for place in rows]
    with entries.blame(key):
        return correlated_pairs(
            rc.Spearman(matrix) if key == "spearman" else matrix, [listed.text(place) for place in listed]
        )


def _source(entries: Section, name: str) -> str:
    written = entries.raw(name)
    if isinstance(written, dict) and "file" in written:
        return f"{written['file']}, column {written.get('column', name)}"
    return "the case file"


def _read_presets(table: Section, inputs: set[str], sources: dict[str, str]) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    gives: dict[str, dict[str, Any]] = {}
    presets = table.items("presets", required=False)
    for place in presets:
        with presets.blame(place):
            name, given = _read_preset(presets, place)
            supplied = _catalogue.find_preset(name, **given)
        if inputs.isdisjoint(supplied):
            presets.fail(f"It gives {', '.join(supplied)}, which the case does not use. Remove it.", place)
        variables |= {key: value for key, value in supplied.items() if key in inputs}
        written = presets.raw(place)
        entry = dict(written) if isinstance(written, dict) else {"name": written}
        name, options = entry.pop("name"), ", ".join(f"{key} = {value}" for key, value in entry.items())
        sources |= dict.fromkeys(supplied.keys() & inputs, f"preset {name}" + f" ({options})" * bool(options))
        gives[name] = {key: supplied[key] for key in supplied.keys() & inputs}
    for name, own in gives.items():
        if all(variables[key] != value for key, value in own.items()):
            warn(
                f"The preset {name} has no effect, since a later one replaces its "
                f"{' and '.join(sorted(own))}. Put it last, or remove it."
            )
    return variables


def preset_entries(table: Section) -> list[tuple[str, dict[str, Any]]]:
    """The name and the options of each of the table's presets."""
    presets = table.items("presets", required=False)
    return [_read_preset(presets, place) for place in presets]


def _read_preset(presets: Section, place: str) -> tuple[str, dict[str, Any]]:
    if presets.holds(place, str):
        return presets.text(place), {}
    entry = presets.table(place)
    name = entry.text("name")
    options = {
        each.name: read_option(entry, each.name, each)
        if each.is_option
        else entry.number(each.name, each.unit)
        for each in _catalogue.describe(_catalogue.preset_function(name)).inputs
        if each.name in entry
    }
    entry.refuse_unread()
    return name, options
