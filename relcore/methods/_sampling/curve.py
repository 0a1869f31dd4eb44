"""An estimate of pf at each age with its error, and how pieces of such curves become a result."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._results.result import Result, beta_of
from relcore.methods._common.schedule import Schedule

_BOUND_SIGMAS = 2.9
_ROUGH_COV = 0.3  # above this, a handful of samples carry the estimate
_FINEST_SHARE = 100  # a search vouches for no part of the failures smaller than one in so many


@dataclass(frozen=True)
class Curve:
    """Each field has a value for each age. `trials` is above 0 where pf is a share of so many."""

    pf: Floats
    variance: Floats
    degrees_of_freedom: Floats
    trials: Floats

    @classmethod
    def of(
        cls, pf: Floats, variance: Floats, *, degrees_of_freedom: Any = np.inf, trials: Any = 0
    ) -> "Curve":
        ones = np.ones(len(pf))
        return cls(pf, np.maximum(variance, 0.0), degrees_of_freedom * ones, trials * ones)

    @classmethod
    def counted(cls, pf: Floats, trials: int) -> "Curve":
        return cls.of(pf, pf * (1 - pf) / trials, trials=trials)

    @classmethod
    def joined(cls, pieces: Sequence["Curve"]) -> "Curve":
        return cls(*(np.concatenate([getattr(piece, item.name) for piece in pieces]) for item in fields(cls)))

    def __getitem__(self, ages: slice) -> "Curve":
        return Curve(*(getattr(self, item.name)[ages] for item in fields(self)))

    @property
    def cov(self) -> Floats:
        """Infinite where no failure was seen."""
        return np.divide(
            np.sqrt(self.variance), self.pf, out=np.full(len(self.pf), np.inf), where=self.pf > 0
        )

    def lower_bound(self) -> Floats:
        """As for a Poisson count of the same cov (Wilson and Hilferty 1931), which distrusts a few hits."""
        cov = np.minimum(self.cov, 10.0)
        return self.pf * np.maximum(1 - cov**2 / 9 - _BOUND_SIGMAS * cov / 3, 0.0) ** 3

    def over(self, shares: Floats, covs: Floats) -> "Curve":
        """Divided by independent estimates with these covs. Where one is 0, nothing is known."""
        factors = np.divide(1, shares, out=np.zeros(len(shares)), where=shares > 0)
        variance = (self.variance + (self.pf * covs) ** 2) * factors**2
        return Curve.of(self.pf * factors, variance, degrees_of_freedom=self.degrees_of_freedom)

    def result(self, schedule: Schedule, *, plain_samples: float, **others: Any) -> Result:
        """`plain_samples` were drawn with no weights, and bound pf where nothing else does."""
        # Pieces from separate runs may step down where they meet, which failure by an age never does.
        own = replace(self, pf=np.minimum(self.pf, 1.0))
        pf = own.pf if schedule.is_annual else np.maximum.accumulate(own.pf)
        source = np.maximum.accumulate(np.where(own.pf == pf, np.arange(len(pf)), 0))
        trials = own._trials_for_interval(plain_samples, is_annual=schedule.is_annual)
        return Result(
            times=schedule.times,
            pf=schedule.padded(pf),
            beta=schedule.padded(beta_of(pf), np.inf),
            std_error=schedule.padded(np.sqrt(np.maximum(self.variance, self.variance[source]))),
            _trials=schedule.padded(trials[source]),
            _degrees_of_freedom=schedule.padded(self.degrees_of_freedom[source], np.inf),
            **others,
        )

    def _trials_for_interval(self, plain_samples: float, *, is_annual: bool) -> Floats:
        """Where few samples or none failed, the interval is that of a count of like precision.

        Failures by an age are among those by any later age, so a sound later estimate bounds them.
        """
        trials, cov, known = self.trials.copy(), self.cov, float(plain_samples)
        if np.all((cov <= _ROUGH_COV) & (self.pf < 1)):
            return trials
        for age in reversed(range(len(trials))):
            pf, known = self.pf[age], plain_samples if is_annual else known
            if pf == 0:
                trials[age] = max(trials[age], known)
            elif pf == 1 and self.variance[age] == 0:
                trials[age] = trials[age] or plain_samples
            elif cov[age] <= _ROUGH_COV:
                known = max(known, 1 / (pf * max(cov[age] ** 2, 1 / _FINEST_SHARE)))
            elif not trials[age]:
                own = 1 / (pf * cov[age] ** 2)
                trials[age] = min(own, known) if known > plain_samples else own
                known = max(known, 0.1 / (pf * (1 + cov[age]) ** 2))
        return trials


@dataclass(frozen=True)
class CheckedCurve:
    """All that a result says. `methods` may have the one that answered at each age."""

    curve: Curve
    methods: Sequence[str] = ()
    checks: Set[str] = frozenset()
    notes: Sequence[str] = ()
    details: dict[str, Any] = field(default_factory=dict)
    plain_samples: float = 0  # which bound pf where nothing else does

    def result(
        self, method: str, formulation: Formulation, schedule: Schedule, seed: int, samples: int
    ) -> Result:
        return self.curve.result(
            schedule,
            plain_samples=self.plain_samples,
            method=method,
            engine=formulation.engine,
            samples=samples,
            seed=seed,
            notes=tuple(self.notes),
            checks=tuple(sorted(self.checks)),
            details=self.details,
        )
