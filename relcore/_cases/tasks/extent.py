"""[extent]: the share of the [deck] that has failed by each age, with maps of a few sample decks."""

import dataclasses
import functools
from typing import Any

import numpy as np

from relcore._base.types import Floats, Progress
from relcore._cases.grid import read_times
from relcore._cases.problem import read_problem
from relcore._cases.section import Section, title_of
from relcore._cases.tasks._sampled import read_sampling, table_report
from relcore._cases.work import Report, Work
from relcore._results.tabular import at
from relcore.spatial import Extent, extent
from relcore.spatial._plot import checked_map_ages, plot_both

_LEVELS = (0.05, 0.1, 0.5)


def prepare(case: Section) -> Work:
    table, deck, analysis = case.table("extent"), case.table("deck"), case.table("analysis", required=False)
    problem, share = read_problem(case), deck.number("share", default=None)
    times, options = read_times(analysis), read_sampling(analysis)
    for key in ("target_beta", "target_pf"):
        analysis.explain_if_unread(key, f"Remove {key}, or remove [extent] to get the deck's service life.")
    with table.blame("maps"):
        ages = checked_map_ages(times, table.numbers("maps", "years")) if "maps" in table else None

    def sampled(progress: Progress | None, **where: Any) -> Extent:
        with case.blame():
            return extent(problem, times, progress=progress, **options, **where)

    def compute(progress: Progress | None, **where: Any) -> Report:
        found = sampled(progress, **where)
        plot = functools.partial(plot_both, found, share=share, ages=ages, title=title_of(case))
        report = dataclasses.replace(table_report(case, found), plot=plot)
        return report if share is None else _with_exceedance(report, found, share)

    return Work(compute, part=sampled)


def _with_exceedance(report: Report, found: Extent, share: float) -> Report:
    chances, times = found.exceedance(share), found.times
    least = 0.5 / found.effective_samples  # weights give smaller figures, which mean nothing
    shown = [k for k in found._shown() if least < at(chances, k) < 1] or [np.size(chances) - 1]
    listed = [f"{at(chances, k):.3g}" + ("" if times is None else f" by {times[k]:g} years") for k in shown]
    event = f"{100 * share:g}% or more" if share else "any cell"
    event += " is corroding" if found._state == "corroding" else f" has {found._state}"
    data: dict[str, Any] = {**report.data, "share": share, "exceedance": chances}
    more = [f"Probability that {event}:", *(f"  {x}" for x in listed)]
    report = dataclasses.replace(report, summary="\n".join([report.summary, "", *more]), data=data, more=more)
    if times is None:
        return report
    when = f"The chance that {event} {_when(times, chances)}."
    return dataclasses.replace(report, summary=f"{report.summary}\n\n{when}", lead=[when, ""])


def _when(times: Floats, chances: Floats) -> str:
    """As the first of the ages worked out, so that no coarse grid is interpolated."""
    reached = [
        f"{level:.0%} by {times[np.argmax(chances >= level)]:g} years"
        for level in _LEVELS
        if chances.max() >= level
    ]
    if not reached:
        return f"stays below {_LEVELS[0]:.0%} up to {times[-1]:g} years"
    return f"passes {', '.join(reached)}"
