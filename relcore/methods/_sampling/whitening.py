"""Coordinates in which the density after the findings is about as wide as the standard normal.

Precise findings leave a thin sheet of points, lying at any angle. In these coordinates the chains and the
mixtures, which know only the axes, work as they do with no findings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats, Value

_THIN = 0.8  # standard deviations; a direction that is wider needs no help
_THINNEST = 1e-9


@dataclass(frozen=True)
class Whitening:
    """Along each of its orthonormal `directions`, a standard normal value u is mean + sd · z."""

    rows: Sequence[int]  # of a point, which the directions run over
    directions: Floats
    means: Floats
    sds: Floats

    @classmethod
    def fitted(
        cls, points: Floats, rows: Sequence[int], *, slack: float | None = None, most: int | None = None
    ) -> "Whitening":
        """Its sds are `slack` times the points'. By default that wastes up to half of the samples."""
        own = points[list(rows)]
        centre = own.mean(axis=1)
        variances, axes = principal_axes(own)
        sds = np.sqrt(np.maximum(variances, _THINNEST**2))[:most]
        sds = sds * (slack or 1 + 0.7 / math.sqrt(max(int(np.count_nonzero(sds < _THIN)), 1)))
        directions = axes[: np.count_nonzero(sds < _THIN)]
        return cls(rows, directions, np.einsum("kj,j->k", directions, centre), sds[: len(directions)])

    @classmethod
    def standard(cls) -> "Whitening":
        return cls((), np.empty((0, 0)), np.empty(0), np.empty(0))

    def at_power(self, power: float) -> "Whitening":
        """For the likelihood to this power, were the density normal."""
        variances = 1 / (1 + power * (self.sds**-2 - 1))
        return Whitening(
            self.rows, self.directions, power * variances * self.means / self.sds**2, np.sqrt(variances)
        )

    def __len__(self) -> int:
        return len(self.sds)

    def inward(self, points: Floats) -> Floats:
        """From standard normal values to these coordinates."""
        along = self._along(points)
        return self._moved(points, (along - self.means[:, None]) / self.sds[:, None] - along)

    def outward(self, points: Floats) -> Floats:
        return self._moved(points, (self.sds[:, None] - 1) * self._along(points) + self.means[:, None])

    def log_ratios(self, points: Floats) -> Floats:
        """At points in these coordinates: the log of the variables' own density over the standard normal."""
        along = self._along(points)
        return (
            np.log(self.sds).sum()
            + (along**2 - (self.sds[:, None] * along + self.means[:, None]) ** 2).sum(axis=0) / 2
        )

    def traced(self, point: Sequence[Value]) -> tuple[list[Value], Value]:
        """For the engine: `outward` and `log_ratios`."""
        moved, log_ratio = list(point), float(np.log(self.sds).sum())
        for direction, mean, sd in zip(
            self.directions.tolist(), self.means.tolist(), self.sds.tolist(), strict=True
        ):
            along = sum(factor * point[row] for factor, row in zip(direction, self.rows, strict=True))
            outer = sd * along + mean
            log_ratio = log_ratio + 0.5 * (along * along - outer * outer)
            for factor, row in zip(direction, self.rows, strict=True):
                moved[row] = factor * (outer - along) + moved[row]
        return moved, log_ratio

    def _along(self, points: Floats) -> Floats:
        return np.einsum("kj,jn->kn", self.directions, points[list(self.rows)])

    def _moved(self, points: Floats, steps: Floats) -> Floats:
        if not len(self):
            return points
        moved = points.copy()
        moved[list(self.rows)] += np.einsum("kj,kn->jn", self.directions, steps)
        return moved


def principal_axes(points: Floats) -> tuple[Floats, Floats]:
    """The variances of points, from the least, and the axis of each as a row."""
    deviations = points - points.mean(axis=1, keepdims=True)
    # einsum, since a BLAS may add in another order on another number of threads.
    variances, axes = np.linalg.eigh(np.einsum("in,jn->ij", deviations, deviations) / points.shape[1])
    return variances, axes.T
