"""The lines and the probes of a seed, which every row shares, and how hard the lines are checked."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore.methods._common.sobol import sobol_normals
from relcore.methods._lines.margins import Margins

SCAN_LENGTH = 14  # standard deviations, about
_PROBE_SCALES, _FURTHEST_PROBE = (2.0, 3.0, 4.0, 4.5), 7.5
_PROBING_WORK = 1.2e7  # rough nanoseconds, where probes are cheap


@dataclass(frozen=True)
class CheckEffort:
    replicates: int
    gaps: int  # between the ages that are first worked out
    probes: int  # far points that look for other failures
    rounds: int  # of following such a point to its plane
    scanned: int  # lines that are scanned for further crossings
    spacing: float  # of a scan, in standard deviations
    followed: int  # lines that are worked out at every age, as a check on the interpolation


THOROUGH = CheckEffort(replicates=32, gaps=16, probes=2048, rounds=6, scanned=256, spacing=0.25, followed=16)
# For each row of a batch: with a user's function or a system, and with one smooth built-in model.
MODERATE = CheckEffort(replicates=32, gaps=8, probes=256, rounds=3, scanned=64, spacing=0.6, followed=8)
LIGHT = CheckEffort(replicates=32, gaps=8, probes=32, rounds=2, scanned=32, spacing=1.5, followed=0)


class LinePoints:
    def __init__(self, dimension: int, seed: int, effort: CheckEffort) -> None:
        self.dimension, self.seed, self.effort = dimension, seed, effort
        # Lines that spread a little wider than the variables weigh nothing far out, where scores go wild.
        self.spread = 1 + 1 / (dimension + 1)
        self.lines = functools.lru_cache(maxsize=16)(self._lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return LinePoints, (self.dimension, self.seed, self.effort)

    @functools.cached_property
    def probes(self) -> Floats:
        count, axes = self.effort.probes, _FURTHEST_PROBE * np.eye(self.dimension)
        normals = sobol_normals(self.dimension, 1, 0, count, (self.seed, "probes"))[:, 0]
        normals *= np.repeat(_PROBE_SCALES, count // len(_PROBE_SCALES))
        return np.hstack([normals.clip(-_FURTHEST_PROBE, _FURTHEST_PROBE), axes, -axes])

    @classmethod
    def thorough(cls, margins: Margins, seed: int) -> "LinePoints":
        """For one problem, with more probes the cheaper that they are."""
        ages = len(margins.ages)
        cost = margins.cost(ages - 1) + (10 + 5 * margins.dimension) * (1 + min(ages, THOROUGH.gaps // 2))
        probes = max(2 ** int(math.log2(_PROBING_WORK / cost + 1)), THOROUGH.probes)
        return cls(margins.dimension, seed, replace(THOROUGH, probes=probes))

    def _lines(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Offsets and weights, one replicate after another."""
        replicates, across = self.effort.replicates, self.dimension - 1
        offsets = np.zeros((self.dimension, stop - start))
        if across:
            seed = (self.seed, "lines")
            normals = sobol_normals(across, replicates, start // replicates, stop // replicates, seed)
            offsets[1:] = self.spread * normals.reshape(across, -1)
        squares = np.square(offsets).sum(axis=0)
        return offsets, self.spread**across * np.exp((self.spread**-2 - 1) / 2 * squares)
