"""Traced derivatives against mpmath's."""

import mpmath as mp
import numpy as np
import pytest

import relcore as rc
from relcore import special
from relcore._program import derivatives
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.operations import PURE
from relcore._program.roots import first_crossing
from relcore._program.traced import input_row, node
from relcore.methods._approximate.point_in_time import PointInTimeSpace
from relcore.models.chloride import fick


def slopes(function, *point):
    inputs = [input_row(row) for row in range(len(point))]
    job = Job(lowered(ProgramSpec(Mode.VALUES, derivatives.gradient(function(*inputs), inputs))), {})
    return job.values(0, 1, inputs=np.array(point, dtype=float)[:, None]).ravel().tolist()


def psi(p, z):
    return mp.gamma(p + 1) / mp.sqrt(mp.pi) * mp.exp(-z * z) * mp.hyperu(p + 0.5, 0.5, z * z)


def pit(diameter, depth):
    q = depth / diameter
    return diameter**2 * (mp.pi / 4 - q * q * mp.acos(q) - mp.asin(q) / 2 + q * mp.sqrt(1 - q * q) / 2)


UNARY = {
    **{name: getattr(mp, name) for name in ("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log10")},
    **{
        name: getattr(mp, name)
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "erfinv")
    },
    **{f"arc{name}": getattr(mp, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "negative": lambda x: -x,
    "absolute": abs,
    "log2": lambda x: mp.log(x, 2),
    "erfcinv": lambda x: mp.erfinv(1 - x),
    "ndtr": mp.ncdf,
    "log_ndtr": lambda x: mp.log(mp.ncdf(x)),
    "ndtri": lambda x: mp.sqrt(2) * mp.erfinv(2 * x - 1),
    "floor": mp.floor,
    "ceil": mp.ceil,
    "rint": mp.nint,
}
BINARY = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "power": mp.power,
    "minimum": min,
    "maximum": max,
    "copysign": lambda a, b: abs(a) * mp.sign(b),
    "arctan2": mp.atan2,
    "hypot": mp.hypot,
    "fmod": mp.fmod,
    "mejlbro_psi": psi,
    "pit_residual_area": pit,
}


def test_every_operation_has_a_case():
    assert PURE.keys() - UNARY.keys() - BINARY.keys() == {"where", "less", "less_equal", "equal", "not_equal"}


@pytest.mark.parametrize("name", UNARY)
def test_functions_of_one_operand(name):
    for x in np.array([0.07, 0.4, 0.93]) + (name == "arccosh"):
        assert slopes(PURE[name], x) == pytest.approx([float(mp.diff(UNARY[name], x))], rel=1e-12, abs=1e-300)


@pytest.mark.parametrize("name", BINARY)
def test_functions_of_two_operands(name):
    for point in [(1.7, 0.4), (0.9, 0.8)]:
        exact = [float(mp.diff(BINARY[name], point, order)) for order in [(1, 0), (0, 1)]]
        assert slopes(PURE[name], *point) == pytest.approx(exact, rel=1e-8 if "psi" in name else 1e-12)


def test_psi_at_the_edges_of_its_domain():
    assert slopes(special.mejlbro_psi, 0, 0) == pytest.approx([0, -2 / np.sqrt(np.pi)], abs=1e-8)
    assert slopes(special.mejlbro_psi, 0.3, 40) == [0, 0]


@pytest.mark.parametrize(
    ("function", "point", "expected"),
    [
        (lambda x, y: np.where(x > 0, np.sqrt(x) * y, 2 * y), (-1, 3), [0, 2]),
        (lambda x, y: np.where(x > 0, y / x, y), (0, 3), [0, 1]),
        (lambda x, y: np.sqrt(np.maximum(x, 0) * y) + y, (-1, 3), [0, 1]),
        (lambda x, y: np.minimum(y / np.maximum(x, 0), 5) + x, (-1, 3), [1, 0]),
        (lambda x, y: np.maximum(x, 0) ** y, (-1, 0.5), [0, 0]),
        (lambda x, y: np.exp(-y / np.maximum(x, 0)), (-1, 3), [0, 0]),
        (lambda x, y: (x > 0) * y + x**2, (-2, 3), [-4, 0]),
        (lambda x, y: x.frozen() * y, (2, 3), [0, 2]),
        (lambda x, y: special.pit_residual_area(x, y), (16, -1), [8 * np.pi, 0]),
        (lambda x, y: special.pit_residual_area(x, y), (16, 17), [0, 0]),
    ],
)
def test_what_is_not_taken_adds_nothing(function, point, expected):
    assert slopes(function, *point) == pytest.approx(expected)


@pytest.mark.parametrize(("x", "slope"), [(-5, 0), (0.5, 2), (2, -0.5), (3.5, 0)])
def test_interpolation_is_flat_beyond_its_ends(x, slope):
    assert slopes(lambda x: np.interp(x, [0, 1, 3], [0, 2, 1]), x) == [slope]


def test_a_root_has_the_derivative_of_the_implicit_function():
    found = slopes(lambda a, b: first_crossing(lambda x: a - b * x**3, 0.0, 10.0), 16, 2)
    assert found == pytest.approx([1 / 24, -1 / 3], rel=1e-8)


def test_a_call_has_none():
    with pytest.raises(derivatives.NoDerivative):
        slopes(lambda x: node("call", x, detail="margin"), 1)


@pytest.mark.parametrize(
    ("dist", "density"),
    [
        (rc.Gamma(2, sd=2**0.5), lambda x: x * np.exp(-x)),
        (rc.Beta(0.5, sd=0.05**0.5, low=0, high=1), lambda x: 6 * x * (1 - x)),
        (rc.Uniform(1, 5), lambda x: 0.25),
        (rc.Exponential(2), lambda x: np.exp(-x / 2) / 2),
        (rc.Gumbel.from_location_scale(0, 1), lambda x: np.exp(-x - np.exp(-x))),
        (rc.Truncated(rc.Normal(0, sd=1), low=0), lambda x: np.exp(-x * x / 2) * np.sqrt(2 / np.pi)),
    ],
)
def test_a_distribution_stretches_by_the_ratio_of_densities(dist, density):
    u = np.linspace(-4.1, 4.1, 12)
    x, gradient = PointInTimeSpace(rc.Problem(lambda x: x, {"x": dist})._formulation()).gradients(
        u[:, None], 0 * u
    )
    assert gradient[:, 0] == pytest.approx(np.exp(-u * u / 2) / np.sqrt(2 * np.pi) / density(x), rel=1e-7)


def test_a_model_has_a_gradient_wherever_it_is_finite():
    wide = {
        name: rc.Normal(mean, cov=0.8) for name, mean in [("cover", 30), ("diffusion", 20), ("surface", 1)]
    }
    space = PointInTimeSpace(
        rc.Problem(fick.depassivation, {**wide, "critical": rc.Normal(0.5, cov=0.8)})._formulation()
    )
    random = np.random.default_rng(1)
    u, ages = random.normal(size=(500, 4)), random.choice([0.0, 1.0, 50.0], 500)
    g, gradient = space.gradients(u, ages)
    finite = np.isfinite(g)
    assert 0 < np.count_nonzero(~finite) < 100
    steps = 1e-7 * np.eye(4)
    above, below = (space.margins(u[finite, None] + side, ages[finite, None]) for side in (steps, -steps))
    assert gradient[finite] == pytest.approx((above - below) / 2e-7, rel=1e-5, abs=1e-5)
