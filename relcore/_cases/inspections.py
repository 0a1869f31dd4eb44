"""[[inspections]]: what was found on site. In a stock, an entry may take its numbers from columns."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from relcore._base.errors import InputError, suggest
from relcore._cases.limit_state import LimitState, described, read_input
from relcore._cases.quantity import read_quantity
from relcore._cases.section import Section
from relcore._cases.stated_units import stated_units
from relcore._problem.limit_states.named_quantities import Quantity, function_of, label_of
from relcore._problem.problem import Problem
from relcore._reading.units import conversion
from relcore.inspections import (
    Inspection,
    corrosion_found,
    measured,
    no_corrosion,
    proof_load,
    survived,
    within,
)

if TYPE_CHECKING:
    from relcore._cases.member_findings import FindingCells

_SURVEYS = ("no_corrosion", "corrosion_found")
_NO_STOCK = "Only a stock has columns and calendar years. Give a number and the age t, or add [stock]."

Bounds = tuple[float | None, float | None]


def read_findings(case: Section, problem: Problem, limit_state: LimitState) -> list[Inspection]:
    return [FindingEntry(case, entry, problem, limit_state).shared() for entry in entries_of(case)]


def entries_of(case: Section) -> list[Section]:
    entries = case.tables("inspections", required=False)
    if "inspections" in case and not entries:
        case.fail("The list is empty. Give a finding, or remove it.", "inspections")
    return entries


class FindingEntry:
    """
    Attributes
    ----------
    quantity, inputs : what it saw, or None for survival; and the names of that quantity's own inputs.
    by_row : for each key that differs between members, each row's value, or None where it has none.
    """

    quantity: Quantity | None = None
    inputs: tuple[str, ...] = ()

    def __init__(
        self,
        case: Section,
        entry: Section,
        problem: Problem,
        limit_state: LimitState,
        cells: "FindingCells | None" = None,
    ) -> None:
        self.entry, self.problem, self.limit_state, self.cells = entry, problem, limit_state, cells
        self.kind = entry.choice("kind", ("measured", "within", *_SURVEYS, "proof_load", "survived"))
        self.by_row: dict[str, list[Any]] = {}
        self._fixed: dict[str, Any] = {}
        self._written: dict[str, set[str]] = {}  # the units of a reading and of its error
        self._units = stated_units(case) if cells else {}
        with entry.blame():
            self._read_age()
            if self.kind in _SURVEYS:
                self._read_survey()
            elif self.kind == "proof_load":
                self.quantity = "margin"
                self._read_inputs("loads", limit_state)
                entry.table("loads").refuse_unread()
            elif self.kind != "survived":
                self._read_reading()

    def shared(self) -> Inspection:
        """The finding of an entry that is the same for all members."""
        with self.entry.blame():
            finding = self._finding(self._fixed)
            if finding is None:
                raise InputError("This rating has no bounds, so the entry says nothing. Remove it.")
        return finding

    def of_row(self, row: int) -> Inspection | None:
        """None where the member has no such finding."""
        assert self.cells is not None
        members, own = self.cells.members, {key: each[row] for key, each in self.by_row.items()}
        empty = [key for key, value in own.items() if value is None]
        if {"low", "high"} <= own.keys() and {"low", "high"} - set(empty):
            empty = [key for key in empty if key not in ("low", "high")]  # that side is open
        if empty:
            details = ("t", "sd", "cov", "detection", "false_alarm")
            is_detail = {key: key in details or (key[0] == ":" and self.kind != "proof_load") for key in own}
            filled = [key for key in own if not is_detail[key]]
            if filled and all(is_detail[key] for key in empty) and row not in members.errors:
                headers = self.cells.headers
                lacking, unused = (headers.get(key) or headers["year"] for key in (empty[0], filled[0]))
                text = f"{unused!r} is not used, since {lacking!r} is empty."
                members.warnings.setdefault(row, []).append(text)
            return None
        if "t" in own and members.ages is not None and not 0 <= own["t"] <= members.ages[row]:
            header = self.cells.headers.get("t") or self.cells.headers.get("year") or "The year"
            when = "before it was built" if own["t"] < 0 else "after its present age"
            raise InputError(f"{header!r} puts an inspection {when}. Correct the date or the age.")
        return self._finding(self._fixed | own)

    def _finding(self, given: Mapping[str, Any]) -> Inspection | None:
        t, is_as_written = given.get("t"), given.get("answer", True)
        if self.quantity is None:
            return survived(given["t"])
        if self.kind in _SURVEYS:
            make = corrosion_found if (self.kind == "corrosion_found") == is_as_written else no_corrosion
            options = {key: given[key] for key in ("detection", "false_alarm") if key in given}
            return make(given["t"], onset=self.quantity, **options)
        inputs = {name: given[f":{name}"] for name in self.inputs}
        if self.kind == "proof_load":
            return proof_load(inputs, t=t)
        sd, cov, side = given.get("sd"), given.get("cov"), given.get("side")
        if self.kind == "measured" and not side:
            return measured(self.quantity, given["value"], t=t, sd=sd, cov=cov, inputs=inputs)
        low, high = given.get("rating") or (given.get("low"), given.get("high"))
        if side:
            low, high = (None, given["value"]) if side < 0 else (given["value"], None)
            sd = sd if cov is None else cov * given["value"]
        if "rating" in given and low is None and high is None:
            return None
        return within(
            self.quantity, *((low, high) if is_as_written else (high, low)), t=t, sd=sd, inputs=inputs
        )

    def _columns(self, table: Section, key: str) -> "FindingCells | None":
        """What reads the key's column, if it names one."""
        if not (table.holds(key, dict) and "column" in table.raw(key)):
            return None
        return self.cells or table.fail(_NO_STOCK, key)

    def _keep(self, key: str, values: Any) -> None:
        self.by_row[key] = [None if math.isnan(value) else value for value in values.tolist()]

    def _read_number(self, key: str, unit: str | None = "") -> None:
        if cells := self._columns(self.entry, key):
            if key == "value":
                values, self._written[key], sides = cells.readings(self.entry, key, unit)
            else:
                values, self._written[key] = cells.numbers(self.entry, key, unit)
            self._keep(key, values)
            if key == "value":
                self.by_row["side"] = sides.tolist()
            return
        number, written = self.entry.quantity(key)
        self._written[key] = {written}
        with self.entry.blame(key):
            self._fixed[key] = (
                conversion(written, unit)(number, difference=key == "sd") if written else number
            )

    def _read_age(self) -> None:
        key = self.entry.one_of("t", "year", required=False)
        if key == "year" or self._columns(self.entry, "t"):
            self._keep("t", (self.cells or self.entry.fail(_NO_STOCK, "year")).ages(self.entry))
        elif key or self.kind in (*_SURVEYS, "survived"):
            self._fixed["t"] = self.entry.number("t", "years")

    def _read_answer(self) -> None:
        if cells := self._columns(self.entry, "answer"):
            self.by_row["answer"] = cells.members.switches(cells.column(self.entry, "answer"), required=False)
        else:
            self._fixed["answer"] = self.entry.flag("answer", default=True)

    def _read_survey(self) -> None:
        for key in ("detection", "false_alarm"):
            if key in self.entry:
                self._read_number(key)
        self.quantity = read_quantity(self.entry, "onset", self.problem) or "initiation_time"
        self._read_answer()

    def _read_reading(self) -> None:
        entry = self.entry
        self.quantity = quantity = read_quantity(entry, "quantity", self.problem) or entry.missing(
            "quantity", "expression"
        )
        unit = label_of(quantity)[1] or None
        if isinstance(quantity, str) and quantity in self.limit_state.units:
            unit = self.limit_state.units[quantity]
            unit = self._units.get(quantity) if unit is None else unit
        if self.kind == "measured":
            keys = ["value", str(entry.one_of("sd", "cov"))]
        else:
            keys = [key for key in ("low", "high", "sd") if key in entry]
        for key in keys:
            self._read_number(key, "" if key == "cov" else unit)
        if self.kind == "within":
            self._read_bounds(unit)
        self._check_units(unit)
        model = described("", function_of(self.problem, quantity))
        if not any(model.units.values()):  # an expression, which takes any unit
            model.units.update(dict.fromkeys(model.units))
        self._read_inputs("inputs", model)

    def _read_bounds(self, unit: str | None) -> None:
        entry, sides = self.entry, [key for key in ("low", "high") if key in self.entry]
        if "rating" not in entry:
            if not sides:
                entry.missing("low", "high", "rating")
            if len(sides) == 1:
                self._read_answer()
            entry.explain_if_unread("answer", "Only one bound has an opposite. Keep low or high.")
            return
        entry.one_of("rating", *sides)
        table = entry.table("ratings")
        ratings = {_rating(name): self._bounds_of(table, name, unit) for name in table}
        advice = f"is not among the case's ratings: {', '.join(table)}."
        if cells := self._columns(entry, "rating"):
            column = cells.column(entry, "rating")
            self.by_row["rating"] = found = [
                ratings.get(_rating(text)) for text in cells.members.words(column)
            ]
            for row in (row for row, text in enumerate(column.texts()) if text and found[row] is None):
                cells.members.fault(column, row, advice)
        else:
            word = str(entry.integer("rating")) if entry.holds("rating", int) else entry.text("rating")
            self._fixed["rating"] = ratings.get(_rating(word)) or entry.fail(suggest(word, table), "rating")

    def _bounds_of(self, ratings: Section, name: str, unit: str | None) -> Bounds:
        if not ratings.holds(name, dict):
            ratings.fail("Give its bounds as { low = 5, high = 15 }. Either may be left out.", name)
        table = ratings.table(name)
        low, high = (table.number(key, unit, default=None) for key in ("low", "high"))
        if low is not None and high is not None and low >= high:
            table.fail("low must be below high.")
        self._written.setdefault("ratings", set()).update(
            table.quantity(k)[1] for k in ("low", "high") if k in table
        )
        return low, high

    def _check_units(self, unit: str | None) -> None:
        """Beside "3 cm", a bare 0.4 may be meant in cm or in the quantity's own mm."""
        keys = [key for key in ("value", "low", "high", "ratings", "sd") if key in self._written]
        written = {each for key in keys for each in self._written[key]}
        if self.by_row.keys() & keys:
            bare = [key for key in keys if "" in self._written[key]]
            others = {each for key in keys if bare[1:] or key not in bare for each in self._written[key]}
            is_mixed = bool(bare) and any(
                not math.isclose(conversion(each, unit).factor, 1) for each in others - {""}
            )
        else:
            is_mixed = "" in written and len(written) > 1
        if is_mixed:
            self.entry.fail(f"Only one of {' and '.join(keys)} has a unit. Give both a unit, or neither.")

    def _read_inputs(self, key: str, model: LimitState) -> None:
        entries = self.entry.table(key, required=False)
        self.inputs = tuple(name for name in model.units if name in entries)
        for name in self.inputs:
            if cells := self._columns(entries, name):
                self._keep(f":{name}", cells.numbers(entries, name, model.units[name], name=f":{name}")[0])
            elif entries.holds(name, dict) and (build := self._variable_by_row(entries, name, model)):
                self.by_row[f":{name}"] = build()
            else:
                self._fixed[f":{name}"] = read_input(entries, name, [model])

    def _variable_by_row(
        self, entries: Section, name: str, model: LimitState
    ) -> Callable[[], list[Any]] | None:
        """For a distribution with some of its numbers in columns."""
        written = entries.raw(name)
        if not any(isinstance(value, dict) and "column" in value for value in written.values()):
            return None
        table, cells = entries.table(name), self.cells or entries.fail(_NO_STOCK, name)
        unit = table.text("unit", default=model.units[name])
        columns = {
            key: cells.numbers(table, key, "" if key == "cov" else unit, name=f":{name}")[0].tolist()
            for key in written
            if isinstance(table.raw(key), dict)
        }

        def variable(row: int) -> Any:
            own = {key: each[row] for key, each in columns.items()}
            if any(map(math.isnan, own.values())):
                return None
            section = entries.with_entries({name: written | own})
            try:
                found = read_input(section, name, [model])
            except InputError as error:
                cells.members.errors.setdefault(row, str(error))
                return None
            section.refuse_unread()
            return found

        return lambda: list(map(variable, range(len(cells.members.lines))))


def _rating(text: str) -> str | float:
    """The rating 2.0 is 2, and "2,0" too. But "A+" is not "A-"."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return " ".join(text.casefold().split())
