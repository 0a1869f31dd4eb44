"""What stands in for a slow function: a process over its own arguments, so that every age shares the runs."""

import math
from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore._program.calls import Calls
from relcore._program.python_function import PythonFunction
from relcore.methods._slow.process import KINDS, Classifier, Kind, Process, refitted

_GROWTH = 1.35  # in the runs, after which the parameters are found again
_LOST = 1.0  # a kind whose misfit a run is this far behind sits out the next fit
_SKEWED = (
    12.0  # a positive argument whose highest values are so many times its median is taken as a logarithm
)


class Surrogate:
    """It takes the place of the function in a program.

    Attributes
    ----------
    x, y : the arguments and margins of the runs so far. A failed run's margin is NaN.
    """

    def __init__(self, function: PythonFunction, calls: Calls, spread: Floats, *, is_margin: bool) -> None:
        """`spread` holds arguments from all over their range. Of a margin, the sign is enough."""
        self.function, self.calls, self.is_margin = function, calls, is_margin
        low, middle, high = np.quantile(spread, [0.002, 0.5, 0.998], axis=0)
        self._is_log = (spread.min(axis=0) > 0) & (high > _SKEWED * middle) & (middle > 3 * low)
        spread = self._logged(spread)
        self._centre = spread.mean(axis=0)
        self._width = np.where(np.ptp(spread, axis=0) > 0, spread.std(axis=0), np.inf)
        self._kinds, self._shapes = list(KINDS), dict[str, Kind]()
        self._fitted_to = 0
        self.margin: Process | None = None
        self.success: Process | None = None  # above 0 where runs do not fail
        self._read()

    @property
    def is_flat(self) -> bool:
        """Whether the runs have shown nothing but one value."""
        return len(np.unique(self.y)) < 2

    def scaled(self, x: Floats) -> Floats:
        return np.clip((self._logged(x) - self._centre) / self._width, -1e3, 1e3)

    def _logged(self, x: Floats) -> Floats:
        return np.where(self._is_log, np.log(np.maximum(x, 1e-300)), x) if self._is_log.any() else x

    def run(self, x: Floats) -> Floats:
        """The margins at these arguments, as far as the calls go. The rest are NaN."""
        rows = np.flatnonzero(np.isfinite(x).all(axis=1))[: int(min(self.calls.left, len(x)))]
        samples = [dict(zip(self.function.names, row, strict=True)) for row in x[rows].tolist()]
        margins = np.full(len(x), np.nan)
        margins[rows] = self.calls.margins(self.function.model, samples)
        return margins

    def fit(self) -> None:
        self._read()
        x, worked = self.scaled(self.x), ~np.isnan(self.y)
        y = _within_reach(self.y[worked])
        is_due = len(x) >= _GROWTH * self._fitted_to
        if self.is_margin and 2 * len(np.unique(y)) < len(y) and 0 < np.count_nonzero(y > 0) < len(y):
            self.margin = self._classified("margin", x[worked], y > 0, is_due)
        elif len(y):
            best = min(self._kinds, key=lambda kind: kind.misfit)
            # A run that the process cannot explain calls for new parameters at once.
            if is_due or best.theta is None or Process(best, x[worked], y).widening > 3:
                self._refit(x[worked], y)
            self.margin = Process(min(self._kinds, key=lambda kind: kind.misfit), x[worked], y)
        if not worked.all():
            self.success = self._classified("success", x, worked, is_due)
        self._fitted_to = len(x) if is_due else self._fitted_to

    def __call__(self, arguments: list[Any], size: int) -> Floats:
        x = self.scaled(rows_of(arguments, size))
        return self._joined(*(None if each is None else each.mean(x) for each in (self.margin, self.success)))

    def shifted(self, x: Floats, shifts: Floats) -> Floats:
        """Margins by shift and point, each shift being in standard deviations towards safety."""
        x, bands = self.scaled(x), []
        for process, side in ((self.margin, 1.0), (self.success, -1.0 if self._failed_is_safe else 1.0)):
            mean, sd = (None, 0.0) if process is None else process.mean_and_sd(x)
            bands.append(None if mean is None else mean + side * shifts[:, None] * sd)
        return self._joined(*bands)

    def covariance(self, x: Floats) -> Floats:
        """Of the errors, where the doubt about failed runs counts in proportion to how near it comes."""
        x = self.scaled(x)
        total = np.zeros((len(x), len(x)))
        for process in filter(None, (self.margin, self.success)):
            mean, sd = process.mean_and_sd(x)
            share = np.exp(-0.25 * np.minimum((mean / sd) ** 2, 50.0)) / sd
            total += process.covariance(x) * np.outer(share, share)
        return total

    @property
    def _failed_is_safe(self) -> bool:
        return self.success is not None and self.calls.stand_in(self.function.model.handling) > 0

    def _joined(self, margin: Any, success: Any) -> Floats:
        if success is None:
            assert self.margin is not None
            return self.margin.scale.outward(margin)
        if self.margin is None:
            return np.full(success.shape, 1.0 if self._failed_is_safe else -1.0)
        steep = 100 * success  # so that it decides near failed runs alone
        return self.margin.scale.outward(
            np.maximum(margin, -steep) if self._failed_is_safe else np.minimum(margin, steep)
        )

    def _classified(self, what: str, x: Floats, is_above: Any, is_due: bool) -> Classifier:
        signs = np.where(is_above, 1.0, -1.0)
        if is_due or what not in self._shapes:
            self._shapes[what] = Classifier.best_kind(x, signs)
        return Classifier(self._shapes[what], x, signs)

    def _read(self) -> None:
        runs, names = self.calls.runs_of(self.function.model), self.function.names
        self.x = np.array([[run.inputs[name] for name in names] for run in runs]).reshape(
            len(runs), len(names)
        )
        self.y = np.array([run.margin for run in runs])

    def _refit(self, x: Floats, y: Floats) -> None:
        least = min(kind.misfit for kind in self._kinds)
        self._kinds = [
            Kind(kind.smoothness, kind.is_squeezed, kind.theta)
            if least + _LOST < kind.misfit < math.inf and len(y) > 60 and kind.smoothness != 1.5
            else refitted(kind, x, y)
            for kind in self._kinds
        ]


def rows_of(arguments: list[Any], size: int) -> Floats:
    """The engine's arguments of a call, as a row for each sample."""
    rows = np.empty((size, len(arguments)))
    for column, values in enumerate(arguments):
        rows[:, column] = values
    return rows


def _within_reach(y: Floats) -> Floats:
    """An infinite margin as the largest of its sign, and a common margin of 0, which fails, as below 0."""
    finite = np.abs(y[np.isfinite(y)])
    largest = float(finite.max(initial=0.0)) or 1.0
    y = np.clip(y, -largest, largest)
    if np.count_nonzero(y == 0) > 1:
        y = y - 0.5 * y[y > 0].min(initial=largest)
    return y
