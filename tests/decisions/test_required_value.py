import dataclasses
import functools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import relcore as rc
from relcore.decisions import required_value
from tests.problems import late


def margin(resistance, load):
    return resistance - load


NORMAL = rc.Problem(margin, {"resistance": rc.Normal(100, sd=10), "load": rc.Normal(60, sd=20)})


def test_gouveias_cover_for_a_century(bridge):
    found = required_value(
        bridge, "cover", target_beta=1.3, design_life=100, keep="sd", step=5, method="fosm"
    )
    assert found.exact == pytest.approx(58.6, abs=0.05)
    assert (found.value, found.side, found.unit) == (60, "at least", "mm")
    assert found.beta == rc.fosm(bridge.replace(cover=rc.Normal(60, sd=10)), [100]).beta[0]
    assert math.isnan(found.std_error)


@pytest.mark.parametrize(
    ("beta", "years", "published"), [(1.8, 50, 88), (3.6, 50, 150), (1.8, 100, 177), (3.6, 100, 300)]
)
def test_andrades_table_8_4(beta, years, published):
    problem = rc.Problem(lambda t, life: life - t, {"life": rc.Lognormal(70, cov=0.3)})
    found = required_value(problem, "life", target_beta=beta, design_life=years, keep="cov", method="form")
    variance = math.log1p(0.3**2)
    assert found.value == pytest.approx(years * math.exp(beta * math.sqrt(variance) + variance / 2), rel=1e-5)
    assert found.value == pytest.approx(published, abs=0.6)


def test_fosm_asks_for_more_of_gouveias_cover_than_is_needed(bridge):
    u, weights = np.polynomial.hermite_e.hermegauss(40)
    humidity, co2 = np.clip(70 + 10 * u, 0, 100)[:, None], np.maximum(0.7e-3 + 0.1e-3 * u, 0)
    k1, n = np.polyval([5e-5, -0.0351, 2.94], humidity), np.polyval([1.95e-4, -0.02311, 0.684], humidity)
    depth = 1000 * np.sqrt(6 * co2 * 100 * np.maximum(k1, 0) / 192.18) * 100**-n

    def excess(cover):
        return weights @ stats.norm.cdf(depth, cover, 10) @ weights / (2 * np.pi) - stats.norm.sf(1.3)

    exact = optimize.brentq(excess, 40, 70)
    found = required_value(bridge, "cover", target_beta=1.3, design_life=100, keep="sd", samples=2e5, seed=1)
    assert exact == pytest.approx(54.1, abs=0.1)
    assert found.value == pytest.approx(exact, abs=5 * found.std_error)


def test_keeping_the_sd_or_the_cov():
    find = functools.partial(required_value, NORMAL, "resistance", target_beta=3, method="fosm")
    assert find(keep="sd").value == pytest.approx(60 + 3 * math.hypot(10, 20), rel=1e-7)
    assert find(keep="cov").value == pytest.approx(max(np.roots([1 - 0.09, -120, 3600 - 3600])), rel=1e-7)


def test_a_load_is_rounded_down():
    found = required_value(NORMAL, "load", target_beta=3, keep="sd", step=5, method="fosm")
    assert found.exact == pytest.approx(100 - 3 * math.hypot(10, 20))
    assert (found.value, found.side) == (30, "at most")


def test_a_root_on_a_step_stays_there():
    problem = NORMAL.replace(load=1)
    assert required_value(problem, "load", target_beta=3, step=10, method="fosm").value == 70


def test_roots_of_any_sign_and_distance():
    rng = np.random.default_rng(1)
    for start in (-50.0, 0.0, 1e-3, 7.0, 1e5):
        root, sd = rng.uniform(-60, 600), rng.uniform(1, 50)
        for sign in (1, -1):
            variables = {"x": start, "noise": rc.Normal(2 * sd, sd=sd), "root": root, "sign": sign}
            problem = rc.Problem(lambda x, noise, root, sign: sign * (x - root) + noise, variables)
            found = required_value(problem, "x", target_beta=2, method="fosm")
            assert found.value == pytest.approx(root, abs=1e-3)
            assert found.beta >= 2


