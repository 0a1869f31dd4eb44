"""Which member's failure brings a system's about, on weighted lives."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.errors import RelcoreError, collected
from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._problem.in_run import is_row, varied_in
from relcore._problem.problem import Problem
from relcore._program.graph import Graph
from relcore._program.running import Runner
from relcore._program.system_logic import SystemGraph, blames_of, spelt_out
from relcore._program.traced import Traced, symbol
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import REPLICATES
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.life_search import weighted_lives
from relcore.methods._sampling.linear_load import LinearLoad, lines_in
from relcore.methods._sampling.lives import LifeSet, Lives

_MOST_VALUES = 2**22
_FEWEST_FAILURES = 30  # effective
_POINTS = 128  # of each replicate


def needs_shares(problem: Problem, formulation: Formulation) -> bool:
    """A compiled system's result has them in its details. A batch's rows and a search's trials need none."""
    is_plain = formulation.engine == "compiled" and not formulation.is_random and formulation.spot is None
    return formulation.system is not None and is_plain and not (is_row(problem) or varied_in(problem))


def shares_by_member(
    formulation: Formulation, schedule: Schedule, seed: int, runner: Runner, lives: Lives | None
) -> dict[str, Any]:
    """As details. The `lives` that answered serve, unless a time-invariant variable was integrated out."""
    members = members_of(formulation)
    with contextlib.suppress(RelcoreError), collected(quietly=True, for_result=True):
        budget = WorkBudget(Runner.of(runner.threads or None, None, None))
        if lives is None or (lives.load is not None and not formulation.renewed):
            lives = weighted_lives(formulation, schedule, seed, budget)
        some = some_lives(replace(lives, budget=budget), members, _POINTS)
        return {"shares": shares_of(lives, failures_by_member(some, members))}
    return {}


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
    formulation, load = lives.formulation, None if lives.load is None else lives.load.first.name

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
    """By age asked for, each part's share of the failures that its pf counts. NaN where they are too few."""

    def counted(weights: Floats) -> Floats:
        return lives.schedule.within(np.append(weights.sum(axis=1), 0.0))

    parts = {name: counted(each) for name, each in failures.items()}
    whole = functools.reduce(np.add, failures.values()) if whole is None else whole
    total, (first, last) = (
        counted(whole),
        (each[lives.schedule.ruled_out :] for each in lives.schedule.spans()),
    )
    by_life = _in_spans(whole, first, last)
    with np.errstate(all="ignore"):
        total = np.where(1 / ((by_life / total[:, None]) ** 2).sum(axis=1) >= _FEWEST_FAILURES, total, np.nan)
        return {name: lives.schedule.padded(each / total, np.nan) for name, each in parts.items()}


def _in_spans(weights: Floats, first: Integers, last: Integers) -> Floats:
    """Not as a difference of running totals, in which a rare year would be lost."""
    if (first == first[0]).all():
        return weights[first[0] :].cumsum(axis=0)[last - first[0]]
    return np.array([weights[low : high + 1].sum(axis=0) for low, high in zip(first, last, strict=True)])
