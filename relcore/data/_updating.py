"""Bayesian updating of a strength or a cover from a few tests."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

import relcore as rc
from relcore._base.checks import finite, non_negative, positive
from relcore._base.errors import InputError, warn
from relcore._base.types import FilePath, Floats
from relcore._distributions.few_data import FewData, resting_on
from relcore._problem.record import answers
from relcore._reading.arguments import one_of
from relcore._reading.tables.columns import as_column
from relcore._reading.tables.table import FileOptions
from relcore._reading.text import counted, option
from relcore._results.base import BaseResult
from relcore.data._few_data import Interval, StudentEstimate, intervals_line
from relcore.data._plots import plot_updating
from relcore.data._result import is_spread, listed_values, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SURPRISE = 0.002
# A prior that is worth fewer tests than this is vague: its distance from them says little of the scatter.
_VAGUE = 0.25


class _Belief(NamedTuple):
    """About a normal variable: its mean is location ± uncertainty, and its scatter has `freedom`."""

    location: float
    uncertainty: float
    scatter: float
    freedom: float
    of_logarithm: bool

    @property
    def scale(self) -> float:
        return math.hypot(self.uncertainty, self.scatter)

    def predictive(self) -> Any:
        """The value at a new place, or its logarithm."""
        from scipy import stats

        if math.isinf(self.freedom):
            return stats.norm(self.location, self.scale)
        return stats.t(self.freedom, self.location, self.scale)

    def quantile(self, share: Any) -> Any:
        quantile = self.predictive().ppf(share)
        return np.exp(quantile) if self.of_logarithm else quantile

    def density(self, x: Floats) -> Floats:
        return self.predictive().pdf(np.log(x)) / x if self.of_logarithm else self.predictive().pdf(x)

    def log_student(self) -> Any:
        return StudentEstimate(self.location, self.scale, self.freedom, self.scatter).exp_variable()

    def entry(self) -> str:
        """The value at a new place, as a case file has it."""
        location, scale, dof = (f"{x:.6g}" for x in (self.location, self.scale, self.freedom))
        if math.isinf(self.freedom):
            if self.of_logarithm:
                return f'{{ dist = "lognormal", mu = {location}, sigma = {scale} }}'
            return f'{{ dist = "normal", mean = {location}, sd = {scale} }}'
        if self.of_logarithm:
            return StudentEstimate(self.location, self.scale, self.freedom, self.scatter).exp_entry()
        return f'{{ dist = "student", location = {location}, scale = {scale}, dof = {dof} }}'

    def figures(self) -> dict[str, float]:
        if self.of_logarithm:
            mean = math.exp(self.location + self.scale**2 / 2)
            mean_sd, scatter, sd = (
                mean * math.sqrt(math.expm1(s**2)) for s in (self.uncertainty, self.scatter, self.scale)
            )
            if math.isfinite(self.freedom):
                sd = self.log_student().sd
        else:
            mean, sd = self.location, float(self.predictive().std())
            mean_sd, scatter = sd * self.uncertainty / self.scale, self.scatter
        return {
            "mean": mean,
            "mean_sd": mean_sd,
            "scatter": scatter,
            "sd": sd,
            "characteristic": float(self.quantile(0.05)),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UpdatedVariable(BaseResult):
    """A variable once its tests are taken into account.

    `mean` ± `mean_sd` is the structure's mean, and `scatter` the standard deviation within the structure.
    `sd` and `characteristic` (the 5% fractile) belong to the value at a place that was not tested.
    """

    mean: float
    mean_sd: float
    scatter: float
    sd: float
    characteristic: float
    tests: Floats
    name: str
    unit: str
    _prior: _Belief | None
    _posterior: _Belief

    _HOW = (
        ("Model", "Independent tests of a normal or lognormal variable, whose mean is uncertain."),
        ("Method", "Bayes' rule, in closed form. With tests alone it is that of EN 1990, annex D."),
        (
            "Error",
            "The sd of the mean and its 95% interval are given. The sd at a new place includes them.",
        ),
    )

    @property
    def distribution(self) -> Any:
        """The value at an untested place, for a Problem: Student's t if the scatter is uncertain."""
        belief = self._posterior
        if math.isfinite(belief.freedom):
            variable = belief.log_student() if belief.of_logarithm else belief.predictive()
        else:
            variable = (rc.Lognormal if belief.of_logarithm else rc.Normal)(self.mean, sd=self.sd)
        return resting_on(variable, FewData(*belief))

    @property
    def intervals(self) -> dict[str, Interval]:
        """The 95% interval of the structure's `mean`."""
        location, uncertainty, scatter, freedom, of_logarithm = self._posterior
        if not of_logarithm:
            return {"mean": StudentEstimate(location, uncertainty, freedom).interval()}
        scale = math.sqrt(uncertainty**2 + scatter**4 / (2 * freedom))  # the mean depends on the scatter too
        return {"mean": StudentEstimate(location + scatter**2 / 2, scale, freedom).exp_interval()}

    @property
    def _family(self) -> str:
        belief = self._posterior
        return ("log" if belief.of_logarithm else "") + (
            "normal" if math.isinf(belief.freedom) else "student"
        )

    def _data(self) -> dict[str, Any]:
        belief = self._posterior
        student = {"df": belief.freedom, "location": belief.location, "scale": belief.scale}
        return {
            "name": self.name,
            "unit": self.unit,
            **belief.figures(),
            "family": self._family,
            "student": student if math.isfinite(belief.freedom) else None,
            "intervals": self.intervals,
            "prior": self._prior.figures() if self._prior else None,
            "tests": self.tests.tolist(),
        }

    def _records(self) -> list[Mapping[str, Any]]:
        stages = {"prior": self._prior, "updated": self._posterior}
        return [{"stage": stage, **belief.figures()} for stage, belief in stages.items() if belief]

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """The variable's density before and after the tests."""
        return self._finish(plot_updating(self), path, title)

    def _measurements(self) -> list[str]:
        return [listed_values(self.name or "Tests", self.unit, self.tests)]

    def _lines(self) -> list[str]:
        rows: list[tuple[str, ...]] = [("", "mean", "its sd", "scatter", "sd at a new place", "5% fractile")]
        rows += [
            tuple(v if isinstance(v, str) else f"{v:.4g}" for v in row.values()) for row in self._records()
        ]
        title = (
            f"{self.name or 'Variable'}{f' ({self.unit})' if self.unit else ''}, from "
            f"{counted(self.tests.size, 'test')} with a mean of {self.tests.mean():.4g}"
        )
        dof = self._posterior.freedom
        freedom = f" with {dof:.3g} degrees of freedom" if math.isfinite(dof) else ""
        place = f"Distribution at a new place: {self._family}{freedom}"
        return [title, *table(rows), intervals_line("interval", self.intervals), place]


