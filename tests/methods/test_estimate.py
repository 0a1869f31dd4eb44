import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import relcore as rc
from relcore._cases.case import load_case
from relcore._cases.problem import read_problem
from relcore.methods._sampling.cross_check import CrossCheck
from relcore.methods._sampling.curve import Curve

STANDARD = rc.Normal(0, sd=1)
PAIR = {"a": STANDARD, "b": STANDARD}


@pytest.mark.parametrize(
    "name",
    [
        "rare four branches",
        "two planes, 100 variables",
        "20 regions, 10 variables",
        "outside a sphere, 100 variables",
        "stairs",
        "pass or fail island",
        "hidden cliff, 50 variables",
        "false dip",
        "pass or fail, 30 regions",
        "pass or fail ball, 30 variables",
        "6 uniforms",
        "curve with an early defect",
        "yearly load",
    ],
)
def test_hard_problems_at_the_defaults(hard, assert_near, name):
    case = hard.CASES[name]()
    result = rc.estimate(case.problem, case.times, seed=1)
    assert_near(result, case.exact, 0.05)
    np.testing.assert_allclose(result.pf, case.exact, rtol=0.15)
    assert all(method in result.notes[0] for method in result.method.split(" + "))


@pytest.mark.parametrize("method", [rc.estimate, rc.conditional_monte_carlo])
def test_the_carbonated_beam_at_ten_years(method):
    case = load_case(Path(rc.__file__).parent / "examples" / "carbonated-beam.toml")
    problem = read_problem(case)
    result = method(problem, [10], seed=1)
    # By quadrature. Leaving out concrete over 5.5 deviations weak, a tenth of pf, would give 5.62.
    assert result.beta[0] == pytest.approx(5.598, abs=0.02)
    assert result.method == "conditional_monte_carlo"


def test_a_budget_too_small_for_a_search_is_spent_before_giving_up():
    with pytest.warns(rc.RelcoreWarning, match="no failure was seen"):
        result = rc.estimate(rc.Problem(lambda a, b: 9 + a - b, PAIR), max_samples=3000, seed=1)
    assert 2990 < result.samples <= 3000


def test_common_failures_are_plain_monte_carlo():
    problem = rc.Problem(lambda a, b: 2 + a - b, PAIR)
    result = rc.estimate(problem, seed=3)
    assert result == rc.monte_carlo(problem, samples=result.samples, seed=3)


def test_impossible_failure_gives_a_bound_and_a_warning():
    problem = rc.Problem(lambda a, b: 3 + np.sin(a) + np.sin(b), PAIR)
    with pytest.warns(rc.RelcoreWarning, match="no failure was seen"):
        result = rc.estimate(problem, target_cov=0.2, seed=1)
    assert (result.pf, result.beta) == (0, np.inf)
    assert 0 < result.interval()[1] < 1e-4


@pytest.mark.parametrize("cap", [100, 3000, 8000, 30_000])
def test_a_slow_model_is_called_no_more_than_the_cap_and_says_what_it_reached(cap):
    calls = []

    def slow(a, b):
        calls.append(np.size(a))
        return 4.5 - (np.asarray(a, dtype=float) + b) / math.sqrt(2)

    with pytest.warns(rc.RelcoreWarning) as caught:
        result = rc.estimate(rc.Problem(slow, PAIR), target_cov=0.001, max_samples=cap, seed=1)
    assert "was not reached" in str(caught[-1].message)
    assert any("was not reached" in note for note in result.notes)
    assert ("Only one search" in result.notes[-1]) == (cap == 8000)
    batches = [size for size in calls if size > 1]
    assert sum(batches) <= result.samples <= cap
    assert calls.count(1) <= 2 * len(batches) + 10  # the engine checks each batch against single samples
    low, high = result.interval(0.9999)
    assert low <= ndtr(-4.5) <= high
    assert result.pf > 0 or cap < 8000


def test_ages_that_the_budget_does_not_reach_keep_an_honest_interval():
    problem = rc.Problem(lambda t, a: 7 - t - a, {"a": STANDARD})
    times = np.array([0, 1, 2.7, 3])
    with pytest.warns(rc.RelcoreWarning, match="Only one search"):
        result = rc.estimate(problem, times, target_cov=0.3, max_samples=7000, seed=1)
    low, high = result.interval(0.9999)
    assert np.all((low <= ndtr(times - 7)) & (ndtr(times - 7) <= high))
    assert any("The target cov holds from" in note for note in result.notes)


def test_a_precise_estimate_loses_to_one_that_found_more_failures():
    class Fixed:
        work = 1.0

        def __init__(self, name, pf, cov):
            self.name, self.curve = name, lambda: Curve.of(np.array([pf]), np.array([(pf * cov) ** 2]))

    def winner(*estimators):
        return CrossCheck(slice(0, 1), slice(0, 1), list(estimators)).outcome()[1][0]

    assert winner(Fixed("precise", 1e-7, 0.01), Fixed("higher", 2e-7, 0.08)) == "higher"
    assert winner(Fixed("precise", 1e-7, 0.01), Fixed("noisy", 1.2e-7, 0.08)) == "precise"
    assert winner(Fixed("precise", 1e-7, 0.01), Fixed("one hit", 1e-5, 1.0)) == "precise"


@pytest.mark.parametrize("option", [{"target_cov": 0}, {"max_samples": 5}, {"seed": -1}, {"progress": 1}])
def test_bad_options(option):
    with pytest.raises(rc.InputError, match=next(iter(option))):
        rc.estimate(rc.Problem(lambda a, b: a - b, PAIR), **option)
