"""pf as a ratio of two sums over one set of samples: those that fail in time, and those that could have."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base.errors import ConvergenceError, doubt
from relcore._base.types import Floats
from relcore._program.tally import Tally
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.curve import Curve

_FEWEST_EFFECTIVE = 400
_FEWEST_FAILURES = 30
_NO_TRIALS = 1e-9  # which leave any probability possible


@dataclass(frozen=True)
class RatioEstimate:
    """Each array has a value for each open age. Counts of weighted samples are effective ones (Kish 1965)."""

    pf: Floats
    variance: Floats
    failures: Floats
    survivors: Floats
    at_risk: Floats
    mass: Floats  # the mean weight of a sample, counting only those at risk
    effective: float  # the samples that agree with all the findings
    evidence: float  # the mean weight, counting only those
    samples: int

    @classmethod
    def of(cls, tally: Tally, schedule: Schedule) -> "RatioEstimate":
        weights, squares = tally.weights()
        weights[: schedule.survived] = squares[: schedule.survived] = 0
        total = math.fsum(weights) if squares.sum() > 1e-290 else math.inf
        weights, squares = weights / total, squares / total / total
        failed, failed_squares = schedule.within(weights), schedule.within(squares)
        safe, safe_squares = schedule.beyond(weights), schedule.beyond(squares)
        both = failed + safe
        pf, survival = _ratio(failed, both), _ratio(safe, both)
        return cls(
            pf=pf,
            variance=_ratio(survival**2 * failed_squares + pf**2 * safe_squares, both**2),
            failures=_ratio(failed**2, failed_squares),
            survivors=_ratio(safe**2, safe_squares),
            at_risk=_ratio(both**2, failed_squares + safe_squares),
            mass=both * (total / tally.samples if total < math.inf else 0.0),
            effective=1 / math.fsum(squares) if total < math.inf else 0.0,
            evidence=total / tally.samples if total < math.inf else 0.0,
            samples=tally.samples,
        )

    @property
    def mass_cov(self) -> Floats:
        """As if one more sample had failed early, so that it is never 0."""
        return np.sqrt(np.maximum(_ratio(1.0, self.at_risk) - 1 / self.samples, 0.0) + 1 / self.samples**2)

    def curve(self) -> Curve:
        """With as many plain trials as would be this precise, so that the interval is a binomial one.

        A few light failures say nothing of the heavy ones not yet drawn, and their variance looks far too
        small. There the trials are held to the effective samples.
        """
        trials = _ratio(self.pf * (1 - self.pf), self.variance)
        trials = np.where(trials > 0, trials, self.at_risk)
        is_thin = np.minimum(self.failures, self.survivors) < _FEWEST_FAILURES
        trials = np.maximum(np.where(is_thin, np.minimum(trials, self.at_risk), trials), _NO_TRIALS)
        # Where nothing survives to a year's start, failure is taken as certain.
        pf = np.where((self.at_risk == 0) & (self.effective > 0), 1.0, self.pf)
        return Curve.of(pf, self.variance, trials=trials)

    def refuse_if_none_agree(self, advice: str = "If they are only rare, allow more samples.") -> None:
        if not self.effective:
            raise ConvergenceError(
                f"None of {self.samples:,} samples agrees with the findings. Check their units, ages and "
                f"errors, and the model and its variables. {advice}"
            )

    def doubt_late_years(self, schedule: Schedule) -> None:
        for age in schedule.visited[schedule.answers][self.at_risk == 0][:1]:
            doubt(
                f"No sample survives to the start of the year up to {age:g}, so the yearly pf from then on "
                "is not known. It is given as 1."
            )

    def doubt_weights(self, schedule: Schedule) -> None:
        if self.effective < _FEWEST_EFFECTIVE:
            doubt(
                f"Only about {self.effective:.0f} of {self.samples:,} samples carry the weight, so pf and "
                "its interval are doubtful. Use rc.estimate, or with it a smaller target_cov, and check that "
                "the findings suit the model."
            )
        elif not schedule.is_settled and self.pf[-1] > 0 and self.failures[-1] < _FEWEST_FAILURES:
            doubt(
                f"Only about {max(self.failures[-1], 1):.0f} of the failed samples carry the weight, so pf "
                "is doubtful: go by its interval, or use rc.estimate."
            )

    def notes(self, schedule: Schedule) -> list[str]:
        notes = [f"The weights leave {self.effective:,.0f} effective samples."]
        is_thin = (self.pf > 0) & (self.failures < _FEWEST_FAILURES)
        if is_thin.any() and not is_thin[-1]:
            age = schedule.visited[schedule.answers][is_thin][-1]
            notes.append(f"Up to {age:g} years few failures carry the weight: go by the interval.")
        return notes


def _ratio(above: Floats | float, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(len(below)), where=below > 0)
