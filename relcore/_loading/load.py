"""`rc.load`."""

import dataclasses
import functools
import importlib
import json
import math
import sys
from typing import Any

import numpy as np

import relcore
from relcore._base.checks import checked_times
from relcore._base.discovery import module_names
from relcore._base.errors import InputError
from relcore._base.files import decode_text, read_bytes
from relcore._base.floating_point import own_errstate
from relcore._base.frozen import frozen
from relcore._base.limits import MAX_RESULT_BYTES
from relcore._base.types import FilePath
from relcore._cases import tasks
from relcore._loading import first_files
from relcore._loading.released_checks import released_checks
from relcore._results import encoding, stored
from relcore._results.base import BaseResult
from relcore._results.report_context import add_report_context
from relcore._results.result import Result

# Every release wrote these, so their defaults may not stand in for them.
_NEEDED = ("notes", "seed", "details", "versions", "_trials", "_degrees_of_freedom")


@own_errstate
def load(path: FilePath) -> Any:
    """Read a result of any kind that `result.save` or a command's `--out` wrote.

    It can be printed, plotted and reported again. It does not hold its model, and reading it runs no code.
    """
    text = decode_text(read_bytes(path, limit=MAX_RESULT_BYTES), name=str(path))
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Give a file that result.save wrote.") from None
    try:
        result = _result_in(data, str(path)) if isinstance(data, dict) else None
        if result is not None and not isinstance(result, Result):
            result.summary()  # so that damage shows now
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        if isinstance(error, InputError) and str(error).startswith(str(path)):
            raise
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Run the analysis again."
        ) from None
    if result is None:
        raise InputError(f"{path} is not a relcore result. Give a file that result.save or --out wrote.")
    return result


def _result_in(data: dict[str, Any], path: str) -> BaseResult | None:
    if "stored" in data:
        whole = data["stored"]
        _check_format(whole["format"], stored.FORMAT, path)
        result, versions = stored.unpacked(whole, functools.partial(_built, path)), whole["versions"]
        if not isinstance(result, BaseResult):
            return None
    elif type(data.get("format")) is int and isinstance(data.get("kind"), str) and "non_finite" in data:
        _check_format(data["format"], encoding.FORMAT, path)
        result, versions = _methods_result(data), None
    elif (result := first_files.rebuilt(data, path)) is not None:
        versions = data.get("versions") or first_files.VERSIONS
    else:
        return None
    title = data.get("title")
    add_report_context(result, title=title if isinstance(title, str) else None, versions=versions)
    return result


def _check_format(found: int, newest: int, path: str) -> None:
    if not 1 <= found <= newest:
        raise InputError(f"{path} has format {found}; this relcore reads 1 to {newest}. Upgrade relcore.")


def _built(path: str, name: str, fields: dict[str, Any]) -> Any:
    kinds = [kind for kind in _kinds_named(name) if fields.keys() <= {*stored.fields_of(kind)}]
    if not kinds:
        raise InputError(f"{path} holds a {name[:60]} in a form that is not known here. Upgrade relcore.")
    kind: Any = min(kinds, key=lambda kind: len(stored.fields_of(kind)))
    if issubclass(kind, BaseResult | tuple):
        return kind(**fields)
    # As a pickle would do it, so that no constructor acts on what a file says.
    made: Any = object.__new__(kind)
    items: Any = dataclasses.fields(made)
    for item in items:
        if item.name in fields:
            object.__setattr__(made, item.name, frozen(fields[item.name]))
        elif item.default is dataclasses.MISSING:
            object.__setattr__(made, item.name, item.default_factory())
    return made


@functools.cache
def _kinds_named(name: str) -> list[type]:
    """A file names a kind and not its module, so that code can move."""
    for part in relcore.__all__:
        getattr(relcore, part)
    for task in module_names(tasks):
        importlib.import_module(f"{tasks.__name__}.{task}")
    found = (
        (key, vars(module).get(name)) for key, module in sys.modules.copy().items() if key[:8] == "relcore."
    )
    return [kind for key, kind in found if isinstance(kind, type) and kind.__module__ == key]


def _methods_result(data: dict[str, Any]) -> Result:
    for text, *parents, last in data["non_finite"]:
        holder = data
        for key in parents:
            holder = holder[key]
        holder[last] = float(text)
    kind = next((kind for kind in _kinds_named(data["kind"]) if issubclass(kind, Result)), None)
    if kind is None:
        raise ValueError(f"{data['kind']!r} is not a kind of result")
    data.setdefault("checks", released_checks(data))
    # A field that a later release added takes its default.
    keys = {name: name.lstrip("_") for name in stored.fields_of(kind)}
    given = {name: _restored(data[key]) for name, key in keys.items() if key in data or name in _NEEDED}
    result = kind(**given)
    checked_times(result.times)
    shape = () if result.times is None else (len(result.times),)
    for name in ("pf", "beta", "std_error"):
        values = np.asarray(getattr(result, name))
        if values.shape != shape or values.dtype.kind not in "if":
            raise ValueError(f"{name} does not have one number for each age")
    if np.any((result.pf < 0) | (result.pf > 1)):
        raise ValueError("pf is not between 0 and 1")
    result._columns()  # so that a damaged period or interval shows now, and not in a summary
    return result


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        is_result = "non_finite" in value
        return _methods_result(value) if is_result else {key: _restored(item) for key, item in value.items()}
    if isinstance(value, list):
        if value and all(item is None or isinstance(item, int | float) for item in value):
            return np.array([math.nan if item is None else item for item in value])
        items = [_restored(item) for item in value]
        is_matrix = items and all(
            isinstance(item, np.ndarray) and item.shape == items[0].shape for item in items
        )
        return np.array(items) if is_matrix else items
    return value
