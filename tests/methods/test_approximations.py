"""FOSM, FORM, SORM and the response surface on problems without age."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import relcore as rc
from relcore.methods._sorm import _paraboloid_beta

ALL = pytest.mark.parametrize("method", [rc.fosm, rc.form, rc.sorm, rc.response_surface])
SEARCHING = pytest.mark.parametrize("method", [rc.form, rc.sorm, rc.response_surface])
ROOT2 = 2**0.5


def standard(g, size=2):
    return rc.Problem(g, {f"u{k + 1}": rc.Normal(0, sd=1) for k in range(size)})


def r_minus_s(r, s, correlation=None):
    return rc.Problem(lambda r, s: r - s, {"r": r, "s": s}, correlation=correlation)


def parabola(u1, u2):
    return 2.5 - (u1 + u2) / ROOT2 + 0.1 * (u1 - u2) ** 2


@ALL
@pytest.mark.parametrize(("r", "s", "pf"), [(4, 2, 0.0786496), (2, 4, 0.9213504), (3, 3, 0.5)])
def test_a_linear_margin_with_signed_beta(method, r, s, pf):
    result = method(r_minus_s(rc.Normal(r, sd=1), rc.Normal(s, sd=1)))
    assert (result.pf, result.beta) == pytest.approx((pf, (r - s) / ROOT2), abs=1e-7)
    assert result.design_point == pytest.approx({"r": 3, "s": 3})
    assert result.alpha == pytest.approx({"r": 1 / ROOT2, "s": -1 / ROOT2})
    assert result.method == method.__name__
    assert np.isnan([result.std_error, *result.interval()]).all()


@ALL
def test_a_rare_event_in_ten_variables(method):
    assert method(standard(lambda **u: 5 * 10**0.5 - sum(u.values()), 10)).pf == pytest.approx(
        2.866516e-7, rel=1e-6
    )


def test_curvature_misleads_form_but_not_sorm():
    assert rc.form(standard(parabola)).pf == pytest.approx(6.209665e-3)
    result = rc.sorm(standard(parabola))
    assert result.pf == pytest.approx(4.207306e-3, rel=1e-6)
    assert result.details["curvatures"] == pytest.approx([0.4])
    assert result.details["breitung_pf"] == pytest.approx(6.209665e-3 / ROOT2)
    assert rc.sorm(standard(lambda u1, u2: -parabola(u1, u2))).pf == pytest.approx(1 - 4.207306e-3)


@pytest.mark.parametrize("beta", [-3, -0.2, 0, 1, 4, 12])
@pytest.mark.parametrize(
    ("curvature", "count"), [(0, 1), (0.4, 1), (5, 3), (-0.08, 2), (-0.3, 1), (-0.05, 99)]
)
def test_the_paraboloid_against_quadrature(beta, curvature, count):
    side = 1 if beta + curvature * count / 2 >= 0 else -1
    radius = np.linspace(0, 40, 8001)
    tail = integrate.simpson(
        stats.chi.pdf(radius, count) * stats.norm.sf(side * (beta + curvature * radius**2 / 2)), x=radius
    )
    assert _paraboloid_beta(beta, np.full(count, float(curvature))) == pytest.approx(
        side * stats.norm.isf(tail), abs=1e-6
    )


def test_curvatures_of_an_untraced_and_rounded_model():
    with pytest.warns(rc.RelcoreWarning, match="cannot be traced"):
        result = rc.sorm(standard(lambda u1, u2: round(float(parabola(u1, u2)), 6)))
    assert result.engine == "python"
    assert result.pf == pytest.approx(4.207306e-3, rel=5e-3)


def test_curvatures_at_a_step():
    def g(u1, u2, u3):
        return np.where(3 - u1 + 0.1 * u2**2 + 0.1 * u2 * u3 + 0.1 * u3**2 > 0, 1.0, -1.0)

    assert rc.sorm(standard(g, 3)).details["curvatures"] == pytest.approx([0.1, 0.3], abs=2e-3)


@pytest.mark.parametrize("method", [rc.form, rc.sorm])
def test_two_design_points_are_both_reported(method):
    with pytest.warns(rc.RelcoreWarning, match=r"further design point.*100\.0% to pf"):
        result = method(standard(lambda u1, u2: 3 - u1 * u2))
    (other,) = result.details["further_points"]
    assert other["beta"] == pytest.approx(6**0.5)
    assert sorted([result.design_point["u1"], other["design_point"]["u1"]]) == pytest.approx(
        [-(3**0.5), 3**0.5], abs=1e-5
    )
    assert "further design point" in result.summary()
    if method is rc.sorm:
        assert 2 * result.pf == pytest.approx(9.819299e-3, rel=0.03)


def test_four_branches_warn():
    def g(u1, u2):
        curved, along = 3 + 0.1 * (u1 - u2) ** 2, (u1 + u2) / ROOT2
        straight = np.minimum(7 / ROOT2 + (u1 - u2), 7 / ROOT2 - (u1 - u2))
        return np.minimum(np.minimum(curved - along, curved + along), straight)

    with pytest.warns(rc.RelcoreWarning, match="further design points"):
        result = rc.form(standard(g))
    assert [point["beta"] for point in result.details["further_points"]] == pytest.approx([3, 3.5, 3.5])


def test_a_minor_design_point_is_only_noted():
    assert "1.0% to pf" in rc.form(standard(lambda u1, u2: np.minimum(2 - u1, 3.5 - u2))).notes[0]


@SEARCHING
@pytest.mark.parametrize(
    "g",
    [
        lambda u1, u2: 3 + np.sin(u1) + np.sin(u2),
        lambda u1, u2: -3 + np.sin(u1) + np.sin(u2),
        lambda u1, u2: np.exp(u1 + u2),
        lambda u1, u2: (u1 + u2 - 2) ** 2,
        lambda u1, u2: 1 + 0 * u1 * u2,
    ],
)
def test_no_design_point_is_an_error(method, g):
    with pytest.raises(rc.ConvergenceError):
        method(standard(g))


def test_a_corner_warns_form_and_stops_sorm():
    problem = standard(lambda u1, u2: np.maximum(2 - u1, 1 - u2))
    with pytest.warns(rc.RelcoreWarning, match="corner"):
        assert rc.form(problem).beta == pytest.approx(5**0.5, abs=5e-4)
    with pytest.raises(rc.ConvergenceError, match="no steady curvature"):
        rc.sorm(problem)


def test_a_thin_band_of_failure_warns():
    with pytest.warns(rc.RelcoreWarning, match="changes sign again"):
        assert rc.form(standard(lambda u1: abs(u1 - 3) - 0.05, 1)).beta == pytest.approx(2.95)


def test_the_response_surface_refuses_the_far_side_of_a_band():
    with pytest.raises(rc.ConvergenceError, match="wrong sign"):
        rc.response_surface(standard(lambda u1, u2: abs(u1 - 4) - 0.001))


def test_slight_curvatures_in_many_variables_warn_form():
    problem = rc.Problem(lambda **x: sum(x.values()) - 75, {f"x{k}": rc.Exponential(1) for k in range(100)})
    with pytest.warns(rc.RelcoreWarning, match="far from flat"):
        assert rc.form(problem).pf > 0.5 > 100 * stats.gamma.cdf(75, 100)


def test_a_large_second_order_correction_warns():
    with pytest.warns(rc.RelcoreWarning, match="Curvature moves"):
        rc.sorm(standard(lambda u1, u2: 2 - u1 + 10 * u2**2))


@pytest.mark.parametrize("g", [lambda u1, u2: 3 - u1 * u2, lambda u1, u2: 1 - np.maximum(u1 + u2 - 1, 0)])
def test_fosm_refuses_where_the_means_have_no_slope(g):
    with pytest.raises(rc.ConvergenceError, match="flat or infinite"):
        rc.fosm(standard(g))


def test_fosm_says_when_it_is_far_out():
    with pytest.warns(rc.RelcoreWarning, match="much too high"):
        assert rc.fosm(standard(lambda u1, u2: 5 - u1 - 10 * np.maximum(u2 - 1, 0))).beta == 5
    assert "far from linear" in rc.fosm(standard(lambda u1: np.exp(u1) - 0.1, 1)).notes[0]


def test_fosm_uses_the_means_and_pearson_correlations():
    result = rc.fosm(r_minus_s(rc.Lognormal(10, sd=2), rc.Gumbel(6, sd=1), {("r", "s"): 0.5}))
    assert (result.details["mean"], result.details["sd"], result.beta) == pytest.approx(
        (4, 3**0.5, 4 / 3**0.5)
    )


@ALL
def test_an_unused_variable_changes_nothing(method):
    used = {"r": rc.Lognormal(5, cov=0.1), "s": rc.Gumbel(4, cov=0.1)}
    spare = {"a": rc.Normal(7, sd=2), "z": rc.Normal(1, sd=1)}
    alone = method(r_minus_s(**used))
    result = method(rc.Problem(lambda a, r, s, z: r - s, used | spare, correlation={("a", "r"): 0.6}))
    assert result.beta == alone.beta
    assert result.alpha == {**alone.alpha, "a": 0, "z": 0}
    assert result.design_point["z"] == 1


@ALL
def test_a_variable_with_no_spread_is_a_number(method):
    assert method(r_minus_s(rc.Normal(4, sd=1), rc.Normal(2, sd=0))).beta == pytest.approx(2)


@pytest.mark.parametrize("method", [rc.fosm, rc.form, rc.sorm])
@pytest.mark.parametrize(("r", "pf", "beta"), [(4, 0, math.inf), (2, 1, -math.inf)])
def test_with_nothing_random_the_answer_is_certain(method, r, pf, beta):
    result = method(r_minus_s(rc.Normal(r, sd=0), 2))
    assert (result.pf, result.beta) == (pf, beta)
    assert "inf" in result.summary()


@SEARCHING
@pytest.mark.parametrize(
    ("dist", "reference"),
    [
        (rc.Gumbel.from_location_scale(10, 2), stats.gumbel_r(10, 2)),
        (rc.Lognormal(10, cov=0.75), stats.lognorm(math.log(1.5625) ** 0.5, scale=8)),
        (rc.Gamma(8, sd=4), stats.gamma(4, scale=2)),
        (rc.Weibull.from_shape_scale(2, 9), stats.weibull_min(2, scale=9)),
        (rc.Uniform(0, 31), stats.uniform(0, 31)),
    ],
)
def test_one_variable_gives_its_own_tail(method, dist, reference):
    tolerance = 2e-3 if method is rc.response_surface else 1e-7
    assert method(r_minus_s(30, dist)).beta == pytest.approx(stats.norm.isf(reference.sf(30)), abs=tolerance)


@pytest.mark.parametrize("rho", [-0.6, 0.5, 0.99, 0.999])
def test_correlated_lognormals_in_either_order(rho):
    r, s = rc.Lognormal(10, cov=0.2), rc.Lognormal(9.8, cov=0.22)
    first, second = math.log1p(0.2**2), math.log1p(0.22**2)
    beta = (math.log(10 / 9.8) - (first - second) / 2) / (first + second - 2 * math.log1p(rho * 0.044)) ** 0.5
    result = rc.form(r_minus_s(r, s, {("r", "s"): rho}))
    swapped = rc.form(rc.Problem(lambda z, a: z - a, {"z": r, "a": s}, correlation={("z", "a"): rho}))
    assert (result.beta, swapped.beta) == pytest.approx((beta, beta), abs=1e-7)
    alpha = np.array([first**0.5, -(second**0.5)]) / (first + second) ** 0.5
    assert [result.alpha["r"], result.alpha["s"]] == pytest.approx(alpha, abs=1e-4)
    assert [swapped.alpha["z"], swapped.alpha["a"]] == pytest.approx(alpha, abs=1e-4)


def test_partial_factors():
    result = rc.form(
        r_minus_s(rc.Normal(100, sd=8), rc.Normal(60, sd=6))
    )  # both are 74.4 at the design point
    assert result.partial_factors({"r": 87, "s": 70}) == pytest.approx({"r": 87 / 74.4, "s": 74.4 / 70})
    assert result.partial_factors() == pytest.approx({"r": 100 / 74.4, "s": 74.4 / 60})
    assert math.isnan(result.partial_factors({"s": 0})["s"])
    with pytest.raises(rc.InputError, match="Did you mean 'r'"):
        result.partial_factors({"R": 1})


@ALL
def test_nan_that_matters_is_an_error(method):
    with pytest.raises(rc.ModelError, match="NaN at u1 ="):
        method(standard(lambda u1: np.sqrt(u1 - 1), 1))


def test_nan_counts_only_where_it_is_about_as_likely_as_failure():
    with pytest.raises(rc.ModelError, match="NaN"):
        rc.form(standard(lambda u1, u2: 3 - u1 + 0.01 * np.sqrt(u2 + 2)))
    assert rc.form(standard(lambda u1, u2: 3 - u1 + 0 * np.sqrt(u2 + 4.5))).beta == pytest.approx(3)


@pytest.mark.filterwarnings("ignore:The limit state cannot be traced")
@pytest.mark.parametrize("error", [KeyError, rc.InputError, rc.ConvergenceError, RuntimeWarning, None])
@pytest.mark.parametrize("method", [rc.form, rc.sorm])
def test_any_exception_is_taken_as_nan(method, error):
    def solver(edge):
        def margin(u1, u2):
            if float(u2) > edge:
                return 2.5 - u1
            if error is not None:
                raise error("out of range")
            return None

        return standard(margin)

    assert method(solver(-4.2)).beta == pytest.approx(2.5, abs=1e-3)
    with pytest.raises(error or rc.InputError, match=r"out of range|returned nothing"):
        method(solver(-2))


@pytest.mark.filterwarnings("ignore:The limit state cannot be traced")
def test_a_function_may_raise_only_far_out_in_the_tails():
    assert rc.form(standard(lambda u1, u2: 3 - u1 + 0 * math.sqrt(u2 + 4.5))).beta == pytest.approx(3)
    for method in (rc.form, rc.fosm, rc.response_surface):
        with pytest.raises(ValueError, match=r"math domain|nonnegative"):
            method(standard(lambda u1, u2: 3 - u1 + math.sqrt(u2 - 1)))


@pytest.mark.parametrize("method", [rc.fosm, rc.response_surface])
def test_a_system_inside_a_formula_is_doubted(method):
    system = rc.systems.series(first=lambda u1: 3 - u1, second=lambda u2: 3.5 - u2)
    with pytest.warns(rc.RelcoreWarning, match="one member|further ways"):
        method(standard(lambda u1, u2: 2 * system(u1=u1, u2=u2)))


@ALL
@pytest.mark.parametrize("times", [None, [1, 2]])
def test_results_survive_saving_and_pickling(method, times, tmp_path):
    result = method(standard(lambda u1, u2: np.minimum(2 - u1, 3.5 - u2)), times)
    result.save(tmp_path / "result.json")
    for copy in (rc.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy == result
        assert copy.summary() == result.summary()
        assert copy.partial_factors().keys() == {"u1", "u2"}


def test_repeated_calls_keep_nothing_more():
    problem = r_minus_s(rc.Lognormal(5, cov=0.1), rc.Gumbel(3, cov=0.1))
    rc.sorm(problem)
    kept = set(problem._formulation().kept)
    for mean in (4, 6, 7):
        changed = problem.replace(r=rc.Lognormal(mean, cov=0.1))
        rc.sorm(changed)
        assert set(changed._formulation().kept) == kept


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (rc.form, {"restarts": -1}),
        (rc.sorm, {"restarts": 1.5}),
        (rc.response_surface, {"max_calls": 3}),
        (rc.response_surface, {"tolerance": 0}),
        (rc.response_surface, {"spacing": 50}),
    ],
)
def test_bad_options_are_named(method, options):
    with pytest.raises(rc.InputError, match=next(iter(options))):
        method(standard(parabola), **options)


class Outside:
    """A model that takes one sample at a time, and counts them."""

    def __init__(self, digits=12):
        self.calls, self.digits = 0, digits

    def __call__(self, fy, modulus, moment):
        margin = round(float(fy * modulus - moment), self.digits)
        self.calls += 1
        return margin


BEAM = {
    "fy": rc.Lognormal(40, cov=0.125),
    "modulus": rc.Lognormal(50, cov=0.05),
    "moment": rc.Gumbel(1000, cov=0.2),
}


def test_the_response_surface_spends_few_calls_and_counts_them_all():
    model = Outside()
    result = rc.response_surface(rc.Problem(model, BEAM))
    exact = rc.form(rc.Problem(lambda fy, modulus, moment: fy * modulus - moment, BEAM))
    assert result.details["calls"] == result.samples == model.calls <= 20
    assert result.beta == pytest.approx(exact.beta, abs=1e-3)
    assert result.alpha == pytest.approx(exact.alpha, abs=0.01)
    assert abs(result.details["misfit"]) <= 0.01
    noisy = rc.response_surface(rc.Problem(Outside(digits=-1), BEAM), spacing=1, tolerance=0.05)
    assert noisy.beta == pytest.approx(exact.beta, abs=0.05)


def test_the_response_surface_keeps_to_its_budget():
    model = Outside()
    with pytest.warns(rc.RelcoreWarning, match="Raise max_calls"):
        rc.response_surface(rc.Problem(model, BEAM), max_calls=10)
    assert model.calls <= 10


@SEARCHING
@pytest.mark.filterwarnings("ignore:The surface g = 0 is far from flat", "ignore:This pf may be wrong")
def test_a_cubic_on_which_the_plain_iteration_cycles(method):
    problem = rc.Problem(lambda a, b: a**3 + b**3 - 18, {"a": rc.Normal(10, sd=5), "b": rc.Normal(9.9, sd=5)})
    a = np.linspace(0, 3, 30_001)
    result = method(problem)
    beta = result.details.get("form_beta", result.beta)
    assert beta == pytest.approx(np.hypot(a - 10, np.cbrt(18 - a**3) - 9.9).min() / 5, abs=2e-3)
