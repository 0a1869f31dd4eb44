"""β(t) and pf(t) in one picture."""

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from relcore import special
from relcore._base.types import FilePath
from relcore._results.curves import age_at, beta_of
from relcore._results.figures import finish, mark_off_scale, new_figure, plain_label
from relcore._results.wording import method_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from relcore._results.result import Result

_MOST_MARKS = 40  # across the picture, so that they do not overlap


def plot(result: "Result", path: FilePath | None, target: float | None, title: str | None) -> "Figure":
    times = result._ages()
    figure = new_figure(7.0, 6.0)
    upper, lower = figure.subplots(2, 1, sharex=True)
    low, high = result.interval()
    seen = result.pf[result.pf > 0]
    is_logarithmic = seen.size > 0 and (seen.max() < 0.05 or seen.min() < 1e-4 * seen.max())
    pf = np.where(result.pf > 0, result.pf, np.nan) if is_logarithmic else result.pf
    marker = "o" if len(times) <= 20 else None
    is_updated = bool(result.problem.get("findings")) or "prior_pf" in result.details
    label = "given the findings" if is_updated else f"by {method_in_words(result.method)}"
    upper.plot(times, result.beta, marker=marker, label=textwrap.fill(label, 45))
    lower.plot(times, pf, marker=marker)
    if is_logarithmic:
        lower.set_yscale("log")
    if (prior := result.details.get("prior_pf")) is not None:
        upper.plot(times, beta_of(prior), color="grey", linestyle=":", label="before the findings")
        lower.plot(times, np.where(prior > 0, prior, np.nan if is_logarithmic else 0), color="grey", ls=":")
    bounds = np.concatenate([result.beta, beta_of(high), beta_of(low), [target or 0.0]])
    floor, ceiling = bounds[np.isfinite(bounds)].min() - 0.3, bounds[np.isfinite(bounds)].max() + 0.3
    if not np.isnan(high).all():
        # Where no failure was seen the band is open upwards, so it runs to the top of the picture.
        edges = np.clip([beta_of(high), beta_of(low)], floor, ceiling)
        upper.fill_between(times, *edges, alpha=0.25, label="sampling error (95% interval)")
        lower.fill_between(times, low, high, alpha=0.25)
    for level, beta, words in ((ceiling, np.inf, "pf = 0"), (floor, -np.inf, "pf = 1")):
        if (ages := times[result.beta == beta]).size:
            ages = ages[:: math.ceil(len(times) / _MOST_MARKS)]
            mark_off_scale(upper, ages, level, above=beta > 0, colour="C0").set_label(
                f"off the scale: {words}"
            )
    if target is not None:
        upper.axhline(target, color="C3", linestyle="--", label=f"target β = {target:.4g}")
        lower.axhline(special.ndtr(-target), color="C3", linestyle="--")
        ages, curve = result._curve()
        life = age_at(ages, curve, target)
        if life is not None and curve[0] >= target:
            upper.plot([life], [target], "o", color="C3", label=f"service life {life:.3g} years")
    is_yearly = result.reference_period is not None
    upper.set(
        ylabel="Yearly reliability index β" if is_yearly else "Reliability index β",
        title=plain_label(title or ""),
    )
    lower.set(
        xlabel="Age (years)", ylabel=f"Probability of failure {'in the year' if is_yearly else 'by this age'}"
    )
    upper.legend()
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
    return finish(figure, path)
