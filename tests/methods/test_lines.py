"""Line sampling, Sobol points for weighted samples, and estimate's use of both."""

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore.inspections import measured, survived
from relcore.methods._common.sobol import QUICK_DIMENSIONS, _directions
from relcore.models.chloride import fick

AGES = np.arange(1.0, 101)
FOOLING = (
    "two crossings",
    "a narrow safe gap",
    "a region behind",
    "a small region off the line",
    "a common failure and a small one",
    "a step at one age",
    "island and plane",
    "false dip",
    "stairs",
    "curve that recovers",
)


@pytest.fixture(scope="module")
def pier(hard):
    return hard.pier([1]).problem


def test_three_digits_of_a_whole_curve_from_a_few_thousand_lines(hard, pier, assert_near):
    result = rc.line_sampling(pier, AGES, target_cov=0.001, seed=1)
    assert_near(result, hard.pier(AGES).exact, 0.001)
    assert result.samples <= 8192
    assert result.details["ages_worked_out"] < 40


def test_a_function_with_no_hint_from_age_zero(hard):
    def margin(t, cover, diffusion, surface, critical):
        return critical - surface * special.erfc(cover / (2 * np.sqrt(diffusion * t + 1e-12)))

    result = rc.line_sampling(hard.pier([1], margin).problem, np.arange(61), target_cov=0.003, seed=2)
    assert result.pf[0] == 0
    exact = hard.pier(AGES[:60]).exact
    assert np.all(np.abs(result.pf[1:] - exact) <= 4.5 * result.std_error[1:])


@pytest.mark.parametrize("method", [rc.line_sampling, rc.estimate])
@pytest.mark.parametrize(("age", "height"), [(71, 0.06), (90, 0.15)])
@pytest.mark.parametrize("lasts", [False, True])
def test_a_dip_that_the_trend_overtakes_between_the_ages_worked_out(method, age, height, lasts, assert_near):
    def loss(t):
        dip = 0.02 * t + np.where((t > age - 0.5) & (t <= age), height, 0)
        return np.maximum(0.02 * t, (0.02 * age + height) * (t >= age)) if lasts else dip

    margin = rc.limit_state(monotone=lasts)(lambda t, r, s: r - s - loss(t))
    problem = rc.Problem(margin, {"r": rc.Normal(5, sd=1), "s": rc.Normal(1, sd=0.5)})
    exact = special.ndtr((np.maximum.accumulate(loss(AGES)) - 4) / 1.25**0.5)
    assert_near(method(problem, AGES, target_cov=0.001, seed=1), exact, 0.001)


COVERS = np.random.default_rng(0).normal(40, 6, 120)


@pytest.mark.filterwarnings("ignore::relcore.RelcoreWarning")
@pytest.mark.parametrize(
    ("margin", "cover", "exact"),
    [
        (lambda t, c: c - 4 * np.sqrt(t), rc.Empirical(COVERS), np.mean(COVERS[:, None] <= 4 * AGES**0.5, 0)),
        (
            lambda t, c: np.floor(c) - 4.01 * np.sqrt(t),
            rc.Normal(40, sd=6),
            special.ndtr((np.floor(4.01 * AGES**0.5) + 1 - 40) / 6),
        ),
    ],
)
def test_a_staircase_is_not_smoothed(margin, cover, exact):
    problem = rc.Problem(margin, {"c": cover})
    lines = rc.line_sampling(problem, AGES, target_cov=0.001, seed=1)
    assert np.all(np.abs(lines.pf - exact) <= 4.5 * lines.std_error + 1e-12)
    rows = rc.batch(problem, {"c": [cover]}, AGES[50:], seed=1)
    assert np.all(np.abs(rows.pf[0] - exact[50:]) <= 4.5 * rows.std_error[0])


@pytest.mark.parametrize("seed", [1, 3, 15])
def test_a_rare_outcome_beside_the_lines_is_not_lost(seed):
    covers, chances, ages = np.array([10, 50]), np.array([1e-6, 1 - 1e-6]), AGES[9:]
    variables = {"diffusion": rc.Lognormal.from_log(2, 0.5), "cover": rc.Discrete(covers, chances)}
    problem = rc.Problem(fick.depassivation, variables | {"surface": 2.0, "critical": 0.5})
    exact = special.ndtr((2 - np.log((covers / special.erfcinv(0.25)) ** 2 / 40)) / 0.5) @ chances
    with pytest.raises(rc.ConvergenceError, match="off the lines"):
        rc.line_sampling(problem, ages, seed=seed)
    for result in rc.estimate(problem, ages, seed=seed), rc.batch(problem, {"surface": [2]}, ages, seed=seed):
        assert abs(result.pf.flat[0] - exact) <= 4.5 * result.std_error.flat[0] < exact / 4


