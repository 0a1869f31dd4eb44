"""Random, Latin hypercube and Sobol points, and the error of their independent replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import InputError, suggest
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._program.job import Job, Seed
from relcore._program.lowering import ProgramSpec
from relcore._program.traced import node, normal_from, symbol
from relcore.methods._common.sobol import MOST_BITS, REPLICATES, scrambled_table, sobol_draw
from relcore.methods._first_passage import plain_recipe

_SOBOL_DIMENSIONS = 21_201
_SHORT_NAMES = {"latin": "latin_hypercube", "lhs": "latin_hypercube"}


@dataclass(frozen=True)
class PointSet:
    """Points that are not independent come as replicates. `job` makes one, of plain samples."""

    name: str
    replicates: int = 1
    job: Callable[[Formulation, Floats, Seed, int], Job] | None = None

    @property
    def notes(self) -> list[str]:
        note = f"Sampler {self.name}, with the error from {self.replicates} independent replicates."
        return [note] if self.replicates > 1 else []

    @property
    def details(self) -> dict[str, Any]:
        return {"sampler": self.name, "replicates": self.replicates} if self.replicates > 1 else {}


def point_set(sampler: object, method: str, among: Sequence[PointSet]) -> PointSet:
    name = "_".join(str(sampler).lower().replace("-", " ").split())
    known = {each.name: each for each in among}
    if (name := _SHORT_NAMES.get(name, name)) not in known:
        raise InputError(f"{method} has no sampler {sampler!r}. {suggest(name, known)}")
    return known[name]


def replicate_variance(departures: Floats, axis: int = 0) -> Floats:
    """The variance of an estimate, from what each replicate adds to it beyond its due share."""
    count = departures.shape[axis]
    return np.square(departures).sum(axis=axis) * count / (count - 1)


def _recipe(formulation: Formulation, uniform: Callable[[str], Value]) -> Callable[[], ProgramSpec]:
    names = *formulation.names, *formulation.extras
    return lambda: plain_recipe(formulation, {name: normal_from(uniform(name)) for name in names})


def _latin_job(formulation: Formulation, ages: Floats, seed: Seed, size: int) -> Job:
    def column(name: str) -> Value:
        return node("draw_latin", formulation.period(name), symbol(":size"), detail=name)

    return formulation.job(
        "latin", _recipe(formulation, column), ages=ages, seed=seed, parameters={":size": size}
    )


def _sobol_job(formulation: Formulation, ages: Floats, seed: Seed, size: int) -> Job:
    """Each variable, and each period of a renewed one, has a dimension of its own. Renewed ones come last."""

    def column(name: str) -> Value:
        return sobol_draw(symbol(f":row {name}") + formulation.period(name))

    parameters: dict[str, Value] = {}
    rows = 0
    for name in sorted((*formulation.names, *formulation.extras), key=formulation.renewed.__contains__):
        is_renewed = name in formulation.renewed
        parameters[f":row {name}"] = rows - is_renewed
        rows += int(formulation.periods_at(name, ages[-1:])[0]) if is_renewed else 1
    if rows > _SOBOL_DIMENSIONS or size > 2**MOST_BITS:
        raise InputError(
            f"Sobol points have at most {_SOBOL_DIMENSIONS:,} dimensions, counting each period of a Renewed "
            f"variable, and {REPLICATES * 2**MOST_BITS:,} samples. Use sampler='latin_hypercube'."
        )
    parameters[":sobol"] = scrambled_table(max(rows, 1), (size - 1).bit_length(), seed)
    return formulation.job("sobol", _recipe(formulation, column), ages=ages, seed=seed, parameters=parameters)


RANDOM = PointSet("random")
LATIN_HYPERCUBE = PointSet("latin_hypercube", REPLICATES, _latin_job)
SOBOL = PointSet("sobol", REPLICATES, _sobol_job)
