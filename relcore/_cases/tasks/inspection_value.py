"""[inspection_value]: what one inspection saves, for each of [techniques] at each age."""

from relcore._cases.grid import read_grid
from relcore._cases.section import Section
from relcore._cases.techniques import read_inspection_study
from relcore._cases.work import Work
from relcore.decisions import inspection_value


def prepare(case: Section) -> Work:
    study, techniques = read_inspection_study(case, "inspection_value")
    if study.table.holds("t", list) or study.table.holds("t", dict):
        study.options["t"] = read_grid(study.table, "t", "years")
    else:
        study.read_years("t")
    return study.job(inspection_value, study.problem, techniques)