@answers
def update_from_tests(
    source: Any,
    *,
    prior_mean: float | str | None = None,
    prior_sd: float | str | None = None,
    scatter: float | str | None = None,
    scatter_weight: float | None = None,
    error: float | str = 0.0,
    family: str = "normal",
    column: str | int | None = None,
    unit: str | None = None,
    **options: Unpack[FileOptions],
) -> UpdatedVariable:
    """Update a variable from independent tests, in closed form.

    Parameters
    ----------
    source
        A CSV or xlsx file, or the results. A file's lengths are converted to mm and its stresses to MPa,
        and the other arguments are in those units unless they have their own, as in "4 cm".
    prior_mean, prior_sd
        What was believed of the structure's mean, and how uncertain that was.
        Without them, the tests stand alone.
    scatter
        The standard deviation from place to place within the structure. 0 makes the tests repeated readings
        of one value. Without it, and without a prior, the tests give it (EN 1990, annex D).
    scatter_weight
        Makes `scatter` an estimate with this many degrees of freedom, which the tests then update too.
    error
        The standard deviation of a test's own error, which is no part of the structure.
    family
        "normal", or "lognormal", for which `scatter` and `error` are those at the updated mean, and in
        proportion elsewhere.
    column, unit, options
        As for `rank_distributions`.
    """
    data = as_column(source, column, unit, options)
    tests = data.values
    of_logarithm = one_of("family", family, ("normal", "lognormal")) == "lognormal"
    prior_mean = None if prior_mean is None else data.typed("prior_mean", prior_mean)
    prior_sd, scatter = (
        None if value is None else data.typed(name, value, difference=True)
        for name, value in (("prior_sd", prior_sd), ("scatter", scatter))
    )
    error = non_negative("error", data.typed("error", error, difference=True))
    if (prior_mean is None) != (prior_sd is None):
        raise InputError(f"A prior needs both {option('prior_mean')} and {option('prior_sd')}.")
    if scatter is None:
        if prior_mean is not None or error or scatter_weight is not None or tests.size < 3:
            raise InputError(
                f"Give the standard deviation within the structure with {option('scatter', 'SD')}, "
                f"and if it is an estimate, its degrees of freedom with {option('scatter_weight', 'N')}. "
                "Only 3 or more tests, with no prior and no test error, can give it by themselves."
            )
        if not is_spread(tests.mean(), tests.std()):
            raise InputError(
                f"The tests are all equal, so they show no scatter. Give {option('scatter', 'SD')}."
            )
        scatter, freedom = 0.0, 0.0
    else:
        scatter = (non_negative if error else positive)("scatter", scatter)
        freedom = math.inf if scatter_weight is None else finite("scatter_weight", scatter_weight)
        if freedom < 2:
            raise InputError(
                f"scatter_weight counts degrees of freedom, and must be 2 or more, not {freedom:g}."
            )
        if math.isfinite(freedom) and error:
            raise InputError(
                f"{option('scatter_weight')} does not go with {option('error')}. Drop one of them."
            )
    location = float(tests.mean()) if prior_mean is None else finite("prior_mean", prior_mean)
    uncertainty = math.inf if prior_sd is None else positive("prior_sd", prior_sd)
    observed = tests
    if of_logarithm:
        if min(tests.min(), location) <= 0:
            raise InputError("A lognormal variable needs tests and a prior mean above 0.")
        # As a share of the prior's mean, the scatter would let a vague prior steer the result.
        prior_count = (scatter**2 + error**2) / uncertainty**2
        level = (prior_count * location + float(tests.sum())) / (prior_count + tests.size)
        covs = (uncertainty / location, scatter / level, error / level)
        uncertainty, scatter, error = (math.sqrt(math.log1p(cov**2)) for cov in covs)
        location = math.log(location) - (0 if prior_sd is None else (uncertainty**2 + scatter**2) / 2)
        observed = np.log(tests) + error**2 / 2  # the error multiplies, and has a mean of 1
    prior = _Belief(location, uncertainty, scatter, freedom, of_logarithm)
    doubts = _conflicts(prior, observed, error)
    for doubt in doubts:
        warn(doubt)
    posterior = _updated(prior, observed, error)
    if posterior.freedom <= 2:
        doubts.append(f"So few tests put no bound on the sd. Add one, or give {option('scatter', 'SD')}.")
    figures: dict[str, Any] = posterior.figures()
    return UpdatedVariable(
        **figures,
        tests=tests,
        name=data.name,
        unit=data.unit,
        notes=(*data.notes, *doubts),
        _prior=None if prior_sd is None else prior,
        _posterior=posterior,
    )


