"""Importance sampling in the engine: of one band of ages, and from a method's options to its result."""

import dataclasses
import math
from typing import Any

import numpy as np

from relcore._base.errors import InputError, doubts_so_far, shortfall, suggest
from relcore._base.types import Floats, Value
from relcore._program.job import Job
from relcore._program.lowering import Mode, Recipe, lowered
from relcore._results.result import Result
from relcore.methods._first_passage import first_passage
from relcore.methods._sampling.budget import cost_of
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.denominator import result_of
from relcore.methods._sampling.layout import BandLayout, Layout, note_poor_cover
from relcore.methods._sampling.parts import IS_SHARD, Searched
from relcore.methods._sampling.plan import checked_plan
from relcore.methods._sampling.proposal import Proposal, guarded
from relcore.methods._sampling.search import ANNEALING, SUBSETS, Band, Search, refuse_too_many_rows, survey
from relcore.methods._sampling.sobol import MOST_BITS, QUICK_DIMENSIONS, REPLICATES, scrambled_table
from relcore.methods._sampling.space import Space

_DEFAULT_SAMPLES, _DEFAULT_IF_SLOW = 200_000, 20_000
_SLOW = 50_000  # rough nanoseconds a sample, as for a numerical transport model
_DEFAULT_BUDGET = 100_000_000
_WORK_OF_A_LEVEL = 6e6  # rough nanoseconds that a level of a search may take in any case
_FIRST_ROUND = 10_000
_FEWEST_SAMPLES = 100
_SAMPLERS = ("random", "sobol")
_FEW_COMPONENTS = 8
_OFTEN = 16  # samples in a region


