"""Findings and the yearly period at rare levels, against closed forms and quadrature."""

import functools
import pickle

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.inspections import corrosion_found, measured, no_corrosion, proof_load, survived
from relcore.models import chain
from relcore.systems import k_of_n, parallel, renamed, series

NORM = stats.norm
SUBSETS = functools.partial(rc.subset_simulation, samples=15_000)
RARE = [rc.estimate, rc.importance_sampling, SUBSETS]
U = np.linspace(-9, 9, 6001)
R, Q = rc.Lognormal(2.9, cov=0.12), rc.Gumbel(1, cov=0.15)
YEARS = np.arange(1, 61)


def decaying(t, r, q):
    return r * (1 - 0.002 * t) - q


BAR = rc.Problem(decaying, {"r": R, "q": rc.Renewed(Q)})


def assert_near(result, exact, most_cov=0.15):
    assert np.all(abs(result.pf - exact) <= 4 * result.std_error + 1e-9 * exact)
    assert np.all(result.std_error <= most_cov * exact)


def by_year(weights=1.0, r=None, load=Q, decay=0.002):
    """The mass of first failure in each year, and that of surviving to its start, by quadrature over r."""
    capacity = np.outer(1 - decay * YEARS, R.from_normal(U) if r is None else r)
    logs = NORM.logcdf(load.to_normal(capacity))
    alive = np.exp(logs.cumsum(axis=0) - logs) * weights * NORM.pdf(U)
    return (alive * -np.expm1(logs)).sum(axis=1), alive.sum(axis=1)


def test_the_yearly_values():
    result = rc.estimate(BAR.annual(), [1, 41, 50, 60], target_cov=0.005, seed=1)
    assert result.beta == pytest.approx([4.6794, 4.3576, 4.2815, 4.1953], abs=0.01)
    assert np.all(result.std_error <= 0.005 * result.pf)
    assert rc.estimate(BAR, [50], target_cov=0.005, seed=1).beta[0] == pytest.approx(3.5259, abs=0.01)


@pytest.mark.parametrize("method", [rc.estimate, rc.conditional_monte_carlo, rc.importance_sampling])
def test_a_measurement_and_survival_under_a_yearly_load(method):
    known = BAR.given(measured("r", 3.3, sd=0.1), survived(40))
    failing, alive = by_year(NORM.pdf(3.3, R.from_normal(U), 0.1))
    times = np.array([30, 41, 50, 60])
    assert_near(method(known.annual(), times, seed=1), (failing / alive)[times - 1] * (times > 40))
    assert_near(method(known, times, seed=1), np.append(0, failing[40:].cumsum()[times[1:] - 41]) / alive[40])


@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
def test_plain_sampling_of_a_common_yearly_pf(sampler):
    load = rc.Gumbel(2, cov=0.15)
    problem, times = BAR.replace(q=rc.Renewed(load)).annual(), np.array([1, 2, 30, 60])
    for known, weights in (problem, 1), (problem.given(proof_load({"q": 3}, t=0)), R.from_normal(U) > 3):
        failing, alive = by_year(weights, load=load)
        result = rc.monte_carlo(known, times, samples=2**17, sampler=sampler, seed=1)
        assert_near(result, (failing / alive)[times - 1])


@pytest.mark.parametrize("method", [rc.estimate, rc.conditional_monte_carlo])
def test_a_yearly_pf_that_falls_steeply_with_age(method):
    load = rc.Normal(2, sd=0.02)
    problem = rc.Problem(lambda r, q: r - q, {"r": R, "q": rc.Renewed(load)})
    failing, alive = by_year(load=load, decay=0)
    times = np.array([1, 2, 10, 60])
    assert_near(method(problem.annual(), times, seed=1), (failing / alive)[times - 1])


@pytest.mark.parametrize("method", RARE)
@pytest.mark.parametrize("hint", [{}, {"monotone": True}])
def test_the_yearly_pf_of_a_steady_decay(method, hint):
    function = rc.limit_state(**hint)(lambda t, r, s: r - s - 0.05 * t)
    problem = rc.Problem(function, {"r": rc.Normal(8, sd=0.8), "s": rc.Normal(1, sd=0.6)})
    times = np.array([20.0, 40, 60])
    before, after = NORM.cdf(0.05 * (times - 1) - 7), NORM.cdf(0.05 * times - 7)
    assert_near(method(problem.annual(), times, seed=1), (after - before) / (1 - before), 0.5)
    since = NORM.cdf(0.05 * 19 - 7)
    assert_near(method(problem.given(survived(19)), times, seed=1), (after - since) / (1 - since), 0.3)


