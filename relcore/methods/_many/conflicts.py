"""The findings that a member's model makes very unlikely: each is held against what the model predicts."""

import numpy as np

from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._program.lowering import Mode, ProgramSpec
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job

_RARE = 1000  # a finding that comes less often than once in this many members is a conflict
_SIZES = (2**9, 2**13, 2**17)  # most findings are seen to be ordinary in the first samples
_ENOUGH = 8  # samples that agree with a finding
_LEAST_SHARE = 1 / 32  # of the samples, that must still carry weight for a finding to condition the next
_MOST_WORK = 5e9  # rough nanoseconds


def conflict_in(formulation: Formulation) -> str:
    """A sentence on the findings that contradict the model or the findings before them, if any do."""
    evidence = formulation.evidence
    if not evidence.findings or not formulation.may_be_tried or formulation.spot is not None:
        return ""
    findings = [repr(each.finding) for each in evidence.observed]
    seen = survival = None
    if evidence.observed:
        seen = formulation.job(
            "seen", lambda: ProgramSpec(Mode.VALUES, formulation.seen(formulation.draws()))
        )
    if formulation.survived:
        findings.append(f"no failure up to {formulation.survived:g} years")
        schedule = Schedule.of(formulation, [formulation.survived])
        survival = plain_job(formulation, schedule, 0)
    cost, rare = sum(job.cost() for job in (seen, survival) if job is not None), []
    for size in (size for size in _SIZES if size * cost <= _MOST_WORK):
        values = () if seen is None else seen.values(0, size, 1)[:, 0]
        with np.errstate(all="ignore"):
            steps = [
                (each.finding._tails(value), each.finding._likelihood(value))
                for each, value in zip(evidence.observed, values, strict=True)
            ]
        if survival is not None:
            stands = 1.0 * (survival.first_failures(0, size, 1) >= schedule.survived)
            steps.append(([stands], stands))
        chances, effective = _chances(steps, size)
        rare = [name for name, x in zip(findings, chances + 3 / effective, strict=True) if x < 1 / _RARE]
        if not (chances * effective < _ENOUGH).any():
            break
    if not rare:
        return ""
    others, named = ", with the other findings," * (len(findings) > 1), ", or ".join(map(repr, rare))
    return (
        f"The model{others} gives less than 1 chance in {_RARE:,} of finding {named}. "
        "Check the record and the member's inputs, or visit the member."
    )


def _chances(steps: list[tuple[list[Floats], Floats]], size: int) -> tuple[Floats, Floats]:
    """Each finding's chance, given those before it, and the effective number of samples behind that."""
    weights, chances, effective = np.full(size, 1 / size), [], []
    for tails, likelihood in steps:
        chances.append(min(float(weights @ tail) for tail in tails))
        effective.append(1 / float(weights @ weights))
        if (total := float(weights @ likelihood)) > 0:
            updated = weights * likelihood / total
            weights = updated if updated @ updated * size * _LEAST_SHARE <= 1 else weights
    return np.array(chances), np.array(effective)
