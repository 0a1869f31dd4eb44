"""Importance sampling in shards: what a shard keeps of its searches, and the result of the shards' sums.

Each shard searches for itself, and unlike processors may settle on different proposal densities. Shards with
one layout form a group, whose tallies add exactly. Every group's estimate is unbiased, so they are averaged.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from relcore._base.errors import InputError, doubt
from relcore._problem.formulation import Formulation
from relcore._program.job import Job
from relcore._program.running import Runner
from relcore._program.tally import Tally
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.denominator import completed, judged_findings
from relcore.methods._sampling.layout import BandLayout, Layout, note_poor_cover
from relcore.methods._sampling.ratio import RatioEstimate
from relcore.methods._sampling.search import RAREST_AGE

IS_SHARD: ContextVar[bool] = ContextVar("is shard", default=False)

_FEWEST_SEARCH_POINTS = 1000
_WITHOUT_LAYOUT = "The parts hold no record of their searches, so the error comes from the samples alone."


@dataclass
class Searched(Exception):
    """Ends a shard's method before it draws. `requests` are for the bands, and then for any divisor.

    `pilot` has the divisor's first samples, which the searches needed, and so every shard has drawn.
    """

    layout: Layout
    pilot: Tally | None
    runner: Runner
    requests: list[tuple[Job, int, int]]


@dataclass
class Group:
    """The bands' tallies, and then any divisor's. Parts of format 1 have no layout."""

    layout: Layout | None
    tallies: list[Tally]


def merged_result(
    method: str, formulation: Formulation, schedule: Schedule, seed: int, groups: Sequence[Group]
) -> Result:
    laid = [(each.layout or _layout_of(each.tallies, schedule), each.tallies) for each in groups]
    for layout, tallies in laid:
        rows = [len(schedule.up_to(band.last).visited) + 1 for band in layout.bands]
        if [len(each.counts) for each in tallies] != rows + [len(schedule.visited) + 1] * (
            formulation.is_conditional
        ):
            raise InputError("The parts do not hold the ages that their case asks for. Run the shards again.")
    samples = sum(tally.samples for layout, tallies in laid for tally in tallies[: len(layout.bands)])
    # With more shards than blocks of samples, some are empty.
    laid = [each for each in laid if min(tally.samples for tally in each[1]) > 1]
    if not laid:
        raise InputError("The shards are too small to merge. Use more samples or fewer shards.")
    laid.sort(key=lambda each: (-each[1][0].samples * len(each[0].bands), repr(each[0])))
    layout, tallies = laid[0]
    for message in (message for each, _ in laid for message in each.doubts):
        doubt(message)
    for band, tally in zip(layout.bands, tallies, strict=False):
        if band.has_missed(tally):
            band.refuse()
    curve = _averaged(laid, schedule, is_conditional=formulation.is_conditional)
    notes = [*note_poor_cover(curve), *(note for each, _ in laid for note in each.notes)]
    if len(laid) > 1:
        notes.append(
            f"The shards' searches gave {len(laid)} proposal densities, whose estimates are averaged."
        )
    plain_samples, details = float(layout.plain_samples), layout.details
    if formulation.is_conditional:
        shares = RatioEstimate.of(tallies[-1], schedule)
        curve, plain_samples = completed(curve, shares, schedule), shares.at_risk[-1]
        remarks, more = judged_findings(formulation, shares, layout.log_scale)
        notes, details = notes + remarks, details | more
    return curve.result(
        schedule,
        plain_samples=plain_samples,
        method=method,
        engine=formulation.engine,
        samples=samples,
        seed=seed,
        notes=tuple(notes),
        details=details,
    )


def _averaged(laid: list[tuple[Layout, list[Tally]]], schedule: Schedule, *, is_conditional: bool) -> Curve:
    """Weighted by samples: a group that has missed a region would look precise, and must not count more."""
    curves, divisor_covs, sizes = [], [], []
    for layout, tallies in laid:
        bands = list(zip(layout.bands, tallies, strict=False))[::-1]
        curve = Curve.joined([band.curve(schedule, tally)[band.first :] for band, tally in bands])
        cov = np.zeros(len(curve.pf))
        if is_conditional:
            shares = RatioEstimate.of(tallies[-1], schedule)
            curve, cov = curve.over(shares.mass, shares.mass_cov if len(laid) == 1 else cov), shares.mass_cov
        curves.append(curve)
        divisor_covs.append(cov)
        sizes.append(sum(tally.samples for _, tally in bands))
    if len(curves) == 1:
        return curves[0]
    weights = np.array(sizes)[:, None] / sum(sizes)
    pf, variances = weights * [each.pf for each in curves], weights**2 * [each.variance for each in curves]
    # Groups share random numbers in their divisors' pilots, and in their bands if these are not as many.
    counts = np.array([len(layout.bands) for layout, _ in laid])
    spread = sum(np.sqrt(variances[counts == count].sum(axis=0)) for count in np.unique(counts))
    return Curve.of(pf.sum(axis=0), spread**2 + (pf * divisor_covs).sum(axis=0) ** 2)


def _layout_of(tallies: list[Tally], schedule: Schedule) -> Layout:
    """From the tallies alone: each ends at its band's last age, and a summed one counts no failures."""
    answers = np.arange(len(schedule.visited))[schedule.answers]
    lasts = [int(np.searchsorted(answers, len(each.counts) - 2, side="right")) - 1 for each in tallies]
    bands = [
        BandLayout(
            first=earlier + 1,
            earliest=earlier + 1,
            last=last,
            opening=0,
            reach=0.0,
            is_summed=tally.is_summed,
            is_counted=tally.sums is None,
            size=tally.samples,
            foreseen=(0.0, 0.0),
        )
        for tally, last, earlier in zip(tallies, lasts, [*lasts[1:], -1], strict=True)
    ]
    if not (bands[0].is_summed or bands[0].is_counted):  # the samples were drawn towards failures
        bands[0] = replace(bands[0], reach=RAREST_AGE)
    return Layout(bands, _FEWEST_SEARCH_POINTS, [_WITHOUT_LAYOUT], {})
