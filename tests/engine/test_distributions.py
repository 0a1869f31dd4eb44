import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import scipy
from scipy import integrate, stats

import relcore as rc
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import input_row

U = np.concatenate([np.linspace(-10, 10, 81), np.random.default_rng(1).normal(size=100)])
PAIRS = [
    (rc.Normal(-50, cov=0.02), stats.norm(-50, 1)),
    (rc.Lognormal.from_log(1, 0.6), stats.lognorm(0.6, scale=math.e)),
    (rc.Gumbel.from_location_scale(30, 4), stats.gumbel_r(30, 4)),
    (rc.Weibull.from_shape_scale(2.5, 7), stats.weibull_min(2.5, scale=7)),
    (rc.Exponential(3), stats.expon(scale=3)),
    (rc.Uniform(2, 6), stats.uniform(2, 4)),
    (rc.Gamma.from_shape_scale(0.4, 3), stats.gamma(0.4, scale=3)),
    (rc.Gamma(50, cov=0.02), stats.gamma(2500, scale=0.02)),
    (rc.Beta.from_shapes(2.94, 2.21, low=14, high=89), stats.beta(2.94, 2.21, 14, 75)),
    (rc.Beta.from_shapes(0.5, 0.7), stats.beta(0.5, 0.7)),
    (rc.Truncated(rc.Normal(5, sd=2), low=1, high=6), stats.truncnorm(-2, 0.5, 5, 2)),
    (rc.Truncated(rc.Normal(0, sd=1), low=8, high=9), stats.truncnorm(8, 9)),
    (rc.Truncated(rc.Gamma.from_shape_scale(1, 2), low=3), stats.expon(3, 2)),
    (rc.StudentT(30, scale=4, dof=5.5), stats.t(5.5, 30, 4)),
    (rc.GumbelMin.from_location_scale(30, 4), stats.gumbel_l(30, 4)),
    (rc.ShiftedLognormal(2 + math.exp(0.125), sd=stats.lognorm(0.5).std(), shift=2), stats.lognorm(0.5, 2)),
]


def in_engine(function, x):
    job = Job(lowered(ProgramSpec(Mode.VALUES, [function(input_row(0))])), {})
    return job.values(0, len(x), inputs=x[None]).ravel()


def quantiles(reference, u):
    x = np.where(u < 0, reference.ppf(stats.norm.cdf(u)), reference.isf(stats.norm.sf(u)))
    if getattr(getattr(reference, "dist", None), "name", "") == "t":  # SciPy 1.13's have only ten digits
        excess = np.where(u < 0, reference.cdf(x) - stats.norm.cdf(u), stats.norm.sf(u) - reference.sf(x))
        return x - excess / reference.pdf(x)
    return x


@pytest.mark.parametrize(("ours", "reference"), PAIRS, ids=lambda dist: repr(dist)[:12])
def test_against_scipy_out_to_ten_deviations(ours, reference):
    expected = quantiles(reference, U)
    np.testing.assert_allclose(ours.from_normal(U), expected, rtol=1e-11)
    np.testing.assert_allclose(in_engine(ours.from_normal, U), expected, rtol=2e-10)
    assert (ours.mean, ours.sd) == pytest.approx((reference.mean(), reference.std()), rel=1e-9)
    x = expected[np.abs(U) < 3]
    np.testing.assert_allclose(ours.cdf(x), reference.cdf(x), rtol=1e-9)
    np.testing.assert_allclose(in_engine(ours.cdf, x), reference.cdf(x), rtol=1e-6)
    assert ours.cdf([-1e99, 1e99]).tolist() == [0, 1]
    assert ours.quantile(0.5) == pytest.approx(reference.median())
    assert pickle.loads(pickle.dumps(ours)) == ours
    moved = ours._with_moments(ours.mean * 1.0001, ours.sd * 0.99)
    assert (moved.mean, moved.sd) == pytest.approx((ours.mean * 1.0001, ours.sd * 0.99))


@pytest.mark.parametrize("family", [rc.Normal, rc.Lognormal, rc.Gumbel, rc.Weibull, rc.Gamma])
@pytest.mark.parametrize("cov", [1e-4, 0.15, 1.4])
def test_mean_and_spread_are_those_of_the_variable(family, cov):
    dist = family(20, cov=cov)
    mean, square = (
        integrate.quad(
            lambda u, k=k: ((dist.from_normal(u) - 20) / (20 * cov)) ** k * stats.norm.pdf(u), -12, 12
        )[0]
        for k in (1, 2)
    )
    assert (mean, square) == pytest.approx((0, 1), abs=1e-7)


@pytest.mark.parametrize("u", [-10, -6, 6, 10])
def test_gamma_tails_against_mpmath(u):
    (x,) = in_engine(rc.Gamma.from_shape_scale(3, 1).from_normal, np.array([u], dtype=float))
    tail = mp.gammainc(3, *((0, x) if u < 0 else (x, mp.inf)), regularized=True)
    assert float(tail / mp.ncdf(-abs(u))) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("u", [-10, -5, 1, 10])
