"""Tracing, the Python engine, and the checks on a problem."""

import functools
import math
import pickle
import types

import numpy as np
import pytest

import relcore as rc
from relcore._program.roots import first_crossing
from relcore.models.chloride import fick

VARIABLES = {"r": rc.Normal(4, sd=1), "s": rc.Normal(2, sd=1)}
TIMES = np.arange(1.0, 21)
LOAD_FACTOR = 1.0


def curve(function, variables=VARIABLES):
    return rc.monte_carlo(rc.Problem(function, variables), TIMES, samples=1000, seed=1)


def plain(t, r, s):
    return r - 0.1 * t - np.maximum(s, 1.5)


def swallowing(t, r, s):
    try:
        load = max(s, 1.5)
    except TypeError:
        load = 0.0
    return r - 0.1 * t - load


def in_place(t, r, s):
    s[s < 1.5] = 1.5
    r -= 0.1 * t
    return r - s


@pytest.mark.parametrize(
    "function",
    [
        lambda t, r, s: r - 0.1 * t - (s if s > 1.5 else 1.5),
        lambda t, r, s: math.fsum([r, -0.1 * t, -max(s, 1.5)]),
        lambda t, r, s: plain(t, np.asarray(r, dtype=float), s),
        lambda t, r, s: r - 0.1 * t - np.max(np.append(s, 1.5)),  # on a batch this would mix the samples
        rc.limit_state(monotone=True)(lambda t, r, s: plain(max(t, 0), r, s)),
        swallowing,
        in_place,
    ],
)
def test_untraceable_functions_give_the_same_answer_with_one_warning(function):
    with pytest.warns(rc.RelcoreWarning, match="cannot be traced") as warnings:
        result = curve(function)
    assert (result.engine, len(warnings)) == ("python", 1)
    np.testing.assert_array_equal(result.pf, curve(plain).pf)


@pytest.mark.filterwarnings("ignore:.*cannot be traced")
@pytest.mark.parametrize(
    ("function", "engine"),
    [
        (lambda t, r, s, k: np.sum([r > 4, s > 2, r > s]) - 1.5, "compiled"),
        (lambda t, r, s, k: r - s * ((t > 1) + (t > 2)), "compiled"),
        (rc.limit_state(monotone=True)(lambda t, r, s, k: r - abs(s) * ((t > 1) + (t > 2))), "compiled"),
        (lambda t, r, s, k: r - rc.Normal(k, sd=1).from_normal(s), "compiled"),
        (lambda t, r, s, k: r - s * ((k > 0) + (k > 1)), "compiled"),
        (lambda t, r, s, k: r - s * (1.5 if isinstance(k, int) else 1), "compiled"),
        (lambda t, r, s, k: r - s * (1.5 if np.isscalar(k) else 1), "compiled"),
        (lambda t, r, s, k: r - s * {"XS2": 1.5}.get(f"XS{k}", 1), "compiled"),
        (lambda t, r, s, k: r - (np.maximum(s, 3) if isinstance(s, np.ndarray | float) else s), "python"),
        (lambda t, r, s, k: r - np.interp(s, [2, 2, 3], [0, 5, 6]), "compiled"),
        (lambda t, r, s, k: r - np.piecewise(s, [s > 1, s > 2], [np.exp, 4, lambda x: -x]), "compiled"),
        (lambda t, r, s, k: np.round(r, 1) - np.round(9 * s, -1) / 5 * (s > 2).astype(int), "compiled"),
        (lambda t, r, s, k: 99 - np.sum(np.exp(np.array([r, s]))), "compiled"),
        # The first batches take a branch that is sound on arrays.
        (lambda t, r, s, k: r if t < 2 else r - np.max([s, r / 2]), "python"),
        (lambda t, r, s, k: r if t < 2 else r - max(s, 2), "python"),
    ],
)
def test_ways_of_writing_agree_with_one_sample_at_a_time(function, engine):
    problem = rc.Problem(function, {**VARIABLES, "k": 2})
    drawn = problem.sample(300, seed=1)
    margins = np.array([[function(t, r, s, 2) for r, s in zip(*drawn.values(), strict=True)] for t in (1, 3)])
    result = rc.monte_carlo(problem, [1, 3], samples=300, seed=1)
    assert result.engine == engine
    np.testing.assert_array_equal(result.pf, np.mean(np.minimum.accumulate(margins) <= 0, axis=1))