def test_the_same_bits_on_any_number_of_threads(pier):
    one, three = (rc.line_sampling(pier, AGES, seed=3, threads=threads) for threads in (1, 3))
    assert one.pf.tolist() == three.pf.tolist()
    assert one.std_error.tolist() == three.std_error.tolist()


def test_intervals_hold_the_truth(hard, pier):
    ages, seeds = [2, 50], 60
    exact = hard.pier(ages).exact
    intervals = [rc.line_sampling(pier, ages, samples=256, seed=seed).interval() for seed in range(seeds)]
    held = np.sum([(low <= exact) & (exact <= high) for low, high in intervals], axis=0)
    assert held.min() >= stats.binom.ppf(0.001, seeds, 0.95)


@pytest.mark.parametrize("method", [rc.line_sampling, rc.estimate])
def test_yearly_and_given_survival(hard, pier, method, assert_near):
    ages = np.arange(21.0, 41)
    by_age = hard.pier(np.append(20.0, ages)).exact
    lasted = method(pier.given(survived(20)), ages, target_cov=0.004, seed=1)
    assert_near(lasted, (by_age[1:] - by_age[0]) / (1 - by_age[0]), 0.004)
    yearly = method(pier.annual(), ages, target_cov=0.004, seed=1)
    assert_near(yearly, np.diff(by_age) / (1 - by_age[:-1]), 0.004)
    assert (lasted.method, yearly.method) == ("line_sampling", "line_sampling")


@pytest.mark.filterwarnings("ignore:The target cov")
@pytest.mark.parametrize("name", FOOLING)
def test_lines_are_right_or_refuse(hard, assert_near, name):
    case = hard.CASES[name]()
    try:
        result = rc.line_sampling(case.problem, case.times, target_cov=0.002, seed=1)
    except rc.ConvergenceError as error:
        assert (name, "rc.estimate" in str(error)) == ("island and plane", True)  # noqa: PT017
    else:
        assert_near(result, case.exact, 0.05)


@pytest.mark.parametrize("name", ["two crossings", "a region behind", "island and plane", "a dip at one age"])
def test_estimate_is_not_fooled(hard, assert_near, name):
    case = hard.CASES[name]()
    assert_near(rc.estimate(case.problem, case.times, target_cov=0.1, seed=1), case.exact, 0.1)


def test_estimate_uses_lines_and_checks_rare_ages_by_searches(hard, assert_near):
    case = hard.CASES["curve of 8 decades"]()
    result = rc.estimate(case.problem, case.times, target_cov=0.001, seed=1)
    assert np.all(np.abs(result.pf / case.exact - 1)[1:] < 0.001)
    assert result.notes == (
        "Answered by line_sampling; checked against annealed_sampling, monte_carlo, subset_simulation.",
    )


def test_refusals_name_a_method_that_works(pier):
    tie = rc.Problem(lambda r, s: r - s, {"r": rc.Normal(9, sd=1), "s": rc.Renewed(rc.Gumbel(3, sd=1))})
    cored = pier.given(measured("cover", 25, sd=2))
    for problem, cause in ((tie, "renewed"), (cored, "findings")):
        with pytest.raises(rc.InputError, match=f"{cause}.*rc.estimate"):
            rc.line_sampling(problem, [10])
        assert rc.estimate(problem, [10], seed=1).pf[0] > 0


def test_nan_counts_as_failure_only_far_out():
    def problem(sd):
        return rc.Problem(lambda r, s: np.sqrt(r) - s, {"r": rc.Normal(9, sd=sd), "s": rc.Normal(2, sd=0.5)})

    assert rc.line_sampling(problem(1.2), seed=1).pf == pytest.approx(0.0337, rel=0.03)
    with pytest.raises(rc.ModelError, match="NaN"):
        rc.line_sampling(problem(5), seed=1)


def test_the_built_in_direction_numbers_are_scipys():
    assert np.array_equal(_directions(QUICK_DIMENSIONS, 14), _directions(40, 14)[:QUICK_DIMENSIONS])


@pytest.mark.parametrize(
    ("method", "name", "gain"),
    [(rc.conditional_monte_carlo, "yearly load", 5), (rc.importance_sampling, "plane, 10 variables", 3)],
)
def test_sobol_points_sharpen_weighted_samples(hard, assert_near, method, name, gain):
    case = hard.CASES[name]()
    random, sobol = (
        method(case.problem, case.times, samples=2**16, sampler=each, seed=1) for each in ("random", "sobol")
    )
    assert_near(sobol, case.exact, 0.01)
    assert np.median(random.std_error / sobol.std_error) > gain
    with pytest.raises(rc.InputError, match="sobol"):
        method(case.problem, case.times, sampler="sobel")
