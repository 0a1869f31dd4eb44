"""Whole curves from weighted lives, against quadrature."""

import warnings

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore._kernels import kernels
from relcore.inspections import measured, proof_load, survived
from relcore.methods._sampling.life_density import LifeDensity

YEARS = np.arange(1, 61)
LOAD = stats.gumbel_r(54.6, 9.36)
LOADS = {"load": rc.Renewed(rc.Gumbel.from_location_scale(54.6, 9.36))}
NODES = np.linspace(-8.5, 8.5, 171)


def grid(*sigmas):
    """Lognormal factors with a median of 1 on a grid, and the weights."""
    normals = [each.ravel() for each in np.meshgrid(*[NODES] * len(sigmas))]
    weights = np.exp(-sum(u * u for u in normals) / 2)
    return [np.exp(sigma * u) for sigma, u in zip(sigmas, normals, strict=True)], weights / weights.sum()


def log_survival(capacity):
    """By year and node."""
    return np.maximum(LOAD.logcdf(np.maximum(capacity, 0)), -700).cumsum(axis=0)


def assert_near(result, exact, cov):
    assert np.all(np.abs(result.pf - exact) <= 4.5 * result.std_error + 1e-4 * exact)
    assert np.all(result.std_error <= cov * result.pf)


def bar(t, strength, loss, load):
    return strength * (1 - loss * t) - load


BAR = rc.Problem(
    bar,
    {"strength": rc.Lognormal.from_log(np.log(220), 0.08), "loss": rc.Lognormal.from_log(np.log(0.003), 0.4)}
    | LOADS,
)


@pytest.fixture(scope="module")
def bar_lives():
    (strength, loss), weights = grid(0.08, 0.4)
    return 0.003 * loss, weights, log_survival(220 * strength * (1 - 0.003 * loss * YEARS[:, None]))


@pytest.mark.parametrize("cov", [0.05, 0.001])
def test_a_curve_under_a_yearly_load(bar_lives, cov):
    _, weights, logs = bar_lives
    result = rc.estimate(BAR, YEARS, target_cov=cov, seed=1)
    assert_near(result, -np.expm1(logs) @ weights, cov)
    assert result.method == "conditional_monte_carlo"


def test_yearly_probabilities_given_survival_and_a_measurement(bar_lives):
    loss, weights, logs = bar_lives
    weights = weights * stats.norm.pdf(0.005, loss, 0.001)
    known = BAR.given(survived(20), measured("loss", 0.005, sd=0.001)).annual()
    result = rc.estimate(known, YEARS[20:], target_cov=0.01, seed=1)
    before = np.exp(logs[19:-1])
    assert_near(result, (before * -np.expm1(np.diff(logs[19:], axis=0))) @ weights / (before @ weights), 0.01)
    assert result.details["findings_probability"] == pytest.approx(before[0] @ weights, rel=0.02)
    mean = (before[0] * loss) @ weights / (before[0] @ weights)
    assert result.details["updated_mean"]["loss"] == pytest.approx(mean, rel=0.005)


def test_members_in_parallel_that_fail_in_different_years():
    ties = rc.systems.parallel(
        north=lambda t, a, load: a * (1 - 0.004 * t) - load,
        south=lambda t, b, load: b * (1 + 0.002 * t) - load,
    )
    system = rc.systems.series(ties=ties, anchor=lambda load: 230 - load)
    variables = {"a": rc.Lognormal.from_log(np.log(170), 0.15), "b": rc.Lognormal.from_log(np.log(160), 0.15)}
    (a, b), weights = grid(0.15, 0.15)
    north, south = (
        np.minimum(230, each)
        for each in (170 * a * (1 - 0.004 * YEARS[:, None]), 160 * b * (1 + 0.002 * YEARS[:, None]))
    )
    failed = [-np.expm1(log_survival(each)) for each in (north, south, np.minimum(north, south))]
    result = rc.estimate(rc.Problem(system, variables | LOADS), YEARS, target_cov=0.005, seed=1)
    exact = (failed[0] + failed[1] - failed[2]) @ weights
    assert np.all(np.abs(result.pf - exact) <= 4.5 * result.std_error + 0.005 * exact)  # the grid has a kink
    assert result.method == "conditional_monte_carlo"


