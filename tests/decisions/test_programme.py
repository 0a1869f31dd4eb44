"""decisions.programme, against closed forms and enumeration."""

import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.decisions import Target, programme
from relcore.decisions._funding import Funding
from relcore.inspections import measured, survived

SIGMA = math.sqrt(math.log1p(0.3**2))
WALL = rc.Problem(lambda life, t: life - t, {"life": rc.Lognormal(60, cov=0.3)})
TERMS = {"years": 3, "horizon": 12, "discount_rate": 0.03}


def pf_of(life, t):
    return stats.norm.cdf((np.log(t / life) + SIGMA**2 / 2) / SIGMA)


def stock_of(lives, times=range(1, 81), **options):
    return rc.batch(WALL, {"life": list(lives)}, times, keep="cov", seed=1, **options)


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.RelcoreWarning)
        return programme(*arguments, **options)


def curve(life, age, repair):
    years = np.arange(12)
    return pf_of(life, np.where(years < repair, age + years + 1, np.maximum(years - repair + 1, 1)))


def enumerated(lives, ages, prices, losses, budget, target=-math.inf):
    """The least cost of the plans that keep the target, or None."""
    discount, repairs = 1.03 ** -np.arange(12), (0, 1, 2, 99)
    pf = np.array(
        [[curve(life, age, year) for year in repairs] for life, age in zip(lives, ages, strict=True)]
    )
    cost = losses[:, None] * (pf @ discount) + prices[:, None] * np.append(discount[:3], 0)
    cost[(pf[:, :, :3] > stats.norm.sf(target)).any(axis=2)] = np.inf
    plans = np.array(list(itertools.product(range(4), repeat=len(lives))))
    fits = np.all([(plans == year) @ prices <= budget for year in range(3)], axis=0)
    least = cost[np.arange(len(lives)), plans[fits]].sum(axis=1).min()
    return least if least < np.inf else None


@pytest.mark.parametrize("seed", range(12))
def test_small_stocks_equal_the_best_by_enumeration_and_never_lose_to_worst_first(seed):
    random = np.random.default_rng(seed)
    lives, ages = random.uniform(40, 90, 6), random.integers(15, 55, 6)
    prices, losses = random.uniform(20, 100, 6).round(), random.uniform(5, 60, 6)
    budget, target = random.uniform(60, 160), (None, 0.3)[seed % 2]
    given = {"age": ages, "repair": prices, "loss": losses, "target_beta": target, **TERMS}
    work = quietly(stock := stock_of(lives), budget=budget, **given)
    best = enumerated(lives, ages, prices, losses, budget, -math.inf if target is None else target)
    assert np.all(work.spending <= budget)
    assert [prices[work.year == year].sum() for year in range(3)] == list(work.spending)
    assert work.doing_nothing.total == pytest.approx(enumerated(lives, ages, prices, losses, 0), rel=1e-4)
    totals = [each.total for each in work.by_budget.values() if not each.left_unsafe]
    assert totals == sorted(totals, reverse=True)
    if best is None:
        assert work.left_unsafe
        assert enumerated(lives, ages, prices, losses, work.budget_needed - 0.5, target) is None
        assert not programme(stock, budget=work.budget_needed, **given).left_unsafe
        return
    assert (work.total, work.gap, work.left_unsafe) == (pytest.approx(best, rel=1e-4), 0, ())
    assert work.worst_first.left_unsafe or work.total <= work.worst_first.total


def test_safety_comes_before_cost_and_those_left_are_named_with_the_budget_that_would_do():
    stock = stock_of([60, 60, 60, 60])
    given = {"age": [58, 50, 20, 35], "repair": [100, 100, 100, 100], "loss": [1, 1, 1, 1e4], **TERMS}
    assert list(programme(stock, budget=100, **given).year) == pytest.approx([np.nan] * 3 + [0], nan_ok=True)
    with pytest.warns(
        rc.RelcoreWarning, match=r"leaves 1 member .* row 1\. A budget of 200\.0 a year would do"
    ):
        work = programme(stock, budget=100, target_beta=1, **given)
    assert list(work.year) == pytest.approx([0, 1, np.nan, 2], nan_ok=True)
    assert (work.left_unsafe, list(work.below_target), list(work.doing_nothing.below_target)) == (
        (1,),
        [1, 0, 0],
        [2] * 3,
    )
    assert programme(stock, budget=100, target_beta=1, safety=False, **given).year[3] == 0
    assert list(programme(stock, budget=[200, 0, 0], target_beta=1, **given).spending) == [200, 0, 0]


