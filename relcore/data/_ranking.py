"""Candidate distributions for a set of values, ranked by goodness of fit."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from relcore._base.errors import InputError, suggest, warn
from relcore._base.frozen import frozen
from relcore._base.types import FilePath, Floats
from relcore._problem.record import answers
from relcore._reading.arguments import one_of
from relcore._reading.tables.columns import NumberColumn, as_column
from relcore._reading.tables.table import FileOptions
from relcore._reading.text import counted, listed, option
from relcore._results.base import BaseResult
from relcore.data._families import ALL, DEFAULT, POSITIVE, estimate, in_relcore, in_scipy
from relcore.data._plots import bin_count, plot_ranking
from relcore.data._result import is_spread, listed_values, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST = 8
CRITERIA = ("ks", "aic", "rss")
_ENOUGH_TO_TELL_APART = 30


@dataclass(frozen=True, kw_only=True)
class DistributionFit:
    """One candidate, fitted by maximum likelihood. For `ks`, `aic` and `rss`, less is better.

    `ks` is the Kolmogorov–Smirnov distance. Its `p_value` ignores that the same values gave the
    parameters, so it flatters: a low one rejects the candidate, but a high one proves little.
    `rss` sums the squared gaps between the density and a histogram.
    """

    name: str
    parameters: dict[str, float]
    mean: float
    sd: float
    ks: float
    p_value: float
    aic: float
    rss: float

    @property
    def distribution(self) -> Any:
        """The fitted distribution, for a Problem."""
        return in_relcore(self.name, self.parameters)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranking(BaseResult):
    """The candidates from best to worst, by position or by name: `ranking["lognormal"]`."""

    fits: tuple[DistributionFit, ...]
    by: str
    values: Floats
    name: str
    unit: str

    _HOW = (
        ("Method", "Each candidate is fitted by maximum likelihood."),
        (
            "Checked by",
            "The Kolmogorov–Smirnov distance (KS), Akaike's criterion (AIC) and the squared gaps from a "
            "histogram (RSS): less is better. A low p rejects a candidate, but a high one proves little, "
            "since the same values gave the parameters.",
        ),
    )

    @property
    def best(self) -> DistributionFit:
        return self.fits[0]

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[DistributionFit]:
        return iter(self.fits)

    def __getitem__(self, key: int | str) -> DistributionFit:
        if not isinstance(key, str):
            return self.fits[key]
        by_name = {fit.name: fit for fit in self}
        if key.casefold() not in by_name:
            raise InputError(f"{key!r} is not among the fitted candidates. {suggest(key, by_name)}")
        return by_name[key.casefold()]

    def _data(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "unit": self.unit,
            "count": self.values.size,
            "mean": float(self.values.mean()),
            "sd": float(self.values.std(ddof=1)),
            "by": self.by,
            "fits": [asdict(fit) for fit in self],
        }

    def _records(self) -> list[Mapping[str, Any]]:
        return [
            asdict(fit)
            | {"parameters": " ".join(f"{name}={value:.10g}" for name, value in fit.parameters.items())}
            for fit in self
        ]

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """A histogram under the best densities, and their quantiles against the data's."""
        return self._finish(plot_ranking(self), path, title)

    def _measurements(self) -> list[str]:
        return [listed_values(self.name or "Values", self.unit, self.values)]

    def _lines(self) -> list[str]:
        title = (
            f"{self.name or 'Values'}{f' ({self.unit})' if self.unit else ''}: "
            f"{counted(self.values.size, 'value')}, "
            f"mean {self.values.mean():.4g}, sd {self.values.std(ddof=1):.3g}"
        )
        return [title, *table_of(self)]


def table_of(ranking: Ranking) -> list[str]:
    rows = [(f"by {ranking.by.upper()}", "mean", "sd", "KS", "p", "AIC", "RSS")]
    rows += [
        (
            f.name,
            f"{f.mean:.4g}",
            f"{f.sd:.3g}",
            f"{f.ks:.4f}",
            f"{f.p_value:.3f}",
            f"{f.aic:.1f}",
            f"{f.rss:.3g}",
        )
        for f in ranking
    ]
    return table(rows)


