"""Screening out safe samples must change no verdict."""

import numpy as np
import pytest

import relcore as rc
from relcore import special
from relcore._program.bounds import _RULES, FIRST_AGE, LAST_AGE, lower_bound
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.simplify import simplified
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job

AGES = np.arange(1.0, 25.0)
VARIABLES = {
    "a": rc.Normal(0.3, sd=1),
    "b": rc.Lognormal(1, cov=0.5),
    "load": rc.Renewed(rc.Gumbel(0, sd=0.1), 2),
}
UNARY = [
    *(np.exp, np.expm1, np.log, np.log1p, np.log2, np.log10, np.cbrt, np.arcsin, np.arccos, np.arctan),
    *(np.sinh, np.tanh, np.sqrt, np.floor, np.ceil, np.sin, np.cos, np.negative, np.abs, np.square),
    *(special.erf, special.erfc, special.ndtr, special.log_ndtr, special.erfinv, special.erfcinv),
    *(special.ndtri, lambda x: special.mejlbro_psi(0.3, x), lambda x: x**6, lambda x: x**-0.3),
]
BINARY = [
    *(np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.power),
    *(special.pit_residual_area, lambda x, y: np.where(x < y, x, -y), lambda x, y: np.where(x, y, 1)),
    *(lambda x, y: (x <= y) * 1.0, lambda x, y: (np.floor(x) == y) * 1.0, lambda x, y: (x != y) * 1.0),
]


def job_of(problem, ages=AGES):
    formulation = problem._formulation()
    return plain_job(formulation, Schedule.of(formulation, ages), 1)


def random_formula(seed):
    def formula(t, a, b, load):
        generator = np.random.default_rng(seed)
        values = [t / 30, a, b, load, a * t / 20, b - t / 20]
        for _ in range(4):
            function = (UNARY + BINARY)[generator.integers(len(UNARY + BINARY))]
            last, other = values[-1], values[generator.integers(len(values))]
            operands = (last,) if function in UNARY else (last, other)[:: generator.choice([1, -1])]
            values.append(function(*operands))
        return values[-1]

    return formula


@pytest.mark.filterwarnings("ignore:.*cannot be traced")
def test_the_bound_is_never_above_the_margin():
    met, informative = set(), 0
    for seed in range(400):
        formulation = rc.Problem(random_formula(seed), VARIABLES)._formulation()
        if formulation.engine == "python":  # as for the cosine of 10^11, which rounding decides
            continue
        graph = simplified([formulation.margin(formulation.values(formulation.draws()))])
        (margin,) = graph({})
        bound = lower_bound(margin)
        recipe = ProgramSpec(Mode.VALUES, [margin, bound])
        ends = {FIRST_AGE: AGES[0], LAST_AGE: AGES[-1]}
        job = formulation.job("bound", lambda: recipe, ages=AGES, parameters=ends)  # noqa: B023
        margins, bounds = job.values(0, 256)
        known = ~np.isnan(bounds[0])
        assert (margins[:, known] >= bounds[0, known]).all(), seed  # which NaN in the margin fails too
        informative += known.any()
        met |= {step.op for step in graph.steps} if known.any() else set()
    assert informative > 200
    assert met >= _RULES.keys() - {"lasting"}  # tests/analyses/test_systems.py screens that


def tie(t, a, b, load):
    return 0.9 + 0.2 * a - 0.01 * b * t - load


def dip(t, a, b):
    return 3 + a - 2 * np.exp(-((t - 10 * b) ** 2))


@rc.limit_state(monotone=True)
def decline(t, a, b):
    return 3 + a - 0.03 * b * t


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("function", [tie, dip, decline])
def test_screening_changes_no_verdict(function, threads):
    names = ("a", "b", "load") if function is tie else ("a", "b")
    job = job_of(rc.Problem(function, {name: VARIABLES[name] for name in names}))
    start, stop = 2**33 + 37, 2**33 + 50_011
    assert job.most_suspects > 0.2
    screened, counts = job.first_failures(start, stop, threads), job.tally(start, stop, threads).counts
    job.most_suspects = 0
    plain = job.first_failures(start, stop, threads)
    assert 0.001 < np.mean(plain < len(AGES)) < 0.2
    assert np.array_equal(screened, plain)
    assert np.array_equal(counts, np.bincount(plain))


def test_nan_at_a_middle_age_is_not_screened_out():
    def gap(t, a):
        return 5 + np.sqrt((t - 12) ** 2 + 3 + a)

    with pytest.raises(rc.ModelError, match=r"t = 12, a = -3\."):
        rc.monte_carlo(rc.Problem(gap, {"a": rc.Normal(0, sd=1)}), AGES, samples=20_000, seed=1)


def test_a_step_without_a_rule_is_not_screened():
    problem = rc.Problem(lambda t, a: 3 + a + np.tan(t), {"a": VARIABLES["a"]})
    assert job_of(problem).most_suspects == 0
