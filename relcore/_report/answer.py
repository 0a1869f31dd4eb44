"""What a report leads with: the answer, and its verdict against the target."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._results import summary
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.curves import age_at, beta_of, unresolved_gap
from relcore._results.report_context import report_context_of
from relcore._results.result import Result
from relcore._results.stock import Stock
from relcore._results.tabular import TextRow, at, blocks, in_years
from relcore._results.target import Target

_KINDS = {
    "Batch": "Table of members",
    "Stock": "Ranking of a stock",
    "JointStock": "Ranking of a stock",
    "Programme": "Programme of repairs",
    "Sweep": "Parameter sweep",
    "Assessment": "Staged assessment of a bridge",
    "LifeCycleCost": "Life-cycle cost",
    "QuantityDistribution": "Distribution of a quantity",
    "LifeChanges": "Sensitivity of the service life",
    "LifeBand": "Band on the life from few data",
    "Gradients": "Gradients of the reliability index",
    "Extent": "Extent of damage on a deck",
    "Ranking": "Distributions fitted to measurements",
    "UpdatedVariable": "Variable updated from tests",
    "ProfileFits": "Fit of chloride profiles",
    "Climate": "Fit of weather records",
}


@dataclass(frozen=True, kw_only=True)
class Answer:
    """`outcome` is "met", "missed", "unsure" or "", and `age` is the one that the answer turns on."""

    outcome: str = ""
    verdict: str = ""
    lead: list[str]
    basis: list[tuple[str, str]]
    lines: list[str]
    age: float | None
    doubts: list[str] = field(default_factory=list)


def kind_of(result: BaseResult) -> str:
    if isinstance(result, Result):
        return "Reliability analysis"
    name = type(result).__name__
    return _KINDS.get(name) or re.sub(r"(?<=.)(?=[A-Z])", " ", name).capitalize()


def target_of(
    result: BaseResult, given: float | Target | None, cases: float | Target | None
) -> float | Target | None:
    """A method's result takes the target that it is given. Any other has its own, or has no use for one."""
    if isinstance(result, Result):
        beta = result._target(given)
        return cases if given is None else given if isinstance(given, Target) else beta
    settings, own = result.problem.get("settings", {}), getattr(result, "target_beta", None)
    if given is not None:
        advice = "It has no β to judge." if own is None else f"It was worked out for β = {own:.4g}."
        raise InputError(f"This result's report takes no target_beta. {advice}")
    if "target_beta.beta" not in settings:
        return own
    return Target(
        name=settings["target_beta.name"],
        beta=settings["target_beta.beta"],
        reference_period=settings.get("target_beta.reference_period"),
        source=settings["target_beta.source"],
    )


def beta_in(target: float | Target | None) -> float | None:
    return target.beta if isinstance(target, Target) else target


def answer_of(result: BaseResult, target: float | Target | None) -> Answer:
    basis = _basis(result, target)
    if isinstance(result, Result):
        return _of_a_method(result, beta_in(target), basis)
    data = result.to_dict()
    parts = blocks(line for line in result._report_lines() if not line.startswith("Method: "))
    # The first paragraph and the first table are the answer, in either order.
    count = 2 if parts[1:] and isinstance(parts[0][0], TextRow) != isinstance(parts[1][0], TextRow) else 1
    lead, rest = (
        [line for block in some for line in (*block, "")] for some in (parts[:count], parts[count:])
    )
    outcome, verdict = result._verdict()
    return Answer(
        outcome=outcome,
        verdict=verdict,
        lead=[*report_context_of(result).lead, *lead],
        basis=basis,
        lines=rest,
        age=_deciding_age(result, data),
    )


def _deciding_age(result: BaseResult, data: dict[str, Any]) -> float | None:
    """Of the ages worked out, the nearest to the first repair or the design life. Else the last."""
    ages = [getattr(each, "times", None) for each in (result._deciding_run(), *result._runs(), result)]
    times = next((times for times in ages if times is not None), None)
    if times is None:
        return data.get("last_age") or result.problem.get("settings", {}).get("design_life")
    chosen = next((each for each in data.get("options", ()) if each["name"] == data.get("cheapest")), data)
    wanted = next(iter(chosen.get("repairs") or ()), None) or data.get("design_life")
    wanted = wanted or min(data.get("as_given") or np.inf, times[-1])  # a band is about its life
    place, run = int(np.argmin(np.abs(times - wanted))), result._deciding_run()
    if run and run.reference_period and not len(chosen.get("repairs") or ()):  # a yearly β may rise again
        place = int(np.argmin(run.beta[: place + 1]))
    return float(times[place])


