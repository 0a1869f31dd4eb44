"""A year's pulses as a fixed number of renewed normals, and the least margin that they leave.

A year has places for pulses, filled from the most extreme size to the most usual. The sizes' two-sided tail
probabilities are then the points of a Poisson process on (0, 1), so each place needs one normal for its step
along that interval, and one for its instant. A place whose point lies beyond 1 is empty. A search for a rare
failure has only the first place's normal to find.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore import special
from relcore._base.types import Value
from relcore._problem.variables.transform import Transform
from relcore._program.graph import Graph
from relcore._program.traced import TIME, Traced, node, symbol, traced

MOST_PLACES = 32
_LEFT_OUT = 1e-6  # the share of pulses, the most usual of crowded years, that find no place


@functools.lru_cache(maxsize=256)
def places_for(rate: float) -> int:
    """How many pulses a year must have room for, up to one more than `MOST_PLACES`."""
    if rate > MOST_PLACES:
        return MOST_PLACES + 1
    counts = np.arange(1, 8 * MOST_PLACES)
    chances = math.exp(-rate) * np.cumprod(rate / counts)
    left_out = (np.maximum(counts - places, 0) @ chances / rate for places in range(1, MOST_PLACES + 1))
    return 1 + sum(bool(share > _LEFT_OUT) for share in left_out)


@dataclass(frozen=True)
class Train:
    """The pulses of one variable."""

    name: str
    places: int

    @classmethod
    def of(cls, name: str, rate: float) -> "Train":
        return cls(name, min(places_for(rate), MOST_PLACES))

    @functools.cached_property
    def normals(self) -> tuple[str, ...]:
        """Their names. The variable's own normal is not one: it gives a pulse apart, as for a quantity."""
        return tuple(f"{self.name}/{kind} {k}" for k in range(self.places) for kind in ("size", "instant"))

    @property
    def rate(self) -> Value:
        return symbol(f"{self.name}/rate")

    def pulses(self, transform: Transform, since: Value) -> Iterator[tuple[Value, Value]]:
        """The age and the size of each pulse from `since` to the age at hand, which lie in one year.

        An empty place gives the age at hand and no load.
        """
        normals, tail = map(symbol, self.normals), 0.0
        start = node("period", TIME, 1.0) - 1
        parents = {name: symbol(name) for name in transform.names}
        for step, instant in zip(normals, normals, strict=True):
            tail = tail - np.log1p(-2 * np.minimum(special.ndtr(step), special.ndtr(-step))) / self.rate
            age = start + special.ndtr(instant)
            acts = np.maximum(tail - 1, np.maximum(since - age, age - TIME)) < 0
            normal = np.copysign(special.ndtri(np.clip(tail / 2, 1e-300, 0.5)), special.ndtr(step) - 0.5)
            size = transform.value_of(self.name, normal, parents)
            yield np.where(acts, age, TIME), np.where(acts, size, 0.0)


def least_margin(
    margin: Graph, absent: Mapping[str, float], pulses: Sequence[tuple[str, Value, Value]]
) -> Graph:
    """The least of the margins with no load and under each pulse, given as its name, age and size.

    A member whose failure lasts takes its own least, since the members may fail under different pulses.
    """
    moments = [(absent, TIME), *(({**absent, name: size}, age) for name, age, size in pulses)]
    built: list[list[Value]] = []
    for op, detail, args in margin.steps:
        if op == "lasting":
            built.append([node(op, _least(built[args[0]]))] * len(moments))
        elif op == "time":
            built.append([age for _, age in moments])
        elif op == "symbol" and detail in absent:
            built.append([traced(loads[detail]) for loads, _ in moments])
        elif all(each is built[arg][0] for arg in args for each in built[arg]):
            built.append([Traced(op, tuple(built[arg][0] for arg in args), detail)] * len(moments))
        else:
            built.append(
                [Traced(op, each, detail) for each in zip(*(built[arg] for arg in args), strict=True)]
            )
    return Graph([_least(built[margin.outputs[0]])])


def _least(margins: Sequence[Value]) -> Value:
    return functools.reduce(np.minimum, {id(each): each for each in margins}.values())


def multiplied_pulses(margin: Graph, names: frozenset[str]) -> list[str]:
    """The first pulses that the margin multiplies together, as if they came at the same instants."""
    reads: list[frozenset[str]] = []
    for op, detail, args in margin.steps:
        parts = [reads[arg] for arg in args]
        reads.append(names & {detail} if op == "symbol" else frozenset().union(*parts))
        if op in ("multiply", "divide") and all(parts) and parts[0].isdisjoint(parts[1]):
            return sorted(reads[-1])
    return []
