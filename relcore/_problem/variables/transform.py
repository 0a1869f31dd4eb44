"""The one map from independent standard normals to a problem's variables, which every method uses.

Correlated variables mix their normals (Nataf), the columns of joint draws share one, and a conditional
variable takes its parameters from the values of others (Rosenblatt).
"""

import functools
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from relcore._base.types import Floats, Value
from relcore._distributions.base import Distribution, Parameters
from relcore._distributions.discrete import drawn_together
from relcore._program.job import Job
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.traced import input_row, symbol

if TYPE_CHECKING:
    from relcore._problem.variables.checked import Variables

_FEW_ROWS = 50  # of joint draws, each of which is then too likely for a search to miss


@functools.lru_cache(maxsize=128)
def _programs(structure: Hashable) -> list[Program]:
    return []


class Transform:
    """
    Attributes
    ----------
    names : the random variables in `used` and those that they depend on, sorted; then those of `also_drawn`.
        Each has one independent standard normal.
    scattered : the columns of joint draws whose neighbouring rows are unlike, which misleads a search.
    parameters : the number or table behind each symbol.
    structure : equal for maps that differ only in their parameters.
    """

    @classmethod
    def of(cls, variables: "Variables", used: Iterable[str], also_drawn: Iterable[str] = ()) -> "Transform":
        """The same, kept with the variables: one call needs it several times."""
        first = frozenset(variables.random.keys() & used)
        others = frozenset(also_drawn) - first
        return variables.recalled(("transform", first, others), lambda: cls(variables, first, others))

    def __init__(self, variables: "Variables", used: Iterable[str], also_drawn: Iterable[str] = ()) -> None:
        # Variables that g ignores come last, where their correlations cannot disturb the others.
        first = variables.with_parents(used)
        self.names = (*sorted(first), *sorted(variables.with_parents(also_drawn) - first))
        self.distributions = {name: variables.random[name] for name in self.names}
        self._order = [name for name in variables.parents_first if name in self.distributions]
        factor = variables.correlation_factor(self.names)
        self._mixes = {name: tuple(row) for name, row in factor.items()}
        self._leaders: dict[str, str] = {}  # whose normal picks the row, for each column of joint draws
        self.scattered: list[tuple[str, ...]] = []
        for table in variables.joint_tables:
            if columns := {name: table[name] for name in self.names if name in table}:
                ordering = len(first & columns.keys()) or len(columns)
                self.distributions.update(
                    zip(columns, drawn_together(ordering, *columns.values()), strict=True)
                )
                self._leaders |= dict.fromkeys(columns, next(iter(columns)))
                if ordering > 1 and len(table[min(table)]._data) > _FEW_ROWS:
                    self.scattered.append(tuple(columns))

        self.parameters: dict[str, Value] = {
            f"{name}~{other}": row[other] for name, row in factor.items() for other in row
        }
        for name, distribution in self.distributions.items():
            self.parameters |= {f"{name}:{key}": value for key, value in distribution._parameters().items()}
            for parent in variables.numbers.keys() & distribution._parents:
                self.parameters[f"{parent}:fixed"] = variables.numbers[parent]
        self.structure: Hashable = (
            tuple((name, distribution._structure()) for name, distribution in self.distributions.items()),
            tuple(self._mixes.items()),
            tuple(self._leaders.items()),
        )

    def values(
        self, normals: Mapping[str, Value], mixed: Mapping[str, Value] | None = None
    ) -> dict[str, Value]:
        """The variables' values at these traced, independent standard normals.

        `mixed` gives some variables' correlated normals outright, as over a deck.
        """
        values: dict[str, Value] = {}
        for name in self._order:
            distribution, p = self.distributions[name], self._symbols_of(name, values)
            if mixed and name in mixed:
                values[name] = distribution._from_normal(mixed[name], p)
            elif terms := [symbol(f"{name}~{other}") * normals[other] for other in self._mixes.get(name, ())]:
                values[name] = distribution._from_normal(sum(terms[1:], terms[0]), p)
            else:
                values[name] = distribution._drawn(normals[self._leaders.get(name, name)], p)
        return {name: values[name] for name in self.names}

    def parameters_of(self, name: str, distribution: Distribution) -> dict[str, Value] | None:
        """The parameters that put this distribution in a variable's place, if nothing else would change."""
        own = self.distributions.get(name)
        if own is None or not self._is_independent or name in self._mixes or distribution._is_certain():
            return None
        if distribution._structure() != own._structure():
            return None
        return {f"{name}:{key}": value for key, value in distribution._parameters().items()}

    @functools.cached_property
    def _is_independent(self) -> bool:
        return not self._leaders and not any(each._parents for each in self.distributions.values())

    def at(self, u: Floats) -> dict[str, Floats]:
        """The same for numbers. Points are rows, with a column for each of `names`."""
        if not (self.names and len(u)):
            return {name: np.empty(0) for name in self.names}
        if not (programs := _programs(self.structure)):
            values = self.values({name: input_row(row) for row, name in enumerate(self.names)})
            programs.append(lowered(ProgramSpec(Mode.VALUES, list(values.values()))))
        rows = Job(programs[0], self.parameters).values(0, len(u), 1, inputs=np.ascontiguousarray(u.T))
        return dict(zip(self.names, rows[:, 0], strict=True))

    def value_of(self, name: str, normal: Value, values: Mapping[str, Value]) -> Value:
        """A variable that is correlated with no other, at a normal value, given the others' values."""
        return self.distributions[name]._from_normal(normal, self._symbols_of(name, values))

    def log_cdf(self, name: str, x: Value, values: Mapping[str, Value]) -> Value:
        """The logarithm of the probability that the variable is at most x, given the others' values."""
        return self.distributions[name]._log_cdf(x, self._symbols_of(name, values))

    def nearest(self, name: str, x: Value) -> Value:
        """The value nearest to x that the variable can take."""
        return self.distributions[name]._nearest(x, self._symbols_of(name, {}))

    def groups(self) -> list[tuple[str, ...]]:
        """The variables, with those that depend on one another put together."""
        group_of = {name: frozenset([name]) for name in self.names}
        for name in self.names:
            joined = group_of[name].union(*(group_of[other] for other in self._sources(name)))
            group_of |= dict.fromkeys(joined, joined)
        return sorted({tuple(sorted(group)) for group in group_of.values()})

    def is_free(self, name: str) -> bool:
        """Whether the variable's own normal moves it, and moves no other. It can then be integrated out."""
        is_a_source = any(name in self._sources(other) for other in self.names if other != name)
        return not is_a_source and name not in self._mixes and self._leaders.get(name, name) == name

    def _sources(self, name: str) -> set[str]:
        parents = self.distributions.keys() & self.distributions[name]._parents
        return {*parents, *self._mixes.get(name, ()), self._leaders.get(name, name)}

    def _symbols_of(self, name: str, values: Mapping[str, Value]) -> Parameters:
        distribution = self.distributions[name]
        parents = {
            parent: values[parent] if parent in self.distributions else symbol(f"{parent}:fixed")
            for parent in distribution._parents
        }
        return distribution._given(
            {key: symbol(f"{name}:{key}") for key in distribution._parameters()}, parents
        )
