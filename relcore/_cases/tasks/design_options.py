"""[design_options]: named designs side by side, with the life, the repairs and the cost of each."""

import dataclasses
from typing import Any

from relcore._base.errors import collected
from relcore._base.types import Progress
from relcore._cases.decisions import Study, read_costs, read_unchanged
from relcore._cases.problem import read_variables
from relcore._cases.section import Section
from relcore._cases.variants import read_variant
from relcore._cases.work import Report, Work
from relcore._results.report_context import add_report_context
from relcore.decisions import Costs, DesignOption, compare_designs
from relcore.decisions._costs import PARTS


def prepare(case: Section) -> Work:
    study, costs = Study(case, "design_options"), read_costs(case.table("costs"))
    study.read_years("design_life", required=True)
    study.read_years("age")
    designs: dict[str, DesignOption] = {}
    sources: dict[str, dict[str, str]] = {}
    for option in study.table.tables("options"):
        if (name := option.text("name")) in designs:
            option.fail("Another option has this name. Give each its own.", "name")
        designs[name] = _read_design(study, option, costs)
        sources[name] = _sources(study, option)
    if len(designs) < 2:
        study.table.fail("A comparison needs two options or more. Add one.", "options")
    job = study.job(compare_designs, designs)

    def compute(progress: Progress | None, **where: Any) -> Report:
        report = job.compute(progress, **where)
        add_report_context(report.answer, own_sources=sources)
        return report

    return dataclasses.replace(job, compute=compute)


def _sources(study: Study, option: Section) -> dict[str, str]:
    """Where the option has each variable from."""
    sources = dict(study.case.reading.sources)
    with collected(quietly=True):  # it has been read, and warned of, already
        read_variables(option, [study.limit_state], study.problem.variables, sources)
    return sources


def _read_design(study: Study, option: Section, shared: Costs) -> DesignOption:
    """The case's variables and costs, with the option's own in their place."""
    problem, repaired = study.changed_by(option), None
    if "repaired" in option:
        changes = read_variant(option.table("repaired"), [study.limit_state], problem.variables)
        with option.blame("repaired"):
            repaired = problem.replace(**changes)
    own = option.table("costs", required=False)
    own.explain_if_unread("discount_rate", "All options share the discount_rate of [costs]. Remove this one.")
    prices: dict[str, Any] = {key: own.number(key) for key in PARTS if key in own}
    if "inspection_every" in own:
        prices["inspection_every"] = own.number("inspection_every", "years")
    unchanged = read_unchanged(study.table) + read_unchanged(option)
    barrier_cost = own.number("barrier", default=0.0)
    with own.blame():
        costs = dataclasses.replace(shared, **prices)
        return DesignOption(problem, costs, repaired=repaired, unchanged=unchanged, barrier_cost=barrier_cost)
