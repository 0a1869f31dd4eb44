"""Each life's chance of failing under the renewed variables that could not be integrated out.

Plain draws of those give a rare year's failure in too few lives. Here they are drawn from a wider density,
and weighed back, period by period. Periods are independent, so the product over them stays unbiased.
"""

import numpy as np

from relcore._base.types import Floats
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import input_row, symbol
from relcore.methods._sampling.lives import LifeSet, Lives

DRAWS = 4  # of each period in each life
_WIDTHS = 2.5, 2.0, 1.7  # as standard deviations, for one, two and three variables


def widened_names(lives: Lives) -> list[str]:
    """Empty where there are none, or where a period's failure hangs on other periods or on a finding."""
    formulation = lives.formulation
    names = sorted(formulation.renewed.keys() - ({lives.load.first.name} if lives.load else set()))
    is_seen = any(stream in formulation.renewed for stream, _ in formulation.extras.values())
    is_linked = formulation.remembers or len(set(formulation.renewed.values())) > 1 or is_seen
    return [] if is_linked or formulation.trains or len(names) > len(_WIDTHS) else names


def first_failure_of(some: LifeSet) -> tuple[Floats, Floats]:
    """As `LifeSet.first_failure`; and for each life, the part of its chance of failing that is due to NaN."""
    lives, size = some.lives, len(some.ratio)
    if not (names := widened_names(lives)):
        return some.first_failure, some.is_undefined * (1 - some.first_failure[-1])
    formulation, ages = lives.formulation, lives.schedule.visited
    is_new = np.diff(formulation.periods_at(names[0], ages), prepend=-1) != 0

    def recipe() -> ProgramSpec:
        normals, width, ratio = formulation.draws(), symbol(":width"), 1.0
        for name in names:
            ratio = ratio * width * np.exp((1 - width**2) / 2 * normals[name] ** 2)
            normals[name] = width * normals[name]
        values = formulation.values(normals | {name: input_row(k) for k, name in enumerate(lives.names)})
        if lives.load is not None:
            return ProgramSpec(
                Mode.VALUES, [-np.expm1(lives.load.first.log_survival(formulation, values)), ratio]
            )
        margin = formulation.margin(values)
        return ProgramSpec(
            Mode.VALUES, [np.where(margin > 0, 0.0, np.where(margin <= 0, 1.0, np.nan)), ratio]
        )

    def so_far_in_the_period(draw: int, width: float) -> tuple[Floats, Floats, Floats]:
        job = lives.job(("widened", *names), recipe, ages, (str(some.seed), draw), width=width)
        chances, ratios = some.by_life(Job.values, job)
        is_nan = np.isnan(chances)
        chances[is_nan] = 1.0
        for visit in np.flatnonzero(~is_new).tolist():
            np.maximum(chances[visit], chances[visit - 1], out=chances[visit])
        return chances, ratios, is_nan

    # Counted from the chance under the median loads, a life that is sure to fail does so whatever its draws.
    at_medians = so_far_in_the_period(0, 0.0)[0]
    within, undefined = at_medians.copy(), np.zeros_like(at_medians)
    for draw in range(DRAWS):
        chances, ratios, is_nan = so_far_in_the_period(draw, _WIDTHS[len(names) - 1])
        within += (chances - at_medians) * ratios / DRAWS
        undefined += is_nan * ratios / DRAWS

    shares, alive, earlier = np.empty((len(ages) + 1, size)), np.ones(size), np.zeros(size)
    for visit, now in enumerate(np.minimum(within, 1.0)):
        if is_new[visit]:
            alive, earlier = alive * (1 - earlier), np.zeros(size)
        now = np.maximum(now, earlier)
        shares[visit], earlier = alive * (now - earlier), now
        undefined[visit] *= alive
    shares[-1] = alive * (1 - earlier)
    return shares, np.minimum(undefined.sum(axis=0), 1 - shares[-1])
