"""Chloride contents from a table, in % of binder mass."""

import re
from dataclasses import dataclass, field

import numpy as np

from relcore._base.checks import non_negative
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._reading.arguments import one_of, quantity
from relcore._reading.tables.chloride_units import BINDER, CONCRETE, UNITS, unit_named, units_in_remarks
from relcore._reading.tables.headings import converted, heading, is_unit
from relcore._reading.tables.numbers import read_numbers, refuse_outside
from relcore._reading.tables.stated import (
    SCALING,
    is_remark,
    may_be_a_unit,
    refuse_unknown_ending,
    speaks_of,
    statements,
)
from relcore._reading.tables.table import Table
from relcore._reading.text import option, quoted, words
from relcore._reading.units import conversion, split_quantity

_SYMBOLS = {"binder": "%binder", "concrete": "%concrete", "kg/m3": "kg/m3", "ppm": "ppm", "lb/yd3": "pcy"}
_PER_VOLUME = {"kg/m3": 1.0, "lb/yd3": conversion("pcy", "kg/m3").factor}
# The words of a share that leave its basis open.
_OPEN_SHARE = (
    r"((%|m|w|g 100 g|wt|by|of|in|em|de|mass[ae]?|weight|peso|gew|cl|total|free|(acid|water) soluble) ?)+"
)
_SUBJECT = r"lor(id|et|ur)|\b(cl|teor\w*|contents?|concentra\w*)\b"
_NOT_OF_THE_RESULTS = r"\b(threshold|limit[e]?|\w*[ck]riti\w+|grenzwert)\b"
# In % of concrete, contents are about six times smaller and seldom reach this.
_SURELY_BINDER = 1.0
_MOST = 30.0
_USUAL_DENSITY = 2300.0


@dataclass
class Mix:
    """What the user says of the contents' unit, and of the concrete that converts it, in kg/m³."""

    unit: str | None = None
    binder_content: float | None = None
    density: float | None = None
    converted: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.unit is not None:
            self.unit = one_of("chloride_unit", unit_named(words(str(self.unit))) or self.unit, UNITS)
        self.binder_content = _per_volume("binder_content", self.binder_content, 50, 350, 1500)
        self.density = _per_volume("density", self.density, 500, _USUAL_DENSITY, 6000)

    def factor(self, unit: str, subject: str, notes: list[str]) -> float:
        """What turns a content in this unit into % of binder mass."""
        if unit == "binder":
            return 1.0
        if self.binder_content is None:
            raise InputError(
                f"{subject} is in {UNITS[unit]}. To convert it to % of binder mass, "
                f"give {option('binder_content', 'KG_PER_M3')}."
            )
        self.converted.add(unit)
        density = self.density or _USUAL_DENSITY
        also = "" if unit in _PER_VOLUME else f" and a density of {density:g} kg/m³"
        notes.append(f"Converted from {UNITS[unit]}, with {self.binder_content:g} kg/m³ of binder{also}.")
        per_volume = (_PER_VOLUME | {"concrete": density / 100, "ppm": 1e-6 * density})[unit]
        return 100 * per_volume / self.binder_content

    def content(self, name: str, value: float | str, notes: list[str]) -> float:
        """A typed content, such as 0.1 or "0.015 % concrete", in % of binder mass."""
        number, written = split_quantity(value) if isinstance(value, str) else (value, "")
        unit = "binder" if written in ("", "%") else unit_named(words(written))
        if unit not in UNITS:
            raise InputError(f"{name} cannot be in {written}. Give it in: {', '.join(UNITS.values())}.")
        return non_negative(name, number) * self.factor(unit, name, notes)

    def refuse_unused(self) -> None:
        needed = {"binder_content": self.converted, "density": self.converted - _PER_VOLUME.keys()}
        for name in (name for name in needed if getattr(self, name) is not None and not needed[name]):
            unit = UNITS[min(self.converted, default="binder")]
            raise InputError(
                f"{option(name)} has nothing to convert, as the contents are in {unit}. "
                f"Drop it, or if they are not, give {_choices()}."
            )


def _per_volume(name: str, value: object, low: float, usual: float, high: float) -> float | None:
    number = None if value is None else quantity(name, value, "kg/m³")
    if number is not None and not low <= number <= high:
        raise InputError(f"{name} is in kg/m³, such as {usual:g}, and cannot be {number:g}.")
    return number


def read_contents(table: Table, columns: list[int], mix: Mix) -> dict[int, Floats]:
    """Each column's contents in % of binder mass."""
    stated = {i: mix.unit or _stated_unit(table, i) for i in columns}
    for column in columns:
        _refuse_other_units(table, column, is_given=bool(mix.unit), is_alone=len(columns) == 1)
        if mix.unit and (own := unit_named(words(table.header[column]))) in UNITS.keys() - {mix.unit}:
            table.notes.append(f"Read as {UNITS[mix.unit]}, as asked, though the header says {UNITS[own]}.")
    known = set(filter(None, stated.values()))
    # Side by side, often only the first header has the unit.
    shared = known.pop() if len(known) == 1 else None
    contents, units = {}, {}
    for column in columns:
        unit = stated[column] or shared
        numbers = read_numbers(table, column, small=unit != "ppm")
        for index, typed in enumerate(numbers.units):
            in_cell = unit_named(words(typed))
            if (
                typed
                and (not typed.startswith("%") or unit in ("ppm", *_PER_VOLUME) or in_cell)
                and (in_cell is None or in_cell != unit)
            ):
                raise table.error(
                    index,
                    column,
                    f"is not in the column's unit. Put the unit in the header, or give {_choices()}.",
                )
        contents[column], units[column] = numbers.values, unit
    _assume_binder(table, {i: contents[i] for i in columns if units[i] is None}, mix)
    for column, unit in units.items():
        if unit:
            table.notes.append(f"Read the chloride in {UNITS[unit]}.")
            subject = f"{table.sheet.place(table.header_line)}: {quoted(table.header[column])}"
            try:
                contents[column] = contents[column] * mix.factor(unit, subject, table.notes)
            except InputError as reason:
                raise InputError(f"{reason} If that is not its unit, give {_choices()}.") from None
        refuse_outside(table, column, contents[column], 0, _MOST, "a chloride content")
    return contents


