"""A problem at one spot, spread over a grid of cells."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from relcore._base.errors import InputError, doubt
from relcore._base.types import Floats, Value
from relcore._distributions.field import Field
from relcore._distributions.renewed import Renewed
from relcore._problem.formulation import Formulation
from relcore._problem.problem import Problem
from relcore._problem.variables.transform import Transform
from relcore._program.decks import CellJob
from relcore._program.lowering import ProgramSpec
from relcore._program.traced import node, normal_from, symbol, uniform_draw
from relcore.methods._first_passage import first_passage
from relcore.spatial._grid import Grid
from relcore.spatial._mixing import Mixing

_COARSEST = 0.5  # cell over length
_COARSEST_FOR_EXTREMES = 0.125
_FEW_CELLS = 10


class Deck:
    """One deck is a row of numbers: see `CellJob`.

    Attributes
    ----------
    uniform : the lasting variables that have one value on the whole deck.
    """

    def __init__(self, spot: Formulation, grid: Grid) -> None:
        self.spot, self.grid, variables = spot, grid, spot.variables
        self.mixing = Mixing(variables, spot.transform.names, grid)
        self._lasting = [name for name in spot.names if name not in spot.renewed]
        varying = self.mixing.lengths.keys()
        self.uniform = [name for name in self._lasting if varying.isdisjoint(variables.with_parents([name]))]
        self.parameters = spot.parameters | self.mixing.parameters
        self.structure = (self.mixing.structure, tuple(self.mixing.noises))
        self._transform = Transform(variables, spot.names)

    def row(self, normals: Mapping[str, Value]) -> list[Value]:
        """A deck's numbers, from the stream and from each variable's normal: a field's shared part."""
        return [
            *(uniform_draw(f"{name}/field") for name in self.mixing.noises),
            *(normals[name] for name in self._lasting),
            *(uniform_draw(f"{name}/periods") for name in self.spot.renewed),
        ]

    def uniform_values(self, normals: Mapping[str, Value]) -> dict[str, Value]:
        values = self._values(normals)
        return {name: values[name] for name in self.uniform}

    def failures(self, ages: Floats) -> CellJob:
        """The job that finds when each cell first fails."""
        return self.job("failures", lambda values: first_passage(self.spot, values), ages)

    def job(
        self,
        key: Hashable,
        recipe: Callable[[dict[str, Value]], ProgramSpec],
        ages: Floats,
        functions: Mapping[str, Any] | None = None,
    ) -> CellJob:
        """`recipe` takes the variables' values at a cell. It may call `functions` beside the spot's own."""
        spot = self.spot

        def build() -> ProgramSpec:
            normals = {name: symbol(f":deck {name}") for name in self._lasting}
            for name in spot.renewed:
                normals[name] = normal_from(node("draw_keyed", symbol(f":deck {name}"), spot.period(name)))
            return recipe(self._values(normals) | spot.pulse_normals(normals))

        return CellJob(
            spot.program(("cells", key, self.structure), build),
            self.parameters,
            ages=ages,
            functions={**spot.functions, **(functions or {})},
            fields=self.mixing.smoothings,
            own=[f":deck {name}" for name in (*self._lasting, *spot.renewed)],
            cells=self.grid.cells,
        )

    def doubt_cells(self, needed: int | None = None) -> None:
        """`needed` failed cells make the event. Where they are few, it hangs on the field's extremes."""
        ratio = _COARSEST_FOR_EXTREMES if needed is not None and needed < _FEW_CELLS else _COARSEST
        coarse = [
            (length, name, cell)
            for name, lengths in self.mixing.lengths.items()
            for cell, length in zip(self.grid.cell, lengths, strict=True)
            if cell > ratio * length * (1 + 1e-9)
        ]
        if coarse:
            length, name, cell = min(coarse)
            effect = "the failed share scatters too much" if ratio == _COARSEST else "weak spots are missed"
            doubt(
                f"Cells of {cell:.3g} m are too coarse for {name}, whose length is {length:g} m, so "
                f"{effect}. Use cells of {ratio * length:.3g} m or less."
            )

    def _values(self, normals: Mapping[str, Value]) -> dict[str, Value]:
        return self._transform.values(normals, self.mixing.normals(normals))


def check_fields(problem: Problem) -> None:
    for name, given in problem.variables.items():
        if isinstance(given, Renewed) and isinstance(given.dist, Field):
            kind = type(given).__name__
            raise InputError(
                f"{name!r} is a Field that is {kind}, but a Field lasts. Multiply a Field by a {kind} "
                "factor, which is one value for the whole deck at a time."
            )
    if not problem._variables.fields:
        raise InputError(
            "No variable is a Field, so the whole deck would fail at once. Say which vary from spot to spot, "
            "as in cover=rc.Field(rc.Lognormal(45, cov=0.2), length=2.0)."
        )
