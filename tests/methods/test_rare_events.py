"""Importance sampling, subset simulation and conditional Monte Carlo, and what they share with estimate."""

import functools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtr

import relcore as rc
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import normal_from, uniform_draw
from relcore.methods._sampling.mixture import fitted

STANDARD = rc.Normal(0, sd=1)
YEARLY = rc.Renewed(rc.Gumbel.from_location_scale(0, 1))
PLANE = rc.Problem(lambda a, b: 4.5 - (a + b) / math.sqrt(2), {"a": STANDARD, "b": STANDARD})
WEIGHTED = functools.partial(rc.importance_sampling, samples=20_000, seed=1)
SUBSETS = functools.partial(rc.subset_simulation, samples=10_000, seed=1)
CONDITIONAL = functools.partial(rc.conditional_monte_carlo, samples=20_000, seed=1)
every_method = pytest.mark.parametrize(
    "method",
    [WEIGHTED, SUBSETS, functools.partial(rc.estimate, target_cov=0.2, seed=1)],
    ids=["importance_sampling", "subset_simulation", "estimate"],
)


@every_method
@pytest.mark.parametrize(
    "name", ["R - S", "failing mean point", "parabola", "saddle", "four branches", "plane, 10 variables"]
)
def test_known_answers(hard, assert_near, method, name):
    case = hard.CASES[name]()
    result = method(case.problem)
    assert_near(result, case.exact, 0.25)
    assert (result.beta < 0) == (case.exact > 0.5)


@every_method
@pytest.mark.parametrize("name", ["correlated lognormals", "pass or fail", "false slope"])
def test_a_misleading_margin(hard, assert_near, method, name):
    case = hard.CASES[name]()
    assert_near(method(case.problem), case.exact, 0.7)


def test_subset_simulation_says_when_its_check_overrules_it(hard):
    case = hard.CASES["pass or fail"]()
    assert "missed failures" in SUBSETS(case.problem).notes[0]
    alone = SUBSETS(case.problem, check=False)
    assert (alone.pf, alone.method) == (0, "subset_simulation")
    assert alone.interval()[1] > case.exact


@every_method
def test_first_passage_is_not_the_value_at_each_age(hard, assert_near, method):
    case = hard.CASES["curve that recovers"]()
    result = method(case.problem, case.times)
    assert_near(result, case.exact, 0.5)
    assert np.all(np.diff(result.pf) >= 0)


@every_method
def test_renewed_loads_that_cannot_be_integrated_out(assert_near, method):
    variables = {"a": rc.Renewed(STANDARD), "b": rc.Renewed(STANDARD, every=5)}
    problem = rc.Problem(lambda a, b: 4.5 - np.maximum(a, b), variables)
    assert_near(method(problem, [1, 20]), np.array([2, 24]) * ndtr(-4.5), 0.4)


@pytest.mark.parametrize("hint", [{"monotone": True}, {"failure_time": lambda a: np.exp(5 + a / 2)}])
def test_hints_and_an_age_with_no_failures(hint):
    problem = rc.Problem(rc.limit_state(**hint)(lambda t, a: np.exp(5 + a / 2) - t), {"a": STANDARD})
    result, exact = WEIGHTED(problem, [0, 10, 100, 1000]), ndtr(2 * np.log([10, 100]) - 10)
    assert np.all(np.abs(result.pf[1:3] - exact) < 4.5 * result.std_error[1:3])
    assert result.pf[0] == 0 < result.interval()[1][0] < result.pf[1]


@every_method
def test_certain_failure_and_no_spread(method):
    for problem in (PLANE.replace(a=rc.Normal(50, sd=1)), PLANE.replace(a=rc.Normal(9, sd=0), b=0)):
        result = method(problem)
        assert (result.pf, result.beta) == (1, -np.inf)
        assert 0.99 < result.interval()[0] < 1


@pytest.mark.parametrize("method", [WEIGHTED, SUBSETS])
def test_impossible_failure(method):
    result = method(rc.Problem(lambda a, b: 3 + np.sin(a) + np.sin(b), PLANE.variables))
    assert (result.pf, result.beta) == (0, np.inf)
    assert 0 < result.interval()[1] < 1e-3


@every_method
def test_only_the_seed_and_the_variables_used_matter(method, tmp_path):
    seen = []
    result = method(PLANE, threads=1, progress=lambda done, planned: seen.append((done, planned)))
    unused = rc.Problem(
        lambda b, a, c: 4.5 - (a + b) / math.sqrt(2), {"c": YEARLY.dist, "b": STANDARD, "a": STANDARD}
    )
    assert method(unused, threads=3) == result != method(PLANE, seed=2)
    assert all(done <= planned for done, planned in seen)
    assert [done for done, _ in seen] == sorted(done for done, _ in seen)
    assert seen[-1][0] == seen[-1][1]
    result.save(tmp_path / "result.json")
    assert rc.load(tmp_path / "result.json") == pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("method", [WEIGHTED, CONDITIONAL])
def test_an_executor_gives_the_same_bits(method):
    problem = PLANE if method is WEIGHTED else PLANE.replace(b=rc.Renewed(STANDARD))
    with ThreadPoolExecutor(3) as executor:
        assert method(problem, [1, 3], executor=executor) == method(problem, [1, 3])


