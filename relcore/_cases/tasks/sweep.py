"""[sweep]: the problem at several values of one input."""

from relcore._cases.decisions import Study
from relcore._cases.grid import read_grid
from relcore._cases.section import Section
from relcore._cases.work import Work
from relcore.decisions import sweep


def prepare(case: Section) -> Work:
    study = Study(case, "sweep", needs_target=False)
    study.read_years("after")
    variable, unit = study.read_variable()
    if study.options["times"] is None and (study.limit_state.depends_on_age or study.options.get("after")):
        study.analysis.missing("times")
    return study.job(sweep, study.problem, variable, read_grid(study.table, "values", unit))
