"""Lines through some rows at some ages: their scores so far, their checks, and the curve that they give."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relcore import special
from relcore._base.types import Floats, Integers
from relcore._program.running import Runner
from relcore._program.tally_log import Answer, mark_of
from relcore.methods._common.schedule import Schedule
from relcore.methods._lines.between import Nodes, neighbours
from relcore.methods._lines.directions import failure_planes
from relcore.methods._lines.margins import STRETCHES, Margins
from relcore.methods._lines.points import SCAN_LENGTH, LinePoints
from relcore.methods._sampling.curve import Curve
from relcore.methods._sampling.point_sets import replicate_variance
from relcore.methods._sampling.search import NAN_NOTE, RAREST_AGE
from relcore.methods._search.surfaces import FURTHEST, Planes, dot
from relcore.methods._search.through_ages import before_switches

_MOST_SCORES = 2**20  # held at a time
_LEAST_PIECE, _LEAST_PIECE_OF_CALLS = 4096, 256  # lines: enough for many threads, or for one
_SLACK = 0.1  # of the target, for the error of a root
_ACROSS = -0.02  # the cosine below which a plane cuts the lines a second time
_POINTS_ON_A_LINE = 3.5  # about so many find its root


@dataclass(frozen=True)
class Estimate:
    """By row and open age. The errors are standard errors, which add as squares."""

    pf: Floats
    sampling: Floats
    interpolation: Floats
    unseen: Floats  # failures that the checks found, and the lines do not count
    undefined: Floats  # by row: the largest share of pf that is NaN, where that matters

    @property
    def variance(self) -> Floats:
        return self.sampling**2 + self.interpolation**2 + self.unseen**2

    def __getitem__(self, rows: Integers) -> "Estimate":
        return Estimate(*(values[rows] for values in vars(self).values()))


class LineSet:
    """Each line scores its own probability of failure, or of survival where that is the smaller."""

    _BY_ROW = ("margins", "designs", "order", "sums", "largest", "undefined", "crossed", "kinks")

    def __init__(self, margins: Margins, schedule: Schedule, design: LinePoints, target: float) -> None:
        self.margins, self.schedule, self.design = margins, schedule, design
        # A year's pf is a difference of neighbours on the curve, so it needs them all, and more digits.
        self.is_ratio = schedule.openings is not None
        self.tolerance = min(target, 0.02) * _SLACK / (30 if self.is_ratio else 1)
        nodes = Nodes.of(margins.ages, design.effort.gaps)
        self.anchors = np.union1d(nodes.at[::-2], [0]) if len(nodes.at) > 3 else nodes.at
        self.anchors = np.union1d(self.anchors, before_switches(margins.ages))
        self.nearest, self.others = failure_planes(margins, self.anchors, design.probes, design.effort.rounds)
        self.order = np.argsort(-np.abs(self.nearest.normal[:, -1]), axis=1, kind="stable")
        self.restart(len(margins.ages) if self.is_ratio else design.effort.gaps)

    def __getitem__(self, rows: Integers) -> "LineSet":
        part = copy.copy(self)
        vars(part).update({name: vars(self)[name][rows] for name in self._BY_ROW})
        part.nearest, *part.others = (each.taken(rows) for each in (self.nearest, *self.others))
        return part

    def restart(self, gaps: int, spacing: float = 0.0) -> None:
        """With no lines yet, at ages with so many gaps. With a `spacing`, every line is scanned."""
        self.gaps, self.spacing, self.size = gaps, spacing, 0
        if self._is_in_stretches and gaps > STRETCHES:  # all the ages cost no more
            gaps = len(self.margins.ages)
        self.weights = np.zeros(self.design.effort.replicates)
        self.nodes = nodes = Nodes.of(self.margins.ages, gaps, self.anchors)
        self.checked = np.searchsorted(nodes.at, self.anchors)
        self.designs = self._designs_at(nodes.at)
        shape = self.designs.shape[:2]
        self.sums = np.zeros((*shape, len(self.weights)))
        self.largest, self.undefined = np.zeros(shape), np.zeros(shape)
        self.crossed = np.zeros(self.nearest.beta.shape)
        self.kinks = np.zeros((shape[0], 1))

    @property
    def _is_in_stretches(self) -> bool:
        """Whether `scores_in_stretches` is exact here, and saves time."""
        return self.margins.has_many_steps and not (self.spacing or self.margins.remembers)

    def cost(self) -> float:
        """Rough nanoseconds for one line at every node."""
        points = SCAN_LENGTH / self.spacing if self.spacing else _POINTS_ON_A_LINE
        count, stepping = len(self.nodes.at), self.margins.cost(float(self.nodes.at.mean()))
        if self._is_in_stretches and self.nodes.is_whole:
            return points * (count * self.margins.cost(0) + STRETCHES * stepping)
        return points * count * stepping

    def extend(self, size: int, runner: Runner | None = None, *, shared: bool = False) -> None:
        """Up to this many lines, a power of 2. With a runner they go in pieces, which may run anywhere."""
        if runner is None:
            pieces: Iterable[Answer] = [self._sums(self.size, size, self.margins.in_turn.threads)]
        else:
            least = _LEAST_PIECE_OF_CALLS if self.margins.in_turn.job.program.calls else _LEAST_PIECE
            step = max(least, min(size // 64, 2**16), size // 1024)
            edges = sorted({self.size, *range(size, self.size, -step)})
            # Scores along other directions may be added, but not those of other ages, or of survival.
            arrays = self.margins.in_turn.numbers, self.margins.ages[self.nodes.at], self.designs[..., 0] < 0
            mark = mark_of(f"lines {self.design.seed} {self.spacing}", *arrays)
            pieces = runner.each(self._sums, edges, mark, shared=shared)
        for piece in pieces:
            self.sums, self.weights = self.sums + piece["sums"], self.weights + piece["weights"]
            self.largest = np.maximum(self.largest, piece["largest"])
            self.undefined = self.undefined + piece["undefined"]
        self.size = size

    def _sums(self, start: int, stop: int, threads: int) -> Answer:
        replicates, margins = len(self.weights), self.margins.on(threads)
        sums, weights = np.zeros(self.sums.shape), np.zeros(replicates)
        largest, undefined = np.zeros(self.largest.shape), np.zeros(self.largest.shape)
        most = max(2 ** int(math.log2(_MOST_SCORES / len(self.nodes.at))), replicates)
        for low in range(start, stop, most):
            lines = self.design.lines(low, min(stop, low + most))
            count = max(_MOST_SCORES // (len(self.nodes.at) * len(lines[1])), 1)
            for first in range(0, len(margins), count):
                rows = np.arange(first, min(first + count, len(margins)))
                scores, doubtful = self._scores(
                    margins, rows, slice(None), lines, self.tolerance, self.spacing
                )
                sums[rows] += scores.reshape(*scores.shape[:2], replicates, -1).sum(axis=-1)
                largest[rows] = np.maximum(largest[rows], scores.max(axis=-1))
                undefined[rows] += doubtful[..., 0]
            weights += lines[1].reshape(replicates, -1).sum(axis=-1)
        return {"sums": sums, "weights": weights, "largest": largest, "undefined": undefined}

    def check_crossings(self) -> None:
        """At the anchors, scan a few lines for what one root misses, or gets wrong."""
        rows, lines = np.arange(len(self.margins)), self.design.lines(0, self.design.effort.scanned)
        nodes, spacing = self.checked, self.spacing or self.design.effort.spacing
        scanned, doubtful = self._scores(self.margins, rows, nodes, lines, self.tolerance / 3, spacing)
        once = (
            scanned
            if self.spacing
            else self._scores(self.margins, rows, nodes, lines, self.tolerance, 0.0)[0]
        )
        self.crossed = (np.abs(scanned - once).sum(axis=-1) + doubtful[..., 1]) / lines[1].sum()
        undefined = doubtful[..., 0] * self.size / len(lines[1])
        self.undefined[:, nodes] = np.maximum(self.undefined[:, nodes], undefined)

    def check_between(self) -> None:
        """Follow a few lines through every age, and see how far interpolation would miss their β."""
        nodes, count, every = self.nodes, self.design.effort.followed, np.arange(len(self.margins.ages))
        if nodes.is_whole or not count:
            return
        offsets, weights = self.design.lines(0, len(self.weights))
        lines = np.ascontiguousarray(offsets[:, :count]), weights[:count]
        designs = self._designs_at(every)
        designs[..., 2:] = designs[:, -1:, 2:]  # a direction that turns would put kinks of its own in so few
        scored = self.margins.scores_in_stretches if self.margins.has_many_steps else self.margins.scores
        scores, _ = scored(
            every, designs, self.order, lines, tolerance=self.tolerance / 3, spacing=self.spacing
        )
        beta = np.clip(-special.ndtri(np.clip(scores.mean(axis=-1), 0.0, 1.0)), -FURTHEST, FURTHEST)
        self.kinks = np.abs(nodes.smoothly(beta[:, nodes.at])[0] - beta)

    def estimate(self) -> Estimate:
        nodes = self.nodes
        smaller = self.sums.sum(axis=-1) / self.weights.sum()
        is_survival = self.designs[..., 0] < 0
        parts = (self.sums - smaller[..., None] * self.weights) / self.weights.sum()
        # Failures that a single line would stand for may as well have been missed.
        floor = np.divide(
            self.largest / (2 * self.size), smaller, out=np.zeros(smaller.shape), where=smaller > 0
        )
        smaller = np.clip(smaller, 0.0, 1.0)
        pf = np.where(is_survival, 1 - smaller, smaller)
        unseen = self._unseen(pf)
        is_heavy = self.undefined > 1e-12 * self.size
        undefined = np.where(is_heavy, self.undefined / self.size / np.maximum(pf, 1e-300), 0.0).max(axis=1)
        if self.is_ratio:
            parts = np.where(is_survival[..., None], -parts, parts)
            return self._ratios(
                pf, np.where(is_survival, smaller, 1 - smaller), parts, floor, unseen, undefined
            )
        sampling = np.maximum(np.sqrt(replicate_variance(parts, -1)), floor * smaller)
        interpolation = np.zeros(pf.shape)
        if not nodes.is_whole:
            pf, sampling, interpolation, unseen = self._at_all_ages(smaller, is_survival, sampling, unseen)
        asked = self.schedule.answers
        return Estimate(
            pf[:, asked], sampling[:, asked], interpolation[:, asked], unseen[:, asked], undefined
        )

    def curve(self, found: Estimate, row: int) -> Curve:
        return Curve.of(found.pf[row], found.variance[row], degrees_of_freedom=len(self.weights) - 1)

    def notes(self, found: Estimate) -> list[str]:
        notes = ["Each line was scanned, since some cross the border of failure more than once."] * bool(
            self.spacing
        )
        return notes + [NAN_NOTE] * bool(found.undefined.any())

    def misses_crossings(self, share: Floats) -> np.ndarray:
        """By row, whether further crossings hold over this share of pf at an age that matters."""
        smaller = self.sums.sum(axis=-1) / self.weights.sum()
        pf = np.maximum(np.where(self.designs[..., 0] < 0, 1 - smaller, smaller)[:, self.checked], 1e-300)
        behind = np.zeros(self.nearest.beta.shape)
        for other in () if self.spacing else self.others:
            is_behind = other.is_settled & (dot(other.normal, self.nearest.normal) <= _ACROSS)
            behind += np.where(is_behind, special.ndtr(-other.beta), 0.0)
        mass = self.crossed + behind
        return ((mass > share[:, None] * pf) & (mass + pf >= np.minimum(pf[:, -1:], RAREST_AGE))).any(axis=1)

    def lacks_a_way(self, size: int, share: float) -> np.ndarray:
        """By row, whether so many lines would still miss a plane that holds well over this share of pf."""
        pf = special.ndtr(-self.nearest.beta)
        missed = sum((self._missed(each, size) for each in self.others), 0 * pf)
        return ((missed > 3 * share * pf) & (pf >= np.minimum(pf[:, -1:], 10 * RAREST_AGE))).any(axis=1)

    def share_off_the_lines(self, points: Floats, age: int) -> float:
        """Of these points, which have failed by the age with this index. For a set of one row."""
        at = np.array([age])
        designs = self._designs_at(at)
        along = np.einsum("j,jn->n", direction := designs[0, 0, 2:], points)
        lines = np.ascontiguousarray(points), np.ones(points.shape[1])
        if self.spacing:  # a scan sees a stretch that is long enough
            ends = (points + side * self.spacing / 2 * direction[:, None] for side in (-1, 1))
            return float(np.logical_and(*(~self.margins.have_failed(end, at)[0, 0] for end in ends)).mean())
        scores = self.margins.scores(at, designs, None, lines, tolerance=self.tolerance)[0][0, 0]
        return float(np.mean(special.ndtr(-along - 10 * self.tolerance) > scores))

    def _designs_at(self, ages: Integers) -> Floats:
        """By row and age, β, the run and the direction: straight between the anchors."""
        normal, beta, logs = (
            self.nodes.straight(each, self.anchors, ages)
            for each in (
                np.moveaxis(self.nearest.normal, -1, 0),
                self.nearest.beta,
                np.log(-self.nearest.run),
            )
        )
        normal = np.ascontiguousarray(np.moveaxis(normal, 0, -1))
        normal[~normal.any(axis=-1), 0] = 1
        normal /= np.sqrt(np.square(normal).sum(axis=-1, keepdims=True))
        return np.concatenate([beta[..., None], -np.exp(logs)[..., None], normal], axis=-1)

    def _scores(
        self,
        margins: Margins,
        rows: Integers,
        nodes: Integers | slice,
        lines: tuple[Floats, Floats],
        tolerance: float,
        spacing: float,
    ) -> tuple[Floats, Floats]:
        designs, at, own = self.designs[rows][:, nodes], self.nodes.at[nodes], margins[rows]
        scored = own.scores_in_stretches if self._is_in_stretches and len(at) == len(own.ages) else own.scores
        scores, doubtful = scored(at, designs, self.order[rows], lines, tolerance=tolerance, spacing=spacing)
        np.subtract(1, scores, out=scores, where=designs[..., :1] < 0)
        scores *= lines[1]
        return scores, doubtful

    def _unseen(self, pf: Floats) -> Floats:
        """At each node, the larger share of pf that the checks on either side of it found."""
        mass, there = (
            sum((self._missed(each, self.size) for each in self.others), self.crossed),
            pf[:, self.checked],
        )
        below, above = neighbours(self.anchors, self.nodes.at)
        # What was missed earlier is still missed; what is missed later may have begun by now.
        share = np.divide(pf, there[:, above], out=np.ones(pf.shape), where=there[:, above] > pf)
        return np.maximum(mass[:, below], mass[:, above] * share)

    def _missed(self, other: Planes, size: int) -> Floats:
        """The probability beyond another plane, unless many lines pass through it and can see it."""
        cosine = dot(other.normal, self.nearest.normal)
        across = np.clip(other.beta, 0, FURTHEST) * np.sqrt(np.maximum(1 - cosine**2, 0.0))
        hits = size * special.ndtr(-across / self.design.spread)
        is_in_view = other.is_settled & (bool(self.spacing) | (cosine > _ACROSS))
        return special.ndtr(-other.beta) * np.exp(-np.where(is_in_view, hits, 0.0) / 10)

    def _at_all_ages(
        self, smaller: Floats, is_survival: np.ndarray, *errors: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        nodes = self.nodes
        known = np.clip(
            np.where(is_survival, 1.0, -1.0) * special.ndtri(smaller), -2 * FURTHEST, 2 * FURTHEST
        )
        beta, interpolation = nodes.smoothly(known)
        interpolation = np.maximum(interpolation, self.kinks)
        pf, tail = special.ndtr(-beta), special.ndtr(-np.abs(beta))
        below, above = nodes.around
        pf = np.where((smaller == 0)[:, above] & (beta > 0), 0.0, pf)
        # Errors go by the smaller of pf and its complement, of which they are a share that changes slowly.
        with np.errstate(all="ignore"):
            shares = (np.where(smaller > 0, np.minimum(each / smaller, 1e100), 0.0) for each in errors)
            sampling, unseen = (
                np.where(below == above, error[:, above], tail * nodes.straight(share, nodes.at, slice(None)))
                for error, share in zip(errors, shares, strict=True)
            )
        unseen = np.where(smaller[:, below] == 0, np.maximum(unseen, errors[1][:, below]), unseen)
        interpolation = special.ndtr(interpolation - np.abs(beta)) - tail
        return pf, sampling, interpolation, unseen

    def _ratios(
        self, pf: Floats, survival: Floats, parts: Floats, floor: Floats, unseen: Floats, undefined: Floats
    ) -> Estimate:
        """The probability of failing from each age's opening on, given survival until then."""
        ends, starts = self.schedule.answers, self.schedule.openings
        assert starts is not None
        before, at_risk, earlier = (
            np.concatenate([np.full_like(each[:, :1], first), each], axis=1)[:, starts]
            for each, first in ((pf, 0.0), (survival, 1.0), (parts, 0.0))
        )
        gain = np.where(before < 0.5, pf[:, ends] - before, at_risk - survival[:, ends])
        with np.errstate(all="ignore"):
            ratio = np.where(at_risk > 0, np.clip(gain / at_risk, 0.0, 1.0), 1.0)
            scale = np.where(at_risk > 0, 1 / at_risk, 0.0)
        departures = (parts[:, ends] - (1 - ratio)[..., None] * earlier) * scale[..., None]
        sampling = np.sqrt(replicate_variance(departures, -1))
        # With few survivors, the lines do not tell how they go on.
        is_lost = (at_risk < 1e-6) | (gain < 0)
        unseen = np.where(is_lost, np.maximum(ratio, -gain * scale), unseen[:, ends] * scale)
        return Estimate(
            ratio, np.maximum(sampling, floor[:, ends] * ratio), np.zeros(ratio.shape), unseen, undefined
        )
