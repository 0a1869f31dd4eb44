"""Problems that mislead reliability methods, each with an exact answer from a closed form or quadrature."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import relcore as rc
from relcore.models.chloride import fick

Φ, ROOT2 = special.ndtr, math.sqrt(2)
STANDARD = rc.Normal(0, sd=1)


@dataclass(frozen=True)
class Case:
    problem: rc.Problem
    exact: Any
    times: Any = None


def normal(count: int, function: Callable[..., Any], exact: Any, times: Any = None) -> Case:
    """`function` takes a list of `count` standard normals, after the age if there are `times`."""
    names = [f"u{k:03}" for k in range(count)]

    def static(**values):
        return function([values[name] for name in names])

    def ageing(t, **values):
        return function(t, [values[name] for name in names])

    return Case(rc.Problem(static if times is None else ageing, dict.fromkeys(names, STANDARD)), exact, times)


def mean_over_normal(function: Callable[[Any], Any]) -> Any:
    """The mean of a smooth function of one standard normal, along the last axis."""
    u = np.linspace(-12, 12, 9601)
    return integrate.simpson(function(u) * stats.norm.pdf(u), x=u)


def lowest(values):
    return reduce(np.minimum, values)


def either(*probabilities):
    """Of independent events."""
    return -np.expm1(sum(np.log1p(-p) for p in probabilities))


def squares(u):
    return sum(x * x for x in u)


def along(u):
    return sum(u) / math.sqrt(len(u))


def four_branches(u, reach=3.0):
    bowl, across = reach + 0.1 * (u[0] - u[1]) ** 2, (2 * reach + 1) / ROOT2
    return lowest([bowl - along(u), bowl + along(u), across + u[0] - u[1], across - u[0] + u[1]])


def four_branches_exact(reach):
    edge = reach + 0.5
    inner = integrate.quad(lambda v: 2 * Φ(-reach - 0.2 * v * v) * stats.norm.pdf(v), -edge, edge, epsabs=0)
    return inner[0] + 2 * Φ(-edge)


def product_exact(level):
    return integrate.quad(lambda x: special.k0(x) / math.pi, level, np.inf, epsabs=0)[0]


def polygon(u, sides=12, reach=5.5):
    turns = 2 * math.pi * np.arange(sides) / sides
    return lowest([reach - math.cos(turn) * u[0] - math.sin(turn) * u[1] for turn in turns])


def polygon_exact(sides=12, reach=5.5):
    return 2 * sides * special.owens_t(reach, math.tan(math.pi / sides))


def correlated_lognormals():
    r, s, rho = rc.Lognormal(10, cov=0.3), rc.Lognormal(1, cov=0.6), 0.5
    var_r, var_s = math.log1p(0.3**2), math.log1p(0.6**2)
    gap = math.log(10) - var_r / 2 + var_s / 2
    exact = Φ(-gap / math.sqrt(var_r + var_s - 2 * math.log1p(rho * 0.3 * 0.6)))
    return Case(rc.Problem(lambda r, s: r - s, {"r": r, "s": s}, correlation={("r", "s"): rho}), exact)


def sum_of(count, distribution, function, exact):
    names = [f"x{k:02}" for k in range(count)]
    problem = rc.Problem(lambda **x: function(sum(x.values())), dict.fromkeys(names, distribution))
    return Case(problem, exact)


def tie(form: Callable[..., Any], times: Any, load: float = 45.0) -> Case:
    """A bar that loses 0.6% a year, under yearly Gumbel loads; `form` writes its margin."""
    fy, yearly = stats.lognorm(0.08, scale=550), stats.gumbel_r(load, 6.0)
    variables = {
        "fy": rc.Lognormal.from_log(math.log(550), 0.08),
        "load": rc.Renewed(rc.Gumbel.from_location_scale(load, 6.0)),
    }
    years = np.arange(1, max(times) + 1)[:, None]

    def failed(u):
        return -np.expm1(
            yearly.logcdf(0.314 * (1 - 0.006 * years) * fy.median() * np.exp(0.08 * u)).cumsum(0)
        )

    problem = rc.Problem(lambda t, fy, load: form(0.314 * (1 - 0.006 * t) * fy, load), variables)
    return Case(problem, mean_over_normal(failed)[np.array(times) - 1], times)


def turning_exact(ages, reach=4.0, turn=1 / 25):
    """Each later plane adds two corners of a regular polygon's outside."""
    return Φ(-reach) + (ages - 1) * 2 * special.owens_t(reach, math.tan(turn / 2))


PIER = {"cover": (20, 0.55), "diffusion": (10.4, 0.75), "surface": (1.5, 0.55), "critical": (0.4, 0.41)}


