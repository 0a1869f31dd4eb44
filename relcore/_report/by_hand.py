"""A check by hand: the inputs at the design point, and each stage from them down to a margin of 0."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from relcore._base.errors import RelcoreError
from relcore._base.types import Floats, Value
from relcore._problem.limit_states.named_quantities import function_of, label_of, names_of
from relcore._problem.limit_states.parts import inputs_of, parts_of
from relcore._problem.varying import distribution_in
from relcore._program.forms import TracedFunction
from relcore._program.graph import Graph
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.signature import signature_of
from relcore._program.system_logic import spelt_out
from relcore._program.traced import Traced, input_row, symbol
from relcore._report.design_point import PointSearch
from relcore._report.governing import Governing
from relcore._results.tabular import aligned

_FRACTILE = 0.05
_HEADING = (
    "Input",
    "Unit",
    "Acts as",
    "Mean",
    "Characteristic",
    "Design value",
    "Partial factor",
    "On the mean",
)
_STAGES = {
    "initiation_time": "Time to initiation",
    "depth": "Depth of the front",
    "tp": "Time corroding",
    "current": "Mean corrosion current",
    "residual_area": "Area left of one bar",
    "section_loss": "Section lost",
    "cracking_time": "Age at cracking",
    "moment": "Resisting moment",
    "shear": "Shear resistance",
}


def by_hand_lines(governing: Governing, units: Mapping[str, str]) -> list[str]:
    """`units` are those that only a case file knows."""
    if len(governing.some.lives.formulation.trains) > 1:
        return ["Not worked out, since no one point stands for loads that never act together."]
    search = PointSearch(governing)
    if (point := search.found()) is None:
        return ["No point was found at which the margin is 0: it may jump, or have no slope."]
    return list(_Check(governing, search, point, units).lines())


class _Check:
    def __init__(
        self, governing: Governing, search: PointSearch, point: dict[str, float], units: Mapping[str, str]
    ) -> None:
        self.governing, self.search, self.point = governing, search, point
        self.problem, self.formulation = governing.subject.problem, search.lives.formulation
        takers = inputs_of(self.problem.limit_state)
        self.units = {**units, **{name: each.unit for name in takers for each in takers[name] if each.unit}}
        variables = self.problem._variables
        names = [name for name in self.problem.variables if name in point or name in variables.numbers]
        now = variables.switches.applied(TracedFunction(Graph([symbol(name) for name in names]))).graph
        self.values = dict(zip(names, self._at(now)[:, 0].tolist(), strict=True))
        self.given = dict(self.problem.variables)
        self.given |= {each.name: each.value for each in self.problem.changes if each.age < search.age}

    def lines(self) -> Iterator[str]:
        governing, used = self.governing, [name for name in self.values if name in self.search.margin.symbols]
        when = "" if governing.subject.times is None else f" at {self.search.age:g} years"
        through = f" through {governing.member}" if governing.member else ""
        known = ", given the findings" * bool(self.problem.findings)
        yield f"The likeliest point of failure{through}{when}{known}{governing.subject.whose}."
        if loads := [name for name in used if name in self.formulation.renewed]:
            kind = "one pulse" if self.formulation.trains else "the period that ends there"
            yield f"For {' and '.join(loads)}, the value is that of {kind}."
        random = [name for name in used if distribution_in(self.given[name]) is not None]
        yield from _table([_HEADING, *map(self._row, random)], left=3)
        yield (
            "A characteristic value is the 5% fractile of a resistance, and the 95% fractile of an action"
            f"{', before the findings' * bool(self.problem.findings)}. The partial factor divides the first, "
            "and multiplies the second. Below 1, the design value is the less severe of the two."
        )
        if fixed := [f"{name} = {self.values[name]:.6g}" for name in used if name not in random]:
            yield from ("", f"Fixed: {', '.join(fixed)}.")
        yield from _table([("Stage", "Unit", "Result"), *self._stages(), *self._sides()], left=2)

    def _at(self, graph: Graph, points: Floats | None = None) -> Floats:
        """By output and point. By default, at the design point."""

        def spec() -> ProgramSpec:
            return ProgramSpec(Mode.VALUES, graph({name: input_row(k) for k, name in enumerate(self.point)}))

        points = np.array([list(self.point.values())]) if points is None else points
        job = self.formulation.job(("by hand", graph), spec, ages=np.array([self.search.age]))
        return job.values(0, len(points), 1, inputs=np.ascontiguousarray(points.T))[:, 0]

    def _row(self, name: str) -> list[str]:
        distribution, value = distribution_in(self.given[name]), self.values[name]
        assert distribution is not None
        labels = [
            each.label for each in self.problem.changes if each.name == name and each.age < self.search.age
        ]
        source = next((each for each in (*labels[::-1], name) if each in self.point), None)
        centre = np.array(list(self.point.values()))
        move = np.array([1e-5 * (abs(x) or 1.0) * (each == source) for each, x in self.point.items()])
        lower, upper = self._at(self.search.margin, np.array([centre - move, centre + move]))[0]
        role = "resistance" if upper > lower else "action" if upper < lower else "no effect"
        cells = [
            name,
            self.units.get(name, ""),
            role,
            _number(distribution.mean, 4).replace("never", ""),
            "",
            _number(value),
            "",
            "",
        ]
        if role != "no effect" and not distribution._parents:
            typical = float(distribution.quantile(_FRACTILE if upper > lower else 1 - _FRACTILE))
            cells[4] = _number(typical, 4)
            for place, usual in ((6, typical), (7, distribution.mean)):
                if min(usual, value) > 0 and usual < math.inf:
                    cells[place] = f"{usual / value if upper > lower else value / usual:.2f}"
        return cells

    def _stages(self) -> Iterator[tuple[str, str, str]]:
        member, problem = self.governing.member, self.problem
        is_named = self.formulation.system is not None
        path = tuple(member.split("/")) if is_named else ()
        prefix = "".join(f"{each}/" for each in path)
        steps: list[tuple[str, str, Any]] = [
            (_STAGES[own], label_of(own)[1], function_of(problem, name))
            for own in _STAGES
            if (name := prefix + own) in names_of(problem) and name not in problem.variables
        ]
        steps += [
            (f"{part.gives} = {getattr(part.function, '__name__', 'its formula')}", "", part.function)
            for part in parts_of(problem.limit_state)
            if part.gives and part.place[:-1] == path
        ]
        values = {**self.values, **dict(problem._variables.options), "t": self.search.age}
        for name, unit, function in steps:
            try:
                yield name, unit, _number(float(function(**signature_of(function).select(values))))
            except (RelcoreError, TypeError):  # it takes an input that the margin does not
                continue

    def _sides(self) -> Iterator[tuple[str, str, str]]:
        margin = spelt_out(dict(self.governing.members.leaves())[self.governing.member])
        (whole,) = margin({})
        terms = list(_terms(whole, 1))
        sides = [sum((term for sign, term in terms if sign == side), 0.0) for side in (1, -1)]
        resistance, effect, own = self._at(Graph([*sides, whole]))[:, 0].tolist()
        if any(sign < 0 for sign, _ in terms):
            yield "Resistance: the terms that the margin adds", "", _number(resistance)
            yield "Load effect: the terms that it takes away", "", _number(effect)
        for name, value in {"Margin": own, "The system's margin": self._at(self.search.margin)[0, 0]}.items():
            if name == "Margin" or margin != self.search.margin:
                yield name, "", "0" if abs(value) < 1e-6 * max(abs(resistance), 1e-2) else _number(value)


def _table(rows: list[Any], left: int) -> list[str]:
    """Without the column of units, if none is known."""
    if any(row[1] for row in rows[1:]):
        return aligned(rows, left=left)
    return aligned([(row[0], *row[2:]) for row in rows], left=left - 1)


def _terms(value: Traced, sign: int) -> Iterator[tuple[int, Value]]:
    signs = {"add": (sign, sign), "subtract": (sign, -sign), "negative": (-sign,)}.get(value.op)
    if signs is None:
        yield sign, value
    for each, own in zip(value.args, signs or (), strict=False):
        yield from _terms(each, own)


def _number(value: float, digits: int = 5) -> str:
    return f"{value:z.{digits}g}" if math.isfinite(value) else "never" if value > 0 else ""
