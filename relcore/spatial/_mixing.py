"""The variables' correlated normals at a cell, as sums of independent ones.

Each is a part for the whole deck plus a local part. Two variables can be alike only in parts that both have,
and less so where their lengths differ. So their parts are correlated more strongly, by just enough that the
stated correlation holds at a spot, while each field keeps its own correlation over distance.
"""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._problem.variables.checked import Variables
from relcore._program.decks import Smoothing
from relcore._program.traced import input_row, symbol
from relcore.spatial._grid import Grid, check_knots


class Mixing:
    """
    Attributes
    ----------
    noises, smoothings : for each input row of a cell, whose white noise it smooths, and how.
    parameters : the number behind each symbol.
    structure : equal for mixings that differ only in their parameters.
    """

    def __init__(self, variables: Variables, names: Sequence[str], grid: Grid) -> None:
        lasting = [name for name in sorted(names) if name not in variables.periods]
        fields = {name: variables.fields[name] for name in lasting if name in variables.fields}
        self._shared = {name: fields[name].shared if name in fields else 1.0 for name in lasting}
        self._lengths = {
            name: tuple(map(field._length_in, range(len(grid.shape))))
            for name, field in fields.items()
            if field.shared < 1
        }
        pairs = {
            pair: self._between_parts(*pair, rho)
            for pair, rho in variables._normal_correlation.items()
            if self._shared.keys() >= set(pair)
        }
        mixed = sorted({*fields, *itertools.chain(*pairs)}, key=lambda name: (name in fields, name))
        self.parameters: dict[str, float] = {}
        self._whole: dict[str, list[str]] = {name: [] for name in mixed}
        for name, other, weight in _factor([name for name in mixed if self._shared[name]], pairs):
            self._whole[name].append(other)
            self.parameters[f":{name} whole {other}"] = math.sqrt(self._shared[name]) * weight

        rows: dict[tuple[str, tuple[float, ...]], int] = {}
        self._local: dict[str, list[int]] = {name: [] for name in mixed}
        for name, other, weight in _factor(list(self._lengths), pairs):
            self._local[name].append(row := rows.setdefault((other, self._lengths[name]), len(rows)))
            self.parameters[f":{name} local {row}"] = math.sqrt(1 - self._shared[name]) * weight
        self.noises = [noise for noise, _ in rows]
        self.smoothings = [
            _smoothings(grid, own, [each for other, each in rows if other == noise]) for noise, own in rows
        ]
        self.structure: Hashable = tuple(self.parameters)

    @property
    def lengths(self) -> Mapping[str, tuple[float, ...]]:
        """Of the fields that have a local part, by direction."""
        return self._lengths

    def normals(self, deck: Mapping[str, Value]) -> dict[str, Value]:
        """Those of the fields and of the variables correlated with any other, from the deck's own normals."""
        return {
            name: sum(
                [symbol(f":{name} whole {other}") * deck[other] for other in self._whole[name]]
                + [symbol(f":{name} local {row}") * input_row(row) for row in self._local[name]]
            )
            for name in self._whole
        }

    def _between_parts(self, first: str, second: str, rho: float) -> float:
        one, other = self._shared[first], self._shared[second]
        most = math.sqrt(one * other)
        if one < 1 and other < 1:
            sides = zip(self._lengths[first], self._lengths[second], strict=True)
            most += math.sqrt((1 - one) * (1 - other) * math.prod(2 / (a / b + b / a) for a, b in sides))
        if abs(rho) < most:
            return rho / most
        if one == 1 or other == 1:
            whole, field = (first, second) if one == 1 else (second, first)
            raise InputError(
                f"{whole!r} is one value for the whole deck, so it can be correlated only with the shared "
                f"part of {field!r}. Give that Field shared= above {rho**2:.3g}, or make both Fields."
            )
        raise InputError(
            f"The fields {first!r} and {second!r} differ too much in length or shared part for their "
            f"correlation: their normals can reach {most:.3g}, and need {abs(rho):.3g}. Make them more alike."
        )


def _factor(names: list[str], pairs: Mapping[tuple[str, str], float]) -> list[tuple[str, str, float]]:
    """The entries of the Cholesky factor that are not 0."""
    matrix = np.eye(len(names))
    for (i, first), (j, second) in itertools.permutations(enumerate(names), 2):
        matrix[i, j] = pairs.get((min(first, second), max(first, second)), 0.0)
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f"The correlations among {', '.join(names)} cannot all hold over a deck. Weaken them, or give "
            "the fields one length and one shared part."
        ) from None
    return [(names[i], names[j], float(factor[i, j])) for i, j in np.argwhere(factor)]


def _smoothings(
    grid: Grid, own: tuple[float, ...], partners: list[tuple[float, ...]]
) -> tuple[Smoothing, Smoothing]:
    along, across = (
        grid.smoothing(k, own[k % len(own)], [each[k % len(own)] for each in partners]) for k in (0, 1)
    )
    check_knots(along, across)
    return along, across
