"""Sobol indices by picking and freezing: two independent draws, and their mixtures."""

import dataclasses
import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from relcore._base.checks import checked_seed, whole_number
from relcore._base.errors import InputError, collected, warn
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Progress, Value
from relcore._problem.formulation import Formulation
from relcore._problem.limit_states.named_quantities import Quantity
from relcore._problem.problem import Problem
from relcore._problem.quantity import Evaluation
from relcore._problem.record import answers
from relcore._program.job import Job
from relcore._program.lowering import ProgramSpec
from relcore._program.running import Runner, edges_of
from relcore._program.tally_log import Answer
from relcore._program.traced import input_row, normal_from, symbol, uniform_draw
from relcore._results.result import by_age
from relcore.methods._common.preflight import check_formula, preflight
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import first_passage
from relcore.methods._method import given_note
from relcore.methods._sampling.plan import no_result
from relcore.methods._sampling.posterior import Posterior, SampleBlock
from relcore.sensitivity._sobol_result import SobolIndices

if TYPE_CHECKING:
    from concurrent.futures import Executor

_BATCH_VALUES = 2**18
_COST_OF_A_TERM = 20  # rough nanoseconds
_SECOND_DRAW = 2.0**31  # a period of the random stream that no load reaches
_FEWEST_EFFECTIVE = 100


@answers
def sobol_indices(
    problem: Problem,
    times: Any = None,
    *,
    quantity: Quantity = "failure",
    inputs: Mapping[str, Any] | None = None,
    samples: int = 100_000,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> SobolIndices:
    """The share of a quantity's variance that each variable causes alone, and together with the others.

    Variables that are correlated, or that one finding ties together, are taken as one group, since their
    parts cannot be told apart. All the values of a `Renewed` variable count as one variable. The estimators
    are those of Saltelli and others (2010).

    Parameters
    ----------
    quantity, inputs
        "failure" is 1 for a sample whose failure the age's pf counts, and 0 otherwise. Else as for
        `relcore.quantities.distribution`.
    samples
        Each costs two evaluations, and one more for each variable.
    seed, threads, progress, executor
        As for `rc.monte_carlo`.
    """
    count = whole_number("samples", samples, 2, MAX_SAMPLES)
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)
    is_failure = quantity == "failure"
    evaluation = Evaluation.of(problem, "margin" if is_failure else quantity, inputs, times)
    formulation = evaluation.formulation
    _refuse_without_meaning(evaluation, is_failure)
    if not (groups := _groups(evaluation)):
        raise InputError("Nothing that this quantity depends on is random. Give a variable a distribution.")
    with collected(for_result=True) as messages:
        if is_failure:
            preflight("sensitivity.sobol_indices", formulation, evaluation.ages, samples=count)
        else:
            check_formula("sensitivity.sobol_indices", evaluation.own)
        terms = _Terms(evaluation, groups, Posterior(formulation, seed, runner), is_failure=is_failure)
        terms.set_units(runner, count)
        # The same on either engine, so that the sums are.
        edges = edges_of(0, count, _COST_OF_A_TERM * len(terms.jobs) * terms.ages, calls=True)
        sums = _Sums(len(groups), len(evaluation.ages))
        for piece in runner.each(terms.sums, edges, f"sobol indices {seed} {sums.x.shape}", shared=True):
            vars(sums).update({name: own + piece[name] for name, own in vars(sums).items()})
    if runner.log.is_part:
        return cast(SobolIndices, no_result())

    def by_group(table: Floats) -> dict[str, Any]:
        rows = (by_age(evaluation.times, row[evaluation.answers]) for row in table)
        return dict(zip(map("+".join, groups), rows, strict=True))

    indices, errors = sums.indices()
    errors *= math.sqrt(sums.repeats / count)
    tie = "correlated, or tied by a finding" if formulation.informed else "correlated"
    notes = [f"{' and '.join(group)} are {tie}, so they count as one." for group in groups if group[1:]]
    if _needs_survival(formulation):
        notes.append(
            "The indices are those of surviving and then failing in the span that pf covers. A structure "
            "that fails earlier counts as 0."
        )
    return SobolIndices(
        quantity="failure" if is_failure else evaluation.name,
        times=evaluation.times,
        first_order=by_group(indices[0]),
        total=by_group(indices[1]),
        first_order_error=by_group(errors[0]),
        total_error=by_group(errors[1]),
        samples=count,
        seed=seed,
        engine=evaluation.engine,
        notes=(
            *given_note(problem),
            *notes,
            *_doubts(sums.effective_samples(), evaluation, is_failure),
            *messages.doubts,
        ),
    )


