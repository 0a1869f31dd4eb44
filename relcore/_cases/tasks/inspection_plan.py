"""[inspection_plan]: the inspections and the rule for repair that cost least, or your own rule's price."""

from collections.abc import Mapping
from typing import Any

from relcore._cases.decisions import Study
from relcore._cases.section import Section
from relcore._cases.techniques import read_inspection_study, unit_of
from relcore._cases.work import Work
from relcore._problem.technique import Technique
from relcore.decisions import InspectionRule, inspection_plan


def prepare(case: Section) -> Work:
    study, techniques = read_inspection_study(case, "inspection_plan")
    table = study.table
    if table.holds("rule", list):
        study.options["rule"] = [_read_rule(entry, study, techniques) for entry in table.tables("rule")]
    for key in ("rule", "rule_after_repair"):
        if key in table and key not in study.options:
            study.options[key] = _read_rule(table.table(key), study, techniques)
    return study.job(inspection_plan, study.problem, techniques)


def _read_rule(entry: Section, study: Study, techniques: Mapping[str, Technique]) -> InspectionRule:
    if not len(entry):
        return InspectionRule()
    if entry.holds("technique", list):
        listed = entry.items("technique")
        names: Any = [listed.choice(place, techniques) for place in listed]
    else:
        names = entry.choice("technique", techniques)
    unit = unit_of(techniques[names].quantity, study) if isinstance(names, str) else ""
    units = {"every": "years", "first": "years", "repair_above": unit, "repair_below": unit}
    units |= {"inspect_beta": "", "repair_beta": ""}
    options: dict[str, Any] = {key: entry.number(key, each) for key, each in units.items() if key in entry}
    if "ages" in entry:
        options["ages"] = entry.numbers("ages", "years")
    with entry.blame():
        return InspectionRule(names, repair_if_found=entry.flag("repair_if_found"), **options)
