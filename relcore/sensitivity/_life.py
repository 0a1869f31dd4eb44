"""How the life and its spread change with each variable's mean and cov (Andrade 2001, section 8.3.6)."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed, checked_times, finite, non_negative, positive, whole_number
from relcore._base.errors import ConvergenceError, InputError, suggest, warn
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Progress
from relcore._distributions.closed_form import Normal
from relcore._problem.in_run import varied
from relcore._problem.problem import Problem, amended, checked_problem
from relcore._problem.record import answers
from relcore._program.running import Runner
from relcore._results.result import Result, age_at, beta_of
from relcore._results.target import Target
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import method
from relcore.methods._monte_carlo import DEFAULT_SAMPLES, monte_carlo
from relcore.methods._sampling.towards_findings import towards_findings
from relcore.sensitivity._life_result import Life, LifeChanges

if TYPE_CHECKING:
    from concurrent.futures import Executor

_NOTED_SURVIVORS = 0.001
_FEWEST_AGES = 10
_COARSEST_STEP = 0.75  # in sds of the life: rounding to such a grid adds about 2% to the sd
_LEAST_COV = 0.05  # a life with less spread is judged as if it had this
_FEWEST_FAILURES = 100  # expected at the target

_Change = tuple[str, str, float]  # the variable, "mean" or "cov", and its new value


@answers
def life_changes(
    problem: Problem,
    times: Any,
    *,
    target_beta: float | Target | None = None,
    variables: Sequence[str] | None = None,
    mean_factors: Sequence[float] = (0.8, 0.9, 1.1, 1.2),
    covs: Sequence[float] | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> LifeChanges:
    """The life's mean, cov and median, and the service life, as one variable's mean or cov changes at a time.

    Every run uses the same random numbers, so the differences between runs are smooth. A change is to a
    variable as it was before any findings. A yearly problem's service life ends where its yearly β reaches
    the target.

    Parameters
    ----------
    times
        A fine grid of ages. The life is known only to the nearest of them, and is capped at the last.
    target_beta
        The target that ends the service life. A `Target` must be set for the problem's probability.
    variables
        By default, all the random ones. A fixed number may be named too, and has only its value changed.
    mean_factors
        What each mean is multiplied by, at the same cov.
    covs
        The covs that each variable takes in turn, at the same mean. By default, 0.5, 0.75, 1.25 and 1.5
        times its own.
    samples, seed, threads, progress, executor
        As for `rc.monte_carlo`, for each run.
    """
    formulation, ages = checked_problem(problem)._formulation(), checked_times(times)
    if not (formulation.uses_time or formulation.renewed):
        raise InputError(
            "Nothing in this limit state changes with age, so it has no life. Use sobol_indices."
        )
    if ages is None or len(ages) < _FEWEST_AGES:
        raise InputError(
            f"The life needs a grid of {_FEWEST_AGES} ages or more, such as times=range(1, 201)."
        )
    if isinstance(target_beta, Target):
        target_beta = target_beta._for_curve(problem.reference_period)
    target = None if target_beta is None else finite("target_beta", target_beta)
    factors = [positive("Each of mean_factors", each) for each in _listed(mean_factors)]
    covs = None if covs is None else [non_negative("Each of covs", each) for each in _listed(covs)]
    names = _checked_names(problem, formulation.transform.names if variables is None else _listed(variables))
    problems, notes = _changed_problems(problem, names, factors, covs)
    runner, seed = Runner.of(threads, progress, executor), checked_seed(seed)

    is_informed = formulation.informed and formulation.spot is None
    sample: Callable[..., Result] = _towards_findings if is_informed else monte_carlo
    options: dict[str, Any] = {"samples": samples, "seed": seed, "threads": threads, "executor": executor}
    is_yearly = formulation.is_annual and target is not None
    places, runs = itertools.count(), (len(problems) + 1) * (1 + is_yearly)

    def run(changed: Problem, ages: Floats = ages) -> Result:
        report = runner.progress and functools.partial(_report, runner.progress, next(places), runs)
        return sample(changed, ages, progress=report, **options)

    def life(changed: Problem, change: _Change) -> tuple[Result, Life]:
        whole = run(amended(changed, reference_period=None) if formulation.is_annual else changed)
        reached = whole._ages()[
            : max(int(np.count_nonzero(whole.pf < 1)), 1)
        ]  # later years have no yearly pf
        return whole, _life(whole, run(changed, reached) if is_yearly else whole, target, change)

    base, given = life(problem, ("", "", math.nan))
    changes = [life(changed, change)[1] for change, changed in problems.items()]
    return LifeChanges(
        base=given,
        changes=tuple(changes),
        given={name: _moments(problem, name) for name in names},
        last_age=float(ages[-1]),
        target_beta=target,
        samples=base.samples,
        seed=seed,
        engine=base.engine,
        notes=(*base.notes, *notes, *_doubts([given, *changes], base, target)),
    )


@method(samples=True, like="monte_carlo")
def _towards_findings(problem: Problem, times: Any, *, samples: int, seed: int, **where: Any) -> Result:
    """`monte_carlo` with samples that are drawn towards the findings, however precise those are."""
    formulation, runner = problem._formulation(), Runner.of(**where)
    count = whole_number("samples", samples, 1, MAX_SAMPLES)
    result, _ = towards_findings(formulation, Schedule.of(formulation, times), count, seed, runner)
    if runner.progress is not None:
        runner.progress(count, count)
    return result


def _report(progress: Progress, place: int, runs: int, done: int, planned: int) -> None:
    progress(place * planned + done, runs * planned)


def _listed(values: Any) -> list[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def _checked_names(problem: Problem, names: Sequence[str]) -> list[str]:
    known = [*problem._variables.random, *problem._variables.numbers]
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not a numeric variable of this problem. {suggest(name, known)}")
    return list(dict.fromkeys(names))


def _moments(problem: Problem, name: str) -> dict[str, float]:
    if dist := problem._variables.random.get(name):
        return {"mean": dist.mean, "cov": dist.cov}
    return {"mean": problem._variables.numbers[name], "cov": 0.0}


def _changed_problems(
    problem: Problem, names: list[str], factors: list[float], covs: list[float] | None
) -> tuple[dict[_Change, Problem], list[str]]:
    problems, notes = {}, []
    for name in names:
        mean, cov = _moments(problem, name).values()
        if mean == 0 or not math.isfinite(mean * cov):
            notes.append(f"{name} is left out: it has no mean to scale, or no cov.")
            continue
        for change, moved in _changes(problem, name, factors, covs):
            try:
                problems[change] = varied(problem, {name: moved()})
            except (InputError, ConvergenceError) as error:
                notes.append(
                    "The {1} of {0} cannot be {2:.4g}, so that is left out. ".format(*change) + str(error)
                )
    if not problems:
        raise InputError(
            " ".join(["There is nothing to change. Give variables, and mean_factors or covs.", *notes])
        )
    return problems, notes


def _changes(
    problem: Problem, name: str, factors: list[float], covs: list[float] | None
) -> Iterator[tuple[_Change, Callable[[], Any]]]:
    mean, cov = _moments(problem, name).values()
    for factor in sorted(factors):
        yield (name, "mean", factor * mean), functools.partial(_moved, problem, name, factor * mean, cov)
    if name in problem._variables.random:
        for each in [factor * cov for factor in (0.5, 0.75, 1.25, 1.5)] if covs is None else sorted(covs):
            yield (name, "cov", each), functools.partial(_moved, problem, name, mean, each)


def _moved(problem: Problem, name: str, mean: float, cov: float) -> Any:
    """The variable with these moments. It maps the same random numbers to values in the same order."""
    variables = problem._variables
    dist = variables.random[name]._with_moments(mean, cov * abs(mean)) if cov else Normal(mean, sd=0)
    dist = variables.fields[name]._like(dist) if name in variables.fields else dist
    return problem.variables[name]._like(dist) if name in variables.periods else dist


def _life(result: Result, judged: Result, target: float | None, change: _Change) -> Life:
    """`judged` holds the probability that the target is set for."""
    ages = result._ages()
    # Each failure is put midway between the ages that bracket it, and each survivor at the last age.
    lives = np.append((np.append(0.0, ages[:-1]) + ages) / 2, ages[-1])
    shares = np.diff(result.pf, prepend=0.0, append=1.0)
    mean = float(np.sum(shares * lives))
    sd = math.sqrt(np.sum(shares * (lives - mean) ** 2))

    def reached(curve: tuple[Floats, Floats], level: float | None) -> float:
        if level is None or curve[1][0] < level:
            return math.nan
        age = age_at(*curve, level)
        return math.inf if age is None else age

    low, high = judged.interval()
    return Life(
        *change,
        mean=mean,
        cov=sd / mean if mean else math.nan,
        median=reached(result._curve(), 0.0),
        service_life=reached(judged._curve(), target),
        service_life_low=reached(judged._curve(beta_of(high)), target),
        service_life_high=reached(judged._curve(beta_of(low)), target),
        survivors=float(shares[-1]),
    )


def _doubts(lives: list[Life], base: Result, target: float | None) -> list[str]:
    notes, ages, samples = [], base._ages(), base.samples
    step = math.sqrt(np.sum(np.diff(base.pf, prepend=0.0) * np.diff(ages, prepend=0.0) ** 2))
    if step > _COARSEST_STEP * lives[0].mean * max(lives[0].cov, _LEAST_COV):
        notes.append(
            f"Where the failures fall, the ages are about {step:.2g} years apart: too coarse for this life's "
            "spread, so its mean and cov are rough. Use a finer grid that starts near 0."
        )
        warn(notes[-1])
    if (survivors := max(life.survivors for life in lives)) > _NOTED_SURVIVORS:
        notes.append(
            f"Up to {survivors:.1%} of the samples outlast {ages[-1]:g} years. The mean and the cov are "
            "those of the life capped at that age; the median and the service life need no cap."
        )
    if target is not None and samples * math.erfc(abs(target) / math.sqrt(2)) / 2 < _FEWEST_FAILURES:
        notes.append(f"{samples:,} samples are too few to compare service lives at β = {target:g}. Use more.")
        warn(notes[-1])
    return notes
