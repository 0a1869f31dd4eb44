"""The divisor of a conditional pf: the probability of the findings, and of surviving until each year starts.

The searches and importance sampling estimate only the probability of failing and of the findings together,
which is a rare event like any other.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError, doubt
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import HEADROOM, first_passage, plain_job
from relcore.methods._sampling.budget import OutOfBudget, WorkBudget, cost_of
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.linear_load import LinearLoad
from relcore.methods._sampling.monte_carlo import MonteCarlo
from relcore.methods._sampling.populations import Population, drawn, settled, tempered
from relcore.methods._sampling.proposal import Proposal, guarded
from relcore.methods._sampling.ratio import RatioEstimate
from relcore.methods._sampling.space import Space
from relcore.methods._sampling.updated import findings_details, notes_on_findings, updated_moments
from relcore.methods._sampling.whitening import Whitening

_POINTS, _POINTS_A_VARIABLE, _FEWEST_POINTS = 3000, 400, 500
_FIRST_SAMPLES = 2000
_ROUGH = 0.1  # a cov at which the divisor will do until the rest is known
_SMALL_PART = 0.2  # its cov, as a share of that of a numerator whose samples have a cov of 1
_DRAWS_A_POINT = 64  # at most, to start a search from
_FURTHEST = 9.0  # standard deviations; the distributions are not accurate much beyond


class Denominator:
    """Its `plain` samples are drawn towards the findings, and answer for a common pf themselves."""

    def __init__(self, space: Space) -> None:
        self.space, formulation, schedule = space, space.formulation, space.schedule
        self.whitening = Whitening.standard()  # for the searches' chains
        self.proposal = self._fitted() if space.informed else None
        self.log_scale = 0.0 if self.proposal is None else self.proposal.log_scale
        # Weights of two scales cannot be added, so a checkpoint must be able to tell their jobs apart.
        self.parameters = formulation.parameters | {":log scale": self.log_scale}
        job, name = plain_job(formulation, schedule, space.seed), "monte_carlo"
        if self.proposal is not None:
            normals, weight = self.drawn()
            recipe = first_passage(formulation, formulation.values(normals), weight=weight)
            recipe = dataclasses.replace(recipe, outputs=[guarded(recipe.outputs[0], weight, 0.0)])
            functions = formulation.functions if self.proposal.is_plain else space.functions
            job = Job(
                lowered(recipe),
                {**job.parameters, **self.parameters},
                ages=job.ages,
                seed=space.seed,
                functions=functions,
            )
            name = "weighted_monte_carlo"
        elif formulation.likelihood is not None:
            self.log_scale = -HEADROOM
        self.plain = MonteCarlo(job, schedule, space.budget, name)
        self._position = 0

    def refine(self, goal: float, most: int) -> None:
        """Draw until the divisor's cov is at the goal wherever that can be reached with `most` samples."""
        plain = self.plain
        if not plain.size:
            plain.extend(min(_FIRST_SAMPLES, most))
        while plain.size < most:
            shares = plain.shares()
            needed = np.where(
                shares.at_risk > 0, plain.size * 1.1 * (shares.mass_cov / goal) ** 2, 8 * plain.size
            )
            planned = int(min(needed.max(), 8 * plain.size, most))
            if planned <= 1.1 * plain.size:
                break
            plain.extend(planned - plain.size)

    def needed_beside(self, samples: int, most: int) -> int:
        """Its size for a numerator of so many samples. Shards must know it before they have drawn those."""
        shares, size = self.plain.shares(), self.plain.size
        needed = np.where(shares.at_risk > 0, size * samples * (shares.mass_cov / _SMALL_PART) ** 2, most)
        return max(int(min(needed.max(), most)), size)

    def prepare(self, most: int) -> None:
        self.refine(_ROUGH, most)
        self.plain.shares().refuse_if_none_agree()

    def conditioned(self, curve: Curve) -> Curve:
        shares, ages = self.plain.shares(), len(curve.pf)
        return curve.over(shares.mass[:ages], shares.mass_cov[:ages])

    def start(self, age: int, size: int) -> Population:
        """Points of the density after the findings, resampled from independent weighted draws."""
        space, shares, (normals, weight) = self.space, self.plain.shares(), self.drawn()
        count = int(size * min(shares.samples / max(shares.effective, 1.0), _DRAWS_A_POINT))
        program = lowered(ProgramSpec(Mode.VALUES, [weight, *(normals[name] for name in space.lasting)]))
        job = Job(
            program, space.formulation.parameters, seed=(space.seed, "start"), functions=space.functions
        )
        space.budget.charge(count, cost_of(job))
        rows = job.values(self._position, self._position + count, space.budget.runner.threads)[:, 0]
        self._position += count
        draws = Population(rows[1:], np.zeros(count), np.arange(count), np.nan_to_num(rows[0]) / count, count)
        if not draws.mass.any():
            shares.refuse_if_none_agree()
            raise ConvergenceError("The findings are too precise to search within. Give them larger errors.")
        start = draws.resampled(space, size)
        rest = space.normals(space.dimension(age) - len(space.lasting), size)
        return dataclasses.replace(start, points=np.vstack([start.points, rest]))

    def moments(self, size: int) -> dict[str, Any]:
        """The variables' means and spreads after the findings, for a divisor of so many samples."""
        space, shares = self.space, self.plain.shares()
        if not space.formulation.evidence.findings:
            return {}
        grown = dataclasses.replace(
            shares, samples=size, effective=shares.effective * (size / shares.samples)
        )
        return updated_moments(space.formulation, space.schedule, grown, self.plain.job, self.drawn)

    def drawn(self) -> tuple[dict[str, Value], Value]:
        if self.proposal is not None:
            return self.proposal.drawn()
        return (normals := self.space.formulation.draws()), self.space.formulation.weight(normals, -HEADROOM)

    def _fitted(self) -> Proposal | None:
        """None where only plain weighting is possible, for want of budget or of a repeatable function."""
        space, budget = self.space, self.space.budget
        size = max(_POINTS, _POINTS_A_VARIABLE * len(space.informed))
        if budget.total < math.inf:
            size = min(size, budget.affordable(0.01, 100.0))
        if space.formulation.is_random or size < _FEWEST_POINTS:
            return None
        whole, budget.total = budget.total, budget.total / 2
        try:
            population, log_scale = tempered(space, None, drawn(space, len(space.lasting), size), size)
            if len(population):
                population = settled(space, settled(space, population))
                logs = space.agreement(population.points[:, ::10])[0]
                judge_conflict(space.formulation, population.points[space.informed].mean(axis=1), logs.mean())
                # Against a limit, as after a proof load, the density's tail is far longer than its sd says.
                is_smooth = np.ptp(space.agreement(population.points[:, ::10])[0]) > 0
                self.whitening = (
                    Whitening.fitted(population.points, space.informed, slack=1.0)
                    if is_smooth
                    else self.whitening
                )
                return Proposal.of_findings(space, population.points, log_scale)
        except OutOfBudget:
            return None
        finally:
            budget.total = whole
        raise ConvergenceError(IRRECONCILABLE)