def test_a_hint_that_held_at_early_ages_is_tried_again_at_later_ones():
    problem = rc.Problem(rc.limit_state(monotone=True)(lambda t, r, s: r - s * np.sin(t) ** 2), VARIABLES)
    rc.monte_carlo(problem, [1], samples=10)
    with pytest.warns(rc.RelcoreWarning, match="monotone=True disagrees"):
        rc.monte_carlo(problem, TIMES, samples=10)


def test_a_wrapper_named_after_a_built_in_model_is_still_watched():
    allowance = [0.0]

    @functools.wraps(fick.depassivation)
    def wrapped(**values):
        return fick.depassivation(**values) - allowance[0]

    problem = rc.Problem(wrapped, {"cover": 50, "diffusion": 10, "surface": 1.5, "critical": 0.4})
    before, allowance[0] = problem.evaluate({}, 10), 5.0
    assert problem.evaluate({}, 10) == pytest.approx(before - 5)


@pytest.mark.filterwarnings("ignore:.*cannot be traced")
def test_the_function_s_own_error_reaches_the_caller():
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        curve(lambda r, s: math.sqrt(r - s))


def test_fixed_numbers_may_steer_python_control_flow():
    def bars(t, r, s, count):
        return sum(r / count for _ in range(count)) - 0.1 * t - np.maximum(s, 1.5)

    for count in (2, 4):
        result = curve(bars, {**VARIABLES, "count": count})
        assert result.engine == "compiled"
        np.testing.assert_array_equal(result.pf, curve(plain).pf)


def test_a_trace_never_outlives_what_the_function_read(monkeypatch):
    class Settings:
        factor = 1.0

        def margin(self, r):
            return r - self.factor

    def helper():
        return LOAD_FACTOR

    def factor_of(given):
        return given.factor

    module, other = types.ModuleType("site_settings"), types.ModuleType("other_settings")
    other.factor = 1.0
    module.factor, array, mapping, settings = 1.0, np.ones(2), {"k": [1.0]}, Settings()
    for function, change in [
        (lambda r: r - helper(), lambda: monkeypatch.setitem(globals(), "LOAD_FACTOR", 3.0)),
        (lambda r: r - module.factor, lambda: setattr(module, "factor", 3.0)),
        (lambda r: r - factor_of(other), lambda: setattr(other, "factor", 3.0)),
        (lambda r: r - array[1], lambda: array.fill(3)),
        (
            functools.partial(lambda r, table: r - table["k"][0], table=mapping),
            lambda: mapping["k"].insert(0, 3),
        ),
        (settings.margin, lambda: setattr(Settings, "factor", 3.0)),
    ]:
        problem = rc.Problem(rc.limit_state()(function), {"r": 2.0})
        assert rc.monte_carlo(problem, samples=1).pf == 0
        change()
        assert rc.monte_carlo(problem, samples=1).pf == 1


def test_a_lambda_pickles_with_its_hint_and_can_still_change():
    function = rc.limit_state(failure_time=lambda r, s, k: (r - s) / k)(lambda t, r, s, k=0.1: r - s - k * t)
    problem = rc.Problem(function, VARIABLES, correlation={("r", "s"): 0.3})
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(problem))))
    assert copy._formulation().has_failure_time
    for change in ({}, {"r": rc.Lognormal(5, sd=1)}):
        first, second = (
            rc.monte_carlo(p.replace(**change), TIMES, samples=999, seed=1) for p in (problem, copy)
        )
        assert first == second


def test_an_option_frozen_by_pickling_cannot_change_silently():
    problem = rc.Problem(lambda r, grade: r - {"low": 1, "high": 9}[grade], {"r": 2.0, "grade": "low"})
    with pytest.raises(rc.InputError, match="cannot change grade"):
        rc.monte_carlo(pickle.loads(pickle.dumps(problem)).replace(grade="high"), samples=1)


