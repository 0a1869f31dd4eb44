"""From findings to evidence: each one's quantity, checked against what the finding needs of it."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._problem.evidence import Evidence, Observed
from relcore._problem.findings.kinds import (
    Corrosion,
    Inspection,
    Observation,
    ProofLoad,
    SurveyedShare,
    Survival,
    listed_findings,
)
from relcore._problem.limit_states.named_quantities import changes_for, function_of, names_of, variables_for
from relcore._problem.trials import checked_form
from relcore._problem.variables.checked import Variables
from relcore._program.signature import signature_of

if TYPE_CHECKING:
    from relcore._problem.problem import Problem


def checked_findings(problem: "Problem", given: Iterable[Any]) -> tuple[Inspection, ...]:
    """Findings, or lists of them, whose quantities the problem has."""
    findings = listed_findings(given)
    for finding in findings:
        if isinstance(finding, Observation) and not isinstance(finding, SurveyedShare):
            quantity_of(problem, finding)
    return findings


def evidence_of(problem: "Problem") -> Evidence:
    findings = problem.findings
    observations = [each for each in findings if isinstance(each, Observation)]
    return Evidence(
        findings,
        tuple(_observed(problem, each, f"inspection {place}") for place, each in enumerate(observations)),
        max((each.t for each in findings if isinstance(each, Survival)), default=None),
    )


def quantity_of(problem: "Problem", finding: Observation) -> tuple[Callable[..., Value], Variables]:
    if finding.quantity == "initiation_time" and not any(
        name.rpartition("/")[2] == finding.quantity for name in (*names_of(problem), *problem.variables)
    ):
        raise InputError(
            "This limit state has no initiation time. Give onset= a function for the age at which corrosion "
            "starts, or use survived(t) if the limit state is that start itself."
        )
    function = function_of(problem, finding.quantity)
    given, pairs = variables_for(problem, function, finding.inputs)
    earlier = [each for each in changes_for(problem, given, finding.inputs) if each.age < (finding.t or 0.0)]
    return function, Variables(given, pairs, signature_of(function), tuple(earlier))


def _observed(problem: "Problem", finding: Observation, key: str) -> Observed:
    if isinstance(finding, SurveyedShare):
        raise InputError(
            f"The finding '{finding!r}' is about a deck, and this problem is one spot. Use "
            "rc.spatial.extent or rc.spatial.exceeding."
        )
    function, variables = quantity_of(problem, finding)
    form = checked_form(function, variables, key, None if finding.t is None else [finding.t])
    renewed = sorted(form.graph.symbols & variables.periods.keys())
    subject, changes = f"The finding '{finding!r}'", form.graph.uses_time or bool(renewed)
    if isinstance(finding, Corrosion) and changes:
        raise InputError(
            f"{subject} needs an onset that is one age, such as 'initiation_time'; not one that varies."
        )
    if finding.inputs.keys() & set(renewed):
        raise InputError(
            f"{subject} happened once, so its inputs cannot be Renewed or Pulses. Give a plain distribution."
        )
    linked = [name for table in variables.joint_tables for name in table]
    linked += [name for name, each in variables.random.items() if each._parents]
    if finding.inputs.keys() & linked:
        raise InputError(
            f"{subject} draws its own inputs apart, so they cannot be conditional or joint. Make them "
            "variables of the problem."
        )
    for name in variables.rates.keys() & renewed:
        where = "the loads" if isinstance(finding, ProofLoad) else "inputs"
        raise InputError(
            f"{subject} must say what {name} was at that instant, since it comes in pulses. Add it to "
            f"{where}, as 0 if it was absent."
        )
    if isinstance(finding, ProofLoad) and renewed:
        raise InputError(
            f"{subject} must say what {', '.join(renewed)} was during the test: a period's maximum "
            "did not act then. Add it to the loads, as 0 if it was absent."
        )
    if not (form.graph.symbols & variables.random.keys()) - finding.inputs.keys():
        raise InputError(
            f"{subject} depends on nothing random in the problem, so it could not change pf. Give the "
            "variable a distribution, or set it to what was found."
        )
    if finding.t is None and changes:
        raise InputError(f"{subject} depends on the age. Give t, in years.")
    return Observed(key, finding, form, variables)
