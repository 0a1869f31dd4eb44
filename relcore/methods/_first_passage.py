"""What the sampling methods share: the fastest sound way through the ages, and a check of the hints."""

import math
from collections.abc import Mapping

import numpy as np

from relcore._base.errors import ModelError, doubt
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, Recipe
from relcore.methods._common.schedule import Schedule

# Added to every log-likelihood, so that the squared weight of hundreds of findings does not underflow.
HEADROOM = 300.0
_HINT_CHECK_SAMPLES = 512
_HINT_CHECK_AGES = 128


def first_passage(formulation: Formulation, values: Mapping[str, Value], *, weight: Value = None) -> Recipe:
    """The recipe that finds when each sample first fails."""
    if formulation.has_failure_time and formulation.uses_time:
        return Recipe(Mode.CLOSED_FORM, [formulation.failure_time(values)], weight, values)
    mode = Mode.BISECTION if formulation.monotone and formulation.uses_time else Mode.STEPPING
    return Recipe(mode, [formulation.sign(values)], weight, formulation.shown(values))


def plain_recipe(formulation: Formulation, normals: Mapping[str, Value]) -> Recipe:
    """The same, for samples from the variables' own density, weighed by any findings."""
    return first_passage(
        formulation, formulation.values(normals), weight=formulation.weight(normals, -HEADROOM)
    )


def plain_job(formulation: Formulation, schedule: Schedule, seed: Seed) -> Job:
    """The job of plain Monte Carlo."""
    check_hints(formulation.spot or formulation, schedule)
    return _hinted_job(formulation, schedule.visited, seed)


def _hinted_job(formulation: Formulation, ages: Floats, seed: Seed) -> Job:
    return formulation.job(
        "plain", lambda: plain_recipe(formulation, formulation.draws()), ages=ages, seed=seed
    )


def check_hints(formulation: Formulation, schedule: Schedule) -> None:
    """Warn if stepping through the ages contradicts a hint on a few samples. A pass is remembered."""
    if not (formulation.monotone and formulation.uses_time) or formulation.engine == "python":
        return
    ages = schedule.visited[:: math.ceil(len(schedule.visited) / _HINT_CHECK_AGES)]
    if formulation.kept.get("hints hold at") == ages.tobytes():
        return

    def recipe() -> Recipe:
        values = formulation.values(formulation.draws())
        return Recipe(Mode.STEPPING, [formulation.margin_in_turn(values)], None, values)

    stepping = formulation.job("stepping", recipe, ages=ages)
    samples = _HINT_CHECK_SAMPLES if stepping.cost() < 100_000 else 0  # a slow model would pay too much
    try:
        stepped = stepping.first_failures(0, samples, 1)
    except ModelError:  # g may be undefined at ages that the hint never visits
        return
    differing = np.count_nonzero(stepped != _hinted_job(formulation, ages, 0).first_failures(0, samples, 1))
    if differing:
        hint = "failure_time" if formulation.has_failure_time else "monotone=True"
        doubt(
            f"The hint {hint} disagrees with the limit state itself on {differing} of {samples} trial "
            "samples, so pf may be wrong. Correct the hint or remove it."
        )
    else:
        formulation.kept["hints hold at"] = ages.tobytes()
