"""However small a cap is, a run ends with an answer or with one of relcore's public errors."""

import contextlib
import math

import pytest

import relcore as rc
from relcore.inspections import measured, survived
from relcore.methods._slow import learning

pytestmark = pytest.mark.filterwarnings("ignore::relcore.RelcoreWarning")
VARIABLES = {"r": rc.Lognormal(6, cov=0.15), "s": rc.Gumbel(2, cov=0.2)}
AGES = [10, 50]


def untraceable(t, r, s):
    return r * math.exp(-0.01 * t) - s


COMPILED = rc.Problem(lambda t, r, s: r - 0.02 * t - s, VARIABLES)
CAPPED = [
    rc.estimate,
    rc.importance_sampling,
    rc.line_sampling,
    rc.subset_simulation,
    rc.active_learning,
    rc.form,
    rc.sorm,
    rc.response_surface,
    rc.sensitivity.importance_factors,
    lambda problem, ages, **cap: rc.batch(problem, {"r": [5]}, ages, keep="cov", **cap),
    lambda problem, ages, **cap: rc.decisions.sweep(problem, "r", [5], times=ages, keep="cov", **cap),
    lambda problem, ages, **cap: rc.decisions.required_value(
        problem, "r", target_beta=3, design_life=50, keep="cov", method="form", **cap
    ),
]


@pytest.mark.parametrize("run", CAPPED)
def test_too_few_calls(run, monkeypatch):
    calls = []

    def counted(t, r, s):
        calls.append(t)
        return untraceable(t, r, s)

    monkeypatch.setattr(learning, "_SAMPLES", (1000, 1000))
    with contextlib.suppress(rc.ConvergenceError, rc.InputError):
        run(rc.Problem(counted, VARIABLES), AGES, max_calls=2)
    assert len(calls) <= 2 + 3  # a batch or a sweep first tries to trace it


@pytest.mark.parametrize("cap", [100, 700, 5000])
@pytest.mark.parametrize(
    "problem",
    [
        COMPILED,
        COMPILED.given(measured("r", 7, sd=0.01)),
        COMPILED.replace(s=rc.Renewed(VARIABLES["s"])).given(survived(5)).annual(),
    ],
)
def test_too_few_samples(problem, cap):
    with contextlib.suppress(rc.ConvergenceError):
        assert rc.estimate(problem, AGES, max_samples=cap, seed=1).samples <= cap
