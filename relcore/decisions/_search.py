"""Where β, as a function of one input, meets a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from relcore._base.errors import ConvergenceError, InputError, ModelError
from relcore._results.result import Result
from relcore.decisions._analysis import TooFewSamples, beta_error, check_resolution, judged

_WIDEST_GAP = 40.0  # stands in for an infinite β
_SCAN_POINTS = 9
_FIRST_STRIDE = 0.1
_STRIDE_GROWTH = 1.5
_MOST_STRIDES = 12  # they reach a factor of 10^11
_MOST_RETREATS = 8
_CLEAR = 15  # standard errors of β, between two runs that give a slope
_NEAR_ENOUGH = 0.3  # standard errors of β above the target: closer than this, the search would chase noise


@dataclass
class RootSearch:
    """The runs made so far, by the input's value."""

    name: str
    target_beta: float
    run: Callable[[float], Result]
    results: dict[float, Result] = field(default_factory=dict)

    def beta(self, value: float) -> float:
        if value not in self.results:
            result = self.run(value)
            check_resolution(result, self.target_beta)
            if math.isnan(judged(result)):
                raise ConvergenceError(f"The method gave no β at {self.name} = {value:g}.")
            self.results[value] = result
        return judged(self.results[value])

    def gap(self, value: float) -> float:
        return min(max(self.beta(value) - self.target_beta, -_WIDEST_GAP), _WIDEST_GAP)

    def noise(self, value: float) -> float:
        """The standard error of β in a run already made, or 0 where it has none."""
        return float(np.nan_to_num(self._error(value), posinf=0))

    def _error(self, value: float) -> float:
        return judged(self.results[value], beta_error(self.results[value]))

    def is_safe(self, value: float) -> bool:
        return self.gap(value) >= 0

    def bracket_within(self, low: float, high: float) -> tuple[float, float]:
        """The one crossing between the bounds, by a scan, since β may have a peak or a trough."""
        spread = np.geomspace if low > 0 and high > 20 * low else np.linspace
        values = spread(low, high, _SCAN_POINTS).tolist()
        crossings = [(a, b) for a, b in pairwise(values) if self.is_safe(a) != self.is_safe(b)]
        if not crossings:
            raise InputError(f"{self._no_crossing()} Widen the bounds, or leave them out.")
        if crossings[1:]:
            places = " and ".join(f"{a:.4g} to {b:.4g}" for a, b in crossings)
            raise InputError(
                f"β crosses the target more than once: at {self.name} from {places}. Give bounds around one."
            )
        return crossings[0]

    def bracket_from(self, start: float, scale: float, *, stays_positive: bool) -> tuple[float, float]:
        """Walk out from the start in growing strides, always on the side that is nearer the target."""
        self.beta(start)
        fronts = [_Front(start, direction, scale, stays_positive) for direction in (1, -1)]
        obstacles = {}
        while open_fronts := [front for front in fronts if front.is_open]:
            front = min(open_fronts, key=lambda each: (abs(self.gap(each.value)), each.strides))
            trial = front.next_value()
            try:
                self.beta(trial)
            except TooFewSamples:
                raise
            except (InputError, ModelError, ConvergenceError) as error:
                obstacles[front.direction] = f" At {trial:.4g}: {error}"
                front.retreat()
                continue
            if self.is_safe(trial) != self.is_safe(start):
                return min(trial, front.value), max(trial, front.value)
            front.advance(trial)
        if stays_positive and (bracket := self._bracket_below_zero(fronts[1].value, start)):
            return bracket
        raise InputError(
            f"{self._no_crossing()} Vary another input, or give bounds.{''.join(obstacles.values())}"
        )

    def _bracket_below_zero(self, smallest: float, start: float) -> tuple[float, float] | None:
        """A positive value is scaled and so never reaches 0, though a temperature or an offset may."""
        for trial in (0.0, -start, -10 * start):
            try:
                if self.is_safe(trial) != self.is_safe(start):
                    return trial, smallest
            except (InputError, ModelError, ConvergenceError):
                return None
            smallest = trial
        return None

    def _no_crossing(self) -> str:
        betas = [self.beta(value) for value in self.results]
        verdict = "met" if min(betas) >= self.target_beta else "missed"
        return (
            f"The target β = {self.target_beta:.4g} is {verdict} at every {self.name} tried, from "
            f"{min(self.results):.4g} to {max(self.results):.4g}: β lies from {min(betas):.3g} to "
            f"{max(betas):.3g}."
        )

    def safe_root(self, low: float, high: float) -> float:
        """The value nearest the crossing that was run and met the target."""
        from scipy.optimize import brentq

        def misfit(value: float) -> float:
            gap, window = self.gap(value), _NEAR_ENOUGH * self.noise(value)
            return 0.0 if 0 <= gap <= window else gap - window / 2

        tolerance = 1e-9 if self.results[low].seed is None else 1e-5
        root = brentq(misfit, low, high, xtol=tolerance * (high - low), rtol=tolerance, maxiter=200)
        safe = [value for value in self.results if low <= value <= high and self.is_safe(value)]
        return min(safe, key=lambda value: abs(value - root))

    def std_error(self, root: float) -> float:
        """The error of β at the root, over the slope to the nearest run that differs far beyond that error.

        Every run within noise of the root had a say in where the search ended, so their errors count too.
        """
        rises = {value: abs(self.beta(value) - self.beta(root)) for value in self.results}
        error = self._error(root)
        near = [self.noise(value) for value in rises if rises[value] <= 5 * max(error, self.noise(value))]
        rises = {value: rise for value, rise in rises.items() if 0 < rise < math.inf}
        if not (rises and near):
            return math.nan
        error = max(error, math.sqrt(np.mean(np.square(near))))
        clear = min(_CLEAR * error, max(rises.values()))
        other = min((value for value in rises if rises[value] >= clear), key=lambda v: abs(v - root))
        return error * abs(other - root) / rises[other]


@dataclass
class _Front:
    value: float
    direction: int
    scale: float
    stays_positive: bool
    stride: float = _FIRST_STRIDE
    strides: int = 0
    retreats: int = 0

    @property
    def is_open(self) -> bool:
        return self.strides < _MOST_STRIDES and self.retreats < _MOST_RETREATS

    def next_value(self) -> float:
        if self.stays_positive:
            return self.value * math.exp(self.direction * self.stride)
        return self.value + self.direction * self.scale * math.expm1(self.stride)

    def advance(self, value: float) -> None:
        self.value, self.strides = value, self.strides + 1
        self.stride *= 1 if self.retreats else _STRIDE_GROWTH

    def retreat(self) -> None:
        """The input cannot go that far, so come up to its limit in shorter strides."""
        self.stride, self.retreats = self.stride / 2, self.retreats + 1
