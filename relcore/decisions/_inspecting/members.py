"""The lives of a member through one cycle, and what a technique sees of them."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore._base.errors import ConvergenceError, InputError, ModelError
from relcore._base.types import Floats, Integers
from relcore._problem.formulation import Formulation
from relcore._problem.limit_states.named_quantities import changes_for, function_of, variables_for
from relcore._problem.problem import Problem
from relcore._problem.technique import Technique
from relcore._problem.trials import checked_form
from relcore._problem.variables.checked import Variables
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.running import Runner
from relcore._program.signature import signature_of
from relcore._program.traced import TIME, input_row, normal_from, uniform_draw
from relcore.decisions._inspecting.bands import Bands
from relcore.decisions._inspecting.horizon import Horizon
from relcore.methods._common.preflight import preflight
from relcore.methods._common.schedule import Schedule
from relcore.methods._common.sobol import REPLICATES
from relcore.methods._first_passage import plain_job
from relcore.methods._sampling.budget import WorkBudget, cost_of
from relcore.methods._sampling.life_loads import DRAWS, first_failure_of, widened_names
from relcore.methods._sampling.life_search import weighted_lives
from relcore.methods._sampling.lives import LifeSet, Lives

_ORDINARY = 0.25  # of the lives, beyond those that pf alone needs: they set the price of repairs
_MOST_UNDEFINED = 1e-3  # of the failures: NaN that is this rare lies far out, and counts as failure
_MOST_AT_ONCE = 2**15  # lives that are priced together


@dataclass(frozen=True)
class Sight:
    """The quantity that a technique sees in one problem. It takes the problem's `shared` variables."""

    technique: Technique
    formulation: Formulation
    shared: tuple[str, ...]

    @classmethod
    def of(cls, problem: Problem, technique: Technique, ages: Floats) -> "Sight":
        subject, own = f"The {technique!r}", (technique.inputs or {}).keys()
        try:
            function = function_of(problem, technique._seen_in(problem.variables))
            given, pairs = variables_for(problem, function, technique.inputs)
        except InputError as error:
            advice = (
                " For a survey, onset= may give the age at which the sign appears."
                * technique._looks_for_onset
            )
            raise InputError(f"{subject} cannot be made. {error}{advice}") from None
        variables = Variables(
            given, pairs, signature_of(function), changes_for(problem, given, technique.inputs)
        )
        form = checked_form(function, variables, "technique", ages)
        formulation = Formulation(variables, form)
        if formulation.is_random:
            raise InputError(
                f"{subject} draws random numbers of its own. Give its error as sd or cov, or in inputs."
            )
        if formulation.renewed:
            loads = ", ".join(sorted(variables.periods.keys() & formulation.names))
            raise InputError(
                f"{subject} depends on {loads}, which is drawn afresh as time passes. In inputs, give the "
                "value that acts during the inspection, as 0 if none does."
            )
        if technique._looks_for_onset and formulation.uses_time:
            raise InputError(
                f"{subject} needs an onset that is one age, such as 'initiation_time'; not one that "
                "varies. For a damage that grows, give detection as a function of its size."
            )
        if any(len(group) > 1 and own & set(group) for group in formulation.transform.groups()):
            raise InputError(
                f"{subject} draws its own inputs apart, so they cannot be conditional or joint. Make them "
                "variables of the problem."
            )
        shared = tuple(name for name in formulation.names if name not in own)
        if not shared:
            raise InputError(f"{subject} depends on nothing random in the problem, so it could tell nothing.")
        return cls(technique, formulation, shared)

    @property
    def changes(self) -> bool:
        """Whether the signal differs between two inspections of one life."""
        has_own_draws = len(self.shared) < len(self.formulation.names)
        return self.formulation.uses_time or has_own_draws or self.technique._looks_for_onset

    def values(self, variables: Mapping[str, Floats], age: float, seed: Seed, runner: Runner) -> Floats:
        formulation = self.formulation

        def recipe() -> ProgramSpec:
            values = {name: input_row(row) for row, name in enumerate(self.shared)}
            for name in (name for name in formulation.names if name not in self.shared):
                normal = normal_from(uniform_draw(name, np.ceil(TIME)))  # afresh for each inspection
                values[name] = formulation.transform.value_of(name, normal, values)
            return ProgramSpec(Mode.VALUES, [formulation.margin(values)])

        job = formulation.job(("technique", *self.shared), recipe, ages=np.array([age]), seed=seed)
        inputs = np.array([variables[name] for name in self.shared])
        if job.program.calls:  # only a Python function is worth sending to an executor
            return runner.by_sample(Job.values, job, 0, inputs.shape[1], inputs)[0, 0]
        return job.values(0, inputs.shape[1], runner.threads, inputs=inputs)[0, 0]


