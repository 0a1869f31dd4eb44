"""A proof that a formula never rises with age, from the range and the direction of each of its steps."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore._program.graph import Graph
from relcore._program.operations import PURE

Range = tuple[float, float]

_RISES, _FALLS = 1, 2  # bits: a step may do either, both or neither
_EITHER = _RISES | _FALLS


class _Course(NamedTuple):
    """The values that a step can take, and the ways in which it may move as the age grows."""

    low: float = -math.inf
    high: float = math.inf
    moves: int = 0


def never_rises(graph: Graph, ranges: dict[str, Range], last_age: float) -> bool:
    """Whether that is certain up to the last age, with each symbol held anywhere in its range."""
    wider = tuple((name, _widened(*ranges[name])) for name in graph.symbols if name in ranges)
    return _is_proven(graph, wider, _widened(0.0, last_age)[1])


def _widened(low: float, high: float) -> Range:
    """To powers of 2, so that the members of a stock share a few proofs."""

    def rounded(x: float, *, away_from_0: bool) -> float:
        fraction, power = math.frexp(x)
        if not 0.5 < abs(fraction) < 1 or power > 1000:
            return x
        return math.copysign(2.0 ** (power if away_from_0 else power - 1), x)

    return rounded(low, away_from_0=low < 0), rounded(high, away_from_0=high > 0)


@functools.lru_cache(maxsize=1024)
def _is_proven(graph: Graph, ranges: tuple[tuple[str, Range], ...], last_age: float) -> bool:
    known = dict(ranges)
    courses: list[_Course] = []
    with np.errstate(all="ignore"):
        for op, detail, args in graph.steps:
            operands = [courses[arg] for arg in args]
            if op == "time":
                found = _Course(0.0, last_age, _RISES)
            elif op == "constant":
                found = _Course(float.fromhex(detail), float.fromhex(detail))
            elif op == "symbol":
                found = _Course(*known[detail]) if detail in known else _Course()
            elif op == "multiply" and args[0] == args[1]:
                found = _multiply(_absolute(operands[0]), _absolute(operands[0]))
            elif op in _RULES:
                found = _RULES[op](*operands)
            else:
                found = _Course(moves=_EITHER if any(each.moves for each in operands) else 0)
            courses.append(found if found.low <= found.high else _Course(moves=found.moves))
    return not courses[graph.outputs[0]].moves & _RISES


def _scaled(moves: int, low: float, high: float) -> int:
    """The moves of a step times a factor in this range. NaN may be of either sign."""
    opposite = (moves & _RISES and _FALLS) | (moves & _FALLS and _RISES)
    return (0 if high <= 0 else moves) | (0 if low >= 0 else opposite)


def _negative(x: _Course) -> _Course:
    return _Course(-x.high, -x.low, _scaled(x.moves, -1, -1))


def _rising(op: str, *operands: _Course) -> _Course:
    lows, highs, moves = zip(*operands, strict=True)
    return _Course(float(PURE[op](*lows)), float(PURE[op](*highs)), functools.reduce(int.__or__, moves))


def _falling(op: str, x: _Course) -> _Course:
    high, low, moves = _rising(op, x)
    return _Course(low, high, _scaled(moves, -1, -1))


def _subtract(a: _Course, b: _Course) -> _Course:
    return _rising("add", a, _negative(b))


def _absolute(x: _Course) -> _Course:
    return _Course(max(x.low, -x.high, 0.0), max(-x.low, x.high), _scaled(x.moves, x.low, x.high))


def _multiply(a: _Course, b: _Course) -> _Course:
    corners = [x * y if x and y else 0.0 for x in a[:2] for y in b[:2]]
    return _Course(min(corners), max(corners), _scaled(a.moves, *b[:2]) | _scaled(b.moves, *a[:2]))


def _reciprocal(x: _Course) -> _Course:
    if x.low < 0 <= x.high:
        return _Course(moves=_EITHER if x.moves else 0)
    low, high = (1 / end if end else math.inf for end in (x.high, x.low))
    return _Course(low, high, _scaled(x.moves, -1, -1))


def _power(x: _Course, y: _Course) -> _Course:
    if x.low < 0:
        return _Course(moves=_EITHER if x.moves or y.moves else 0)
    return _rising("exp", _multiply(_rising("log", x), y))


def _less(a: _Course, b: _Course) -> _Course:
    return _Course(0.0, 1.0, _subtract(b, a).moves)


def _where(condition: _Course, a: _Course, b: _Course) -> _Course:
    jumps = _scaled(_absolute(condition).moves, *_subtract(a, b)[:2])
    return _Course(min(a.low, b.low), max(a.high, b.high), a.moves | b.moves | jumps)


_RISING = """add minimum maximum sqrt cbrt exp expm1 log log1p log2 log10 floor ceil rint arcsin arctan sinh
    tanh arcsinh erf erfinv ndtr ndtri log_ndtr"""
_RULES: dict[str, Callable[..., _Course]] = {
    **{op: functools.partial(_rising, op) for op in _RISING.split()},
    **{op: functools.partial(_falling, op) for op in ("erfc", "erfcinv", "arccos")},
    **dict.fromkeys(("less", "less_equal"), _less),
    **dict.fromkeys(("frozen", "with_derivative_of"), lambda x, *_: x),
    "negative": _negative,
    "subtract": _subtract,
    "absolute": _absolute,
    "multiply": _multiply,
    "divide": lambda a, b: _multiply(a, _reciprocal(b)),
    "power": _power,
    "where": _where,
}
