"""The search among rules: a coarse grid, and then steps from the best to its neighbours.

Only the best so far is kept.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore import special
from relcore._base.types import Floats
from relcore.decisions._inspecting.rule import InspectionRule
from relcore.decisions._inspecting.walk import Walk, Walker

_INTERVALS = (25, 15, 9, 5, 3, 2, 1)
_MARGINS = (0.0, 0.2, 0.5, 1.0)  # of the β for inspecting, over that for repairing
_CAUGHT = (0.5, 0.9, 0.99)  # the shares of the coming failures that the first limits on a reading would catch
_MOST_STEPS = 120  # rules tried in one descent
_WORTH_A_STEP, _WORTH_UNEVEN_AGES = 2e-4, 5e-3  # shares of the cost
_MOST_UNEVEN = 8  # inspections whose ages are moved one by one
_LOWEST_RATE = 0.01  # stands in for the discount rate, in a first guess of the β at which a repair pays


@dataclass(frozen=True)
class Choice:
    rule: InspectionRule
    walk: Walk | None
    cost: float


class Search:
    """For one member. `cost_of` prices its cycle, and `due` is the year of its repair with no inspections."""

    def __init__(self, walker: Walker, onward: Floats, cost_of: Callable[[Walk], float], due: int) -> None:
        self.walker, self.onward, self.cost_of, self.tried = walker, onward, cost_of, 0
        self._target = walker.horizon.target_beta
        self._earliest = int(walker.lives.is_repaired)
        self._due = max(due if due < walker.years else walker.years // 2, self._earliest)

    def from_a_grid(self, most_fees: float, advance: Callable[[float], None]) -> Choice:
        """The best of each technique is refined, since a coarse grid may rank them wrongly."""
        best, names = Choice(InspectionRule(), None, math.inf), list(self.walker.techniques)
        for done, name in enumerate(names if self._earliest < self.walker.years else (), start=1):
            own = min(self._on_the_grid(name, most_fees), key=lambda choice: choice.cost)
            own = self.refined(own, most_fees)
            best = own if own.cost < best.cost else best
            advance(done / len(names))
        return best

    def judged(self, rule: InspectionRule, most_fees: float) -> Choice:
        self.tried += 1
        walk = self.walker.follow(rule, self.onward, most_fees)
        if walk is None or not walk.course.visits or walk.highest_pf > self.walker.horizon.target_pf:
            return Choice(rule, None, math.inf)
        return Choice(rule, walk, self.cost_of(walk))

    def refined(self, best: Choice, most_fees: float) -> Choice:
        last = self.tried + _MOST_STEPS
        while best.walk is not None and self.tried < last:
            better = self._best_of(self._neighbours(best.rule), best, most_fees)
            if better.cost > best.cost * (1 - _WORTH_A_STEP) or better is best:
                break
            best = better
        return best

    def with_uneven_ages(self, best: Choice, most_fees: float) -> Choice:
        """The same inspections as a list, so that each can be moved, dropped or made by another technique."""
        if best.walk is None or best.rule.ages is not None:
            return best
        ages = [self.walker.lives.age + visit.at for visit in best.walk.course.visits]
        cut = (
            replace(best.rule, ages=ages[:count], every=None, first=None, inspect_beta=None)
            for count in range(1, min(len(ages), _MOST_UNEVEN) + 1)
        )
        listed = self.refined(
            self._best_of(cut, replace(best, walk=None, cost=math.inf), most_fees), most_fees
        )
        is_simpler = len(listed.rule.ages or ()) == 1
        return listed if listed.cost <= best.cost * (1 if is_simpler else 1 - _WORTH_UNEVEN_AGES) else best

    def _best_of(self, rules: Iterable[InspectionRule], best: Choice, most_fees: float) -> Choice:
        for rule in rules:
            if (choice := self.judged(rule, most_fees)).cost < best.cost:
                best = choice
        return best

    def _on_the_grid(self, name: str, most_fees: float) -> Iterator[Choice]:
        age, years = self.walker.lives.age, self.walker.years
        latest = min(self.walker.first_miss(self.walker.horizon.target_pf), years - 1)
        starts = sorted({max(min(year, latest), self._earliest) for year in (self._due // 2, self._due)})
        singles = {
            self._earliest,
            *starts,
            *(year for year in (years // 4, years // 2) if 0 < year <= latest),
        }
        beta = self._beta_that_pays()
        # Each list runs towards more inspections, and is left where they no longer pay.
        timings: list[list[dict[str, Any]]] = [[{"ages": [age + year]}] for year in sorted(singles)]
        timings += [[{"every": n, "first": age + k} for n in _INTERVALS if k + n < years] for k in starts]
        timings.append([{"inspect_beta": round(beta + margin, 2)} for margin in _MARGINS])
        repairs: list[dict[str, Any]] = [{}, {"repair_beta": beta}, {"repair_beta": round(beta + 0.5, 2)}]
        repairs += [{**limit, "repair_beta": self._target} for limit in self._limits(name)]
        for denser, how in itertools.product(timings, repairs):
            last = math.inf
            for when in denser:
                yield (choice := self.judged(InspectionRule(name, **when, **how), most_fees))
                if choice.cost > last:
                    break
                last = choice.cost

    def _beta_that_pays(self) -> float:
        """Roughly: where the risk of a year outweighs the interest on a repair. Or else the target."""
        costs, horizon = self.walker.horizon.costs, self.walker.horizon
        span = max(costs.discount_rate, _LOWEST_RATE) if horizon.is_yearly else 0.5
        pf = span * horizon.repair_prices[0] / costs.failure if costs.failure else 1.0
        beta = round(float(-special.ndtri(min(max(pf, 1e-12), 0.5))), 1) + 0.0
        return beta if self._target is None else max(beta, self._target)

    def _limits(self, name: str) -> list[dict[str, Any]]:
        if self.walker.techniques[name]._is_survey:
            return [{"repair_if_found": True}]
        lives, year = self.walker.lives, min(self._due, self.walker.years - 1)
        bands = self.walker.bands_at(name, year)
        coming = lives.failed[min(year + 10, self.walker.years)] - lives.failed[year]
        held, failing = (
            bands.totals(bands.chances(), lives.weights * part).sum(axis=0).cumsum() for part in (1.0, coming)
        )
        if not (failing[-1] > 0 and bands.edges.size):
            return []
        below = failing[:-1] / failing[-1]
        is_high_bad = below.sum() < held[:-1].sum()
        key, caught = ("repair_above", 1 - below) if is_high_bad else ("repair_below", below)
        places = sorted({int(np.argmin(np.abs(caught - share))) for share in _CAUGHT})
        return [{key: float(bands.edges[place])} for place in places]

    def _neighbours(self, rule: InspectionRule) -> Iterator[InspectionRule]:
        age = self.walker.lives.age
        if rule.every is not None and rule.first is not None:
            step = max(rule.every // 5, 1)
            yield from (replace(rule, every=n) for n in (rule.every - step, rule.every + step) if n >= 1)
            firsts = (rule.first + shift for shift in (-4, -1, 1, 4))
            yield from (
                replace(rule, first=first) for first in firsts if round(first - age) >= self._earliest
            )
        for key in ("inspect_beta", "repair_beta"):
            if (beta := getattr(rule, key)) is not None:
                lowest = -math.inf if self._target is None else self._target
                for other in sorted(
                    {max(round(beta + shift, 2), lowest) for shift in (-0.3, -0.1, 0.1, 0.3)} - {beta}
                ):
                    yield replace(rule, **{key: other})  # type: ignore[arg-type]
        for key in ("repair_above", "repair_below"):
            if (limit := getattr(rule, key)) is not None:
                edges = self.walker.bands_at(rule._names[0], min(self._due, self.walker.years - 1)).edges
                places = np.searchsorted(edges, limit) + np.array([-4, -1, 1, 4])
                for other in edges[places[(places >= 0) & (places < len(edges))]].tolist():
                    yield replace(rule, **{key: other})
        if rule.ages is not None:
            yield from self._other_lists(rule, list(rule.ages))

    def _other_lists(self, rule: InspectionRule, ages: list[float]) -> Iterator[InspectionRule]:
        names = list(rule._names) * (len(ages) // len(rule._names))
        age = self.walker.lives.age
        bounds = [age + self._earliest - 1, *ages, age + self.walker.years]
        # β forgets an earlier reading. Under a target, a second technique could be bought just for that.
        may_mix = self._target is None and not rule._repairs_on_a_reading
        for k, t in enumerate(ages):
            for moved in (t + shift for shift in (-3, -1, 1, 3)):
                if bounds[k] + 0.5 < moved < bounds[k + 2] - 0.5:
                    yield replace(rule, ages=[*ages[:k], moved, *ages[k + 1 :]])
            if len(ages) > 1:
                yield replace(rule, technique=names[:k] + names[k + 1 :], ages=ages[:k] + ages[k + 1 :])
            for other in self.walker.techniques if may_mix else ():
                if other != names[k]:
                    yield replace(rule, technique=[*names[:k], other, *names[k + 1 :]])
