"""[stock]: the members in a file, ranked by the life that each has left."""

import inspect
import math
from collections.abc import Collection
from typing import Any, cast

import numpy as np

from relcore._base.errors import InputError, collected, suggest, warn
from relcore._base.types import Progress
from relcore._cases.decisions import answer_report
from relcore._cases.grid import read_times
from relcore._cases.limit_state import LimitState, read_limit_state
from relcore._cases.member_columns import Mapped
from relcore._cases.member_presets import MemberPresets, with_own_moments
from relcore._cases.members import MemberFile
from relcore._cases.method import matched, read_method, read_target
from relcore._cases.problem import read_problem
from relcore._cases.section import Section
from relcore._cases.stated_units import stated_units
from relcore._cases.work import Report, Work
from relcore._problem.problem import Problem
from relcore._problem.record import with_settings
from relcore._problem.varying import Keep, check_movable, distribution_in, inputs_of
from relcore._reading.text import listed, quoted
from relcore._results.batch import Batch, remarks_on
from relcore._results.stock import Stock
from relcore._results.target import Target
from relcore.methods._batch import batch
from relcore.methods._many.table import MemberTable, column_names
from relcore.methods._method import given_note

_SHARED_OPTIONS = ("seed", "threads", "target_cov")


def prepare(case: Section) -> Work:
    table, analysis = case.table("stock"), case.table("analysis", required=False)
    limit_state = read_limit_state(case)
    times, target = read_times(analysis), read_target(analysis)
    options, notes = _read_options(table, analysis)
    for key in ("target", "target_beta", "target_pf", "annual", "times"):
        table.explain_if_unread(key, f"Move {key} under [analysis].")
    analysis.explain_if_unread("keep", "Move keep under [stock].")
    if target is None:
        analysis.missing("target_beta", "target_pf", "target")
    if times is None:
        analysis.missing("times")
    problem = matched(analysis, read_problem(case, limit_state), target)
    if "members" not in table:
        table.fail('Name the file of members: members = "FILE" here, or --members FILE in the command.')
    presets = MemberPresets(case, inputs_of(problem))
    with collected() as doubts:
        members = _read_members(case, problem, limit_state, presets)
        members.finish()
        if others := sorted(row.line for row in members.table.below):  # any may have been a member
            sheet = members.table.sheet
            warn(
                f"{sheet.file}: Left out {sheet.row_word}{'s' * (len(others) > 1)} {listed(others)}, as a "
                "summary, a footnote or a comment."
            )
        if problem.findings:
            warn("The case's inspections are taken to hold for every member.")
    by_preset = presets.variables(members.chosen, members.errors, members.warnings)
    columns, kept = _batch_columns(case, problem, members, by_preset)
    MemberTable(problem, columns, None)  # refuses columns that do not fit the variables
    notes = [*_sources(problem, members, by_preset), *notes]
    notes += [*kept, *(note for note in members.table.notes if not note.startswith("Left out"))]

    def rows(progress: Progress | None, **where: Any) -> Batch:
        # Its warnings would name rows by their number, and not by their line.
        with table.blame(), collected(quietly=True):
            return batch(problem, columns, times, progress=progress, **options, **where)

    def compute(progress: Progress | None, **where: Any) -> Report:
        return answer_report(case, _ranked(rows(progress, **where), problem, members, target, notes, doubts))

    return Work(compute, has_xlsx=True, part=rows)


def _read_members(
    case: Section, problem: Problem, limit_state: LimitState, presets: MemberPresets
) -> MemberFile:
    table, stated = case.table("stock"), stated_units(case)
    units = {
        name: stated.get(name) if limit_state.units.get(name) is None else limit_state.units[name]
        for name in inputs_of(problem)
    }
    reading = {key: table.text(key) for key in ("sheet", "encoding", "decimal") if key in table}
    reading["missing"] = table.raw("missing", default=None)
    year = table.integer("year", default=None)
    if year is not None and not 1800 <= year <= 2300:
        table.fail(f"Expected a calendar year, such as 2026, not {year}.", "year")
    roles = ["name", "age", "built", *column_names(units), *presets.options]
    mapped = _read_map(table.table("columns"), roles) if "columns" in table else None
    options = {name: each for leaf in limit_state.leaves for name, each in leaf.options.items()}
    members = MemberFile(
        table.path("members"), reading, units, options, presets.options, mapped=mapped, year=year
    )
    if year is not None and members.ages is None:
        table.fail(
            "No column gives the year built. Name it with --column built=HEADER, or drop the year.", "year"
        )
    return members


def _read_map(entries: Section, roles: list[str]) -> dict[str, Mapped]:
    mapped = {}
    for role in entries:
        if role not in roles:
            entries.fail(f"The case has no input {role[:60]!r}. {suggest(role, roles)}")
        if entries.holds(role, dict):
            entry = entries.table(role)
            mapped[role] = Mapped(_header(entry, "column"), entry.text("unit", default=""))
        else:
            mapped[role] = Mapped(_header(entries, role))
    return mapped


def _header(entry: Section, key: str) -> str:
    return str(entry.integer(key)) if entry.holds(key, int) else entry.text(key)


def _sources(problem: Problem, members: MemberFile, by_preset: Collection[str]) -> list[str]:
    """Which inputs came from the file, and which from the case."""
    read = [*members.values, *members.chosen, *(["age"] * (members.ages is not None))]
    read = [role if role in members.roles else "built" for role in dict.fromkeys(read)]
    from_file = ", ".join(f"{role} from {quoted(members.roles[role].header)}" for role in read)
    from_case = [name for name in problem.variables if name not in members.values and name not in by_preset]
    unused = [header for header in members.columns if header not in members.used]
    return [
        f"Inputs from the file: {from_file}.",
        *[f"Inputs from each member's choice of preset: {', '.join(by_preset)}."] * bool(by_preset),
        f"Inputs from the case, the same for all: {', '.join(from_case) or 'none'}.",
        *[f"Not used, and carried through: {listed(unused, most=20)}."] * bool(unused),
    ]


