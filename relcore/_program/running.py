"""Where a job's samples run: on this process's threads, as tasks on an executor, or through a log."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_threads
from relcore._base.errors import InputError
from relcore._base.types import Floats, Progress
from relcore._program.job import SPLIT_UNIT, Job
from relcore._program.tally import Tally
from relcore._program.tally_log import NO_LOG, Answer, TallyLog
from relcore._program.workers import checked_executor, spread

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Tasks take about a second each. A short run is cut finer, so that it still keeps a few workers busy.
_TASK_NANOSECONDS = 1e9
_SHORTEST_TASK_NANOSECONDS = 1e7
_SHORT_RUN_TASKS = 32
_MOST_TASKS = 4096


@dataclass(frozen=True)
class Runner:
    """The `threads=`, `progress=` and `executor=` of a sampling method, checked."""

    threads: int
    progress: Progress | None
    executor: "Executor | None"
    log: TallyLog = NO_LOG

    @classmethod
    def of(
        cls, threads: int | None, progress: Progress | None, executor: "Executor | None" = None
    ) -> "Runner":
        if progress is not None and not callable(progress):
            raise InputError(
                "progress must be a function, which is called with (samples done, samples planned)."
            )
        log = executor if isinstance(executor, TallyLog) else NO_LOG
        return cls(checked_threads(threads), progress, checked_executor(executor), log)

    def tally(self, job: Job, start: int, stop: int, *, shared: bool = False) -> Tally:
        """Add up samples `start` to `stop`, with the same bits wherever they run. See `TallyLog`."""
        if self.executor is None:
            return self.log.tally(job, start, stop, self.threads, self.progress, shared=shared)
        edges = _task_edges(job, start, stop)
        total, calls = job.new_tally(), ((job, *each, self.threads) for each in itertools.pairwise(edges))
        with spread(self.executor, _task, calls) as tallies:
            for reached, tally in zip(edges[1:], tallies, strict=True):
                total.add(tally)
                self.report(reached, stop)
        return total

    def each(
        self, function: Callable[[int, int, int], Answer], edges: Sequence[int], mark: str, *, shared: bool
    ) -> Iterator[Answer]:
        """`function(start, stop, threads)` between each pair of edges, in order. A shard gives only its own.

        The edges must depend on the problem alone. Then sums of floats have the same bits wherever they run.
        """
        pieces = self.log.pieces(f"{mark} {edges[0]} {edges[-1]} {len(edges)}", len(edges) - 1, shared=shared)
        calls = (
            (function, edges[k], edges[k + 1], self.threads, self.executor is not None) for k in pieces.wanted
        )
        with spread(self.executor, _piece, calls) as answers:
            for number in sorted([*pieces.wanted, *pieces.saved]):
                answer = pieces.saved.get(number) or next(answers)
                if number not in pieces.saved:
                    pieces.keep([number], {number: answer}.__getitem__)
                yield answer
                self.report(edges[number + 1], edges[-1])

    def by_sample(
        self, run: Callable[..., Any], job: Job, start: int, stop: int, inputs: Floats | None = None
    ) -> Any:
        """`Job.values` or `Job.first_failures`, wherever the samples run. It reports no progress."""
        if self.executor is None:
            return run(job, start, stop, self.threads, inputs=inputs)
        calls = (
            (run, job, low, high, self.threads, None if inputs is None else inputs[:, low:high])
            for low, high in itertools.pairwise(_task_edges(job, start, stop))
        )
        with spread(self.executor, _by_sample, calls) as parts:
            return np.concatenate(list(parts), axis=-1)

    def report(self, done: int, planned: int) -> None:
        if self.progress is not None:
            self.progress(done, planned)


def cut(start: int, stop: int, piece: int, pieces: int, unit: int = SPLIT_UNIT) -> int:
    """Where the first `piece` of so many near-equal pieces end, at a place that changes no bit."""
    return stop if piece == pieces else max(start, (start + (stop - start) * piece // pieces) // unit * unit)


def edges_of(
    start: int, stop: int, cost: float, *, calls: bool, unit: int = 1, most: int = _MOST_TASKS
) -> list[int]:
    """Where to cut samples of this cost into tasks. One that `calls` a Python function may take minutes."""
    nanoseconds = (stop - start) * cost
    few = _SHORT_RUN_TASKS if calls else round(nanoseconds / _SHORTEST_TASK_NANOSECONDS)
    tasks = min(max(round(nanoseconds / _TASK_NANOSECONDS), min(few, _SHORT_RUN_TASKS), 1), most)
    return sorted({cut(start, stop, task, tasks, unit) for task in range(tasks + 1)})


def _task_edges(job: Job, start: int, stop: int) -> list[int]:
    calls = bool(job.program.calls)
    unit = 1 if calls and job.new_tally().sums is None else SPLIT_UNIT  # bare counts can be split anywhere
    return edges_of(start, stop, job.cost(), calls=calls, unit=unit)


def _task(job: Job, start: int, stop: int, threads: int) -> Tally:
    return job.tally(start, stop, _on_worker(threads))


def _piece(function: Callable[..., Answer], start: int, stop: int, threads: int, is_sent: bool) -> Answer:
    return function(start, stop, _on_worker(threads) if is_sent else threads)


def _by_sample(
    run: Callable[..., Any], job: Job, start: int, stop: int, threads: int, own: Floats | None
) -> Any:
    inputs = None if own is None else np.pad(own, [(0, 0), (start, 0)])
    return run(job, start, stop, _on_worker(threads), inputs=inputs)


def _on_worker(threads: int) -> int:
    # Workers usually fill the cores already, so each takes one thread unless it is told otherwise.
    return threads or (0 if os.environ.get("OMP_NUM_THREADS") else 1)
