"""A technique's readings in bands, and how likely each life makes each band."""

from dataclasses import dataclass

import numpy as np

from relcore import special
from relcore._base.types import Floats, Integers
from relcore._problem.technique import Technique

_MOST_CELLS = 512
_SPREAD = 4096  # signals that stand for them all
_REACH = 3.2  # of the outermost edges, in standard deviations of the sampled readings
_GOLDEN = 0.6180339887498949  # whose multiples spread evenly
_FAR = 1e200
FOUND = 0.5  # the edge between a survey's two readings


@dataclass(frozen=True)
class Bands:
    """Band b holds the readings above edges[b - 1], up to edges[b].

    Lives with nearly the same signal share a cell, so that a table by band costs one pass over the lives.
    That serves to choose a rule. Its price comes from each life's own signal.
    """

    technique: Technique
    cell: Integers  # of each life; the second half of the lives have cells of their own, after the first's
    signals: Floats  # of each cell
    edges: Floats
    up_to: Floats  # by edge and cell: the chance of a reading up to that edge

    @classmethod
    def of(cls, technique: Technique, signal: Floats, weights: Floats, count: int) -> "Bands":
        order = np.flatnonzero(weights > 0)
        order = order[np.argsort(signal[order], kind="stable")]
        ordered = signal[order]
        # Half by probability, for the price of repairs; and half by count, for the risk in rare lives.
        shares = (weights[order] / weights.sum() + 1 / len(order)).cumsum() / 2
        spread = ordered[np.searchsorted(shares, (np.arange(_SPREAD) + 0.5) / _SPREAD)]
        edges = np.array([FOUND]) if technique._is_survey else _edges(technique, spread, count)
        if technique._is_exact:
            limits = edges
        else:
            limits = _with_atoms_apart(_at(spread, np.linspace(0, 1, min(4 * count, _MOST_CELLS) + 1)[1:-1]))
        ends = np.concatenate([[0], np.searchsorted(ordered, limits, side="right"), [len(ordered)]])
        signals = ordered[np.minimum((ends[:-1] + ends[1:]) // 2, len(ordered) - 1)]
        up_to = technique._chance_up_to(edges[:, None], signals)
        cell = np.searchsorted(limits, signal)
        cell[len(cell) // 2 :] += len(signals)
        return cls(technique, cell, signals, edges, up_to)

    def with_edge(self, edge: float) -> "Bands":
        if edge in self.edges:
            return self
        place = np.searchsorted(self.edges, edge)
        up_to = np.insert(self.up_to, place, self.technique._chance_up_to(edge, self.signals), axis=0)
        return Bands(self.technique, self.cell, self.signals, np.insert(self.edges, place, edge), up_to)

    def chances(self) -> Floats:
        """By band and cell."""
        return np.diff(self.up_to, axis=0, prepend=0.0, append=1.0)

    def totals(self, chances: Floats, weights: Floats) -> Floats:
        """The lives' weights, by half and band. Not by BLAS, whose sums may follow its threads."""
        by_cell = np.bincount(self.cell, weights, 2 * len(self.signals)).reshape(2, -1)
        return np.einsum("bc,hc->hb", chances, by_cell)

    def by_life(self, by_cell: Floats) -> Floats:
        return np.tile(by_cell, 2)[self.cell]


def _at(ordered: Floats, levels: Floats) -> Floats:
    return ordered[(levels * len(ordered)).astype(np.intp)]


def _with_atoms_apart(limits: Floats) -> Floats:
    """A value that many lives share, such as no loss at all, gets a cell to itself."""
    values, counts = np.unique(limits, return_counts=True)
    return np.union1d(values, np.nextafter(values[counts > 1], -np.inf))


def _edges(technique: Technique, ordered: Floats, count: int) -> Floats:
    levels = special.ndtr(np.linspace(-_REACH, _REACH, count - 1))
    if technique._is_exact:
        values = np.unique(ordered)
        if len(values) <= count:
            edges = (values[:-1] + values[1:]) / 2
            return _rounded(edges, np.diff(values) / 2)
        readings = ordered
    else:
        errors = special.ndtri(np.arange(1, len(ordered) + 1) * _GOLDEN % 1)
        readings = np.sort(technique._reading(ordered, errors))
    edges = np.unique(_at(readings, levels))
    edges = edges[np.abs(edges) < _FAR]
    return _rounded(edges, np.gradient(edges)) if len(edges) > 1 else edges


def _rounded(edges: Floats, gaps: Floats) -> Floats:
    """To the digits that tell each from its neighbours, so that the limits shown are those priced."""
    digits = -np.floor(np.log10(np.maximum(gaps, 1e-300)))
    return np.unique([round(edge, int(n)) + 0.0 for edge, n in zip(edges.tolist(), digits, strict=True)])
