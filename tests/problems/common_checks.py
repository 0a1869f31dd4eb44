"""Every method on every kind of problem. These are the cells of the table in docs/methods.md."""

import functools
import re
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import relcore as rc
from tests.problems.kinds import KINDS

PAGE = Path(__file__).parents[2] / "docs" / "methods.md"
TABLE = re.compile(r"(?<=<!-- table: common checks -->\n)(?:\|.*\n)*")

SEEDED = {"seed": 1, "threads": 1}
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
RIGHT, NEAR, WIDE, ROUGH, WARNS = "✓", "≈", "wide", "rough", "warns"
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
        warnings.filterwarnings("ignore", ".*Python engine")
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


def published():
    """The page's cells, by heading and kind."""
    lines = TABLE.search(PAGE.read_text("utf-8"))[0].splitlines()
    (_, *headings), _, *rows = ([each.strip() for each in line.split("|")[1:-1]] for line in lines)
    return {(heading, kind): text for kind, *row in rows for heading, text in zip(headings, row, strict=True)}
