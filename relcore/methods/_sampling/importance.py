"""Importance sampling in the engine: of one band of ages, and from a method's options to its result."""

import copy
import dataclasses
import math

import numpy as np

from relcore._base.errors import doubts_so_far
from relcore._base.limits import SLOW_POINT
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import MOST_BITS, QUICK_DIMENSIONS, REPLICATES, scrambled_table
from relcore.methods._first_passage import first_passage
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.denominator import space_of
from relcore.methods._sampling.layout import BandLayout, Layout
from relcore.methods._sampling.life_sampler import result_of_lives
from relcore.methods._sampling.linear_load import LinearLoad
from relcore.methods._sampling.parts import Laid, merged_result, stored_groups
from relcore.methods._sampling.plan import Sampler, checked_plan, missed_target, no_result, to_target
from relcore.methods._sampling.point_sets import RANDOM, SOBOL, PointSet, point_set
from relcore.methods._sampling.proposal import Proposal, guarded
from relcore.methods._sampling.search import (
    ANNEALING,
    SUBSETS,
    Band,
    Search,
    refuse_too_many_rows,
    search_from_ways,
    survey,
)
from relcore.methods._sampling.space import Space

_DEFAULT_SAMPLES, _DEFAULT_IF_SLOW = 200_000, 20_000
_DEFAULT_BUDGET = 100_000_000
_WORK_OF_A_LEVEL = 6e6  # rough nanoseconds that a level of a search may take in any case
_FIRST_ROUND = 10_000
_FEWEST_SAMPLES = 100
_SELDOM, _FAIR_SHARE = 1000, 0.02
_FEW_COMPONENTS = 8
_OFTEN = 16  # samples in a region


