"""[sensitivity]: which variables matter, how the life changes with each, or its band from few data."""

import functools
from collections.abc import Callable
from typing import Any

from relcore._base.types import Floats, Progress
from relcore._cases.grid import read_grid, read_times
from relcore._cases.method import matched, read_method, read_options, read_target
from relcore._cases.problem import read_problem
from relcore._cases.quantity import read_inputs, read_quantity
from relcore._cases.section import Section
from relcore._cases.tasks._sampled import read_sampling, table_report
from relcore._cases.work import Report, Work, taken_by
from relcore._problem.problem import Problem
from relcore._results.target import Target
from relcore.decisions._matching import beta_of_target
from relcore.sensitivity import gradients, importance_factors, life_band, life_changes, sobol_indices

# Called with `progress=`.
_Study = Callable[..., Any]


def prepare(case: Section) -> Work:
    problem = read_problem(case)
    table, analysis = case.table("sensitivity"), case.table("analysis", required=False)
    kind = table.choice("kind", _KINDS)
    study = _KINDS[kind](table, analysis, problem, read_times(analysis))

    def found(progress: Progress | None, **where: Any) -> Any:
        with case.blame():
            return study(progress=progress, **taken_by(study, where))

    def compute(progress: Progress | None, **where: Any) -> Report:
        return table_report(case, found(progress, **where))

    return Work(compute, part=found if kind == "sobol_indices" else None)


def _importance_factors(table: Section, analysis: Section, problem: Problem, times: Floats | None) -> _Study:
    if analysis.text("method", default="form").lower() != "form":
        analysis.fail('Importance factors come from FORM. Remove the method, or write "form".', "method")
    options = read_options(analysis, importance_factors)
    return lambda progress: importance_factors(problem, times, **options)


def _sobol_indices(table: Section, analysis: Section, problem: Problem, times: Floats | None) -> _Study:
    options = read_sampling(analysis)
    is_failure = "expression" not in table and table.text("quantity", default="failure").lower() == "failure"
    if not is_failure and (quantity := read_quantity(table, "quantity", problem)):
        options |= {"quantity": quantity, "inputs": read_inputs(table, "inputs", problem, quantity)}
    return functools.partial(sobol_indices, problem, times, **options)


def _life_changes(table: Section, analysis: Section, problem: Problem, times: Floats | None) -> _Study:
    options = read_sampling(analysis)
    target = read_target(analysis)
    problem = matched(analysis, problem, target)
    options["target_beta"] = None if target is None else beta_of_target(target)
    if "variables" in table:
        names = table.items("variables")
        options["variables"] = [names.text(place) for place in names]
    for key in ("mean_factors", "covs"):
        if key in table:
            options[key] = read_grid(table, key) if table.holds(key, dict) else table.numbers(key)
    return functools.partial(life_changes, problem, times, **options)


def _for_a_life(target: float | Target | None) -> float | Target | None:
    """With its name, for the report; but one for a fixed period has been matched, and is only a number."""
    return target.beta if isinstance(target, Target) and target.reference_period not in (None, 1) else target


def _life_band(table: Section, analysis: Section, problem: Problem, times: Floats | None) -> _Study:
    method, target = read_method(analysis), read_target(analysis)
    problem = matched(analysis, problem, target, None if times is None else times[-1])
    counts = table.table("tests", required=False)
    return functools.partial(
        life_band,
        problem,
        times,
        target_beta=_for_a_life(target),
        tests={name: counts.integer(name) for name in counts} or None,
        method=method.name if "method" in analysis else None,
        **read_options(table, life_band, skip=("target_beta", "tests", "method", "seed")),
        **method.options,
    )


def _gradients(table: Section, analysis: Section, problem: Problem, times: Floats | None) -> _Study:
    target = read_target(analysis)
    problem = matched(analysis, problem, target, None if times is None else times[-1])
    names = table.items("variables", required=False)
    return functools.partial(
        gradients,
        problem,
        times,
        target_beta=None if times is None else _for_a_life(target),
        variables=[names.text(place) for place in names] or None,
        **read_options(analysis, gradients, skip=("target_beta", "variables")),
    )


_KINDS = {
    "gradients": _gradients,
    "importance_factors": _importance_factors,
    "sobol_indices": _sobol_indices,
    "life_changes": _life_changes,
    "life_band": _life_band,
}
