"""Markov steps that leave the standard normal density as it is, for points that must stay in a region.

The usual step is conditional sampling (Papaioannou et al. 2015). With many variables it must be short for
the sake of the few that matter, and the rest would hardly move. So bolder steps take turns with it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from relcore._base.types import Floats
from relcore.methods._sampling.space import Space
from relcore.methods._sampling.whitening import principal_axes

_ACCEPTANCE = 0.4
_BOLD_ACCEPTANCE = 0.33
_SHORTER = 0.7  # the usual step, where it goes along with a bold one
_FEWEST_FOR_BOLD = 8  # variables
_DIRECTIONS = 4
_POINTS_FOR_DIRECTIONS = 500


@dataclass(frozen=True)
class Steps:
    """The sizes of the steps, which one level hands to the next."""

    usual: float = 0.8
    across: float = 0.8  # across the directions in which the points lie far out; 0 for no such step
    redrawn: float = 0.2  # the share of variables that are drawn afresh


class Proposer:
    """Proposes steps for chains that start at `seeds`, in the density of sd `scale`, and tunes them.

    In the rows that are `turned`, it steps along the seeds' principal axes.
    """

    def __init__(self, space: Space, seeds: Floats, scale: float, steps: Steps, *, turned: list[int]) -> None:
        self.space, self.scale, self.steps = space, scale, steps
        self._rows, self._axes = turned, principal_axes(seeds[turned])[1] if turned else np.empty((0, 0))
        seeds = self._turned(seeds, self._axes)
        dimension, chains = seeds.shape
        self._turn, self._kinds = 0, ["usual"]
        if dimension >= _FEWEST_FOR_BOLD:
            self._kinds = (
                ["radial"] * (scale != 1) + ["usual"] + ["across"] * (steps.across > 0) + ["redrawn"]
            )
        # A few distinct seeds say nothing of the region's shape.
        is_varied = len(np.unique(seeds[:1])) >= 20
        self._spread = np.clip(seeds.std(axis=1) / scale, 1e-9, 1) if is_varied else np.ones(dimension)
        # Each half learns its directions from the other: its own would hold its chance features in place.
        halves = slice(chains // 2), slice(chains // 2, None)
        self._directions = [
            (half, _main_directions(seeds[:, other], space.normals(_DIRECTIONS, dimension)))
            for half, other in (zip(halves, halves[::-1], strict=True) if "across" in self._kinds else ())
        ]

    def proposed(self, current: Floats) -> Floats:
        return self._turned(self._stepped(self._turned(current, self._axes)), self._axes.T)

    def _turned(self, points: Floats, axes: Floats) -> Floats:
        if len(self._rows) > 1:
            points = points.copy()
            points[self._rows] = np.einsum("kj,jn->kn", axes, points[self._rows])
        return points

    def _stepped(self, current: Floats) -> Floats:
        kind, noise = self._kinds[self._turn % len(self._kinds)], self.space.normals(*current.shape)
        if kind == "radial":
            return self._radial(current, noise)
        sigma = np.minimum(self.steps.usual * self._spread * (1 if kind == "usual" else _SHORTER), 1.0)
        if kind == "across":
            return self._across(current, noise, sigma)
        if kind == "redrawn":
            order = np.argsort(self.space.normals(1, len(sigma))[0])
            redrawn = order[: math.ceil(self.steps.redrawn * len(sigma))]
            sigma[redrawn[self._spread[redrawn] > 0.6]] = 1.0
        return self._moved(current, noise, sigma[:, None])

    def tune(self, acceptance: float) -> None:
        """Learn from the share of the last proposals that stayed in the region."""
        kind, steps = self._kinds[self._turn % len(self._kinds)], self.steps
        self._turn += 1
        if kind == "usual":
            factor = math.exp(1.5 * math.sqrt(len(self._kinds)) * (acceptance - _ACCEPTANCE))
            self.steps = replace(steps, usual=min(steps.usual * factor, 4.0))
        factor = math.exp(3 * (acceptance - _BOLD_ACCEPTANCE))
        if kind == "across":
            self.steps = replace(steps, across=min(steps.across * factor, 1.0))
        if kind == "redrawn":
            self.steps = replace(steps, redrawn=min(steps.redrawn * factor, 0.6))

    def _radial(self, current: Floats, noise: Floats) -> Floats:
        """A fresh distance from the main directions, which is what annealing must change."""
        for half, directions in self._directions:
            here, push = (np.einsum("kj,jn->kn", directions, each[:, half]) for each in (current, noise))
            old, new = _squares(current[:, half]) - _squares(here), _squares(noise[:, half]) - _squares(push)
            factor = self.scale * np.sqrt(np.maximum(new, 0.0) / np.maximum(old, 1e-9))
            noise[:, half] = factor * current[:, half] + np.einsum(
                "kj,kn->jn", directions, (1 - factor) * here
            )
        return noise

    def _moved(self, current: Floats, noise: Floats, sigma: Floats | float) -> Floats:
        noise *= self.scale * sigma
        noise += np.sqrt(1 - sigma**2) * current
        return noise

    def _across(self, current: Floats, noise: Floats, sigma: Floats) -> Floats:
        across, corrections = self.steps.across, []
        for half, directions in self._directions:
            along = np.sqrt(np.minimum(np.einsum("kj,j->k", directions**2, sigma**2), 1.0))[:, None]
            here, push = (np.einsum("kj,jn->kn", directions, each[:, half]) for each in (current, noise))
            corrections.append(self._moved(here, push.copy(), along) - self._moved(here, push, across))
        moved = self._moved(current, noise, across)
        for (half, directions), correction in zip(self._directions, corrections, strict=True):
            moved[:, half] += np.einsum("kj,kn->jn", directions, correction)
        return moved


def _main_directions(points: Floats, directions: Floats) -> Floats:
    """Orthonormal rows along which the points reach furthest, by power iteration from random ones."""
    points = np.ascontiguousarray(points[:, :: math.ceil(points.shape[1] / _POINTS_FOR_DIRECTIONS)])
    for _ in range(3):
        pulled = np.einsum("kn,jn->kj", np.einsum("kj,jn->kn", directions, points), points)
        # The small remainder keeps the rows apart when the points span fewer directions.
        directions = pulled + 1e-3 * points.shape[1] * directions
        for row, direction in enumerate(directions):
            for earlier in directions[:row]:
                direction -= (direction * earlier).sum() * earlier
            direction /= math.sqrt((direction**2).sum())
    return directions


def _squares(points: Floats) -> Floats:
    return np.einsum("jn,jn->n", points, points)
