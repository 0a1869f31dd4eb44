"""Samples that are not drawn towards failure, and the result that they give."""

import math
from typing import Any

import numpy as np

from relcore._base.errors import Kind, Message
from relcore._base.types import Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.running import Runner
from relcore._program.tally import Tally
from relcore._results.result import Result, beta_of
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import HEADROOM, plain_job
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.plan import Aim, Sampler, common_ages, missed_target, no_result, to_target
from relcore.methods._sampling.point_sets import RANDOM, PointSet, replicate_variance
from relcore.methods._sampling.ratio import RatioEstimate

_FIRST_ROUND, _FIRST_REPLICATED = 1024, 4096
_FEW_FAILURES = 30  # with fewer, the replicates' spread is no guide, and plain sampling's interval is used
_ADVICE = "Raise max_samples, or use rc.estimate for rare failures."


class MonteCarlo(Sampler):
    """Plain Monte Carlo, on the same samples as `monte_carlo` draws unless the job draws towards findings."""

    def __init__(self, job: Job, schedule: Schedule, budget: WorkBudget, name: str = "monte_carlo") -> None:
        super().__init__(name, budget)
        self.job, self.schedule, self.tallies = job, schedule, [job.new_tally()]
        self._shares: RatioEstimate | None = None

    def requests(self, size: int) -> list[tuple[Job, int]]:
        return [(self.job, size)]

    def shares(self) -> RatioEstimate:
        if self._shares is None or self._shares.samples != self.size:
            self._shares = RatioEstimate.of(self.tally, self.schedule)
        return self._shares

    def curve(self) -> Curve:
        if self._is_counted:
            return Curve.counted(self.schedule.within(self.tally.counts) / self.size, self.size)
        return self.shares().curve()

    def worst_cov(self, aim: Aim) -> float:
        if self._is_counted:
            failures = self.schedule.within(self.tally.counts)
            fewest = int(failures[aim(failures)].min())
            return math.sqrt(1 / fewest - 1 / self.size) if fewest else math.inf
        curve, at_risk = self.curve(), self.shares().at_risk
        # With few samples at risk, all may have failed, and the spread among them says nothing.
        covs = np.where(at_risk > 0, np.maximum(curve.cov, 1 / np.maximum(at_risk, 1)), curve.cov)
        return float(covs[aim(curve.pf)].max())

    @property
    def _is_counted(self) -> bool:
        return self.tally.sums is None and self.schedule.openings is None


class Replicated(Sampler):
    """Plain samples from a point set that is made for its size, so that each round starts afresh."""

    def __init__(
        self, points: PointSet, formulation: Formulation, schedule: Schedule, seed: int, budget: WorkBudget
    ) -> None:
        super().__init__("monte_carlo", budget)
        self.points, self.formulation, self.schedule, self.seed = points, formulation, schedule, seed

    def requests(self, size: int) -> list[tuple[Job, int]]:
        points, ages = self.points, self.schedule.visited
        assert points.job is not None
        counts = np.diff(size * np.arange(points.replicates + 1) // points.replicates).tolist()
        return [
            (points.job(self.formulation, ages, (self.seed, points.name, size, k), count), count)
            for k, count in enumerate(counts)
        ]

    def extend(self, size: int, *, shared: bool = False) -> None:
        size, self.size, self.tallies, self._stops = self.size + size, 0, [], []
        super().extend(size, shared=shared)

    def next_size(self, excess: float, most: int) -> int:
        return min(self.size * 2 ** math.ceil(2 * math.log2(min(excess, 2.8))), most - self.budget.samples)

    def curve(self) -> Curve:
        whole = RatioEstimate.of(self.tally, self.schedule)
        plain, total = whole.curve(), np.maximum(whole.mass * whole.samples, 1e-300)
        if not self.formulation.is_conditional:
            plain = Curve.counted(self.schedule.within(self.tally.counts) / self.size, self.size)
        replicates = (RatioEstimate.of(each, self.schedule) for each in self.tallies)
        departures = [(each.pf - whole.pf) * (each.mass * each.samples / total) for each in replicates]
        # Replicates can agree exactly while all are a fraction of a failure out.
        variance = replicate_variance(np.array(departures)) + (whole.pf / np.maximum(whole.failures, 1)) ** 2
        is_few = np.minimum(whole.failures, whole.survivors) < _FEW_FAILURES - 1e-9
        return Curve.of(
            plain.pf,
            np.where(is_few, plain.variance, variance),
            degrees_of_freedom=len(self.tallies) - 1,
            trials=is_few * plain.trials,
        )


def plain_result(
    formulation: Formulation,
    schedule: Schedule,
    runner: Runner,
    seed: int,
    count: int,
    target: float | None,
    *,
    points: PointSet = RANDOM,
    advice: str = _ADVICE,
) -> Result:
    """From `count` samples, or from as many of them as the target needs."""
    job, budget, notes = plain_job(formulation, schedule, seed), WorkBudget(runner), list[str]()
    sampler: MonteCarlo | Replicated
    if points.job is None:
        sampler, first = MonteCarlo(job, schedule, budget), _FIRST_ROUND
    else:
        sampler, first = Replicated(points, formulation, schedule, seed, budget), _FIRST_REPLICATED
    sampler.extend(count if target is None else min(count, first), shared=target is None)
    if runner.log.is_part:
        return no_result()
    if target is not None and (cov := to_target(sampler, target, count, common_ages)) > target:
        notes.append(missed_target(target, cov, f"{sampler.size:,} samples", advice))
    elif target is not None and (earliest := np.argmax(common_ages(sampler.curve().pf))):
        age = schedule.visited[schedule.answers][earliest]
        note = f"The target cov holds from {age:g} years on; earlier pf is too small."
        notes.append(Message(note, Kind.SHORTFALL))
    if points.job is None:
        return counted_result(sampler.tally, formulation, schedule, job, seed, tuple(notes))
    remarks, details = judged(sampler.tally, formulation, schedule, job)
    notes, plain_samples = (
        [*points.notes, *remarks, *notes],
        0 if formulation.is_conditional else sampler.size,
    )
    answer = CheckedCurve(sampler.curve(), (), set(), notes, points.details | details, plain_samples)
    return answer.result(sampler.name, formulation, schedule, seed, sampler.size)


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
    if formulation.is_conditional:
        remarks, details = judged(tally, formulation, schedule, job)
        answer = CheckedCurve(
            RatioEstimate.of(tally, schedule).curve(), (), set(), (*remarks, *notes), details
        )
        return answer.result("monte_carlo", formulation, schedule, seed, samples)
    pf = schedule.within(tally.counts) / samples
    return Result(
        times=schedule.times,
        pf=schedule.padded(pf),
        beta=schedule.padded(beta_of(pf)),
        std_error=schedule.padded(np.sqrt(pf * (1 - pf) / samples)),
        method="monte_carlo",
        engine=formulation.engine,
        samples=samples,
        seed=seed,
        notes=notes,
        _trials=samples,
    )


def judged(
    tally: Tally, formulation: Formulation, schedule: Schedule, job: Job
) -> tuple[list[str], dict[str, Any]]:
    """The notes and details of a conditional pf from plain samples. It voices any doubts."""
    if not formulation.is_conditional:
        return [], {}
    shares = RatioEstimate.of(tally, schedule)
    shares.refuse_if_none_agree("If they are only rare, precise or many, use rc.estimate.")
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
