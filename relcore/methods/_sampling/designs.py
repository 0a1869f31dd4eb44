"""Latin hypercube and scrambled Sobol sampling, with the error from independent replicates."""

import math

import numpy as np

from relcore._base.errors import InputError, warn
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import Recipe
from relcore._program.running import Runner
from relcore._program.tally import Tally
from relcore._program.traced import node, normal_from, symbol
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job, plain_recipe
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.monte_carlo import judged
from relcore.methods._sampling.ratio import RatioEstimate
from relcore.methods._sampling.sobol import MOST_BITS, REPLICATES, scrambled_table, sobol_draw

_FEW_FAILURES = 30  # with fewer, the replicates' spread is no guide, and plain sampling's interval is used
_FIRST_ROUND = 4096
_SOBOL_DIMENSIONS = 21_201


def replicated_result(
    sampler: str,
    formulation: Formulation,
    schedule: Schedule,
    runner: Runner,
    seed: int,
    count: int,
    target: float | None,
) -> Result:
    """From `count` samples, or from designs that grow until one reaches the target or `count` are used."""
    job = plain_job(formulation, schedule, seed)
    budget = WorkBudget(runner)
    size, notes = count if target is None else min(count, _FIRST_ROUND), []
    while True:
        tally, curve = _replicated(sampler, formulation, schedule, budget, seed, size)
        cov = float(curve.cov[curve.pf >= 0.01 * curve.pf[-1]].max())
        if target is None or cov <= target:
            break
        if count - budget.samples <= size:
            reached = f"the cov is {cov:.2g}" if curve.pf[-1] else "no failure was seen"
            notes.append(f"The target cov of {target:g} was not reached: after {size:,} samples {reached}.")
            warn(f"{notes[0]} Raise max_samples, or use rc.estimate for rare failures.")
            break
        size = min(size * 2 ** math.ceil(2 * math.log2(min(cov / target, 2.8))), count - budget.samples)
    details = {"sampler": sampler, "replicates": REPLICATES}
    if formulation.is_conditional:
        remarks, more = judged(tally, RatioEstimate.of(tally, schedule), formulation, schedule, job)
        notes, details = remarks + notes, details | more
    return curve.result(
        schedule,
        plain_samples=0 if formulation.is_conditional else size,
        method="monte_carlo",
        engine=formulation.engine,
        samples=size,
        seed=seed,
        notes=(f"Sampler {sampler}, with the error from {REPLICATES} independent replicates.", *notes),
        details=details,
    )


def _replicated(
    sampler: str, formulation: Formulation, schedule: Schedule, budget: WorkBudget, seed: int, samples: int
) -> tuple[Tally, Curve]:
    sizes = np.diff(samples * np.arange(REPLICATES + 1) // REPLICATES)
    make_job = _latin_job if sampler == "latin_hypercube" else _sobol_job
    tallies = []
    for replicate, size in enumerate(sizes.tolist()):
        budget.still_planned = int(sizes[replicate + 1 :].sum())
        job = make_job(formulation, schedule.visited, (seed, sampler, samples, replicate), size)
        tallies.append(budget.tally(job, 0, size))
    whole = job.new_tally()
    for tally in tallies:
        whole.add(tally)
    if formulation.is_conditional:
        return whole, _ratio_curve(
            RatioEstimate.of(whole, schedule), [RatioEstimate.of(each, schedule) for each in tallies]
        )
    failures = np.array([schedule.within(each.counts) for each in tallies])
    total = failures.sum(axis=0)
    pf = total / samples
    spread = ((failures - sizes[:, None] * pf) ** 2).sum(axis=0) * REPLICATES / (REPLICATES - 1)
    is_few = np.minimum(total, samples - total) < _FEW_FAILURES
    # Counts are whole, so replicates can agree exactly while all are a fraction of a failure out.
    variance = np.where(is_few, total * (1 - pf), spread + 1) / float(samples) ** 2
    return whole, Curve.of(pf, variance, degrees_of_freedom=REPLICATES - 1, trials=is_few * samples)


def _ratio_curve(whole: RatioEstimate, replicates: list[RatioEstimate]) -> Curve:
    plain, total = whole.curve(), np.maximum(whole.mass * whole.samples, 1e-300)
    parts = np.array([(each.pf - whole.pf) * (each.mass * each.samples / total) for each in replicates])
    spread = (parts**2).sum(axis=0) * REPLICATES / (REPLICATES - 1)
    is_few = np.minimum(whole.failures, whole.survivors) < _FEW_FAILURES
    variance = np.where(is_few, plain.variance, spread + whole.pf**2 / np.maximum(whole.failures, 1) ** 2)
    return Curve.of(plain.pf, variance, degrees_of_freedom=REPLICATES - 1, trials=is_few * plain.trials)


def _recipe(formulation: Formulation, uniforms: dict[str, Value]) -> Recipe:
    normals = {name: normal_from(uniform) for name, uniform in uniforms.items()}
    return plain_recipe(formulation, normals)


def _latin_job(formulation: Formulation, ages: Floats, seed: Seed, size: int) -> Job:
    def column(name: str) -> Value:
        return node("draw_latin", formulation.period(name), symbol(":size"), detail=name)

    def recipe() -> Recipe:
        return _recipe(
            formulation, {name: column(name) for name in (*formulation.names, *formulation.extras)}
        )

    return formulation.job("latin", recipe, ages=ages, seed=seed, parameters={":size": size})


def _sobol_job(formulation: Formulation, ages: Floats, seed: Seed, size: int) -> Job:
    """Each variable, and each period of a renewed one, has a dimension of its own. The lasting come first."""

    def column(name: str) -> Value:
        return sobol_draw(symbol(f":row {name}") + formulation.period(name))

    def recipe() -> Recipe:
        return _recipe(
            formulation, {name: column(name) for name in (*formulation.names, *formulation.extras)}
        )

    parameters: dict[str, Value] = {}
    rows = 0
    for name in sorted((*formulation.names, *formulation.extras), key=formulation.renewed.__contains__):
        is_renewed = name in formulation.renewed
        parameters[f":row {name}"] = rows - is_renewed
        rows += int(formulation.periods_at(name, ages[-1:])[0]) if is_renewed else 1
    if rows > _SOBOL_DIMENSIONS or size > 2**MOST_BITS:
        raise InputError(
            f"Sobol points have at most {_SOBOL_DIMENSIONS:,} dimensions, counting each period of a Renewed "
            f"variable, and {REPLICATES * 2**MOST_BITS:,} samples. Use sampler='latin_hypercube'."
        )
    parameters[":sobol"] = scrambled_table(max(rows, 1), (size - 1).bit_length(), seed)
    return formulation.job("sobol", recipe, ages=ages, seed=seed, parameters=parameters)
