"""[stock]: the members in a file, ranked by the life that each has left."""

import inspect
import math
from typing import Any

import numpy as np

from relcore._base.errors import InputError, collected, warn
from relcore._base.types import Progress
from relcore._cases.decisions import answer_report
from relcore._cases.grid import read_times
from relcore._cases.limit_state import read_limit_state
from relcore._cases.members import MemberFile
from relcore._cases.method import matched, read_method, read_target
from relcore._cases.problem import read_problem
from relcore._cases.section import Section
from relcore._cases.stated_units import stated_units
from relcore._cases.work import Report, Work
from relcore._problem.problem import Problem
from relcore._problem.record import with_settings
from relcore._problem.varying import check_movable, distribution_in, inputs_of
from relcore._reading.text import listed
from relcore._results.batch import Batch, remarks_on
from relcore._results.stock import Stock
from relcore._results.target import Target
from relcore.methods._batch import batch
from relcore.methods._many.table import MemberTable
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
    stated = stated_units(case)
    units = {
        name: stated.get(name) if limit_state.units.get(name) is None else limit_state.units[name]
        for name in inputs_of(problem)
    }
    reading = {key: table.text(key) for key in ("sheet", "encoding", "decimal") if key in table}
    reading["missing"] = table.raw("missing", default=None)
    with collected() as doubts:
        members = MemberFile(table.path("members"), reading, limit_state, units)
        if others := sorted(row.line for row in members.table.below):  # any may have been a member
            sheet = members.table.sheet
            warn(
                f"{sheet.file}: Left out {sheet.row_word}{'s' * (len(others) > 1)} {listed(others)}, as a "
                "summary, a footnote or a comment."
            )
        if problem.findings:
            warn("The case's inspections are taken to hold for every member.")
    columns, kept = _with_spreads(case, problem, members)
    MemberTable(problem, columns, None)  # refuses columns that do not fit the variables
    notes += [*kept, *(note for note in members.table.notes if not note.startswith("Left out"))]

    def compute(progress: Progress | None, **where: Any) -> Report:
        with (
            table.blame(),
            collected(quietly=True),
        ):  # it would name rows by their number, and not by their line
            found = batch(problem, columns, times, progress=progress, **options, **where)
        return answer_report(case, _ranked(found, problem, members, target, notes, doubts))

    return Work(compute, has_xlsx=True)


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


def _with_spreads(
    case: Section, problem: Problem, members: MemberFile
) -> tuple[dict[str, list[Any]], list[str]]:
    """The columns, with a spread beside each mean. Without `keep`, it is the one that the case writes."""
    table, inputs, columns, kept = case.table("stock"), inputs_of(problem), dict(members.values), []
    keep = table.choice("keep", ("sd", "cov"), default=None)
    for name in members.values.keys() & inputs.keys():
        distribution = distribution_in(inputs[name])
        if distribution is None or (columns.keys() - inputs.keys()) & {f"{name}_sd", f"{name}_cov"}:
            continue
        written = case.raw("variables", default={}).get(name, {})
        spread = keep or next((key for key in ("sd", "cov") if key in written), None)
        with table.blame():
            check_movable(name, distribution, "cov" if spread == "cov" else "sd")
        if spread is None:
            table.fail(
                f"The members give the mean of {name}, but not its spread. Add a column {name}_sd or "
                f'{name}_cov. Or say which stays, with --keep sd or --keep cov (keep = "sd" in this table).'
            )
        value = getattr(distribution, spread)
        columns[f"{name}_{spread}"] = [value] * len(members.lines)
        kept.append(f"the {spread} of {name}, {value:.4g}")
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
    unused = [header for header in members.columns if header not in members.used]
    notes = [
        f"Inputs from the file: {', '.join(members.used)}.",
        *[f"Not used, and carried through: {', '.join(unused)}."] * bool(unused),
        *notes,
        *["A life beyond the last age is ranked as if it ended there. Later times would tell more."]
        * bool(ages is not None and (lives == math.inf).any()),
        *["A present age counts as time that has passed, and not as proof of survival."]
        * (ages is not None and problem.reference_period is None),
        *given_note(problem),
        *problem._variables.notes,
    ]
    record = with_settings(found.problem, target_beta=target)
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
