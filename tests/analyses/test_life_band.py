"""The band from few data, against the noncentral t distribution."""

import pickle

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.sensitivity import life_band
from relcore.sensitivity._band import data_behind

AGES = np.arange(1, 151)
RATE = rc.Lognormal(3, cov=0.25)
MU, SIGMA = np.log(3) - np.log1p(0.0625) / 2, np.log1p(0.0625) ** 0.5
LEVELS = np.array([0.05, 0.5, 0.95])


@rc.limit_state(monotone=True)
def front(t, rate):
    return 30 - rate * np.sqrt(t)


def governing(count, beta=1.3):
    """The band on mean + β·sd, from the worst to the best, in sds from the sample's mean."""
    return stats.nct.isf(LEVELS, count - 1, beta * count**0.5) / count**0.5


def exact(count):
    return (30 / np.exp(MU + SIGMA * governing(count))) ** 2


def test_five_tests_give_the_noncentral_t():
    assert exact(5) == pytest.approx([19.5, 53.3, 81.7], abs=0.05)
    band = life_band(
        rc.Problem(front, {"rate": RATE}), AGES, target_beta=1.3, tests={"rate": 5}, draws=256, seed=1
    )
    assert np.all(np.abs([band.low, band.median, band.high] - exact(5)) < band.std_errors)
    assert np.all(np.abs(band.doubled - exact(10)) < band.std_errors)
    assert band.as_given == pytest.approx(56.0, abs=0.3)
    for beta, life in zip((band.beta_low, band.beta_median, band.beta_high), exact(5), strict=True):
        assert np.interp(life, AGES, beta) == pytest.approx(1.3, abs=0.06)


def test_correlated_variables_from_the_same_tests_act_as_their_sum():
    variables = {"a": rc.Normal(10, sd=2), "b": rc.Normal(4, sd=0.7)}
    problem = rc.Problem(lambda a, b: a - b, variables, correlation={("a", "b"): 0.8})
    band = life_band(problem, tests={"a": 6, "b": 6}, draws=128, seed=1, method="fosm")
    ratio = 6 / (4 + 0.49 - 2 * 0.8 * 1.4) ** 0.5
    # The chance of a β below each end, where the sample's mean is so many of its sds above 0.
    below = [stats.nct.sf(ratio * 6**0.5, 5, beta * 6**0.5) for beta in (band.beta_low, band.beta_high)]
    assert below == pytest.approx([0.05, 0.95], abs=0.02)
    assert next(iter(band.shares)) == "a"
    assert band.low is None


def test_a_finding_tells_of_the_mean_too():
    """With a known scatter all is normal, and a reading of 14 moves the mean's own distribution."""
    known = rc.data.update_from_tests([9, 11], scatter=2).distribution
    problem = rc.Problem(lambda x: x - 11, {"x": known}).given(rc.inspections.measured("x", 14, sd=2))
    band = life_band(problem, draws=64, level=0.6, seed=1, samples=10_000)
    means = stats.norm.ppf([0.2, 0.5, 0.8], 10 + 4 * 2 / 10, (2 * 8 / 10) ** 0.5)
    expected = ((means + 14) / 2 - 11) / 2**0.5
    assert [band.beta_low, band.beta_median, band.beta_high] == pytest.approx(expected, abs=0.06)


def test_a_fit_brings_its_counts():
    depths = RATE.quantile(np.linspace(0.1, 0.9, 7)) * 5
    updated = rc.data.update_from_tests(depths, family="lognormal").distribution
    fit = rc.data.fit_carbonation(rc.data.example_file("carbonation"))
    one_core = rc.data.fit_profiles(rc.data.example_file("ageing"))[0].variables["diffusion"]
    variables = {
        "a": updated,
        "b": rc.Truncated(fit.variables["rate"], high=5),
        "c": one_core,
        "d": rc.StudentT.from_log(MU, scale=SIGMA * 1.2**0.5, dof=4),
        "e": RATE,
    }
    data = data_behind(rc.Problem(lambda a, b, c, d, e: a, pickle.loads(pickle.dumps(variables))))
    assert [each.tests for each in data.values()] == [7, len(fit.depths), None, 5]
    assert data["a"].scatter == pytest.approx(np.log(depths).std(ddof=1))
    assert (data["b"].bounds[1], data["c"].scatter) == (5, 0)
    assert (data["d"].location, data["d"].scatter) == pytest.approx((MU, SIGMA))


@pytest.mark.parametrize(
    ("rate", "tests", "message"),
    [
        (rc.Weibull(3, cov=0.25), {"rate": 5}, "normal or lognormal variable, and rate is Weibull"),
        (RATE, None, "No variable says how many"),
        (RATE, {"rte": 5}, "Did you mean 'rate'"),
        (RATE, {"rate": 1}, "number of tests of rate"),
        (3.0, {"rate": 5}, "rate is fixed"),
        (rc.StudentT(3, scale=0.3, dof=4), {"rate": 9}, "knows its own data"),
    ],
)
def test_refusals(rate, tests, message):
    with pytest.raises(rc.InputError, match=message):
        life_band(rc.Problem(front, {"rate": rate}), AGES, target_beta=1.3, tests=tests)


def test_a_band_that_the_ages_cut_off_says_so():
    with pytest.warns(rc.RelcoreWarning, match="low end is at the first age, 40"):
        band = life_band(
            rc.Problem(front, {"rate": RATE}),
            range(40, 61),
            target_beta=1.3,
            tests={"rate": 5},
            draws=64,
            seed=1,
        )
    assert "is 40 or less to over 60 years" in band.summary()


def test_the_report_weighs_the_variables_at_the_life(tmp_path):
    problem = rc.Problem(front, {"rate": RATE})
    life_band(problem, AGES, target_beta=1.3, tests={"rate": 5}, draws=64, seed=1).report(tmp_path / "b.html")
    assert "as given, at 56 years" in (tmp_path / "b.html").read_text("utf-8")
