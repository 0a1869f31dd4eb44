"""Every method and analysis on every kind of problem, and the verdict on each answer."""

import functools
import re
import warnings

import numpy as np
from scipy import stats

import relcore as rc
from relcore import decisions, inspections, systems
from tests.problems.kinds import KINDS

SEEDED = {"seed": 1, "threads": 1}
LOOSE = {"target_cov": 0.15, **SEEDED}
# A heading, and the method's name and options.
METHODS = {
    "EST": ("estimate", SEEDED),
    "MC": ("monte_carlo", {"samples": 2**17, **SEEDED}),
    "LHS": ("monte_carlo", {"samples": 2**16, "sampler": "latin_hypercube", **SEEDED}),
    "QMC": ("monte_carlo", {"samples": 2**16, "sampler": "sobol", **SEEDED}),
    "CMC": ("conditional_monte_carlo", {"samples": 20_000, **SEEDED}),
    "IS": ("importance_sampling", {"samples": 20_000, **SEEDED}),
    "LS": ("line_sampling", SEEDED),
    "SUS": ("subset_simulation", {"samples": 10_000, **SEEDED}),
    "AL": ("active_learning", {"target_cov": 0.2, "batch": 16, "seed": 1}),
    "FORM": ("form", {}),
    "SORM": ("sorm", {}),
    "RS": ("response_surface", {}),
    "FOSM": ("fosm", {}),
}
RIGHT, NEAR, WIDE, ROUGH, WARNS, REFUSES = "✓", "≈", "wide", "rough", "warns", "refuses"
_LEVEL = 1 - 2 * stats.norm.sf(4)
_WIDEST = 2.0  # the ratio of a useful 95% interval's end to pf
_NEAR, _ROUGH = 0.1, 0.5  # in β


class Fault(AssertionError):
    """A cell that is neither right nor a refusal that helps."""


@functools.cache
def case_of(kind):
    return KINDS[kind]()


@functools.cache
def outcome(heading, kind):
    """A verdict on the method's answer, or its refusal."""
    (name, options), case = METHODS[heading], case_of(kind)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rc.RelcoreWarning)
        warnings.filterwarnings("ignore", ".*Python engine|No runs of this slow")
        try:
            result = getattr(rc, name)(case.problem, case.times, **options)
        except (rc.InputError, rc.ConvergenceError) as refusal:
            return refusal
    verdict = _verdict(name, result, case.exact)
    if caught:
        return WARNS
    if verdict is None:
        raise Fault(f"{heading}, {kind}: {result.pf} ± {result.std_error} in silence, for {case.exact}.")
    return verdict


def _verdict(name, result, exact):
    if np.isnan(result.std_error).all():
        if (error := np.max(abs(result.beta - stats.norm.isf(exact)))) <= _NEAR:
            return NEAR
        return ROUGH if name == "fosm" and error <= _ROUGH else None
    low, high = result.interval(_LEVEL)
    if not np.all((low <= exact * (1 + 1e-4)) & (exact * (1 - 1e-4) <= high)):  # the quadrature's own error
        return None
    return RIGHT if np.all(result.interval()[1] <= _WIDEST * result.pf) else WIDE


def cell(heading, kind):
    """The verdict, or the method that a refusal names. Each one that it names must take the problem."""
    found = outcome(heading, kind)
    if isinstance(found, str):
        return found
    first = {name: heading for heading, (name, _) in reversed(METHODS.items())}
    named = [first[word] for word in re.findall(r"\w+", str(found)) if first.get(word, heading) != heading]
    named = [other for other in named if METHODS[other][0] != METHODS[heading][0]]
    outcomes = {other: outcome(other, kind) for other in named}
    working = [other for other in METHODS if outcomes.get(other) in (RIGHT, NEAR)]
    if not working or not all(isinstance(each, str) for each in outcomes.values()):
        raise Fault(f"{heading}, {kind}: the refusal '{found}' leads to {outcomes or 'no method'}.")
    return f"→ {working[0]}"


def _a_variable(problem):
    """One whose mean can be set, and that mean."""
    given = {name: getattr(each, "dist", each) for name, each in problem.variables.items()}
    kinds = rc.Normal | rc.Lognormal | rc.Gumbel | rc.Field
    return next((name, each.mean) for name, each in given.items() if isinstance(each, kinds))


def _batch(problem, times):
    name, mean = _a_variable(problem)
    found = rc.batch(problem, {name: [1.05 * mean, mean]}, times, keep="sd", **LOOSE)
    return found.pf[1], found.std_error[1]


def _sweep(problem, times):
    name, mean = _a_variable(problem)
    return _pf_of(decisions.sweep(problem, name, [mean], times=times, keep="sd", **LOOSE).results[0])


def _assess_bridge(problem, times):
    life = {} if times is None else {"design_life": times[-1]}
    check = decisions.StructuralModel(problem, scope="member", **life, method="estimate", **LOOSE)
    return _last(decisions.assess_bridge([check], target_beta=1.0).verdicts[0].result)


def _update(problem, times):
    before = rc.Problem(problem.limit_state, problem.variables, correlation=problem.correlation)
    before = before.annual() if problem.reference_period else before
    return _pf_of(inspections.update(before, times, inspections=problem.findings, samples=2**16, **SEEDED))


def _simulate(problem, times):
    return _pf_of(systems.simulate(problem, times, samples=2**16, **SEEDED))


def _pf_of(result):
    return result.pf, result.std_error


def _last(result):
    return np.ravel(result.pf)[-1:], np.ravel(result.std_error)[-1:]


# Each gives pf and its standard error, at the case's ages or at the last of them.
ANALYSES = {
    "batch": _batch,
    "sweep": _sweep,
    "assess_bridge": _assess_bridge,
    "update": _update,
    "simulate": _simulate,
}


def analysis_cell(name, kind):
    case = case_of(kind)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rc.RelcoreWarning)
        warnings.filterwarnings("ignore", ".*Python engine")
        try:
            pf, error = map(np.ravel, ANALYSES[name](case.problem, case.times))
        except (rc.InputError, rc.ConvergenceError):
            return REFUSES
    if caught:
        return WARNS
    exact = np.ravel(case.exact)[-len(pf) :]
    if not pf.any():
        return WIDE
    if not np.all(abs(pf - exact) <= 4.5 * error + 1e-4 * exact):
        raise Fault(f"{name}, {kind}: {pf} ± {error} in silence, for {exact}.")
    return RIGHT if np.all(error <= 0.5 * pf) else WIDE
