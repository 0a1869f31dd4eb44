"""[assessment]: the staged assessment of a bridge."""

import functools
from collections.abc import Callable
from typing import Any

from relcore import decisions
from relcore._base.types import Progress
from relcore._cases.decisions import answer_report
from relcore._cases.limit_state import KEYS
from relcore._cases.method import read_method, read_target
from relcore._cases.problem import read_problem
from relcore._cases.section import Section
from relcore._cases.variables import read_variable
from relcore._cases.work import Report, Work
from relcore.decisions._bending import PLACES
from relcore.decisions._bridge_checks import usual_method
from relcore.decisions._verdict import Check

_MOMENT = "kN·m"


def prepare(case: Section) -> Work:
    table, checks = case.table("assessment"), []
    table.one_of("target", "target_beta", "target_pf")
    options: dict[str, Any] = {"target_beta": read_target(table), "all_levels": table.flag("all_levels")}
    if "system_increase" in table:
        options["system_increase"] = table.number("system_increase")
    readers = _READERS | {"structural_model": functools.partial(_structural_model, case=case)}
    for key, read in readers.items():
        for entry in table.tables(key, required=False):
            with entry.blame():
                checks += read(entry)
    if not checks:
        table.missing(*readers)

    def compute(progress: Progress | None, **where: Any) -> Report:
        with table.blame():
            return answer_report(case, decisions.assess_bridge(checks, **options, **where))

    return Work(compute)


def _partial_factors(entry: Section) -> list[Check]:
    listed = entry.table("loads")
    loads = {
        name: (listed.table(name).number("value", _MOMENT), listed.table(name).number("factor"))
        for name in listed
    }
    factor, level = entry.number("resistance_factor"), entry.integer("level", default=1)
    resistance = entry.number("resistance", _MOMENT)
    return [decisions.PartialFactors(resistance, loads, resistance_factor=factor, level=level)]


def _mean_value(entry: Section) -> list[Check]:
    return [decisions.MeanValue(read_variable(entry, "resistance", _MOMENT), _loads(entry))]


def _plastic_bound(entry: Section) -> list[Check]:
    return [decisions.PlasticBound(_along_the_span(entry.table("resistances")), _loads(entry))]


def _sobrino_casas(entry: Section) -> list[Check]:
    resistance, moments = (
        read_variable(entry, "resistance", _MOMENT),
        _along_the_span(entry.table("at_failure")),
    )
    section: Any = entry.choice("section", PLACES, default="midspan")
    correlations = entry.numbers("correlation") if "correlation" in entry else [0.0]
    if not correlations:
        entry.fail("The list is empty. Give at least one value.", "correlation")
    return [
        decisions.SobrinoCasas(resistance, moments, _loads(entry), correlation=rho, section=section)
        for rho in correlations
    ]


def _structural_model(entry: Section, case: Section) -> list[Check]:
    """With no limit state of its own, it takes the case's."""
    is_shared = not any(key in entry for key in KEYS) and any(key in case for key in KEYS)
    problem = read_problem(case if is_shared else entry, settings=entry)
    method = read_method(entry, default=usual_method(problem, entry))
    scope: Any = entry.choice("scope", ("member", "system"), default="system")
    life = entry.number("design_life", "years", default=None)
    return [
        decisions.StructuralModel(
            problem, scope=scope, design_life=life, method=method.function, **method.options
        )
    ]


def _loads(entry: Section) -> dict[str, Any]:
    loads = entry.table("loads")
    return {name: read_variable(loads, name, _MOMENT) for name in loads}


def _along_the_span(table: Section) -> Any:
    return tuple(read_variable(table, place, _MOMENT) for place in PLACES)


_READERS: dict[str, Callable[[Section], list[Check]]] = {
    "partial_factors": _partial_factors,
    "mean_value": _mean_value,
    "plastic_bound": _plastic_bound,
    "sobrino_casas": _sobrino_casas,
}
