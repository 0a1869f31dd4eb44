"""What checked a result that was saved before results had `checks`."""

import re
from collections.abc import Mapping
from typing import Any

_ANSWERED_BY = re.compile(r"Answered by .*?(?:; checked against (.*))?\.")
_BY_METHOD = {
    "form": "sample_at_design_points",
    "sorm": "sample_at_design_points",
    "line_sampling": "probes_and_scans",
    "subset_simulation": "annealed_sampling",
    "response_surface": "call_at_design_point",
}


def released_checks(data: Mapping[str, Any]) -> tuple[str, ...]:
    """Those files name the checks in a note, or leave them to follow from the method and its settings."""
    for note in data["notes"]:
        if match := _ANSWERED_BY.fullmatch(note):
            return tuple(match[1].split(", ")) if match[1] else ()
    method, settings = data["method"], (data.get("problem") or {}).get("settings")
    if method not in _BY_METHOD or settings is None or not settings.get("check", True):
        return ()
    return () if method in ("form", "sorm") and data["engine"] != "compiled" else (_BY_METHOD[method],)