class Member:
    """A problem from the `age` at which its cycle starts, for so many `years`."""

    def __init__(
        self,
        problem: Problem,
        techniques: Mapping[str, Technique],
        *,
        age: float,
        years: int,
        is_repaired: bool,
        seed: int,
        runner: Runner,
    ) -> None:
        self.problem, self.age, self.is_repaired, self.seed, self.runner = (
            problem,
            age,
            is_repaired,
            seed,
            runner,
        )
        self.ages = age + np.arange(years + 1.0)
        self._sights: dict[int, Sight] = {}
        self.techniques: dict[str, Technique] = {}
        self.refusals: dict[str, InputError] = {}  # a repair may leave nothing for a technique to see
        for name, technique in techniques.items():
            try:
                self.sight(technique)
                self.techniques[name] = technique
            except InputError as error:
                if not is_repaired:
                    raise
                self.refusals[name] = error
        self.formulation = self._formulation()
        self.has_ages = self.formulation.uses_time or bool(self.formulation.renewed)

    def sight(self, technique: Technique) -> Sight:
        if id(technique) not in self._sights:
            self._sights[id(technique)] = Sight.of(self.problem, technique, self.ages)
        return self._sights[id(technique)]

    def can_see(self, technique: Technique) -> bool:
        try:
            return set(self.sight(technique).shared) <= set(self.formulation.names)
        except InputError:
            return False

    def check(self, analysis: str, samples: int) -> None:
        preflight(analysis, self.formulation, self._asked, samples=samples)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.of(self.formulation, self._asked)

    @cached_property
    def visits(self) -> Integers:
        """By the start of each year, and the end of the last: how many of the open visits have passed."""
        schedule = self.schedule
        if not self.has_ages:  # there is one visit, and a failure falls in the first year
            return np.minimum(np.arange(len(self.ages)), 1)
        visits = np.searchsorted(schedule.visited, self.ages, side="right")
        if schedule.is_annual and schedule.openings is not None:
            visits[0] = schedule.openings[0]  # which rounding may put beside the present age
        return np.where(self.ages > 0, np.maximum(visits - schedule.survived, 0), 0)

    @property
    def _asked(self) -> Floats:
        ages, formulation = self.ages, self.formulation
        if not (formulation.monotone or formulation.renewed):  # g may have dipped in the past
            ages = np.union1d(np.arange(1.0, self.age), ages)
        return ages[ages > (self.age if formulation.is_annual else 0)]

    @cached_property
    def lives(self) -> Lives:
        lives = weighted_lives(self.formulation, self.schedule, self.seed, WorkBudget(self.runner))
        return replace(lives, density=lives.density.with_ordinary(_ORDINARY))

    @property
    def cost_of_a_life(self) -> float:
        """Rough nanoseconds."""
        runs = 1 + DRAWS * bool(widened_names(self.lives))
        return runs * cost_of(plain_job(self.formulation, self.schedule, self.seed))

    def for_choosing(self, samples: int) -> "CycleLives":
        lives = CycleLives(self, 0, samples // REPLICATES, "choosing")
        if not (total := lives.weights.sum()) > 0:
            raise ConvergenceError("No sampled life agrees with the findings. Check them against the model.")
        lives.weights /= total
        return lives

    def for_pricing(self, samples: int) -> Iterator[tuple[float, "CycleLives"]]:
        """In parts, each with the share of the work that is done after it."""
        points, step = samples // REPLICATES, min(samples, _MOST_AT_ONCE) // REPLICATES
        for start in range(0, points, step):
            yield (start + step) / points, CycleLives(self, start, start + step, "pricing")

    def _formulation(self) -> Formulation:
        """With any variable that only a technique reads."""
        own = self.problem._formulation(self.ages)
        if own.spot is not None:
            raise InputError(
                "Inspections are planned for one spot or one member, and not for a share of a deck. Give the "
                "problem of the spot."
            )
        seen = {name for sight in self._sights.values() for name in sight.shared}
        if seen <= set(own.names):
            return own
        return Formulation(
            own.variables,
            own.form,
            own.failure_time_form,
            monotone=own.is_declared_monotone,
            also_drawn=(*seen, *own.transform.names),
            evidence=own.evidence,
            is_annual=own.is_annual,
        )


class CycleLives:
    """
    Attributes
    ----------
    weights : of each life, given the findings and any known survival.
    failed : by year and life: the chance of having failed by that year's start, and by the last one's end.
    """

    def __init__(self, member: Member, start: int, stop: int, purpose: str) -> None:
        self.age, self.is_repaired, self._member = member.age, member.is_repaired, member
        stream, schedule = purpose + " after a repair" * member.is_repaired, member.schedule
        some = replace(member.lives.drawn(start, stop, stream=stream), uses_executor=True)
        first_failure, undefined = first_failure_of(some)
        _refuse_nan(some, undefined, 1 - first_failure[-1])
        open_rows = first_failure[schedule.survived :]
        survival = open_rows.sum(axis=0)
        visits = member.visits
        self.failed = np.empty((len(visits), len(survival)))
        so_far, scale = np.zeros(len(survival)), 1 / np.where(survival > 1e-300, survival, np.inf)
        for row, low, high in zip(self.failed, np.append(0, visits), visits, strict=False):
            so_far += open_rows[low:high].sum(axis=0)
            np.multiply(so_far, scale, out=row)
        self.weights = some.weights * survival
        self._normals, self._seed = some.normals, (member.seed, stream, start)
        self._bands: dict[tuple[int, float | None, int], Bands] = {}

    @cached_property
    def prior(self) -> Floats:
        """The chance of having failed by each year, where the weights add up to 1."""
        return np.einsum("n,kn->k", self.weights, self.failed)

    @cached_property
    def _variables(self) -> dict[str, Floats]:
        transform, absent = self._member.formulation.transform, np.zeros(len(self.weights))
        return transform.at(np.array([self._normals.get(name, absent) for name in transform.names]).T)

    def part(self, which: int, parts: int) -> "CycleLives":
        """With weights for only some of the replicates. They add up to 1."""
        some = copy.copy(self)
        is_kept = np.arange(REPLICATES)[:, None] % parts == which
        weights = (self.by_replicate(self.weights) * is_kept).ravel()
        some.weights = weights / max(weights.sum(), 1e-300)
        vars(some).pop("prior", None)
        return some

    def pf_and_error(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """In each year with no inspections, where the weights add up to 1."""
        weights = self.by_replicate(self.weights)
        failed = np.einsum("rn,krn->kr", weights, self.by_replicate(self.failed))
        errors = (
            horizon.pf(weights.sum(axis=1), failed[:-1], failed[1:]).std(axis=1, ddof=1) / REPLICATES**0.5
        )
        return horizon.pf(1.0, self.prior[:-1], self.prior[1:]), errors

    def by_replicate(self, values: Floats) -> Floats:
        return values.reshape(*values.shape[:-1], REPLICATES, -1)

    def signal(self, technique: Technique, at: float) -> Floats:
        """Of an inspection so many years into the cycle."""
        member, age = self._member, self.age + at
        sight = member.sight(technique)
        values = sight.values(self._variables, age, self._seed, member.runner)
        if (faults := np.flatnonzero(np.isnan(values) & (self.weights > 0))).size:
            where = ", ".join(f"{name} = {self._variables[name][faults[0]]:.6g}" for name in sight.shared)
            raise ModelError(
                f"The {technique!r} gave NaN at {age:g} years, with {where}. Guard the formula with where or "
                "maximum, or truncate the variable to its range."
            )
        return technique._signal(np.where(np.isnan(values), 0.0, values), age)

    def bands(self, technique: Technique, at: float, count: int) -> Bands:
        """Kept for whole years alone, so that what is kept has a limit."""
        when = at if self._member.sight(technique).changes else None
        if (bands := self._bands.get(key := (id(technique), when, count))) is None:
            bands = Bands.of(technique, self.signal(technique, at), self.weights, count)
            if when is None or when % 1 == 0:
                self._bands[key] = bands
        return bands


def _refuse_nan(some: LifeSet, undefined: Floats, failing: Floats) -> None:
    share = (some.weights * undefined).sum() / max((some.weights * failing).sum(), 1e-300)
    if share > _MOST_UNDEFINED:
        raise ModelError(
            f"The limit state gave NaN in {100 * share:.2g}% of what would count as failures. NaN is "
            "neither safe nor failed: guard the formula with where or maximum, or truncate the variable."
        )