@every_method
def test_nan_is_an_error_unless_it_is_too_rare_to_matter(assert_near, method):
    def margin(a, b, edge):
        return 4.5 - a + 0 * np.sqrt(edge + b)

    assert_near(method(rc.Problem(margin, {**PLANE.variables, "edge": 8.0})), ndtr(-4.5), 0.25)
    with pytest.raises(rc.ModelError, match=r"NaN.* b = -[45]"):
        method(rc.Problem(margin, {**PLANE.variables, "edge": 4.5}))


def test_a_python_function_may_refuse_values_far_out_in_a_tail(assert_near):
    problem = rc.Problem(lambda a, b: 4.5 - a + 0 * math.sqrt(8 + b), PLANE.variables)
    with pytest.warns(rc.RelcoreWarning, match="cannot be traced"):
        result = WEIGHTED(problem, samples=4000)
    assert_near(result, ndtr(-4.5), 0.1)
    assert result.engine == "python"


@pytest.mark.parametrize(("method", "seeds", "fewest"), [(WEIGHTED, 25, 19), (SUBSETS, 40, 32)])
def test_intervals_cover_the_truth(hard, method, seeds, fewest):
    case = hard.CASES["rare four branches"]()
    intervals = (method(case.problem, samples=3000, seed=seed).interval() for seed in range(seeds))
    assert sum(low <= case.exact <= high for low, high in intervals) >= fewest


def test_target_cov(assert_near):
    assert_near(rc.importance_sampling(PLANE, target_cov=0.01, seed=1), ndtr(-4.5), 0.01)
    with pytest.warns(rc.RelcoreWarning, match="not reached: after 30,000 samples"):
        rc.importance_sampling(PLANE, target_cov=0.001, max_samples=30_000, seed=1)
    with pytest.raises(rc.InputError, match="not both"):
        rc.importance_sampling(PLANE, target_cov=0.1, samples=1000)


def test_weights_have_a_mean_of_one_even_when_fitted_to_copies_of_a_point():
    points = np.random.default_rng(1).normal(size=(6, 1000))
    points[0] += 4
    points[:, :150] = np.array([[0.1], [-5.9], [0.3], [1], [0], [2]])
    points[:, 150:300] = 1.5 + 1e-9 * points[:, 150:300]
    mixture = fitted(points, np.full(1000, 1e9), np.ones(1000), scale=2.0, most=8)
    point = [
        sd * normal_from(uniform_draw(f"u{k}")) + mean
        for k, (mean, sd) in enumerate(mixture.moves(uniform_draw(":component")))
    ]
    ratio = mixture.traced_ratio(point[:4], [([point[4:]], np.ones(1))])
    *drawn, ratios = Job(lowered(ProgramSpec(Mode.VALUES, [*point, ratio])), {}).values(0, 50_000)[:, 0]
    np.testing.assert_allclose(ratios, mixture.ratios(np.array(drawn)), rtol=1e-5)
    assert abs(np.mean(1 / ratios) - 1) < 4.5 * np.std(1 / ratios) / 50_000**0.5


def test_conditional_curve(hard, assert_near):
    case = hard.CASES["yearly load"]()
    assert_near(CONDITIONAL(case.problem, case.times), case.exact, 0.1)


@pytest.mark.parametrize(
    "margin",
    [
        lambda t, load: 20 - t - load,
        lambda t, load: 1 - load / (20 - t),
        lambda t, load: -(2 * load + np.where(t > 1, load, 0)) + (20 - t) * np.where(t > 1, 3, 2),
    ],
)
def test_with_only_the_load_random_the_answer_is_exact(margin):
    result = CONDITIONAL(rc.Problem(margin, {"load": YEARLY}), [0.5, 1, 2.5], samples=1000)
    hazards = [math.exp(-19.5), math.exp(-19), math.exp(-19) + math.exp(-18) + math.exp(-17.5)]
    np.testing.assert_allclose(result.pf, -np.expm1(-np.array(hazards)), rtol=1e-10)


def test_a_renewed_variable_may_help_or_have_no_effect():
    problem = rc.Problem(lambda t, x: 5 + x * (t > 1), {"x": rc.Renewed(STANDARD)})
    np.testing.assert_allclose(CONDITIONAL(problem, [1, 4], samples=1000).pf, [0, 3 * ndtr(-5)], rtol=1e-5)


def test_one_load_is_integrated_out_and_the_other_drawn(assert_near):
    variables = {"a": rc.Renewed(STANDARD), "b": rc.Renewed(STANDARD)}
    result = CONDITIONAL(rc.Problem(lambda a, b: 7 - a - b, variables), [1, 10])
    assert_near(result, np.array([1, 10]) * ndtr(-7 / math.sqrt(2)), 0.05)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (PLANE, "neither a Renewed variable"),
        (rc.Problem(lambda x: 9 - x * x, {"x": YEARLY}), "not linear in 'x'"),
        (
            rc.Problem(lambda x, y: 9 - x - y, {"x": YEARLY, "y": YEARLY}, correlation={("x", "y"): 0.5}),
            "correlated",
        ),
        (rc.Problem(lambda t, x: 9 - x * (t - 0.7), {"x": YEARLY}), "within one period"),
    ],
)
def test_conditional_monte_carlo_names_a_method_that_can(problem, cause):
    with pytest.raises(rc.InputError, match=f"{cause}.*rc.estimate"):
        CONDITIONAL(problem, [0.5, 1, 2])