def without_conversions(table: Table, columns: list[int]) -> list[int]:
    """Of one content given by mass of concrete and of binder, as laboratories do, only the latter."""
    units = {i: unit_named(words(table.header[i])) for i in columns}
    binder = [i for i in columns if units[i] == "binder"]
    # Headers that differ before their units are of different profiles.
    starts = (words(re.split(r"[(\[%]", table.header[i])[0]) for i in columns)
    names = {re.sub(f"{BINDER}|{CONCRETE}", "", start) for start in starts}
    is_one_content = len(names) == len(binder) == 1 and len(set(units.values()) - {None}) == len(columns)
    return binder if is_one_content else columns


def _choices() -> str:
    return option("chloride_unit", "|".join(UNITS))


def _stated_unit(table: Table, column: int) -> str | None:
    label = words(table.header[column])
    # "Sample 1" names a profile; only beside a unit or the word chloride does "sample" name a basis.
    unit = unit_named(re.sub(r"^(sample|amostra|concrete|concreto|conc|cem)\b", "", label))
    if unit == "other":
        raise table.header_error(
            f"cannot tell the unit of {quoted(table.header[column])}. If it is %, kg/m³, lb/yd³ or ppm, "
            f"give {_choices()}. If not, convert the column to one of those."
        )
    if unit is None:
        said = set(units_in_remarks(table, unless=_NOT_OF_THE_RESULTS))
        if len(said) > 1:
            raise table.header_error(
                f"the titles and notes name several units of chloride. Give {_choices()}."
            )
        unit = said.pop() if said else None
        if unit in UNITS:
            table.notes.append(f"Read as {UNITS[unit]}, which a title or a note names.")
    return unit


def _refuse_other_units(table: Table, column: int, *, is_given: bool, is_alone: bool) -> None:
    """Refuse what the words of a basis would hide, as in "0.1 % binder", and what is no unit of chloride."""
    label = table.header[column]
    name, marked, last = heading(label)
    has_unit = unit_named(words(label)) is not None
    texts = [*marked, *[last] * ((len(last) > 1 or last == "m") and not name[-1:].isdigit())]
    texts += [share[0] for share in re.finditer("%.+", name)]
    if not (has_unit or is_given):
        texts += [
            text
            for _, remark in table.remarks()
            for about, text in statements(remark)
            if speaks_of(f"{_SUBJECT}|^units?", about) and may_be_a_unit(text, None)
        ]
    if scale := re.search(
        rf"{SCALING.pattern}|(?<![\d.,])(0[.,]0*1|1/10+) ?(%|[a-z]{{2}})", label, re.IGNORECASE
    ):
        raise table.header_error(
            f"{quoted(label)} has a scale, {scale[0].strip()!r}. "
            f"Convert the column to one of: {', '.join(UNITS.values())}."
        )
    for text in texts:
        unit, plain = unit_named(words(f"cl {text}")), words(text)
        if unit in UNITS:
            convert = converted(text, _SYMBOLS[unit])
            is_sound = convert.changes_nothing if convert else not (is_unit(text) or SCALING.search(text))
        else:
            is_a_name = not (is_alone or is_unit(text) or re.search("^[a-z]{2}|[/%]", text))
            is_open = bool(re.fullmatch(_OPEN_SHARE, plain)) and ("%" in plain or not is_unit(text))
            is_a_remark = is_remark(text, "%") or (has_unit and not is_unit(text) and "/" not in text)
            is_sound = is_given or is_a_name or is_open or is_a_remark
        if not is_sound:
            raise table.header_error(
                f"{quoted(label)} seems to be in {text!r}, which is no unit of chloride that relcore knows. "
                f"Convert the column. Or, if that is not its unit, give {_choices()}."
            )
    if is_alone and not (has_unit or is_given or "%" in label):
        refuse_unknown_ending(
            table, column, _SUBJECT + "|^(free|bound|livres?|totais)", f"Give {_choices()}."
        )


def _assume_binder(table: Table, contents: dict[int, Floats], mix: Mix) -> None:
    peaks = {i: np.nanmax(values) for i, values in contents.items() if not np.isnan(values).all()}
    if not peaks:
        return
    column = max(peaks, key=peaks.__getitem__)
    if peaks[column] < _SURELY_BINDER or mix.binder_content is not None:
        raise table.error(
            int(np.nanargmax(contents[column])),
            column,
            "is the greatest content, and may be in % of concrete or of binder. Say which in the header, "
            f"or give {_choices()}.",
        )
    table.notes.append("The file does not say what the chloride is a share of: taken as % of binder mass.")