def test_a_very_narrow_gamma_against_mpmath(u):
    shape, dist = 10**7, rc.Gamma.from_shape_scale(1e7, 1)
    x = dist.from_normal(u)
    with mp.workdps(30):
        steps = [x + np.sign(u) * k * math.sqrt(shape) / 2 for k in range(16)]
        tail = mp.quad(lambda s: mp.exp((shape - 1) * mp.log(s) - s - mp.loggamma(shape)), steps)
    assert float(abs(tail) / mp.ncdf(-abs(u))) == pytest.approx(1, rel=1e-6)
    assert dist.to_normal(x) == pytest.approx(u, abs=1e-9)


@pytest.mark.parametrize("dof", [1, 2, 30, 1e6])
@pytest.mark.parametrize("u", [-9, 0.1, 4])
def test_student_tails_against_mpmath(dof, u):
    (x,) = in_engine(rc.StudentT(0, scale=1, dof=dof).from_normal, np.array([u], dtype=float))
    tail = mp.betainc(dof / 2, 0.5, 0, dof / (dof + mp.mpf(x) ** 2), regularized=True) / 2
    assert float(np.sign(x) * tail / mp.ncdf(-abs(u))) == pytest.approx(np.sign(u), rel=1e-7)


def test_student_on_logarithms():
    strength = rc.StudentT.from_log(3.4, scale=0.1, dof=3)
    exact = stats.t(3, 3.4, 0.1).cdf(math.log(12))
    assert strength.cdf(12) == pytest.approx(exact)
    assert rc.form(rc.Problem(lambda r: r - 12, {"r": strength})).pf == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.triang(0.3, 1, 4),
        stats.t(4, 10, 2),
        stats.genextreme(-0.2, 5),
        stats.cauchy(),
        stats.rayleigh(scale=2),
        stats.pareto(3),
        stats.rv_histogram(([1, 0, 3, 2], [0, 1, 2, 3, 4]), density=False),
    ],
)
def test_any_scipy_distribution(frozen):
    drawn = rc.Problem(lambda x: x, {"x": frozen}).sample(2000, seed=4)["x"]
    u = rc.Problem(lambda x: x, {"x": rc.Normal(0, sd=1)}).sample(2000, seed=4)["x"]
    np.testing.assert_allclose(drawn, quantiles(frozen, u), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("mode", [1, 2.2, 5])
def test_triangular(mode):
    ours, reference, u = rc.Triangular(1, mode, 5), stats.triang((mode - 1) / 4, 1, 4), U[np.abs(U) < 4]
    np.testing.assert_allclose(in_engine(ours.from_normal, u), quantiles(reference, u), rtol=1e-11)
    np.testing.assert_allclose(ours.cdf(np.linspace(0, 6, 25)), reference.cdf(np.linspace(0, 6, 25)))
    assert (ours.mean, ours.sd) == pytest.approx((reference.mean(), reference.std()))
    assert eval(repr(ours), dict(vars(rc))) == ours


def test_a_scipy_family_with_no_quantile_function():
    result = rc.form(rc.Problem(lambda x: 19 - x, {"x": stats.foldnorm(5, scale=2)}))
    assert result.pf == pytest.approx(float(mp.ncdf(-4.5) + mp.ncdf(-14.5)), rel=1e-5)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy lacks the newer classes")
def test_scipys_newer_classes():
    mixture = stats.Mixture([stats.Normal(mu=20, sigma=2), stats.Normal(mu=30, sigma=4)], weights=[0.9, 0.1])
    exact = 0.9 * stats.norm.sf(12.5) + 0.1 * stats.norm.sf(3.75)
    assert rc.form(rc.Problem(lambda x: 45 - x, {"x": mixture})).pf == pytest.approx(exact, rel=1e-5)
    again = pickle.loads(pickle.dumps(rc.Truncated(mixture, low=18)))
    assert 1 - again.cdf(45) == pytest.approx(exact / mixture.ccdf(18))
    count = rc.Renewed(stats.Binomial(n=10, p=0.1)).dist
    assert count.probabilities[-1] == pytest.approx(1e-10, rel=1e-9, abs=0)


@pytest.mark.parametrize("family", [rc.Normal, rc.Lognormal, rc.Gumbel, rc.GumbelMin, rc.Weibull, rc.Gamma])
def test_from_a_characteristic_value_or_two_quantiles(family):
    for fractile in (0.05, 0.98):
        by_cov = family.from_characteristic(30, fractile=fractile, cov=0.15)
        by_sd = family.from_characteristic(30, fractile=fractile, sd=5)
        assert (by_cov.cdf(30), by_cov.cov, by_sd.cdf(30), by_sd.sd) == pytest.approx(
            (fractile, 0.15, fractile, 5)
        )
    assert family.from_quantiles({0.9: 41, 0.05: 25}).cdf([25, 41]) == pytest.approx([0.05, 0.9])


@pytest.mark.parametrize(
    "dist",
    [
        *(ours for ours, _ in PAIRS),
        rc.StudentT.from_log(3, scale=0.1, dof=4),
        rc.Discrete([1, 2.5], [1e-9, 1 - 1e-9]),
        rc.Empirical([3, 1, 2], weights=[1, 1, 2]),
        rc.Truncated(stats.rayleigh(scale=2), high=5),
    ],
)
def test_a_repr_makes_the_distribution_again(dist):
    again = eval(repr(dist), {**vars(rc), "scipy": scipy})
    np.testing.assert_allclose(again.from_normal(U[20:61]), dist.from_normal(U[20:61]), rtol=1e-8)


def test_the_repr_of_a_conditional_variable_shows_its_formula():
    dist = rc.Truncated(rc.Conditional(rc.Normal, mean="a", sd=lambda b: 2 + np.sqrt(b) / 4), low=0)
    assert repr(dist) == "Truncated(Conditional(Normal, mean='a', sd=lambda b: 2 + (sqrt(b) / 4)), low=0)"


@pytest.mark.parametrize("family", [rc.Normal, rc.Lognormal, rc.Gumbel, rc.Weibull, rc.Gamma, rc.Beta])
def test_no_spread_is_a_constant(family):
    assert family(0.5, sd=0).quantile(0.9) == 0.5
    problem = rc.Problem(lambda a, b: a - b, {"a": family(0.5, sd=0), "b": 0.5})
    assert rc.monte_carlo(problem, samples=10).pf == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.Normal(1, sd=-1), "negative"),
        (lambda: rc.Gumbel(1, cov=-1), "negative"),
        (lambda: rc.Normal(1, sd=1, cov=1), "not both"),
        (lambda: rc.Normal(1), "sd= or cov="),
        (lambda: rc.Normal(0, cov=1), "Give sd="),
        (lambda: rc.Normal(math.nan, sd=1), "finite"),
        (lambda: rc.Normal("1", sd=1), "finite number"),
        (lambda: rc.Lognormal(0, sd=1), "above 0"),
        (lambda: rc.Lognormal.from_log(1000, 1), "too wide"),
        (lambda: rc.Beta(0.5, sd=0.6), "below 0.5"),
        (lambda: rc.Beta(3, sd=0.1), "between"),
        (lambda: rc.Uniform(2, 1), "Swap"),
        (lambda: rc.Truncated(rc.Lognormal(1, sd=1), high=-1), "no probability"),
        (lambda: rc.Truncated(3, low=0), "needs a distribution"),
        (lambda: rc.Renewed(rc.Normal(1, sd=1), every=0), "above 0"),
        (lambda: rc.Renewed(stats.norm), "frozen"),
        (lambda: rc.Renewed(stats.norm(0, -1)), "valid"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(rc.InputError, match=message):
        make()


def correlated(first, second, rho):
    return rc.Problem(lambda a, b: a - b, {"a": first, "b": second}, correlation={("b", "a"): rho})


@pytest.mark.parametrize(
    ("first", "second", "rho"),
    [
        (rc.Lognormal(1, cov=0.8), rc.Lognormal(5, cov=0.5), -0.5),
        (rc.Normal(1, sd=2), rc.Lognormal(5, cov=0.9), 0.7),
        (rc.Gumbel(10, sd=2), rc.Gumbel(3, sd=1), 0.999),
        (rc.Exponential(1), rc.Beta(0.3, sd=0.2), -0.6),
    ],
)
def test_correlation_is_pearson_of_the_variables(first, second, rho):
    drawn = correlated(first, second, rho).sample(400_000, seed=1)
    batches = [
        np.corrcoef(a, b)[0, 1] for a, b in zip(*(x.reshape(40, -1) for x in drawn.values()), strict=True)
    ]
    assert abs(np.mean(batches) - rho) < 4 * stats.sem(batches)


def test_nataf_matches_the_closed_form_for_uniforms():
    factor = correlated(rc.Uniform(0, 1), rc.Uniform(2, 5), 0.6)._variables.correlation_factor(["a", "b"])
    assert factor["b"]["a"] == pytest.approx(2 * math.sin(math.pi * 0.6 / 6), rel=1e-9)


def test_impossible_correlations():
    normal = rc.Normal(0, sd=1)
    with pytest.raises(rc.InputError, match=r"only -0\.6449 to"):  # 1 - π²/6
        correlated(rc.Exponential(1), rc.Exponential(1), -0.7)
    with pytest.raises(rc.InputError, match="between -1 and 1"):
        correlated(normal, normal, 1.2)
    with pytest.raises(rc.InputError, match="same period"):
        correlated(normal, rc.Renewed(normal), 0.2)
    with pytest.raises(rc.InputError, match="fixed"):
        correlated(normal, 3, 0.2)
    pairs = {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}
    with pytest.raises(rc.InputError, match="positive definite"):
        rc.Problem(lambda a, b, c: a, dict.fromkeys("abc", normal), correlation=pairs)


def test_a_cov_given_in_percent_is_pointed_out():
    with pytest.warns(rc.RelcoreWarning, match="write 0.55"):
        assert rc.Lognormal(20, cov=55).sd == 1100
