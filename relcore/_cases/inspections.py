"""[[inspections]]: what was found on site."""

from typing import Any

from relcore._cases.limit_state import LimitState
from relcore._cases.quantity import read_inputs, read_quantity
from relcore._cases.section import Section
from relcore._problem.limit_states.named_quantities import label_of
from relcore._problem.problem import Problem
from relcore._reading.units import conversion
from relcore.inspections import Inspection, corrosion_found, measured, no_corrosion, proof_load, survived

_SURVEYS = {"no_corrosion": no_corrosion, "corrosion_found": corrosion_found}


def read_findings(case: Section, problem: Problem, limit_state: LimitState) -> list[Inspection]:
    entries = case.tables("inspections", required=False)
    if "inspections" in case and not entries:
        case.fail("The list is empty. Give a finding, or remove it.", "inspections")
    return [_read_finding(entry, problem, limit_state) for entry in entries]


def _read_finding(entry: Section, problem: Problem, limit_state: LimitState) -> Inspection:
    kind = entry.choice("kind", ("measured", *_SURVEYS, "proof_load", "survived"))
    with entry.blame():
        if kind == "survived":
            return survived(entry.number("t", "years"))
        if kind in _SURVEYS:
            options: dict[str, Any] = {
                key: entry.number(key) for key in ("detection", "false_alarm") if key in entry
            }
            onset = read_quantity(entry, "onset", problem) or "initiation_time"
            return _SURVEYS[kind](entry.number("t", "years"), onset=onset, **options)
        t = entry.number("t", "years", default=None)
        if kind == "proof_load":
            loads = read_inputs(entry, "loads", problem, "margin", limit_state)
            entry.table("loads").refuse_unread()
            return proof_load(loads, t=t)
        return _read_measurement(entry, problem, limit_state, t)


def _read_measurement(
    entry: Section, problem: Problem, limit_state: LimitState, t: float | None
) -> Inspection:
    units = limit_state.units
    quantity = read_quantity(entry, "quantity", problem) or entry.missing("quantity", "expression")
    unit = (
        units[quantity] if isinstance(quantity, str) and quantity in units else label_of(quantity)[1] or None
    )
    value, inputs = entry.number("value", unit), read_inputs(entry, "inputs", problem, quantity)
    if entry.one_of("sd", "cov") == "cov":
        return measured(quantity, value, t=t, cov=entry.number("cov"), inputs=inputs)
    sd, written = entry.quantity("sd")
    if bool(written) != bool(entry.quantity("value")[1]):
        entry.fail("Only one of value and sd has a unit. Give both a unit, or neither.")
    if written:
        sd = conversion(written, unit)(sd, difference=True)
    return measured(quantity, value, t=t, sd=sd, inputs=inputs)
