"""Where a run keeps what it has added up: for a checkpoint, for a shard, or for their merge."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Progress
from relcore._program.job import Job
from relcore._program.tally import Tally

Answer = Mapping[str, Any]  # each value is an array of floats, or is fit for JSON


@dataclass(frozen=True)
class Pieces:
    """Numbered pieces of work: those that this run must do, and the answers that it has already."""

    wanted: Sequence[int]
    saved: Mapping[int, Answer]
    # Takes the numbers of some that are finished, and what gives the answer of each.
    keep: Callable[[Sequence[int], Callable[[int], Answer]], None]


@dataclass(frozen=True)
class Group:
    """The tallies of the shards whose searches settled on one `layout`. Old parts have no layout."""

    layout: dict[str, Any] | None
    tallies: list[Tally]


class TallyLog:
    """It is given as `executor=`, and so reaches every `Runner` of the run. This one keeps nothing.

    Work that is `shared` is split among the shards. It must be the last that its run asks for, since a shard
    sees only its own part of the answer. Each shard, and their merge, does all other work in full.
    """

    is_part = False  # of a shard, which has no result to give

    def tally(
        self, job: Job, start: int, stop: int, threads: int, progress: Progress | None, *, shared: bool
    ) -> Tally:
        return job.tally(start, stop, threads, progress and (lambda done: progress(done, stop)))

    def pieces(self, mark: str, count: int, *, shared: bool) -> Pieces:
        """For work with no exact sums, which is added up in order. `mark` tells it from other work."""
        return Pieces(range(count), {}, lambda numbers, answer_of: None)

    def keep_layout(self, layout: dict[str, Any], pilot: Tally | None) -> None:
        """What the searches settled, as plain data, and any samples that belong with the last tally."""

    def groups(self) -> list[Group] | None:
        """In a merge, all that the shards kept, so that no search is repeated."""
        return None


NO_LOG = TallyLog()


def mark_of(words: str, *arrays: Any) -> str:
    """Tells one request from another. In single precision, since machines differ in the last digits."""
    with np.errstate(all="ignore"):
        numbers = b"".join(np.asarray(each).astype("<f4").tobytes() for each in arrays)
    return hashlib.sha256(words.encode() + numbers).hexdigest()[:32]
