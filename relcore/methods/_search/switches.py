"""The places at which a traced margin turns from one formula to another."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relcore._base.types import Value
from relcore._program.graph import Graph
from relcore._program.piecewise import unpacked
from relcore._program.traced import Traced, traced

_MOST_TERMS, _MOST_SWITCHES = 64, 256
_COMPARING = ("minimum", "maximum", "less", "less_equal")
_OPAQUE = ("call", "transport", "floor", "ceil", "rint", "fmod", "copysign")
_ROOTS = ("frozen", "with_derivative_of")  # their switches are the steps of a search, not ways to fail


class Switch(NamedTuple):
    """The formula of a term changes where `first` passes `second`."""

    term: int
    first: Value
    second: Value


@functools.lru_cache(maxsize=128)
def terms_and_switches(margin: Graph, random: frozenset[str]) -> tuple[list[Value], list[Switch]]:
    """The margins whose least is this one, and their switches that hang on a random variable.

    Terms are searched apart, since they may be in unlike units. Switches nearer to the margin come first.
    """
    terms = list(_terms(margin({})[0]))
    terms = terms if len(terms) <= _MOST_TERMS else margin({})
    switches = [
        Switch(place, *sides) for place, term in enumerate(terms) for sides in _sides(Graph([term]), random)
    ]
    return terms, switches[:_MOST_SWITCHES]


def hides_switches(margin: Graph) -> bool:
    return any(step.op in _OPAQUE for step in margin.steps)


def _terms(margin: Traced) -> Iterator[Traced]:
    if margin.op == "minimum":
        for side in margin.args:
            yield from _terms(side)
    elif margin.op in ("multiply", "divide") and _number(margin.args[1]) > 0:
        yield from _terms(margin.args[0])
    elif margin.op == "multiply" and _number(margin.args[0]) > 0:
        yield from _terms(margin.args[1])
    else:
        yield margin


def _sides(term: Graph, random: frozenset[str]) -> list[list[Value]]:
    values: list[Traced] = []
    is_random: list[bool] = []
    for op, detail, args in term.steps:
        values.append(Traced(op, tuple(values[arg] for arg in args), detail))
        is_random.append((op == "symbol" and detail in random) or any(is_random[arg] for arg in args))
    reached, found = set(term.outputs), dict[Graph, None]()
    for k in reversed(range(len(values))):
        op, _, args = term.steps[k]
        if k in reached and is_random[k]:
            reached.update(args[1:] if op in _ROOTS else args)
            found |= {Graph(_unclamped(*sides)): None for sides in _compared(values[k])}
    return [each({}) for each in found]


def _compared(value: Traced) -> list[tuple[Traced, ...]]:
    if value.op in _COMPARING:
        return [value.args]
    if value.op == "absolute":
        return [(value.args[0], traced(0.0))]
    if value.op == "piecewise" and value.args[1].op == "table":  # np.interp is flat beyond its ends
        edges = unpacked(np.frombuffer(value.args[1].detail, dtype="<f8"))[0]
        return [(value.args[0], traced(edge)) for edge in edges[[0, 1, -2, -1]].tolist()]
    return []


def _unclamped(first: Traced, second: Traced) -> list[Traced]:
    """max(x, 0) is flat where it has not passed 0, and x itself is not."""
    if _number(first) == _number(first):
        first, second = second, first
    while first.op == "maximum" and _number(first.args[1]) <= _number(second):
        first = first.args[0]
    return [first, second]


def _number(value: Traced) -> float:
    return float.fromhex(value.detail) if value.op == "constant" else np.nan
