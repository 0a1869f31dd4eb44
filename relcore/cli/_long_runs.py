"""`--shard` and `--checkpoint`: which cases can take them, and the jobs that they make of a case."""

import dataclasses
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from relcore._base.checks import checked_seed
from relcore._base.discovery import module_names
from relcore._base.errors import ConvergenceError, InputError, collected, warn
from relcore._base.types import Progress
from relcore._cases import tasks
from relcore._cases.case import prepare
from relcore._cases.method import read_method
from relcore._cases.section import Section
from relcore._cases.work import Report, Work
from relcore._program.info import VERSIONS
from relcore.cli._console import say_aside
from relcore.cli._records import CHECKPOINT, PART, Entry, RunRecord, read_record
from relcore.cli._tally_log import Recorder
from relcore.methods._sampling.parts import IS_SHARD, Searched

MAX_SHARDS = 1_000_000
SEARCHING_METHODS = ("conditional_monte_carlo", "importance_sampling")
# Given `samples`, these know all that they will draw before they have counted any of it.
_SHARDED_METHODS = ("monte_carlo", *SEARCHING_METHODS)
# These take their seed from [analysis], and draw through `Runner.tally`.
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
    job = prepare(case)
    record = _new_record(case, shard)
    if checkpoint is not None and os.path.exists(checkpoint):
        record = _resumed(checkpoint, record)
    if "seed" not in record.case.get("analysis", {}):
        analysis = record.case.get("analysis", {}) | {"seed": record.seed}
        job = prepare(case_of(record.case | {"analysis": analysis}, case.source, _folder(case)))

    def compute(progress: Progress | None) -> Report:
        if drawn := sum(entry.tally.samples for entry in record.entries):
            say_aside(f"relcore: resuming from {checkpoint}, which holds {drawn:,} samples")
        recorder = Recorder(record, checkpoint)
        try:
            if shard is None:
                return _whole(job, recorder, progress)
            return _part(
                (_searched if method_of(case) in SEARCHING_METHODS else _plain)(job, recorder, progress)
            )
        finally:
            recorder.save()

    if shard is None:
        return dataclasses.replace(job, compute=compute)
    return Work(compute, has_csv=False, has_plot=False)


def case_of(entries: dict[str, Any], source: str, folder: Path) -> Section:
    """A recorded case, whose format was checked when it was first loaded."""
    return Section({key: entries[key] for key in entries if key != "format"}, source=source, folder=folder)


def method_of(case: Section) -> str:
    return read_method(case.table("analysis", required=False)).name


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
    with recorder.in_use():
        report = job.compute(progress)
    if not recorder.asked:
        warn("The checkpoint saved nothing: this run spent its time on searches, which cannot be resumed.")
    return report


def _plain(job: Work, recorder: Recorder, progress: Progress | None) -> RunRecord:
    # The method sees a fraction of the samples. Its doubts about them count only once they are merged.
    try:
        with collected(quietly=True), recorder.in_use():
            job.compute(progress)
    except ConvergenceError:
        if recorder.is_counting or not recorder.asked:
            raise
    return recorder.record


def _searched(job: Work, recorder: Recorder, progress: Progress | None) -> RunRecord:
    token = IS_SHARD.set(True)
    try:
        with collected(quietly=True):  # the merge gives them
            job.compute(progress)
    except Searched as searched:
        for request in searched.requests:
            recorder(searched.runner, *request)
        pilot = Entry("pilot", 0, searched.pilot.samples, searched.pilot) if searched.pilot else None
        entries = recorder.record.entries[: recorder.asked]
        return dataclasses.replace(recorder.record, entries=entries, layout=searched.layout, pilot=pilot)
    finally:
        IS_SHARD.reset(token)
    raise InputError("--shard cannot split this method with these options. Use monte_carlo, or run it whole.")


def _part(record: RunRecord) -> Report:
    part = dataclasses.replace(record, kind=PART)
    samples = sum(entry.tally.samples for entry in part.entries)
    summary = f"Shard {part.shard} of {part.shards}: {samples:,} samples. Join the parts with: relcore merge"
    return Report(summary, part.to_dict())


def _new_record(case: Section, shard: tuple[int, int] | None) -> RunRecord:
    entries = {key: case.raw(key) for key in case}
    analysis = case.table("analysis", required=False)
    task = next((name for name in module_names(tasks) if name in entries and name != "analysis"), None)
    if shard is None:
        _check_resumable(case, analysis, task)
    else:
        _check_shardable(case, analysis, task)
    with analysis.blame():
        seed = checked_seed(analysis.integer("seed", default=None))
    files = file_digests(case.files[1:], _folder(case))
    folder = str(_folder(case).resolve()) if files else None
    return RunRecord(CHECKPOINT, *(shard or (1, 1)), seed, dict(VERSIONS), entries, files, folder, [])


def _check_resumable(case: Section, analysis: Section, task: str | None) -> None:
    if task is not None and task not in _RESUMED_TASKS:
        case.fail(f"This [{task}] case has nothing to save as it goes. Leave out --checkpoint.")
    method = read_method(analysis)
    if method.name not in (*_SHARDED_METHODS, "estimate"):
        analysis.fail(f"The method {method.name} has nothing to save as it goes. Leave out --checkpoint.")


def _check_shardable(case: Section, analysis: Section, task: str | None) -> None:
    if task is not None:
        case.fail(f"--shard splits a plain analysis, and this case has [{task}]. Run it whole.")
    method = read_method(analysis)
    if method.name not in _SHARDED_METHODS:
        analysis.fail(
            f"--shard cannot split the method {method.name}. Choose from: {', '.join(_SHARDED_METHODS)}."
        )
    if method.name in SEARCHING_METHODS and method.options.get("sampler", "random") != "random":
        analysis.fail(f"--shard splits {method.name} only with random samples. Leave out the sampler.")
    if "samples" not in analysis and (method.name != "monte_carlo" or "target_cov" in analysis):
        analysis.fail(
            "--shard needs a fixed count, since no shard can tell when a target_cov is met. "
            "Give samples = ... in place of any target_cov."
        )
    if "seed" not in analysis:
        analysis.fail("--shard needs a seed, so that all the shards draw from one stream. Add seed = 1.")


def _resumed(path: str, wanted: RunRecord) -> RunRecord:
    saved = read_record(path, CHECKPOINT)
    if "seed" not in wanted.case.get("analysis", {}) and "seed" not in saved.case.get("analysis", {}):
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
    return dataclasses.replace(wanted, entries=saved.entries)


def _folder(case: Section) -> Path:
    return case.files[0].parent


def _essence(case: dict[str, Any]) -> dict[str, Any]:
    """The thread count changes no bit, and the seed gets a message of its own."""
    analysis = {
        key: value for key, value in case.get("analysis", {}).items() if key not in ("threads", "seed")
    }
    return case | {"analysis": analysis}


def _first_difference(one: dict[str, Any], other: dict[str, Any]) -> str | None:
    for key in one | other:
        own, others = one.get(key), other.get(key)
        if own != others and isinstance(own, dict) and isinstance(others, dict):
            return f"{key}.{_first_difference(own, others)}"
        if own != others:
            return key
    return None