def _read_options(table: Section, analysis: Section) -> tuple[dict[str, Any], list[str]]:
    """[analysis] chooses its method for one member, and that may be far too expensive for hundreds."""
    for_one, own = read_method(analysis), read_method(table)
    is_named = any(key in table for key in ("method", "samples", "sampler"))
    takes = inspect.signature(own.function).parameters
    shared = {key: value for key, value in for_one.options.items() if key in _SHARED_OPTIONS and key in takes}
    if is_named:
        shared.pop("target_cov", None)
    unused = [key for key in analysis if key == "method" or key in for_one.options.keys() - shared.keys()]
    note = f"Not used: {' and '.join(unused)} in [analysis]. Name a method in [stock] instead."
    return shared | own.options | {"method": own.name if is_named else None}, [note] * bool(
        unused and not is_named
    )


def _batch_columns(
    case: Section, problem: Problem, members: MemberFile, by_preset: dict[str, list[Any]]
) -> tuple[dict[str, list[Any]], list[str]]:
    """The columns, with a spread beside each mean. Without `keep`, it is the one that the case writes."""
    table, inputs, kept = case.table("stock"), inputs_of(problem), []
    columns, keep = dict(members.values), cast(Keep, table.choice("keep", ("sd", "cov"), default=None))
    for name, given in inputs.items():
        spreads = [each for each in ("sd", "cov") if f"{name}_{each}" in columns.keys() - inputs.keys()]
        distribution = distribution_in(given)
        if name in columns and distribution is not None and not spreads:
            written = case.raw("variables", default={}).get(name, {})
            spread = keep or next((key for key in ("sd", "cov") if key in written), None)
            with table.blame():
                check_movable(name, distribution, "cov" if spread == "cov" else "sd")
            if spread is None:
                table.fail(
                    f"The members give the mean of {name}, but not its spread. Add a column {name}_sd or "
                    f"{name}_cov. Or say which stays, with --keep sd or --keep cov "
                    '(keep = "sd" in this table).'
                )
            if name in by_preset:
                kept.append(f"the {spread} of {name}, as each member's preset has it")
            else:
                columns[f"{name}_{spread}"] = [value := getattr(distribution, spread)] * len(members.lines)
                kept.append(f"the {spread} of {name}, {value:.4g}")
        if name in by_preset and not spreads[1:]:
            own = {key: columns.pop(f"{name}_{key}") for key in spreads}
            columns[name] = with_own_moments(
                name, by_preset[name], columns.get(name), own, keep, members.errors
            )
    if not columns:  # the members differ only in their ages, and a batch needs a column
        name = max(inputs, key=lambda name: distribution_in(inputs[name]) is not None)
        columns[name] = [inputs[name]] * len(members.lines)
    for row, error in members.errors.items():
        for cells in columns.values():
            cells[row] = InputError(error)
    return columns, [f"Kept from the case as the mean moves: {'; '.join(sorted(kept))}."] * bool(kept)


def _ranked(
    found: Batch,
    problem: Problem,
    members: MemberFile,
    target: float | Target,
    notes: list[str],
    doubts: list[str],
) -> Stock:
    assert found.times is not None
    beta, last, ages = target.beta if isinstance(target, Target) else target, found.times[-1], members.ages
    lives, doubted = found._lives(beta, ages)
    errors, warnings = dict(found.errors), {row: list(texts) for row, texts in found.warnings.items()}
    for row in members.warnings.keys() - errors.keys():
        warnings[row] = [*members.warnings[row], *warnings.get(row, ())]
    for doubt, rows in doubted.items():
        for row in rows:
            warnings.setdefault(row, []).append(doubt)
    if ages is not None:
        for row in np.flatnonzero((lives == math.inf) & (ages > last)).tolist():
            errors[row] = (
                f"It keeps the target up to the last age, {last:g} years, but is older. Extend times."
            )
            lives[row] = math.nan
        for row in np.flatnonzero((lives == -math.inf) & (ages < found.times[0])).tolist():
            warnings.setdefault(row, []).append(
                f"It misses the target at the first age, {found.times[0]:g}, and may do so today. "
                "Start times earlier."
            )
    size, file = len(lives), members.table.sheet.file
    remarks = [f"{file}: {text}" for text in remarks_on(errors, warnings, size, members.label)]
    if len(errors) == size:
        raise InputError(remarks[0])
    for remark in remarks:
        warn(remark)
    notes = [
        *notes,
        *["A life beyond the last age is ranked as if it ended there. Later times would tell more."]
        * bool(ages is not None and (lives == math.inf).any()),
        *["A present age counts as time that has passed, and not as proof of survival."]
        * (ages is not None and problem.reference_period is None),
        *given_note(problem),
        *problem._variables.notes,
    ]
    record = with_settings(found.problem, target_beta=target)
    if not (members.values or members.chosen):
        dict.update(record, by_member=())
    dict.update(record, warnings=(*problem._warnings, *doubts, *remarks))
    return Stock(
        batch=found,
        target_beta=beta,
        names=members.names,
        lines=members.lines,
        ages=ages,
        lives=lives,
        errors=dict(sorted(errors.items())),
        warnings=dict(sorted(warnings.items())),
        columns=members.columns,
        _used=members.used,
        _row_word=members.table.sheet.row_word,
        notes=tuple(notes),
        reference_period=found.reference_period,
        problem=record,
    )
