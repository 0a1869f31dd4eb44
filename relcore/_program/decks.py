"""A program that runs on every cell of a deck, with random fields as its input rows (see pyx/decks.pxi)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relcore._base.errors import ConvergenceError, ModelError, nan_error
from relcore._base.types import Floats, Integers, Value
from relcore._kernels import kernels
from relcore._program.job import BATCH_SECONDS, UNCONVERGED, BatchFunction, Job, Nested, batches
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered

_NOISE_COST = 4  # rough nanoseconds a knot
_MOST_WITNESSES = 2**22  # values looked through to describe a NaN


class Smoothing(NamedTuple):
    """Along one direction, cell i is `weights[i]` times the white noise at the knots from `starts[i]` on."""

    knots: int
    starts: np.ndarray
    weights: Floats


class CellJob:
    """Each deck is one row of numbers: the keys of its fields, and then the values of the symbols `own`.

    A deck's cells lie across and then along, and depend on nothing but its row.
    """

    def __init__(
        self,
        program: Program,
        parameters: Mapping[str, Value],
        *,
        ages: Floats,
        functions: Mapping[str, BatchFunction | Nested],
        fields: Sequence[tuple[Smoothing, Smoothing]],
        own: Sequence[str],
        cells: int,
    ) -> None:
        self.job = Job(program, {**parameters, **dict.fromkeys(own, 0.0)}, ages=ages, functions=functions)
        self.fields, self.own, self.cells = fields, own, cells
        places = {detail: place for place, (op, detail, _) in enumerate(program.leaves) if op == "symbol"}
        self._columns = [len(fields) + k for k, name in enumerate(own) if name in places]
        self._registers = np.array([-2 - places[name] for name in own if name in places], dtype=np.int32)

    def cost(self) -> int:
        """Rough nanoseconds a deck."""
        noise = sum(along.knots * across.knots for along, across in self.fields)
        return self.cells * (self.job.cost() + len(self.fields)) + _NOISE_COST * noise

    def failed(self, decks: Floats, threads: int = 0) -> Integers:
        """By deck and age, the cells that have failed."""
        counts = np.zeros((len(decks), len(self.job.ages) + 2), dtype=np.int64)
        for batch in self._batches(len(decks), threads):
            self._run(decks[batch], threads, counts[batch], None)
            if counts[batch, -1].any():
                raise self._fault(decks[batch], counts[batch, -1])
        return counts[:, :-2].cumsum(axis=1)

    def values(self, decks: Floats, threads: int = 0) -> Floats:
        """By output, age, deck and cell. A program that seeks failures gives just the first age's index."""
        program, ages = self.job.program, len(self.job.ages)
        rows = (len(program.outputs), ages) if program.mode == Mode.VALUES else (1, 1)
        values = np.empty((*rows, len(decks), self.cells))
        for batch in self._batches(len(decks), threads):
            part = np.full((*rows, len(decks[batch]), self.cells), np.nan)
            self._run(decks[batch], threads, np.zeros((len(decks[batch]), ages + 2), dtype=np.int64), part)
            values[:, :, batch] = part
        return values

    def _batches(self, count: int, threads: int) -> Iterator[slice]:
        team = kernels.thread_count(threads)
        return (slice(*ends) for ends in batches(0, count, BATCH_SECONDS * 1e9 / self.cost(), team, team))

    def _run(self, decks: Floats, threads: int, counts: Integers, values: Floats | None) -> None:
        job, caller = self.job, self.job.caller(1)
        unconverged = kernels.run_decks(
            job.program, job._numbers, job._tables, caller, job.ages,
            [smoothing for pair in self.fields for smoothing in pair], self.cells,
            np.ascontiguousarray(decks[:, : len(self.fields)]), np.ascontiguousarray(decks[:, self._columns]),
            self._registers, 1 if caller else threads, counts, values,
        )  # fmt: skip
        if unconverged:
            raise ConvergenceError(UNCONVERGED)

    def _fault(self, decks: Floats, faults: Integers) -> ModelError:
        job, deck = self.job, int(np.argmax(faults > 0))
        program = lowered(ProgramSpec(Mode.VALUES, job.program.witness({})))
        step = -(-len(program.outputs) * len(job.ages) * self.cells // _MOST_WITNESSES)
        ages = job.ages[::-step][::-1]
        witness = CellJob(
            program, job.parameters, ages=ages, functions=job.functions,
            fields=self.fields, own=self.own, cells=self.cells,
        )  # fmt: skip
        values, example = witness.values(decks[[deck]])[:, :, 0], ""
        for age, cell in np.argwhere(np.isnan(values[0]))[:1]:
            example = f", such as {job.example(ages[age], values[1:, age, cell])}"
        return nan_error(f"in {faults[deck]:,} of a deck's {self.cells:,} cells{example}")
