"""Root finding with a fixed number of steps, so that it traces and runs inside the engine."""

from collections.abc import Callable

import numpy as np

from relcore._base.types import Value
from relcore._program.traced import Traced

_BISECTIONS = 12
_SECANT_STEPS = 5
_STEPS_WHEN_NEAR = 8
_SLOPE_STEP = 1e-5


def first_crossing(
    margin: Callable[[Value], Value], low: Value, high: Value, *, is_near: bool = False
) -> Value:
    """The x in [low, high] at which a falling `margin(x)` reaches 0.

    Gives -inf where the margin is spent at `low` already, and inf where it lasts beyond `high`.
    Choose x so that the margin is smooth on a scale of (high - low) / 4000: for an age, its logarithm.
    The root then has about 12 digits, and its traced derivatives are those of the exact root.
    `is_near` says that the ends are close and the margin is gently bent between them, which halves the work.
    """
    with np.errstate(all="ignore"):
        at_start, at_end = margin(low), margin(high)
        bracket = (_by_false_position if is_near else _by_halving)(margin, (low, at_start, high, at_end))
        root = _with_implicit_derivative(margin, _frozen(_secant(*bracket)))
        root = np.where(at_start <= 0, -np.inf, np.where(at_end > 0, np.inf, root))
        return np.where(np.isnan(at_start) | np.isnan(at_end), np.nan, root)[()]


def _by_halving(margin: Callable[[Value], Value], bracket: tuple[Value, ...]) -> tuple[Value, ...]:
    for step in range(_BISECTIONS + _SECANT_STEPS):
        x = 0.5 * (bracket[0] + bracket[2]) if step < _BISECTIONS else _secant(*bracket)
        bracket = _narrowed(bracket, x, margin(x))
    return bracket


def _by_false_position(margin: Callable[[Value], Value], bracket: tuple[Value, ...]) -> tuple[Value, ...]:
    """An end that stays has its value scaled down, so that both ends close in (Anderson and Björck 1973)."""
    for _ in range(_STEPS_WHEN_NEAR):
        kept, at_kept, last, at_last = bracket
        at_x = margin(x := _secant(*bracket))
        stays, scale = (at_x > 0) == (at_last > 0), 1 - np.divide(at_x, at_last)
        at_kept = np.where(stays, at_kept * np.where(scale > 0, scale, 0.5), at_last)
        bracket = np.where(stays, kept, last), at_kept, x, at_x
    return bracket


def _secant(left: Value, at_left: Value, right: Value, at_right: Value) -> Value:
    share = np.divide(at_left, at_left - at_right)
    return left + np.where((share >= 0) & (share <= 1), share, 0.5) * (right - left)


def _narrowed(bracket: tuple[Value, ...], x: Value, at_x: Value) -> tuple[Value, Value, Value, Value]:
    left, at_left, right, at_right = bracket
    safe = at_x > 0
    return (
        np.where(safe, x, left),
        np.where(safe, at_x, at_left),
        np.where(safe, right, x),
        np.where(safe, at_right, at_x),
    )


def _with_implicit_derivative(margin: Callable[[Value], Value], root: Value) -> Value:
    """The same root, plus a term that is zero but whose derivative is the implicit function's."""
    if not isinstance(root, Traced):
        return root
    at: Value = root
    slope = _frozen((margin(at + _SLOPE_STEP) - margin(at - _SLOPE_STEP)) / (2 * _SLOPE_STEP))
    return root.with_derivative_of(-margin(root) / slope)


def _frozen(value: Value) -> Value:
    return value.frozen() if isinstance(value, Traced) else value
