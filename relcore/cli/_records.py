"""The files of shards and checkpoints: a case, and what it has counted. docs/clusters.md has the format."""

import base64
import contextlib
import functools
import hashlib
import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.files import decode_text, read_bytes
from relcore._base.limits import MAX_RECORD_BYTES
from relcore._base.types import Integers
from relcore._program.tally import Tally
from relcore._program.tally_log import Answer

# A file has the first format that can hold it: 2 for a layout, and 3 for pieces or a layout of replicates.
FORMAT = 3
PART, CHECKPOINT = "part", "checkpoint"

_SMALLEST_EXPONENT = -1074  # of the unit in which sums are kept
_REMEDIES = {
    PART: "Give the files that 'relcore run --shard' wrote, or run that shard again.",
    CHECKPOINT: "Name another file for --checkpoint, or delete this one to start again.",
}


@dataclass(frozen=True)
class Entry:
    """The samples from `start` to `stop` of one job."""

    job: str
    start: int
    stop: int
    tally: Tally

    @functools.cached_property
    def data(self) -> dict[str, Any]:
        sums = self.tally.sums
        return {
            "job": self.job,
            "start": self.start,
            "stop": self.stop,
            "counts": self.tally.counts.tolist(),
            "sums": None if sums is None else [[_sum_text(limbs) for limbs in row] for row in sums],
        }


@dataclass
class PiecesEntry:
    """The answers to some of `count` numbered pieces of one job, as they are stored."""

    job: str
    count: int
    answers: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, job: str, count: int, answers: dict[int, Answer]) -> "PiecesEntry":
        packed = {str(k): {key: _packed(value) for key, value in each.items()} for k, each in answers.items()}
        return cls(job, count, packed)

    def line(self, place: int) -> bytes:
        """To add to a checkpoint, between the saves of the whole."""
        data = {"place": place, **vars(self)}
        return f"\n{json.dumps(data | {'checksum': _checksum(data)})}".encode()

    def saved(self) -> dict[int, Answer]:
        return {
            int(number): {key: _unpacked(value) for key, value in answer.items()}
            for number, answer in self.answers.items()
        }


@dataclass
class RunRecord:
    kind: str
    shard: int
    shards: int
    seed: int
    versions: dict[str, Any]
    case: dict[str, Any]  # as TOML gave it
    files: dict[str, str]  # the SHA-256 of each file that the case names, by its path from `folder`
    folder: str | None
    entries: list[Entry]  # in the order in which the run asked for them
    layout: dict[str, Any] | None = None  # in a part of importance sampling
    pilot: Entry | None = None  # in one whose pf is a ratio
    pieces: list[PiecesEntry] = field(default_factory=list)  # in order too

    def holdings(self) -> str:
        """In words; empty if it holds nothing."""
        counts = {
            "samples": sum(entry.tally.samples for entry in self.entries),
            "rows or blocks of samples": sum(len(each.answers) for each in self.pieces),
        }
        return " and ".join(f"{count:,} {what}" for what, count in counts.items() if count)

    def to_dict(self) -> dict[str, Any]:
        data = {"format": 1, **vars(self), "entries": [entry.data for entry in self.entries]}
        del data["layout"], data["pilot"], data["pieces"]
        if self.layout is not None:
            number = 3 if "replicates" in self.layout["details"] else 2
            data |= {"format": number, "layout": self.layout, "pilot": self.pilot and self.pilot.data}
        if self.pieces:
            data |= {"format": 3, "pieces": [vars(each) for each in self.pieces]}
        return data | {"checksum": _checksum(data)}


def read_record(path: str, kind: str) -> RunRecord:
    content, remedy = read_bytes(path, limit=MAX_RECORD_BYTES), _REMEDIES[kind]
    try:
        data, end = json.JSONDecoder().raw_decode(text := decode_text(content, name=path).lstrip())
        if text[end:].strip() and not (kind == CHECKPOINT and text[end] in "\r\n"):
            raise ValueError
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged, or is no {kind}: it is not valid JSON. {remedy}") from None
    found = data.get("kind") if isinstance(data, dict) and type(data.get("format")) is int else None
    if found != kind:
        known = f"a {found}" if found in (PART, CHECKPOINT) else "a result" if found and "pf" in data else ""
        raise InputError(f"{path} is {f'{known}, not a' if known else 'not a relcore'} {kind}. {remedy}")
    if not 1 <= data["format"] <= FORMAT:
        raise InputError(f"{path} has format {data['format']}, not 1 to {FORMAT}. Upgrade relcore.")
    if data.pop("checksum", None) != _checksum(data):
        raise InputError(f"{path} is damaged: its content does not match its checksum. {remedy}")
    try:
        del data["format"]
        data["pilot"] = _entry(**data["pilot"]) if data.get("pilot") else None
        data["pieces"] = [PiecesEntry(**each) for each in data.get("pieces", ())]
        _add_lines(data["pieces"], text[end:])
        return RunRecord(**data | {"entries": [_entry(**entry) for entry in data["entries"]]})
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}). {remedy}") from None


def _add_lines(pieces: list[PiecesEntry], text: str) -> None:
    for line in text.splitlines():
        with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):  # cut short by a kill
            data = json.loads(line)
            if data.pop("checksum") == _checksum(data):
                place, finished = data.pop("place"), PiecesEntry(**data)
                pieces += [finished] * (place == len(pieces))
                pieces[place].answers |= finished.answers


def _checksum(data: dict[str, Any]) -> str:
    """Of the content, not the bytes, so that a change of encoding or layout in transit does no harm."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _entry(job: str, start: int, stop: int, counts: list[int], sums: list[list[str]] | None) -> Entry:
    tally = Tally.empty(len(counts) - 1, with_sums=sums is not None, columns=len(sums[0]) if sums else 0)
    tally.counts[:] = counts
    if sums is not None and tally.sums is not None:
        tally.sums[:] = [[_sum_limbs(text, tally.sums.shape[2]) for text in row] for row in sums]
    if tally.samples != stop - start:
        raise ValueError("its counts do not add up")
    return Entry(job, start, stop, tally)


def _packed(value: Any) -> Any:
    """An array keeps its bits, which JSON's numbers would not do for NaN and the infinities."""
    if not isinstance(value, np.ndarray):
        return value
    return {
        "shape": list(value.shape),
        "doubles": base64.b64encode(zlib.compress(value.astype("<f8").tobytes(), 1)).decode(),
    }


def _unpacked(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return (
        np.frombuffer(zlib.decompress(base64.b64decode(value["doubles"])), "<f8")
        .reshape(value["shape"])
        .copy()
    )


def _sum_text(limbs: Integers) -> str:
    """An exact sum as a hexadecimal float, with as many digits as it takes."""
    units = int.from_bytes(
        limbs[:-1].astype("<u4").tobytes() + int(limbs[-1]).to_bytes(8, "little"), "little"
    )
    zeros = (units & -units).bit_length() - 1 if units else -_SMALLEST_EXPONENT
    return f"{units >> zeros:#x}p{zeros + _SMALLEST_EXPONENT}"


def _sum_limbs(text: str, size: int) -> list[int]:
    digits, _, exponent = text.partition("p")
    if abs(int(exponent)) > 32 * size:
        raise ValueError("a sum is out of range")
    content = (int(digits, 16) << int(exponent) - _SMALLEST_EXPONENT).to_bytes(4 * size + 4, "little")
    return [*np.frombuffer(content[:-8], "<u4").tolist(), int.from_bytes(content[-8:], "little")]