def test_a_repair_that_cannot_reach_the_target_is_not_bought():
    weak = rc.Problem(lambda r, t: r - 1 - 1e-4 * t, {"r": rc.Normal(3, sd=1)})
    stock = rc.batch(weak, {"r": [3, 6]}, range(1, 60), keep="sd", seed=1)
    with pytest.warns(rc.RelcoreWarning, match="No repair keeps 1 member at the safety target: row 0"):
        work = programme(stock, age=30, repair=10, loss=1, budget=100, target_beta=3, **TERMS)
    assert np.isnan(work.year).all()
    assert (work.beyond_repair, work.budget_needed) == ((0,), 0)


def test_a_repair_that_comes_much_nearer_to_the_target_comes_first():
    weak = rc.Problem(lambda r, t: r - 1 - 0.03 * t, {"r": rc.Normal(3, sd=1)})
    stock = rc.batch(weak, {"r": [4.5, 9]}, range(1, 60), keep="sd", seed=1)
    with pytest.warns(rc.RelcoreWarning, match="No repair keeps 1 member at the safety target: row 0"):
        work = programme(stock, age=40, repair=10, loss=1, budget=100, target_beta=4, **TERMS)
    assert list(work.year) == pytest.approx([0, np.nan], nan_ok=True)  # from β = 2.3 to 3.5
    assert (work.beyond_repair, work.budget_needed) == ((0,), 10)


def test_worst_first_takes_the_unsafe_by_the_beta_of_their_safety_target():
    stocks = {"cracking": stock_of([30, 90]), "collapse": stock_of([60, 50])}
    terms = {"target_beta": dict.fromkeys(stocks, 1), "loss": dict.fromkeys(stocks, 1), "safety": "collapse"}
    work = quietly(stocks, age=50, repair=10, budget=10, **terms, **TERMS)
    assert list(work.worst_first.year) == [1, 0]


def test_a_repair_forgets_findings_but_for_those_on_what_it_leaves():
    problem = rc.Problem(lambda cover, rate, t: cover - rate * t, {"cover": 30, "rate": rc.Normal(1, sd=0.5)})
    findings = [[measured("rate", 2, sd=0.5), survived(10)]]
    stock = rc.batch(problem, {"cover": [30]}, range(1, 41), findings=findings, samples=100_000, seed=1)
    given = {"age": 20, "repair": 1, "loss": 100, "budget": 1, "years": 1, "horizon": 20, "discount_rate": 0}
    for options, cover, rate in [
        ({}, 30, stats.norm(1, 0.5)),
        ({"unchanged": ["rate"]}, 30, stats.norm(1.5, 0.5**1.5)),
        ({"repaired": {"cover": 20}}, 20, stats.norm(1, 0.5)),
        ({"repaired": problem.replace(cover=24)}, 24, stats.norm(1, 0.5)),
    ]:
        expected = 1 + 100 * rate.sf(cover / np.arange(1, 21)).sum()
        assert programme(stock, **given, **options).total == pytest.approx(expected, rel=0.03)


def test_two_limit_states_add_their_losses_and_the_yearly_one_is_for_safety():
    def margin(strength, load, t):
        return strength - 0.05 * t - load

    girder = rc.Problem(margin, {"strength": 6, "load": rc.Renewed(rc.Normal(1, sd=1))}).annual()
    ages, strengths = np.array([40, 40]), np.array([6, 9])
    collapse = rc.batch(girder, {"strength": strengths}, range(1, 53), method="form")
    targets = {"cracking": 1.3, "collapse": Target(name="own", beta=3.1, reference_period=1)}
    stocks = {"cracking": stock_of([90, 50]), "collapse": collapse}
    work = programme(
        stocks,
        age=ages,
        repair=50,
        loss={"cracking": 2, "collapse": 100},
        budget=50,
        target_beta=targets,
        **TERMS,
    )
    assert list(work.year) == pytest.approx([0, np.nan], nan_ok=True)
    assert {name: list(each) for name, each in work.by_limit_state.items()} == {
        "cracking": [1] * 3,
        "collapse": [0] * 3,
    }
    t, discount = np.arange(1, 13), 1.03 ** -np.arange(12)
    losses = 2 * (pf_of(90, t) + pf_of(50, 40 + t)) + 100 * stats.norm.sf([5 - 0.05 * t, 6 - 0.05 * t]).sum(
        axis=0
    )
    assert work.total == pytest.approx(50 + losses @ discount, rel=1e-4)
    with pytest.raises(rc.InputError, match="loss for each limit state"):
        programme(stocks, age=ages, repair=50, loss=2, budget=50, **TERMS)