class ImportanceSampler(Sampler):
    """Independent samples, or replicates of Sobol points, from a mixture fitted to the searches' failures.

    A linear load is integrated out. `attempt` tells apart the runs of one band.
    """

    def __init__(self, space: Space, band: Band, attempt: int = 0, sampler: str = "random") -> None:
        super().__init__(
            "importance_sampling" if space.load is None else "conditional_monte_carlo", space.budget
        )
        self.space, self.band, self.attempt, self.sampler = space, band, attempt, sampler
        self._earliest = band.aimed.start
        self.proposal = Proposal.of_failures(space, band)
        if attempt == 0 and (ways := search_from_ways(space, band.last)) and self._misses(ways):
            band.searches.append(ways)
            np.maximum(band.pf, ways.reach().pf, out=band.pf)
            self.proposal = Proposal.of_failures(space, band)
        self.has_many_regions = len(self.proposal.mixture) > _FEW_COMPONENTS
        if self.has_many_regions:
            self._search_again()
        # For each search and each end of the band: its points' mass, and what a sample at each would add.
        self._gains: dict[tuple[Search, int], dict[int, tuple[float, Floats]]] = {}
        self.job = self._job(sampler)
        self._jobs = self._replicates(self.job) if sampler == SOBOL.name else [self.job]
        self._curves: dict[tuple[int, ...], Curve] = {}

    def requests(self, size: int) -> list[tuple[Job, int]]:
        """Sobol points are evenest in powers of 2, so they at least double, and may else stop short."""
        if (count := len(self._jobs)) > 1:
            size = max(2 ** max((size // count).bit_length() - 1, 1), 2 * self.size // count)
        return [(job, size) for job in self._jobs]

    def next_size(self, excess: float, most: int) -> int:
        if len(self._jobs) > 1 and most < 2 * self.size:
            return self.size
        return min(self.size + math.ceil(self.size * (1.2 * min(excess, 2.5) ** 2 - 1)), most)

    def curve(self) -> Curve:
        if (sizes := (self.size, *(search.size for search in self.band.guides()))) not in self._curves:
            self._curves = {sizes: self.layout().curve(self.space.schedule, *self.tallies)}
        curve = self._curves[sizes]
        return curve if self.space.denominator is None else self.space.denominator.conditioned(curve)

    def layout(self) -> BandLayout:
        """How to read its tallies."""
        space, band, size = self.space, self.band, self.size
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

    def _misses(self, search: Search) -> bool:
        """Whether a fair share of this search's failures lie where the samples would seldom fall."""
        if not search.visits.size:
            return False
        mass, gains = self._gains_at(search)[self.band.last]
        pf = max(float(self.band.pf[-1]), mass * len(gains))
        return bool(mass * np.count_nonzero(gains > _SELDOM * pf) > _FAIR_SHARE * pf)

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
        space, last = search.space, self.band.last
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
            recipe = ProgramSpec(Mode.SUMS, [share if weight is None else weight * share], None, shown)
        if recipe.weight is not None:
            recipe = dataclasses.replace(recipe, outputs=[self._guarded(recipe.outputs[0], weight)])
        parameters = formulation.parameters if space.denominator is None else space.denominator.parameters
        return Job(
            lowered(recipe),
            parameters | {":sobol": np.zeros(1)} if sampler == SOBOL.name else parameters,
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
    formulation: Formulation,
    schedule: Schedule,
    load: LinearLoad | str | None,
    runner: Runner,
    seed: int,
    counts: tuple[int | None, float | None, int | None],
    sampler: str,
) -> Result:
    """`counts` are the method's `samples`, `target_cov` and `max_samples`."""
    points = point_set(sampler, method, (RANDOM, SOBOL))
    if points is SOBOL:
        plan = checked_plan(
            *counts, default=_DEFAULT_SAMPLES, default_most=_DEFAULT_BUDGET, fewest=_FEWEST_SAMPLES
        )
        if (result := result_of_lives(method, formulation, schedule, runner, seed, *plan)) is not None:
            return result
    if (groups := runner.log.groups()) is not None:
        return merged_result(
            method, formulation, schedule, seed, stored_groups(groups, formulation, schedule)
        )
    layout, tallies = _sampled(
        space_of(formulation, schedule, load, seed, WorkBudget(runner)), counts, points
    )
    if runner.log.is_part:
        return no_result()
    return merged_result(method, formulation, schedule, seed, [(layout, tallies)])


def _sampled(space: Space, counts: tuple[int | None, float | None, int | None], points: PointSet) -> Laid:
    formulation, budget, denominator = space.formulation, space.budget, space.denominator
    refuse_too_many_rows(space)
    is_slow = formulation.engine == "compiled" and space.cost(-1) > SLOW_POINT
    count, target = checked_plan(
        *counts,
        default=_DEFAULT_IF_SLOW if is_slow else _DEFAULT_SAMPLES,
        default_most=_DEFAULT_BUDGET,
        fewest=_FEWEST_SAMPLES,
    )
    cheap = int(_WORK_OF_A_LEVEL / space.cost(-1)) if formulation.engine == "compiled" else 0
    size = min(max(count // 50, cheap, 1000), 3000)
    if denominator is not None:
        denominator.prepare(min(count, _DEFAULT_SAMPLES * 10))
    budget.still_planned = _FIRST_ROUND if target else count
    bands = survey(space, (SUBSETS, ANNEALING), size, draws=0 if is_slow else min(count, 100_000))
    runs = [ImportanceSampler(space, band, sampler=points.name) for band in bands]
    components = max(len(run.proposal.mixture) for run in runs)
    details = {"search_samples": budget.samples, "components": components, **points.details}
    each = min(count // len(runs), _FIRST_ROUND) if target else count // len(runs)
    for run in runs:
        size = max(each + (0 if target or run is not runs[0] else count % len(runs)), 2)
        run.extend(size, shared=not target)
    tallies, pilot = [tally for run in runs for tally in run.tallies], None
    if denominator is not None:
        if target:
            denominator.refine(target / 3, count // 2)
        plain, pilot = denominator.plain, copy.deepcopy(denominator.plain.tally)
        needed = plain.size if target else denominator.needed_beside(size, count)
        details |= denominator.moments(needed)
        plain.extend(needed - plain.size, shared=not target)
        tallies.append(plain.tally)
    notes = _to_target(runs, target, count) if target else []
    budget.finish()
    layout = Layout(
        bands=[run.layout() for run in runs],
        plain_samples=bands[0].searches[0].plain_samples,
        notes=[
            *notes,
            *([] if space.load is None else [space.load.note]),
            *space.notes.values(),
            *points.notes,
        ],
        details=details,
        doubts=list(doubts_so_far()),
        log_scale=0.0 if denominator is None else denominator.log_scale,
    )
    budget.runner.log.keep_layout(layout.stored(), pilot)
    return layout, tallies


def _to_target(runs: list[ImportanceSampler], target: float, most: int) -> list[str]:
    for run in runs:
        if run.band.pf[-1] > 0 or run is runs[0]:
            own = most - sum(each.size for each in runs if each is not run) if run.band.pf[-1] > 0 else 0
            cov = to_target(run, target, own, lambda _, run=run: run.band.aimed)  # type: ignore[misc]
            if cov > target:
                drawn = f"{sum(each.size for each in runs):,} samples"
                return [missed_target(target, cov, drawn, "Raise max_samples, or use rc.estimate.")]
    return []
