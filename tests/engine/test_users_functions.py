"""A limit state means what it returns for plain floats, whatever its trace says."""

import contextlib
import copy
import json
import math
import os
import random
import string
import types

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import relcore as rc
from relcore.methods._common.schedule import Schedule

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be traced")
R_S = {"r": rc.Normal(10, sd=1), "s": rc.Normal(5, sd=1)}
MIXED = {"a": rc.Normal(1, sd=0.5), "b": rc.Lognormal(1, cov=0.4), "c": rc.Gumbel(1, cov=0.3)}
AGES = np.arange(1.0, 9)
STEPS = [
    np.add, np.subtract, np.multiply, np.minimum, np.maximum, np.hypot,
    lambda x, y: x / (1 + y * y),
    lambda x, y: np.where(x > y, x, 0.5 * y),
    lambda x, y: np.exp(-abs(x)) + y,
    lambda x, y: np.sqrt(abs(x)) - np.sin(y),
    lambda x, y: np.log1p(x * x) * np.tanh(y),
    lambda x, y: np.interp(x, [0, 1, 2], [0.5, 2, 1]) - y,
    lambda x, y: rc.special.erfc(x) + abs(y) ** 1.5,
    lambda x, y: np.clip(x, 0.2, 1.5) ** np.cos(y),
    lambda x, y: rc.special.erfcinv(1 / (1.01 + x * x)) * np.arctan(y),
    lambda x, y: np.where((x > 0.5) & (y <= 1), np.floor(3 * x), np.log(1 + abs(y))),
]  # fmt: skip


def random_formula(seed):
    """With the age in every second one, and about a third of the samples failing."""
    generator = np.random.default_rng(seed)
    plan = [(generator.integers(len(STEPS)), *generator.integers(4 + k, size=2)) for k in range(6)]

    def raw(t, a, b, c):
        values = [a, b, c, t / 5 if seed % 2 else 0.7]
        for step, x, y in plan:
            values.append(STEPS[step](values[x], values[y]))
        return values[-1] + values[-2] + 0.3 * (a - c)

    level = float(np.quantile(raw(4.0, *generator.normal(1, 0.4, (3, 99))), 0.2))
    return lambda t, a, b, c: raw(t, a, b, c) - level


def numpy_pf(formula, variables, samples, ages=AGES):
    problem = rc.Problem(formula, variables)
    margins = [formula(t, **problem.sample(samples, seed=1, t=t)) for t in ages]
    return np.mean(np.minimum.accumulate(margins) <= 0, axis=1)[np.isin(ages, AGES)]


def visited(problem):
    return np.union1d(AGES, Schedule.of(problem._formulation(), AGES).visited)


def variables_of(seed):
    return MIXED | ({"c": rc.Renewed(MIXED["c"], every=2)} if seed % 4 > 1 else {})


@pytest.mark.filterwarnings("ignore:.*recovers before")
def test_random_formulas_count_as_in_numpy():
    for seed in range(40):
        formula, variables = random_formula(seed), variables_of(seed)
        result = rc.monte_carlo(problem := rc.Problem(formula, variables), AGES, samples=1000, seed=1)
        assert result.engine == "compiled"
        assert np.array_equal(result.pf, numpy_pf(formula, variables, 1000, visited(problem))), seed
        assert 0 < result.pf[-1] < 1, seed


def through_a_template(x):
    with contextlib.suppress(ValueError):
        return float(string.Template("LOAD $x").substitute(x=repr(x + 0.0)).split()[1])
    return 0.0


def through_json(x):
    try:
        return json.loads(json.dumps({"x": x}))["x"]
    except Exception:
        return 1.0


def through_a_file(x):
    try:
        return float(np.frombuffer(np.array([x]).tobytes())[0])
    except Exception:
        return 0.0


def with_a_default(x):
    try:
        return x if x > -9 else 0.0
    except Exception:
        return 1.0


