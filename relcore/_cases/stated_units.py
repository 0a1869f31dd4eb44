"""The units of an expression's variables, which only the case file knows."""

import contextlib
from typing import Any

from relcore._base.errors import InputError, warn
from relcore._cases.section import Section
from relcore._reading.units import conversion, split_quantity

_WITH_A_UNIT = ("mean", "characteristic", "location", "mode", "low", "high", "sd", "values")


def stated_units(case: Section) -> dict[str, str]:
    """For each variable that is written with a unit, the one that it is converted to."""
    units = dict(case.reading.units)
    for name, entry in case.raw("variables", default={}).items():
        with contextlib.suppress(InputError):  # an option's word, or a unit that only its model knows
            if name not in units and (written := _written_unit(entry)):
                units[name] = conversion(written, None).target or "-"
    return units


def warn_if_converted(table: Section, name: str) -> None:
    """For a formula's variable. The formula may well expect the unit as it is written."""
    used = conversion(written := _written_unit(table.raw(name)), None)
    if not used.changes_nothing:
        warn(
            f"{name} is given in {written}, and the formula gets it in {used.target or 'plain numbers'}. If "
            f"the formula expects {written}, leave the unit out; if not, write it converted."
        )


def _written_unit(entry: Any) -> str:
    entry = entry if isinstance(entry, dict) else {"mean": entry}
    values = [entry[key] for key in _WITH_A_UNIT if key in entry]
    texts = [x for each in values for x in (each if isinstance(each, list) else [each]) if isinstance(x, str)]
    return str(entry.get("unit") or (split_quantity(texts[0])[1] if texts else ""))
