"""The models, the inputs and the findings of a report."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from relcore._base.errors import InputError
from relcore._base.record import as_record
from relcore._problem.limit_states.parts import parts_of
from relcore._problem.words import INPUT_HEADING, input_rows, shown
from relcore._results import summary
from relcore._results.base import BaseResult
from relcore._results.report_context import ReportContext
from relcore.models import _catalogue
from relcore.models._description import prose_of
from relcore.models._stages import ROLES

_HEADING = (*INPUT_HEADING, "Valid range")
_STAGES_GIVE = {role: name for role, name in ROLES.items() if role != "failure"}

Records = dict[str, Mapping[str, Any]]


def records_of(result: BaseResult) -> Records:
    """Each problem by its name, which is "" for the only one or the main one."""
    record = result._reported_problem()
    others = dict(record.get("alternatives", {}))
    main = {"": record} if "inputs" in record and not others else {}
    return main | others | ({"After a repair": record["repaired"]} if "repaired" in record else {})


def models_of(records: Records) -> list[dict[str, Any]]:
    """Each model once, with the places that it fills."""
    models: dict[Any, dict[str, Any]] = {}
    for record in records.values():
        subject, parts = as_record(record).subject, record.get("parts", ())
        functions = (
            [part.function for part in parts_of(subject.limit_state)] if subject else [None] * len(parts)
        )
        for part, function in zip(parts, functions, strict=True):
            key = part["model"], part.get("gives"), id(getattr(function, "__code__", None))
            if key not in models:
                models[key] = _model(part["model"], function, _gives(part)) | {"places": {}}
            names = ", ".join(f"{old} = {new}" for old, new in part.get("renamed", {}).items())
            place = f"{part['place']} (with {names})".lstrip() if names else part["place"]
            models[key]["places"] |= dict.fromkeys(filter(None, [place]))
    return list(models.values())


def _gives(part: Mapping[str, Any]) -> str:
    return part.get("gives") or _STAGES_GIVE.get(part["place"].rpartition("/")[2], "g")


def _model(name: str, function: Callable[..., Any] | None, gives: str) -> dict[str, Any]:
    try:
        described = _catalogue.describe(_catalogue.find(name))
    except InputError:
        return _own_model(name, function, gives) | (
            {} if gives in ("g", *ROLES.values()) else {"validity": ""}
        )
    ranges = [
        f"{item.name} from {item.valid[0]:g} to {item.valid[1]:g} {item.unit}".rstrip()
        for item in described.inputs
        if item.valid
    ]
    validity = "; ".join(ranges) or "no limits on the inputs are recorded, beyond what the text says"
    return {"name": name, "text": _paragraphs(described.doc), "validity": f"{validity}."}


def _own_model(name: str, function: Callable[..., Any] | None, gives: str) -> dict[str, Any]:
    validity = "this is not a model of the catalogue, so its source and range are for the author to state."
    if function is None or not inspect.isroutine(inspect.unwrap(function)):
        is_formula = gives != "g" or not name.strip("<>").isidentifier()
        text = (
            [(True, f"{gives} = {name}")] if is_formula else [(False, "The function's code is not recorded.")]
        )
        return {"name": "Formula" if is_formula else name, "text": text, "validity": validity}
    try:
        text = [(True, textwrap.dedent(inspect.getsource(function)).rstrip())]
        if function.__module__.startswith("relcore."):  # a bridge's check, whose docstring has its source
            code = text[0][1].rpartition('"""')[2].replace("return ", "g = ").strip("\n")
            return {
                "name": name,
                "text": [*_paragraphs(inspect.getdoc(function) or ""), (True, textwrap.dedent(code))],
                "validity": "",
            }
    except (OSError, TypeError):
        text = [
            *_paragraphs(inspect.getdoc(function) or ""),
            (False, "The function's code could not be read."),
        ]
    return {"name": "Function" if name == "<lambda>" else name, "text": text, "validity": validity}


def _paragraphs(doc: str) -> list[tuple[bool, str]]:
    """With True for an equation, which a docstring indents."""
    parts = filter(str.strip, prose_of(doc).replace("Notes\n-----\n", "\n\n").split("\n\n"))
    return [
        (True, textwrap.dedent(part).strip("\n"))
        if part.lstrip("\n")[0] == " "
        else (False, part.replace("`", ""))
        for part in parts
    ]


