"""Stand-ins for `Runner.tally` that record a run's tallies, or play them back.

A seeded run asks for the same tallies in the same order each time. So resuming, and merging plain samples,
just run the case again and answer from the record: the method itself makes the result, as in a plain run.
"""

import abc
import contextlib
import copy
import functools
import hashlib
import json
import time
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from relcore._base.errors import InputError
from relcore._base.files import write_atomically
from relcore._problem.evidence import FINDING
from relcore._program.job import SPLIT_UNIT, Job
from relcore._program.lowering import Mode
from relcore._program.piecewise import without_guide
from relcore._program.running import Runner, cut, ledger
from relcore._program.tally import Tally
from relcore.cli._console import say_warning
from relcore.cli._records import Entry, RunRecord

_STEP_SECONDS = 0.25
_LONGEST_UNSAVED_SECONDS = 30


class TallyLog(abc.ABC):
    def __init__(self, record: RunRecord) -> None:
        self.record = record
        self.asked = 0

    @abc.abstractmethod
    def __call__(self, runner: Runner, job: Job, start: int, stop: int) -> Tally: ...

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        token = ledger.set(self)
        try:
            yield
        finally:
            ledger.reset(token)

    def _next_entry(self) -> Entry | None:
        entries, self.asked = self.record.entries[self.asked : self.asked + 1], self.asked + 1
        return entries[0] if entries else None


class Recorder(TallyLog):
    """Runs the record's shard of each request, from where the record left off, saving to `checkpoint`."""

    def __init__(self, record: RunRecord, checkpoint: str | None) -> None:
        super().__init__(record)
        self.is_counting = self._is_unsaved = False
        self._checkpoint = checkpoint
        self._began = self._next_save = time.monotonic()

    def __call__(self, runner: Runner, job: Job, start: int, stop: int) -> Tally:
        record, mark = self.record, _mark(job, start, stop)
        low, high = (cut(start, stop, piece, record.shards) for piece in (record.shard - 1, record.shard))
        if (entry := self._next_entry()) is None or entry.job != mark or not _fits(entry, job):
            if entry is not None:
                say_warning(  # and not `warn`, since a resumed result must not differ by it
                    f"{self._checkpoint} holds samples that this run does not ask for, as after an upgrade "
                    "or a move to another kind of processor. They are dropped and drawn again."
                )
            record.entries[self.asked - 1 :] = [Entry(mark, low, low, job.new_tally())]
        self.is_counting = True
        tally = copy.deepcopy(self._complete(runner, job, high, low - start).tally)
        self.is_counting = False
        # The other shards' samples stand in as survivors. The result that comes of this is thrown away.
        tally.counts[-1] += stop - start - (high - low)
        return tally

    def _complete(self, runner: Runner, job: Job, stop: int, skipped: int) -> Entry:
        entries, place = self.record.entries, self.asked - 1
        size = _STEP_SECONDS * 1e8 / job.cost() if self._checkpoint else stop
        while (entry := entries[place]).stop < stop:
            end = min(stop, (entry.stop + int(size)) // SPLIT_UNIT * SPLIT_UNIT + SPLIT_UNIT)
            began = time.monotonic()
            report = functools.partial(_report, runner, skipped, stop)
            tally = job.tally(entry.stop, end, runner.threads, report)
            tally.add(entry.tally)
            # One assignment, so that Ctrl-C cannot leave the counts out of step with their range.
            entries[place] = Entry(entry.job, entry.start, end, tally)
            size = (end - entry.stop) * _STEP_SECONDS / max(time.monotonic() - began, _STEP_SECONDS / 8)
            if time.monotonic() >= self._next_save:
                self.save()
        return entry

    def save(self) -> None:
        # An empty checkpoint would only stand in the way of a case that failed and has been corrected.
        if self._checkpoint is None or not any(entry.stop > entry.start for entry in self.record.entries):
            return
        began = time.monotonic()
        try:
            write_atomically(self._checkpoint, json.dumps(self.record.to_dict()) + "\n")
        except InputError as error:  # a cluster's file system may be away for a moment, or full
            if not self._is_unsaved:
                say_warning(f"{error} The run goes on, and tries again at the next save.")
            self._is_unsaved = True
        else:
            self._is_unsaved = False
        now = time.monotonic()
        # A kill costs at most a tenth of the time spent, and saving at most a twentieth.
        self._next_save = now + max(
            min((now - self._began) / 10, _LONGEST_UNSAVED_SECONDS), 20 * (now - began)
        )


class Player(TallyLog):
    """Answers from a whole record of plain samples, and draws nothing.

    The record's case fixes its jobs. Their marks are not compared, as they may differ between processors.
    """

    def __call__(self, runner: Runner, job: Job, start: int, stop: int) -> Tally:
        entry = self._next_entry()
        if entry is None or entry.tally.samples != stop - start or not _fits(entry, job):
            self.refuse()
        return entry.tally

    def refuse(self) -> NoReturn:
        raise InputError(
            "The parts do not hold the samples that their case asks for here. Merge them with relcore "
            f"{self.record.versions['relcore']}, or run the shards again."
        )


def _fits(entry: Entry, job: Job) -> bool:
    """Whether its tally is of this job's kind."""
    own = entry.tally
    return own.shape == job.new_tally().shape and (
        own.sums is None or not own.sums.any() or own.is_summed == (job.program.mode == Mode.SUMS)
    )


def _report(runner: Runner, skipped: int, stop: int, reached: int) -> None:
    if runner.progress is not None:
        runner.progress(reached - skipped, stop - skipped)


def _mark(job: Job, start: int, stop: int) -> str:
    """Tells one request from another. In single precision, since machines differ in the last digits."""
    digest = hashlib.sha256(f"{job.seed} {start} {stop} {job.new_tally().sums is None}".encode())
    with np.errstate(all="ignore"):
        for name, value in (("t", job.ages), *sorted(job.parameters.items())):
            if not name.startswith(FINDING):  # released marks leave these out, and the case fixes them
                digest.update(name.encode() + without_guide(value).astype("<f4").tobytes())
    return digest.hexdigest()[:32]
