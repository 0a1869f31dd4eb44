"""What governs a system, for the summary of a result that does not say so itself."""

import dataclasses

from relcore._base.errors import collected
from relcore._cases.section import Section
from relcore._cases.work import Report
from relcore._results.result import Result
from relcore._results.summary import shares_in


def with_governing(case: Section, report: Report) -> Report:
    if "system" not in case or (isinstance(report.answer, Result) and shares_in(report.answer)):
        return report
    from relcore._report.governing import summary_of  # which a plain analysis need not wait for

    with collected(quietly=True):
        lines = summary_of(report.answer, case.reading.target)
    return dataclasses.replace(report, summary="\n".join([report.summary, "", *lines])) if lines else report
