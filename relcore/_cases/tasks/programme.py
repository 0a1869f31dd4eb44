"""[programme]: which members of the [stock] to repair in which year, within each year's budget."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.errors import InputError, collected, warn
from relcore._base.types import Floats, Progress
from relcore._cases.decisions import answer_report, read_unchanged
from relcore._cases.expression import Expression
from relcore._cases.grid import read_times
from relcore._cases.member_findings import column_in, is_column
from relcore._cases.members import MemberFile
from relcore._cases.problem import read_variables
from relcore._cases.section import Section
from relcore._cases.stock import StockCase
from relcore._cases.work import Report, Work
from relcore._problem.record import with_settings
from relcore._reading.tables.named import NamedColumn
from relcore._results.batch import Batch
from relcore.decisions._programme import checked_repair, checked_terms, funded, safety_among
from relcore.decisions._stock_years import as_repaired


def prepare(case: Section) -> Work:
    table, stock = case.table("programme"), StockCase(case, needs_target=False)
    members, ages = stock.members, stock.members.ages
    if ages is None:
        stock.table.fail("A programme needs each member's present age, or its year built. Add a column.")
    options = _read_options(table, stock)
    prices = _Prices(table.table("columns", required=False), members)
    options["repair"] = prices.read(table, "repair")
    if "" in stock.problems:
        options["loss"] = {"": prices.read(table, "loss")}
    elif not table.holds("loss", dict) or is_column(table, "loss"):
        table.fail(f"Give each limit state its loss, as in loss.{next(iter(stock.problems))} = 500.")
    else:
        options["loss"] = {name: prices.read(table.table("loss"), name) for name in stock.problems}
    stock.finish()
    times, spans = read_times(stock.analysis), ages[:, None] + np.array([1.0, options["horizon"]])
    if times is None:
        times = np.arange(1.0, math.ceil(np.nanmax(ages, initial=0)) + options["horizon"] + 1)

    def rows(progress: Progress | None, **where: Any) -> None:
        for found in stock.batches(times, spans, progress, **where).values():
            with table.blame():
                repair = options["repaired"], options["unchanged"], options["horizon"]
                as_repaired(found, *repair, threads=options["threads"], progress=progress, **where)

    def compute(progress: Progress | None, **where: Any) -> Report:
        batches: dict[str, Batch] = stock.batches(times, spans, progress, **where)
        with table.blame(), collected() as remarks:
            answer = funded(
                batches,
                lambda errors, warnings: stock.remarks(errors, stock.with_files_warnings(errors, warnings)),
                age=ages,
                progress=progress,
                **options,
                **where,
            )
        answer = replace(
            answer,
            warnings=stock.with_files_warnings(answer.errors, answer.warnings),
            _names=members.names,
            _columns=members.columns,
            _used=members.used,
            _file_lines=members.lines,
            _row_word=members.table.sheet.row_word,
            _first_year=int(members.year or 0),
            notes=(*stock.notes, *prices.notes(), *answer.notes),
        )
        for text in answer._unsafe_lines():
            warn(text)
        record = with_settings(answer.problem, repair=prices.words["repair"])
        losses = {key: text for key, text in prices.words.items() if key != "repair"}
        record = with_settings(record, loss=losses["loss"] if "" in batches else losses)
        dict.update(record, warnings=(*stock.states.whole._warnings, *stock.doubts, *remarks))
        return answer_report(case, replace(answer, problem=record))

    return Work(compute, has_xlsx=True, part=rows)


def _read_options(table: Section, stock: StockCase) -> dict[str, Any]:
    terms: dict[str, Any] = {
        "budget": table.numbers("budget") if table.holds("budget", list) else table.number("budget"),
        "years": table.number("years", "years"),
        "horizon": table.number("horizon", "years"),
        "discount_rate": table.number("discount_rate"),
    }
    whole = stock.states.whole
    repaired: Mapping[str, Any] = {}
    if "repaired" in table:
        repaired = read_variables(table.table("repaired"), [stock.states.limit_state], whole.variables)
    periods = {name: stock.problems[name].reference_period for name in stock.targets}
    with table.blame():
        terms["years"], terms["horizon"], *_ = checked_terms(**terms)
        safety = safety_among(table.raw("safety", default=None), periods, len(stock.problems))
        repaired, unchanged = checked_repair([whole], repaired, read_unchanged(table))
        whole.replace(**repaired)
    return terms | {
        "target_beta": stock.targets,
        "safety": safety,
        "repaired": repaired,
        "unchanged": unchanged,
        "threads": stock.options.get("threads"),
    }


class _Prices:
    """Numbers, columns and formulas in columns. A bad cell leaves its member's β to be worked out."""

    def __init__(self, aliases: Section, members: MemberFile) -> None:
        self.aliases, self.members = aliases, members
        self.words: dict[str, str] = {}
        self._headers: dict[str, None] = {}

    def notes(self) -> list[str]:
        headers = ", ".join(map(repr, self._headers))
        return [f"Prices take these columns as written, with no change of unit: {headers}."] * bool(headers)

    def read(self, table: Section, key: str) -> Any:
        """One number, or for each row its number or its error."""
        earlier, self.members.errors = self.members.errors, {}
        values: Any
        if is_column(table, key):
            column = column_in(table, key, self.members)
            if column.given_unit:
                table.fail("A price has no unit to convert. Remove it, or write a formula.", key)
            values, self.words[key] = self._numbers(column), f"the column {column.header!r}"
        elif table.holds(key, str):
            values, self.words[key] = self._by_formula(table, key), table.text(key)
        else:
            values = table.number(key)
            if values < 0:
                table.fail("A price cannot be negative.", key)
            self.words[key] = f"{values:g}"
        faults, self.members.errors = self.members.errors, earlier
        if np.ndim(values) == 0:
            return values
        return [
            InputError(faults[row]) if row in faults else value for row, value in enumerate(values.tolist())
        ]

    def _numbers(self, column: NamedColumn) -> Floats:
        self._headers[column.header] = None
        values = self.members.numbers(replace(column, is_all_name=True), "")
        for row in np.flatnonzero(values < 0).tolist():
            self.members.fault(column, row, "is negative, which no price or size can be.")
        return values

    def _by_formula(self, table: Section, key: str) -> Any:
        with table.blame(key):
            formula = Expression(table.text(key))
            return formula(**{name: self._term(name) for name in formula.__signature__.parameters})

    def _term(self, name: str) -> Floats | float:
        if name in self.aliases:
            if is_column(self.aliases, name):
                return self._numbers(column_in(self.aliases, name, self.members))
            if not self.aliases.holds(name, str):
                return self.aliases.number(name)
            return self._numbers(self.members.column(self.aliases.text(name)))
        if name == "age" and self.members.ages is not None:
            return self.members.ages
        try:
            return self._numbers(self.members.column(name))
        except InputError as error:
            raise InputError(f'{error} Or write {name} = "HEADER" in [programme.columns].') from None
