"""Each kind of variable in a case file is the one that Python makes."""

import contextlib

import numpy as np
import pytest

import relcore as rc
from relcore._cases.case import load_case
from relcore._cases.problem import read_problem

DRAWS = "draw,a (cm),b\n1,1.0,7\n2,2.0,5\n3,3.5,8\n4,4.0,6\n"


@pytest.fixture
def problem_of(tmp_path):
    def read(*lines, expression="x"):
        (tmp_path / "draws.csv").write_text(DRAWS)
        (tmp_path / "case.toml").write_text(
            "\n".join([f'expression = "{expression}"', "[variables]", *lines])
        )
        return read_problem(load_case(tmp_path / "case.toml"))

    return read


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (
            '"shifted_lognormal", mean = 5, sd = 1, shift = 2, unit = "cm"',
            rc.ShiftedLognormal(50, sd=10, shift=20),
        ),
        ('"gumbel_min", mean = 5, cov = 0.1', rc.GumbelMin(5, cov=0.1)),
        ('"gumbel_min", location = 5, scale = 2', rc.GumbelMin.from_location_scale(5, 2)),
        ('"triangular", low = 1, mode = 2, high = 6, unit = "cm"', rc.Triangular(10, 20, 60)),
        (
            '"student", location = 5, scale = 2, dof = 4, low = 0',
            rc.Truncated(rc.StudentT(5, scale=2, dof=4), low=0),
        ),
        ('"logstudent", mu = 1, sigma = 0.2, dof = 4', rc.StudentT.from_log(1, scale=0.2, dof=4)),
        (
            '"lognormal", characteristic = "3 cm", fractile = "5 %", cov = 0.1',
            rc.Lognormal.from_characteristic(30, fractile=0.05, cov=0.1),
        ),
        (
            '"weibull", fractiles = [0.05, 0.9], values = [25, 41]',
            rc.Weibull.from_quantiles({0.05: 25, 0.9: 41}),
        ),
        (
            '"discrete", values = [0, "2 cm"], probabilities = ["25 %", 0.75]',
            rc.Discrete([0, 20], [0.25, 0.75]),
        ),
        (
            '"empirical", values = [3, 1, 2], unit = "cm", every = 2',
            rc.Renewed(rc.Empirical([30, 10, 20]), every=2),
        ),
        ('"gumbel", mean = 60, cov = 0.2, rate = 0.5', rc.Pulses(rc.Gumbel(60, cov=0.2), rate=0.5)),
        ('"empirical", file = "draws.csv", column = "a", low = 15', rc.Empirical([20, 35, 40])),
    ],
)
def test_each_kind(problem_of, entry, expected):
    converted = pytest.warns(rc.RelcoreWarning, match="x is given in cm, and the formula gets it in mm")
    with converted if "cm" in entry else contextlib.nullcontext():
        assert problem_of(f"x = {{ dist = {entry} }}").variables["x"] == expected


def test_joint_draws_from_one_file_share_their_rows(problem_of):
    lines = (f'{name} = {{ dist = "joint", file = "draws.csv" }}' for name in "ab")
    drawn = problem_of(*lines, expression="a - b").sample(200, seed=1)
    assert set(zip(drawn["a"], drawn["b"], strict=True)) == {(10, 7), (20, 5), (35, 8), (40, 6)}


def test_a_parameter_as_an_expression_of_variables_that_the_limit_state_lacks(problem_of):
    problem = problem_of(
        "base = 5",
        'level = { dist = "normal", mean = { expression = "2 * base" }, sd = 3 }',
        'x = { dist = "normal", mean = { expression = "level + 5" }, sd = 4 }',
    )
    assert rc.form(problem).beta == pytest.approx(3)


def test_correlation_as_a_matrix_and_of_ranks(problem_of):
    lines = [f'{name} = {{ dist = "normal", mean = 1, sd = 1 }}' for name in "abc"] + ["[correlation]"]
    matrix = 'names = ["b", "a"]\n{} = [[1, 0.5], [0.5, 1]]\na.c = {{ spearman = 0.2 }}'
    for key, rho in (("matrix", 0.5), ("spearman", 2 * np.sin(np.pi / 12))):
        problem = problem_of(*lines, matrix.format(key), expression="a + b + c")
        assert rc.form(problem).beta == pytest.approx(3 / np.sqrt(3 + 2 * rho + 4 * np.sin(np.pi / 30)))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("[31, 35, 40]", 'dist = "empirical"'),
        ('{ dist = "discrete", values = [1, "2 cm"], probabilities = [0.5, 0.5] }', "Some have a unit"),
        ('{ dist = "joint", file = "draws.csv", column = "b", missing = 5 }', "whole rows.*line 3"),
        ('{ dist = "empirical", file = "draws.csv", column = "a", unit = "mm" }', "header says cm"),
        ('{ dist = "empirical", file = "draws.csv" }', "no column is called 'x'"),
        ('{ dist = "gamma", fractiles = [0.1, 0.9], values = [280, 300], unit = "K" }', "temperature scale"),
        ('{ dist = "normal", mean = { expression = "2 * y" }, sd = 1 }', "depends on 'y'"),
        ('{ dist = "normal", mean = { expression = "2 * y" }, sd = 1, unit = "cm" }', "own unit"),
    ],
)
def test_refusals(problem_of, entry, message):
    with pytest.raises(rc.InputError, match=message):
        problem_of(f"x = {entry}")
