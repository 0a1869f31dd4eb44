"""The years ahead and their prices, counted as `life_cycle_cost` counts them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore import special
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore.decisions._costs import Costs
from relcore.decisions._cycle import SLACK, discount

_MOST_YEARS = 300
_TIE = 1e-12  # relative: costs this close are equal but for rounding


@dataclass(frozen=True)
class Flows:
    """For each year of a cycle, or of the whole plan: the chance of a repair at its start and of a failure
    within it, and the expected number and price of inspections. Any axes before the last are replicates.
    """

    repairs: Floats
    failures: Floats
    inspections: Floats
    fees: Floats

    @classmethod
    def empty(cls, *shape: int) -> "Flows":
        return cls(*np.zeros((4, *shape)))


@dataclass(frozen=True)
class Horizon:
    """Repairs may be made at whole years from `age`. The date `years` is the end, and stands for never."""

    age: float
    design_life: float
    costs: Costs
    target_beta: float | None
    is_yearly: bool

    def __post_init__(self) -> None:
        if self.years > _MOST_YEARS:
            raise InputError(f"Inspections are planned for at most {_MOST_YEARS} years. Shorten design_life.")
        self.costs._price("construction", None), self.costs._price("repair", None)

    @cached_property
    def years(self) -> int:
        return max(math.ceil(self.design_life - self.age - SLACK), 1)

    @cached_property
    def target_pf(self) -> float:
        return math.inf if self.target_beta is None else float(special.ndtr(-self.target_beta))

    @cached_property
    def discounts(self) -> Floats:
        return discount(np.arange(self.years), self.costs.discount_rate)

    @cached_property
    def repair_prices(self) -> Floats:
        return self.costs._price("repair", None) * self.discounts

    @cached_property
    def failure_prices(self) -> Floats:
        """Of a failure in each year, at its middle. The design life may cut the last year short."""
        starts = np.arange(self.years)
        lengths = np.minimum(self.design_life - self.age - starts, 1.0)
        return self.costs.failure * lengths * discount(starts + lengths / 2, self.costs.discount_rate)

    def date_of(self, t: float) -> int:
        """The first date on which an inspection at this age of the structure can be acted on."""
        if t < self.age - SLACK:
            raise InputError(
                f"An inspection at {t:g} years lies in the past: the present age is {self.age:g}. Give a "
                "later age, or add what it found with problem.given(...)."
            )
        if (date := year_after(t - self.age)) >= self.years:
            raise InputError(
                f"An inspection at {t:g} years is too late for any repair within the design life of "
                f"{self.design_life:g}. Both count from construction."
            )
        return date

    def pf(self, held: Any, before: Any, after: Any) -> Floats:
        """What the target limits, from some lives' weight and its part that has failed by a year's ends."""
        failed, exposed = (after - before, held - before) if self.is_yearly else (after, held)
        with np.errstate(all="ignore"):
            return np.where(exposed > _TIE * held, np.clip(failed / exposed, 0.0, 1.0), np.greater(held, 0))

    def cost(self, flows: Flows, start: int, onward: Floats) -> float:
        """Of a cycle that begins on a date, where `onward` is all that follows from a repair on each."""
        left = self.years - start
        return float(
            flows.fees[:left] @ self.discounts[start:]
            + flows.failures[:left] @ self.failure_prices[start:]
            + flows.repairs[:left] @ onward[start:-1]
        )

    def onward(self, flows: Flows) -> Floats:
        """The cost from a repair on each date, if every cycle then runs like this one."""
        onward = np.zeros(self.years + 1)
        for start in reversed(range(self.years)):
            onward[start] = self.repair_prices[start] + self.cost(flows, start, onward)
        return onward

    def costs_by_repair(self, held: Any, failed: Floats, date: int, onward: Floats) -> Floats:
        """The cost from a date on, of lives that wait 0, 1, ... years for their repair; inf past the target.

        `failed` has a row for that date and each later one, and a column for each group of lives.
        """
        end = date + len(failed) - 1
        risks = np.diff(failed, axis=0) * self.failure_prices[date:end, None]
        risks[self.pf(held, failed[:-1], failed[1:]) > self.target_pf] = np.inf
        return (
            np.vstack([np.zeros_like(failed[:1]), risks.cumsum(axis=0)]) + held * onward[date : end + 1, None]
        )

    def best_repair(self, failed: Floats, start: int, onward: Floats, *, earliest: int) -> tuple[int, float]:
        """For a cycle with no inspections: the year of its repair, and the cost from its start."""
        costs = self.costs_by_repair(1.0, failed[: self.years - start + 1, None], start, onward)
        year = earliest + int(latest_least(costs[earliest:])[0])
        return year, float(costs[year, 0])

    def without_inspections(self, failed: Floats) -> tuple[Floats, list[int]]:
        """For a repair on each date: the least cost from it on, and the years until the next."""
        if (pf := float(self.pf(1.0, failed[0], failed[1]))) > self.target_pf:
            raise InputError(
                f"β is {-special.ndtri(pf):.3g} in the first year after a repair, below the target of "
                f"{self.target_beta:.4g}, so no plan can keep it. Give a better repair, as repaired=."
            )
        onward, waits = np.zeros(self.years + 1), [0] * self.years
        for start in reversed(range(self.years)):
            waits[start], cost = self.best_repair(failed, start, onward, earliest=1)
            onward[start] = self.repair_prices[start] + cost
        return onward, waits


def year_after(years: float) -> int:
    return max(math.ceil(years - SLACK), 0)


def latest_least(costs: Floats) -> Any:
    """For each column, the last row of least cost: of equal plans, the one that repairs latest."""
    is_least = costs <= costs.min(axis=0) * (1 + _TIE)
    return len(costs) - 1 - np.argmax(is_least[::-1], axis=0)
