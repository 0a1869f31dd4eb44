"""From many starts at once, down to the points of a smooth surface g = 0 that are locally nearest the origin.

The step is that of Rackwitz and Fiessler (1978). Its part along the surface is scaled by the curvature last
seen (Barzilai and Borwein 1988), and it is cut back until an augmented Lagrangian falls. The step is traced,
and the engine takes it for all starts together.

A search that has crossed the surface aims to stay just across it. In min(g1, g2) the way to fail with the
larger units shows only there: a hair's breadth back on the safe side, g is the other one.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from relcore._base.types import Floats, Value
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import input_row

REACH = 37.5  # Φ(-β) underflows beyond it
SAME_POINT = 0.25  # design points nearer to each other than this count as one
_MOST_STEPS = 80
_SHORTEST_SHARE = 1e-4
_LONGEST_STEP = 5.0
_PENALTY = 2.0
_OTHER_UNITS = 8.0
_FIRST_CAUTION = 0.02
_NUDGE = 1e-2
_GOING, _CONVERGED, _MERGED, _LOST = range(4)


class _Tolerances(NamedTuple):
    """In standard deviations. A last step, which needs no further call, gains about two more digits."""

    off: float  # the surface
    along: float  # β errs by the square of this
    stalled_off: float  # these two are enough where the search can get no further
    stalled_along: float
    stalled_share: float  # of the full step, below which it has stalled
    nudge: float
    near_known: float  # as a share of that point's distance


_EXACT = _Tolerances(1e-5, 1e-4, 1e-4, 5e-3, _SHORTEST_SHARE, _NUDGE, 0.15)
_ROUGH = _Tolerances(5e-4, 5e-3, 1e-3, 6e-2, 0.1, 10 * _NUDGE, 0.2)


class Surface(Protocol):
    @property
    def is_exact(self) -> bool: ...

    def linearised(self, columns: Floats) -> Floats:
        """From rows of the age and each coordinate, rows of g and each slope."""


class Descent(NamedTuple):
    u: Floats
    converged: Any
    merged: Any  # given up on nearing a known point


class _State(NamedTuple):
    """A search, as a column of numbers. The last four fields take a row for each coordinate."""

    outcome: Value
    steps: Value
    share: Value  # of the full step
    stretch: Value  # of its part along the surface
    caution: Value  # how far across the surface to aim, for a step of unit length
    depth: Value  # how far across it the trial was aimed
    g: Value
    steepness: Value
    side: Value  # the sign of g at the origin
    age: Value
    trial: Value  # where g is wanted next; once the search has ended, its answer
    u: Value  # the best point so far
    normal: Value
    known: Value


_SCALARS = _State._fields.index("trial")
_ROW = _State(*range(len(_State._fields)))


def descend(
    surface: Surface, starts: Floats, ages: Floats, origin_fails: Any, known: Floats | None = None
) -> Descent:
    """Each row has its own age and, in `known`, a point not to find again (or NaN)."""
    count, size = starts.shape
    job = _step_job(size, _EXACT if surface.is_exact else _ROUGH)
    wanted = slice(_ROW.age, _SCALARS + size)
    state = np.zeros((_SCALARS + 4 * size, count))
    state[_ROW.stretch], state[_ROW.caution] = 1.0, _FIRST_CAUTION
    state[_ROW.side], state[_ROW.age] = 1.0 - 2.0 * origin_fails, ages
    state[_SCALARS : _SCALARS + size], state[-size:] = starts.T, np.nan if known is None else known.T
    ended, rows = np.empty((_SCALARS + size, count)), np.arange(count)
    # Searches that have ended stand still. Dropping them pays at once only where g is expensive.
    most_idle = 0.75 if surface.is_exact else 0.0
    while rows.size:
        inputs = np.concatenate([state, surface.linearised(state[wanted])])
        state = job.values(0, rows.size, 1, inputs=inputs)[:, 0]
        if (idle := np.count_nonzero(state[_ROW.outcome])) > most_idle * rows.size:
            ended[:, rows] = state[: _SCALARS + size]
            if idle == rows.size:
                break
            going = state[_ROW.outcome] == _GOING
            rows, state = rows[going], state.compress(going, axis=1)
    return Descent(ended[_SCALARS:].T, ended[_ROW.outcome] == _CONVERGED, ended[_ROW.outcome] == _MERGED)


def nudge(size: int, length: float = _NUDGE) -> Floats:
    """A short step in no special direction. A search along an axis of symmetry may end on a saddle."""
    return length * np.cos(np.arange(1, size + 1) ** 2) / np.sqrt(size)


@functools.lru_cache(maxsize=32)
def _step_job(size: int, tolerances: _Tolerances) -> Job:
    rows = [input_row(row) for row in range(_SCALARS + 5 * size + 1)]
    vectors = [rows[k : k + size] for k in range(_SCALARS, _SCALARS + 4 * size, size)]
    before = _State(*rows[:_SCALARS], *vectors)
    after = _advanced(before, rows[-size - 1], rows[-size:], tolerances)
    new = [*after[:_SCALARS], *(x for vector in after[_SCALARS:] for x in vector)]
    outputs = _chosen(before.outcome == _GOING, new, rows[: len(new)])
    return Job(lowered(ProgramSpec(Mode.VALUES, outputs)), {})


class _Linear:
    """The surface as the gradient at a point sees it. `gap` is NaN or infinite where that gives no lead."""

    def __init__(self, u: Sequence[Value], g: Value, steepness: Value, normal: Sequence[Value]) -> None:
        self.u, self.g, self.steepness, self.normal = u, g, steepness, normal
        self.gap = g / steepness + 0 * steepness  # from the surface to the point, along the normal
        self.height = _dot(u, normal)  # the point is height·normal + tangent
        self.tangent = [x - self.height * n for x, n in zip(u, normal, strict=True)]
        self.tangent2, self.radius2 = _dot(self.tangent, self.tangent), _dot(u, u)

    def is_within(self, off: float, along: float) -> Value:
        return (np.abs(self.gap) < off) & (self.tangent2 < along**2)

    def moved(self, across: Value, along: Value) -> list[Value]:
        return [x - across * n - along * t for x, n, t in zip(self.u, self.normal, self.tangent, strict=True)]


def _advanced(state: _State, g: Value, slopes: Sequence[Value], limits: _Tolerances) -> _State:
    """Take or refuse the trial, at which g has these slopes, and choose the next."""
    steepness = np.sqrt(_dot(slopes, slopes))
    old = _Linear(state.u, state.g, state.steepness, state.normal)
    new = _Linear(state.trial, g, steepness, [slope / steepness for slope in slopes])
    is_start = state.steps == 0
    is_unlike = (new.steepness < 0.5 * old.steepness) | (_dot(new.normal, old.normal) < 0.7)
    slipped = (state.depth != 0) & (state.side * g > 0) & is_unlike  # back, and onto another way to fail
    nudged = (state.steps == 1) * limits.nudge
    taken = is_start | (_is_better(old, new, state.depth, nudged + 1e-12) & ~slipped)
    ran_along = state.stretch**2 * old.tangent2 > old.gap**2 + (3 * nudged) ** 2
    stretch: Value = np.where(
        taken & ran_along, _next_stretch(old, new, state.stretch, state.share), state.stretch
    )
    share = np.where(taken, 1.0, 0.3 * state.share)
    caution = np.where(slipped, 4 * state.caution, state.caution)
    g, steepness = _chosen(taken, [new.g, new.steepness], [old.g, old.steepness])
    here = _Linear(_chosen(taken, new.u, old.u), g, steepness, _chosen(taken, new.normal, old.normal))

    along2 = stretch**2 * here.tangent2
    depth = np.minimum(caution * along2 + np.minimum(caution * here.gap**2, 0.5 * np.abs(here.gap)), 1.0)
    depth = np.where(state.side * here.g <= 0, state.side * (depth + 0.1 * limits.off), 0.0)
    share = np.minimum(share, _LONGEST_STEP / np.sqrt((here.gap + depth) ** 2 + along2))
    trial = here.moved(share * (here.gap + depth), share * stretch)
    trial = [x + is_start * step for x, step in zip(trial, nudge(len(trial), limits.nudge), strict=True)]

    apart = [x - k for x, k in zip(trial, state.known, strict=True)]
    near = np.maximum(SAME_POINT**2, limits.near_known**2 * _dot(state.known, state.known))
    has_lead = here.radius2 + 0 * here.gap < (REACH + _LONGEST_STEP) ** 2
    is_stuck = (share < _SHORTEST_SHARE) | ~has_lead | (state.steps == _MOST_STEPS)
    converged = here.is_within(limits.off, limits.along) & ~is_start
    has_stalled = is_stuck | (share < limits.stalled_share)
    converged |= has_stalled & here.is_within(limits.stalled_off, limits.stalled_along)
    outcome = np.where(converged, _CONVERGED, np.where(is_stuck, _LOST, _GOING))
    outcome = np.where(_dot(apart, apart) < near, _MERGED, outcome)
    last = here.moved(here.gap, np.where(has_stalled, 0.0, np.minimum(stretch, 1.0)))
    trial = _chosen(converged, last, _chosen(is_stuck, here.u, trial))
    return state._replace(
        outcome=outcome,
        steps=state.steps + 1,
        share=share,
        stretch=stretch,
        caution=caution,
        depth=depth,
        g=here.g,
        steepness=here.steepness,
        trial=trial,
        u=here.u,
        normal=here.normal,
    )


def _is_better(old: _Linear, new: _Linear, depth: Value, allowance: Value) -> Value:
    """A trial that is far steeper may be on another way to fail, so it is judged in its own units."""
    before = old.gap + depth
    after = np.where(new.steepness > _OTHER_UNITS * old.steepness, new.gap, new.g / old.steepness) + depth
    weight = before - old.height + 0.5 * _PENALTY * (after + before)
    change = 0.5 * (new.radius2 - old.radius2) + weight * (after - before)
    return (change < allowance) & (np.abs(new.gap) < np.inf)


def _next_stretch(old: _Linear, new: _Linear, stretch: Value, share: Value) -> Value:
    """1 / (1 + β·curvature) along the last step."""
    relief = 1 - _dot(new.tangent, old.tangent) / old.tangent2
    return np.minimum(np.where(relief > 0, share * stretch / relief, 2 * stretch), 30.0)


def _dot(a: Sequence[Value], b: Sequence[Value]) -> Value:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _chosen(condition: Value, a: Sequence[Value], b: Sequence[Value]) -> list[Value]:
    return [x if x is y else np.where(condition, x, y) for x, y in zip(a, b, strict=True)]
