"""Keeps the host's `np.errstate` out of relcore's arithmetic, in which a far tail underflows by design."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_DEFAULTS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
_CALLED_BY_OTHERS = ("__init__", "__repr__", "_repr_html_")


def own_errstate(function: Function) -> Function:
    """For an entry point. What is stricter than NumPy's default goes back to the default meanwhile."""

    @functools.wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        state = np.geterr()
        if state == _DEFAULTS:
            return function(*arguments, **options)
        relaxed: Any = {kind: how if how == "ignore" else _DEFAULTS[kind] for kind, how in state.items()}
        with np.errstate(**relaxed):
            return function(*arguments, **options)

    return cast(Function, guarded)


def own_errstate_in(kind: Class) -> Class:
    """`own_errstate` for each public method and property of one of relcore's classes."""
    for name, member in list(vars(kind).items()) if kind.__module__.startswith("relcore.") else ():
        if name.startswith("_") and name not in _CALLED_BY_OTHERS:
            continue
        if inspect.isfunction(member):
            setattr(kind, name, own_errstate(member))
        elif isinstance(member, classmethod):
            setattr(kind, name, classmethod(own_errstate(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(kind, name, member.getter(own_errstate(member.fget)))
    return kind