def _basis(result: BaseResult, target: float | Target | None) -> list[tuple[str, str]]:
    if batches := result._member_batches():
        return [
            (f"{key} for {name}" if name else key, text)
            for name, (batch, own) in batches.items()
            for key, text in _basis(batch, own)
        ]
    rows = []
    if isinstance(target, Target):
        rows.append(("Target", f"{target}" + f". Source: {target.source}" * bool(target.source)))
    elif target is not None:
        rows.append(("Target", f"β = {target:.4g}, as given"))
    periods = {_period(run, target) for run in result._runs()}
    if isinstance(result, Batch | Stock):
        periods = {_period(result, target)}
    if periods and (event := result.problem.get("event")):  # an extent has no pf, and so no event
        rows.insert(0, ("Failure", event))
    if result.reference_period is not None:
        periods = {_YEARLY}
    return rows + [("Reference period", text) for text in sorted(periods)]


_YEARLY = "One year: pf is that of failing within the year up to each age, given survival to its start"


def _period(run: Result | Batch | Stock, target: float | Target | None) -> str:
    if run.reference_period is not None:
        return _YEARLY
    if run.times is not None and (survived := run.problem.get("survived_to")):
        return (
            f"From {survived:g} years on: pf is that of failing by each age, given survival to {survived:g}"
        )
    if run.times is not None:
        return "The life so far: pf is that of having failed by each age"
    period = target._period() if isinstance(target, Target) else "the period for which the loads are given"
    return f"No ages: the variable loads are taken as maxima over {period}"


def _of_a_method(result: Result, target: float | None, basis: list[tuple[str, str]]) -> Answer:
    times, betas = result.times, np.atleast_1d(result.beta)
    k = int(np.argmin(betas)) if result.reference_period else len(betas) - 1  # a yearly β may rise again
    when = "" if times is None else f" at {times[k]:g} years"
    lead = [f"β = {betas[k]:z.2f} and pf = {summary.probability_text(at(result.pf, k))}{when}."]
    if at(result.pf, k) == 0 and (bound := at(result.interval()[1], k)) > 0:
        lead = [f"No failure was seen: pf is below {bound:.2g}{when}, with 97.5% confidence."]
    lines = [
        *summary.age_table(result),
        "",
        *([] if result.alpha else result._summary_lines()),
    ]  # α comes later
    age = None if times is None else float(times[k])
    if target is None:
        return Answer(lead=lead, basis=[("Target", "None was given"), *basis], lines=lines, age=age)
    sentence, *doubts = summary.verdict_lines(result, target)
    low, high = (np.min(beta_of(bound)) for bound in result.interval()[::-1])
    outcome = "unsure" if low < target < high else "met" if betas.min() >= target else "missed"
    verdict = "Target met" if betas.min() >= target else "Target missed"
    if times is not None:
        times, betas = result._curve()
        life = age_at(times, betas, target) if betas.min() < target else None
        if life is None:
            verdict += f" up to {times[-1]:g} years"
        elif betas[0] < target:
            verdict += f" at the first age, {in_years(times[0])}"
        elif gap := unresolved_gap(times, betas, target):
            verdict += f" between {gap[0]:g} and {gap[1]:g} years"
            sentence, age = "Those ages are too far apart to give the service life.", gap[1]
        else:
            verdict += f" from {summary.years_text(life)} years"
            age = float(times[np.argmax(betas < target)])
    verdict += ", but not beyond sampling error" * (outcome == "unsure")
    verdict += ", by an approximation" * bool(np.isnan(high))
    return Answer(
        outcome=outcome,
        verdict=verdict,
        lead=lead if times is None else [sentence, *lead],
        basis=basis,
        lines=lines,
        age=age,
        doubts=doubts,
    )
