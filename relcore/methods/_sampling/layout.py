"""What the searches of importance sampling settle, as plain data. With the tallies, it gives the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore._program.tally import Tally
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.point_sets import replicate_variance
from relcore.methods._sampling.search import RAREST_AGE

# As parts store them, in the order of the fields.
_KEYS = "bands", "plain_samples", "notes", "details", "doubts", "log_scale"
_BAND_KEYS = "first", "earliest", "last", "opening", "reach", "is_summed", "is_counted", "size", "foreseen"


@dataclass(frozen=True)
class BandLayout:
    """A band's ages, as indices, and how to read its tally.

    Attributes
    ----------
    earliest : the first age that its samples aim at.
    opening : how many visits its search took as survived.
    reach : the searches' own pf at the last age.
    is_summed : a load is integrated out, so the tally has each visit's sum in place of first failures.
    foreseen : at `earliest` and `last`, the variance that the searches' points foresee for `size` samples.
    """

    first: int
    earliest: int
    last: int
    opening: int
    reach: float
    is_summed: bool
    is_counted: bool
    size: int
    foreseen: Sequence[float]

    def curve(self, schedule: Schedule, *tallies: Tally) -> Curve:
        """For the ages up to the last, and not yet divided by the probability of any findings.

        Several tallies are replicates of Sobol points.
        """
        size, schedule, count = sum(each.samples for each in tallies), schedule.up_to(self.last), len(tallies)
        means, squares = np.stack([self._moments(schedule, each) for each in tallies], axis=1)
        pf, squares = means.mean(axis=0), squares.mean(axis=0)
        if self.is_counted:
            return Curve.counted(pf, size)
        if count == 1:
            variance = np.maximum((squares - pf**2) / (size - 1), (1e-13 * pf) ** 2)
        else:  # replicates can agree exactly while all are a part of one sample out
            one = np.divide(squares, pf * size, out=np.zeros(len(pf)), where=pf > 0)
            variance = replicate_variance((means - pf) / count) + one**2
        variance = self._with_unseen(variance, np.array(self.foreseen) * (self.size / size))
        return Curve.of(pf, variance, degrees_of_freedom=count - 1 or np.inf)

    def has_missed(self, *tallies: Tally) -> bool:
        """Whether no sample failed, though the searches found failures that matter."""
        has_failed = any(each.weights()[0][self.opening : -1].any() for each in tallies)
        return self.reach >= RAREST_AGE and not has_failed

    def _moments(self, schedule: Schedule, tally: Tally) -> tuple[Floats, Floats]:
        """By age, the mean of what a sample adds to pf, and of its square."""
        size, (sums, squares) = tally.samples, tally.weights()
        if not self.is_summed:
            return schedule.within(sums) / size, schedule.within(squares) / size
        if schedule.is_annual:  # the sums are of each visit's own part, and those of one year go together
            return schedule.within(sums) / size, schedule.within(np.sqrt(squares)) ** 2 / size
        return sums[schedule.answers] / size, squares[schedule.answers] / size

    def _with_unseen(self, variance: Floats, foreseen: Floats) -> Floats:
        """The samples' spread says nothing of where none fell, but the searches' failed points do."""
        ends, ages = [self.earliest, self.last], np.arange(len(variance))
        if np.any(variance[ends] == 0):
            return np.maximum(variance, np.interp(ages, ends, foreseen, left=0))
        return variance * np.interp(ages, ends, np.maximum(foreseen / variance[ends], 1))

    def refuse(self) -> None:
        raise ConvergenceError(
            f"No weighted sample failed, though the searches put pf near {self.reach:.1g}. "
            "Use more samples, rc.subset_simulation or rc.estimate."
        )


@dataclass(frozen=True)
class Layout:
    """`bands` run from the latest ages to the earliest. `log_scale` is that of the findings' weights."""

    bands: Sequence[BandLayout]
    plain_samples: int
    notes: Sequence[str]
    details: dict[str, Any]
    doubts: Sequence[str] = ()
    log_scale: float = 0.0

    def stored(self) -> dict[str, Any]:
        bands = [{key: getattr(band, key) for key in _BAND_KEYS} for band in self.bands]
        return {key: getattr(self, key) for key in _KEYS} | {"bands": bands}

    @classmethod
    def restored(cls, data: dict[str, Any]) -> "Layout":
        bands = [BandLayout(*(band[key] for key in _BAND_KEYS)) for band in data["bands"]]
        return cls(bands, *(data[key] for key in _KEYS[1:]))

    def by_band(self, tallies: list[Tally]) -> list[tuple[BandLayout, list[Tally]]]:
        """Each band with the tallies of its replicates. Any denominator's comes after them all."""
        count = self.details.get("replicates", 1)
        return [(band, tallies[k * count : (k + 1) * count]) for k, band in enumerate(self.bands)]