def test_the_errors_are_honest(bar_lives):
    _, weights, logs = bar_lives
    exact = np.diff(-np.expm1(logs) @ weights, prepend=0) / (
        np.exp(logs - np.diff(logs, axis=0, prepend=0)) @ weights
    )
    runs = [rc.estimate(BAR.annual(), YEARS, seed=seed) for seed in range(20)]
    assert 0.6 < np.sqrt(np.mean([((run.pf - exact) / run.std_error) ** 2 for run in runs])) < 1.3


def test_a_tighter_target_gives_no_worse_a_cov():
    for cap in (None, 30_000):
        with pytest.warns(rc.RelcoreWarning, match="not reached") if cap else np.errstate():
            runs = [
                rc.estimate(BAR.annual(), YEARS, target_cov=cov, max_samples=cap, seed=1)
                for cov in (0.05, 0.01, 0.002)
            ]
        covs = [np.max(run.std_error / run.pf) for run in runs]
        assert covs[2] <= covs[1] <= covs[0]


def test_threads_change_no_bit():
    one, two = (
        rc.estimate(BAR.given(survived(20)), YEARS, target_cov=0.01, seed=1, threads=k) for k in (1, 2)
    )
    np.testing.assert_array_equal([one.pf, one.std_error], [two.pf, two.std_error])


def test_a_row_of_a_batch_is_its_own_estimate():
    rows = rc.batch(BAR, {"strength": [200.0, 240.0, 260.0]}, YEARS, keep="cov", seed=4)
    alone = rc.batch(BAR, {"strength": [240.0]}, YEARS, keep="cov", seed=4, threads=1)
    np.testing.assert_array_equal(rows.pf[1], alone.pf[0])


def test_nan_that_matters_is_an_error():
    problem = rc.Problem(lambda t, r, load: 100 * np.sqrt(r) - load, {"r": rc.Normal(9, sd=2)} | LOADS)
    with pytest.raises(rc.ModelError, match="NaN"):
        rc.estimate(problem, YEARS, seed=1)


def test_the_mixture_is_what_scipy_gives():
    random = np.random.default_rng(1)
    factors = random.normal(size=(3, 5, 5))
    density = LifeDensity(
        np.array([0.2, 0.5, 0.3]), random.normal(size=(3, 5)), factors @ factors.swapaxes(1, 2) + np.eye(5)
    )
    points, weights = random.normal(size=(77, 5)), random.random(77)
    parts = [
        stats.multivariate_normal(*each).pdf(points)
        for each in zip(density.means, density.covariances, strict=True)
    ]
    own = stats.multivariate_normal(np.zeros(5)).pdf(points)
    np.testing.assert_allclose(density.ratios(points), own / (density.shares @ parts), rtol=1e-11)
    moments = np.zeros((3, 6, 6))
    kernels.mixture_moments(density.table, points, weights, np.empty(77), moments)
    np.testing.assert_allclose(moments[:, 1:, 0].sum(axis=0), weights @ points, atol=0.1)


def test_a_renewed_variable_that_nothing_reads_changes_no_answer():
    finding = measured("loss", 0.004, sd=0.001)
    spare = rc.Problem(
        lambda t, strength, loss, load, wind: bar(t, strength, loss, load),
        {**BAR.variables, "wind": rc.Renewed(rc.Gumbel(10, sd=2))},
    )
    with warnings.catch_warnings(action="ignore"):  # of the unused variable
        one, other = (rc.estimate(each.given(finding), [30, 60], seed=1) for each in (BAR, spare))
    assert np.all(np.abs(one.pf - other.pf) < 4 * np.hypot(one.std_error, other.std_error))