def test_a_bad_row_or_price_is_named_and_loses_no_other():
    with pytest.warns(rc.RelcoreWarning):
        stock = stock_of([60, -1, 60, 60, 60, 60])
    given = {"loss": 50, "budget": 100, "target_beta": 1, **TERMS}
    with pytest.warns(rc.RelcoreWarning, match="4 of 6 rows have no answer"):
        work = programme(stock, age=[50, 50, 50, 75, 20, None], repair=[90, 90, -5, 90, 90, 90], **given)
    assert "negative" in work.errors[2]
    assert "misses a safety target" in work.errors[2]
    assert "76 to 87. Extend times" in work.errors[3]
    assert work.total == programme(stock_of([60, 60]), age=[50, 20], repair=90, **given).total
    assert work._verdict()[0] == "missed"
    with pytest.warns(rc.RelcoreWarning):
        work = programme(stock_of([60, 60]), age=[20, 50], repair=[90, None], **given)
    assert work._verdict() == ("missed", "A safety target is missed by 1 of 2 members")
    assert "that no budget here includes: row 1" in work.summary()
    assert quietly(stock_of([60, 60]), age=20, repair=[90, None], **given)._verdict()[0] == "unsure"


def test_ages_between_those_worked_out_are_interpolated_and_a_saved_stock_takes_a_repaired_batch(tmp_path):
    given = {"age": [33.5, 47.2], "repair": 30, "loss": 20, "budget": 30, **TERMS}
    stock_of([60, 70], [1, *range(5, 81, 5)]).save(tmp_path / "stock.json")
    stock = rc.load(tmp_path / "stock.json")
    with pytest.raises(rc.InputError, match="give repaired="):
        programme(stock, **given)
    work = programme(stock, repaired=stock_of([60, 70], range(1, 13)), **given)
    best = enumerated([60, 70], given["age"], np.full(2, 30), np.full(2, 20), 30)
    assert work.total == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": [1, 2]}, "2 values, for 3 years"),
        ({"budget": -1}, "budget cannot be negative"),
        ({"discount_rate": 2}, "Write 2% as 0.02"),
        ({"horizon": 2}, "horizon must be a whole number from 3"),
        ({"age": [1, 2, 3]}, "2 members, but age has 3"),
        ({"age": 100}, "Extend times"),
        ({"safety": True}, "safety needs a target"),
        ({"target_beta": Target(name="x", beta=4, reference_period=1)}, "annual"),
        ({"unchanged": ["lif"]}, "Did you mean 'life'"),
        ({"repaired": {"life": 80}, "unchanged": ["life"]}, "Take it out of unchanged"),
    ],
)
def test_bad_arguments_are_refused(changes, words):
    given = {"age": 30, "repair": 1, "loss": 1, "budget": 1, **TERMS}
    with pytest.raises(rc.InputError, match=words):
        programme(stock_of([60, 70]), **given | changes)


def test_a_large_stock_keeps_its_budget_and_its_gap_bounds_the_best(capfd):
    random = np.random.default_rng(1)
    price = random.integers(10, 100, 400).astype(float)
    saving = price * random.uniform(0.5, 2, 400)
    cost = np.column_stack([price, price + saving])
    found = Funding(price, cost, np.zeros_like(cost)).best(np.array([3000.0]))
    best = np.zeros(3001)  # a knapsack, by dynamic programming
    for weight, gain in zip(price.astype(int), saving, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + gain)
    total, least = cost[np.arange(400), found.plan].sum(), cost[:, 1].sum() - best[-1]
    assert price[found.plan == 0].sum() <= 3000
    assert total * (1 - found.gap) - 1e-6 <= least <= total + 1e-6
    assert found.gap < 2e-4
    assert capfd.readouterr() == ("", "")