def _needs_survival(formulation: Formulation) -> bool:
    return formulation.survived is not None or formulation.is_annual


def _refuse_without_meaning(evaluation: Evaluation, is_failure: bool) -> None:
    if is_failure and evaluation.own is not evaluation.formulation:
        raise InputError("With findings or a yearly period, failure takes no inputs. Use problem.replace.")
    if not is_failure and _needs_survival(evaluation.formulation):
        raise InputError(
            f"Survival ties all the variables together, so the variance of the {evaluation.name} cannot be "
            "shared out among them. Use quantity='failure', or the problem without survived and annual."
        )


def _groups(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """Those that the quantity depends on. After the findings too, each is independent of the others."""
    formulation = evaluation.formulation
    groups = [set(group) for group in formulation.transform.groups()]
    for each in formulation.evidence.observed:
        tied = [group for group in groups if group & (each.form.graph.symbols - each.finding.inputs.keys())]
        groups = [group for group in groups if group not in tied] + [set().union(*tied)]
    return sorted(tuple(sorted(group)) for group in groups if group & evaluation.names)


def _mixed_normals(formulation: Formulation) -> dict[str, Value]:
    """Each from the first draw or the second, as a symbol says: one program serves every mixture."""
    normals = {
        name: normal_from(uniform_draw(name, formulation.period(name) + symbol(f":draw of {name}")))
        for name in formulation.names
    }
    return normals | {name: input_row(symbol(f":row of {name}")) for name in formulation.informed}


def _switches(formulation: Formulation, redrawn: Collection[str]) -> dict[str, float]:
    owners = {each: name for name, train in formulation.trains.items() for each in train.normals}
    owners |= {extra: stream for extra, (stream, _) in formulation.extras.items()}
    switches = {
        f":draw of {name}": _SECOND_DRAW * (owners.get(name, name) in redrawn) for name in formulation.names
    }
    for row, name in enumerate(formulation.informed):
        switches[f":row of {name}"] = row + len(formulation.informed) * (owners.get(name, name) in redrawn)
    return switches


class _Terms:
    """The quantity at the first draw, at the second, and with each group of variables from the second."""

    def __init__(
        self, evaluation: Evaluation, groups: list[tuple[str, ...]], posterior: Posterior, *, is_failure: bool
    ) -> None:
        formulation, seed, ages = evaluation.formulation, posterior.seed, evaluation.ages
        self.name, self.posterior, self.ages, self.spans = evaluation.name, posterior, len(ages), None
        self.size = max(2048, _BATCH_VALUES // len(ages) // 256 * 256)
        normals = functools.partial(_mixed_normals, formulation)
        switches = [_switches(formulation, redrawn) for redrawn in ((), formulation.names, *groups)]
        if not is_failure:
            self.jobs = [evaluation.job("mixed values", normals, ages, seed, **each) for each in switches]
            return

        def recipe() -> ProgramSpec:
            return first_passage(formulation, formulation.values(normals()))

        schedule = Schedule.of(formulation, ages)
        self.spans = [each[:, None] for each in schedule.spans()]
        self.jobs = [
            formulation.job("mixed failures", recipe, ages=schedule.visited, seed=seed, parameters=each)
            for each in switches
        ]

    def set_units(self, runner: Runner, count: int) -> None:
        """The quantity's own, so that no digits cancel and no fourth power overflows."""
        count = min(count, _FEWEST_EFFECTIVE)
        (block,) = self.posterior.blocks(dataclasses.replace(runner, progress=None), 0, count, count, sets=2)
        first = self._values(block, self.jobs[0])
        self.centre = first[:, :1] + (first - first[:, :1]).mean(axis=1, keepdims=True)
        spread = np.abs(first - self.centre).max(axis=1, keepdims=True)
        self.scale = np.where(spread > 0, spread, 1.0)

    def sums(self, start: int, stop: int, threads: int) -> Answer:
        sums = _Sums(len(self.jobs) - 2, self.ages)
        for block in self.posterior.blocks(Runner(threads, None, None), start, stop, self.size, sets=2):
            sums.add(
                ((self._values(block, job) - self.centre) / self.scale for job in self.jobs), block.inflation
            )
        return vars(sums)

    def _values(self, block: SampleBlock, job: Job) -> Floats:
        """By age and sample."""
        if self.spans is not None:
            visits = block.first_failures(job)
            return ((self.spans[0] <= visits) & (visits <= self.spans[1])).astype(float)
        found = block.values(job)[0]
        block.refuse_nan(self.name, job, found)
        if np.isinf(found).any():
            raise InputError(
                f"The {self.name} is infinite for some samples, so it has no variance to share out. "
                "Use quantity='failure', or a function that caps it with np.minimum."
            )
        return found


class _Sums:
    """Each index is a ratio of two means, of its own term x and of the variance's term v."""

    def __init__(self, groups: int, ages: int) -> None:
        self.samples, self.repeats = 0, 0.0
        self.mean, self.v, self.vv = np.zeros((3, ages))
        self.x, self.xx, self.xv = np.zeros((3, 2, groups, ages))

    def add(self, terms: Iterator[Floats], inflation: float) -> None:
        a, b = next(terms), next(terms)
        self.repeats += inflation * a.shape[1]
        v = (a * a + b * b) / 2
        self.samples += a.shape[1]
        self.mean += (a + b).sum(axis=1) / 2
        self.v += v.sum(axis=1)
        self.vv += _dot(v, v)
        for group, mixture in enumerate(terms):
            change = mixture - a
            for order, x in enumerate((b * change, change * change / 2)):
                self.x[order, group] += x.sum(axis=1)
                self.xx[order, group] += _dot(x, x)
                self.xv[order, group] += _dot(x, v)

    def indices(self) -> tuple[Floats, Floats]:
        """By order, group and age, with their standard errors by the delta method."""
        with np.errstate(all="ignore"):  # where nothing varies there is no index
            variation = np.where(self.v > 0, self.v - self.mean**2 / self.samples, np.nan)
            index = self.x / variation
            residual = self.xx - 2 * index * self.xv + index**2 * self.vv
            return index, np.sqrt(np.maximum(residual, 0)) / variation

    def effective_samples(self) -> Floats:
        """At each age, about how many samples make up the variance."""
        return self.v**2 / np.where(self.vv > 0, self.vv, 1.0)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)  # not BLAS, whose sums may depend on its threads


def _doubts(effective: Floats, evaluation: Evaluation, is_failure: bool) -> list[str]:
    """Early ages often have few failures, so only a doubt that reaches the last age is worth a warning."""
    doubtful = evaluation.ages[effective < _FEWEST_EFFECTIVE]
    if not doubtful.size:
        return []
    where = evaluation.at(doubtful)
    formulation = evaluation.formulation
    other = ", or importance_factors" * (not formulation.informed and not formulation.renewed)
    advice = "Use more samples" + (other if is_failure else ", or tame a long tail with np.log")
    doubt = (
        f"Fewer than {_FEWEST_EFFECTIVE} samples make up the variance{where}, so the indices and their "
        f"errors are doubtful, or NaN if nothing varied. {advice}."
    )
    if effective[-1] < _FEWEST_EFFECTIVE:
        warn(doubt)
    return [doubt]
