"""A small case of each kind of problem. The exact answers come from SciPy's distributions and quadrature."""

import functools
import math

import numpy as np
from scipy import stats

import relcore as rc
from relcore.inspections import measured, proof_load, survived
from relcore.models import chain
from relcore.systems import k_of_n, parallel, renamed, series
from tests.problems.hard import Case

AGES = np.array([12, 20])
YEARS = np.arange(1, AGES[-1] + 1)
KEPT = 1 - 0.005 * YEARS  # of the resistance, in each year
SHARES = KEPT[AGES - 1, None]


def lognormal(mean, cov):
    variance = math.log1p(cov**2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def gumbel(mean, cov=0.2):
    scale = mean * cov * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def nodes(dist, count=2001, *, above=-math.inf):
    """The values of a variable and their probabilities, by the midpoint rule over its standard normal."""
    edges = np.linspace(max(stats.norm.ppf(dist.cdf(above)), -8), 8, count + 1)
    u = (edges[1:] + edges[:-1]) / 2
    values = np.where(u < 0, dist.ppf(stats.norm.cdf(u)), dist.isf(stats.norm.sf(u)))
    return values, stats.norm.pdf(u) * (edges[1] - edges[0])


R, EXACT_R = rc.Lognormal(10, cov=0.12), lognormal(10, 0.12)


def margin(r, s):
    return r - s


def decaying(t, r, s):
    return r * (1 - 0.005 * t) - s


def static(load=5.5, function=margin):
    r, mass = nodes(EXACT_R)
    return Case(rc.Problem(function, {"r": R, "s": rc.Gumbel(load, cov=0.2)}), gumbel(load).sf(r) @ mass)


def over_time():
    r, mass = nodes(EXACT_R)
    return Case(static(function=decaying).problem, gumbel(5.5).sf(SHARES * r) @ mass, AGES)


def yearly_decay():
    r, mass = nodes(EXACT_R)
    before, after = (gumbel(7).sf((SHARES + lag) * r) @ mass for lag in (0.005, 0))
    return Case(static(7, decaying).problem.annual(), (after - before) / (1 - before), AGES)


def untraced():
    return static(function=lambda r, s: np.asarray(r) - s)


def correlated():
    variables = {"r": rc.Normal(10, sd=1.2), "s": rc.Normal(6.5, sd=1.5)}
    exact = stats.norm.sf(3.5 / math.sqrt(1.2**2 + 1.5**2 - 1.2 * 1.5))
    return Case(rc.Problem(margin, variables, correlation={("r", "s"): 0.5}), exact)


def discrete():
    values, mass = np.array([7.0, 10, 12]), np.array([0.1, 0.6, 0.3])
    return Case(static().problem.replace(r=rc.Discrete(values, mass)), gumbel(5.5).sf(values) @ mass)


def conditional():
    r, mass = nodes(EXACT_R)
    load = rc.Conditional(rc.Normal, mean=lambda r: 4 + 0.3 * r, sd=1)
    return Case(static().problem.replace(s=load), stats.norm.sf(0.7 * r - 4) @ mass)


def system(build, k, count, load):
    """Members alike, with resistances of their own and one lasting load."""
    names = [f"r{place}" for place in range(count)]
    variables = {**dict.fromkeys(names, R), "s": rc.Gumbel(load, cov=0.2)}
    s, mass = nodes(gumbel(load))
    exact = stats.binom.sf(k - 1, count, EXACT_R.cdf(s / SHARES)) @ mass
    return Case(rc.Problem(build(*(renamed(decaying, r=name) for name in names)), variables), exact, AGES)


def lives(capacities, load):
    """By year and capacity: the probability of reaching the year's start, and of then first failing in it."""
    logs = gumbel(load).logcdf(capacities)
    alive = np.exp(logs.cumsum(axis=0) - logs)
    return alive, alive * -np.expm1(logs)


def renewed(load=4.0, *, findings=(), likelihood=None, above=-math.inf, since=0, is_annual=False):
    """Under a yearly load, given findings with this likelihood, r above a level, and survival."""
    problem = rc.Problem(decaying, {"r": R, "s": rc.Renewed(rc.Gumbel(load, cov=0.2))})
    problem = problem.given(*findings, *[survived(since)] * bool(since))
    r, mass = nodes(EXACT_R, above=above)
    mass = mass * (likelihood(r) if likelihood else 1)
    alive, failing = (each @ mass for each in lives(np.outer(KEPT, r), load))
    if is_annual:
        return Case(problem.annual(), (failing / alive)[AGES - 1], AGES)
    return Case(problem, failing[since:].cumsum()[AGES - 1 - since] / alive[since], AGES)


def pulses(load=4.0, rate=0.5):
    r, mass = nodes(EXACT_R, 401)
    middles = (np.arange(20 * AGES[-1]) + 0.5) / 20
    expected = rate / 20 * gumbel(load).sf(np.outer(1 - 0.005 * middles, r)).cumsum(axis=0)[20 * AGES - 1]
    problem = rc.Problem(decaying, {"r": R, "s": rc.Pulses(rc.Gumbel(load, cov=0.2), rate=rate)})
    return Case(problem, -np.expm1(-expected) @ mass, AGES)


def renewed_series(load=4.0):
    both = series(decaying, renamed(decaying, r="other"))
    r, mass = nodes(EXACT_R)
    failing = lives(np.outer(KEPT, r), load)[1] @ (2 * EXACT_R.sf(r) * mass)
    problem = rc.Problem(both, {**renewed(load).problem.variables, "other": R})
    return Case(problem, failing.cumsum()[AGES - 1], AGES)


def chain_of_ties(load=4.5):
    """Two ties in parallel as a chain's last stage. Each has a yearly load, so they fail in turn."""

    def tie(residual_area, r, s):
        return r * residual_area / (100 * math.pi) - s

    model = chain(initiation=lambda start: start, loss="uniform", failure=parallel(tie, renamed(tie, s="w")))
    loads = dict.fromkeys("sw", rc.Renewed(rc.Gumbel(load, cov=0.2)))
    problem = rc.Problem(model, {"start": 5, "diameter": 20, "current": 2, "r": R, **loads})
    kept = (1 - 0.0232 * 2 * np.maximum(YEARS - 5, 0) / 20) ** 2  # Faraday's law, in mm a year
    r, mass = nodes(EXACT_R)
    return Case(problem, lives(np.outer(kept, r), load)[1].cumsum(axis=0)[AGES - 1] ** 2 @ mass, AGES)


def deck():
    """A line of two cells, of which either may fail."""
    spot = static(function=decaying).problem.replace(r=rc.Field(R, length=9))
    (s, mass), (common, odds), rho = nodes(gumbel(5.5), 401), nodes(stats.norm, 401), math.exp(-1 / 81)
    needed = np.log(s / SHARES / EXACT_R.median()) / EXACT_R.args[0]  # of a cell's standard normal
    sound = stats.norm.sf(needed[..., None], math.sqrt(rho) * common, math.sqrt(1 - rho))
    return Case(rc.spatial.exceeding(spot, 0, size=2, cell=1), (1 - sound**2) @ odds @ mass, AGES)


def inspected(load, readings=(), sd=0.5, tested=None):
    """Under a lasting load, given measurements of r and a proof load."""
    findings = [measured("r", value, sd=sd) for value in readings]
    findings += [] if tested is None else [proof_load({"s": tested}, t=0)]
    r, mass = nodes(EXACT_R, above=tested or -math.inf)
    mass = mass * math.prod(stats.norm.pdf(value, r, sd) for value in readings)
    exact = gumbel(load).sf(SHARES * r) @ mass / mass.sum()
    return Case(static(load, decaying).problem.given(findings), exact, AGES)


def twenty_cores():
    """Twenty precise readings of five variables, which leave plain weighting nothing. Kalman's is exact."""
    random, sd, names = np.random.default_rng(1), 0.05, [f"x{k}" for k in range(5)]
    rows = random.normal(size=(20, 5))
    readings = rows @ random.normal(size=5) + sd * random.normal(size=20)
    covariance = np.linalg.inv(np.eye(5) + rows.T @ rows / sd**2)
    limit = (covariance @ rows.T @ readings).sum() / sd**2 + 4 * math.sqrt(covariance.sum())

    def weighted(row):
        return lambda **x: sum(factor * x[name] for factor, name in zip(row, names, strict=True))

    problem = rc.Problem(lambda **x: limit - sum(x.values()), dict.fromkeys(names, rc.Normal(0, sd=1)))
    cores = [
        measured(weighted(row), value, sd=sd) for row, value in zip(rows.tolist(), readings, strict=True)
    ]
    return Case(problem.given(cores), stats.norm.sf(4))


def assessed(load):
    """The yearly pf, given a measurement, a proof load and survival."""
    return renewed(
        load,
        findings=[measured("r", 9, sd=0.5), proof_load({"s": 9}, t=0)],
        likelihood=functools.partial(stats.norm.pdf, loc=9, scale=0.5),
        above=9,
        since=10,
        is_annual=True,
    )


KINDS = {
    "One age": static,
    "Over time": over_time,
    "Rare (1e-8)": lambda: static(2.2),
    "Correlated variables": correlated,
    "`Discrete` variable": discrete,
    "`Conditional` variable": conditional,
    "Untraced function": untraced,
    "`Renewed` load": renewed,
    "`Pulses`": pulses,
    "Series": lambda: system(series, 1, 2, 5.5),
    "Parallel": lambda: system(parallel, 2, 2, 6),
    "Two of three": lambda: system(functools.partial(k_of_n, 2), 2, 3, 6),
    "Series, `Renewed` load": renewed_series,
    "Parallel stage of a chain": chain_of_ties,
    "Share of a deck": deck,
    "Measurement": lambda: inspected(5.5, [9]),
    "Proof load": lambda: inspected(6, tested=9.5),
    "Measurement and proof load": lambda: inspected(5.5, [9], tested=9),
    "Twenty precise cores": twenty_cores,
    "Survival, `Renewed` load": lambda: renewed(4.5, since=10),
    "Yearly, `Renewed` load": lambda: renewed(4.5, is_annual=True),
    "Yearly, lasting load": yearly_decay,
    "Yearly, all findings (1e-8)": lambda: assessed(2.2),
}

# For interval_coverage.py.
UPDATED = {
    "measurement and proof load": KINDS["Measurement and proof load"],
    "measurement and proof load, 1e-8": lambda: inspected(2.25, [9], tested=9),
    "twenty cores": twenty_cores,
    "yearly": KINDS["Yearly, `Renewed` load"],
    "yearly, all findings, 1e-8": KINDS["Yearly, all findings (1e-8)"],
}
