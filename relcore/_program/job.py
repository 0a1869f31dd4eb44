"""A program with its numbers, seed and ages: all that is needed to run any range of samples, anywhere."""

import copy
import functools
import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError, nan_error
from relcore._base.types import Floats, Value
from relcore._kernels import kernels
from relcore._program.bounds import FIRST_AGE, LAST_AGE
from relcore._program.graph import Step
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.tally import Tally

# The number of the mapping from (seed, variable, sample, period) to values. docs/randomness.md fixes it.
STREAM_VERSION = 1
# Splitting a run at multiples of this changes no bit of its tally.
SPLIT_UNIT = kernels.SIZES["sum_group"]

Seed = int | tuple[int | str, ...]  # a tuple names a separate stream that derives from a seed
BatchFunction = Callable[[list[Any], int], Floats]

UNCONVERGED = (
    "The transport solver did not converge for some samples. Give the model "
    'resolution="fine", or keep its inputs in range with rc.Truncated.'
)

BATCH_SECONDS = 0.05  # between chances for Ctrl-C and progress
_SHORTEST_SHARED = 100_000  # rough nanoseconds
_LARGEST_BATCH = 2**28
_FAULT_CENSUS = 2**20  # samples over which NaN is counted before the run stops
_NO_AGES = np.zeros(1)
_ENDS = {FIRST_AGE: 0, LAST_AGE: -1}
_FEWEST_SCREENED_AGES = 8