def pier(ages, function=fick.depassivation, **changes):
    """Fick's law. cover / √diffusion and critical / surface are lognormal, which leaves one integral."""
    moments = PIER | changes
    var = {name: np.log1p(cov**2) for name, (_, cov) in moments.items()}
    mu = {name: np.log(mean) - var[name] / 2 for name, (mean, _) in moments.items()}
    ratio = stats.norm(mu["critical"] - mu["surface"], np.sqrt(var["critical"] + var["surface"]))
    depth = stats.norm(mu["cover"] - mu["diffusion"] / 2, np.sqrt(var["cover"] + var["diffusion"] / 4))
    nodes, weights = special.roots_legendre(400)
    logs = -4 * (nodes + 1)
    with np.errstate(divide="ignore"):
        reach = np.log(2 * special.erfcinv(np.exp(logs)) * np.sqrt(np.asarray(ages)[:, None]))
    problem = rc.Problem(
        function, {name: rc.Lognormal(mean, cov=cov) for name, (mean, cov) in moments.items()}
    )
    return Case(problem, (depth.cdf(reach) * ratio.pdf(logs)) @ (4 * weights), ages)


AGES = np.arange(1.0, 51)
FADING = 6.2 - 0.1 * AGES

CASES: dict[str, Callable[[], Case]] = {
    "R - S": lambda: normal(2, lambda u: 2 + u[0] - u[1], Φ(-ROOT2)),
    "failing mean point": lambda: normal(2, lambda u: u[1] - u[0] - 2, Φ(ROOT2)),
    "parabola": lambda: normal(2, lambda u: 2.5 - along(u) + 0.1 * (u[0] - u[1]) ** 2, 4.207306e-3),
    "saddle": lambda: normal(2, lambda u: 3 - u[0] * u[1], 9.819299e-3),
    "four branches": lambda: normal(2, four_branches, 2.222795e-3),
    "plane, 10 variables": lambda: normal(10, lambda u: 5 * math.sqrt(10) - sum(u), 2.866516e-7),
    "rare saddle": lambda: normal(2, lambda u: 13 - u[0] * u[1], product_exact(13)),
    "rare four branches": lambda: normal(2, lambda u: four_branches(u, 5.0), four_branches_exact(5.0)),
    "plane, 100 variables": lambda: normal(100, lambda u: 5.2 - along(u), Φ(-5.2)),
    "two planes, 100 variables": lambda: normal(100, lambda u: 5.3 - abs(along(u)), 2 * Φ(-5.3)),
    "concave, 100 variables": lambda: normal(
        100,
        lambda u: 10.5 - u[0] - 0.05 * squares(u[1:]),
        stats.chi2(99).expect(lambda x: Φ(0.05 * x - 10.5), lb=0, ub=400, epsabs=0),
    ),
    "12 regions": lambda: normal(2, polygon, polygon_exact()),
    "20 regions, 10 variables": lambda: normal(10, lambda u: lowest([5.7 - abs(x) for x in u]), 20 * Φ(-5.7)),
    "100 regions, 100 variables": lambda: normal(100, lambda u: lowest([6 - x for x in u]), 100 * Φ(-6)),
    "outside a circle": lambda: normal(2, lambda u: 32 - squares(u), math.exp(-16)),
    "outside a sphere, 20 variables": lambda: normal(20, lambda u: 71 - squares(u), stats.chi2.sf(71, 20)),
    "outside a sphere, 100 variables": lambda: normal(
        100, lambda u: 191 - squares(u), stats.chi2.sf(191, 100)
    ),
    "inside a sphere, 50 variables": lambda: normal(50, lambda u: squares(u) - 14, stats.chi2.cdf(14, 50)),
    "corner of 5": lambda: normal(5, lambda u: -lowest([x - 1.75 for x in u]), Φ(-1.75) ** 5),
    "island": lambda: normal(
        3, lambda u: squares([u[0] - 3, u[1] + 2, u[2]]) - 0.0016, stats.ncx2.cdf(0.0016, 3, 13)
    ),
    "thin slab": lambda: normal(2, lambda u: abs(along(u) - 3) - 2e-5, Φ(-3 + 2e-5) - Φ(-3 - 2e-5)),
    "stairs": lambda: normal(4, lambda u: np.ceil(5.1 - along(u)), Φ(-5.1)),
    "pass or fail": lambda: normal(3, lambda u: np.where(along(u) > 5.2, -1.0, 1.0), Φ(-5.2)),
    "pass or fail, 100 variables": lambda: normal(
        100, lambda u: np.where(along(u) > 5.2, -1.0, 1.0), Φ(-5.2)
    ),
    "pass or fail, 30 regions": lambda: normal(
        30, lambda u: np.where(lowest(u) < -5.7, -1.0, 1.0), 30 * Φ(-5.7)
    ),
    "pass or fail island": lambda: normal(
        2,
        lambda u: np.where(squares([u[0] - 4, u[1] - 1]) < 0.002, -1.0, 1.0),
        stats.ncx2.cdf(0.002, 2, 17),
    ),
    "pass or fail ball, 30 variables": lambda: normal(
        30, lambda u: np.where(squares(u) < 5.5, -1.0, 1.0), stats.chi2.cdf(5.5, 30)
    ),
    "false slope": lambda: normal(2, lambda u: np.minimum(6 - u[0], 50 * (5 - u[1])), either(Φ(-6), Φ(-5))),
    "hidden cliff, 50 variables": lambda: normal(
        50, lambda u: np.where(along(u[1:]) < -5.1, -1.0, 5.3 - u[0]), either(Φ(-5.1), Φ(-5.3))
    ),
    "false dip": lambda: normal(2, lambda u: np.minimum(0.1 + (u[0] - 2) ** 2, 9 * (5.2 + u[1])), Φ(-5.2)),
    "island and plane": lambda: normal(
        2,
        lambda u: np.minimum(5.2 - u[0], 100 * (squares([u[0] + 3, u[1] - 3]) - 0.002)),
        Φ(-5.2) + stats.ncx2.cdf(0.002, 2, 18),
    ),
    "ripples": lambda: normal(
        2,
        lambda u: 5.6 - u[0] + 0.7 * np.sin(6 * u[1]),
        mean_over_normal(lambda v: Φ(-5.6 - 0.7 * np.sin(6 * v))),
    ),
    "correlated lognormals": correlated_lognormals,
    "20 exponentials, high": lambda: sum_of(20, rc.Exponential(1), lambda x: 52 - x, stats.gamma.sf(52, 20)),
    "20 exponentials, low": lambda: sum_of(
        20, rc.Exponential(1), lambda x: x - 4.5, stats.gamma.cdf(4.5, 20)
    ),
    "6 uniforms": lambda: sum_of(6, rc.Uniform(0, 1), lambda x: x - 0.2, 0.2**6 / 720),
    "curve of 8 decades": lambda: normal(3, lambda t, u: 6.2 - 0.1 * t - along(u), Φ(-FADING), AGES),
    "curve with an early defect": lambda: normal(
        2,
        lambda t, u: np.minimum(8 - 0.14 * t - u[0], 20 * (5.1 + u[1])),
        either(Φ(0.14 * AGES - 8), Φ(-5.1)),
        AGES,
    ),
    "curve that recovers": lambda: normal(
        2, lambda t, u: 4.5 + abs(t - 20) / 15 - along(u), Φ(-4.5 - np.maximum(20 - AGES, 0) / 15), AGES
    ),
    "curve, 100 variables": lambda: normal(100, lambda t, u: 6.2 - 0.1 * t - along(u), Φ(-FADING), AGES),
    "yearly load": lambda: tie(lambda strength, load: strength - load, [1, 2, 5, 10, 20, 50, 80]),
    "yearly load, not linear": lambda: tie(lambda strength, load: strength / load - 1, [1, 5, 20, 50], 60.0),
    "marine pier": lambda: pier(AGES),
    # These are made to fool lines.
    "two crossings": lambda: normal(3, lambda u: (along(u) - 4) * (along(u) - 4.9), Φ(-4) - Φ(-4.9)),
    "a narrow safe gap": lambda: normal(
        3, lambda u: np.where(abs(along(u) - 4.6) < 0.05, 1.0, 4 - along(u)), Φ(-4) - Φ(-4.55) + Φ(-4.65)
    ),
    "a region behind": lambda: normal(
        3, lambda u: np.minimum(4 - along(u), 30 * (4.9 + along(u))), Φ(-4) + Φ(-4.9)
    ),
    "a small region off the line": lambda: normal(
        10, lambda u: np.minimum(4 - u[0], 30 * (5 - along(u[1:]))), either(Φ(-4), Φ(-5))
    ),
    "a small cliff off the line": lambda: normal(
        6, lambda u: np.where(along(u[1:]) > 4.2, -1.0, 3 - u[0]), either(Φ(-3), Φ(-4.2))
    ),
    "a common failure and a small one": lambda: normal(
        4, lambda u: np.minimum(1.5 - u[0], 30 * (3.3 + along(u[1:]))), either(Φ(-1.5), Φ(-3.3))
    ),
    "a direction that turns": lambda: normal(
        2,
        lambda t, u: np.minimum(4.5 - 0.02 * t - u[0], 7 - 0.1 * t - u[1]),
        either(Φ(0.02 * AGES - 4.5), Φ(0.1 * AGES - 7)),
        AGES,
    ),
    "a plane that turns": lambda: normal(
        2, lambda t, u: 4 - np.cos(t / 25) * u[0] - np.sin(t / 25) * u[1], turning_exact(AGES), AGES
    ),
    "a step at one age": lambda: normal(
        3,
        lambda t, u: 4 - 0.02 * t - 0.02 * (t > 36) - along(u),
        Φ(0.02 * AGES + 0.02 * (AGES > 36) - 4),
        AGES,
    ),
    "a dip at one age": lambda: normal(
        2,
        lambda t, u: np.minimum(4.5 - 0.04 * t - u[0], np.where(t == 23, 4.2, 20.0) - u[1]),
        either(Φ(0.04 * AGES - 4.5), Φ(-4.2) * (AGES >= 23)),
        AGES,
    ),
}