def test_samples_are_those_that_monte_carlo_uses():
    variables = {"aside": rc.Gumbel(1, sd=1), **VARIABLES}
    problem = rc.Problem(
        lambda r, s, aside: r - s, variables, correlation={("aside", "r"): 0.5, ("r", "s"): 0.4}
    )
    drawn = problem.sample(3000, seed=8)
    assert list(drawn) == ["aside", "r", "s"]
    assert rc.monte_carlo(problem, samples=3000, seed=8).pf == np.mean(drawn["r"] <= drawn["s"])
    np.testing.assert_array_equal(problem.sample(70, seed=8)["s"], drawn["s"][:70])


def test_evaluate_broadcasts_and_overrides_numbers():
    problem = rc.Problem(plain, {"r": rc.Normal(4, sd=1), "s": 2.0})
    r, t = np.arange(6.0)[::2], np.array([[1.0], [2.0]])
    np.testing.assert_array_equal(problem.evaluate({"r": r}, t), plain(t, r, 2.0))
    assert problem.evaluate({"r": 4, "s": 3}, t=10) == 0
    assert problem.evaluate({"r": []}, t=1).shape == (0,)
    with pytest.raises(rc.InputError, match="the age t"):
        problem.evaluate({"r": r})


def test_roots_are_found_on_arrays_and_in_the_engine():
    def log_root(a):
        return first_crossing(lambda x: a - np.exp(x) ** 1.5, -10, 10)

    a = np.array([1e-9, 0.02, 1, 300, 1e9, np.nan])
    expected = [-np.inf, *(np.log(a[1:4]) / 1.5), np.inf, np.nan]
    np.testing.assert_allclose(log_root(a), expected, atol=1e-12)
    np.testing.assert_allclose(rc.Problem(log_root, {"a": 1.0}).evaluate({"a": a}), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "variables", "message"),
    [
        (lambda cover: cover, {"covr": 1}, "Did you mean 'cover'"),
        (plain, {"r": 1}, "needs 's'"),
        (plain, {**VARIABLES, "t": 5}, "times="),
        (plain, {"r": math.inf, "s": 1}, "finite"),
        (plain, {"r": (4, 1), "s": 1}, "must be a number"),
        (plain, {"r": "4", "s": 1}, "without quotes"),
        (plain, [1, 2], "dictionary"),
        ("r - s", VARIABLES, "function"),
        (lambda r, s: r < s, VARIABLES, "True or False"),
        (lambda r, s: {"g": r - s}, VARIABLES, "a dictionary"),
        (lambda r, s: None, VARIABLES, "nothing"),
        (lambda **x: 1, {f"x{k}": 1 for k in range(1001)}, "limit of 1,000"),
        (rc.limit_state(failure_time=lambda q: q)(plain), VARIABLES, "failure_time takes 'q'"),
    ],
)
def test_bad_problems(function, variables, message):
    with pytest.raises(rc.InputError, match=message):
        curve(function, variables)


def test_a_pickled_parallel_system_still_follows_its_members():
    system = rc.systems.parallel(lambda a, wind: a - wind, lambda b, snow: b - snow)
    problem = rc.Problem(system, dict.fromkeys(("a", "b", "wind", "snow"), rc.Normal(1, sd=1)))
    loads = dict.fromkeys(("wind", "snow"), rc.Renewed(rc.Normal(0, sd=1)))
    copy = pickle.loads(pickle.dumps(problem)).replace(**loads)
    options = {"samples": 2000, "seed": 1}
    assert (
        rc.monte_carlo(copy, [5], **options).pf
        == rc.systems.simulate(problem.replace(**loads), [5], **options).pf
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: 3 * a * b / (c * c * 0.7) - 5,
        lambda a, b, c: np.maximum(a * b, c) / np.minimum(a, 1) - 2,
        lambda a, b, c: np.minimum(a * b * c, 1.7) - 1.7 + 1e-300,  # safe only if the cap comes back exactly
        lambda a, b, c: a / np.maximum(a, b * c) - 1 + 1e-300,
    ],
)
def test_products_of_lognormals_count_as_in_numpy(function):
    problem = rc.Problem(function, dict.fromkeys("abc", rc.Lognormal(1.2, cov=0.5)))
    expected = np.mean(function(**problem.sample(20_000, seed=1)) <= 0)
    assert 0.1 < expected < 0.9
    assert rc.monte_carlo(problem, samples=20_000, seed=1).pf == expected
