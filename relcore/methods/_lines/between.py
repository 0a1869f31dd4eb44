"""A curve that is worked out at a few of its ages, and interpolated at the others, with an error for that.

β is mostly smooth in the logarithm of the age. A lasting step or a kink shows at the ages that are worked
out: each then lies off the curve through its neighbours. One that the trend soon overtakes does not, so a
few lines are also followed through every age.
"""

import functools
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats, Integers

_NEIGHBOURS = 6
_ONE_AGE = 1e-7  # relative


@dataclass(frozen=True)
class Nodes:
    """`at` has the indices of the ages to work out."""

    places: Floats  # of all the ages
    at: Integers

    @classmethod
    def of(cls, ages: Floats, gaps: int, kept: Integers | None = None) -> "Nodes":
        """With about so many gaps between them, or all of the ages if that saves little."""
        places, every = np.log(np.maximum(ages, 1e-300)), np.arange(len(ages))
        if len(ages) <= 1.25 * gaps + 2:
            return cls(places, every)
        first = int(ages[0] == 0)
        wanted = np.interp(np.linspace(places[first], places[-1], gaps + 1), places, every)
        # Where the ages are further apart than the nodes, each is one.
        at = np.maximum.accumulate(np.rint(wanted).astype(np.int64) - np.arange(gaps + 1)) + np.arange(
            gaps + 1
        )
        at = np.union1d(np.minimum(at, every[-1]), every[:1] if kept is None else kept)
        # Two nodes at all but one age are the sides of a switch, and no polynomial passes through a jump.
        return cls(places, every if np.diff(places[at]).min() < _ONE_AGE else at)

    @property
    def is_whole(self) -> bool:
        return len(self.at) == len(self.places)

    def smoothly(self, values: Floats) -> tuple[Floats, Floats]:
        """Values by row and node at all the ages, and their standard errors from that."""
        if self.is_whole:
            return values, np.zeros(values.shape)
        at_ages, at_nodes = self._polynomials
        misses = np.abs(_combined(values, *at_nodes) - values) / 2
        below, above = self.around
        errors = np.where(below == above, 0.0, np.maximum(misses[:, below], misses[:, above]))
        low, high = (
            np.minimum(values[:, below], values[:, above]),
            np.maximum(values[:, below], values[:, above]),
        )
        return np.clip(_combined(values, *at_ages), low, high), np.minimum(errors, high - low)

    def straight(self, values: Floats, known: Integers, wanted: Integers | slice) -> Floats:
        """From some ages to others, along the last axis."""
        position = np.interp(self.places[wanted], self.places[known], np.arange(len(known)))
        below = position.astype(np.int64)
        share = position - below
        return values[..., below] * (1 - share) + values[..., np.minimum(below + 1, len(known) - 1)] * share

    @functools.cached_property
    def around(self) -> tuple[Integers, Integers]:
        """For each age, the nodes before and after it, which are one where it is a node."""
        return neighbours(self.at, np.arange(len(self.places)))

    @functools.cached_property
    def _polynomials(self) -> tuple[tuple[Integers, Floats], tuple[Integers, Floats]]:
        """The nodes and weights that give each age, and each node from the others. Age 0 stands alone."""
        first, count = int(self.places[0] < -600), len(self.at)
        own, size = np.arange(count), min(_NEIGHBOURS, count - first - 1)
        window = np.clip(self.around[1] - size // 2, first, count - size)[:, None] + np.arange(size)
        others = np.clip(own - size // 2, first, count - size - 1)[:, None] + np.arange(size)
        others += others >= own[:, None]
        knots = self.places[self.at]
        return (window, _lagrange(knots[window], self.places)), (others, _lagrange(knots[others], knots))


def neighbours(known: Integers, wanted: Integers) -> tuple[Integers, Integers]:
    """For each wanted index, the places of the known ones at or before it, and at or after it."""
    return np.searchsorted(known, wanted, "right") - 1, np.searchsorted(known, wanted)


def _lagrange(knots: Floats, places: Floats) -> Floats:
    same = np.eye(knots.shape[1], dtype=bool)
    spans = np.where(same, 1.0, knots[:, :, None] - knots[:, None])
    return np.where(same, 1.0, (places[:, None] - knots)[:, None] / spans).prod(axis=-1)


def _combined(values: Floats, nodes: Integers, weights: Floats) -> Floats:
    return sum((values[:, k] * weight for k, weight in zip(nodes.T, weights.T, strict=True)), np.zeros(1))
