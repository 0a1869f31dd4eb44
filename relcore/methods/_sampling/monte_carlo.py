"""Samples that are not drawn towards failure, and the result that they give."""

from typing import Any

import numpy as np

from relcore._base.types import Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.tally import Tally
from relcore._results.result import Result, beta_of
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import HEADROOM
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.ratio import RatioEstimate


class MonteCarlo:
    """Plain Monte Carlo, on the same samples as `monte_carlo` draws unless the job draws towards findings."""

    def __init__(self, job: Job, schedule: Schedule, budget: WorkBudget, name: str = "monte_carlo") -> None:
        self.name, self.size, self.work = name, 0, 0.0
        self.job, self.schedule, self.budget, self.tally = job, schedule, budget, job.new_tally()
        self._shares: RatioEstimate | None = None

    def extend(self, size: int) -> None:
        spent = self.budget.spent
        self.tally.add(self.budget.tally(self.job, self.size, self.size + size))
        self.size, self._shares = self.size + size, None
        self.work += self.budget.spent - spent

    def shares(self) -> RatioEstimate:
        self._shares = self._shares or RatioEstimate.of(self.tally, self.schedule)
        return self._shares

    def curve(self) -> Curve:
        if self.tally.sums is None and self.schedule.openings is None:
            return Curve.counted(self.schedule.within(self.tally.counts) / self.size, self.size)
        return self.shares().curve()


def counted_result(
    tally: Tally,
    formulation: Formulation,
    schedule: Schedule,
    job: Job,
    seed: int,
    notes: tuple[str, ...] = (),
) -> Result:
    """From a tally of the job of `plain_job`."""
    samples = tally.samples
    common: dict[str, Any] = {
        "method": "monte_carlo",
        "engine": formulation.engine,
        "samples": samples,
        "seed": seed,
    }
    if formulation.is_conditional:
        shares = RatioEstimate.of(tally, schedule)
        remarks, details = judged(tally, shares, formulation, schedule, job)
        return shares.curve().result(
            schedule, plain_samples=0, notes=(*remarks, *notes), details=details, **common
        )
    pf = schedule.within(tally.counts) / samples
    return Result(
        times=schedule.times,
        pf=schedule.padded(pf),
        beta=schedule.padded(beta_of(pf)),
        std_error=schedule.padded(np.sqrt(pf * (1 - pf) / samples)),
        notes=notes,
        _trials=samples,
        **common,
    )


def judged(
    tally: Tally, shares: RatioEstimate, formulation: Formulation, schedule: Schedule, job: Job
) -> tuple[list[str], dict[str, Any]]:
    """The notes and details of a conditional pf from plain samples. It voices any doubts."""
    shares.refuse_if_none_agree(" If they are only precise or many, use rc.estimate.")
    shares.doubt_late_years(schedule)
    if not formulation.evidence.findings:
        return [], {}
    from relcore.methods._sampling.updated import findings_details, notes_on_findings, updated_moments

    def drawn() -> tuple[dict[str, Value], Value]:
        return (normals := formulation.draws()), formulation.weight(normals, -HEADROOM)

    shares.doubt_weights(schedule)
    log_scale = 0.0 if formulation.likelihood is None else -HEADROOM
    details = findings_details(formulation, shares, log_scale)
    details |= updated_moments(formulation, schedule, shares, job, drawn)
    if not schedule.is_annual:
        by_visit = tally.counts.cumsum() / tally.samples
        asked = [0] if schedule.times is None else np.searchsorted(schedule.visited, schedule.times)
        prior = by_visit[np.minimum(asked, len(schedule.visited) - 1)]
        details["prior_pf"] = float(prior[0]) if schedule.times is None else prior
    return [*shares.notes(schedule), *notes_on_findings(formulation)], details
