"""What the tasks of relcore.decisions read alike."""

import functools
from collections.abc import Callable
from typing import Any

from relcore._base.types import Progress
from relcore._cases.expression import Expression
from relcore._cases.governing import with_governing
from relcore._cases.grid import read_times
from relcore._cases.limit_state import LimitState, read_limit_state
from relcore._cases.method import matched, read_method, read_target
from relcore._cases.problem import read_problem
from relcore._cases.section import Section, title_of
from relcore._cases.variants import read_variant
from relcore._cases.work import Report, Work, taken_by
from relcore._problem.problem import Problem
from relcore._reading.units import conversion
from relcore._results.base import BaseResult
from relcore.decisions import Costs
from relcore.decisions._input import VariedInput


class Study:
    """A case's problem and [analysis], and the table of its task. `options` gathers the task's arguments."""

    def __init__(self, case: Section, task: str, *, needs_target: bool = True) -> None:
        self.case, self.table = case, case.table(task)
        self.limit_state: LimitState = read_limit_state(case)
        self.analysis = case.table("analysis", required=False)
        method, target_beta = read_method(self.analysis), read_target(self.analysis)
        for key in ("target", "target_beta", "target_pf", "annual", "method", "times", "samples", "seed"):
            self.table.explain_if_unread(key, f"Move {key} under [analysis].")
        if needs_target and target_beta is None:
            self.analysis.missing("target_beta", "target_pf")
        self.problem = read_problem(case, self.limit_state)
        if getattr(target_beta, "reference_period", None) == 1:
            self.problem = matched(self.analysis, self.problem, target_beta)
        self.options: dict[str, Any] = method.options | {
            "method": method.function if "method" in self.analysis else None,
            "target_beta": target_beta,
            "times": read_times(self.analysis),
        }

    def read_variable(self, *problems: Problem) -> tuple[str, str | None]:
        """The name and unit of the input that varies in these problems, or in the case's own."""
        name = self.table.text("variable")
        self.options["keep"] = self.table.choice("keep", ("sd", "cov"), default=None)
        with self.table.blame():
            for problem in problems or [self.problem]:
                VariedInput.of(problem, name, self.options["keep"], self.options.get("after"))
        return name, self.limit_state.units.get(name)

    def read_years(self, *keys: str, required: bool = False) -> None:
        self.options |= {
            key: self.table.number(key, "years") for key in keys if required or key in self.table
        }

    def read_difference(self, key: str, unit: str | None) -> float:
        """A step, which a change of temperature scale stretches but does not move."""
        number, written = self.table.quantity(key)
        with self.table.blame(key):
            return conversion(written, unit)(number, difference=True) if written else number

    def changed_by(self, table: Section) -> Problem:
        """The problem with the table's own `presets` and `variables` in place of the case's."""
        changes = read_variant(table, [self.limit_state], self.problem.variables, self.problem.variables)
        with table.blame():
            return self.problem.replace(**changes)

    def read_repairs(self) -> None:
        self.read_years("design_life", required=True)
        self.read_years("age")
        self.options["unchanged"] = read_unchanged(self.table)
        if "repaired" in self.table:
            self.options["repaired"] = self.changed_by(self.table.table("repaired"))

    def job(self, function: Callable[..., BaseResult], *arguments: Any) -> Work:
        def compute(progress: Progress | None, **where: Any) -> Report:
            with self.table.blame():
                answer = function(*arguments, **self.options, progress=progress, **taken_by(function, where))
            return answer_report(self.case, answer)

        return Work(compute)


def read_unchanged(table: Section) -> list[str]:
    names = table.items("unchanged", required=False)
    return [names.text(place) for place in names]


def answer_report(case: Section, answer: BaseResult) -> Report:
    title = title_of(case)
    report = Report(
        summary="\n\n".join(filter(None, (title, answer.summary()))),
        data={"title": title, **answer.to_dict()},
        answer=answer,
        to_csv=answer.to_csv,
        plot=functools.partial(answer.plot, title=title),
    )
    return with_governing(case, report)


def read_costs(table: Section, variable: str | None = None) -> Costs:
    """[costs]. With a `variable`, construction and repair may be formulas in it."""
    prices: dict[str, Any] = {"discount_rate": table.number("discount_rate")}
    for key in ("construction", "maintenance", "inspection", "repair", "failure"):
        if variable is not None and key in ("construction", "repair") and table.holds(key, str):
            prices[key] = _read_formula(table, key, variable)
        elif key in table:
            prices[key] = table.number(key)
    with table.blame():
        return Costs(**prices, inspection_every=table.number("inspection_every", "years", default=None))


def _read_formula(table: Section, key: str, variable: str) -> Expression:
    with table.blame(key):
        formula = Expression(table.text(key))
    for name in formula.__signature__.parameters.keys() - {variable}:
        table.fail(f"A cost may depend on {variable} alone, not on {name[:60]}.", key)
    return formula
