"""All that a user's function can reach: its closure, globals and defaults, and the parts of those."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from types import CodeType, FunctionType, ModuleType
from typing import Any

from relcore._program.hints import Composite
from relcore._program.traced import is_library

_MOST_VALUES, _MOST_PARTS = 2000, 1000

# Each part with the step that leads to it, such as ".name" or "[3]". None marks a part that is hidden: a
# library's own, or a private one that no code names.
_Parts = Iterable[tuple[str | None, Any]]


def reached(
    roots: Iterable[tuple[str, Any]], is_end: Callable[[Any], object], *, with_hidden: bool = False
) -> Iterator[tuple[str, Any]]:
    """Each value with the names that lead to it, nearest first. Journals store those names."""
    seen: dict[int, Any] = {}
    queue: deque[tuple[str, Any, tuple[str, ...]]] = deque((path, root, ()) for path, root in roots)
    while queue and len(seen) < _MOST_VALUES:
        path, value, names = queue.popleft()
        if is_end(value):
            yield path, value
        elif id(value) not in seen:
            seen[id(value)] = value
            yield path, value
            names = names_in(value.__code__) if is_users_function(value) else names
            for step, part in islice(_parts(value, names), _MOST_PARTS):
                if step is not None or with_hidden:
                    queue.append((f"{path}{step or ''}".lstrip("."), part, names))


def is_users_function(value: Any) -> bool:
    return isinstance(value, FunctionType) and not is_library(value.__globals__.get("__name__"))


@functools.lru_cache(maxsize=512)
def names_in(code: CodeType) -> tuple[str, ...]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in names_in(part))
    return tuple(dict.fromkeys((*code.co_names, *inner)))


def read_from_outside(function: Any, names: Iterable[str]) -> dict[str, Any]:
    """The function's globals of these names, and its closure."""
    scope = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # an empty cell
            scope[name] = cell.cell_contents
    return scope


def _parts(value: Any, names: tuple[str, ...]) -> _Parts:
    match value:
        case dict() | list() | tuple() | deque():
            items = value.items() if isinstance(value, dict) else enumerate(value)
            return ((f"[{key!r}]" if type(key) in (str, int) else None, part) for key, part in items)
        case set() | frozenset():
            return ((None, part) for part in value)
        case Composite():
            return [("", part) for part in value.parts]
        case functools.partial():
            return [("", value.func), ("", value.args), ("", value.keywords)]
        case property():
            return [("", value.fget)]
        case FunctionType():
            return _of_function(value, names)
        case ModuleType():
            members = {} if is_library(value.__name__) else vars(value)
            return [(f".{name}", members[name]) for name in names if name in members]
    return _of_object(value, names)


def _of_function(function: FunctionType, names: tuple[str, ...]) -> _Parts:
    own, code, is_users = vars(function), function.__code__, is_users_function(function)
    defaults = zip(
        code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False
    )
    scope = read_from_outside(function, names if is_users else ())
    scope |= {
        f"{name} by default": x for name, x in (dict(defaults) | (function.__kwdefaults__ or {})).items()
    }
    if "__wrapped__" in own:
        yield "", own["__wrapped__"]
    yield from ((f".{name}" if is_users else None, part) for name, part in scope.items())
    yield from ((f".{name}", own[name]) for name in names if is_users and name in own)


def _of_object(value: Any, names: tuple[str, ...]) -> _Parts:
    """An object's methods may read any part of it. What is private is more often its state than a setting."""
    owner, members = value if isinstance(value, type) else type(value), dict[str, Any]()
    for base in reversed(owner.__mro__):
        members |= {} if is_library(base.__module__) else vars(base)
    for name in () if value is owner else ("__func__", "__self__", "__dict__"):
        with contextlib.suppress(AttributeError, TypeError):
            part = object.__getattribute__(value, name)  # so that no code of the user's runs
            if name == "__dict__":
                members |= part
            else:
                yield "", part
    is_open = not is_library(owner.__module__) or owner.__name__ in ("SimpleNamespace", "Namespace")
    for name, part in members.items():
        is_shown = str(name)[:1] != "_" or name in names or isinstance(part, FunctionType)
        yield f".{name}" if is_open and is_shown else None, part