def test_lines_do_not_interpolate_across_a_strengthening():
    def slab(t, moment, decay, load):
        return moment * (1 - decay * t) * np.where(t < 43, 1.0, 1.2) - load

    variables = {"moment": rc.Normal(290, sd=25), "decay": 0.001, "load": rc.Normal(170, sd=20)}
    times = np.arange(1.0, 101)
    found = rc.batch(rc.Problem(slab, variables), {"moment": [280, 290]}, times, keep="sd", seed=1)
    left = 1 - 0.001 * np.minimum(times, 43)
    exact = stats.norm.sf((np.array([[280], [290]]) * left - 170) / np.hypot(25 * left, 20))
    assert np.all(np.abs(found.pf - exact) <= 4.5 * found.std_error + 1e-3 * exact)


@pytest.mark.parametrize("is_yearly", [False, True])
def test_a_rare_defect_that_passed_a_proof_load_still_counts(is_yearly):
    def girder(t, cover, pace, rate, fy, defect, dead, traffic):
        diameter = np.maximum(25 - rate * np.maximum(t - (cover / pace) ** 2, 0), 0)
        return 2 * np.pi * diameter**2 * fy * 900 * defect - dead - traffic

    variables = {
        "cover": rc.Lognormal(45, cov=0.2),
        "pace": rc.Lognormal(3.5, cov=0.25),
        "rate": rc.Lognormal(0.05, cov=0.5),
        "fy": rc.Lognormal(550, cov=0.07),
        "defect": rc.Discrete([1, 0.65], [1 - 1e-4, 1e-4]),
        "dead": rc.Normal(6e8, cov=0.07),
        "traffic": rc.Renewed(rc.Gumbel(4e8, cov=0.15)),
    }
    problem = rc.Problem(girder, variables).given(proof_load({"traffic": 7e8}, t=4), survived(4))
    # At 5 years no bar has begun to corrode, so the capacity is a sum over fy, the dead load and the defect.
    nodes, scale = np.linspace(-7, 7, 1401), 6e7 * np.sqrt(6) / np.pi
    fy, dead = variables["fy"].from_normal(nodes)[:, None], 6e8 + 4.2e7 * nodes[::7]
    spare = np.array([1, 0.65])[:, None, None] * 1.125e6 * np.pi * fy - dead
    holds = stats.gumbel_r(4e8 - np.euler_gamma * scale, scale).cdf(np.maximum(spare, 7e8))
    weights = np.array([1 - 1e-4, 1e-4])[:, None, None] * np.outer(*map(stats.norm.pdf, (nodes, nodes[::7])))
    exact = np.average(1 - holds, weights=weights * (spare > 7e8) * holds**4)
    for seed in range(1, 5):
        result = rc.estimate(problem.annual() if is_yearly else problem, range(5, 81), seed=seed)
        assert abs(result.pf[0] - exact) < 4.5 * result.std_error[0]


def test_a_measurement_far_beyond_the_variables_reach_is_refused_in_words():
    variables = {"fy": rc.Lognormal(0.0067, sd=33.6), "load": rc.Gumbel(200, sd=30)}
    problem = rc.Problem(lambda t, fy, load: fy * (1 - 0.002 * t) - load, variables)
    with (
        pytest.warns(rc.RelcoreWarning, match="very unlikely"),
        pytest.raises(rc.InputError, match="findings"),
    ):
        rc.estimate(problem.given(measured("fy", 591, sd=12.5)), [60], seed=2)


def test_a_fit_survives_weights_that_only_its_defensive_components_reach():
    density = LifeDensity.around(np.array([[8.0], [0.01]]), np.array([[8.0]]), np.ones(1))
    refitted = density.refitted(np.linspace(-1, 1, 64)[:, None], np.ones(64), splits=0)
    assert refitted.shares.sum() == pytest.approx(1)
    assert np.isfinite(refitted.table).all()