class ImportanceSampler:
    """Independent samples, or replicates of Sobol points, from a mixture fitted to the searches' failures.

    A linear load is integrated out. `attempt` tells apart the runs of one band.
    """

    def __init__(self, space: Space, band: Band, attempt: int = 0, sampler: str = "random") -> None:
        self.space, self.band, self.attempt, self.sampler = space, band, attempt, sampler
        self.name = "importance_sampling" if space.load is None else "conditional_monte_carlo"
        self.size, self.work = 0, 0.0
        self._earliest = band.aimed.start
        self.proposal = Proposal.of_failures(space, band)
        self.has_many_regions = len(self.proposal.mixture) > _FEW_COMPONENTS
        if self.has_many_regions:
            self._search_again()
        # For each search and each end of the band: its points' mass, and what a sample at each would add.
        self._gains: dict[tuple[Search, int], dict[int, tuple[float, Floats]]] = {}
        self.job = self._job(sampler)
        self._jobs = [self.job] if sampler == "random" else self._replicates(self.job)
        self.tallies = [self.job.new_tally() for _ in self._jobs]
        self._curves: dict[tuple[int, ...], Curve] = {}

    def extend(self, size: int) -> None:
        """Sobol points are evenest in powers of 2, so they at least double, and may else stop short."""
        budget, spent, count = self.space.budget, self.space.budget.spent, len(self._jobs)
        start, stop = self.size // count, (self.size + size) // count
        if count > 1:
            stop = max(2 ** max(stop.bit_length() - 1, 1), 2 * start)
            budget.check((stop - start) * count, cost_of(self.job))
        for job, tally in zip(self._jobs, self.tallies, strict=True):
            tally.add(budget.tally(job, start, stop))
        self.size, self._curves = stop * count, {}
        self.work += budget.spent - spent

    def curve(self) -> Curve:
        if (guides := tuple(search.size for search in self.band.guides())) not in self._curves:
            self._curves[guides] = self.layout(self.size).curve(self.space.schedule, *self.tallies)
        curve = self._curves[guides]
        return curve if self.space.denominator is None else self.space.denominator.conditioned(curve)

    def layout(self, size: int) -> BandLayout:
        """How to read a tally of so many samples."""
        space, band = self.space, self.band
        is_counted = space.load is None and self.proposal.is_plain and space.denominator is None
        is_counted &= len(self._jobs) == 1
        ends = () if is_counted else (self._earliest, band.last)
        return BandLayout(
            first=band.first,
            earliest=self._earliest,
            last=band.last,
            opening=int(space.opening(band.last)),
            reach=float(band.pf[-1]),
            is_summed=space.load is not None,
            is_counted=is_counted,
            size=size,
            foreseen=[float(self._foreseen_variance(age, size)) for age in ends],
        )

    def _search_again(self) -> None:
        """Where many regions were found, others may not have been. Only points not fitted to can show it."""
        budget = self.space.budget
        for search in self.band.searches:
            if search.visits.size and 5 * search.work < budget.total - budget.spent:
                search.extend(search.size)

    def _foreseen_variance(self, age: int, size: int) -> float:
        variances = [0.0]
        for search in self.band.guides():
            key = search, search.size
            if key not in self._gains:
                self._gains[key] = self._gains_at(search)
            mass, gains = self._gains[key][age]
            if len(self._jobs) > 1:  # the replicates speak for all that they often fall in
                hits = (mass * size / np.maximum(gains, 1e-100)).cumsum()
                gains = gains[: np.searchsorted(hits, _OFTEN)]
            # Where one sample would add more than the whole region holds, the error is to miss the region.
            second_moment = mass * np.minimum(gains / size, mass * (2 * np.arange(len(gains)) + 1)).sum()
            variances.append(second_moment - 2 * (mass * len(gains)) ** 2 / size)
        return max(variances)

    def _gains_at(self, search: Search) -> dict[int, tuple[float, Floats]]:
        space, last = self.space, self.band.last
        points = space.continued(search.points, search.age, last)
        mass, weights, by_age = (
            search.reach().pf[-1] / points.shape[1],
            self.proposal.weights(points, last),
            {},
        )
        for age in (self._earliest, last):
            opening = space.own_opening(age)
            counts = (opening <= search.visits) & (search.visits <= space.answers[age])
            gains = (weights * space.chances(points, last, opening, age))[counts]
            by_age[age] = mass, np.sort(gains)[::-1]
        return by_age

    def _job(self, sampler: str) -> Job:
        space, formulation = self.space, self.space.formulation
        normals, weight = self.proposal.drawn(sampler)
        values = formulation.values(normals)
        if space.load is None:
            recipe = first_passage(formulation, values, weight=weight)
        else:
            check = space.load.log_survival(formulation, values)
            share = space.load.failed_share(
                formulation, check if weight is None else self._guarded(check, weight)
            )
            shown = {
                name: value
                for name, value in formulation.shown(values).items()
                if name not in space.integrated
            }
            recipe = Recipe(Mode.SUMS, [share if weight is None else weight * share], None, shown)
        if recipe.weight is not None:
            recipe = dataclasses.replace(recipe, outputs=[self._guarded(recipe.outputs[0], weight)])
        parameters = formulation.parameters if space.denominator is None else space.denominator.parameters
        return Job(
            lowered(recipe),
            parameters | {":sobol": np.zeros(1)} if sampler == "sobol" else parameters,
            ages=space.ages(self.band.last),
            seed=(space.seed, "weighted", self.band.last, self.attempt),
            functions=formulation.functions if weight is None else space.functions,
        )

    def _replicates(self, job: Job) -> list[Job]:
        assert isinstance(job.seed, tuple)
        tables = scrambled_table(QUICK_DIMENSIONS, MOST_BITS, job.seed, REPLICATES)
        return [
            Job(
                job.program,
                {**job.parameters, ":sobol": tables[k::REPLICATES]},
                ages=job.ages,
                seed=(*job.seed, k),
                functions=job.functions,
            )
            for k in range(REPLICATES)
        ]

    def _guarded(self, output: Value, weight: Value) -> Value:
        return guarded(output, weight, float(self.band.pf[self._earliest]))


