"""A generated problem through each entry point, and whether the answer is right."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import relcore as rc
from relcore import decisions
from tests.problems.generator import distribution

RIGHT, WRONG, WARNED, REFUSED, CRASHED = "right", "wrong", "warned", "refused", "crashed"
MOST_ERRORS = 5
_SMALLEST_PF = 1e-10  # below it, no method aims at a cov
_ROUGHEST = 0.15  # the cov of a reference that can judge
_COSTS = decisions.Costs(discount_rate=0.02, construction=500, repair=200, failure=5000)


class Claim(NamedTuple):
    """What relcore said of the problem with these means, at these ages."""

    means: dict
    times: Any
    pf: Any
    error: Any
    upper: Any = 0.0  # of the 95% interval, which speaks for an age at which no failure was drawn


class Outcome(NamedTuple):
    verdict: str
    errors_out: float = np.nan  # at the worst age, in standard errors of the difference
    words: str = ""


def _claim(result, **means):
    return Claim(means, result.times, result.pf, result.std_error, result.interval()[1])


def _values(case):
    return [float(f"{share * case.mean(case.variable):.3g}") for share in (0.9, 1.15)]


def _life(case):
    return float(case.times[-1])


def _beta(case, **means):
    """The reference's β at the design life, or in the worst year."""
    years = np.arange(case.facts.survived + 1, _life(case) + 1)
    return float(-special.ndtri(case.answer(means, years if case.facts.is_yearly else None).pf.max()))


def _target(case):
    """One that a new member can meet."""
    return float(np.clip(_beta(case) - 0.1, 0.5, 6))


def _estimate(case, **options):
    return [_claim(rc.estimate(case.problem, case.times, **options))]


def _batch(case, **options):
    values = _values(case)
    found = rc.batch(case.problem, {case.variable: values}, case.times, keep="sd", **options)
    return [
        Claim({case.variable: value}, case.times, pf, error)
        for value, pf, error in zip(values, found.pf, found.std_error, strict=True)
    ]


def _swept(case, sweep):
    return [_claim(each, **{case.variable: x}) for x, each in zip(_values(case), sweep.results, strict=True)]


def _sweep(case, **options):
    found = decisions.sweep(
        case.problem, case.variable, _values(case), times=case.times, keep="sd", **options
    )
    return _swept(case, found)


def _design_chart(case, **options):
    times = np.union1d(case.times, [_life(case) - 5])
    options |= {"times": times, "target_beta": _target(case), "keep": "sd"}
    (sweep,) = decisions.design_chart(case.problem, case.variable, _values(case), **options).sweeps.values()
    return _swept(case, sweep)


def _required_value(case, **options):
    """The run at the value found; and the claim that β meets the target there, within the value's error."""
    name, root = case.variable, _values(case)[1]
    if not _beta(case, **{name: root}) > _beta(case) + 0.1:
        name, root = case.strength, 1.08 * case.mean(case.strength)
    target = _beta(case, **{name: root})
    options |= {"target_beta": min(target, 6), "design_life": _life(case), "keep": "sd"}
    found = decisions.required_value(case.problem, name, **options)
    if np.isinf(target):  # the reference saw no failure there, which gives no slope
        target, root = found.target_beta, found.value
    run, slope = (
        _claim(found.result, **{name: found.value}),
        (target - _beta(case)) / (root - case.mean(name)),
    )
    worst = np.arange(len(run.pf)) == (np.argmax(run.pf) if case.facts.is_yearly else len(run.pf) - 1)
    error = stats.norm.pdf(found.target_beta) * abs(slope) * found.std_error
    at_target = np.where(worst, special.ndtr(-found.target_beta), run.pf)
    return [run, run._replace(pf=at_target, error=np.where(worst, error, run.error))]


def _plan(case):
    return {"target_beta": _target(case), "design_life": _life(case)}


def _repair_schedule(case, **options):
    return [_claim(decisions.repair_schedule(case.problem, **_plan(case), **options).results[0])]


