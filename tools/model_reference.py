"""The text of docs/models.md, from the models' own docstrings."""

import importlib
import inspect
from collections.abc import Callable, Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple

from relcore.models import _catalogue
from relcore.models._description import Input, prose_of
from relcore.models._stages import ROLES

FAMILIES = {
    "carbonation": "Carbonation",
    "chloride": "Chlorides",
    "corrosion": "Corrosion",
    "members": "Members",
}
OPENING = """# Models

<!-- Made from the docstrings by `python tools/make_docs.py`. Edit those, not this page. -->

Each model is a module of `relcore.models`, and each of its functions takes numbers or arrays and runs on the
compiled engine. [Chains](chains.md) shows how to use and join them, and [validation](validation.md) sets them
beside their sources. `relcore models NAME` prints the same facts.

These hold for every model, unless its section says otherwise:

- `t` is the age and `tp` the time since depassivation, in years. `cover` is in mm, and so is `x`, the depth
  below the surface. An input with no default must be given.
- `depassivation` is a limit state for `rc.Problem`, of `t` and the inputs of `initiation_time`. It is the
  cover less the depth of the front, in mm.
"""
_FEWEST_SHARED = 6
# What the opening says, so that no section need repeat it.
_USUAL_INPUTS = {
    ("t", "years", ""),
    ("tp", "years", "Time since depassivation."),
    ("cover", "mm", ""),
    ("x", "mm", "Depth below the surface."),
}
_USUAL_MARGIN = "Limit state: the cover less the depth of the"


class Row(NamedTuple):
    name: str
    unit: str
    valid: str
    default: str
    meaning: str


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def page() -> str:
    modules = _catalogue.module_names()
    parts = [OPENING, _overview(modules)]
    earlier: dict[str, list[Row]] = {}
    for family, title in FAMILIES.items():
        parts.append(f"## {title}")
        for name in (name for name in modules if name.startswith(f"{family}.")):
            parts.append(_module(name, earlier))
            earlier[name] = _rows(_inputs_of(name))
    parts += ["## Presets", _doc_of("presets")]
    for name, preset in _catalogue.functions_of("presets").items():
        description = _catalogue.describe(preset)
        parts += [
            f"### presets.{name}",
            prose_of(description.doc).partition("Notes\n")[0],
            _inputs(_rows(description.inputs)),
        ]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def _doc_of(module: str) -> str:
    return prose_of(inspect.getdoc(importlib.import_module(f"relcore.models.{module}")) or "")


def _overview(modules: Sequence[str]) -> str:
    stages = {
        f"`{role}`": [name for name in modules if function in _catalogue.functions_of(name)]
        for role, function in ROLES.items()
    }
    stages["None: a helper"] = [name for name in modules if all(name not in its for its in stages.values())]
    rows = ([stage, ", ".join(map(_link, names))] for stage, names in stages.items())
    return table(["Stage of a chain", "Models"], rows)


def _link(module: str) -> str:
    return f"[{module}](#{module.replace('.', '')})"


def _inputs_of(module: str) -> Iterable[Input]:
    inputs: dict[str, Input] = {}
    for function in _catalogue.functions_of(module).values():
        # Where the functions differ, the table gives the default; their signatures show who needs a value.
        inputs |= {
            item.name: item
            for item in _catalogue.describe(function).inputs
            if item.name not in inputs or not item.required
        }
    return inputs.values()


def _module(module: str, earlier: dict[str, list[Row]]) -> str:
    """Inputs that it shares with a close relative among the `earlier` models are described only there."""
    functions, rows = _catalogue.functions_of(module), _rows(_inputs_of(module))
    listed = table(["Function", "Gives"], (_function(name, function) for name, function in functions.items()))
    alike = {other: [row for row in rows if row in its and row.meaning] for other, its in earlier.items()}
    relative = max(alike, key=lambda other: len(alike[other]), default="")
    shared = alike[relative] if len(alike.get(relative, ())) >= _FEWEST_SHARED else []
    parts = [f"### {module}", _doc_of(module), listed, _inputs([row for row in rows if row not in shared])]
    if shared:
        parts.append(f"Other inputs, as in {_link(relative)}: {', '.join(row.name for row in shared)}.")
    return "\n\n".join(parts)


def _function(name: str, function: Callable[..., Any]) -> list[str]:
    description = _catalogue.describe(function)
    if name == "depassivation":
        is_usual = description.summary.startswith(_USUAL_MARGIN)
        return [f"`{name}(t, ...)`", "Limit state." if is_usual else description.summary]
    needed = [item.name for item in description.inputs if item.required]
    more = ["..."] * (len(needed) < len(description.inputs))
    return [f"`{name}({', '.join(needed + more)})`", description.summary]


def _rows(inputs: Iterable[Input]) -> list[Row]:
    return [
        Row(
            f"`{item.name}`",
            "" if item.is_option else item.unit,
            f"{item.valid[0]:g} to {item.valid[1]:g}" if item.valid else ", ".join(item.choices),
            "" if item.required else item.default_in_words,
            item.meaning,
        )
        for item in inputs
        if item.valid or not item.required or (item.name, item.unit, item.meaning) not in _USUAL_INPUTS
    ]


def _inputs(rows: Sequence[Row]) -> str:
    """A table with no empty column, in which inputs that are alike share a row."""
    names: dict[tuple[str, ...], list[str]] = {}
    for row in rows:
        names.setdefault(row[1:], []).append(row.name)
    header = ["Input", "Unit", "Valid", "Default", "Meaning"]
    cells = [[", ".join(alike), *facts] for facts, alike in names.items()]
    used = [any(column) for column in zip(*cells, strict=True)]
    return table(list(compress(header, used)), (list(compress(row, used)) for row in cells)) if rows else ""