FOOLS = [
    with_a_default,
    lambda x: x if isinstance(x, float) else 1.0,
    lambda x: x if np.ndim(x) == 0 and not hasattr(x, "op") else np.mean(x),  # a batch differs too
    lambda x: np.asarray(x, dtype=float) * np.max(np.ones_like(x) * x) / np.where(x, x, 1),
    through_a_template,
    through_json,
    through_a_file,
    lambda x: x if type(x) is float else 2 * x,
    lambda x: x if hasattr(x, "is_integer") else x + 0.01,
    lambda x: getattr(x, "real", 0.5),
    lambda x: x if type(x) is float else np.minimum(x, 2.5),  # the same but for a tail
    lambda x: x if type(x).__name__ == "float" else np.where(x < -0.3, 0.0, x),
    lambda x: x + (((x > 1) + (x > 0.5)) - (1.0 * (x > 1) + (x > 0.5))),
]


@pytest.mark.filterwarnings("ignore:.*recovers before")
@pytest.mark.parametrize("fool", FOOLS)
def test_wrappers_that_fool_a_trace_change_no_count(fool):
    for seed in range(4):
        formula, variables = random_formula(seed), variables_of(seed)

        def wrapped(t, a, b, c, formula=formula):
            return formula(t, fool(a), b, c)

        result = rc.monte_carlo(problem := rc.Problem(wrapped, variables), AGES, samples=300, seed=1)
        assert np.array_equal(result.pf, numpy_pf(formula, variables, 300, visited(problem))), seed


def test_a_difference_that_shows_only_near_failure():
    def margin(**x):
        g = 4.5 - sum(x.values()) / math.sqrt(12)
        return g - 0.5 if type(g) is float and g < 0.6 else g

    problem = rc.Problem(margin, {f"x{k}": rc.Normal(0, sd=1) for k in range(12)})
    assert rc.form(problem).beta == pytest.approx(4, abs=0.01)


def test_evaluate_checks_the_users_own_points():
    problem = rc.Problem(lambda r, s: r - through_json(s), R_S)
    assert problem.evaluate({"r": [3.0, 4], "s": [2.0, 7]}).tolist() == [1, -3]


def test_whatever_a_function_reads_is_read_again(tmp_path, monkeypatch):
    settings, path = types.ModuleType("settings"), tmp_path / "gamma.txt"

    class Load:
        def __init__(self, s):
            self.design = settings.gamma * s

    functions = [
        lambda r, s: r - Load(s).design,
        lambda r, s: r - np.loadtxt(path) * s,
        lambda r, s: r - float(os.environ["GAMMA"]) * s,
    ]
    problems = [rc.Problem(function, R_S) for function in functions]
    for settings.gamma in np.linspace(1, 1.5, 2):
        path.write_text(str(settings.gamma))
        monkeypatch.setenv("GAMMA", str(settings.gamma))
        for problem in problems:
            result = rc.form(problem)
            assert result.beta == pytest.approx((10 - 5 * settings.gamma) / math.hypot(1, settings.gamma))
            assert result.engine == "compiled"


@pytest.mark.parametrize(
    "convert", [lambda x: x, lambda x: x.astype(float) if hasattr(x, "dtype") else float(x)]
)
def test_a_sum_of_comparisons_counts(convert):
    variables, p = dict.fromkeys("abc", rc.Normal(100, sd=10)), norm.cdf(-1)
    problem = rc.Problem(lambda a, b, c: 1.5 - ((convert(a) < 90) + (b < 90) + (c < 90)), variables)
    result = rc.monte_carlo(problem, samples=20_000, seed=1)
    assert abs(result.pf - (3 * p**2 - 2 * p**3)) < 4 * result.std_error


GENERATOR = np.random.default_rng(5)


@pytest.mark.parametrize(
    "draw",
    [GENERATOR.random, random.random, np.random.rand, lambda: np.random.default_rng().random()],
)
def test_a_function_that_draws_its_own_numbers_is_only_sampled_plainly(draw):
    problem = rc.Problem(lambda r, s: r - s - 99 * (draw() < 1e-5), R_S)
    for method in rc.form, rc.importance_sampling, rc.subset_simulation:
        with pytest.raises(rc.InputError, match=r"random numbers of its own.*rc\.monte_carlo"):
            method(problem)
    with pytest.warns(rc.RelcoreWarning) as caught:
        result = rc.estimate(problem, max_samples=2000, seed=1)
    assert result.method == "monte_carlo"
    assert str(caught[0].message) in result.notes