def _updated(prior: _Belief, tests: Floats, error: float) -> _Belief:
    """The conjugate update: normal for a known scatter, else normal-inverse-chi-squared."""
    count, mean = tests.size, float(tests.mean())
    variance = prior.scatter**2 + error**2
    prior_count = variance / prior.uncertainty**2  # what the prior is worth, in tests
    total = prior_count + count
    location = mean + prior_count / total * (prior.location - mean)
    if math.isinf(prior.freedom):
        return prior._replace(location=location, uncertainty=math.sqrt(variance / total))
    evidence = min(1.0, prior_count / _VAGUE)
    freedom = prior.freedom + count - 1 + evidence
    squares = (
        prior.freedom * variance
        + count * tests.var()
        + evidence * prior_count * count / total * (mean - prior.location) ** 2
    )
    scatter = math.sqrt(squares / freedom)
    return _Belief(location, scatter / math.sqrt(total), scatter, freedom, prior.of_logarithm)


def _conflicts(prior: _Belief, tests: Floats, error: float) -> list[str]:
    """Where the tests would have been a surprise, so that a blend of the two may describe neither."""
    from scipy import stats

    variance, count, freedom = prior.scatter**2 + error**2, tests.size, min(prior.freedom, 1e9)
    if not freedom:
        return []
    doubts = []
    distance = abs(tests.mean() - prior.location) / math.sqrt(prior.uncertainty**2 + variance / count)
    if 2 * stats.t.sf(distance, freedom) < _SURPRISE:
        doubts.append(
            f"The tests lie {distance:.1f} standard deviations from the prior mean. "
            "Check their unit, and whether the prior describes this structure."
        )
    ratio = tests.var(ddof=1) / variance if count > 1 else 0.0
    if ratio and stats.f.sf(ratio, count - 1, freedom) < _SURPRISE:
        doubts.append(
            f"The tests scatter {math.sqrt(ratio):.1f} times as widely as was assumed. Check the scatter."
        )
    return doubts
