"""The result that every method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.checks import finite, probability
from relcore._base.errors import InputError, warn
from relcore._base.frozen import Settled, frozen
from relcore._base.types import FilePath, Floats
from relcore._program.info import VERSIONS
from relcore._results.base import NOTHING, BaseResult
from relcore._results.curves import age_at, beta_of, unresolved_gap
from relcore._results.encoding import encoded
from relcore._results.plot import plot
from relcore._results.summary import summary_lines
from relcore._results.target import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSIONS_NOW = Settled(frozen(VERSIONS))
FEWEST_FAILURES = 3  # expected at the target; with fewer, seeing none is no evidence that it holds


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(BaseResult):
    """The probability of having failed by each age, or within the year up to it. It cannot be changed.

    With `times` the numeric fields are arrays over the ages, and without they are floats.

    Attributes
    ----------
    pf, beta
        The probability of failure at or before each age, and the signed index -Φ⁻¹(pf).
    std_error
        The standard error of pf. NaN for an approximation, whose error is not known.
    method, engine
        What worked it out; the engine is "compiled" or "python".
    samples, seed, versions
        The samples drawn (for an approximation, the points evaluated), and what it takes to repeat the run.
    design_point, alpha
        By variable name, from the methods that have them; else None.
    details
        The method's own figures by name.
    checks
        The names of the checks that ran: other methods that were run beside it, and the method's own.
    """

    times: Floats | None
    pf: Any
    beta: Any
    std_error: Any
    method: str
    engine: str
    samples: int
    seed: int | None = None
    design_point: Mapping[str, Any] | None = None
    alpha: Mapping[str, Any] | None = None
    details: Mapping[str, Any] = field(default_factory=lambda: NOTHING)
    checks: tuple[str, ...] = ()
    versions: Mapping[str, Any] = field(default_factory=lambda: VERSIONS_NOW)
    # Each is one number or one for each age. Where `_trials` is above 0, pf is a share of so many
    # independent trials; elsewhere the interval comes from `std_error` and Student's t.
    _trials: Any = 0
    _degrees_of_freedom: Any = math.inf

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The two-sided confidence interval of pf, as (low, high). NaN for an approximation.

        For plain sampling it is exact (Clopper and Pearson 1934), even when no failure was seen.
        """
        from scipy.special import betaincinv, stdtrit

        tail = (1 - probability("level", level)) / 2
        pf, trials = np.asarray(self.pf), np.asarray(self._trials)
        with np.errstate(all="ignore"):
            failed, safe = pf * trials, (1 - pf) * trials
            exact_low = np.where(pf > 0, betaincinv(failed, safe + 1, tail), 0.0)
            exact_high = np.where(pf < 1, betaincinv(failed + 1, safe, 1 - tail), 1.0)
            # On the scale of the log-odds, so that it stays within 0 and 1 and leans as the estimate does.
            quantile = stdtrit(np.minimum(self._degrees_of_freedom, 1e15), 1 - tail)
            factor = np.exp(np.minimum(quantile * self.std_error / (pf * (1 - pf)), 700))
            inside = (pf > 0) & (pf < 1)
            width = quantile * np.asarray(self.std_error)
            low = np.where(inside, pf / (pf + (1 - pf) * factor), np.maximum(pf - width, 0.0))
            high = np.where(inside, pf / (pf + (1 - pf) / factor), np.minimum(pf + width, 1.0))
        low, high = np.where(trials > 0, exact_low, low), np.where(trials > 0, exact_high, high)
        if extremes := self.details.get("extremes"):  # as with unknown runs, or a surrogate's errors
            ends = np.array([extreme.interval(level) for extreme in extremes])
            low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        return (float(low), float(high)) if self.times is None else (low, high)

    def service_life(self, *, beta: float | Target | None = None, pf: float | None = None) -> float | None:
        """The age at which β falls to the target, or pf rises to it. None if it holds at every age.

        Between ages, β is taken as linear in the logarithm of age. Where the target is missed at the first
        age already, this warns and gives that age. It also warns of ages too far apart to interpolate.
        A `Target` must be set for the probability that the result holds. A yearly β may rise again, and the
        first age counts.
        """
        target = target_beta(self._target(beta, "beta"), pf)
        for doubt in self._doubts_about_life(target):
            warn(doubt)
        return age_at(*self._curve(), target)

    def _target(self, given: float | Target | None, name: str = "target_beta") -> float | None:
        if isinstance(given, Target):  # without ages, the loads are the maxima over its period
            return given.beta if self.times is None else given._for_curve(self.reference_period)
        return None if given is None else finite(name, given)

    def _doubts_about_life(self, target: float) -> list[str]:
        doubts, (ages, beta) = [], self._curve()
        if beta[0] < target:
            earliest = self.problem.get("survived_to", 0.0)
            earliest += bool(earliest and self.reference_period)
            advice = ": the service life is shorter than that. Add earlier ages to find it."
            doubts.append(
                f"The target β = {target:.3g} is already missed at the first age, {ages[0]:g}"
                + (advice if ages[0] > earliest else ".")
            )
        if gap := unresolved_gap(ages, beta, target):
            doubts.append(
                f"The service life may lie anywhere between {gap[0]:g} and {gap[1]:g} years: those ages are "
                "too far apart to interpolate. Add ages between them."
            )
        trials = np.max(self._trials)
        if 0 < trials * special.ndtr(-target) < FEWEST_FAILURES:
            doubts.append(
                f"{trials:,.0f} samples are too few to judge a target of β = {target:.3g}. "
                "Use more, or rc.estimate."
            )
        return doubts

    def _runs(self) -> "list[Result]":
        return [self]

    def _curve(self, beta: Any = None) -> tuple[Floats, Floats]:
        """The ages and β, or a bound of it, from which a service life is read."""
        return self._ahead(self._ages(), self.beta if beta is None else beta)

    def _ages(self) -> Floats:
        if self.times is None:
            raise InputError("This result has no ages. Run the method with times=, such as range(1, 101).")
        return self.times

    def summary(self, target_beta: float | Target | None = None) -> str:
        """The result as text for a report, with the service life if a target is given."""
        return self._text(self._lines(self._target(target_beta)))

    def _lines(self, target: float | None = None) -> list[str]:
        return summary_lines(self, target)

    def _summary_lines(self) -> list[str]:
        """What a kind of result adds to the summary."""
        return []

    def plot(
        self,
        path: FilePath | None = None,
        *,
        target_beta: float | Target | None = None,
        title: str | None = None,
    ) -> "Figure":
        """β(t) and pf(t) with their 95% band. Saved if `path` ends in .png, .svg or .pdf."""
        return plot(self, path, self._target(target_beta), title)

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes: plain data for strict JSON, with None for what is not finite."""
        return self._figures()

    def _figures(self) -> dict[str, Any]:
        return encoded(self)

    def _rows(self) -> list[Any]:
        columns = self._columns()
        return [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]

    def _columns(self) -> dict[str, Floats]:
        low, high = self.interval()
        columns = {
            "pf": self.pf,
            "beta": self.beta,
            "std_error": self.std_error,
            "pf_low": low,
            "pf_high": high,
        }
        if self.reference_period is not None:
            columns["reference_period"] = np.full(np.shape(self.pf), self.reference_period)
        columns = columns if self.times is None else {"time": self.times, **columns}
        return {name: np.array(values, dtype=float, ndmin=1) for name, values in columns.items()}


def by_age(times: Floats | None, values: Any) -> Any:
    """Values over the ages as a result holds them: an array, or one float for a problem without ages."""
    return float(values[0]) if times is None else values


def target_beta(beta: float | None, pf: float | None) -> float:
    if (beta is None) == (pf is None):
        raise InputError("Give the target as either beta= or pf=.")
    return finite("beta", beta) if pf is None else float(beta_of(probability("pf", pf)))