def weighted_result(
    method: str,
    space: Space,
    samples: int | None,
    target_cov: float | None,
    max_samples: int | None,
    sampler: str,
) -> Result:
    if (name := str(sampler).strip().lower()) not in _SAMPLERS:
        raise InputError(f"{method} has no sampler {sampler!r}. {suggest(name, _SAMPLERS)}")
    if name == "sobol" and IS_SHARD.get():
        raise InputError(f'Shards of {method} take random samples. Use sampler="random", or an executor.')
    formulation, budget = space.formulation, space.budget
    refuse_too_many_rows(space)
    is_slow = formulation.engine == "compiled" and space.cost(-1) > _SLOW
    count, target = checked_plan(
        samples,
        target_cov,
        max_samples,
        default=_DEFAULT_IF_SLOW if is_slow else _DEFAULT_SAMPLES,
        default_most=_DEFAULT_BUDGET,
        fewest=_FEWEST_SAMPLES,
    )
    cheap = int(_WORK_OF_A_LEVEL / space.cost(-1)) if formulation.engine == "compiled" else 0
    size = min(max(count // 50, cheap, 1000), 3000)
    budget.still_planned = _FIRST_ROUND if target else count
    if (denominator := space.denominator) is not None:
        denominator.prepare(min(count, _DEFAULT_SAMPLES * 10))
    bands = survey(space, (SUBSETS, ANNEALING), size, draws=0 if is_slow else min(count, 100_000))
    runs, search_samples = [ImportanceSampler(space, band, sampler=name) for band in bands], budget.samples
    each = min(count // len(runs), _FIRST_ROUND) if target else count // len(runs)
    sizes = [max(each + (0 if target or run is not runs[0] else count % len(runs)), 2) for run in runs]
    details: dict[str, Any] = {
        "search_samples": search_samples,
        "components": max(len(run.proposal.mixture) for run in runs),
    }
    remarks = [*([] if space.load is None else [space.load.note]), *space.notes.values()]
    if name == "sobol":
        details |= {"sampler": name, "replicates": REPLICATES}
        remarks.append(f"Sampler sobol, with the error from {REPLICATES} independent replicates.")
    plain_samples = bands[0].searches[0].plain_samples
    if IS_SHARD.get():
        laid = [run.layout(size) for run, size in zip(runs, sizes, strict=True)]
        raise _searched(Layout(laid, plain_samples, remarks, details), runs, space, count)
    for run, size in zip(runs, sizes, strict=True):
        budget.still_planned = max(budget.still_planned - size, 0)
        run.extend(size)
    if denominator is not None and target:
        denominator.refine(target / 3, count // 2)
    elif denominator is not None and (
        more := denominator.needed_beside(sizes[-1], count) - denominator.plain.size
    ):
        denominator.plain.extend(more)
    notes = _run_to_target(runs, target, count) if target else []
    budget.finish()
    curve = Curve.joined([run.curve()[run.band.ages] for run in reversed(runs)])
    for run in runs:
        if (layout := run.layout(run.size)).has_missed(*run.tallies):
            layout.refuse()
    return result_of(
        space,
        curve,
        plain_samples=plain_samples,
        method=method,
        samples=sum(run.size for run in runs),
        notes=[*(notes or note_poor_cover(curve)), *remarks, *space.notes.values()],
        details=details,
    )


def _searched(layout: Layout, runs: list[ImportanceSampler], space: Space, count: int) -> Searched:
    requests, pilot = [(run.job, 0, band.size) for run, band in zip(runs, layout.bands, strict=True)], None
    if (denominator := space.denominator) is not None:
        size, pilot = denominator.needed_beside(layout.bands[-1].size, count), denominator.plain.tally
        requests.append((denominator.plain.job, pilot.samples, size))
        layout = dataclasses.replace(
            layout, details=layout.details | denominator.moments(size), log_scale=denominator.log_scale
        )
    return Searched(
        dataclasses.replace(layout, doubts=list(doubts_so_far())), pilot, space.budget.runner, requests
    )


def _run_to_target(runs: list[ImportanceSampler], target: float, budget: int) -> list[str]:
    for run in runs:
        while run.band.pf[-1] > 0 and (cov := float(run.curve().cov[run.band.aimed].max())) > target:
            left = budget - sum(each.size for each in runs)
            if left < (run.size if len(run.tallies) > 1 else 1):
                note = (
                    f"The target cov of {target:g} was not reached: after {budget - left:,} samples "
                    f"it is {cov:.2g}."
                )
                return [shortfall(note, "Raise max_samples, or use rc.estimate.")]
            run.extend(min(math.ceil(run.size * (1.2 * min(cov / target, 2.5) ** 2 - 1)), left))
    if runs[0].band.pf[-1] == 0 and runs[0].curve().pf[-1] == 0:
        return [shortfall(f"The target cov of {target:g} was not reached: no failure was seen.")]
    return []
