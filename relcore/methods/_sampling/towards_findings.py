"""Plain sampling that draws towards the findings, however precise they are, but not towards failure."""

import dataclasses

from relcore._problem.formulation import Formulation
from relcore._program.running import Runner
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.curve import CheckedCurve
from relcore.methods._sampling.denominator import Denominator, conditioned, space_of


def towards_findings(
    formulation: Formulation, schedule: Schedule, samples: int, seed: int, runner: Runner
) -> tuple[Result, Denominator]:
    """A conditional problem's result, and what drew its samples. It reports no progress."""
    space = space_of(
        formulation, schedule, None, seed, WorkBudget(dataclasses.replace(runner, progress=None))
    )
    assert space.denominator is not None
    plain = space.denominator.plain
    plain.extend(samples)
    plain.shares().refuse_if_none_agree()
    if formulation.evidence.findings:
        plain.shares().doubt_weights(schedule)
    answer = conditioned(space, CheckedCurve(plain.curve()))
    return answer.result(plain.name, formulation, schedule, seed, samples), space.denominator
