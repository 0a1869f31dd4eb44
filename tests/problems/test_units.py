"""No answer moves beyond its error when the inputs, and g, are put in other units."""

import warnings

import numpy as np
import pytest

import relcore as rc
from relcore import decisions
from relcore.inspections import measured, survived
from tests.problems.common_checks import METHODS
from tests.problems.generator import function_of

TIMES = [30, 50]


def tie(x):
    """In N, mm² and MPa."""
    years = np.maximum(x["t"] - (x["cover"] / 4) ** 2, 0)
    return x["area"] * np.exp(-0.004 * years) * x["fy"] - x["load"]


def in_units(seed, kind):
    """The tie, and the factors, of up to a million either way. With no seed they are all 1."""
    names, rng = ["cover", "fy", "load", "area", "g"], np.random.default_rng(seed)
    powers = rng.permutation([-6, 6, *rng.uniform(-6, 6, 3)]) if seed else np.zeros(5)
    unit = dict(zip(names, 10.0**powers, strict=True))
    load = rc.Gumbel(90_000 * unit["load"], cov=0.15)
    variables = {
        "cover": rc.Lognormal(22 * unit["cover"], cov=0.2),
        "fy": rc.Normal(560 * unit["fy"], cov=0.06),
        "load": load if kind == "plain" else rc.Renewed(load),
        "area": 314 * unit["area"],
    }

    def margin(x):
        return unit["g"] * tie({"t": x["t"], **{name: x[name] / unit[name] for name in variables}})

    problem = rc.Problem(rc.limit_state(monotone=True)(function_of(["t", *variables], margin)), variables)
    if kind == "inspected":
        problem = problem.given(measured("fy", 530 * unit["fy"], sd=20 * unit["fy"]), survived(20))
    return problem, unit


def answer(heading, seed, kind):
    """The result, and how many warnings came with it."""
    name, options = METHODS[heading]
    with warnings.catch_warnings(record=True, action="always") as caught:
        return getattr(rc, name)(in_units(seed, kind)[0], TIMES, **options), len(caught)


@pytest.mark.parametrize(
    ("heading", "kind"),
    [
        *((heading, "plain") for heading in METHODS if heading != "CMC"),
        *((heading, "renewed") for heading in ("EST", "CMC")),
        *((heading, "inspected") for heading in ("EST", "MC")),
    ],
)
def test_a_method_in_other_units(heading, kind):
    usual, warned = answer(heading, None, kind)
    assert usual.pf[0] > 0
    for seed in range(1, 2 if heading == "AL" or kind == "inspected" else 5):
        found, warns = answer(heading, seed, kind)
        allowed = 3 * np.nan_to_num(np.hypot(found.std_error, usual.std_error)) + 2e-3 * usual.pf
        assert np.all(np.abs(found.pf - usual.pf) <= allowed), seed
        assert warns == warned


@pytest.mark.parametrize("name", ["fy", "area"])
def test_a_required_value_and_a_batch_in_other_units(name):
    values, rows = [], []
    for seed in None, 1, 2, 3:
        problem, unit = in_units(seed, "plain")
        found = decisions.required_value(problem, name, target_beta=3.8, design_life=50, keep="cov", seed=1)
        values.append(found.exact / unit[name])
        rows.append(rc.batch(problem, {name: [values[0] * unit[name]]}, [50], keep="cov", seed=1).beta)
    assert values == pytest.approx([values[0]] * 4, abs=4 * found.std_error / unit[name] + 1e-4 * values[0])
    assert np.ravel(rows) == pytest.approx([3.8] * 4, abs=0.03)
