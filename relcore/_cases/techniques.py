"""[techniques], and what [inspection_value] and [inspection_plan] read alike."""

from typing import Any

from relcore._cases.decisions import Study, read_costs
from relcore._cases.quantity import read_inputs, read_quantity
from relcore._cases.section import Section
from relcore._cases.variables import read_variable
from relcore._problem.limit_states.named_quantities import Quantity, label_of
from relcore._problem.technique import Technique
from relcore._reading.units import conversion

_OPTIONS = ("target_beta", "samples", "seed", "threads")


def read_inspection_study(case: Section, task: str) -> tuple[Study, dict[str, Technique]]:
    study = Study(case, task, needs_target=False)
    for key in (key for key in study.options if key not in _OPTIONS and key in study.analysis):
        study.analysis.fail(
            f"[{task}] samples whole lives, year by year, so it takes no {key}. Remove it.", key
        )
    study.options = {key: value for key, value in study.options.items() if key in _OPTIONS}
    study.read_repairs()
    study.options["costs"] = read_costs(case.table("costs"))
    entries = case.table("techniques")
    if not len(entries):
        case.fail("The table is empty. Give each technique a table, such as [techniques.scan].", "techniques")
    return study, {name: _read_technique(entries.table(name), study) for name in entries}


def unit_of(quantity: Quantity, study: Study) -> str | None:
    units = study.limit_state.units
    return (
        units[quantity] if isinstance(quantity, str) and quantity in units else label_of(quantity)[1] or None
    )


def _read_technique(entry: Section, study: Study) -> Technique:
    options: dict[str, Any] = {
        key: entry.number(key) for key in ("cost", "false_alarm", "cov") if key in entry
    }
    kind = entry.one_of("sd", "cov", "detection")
    if kind == "detection" and not entry.holds("detection", dict):
        options["detection"] = entry.number("detection")
    if "detection" in options and "quantity" in entry:
        quantity: Quantity = entry.text("quantity")  # "corrosion" is no quantity by itself
    else:
        quantity = read_quantity(entry, "quantity", study.problem) or entry.missing("quantity", "expression")
        options["inputs"] = read_inputs(entry, "inputs", study.problem, quantity)
    if kind == "detection" and "detection" not in options:
        options["detection"] = read_variable(entry, "detection", unit_of(quantity, study))
    if kind == "sd":
        sd, written = entry.quantity("sd")
        with entry.blame("sd"):
            options["sd"] = (
                conversion(written, unit_of(quantity, study))(sd, difference=True) if written else sd
            )
    with entry.blame():
        return Technique(quantity, **options)