def linear_case(rows, sd, beta):
    """g = c - sum(x) / √n on standard normals, of which rows @ x was measured. Kalman's formula is exact."""
    size = rows.shape[1]
    names, values = [f"x{k:02}" for k in range(size)], rows @ np.random.default_rng(1).normal(size=size)
    gain = rows.T @ np.linalg.inv(rows @ rows.T + sd**2 * np.eye(len(rows)))
    mean, covariance = gain @ values, np.eye(size) - gain @ rows
    c = mean.sum() + beta * np.sqrt(covariance.sum())
    problem = rc.Problem(lambda **x: c - sum(x.values()), dict.fromkeys(names, rc.Normal(0, sd=1)))
    findings = [
        measured(
            lambda row=row, **x: sum(a * x[name] for a, name in zip(row, names, strict=True)), value, sd=sd
        )
        for row, value in zip(map(tuple, rows), values, strict=True)
    ]
    density = stats.multivariate_normal(cov=rows @ rows.T + sd**2 * np.eye(len(rows))).logpdf(values)
    return problem.given(findings), mean, np.sqrt(covariance.diagonal()), density


@pytest.mark.parametrize("method", RARE)
@pytest.mark.parametrize(
    ("rows", "sd"),
    [
        (np.array([[1.0, -2, 0.5]]), 1e-4),
        (np.random.default_rng(2).normal(size=(20, 4)), 0.05),
        (np.eye(21)[:20], 0.2),
    ],
    ids=["one precise", "twenty of four", "twenty of twenty"],
)
def test_findings_that_leave_plain_weighting_nothing(method, rows, sd):
    problem, mean, spread, density = linear_case(rows, sd, 5.6)
    result = method(problem, seed=1)
    assert_near(result, NORM.sf(5.6), 0.5 if method is SUBSETS else 0.1)
    details = result.details
    error = 5 / np.sqrt(min(details["effective_samples"] / 4, 20_000))
    assert np.all(abs(list(details["updated_mean"].values()) - mean) <= error * spread)
    assert list(details["updated_sd"].values()) == pytest.approx(spread, rel=error)
    assert details["findings_log_probability"] == pytest.approx(density, abs=error)


@pytest.mark.parametrize("method", RARE)
def test_a_precise_finding_on_a_curved_sheet(method):
    variables = {"a": rc.Normal(1, sd=0.15), "b": rc.Normal(1, sd=0.15), "c": rc.Normal(1.75, sd=0.05)}
    problem = rc.Problem(lambda a, b, c: c - a, variables).given(measured(lambda a, b: a * b, 1, sd=0.002))
    a = np.linspace(0.3, 2.5, 20_001)
    density = NORM.pdf(a, 1, 0.15) * NORM.pdf(1, a, np.hypot(0.15 * a, 0.002))
    assert_near(method(problem, seed=1), density @ NORM.cdf(a, 1.75, 0.05) / density.sum(), 0.5)


@pytest.mark.parametrize("method", RARE)
def test_a_proof_load_that_few_would_have_carried(method):
    problem = rc.Problem(lambda r, s: r - s, {"r": rc.Normal(10, sd=1), "s": rc.Normal(9, sd=1)})
    for load, carried in (14, 10 + U > 14), (rc.Normal(15, sd=0.5), NORM.cdf(10 + U, 15, 0.5)):
        density = NORM.pdf(U) * carried
        result = method(problem.given(proof_load({"s": load})), seed=1)
        assert_near(result, density @ NORM.sf(10 + U, 9) / density.sum(), 0.3)
        assert result.details["findings_probability"] == pytest.approx(density.sum() * 0.003, rel=0.15)


def test_corrosion_that_began_between_two_surveys():
    start, delay = rc.Lognormal(60, cov=0.3), rc.Lognormal(30, cov=0.2)
    model = chain(initiation=lambda start: start, cracking=lambda delay: delay)
    problem = rc.Problem(model, {"start": start, "delay": delay}).given(no_corrosion(20), corrosion_found(22))
    ages = np.linspace(20, 22, 2001)
    mass, middles = np.diff(start.cdf(ages)), (ages[1:] + ages[:-1]) / 2
    exact = np.array([mass @ delay.cdf(t - middles) for t in (31, 40)]) / mass.sum()
    assert_near(rc.estimate(problem, [31, 40], seed=1), exact)


def test_a_finding_that_saw_one_years_load():
    load = rc.Normal(1, sd=0.3)
    problem = rc.Problem(lambda r, q: r - q, {"r": rc.Normal(3, sd=0.2), "q": rc.Renewed(load)})
    known = problem.given(measured("q", 1.9, t=2, sd=0.3)).annual()
    exact = NORM.sf([2 / np.hypot(0.2, 0.3), 1.55 / np.sqrt(0.04 + 0.045), 2 / np.hypot(0.2, 0.3)])
    result = rc.estimate(known, [1, 2, 3], seed=1)
    assert np.all(abs(result.pf - exact) <= 4 * result.std_error + 0.01 * exact)


