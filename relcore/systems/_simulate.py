"""Monte Carlo on a system, member by member."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from relcore._base.checks import checked_seed, whole_number
from relcore._base.errors import InputError
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Progress
from relcore._problem.formulation import Formulation
from relcore._problem.problem import Problem
from relcore._program.graph import Graph
from relcore._program.job import Job
from relcore._program.running import Runner
from relcore._program.system_logic import SystemGraph, blames_of
from relcore._program.tally import Tally
from relcore._results.result import by_age
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job
from relcore.methods._method import method
from relcore.methods._monte_carlo import DEFAULT_SAMPLES
from relcore.methods._sampling.monte_carlo import counted_result
from relcore.methods._sampling.plan import no_result
from relcore.methods._sampling.towards_findings import towards_findings
from relcore.systems._members import BATCH, member_recipe, parts_given
from relcore.systems._result import SystemResult

if TYPE_CHECKING:
    from concurrent.futures import Executor

_COST_OF_BLAME = 20  # rough nanoseconds a member


@method(samples=True, like="monte_carlo")
def simulate(
    problem: Problem,
    times: Any = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> SystemResult:
    """What `rc.monte_carlo` gives for a system, with each member's own pf and its share of the failures.

    With findings, the samples are drawn towards them, and a member's pf is given them too.
    """
    formulation = problem._formulation()
    if (system := formulation.system) is None:
        raise InputError(
            "simulate needs a system, as in rc.Problem(rc.systems.series(bending, shear), variables)."
        )
    count = whole_number("samples", samples, 1, MAX_SAMPLES)
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    schedule = Schedule.of(formulation, times)
    if formulation.is_conditional:
        whole, denominator = towards_findings(formulation, schedule, count, seed, runner)
        own, shares = parts_given(system, denominator, runner)
    else:
        job = plain_job(formulation, schedule, seed)
        members = [_member_job(formulation, leaf, schedule, seed) for _, leaf in system.leaves()]
        tally = runner.tally(_ByMember(job, system, members), 0, count, shared=True)
        if runner.log.is_part:
            return cast(SystemResult, no_result())
        whole = counted_result(Tally(tally.counts, None), formulation, schedule, job, seed)
        sums = np.array([schedule.within(row) for row in tally.totals().T]).reshape(2, len(members), -1)
        with np.errstate(invalid="ignore"):  # with no failure, there are no shares
            own, shares = sums[0] / count, sums[1] / schedule.within(tally.counts)

    def by_member(table: Floats) -> dict[str, Any]:
        return {
            path: by_age(schedule.times, row) for (path, _), row in zip(system.leaves(), table, strict=True)
        }

    return SystemResult(
        **{item.name: getattr(whole, item.name) for item in dataclasses.fields(whole)},
        member_pf=by_member(own),
        shares=by_member(shares),
    )


class _ByMember(Job):
    """The system's job, run through its members'. The sums are of each one's failures, and then its blame."""

    def __init__(self, whole: Job, system: SystemGraph, members: list[Job]) -> None:
        vars(self).update(vars(whole))
        self.system, self.members = system, members

    def cost(self) -> int:
        return sum(each.cost() + _COST_OF_BLAME for each in self.members)

    def new_tally(self) -> Tally:
        return Tally.empty(len(self.ages), with_sums=True, columns=2 * len(self.members))

    def tally(
        self, start: int, stop: int, threads: int = 0, on_batch: Callable[[int], object] | None = None
    ) -> Tally:
        total, rows = self.new_tally(), len(self.ages) + 1
        for low in range(start, stop, BATCH):
            high, batch = min(low + BATCH, stop), self.new_tally()
            firsts = [each.first_failures(low, high, threads) for each in self.members]
            ages, blames = blames_of(self.system, iter(firsts))
            batch.counts += np.bincount(ages, minlength=rows)
            failed = np.flatnonzero(ages < rows - 1)
            for place, (first, blame) in enumerate(zip(firsts, blames, strict=True)):
                batch.add_to(place, np.bincount(first, minlength=rows))
                for part in _in_two_parts(blame[failed]):
                    batch.add_to(len(firsts) + place, np.bincount(ages[failed], part, rows))
            total.add(batch)
            if on_batch is not None:
                on_batch(high)
        return total


def _in_two_parts(shares: Floats) -> tuple[Floats, Floats]:
    """Multiples of 2^-25 and of 2^-50, which a batch adds without rounding, however the run is cut."""
    coarse = np.floor(shares * 2.0**25) / 2.0**25
    return coarse, np.rint((shares - coarse) * 2.0**50) / 2.0**50


def _member_job(formulation: Formulation, member: Graph, schedule: Schedule, seed: int) -> Job:
    return formulation.job(
        ("member", member),
        lambda: member_recipe(formulation, member, formulation.draws()),
        ages=schedule.visited,
        seed=seed,
    )
