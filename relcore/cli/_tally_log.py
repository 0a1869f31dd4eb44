"""The logs that record a run's tallies and rows, or play them back.

A seeded run asks for the same tallies in the same order each time. So resuming, and merging plain samples,
just run the case again and answer from the record: the method itself makes the result, as in a plain run.
"""

import contextlib
import copy
import dataclasses
import functools
import hashlib
import json
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np

from relcore._base.errors import InputError
from relcore._base.files import write_atomically
from relcore._base.types import Progress
from relcore._problem.evidence import FINDING
from relcore._program.job import SPLIT_UNIT, Job
from relcore._program.lowering import Mode
from relcore._program.piecewise import without_guide
from relcore._program.running import cut
from relcore._program.tally import Tally
from relcore._program.tally_log import Answer, Group, Pieces, TallyLog
from relcore.cli._console import say_warning
from relcore.cli._records import PART, Entry, PiecesEntry, RunRecord

_STEP_SECONDS = 0.25
_LONGEST_UNSAVED_SECONDS = 30
Kept = TypeVar("Kept", Entry, PiecesEntry)


class Recorder(TallyLog):
    """Goes on from where the record left off, saving to `checkpoint`. A part keeps only its own share."""

    def __init__(self, record: RunRecord, checkpoint: str | None, *, is_part: bool) -> None:
        self.record, self.is_part, self._checkpoint = record, is_part, checkpoint
        self._tallies_asked = self._pieces_asked = 0
        self._settled: dict[str, Any] = {}
        self._is_unsaved = self._may_append = False
        self._began = self._next_save = time.monotonic()

    @property
    def was_asked(self) -> bool:
        return bool(self._tallies_asked or self._pieces_asked)

    def tally(
        self, job: Job, start: int, stop: int, threads: int, progress: Progress | None, *, shared: bool
    ) -> Tally:
        if self.is_part and not shared:
            return super().tally(job, start, stop, threads, progress, shared=shared)
        record, mark, place = self.record, _mark(job, start, stop), self._tallies_asked
        entries, self._tallies_asked = record.entries, place + 1
        low, high = (cut(start, stop, piece, record.shards) for piece in (record.shard - 1, record.shard))
        if place == len(entries) or entries[place].job != mark or not _fits(entries[place], job):
            self._drop(entries, place)
            entries.append(Entry(mark, low, low, job.new_tally()))
        size = _STEP_SECONDS * 1e8 / job.cost() if self._checkpoint else high
        report = functools.partial(_report, progress, low - start, high)
        while (entry := entries[place]).stop < high:
            end = min(high, (entry.stop + int(size)) // SPLIT_UNIT * SPLIT_UNIT + SPLIT_UNIT)
            began = time.monotonic()
            tally = job.tally(entry.stop, end, threads, report)
            tally.add(entry.tally)
            # One assignment, so that Ctrl-C cannot leave the counts out of step with their range.
            entries[place] = Entry(mark, entry.start, end, tally)
            size = (end - entry.stop) * _STEP_SECONDS / max(time.monotonic() - began, _STEP_SECONDS / 8)
            self._save_if_due()
        return copy.deepcopy(entry.tally)

    def pieces(self, mark: str, count: int, *, shared: bool) -> Pieces:
        if self.is_part and not shared:
            return super().pieces(mark, count, shared=shared)
        record, place = self.record, self._pieces_asked
        entries, self._pieces_asked = record.pieces, place + 1
        if place == len(entries) or (entries[place].job, entries[place].count) != (mark, count):
            self._drop(entries, place)
            entries.append(PiecesEntry(mark, count, {}))

        def keep(numbers: Sequence[int], answer_of: Callable[[int], Answer]) -> None:
            finished = PiecesEntry.of(mark, count, {number: answer_of(number) for number in numbers})
            entries[place].answers |= finished.answers
            self._append(finished.line(place))
            self._save_if_due()

        # In turn, since the hard rows of a table often lie together.
        own, saved = range(record.shard - 1, count, record.shards), entries[place].saved()
        return Pieces([number for number in own if number not in saved], saved, keep)

    def keep_layout(self, layout: dict[str, Any], pilot: Tally | None) -> None:
        self._settled = {"layout": layout, "pilot": pilot and Entry("pilot", 0, pilot.samples, pilot)}

    def part(self) -> RunRecord:
        entries, pieces = self.record.entries[: self._tallies_asked], self.record.pieces[: self._pieces_asked]
        return dataclasses.replace(self.record, kind=PART, entries=entries, pieces=pieces, **self._settled)

    def _drop(self, entries: list[Any], place: int) -> None:
        if entries[place:]:
            say_warning(  # and not `warn`, since a resumed result must not differ by it
                f"{self._checkpoint} holds samples that this run does not ask for, as after an upgrade "
                "or a move to another kind of processor. They are dropped and drawn again."
            )
            self._may_append = False
        del entries[place:]

    def _append(self, line: bytes) -> None:
        """So that a kill loses no finished piece, however long the whole file takes to save."""
        if self._checkpoint is not None and self._may_append:
            with (
                contextlib.suppress(OSError),
                open(self._checkpoint, "r+b") as file,
            ):  # `save` says what is wrong
                file.seek(0, os.SEEK_END)
                file.write(line)
        elif not self._is_unsaved:
            self.save()

    def _save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        # An empty checkpoint would only stand in the way of a case that failed and has been corrected.
        if self._checkpoint is None or not self.record.holdings():
            return
        began = time.monotonic()
        try:
            write_atomically(self._checkpoint, json.dumps(self.record.to_dict()) + "\n")
        except InputError as error:  # a cluster's file system may be away for a moment, or full
            if not self._is_unsaved:
                say_warning(f"{error} The run goes on, and tries again at the next save.")
            self._is_unsaved = True
        else:
            self._is_unsaved, self._may_append = False, True
        now = time.monotonic()
        # A kill costs at most a tenth of the time spent, and saving at most a twentieth.
        self._next_save = now + max(
            min((now - self._began) / 10, _LONGEST_UNSAVED_SECONDS), 20 * (now - began)
        )


class Player(TallyLog):
    """Answers for the shared work from the sums of the parts, which come in groups that drew alike.

    The record's case fixes its jobs. Their marks are not compared, as they may differ between processors.
    """

    def __init__(self, groups: list[RunRecord]) -> None:
        self._groups, self._entries, self._pieces = groups, list(groups[0].entries), list(groups[0].pieces)

    def tally(
        self, job: Job, start: int, stop: int, threads: int, progress: Progress | None, *, shared: bool
    ) -> Tally:
        if not shared:
            return super().tally(job, start, stop, threads, progress, shared=shared)
        entry = self._next(self._entries)
        if entry.tally.samples != stop - start or not _fits(entry, job):
            self._refuse()
        return entry.tally

    def pieces(self, mark: str, count: int, *, shared: bool) -> Pieces:
        fresh = super().pieces(mark, count, shared=shared)
        if not shared:
            return fresh
        entry = self._next(self._pieces)
        if entry.job != mark or len(entry.answers) != count:
            self._refuse()
        return dataclasses.replace(fresh, wanted=(), saved=entry.saved())

    def groups(self) -> list[Group]:
        for each in self._groups:
            if each.pilot is not None:
                each.entries[-1].tally.add(each.pilot.tally)
                each.pilot = None
        self._entries.clear()
        return [Group(each.layout, [entry.tally for entry in each.entries]) for each in self._groups]

    def refuse_what_is_left(self) -> None:
        if self._entries or self._pieces:
            self._refuse()

    def _next(self, entries: list[Kept]) -> Kept:
        if not entries or len(self._groups) > 1:
            self._refuse()
        return entries.pop(0)

    def _refuse(self) -> NoReturn:
        raise InputError(
            "The parts do not hold the samples that their case asks for here. Merge them with relcore "
            f"{self._groups[0].versions['relcore']} on the kind of machine that ran them, or run the "
            "shards again."
        )


def _fits(entry: Entry, job: Job) -> bool:
    """Whether its tally is of this job's kind."""
    own, program = entry.tally, job.program
    if own.shape != job.new_tally().shape:
        return False
    if program.mode == Mode.SUMS:  # which counts no failures; with one output it has no survivors' sums
        return own.is_summed if len(program.outputs) == 1 else not own.counts[:-1].any()
    return own.sums is None or not own.sums.any() or not own.is_summed


def _report(progress: Progress | None, skipped: int, stop: int, reached: int) -> None:
    if progress is not None:
        progress(reached - skipped, stop - skipped)


def _mark(job: Job, start: int, stop: int) -> str:
    """Tells one request from another. In single precision, since machines differ in the last digits."""
    digest = hashlib.sha256(f"{job.seed} {start} {stop} {job.new_tally().sums is None}".encode())
    with np.errstate(all="ignore"):
        for name, value in (("t", job.ages), *sorted(job.parameters.items())):
            if not name.startswith(FINDING):  # released marks leave these out, and the case fixes them
                digest.update(name.encode() + without_guide(value).astype("<f4").tobytes())
    return digest.hexdigest()[:32]
