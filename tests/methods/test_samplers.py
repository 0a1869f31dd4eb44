import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import node, symbol
from relcore.methods._common.sobol import scrambled_table

SAMPLERS = ["latin_hypercube", "sobol"]
STANDARD = rc.Normal(0, sd=1)
STATIC = rc.Problem(lambda r, s: r - s, {"r": rc.Normal(4, sd=1), "s": rc.Normal(2, sd=1)})


def columns(outputs, size, parameters=None):
    return Job(lowered(ProgramSpec(Mode.VALUES, outputs)), parameters or {}, seed=1).values(0, size)[:, 0]


def assert_stratified_and_uncorrelated(points):
    size = points.shape[1]
    np.testing.assert_array_equal(
        np.sort(np.floor(points * size)), np.tile(np.arange(size), (len(points), 1))
    )
    assert np.abs(np.corrcoef(points) - np.eye(len(points))).max() < 4.5 / size**0.5


@pytest.mark.parametrize("size", [17, 1000, 4097])
def test_a_latin_column_has_one_point_in_each_stratum(size):
    outputs = [node("draw_latin", period, size, detail=name) for name in "abc" for period in (0, 1)]
    assert_stratified_and_uncorrelated(columns(outputs, size))


def test_scrambled_sobol_points_are_a_net_with_independent_variables():
    outputs = [node("draw_sobol", row, symbol("table")) for row in range(12)]
    points = columns(outputs, 1024, {"table": scrambled_table(12, 10, 3)})
    assert_stratified_and_uncorrelated(points)
    for bins in (2, 32, 256):
        assert np.all(np.histogram2d(*points[:2], [bins, 1024 // bins], [(0, 1), (0, 1)])[0] == 1)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("name", ["R - S", "failing mean point", "parabola", "saddle", "four branches"])
def test_known_answers(hard, assert_near, sampler, name):
    case = hard.CASES[name]()
    result = rc.monte_carlo(case.problem, samples=300_001, sampler=sampler, seed=1)
    assert_near(result, case.exact, 0.07)
    assert (result.samples, result.details["sampler"]) == (300_001, sampler)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_each_period_of_a_renewed_load_is_independent(assert_near, sampler):
    variables = {"a": rc.Renewed(STANDARD), "b": rc.Renewed(STANDARD, every=2), "c": STANDARD}
    problem = rc.Problem(lambda a, b, c: 2 - np.maximum(np.maximum(a, b), c), variables)
    result = rc.monte_carlo(problem, [1, 2, 20], samples=2**16, sampler=sampler, seed=1)
    assert_near(result, 1 - stats.norm.cdf(2) ** np.array([3, 4, 31]), 0.03)


@pytest.mark.parametrize(("sampler", "gain"), [("LHS", 1.1), ("Sobol", 4)])
def test_designs_beat_plain_sampling_and_cover_the_truth(sampler, gain):
    results = [rc.monte_carlo(STATIC, samples=2**16, sampler=sampler, seed=seed) for seed in range(40)]
    plain = rc.monte_carlo(STATIC, samples=2**16, seed=0)
    assert np.mean([result.std_error for result in results]) < plain.std_error / gain
    assert sum(low < 0.0786496 < high for low, high in (result.interval() for result in results)) >= 32


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_replicates_that_agree_do_not_claim_exactness(sampler):
    problem = rc.Problem(lambda x, p: x - p, {"x": rc.Uniform(0, 1), "p": 0.25 + 0.01 / 64})
    low, high = rc.monte_carlo(problem, samples=1024, sampler=sampler, seed=1).interval()
    assert low < 0.25 + 0.01 / 64 < high
    none = rc.monte_carlo(problem.replace(p=1e-12), samples=1024, sampler=sampler, seed=1)
    assert (none.beta, none.interval()) == (np.inf, (0, pytest.approx(1 - 0.025 ** (1 / 1024))))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_target_cov_and_threads(assert_near, sampler):
    one, three = (
        rc.monte_carlo(STATIC, target_cov=0.005, sampler=sampler, seed=2, threads=n) for n in (1, 3)
    )
    assert one == three
    assert_near(one, 0.0786496, 0.005)
    with pytest.warns(rc.RelcoreWarning, match="was not reached"):
        rc.monte_carlo(STATIC, target_cov=1e-5, max_samples=50_000, sampler=sampler, seed=2)


def test_bad_options():
    with pytest.raises(rc.InputError, match="Did you mean 'sobol'"):
        rc.monte_carlo(STATIC, sampler="sobel")
    with pytest.raises(rc.InputError, match="from 16 to"):
        rc.monte_carlo(STATIC, samples=5, sampler="sobol")
    with pytest.raises(rc.InputError, match="21,201 dimensions"):
        rc.monte_carlo(STATIC.replace(s=rc.Renewed(STANDARD, every=0.001)), [30], sampler="sobol")
