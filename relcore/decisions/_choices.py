"""What each year of repair would cost and leave unsafe, for each member; and what a whole plan comes to."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.frozen import frozen
from relcore._base.types import Floats, Integers
from relcore._results.curves import beta_of
from relcore.decisions._funding import FULL, LIGHT, Funded, Funding
from relcore.decisions._programme_result import Outcome

_OTHER_BUDGETS = (0.5, 0.75, 1.0, 1.5, 2.0)  # as multiples of the budget
_MATERIAL = 0.1  # a change in β that is worth a repair, and that sampling error does not make
_SURE = 10.0  # stands for the infinite β of a pf of 0 or 1


@dataclass(frozen=True)
class LimitStateYears:
    """One limit state. Its pf has a row for each member, and a column for each year."""

    before: Floats
    after: Floats  # counted from the repair
    loss: Floats
    target: float | None

    def of(self, rows: Integers) -> "LimitStateYears":
        return LimitStateYears(self.before[rows], self.after[rows], self.loss[rows], self.target)

    def pf(self, repair: int | None, years: int | None = None) -> Floats:
        """With a repair at the start of that year, or with none."""
        pf = self.before if repair is None else np.hstack([self.before[:, :repair], self.after])
        return pf[:, : years or self.before.shape[1]]

    def margin(self, repair: int | None, years: int) -> Floats:
        return np.clip(beta_of(self.pf(repair, years)), -_SURE, _SURE) - (self.target or 0.0)

    def is_below(self, repair: int | None, years: int) -> Any:
        return self.margin(repair, years) < 0

    def shortfall(self, repair: int | None, years: int) -> Floats:
        """A year below the target counts 1, and 1 more for each unit of β. A slight change counts as none."""
        before, after = self.margin(None, years), self.margin(repair, years)
        is_slight = (before < 0) & (np.abs(after - before) < _MATERIAL)
        return np.where(after < 0, 1 - np.where(is_slight, before, after), 0.0).sum(axis=1)


class Choices:
    """The sound members' choices. A plan gives each its year of repair, or `years` for none."""

    def __init__(
        self,
        states: Mapping[str, LimitStateYears],
        price: Floats,
        safety: Collection[str],
        years: int,
        rate: float,
    ) -> None:
        self.states, self.safety, self.years, self.repairs = states, safety, years, [*range(years), None]
        self.judged = {name: each for name, each in states.items() if each.target is not None}
        discount = (1 + rate) ** -np.arange(next(iter(states.values())).before.shape[1])
        self.paid = price[:, None] * np.append(discount[:years], 0.0)
        losses = self._by_choice(states, lambda state, year: state.loss * (state.pf(year) @ discount))
        shortfall = self._by_choice(safety, lambda state, year: state.shortfall(year, years))
        self.funding = Funding(price, self.paid + losses, shortfall)
        self.is_below = {
            name: np.stack([each.is_below(year, years) for year in self.repairs], axis=1)
            for name, each in self.judged.items()
        }

    def _by_choice(
        self, names: Collection[str], value: Callable[[LimitStateYears, int | None], Floats]
    ) -> Floats:
        each = (np.column_stack([value(self.states[name], year) for year in self.repairs]) for name in names)
        return sum(each, np.zeros_like(self.paid))

    def worst_first(self, budget: Floats) -> Integers:
        """Each year's money goes down the ranking: safety first, then by the year due, then by β.

        It passes over a member that it cannot pay for, and over those that keep every target.
        """
        plan = np.full(len(self.paid), self.years)
        margins, safety_margins = (
            np.min([self.states[name].margin(None, self.years) for name in names or self.states], axis=0)
            for names in (self.judged, self.safety)
        )
        for year, left in enumerate(budget.tolist()):
            unsafe, due = self._due(self.safety, year), self._due(self.judged, year)
            is_wanted = (plan == self.years) & ((due < self.years) | (not self.judged))
            order = np.lexsort(
                (margins[:, year], due, safety_margins[:, year] * (unsafe < self.years), unsafe)
            )
            for row in order[is_wanted[order]].tolist():
                if self.funding.price[row] <= left + 1e-12 * budget[year]:
                    plan[row], left = year, left - self.funding.price[row]
        return plan

    def _due(self, names: Collection[str], start: int = 0) -> Integers:
        """Each member's first year from `start` below one of these targets, if nothing is done."""
        is_below = np.zeros((len(self.paid), self.years + 1), dtype=bool)
        is_below[:, -1] = True
        for name in names:
            is_below[:, start:-1] |= self.is_below[name][:, -1, start:]
        return is_below.argmax(axis=1)

    def figures(self, budget: Floats, rows: Integers, size: int) -> dict[str, Any]:
        """The result's fields that come of the choice. `rows` are these members' among all."""
        funding, members = self.funding, np.arange(len(rows))

        def among_all(values: Any) -> Floats:
            spread = np.full(size, np.nan)
            spread[rows] = values
            return spread

        def year_of(plan: Integers) -> Floats:
            return among_all(np.where(plan < self.years, plan, np.nan))

        def outcome(plan: Integers, gap: float | None = None) -> Outcome:
            below = {name: each[members, plan] for name, each in self.is_below.items()}
            nowhere = np.zeros((len(rows), self.years), dtype=bool)
            is_unsafe = np.any([nowhere, *(below[name] for name in self.safety)], axis=(0, 2))
            return Outcome(
                year=frozen(year_of(plan)),
                spending=frozen(funding.spending(plan)),
                below_target=frozen(np.any([nowhere, *below.values()], axis=0).sum(axis=0)),
                by_limit_state=frozen({name: each.sum(axis=0) for name, each in below.items()}),
                left_unsafe=tuple(rows[is_unsafe].tolist()),
                repair_cost=float(self.paid[members, plan].sum()),
                total=funding.total(plan),
                gap=gap,
            )

        worst = self.worst_first(budget)
        funded: dict[float, Funded] = {}
        for share in _OTHER_BUDGETS if budget.any() else (1.0,):
            rivals = [worst, *(each.plan for each in funded.values())]  # so more money never does worse
            funded[share] = funding.best(share * budget, rivals, FULL if share == 1 else LIGHT)
        plan = funded[1.0].plan
        is_helped, chosen = funding.is_safest[members, plan], outcome(*funded[1.0])
        return vars(chosen) | {
            "doing_nothing": outcome(np.full(len(rows), self.years)),
            "worst_first": outcome(worst),
            "by_budget": {share: outcome(*each) for share, each in funded.items()},
            "beyond_repair": tuple(
                sorted(set(outcome(funding.leanest).left_unsafe) & set(chosen.left_unsafe))
            ),
            "budget_needed": float(funding.spending(funding.leanest).max()),
            "saving": among_all(funding.cost[:, -1] - funding.cost[members, plan]),
            "_unfunded": tuple(rows[~is_helped].tolist()),
            "_for_safety": tuple(rows[funding.shortfall[members, plan] < funding.shortfall[:, -1]].tolist()),
            "_beta_now": {name: among_all(beta_of(each.before[:, 0])) for name, each in self.states.items()},
            "_due": {name: year_of(self._due([name])) for name in self.judged},
        }
