"""[[changes]]: inputs that take other values after some age."""

from relcore._base.errors import suggest
from relcore._cases.limit_state import LimitState, read_input
from relcore._cases.section import Section
from relcore._problem.problem import Problem


def with_changes(case: Section, problem: Problem, limit_state: LimitState) -> Problem:
    """Each entry has an `age`, and its inputs beside that or in a table `variables`."""
    entries = case.tables("changes", required=False)
    if "changes" in case and not entries:
        case.fail("The list is empty. Give a change, or remove it.", "changes")
    for entry in entries:
        age = entry.number("age", "years")
        table = entry.table("variables") if "variables" in entry else entry
        names = [name for name in table if table is not entry or name != "age"]
        if not names:
            entry.fail("Say what changes, as in load = 700.")
        for name in names:
            if name not in limit_state.units:
                advice = suggest(name, limit_state.units)
                table.fail(f"The limit state has no input {name[:60]!r}. {advice}", name)
        values = {name: read_input(table, name, [limit_state]) for name in names}
        with entry.blame():
            problem = problem.changed(age, **values)
    return problem
