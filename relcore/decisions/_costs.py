"""Discounted life-cycle cost (Frangopol et al. 1997, as Gouveia 2017, eq. 2.2)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import non_negative, positive
from relcore._base.errors import InputError
from relcore._base.floating_point import own_errstate
from relcore._base.types import Floats
from relcore._problem.record import with_settings
from relcore._results.base import BaseResult
from relcore._results.tabular import aligned
from relcore.decisions._cycle import SLACK, discount
from relcore.decisions._repairs import RepairSchedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARTS = ("construction", "maintenance", "inspection", "repair", "failure")
_HIGHEST_RATE = 0.3
_MOST_PAYMENTS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Prices in today's money, all in one currency and for the same piece of structure.

    Parameters
    ----------
    discount_rate
        Real, a year: a cost t years ahead counts (1 + rate)^-t. Write 2% as 0.02.
    construction, repair
        Paid now, and at each repair. For `cheapest_plan`, either may be a function of the varied input.
    maintenance
        Paid at the end of each year.
    inspection, inspection_every
        Paid every so many years from now, but not at the end of the design life.
    failure
        Paid when the limit state is reached, at most once in each cycle.
    """

    discount_rate: float
    construction: float | Callable[[float], float] = 0.0
    maintenance: float = 0.0
    inspection: float = 0.0
    inspection_every: float | None = None
    repair: float | Callable[[float], float] = 0.0
    failure: float = 0.0

    def __post_init__(self) -> None:
        state = vars(self)
        for name in ("discount_rate", *PARTS):
            if name not in ("construction", "repair") or not callable(state[name]):
                state[name] = non_negative(name, state[name])
        if self.discount_rate > _HIGHEST_RATE:
            raise InputError(
                f"A discount_rate of {self.discount_rate:g} is over the limit of {_HIGHEST_RATE:g}. "
                "Write 2% as 0.02."
            )
        if self.inspection_every is not None:
            state["inspection_every"] = positive("inspection_every", self.inspection_every)
        elif self.inspection:
            raise InputError("An inspection cost needs inspection_every, in years.")

    def _price(self, name: str, value: float | None) -> float:
        price = getattr(self, name)
        if not callable(price):
            return price
        if value is None:
            raise InputError(
                f"The {name} cost is a function, which only cheapest_plan can use. Give a number."
            )
        return non_negative(f"The {name} cost at {value:g}", price(value))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LifeCycleCost(BaseResult):
    """The present value of each kind of cost. `failure` is an expected value."""

    construction: float
    maintenance: float
    inspection: float
    repair: float
    failure: float
    discount_rate: float

    @property
    def total(self) -> float:
        return math.fsum(self._fields(*PARTS).values())

    def _lines(self) -> list[str]:
        parts = self._fields(*PARTS, "total")
        rows = [(name.ljust(12), money(cost, self.total)) for name, cost in parts.items()]
        return [
            f"Life-cycle cost, discounted at {100 * self.discount_rate:.4g}% a year:",
            *aligned(rows, heading=False),
        ]

    def _data(self) -> dict[str, Any]:
        return self._fields(*PARTS, "total", "discount_rate")

    def _rows(self) -> list[Any]:
        return [("part", "present_value"), *self._fields(*PARTS, "total").items()]

    def _draw(self, figure: "Figure") -> None:
        axes, parts = figure.subplots(), list(self._fields(*PARTS).values())
        bars = axes.bar(PARTS, parts, color=[f"C{k}" for k in range(len(PARTS))])
        axes.bar_label(bars, [money(part, self.total) for part in parts])
        axes.set(ylabel=f"Present value (total {money(self.total, self.total)})")


def money(cost: float, largest: float) -> str:
    """With the decimals that give the largest cost five digits."""
    return f"{cost:,.{max(0, 4 - math.floor(math.log10(largest))) if largest > 0 else 0}f}"


@own_errstate
def life_cycle_cost(schedule: RepairSchedule, costs: Costs) -> LifeCycleCost:
    """The cost of a schedule from its present age to its design life, discounted to the present age."""
    if not isinstance(schedule, RepairSchedule):
        raise InputError(f"Expected the result of repair_schedule, not {type(schedule).__name__}.")
    construction, repair = (checked_costs(costs)._price(name, None) for name in ("construction", "repair"))
    cost = priced(schedule, costs, construction, [repair] * len(schedule.repairs))
    return replace(cost, problem=with_settings(schedule.problem, costs=costs))


def checked_costs(costs: object) -> Costs:
    if not isinstance(costs, Costs):
        raise InputError(f"costs must be a Costs(discount_rate=..., ...), not {type(costs).__name__}.")
    return costs


def priced(
    schedule: RepairSchedule, costs: Costs, construction: float, repairs: Sequence[float]
) -> LifeCycleCost:
    rate, now, years = costs.discount_rate, schedule.age, schedule.design_life - schedule.age
    maintenance, inspection = fixed_costs(costs, years)
    failures = 0.0
    for start, end, cycle in schedule._spans():
        passed = max(now - start, 0.0)
        failures += cycle.failures_from(passed, end - start, rate) * discount(start + passed - now, rate)
    return LifeCycleCost(
        construction=construction,
        maintenance=maintenance,
        inspection=inspection,
        repair=float(np.dot(repairs, discount(schedule.repairs - now, rate))),
        failure=costs.failure * failures,
        discount_rate=rate,
        notes=() if schedule.keeps_target else ("This schedule misses the target.",),
    )


def fixed_costs(costs: Costs, years: float) -> tuple[float, float]:
    """Of maintenance and of routine inspections, which no plan changes."""
    year_ends = np.append(_multiples_within(1.0, years), years)
    inspections = _multiples_within(costs.inspection_every or years, years)
    return (
        costs.maintenance * np.diff(year_ends, prepend=0) @ discount(year_ends, costs.discount_rate),
        costs.inspection * discount(inspections, costs.discount_rate).sum(),
    )


def _multiples_within(interval: float, years: float) -> Floats:
    """Leaving out both ends."""
    if years / interval > _MOST_PAYMENTS:
        raise InputError(f"A payment every {interval:g} years for {years:g} years is too many to be meant.")
    return interval * np.arange(1, math.ceil(years / interval - SLACK), dtype=np.float64)
