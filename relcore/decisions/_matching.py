"""A target beside the probability that it is set for."""

import math

from relcore._base.checks import finite
from relcore._base.errors import InputError
from relcore._problem.findings.kinds import age_survived
from relcore._problem.problem import Problem, checked_problem
from relcore._results.target import Target

NOTHING_RENEWED = (
    "Nothing in this problem is renewed. Give a load that varies as rc.Renewed(its yearly maximum). If there "
    "is none, as in depassivation, ask for the yearly probability with problem.annual(), or with "
    "annual = true in a case file."
)


def beta_of_target(target: float | Target) -> float:
    return target.beta if isinstance(target, Target) else finite("target_beta", target)


def matching(problem: Problem, target: float | Target | None, design_life: float | None = None) -> Problem:
    """The problem whose pf the target is set for. A bare number is held against the problem as it is.

    `design_life` is given where β is judged at that age alone, and no age is sought.
    """
    problem = checked_problem(problem)
    if not isinstance(target, Target) or not runs_through_time(problem):
        return problem
    period = target.reference_period
    if period == 1:
        if lacks_yearly_load(problem, target):
            # A yearly maximum that is drawn once for the whole life would give far too low a yearly pf.
            raise InputError(f"The target {target} is yearly. {NOTHING_RENEWED}")
        return problem.annual()
    if problem.reference_period is not None:
        raise InputError(
            f"The problem gives yearly probabilities, but the target is {target}. Take a yearly target, or "
            "the problem as it was before annual()."
        )
    if period is None:
        return problem
    if design_life is None:
        raise InputError(target._sets_no_age())
    if years := other_span(problem, target, design_life):
        raise InputError(
            f"The target is {target}, but pf is that of {years:g} years. Take a yearly target, or convert "
            f"this one with target.over({years:g})."
        )
    return problem


def other_span(problem: Problem, target: float | Target, design_life: float | None) -> float | None:
    """The years that pf covers at the design life, if the target is set for some other number of them."""
    period = target.reference_period if isinstance(target, Target) else None
    if period is None or period == 1 or design_life is None:
        return None
    if problem.reference_period or not runs_through_time(problem):
        return None
    years = design_life - survived_to(problem)
    return None if math.isclose(years, period) else years


def lacks_yearly_load(problem: Problem, target: float | Target) -> bool:
    """Whether a yearly target meets a problem that ages under loads which are drawn only once."""
    if not isinstance(target, Target) or target.reference_period != 1 or problem.reference_period:
        return False
    formulation = problem._formulation()
    return formulation.uses_time and not formulation.renewed


def runs_through_time(problem: Problem) -> bool:
    formulation = problem._formulation()
    return formulation.uses_time or bool(formulation.renewed)


def survived_to(problem: Problem) -> float:
    return age_survived(problem.findings)


def check_one_period(problems: list[Problem]) -> None:
    if len({problem.reference_period for problem in problems}) > 1:
        raise InputError(
            "Some of the problems give yearly probabilities and some do not, so one target cannot serve "
            "them. Call annual() on all of them, or on none."
        )