@pytest.mark.parametrize("options", [{"samples": 100_000}, {}, {"method": "importance_sampling"}])
def test_sampling_finds_the_exact_cover_within_its_own_error(pier, pier_life, options):
    exact = optimize.brentq(lambda cover: pier_life(cover).cdf(50) - stats.norm.sf(1.3), 10, 200)
    found = required_value(pier, "cover", target_beta=1.3, design_life=50, keep="cov", seed=1, **options)
    assert found.std_error < 0.02 * exact
    assert abs(found.value - exact) < 4.5 * found.std_error
    assert found.beta >= 1.3


def test_the_standard_error_is_that_of_a_quantile(pier, pier_life):
    found = required_value(pier, "cover", target_beta=1.3, design_life=50, keep="cov", samples=1e5, seed=2)
    pf = stats.norm.sf(1.3)
    slope = 2 / found.value / pier_life().args[0]
    assert found.std_error == pytest.approx(math.sqrt(pf * (1 - pf) / 1e5) / stats.norm.pdf(1.3) / slope, 0.2)


def test_runs_share_their_random_numbers_even_with_no_seed(pier):
    find = functools.partial(required_value, pier, "cover", target_beta=1, design_life=50, keep="cov")
    found = find(samples=5000)
    assert (np.diff(found.trial_beta) >= 0).all()
    assert find(samples=5000, seed=found.result.seed) == found


def test_a_method_that_reseeds_is_warned_of(pier):
    def method(problem, times):
        return rc.monte_carlo(problem, times, samples=5000)

    with pytest.warns(rc.RelcoreWarning, match="other random numbers"):
        required_value(pier, "cover", target_beta=1, design_life=50, keep="cov", method=method)


def test_a_dip_before_the_design_life_counts():
    problem = rc.Problem(lambda t, r, s: r - s + (t - 20) ** 2, {"r": 5, "s": rc.Normal(0, sd=1)})
    found = required_value(problem, "r", target_beta=2, design_life=50, samples=100_000, seed=1)
    assert found.value == pytest.approx(2, abs=4.5 * found.std_error)


def test_a_renewed_load_stays_renewed():
    problem = rc.Problem(margin, {"resistance": 100, "load": rc.Renewed(rc.Normal(60, sd=10), every=5)})
    found = required_value(problem, "load", target_beta=1, design_life=50, keep="sd", samples=40_000, seed=1)
    exact = 100 - 10 * stats.norm.ppf(stats.norm.cdf(1) ** 0.1)
    assert found.value == pytest.approx(exact, abs=4.5 * found.std_error)


def test_an_input_left_at_its_default(bridge):
    problem = rc.Problem(
        bridge.limit_state, {"cover": rc.Normal(45, sd=10), "resistance": 100, "exposure": "XC1"}
    )
    found = required_value(problem, "co2", target_beta=1.5, design_life=50, method="fosm")
    assert found.value * 1.83e-6 == pytest.approx(0.030**2 * 100 / (6 * 50))


def test_the_search_comes_up_to_a_distributions_bound():
    problem = rc.Problem(margin, {"resistance": rc.Normal(1.18, sd=0.1), "load": rc.Beta(0.3, sd=0.001)})
    found = required_value(problem, "load", target_beta=2, keep="sd", method="fosm")
    assert found.value == pytest.approx(1.18 - 2 * math.hypot(0.1, 0.001))


def test_a_truncated_variable_keeps_its_cut():
    problem = NORMAL.replace(load=rc.Truncated(rc.Normal(30, sd=20), low=0))
    found = required_value(problem, "load", target_beta=2, keep="sd", method="fosm")
    assert found.value == pytest.approx(100 - 2 * math.hypot(10, stats.truncnorm(-1.5, np.inf, 30, 20).std()))
    assert "low=0" in found.notes[0]


