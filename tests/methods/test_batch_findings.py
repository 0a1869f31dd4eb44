"""Each row's own findings, and readings that are known only between bounds."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import relcore as rc
from relcore.inspections import corrosion_found, measured, no_corrosion, proof_load, survived, within

RATE = stats.lognorm(math.sqrt(math.log(1.09)), scale=4 / math.sqrt(1.09))
TIMES = [30, 60]


def carbonation(cover, rate, t):
    return cover - rate * np.sqrt(t)


def depth(rate, t):
    return rate * np.sqrt(t)


def onset(cover, rate):
    return (cover / rate) ** 2


WALL = rc.Problem(carbonation, {"cover": 35.0, "rate": rc.Lognormal(4, cov=0.3)})


def by_quadrature(cover, likelihood, edges=()):
    def beyond(low):
        points = [low, *sorted(edge for edge in edges if edge > low), 40]
        return sum(
            integrate.quad(lambda rate: RATE.pdf(rate) * likelihood(rate), a, b)[0]
            for a, b in itertools.pairwise(points)
        )

    return np.array([beyond(cover / math.sqrt(t)) for t in TIMES]) / beyond(0)


def agrees(pf, std_error, exact):
    return np.all(np.abs(pf - exact) <= 4.5 * std_error + 1e-9)


def test_rows_with_findings_agree_with_quadrature_and_with_estimate_alone():
    rows = [
        (35.0, [measured(depth, 22, t=25, sd=4)], lambda k: stats.norm.pdf(22, 5 * k, 4), []),
        (30.0, [], lambda k: 1.0, []),
        (28.0, [survived(16)], lambda k: k < 7, [7]),
        (28.0, no_corrosion(25, detection=0.9, onset=onset), lambda k: 0.1 if k > 5.6 else 1.0, [5.6]),
        (30.0, [within(depth, 15, 30, t=25)], lambda k: 3 <= k <= 6, [3, 6]),
    ]
    covers, findings = [row[0] for row in rows], [row[1] for row in rows]
    stock = rc.batch(WALL, {"cover": covers}, TIMES, findings=findings, seed=1, target_cov=0.03)
    assert not stock.errors
    assert not stock.conflicts
    for row, (cover, own, likelihood, edges) in enumerate(rows):
        assert agrees(stock.pf[row], stock.std_error[row], by_quadrature(cover, likelihood, edges))
        alone = rc.estimate(WALL.replace(cover=cover).given(own), TIMES, seed=2, target_cov=0.03)
        assert agrees(stock.pf[row], np.hypot(stock.std_error[row], alone.std_error), alone.pf)
    assert stock.findings[2] == ("no failure up to 16 years",)
    assert pickle.loads(pickle.dumps(stock)) == stock


@pytest.mark.parametrize(
    ("low", "high", "sd"), [(15, 30, None), (None, 30, None), (24, math.inf, 3), (20, 26, 3), (22, 22.001, 5)]
)
def test_a_reading_between_bounds_agrees_with_quadrature(low, high, sd):
    a, b = -math.inf if low is None else low, high

    def likelihood(rate):
        return a <= 5 * rate <= b if sd is None else np.diff(stats.norm.cdf([a, b], 5 * rate, sd))[0]

    found = rc.monte_carlo(WALL.given(within(depth, low, high, t=25, sd=sd)), TIMES, samples=100_000, seed=3)
    assert agrees(found.pf, found.std_error, by_quadrature(35, likelihood, [3, 6]))
    chance = integrate.quad(lambda k: RATE.pdf(k) * likelihood(k), 0, 40, points=[3, 6])[0]
    assert found.details["findings_probability"] == pytest.approx(chance, rel=0.02)


def test_bounds_hold_a_value_that_lies_on_them_and_an_infinite_one():
    loss = WALL.given(within(lambda rate: np.maximum(rate - 4, 0), 0, 1))
    found = rc.monte_carlo(loss, TIMES, samples=20_000, seed=1)
    assert found.details["findings_probability"] == pytest.approx(RATE.cdf(5), abs=0.015)
    for high, chance in ((None, RATE.cdf(4)), (90, 0)):
        never = within(lambda rate: np.where(rate < 4, np.inf, 10.0), 50, high, sd=2)
        weights = never._likelihood(np.where(RATE.ppf(np.linspace(0.0005, 0.9995, 1000)) < 4, np.inf, 10.0))
        assert weights.mean() == pytest.approx(chance, abs=1e-3)


@pytest.mark.parametrize("bounds", [(None, None), (5, 5), (6, 5), (math.nan, 5), ("a", 5), (math.inf, None)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(rc.InputError, match="low"):
        within("rate", *bounds)


def test_findings_that_differ_only_in_their_numbers_share_their_programs():
    def margin(strength, load, t):
        return strength * (1 - 0.004 * t) - load

    girder = rc.Problem(margin, {"strength": rc.Normal(10, sd=1), "load": rc.Renewed(rc.Gumbel(5, sd=1))})
    problems = [
        girder.given(
            measured("strength", 9 + k, sd=0.5 + k),
            within("margin", 1 + k, 9, t=10 + k, inputs={"load": 2 + k}),
            proof_load({"load": rc.Normal(7 + k, sd=0.3)}, t=20 + k),
        )
        for k in (0, 0.7)
    ]
    first, second = (each._formulation() for each in problems)
    assert first.kept is second.kept
    chances = [
        rc.monte_carlo(each, [50], samples=20_000, seed=1).details["updated_mean"] for each in problems
    ]
    assert chances[1]["strength"] > chances[0]["strength"] + 0.3


def test_rows_whose_findings_contradict_the_model_are_flagged_and_bad_rows_lose_no_other():
    findings = [
        [measured(depth, 21, t=25, sd=2)],
        [measured(depth, 70, t=25, sd=2)],  # a rate of 14: 1 in 300,000
        [corrosion_found(7, onset=onset)],  # a rate over 13
        [corrosion_found(40, onset=onset), no_corrosion(50, onset=onset)],
        [survived(500)],  # a rate under 1.57: 1 in 900
        [survived(900)],
        [corrosion_found(16, onset=onset)],  # 1 in 400
        [measured("dept", 3, sd=1)],
        ["cracked"],
        None,
    ]
    table = {"name": list("ABCDEFGHIJ")}
    with pytest.warns(rc.RelcoreWarning) as warned:
        stock = rc.batch(WALL, table, TIMES, findings=findings, samples=20_000, seed=1)
    assert sorted(stock.conflicts.keys() - {4}) == [1, 2, 3, 5]
    assert "'no corrosion at 50 years (by onset)'" in stock.conflicts[3]
    assert "no quantity 'dept'" in stock.errors[7]
    assert "must list findings" in stock.errors[8]
    assert np.isfinite(stock.pf[[0, 6, 9]]).all()
    assert any("row 1 (B)" in str(each.message) for each in warned)
    assert "contradict the model: B, C, D" in stock.summary()


@pytest.mark.parametrize("findings", [[[]], survived(3), {"A": []}])
def test_findings_need_a_list_for_each_row(findings):
    with pytest.raises(rc.InputError, match="a list for each row"):
        rc.batch(WALL, {"cover": [30, 40]}, TIMES, findings=findings)