def presets_of(records: Records, occasion: ReportContext) -> list[dict[str, Any]]:
    names = {
        item["preset"]: None
        for each in records.values()
        for item in each.get("inputs", ())
        if "preset" in item
    }
    docs = {name: _catalogue.describe(_catalogue.preset_function(name)).doc for name in names}
    presets = []
    for name, doc in docs.items():
        users: dict[str, dict[str, None]] = {}  # by the preset's options, the design options that have them
        for option in [each for each in records if each in occasion.own_sources] or [""]:
            for text in occasion.own_sources.get(option, occasion.sources).values():
                if text.startswith(f"preset {name} ("):
                    users.setdefault(text.partition(" (")[2][:-1], {})[option] = None
        options = ". ".join(
            f"For {' and for '.join(own)}: {text}" if any(own) else text for text, own in users.items()
        )
        presets.append(
            {"name": name, "options": options, "text": _paragraphs(doc.partition("\n\nNotes\n")[0])}
        )
    return presets


def input_tables(records: Records, occasion: ReportContext) -> list[dict[str, Any]]:
    """A problem with the model and the inputs of an earlier one shows only what differs."""
    tables = []
    firsts: dict[Any, tuple[str, list[dict[str, Any]]]] = {}
    for name, record in records.items():
        rows = _rows(record, occasion, is_the_cases=not name) if "inputs" in record else []
        key = record.get("model"), frozenset(row["cells"][0] for row in rows)
        like, whole = firsts.setdefault(key, (name, rows))
        correlations = [(pair, shown(rho)) for pair, rho in record.get("correlation", {}).items()]
        filled = [k for k in range(len(_HEADING)) if any(row["cells"][k] for row in rows)]
        tables.append(
            {
                "name": name,
                "model": record.get("system", record.get("model"))
                if len(record.get("parts", ())) > 1 or name
                else None,
                "columns": {k: _HEADING[k] for k in filled},
                "rows": rows if whole is rows else [row for row in rows if row not in whole],
                "like": None if whole is rows or not rows else like or "the structure above",
                "correlations": correlations,
                "settings": settings_of(record) if name else [],
            }
        )
    return tables


def _rows(record: Mapping[str, Any], occasion: ReportContext, *, is_the_cases: bool) -> list[dict[str, Any]]:
    rows = []
    for item, cells in zip(record["inputs"], input_rows(record), strict=True):
        name = item["name"]
        cells[1] = cells[1] or occasion.units.get(name, "") or "not stated"
        source = occasion.sources.get(name, "the case file")
        if is_the_cases and source != "the case file" and item["origin"] == "given":
            cells[-1] = source.partition(" (")[0] if source.startswith("preset ") else f"given, in {source}"
        if name == _varied(record):
            cells[-1] = "solved for" if record.get("is_solved") else f"{cells[-1]}, then varied"
        level = item.get("mean", record["variables"].get(name, item.get("value")))
        is_outside = (
            "low" in item and isinstance(level, int | float) and not item["low"] <= level <= item["high"]
        )
        if name in record.get("by_member", ()):  # the problem's own value is no member's
            family = [cells[2]] if cells[3] else []
            cells[2:] = [
                " ".join(["By member", *(f"in place of {each}" for each in family)]),
                "",
                "",
                "given",
            ]
            is_outside = False
        valid = f"{item['low']:g} to {item['high']:g}" if "low" in item else ""
        rows.append({"cells": [*cells, valid], "meaning": item.get("meaning", ""), "is_outside": is_outside})
    return rows


def _varied(record: Mapping[str, Any]) -> str | None:
    """The input that a search or a sweep moves: its last value, if it changes with age."""
    name = record.get("settings", {}).get("variable")
    return [name, *(each for each in record["variables"] if each.startswith(f"{name} after "))][-1]


def settings_of(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (name.replace(".", ": "), shown(value))
        for name, value in record.get("settings", {}).items()
        if value != "" and not name.startswith("target_beta.")
    ]


def findings_of(result: BaseResult, records: Records) -> dict[str, Any]:
    listed = [
        f"{name}: {finding}" if name else finding
        for name, record in records.items()
        for finding in record.get("findings", ())
    ]
    bare = [name for name, record in records.items() if listed and not record.get("findings")]
    listed += [f"{name}: no finding counts" for name in bare if name.lower().endswith("after a repair")]
    run = result._deciding_run()
    return {"listed": listed, "lines": summary.updated_lines(run) if run else []}
