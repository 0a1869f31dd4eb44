"""`--shard` and `--checkpoint`: which cases can take them, and the jobs that they make of a case."""

import dataclasses
import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relcore._base.checks import checked_seed
from relcore._base.errors import InputError, collected, warn
from relcore._base.types import Progress
from relcore._cases.case import prepare, task_of
from relcore._cases.method import read_method
from relcore._cases.section import Section
from relcore._cases.work import Report, Work
from relcore._program.info import VERSIONS
from relcore.cli._console import say_aside
from relcore.cli._records import CHECKPOINT, RunRecord, read_record
from relcore.cli._tally_log import Recorder
from relcore.methods._common.capabilities import IN_SHARDS, WITH_CHECKPOINTS

MAX_SHARDS = 1_000_000
# These take their seed from [analysis], and hand `executor=` on to its method.
_RESUMED_TASKS = (
    "cheapest_plan",
    "design_chart",
    "design_options",
    "repair_schedule",
    "required_value",
    "sweep",
)


def parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if match is None or not 1 <= int(match[1]) <= int(match[2]) <= MAX_SHARDS:
        raise InputError(
            f"--shard takes I/N, such as 3/16, with I from 1 to N and N up to {MAX_SHARDS:,}; not {text!r}."
        )
    return int(match[1]), int(match[2])


def long_job(case: Section, shard: tuple[int, int] | None, checkpoint: str | None) -> Work:
    """The case's job, cut to one shard, saved as it goes, or both."""
    _name_members(case)
    job = prepare(case)
    _check(case, job, is_split=shard is not None)
    record = _new_record(case, shard)
    if checkpoint is not None and os.path.exists(checkpoint):
        record = _resumed(checkpoint, record)
    if _lacks_seed(case):
        table = _sampling_tables(case)[0]
        seeded = record.case | {table: record.case.get(table, {}) | {"seed": record.seed}}
        job = prepare(case_of(seeded, case.source, _folder(case)))

    def compute(progress: Progress | None) -> Report:
        if held := record.holdings():
            say_aside(f"relcore: resuming from {checkpoint}, which holds {held}")
        recorder = Recorder(record, checkpoint, is_part=shard is not None)
        try:
            return (_whole if shard is None else _part)(job, recorder, progress)
        finally:
            recorder.save()

    if shard is None:
        return dataclasses.replace(job, compute=compute)
    return Work(compute, has_csv=False, has_plot=False)


def case_of(entries: dict[str, Any], source: str, folder: Path) -> Section:
    """A recorded case, whose format was checked when it was first loaded."""
    return Section({key: entries[key] for key in entries if key != "format"}, source=source, folder=folder)


def difference(one: RunRecord, other: RunRecord) -> str | None:
    """Why the samples of two records cannot be added, as the end of "... is from "."""
    if place := _first_difference(_essence(one.case), _essence(other.case)):
        return f"another case ({place} differs)"
    if name := _first_difference(one.files, other.files):
        return f"another case (the file {name} differs)"
    for what, own, others in (
        ("seed", one.seed, other.seed),
        ("random stream", one.versions["stream"], other.versions["stream"]),
    ):
        if own != others:
            return f"another {what} ({own}, not {others})"
    return None


