"""Which member's failure brings a system's about, on weighted lives."""

import functools
from collections.abc import Mapping

import numpy as np

from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.graph import Graph
from relcore._program.system_logic import SystemGraph, blames_of, spelt_out
from relcore._program.traced import Traced, symbol
from relcore.methods._common.sobol import REPLICATES
from relcore.methods._sampling.linear_load import LinearLoad, lines_in
from relcore.methods._sampling.lives import LifeSet, Lives

_MOST_VALUES = 2**22


def members_of(formulation: Formulation) -> SystemGraph:
    """A system's own; or the terms of a margin that is their minimum; or the margin alone, with no name."""
    if formulation.system is not None:
        return formulation.system
    terms = [Graph([term]) for term in _terms(formulation.form.graph({})[0])]
    if len(terms) == 1:
        return SystemGraph(1, {"": terms[0]})
    members: dict[str, SystemGraph | Graph] = {}
    for place, term in enumerate(terms, 1):
        others = {name for other in terms if other is not term for name in other.symbols}
        own = sorted(name for name in term.symbols - others if name.isidentifier())
        members[f"term {place}" + f" ({', '.join(own[:3])})" * bool(own)] = term
    return SystemGraph(1, members)


def _terms(value: Traced) -> list[Traced]:
    is_split = value.op == "minimum" and all(each.op != "constant" for each in value.args)
    return [term for each in value.args for term in _terms(each)] if is_split else [value]


def some_lives(lives: Lives, members: SystemGraph, points: int) -> LifeSet:
    """So many points of each replicate, or fewer where each life's history is long."""
    values = REPLICATES * len(lives.schedule.visited) * len(list(members.leaves()))
    while points > 1 and points * values > _MOST_VALUES:
        points //= 2
    return lives.drawn(0, points, "governing")


def failures_by_member(some: LifeSet, members: SystemGraph) -> dict[str, Floats]:
    """By visit and life, the weight that first fails there through each member.

    In series that is the first to give way, and in parallel the last. Under a load that is integrated out, it
    is the one whose capacity at that age sets the system's.
    """
    lives, leaves = some.lives, dict(members.leaves())
    failing = some.first_failure[:-1] * some.weights
    if len(leaves) == 1:
        return dict.fromkeys(leaves, failing)
    formulation, load = lives.formulation, lives.load and lives.load.first.name

    def build(values: dict[str, Value]) -> list[Value]:
        if load is not None:
            return [_log_survival(formulation, load, spelt_out(leaf), values) for leaf in leaves.values()]
        changing = frozenset(formulation.renewed)
        return [formulation.with_pulses(spelt_out(leaf, changing))(values)[0] for leaf in leaves.values()]

    found = some.values(("members", *leaves.values()), build, lives.schedule.visited)
    found[np.isnan(found)] = -np.inf
    if load is None:  # the visit at which each member first fails
        found = np.where((found <= 0).any(axis=1), np.argmax(found <= 0, axis=1), found.shape[1])
    return {
        name: failing * blame for name, blame in zip(leaves, blames_of(members, iter(found))[1], strict=True)
    }


def _log_survival(formulation: Formulation, load: str, margin: Graph, values: Mapping[str, Value]) -> Value:
    """Or, under pulses, the rate of those that do harm, with a minus sign."""
    if not formulation.trains:
        lines = lines_in(load, margin) or Graph([margin({})[0], 0.0])
        return LinearLoad(load, lines).log_survival(formulation, values)
    absent, harms = dict.fromkeys(formulation.trains, 0.0), []
    for name, train in formulation.trains.items():
        alone = Graph(margin(absent | {name: symbol(name)}))
        lines = lines_in(name, alone) or Graph([alone({})[0], 0.0])
        harms.append(
            train.rate * np.expm1(LinearLoad(name, lines).log_survival(formulation, {**values, **absent}))
        )
    return np.where(margin({**values, **absent})[0] > 0, functools.reduce(np.add, harms), -np.inf)


def shares_of(lives: Lives, failures: Mapping[str, Floats], whole: Floats | None = None) -> dict[str, Floats]:
    """By age asked for, each part's share of the failures that its pf counts. NaN where there are none."""

    def counted(weights: Floats) -> Floats:
        return lives.schedule.within(np.append(weights.sum(axis=1), 0.0))

    parts = {name: counted(each) for name, each in failures.items()}
    total = sum(parts.values()) if whole is None else counted(whole)
    with np.errstate(invalid="ignore"):
        return {name: lives.schedule.padded(each / total, np.nan) for name, each in parts.items()}
