"""A life's probability of first failing at each age, with a variable in which g is linear integrated out."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.carried import before
from relcore._program.graph import Graph
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.system_logic import SystemGraph, spelt_out
from relcore._program.traced import TIME, node
from relcore.methods._sampling.linear_load import LinearLoad, linear_load, lines_in, widened

_MOST_MEMBERS, _MOST_SETS = 8, 16
_TRIAL_SAMPLES, _TRIAL_AGES = 128, 8
CERTAIN = -700.0  # of failure: as the log of a survival, or as a margin


@dataclass(frozen=True)
class IntegratedLoad:
    """A system's probability of survival is a sum, over sets of its members, of that of a whole set.

    Attributes
    ----------
    sets : each set's factor in that sum, and its members as one series. Most problems have one.
    sense : -1 where the load only harms, 1 where it only helps, and 0 where each line must be asked.
    """

    sets: tuple[tuple[int, LinearLoad], ...]
    sense: int

    @property
    def first(self) -> LinearLoad:
        return self.sets[0][1]

    def history(
        self, formulation: Formulation, values: Mapping[str, Value], weight: Value, if_nan: Value
    ) -> list[Value]:
        """The weight that first fails at the age at hand, and the weight that is left.

        Periods that no visit falls in count like their neighbours, so a few visits give a rough curve.
        """
        period = self.first.period(formulation)
        passed = period - before(period, 0.0)
        skipped = np.maximum(passed - 1, 0.0) / 2
        failing, left = 0.0, 0.0
        for factor, load in self.sets:
            check = self._log_survival(formulation, load, values)
            check = np.where(check == check, np.maximum(check, CERTAIN), if_nan)
            # Checks in one period share a load, so the worst of them counts; periods multiply.
            state = node("state", 0.0, TIME, check, passed, detail="worst check")
            earlier = np.where(passed, 0.0, state)
            worst = node("store", state, np.minimum(earlier, check))
            drop = skipped * (check + state) + (worst - earlier)
            surviving = node("state", weight, TIME, drop, detail="surviving")
            change = surviving * np.expm1(drop)
            failing = -factor * change + failing
            left = factor * node("store", surviving, surviving + change) + left
        return [np.maximum(failing, 0.0), np.maximum(left, 0.0)]

    def _log_survival(self, formulation: Formulation, load: LinearLoad, values: Mapping[str, Value]) -> Value:
        if not self.sense:
            return load.log_survival(formulation, values)
        lines = load.lines(values)
        # A slope of the other sign gives NaN, and one of 0 an infinite limit.
        limits = [
            intercept * np.where(self.sense * slope < 0, np.nan, 1 / np.abs(slope))
            for intercept, slope in zip(lines[::2], lines[1::2], strict=True)
        ]
        limit = functools.reduce(np.minimum, limits)
        if self.sense < 0:
            return formulation.transform.log_cdf(load.name, limit, values)
        return np.log1p(-np.exp(formulation.transform.log_cdf(load.name, -limit, values)))


def integrated_load(
    formulation: Formulation, ages: Floats, others: Sequence[str] = ()
) -> IntegratedLoad | None:
    """The most often renewed variable that allows it. With none renewed, the first of `others` that does."""
    seen = {*formulation.informed, *(stream for stream, _ in formulation.extras.values())}
    renewed = sorted(formulation.renewed, key=formulation.renewed.__getitem__)
    for name in () if formulation.trains else renewed or others:
        if (
            name in seen
            or not formulation.transform.is_free(name)
            or formulation.distributions[name]._is_stepped
        ):
            continue
        if (key := ("sets", name)) not in formulation.kept:
            formulation.kept[key] = _sets(formulation, name)
        if (sets := formulation.kept[key]) and (sense := _sense(formulation, sets, ages)):
            return IntegratedLoad(sets, sense)
    load = linear_load(formulation, ages) if renewed else ""
    return None if isinstance(load, str) else IntegratedLoad(((1, load),), 0)


def _sets(formulation: Formulation, name: str) -> tuple[tuple[int, LinearLoad], ...]:
    margins = _series_of(formulation) if formulation.remembers else [(1, formulation.graph)]
    lines = [(factor, lines_in(name, margin)) for factor, margin in margins]
    sets = tuple((factor, LinearLoad(name, each)) for factor, each in lines if each)
    return sets if len(sets) == len(lines) <= _MOST_SETS else ()


def _series_of(formulation: Formulation) -> list[tuple[int, Graph]]:
    """By inclusion and exclusion. Empty unless the margin is a small system's own."""
    if (system := formulation.system) is None or len(leaves := dict(system.leaves())) > _MOST_MEMBERS:
        return []
    changing = frozenset(formulation.renewed)
    if any(spelt_out(leaf, changing) != spelt_out(leaf) for leaf in leaves.values()):
        return []
    states = list(itertools.product((False, True), repeat=len(leaves)))
    factors = np.array([_survives(system, list(state)) for state in states], dtype=int).reshape(
        (2,) * len(leaves)
    )
    for axis in range(len(leaves)):
        factors = np.diff(factors, axis=axis, prepend=0)
    margins = [spelt_out(leaf)({})[0] for leaf in leaves.values()]
    return [
        (factor, Graph([functools.reduce(np.minimum, itertools.compress(margins, state))]))
        for factor, state in zip(factors.ravel().tolist(), states, strict=True)
        if factor
    ]


def _survives(system: SystemGraph, states: list[bool]) -> bool:
    """It uses up the states of its leaves."""
    members = system.members.values()
    own = [_survives(each, states) if isinstance(each, SystemGraph) else states.pop(0) for each in members]
    return own.count(False) < system.k


def _sense(formulation: Formulation, sets: Sequence[tuple[int, LinearLoad]], ages: Floats) -> int:
    def recipe() -> ProgramSpec:
        values = widened(formulation)
        return ProgramSpec(Mode.VALUES, [slope for _, load in sets for slope in load.lines(values)[1::2]])

    some = ages[np.unique(np.linspace(0, len(ages) - 1, _TRIAL_AGES).astype(int))]
    slopes = formulation.job(("slopes", sets[0][1].name), recipe, ages=some).values(0, _TRIAL_SAMPLES, 1)
    return int((slopes > 0).any()) - int((slopes < 0).any())
