"""[required_value]: the value of an input that meets the target."""

from relcore._cases.decisions import Study
from relcore._cases.section import Section
from relcore._cases.work import Work
from relcore.decisions import required_value


def prepare(case: Section) -> Work:
    study = Study(case, "required_value")
    study.read_years("design_life", "after")
    variable, unit = study.read_variable()
    if "step" in study.table:
        study.options["step"] = study.read_difference("step", unit)
    if "bounds" in study.table:
        study.options["bounds"] = study.table.numbers("bounds", unit)
    return study.job(required_value, study.problem, variable)
