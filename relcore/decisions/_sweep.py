"""One input at several values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem
from relcore._problem.record import answers
from relcore._results.base import BaseResult
from relcore._results.figures import plain_label
from relcore._results.result import Result, age_at
from relcore._results.tabular import aligned
from relcore._results.target import Target
from relcore.decisions._analysis import (
    beta_label,
    check_resolution,
    coarse_ages,
    described,
    notes_of,
    provenance,
)
from relcore.decisions._answer import amount, draw_target, labelled
from relcore.decisions._input import Keep, VariedInput, checked_values, spread_kept
from relcore.decisions._matching import beta_of_target
from relcore.methods._many.analysis import Analysis, Method

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_AGES_SHOWN = 5
_MOST_IN_A_LEGEND = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(BaseResult):
    """What `sweep` found: in `results`, the method's own result for each of `values`."""

    variable: str
    unit: str
    keep: Keep
    values: Floats
    results: tuple[Result, ...]
    target_beta: float | None
    after: float | None = None

    @property
    def times(self) -> Floats | None:
        return self.results[0].times

    @property
    def pf(self) -> Floats:
        """A row for each value and, if there are ages, a column for each."""
        return self._stacked("pf")

    @property
    def beta(self) -> Floats:
        """Laid out as `pf` is."""
        return self._stacked("beta")

    @property
    def std_error(self) -> Floats:
        """The standard error of `pf`."""
        return self._stacked("std_error")

    @property
    def lives(self) -> Floats:
        """The service life at each value. NaN where it lies before the first age or beyond the last."""
        return np.array([life for life, _ in self._lives()])

    def _lives(self) -> list[tuple[float, str]]:
        """Each life, and "under" or "over" where the ages do not reach it."""
        times, target = self.times, self.target_beta
        if times is None or target is None:
            raise InputError("A service life needs a sweep with both times= and target_beta=.")
        curves = [result._curve() for result in self.results]
        found = [(beta[0] < target, age_at(ages, beta, target)) for ages, beta in curves]
        return [
            (math.nan, "under") if is_early else (math.nan, "over") if age is None else (age, "")
            for is_early, age in found
        ]

    @property
    def _has_lives(self) -> bool:
        return self.target_beta is not None and self.times is not None

    def _life_cells(self) -> list[str]:
        ages, _ = self.results[0]._curve()
        outside = {"under": f"< {ages[0]:g}", "over": f"> {ages[-1]:g}"}
        return [outside.get(side) or f"{life:#.3g}".rstrip(".") for life, side in self._lives()]

    def _stacked(self, name: str) -> Floats:
        return np.array([getattr(result, name) for result in self.results])

    def _lines(self) -> list[str]:
        columns = {labelled(self.variable, self.unit): [f"{value:g}" for value in self.values]}
        if self.times is None:
            columns |= {"pf": [f"{pf:.4g}" for pf in self.pf], "β": [f"{beta:.3f}" for beta in self.beta]}
        else:
            count = len(self.times)
            past = int(np.argmax(self.times > self.problem.get("survived_to", -1.0)))
            shown = np.unique(np.ceil(np.linspace(past, count, _MOST_AGES_SHOWN + 1)[1:]).astype(int)) - 1
            for k in shown:
                columns[f"β at {self.times[k]:.4g}"] = [f"{beta:.3f}" for beta in self.beta[:, k]]
        if self._has_lives:
            columns[f"Life at β = {self.target_beta:.4g}"] = self._life_cells()
        ages = "" if self.times is None else " Ages are in years."
        return [
            f"Sweep of {self.variable}{spread_kept(self.keep, self.after)}.{ages}",
            described(self.results),
            "",
            *aligned([list(columns), *zip(*columns.values(), strict=True)]),
        ]

    def _data(self) -> dict[str, Any]:
        data = self._fields("variable", "unit", "keep", "after", "values", "target_beta", "times")
        data |= self._fields("pf", "beta", "std_error") | provenance(self.results)
        return data | (self._life_data() if self._has_lives else {})

    def _life_data(self) -> dict[str, Any]:
        return {"lives": self.lives, "outside": [side or None for _, side in self._lives()]}

    def _rows(self) -> list[Any]:
        tables = [result._columns() for result in self.results]
        return [(self.variable, *tables[0])] + [
            (value, *row)
            for value, table in zip(self.values, tables, strict=True)
            for row in zip(*table.values(), strict=True)
        ]

    def _draw(self, figure: "Figure") -> None:
        axes, name = figure.subplots(), plain_label(labelled(self.variable, self.unit))
        if self.times is not None and len(self.times) > 1:
            self._draw_curves(figure, axes, self.times, name)
        else:
            when = "" if self.times is None else f" at {self.times[0]:g} years"
            axes.plot(self.values, self.beta.ravel(), "o-")
            axes.set(xlabel=name, ylabel=beta_label(self.results[0]) + when)
        if self.target_beta is not None:
            draw_target(axes, self.target_beta)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(ncols=2 if len(axes.lines) > 6 else 1)
        axes.grid(alpha=0.3)

    def _draw_curves(self, figure: "Figure", axes: "Axes", times: Floats, name: str) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        low, high = self.values[[0, -1]]
        # The scale's palest tenth is hard to see on white.
        colours = ScalarMappable(Normalize(low, high + 0.1 * (high - low)), "viridis")
        has_legend = len(self.values) <= _MOST_IN_A_LEGEND
        for value, beta, colour in zip(self.values, self.beta, colours.to_rgba(self.values), strict=True):
            label = plain_label(f"{self.variable} {amount(value, self.unit)}") if has_legend else None
            axes.plot(times, beta, color=colour, label=label)
        if not has_legend:
            figure.colorbar(colours, ax=axes, label=name).ax.set_ylim(low, high)
        axes.set(xlabel="Age (years)", ylabel=beta_label(self.results[0]))


@answers
def sweep(
    problem: Problem,
    variable: str,
    values: Any,
    *,
    times: Any = None,
    target_beta: float | Target | None = None,
    keep: Keep = None,
    after: float | None = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> Sweep:
    """Run the problem at each of the increasing `values` of one input.

    Parameters
    ----------
    times, target_beta
        The ages, and a target that gives each value's service life: a number or a `Target`.
    keep, after, method, options
        As for `required_value`.
    progress
        Called with the runs done and the runs planned.
    executor
        Any `concurrent.futures.Executor`. Each value is a task on one thread; the answer has the same bits.
    """
    varying = VariedInput.of(problem, variable, keep, after).matched(target_beta)
    analysis = Analysis.of(method, options)
    values, ages = checked_values("values", values), checked_times(times)
    varying.check_span(None if ages is None else ages[-1])
    target_beta = None if target_beta is None else beta_of_target(target_beta)
    results = analysis.run_all(varying.problems_at(values), ages, progress, executor)
    return swept(varying, values, results, target_beta)


def swept(varying: VariedInput, values: Floats, results: Sequence[Result], target: float | None) -> Sweep:
    if target is not None:
        for result in results:
            check_resolution(result, target)
    return Sweep(
        variable=varying.name,
        unit=varying.unit,
        keep=varying.keep,
        after=varying.after,
        values=values,
        results=tuple(results),
        target_beta=target,
        notes=(*coarse_ages(results, target), *varying.notes(), *notes_of(results)),
    )
