"""Gradients of β, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import relcore as rc
from relcore.inspections import measured, survived
from relcore.models.chloride import fick
from relcore.sensitivity import gradients


def slopes_of(beta, values):
    """By central differences of an exact β."""
    steps = {name: 1e-5 * abs(x) for name, x in values.items()}
    return {
        name: (beta(**values | {name: values[name] + h}) - beta(**values | {name: values[name] - h}))
        / (2 * h)
        for name, h in steps.items()
    }


def assert_agree(found, exact, share=0.1):
    """Within four errors, which are themselves small. A name that ends in _sd is that of an sd."""
    for key, expected in exact.items():
        name, moment = (key[:-3], "sd") if key.endswith("_sd") else (key, "mean")
        value, error = (getattr(found, f"by_{moment}{end}")[name] for end in ("", "_error"))
        assert np.all(np.abs(value - expected) <= 4 * error + 1e-4 * np.abs(expected)), key
        assert np.all(error < share * np.abs(expected)), key


def logs(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, variance**0.5


def test_correlated_lognormals_as_bourinet_has_them():
    def beta(r, r_sd, s, s_sd):
        (mu, sigma), (nu, tau) = logs(r, r_sd), logs(s, s_sd)
        return (mu - nu) / (sigma**2 + tau**2 - 2 * np.log1p(0.5 * r_sd / r * s_sd / s)) ** 0.5

    exact = slopes_of(beta, {"r": 5, "r_sd": 5, "s": 1, "s_sd": 1})
    assert list(exact.values()) == pytest.approx([0.5184, -0.2548, -1.3629, 0.0445], abs=1e-4)
    variables = {"r": rc.Lognormal(5, sd=5), "s": rc.Lognormal(1, sd=1)}
    found = gradients(rc.Problem(lambda r, s: r - s, variables, correlation={("r", "s"): 0.5}), seed=1)
    assert_agree(found, exact)
    assert abs(found.beta - 2.1218) < 4 * found.beta_error


def test_a_yearly_problem_with_findings_and_a_change_agrees_with_quadrature():
    ages, (nodes, weights) = np.array([46, 55]), special.roots_hermitenorm(60)

    def beta(r, r_sd, dead, dead_sd, q, q_sd, loss, later):
        mu, sigma = logs(r, r_sd)
        strength = np.exp(mu + sigma * (u := np.linspace(-8, 6, 561)))[:, None]
        prior = np.outer(stats.norm.pdf(u), weights) * stats.norm.pdf(2600, strength, 400)
        t = np.arange(1, 56)[:, None, None]
        scale = np.where(t > 45, 70, q_sd) * 6**0.5 / np.pi
        room = strength * (1 - loss * t) - dead - dead_sd * nodes - np.where(t > 45, later, q)
        hazards = np.exp(np.minimum(-room / scale - np.euler_gamma, 50))
        at_risk = np.exp(-hazards.cumsum(axis=0))[ages - 2] * prior
        failing = at_risk * -np.expm1(-hazards[ages - 1])
        return -special.ndtri(failing.sum(axis=(1, 2)) / at_risk.sum(axis=(1, 2)))

    variables = {
        "r": rc.Lognormal(3000, sd=540),
        "dead": rc.Normal(930, sd=65),
        "q": rc.Renewed(rc.Gumbel(600, sd=60)),
        "loss": 0.001,
    }
    problem = rc.Problem(lambda t, r, dead, q, loss: r * (1 - loss * t) - dead - q, variables)
    known = problem.given(survived(45), measured("r", 2600, sd=400)).annual()
    found = gradients(known.changed(45, q=rc.Renewed(rc.Gumbel(700, sd=70))), ages, seed=1)
    values = {"r": 3000, "r_sd": 540, "dead": 930, "dead_sd": 65, "q": 600, "q_sd": 60, "loss": 0.001}
    exact = slopes_of(beta, values | {"later": 700})
    exact["q after 45 years"] = exact.pop("later")
    assert_agree(found, exact, share=0.2)


def test_fixed_inputs_and_the_life_with_no_load_to_integrate_out():
    def beta(t, cover, cover_sd, diffusion, diffusion_sd, surface, critical):
        (mu, sigma), (nu, tau) = logs(cover, cover_sd), logs(diffusion, diffusion_sd)
        front = np.log(2 * special.erfcinv(critical / surface) * t**0.5)
        return (mu - nu / 2 - front) / np.hypot(sigma, tau / 2)

    values = {"cover": 50, "cover_sd": 10, "diffusion": 12, "diffusion_sd": 6, "surface": 2, "critical": 0.6}
    variables = {"cover": rc.Lognormal(50, sd=10), "diffusion": rc.Lognormal(12, sd=6), "surface": 2}
    ages = np.array([20, 40, 50, 60])
    found = gradients(
        rc.Problem(fick.depassivation, variables | {"critical": 0.6}), ages, target_beta=1.3, seed=1
    )
    assert_agree(found, slopes_of(lambda **x: beta(ages, **x), values))
    lives = slopes_of(lambda **x: optimize.brentq(lambda t: beta(t, **x) - 1.3, 1, 200), values)
    for name in ("cover", "surface", "critical"):
        assert abs(found.life_by_mean[name] - lives[name]) < 4 * found.life_by_mean_error[name]
    assert found.life_by_sd["cover"] == pytest.approx(lives["cover_sd"], rel=0.03)


def test_bounds_that_move_with_the_mean_in_a_system():
    def beta(a, a_sd, b, s):
        half = a_sd * 3**0.5
        holds = integrate.quad(lambda x: special.ndtr((x**2 - s) / 2), a - half, a + half)[0] / (2 * half)
        return special.ndtri(holds * special.ndtr((b - 1) / 0.5))

    system = rc.systems.series(one=lambda a, s: a**2 - s, two=lambda b: b - 1)
    variables = {"a": rc.Uniform(3, 5), "s": rc.Normal(7, sd=2), "b": rc.Normal(2.1, sd=0.5)}
    exact = slopes_of(beta, {"a": 4, "a_sd": 3**-0.5, "b": 2.1, "s": 7})
    assert_agree(gradients(rc.Problem(system, variables), seed=1), exact)


@pytest.mark.parametrize(
    ("extra", "ages"),
    [
        (lambda t, x: np.where(x > 20, 1.0, 0.0), [True, True, True]),
        (lambda t, x: 0.2 * np.maximum(x, 20) - 4, [True, True, True]),
        (lambda t, x: np.floor(x / 10) - 2, [True, True, True]),
        (lambda t, x: np.where(t > x, 1.0, 0.0), [False, True, False]),
    ],
    ids=["step", "corner", "whole number", "age"],
)
def test_a_gradient_at_a_step_is_nan_with_a_warning(extra, ages):
    variables = {"r": rc.Lognormal(6, cov=0.15), "s": rc.Lognormal(3, cov=0.2), "x": 20}
    problem = rc.Problem(lambda t, r, s, x: np.log(r / (s + 0.01 * t + extra(t, x))), variables)
    with pytest.warns(rc.RelcoreWarning, match="a step or a corner in x"):
        found = gradients(problem, [10, 20, 30], variables=["x"], seed=1)
    assert list(np.isnan(found.by_mean["x"])) == ages


def test_a_step_nearby_is_left_out_of_the_gradient():
    def margin(r, x):
        return r - 0.1 * x - np.where(x > 20, 1.0, 0.0)

    found = gradients(rc.Problem(margin, {"r": rc.Normal(5, sd=1), "x": 19.9}), seed=1)
    assert found.by_mean["x"] == pytest.approx(-0.1, rel=0.01)


def test_what_has_no_gradient_is_named():
    variables = {
        "r": rc.Normal(5, sd=1),
        "s": rc.Conditional(rc.Normal, mean=lambda r: r / 3, sd=0.5),
        "x": 0,
    }
    problem = rc.Problem(lambda r, s, x: r - s - np.sqrt(x), variables)
    with pytest.warns(rc.RelcoreWarning, match="no gradient by x, which cannot move both ways"):
        found = gradients(problem, seed=1)
    assert "s follows from r, so it has no gradient." in found.notes
    assert found.by_mean["r"] == pytest.approx(2 / 3 / np.hypot(2 / 3, 0.5), rel=0.03)
    with pytest.raises(rc.InputError, match="Did you mean 'r'"):
        gradients(problem, variables=["rr"])
    spot = rc.Problem(lambda r: r - 2, {"r": rc.Field(rc.Normal(5, sd=1), length=2)})
    with pytest.raises(rc.InputError, match=r"rc\.decisions\.sweep"):
        gradients(rc.spatial.exceeding(spot, 0.5, size=10, cell=0.5))
