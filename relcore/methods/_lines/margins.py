"""The margins of problems of one structure, at points and along lines of standard normal space."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.types import Floats, Integers, Value
from relcore._kernels import kernels
from relcore._problem.formulation import Formulation
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.rows import Rows
from relcore._program.traced import input_row
from relcore.methods._search.surfaces import Surfaces

STRETCHES = 32


@dataclass(frozen=True)
class Margins:
    """Points are by variable, row and point. Without a hint, failure by an age takes every age before it."""

    in_turn: Rows  # takes the ages one after another
    surfaces: Surfaces  # each point brings its age
    ages: Floats
    dimension: int
    steps: bool
    remembers: bool

    @classmethod
    def of(
        cls, formulation: Formulation, parameters: Sequence[Mapping[str, Value]], ages: Floats, threads: int
    ) -> "Margins":
        def values() -> dict[str, Value]:
            return formulation.values({name: input_row(row) for row, name in enumerate(formulation.names)})

        steps, dimension = formulation.uses_time and not formulation.monotone, len(formulation.names)
        margin = formulation.margin_in_turn if steps else formulation.margin
        program = formulation.program("lines", lambda: ProgramSpec(Mode.VALUES, [margin(values())]))
        in_turn = Rows.of(program, parameters, formulation.forgiving, threads)
        return cls(
            in_turn,
            Surfaces.of(formulation, parameters, threads),
            ages,
            dimension,
            steps,
            formulation.remembers,
        )

    def __len__(self) -> int:
        return len(self.in_turn)

    def __getitem__(self, rows: Integers) -> "Margins":
        return replace(self, in_turn=self.in_turn[rows], surfaces=self.surfaces[rows])

    @property
    def has_many_steps(self) -> bool:
        return self.steps and len(self.ages) > 5 * STRETCHES

    def on(self, threads: int) -> "Margins":
        return replace(self, in_turn=replace(self.in_turn, threads=threads))

    def cost(self, age: float) -> float:
        """Rough nanoseconds for one point of a line, at the age with this index."""
        program = self.in_turn.job.program
        return 8 + 2 * self.dimension + program.cost + program.cost_per_age * (age + 1 if self.steps else 1)

    def by_age(self, points: Floats, ages: Floats) -> Floats:
        """By row, age and point, for points that all rows share."""
        margins = np.empty((len(self), len(ages), points.shape[1]))
        self.in_turn.run(kernels.margins_by_row, ages, np.repeat(points[:, None], len(self), 1), margins)
        return margins

    def have_failed(self, points: Floats, at: Integers) -> np.ndarray:
        """The same points, by the ages with these indices."""
        if not self.steps:
            return self.by_age(points, self.ages[at]) <= 0
        return np.logical_or.accumulate(self.by_age(points, self.ages[: at[-1] + 1]) <= 0, axis=1)[:, at]

    def scores(
        self,
        at: Integers,
        designs: Floats,
        order: Integers | None,
        lines: tuple[Floats, Floats],
        *,
        tolerance: float,
        spacing: float = 0.0,
    ) -> tuple[Floats, Floats]:
        """By row, age and line, the probability of failure; and by row and age, two doubtful sums.

        `lines` are their offsets and weights. pyx/lines.pxi explains the rest.
        """
        size = len(lines[1])
        scores = np.empty((len(self), len(at), size))
        doubtful = np.zeros((len(self), len(at), -(-size // self.in_turn.job.program.block), 2))
        self.in_turn.run(
            kernels.line_scores, self.ages, at, designs, order, *lines, tolerance, spacing, self.steps,
            scores, doubtful,
        )  # fmt: skip
        return scores, doubtful.cumsum(axis=2)[:, :, -1]

    def scores_in_stretches(
        self, at: Integers, designs: Floats, order: Integers, lines: tuple[Floats, Floats], **options: Any
    ) -> tuple[Floats, Floats]:
        """`scores` at every age, in a time that grows in step with the ages and not as their square.

        Lines keep one direction through a stretch of ages, and step through the earlier ages only for its
        first. A line that crosses once has then failed as far as it does at its worst age. Where a line
        crosses more often, or a system `remembers`, this is a lower bound.
        """
        starts = np.geomspace(1, len(at), STRETCHES // 2), np.linspace(0, len(at), STRETCHES // 2)
        at_one_age, parts = replace(self, steps=False), []
        for low, high in itertools.pairwise(np.union1d(*(each.round().astype(int) for each in starts))):
            own = designs[:, low:high].copy()
            own[..., 2:] = own[:, -1:, 2:]
            first = self.scores(at[low : low + 1], own[:, :1].copy(), order, lines, **options)
            later = at_one_age.scores(at[low:high], own, order, lines, **options)
            parts.append(
                [np.maximum(a, np.maximum.accumulate(b, axis=1)) for a, b in zip(first, later, strict=True)]
            )
        scores, doubtful = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        return scores, doubtful