@answers
def rank_distributions(
    source: Any,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    candidates: Iterable[str] | None = None,
    bounds: tuple[float | str, float | str] | None = None,
    by: str = "ks",
    **options: Unpack[FileOptions],
) -> Ranking:
    """Fit candidate distributions to a set of values, and rank them.

    Parameters
    ----------
    source
        A CSV or xlsx file, or the values.
    column, unit
        The file's column, by name or by number from 1, and its unit if the file has none.
        Lengths are converted to mm and stresses to MPa.
    candidates
        By default "normal", "lognormal", "gamma", "weibull", "gumbel" and, with `bounds`, "beta".
        "student" and "gev" have a third parameter, and are tried only on request.
    bounds
        The least and greatest possible values, for the beta distribution.
    by
        "ks", "aic" or "rss".
    options
        `sheet`, `encoding`, `decimal`, `missing`, `below_limit`.
    """
    families, by = checked_candidates(candidates), one_of("by", by, CRITERIA)
    data = as_column(source, column, unit, options)
    limits = None
    if bounds is None:
        if candidates is not None and "beta" in families:
            raise InputError(f"The beta distribution needs {option('bounds', 'LOW HIGH')}.")
    else:
        if "beta" not in families:
            raise InputError(
                f"{option('bounds')} is for the beta distribution. Add it to the candidates, or drop it."
            )
        ends = [data.typed("bounds", end) for end in np.ravel(np.array(bounds, dtype=object))]
        if len(ends) != 2 or not ends[0] <= data.values.min() <= data.values.max() <= ends[1]:
            span = f"{data.values.min():g} to {data.values.max():g}"
            raise InputError(f"bounds must be two numbers that enclose the values, which run from {span}.")
        limits = (ends[0], ends[1])
    ranking = rank(data, families, limits, by)
    if max(fit.p_value for fit in ranking) < 0.05:
        warn("No candidate fits these values (every p is below 0.05). They may mix several populations.")
    return ranking


def checked_candidates(candidates: Iterable[str] | None) -> list[str]:
    names = DEFAULT if candidates is None else [candidates] if isinstance(candidates, str) else candidates
    return list(dict.fromkeys(one_of("A candidate", name, ALL) for name in names))


def rank(data: NumberColumn, families: list[str], bounds: tuple[float, float] | None, by: str) -> Ranking:
    values, notes = data.values, list(data.notes)
    if values.size < FEWEST:
        raise InputError(
            f"Ranking distributions needs at least {FEWEST} values, and there are {values.size}."
        )
    if not is_spread(values.mean(), values.std()):
        raise InputError(f"All the values are {values[0]:g}, so they have no distribution.")
    families = [family for family in families if family != "beta" or bounds]
    if values.min() <= 0 and (unfit := [family for family in families if family in POSITIVE]):
        notes.append(f"Not tried, as some values are not above 0: {listed(unfit)}.")
        families = [family for family in families if family not in unfit]
    fits = {family: _fit(family, values, bounds) for family in families}
    if failed := [family for family, fit in fits.items() if fit is None]:
        notes.append(f"No fit was found for: {listed(failed)}.")
    ranked = sorted(filter(None, fits.values()), key=lambda fit: getattr(fit, by))
    if not ranked:
        raise InputError(" ".join(["None of these candidates can be fitted. Try 'normal'.", *notes]))
    if values.size < _ENOUGH_TO_TELL_APART and len(ranked) > 1:
        notes.append(f"{values.size} values can hardly tell these distributions apart.")
    if values.size < _ENOUGH_TO_TELL_APART:
        notes.append(
            "These fits take their parameters as known, so from so few values their tails are too thin. "
            "fit-tests (update_from_tests in Python) allows for that."
        )
    return Ranking(
        fits=tuple(ranked), by=by, values=values, name=data.name, unit=data.unit, notes=tuple(notes)
    )


def _fit(family: str, values: Floats, bounds: tuple[float, float] | None) -> DistributionFit | None:
    from scipy import stats

    with np.errstate(all="ignore"):
        try:
            parameters = {name: float(value) for name, value in estimate(family, values, bounds).items()}
        except (RuntimeError, ValueError):  # SciPy's solvers, on values that the family cannot describe
            return None
        fitted = in_scipy(family, parameters)
        test = stats.ks_1samp(values, fitted.cdf)
        density, edges = np.histogram(values, bins=bin_count(values), density=True)
        log_likelihood = float(fitted.logpdf(values).sum())
        free = len(parameters.keys() - {"low", "high"})
        if not math.isfinite(test.statistic):
            return None
        return DistributionFit(
            name=family,
            parameters=frozen(parameters),
            mean=float(fitted.mean()),
            sd=float(fitted.std()),
            ks=float(test.statistic),
            p_value=float(test.pvalue),
            aic=2 * free - 2 * log_likelihood if math.isfinite(log_likelihood) else math.inf,
            rss=float(np.sum((density - np.diff(fitted.cdf(edges)) / np.diff(edges)) ** 2)),
        )
