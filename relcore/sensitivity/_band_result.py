"""The band from few data, as a table and a picture."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._results.base import BaseResult
from relcore._results.summary import years_text
from relcore._results.tabular import age_cells, aligned, at, shown_ages

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LifeBand(BaseResult):
    """What `life_band` found. A life is in years, infinite beyond the last age, and None with no target.

    Attributes
    ----------
    low, median, high
        The band on the service life.
    std_errors
        Of those three, from the number of draws. They err on the high side.
    doubled
        The same three with twice the tests of every variable, if their means and sds stayed as they are.
    as_given
        The life of the problem as it was given.
    beta_low, beta_median, beta_high
        The band on β at each age.
    shares
        Each variable's part in the band's variance, the largest first.
    tests
        The number behind each. None where a fit or a prior gives the mean's error in another way.
    """

    low: float | None
    median: float | None
    high: float | None
    std_errors: tuple[float, float, float] | None
    doubled: tuple[float, float, float] | None
    as_given: float | None
    times: Floats | None
    beta_low: Any
    beta_median: Any
    beta_high: Any
    shares: Mapping[str, float]
    tests: Mapping[str, float | None]
    target_beta: float | None
    level: float
    draws: int
    seed: int
    engine: str
    _place: int  # of the age that the shares are for
    _doubled_beta: tuple[float, float] | None

    _HOW = (
        ("Method", "Means, sds and correlations are drawn as the data allow, and each draw is analysed."),
        ("Error", "The band holds the doubt from few data. It leaves out the error of the model itself."),
    )

    def _years(self, life: float | None) -> str:
        assert life is not None
        assert self.times is not None
        if math.isinf(life):
            return f"over {self.times[-1]:g}"
        return f"{life:g} or less" if life <= self.times[0] else years_text(life)

    def _sentence(self) -> str:
        """The band in a line, for a report to set beside its answer."""
        sources = [
            f"{name} ({'a fit' if count is None else f'{count:.3g} tests'})"
            for name, count in self.tests.items()
        ]
        opening = f"From the few data behind {', '.join(sources)}, the {100 * self.level:g}% band on"
        if self.low is not None:
            return f"{opening} the service life is {self._years(self.low)} to {self._years(self.high)} years."
        when = "" if self.times is None else f" at {self.times[self._place]:g} years"
        low, high = at(self.beta_low, self._place), at(self.beta_high, self._place)
        return f"{opening} β{when} is {low:z.2f} to {high:z.2f}."

    def _lines(self) -> list[str]:
        lines = [self._sentence()]
        if self.low is not None:
            lines.append(
                f"At β = {self.target_beta:.4g} its median is {self._years(self.median)} years, and the "
                f"problem as given has {self._years(self.as_given)}."
            )
        if self.doubled or self._doubled_beta:
            ends = [self._years(life) for life in (self.doubled or ())[::2]]
            ends = ends or [f"{beta:z.2f}" for beta in self._doubled_beta or ()]
            lines.append(
                f"With twice the tests it would be {' to '.join(ends)}{' years' * bool(self.doubled)}, "
                "if they gave the same means and sds."
            )
        if len(self.shares) > 1 and not math.isnan(next(iter(self.shares.values()))):
            rows = [(name, f"{share:.0%}") for name, share in self.shares.items()]
            lines += [f"The data on {rows[0][0]} widen it most.", ""]
            lines += aligned([("Variable", "Share of the band"), *rows], left=1)
        tail = (1 - self.level) / 2
        table = [["Age (years)", f"β, {100 * tail:.3g}%", "Median", f"β, {100 - 100 * tail:.3g}%"]]
        for k in shown_ages(self.times):
            betas = (f"{at(each, k):z.2f}" for each in (self.beta_low, self.beta_median, self.beta_high))
            table.append(["" if self.times is None else f"{self.times[k]:g}", *betas])
        how = f"{self.draws:,} draws of the means and sds, seed {self.seed}."
        if errors := [each for each in (self.std_errors or ())[::2] if math.isfinite(each)]:
            how += (
                f" Their number leaves a sampling error of up to {max(errors):.2g} years in the band's ends."
            )
        return [*lines, "", *aligned([row[self.times is None :] for row in table]), "", how]

    def _records(self) -> list[dict[str, Any]]:
        return [
            cells | {name: at(getattr(self, name), k) for name in ("beta_low", "beta_median", "beta_high")}
            for k, cells in enumerate(age_cells(self.times))
        ]

    def _draw(self, figure: "Figure") -> None:
        axes, label = figure.subplots(), f"{100 * self.level:g}% band from few data"
        low, median, high = (np.atleast_1d(x) for x in (self.beta_low, self.beta_median, self.beta_high))
        seen = np.concatenate([low, median, high, [self.target_beta or 0.0]])
        floor, ceiling = seen[np.isfinite(seen)].min() - 0.3, seen[np.isfinite(seen)].max() + 0.3
        ceiling = min(ceiling, max(high.min(), self.target_beta or 0.0) + 3)
        low, median, high = (np.clip(each, floor - 1, ceiling + 1) for each in (low, median, high))
        if self.times is None or len(self.times) == 1:
            axes.errorbar([0], median, [median - low, high - median], fmt="o", capsize=6, label=label)
            axes.set(xticks=[])
        else:
            ahead = self.times > self.problem.get("survived_to", -1.0)
            axes.fill_between(self.times[ahead], low[ahead], high[ahead], alpha=0.25, lw=0, label=label)
            axes.plot(self.times[ahead], median[ahead], label="median")
            axes.set(xlabel="Age (years)")
        if self.target_beta is not None:
            axes.axhline(self.target_beta, color="grey", ls="--", label=f"target β = {self.target_beta:g}")
        axes.set(ylabel="Reliability index β", ylim=(floor, ceiling))
        axes.grid(alpha=0.3)
        axes.legend()
