"""A lower bound of a margin over all the ages of a run, by interval arithmetic.

A sample whose bound is above 0 cannot fail, so the engine need not step through its ages. Rounding keeps
the order of numbers, so the bound holds for the margin as computed, and no count changes.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore._base.types import Value
from relcore._program.graph import in_order
from relcore._program.traced import Traced, node, symbol, traced

FIRST_AGE, LAST_AGE = ":first_age", ":last_age"
_MOST_STEPS = 2000
# Fitted functions keep the order of numbers only to within their error, which is far below this.
_SLACK = 1e-10


class _Range(NamedTuple):
    low: Value
    high: Value

    def ends(self) -> list[Value]:
        return [self.low] if self.low is self.high else [self.low, self.high]


def lower_bound(margin: Traced) -> Traced | None:
    """The bound, which is NaN wherever any step might not be finite. None if a step has no rule."""
    ranges: dict[int, _Range] = {}
    widths: list[Value] = []
    for value in in_order([margin]):
        operands = [ranges[id(arg)] for arg in value.args]
        if value.op == "time":
            found = _Range(symbol(FIRST_AGE), symbol(LAST_AGE))
        elif all(low is high for low, high in operands):
            found = _Range(value, value)
        elif value.op == "draw" and value.args[0].op == "period":
            both = node("draw_range", *operands[0], detail=value.detail)
            found = _Range(both, node("part", both, 1))
        elif value.op in _RULES and len(widths) < _MOST_STEPS:
            found = _RULES[value.op](*operands)
        else:
            return None
        ranges[id(value)] = found
        if found.low is not found.high:
            widths.append(found.high - found.low)
    return sum(widths[1:], widths[0]) * 0.0 + ranges[id(margin)].low if widths else None


def _hull(values: list[Value]) -> _Range:
    return _Range(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _corners(op: str, *operands: _Range) -> _Range:
    """For a function that only rises or only falls along each operand."""
    return _hull([node(op, *corner) for corner in itertools.product(*(each.ends() for each in operands))])


def _fitted(op: str, *operands: _Range) -> _Range:
    low, high = _corners(op, *operands)
    return _Range(low - _SLACK * abs(low), high + _SLACK * abs(high))


def _rising(op: str, *operands: _Range) -> _Range:
    return _Range(*(node(op, *ends) for ends in zip(*operands, strict=True)))


def _against(op: str, a: _Range, b: _Range) -> _Range:
    """For a function that rises with `a` and falls with `b`."""
    return _Range(node(op, a.low, b.high), node(op, a.high, b.low))


def _only_if(condition: Value, found: _Range) -> _Range:
    return _Range(np.where(condition, found.low, np.nan), found.high)


def _absolute(x: _Range) -> _Range:
    return _Range(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _multiply(a: _Range, b: _Range) -> _Range:
    return _rising("multiply", _absolute(a), _absolute(a)) if a is b else _corners("multiply", a, b)


def _divide(a: _Range, b: _Range) -> _Range:
    return _only_if((b.low > 0) | (b.high < 0), _corners("divide", a, b))


def _comparison(op: str, a: _Range, b: _Range) -> _Range:
    return _Range(node(op, a.high, b.low), node(op, a.low, b.high))


def _where(condition: _Range, a: _Range, b: _Range) -> _Range:
    if condition.low is condition.high:
        return _rising("where", condition, a, b)
    always = (condition.low > 0) | (condition.high < 0)
    never = (condition.low == 0) & (condition.high == 0)
    either = (np.minimum(a.low, b.low), np.maximum(a.high, b.high))
    return _Range(*(np.where(always, a[k], np.where(never, b[k], either[k])) for k in (0, 1)))


# Only z can vary in "psi_expand", since "psi_collapse" has no rule.
_FITTED = """exp expm1 log log1p log2 log10 cbrt arcsin arccos arctan sinh tanh erf erfc ndtr log_ndtr erfinv
    erfcinv ndtri ndtri_inside pit_residual_area psi_expand"""
_RULES: dict[str, Callable[..., _Range]] = {
    **{op: functools.partial(_fitted, op) for op in _FITTED.split()},
    **{op: functools.partial(_rising, op) for op in ("add", "minimum", "maximum", "sqrt", "floor", "ceil")},
    **{op: functools.partial(_comparison, op) for op in ("less", "less_equal")},
    **dict.fromkeys(("equal", "not_equal"), lambda *_: _Range(traced(0.0), traced(1.0))),
    **dict.fromkeys(("sin", "cos"), lambda _: _Range(traced(-1.0), traced(1.0))),
    "period": functools.partial(_against, "period"),
    "subtract": functools.partial(_against, "subtract"),
    "negative": lambda x: _Range(-x.high, -x.low),
    "absolute": _absolute,
    "multiply": _multiply,
    "divide": _divide,
    "power": lambda x, y: _only_if(x.low >= 0, _fitted("power", x, y)),
    "where": _where,
    "lasting": lambda x: x,
}
