"""Piecewise polynomials and the table of normal quantiles, at and beside every edge."""

import mpmath
import numpy as np
import pytest

import relcore as rc
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.piecewise import packed, piecewise, unpacked, without_guide
from relcore._program.traced import input_row

RANDOM = np.random.default_rng(11)
EDGES = {
    "one piece": np.array([-1.0, 2.0]),
    "even": np.linspace(0, 1, 101),
    "uneven": np.sort(RANDOM.normal(size=300)),
    "crowded": np.geomspace(1e-12, 1e3, 200),
    "repeated": np.array([0, 1, 1, 1, 2, 3, 3.0]),
    "far from zero": 1e9 + np.arange(40) * 1e-6,
    "more than the cells": np.sort(RANDOM.exponential(size=40_000)),
}


def beside(points):
    return np.concatenate([points, np.nextafter(points, -np.inf), np.nextafter(points, np.inf)])


def compiled(function, x):
    job = Job(lowered(ProgramSpec(Mode.VALUES, [function(input_row(0))])), {})
    return job.values(0, len(x), inputs=x[None])[0, 0]


@pytest.mark.parametrize("terms", [1, 2, 7, 8])
@pytest.mark.parametrize("name", EDGES)
def test_each_value_comes_from_its_own_piece(name, terms):
    edges = EDGES[name]
    powers = np.random.default_rng(terms).uniform(1, 2, (len(edges) - 1, terms))
    x = np.concatenate([beside(edges), np.linspace(edges[0], edges[-1], 999), [-np.inf, np.inf, np.nan]])
    held = np.clip(x, edges[0], edges[-1])
    piece = np.searchsorted(edges[1:-1], held, side="right")
    expected = np.polynomial.polynomial.polyval(held - edges[piece], powers[piece].T, tensor=False)
    np.testing.assert_allclose(
        compiled(lambda x: piecewise(x, packed(edges, powers)), x), expected, rtol=4e-15
    )


@pytest.mark.parametrize("xp", [[2.0, 2.0], [-1e308, 0, 1e308], [0, 5e-324, 1]])
def test_interp_on_points_that_leave_the_guide_no_scale(xp):
    fp, x = np.ones(len(xp)) * 3, np.array([-np.inf, -1e308, 0, 1, 2, 3, 1e308, np.inf])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(compiled(lambda x: np.interp(x, xp, fp), x), np.interp(x, xp, fp))


def test_the_guide_is_no_part_of_a_tables_identity():
    table = packed(np.array([0.0, 1, 3]), np.array([[4.0, 5], [6, 7]]))
    assert without_guide(table).tolist() == [2, 2, 0, 1, 3, 4, 5, 6, 7]
    assert [part.tolist() for part in unpacked(table)] == [[0, 1, 3], [[4, 5], [6, 7]]]
    assert without_guide(np.arange(9.0)).size == 9


def test_normal_quantiles_at_both_ends_of_every_row():
    starts = np.ldexp(1 + np.arange(32) / 32, np.arange(-13, -1)[:, None]).ravel()
    p = np.concatenate([starts, np.nextafter(starts, 0), beside(np.array([0.5]))])
    with mpmath.workdps(40):
        exact = [float(mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(each) - 1)) for each in p]
    np.testing.assert_allclose(rc.special.ndtri(p), exact, rtol=7e-16)


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_circular_functions_keep_their_digits_beside_their_zeros(name):
    multiples = np.concatenate([np.arange(-9, 10), np.random.default_rng(1).integers(0, 700_000, 200)])
    x = beside(multiples * (np.pi / 2))
    with mpmath.workdps(40):
        exact = [float(getattr(mpmath, name)(each)) for each in x]
    np.testing.assert_allclose(compiled(getattr(np, name), x), exact, rtol=7e-16)
