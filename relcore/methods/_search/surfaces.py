"""A margin, its terms and its switches as functions of standard normal space, for many rows of numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from relcore._base.types import Floats, Integers, Value
from relcore._kernels import kernels
from relcore._problem.formulation import Formulation
from relcore._program.graph import Graph
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.rows import Rows
from relcore._program.simplify import simplified
from relcore._program.traced import input_row, node, symbol
from relcore.methods._search.switches import terms_and_switches

FURTHEST = 12.0  # a β that stands for no failure, as in pyx/descents.pxi
_DEAREST_SEARCHED = 20_000  # rough nanoseconds a point


class Planes(NamedTuple):
    """Where descents ended, and the plane at the distance `beta` along `normal`, which points to failure.

    Coordinates are the last axis. A descent that did not settle has the nearest plane on its way.
    """

    point: Floats
    normal: Floats
    beta: Floats
    run: Floats  # the distance along the normal for a unit change in g, below 0
    is_settled: np.ndarray

    def taken(self, index: Any) -> "Planes":
        return Planes(*(each[index] for each in self))

    def where(self, is_chosen: np.ndarray, other: "Planes") -> "Planes":
        masks = (is_chosen[..., None],) * 2 + (is_chosen,) * 3
        return Planes(*map(np.where, masks, self, other))


@dataclass(frozen=True)
class Surfaces:
    """Output 0 is the margin at one age. Points are by row, then by any further axes, then by coordinate.

    Attributes
    ----------
    names : the normals that are the coordinates.
    terms : the outputs whose least is the margin.
    switches : pairs of a place in `terms` and an output that changes sign where that term's formula does.
    frame : if given, points are in other coordinates: this is their origin, and then their axes.
    """

    rows: Rows
    formulation: Formulation
    parameters: Sequence[Mapping[str, Value]]
    names: tuple[str, ...]
    terms: Integers
    switches: Integers
    frame: Floats | None = None

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        parameters: Sequence[Mapping[str, Value]],
        threads: int,
        margin: Graph | None = None,
    ) -> "Surfaces":
        """`margin` stands in for the formulation's own. A row may hold a variable at ":outcome NAME"."""
        if (key := ("surfaces", margin)) not in formulation.kept:
            formulation.kept[key] = _compiled(formulation, margin or formulation.graph)
        program, terms, switches = formulation.kept[key]
        if free := {f":outcome {name}": np.nan for name in stepped_names(formulation)}:
            parameters = [{**free, **row} for row in parameters]
        rows = Rows.of(program, parameters, formulation.forgiving, threads)
        return cls(rows, formulation, parameters, coordinates_of(formulation), terms, switches)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Integers) -> "Surfaces":
        return replace(self, rows=self.rows[rows], parameters=[self.parameters[row] for row in rows.tolist()])

    def with_rows(self, parameters: Sequence[Mapping[str, Value]]) -> "Surfaces":
        rows = Rows.of(self.rows.job.program, parameters, self.formulation.forgiving, self.rows.threads)
        return replace(self, rows=rows, parameters=parameters)

    def outputs(self, points: Floats, ages: Any, count: int | None = None) -> Floats:
        """The first so many outputs, or all, at each point's own age."""
        inputs = np.empty((len(self.names) + 1, *points.shape[:-1]))
        inputs[:-1], inputs[-1] = np.moveaxis(self.normals(points), -1, 0), ages
        values = np.empty((count or len(self.rows.job.program.outputs), len(self), 1, inputs[0, 0].size))
        self.rows.run(kernels.margins_by_row, np.zeros(1), inputs, values)
        return values.reshape(len(values), *points.shape[:-1])

    def margins(self, points: Floats, ages: Any) -> Floats:
        return self.outputs(points, ages, 1)[0]

    def normals(self, points: Floats) -> Floats:
        """The variables' own standard normals at these points."""
        if self.frame is None:
            return points
        return self.frame[0] + np.einsum("...k,kj->...j", points, self.frame[1:])

    def descended(
        self, starts: Floats, ages: Any, outputs: Any, half_width: float, pins: Floats | None = None
    ) -> Planes:
        """Down to where each start's output is 0; or nowhere, for an output of -1.

        Slopes are taken over twice `half_width`, so they follow a border's trend and not its ripples. A point
        does not move along its pin, which is a unit vector or zeros.
        """
        shape, size = starts.shape[:-1], starts.shape[-1]
        points, planes = np.array(starts, order="C"), np.empty((*shape, size + 3))
        self.rows.run(
            kernels.descend_by_row, self.frame, half_width, np.broadcast_to(ages, shape),
            np.broadcast_to(outputs, shape), pins, points.reshape(len(self), -1, size), planes,
        )  # fmt: skip
        return Planes(points, planes[..., :size], planes[..., size], planes[..., -2], planes[..., -1] > 0)


def coordinates_of(formulation: Formulation) -> tuple[str, ...]:
    """The normals that a margin at one age, or a finding, reads."""
    return (*formulation.transform.names, *formulation.extras)


def names_its_ways(formulation: Formulation) -> bool:
    """Whether the margin is a compiled formula that is quick enough to search."""
    if formulation.engine != "compiled" or not coordinates_of(formulation):
        return False
    return Surfaces.of(formulation, [formulation.parameters], 1).rows.job.cost() <= _DEAREST_SEARCHED


def stepped_names(formulation: Formulation) -> list[str]:
    return [name for name, each in formulation.distributions.items() if each._is_stepped]


def at_own_age(
    formulation: Formulation, outputs: Sequence[Value], normals: Mapping[str, Value]
) -> list[Value]:
    """Outputs in the variables' symbols, at these normals and at the age in the input row after them."""
    values = formulation.transform.values(normals)
    return Graph(Graph(outputs)(values))({}, input_row(len(normals)))


def _compiled(formulation: Formulation, margin: Graph) -> tuple[Program, Integers, Integers]:
    normals = {name: input_row(row) for row, name in enumerate(coordinates_of(formulation))}
    for name in stepped_names(formulation):
        held = symbol(f":outcome {name}")
        normals[name] = np.where(held == held, held, normals[name])
    terms, switches = terms_and_switches(margin, frozenset(formulation.transform.names))
    # Most switches guard a variable's range, and a lognormal never reaches them.
    tests = [node("less", each.first, each.second) for each in switches]
    known = simplified(at_own_age(formulation, tests, normals))
    switches = [each for each, k in zip(switches, known.outputs, strict=True) if known.steps[k].args]
    outputs = Graph([*margin({}), *terms, *(each.first - each.second for each in switches)])
    places = {step: place for place, step in enumerate(dict.fromkeys(outputs.outputs))}
    distinct = dict(zip(outputs.outputs, outputs({}), strict=True))
    own = np.array([places[step] for step in outputs.outputs[1:]], dtype=np.int64)
    pairs = np.array([[each.term for each in switches], own[len(terms) :]], dtype=np.int64).T
    program = lowered(ProgramSpec(Mode.VALUES, at_own_age(formulation, list(distinct.values()), normals)))
    return program, own[: len(terms)], pairs


def dot(first: Floats, second: Floats) -> Floats:
    """Along the last axis, and in its order, so that no row's bits depend on the others."""
    total = first[..., 0] * second[..., 0]
    for k in range(1, first.shape[-1]):
        total += first[..., k] * second[..., k]
    return total
