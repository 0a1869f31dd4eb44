"""What one inspection is worth: a pre-posterior analysis on weighted lives."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.types import Progress
from relcore._problem.problem import Problem
from relcore._problem.record import answers
from relcore._problem.technique import Technique
from relcore._program.running import Runner
from relcore._results.target import Target
from relcore.decisions._costs import Costs
from relcore.decisions._cycle import discount
from relcore.decisions._inspecting.horizon import year_after
from relcore.decisions._inspecting.pricing import Policy, std_error
from relcore.decisions._inspecting.rule import InspectionRule
from relcore.decisions._inspecting.study import Study, Techniques, failed_and_left, noting_doubts
from relcore.decisions._inspecting.value_result import InspectionValue
from relcore.decisions._inspecting.walk import Walker

if TYPE_CHECKING:
    from concurrent.futures import Executor

_BANDS = 320
_PARTS = 4
_MOST_CANDIDATES = 1000


@answers
@noting_doubts
def inspection_value(
    problem: Problem,
    techniques: Techniques,
    *,
    t: Any = None,
    costs: Costs,
    design_life: float,
    target_beta: float | Target | None = None,
    repaired: Problem | None = None,
    unchanged: Iterable[str] = (),
    age: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> InspectionValue:
    """The expected saving from one inspection, if each of its outcomes is followed by the best repairs.

    Costs are counted as in `life_cycle_cost`, from the present age, with repairs at whole years from it.

    Parameters
    ----------
    techniques
        An `inspections.Technique`, or several: as a list, or by name.
    t : years
        The structure's age at the inspection, or several ages. By default, the present age. Each technique is
        valued at each age, and the result is about the one that saves most after its price.
    target_beta
        If given, β must keep it after every reading.
    design_life, repaired, unchanged, age
        As for `repair_schedule`.
    samples
        The lives that price the repairs, rounded up to a power of 2. Half as many others choose them.
        By default 65,536; more for a short life, and fewer for a slow model.
    """
    study = Study.of(
        "decisions.inspection_value", problem, techniques, costs=costs, design_life=design_life,
        target_beta=target_beta, repaired=repaired, unchanged=unchanged, age=age, samples=samples, seed=seed,
        runner=Runner.of(threads, progress, executor),
    )  # fmt: skip
    horizon, by_name = study.horizon, study.first.techniques
    ages = _checked_ages(horizon.age if t is None else t, len(by_name))
    for each in ages:
        horizon.date_of(each)

    offers = []
    for each in ages:
        offers += [_best_use(study, name, means, each) for name, means in by_name.items()]
        study.report_choosing(0.6 * len(offers) / (len(ages) * len(by_name)))
    # Like the repairs, the best is chosen on some lives and priced on others.
    offers.sort(key=lambda offer: offer.price - max(offer.saving, 0.0))
    best, formulation = offers[0], study.first.formulation
    names = [
        name for name in formulation.names if name in problem.variables and name not in formulation.renewed
    ]
    exact = [_best_use(study, name, Technique(name, sd=0), best.t) for name in names]
    study.report_choosing(1.0)

    again = _chosen_again(study, best)
    without, *others = study.priced([study.plain, *(offer.policy for offer in (*offers, *exact)), *again])
    savings = [without.total - other.total for other in others[: len(offers) + len(exact)]]
    totals = np.array([other.total[0] for other in others[len(savings) :]]).reshape(-1, 2)
    scatter = float(np.diff(totals).std(ddof=1)) / math.sqrt(_PARTS) if len(totals) > 1 else 0.0
    values = [max(float(saving[0]), 0.0) for saving in savings]
    ranking: list[dict[str, Any]] = [
        {
            "technique": offer.name,
            "t": offer.t,
            "after_repair": offer.start is not None,
            "value": value,
            "std_error": math.hypot(std_error(saving), scatter if offer is best else 0.0),
            "price": offer.price,
            "net_value": value - offer.price,
        }
        for offer, value, saving in zip(offers, values, savings, strict=False)
    ]
    same_age = [value for offer, value in zip((*offers, *exact), values, strict=True) if offer.t == best.t]
    return InspectionValue(
        **{key: ranking[0][key] for key in ("technique", "t", "value", "std_error", "price")},
        # The bound comes from the other lives, so by chance an exact reading may pass it.
        perfect_value=max(_perfect_value(study, best.t), *same_age),
        by_variable=dict(sorted(zip(names, values[len(offers) :], strict=True), key=lambda pair: -pair[1])),
        outcomes=best.outcomes(horizon.age),
        repairs_before=np.array([horizon.age + date for date in best.repairs_before], dtype=float),
        ranking=tuple(ranking),
        cost_without=study.cost_of(without).total,
        unit=by_name[best.name]._label[1],
        **study.shared_fields(best.policy, _notes(study, best, savings[0])),
    )


def _checked_ages(t: Any, techniques: int) -> list[float]:
    try:
        ages = checked_times(np.unique(t))
    except (InputError, TypeError, ValueError):
        ages = None
    if ages is None:
        raise InputError(
            f"t must be the structure's age at the inspection, in years, or a list of ages; not {t!r}."
        )
    if len(ages) * techniques > _MOST_CANDIDATES:
        raise InputError(f"At most {_MOST_CANDIDATES:,} inspections are ranked at once. Give fewer ages.")
    return ages.tolist()


@dataclass(frozen=True)
class _Offer:
    """`saving` is on the lives that chose the repairs. `start` is the date of any repair before it."""

    name: str
    t: float
    price: float
    saving: float
    policy: Policy
    start: int | None = None
    highest_pf: float = 0.0

    @property
    def repairs_before(self) -> list[int]:
        return [] if self.start is None else [date for date in self.policy.reached() if date <= self.start]

    def outcomes(self, age: float) -> tuple[dict[str, Any], ...]:
        course = self.policy.first if self.start is None else self.policy.later[self.start]
        return tuple(row for visit in course.visits for row in visit.outcomes(age + (self.start or 0)))


def _cycles(study: Study, t: float) -> list[tuple[int | None, float]]:
    """The cycles that the inspection may fall in, each with its start and its cost with no inspections.

    One is that of the last repair which would be made before it anyway. The other puts all repairs off.
    """
    horizon, onward = study.horizon, study.onward
    before = [date for date in study.plain.reached() if horizon.age + date < t and date < horizon.date_of(t)]
    repaired = [(date, float(onward[date] - horizon.repair_prices[date])) for date in before[-1:]]
    return [*repaired, (None, study.best_first_repair(onward)[1])]


def _best_use(study: Study, name: str, technique: Technique, t: float) -> _Offer:
    horizon, plain = study.horizon, study.plain
    price = technique.cost * float(discount(t - horizon.age, horizon.costs.discount_rate))
    best = _Offer(name, t, price, -math.inf, plain)
    for start, cost_without in _cycles(study, t):
        member, lives = (study.first, study.lives[0]) if start is None else (study.later, study.lives[1])
        if not member.can_see(technique):
            continue
        walker = Walker(lives, horizon, {name: technique}, _BANDS, start or 0, is_free=True)
        rule = InspectionRule(name, ages=[t if start is None else t - horizon.age - start])
        walk = walker.follow(rule, study.onward)
        if walk is None or walk.highest_pf > horizon.target_pf:
            continue
        if (saving := cost_without - horizon.cost(walk.flows, start or 0, study.onward)) > best.saving:
            later = [walk.course if date == start else course for date, course in enumerate(plain.later)]
            best = _Offer(
                name,
                t,
                price,
                saving,
                Policy(walk.course if start is None else plain.first, later),
                start,
                walk.highest_pf,
            )
    return best


def _chosen_again(study: Study, best: _Offer) -> list[Policy]:
    """Without the inspection and with it, from each part of the lives in turn.

    At an optimum, noise in a year of repair hardly moves the cost. At a target it does, and is an error.
    """
    policies: list[Policy] = []
    for which in range(0 if study.horizon.target_beta is None else _PARTS):
        part = study.part(which, _PARTS)
        with contextlib.suppress(InputError):  # by chance, a part may find that no repair keeps the target
            policies += [
                part.plain,
                _best_use(part, best.name, study.first.techniques[best.name], best.t).policy,
            ]
    return policies


def _perfect_value(study: Study, t: float) -> float:
    """Of knowing each life at this age."""
    savings = [0.0]
    for start, cost_without in _cycles(study, t):
        lives, date = study.lives[start is not None], start or 0
        year = year_after(t - study.horizon.age) - date
        if Walker(lives, study.horizon, {}, 0, date).first_miss(study.horizon.target_pf) >= year:
            before = float(
                np.diff(lives.prior[: year + 1]) @ study.horizon.failure_prices[date : date + year]
            )
            failed = lives.failed[year : study.horizon.years - date + 1]
            savings.append(cost_without - before - _least_cost(study, lives.weights, failed, date + year))
    return max(savings)


def _least_cost(study: Study, weights: Any, failed: Any, date: int) -> float:
    """From a date on, if each life is repaired when it is best for that life.

    A target lets a vague reading hide some failures among sound members. So to stay a bound, this holds the
    target only on average over the lives, by a Lagrange multiplier: each value of that gives a bound.
    """
    horizon, onward = study.horizon, study.onward

    def cost(multiplier: float) -> float:
        least, risk, excess = np.full(len(weights), onward[date]), np.zeros(len(weights)), 0.0
        for year, (before, after) in enumerate(itertools.pairwise(failed), start=date):
            risk += (failing := after - before) * horizon.failure_prices[year]
            if multiplier:
                allowed = horizon.target_pf
                excess = excess + failing - allowed * (1 - before) if horizon.is_yearly else after - allowed
            np.minimum(least, risk + (multiplier * excess + onward[year + 1]), out=least)
        return float((weights * least).sum())

    if horizon.target_beta is None or not (scale := onward.max()) > 0:
        return cost(0.0)
    from scipy.optimize import minimize_scalar

    bounds = math.log(scale / 100), math.log(10 * scale / max(horizon.target_pf, 1e-30))
    found = minimize_scalar(
        lambda x: -cost(math.exp(x)), bounds=bounds, method="bounded", options={"xatol": 0.1}
    )
    return max(cost(0.0), -float(found.fun))


def _notes(study: Study, best: _Offer, saving: Any) -> list[str]:
    if best.saving == -math.inf:
        return [f"A repair is needed before {best.t:g} years, and leaves nothing for {best.name} to see."]
    if study.horizon.target_beta is not None and saving[0] < -2 * std_error(saving) - 1e-9 * abs(
        study.onward[0]
    ):
        return [
            f"The value is given as 0. Under the target, the repairs that bad readings would force add "
            f"{-saving[0]:.3g} to the expected cost."
        ]
    return failed_and_left(best.highest_pf) if study.horizon.target_beta is None else []