def space_of(
    formulation: Formulation, schedule: Schedule, load: LinearLoad | str | None, seed: int, budget: WorkBudget
) -> Space:
    space = Space(formulation, schedule, None if isinstance(load, str) else load, seed, budget)
    if formulation.is_conditional:
        space.denominator = Denominator(space)
    return space


def with_denominator(
    answer: CheckedCurve,
    formulation: Formulation,
    schedule: Schedule,
    shares: RatioEstimate,
    log_scale: float,
) -> CheckedCurve:
    """With what the denominator's samples say of the findings, and their pf for years that none reaches."""
    shares.refuse_if_none_agree()
    shares.doubt_late_years(schedule)
    reached = int(np.count_nonzero(shares.at_risk))
    curve = Curve.joined([answer.curve[:reached], shares.curve()[reached:]])
    answer = dataclasses.replace(answer, curve=curve, plain_samples=shares.at_risk[-1])
    if not formulation.evidence.findings:
        return answer
    if shares.effective < 100:
        doubt(
            f"Only about {shares.effective:.0f} of {shares.samples:,} samples agree with the findings, so pf "
            "and its interval are doubtful. Use more samples, and check that the findings suit the model."
        )
    details = answer.details | findings_details(formulation, shares, log_scale)
    return dataclasses.replace(
        answer, notes=[*answer.notes, *notes_on_findings(formulation)], details=details
    )


def conditioned(space: Space, answer: CheckedCurve) -> CheckedCurve:
    """The same for the space's own denominator, if pf is a ratio."""
    if (denominator := space.denominator) is None:
        return answer
    shares = denominator.plain.shares()
    answer = with_denominator(answer, space.formulation, space.schedule, shares, denominator.log_scale)
    return dataclasses.replace(answer, details=answer.details | denominator.moments(shares.samples))


IRRECONCILABLE = (
    "None of the variables' plausible values agrees with the findings. Check their units, ages and errors: "
    "if they are right, the model or its variables are not."
)


def judge_conflict(formulation: Formulation, centre: Floats, log_likelihood: float) -> None:
    """With n findings that suit the model, the misfit and the shift below add up to between n and 2n."""
    count = len(formulation.evidence.observed)
    if np.abs(centre).max() > _FURTHEST:
        raise ConvergenceError(IRRECONCILABLE)
    surprise = np.square(centre).sum() - 2 * log_likelihood
    if surprise > 2 * count + 6 * math.sqrt(2 * count) + 15:
        doubt(
            "The findings are very unlikely under the model and its variables, or conflict with one another, "
            "so pf may be wrong. Check their units, ages and errors."
        )
