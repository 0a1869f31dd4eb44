"""What [stock] says: the limit states, the file of members, and each member's inputs and findings."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, cast

from relcore._base.errors import InputError, Kind, collected, kind_of, suggest, warn
from relcore._base.types import Floats, Progress
from relcore._cases.inspections import FindingEntry, entries_of
from relcore._cases.limit_state import LimitState
from relcore._cases.member_columns import Mapped
from relcore._cases.member_findings import FindingCells
from relcore._cases.member_presets import MemberPresets, with_own_moments
from relcore._cases.members import MemberFile
from relcore._cases.method import read_method
from relcore._cases.section import Section
from relcore._cases.stated_units import stated_units
from relcore._cases.stock_limit_states import StockLimitStates
from relcore._problem.findings.kinds import Inspection, survived
from relcore._problem.problem import Problem
from relcore._problem.varying import Keep, check_movable, distribution_in, inputs_of
from relcore._reading.text import listed, quoted
from relcore._results.batch import Batch, remarks_on
from relcore.methods._batch import batch_within
from relcore.methods._many.table import MemberTable, column_names

_SHARED_OPTIONS = ("seed", "threads", "target_cov")


class StockCase:
    """A task reads any columns of its own from `members`, and then calls `finish`.

    Attributes
    ----------
    problems, targets : by limit state, whose name is "" if it is the only one.
    notes, doubts : on how the file was read.
    """

    def __init__(self, case: Section, *, needs_target: bool) -> None:
        self.case, self.table = case, case.table("stock")
        self.analysis = case.table("analysis", required=False)
        self.states = StockLimitStates(case, needs_target=needs_target)
        self.options, self.notes = _read_options(self.table, self.analysis)
        for key in ("target", "target_beta", "target_pf", "annual", "times"):
            self.table.explain_if_unread(key, f"Move {key} under [analysis].")
        for key in ("keep", "survived"):
            self.analysis.explain_if_unread(key, f"Move {key} under [stock].")
        if "members" not in self.table:
            self.table.fail(
                'Name the file of members: members = "FILE" here, or --members FILE in the command.'
            )
        whole, limit_state = self.states.whole, self.states.limit_state
        self._presets = MemberPresets(case, inputs_of(whole))
        with collected() as self.doubts:
            self.members = _read_members(case, whole, limit_state, self._presets)
            entries = [
                FindingEntry(case, each, whole, limit_state, FindingCells(self.members))
                for each in entries_of(case)
            ]
            if any(not each.by_row for each in entries):
                some = " that name no column" * any(each.by_row for each in entries)
                warn(f"The case's inspections{some} are taken to hold for every member.")
        self.problems, self.targets = self.states.problems(entries), self.states.targets
        self._findings = self._findings_by_row([each for each in entries if each.by_row])

    def finish(self) -> None:
        members, whole = self.members, self.states.whole
        with collected() as doubts:
            members.finish()
            if others := sorted(row.line for row in members.table.below):  # any may have been a member
                sheet = members.table.sheet
                warn(
                    f"{sheet.file}: Left out {sheet.row_word}{'s' * (len(others) > 1)} {listed(others)}, "
                    "as a summary, a footnote or a comment."
                )
        self.doubts += doubts
        by_preset = self._presets.variables(members.chosen, members.errors, members.warnings)
        columns, kept = _batch_columns(self.case, whole, members, by_preset)
        self._tables = {}
        for name, problem in self.problems.items():
            own = set(column_names(inputs_of(problem))) - (whole.variables.keys() - problem.variables.keys())
            self._tables[name] = {key: each for key, each in columns.items() if key in own} or {
                "name": members.lines
            }
            for row, error in members.errors.items():
                self._findings[name][row] = InputError(error)
            MemberTable(
                problem, self._tables[name], None, self._findings[name]
            )  # refuses columns that do not fit
        read = (note for note in members.table.notes if kind_of(note) != Kind.ROWS_LEFT_OUT)
        self.notes = [*_sources(whole, members, by_preset), *self.notes, *kept, *read]

    def batches(
        self, times: Floats, spans: Floats | None, progress: Progress | None, **where: Any
    ) -> dict[str, Batch]:
        found: dict[str, Batch] = {}
        options = self.options | where
        # Their warnings would name rows by their number, and not by their line.
        with self.table.blame(), collected(quietly=True):
            for name, problem in self.problems.items():
                own: dict[str, Any] = {"findings": self._findings[name], "progress": progress}
                found[name] = batch_within(problem, self._tables[name], times, spans, **own, **options)
                options = options if found[name].seed is None else options | {"seed": found[name].seed}
        return found

    def with_files_warnings(
        self, errors: Collection[int], warnings: Mapping[int, Any]
    ) -> dict[int, list[str]]:
        own = {row: texts for row, texts in self.members.warnings.items() if row not in errors}
        return {row: [*own.get(row, ()), *warnings.get(row, ())] for row in sorted({*own, *warnings})}

    def remarks(self, errors: Mapping[int, str], warnings: Mapping[int, Any]) -> list[str]:
        """Warn of the rows' errors and warnings, by their lines in the file."""
        size, file = len(self.members.lines), self.members.table.sheet.file
        remarks = [f"{file}: {text}" for text in remarks_on(errors, warnings, size, self.members.label)]
        if len(errors) == size:
            raise InputError(remarks[0])
        for remark in remarks:
            warn(remark)
        return remarks

    def _findings_by_row(self, entries: list[FindingEntry]) -> dict[str, list[Any]]:
        members = self.members
        findings: dict[str, list[Any]] = {name: [[] for _ in members.lines] for name in self.problems}
        for entry in entries:
            names, adapted = self.states.use_of(entry)
            for row in (row for row in range(len(members.lines)) if row not in members.errors):
                if (finding := self._of_row(entry, row, adapted)) is not None:
                    for name in names:
                        findings[name][row].append(finding)
        for name, table in self.states.surviving.items():
            if members.ages is None:
                table.fail(
                    "No column gives the present age. Add one, or name it in [stock.columns].", "survived"
                )
            # Part of a year would count as having carried that whole year's load.
            is_renewed = bool(self.problems[name]._variables.periods)
            for own, age in zip(findings[name], members.ages.tolist(), strict=True):
                if age >= 1 or (age > 0 and not is_renewed):
                    own.append(survived(math.floor(age) if is_renewed else age))
        return findings

    def _of_row(self, entry: FindingEntry, row: int, adapted: Callable[[Any], Any]) -> Inspection | None:
        try:
            finding = entry.of_row(row)
        except InputError as error:
            self.members.errors[row] = f"In {entry.entry.place}: {error}"
            return None
        return finding and adapted(finding)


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
    return columns, [f"Kept from the case as the mean moves: {'; '.join(sorted(kept))}."] * bool(kept)
