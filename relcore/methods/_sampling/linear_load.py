"""A renewed load or pulses in which g is linear, whose chance of causing no failure then needs no draws."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.carried import before, carried
from relcore._program.graph import Graph
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import TIME, Traced, node, symbol, traced

_SIGN_CHECK_VALUES = 2**19
_NODES, _FINE_NODES = (2, 4, 8, 16), 41  # of the rules that are tried, and of the one that judges them
_BIAS = 1e-4  # relative, that a rule may leave in a period's chance of a harmful pulse
_NO_HARM = 1e-100
_MOST_TRIAL_AGES = 1000
_TRIAL_WORK = 10**7  # rough nanoseconds
_REMEMBERS = "it is a parallel or k-of-n system, whose members may fail under different loads"
_TURNS = "both harms and helps within one period, at different ages or members"


@dataclass(frozen=True)
class LinearLoad:
    """g is the least of some terms, each intercept + slope · load. `lines` gives those two for each."""

    name: str
    lines: Graph

    @property
    def note(self) -> str:
        return f"The load {self.name!r} was integrated out."

    def covers(self, formulation: Formulation) -> set[str]:
        """The normals that need not be drawn."""
        return {self.name}

    def period(self, formulation: Formulation) -> Value:
        """A value above 0 that the ages of one period share."""
        return formulation.period(self.name)

    def log_survival(self, formulation: Formulation, values: Mapping[str, Value]) -> Value:
        """The logarithm of the probability that g > 0 at one age, given the other variables."""
        lines = self.lines(values)
        terms = [
            self._of_a_line(formulation, values, *line) for line in zip(lines[::2], lines[1::2], strict=True)
        ]
        return functools.reduce(np.minimum, terms)

    def _of_a_line(
        self, formulation: Formulation, values: Mapping[str, Value], intercept: Value, slope: Value
    ) -> Value:
        limit = intercept / -slope
        if formulation.distributions[self.name]._is_stepped:
            # An outcome may lie right on the limit, where only g itself can say whether it fails.
            outcome = formulation.transform.nearest(self.name, limit)
            is_below = (formulation.margin({**values, self.name: outcome}) > 0) == (slope < 0)
            limit = np.where(is_below, outcome, outcome - (abs(outcome) * 2.0**-51 + 1e-300))
        log_below = formulation.transform.log_cdf(self.name, limit, values)
        without_load = np.where(intercept > 0, 0.0, np.where(intercept <= 0, -np.inf, np.nan))
        return np.where(
            slope == 0, without_load, np.where(slope < 0, log_below, np.log1p(-np.exp(log_below)))
        )

    def so_far(self, formulation: Formulation, check: Value) -> Value:
        """The logarithm of the probability of surviving up to each age, from `log_survival` at each."""
        period = self.period(formulation)
        is_new = period != before(period, 0.0)
        # Checks in one period share a load, so the worst of them counts; periods multiply.
        worst = carried("worst", 0.0, _worst, check, is_new)
        done = carried("sum", 0.0, _added, np.where(is_new, before(worst, 0.0), 0.0))
        return _added(done, worst)

    def failed_share(self, formulation: Formulation, check: Value) -> Value:
        """The probability of failure by each age, since any known survival or, if annual, the last visit."""
        log = self.so_far(formulation, check)
        if formulation.is_annual:
            start = before(log, 0.0)
        elif formulation.survived is not None:
            start = carried("held", 0.0, _held, log, formulation.survived >= TIME)
        else:
            return -np.expm1(log)
        return np.where(start == -np.inf, 0.0, np.exp(start) * -np.expm1(np.minimum(log - start, 0.0)))


@dataclass(frozen=True)
class LinearPulses(LinearLoad):
    """Harmful pulses come at a rate, whose integral gives the chance of none (Mori and Ellingwood 1993).

    `lines` is the least margin of one period with no pulse, and `harm` that rate at one age.
    """

    harm: Graph
    nodes: int

    @property
    def note(self) -> str:
        return f"The pulses of {self.name} were integrated out."

    def covers(self, formulation: Formulation) -> set[str]:
        return {name for train in formulation.trains.values() for name in (train.name, *train.normals)}

    def period(self, formulation: Formulation) -> Value:
        return formulation.since() + 1

    def log_survival(self, formulation: Formulation, values: Mapping[str, Value]) -> Value:
        """From the start of the period to the age at hand."""
        since, unloaded = formulation.since(), self.lines(values)[0]
        harm = sum(
            weight * self.harm(values, since + place * (TIME - since))[0]
            for place, weight in _gauss(self.nodes).T.tolist()
        )
        return np.where(unloaded > 0, (since - TIME) * harm, np.where(unloaded <= 0, -np.inf, np.nan))


def _gauss(nodes: int) -> Floats:
    """Gauss and Legendre's places and weights on (0, 1)."""
    places, weights = np.polynomial.legendre.leggauss(nodes)
    return np.array([places + 1, weights]) / 2


