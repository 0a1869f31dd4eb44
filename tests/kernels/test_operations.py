"""Every operation that traces gives what NumPy gives, on ordinary and on awkward values."""

import numpy as np
import pytest
import scipy.special

import relcore as rc
from relcore._program.operations import PURE
from relcore._program.translations import _COMPOSED
from relcore.methods._common.schedule import Schedule

AWKWARD = [0.0, -0.0, 1, -1, 2, -2, 3, 0.5, -0.5, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1e308, 709.5, -740]
RANDOM = np.random.default_rng(5)
ORDINARY = np.concatenate(
    [RANDOM.uniform(-1, 1, 500), RANDOM.normal(0, 30, 500), np.exp(RANDOM.normal(0, 9, 500))]
)
A = np.concatenate([ORDINARY, np.repeat(AWKWARD, len(AWKWARD))])
B = np.concatenate([RANDOM.permutation(ORDINARY), np.tile(AWKWARD, len(AWKWARD))])


def compiled(function, a=A, b=B):
    problem = rc.Problem(
        lambda a, b: function(a, b) * 1.0, {"a": rc.Normal(0, sd=1), "b": rc.Normal(0, sd=1)}
    )
    assert problem.engine == "compiled"
    return problem.evaluate({"a": a, "b": b})


def assert_as_numpy(function, rtol=1e-15):
    with np.errstate(all="ignore"):
        expected = function(A, B) * 1.0
    np.testing.assert_allclose(compiled(function), expected, rtol=rtol, atol=1e-323)


@pytest.mark.parametrize("name", sorted((PURE.keys() | _COMPOSED.keys()) - {"where"}))
def test_ufunc(name):
    ufunc = PURE.get(name) or getattr(np, name, None) or getattr(scipy.special, name)
    rtol = {"power": 3e-15, "float_power": 3e-15, "logaddexp": 1e-12}.get(name, 1e-15)
    assert_as_numpy(lambda a, b: ufunc(*(a, b)[: ufunc.nin]), rtol)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: np.where((a > 0) & ~(b >= 1) | (a == b), a, -b),
        lambda a, b: np.where(a, 1, b),
        lambda a, b: 1.0 * (a > 0) + (b > 0),
        lambda a, b: (a > 0) ^ (b > 0),
        lambda a, b: 1 - (a != 2) * 3 + abs(+b),
        lambda a, b: np.clip(a, -0.5, b) + np.clip(b, None, 2) + a.clip(0),
        lambda a, b: np.interp(a, [-1, 0, 0.5, 0.5, 3], [4, 2, 7, 1, 5]) + np.interp(b, [0, 1], [1, 2], 9, 8),
        lambda a, b: np.select([a < 0, a < 1], [b, 2], default=a),
        lambda a, b: np.polyval([1, 2, 3], abs(a)) + np.ones_like(b),
        lambda a, b: a**2 + abs(b) ** 3 + a**-2 + abs(a) ** 0.5 + a**0 + 2**b,
        lambda a, b: a * b + a / 4 - np.float64(3) * b / 3,
        lambda a, b: a // 3 + b % 2,
    ],
)
def test_expression(function):
    assert_as_numpy(function, 2e-15)


def test_interp_between_points_that_are_variables():
    problem = rc.Problem(
        lambda a, k: np.interp(a, [0, k, 3], [1, 2 * k, 2]), {"a": rc.Normal(0, sd=1), "k": 2}
    )
    np.testing.assert_allclose(problem.evaluate({"a": A}), np.interp(A, [0, 2, 3], [1, 4, 2]), rtol=1e-15)


@pytest.mark.parametrize("name", ["erf", "erfc", "erfinv", "erfcinv", "ndtr", "ndtri", "log_ndtr"])
def test_scipy_ufuncs_trace(name):
    x = RANDOM.uniform(0, 1, 50)
    ufunc = getattr(scipy.special, name)
    np.testing.assert_allclose(compiled(lambda a, _: ufunc(a), x, x), ufunc(x), rtol=1e-14)


@pytest.mark.parametrize(
    "function",
    [
        np.exp,
        np.log,
        np.expm1,
        lambda a: a**1.7,
        lambda a: 0.3**a,
        rc.special.erfcinv,
        np.sin,
        np.tan,
        np.arctan,
        np.sinh,
        lambda a: np.interp(a, [-9, 0, 1e-6, 2e-6, 5], [1, 3, 2, 7, 4]),
    ],
)
def test_no_value_depends_on_its_neighbours(function):
    mixed = np.where(np.arange(ORDINARY.size) % 2, ORDINARY, np.nan)
    alone, beside_nan = (compiled(lambda a, _: function(a), x, x) for x in (ORDINARY, mixed))
    np.testing.assert_array_equal(alone[1::2], beside_nan[1::2])


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.filterwarnings("ignore:.*recovers before")
def test_random_expressions_survive_sharing_hoisting_and_register_reuse(seed):
    def function(t, a, b, c):
        random, pool = np.random.default_rng(seed), [t, a, b, c, 0.0, 1.0, 2.0]
        steps = [
            np.add,
            np.subtract,
            np.multiply,
            np.minimum,
            np.maximum,
            lambda x, y: np.where(x < y, y, -x),
        ]
        for _ in range(40):
            first, second = random.integers(len(pool), size=2)
            pool.append(steps[random.integers(len(steps))](pool[first], pool[second]))
        return sum(pool[-12:]) + t * a + b

    problem = rc.Problem(function, {"a": rc.Normal(0, sd=1), "b": rc.Uniform(-1, 1), "c": 0.7})
    times, drawn = np.array([0.1, 0.5, 0.9, 1.3]), problem.sample(300, seed=seed)
    margins = function(times[:, None], drawn["a"], drawn["b"], 0.7)
    np.testing.assert_array_equal(problem.evaluate(drawn, times[:, None]), margins)
    # A comparison of the age with a number adds a visit on each side of it.
    visited = Schedule.of(problem._formulation(), times).visited
    failed = np.logical_or.accumulate(function(visited[:, None], drawn["a"], drawn["b"], 0.7) <= 0)
    expected = failed.mean(axis=1)[np.searchsorted(visited, times)]
    np.testing.assert_array_equal(rc.monte_carlo(problem, times, samples=300, seed=seed).pf, expected)
