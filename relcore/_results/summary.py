"""A result as text that an engineer can read."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._results.base import YEARLY
from relcore._results.curves import age_at, beta_of, unresolved_gap
from relcore._results.tabular import aligned, at, shown_ages

if TYPE_CHECKING:
    from relcore._results.result import Result

_MOST_ROWS = 12
_ROUND_AGES = (1, 2, 5, 10, 20, 30, 50, 75, 100, 150)


def summary_lines(result: "Result", target: float | None) -> list[str]:
    count = f"{result.samples:,} {'evaluations' if result.seed is None else f'samples, seed {result.seed}'}"
    lines = [f"{result.method}: {count}, {result.engine} engine", *_meaning(result), "", *age_table(result)]
    verdict = [] if target is None else verdict_lines(result, target)
    for part in (verdict, governing_lines(result), updated_lines(result), result._summary_lines()):
        lines += ["", *part] if part else []
    return lines


def _meaning(result: "Result") -> list[str]:
    lines = [f"Failure: {event}."] if (event := result.problem.get("event")) else []
    if result.reference_period is not None:
        return [*lines, YEARLY]
    return lines + ["pf and β: of having failed by each age."] * (result.times is not None)


def shares_in(result: "Result") -> Mapping[str, Any]:
    """Each member's share of a system's failures, if the result has them."""
    return getattr(result, "shares", None) or result.details.get("shares", {})


def governing_lines(result: "Result") -> list[str]:
    k = int(np.argmin(result.beta)) if result.reference_period else -1
    if not (shares := shares_in(result)) or math.isnan(at(next(iter(shares.values())), k)):
        return []
    return [governing_sentence(result.times, shares, k), *share_table(result.times, shares, k)]


def governing_sentence(times: Floats | None, shares: Mapping[str, Any], k: int) -> str:
    name = max(shares, key=lambda each: at(shares[each], k))
    when = "" if times is None else f" at {times[k]:g} years"
    return f"What governs{when} is {name}, with {at(shares[name], k):.0%} of the failures."


def share_table(times: Floats | None, shares: Mapping[str, Any], k: int) -> list[str]:
    """At the ages with failures, among them the one at `k`."""
    seen = np.flatnonzero(~np.isnan(np.atleast_1d(next(iter(shares.values()))))).tolist()
    places = sorted(
        {seen[each] for each in shown_ages(np.array(seen))} | {k % (1 if times is None else len(times))}
    )
    rows = [
        [
            "" if times is None else f"{times[place]:g}",
            *(f"{at(each, place):z.0%}".replace("nan%", "") for each in shares.values()),
        ]
        for place in places
    ]
    return aligned([row[times is None :] for row in (["Age (years)", *shares], *rows)])


def updated_lines(result: "Result") -> list[str]:
    details = result.details
    if "findings_probability" not in details:
        return []
    lines = [
        f"Probability of the findings (a density, for measurements): {details['findings_probability']:.3g}"
    ]
    means, sds = details.get("updated_mean", {}), details.get("updated_sd", {})
    rows = [[name, f"{mean:.4g}", f"{sds[name]:.3g}"] for name, mean in means.items()]
    return lines + (aligned([["Variable", "Updated mean", "Updated sd"], *rows]) if rows else [])


def age_table(result: "Result") -> list[str]:
    columns = result._columns()
    has_interval = not np.isnan(columns["pf_high"]).all()
    rows = [["Age (years)", "pf", "β", f"95% interval of pf ({_error(result)})"]]
    for k in _shown(result):
        age = f"{columns['time'][k]:g}" if "time" in columns else ""
        interval = f"{probability_text(columns['pf_low'][k])} to {probability_text(columns['pf_high'][k])}"
        rows.append([age, probability_text(columns["pf"][k]), f"{columns['beta'][k]:z.3f}", interval])
    return aligned([row[result.times is None : 3 + has_interval] for row in rows])


def _error(result: "Result") -> str:
    """What the interval allows for. It says nothing of the model or of its inputs."""
    return "the method's error" if result.details.get("extremes") else "sampling error"


def probability_text(value: float) -> str:
    if value in (0, 1):
        return f"{value:g}"
    return f"{value:.3e}" if value < 1e-3 else f"{value:#.4g}" if value < 0.9999 else f"{value:.8f}"


def _shown(result: "Result") -> list[int]:
    times = np.zeros(1) if result.times is None else result.times
    if len(times) <= _MOST_ROWS:
        return list(range(len(times)))
    last = len(times) - 1
    first = int(np.argmax(times > result.problem.get("survived_to", -1.0)))  # up to there, pf is 0
    round_ages = first + np.flatnonzero(np.isin(times[first:].round(9), _ROUND_AGES))
    inner = round_ages if len(round_ages) >= 5 else np.linspace(first, last, _MOST_ROWS - 1).round()
    return sorted({first, *map(int, inner), last})


def verdict_lines(result: "Result", target: float) -> list[str]:
    low, high = result.interval()
    if result.times is None:
        verdict = "met" if result.beta >= target else "missed"
        unsure = ", but not beyond sampling error" if beta_of(high) < target < beta_of(low) else ""
        return [f"The target β = {target:.4g} is {verdict}{unsure}."]
    ages, beta = result._curve()
    life = age_at(ages, beta, target)
    earliest, latest = (age_at(*result._curve(beta_of(bound)), target) for bound in (high, low))
    if life is None:
        line = f"The target β = {target:.4g} holds up to {result.times[-1]:g} years, the last age computed"
        line += "" if earliest is None else f", but beyond sampling error only up to {years_text(earliest)}"
    elif beta[0] < target:
        bound = "none" if life == 0 else "under 1 year" if life == 1 else f"under {life:g} years"
        line = f"Service life at β = {target:.4g}: {bound}"
    else:
        line = f"Service life at β = {target:.4g}: {years_text(life)} years"
        if earliest is not None and not unresolved_gap(ages, beta, target):
            # Beside a pf of 0 the three curves are interpolated differently, and so may cross.
            start = years_text(min(earliest, life))
            end = "beyond the last age" if latest is None else years_text(max(latest, life))
            line += f" (95% interval {start} to {end}, from {_error(result)} alone)" if start != end else ""
    return [line + ".", *result._doubts_about_life(target)]


def years_text(age: float) -> str:
    return f"{age:.{max(0, 2 - math.floor(math.log10(age)))}f}" if age > 0 else "0"
