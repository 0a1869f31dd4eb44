"""Every method on every kind of problem: right within its stated error, or a refusal that helps.

After a change of behaviour, `python benchmarks/common_checks.py --write` renews the manual's table.
"""

import dataclasses

import pytest

import relcore as rc
from tests.problems import common_checks as checks

LEARNED = ("Proof load", "Yearly, lasting load", "Parallel stage of a chain")  # each takes seconds


@pytest.mark.parametrize("kind", checks.KINDS)
def test_each_method_does_what_the_manual_says(kind):
    published = checks.published()
    headings = [each for each in checks.METHODS if each != "AL" or kind in LEARNED]
    found = {heading: checks.cell(heading, kind) for heading in headings}
    assert found == {heading: published.get((heading, kind)) for heading in headings}
    assert found["EST"] == checks.RIGHT


def test_the_table_has_every_method_and_nothing_else():
    assert {name for name, _ in checks.METHODS.values()} == set(rc.methods._NAMES)
    assert set(checks.published()) == {(each, kind) for each in checks.METHODS for kind in checks.KINDS}


def test_a_wrong_answer_and_a_dead_end_are_faults(monkeypatch):
    case = checks.case_of("One age")
    monkeypatch.setitem(checks.KINDS, "wrong", lambda: dataclasses.replace(case, exact=1.6 * case.exact))
    for heading in "EST", "FORM":
        with pytest.raises(checks.Fault, match="in silence"):
            checks.cell(heading, "wrong")

    def refuse(*_, **__):
        raise rc.InputError("Use rc.estimate or rc.conditional_monte_carlo.")

    monkeypatch.setitem(checks.KINDS, "refused", lambda: case)
    monkeypatch.setattr(rc, "form", refuse)
    with pytest.raises(checks.Fault, match="leads to"):
        checks.cell("FORM", "refused")
