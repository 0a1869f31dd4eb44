"""The derivatives of β by every input, from one set of weighted lives."""

import math
import reprlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_seed, checked_times, finite, is_number, positive
from relcore._base.errors import InputError, collected, doubt, shortfall, suggest
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import answers
from relcore._problem.varying import distribution_in, inputs_of
from relcore._program.running import Runner
from relcore._reading.text import listed
from relcore._results.curves import age_at, beta_of, unresolved_gap
from relcore._results.target import Target
from relcore.methods._common.preflight import preflight
from relcore.methods._common.schedule import Schedule
from relcore.methods._estimate import estimate
from relcore.methods._method import given_note
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.life_sampler import suits_lives
from relcore.methods._sampling.life_search import fitted_lives
from relcore.sensitivity._gradients_result import Gradients
from relcore.sensitivity._slopes import Parameter, Slope, SlopeStudy

if TYPE_CHECKING:
    from concurrent.futures import Executor

_USUAL_SAMPLES = 50_000
_WIDEST_SPAN = 1.3  # the ratio of two ages between which β is taken as straight
_SLIP = 0.03  # of β


@answers
def gradients(
    problem: Problem,
    times: Any = None,
    *,
    target_beta: float | Target | None = None,
    variables: Iterable[str] | None = None,
    target_cov: float = 0.01,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Gradients:
    """The derivative of β at each age by each variable's mean and sd, and by each fixed input.

    The other moment is held, and so are the correlations as they were given. With findings, a change is to
    the variable as it was before them. Where β has a step or a corner, the derivative is NaN, with a warning.

    Parameters
    ----------
    target_beta
        The target that ends the service life, whose derivatives are then given too.
    variables
        The inputs to take, which may include a model's defaults. By default, all that the problem gives.
    target_cov
        That of pf. Each gradient has its own error, which falls with it.
    progress
        Called with the derivatives done and the derivatives in all.
    times, seed, threads, executor
        As for `estimate`.
    """
    target, seed, ages = positive("target_cov", target_cov), checked_seed(seed), checked_times(times)
    formulation = checked_problem(problem)._formulation(ages)
    Runner.of(threads, progress, executor)
    if formulation.spot is not None:
        raise InputError("A share of a deck moves in steps of one cell. Use rc.decisions.sweep for it.")
    if not formulation.names:
        raise InputError("No variable of the limit state is random, so there is no β to differentiate.")
    schedule = Schedule.of(formulation, ages)
    if schedule.is_settled:
        raise InputError(f"Every age has been survived. Ask for ages beyond {formulation.survived:g} years.")
    beta = _target(problem, ages, target_beta)
    with collected(for_result=True) as messages:
        parameters, left_out = _parameters(problem, variables)
        preflight("sensitivity.gradients", formulation, ages, samples=_USUAL_SAMPLES)
        budget = WorkBudget(Runner.of(threads, None, executor))
        fitted = fitted_lives(formulation, schedule, seed, budget, target=target)
        study = SlopeStudy(problem, fitted.lives, target)
        slopes = study.slopes(parameters, progress)
        if not (fitted.is_led and suits_lives(formulation, schedule)):
            _check_beta(study, seed, threads)
        notes = [*left_out, *_remarks(study, slopes)]
        life, rates, slip = _life(study, beta)
    fields: dict[str, Any] = {}
    for moment in ("mean", "sd"):
        own = {each.label: slope for each, slope in slopes.items() if each.moment == moment}
        fields[f"by_{moment}"] = {k: schedule.padded(each.value, math.nan) for k, each in own.items()}
        fields[f"by_{moment}_error"] = {k: schedule.padded(each.error, math.nan) for k, each in own.items()}
        own = {} if life is None else own
        fields[f"life_by_{moment}"] = {k: _weighed(rates, each.value) for k, each in own.items()}
        fields[f"life_by_{moment}_error"] = {
            k: math.hypot(_weighed(np.abs(rates), each.error), slip * _weighed(rates, each.value))
            for k, each in own.items()
        }
    return Gradients(
        times=ages,
        beta=schedule.padded(study.beta, math.inf),
        beta_error=schedule.padded(study.beta_error),
        target_beta=beta,
        service_life=life,
        samples=budget.samples,
        seed=seed,
        engine=formulation.engine,
        _scales={each.label: each.scale for each in slopes},
        notes=tuple(
            dict.fromkeys((*given_note(problem), *notes, *problem._variables.notes, *messages.doubts))
        ),
        **fields,
    )


def _target(problem: Problem, ages: Floats | None, given: float | Target | None) -> float | None:
    if given is not None and ages is None:
        raise InputError(
            "A target ends a service life, which needs ages. Give times, or leave out target_beta."
        )
    if isinstance(given, Target):
        return given._for_curve(problem.reference_period)
    return None if given is None else finite("target_beta", given)


def _parameters(problem: Problem, names: Any) -> tuple[list[Parameter], list[str]]:
    """With a note on each input that has none."""
    inputs = {name: (name, None, value) for name, value in inputs_of(problem).items()}
    later = {each.label: (each.name, each.age, each.value) for each in problem.changes}
    known: dict[str, tuple[str, float | None, Any]] = {**inputs, **later}
    if isinstance(names, str) or not isinstance(names, Iterable | None):
        raise InputError(f"variables must be a list of names, such as ['cover'], not {reprlib.repr(names)}.")
    parameters, notes = [], []
    for label in [*problem.variables, *later] if names is None else dict.fromkeys(names):
        if label not in known:
            raise InputError(f"The problem has no input {label!r}. {suggest(label, known)}")
        name, after, given = known[label]
        distribution = None if is_number(given) else distribution_in(given)
        if is_number(given):
            parameters.append(Parameter(label, "mean", name, after, given, None))
        elif distribution is None:
            if names is not None:
                raise InputError(f"{label} is an option, not a number. Leave it out of variables.")
        elif distribution._parents:
            notes.append(f"{label} follows from {listed(distribution._parents)}, so it has no gradient.")
        elif not math.isfinite(distribution.mean + distribution.sd):
            notes.append(f"{label} has no finite mean and sd, so it has no gradient.")
        else:
            moments = ("mean", "sd") if distribution.sd else ("mean",)
            parameters += [Parameter(label, moment, name, after, given, distribution) for moment in moments]
    return parameters, notes


def _remarks(study: SlopeStudy, slopes: dict[Parameter, Slope]) -> Iterator[str]:
    schedule = study.lives.schedule
    ages = None if schedule.times is None else schedule.times[schedule.ruled_out :]

    def when(chosen: Any) -> str:
        return "" if ages is None or chosen.all() else f" at {listed(f'{x:g}' for x in ages[chosen])} years"

    if not study.is_known.any():
        doubt("pf is too near 0 or 1 for these samples to give β any gradient.")
    elif not study.is_known.all():
        yield f"pf is too near 0 or 1 to give gradients{when(~study.is_known)}."
    for parameter, slope in slopes.items():
        if slope.refusal:
            doubt(f"There is no gradient by {parameter}, which cannot move both ways. {slope.refusal}")
        elif (is_lost := np.isnan(slope.value) & study.is_known).any():
            doubt(
                f"β has a step or a corner in {parameter}{when(is_lost)}, so it has no gradient there. Use "
                "rc.decisions.sweep to see both sides."
            )
    if study.cov > 2 * study.target and study.is_known.any():
        yield shortfall(f"pf reached a cov of only {study.cov:.1%}.", "See the gradients' own errors.")


def _check_beta(study: SlopeStudy, seed: int, threads: int | None) -> None:
    """Where the lives alone may miss a way to fail, `estimate` has other searches."""
    schedule = study.lives.schedule
    with collected(quietly=True, for_result=True):
        other = estimate(study.problem, schedule.times, seed=seed, threads=threads)
    low, high = (
        np.atleast_1d(beta_of(bound))[schedule.ruled_out :] for bound in other.interval(0.9999)[::-1]
    )
    slack = 4 * study.beta_error + _SLIP
    for k in np.flatnonzero(study.is_known & ((study.beta < low - slack) | (study.beta > high + slack)))[-1:]:
        doubt(
            f"These samples give β = {study.beta[k]:.2f} where rc.estimate gives "
            f"{(low[k] + high[k]) / 2:.2f}, so the gradients may be far off. Use rc.decisions.sweep."
        )


def _life(study: SlopeStudy, target: float | None) -> tuple[float | None, Floats, float]:
    """The service life, its derivative by β at each open age, and the relative error of that."""
    schedule, beta = study.lives.schedule, study.beta
    rates = np.zeros(len(beta))
    if target is None or schedule.times is None:
        return None, rates, 0.0
    ages = schedule.times[schedule.ruled_out :]
    life, k = age_at(ages, beta, target), int(np.argmax(beta <= target))
    if life is None or k == 0 or not np.isfinite(beta[k - 1 : k + 1]).all():
        doubt(
            f"β does not pass {target:.4g} between two of the ages, so the service life has no gradient. Ask "
            "for ages on both sides of it."
        )
        return None, rates, 0.0
    if gap := unresolved_gap(ages, beta, target):
        doubt(f"The ages {gap[0]:g} and {gap[1]:g} are too far apart for the life. Add ages between them.")
    # Few samples fail between two close ages, so the fall of β may need a longer span.
    first, last = k - 1, k
    while True:
        drop, error = study.drop(first, last)
        can_widen = first > 0 and last + 1 < len(ages) and ages[last + 1] <= _WIDEST_SPAN * ages[first - 1]
        if error <= study.target * drop / 2 or not (
            can_widen and np.isfinite(beta[first - 1] + beta[last + 1])
        ):
            break
        first, last = first - 1, last + 1
    share = (beta[k - 1] - target) / (beta[k - 1] - beta[k])
    span = life * math.log(ages[last] / ages[first]) if ages[first] > 0 else ages[last]
    rates[k - 1 : k + 1] = span / drop * np.array([1 - share, share])
    return life, rates, abs(error / drop)


def _weighed(rates: Floats, values: Floats) -> float:
    return float(rates[rates != 0] @ values[rates != 0])
