"""The result of importance sampling, from the layout and the tallies of a whole run or of its shards.

Each shard searches for itself, and unlike processors may settle on different proposal densities. Shards with
one layout form a group, whose tallies add exactly. Every group's estimate is unbiased, so they are averaged.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relcore._base.errors import InputError, doubt
from relcore._problem.formulation import Formulation
from relcore._program.tally import Tally
from relcore._program.tally_log import Group
from relcore._results.result import Result
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.curve import CheckedCurve, Curve
from relcore.methods._sampling.denominator import with_denominator
from relcore.methods._sampling.layout import BandLayout, Layout
from relcore.methods._sampling.plan import poor_cover
from relcore.methods._sampling.ratio import RatioEstimate
from relcore.methods._sampling.search import RAREST_AGE

Laid = tuple[Layout, list[Tally]]  # the bands' tallies, and then any denominator's

_FEWEST_SEARCH_POINTS = 1000
_WITHOUT_LAYOUT = "The parts hold no record of their searches, so the error comes from the samples alone."


def stored_groups(groups: Sequence[Group], formulation: Formulation, schedule: Schedule) -> list[Laid]:
    laid = [
        (Layout.restored(each.layout) if each.layout else _layout_of(each.tallies, schedule), each.tallies)
        for each in groups
    ]
    for layout, tallies in laid:
        visits = [
            len(schedule.up_to(band.last).visited)
            for band, own in layout.by_band(tallies)
            for _ in range(len(own) or 1)
        ]
        if [len(each.counts) - 1 for each in tallies] != visits + [
            len(schedule.visited)
        ] * formulation.is_conditional:
            raise InputError("The parts do not hold the ages that their case asks for. Run the shards again.")
    return laid


def merged_result(
    method: str, formulation: Formulation, schedule: Schedule, seed: int, laid: list[Laid]
) -> Result:
    samples = sum(map(_samples, laid))
    # With more shards than blocks of samples, some are empty.
    laid = [each for each in laid if min(tally.samples for tally in each[1]) > 1]
    if not laid:
        raise InputError("The shards are too small to merge. Use more samples or fewer shards.")
    laid.sort(key=lambda each: (-_samples(each), repr(each[0])))
    layout, tallies = laid[0]
    for message in (message for each, _ in laid for message in each.doubts):
        doubt(message)
    for band, own in layout.by_band(tallies):
        if band.has_missed(*own):
            band.refuse()
    curve = _averaged(laid, schedule, is_conditional=formulation.is_conditional)
    notes = [note for each, _ in laid for note in each.notes]
    notes = [*poor_cover(curve, notes), *notes]
    if len(laid) > 1:
        notes.append(
            f"The shards' searches gave {len(laid)} proposal densities, whose estimates are averaged."
        )
    answer = CheckedCurve(curve, notes=notes, details=layout.details, plain_samples=layout.plain_samples)
    if formulation.is_conditional:
        shares = RatioEstimate.of(tallies[-1], schedule)
        answer = with_denominator(answer, formulation, schedule, shares, layout.log_scale)
    return answer.result(method, formulation, schedule, seed, samples)


def _samples(laid: Laid) -> int:
    return sum(tally.samples for _, own in laid[0].by_band(laid[1]) for tally in own)


def _averaged(laid: list[Laid], schedule: Schedule, *, is_conditional: bool) -> Curve:
    """Weighted by samples: a group that has missed a region would look precise, and must not count more."""
    curves, divisor_covs, sizes = [], [], []
    for layout, tallies in laid:
        bands = layout.by_band(tallies)[::-1]
        curve = Curve.joined([band.curve(schedule, *own)[band.first :] for band, own in bands])
        cov = np.zeros(len(curve.pf))
        if is_conditional:
            shares = RatioEstimate.of(tallies[-1], schedule)
            curve, cov = curve.over(shares.mass, shares.mass_cov if len(laid) == 1 else cov), shares.mass_cov
        curves.append(curve)
        divisor_covs.append(cov)
        sizes.append(_samples((layout, tallies)))
    if len(curves) == 1:
        return curves[0]
    weights = np.array(sizes)[:, None] / sum(sizes)
    pf, variances = weights * [each.pf for each in curves], weights**2 * [each.variance for each in curves]
    # Groups share random numbers in their divisors' pilots, and in their bands if these are not as many.
    counts = np.array([len(layout.bands) for layout, _ in laid])
    spread = sum(np.sqrt(variances[counts == count].sum(axis=0)) for count in np.unique(counts))
    variance = spread**2 + (pf * divisor_covs).sum(axis=0) ** 2
    return Curve.of(pf.sum(axis=0), variance, degrees_of_freedom=curves[0].degrees_of_freedom)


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
