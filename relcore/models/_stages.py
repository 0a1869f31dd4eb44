"""The stages of a chain: how each is named, and what it hands on."""

import difflib
import importlib
import inspect
import re
from collections.abc import Callable
from types import ModuleType
from typing import TypeAlias

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore.models._catalogue import PACKAGE, functions_of, module_names
from relcore.models._tables import folded

Formula: TypeAlias = Callable[..., Value]
Stage: TypeAlias = str | ModuleType | Formula

# In the order of the chain: the function that a module must have to fill each role.
ROLES = {
    "initiation": "initiation_time",
    "rate": "current",
    "loss": "residual_area",
    "cracking": "propagation_time",
    "failure": "margin",
}


def choices(role: str) -> list[str]:
    """The built-in modules that can fill a role."""
    return [module for module in module_names() if ROLES[role] in functions_of(module)]


def resolve(role: str, stage: Stage) -> Formula:
    """The function that a name, a module or a function stands for."""
    if isinstance(stage, str):
        return _named(role, stage)
    function = getattr(stage, ROLES[role], None) if isinstance(stage, ModuleType) else stage
    if not callable(function):
        raise _unknown(role, getattr(stage, "__name__", stage))
    if is_built_in(function) and function.__name__ != ROLES[role]:
        raise _unknown(role, label(function))
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = None
    if parameters is None or any(p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in parameters):
        raise InputError(f"The {role} stage {label(function)} must take each of its inputs by name.")
    return function


def _named(role: str, name: str) -> Formula:
    wanted = folded(name).removeprefix(folded(PACKAGE)).removesuffix(folded(ROLES[role]))
    found = [
        module
        for module in module_names()
        if wanted in (folded(module), folded(module.partition(".")[2]))
        and ROLES[role] in functions_of(module)
    ]
    if len(found) > 1:
        raise InputError(f"The {role} stage {name!r} is ambiguous. Write {' or '.join(found)}.")
    if not found:
        raise _unknown(role, name)
    return functions_of(found[0])[ROLES[role]]


def is_formula(text: str) -> bool:
    """Whether a case file's stage is arithmetic. A hyphen may be part of a name, even a misspelt one."""
    if re.search(r"[+*/^()−×·²³]| - ", text):
        return True
    names = [folded(name) for module in module_names() for name in (module, module.partition(".")[2])]
    return "-" in text and "." not in text and not difflib.get_close_matches(folded(text), names, cutoff=0.8)


def _unknown(role: str, stage: object) -> InputError:
    return InputError(
        f"{stage!r} cannot be the {role} stage. Choose from: {', '.join(choices(role))}. Or give your own: "
        'a function, or in a case file a formula, as { expression = "..." }.'
    )


def is_built_in(function: Formula) -> bool:
    """Whether this is the library's own function, and not a user's wrapper that copied its name."""
    module = getattr(function, "__module__", None) or ""
    if not module.startswith(f"{PACKAGE}."):
        return False
    return getattr(importlib.import_module(module), getattr(function, "__name__", ""), None) is function


def sibling(function: Formula, name: str) -> Formula | None:
    """Another function of the same built-in model."""
    return (
        getattr(importlib.import_module(function.__module__), name, None) if is_built_in(function) else None
    )


def label(function: Formula) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    return f"{function.__module__.removeprefix(f'{PACKAGE}.')}.{name}" if is_built_in(function) else name
