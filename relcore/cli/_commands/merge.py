"""Join the parts of a sharded run into the result of the whole."""

import argparse
import dataclasses
import glob
import itertools
import json
import os
from pathlib import Path

from relcore._base.errors import InputError, warn
from relcore._base.types import Progress
from relcore._cases.case import prepare
from relcore._cases.work import Report
from relcore._program.info import VERSIONS
from relcore.cli._long_runs import case_of, difference, file_digests
from relcore.cli._output import add_output_arguments, run_job
from relcore.cli._records import PART, RunRecord, read_record
from relcore.cli._tally_log import Player


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="+", metavar="PART", help="the files of 'relcore run --shard'")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    # Windows shells leave wildcards to the program.
    paths = [
        path
        for name in arguments.parts
        for path in ([] if os.path.exists(name) else sorted(glob.glob(name))) or [name]
    ]
    whole, groups = _joined(paths)
    folder = Path(whole.folder or ".")
    case = case_of(whole.case, f"The case in {paths[0]}", folder)
    job = prepare(case)
    for name, digest in file_digests(case.files, folder).items():
        if whole.files.get(name) != digest:
            raise InputError(f"{folder / name} has changed since the shards ran. Put it back as it was.")

    def compute(progress: Progress | None) -> Report:
        report = job.compute(progress, executor=(player := Player(groups)))
        player.refuse_what_is_left()
        # The result records what drew the samples, which this machine did not.
        return dataclasses.replace(report, data={**report.data, "versions": VERSIONS | whole.versions})

    run_job(dataclasses.replace(job, compute=compute), arguments, inputs=[*paths, *case.files])


def _joined(paths: list[str]) -> tuple[RunRecord, list[RunRecord]]:
    """The first part, and the sums of the parts that drew alike, the first part's among them."""
    whole = read_record(paths[0], PART)
    seen, versions, groups = {whole.shard: paths[0]}, {whole.shard: whole.versions}, {_kind(whole): whole}
    for path in paths[1:]:
        part = read_record(path, PART)
        if cause := _mismatch(part, whole):
            raise InputError(f"{path} does not belong with {paths[0]}: it is from {cause}. Leave it out.")
        if part.shard in seen:
            raise InputError(
                f"{seen[part.shard]} and {path} are duplicates: both are shard {part.shard} of "
                f"{part.shards}. Give each shard once."
            )
        seen[part.shard], versions[part.shard] = path, part.versions
        if (group := groups.setdefault(_kind(part), part)) is not part:
            for total, entry in zip(group.entries, part.entries, strict=True):
                total.tally.add(entry.tally)
            for known, more in zip(group.pieces, part.pieces, strict=True):
                known.answers |= more.answers
    if len(seen) < whole.shards:
        subject = "Shard {} of {} is" if len(seen) == whole.shards - 1 else "Shards {} of {} are"
        missing = subject.format(_gaps(sorted(seen), whole.shards), whole.shards)
        raise InputError(f"{missing} missing. Run each with --shard I/{whole.shards}, and merge again.")
    if whole.versions["stream"] != VERSIONS["stream"]:
        raise InputError(
            f"The parts are from random stream {whole.versions['stream']}, and this relcore has stream "
            f"{VERSIONS['stream']}. Merge them with relcore {whole.versions['relcore']}."
        )
    sets = sorted({each["instruction_set"] for each in versions.values()})
    if len(sets) > 1 and "baseline" in sets:
        warn(
            f"The work ran on {' and '.join(sets)}, which may round differently. The result is sound, but a "
            "run on one machine may not repeat it bit for bit."
        )
    return dataclasses.replace(whole, versions=versions[1]), list(groups.values())


def _kind(part: RunRecord) -> str:
    """Equal for parts whose tallies can be added."""
    shapes, marks = [entry.tally.shape for entry in part.entries], [each.job for each in part.pieces]
    return json.dumps([part.layout, shapes, marks], sort_keys=True)


def _mismatch(part: RunRecord, whole: RunRecord) -> str | None:
    if cause := difference(part, whole):
        return cause
    if part.versions["relcore"] != whole.versions["relcore"]:
        return f"another version of relcore ({part.versions['relcore']}, not {whole.versions['relcore']})"
    if part.shards != whole.shards:
        return f"a split into {part.shards} shards, not {whole.shards}"
    return None


def _gaps(present: list[int], last: int) -> str:
    """The numbers up to `last` that are absent, written as a job array takes them: 2,5-7."""
    spans = [
        (low + 1, high - 1) for low, high in itertools.pairwise([0, *present, last + 1]) if high > low + 1
    ]
    return ",".join(str(low) if low == high else f"{low}-{high}" for low, high in spans)
