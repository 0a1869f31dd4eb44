"""What a result says of its findings: their probability, and the variables' means and spreads after them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.errors import doubt
from relcore._base.types import Floats, Value
from relcore._problem.findings.kinds import ProofLoad
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.ratio import RatioEstimate

_ENOUGH_EFFECTIVE = 20_000  # which give a mean to under a hundredth of its sd
_WORK = 2e8  # rough nanoseconds
_CHUNK = 2**15


def findings_details(formulation: Formulation, shares: RatioEstimate, log_scale: float) -> dict[str, Any]:
    """The shares' weights are scaled by exp(-log_scale)."""
    log_probability = math.log(shares.evidence) + log_scale + formulation.evidence.log_constant
    return {
        "effective_samples": shares.effective,
        "findings_probability": math.exp(min(log_probability, 700)),
        "findings_log_probability": log_probability,
    }


def updated_moments(
    formulation: Formulation,
    schedule: Schedule,
    shares: RatioEstimate,
    job: Job,
    drawn: Callable[[], tuple[dict[str, Value], Value]],
) -> dict[str, Any]:
    """`job` gave the shares, from the normals and the weight of `drawn`."""
    names = [name for name in formulation.variables.random if name not in formulation.renewed]
    normals, weight = drawn()
    values = formulation.values(normals)
    names = [name for name in names if name in values]
    if not names or not formulation.may_be_tried:
        return {}
    program = lowered(
        ProgramSpec(Mode.VALUES, [1.0 if weight is None else weight, *(values[name] for name in names)])
    )
    draws = Job(program, job.parameters, seed=job.seed, functions=job.functions)
    past = schedule.visited[: schedule.survived]
    survival = Job(job.program, job.parameters, ages=past, seed=job.seed, functions=job.functions)
    needed = math.ceil(shares.samples * min(_ENOUGH_EFFECTIVE / shares.effective, 1.0))
    count = min(needed, max(int(_WORK / (survival if past.size else draws).cost()), shares.samples // 4))
    sums, centre = (
        np.zeros((3, len(names))),
        np.array([formulation.variables.means()[name] for name in names]),
    )
    for start in range(0, count, _CHUNK):
        stop = min(start + _CHUNK, count)
        rows = draws.values(start, stop, 1)[:, 0]
        weights = rows[0] / shares.evidence
        if past.size:
            weights = weights * (survival.first_failures(start, stop, 1) == past.size)
        kept = weights > 0
        deviations, weights = rows[1:, kept] - centre[:, None], weights[kept]
        sums += [(weights * deviations**power).sum(axis=1) for power in range(3)]
    return moments_in_details(names, centre, sums)


def moments_in_details(names: list[str], centre: Floats, sums: Floats) -> dict[str, Any]:
    """From the weighted sums of the powers 0, 1 and 2 of each variable's departure from its centre."""
    if not sums[0, 0]:
        return {}
    shift = sums[1] / sums[0]
    spread = np.sqrt(np.maximum(sums[2] / sums[0] - shift**2, 0.0))
    return {
        "updated_mean": dict(zip(names, (centre + shift).tolist(), strict=True)),
        "updated_sd": dict(zip(names, spread.tolist(), strict=True)),
    }


def notes_on_findings(formulation: Formulation) -> list[str]:
    survived = formulation.survived
    if survived is None:
        was_tested = any(isinstance(each, ProofLoad) for each in formulation.evidence.findings)
        if was_tested and formulation.renewed and not formulation.is_annual:
            return ["pf counts failures in service before the proof load. Add survived to rule them out."]
        return []
    for name, every in formulation.renewed.items():
        if name in formulation.variables.rates or name not in formulation.variables.periods:
            continue  # pulses have their own instants
        if survived == 0 or not math.isclose(survived / every, round(survived / every), rel_tol=1e-9):
            doubt(
                f"Survival to {survived:g} years ends inside a period of {name}, whose value for that whole "
                f"period counts as carried. If it is a maximum, pf is too low: give a multiple of "
                f"{every:g} years."
            )
    return []