def _cheapest_plan(case, **options):
    values = _values(case)
    options |= {"costs": _COSTS, "keep": "sd", **_plan(case)}
    found = decisions.cheapest_plan(case.problem, case.variable, values, **options)
    is_new = not any(each.t for each in case.problem.findings)  # else the values are for its repairs
    return [
        _claim(schedule.results[0], **({case.variable: value} if is_new else {}))
        for value, schedule in zip(values, found.schedules, strict=True)
        if schedule is not None
    ]


def _compare_designs(case, **options):
    value = _values(case)[1]
    better = distribution(case.facts.inputs[case.variable]._replace(mean=value))
    problems = {"as built": case.problem, "better": case.problem.replace(**{case.variable: better})}
    designs = {name: decisions.DesignOption(each, _COSTS) for name, each in problems.items()}
    found = decisions.compare_designs(designs, **_plan(case), **options)
    first, second = (each.results[0] for each in found.schedules.values())
    return [_claim(first), _claim(second, **{case.variable: value})]


def _assess_bridge(case, **options):
    check = decisions.StructuralModel(case.problem, scope="member", design_life=_life(case), **options)
    return [_claim(decisions.assess_bridge([check], target_beta=3.8).verdicts[0].result)]


ENTRY_POINTS = {
    "estimate": _estimate,
    "capped": lambda case, **options: _estimate(case, max_samples=10_000, **options),
    "batch": _batch,
    "sweep": _sweep,
    "design_chart": _design_chart,
    "required_value": _required_value,
    "repair_schedule": _repair_schedule,
    "cheapest_plan": _cheapest_plan,
    "compare_designs": _compare_designs,
    "assess_bridge": _assess_bridge,
    "active_learning": lambda case, seed, threads: [
        _claim(rc.active_learning(case.problem, case.times[-1:], seed=seed))
    ],
}


def errors_out(case, claim, effort=1):
    """At the worst age: the distance from the reference, and the figures in words."""
    right, spread = case.answer(claim.means, claim.times, effort=effort)
    # An infinite error would excuse any answer.
    pf, error = np.ravel(claim.pf), np.nan_to_num(np.ravel(claim.error), posinf=0)
    is_judged = (np.fmax(right, pf) >= _SMALLEST_PF) & ((spread <= _ROUGHEST * right) | (pf > 100 * right))
    is_judged &= (claim.times % 1 == 0) | (not case.facts.is_renewed)  # the reference takes whole years
    is_judged &= ~((pf <= right) & (right <= claim.upper))
    # A thousandth is for rounding, and for the ages at which pf is all but 1.
    scale = np.sqrt(error**2 + spread**2 + (1e-3 * right) ** 2 + 1e-300)
    out = np.where(is_judged, np.nan_to_num(np.abs(pf - right) / scale, nan=np.inf), 0)
    k = out.argmax()
    words = f"{pf[k]:.3g} ± {error[k]:.2g} at {claim.times[k]:g} years, for {right[k]:.3g} ± {spread[k]:.2g}"
    return float(out[k]), f"{words} {claim.means or ''}".strip()


def doubts_among(caught, *, may_dip):
    """Every slow model is warned of dips between the ages. That excuses no error where there are none."""
    texts = [str(each.message) for each in caught if issubclass(each.category, rc.RelcoreWarning)]
    return [text for text in texts if may_dip or not text.startswith("No runs of this slow limit state")]


def outcome(case, entry_point):
    """An answer that seems wrong is held against a longer run of the reference before it counts."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            claims = ENTRY_POINTS[entry_point](case, seed=case.seed, threads=1)
        except rc.RelcoreError as error:
            return Outcome(REFUSED, words=str(error))
        except Exception as error:
            return Outcome(CRASHED, words=repr(error))
    out, words = max(errors_out(case, each) for each in claims)
    if doubts := doubts_among(caught, may_dip=bool(case.facts.switches)):
        return Outcome(WARNED, out, doubts[0])
    if out > MOST_ERRORS:
        out, words = max(errors_out(case, each, effort=8) for each in claims)
    return Outcome(WRONG if out > MOST_ERRORS else RIGHT, out, words)