def _held(earlier: Value, value: Value, follows: Value) -> Value:
    return np.where(follows, value, earlier)


def _worst(earlier: Value, check: Value, is_new: Value) -> Value:
    earlier = np.where(is_new, 0.0, earlier)
    return np.where(earlier == -np.inf, earlier, np.minimum(earlier, check))


def _added(total: Value, log_survival: Value) -> Value:
    """Nothing that follows certain failure matters, not even NaN."""
    return np.where(total == -np.inf, total, total + log_survival)


def linear_load(formulation: Formulation, ages: Floats) -> LinearLoad | str:
    """The most often renewed variable that can be integrated out, or why there is none."""
    if formulation.trains:
        return _REMEMBERS if formulation.remembers else _linear_pulses(formulation, ages)
    margin, reason = formulation.graph, "it has neither a Renewed variable nor Pulses"
    for name in sorted(formulation.renewed, key=formulation.renewed.__getitem__):
        line = lines_in(name, margin)
        if formulation.remembers:
            reason = _REMEMBERS
        elif line is None:
            reason = _not_linear(formulation, name)
        elif any(stream == name for stream, _ in formulation.extras.values()):
            reason = f"a finding saw {name!r}"
        elif not formulation.transform.is_free(name):
            reason = f"{name!r} is correlated with another variable, or another depends on it"
        elif _turns_within_a_period(formulation, LinearLoad(name, line), ages):
            reason = f"{name!r} {_TURNS}"
        else:
            return LinearLoad(name, line)
    return reason


def _not_linear(formulation: Formulation, name: str) -> str:
    return "it cannot be traced" if formulation.form.functions else f"it is not linear in {name!r}"


def _linear_pulses(formulation: Formulation, ages: Floats) -> LinearPulses | str:
    """All the pulses together, which never coincide."""
    absent, harm = dict.fromkeys(formulation.trains, 0.0), 0.0
    symbols = {name: symbol(name) for name in formulation.transform.names}
    for name, train in formulation.trains.items():
        alone = symbols | absent | {name: symbols[name]}
        if (lines := lines_in(name, Graph(formulation.graph(alone)))) is None:
            return _not_linear(formulation, name)
        if formulation.distributions[name]._is_certain():
            return f"the pulses of {name!r} are all of one size"
        if _turns_within_a_period(formulation, load := LinearLoad(name, lines), ages):
            return f"{name!r} {_TURNS}"
        harm = harm - train.rate * np.expm1(load.log_survival(formulation, alone))
    if (nodes := _nodes_for(formulation, Graph([harm]), ages)) is None:
        return "the margin changes too abruptly within a year"
    names, unloaded = " and ".join(map(repr, formulation.trains)), Graph([formulation.between_pulses({})])
    return LinearPulses(names, unloaded, Graph([harm]), nodes)


