"""Sobol indices, as a table and a picture."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import FilePath, Floats
from relcore._results.base import BaseResult
from relcore._results.figures import new_figure, plain_label
from relcore._results.tabular import age_cells, aligned, at, index_of, sampled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIELDS = ("first_order", "first_order_error", "total", "total_error")
_ERRORS_IN_95_PERCENT = 1.96


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SobolIndices(BaseResult):
    """By variable, an array over the ages, or a float with no ages. A correlated group is named "a+b".

    Attributes
    ----------
    first_order
        The share of the variance that would go, on average, if this variable were known. Sampling error may
        take an estimate below 0.
    total
        The share that would be left if all the others were known.
    first_order_error, total_error
        Their standard errors.
    """

    quantity: str
    times: Floats | None
    first_order: Mapping[str, Any]
    total: Mapping[str, Any]
    first_order_error: Mapping[str, Any]
    total_error: Mapping[str, Any]
    samples: int
    seed: int
    engine: str

    def summary(self, t: float | None = None) -> str:
        """The indices and their standard errors at the age t (by default the last), as text."""
        return self._text([*self._lines(t), *self._period_lines()])

    def _lines(self, t: float | None = None) -> list[str]:
        k = index_of(self.times, t)
        rows = [["Variable", "First order", "Total"]]
        for name in self._ranked(k):
            rows.append(
                [
                    name,
                    *(
                        f"{at(index[name], k):.3f} ± {at(error[name], k):.3f}"
                        for _, index, error in self._orders()
                    ),
                ]
            )
        when = "" if self.times is None else f" at {self.times[k]:g} years"
        heading = f"Sobol indices of {self.quantity}{when}, ± one standard error of sampling"
        return [f"{heading}: {sampled(self.samples, self.seed, self.engine)}", "", *aligned(rows)]

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """Both indices with their 95% intervals: over the ages, or as bars for one age."""
        over_time = self.times is not None and len(self.times) > 1
        figure = new_figure(8.5, 4.2)
        names = self._ranked(-1)
        labels = [plain_label(name) for name in names]
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, (order, index, error) in zip(panels, self._orders(), strict=True):
            values = np.array([np.atleast_1d(index[name]) for name in names])
            widths = _ERRORS_IN_95_PERCENT * np.array([np.atleast_1d(error[name]) for name in names])
            caption = plain_label(f"{order} index of {self.quantity}")
            if not over_time:
                axes.barh(labels[::-1], values[::-1, 0], xerr=widths[::-1, 0])
                axes.set(xlabel=caption)
                continue
            for label, value, width in zip(labels, values, widths, strict=True):
                axes.plot(self.times, value, label=label)
                axes.fill_between(self.times, value - width, value + width, alpha=0.2)
            axes.set(xlabel="Age (years)", ylabel=caption, ylim=(-0.03, 1.03))
            axes.grid(alpha=0.3)
        if over_time:
            panels[0].legend()
        figure.suptitle(plain_label(title or ""))
        return self._finish(figure, path)

    def _orders(self) -> list[tuple[str, Mapping[str, Any], Mapping[str, Any]]]:
        return [
            ("First-order", self.first_order, self.first_order_error),
            ("Total", self.total, self.total_error),
        ]

    def _ranked(self, k: int) -> list[str]:
        return sorted(self.total, key=lambda name: -np.nan_to_num(at(self.total[name], k)))

    def _records(self) -> list[dict[str, Any]]:
        return [
            cells | {"variable": name} | {field: at(getattr(self, field)[name], k) for field in _FIELDS}
            for k, cells in enumerate(age_cells(self.times))
            for name in self.total
        ]
