"""The inputs of a table that varies the case's: a design option, a curve, a repair or a site."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from relcore._base.errors import warn
from relcore._cases.limit_state import LimitState
from relcore._cases.problem import read_variables
from relcore._cases.section import Section
from relcore.models._origin import preset_of


def read_variant(
    table: Section, limit_states: Iterable[LimitState], before: Mapping[str, Any], known: Iterable[str] = ()
) -> dict[str, Any]:
    """As `read_variables`, with a warning where a preset replaces a value that was written `before`."""
    sources: dict[str, str] = {}
    changes = read_variables(table, limit_states, known, sources)
    overruled = [
        name
        for name, source in sources.items()
        if source.startswith("preset ")
        and not re.search(rf"[( ]{re.escape(name)} = ", source)  # which asks for it by name
        and name in before
        and preset_of(before[name]) is None
        and before[name] != changes[name]
    ]
    if overruled:
        swaps = "; ".join(f"{name} is {changes[name]!r} and not {before[name]!r}" for name in overruled)
        warn(
            f"In {table.place}, a preset overrules the case's own {' and '.join(overruled)}: {swaps}. "
            "To keep the case's value, give it again in that table's variables."
        )
    return changes