def _nodes_for(formulation: Formulation, harm: Graph, ages: Floats) -> int | None:
    """The fewest nodes a period that leave no bias on trial samples. Errors that scatter cancel in pf."""
    if not harm.uses_time:
        return 1
    rules = [_gauss(nodes) for nodes in (*_NODES, _FINE_NODES)]
    ends = ages[ages > 0][:: -math.ceil(len(ages) / _MOST_TRIAL_AGES)]
    if not ends.size:
        return 1
    starts = formulation.job("since", lambda: ProgramSpec(Mode.VALUES, [formulation.since()]), ages=ends)
    since = starts.values(0, 1, 1)[0]
    between = since + np.concatenate([places for places, _ in rules]) * (ends[:, None] - since)
    job = formulation.job(
        "harm", lambda: ProgramSpec(Mode.VALUES, harm(widened(formulation))), ages=between.ravel()
    )
    samples = min(max(_TRIAL_WORK // job.cost(), 8), 256)
    harms = job.values(0, samples, 1).reshape(*between.shape, samples) * (ends[:, None] - since)[:, None]
    *rough, fine = (
        -np.expm1(-np.einsum("n,ans->as", rule[1], part))
        for rule, part in zip(rules, np.split(harms, np.cumsum(_NODES), axis=1), strict=True)
    )
    scale = _NO_HARM - np.expm1(-harms.max(axis=1))
    for nodes, each in zip(_NODES, rough, strict=True):
        errors = np.nan_to_num((each - fine) / scale)
        errors = np.vstack([errors, errors.mean(axis=0)])  # a bias may show at one age, or only over all
        if np.all(np.abs(errors.mean(axis=1)) <= _BIAS + 4 * errors.std(axis=1) / math.sqrt(samples)):
            return nodes
    return None


def widened(formulation: Formulation) -> dict[str, Value]:
    """Trial values, which reach into the tails."""
    return formulation.values({name: 2 * normal for name, normal in formulation.draws().items()})


def lines_in(name: str, margin: Graph) -> Graph | None:
    """The intercept and the slope of each term whose least is the margin. None unless all are linear."""
    if (line := _line_in(name, margin)) is not None:
        return line
    (whole,) = margin({})
    parts = [lines_in(name, Graph([term])) for term in whole.args] if whole.op == "minimum" else [None]
    return None if None in parts else Graph([value for part in parts if part for value in part({})])


def _line_in(name: str, margin: Graph) -> Graph | None:
    at_zero: list[Value] = []  # each step, with no load
    slopes: list[Value] = []  # None where the step does not depend on the load
    for op, detail, args in margin.steps:
        if op == "symbol" and detail == name:
            at_zero.append(traced(0.0))
            slopes.append(traced(1.0))
            continue
        operands, own = [at_zero[arg] for arg in args], [slopes[arg] for arg in args]
        at_zero.append(Traced(op, tuple(operands), detail))
        slopes.append(None)
        if any(slope is not None for slope in own):
            slopes[-1] = _slope_of(op, operands, own)
            if slopes[-1] is None:
                return None
    output = margin.outputs[0]
    return Graph([at_zero[output], 0.0 if slopes[output] is None else slopes[output]])


def _slope_of(op: str, operands: list[Value], slopes: list[Value]) -> Value:
    """None where the operation is not linear in the load."""
    free = [slope is None for slope in slopes]
    known = [0.0 if slope is None else slope for slope in slopes]
    if op in ("add", "subtract", "negative", "frozen", "with_derivative_of"):
        return node(op, *known)
    if op in ("multiply", "divide") and free[1]:
        return node(op, slopes[0], operands[1])
    if op == "multiply" and free[0]:
        return node(op, operands[0], slopes[1])
    if op == "where" and free[0]:
        return node(op, operands[0], *known[1:])
    return None


def _turns_within_a_period(formulation: Formulation, load: LinearLoad, ages: Floats) -> bool:
    """Whether a trial sample's slope changes sign, so that a period's worst check would not decide it."""
    periods = formulation.periods_at(load.name, ages)
    starts = np.flatnonzero(np.diff(periods, prepend=0))
    if len(starts) == len(ages) and len(load.lines.outputs) == 2:
        return False

    def recipe() -> ProgramSpec:
        return ProgramSpec(Mode.VALUES, load.lines(widened(formulation))[1::2])

    job = formulation.job(("slope", load.name), recipe, ages=ages)
    slopes = job.values(0, min(max(_SIGN_CHECK_VALUES // len(ages), 32), 2048), 1)
    lowest, highest = (end.reduceat(end.reduce(slopes), starts) for end in (np.fmin, np.fmax))
    return bool(np.any((lowest < 0) & (highest > 0)))
