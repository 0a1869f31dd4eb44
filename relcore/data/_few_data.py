"""Intervals and variables for quantities whose scatter is itself estimated, by Student's t."""

import math
from typing import Any, NamedTuple, Self

import relcore as rc
from relcore._distributions.base import Distribution
from relcore._distributions.few_data import FewData, resting_on
from relcore._distributions.nataf import pearson_from_normal
from relcore._distributions.truncated import Truncated

Interval = tuple[float, float]

# Student's t on logarithms has no mean or variance, which a correlation needs. So it is cut off at this
# factor from its median, or at this many scales if that is further.
_FACTOR = 30.0
_SCALES = 8.0


class StudentEstimate(NamedTuple):
    """location + scale·T, where T has `dof` degrees of freedom.

    `scatter` is the part of the scale that lies between places, and that more data would not take away.
    """

    location: float
    scale: float
    dof: float
    scatter: float = 0.0

    @property
    def varies(self) -> bool:
        return self.scale > 1e-7

    @property
    def reach(self) -> float:
        """How far from the location the variable of a logarithm is cut off."""
        return max(math.log(_FACTOR), min(_SCALES * self.scale, 50.0))

    def interval(self) -> Interval:
        """The 95% interval."""
        from scipy.special import stdtrit

        half = self.scale * float(stdtrit(min(self.dof, 1e9), 0.975))
        return self.location - half, self.location + half

    def exp_interval(self) -> Interval:
        """The 95% interval of the quantity whose logarithm this is."""
        low, high = self.interval()
        return math.exp(low), math.exp(min(high, 700.0))

    def exp_variable(self) -> Any:
        """The quantity whose logarithm this is, for a Problem. With no spread, it is a number."""
        if not self.varies:
            return math.exp(self.location)
        return resting_on(_CutLogStudent(self), self.few_data(of_logarithm=True))

    def exp_entry(self, more: str = "") -> str:
        """`exp_variable` as a case file has it, with `more` keys."""
        if not self.varies:
            return f"{math.exp(self.location):.6g}"
        low, high = math.exp(self.location - self.reach), math.exp(self.location + self.reach)
        return (
            f'{{ dist = "logstudent", mu = {self.location:.6g}, sigma = {self.scale:.6g}, '
            f"dof = {self.dof:.6g}, low = {low:.6g}, high = {high:.6g}{more} }}"
        )

    def few_data(self, *, of_logarithm: bool) -> FewData:
        uncertainty = math.sqrt(max(self.scale**2 - self.scatter**2, 1e-12 * self.scale**2))
        return FewData(self.location, uncertainty, self.scatter, self.dof, of_logarithm)


class _CutLogStudent(Truncated):
    """Its bounds follow its location and scale, so that a sweep can move its mean."""

    _logarithm: StudentEstimate

    def __new__(cls, *_: Any) -> Self:
        return object.__new__(cls)  # Truncated's own takes a distribution

    def __init__(self, logarithm: StudentEstimate) -> None:
        location, scale, dof, _ = logarithm
        low, high = math.exp(location - logarithm.reach), math.exp(location + logarithm.reach)
        super().__init__(rc.StudentT.from_log(location, scale=scale, dof=dof), low=low, high=high)
        vars(self).update(_logarithm=logarithm)

    def _with_moments(self, mean: float, sd: float) -> Distribution:
        from scipy.optimize import brentq

        if not (mean > 0 and sd > 0):
            return rc.Lognormal(mean, sd=sd)  # which refuses the mean, or is certain

        def misfit(log_scale: float) -> float:
            return _CutLogStudent(self._logarithm._replace(scale=math.exp(log_scale))).cov - sd / mean

        shaped = self
        if not math.isclose(sd / mean, self.cov, rel_tol=1e-12):
            if not misfit(-16) < 0 < misfit(1):
                raise rc.InputError(f"No distribution like {self!r} has a cov of {sd / mean:g}.")
            scale = math.exp(brentq(misfit, -16, 1, xtol=1e-12))
            shaped = _CutLogStudent(self._logarithm._replace(scale=scale))
        location = shaped._logarithm.location + math.log(mean / shaped.mean)
        return _CutLogStudent(shaped._logarithm._replace(location=location))


def correlation_of(
    variables: dict[str, Any], pair: tuple[str, str], rho: float
) -> dict[tuple[str, str], float]:
    """The Pearson correlation, as a Problem takes it, that is `rho` in standard normal space."""
    first, second = (variables[name] for name in pair)
    if not (isinstance(first, Distribution) and isinstance(second, Distribution)):
        return {}
    pearson = pearson_from_normal(first, second)
    # With the very heaviest tails, every negative rho gives next to 0, and cannot be told from it.
    return {pair: pearson(rho)} if pearson(-1.0) < pearson(rho) < pearson(1.0) else {}


def intervals_line(subject: str, intervals: dict[str, Interval]) -> str:
    ranges = (f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in intervals.items())
    return f"95% {subject}: {', '.join(ranges)}"
