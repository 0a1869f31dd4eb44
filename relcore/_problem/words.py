"""A limit state and its inputs as plain data, and as a table."""

import math
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.markup import html_cell, html_lines, html_table
from relcore._base.types import Value
from relcore._distributions.field import Field
from relcore._distributions.renewed import Renewed
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.limit_states.parts import Part, inputs_of, parts_of
from relcore._problem.limit_states.system import System
from relcore._program.signature import signature_of
from relcore.models._description import Input
from relcore.models._origin import preset_of
from relcore.models._stages import label

if TYPE_CHECKING:
    from relcore._problem.problem import Problem

_LONGEST = 400  # characters
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_LONG_NUMBER = re.compile(r"(?<![\w.])\d+\.\d{5,}(?:e[-+]\d+)?")
_RENEWED = re.compile(r"^Renewed\(dist=(.*), every=(.*?)(?:\.0)?\)$")
INPUT_HEADING = ("Input", "Unit", "Distribution or value", "Mean", "sd", "Origin")


def problem_entries(problem: "Problem") -> dict[str, Any]:
    variables = {name: _variable(problem, name) for name in problem.variables}
    function = problem.limit_state
    takers = inputs_of(function)
    inputs = {name: _input(problem, name, takers.get(name, [])) for name in {**variables, **takers}}
    for change in problem.changes:
        unit, variables[change.label] = inputs[change.name]["unit"], in_words(change.value)
        inputs[change.label] = {"name": change.label, "unit": unit, "origin": "given"}
    return {
        "model": model_name(problem.limit_state),
        "parts": [
            {"place": "/".join(part.place), "model": label(part.function)}
            | ({"gives": part.gives} if part.gives else {})
            | ({"renamed": names} if (names := _renamed(part)) else {})
            for part in parts_of(problem.limit_state)
        ],
        **({"system": _logic(function)} if isinstance(function, System) else {}),
        **({"event": function.event} if isinstance(function, OverDeck) else {}),
        **({"changes": changes_in_words(problem)} if problem.changes else {}),
        "variables": variables,
        "inputs": list(inputs.values()),
        "correlation": {f"{a}, {b}": in_words(rho) for (a, b), rho in problem.correlation.items()},
    }


def changes_in_words(problem: "Problem") -> list[str]:
    return [
        f"After {age:.12g} years, {name} is {_plainly(in_words(value))}."
        for age, name, value in problem.changes
    ]


def _plainly(value: Any) -> str:
    return shown(_RENEWED.sub(r"\1, drawn afresh every \2 yr", value) if isinstance(value, str) else value)


def _renamed(part: Part) -> dict[str, str]:
    """The problem's variable for each of the part's inputs that goes by another name."""
    own = signature_of(part.function).parameters if part.names else {}
    return {old: new for old, new in part.names.items() if new and new != old and old in own}


def _input(problem: "Problem", name: str, takers: list[Input]) -> dict[str, Any]:
    known: dict[str, Any] = {"name": name, "unit": next((item.unit for item in takers if item.unit), "")}
    if ranges := [item.valid for item in takers if item.valid]:
        known |= {"low": max(low for low, _ in ranges), "high": min(high for _, high in ranges)}
    if meaning := next((item.meaning for item in takers if item.meaning), ""):
        known["meaning"] = meaning.replace("`", "")
    if name not in problem.variables:
        defaults = [
            item.default if isinstance(item.default, float) else item.default_in_words for item in takers
        ]
        is_one = len(set(defaults)) == 1
        return known | {
            "origin": "default",
            "value": defaults[0] if is_one else " or ".join(map(str, defaults)),
        }
    preset = preset_of(problem.variables[name])
    known |= {"origin": "preset", "preset": preset} if preset else {"origin": "given"}
    random = problem._variables.random.get(name)
    return known if random is None else known | {"mean": random.mean, "sd": random.sd}


def model_name(function: Callable[..., Value]) -> str:
    if isinstance(function, System):
        return function.text([f"{name}={model_name(member)}" for name, member in function.members.items()])
    return label(function)


def _logic(system: System) -> str:
    members = system.members.items()
    return system.text(
        [f"{name}={_logic(each)}" if isinstance(each, System) else name for name, each in members]
    )


def _variable(problem: "Problem", name: str) -> Any:
    given = problem.variables[name]
    return in_words(
        given if isinstance(given, Renewed | Field) else problem._variables.random.get(name, given)
    )


def in_words(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str | float):
        return float(value) if isinstance(value, float) else "".join(value)  # without a preset's mark
    if (
        isinstance(value, range | list | tuple | np.ndarray)
        and np.ndim(items := np.array(value, object)) == 1
    ):
        text = _listed(items.tolist())
    else:
        text = getattr(value, "__name__", None) or _ADDRESS.sub("", repr(value))
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def _listed(items: list[Any]) -> str:
    if len(items) > 3 and all(isinstance(each, int | float) and math.isfinite(each) for each in items):
        steps = np.diff(np.array(items, float))
        if np.ptp(steps) <= 1e-9 * abs(steps[0]):
            return f"{items[0]:.12g} to {items[-1]:.12g} in steps of {steps[0]:.9g}"
    return ", ".join(f"{each:.12g}" if isinstance(each, float) else str(in_words(each)) for each in items)


def input_rows(record: Mapping[str, Any]) -> list[list[str]]:
    """A row for each input, under INPUT_HEADING."""
    rows = []
    for item in record["inputs"]:
        value = record["variables"].get(item["name"], item.get("value"))
        moments = [f"{item[key]:.4g}" if key in item else "" for key in ("mean", "sd")]
        origin = f"preset {item['preset']}" if "preset" in item else item["origin"]
        rows.append([item["name"], item["unit"], _plainly(value), *moments, origin])
    return rows


def shown(value: Any) -> str:
    """A recorded value, with numbers to six digits."""
    text = (
        str(value).lower()
        if isinstance(value, bool)
        else f"{value:.12g}"
        if isinstance(value, float)
        else str(value)
    )
    return _LONG_NUMBER.sub(lambda number: f"{float(number[0]):.6g}", text)


def problem_html(problem: "Problem") -> str:
    record = problem_entries(problem)
    lines = [f"Correlation of {pair}: {shown(rho)}" for pair, rho in record["correlation"].items()]
    lines += [f"Given {finding!r}" for finding in problem.findings]
    lines += ["Its probabilities are yearly."] * (problem.reference_period is not None)
    table = html_table(INPUT_HEADING, input_rows(record))
    return html_cell([html_lines([f"Limit state: {record['model']}"]), table, html_lines(lines)])
