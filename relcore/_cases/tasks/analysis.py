"""[analysis]: pf, β and the service life of one problem."""

import dataclasses
import functools
from typing import Any

from relcore._base.types import Progress
from relcore._cases.governing import with_governing
from relcore._cases.grid import read_times
from relcore._cases.limit_state import read_limit_state
from relcore._cases.method import Method, matched, read_method, read_target
from relcore._cases.problem import read_problem
from relcore._cases.section import Section, title_of
from relcore._cases.work import Report, Work
from relcore._results.target import Target
from relcore.systems import simulate

_PLAIN_OPTIONS = {"samples", "seed", "threads"}


def prepare(case: Section) -> Work:
    limit_state = read_limit_state(case)
    analysis = case.table("analysis", required=False)
    times, target = read_times(analysis), read_target(analysis)
    problem = read_problem(case, limit_state)
    problem = matched(analysis, problem, target, None if times is None else times[-1])
    # Plain samples also show each member's part, or pf before the inspections.
    shows_more = (
        ("system" in case or "inspections" in case) and "deck" not in case and not problem.reference_period
    )
    method = read_method(analysis, default="monte_carlo" if shows_more else "estimate")
    is_plain = shows_more and method.name == "monte_carlo" and method.options.keys() <= _PLAIN_OPTIONS
    by_member = is_plain and not problem.findings
    if times is None and limit_state.depends_on_age:
        case.refuse_unread()
        analysis.fail("The limit state depends on age. Add times = { start = 1, stop = 100, step = 1 }.")

    def sampled(progress: Progress | None, **where: Any) -> Any:
        run = Method(method.name, simulate, method.options) if by_member else method
        with (case if problem.findings else analysis).blame():
            return run(problem, times, progress, **where)

    def compute(progress: Progress | None, **where: Any) -> Report:
        result = sampled(progress, **where)
        if is_plain and problem.findings:
            result = dataclasses.replace(result, method="weighted_monte_carlo")
        beta = target.beta if isinstance(target, Target) else target
        return with_governing(case, result_report(result, title=title_of(case), target_beta=beta))

    return Work(compute, has_plot=times is not None or by_member, part=sampled)


def result_report(result: Any, *, title: str | None, target_beta: float | None) -> Report:
    """The report of a method's result. Its JSON is one that `relcore.load` reads."""
    has_life = target_beta is not None and result.times is not None
    life = result.service_life(beta=target_beta) if has_life else None
    summary = result.summary(target_beta=target_beta)
    return Report(
        summary=f"{title}\n\n{summary}" if title else summary,
        data={**result.to_dict(), "title": title, "target_beta": target_beta, "service_life": life},
        to_csv=result.to_csv,
        answer=result,
        plot=functools.partial(result.plot, target_beta=target_beta, title=title),
    )
