"""What the sampling methods share: the fastest sound way through the ages."""

from collections.abc import Mapping

from relcore._base.types import Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, ProgramSpec
from relcore.methods._common.schedule import Schedule

# Added to every log-likelihood, so that the squared weight of hundreds of findings does not underflow.
HEADROOM = 300.0


def first_passage(
    formulation: Formulation, values: Mapping[str, Value], *, weight: Value = None
) -> ProgramSpec:
    """The recipe that finds when each sample first fails."""
    if formulation.has_failure_time and formulation.uses_time:
        return ProgramSpec(Mode.CLOSED_FORM, [formulation.failure_time(values)], weight, values)
    mode = Mode.BISECTION if formulation.monotone and formulation.uses_time else Mode.STEPPING
    return ProgramSpec(mode, [formulation.sign(values)], weight, formulation.shown(values))


def plain_recipe(formulation: Formulation, normals: Mapping[str, Value]) -> ProgramSpec:
    """The same, for samples from the variables' own density, weighed by any findings."""
    return first_passage(
        formulation, formulation.values(normals), weight=formulation.weight(normals, -HEADROOM)
    )


def plain_job(formulation: Formulation, schedule: Schedule, seed: Seed) -> Job:
    """The job of plain Monte Carlo."""
    return formulation.job(
        "plain", lambda: plain_recipe(formulation, formulation.draws()), ages=schedule.visited, seed=seed
    )
