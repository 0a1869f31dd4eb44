"""One year of repair, or none, for each member: an integer programme under each year's budget.

Arrays have a row for each member, and a column for each year of repair with a last one for no repair. A plan
gives each member's column.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from relcore._base.types import Floats, Integers

_FEW, _NODES_IF_FEW = 80, 2000  # so few choices can be searched to the end
_CLOSE_ENOUGH = 1e-4  # a gap, where the search has only a core
_ROUNDING = 1e-9
_SOLVERS_SLACK = 4e-6  # by which a limit may be passed within the solver's own tolerances
_LARGEST_COST = 1e5  # to the solver, whose tolerances are absolute


class Effort(NamedTuple):
    """A limit on the integer search. Unlike a time limit, it gives the same answer on a slow machine."""

    core: int  # choices that it may try, beside those of the linear programme's optimum
    nodes: int


FULL, LIGHT = Effort(150, 30), Effort(40, 1)


class Funded(NamedTuple):
    plan: Integers
    gap: float  # the share of its cost that the best programme which is as safe might still save


@dataclass(frozen=True)
class Funding:
    """`shortfall` is above 0 where a choice leaves a member below a safety target. It is made least first."""

    price: Floats
    cost: Floats
    shortfall: Floats

    def total(self, plan: Integers) -> float:
        return math.fsum(_chosen(self.cost, plan))

    def spending(self, plan: Integers) -> Floats:
        return np.bincount(plan, self.price, self.cost.shape[1])[:-1].astype(float)

    @cached_property
    def is_safest(self) -> Any:
        return self.shortfall <= self.shortfall.min(axis=1, keepdims=True) + _ROUNDING

    @cached_property
    def leanest(self) -> Integers:
        """The plan that makes each member as safe as a repair can, with the lowest peak of spending."""
        is_open = self.is_safest.copy()
        is_open[is_open[:, -1], :-1] = False
        plan, spent = np.full(len(is_open), is_open.shape[1] - 1), np.zeros(is_open.shape[1])
        pressed = np.flatnonzero(~is_open[:, -1])
        for row in pressed[np.lexsort((-self.price[pressed], is_open[pressed].sum(axis=1)))]:
            plan[row] = np.argmin(np.where(is_open[row], spent, np.inf))
            spent[plan[row]] += self.price[row]
        found = self._least(np.where(is_open, 0.0, np.inf), None, LIGHT)[0] if spent.any() else None
        return plan if found is None else min(plan, found, key=lambda each: self.spending(each).max())

    def best(self, budget: Floats, rivals: Iterable[Integers] = (), effort: Effort = FULL) -> Funded:
        """The safest plan within the budget, and of those the cheapest. It is no worse than any rival."""
        nothing = np.full(len(self.cost), len(budget))
        plans = [each for each in (nothing, self.leanest, *rivals) if self._fits(each, budget)]
        is_safer = self.shortfall < self.shortfall[:, -1:] - _ROUNDING
        is_open = is_safer | (self.cost < self.cost[:, -1:])
        is_open[:, :-1] &= self.price[:, None] <= budget * (1 + _ROUNDING)
        is_open[:, -1] = True
        cost = np.where(is_open, self.cost, np.inf)
        plan, bound = self._least(np.where(self.is_safest, cost, np.inf), budget, effort)
        if plan is None:
            is_safer[:, -1] = True
            safest, _ = self._least(np.where(is_open & is_safer, self.shortfall, np.inf), budget, effort)
            safest = min(plans if safest is None else [*plans, safest], key=self._merit)
            plan, bound = self._least(cost, budget, effort, _chosen(self.shortfall, safest).sum())
            plans.append(safest)
            if plan is None or self.total(plan) - bound > _CLOSE_ENOUGH * bound:
                plans += self._around(safest, cost, budget, effort)
        plan = min(plans if plan is None else [plan, *plans], key=self._merit)
        total = self.total(plan)
        gap = 1 - max(bound, cost.min(axis=1).sum()) / total if total else 0.0
        return Funded(plan, gap if gap > _ROUNDING else 0.0)

    def _around(self, safest: Integers, cost: Floats, budget: Floats, effort: Effort) -> list[Integers]:
        """Where the safety repairs fit so tightly that the search finds no other way, they stay put."""
        own = _chosen(self.shortfall, safest)[:, None]
        is_open = self.shortfall <= own + _ROUNDING
        is_held = ~is_open[:, -1]
        is_open[is_held] = np.arange(cost.shape[1]) == safest[is_held, None]
        plan, _ = self._least(np.where(is_open, cost, np.inf), budget, effort)
        return [] if plan is None else [plan]

    def _merit(self, plan: Integers) -> tuple[float, float]:
        return round(math.fsum(_chosen(self.shortfall, plan)), 6), self.total(plan)

    def _fits(self, plan: Integers, budget: Floats) -> bool:
        return bool(np.all(self.spending(plan) <= budget * (1 + _ROUNDING)))

    def _least(
        self, cost: Floats, budget: Floats | None, effort: Effort, shortfall: float | None = None
    ) -> tuple[Integers | None, float]:
        """The best plan found, and a bound on the best that there is. An infinite cost bars a choice.

        With no budget, it is the highest spending of any year that is made least.
        """
        if not np.isfinite(cost).any(axis=1).all():
            return None, 0.0
        rows, columns = np.nonzero(np.isfinite(cost))
        years, money = cost.shape[1] - 1, self.price.max() or 1.0
        uses = sparse.csr_array(
            (self.price[rows] / money, (columns, np.arange(len(rows)))), shape=(years + 1, len(rows))
        )[:years]
        limits = np.zeros(years) if budget is None else budget / money
        if shortfall is not None:
            uses = sparse.vstack([uses, sparse.csr_array(self.shortfall[None, rows, columns])])
            limits = np.append(limits, shortfall)
        unit = cost[rows, columns].max() / _LARGEST_COST or 1.0
        model = _Model(cost[rows, columns] / unit, rows, sparse.csc_array(uses), limits, budget is None)
        picked, bound = model.solved(effort)
        if picked is not None and budget is not None and not self._fits(columns[picked], budget):
            limits[:years] = np.maximum(limits[:years] - _SOLVERS_SLACK * (1 + limits[:years]), 0.0)
            picked, _ = model.solved(effort)
            picked = picked if picked is not None and self._fits(columns[picked], budget) else None
        return None if picked is None else columns[picked], bound * unit


def _chosen(values: Floats, plan: Integers) -> Floats:
    return values[np.arange(len(plan)), plan]


@dataclass(frozen=True)
class _Model:
    """One choice of each member's, with `uses` within `limits`.

    A last, continuous variable is the peak that takes the place of the limits. Or it is 1, and carries the
    cost of the members that are settled, so that the solver's gap is that of the whole.
    """

    cost: Floats
    member: Integers
    uses: Any
    limits: Floats
    is_peak: bool

    def solved(self, effort: Effort) -> tuple[Integers | None, float]:
        """The choices that are picked, in the members' order, and a bound on their cost."""
        is_kept, floor, ceiling = np.ones(len(self.cost), dtype=bool), 0.0, math.inf
        is_whole = len(self.cost) - self.member[-1] - 1 <= max(effort.core, _FEW)
        if not is_whole:
            if (core := self._core(effort.core)) is None:
                return None, 0.0
            is_kept, floor, ceiling = core
        is_settled = is_kept & (np.bincount(self.member, is_kept) == 1)[self.member]
        free, settled = np.flatnonzero(is_kept & ~is_settled), self.cost[is_settled].sum()
        uses, each_once = self._constraints(free)
        found = optimize.milp(
            np.append(self.cost[free], _LARGEST_COST if self.is_peak else settled),
            integrality=np.append(np.ones(len(free)), 0),
            bounds=optimize.Bounds(
                np.append(np.zeros(len(free)), not self.is_peak),
                np.append(np.ones(len(free)), math.inf if self.is_peak else 1.0),
            ),
            constraints=[
                optimize.LinearConstraint(uses, ub=self.limits - self.uses @ is_settled + _ROUNDING),
                *([optimize.LinearConstraint(each_once, 1, 1)] if len(free) else []),
            ],
            options={
                "node_limit": _NODES_IF_FEW if is_whole and len(free) <= _FEW else effort.nodes,
                "presolve": False,  # it is slower here, and makes some versions of the solver print
                "mip_rel_gap": 0.0 if is_whole else _CLOSE_ENOUGH,
            },
        )
        if found.x is None:
            return None, floor
        is_settled[free[found.x[:-1] > 0.5]] = True
        proven = found.mip_dual_bound if len(free) else found.fun
        return np.flatnonzero(is_settled), max(floor, min(proven, ceiling))

    def _core(self, size: int) -> tuple[Any, float, float] | None:
        """The choices nearest to the linear programme's optimum; its cost; and the least with any other.

        A plan costs at least that optimum plus the reduced cost of each of its choices.
        """
        uses, each_once = self._constraints(np.arange(len(self.cost)))
        relaxed = optimize.linprog(
            np.append(self.cost, _LARGEST_COST * self.is_peak),
            A_ub=uses,
            b_ub=self.limits + _ROUNDING,
            A_eq=each_once,
            b_eq=np.ones(each_once.shape[0]),
            method="highs-ds",
        )
        if not relaxed.success:
            return None
        shares, reduced = relaxed.x[:-1], np.maximum(relaxed.lower.marginals[:-1], 0.0)
        is_kept = shares > _ROUNDING
        is_split = np.bincount(self.member, is_kept) > 1
        others = np.flatnonzero(~is_kept)
        is_kept[others[np.argsort(reduced[others], kind="stable")[:size]]] = True
        is_kept |= is_split[self.member]
        return is_kept, relaxed.fun, relaxed.fun + reduced[~is_kept].min(initial=math.inf)

    def _constraints(self, choices: Integers) -> tuple[Any, Any]:
        peak = sparse.csc_array(np.full((len(self.limits), 1), -float(self.is_peak)))
        members, places = np.unique(self.member[choices], return_inverse=True)
        each_once = sparse.csc_array(
            (np.ones(len(choices)), (places, np.arange(len(choices)))), shape=(len(members), len(choices) + 1)
        )
        return _with_small_indices(sparse.hstack([self.uses[:, choices], peak])), _with_small_indices(
            each_once
        )


def _with_small_indices(matrix: Any) -> Any:
    """Older versions of SciPy's solver take no others."""
    matrix = sparse.csc_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
