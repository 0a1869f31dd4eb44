"""When each member of a system fails, and its part in the system's failure."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore._base.types import Floats, Integers, Value
from relcore._problem.formulation import Formulation
from relcore._program.graph import Graph
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.running import Runner, edges_of
from relcore._program.system_logic import SystemGraph, blames_of, spelt_out
from relcore._program.tally_log import Answer
from relcore._program.traced import traced
from relcore.methods._sampling.denominator import Denominator
from relcore.methods._sampling.proposal import guarded

BATCH = 2**16


def member_recipe(
    formulation: Formulation, member: Graph, normals: Mapping[str, Value], weight: Value = None
) -> ProgramSpec:
    values = formulation.values(normals)
    graph = formulation.with_pulses(spelt_out(member, frozenset(formulation.renewed)))
    is_bisected = formulation.monotone and member.uses_time and graph == spelt_out(member)
    margin = graph(values)[0] if weight is None else guarded(graph(values)[0], weight, 0.0)
    return ProgramSpec(
        Mode.BISECTION if is_bisected else Mode.STEPPING, [margin], None, formulation.shown(values)
    )


def parts_given(system: SystemGraph, denominator: Denominator, runner: Runner) -> tuple[Floats, Floats]:
    """By member and age asked for, its own pf and its share, over the weighted samples of `denominator`."""
    formulation, schedule, whole = (
        denominator.space.formulation,
        denominator.space.schedule,
        denominator.plain.job,
    )
    (normals, weight), samples = denominator.drawn(), denominator.plain.size

    def job(recipe: ProgramSpec, ages: Floats | None) -> Job:
        return Job(lowered(recipe), whole.parameters, ages=ages, seed=whole.seed, functions=whole.functions)

    weighing = job(ProgramSpec(Mode.VALUES, [traced(1.0) if weight is None else weight]), None)
    guard = None if denominator.proposal is None else weight
    members = [
        job(member_recipe(formulation, leaf, normals, guard), whole.ages) for _, leaf in system.leaves()
    ]
    # A member may have failed in years that the system survived, so its own span ignores the findings.
    opening, last = schedule.spans()
    own_last = last if schedule.times is None else np.searchsorted(whole.ages, schedule.times, "right") - 1
    own_first = opening if schedule.is_annual else np.zeros_like(last)
    sums = functools.partial(_sums, system, weighing, members, (opening, own_first, own_last))
    edges = edges_of(0, samples, sum(each.cost() for each in members), calls=bool(whole.functions))
    pieces = list(runner.each(sums, edges, f"members {whole.seed}", shared=False))
    failing, blamed, own = (
        np.sum([each[key] for each in pieces], axis=0) for key in ("failing", "blamed", "own")
    )
    own[:, : schedule.ruled_out * schedule.is_annual] = np.nan  # those years are not told apart
    with np.errstate(invalid="ignore"):  # with no failure, there are no shares
        shares = [_within(each, opening, last) for each in blamed] / _within(failing, opening, last)
        return own / _within(failing, opening, np.full_like(last, len(whole.ages))), shares


def _sums(
    system: SystemGraph,
    weighing: Job,
    members: list[Job],
    spans: tuple[Integers, ...],
    start: int,
    stop: int,
    threads: int,
) -> Answer:
    (opening, own_first, own_last), rows = spans, len(members[0].ages) + 1
    failing, blamed, own = (
        np.zeros(rows),
        np.zeros((len(members), rows)),
        np.zeros((len(members), len(opening))),
    )
    for low in range(start, stop, BATCH):
        high = min(low + BATCH, stop)
        weights = weighing.values(low, high, threads)[0, 0]
        firsts = [each.first_failures(low, high, threads) for each in members]
        ages, blames = blames_of(system, iter(firsts))
        failing += np.bincount(ages, weights, rows)
        blamed += [np.bincount(ages, weights * blame, rows) for blame in blames]
        for sums, first in zip(own, firsts, strict=True):
            for level in np.unique(opening):
                asked, seen = opening == level, (first < rows - 1) & (ages >= level)
                by_visit = np.bincount(first[seen], weights[seen], rows)
                sums[asked] += _within(by_visit, own_first[asked], own_last[asked])
    return {"failing": failing, "blamed": blamed, "own": own}


def _within(by_visit: Any, first: Integers, last: Integers) -> Floats:
    return np.array([by_visit[low : high + 1].sum() for low, high in zip(first, last, strict=True)])