def file_digests(paths: list[Path], folder: Path) -> dict[str, str]:
    digests = {}
    for path in paths:
        try:
            with open(path, "rb") as file:
                name = path.relative_to(folder) if path.is_relative_to(folder) else path
                digests[name.as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return digests


def _whole(job: Work, recorder: Recorder, progress: Progress | None) -> Report:
    report = job.compute(progress, executor=recorder)
    if not recorder.was_asked:
        warn("The checkpoint saved nothing: this run spent its time on searches, which cannot be resumed.")
    return report


def _part(job: Work, recorder: Recorder, progress: Progress | None) -> Report:
    assert job.part is not None
    with collected(quietly=True):  # the merge gives them
        job.part(progress, executor=recorder)
    if not recorder.was_asked:
        raise InputError(
            "--shard cannot split this method with these options. Use monte_carlo, or run it whole."
        )
    part = recorder.part()
    held = part.holdings() or "0 samples"
    return Report(
        f"Shard {part.shard} of {part.shards}: {held}. Join the parts with: relcore merge", part.to_dict()
    )


def _name_members(case: Section) -> None:
    """Write a file that the command names as the case would name it."""
    stock = case.raw("stock", default={})
    if isinstance(stock, dict) and isinstance(members := stock.get("members"), Path):
        path, folder = members.resolve(), _folder(case).resolve()
        case.override(
            "stock",
            {"members": (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()},
        )


def _new_record(case: Section, shard: tuple[int, int] | None) -> RunRecord:
    entries = {key: case.raw(key) for key in case}
    # Where nothing is drawn, all the shards must still agree on it.
    seed = checked_seed(None) if _lacks_seed(case) else 0
    for name in reversed(_sampling_tables(case)):
        with (table := case.table(name, required=False)).blame():
            seed = checked_seed(table.integer("seed", default=seed))
    files = file_digests(case.files[1:], _folder(case))
    folder = str(_folder(case).resolve()) if files else None
    return RunRecord(CHECKPOINT, *(shard or (1, 1)), seed, dict(VERSIONS), entries, files, folder, [])


def _sampling_tables(case: Section | Mapping[str, Any]) -> list[str]:
    """Those that may give the seed. The first names the method, and has the last word."""
    return ["stock", "analysis"] if "stock" in case else ["analysis"]


def _has_seed(entries: Mapping[str, Any]) -> bool:
    return any("seed" in entries.get(name, {}) for name in _sampling_tables(entries))


def _lacks_seed(case: Section) -> bool:
    method = read_method(case.table(_sampling_tables(case)[0], required=False))
    return method.takes("seed") and not _has_seed({key: case.raw(key) for key in case})


def _check(case: Section, job: Work, *, is_split: bool) -> None:
    task, analysis = task_of(case), case.table("analysis", required=False)
    if is_split and job.part is None:
        case.fail(f"--shard cannot split the work, since this case has [{task}]. Run it whole.")
    if job.part is None and task not in _RESUMED_TASKS:
        case.fail(f"This [{task}] case has nothing to save as it goes. Leave out --checkpoint.")
    if task == "analysis" or job.part is None:
        _check_method(analysis, is_split=is_split)
    if is_split and _lacks_seed(case):
        analysis.fail("--shard needs a seed, so that all the shards draw from one stream. Add seed = 1.")


def _check_method(analysis: Section, *, is_split: bool) -> None:
    name = read_method(analysis).name
    if not is_split:
        if name not in WITH_CHECKPOINTS:
            analysis.fail(f"The method {name} has nothing to save as it goes. Leave out --checkpoint.")
    elif name not in IN_SHARDS:
        analysis.fail(f"--shard cannot split the method {name}. Choose from: {', '.join(IN_SHARDS)}.")
    elif "samples" not in analysis and (name != "monte_carlo" or "target_cov" in analysis):
        analysis.fail(
            "--shard needs a fixed count, since no shard can tell when a target_cov is met. "
            "Give samples = ... in place of any target_cov."
        )


def _resumed(path: str, wanted: RunRecord) -> RunRecord:
    saved = read_record(path, CHECKPOINT)
    if not (_has_seed(wanted.case) or _has_seed(saved.case)):
        wanted.seed = saved.seed
    cause = difference(saved, wanted)
    if cause is None and (saved.shard, saved.shards) != (wanted.shard, wanted.shards):
        cause = f"another shard ({saved.shard}/{saved.shards}, not {wanted.shard}/{wanted.shards})"
    if cause is not None:
        raise InputError(
            f"{path} is from {cause}. Name another file for --checkpoint, or delete this one to start again."
        )
    if saved.versions["relcore"] != wanted.versions["relcore"]:
        warn(
            f"{path} was begun by relcore {saved.versions['relcore']}, and its samples are kept. If the "
            "case's model has been corrected since, delete it and start again."
        )
    return dataclasses.replace(wanted, entries=saved.entries, pieces=saved.pieces)


def _folder(case: Section) -> Path:
    return case.files[0].parent


def _essence(case: dict[str, Any]) -> dict[str, Any]:
    """The thread count changes no bit, and the seed gets a message of its own."""
    return case | {
        name: {key: value for key, value in case.get(name, {}).items() if key not in ("threads", "seed")}
        for name in _sampling_tables(case)
    }


def _first_difference(one: dict[str, Any], other: dict[str, Any]) -> str | None:
    for key in one | other:
        own, others = one.get(key), other.get(key)
        if own != others and isinstance(own, dict) and isinstance(others, dict):
            return f"{key}.{_first_difference(own, others)}"
        if own != others:
            return key
    return None
