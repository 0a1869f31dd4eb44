"""`--json`, `--out`, `--plot` and `--report`, the same for every subcommand and task."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from relcore._base.errors import InputError, collected
from relcore._base.files import write_atomically
from relcore._base.types import FilePath
from relcore._cases.work import Report, Work
from relcore._results.figures import new_figure, plot_format
from relcore._results.report_context import add_report_context
from relcore._results.workbook import new_workbook
from relcore.cli._console import json_text, progress_bar, say


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    parser.add_argument("--out", metavar="FILE", help="save the result as .json or .csv, or a stock as .xlsx")
    parser.add_argument("--plot", metavar="FILE", help="save a picture as .png, .svg or .pdf")
    parser.add_argument("--report", metavar="FILE", help="save a calculation report as .html")


def add_unclear_arguments(parser: argparse.ArgumentParser, what: str = "file") -> "argparse._ArgumentGroup":
    unclear = parser.add_argument_group(f"for a {what} that is unclear (a message says when one is needed)")
    unclear.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    unclear.add_argument("--encoding", metavar="NAME", help="such as cp1251, if not Unicode or Western")
    unclear.add_argument("--decimal", metavar="point|comma", help="the decimal mark")
    unclear.add_argument(
        "--missing", action="append", metavar="TEXT", help="a missing-value code; repeatable"
    )
    return unclear


def run_job(job: Work, arguments: argparse.Namespace, *, inputs: Iterable[FilePath] = ()) -> None:
    """Check the outputs asked for, compute, then write and print. `inputs` are never overwritten."""
    inputs = list(inputs)
    _check_outputs(job, arguments, inputs)
    digests = {} if arguments.report is None else _digests(inputs)
    with progress_bar() as progress, collected() as warnings:
        report = job.compute(progress)
    try:
        # Files come first, so that a closed pipe cannot lose them.
        _write_files(report, arguments)
        if arguments.report is not None:
            known = {"more": report.more, "plot": report.plot, "versions": report.data.get("versions")}
            add_report_context(report.answer, warnings, command=arguments.command, files=digests, **known)
            report.answer.report(arguments.report)
    finally:
        say(json_text(report.data) if arguments.json else report.summary)


def check_writable(path: str, *, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, without touching it, a path that could not be written after a long run."""
    if os.path.isdir(path):
        raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
    try:
        os.stat(path)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another name.") from None
    else:
        if any(os.path.exists(source) and os.path.samefile(path, source) for source in inputs):
            raise InputError(f"Cannot write {path}: it is an input of this run. Choose another name.")
        if not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
        if not os.path.isfile(path):
            return
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {path}: there is no folder {folder}. Create it first.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another.")


def _check_outputs(job: Work, arguments: argparse.Namespace, inputs: list[FilePath]) -> None:
    if arguments.out is not None:
        check_writable(arguments.out, inputs=inputs)
        if job.has_xlsx and _is_xlsx(arguments.out):
            new_workbook()  # a missing openpyxl shows now, not after the run
        elif _is_csv(arguments.out, job) and not job.has_csv:
            raise InputError(f"This result is not a table, so it cannot go in {arguments.out}. Use .json.")
    if arguments.plot is not None:
        check_writable(arguments.plot, inputs=inputs)
        plot_format(arguments.plot)
        if not job.has_plot:
            raise InputError("This result has no picture. Leave out --plot.")
        new_figure()  # a missing matplotlib shows now, not after the run
    if arguments.report is not None:
        from relcore._report.page import check_report

        check_writable(arguments.report, inputs=inputs)
        check_report(arguments.report)


def _digests(inputs: list[FilePath]) -> dict[str, str]:
    """Of the input files, so that a checker can tell that theirs are the same. A pipe is read only once."""
    from relcore.cli._long_runs import file_digests

    paths = [Path(each) for each in inputs if os.path.isfile(each)]
    return file_digests(paths, paths[0].parent) if paths else {}


def _write_files(report: Report, arguments: argparse.Namespace) -> None:
    if arguments.out is not None and _is_xlsx(arguments.out):
        report.answer.to_xlsx(arguments.out)
    elif arguments.out is not None and arguments.out.lower().endswith(".csv"):
        assert report.to_csv is not None, "the job promised a table"
        report.to_csv(arguments.out)
    elif arguments.out is not None:
        write_atomically(arguments.out, json_text(report.data) + "\n")
    if arguments.plot is not None:
        assert report.plot is not None, "the job promised a picture"
        report.plot(arguments.plot)


def _is_xlsx(path: str) -> bool:
    return path.lower().endswith(".xlsx")


def _is_csv(path: str, job: Work) -> bool:
    if not path.lower().endswith((".json", ".csv")):
        endings = ".json, .csv or .xlsx" if job.has_xlsx else ".json or .csv"
        raise InputError(f"Cannot tell the format of {path!r}. End the name in {endings}.")
    return path.lower().endswith(".csv")
