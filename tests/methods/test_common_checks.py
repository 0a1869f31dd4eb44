"""Every method and analysis on every kind of problem: right within its error, or a refusal that helps."""

import dataclasses

import pytest

import relcore as rc
from relcore.methods._common.capabilities import TAKES
from tests.problems import common_checks as checks

LEARNED = ("Proof load", "Yearly, lasting load", "Parallel stage of a chain")  # each takes seconds

# docs/methods.md explains the verdicts. An arrow leads to the method that the refusal names.
TABLE = """
                            EST   MC    LHS   QMC   CMC   IS    LS    SUS   AL    FORM  SORM  RS    FOSM
One age                     ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     rough
Over time                   ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     rough
Rare (1e-8)                 ✓     wide  wide  wide  →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     rough
Correlated variables        ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     ≈
`Discrete` variable         ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     →EST  →EST  →EST  →EST
`Conditional` variable      ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     →FORM
Untraced function           ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     rough
`Renewed` load              ✓     ✓     ✓     ✓     ✓     ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
`Pulses`                    ✓     ✓     ✓     ✓     ✓     ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Series                      ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     rough
Parallel                    ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     warns
Two of three                ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     ≈     warns
Series, `Renewed` load      ✓     ✓     ✓     ✓     ✓     ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Parallel stage of a chain   ✓     ✓     ✓     ✓     →EST  ✓     →EST  ✓     →EST  →EST  →EST  →EST  →EST
Share of a deck             ✓     ✓     ✓     ✓     →EST  →EST  →EST  →EST  →EST  →EST  →EST  →EST  →EST
Measurement                 ✓     ✓     ✓     ✓     →EST  ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Proof load                  ✓     ✓     ✓     ✓     →EST  ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Measurement and proof load  ✓     ✓     ✓     ✓     →EST  ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Twenty precise cores        ✓     warns warns warns →EST  ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Survival, `Renewed` load    ✓     ✓     ✓     ✓     ✓     ✓     →EST  ✓     ✓     →EST  →EST  →EST  →EST
Yearly, `Renewed` load      ✓     ✓     ✓     ✓     ✓     ✓     →EST  ✓     ✓     ≈     ≈     →EST  →EST
Yearly, lasting load        ✓     ✓     ✓     ✓     →EST  ✓     ✓     ✓     ✓     ≈     ≈     →EST  →EST
Yearly, all findings (1e-8) ✓     wide  wide  wide  ✓     ✓     →EST  wide  wide  →EST  →EST  →EST  →EST
"""
HEADINGS, *ROWS = TABLE.strip("\n").splitlines()
EXPECTED = {row[:28].strip(): dict(zip(HEADINGS.split(), row[28:].split(), strict=True)) for row in ROWS}

SYSTEMS = ("Series", "Parallel", "Two of three", "Series, `Renewed` load", "Parallel stage of a chain")
UPDATED = {
    "Measurement": checks.RIGHT,
    "Proof load": checks.RIGHT,
    "Measurement and proof load": checks.RIGHT,
    "Twenty precise cores": checks.WARNS,
    "Survival, `Renewed` load": checks.RIGHT,
    "Yearly, all findings (1e-8)": checks.WIDE,
}


@pytest.mark.parametrize("kind", checks.KINDS)
def test_each_method_is_right_or_names_one_that_is(kind):
    headings = [each for each in checks.METHODS if each != "AL" or kind in LEARNED]
    found = {heading: checks.cell(heading, kind).replace(" ", "") for heading in headings}
    assert found == {heading: EXPECTED[kind][heading] for heading in headings}
    assert found["EST"] == checks.RIGHT


@pytest.mark.parametrize("kind", checks.KINDS)
def test_each_analysis_is_right_wherever_it_applies(kind):
    expected = dict.fromkeys(("batch", "sweep", "assess_bridge"), checks.RIGHT)
    expected["update"] = UPDATED.get(kind, checks.REFUSES)  # it needs a finding
    expected["simulate"] = checks.RIGHT if kind in SYSTEMS else checks.REFUSES
    assert {name: checks.analysis_cell(name, kind) for name in checks.ANALYSES} == expected


def test_the_tables_have_every_method_and_nothing_else():
    assert {name for name, _ in checks.METHODS.values()} == set(rc.methods._NAMES) == set(TAKES)
    assert (HEADINGS.split(), list(EXPECTED)) == (list(checks.METHODS), list(checks.KINDS))


def test_a_wrong_answer_and_a_dead_end_are_faults(monkeypatch):
    case = checks.case_of("One age")
    monkeypatch.setitem(checks.KINDS, "wrong", lambda: dataclasses.replace(case, exact=1.6 * case.exact))
    for heading in "EST", "FORM":
        with pytest.raises(checks.Fault, match="in silence"):
            checks.cell(heading, "wrong")
    with pytest.raises(checks.Fault, match="in silence"):
        checks.analysis_cell("batch", "wrong")

    def refuse(*_, **__):
        raise rc.InputError("Use rc.estimate or rc.conditional_monte_carlo.")

    monkeypatch.setitem(checks.KINDS, "refused", lambda: case)
    monkeypatch.setattr(rc, "form", refuse)
    with pytest.raises(checks.Fault, match="leads to"):
        checks.cell("FORM", "refused")
