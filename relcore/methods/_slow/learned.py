"""From a slow problem to a result, through surrogates."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.errors import Kind, collected, doubt, kind_of
from relcore._base.types import Floats, Progress
from relcore._problem.in_run import with_formulation
from relcore._problem.problem import Problem
from relcore._program.calls import Calls
from relcore._results.result import Result, beta_of
from relcore.methods._common.schedule import Schedule
from relcore.methods._slow.accounts import bare
from relcore.methods._slow.learning import RAREST, Learner

MOST_RUNS = 1000  # a process through more is too slow to sample
_CALM_ROUNDS = 3  # in a row, each within the target
_SCOUTS = 0.125  # of the runs, and 3 times as many once the doubt is within the target
_LEAST_DOUBT = 0.05  # of pf, unless the target is tighter
_WORK = 2e9  # pairs of a sample's visit and a run, for sampling the surrogates at the usual target
_SAMPLES = (30_000, 1_000_000)


def learned_result(
    problem: Problem,
    times: Any,
    calls: Calls,
    sample: Callable[..., Result],
    *,
    target: float,
    batch: int,
    seed: int,
    progress: Progress | None,
) -> Result:
    """`sample` is the method that works on the surrogates."""
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    learner, first = Learner(formulation, schedule, calls, seed), calls.used
    learner.start()
    learner.look(4)
    # In a search, the runs of an earlier analysis may do for this one too.
    calm, scouts = (_CALM_ROUNDS - 1) * (calls.used == first), 0.0
    while True:
        runs = [len(each.y) for each in learner.surrogates.values()]
        is_blind = any(each.is_flat for each in learner.surrogates.values())
        calm = calm + 1 if learner.doubt <= target and not is_blind else 0
        is_finished = calm >= _CALM_ROUNDS and min(runs) >= 10 * learner.size + 20
        if progress is not None:
            done = calls.used - first
            progress(done, done if is_finished else int(min(done + calls.left, MOST_RUNS)))
        if is_finished or calls.left < 1 or max(runs) >= MOST_RUNS:
            break
        scouts += batch * (1.0 if is_blind else 3 * _SCOUTS if calm else _SCOUTS)
        before = calls.used
        learner.learn(batch, min(int(scouts), batch))
        scouts %= 1
        if calls.used == before:  # variables that take few values have no more points to offer
            is_finished = learner.doubt <= target
            break
        learner.look()
    learner.look(2)

    cheap = copy.copy(formulation)
    cheap.functions = {**formulation.functions, **learner.surrogates}  # type: ignore[dict-item]
    visits = len(schedule.visited).bit_length() if formulation.monotone else len(schedule.visited)
    most = int(np.clip(_WORK / visits / (sum(runs) + 20), *_SAMPLES) * np.clip(0.05 / target, 0.25, 2) ** 2)
    most = max(most, _SAMPLES[0])
    # An account of its own, or the quick members beside a slow one would use up its calls.
    with Calls().in_force(), collected(quietly=True) as warnings:
        result = sample(
            with_formulation(problem, cheap),
            times,
            target_cov=0.5 * target,
            max_samples=most,
            seed=seed,
            threads=1,
        )
    for message in warnings:
        if kind_of(message) != Kind.SHORTFALL:  # the interval shows that, and is judged below
            doubt(message)
    return _widened(result, learner, schedule, target, is_finished)


def _widened(
    result: Result, learner: Learner, schedule: Schedule, target: float, is_finished: bool
) -> Result:
    """With the surrogates' doubt, which is measured at single ages, in proportion."""
    bounds, (least, evidence, most) = learner.bounds, np.maximum(learner.evidence, 1e-300)
    bounds = bounds if schedule.is_annual else np.maximum.accumulate(bounds)
    spans = np.searchsorted(learner.edges, np.arange(len(schedule.visited))[schedule.answers])
    low, best, high = (np.atleast_1d(schedule.padded(each)) for each in bounds[spans].T)
    pf, error = np.atleast_1d(result.pf), np.atleast_1d(result.std_error)
    is_seen = (pf > 0) & (best > 0)
    with np.errstate(all="ignore"):
        low = np.where(is_seen, pf * low / best * evidence / most, 0.0)
        high = np.where(is_seen, pf * high / best * evidence / least, np.maximum(pf, high / evidence))
    # The learning stops at the first calm, which a surrogate that smooths over a detail reaches too.
    least_doubt = min(target, _LEAST_DOUBT) * np.minimum(pf, 1 - pf)
    low, high = np.minimum(low, pf - least_doubt), np.maximum(high, pf + least_doubt)
    has_failed = any((~(each.y > 0)).any() for each in learner.surrogates.values())
    if any(each.is_flat for each in learner.surrogates.values()) and not is_finished:
        doubt("Every run gave the same margin, so nothing is known of pf. Let the margin change gradually.")
        low, high = np.zeros(len(pf)), np.ones(len(pf))
    elif not has_failed and pf[-1] > RAREST:
        doubt(
            "No run has reached failure, so pf rests on extrapolation, and may be far off. Raise max_calls."
        )
    high = np.minimum(high, 1.0)

    def shaped(values: Floats) -> Any:
        return float(values[0]) if result.times is None else values

    def at(side: Floats) -> Result:
        cov = np.divide(error, pf, out=np.zeros(len(pf)), where=pf > 0)
        scaled = shaped(side * cov * (side < 1))
        return dataclasses.replace(
            bare(result), pf=shaped(side), beta=shaped(beta_of(side)), std_error=scaled
        )

    total = np.hypot(error, (high - low) / 4)
    reached = float(np.max(total / np.maximum(pf, RAREST)))
    if not is_finished:
        doubt(
            f"The learning was not finished after {learner.calls.used:,} calls. The cov is {reached:.2g}, "
            "and the surrogate's own measure of it may be too low. "
            + (
                "Raise max_calls."
                if learner.calls.left < 1
                else "The margin may be too rough for a surrogate."
            )
        )
    notes = [
        f"Sampled on a Gaussian process, by {result.method}. The interval includes the surrogate's doubt, "
        "but not a way to fail of which no run gave a hint.",
        *[f"The cov is up to {reached:.2g}, mostly from the sampling."] * (is_finished and reached > target),
        *(note for note in result.notes if kind_of(note) not in (Kind.SHORTFALL, Kind.ORIGIN)),
    ]
    details = {**result.details, "finished": is_finished, "extremes": (at(low), at(high))}
    return dataclasses.replace(
        result,
        method="active_learning" + " (unfinished)" * (not is_finished),
        std_error=shaped(total),
        notes=tuple(notes),
        checks=(),  # those ran on the surrogate
        details=details,
    )
