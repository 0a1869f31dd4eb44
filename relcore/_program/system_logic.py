"""A system as a node of the graph, where no wrapper can lose it, and the margin that it stands for."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Value
from relcore._program.carried import lasting
from relcore._program.graph import Graph
from relcore._program.traced import Traced, node


def kth_least(k: int, values: Sequence[Value]) -> Value:
    """At most 0 where k of the values are."""
    if k in (1, len(values)):
        return functools.reduce(np.minimum if k == 1 else np.maximum, values)
    least: list[Value] = []  # in order
    for value in values:
        for place, other in enumerate(least):
            least[place], value = np.minimum(other, value), np.maximum(other, value)
        least = [*least, value][:k]
    return least[-1]


def system_node(k: int, margins: Mapping[str, Value]) -> Value:
    """A system that has failed once k of its members have, each at any age so far."""
    return node("system", *margins.values(), detail=(k, tuple(margins)))


@functools.lru_cache(maxsize=256)
def spelt_out(graph: Graph, changing: frozenset[str] | None = None) -> Graph:
    """The margin at one age, with each system as the least or the greatest of its members' margins.

    Given the symbols that change with age, it is instead the margin as the engine steps through the ages,
    in which a member that has failed stays so.
    """
    if all(step.op != "system" for step in graph.steps):
        return graph
    built: list[Value] = []
    changes: list[bool] = []
    for op, detail, args in graph.steps:
        operands = [built[arg] for arg in args]
        is_source = changing is not None and (op == "time" or (op == "symbol" and detail in changing))
        changes.append(is_source or any(changes[arg] for arg in args))
        if op == "system" and detail[0] > 1 and sum(changes[arg] for arg in args) > 1:
            operands = [lasting(built[arg]) if changes[arg] else built[arg] for arg in args]
        built.append(
            kth_least(detail[0], operands) if op == "system" else Traced(op, tuple(operands), detail)
        )
    return Graph([built[output] for output in graph.outputs])


@dataclass(frozen=True)
class SystemGraph:
    """It has failed once `k` members have. A member that is not a system is a graph with one output."""

    k: int
    members: Mapping[str, "SystemGraph | Graph"]

    @classmethod
    def of(cls, graph: Graph) -> "SystemGraph | None":
        """None unless the margin is a system's own."""
        found = cls._tree(graph({})[0]) if graph.steps[graph.outputs[0]].op == "system" else None
        return found if isinstance(found, SystemGraph) else None

    @classmethod
    def _tree(cls, value: Traced) -> "SystemGraph | Graph":
        if value.op != "system":
            return Graph([value])
        k, labels = value.detail
        return cls(k, dict(zip(labels, map(cls._tree, value.args), strict=True)))

    def leaves(self) -> Iterator[tuple[str, Graph]]:
        """The members that are not systems, each with its path, such as "deck/north"."""
        for label, member in self.members.items():
            if isinstance(member, SystemGraph):
                yield from ((f"{label}/{path}", leaf) for path, leaf in member.leaves())
            else:
                yield label, member


def blames_of(member: SystemGraph | Graph, leaves: Iterator[Any]) -> tuple[Any, list[Any]]:
    """For each sample, the visit at which this member or system fails, and each leaf's part in that.

    Members that fail together split it. Anything that orders the members may stand in for the visit.
    """
    if not isinstance(member, SystemGraph):
        return next(leaves), [1.0]
    parts = [blames_of(each, leaves) for each in member.members.values()]
    ages = kth_least(member.k, [own for own, _ in parts])
    ties = sum(own == ages for own, _ in parts)
    return ages, [(own == ages) / ties * blame for own, blames in parts for blame in blames]
