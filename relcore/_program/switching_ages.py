"""The ages at which a formula switches for all samples alike, as where(t > repair, ...) does."""

import functools
from collections.abc import Mapping

import numpy as np

from relcore._base.types import Floats, Value
from relcore._program.graph import Graph
from relcore._program.job import Job
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.operations import LEAVES, PURE
from relcore._program.traced import Traced, input_row

_EARLIEST = 1e-6  # years; a switch before this only guards a formula against t = 0
_FIRST_GRID = 4096
_MOST_SWITCHES = 1500  # of one step of the formula: monthly for a century, but not daily
_MOST_KNOTS = 256  # of a table, beyond which it stands for a smooth curve
_CUTS = np.linspace(0.0, 1.0, 65)
_TWO_SIDED = frozenset({"less", "less_equal", "equal", "not_equal", "minimum", "maximum"})
_PLAIN = frozenset({*PURE, *LEAVES, "piecewise", "frozen", "with_derivative_of"})


def switching_ages(graph: Graph, numbers: Mapping[str, Value], last_age: float) -> Floats:
    """The last float before each switch and the first after it. `numbers` holds the fixed symbols."""
    branches = _branches(graph, graph.symbols.intersection(numbers))
    if not branches.outputs or last_age <= _EARLIEST:
        return np.empty(0)
    return _located(branches, tuple((name, numbers[name]) for name in branches.symbols), float(last_age))


@functools.lru_cache(maxsize=256)
def _branches(graph: Graph, fixed: frozenset[str]) -> Graph:
    """For each switch that reads only the age and fixed numbers, a value that names its branch."""
    built: list[Traced] = []
    is_certain: list[bool] = []
    is_timed: list[bool] = []
    branches: list[Value] = []
    for op, detail, args in graph.steps:
        built.append(input_row(0) if op == "time" else Traced(op, tuple(built[arg] for arg in args), detail))
        is_known = detail in fixed if op == "symbol" else op in _PLAIN
        is_certain.append(is_known and all(is_certain[arg] for arg in args))
        is_timed.append(op == "time" or any(is_timed[arg] for arg in args))
        if is_certain[-1] and is_timed[-1]:
            branches += _branches_of(built[-1])
    return Graph(branches)


def _branches_of(step: Value) -> list[Value]:
    if step.op in _TWO_SIDED:
        a, b = step.args
        return [a <= b if step.op == "less_equal" else a < b]
    if step.op in ("absolute", "copysign"):
        return [step.args[-1] < 0]
    if step.op in ("floor", "ceil", "rint"):
        return [step]
    if step.op == "fmod":
        return [np.rint((step.args[0] - step) / step.args[1])]
    if step.op == "piecewise" and step.args[1].op == "table":
        table = np.frombuffer(step.args[1].detail, dtype="<f8")  # as `piecewise.packed` lays it out
        knots = table[2 : 3 + int(table[0])].tolist()
        return [step.args[0] < knot for knot in knots] if len(knots) <= _MOST_KNOTS else []
    return []


@functools.lru_cache(maxsize=256)
def _program(branches: Graph) -> Program:
    return lowered(ProgramSpec(Mode.VALUES, branches({})))


@functools.lru_cache(maxsize=1024)
def _located(branches: Graph, numbers: tuple[tuple[str, float], ...], last_age: float) -> Floats:
    """Each span in which a branch changes is cut up, until no float lies inside it."""
    job = Job(_program(branches), dict(numbers))

    def changes(ages: Floats) -> np.ndarray:
        values = job.values(0, ages.size, 1, inputs=ages.reshape(1, -1)).reshape(-1, *ages.shape)
        return np.abs(np.diff(np.clip(values, -1e300, 1e300))) > 0

    ages = np.linspace(_EARLIEST, last_age, _FIRST_GRID)[None]
    are_followed = np.ones(len(branches.outputs), dtype=bool)
    while True:
        changed = changes(ages)
        are_followed &= changed.sum(axis=(1, 2)) <= _MOST_SWITCHES
        spans = changed[are_followed].any(axis=0)
        low, high = ages[:, :-1][spans], ages[:, 1:][spans]
        if (np.nextafter(low, np.inf) >= high).all():
            return np.union1d(low, high)
        ages = low[:, None] + (high - low)[:, None] * _CUTS
        ages[:, -1] = high
