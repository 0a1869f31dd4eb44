"""The decorator that makes a formula a model."""

import contextvars
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from relcore._base.types import Value
from relcore._program.hints import RUNNING
from relcore._program.traced import RECORDING, Traced
from relcore.models._checks import MeanChecks, check_option, not_a_number
from relcore.models._description import (
    Description,
    Input,
    inputs_of,
    parameters_section,
    prose_of,
    summary_of,
)
from relcore.models._origin import marked

Function = TypeVar("Function", bound=Callable[..., Value])

# Only what the user passes is checked, not what one model passes to another.
_inside_a_model = contextvars.ContextVar("inside_a_model", default=False)


def model(formula: Function) -> Function:
    """Let a formula take numbers, lists, arrays or traced values, check them, and complete its docstring.

    The module's docstring gives the source and equation, and the inputs that its functions share.
    """
    own, shared = (inspect.cleandoc(doc or "") for doc in (formula.__doc__, formula.__globals__["__doc__"]))
    inputs = inputs_of(formula, shared, own)
    doc = f"{prose_of(own)}\n\n{parameters_section(inputs)}\n\nNotes\n-----\n{prose_of(shared)}"
    by_name = {item.name: item for item in inputs}
    checks = MeanChecks(inputs, constant=by_name if "t" in by_name else (), formulas=[formula])
    positional = formula.__code__.co_varnames[: formula.__code__.co_argcount]

    @functools.wraps(formula)
    def call(*args: Any, **kwargs: Any) -> Value:
        named = dict(zip(positional, args, strict=False), **kwargs)
        if len(named) < len(args) + len(kwargs):
            return formula(*args, **kwargs)  # Python words the TypeError
        result = evaluate(formula, named, by_name, checks)
        if isinstance(result, dict):  # a preset
            return {name: marked(value, formula.__name__) for name, value in result.items()}
        return result

    call.__doc__ = doc
    vars(call).update(_relcore_description=(formula, Description(summary_of(own), doc, inputs)))
    vars(call).update(_check_means=checks)
    return cast(Function, call)


def evaluate(
    formula: Callable[..., Value], values: dict[str, Any], inputs: Mapping[str, Input], checks: MeanChecks
) -> Value:
    """The formula's value, free of floating-point warnings: the tails pass through inf on purpose."""
    values = {name: _prepared(inputs[name], v) if name in inputs else v for name, v in values.items()}
    is_drawn = RECORDING.get() is not None or RUNNING.get() is not None  # a far sample is no slip of units
    if not (_inside_a_model.get() or is_drawn) and not any(isinstance(v, Traced) for v in values.values()):
        checks.check_call(values)
    token = _inside_a_model.set(True)
    try:
        with np.errstate(all="ignore"):
            result = formula(**values)
    finally:
        _inside_a_model.reset(token)
    return result[()] if isinstance(result, np.ndarray) else result


def _prepared(item: Input, value: Any) -> Value:
    """Numbers as NumPy floats, so that 1/0 is inf and no power is complex."""
    if item.is_option:
        check_option(item, value)
        return value
    if isinstance(value, Traced) or (
        value is item.default and not item.required and not isinstance(value, float)
    ):
        return value
    if value is None or isinstance(value, str):
        raise not_a_number(item, value)
    try:
        return np.asarray(value, dtype=np.float64)[()]
    except (TypeError, ValueError):
        raise not_a_number(item, value) from None
