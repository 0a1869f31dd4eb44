"""Importance factors, from the design point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import FilePath, Floats
from relcore._problem.problem import Problem, checked_problem
from relcore._problem.record import answers
from relcore._results.base import BaseResult
from relcore._results.figures import new_figure, plain_label
from relcore._results.tabular import age_cells, aligned, at, shown_ages
from relcore.methods._common.capabilities import takes
from relcore.methods._form import form

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ImportanceFactors(BaseResult):
    """By variable, an array over the ages, or a float with no ages.

    Attributes
    ----------
    factors
        α², its share of the variance of the margin linearised at the design point. They sum to 1.
    alpha
        Positive for a variable that resists failure, and negative for one that drives it.
    beta, notes
        Those of the FORM result.
    """

    times: Floats | None
    factors: Mapping[str, Any]
    alpha: Mapping[str, Any]
    beta: Any

    def _lines(self) -> list[str]:
        shown = shown_ages(self.times)
        shown = shown if len(shown) <= 6 else sorted({shown[0], *shown[::-2]})
        ages = ["Factor"] if self.times is None else [f"{self.times[k]:g} years" for k in shown]
        rows = [["Variable", *ages, "α" if self.times is None else "Last α"]]
        for name in self._ranked():
            factors = (f"{at(self.factors[name], k):.1%}" for k in shown)
            rows.append([name, *factors, f"{at(self.alpha[name], -1):+.3f}"])
        rows.append(["β", *(f"{at(self.beta, k):.3f}" for k in shown), ""])
        return ["Importance factors α², by FORM", "", *aligned(rows)]

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """The factors, stacked over the ages; or as bars for one age."""
        names = self._ranked()
        labels = [plain_label(name) for name in names]
        figure = new_figure()
        axes = figure.subplots()
        if self.times is None or len(self.times) == 1:
            axes.barh(labels[::-1], [100 * at(self.factors[name], -1) for name in names[::-1]])
            axes.set(xlabel="Importance factor α² (%)")
        else:
            axes.stackplot(
                self.times, *(100 * self.factors[name] for name in names), labels=labels, alpha=0.8
            )
            axes.set(xlabel="Age (years)", ylabel="Importance factor α² (%)", ylim=(0, 100))
            axes.margins(x=0)
            figure.legend(loc="outside right center", frameon=False, reverse=True)
        axes.set_title(plain_label(title or ""))
        return self._finish(figure, path)

    def _ranked(self) -> list[str]:
        return sorted(self.factors, key=lambda name: -np.nan_to_num(at(self.factors[name], -1)))

    def _records(self) -> list[dict[str, Any]]:
        return [
            cells | {"variable": name, "factor": at(factor, k), "alpha": at(self.alpha[name], k)}
            for k, cells in enumerate(age_cells(self.times))
            for name, factor in self.factors.items()
        ]


@answers
def importance_factors(
    problem: Problem,
    times: Any = None,
    *,
    restarts: int | None = None,
    max_calls: int | None = None,
    executor: "Executor | None" = None,
) -> ImportanceFactors:
    """Each variable's share of the uncertainty at the most likely point of failure, from `rc.form`."""
    try:
        result = form(problem, times, restarts=restarts, max_calls=max_calls, executor=executor)
    except InputError as refusal:
        formulation = checked_problem(problem)._formulation()
        if formulation.spot is None and (formulation.renewed or not takes("form", formulation)):
            refusal.args = (f"{refusal} For the variables' shares, use rc.sensitivity.sobol_indices.",)
        raise
    alpha = result.alpha or {}
    return ImportanceFactors(
        times=result.times,
        factors={name: value**2 for name, value in alpha.items()},
        alpha=alpha,
        beta=result.beta,
        notes=result.notes,
    )