@functools.lru_cache(maxsize=4096)
def stream_key(seed: Seed, stream: str) -> int:
    digest = hashlib.blake2b(f"{seed}/{stream}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


class Nested(ABC):
    """A call that runs the engine itself, and so can use the run's threads."""

    @abstractmethod
    def cost(self) -> int:
        """Rough nanoseconds a sample."""

    @abstractmethod
    def started(self, threads: int) -> BatchFunction: ...


class Job:
    watch: np.ndarray | None = None  # one int32, in which a profiler can see the operation at hand

    def __init__(
        self,
        program: Program,
        parameters: Mapping[str, Value],
        *,
        ages: Floats | None = None,
        seed: Seed = 0,
        functions: Mapping[str, BatchFunction | Nested] | None = None,
    ) -> None:
        """`parameters` gives each symbol its number or table, and `functions` each call its function."""
        self.program, self.parameters, self.seed = program, parameters, seed
        self.functions = functions or {}
        self.ages = _NO_AGES if ages is None else np.ascontiguousarray(ages, dtype=float)
        self._keys = np.array([stream_key(seed, stream) for stream in program.streams], dtype=np.uint64)
        numbers: list[float] = []
        tables: list[Floats] = []
        for op, detail, _ in program.leaves:
            if op == "constant":
                numbers.append(float.fromhex(detail))
                continue
            if detail in _ENDS:
                numbers.append(self.ages[_ENDS[detail]])
                continue
            value = parameters[detail] if op == "symbol" else np.frombuffer(detail, dtype="<f8")
            if isinstance(value, np.ndarray) and value.ndim:
                numbers.append(sum(table.size for table in tables))
                tables.append(value.ravel())
            else:
                numbers.append(value)
        self._numbers = np.array(numbers, dtype=float)
        self._tables = np.concatenate(tables, dtype=float) if tables else None
        visits = len(self.ages).bit_length() if program.mode == Mode.BISECTION else len(self.ages)
        self._own_cost = 1 + program.cost + program.cost_per_age * visits
        self.most_suspects = 0.0  # the share of a block; it changes the speed and nothing else
        if program.can_screen and len(self.ages) >= _FEWEST_SCREENED_AGES:
            self.most_suspects = 0.5 * (1 - program.cost / self.cost())

    def with_table(self, name: str, table: Floats, seed: Seed) -> "Job":
        """The same with another seed, and another table of the same size. It is quicker than a new job."""
        assert self._tables is not None
        other = copy.copy(self)
        other.parameters, other.seed, other._tables = (
            {**self.parameters, name: table},
            seed,
            self._tables.copy(),
        )
        other._keys = np.array([stream_key(seed, stream) for stream in self.program.streams], dtype=np.uint64)
        start = int(self._numbers[self.program.leaves.index(Step("symbol", name, ()))])
        other._tables[start : start + table.size] = table.ravel()
        return other

    def cost(self) -> int:
        """Rough nanoseconds a sample."""
        cost = self._own_cost
        for each in self.functions.values():
            cost += each.cost() if isinstance(each, Nested) else 0
        return cost

    def caller(self, threads: int) -> "_Caller | None":
        """What answers the program's calls during one run of the engine."""
        if not self.program.calls:
            return None
        functions = (self.functions[name] for name in self.program.calls)
        return _Caller([each.started(threads) if isinstance(each, Nested) else each for each in functions])

    def new_tally(self) -> Tally:
        return Tally.empty(len(self.ages), with_sums=self.program.weighted or self.program.mode == Mode.SUMS)

    def tally(
        self, start: int, stop: int, threads: int = 0, on_batch: Callable[[int], object] | None = None
    ) -> Tally:
        """Add up samples `start` to `stop`. `on_batch` is told each sample reached."""
        tally = self.new_tally()
        self._count(start, stop, threads, tally, None, None, on_batch)
        return tally

    def first_failures(self, start: int, stop: int, threads: int = 0, *, inputs: Floats | None = None) -> Any:
        """For each sample, the index of the first age at which it has failed; len(ages) if there is none."""
        indices = np.empty(stop - start)
        self._count(start, stop, threads, self.new_tally(), _rows(inputs, stop), indices, None)
        return indices.astype(np.intp)

    def values(self, start: int, stop: int, threads: int = 0, *, inputs: Floats | None = None) -> Floats:
        """A VALUES program's outputs, by output, age and sample. NaN is left for the caller to judge.

        `inputs` has a row for each `input_row`, and a column for each sample from 0 to `stop`.
        """
        inputs = _rows(inputs, stop)
        values = np.empty((len(self.program.outputs), len(self.ages), stop - start))
        if 0 < (stop - start) * self._own_cost < BATCH_SECONDS * 1e8 and not self.program.calls:
            self._run(start, stop, threads, inputs, values, 0, None)
            return values
        for low, high in self._batches(start, stop, threads):
            self._run(low, high, threads, inputs, values, low - start, None)
        return values

    def _count(
        self,
        start: int,
        stop: int,
        threads: int,
        tally: Tally,
        inputs: Floats | None,
        indices: Floats | None,
        on_batch: Callable[[int], object] | None,
    ) -> None:
        faults, first_fault, reached = 0, stop, start
        census = _FAULT_CENSUS if not self.program.calls else self.program.block
        for low, reached in self._batches(start, stop, threads):
            found, first = self._run(low, reached, threads, inputs, indices, low - start, tally)
            faults, first_fault = faults + found, min(first_fault, first if found else stop)
            if tally.sums is not None:
                kernels.carry(tally.sums)
            if faults and reached - start >= census:
                break
            if on_batch is not None:
                on_batch(reached)
        if faults:
            example = self._describe(first_fault, inputs)
            raise nan_error(f"in {faults:,} of {reached - start:,} samples, such as {example}")

    def _batches(self, start: int, stop: int, threads: int) -> Iterator[tuple[int, int]]:
        """How they fall never changes a result."""
        block = self.program.block
        least = block if self.program.calls else block * kernels.thread_count(threads)
        return batches(start, stop, BATCH_SECONDS * 1e8 / self.cost(), block, least)

    def _run(
        self,
        start: int,
        stop: int,
        threads: int,
        inputs: Floats | None,
        values: Floats | None,
        offset: int,
        tally: Tally | None,
    ) -> tuple[int, int]:
        caller = self.caller(threads)
        counts, sums = (None, None) if tally is None else (tally.counts, tally.sums)
        # Users' functions need not be thread-safe, and a short run is over before other threads wake.
        threads = 1 if caller or (stop - start) * self.cost() < _SHORTEST_SHARED else threads
        faults, first_fault, unconverged = kernels.run(
            self.program, self._numbers, self._keys, self._tables, caller, self.ages,
            start, stop, threads, inputs, values, offset, counts, sums, self.most_suspects, self.watch,
        )  # fmt: skip
        if unconverged:
            raise ConvergenceError(UNCONVERGED)
        return faults, first_fault

    def _describe(self, sample: int, inputs: Floats | None) -> str:
        program = lowered(ProgramSpec(Mode.VALUES, self.program.witness({})))
        job = Job(program, self.parameters, ages=self.ages, seed=self.seed, functions=self.functions)
        values = job.values(sample, sample + 1, inputs=inputs)[:, :, 0]
        age = int(np.argmax(np.isnan(values[0])))
        return self.example(self.ages[age], values[1:, age]) or f"sample {sample}"

    def example(self, age: float, shown: Floats) -> str:
        """A point at which the program gave NaN, in words."""
        parts = [f"t = {age:g}"] * self.program.witness.uses_time
        parts += [f"{name} = {value:.6g}" for name, value in zip(self.program.shown, shown, strict=True)]
        return ", ".join(parts)


def batches(start: int, stop: int, size: float, unit: int, least: int) -> Iterator[tuple[int, int]]:
    """Ranges that take a blink each, for Ctrl-C's sake. `size` is the first guess. Each ends on a unit."""
    while start < stop:
        end, began = min(stop, (start + max(least, int(size))) // unit * unit), time.perf_counter()
        yield start, end
        pace = BATCH_SECONDS / max(time.perf_counter() - began, BATCH_SECONDS / 8)
        start, size = end, min((end - start) * pace, _LARGEST_BATCH)


def _rows(inputs: Floats | None, stop: int) -> Floats | None:
    if inputs is None:
        return None
    if inputs.ndim != 2 or inputs.shape[1] < stop:
        raise ValueError(f"inputs of shape {inputs.shape} do not cover {stop} samples")
    return np.ascontiguousarray(inputs, dtype=float)


class _Caller:
    """Runs Python functions for the engine, which leaves any exception in `error`."""

    def __init__(self, functions: list[BatchFunction]) -> None:
        self.functions = functions
        self.error: BaseException | None = None

    def __call__(self, index: int, arguments: list[Any], size: int) -> Floats:
        values = np.empty(size)
        values[:] = self.functions[index](arguments, size)
        return values