def test_a_spare_normal_value_hides_no_draw():
    draw = np.random.randn
    problem = rc.Problem(lambda r, s: r - s - 99 * (draw() > 5), R_S)
    for _ in range(2):
        draw()
        with pytest.raises(rc.InputError, match="random numbers of its own"):
            rc.form(problem)


def test_each_age_redraws_a_functions_own_numbers():
    problem = rc.Problem(
        rc.limit_state(monotone=True)(lambda t, r: r - 99 * (GENERATOR.random() < 0.1)), {"r": 1}
    )
    with pytest.warns(rc.RelcoreWarning, match="Each age redraws them.*may be wrong"):
        result = rc.monte_carlo(problem, [1, 2, 3], samples=4000, seed=1)
    assert np.all(abs(result.pf - (1 - 0.9**result.times)) < 4.5 * result.std_error)
    assert "redraws" in result.summary()


def test_a_function_that_is_not_to_be_traced_sees_only_the_samples():
    seen = []

    @rc.limit_state(trace=False)
    def solver(r, s):
        seen.append({type(r), type(s)})
        return r - s

    for function in solver, rc.systems.series(solver, lambda r: r), lambda r, s: 2 * solver(r, s):
        seen.clear()
        rc.monte_carlo(rc.Problem(function, R_S), samples=50, seed=1)
        assert seen == [{float}] * 50


def test_any_error_far_in_a_tail_is_forgiven():
    def margin(r, s):
        if np.any(r < 0):
            raise RuntimeError("no convergence")
        return r - s

    problem = rc.Problem(margin, {"r": rc.Normal(10, sd=1.3), "s": rc.Normal(3, sd=0.8)})
    result = rc.estimate(problem, max_samples=60_000, seed=1)
    assert abs(result.pf - norm.sf(7 / math.hypot(1.3, 0.8))) < 4 * result.std_error


@pytest.mark.parametrize("method", [rc.monte_carlo, rc.subset_simulation, rc.importance_sampling])
@pytest.mark.parametrize("convert", [lambda x: x, lambda x: np.asarray(x, dtype=float)])
def test_a_recovery_between_the_ages_is_noticed(method, convert):
    def margin(t, r):  # lowest at 25 years, with no switch to show it
        return convert(r) * (1 - 0.375 * np.exp(-(((t - 25) / 4) ** 2))) - 45

    problem = rc.Problem(margin, {"r": rc.Lognormal(100, cov=0.1)})
    with pytest.warns(rc.RelcoreWarning, match="recovers.*far too low"):
        result = method(problem, [30], samples=5000, seed=1)
    assert any("recovers" in note for note in result.notes)
    assert not any("recovers" in note for note in method(problem, [25, 30], samples=5000, seed=1).notes)


def test_evaluate_takes_a_data_frame_and_keeps_a_mask():
    problem = rc.Problem(lambda r, s: r - s, R_S)
    drawn = problem.sample(3, seed=1)
    assert np.array_equal(problem.evaluate(pd.DataFrame(drawn)), drawn["r"] - drawn["s"])
    assert problem.evaluate({"r": np.ma.masked_less([-999.0, 4], 0), "s": 1.0}).tolist() == [None, 3]


def test_a_deep_copy_can_change_an_option():
    problem = rc.Problem(lambda r, kind: r - {"a": 1, "b": 2}[kind], {"r": rc.Normal(3, sd=1), "kind": "a"})
    assert copy.deepcopy(problem).replace(kind="b").evaluate({"r": 3.0}) == 1


def test_a_caught_division_by_zero_counts_as_it_does_for_floats():
    def margin(r, s):
        try:
            return 1 / (1.0 * (r - s > 2))
        except ZeroDivisionError:
            return -1.0

    problem = rc.Problem(margin, R_S)
    drawn = problem.sample(3000, seed=1)
    assert rc.monte_carlo(problem, samples=3000, seed=1).pf == np.mean(drawn["r"] - drawn["s"] <= 2) > 0