def test_members_in_series_keep_their_load_integrated_out():
    second = rc.Lognormal(2.6, cov=0.05)
    system = series(decaying, renamed(decaying, r="other"))
    result = rc.conditional_monte_carlo(
        rc.Problem(system, {**BAR.variables, "other": second}).annual(), [50], seed=1
    )
    r = R.from_normal(U)
    survival = (1 - R.cdf(r)) * (1 - second.cdf(r))
    failing, alive = by_year(-np.gradient(survival, U) / NORM.pdf(U))
    assert_near(result, failing[49] / alive[49], 0.02)


@pytest.mark.parametrize("method", RARE)
def test_members_that_fail_in_turn_under_their_own_loads(method):
    members = [renamed(lambda r, q: r - q, q=name) for name in "abc"]
    variables = {"r": 3.9, **dict.fromkeys("abc", rc.Renewed(rc.Normal(0, sd=1)))}
    p = 1 - NORM.cdf(3.9) ** 5
    assert_near(method(rc.Problem(k_of_n(2, *members), variables), [5], seed=1), 3 * p**2 - 2 * p**3, 0.3)
    del variables["c"]
    assert_near(method(rc.Problem(parallel(*members[:2]), variables), [5], seed=1), p**2, 0.3)


def test_a_result_says_what_it_holds(tmp_path):
    known = BAR.given(measured("r", 2.6, sd=0.1), survived(40)).annual()
    result = rc.estimate(known, [41, 50], seed=1, target_cov=0.1)
    assert (result.reference_period, result.to_dict()["format"]) == (1, 2)
    assert result.problem["findings"] == ("r of 2.6 (sd 0.1)", "no failure up to 40 years")
    assert result.problem["settings"] == {"seed": 1, "target_cov": 0.1}
    assert "Yearly pf" in result.summary()
    assert "Updated mean" in result.summary()
    assert "Yearly" in result.plot().axes[0].get_ylabel()
    result.save(tmp_path / "yearly.json")
    loaded = rc.load(tmp_path / "yearly.json")
    assert (loaded, loaded.problem) == (result, result.problem)
    assert rc.estimate(known, [41, 50], seed=1, target_cov=0.1, threads=3) == result
    assert rc.monte_carlo(BAR, [50], samples=10).to_dict()["format"] == 1


def test_findings_and_the_period_survive_copies():
    known = rc.Problem(lambda t, r, q: decaying(t, r, q), BAR.variables)
    known = known.given(measured(lambda r, k: r * k, 4, sd=0.3, inputs={"k": 2})).annual()
    first, *others = (
        rc.estimate(each, [50], seed=1).pf
        for each in (known, known.replace(), pickle.loads(pickle.dumps(known)))
    )
    assert others == [first, first]
    assert BAR.findings == ()


@pytest.mark.parametrize("method", [*RARE, rc.monte_carlo])
def test_ages_that_were_all_survived(method):
    result = method(BAR.given(survived(40)), [10, 40], seed=1)
    assert (result.pf.tolist(), result.interval()[1].tolist()) == ([0, 0], [0, 0])


def test_findings_that_cannot_be_right():
    with pytest.warns(rc.RelcoreWarning, match="very unlikely"):
        result = rc.estimate(BAR.given(measured("r", 1.35, sd=0.02)), [50], seed=1)
    assert any("very unlikely" in note for note in result.notes)
    with pytest.raises(rc.ConvergenceError, match="Check their units"):
        rc.estimate(BAR.given(measured("r", 2900, sd=10)), [50], seed=1)


def test_years_that_nothing_survives_to():
    problem = rc.Problem(lambda t, life: life - t, {"life": rc.Uniform(0, 10)}).annual()
    for method in rc.monte_carlo, rc.estimate, rc.importance_sampling:
        with pytest.warns(rc.RelcoreWarning, match="No sample survives"):
            result = method(problem, [5, 20], seed=1)
        assert result.pf == pytest.approx([1 / 6, 1], abs=4 * result.std_error[0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rc.estimate(BAR.replace(q=rc.Renewed(Q, every=50)).annual(), [50]), "yearly maximum"),
        (lambda: rc.estimate(rc.Problem(lambda r: r, {"r": R}).annual(), [50]), "no yearly probability"),
        (lambda: BAR.given("sound"), "must list findings"),
        (lambda: BAR.given(measured("depth", 3, sd=1)), "no quantity 'depth'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(rc.InputError, match=words):
        call()