def test_two_crossings_need_bounds():
    problem = rc.Problem(lambda x, noise: noise - (x - 5) ** 2, {"x": 4, "noise": rc.Normal(6, sd=1)})
    with pytest.raises(rc.InputError, match="more than once"):
        required_value(problem, "x", target_beta=2, bounds=(0, 10), method="fosm")
    assert required_value(problem, "x", target_beta=2, bounds=(5, 10), method="fosm").value == pytest.approx(
        7
    )


def test_a_leap_is_warned_of():
    problem = rc.Problem(
        lambda x, noise: noise + np.where(x > 3, 4, 0), {"x": 1, "noise": rc.Normal(0, sd=1)}
    )
    with pytest.warns(rc.RelcoreWarning, match="leaps"):
        found = required_value(problem, "x", target_beta=2, method="fosm")
    assert found.value == pytest.approx(3)
    assert "leaps" in found.notes[0]


def test_a_value_outside_the_models_range_warns(bridge):
    with pytest.warns(rc.RelcoreWarning, match="range of validity"):
        required_value(bridge, "humidity", target_beta=1.3, design_life=40, keep="sd", method="fosm")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variable": "cuver"}, "Did you mean 'cover'"),
        ({"keep": None}, 'keep="sd" or keep="cov"'),
        ({"keep": "mean"}, "keep must be"),
        ({"design_life": None}, "Give design_life"),
        ({"design_life": -1}, "above 0"),
        ({"step": 0}, "above 0"),
        ({"variable": "diffusion", "step": 50}, "rounds to 0. Take a smaller step"),
        ({"bounds": (50, 20)}, "must be below"),
        ({"bounds": 50}, "pair"),
        ({"bounds": (10, 20)}, "missed at every cover tried"),
        ({"bounds": (-10, 20)}, "cannot have a mean of -10"),
        ({"variable": "diffusion", "target_beta": 9, "keep": "sd", "bounds": (5, 9)}, "missed"),
        ({"target_beta": 4.7}, "too few"),
        ({"target_beta": math.nan}, "finite"),
        ({"method": "forms"}, "Did you mean 'form'"),
        ({"method": "fosm"}, "no option 's"),
        ({"sample": 10}, "Did you mean 'sample"),
    ],
)
def test_bad_input(pier, changes, message):
    good = {
        "variable": "cover",
        "target_beta": 1,
        "design_life": 50,
        "keep": "cov",
        "samples": 2000,
        "seed": 1,
    }
    with pytest.raises(rc.InputError, match=message):
        required_value(pier, **good | changes)


def test_a_target_that_no_value_meets():
    with pytest.raises(rc.InputError, match="missed at every resistance"):
        required_value(NORMAL, "resistance", target_beta=11, keep="cov", method="fosm")


def test_noise_between_close_runs_is_not_taken_for_a_slope():
    """Runs on one side of the root are precise, and on the other rough and two of their errors low."""
    error, rough = 1e-4, 3e-3

    def uneven(problem, times=None, *, seed=None):
        result = rc.form(problem, times)
        is_rough = result.beta < 3 + 2 * rough
        beta = result.beta - 2.5 * rough * is_rough
        std_error = stats.norm.pdf(beta) * (rough if is_rough else error)
        return dataclasses.replace(result, beta=beta, pf=stats.norm.sf(beta), std_error=std_error, seed=seed)

    found = required_value(NORMAL, "resistance", target_beta=3, keep="sd", method=uneven, seed=1)
    assert abs(found.exact - (60 + 3 * math.hypot(10, 20))) < 5 * found.std_error < 0.5


def test_a_surface_that_is_blind_to_corrosion_warns_once():
    hidden = rc.limit_state(trace=False, monotone=True)(late.tie().limit_state)
    problem, options = rc.Problem(hidden, late.tie().variables), {"keep": "cov", "method": "response_surface"}
    with pytest.warns(rc.RelcoreWarning, match="no effect of .*cover") as caught:
        required_value(problem, "fy", target_beta=4.3, design_life=50, **options)
    assert len(caught) == 1
    with pytest.warns(rc.RelcoreWarning, match="no effect of .*cover"):
        assert len(rc.batch(problem, {"cover": [47, 55]}, [50], **options).warnings) == 2
