"""What the subcommands that read site measurements share."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from relcore._base.errors import InputError
from relcore._cases.work import Report, Work
from relcore.cli._output import add_output_arguments, add_unclear_arguments, run_job
from relcore.data import example_file

_NOT_FOR_THE_LIBRARY = ("files", "example", "json", "out", "plot", "report", "command", "run")


def add_file_arguments(
    parser: argparse.ArgumentParser, examples: Sequence[str], *, what: str
) -> "argparse._ArgumentGroup":
    """The input and the outputs. Returns the group of options for files that are unclear."""
    parser.add_argument("files", nargs="*", metavar="FILE", help=f"{what}, as text or xlsx")
    parser.add_argument(
        "--example", type=str.lower, choices=examples, help="a shipped file, in place of FILE"
    )
    add_output_arguments(parser)
    unclear = add_unclear_arguments(parser)
    unclear.add_argument("--below-limit", metavar="zero|half|limit|skip", help="what to take for '<0.01'")
    return unclear


def add_column_arguments(group: "argparse._ArgumentGroup", *roles: str) -> None:
    for role in roles:
        flag = f"--{role}-column" if role else "--column"
        group.add_argument(flag, metavar="NAME", help="by its header, or its number from 1")


def add_depth_and_age_arguments(parser: argparse.ArgumentParser, group: "argparse._ArgumentGroup") -> None:
    parser.add_argument(
        "--age", metavar="YEARS", help="time of exposure, such as 22 or '90 days', unless the file has it"
    )
    add_column_arguments(group, "depth", "age")
    group.add_argument("--depth-unit", metavar="mm|cm|m|in", help="if the header has none")
    group.add_argument(
        "--age-unit", metavar="years|months|days", help="of --age and the file's ages, if they have none"
    )


def add_one_column_arguments(group: "argparse._ArgumentGroup") -> None:
    add_column_arguments(group, "")
    group.add_argument("--unit", metavar="UNIT", help="a length or a stress, if the header has none")


def add_ranking_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", metavar="ks|aic|rss", help="the measure of fit to rank by (default: ks)")
    parser.add_argument(
        "--candidates",
        type=lambda text: text.replace(",", " ").split(),
        metavar="A,B,...",
        help="of normal, lognormal, gamma, weibull, gumbel, beta (the default), student and gev",
    )


def files_of(arguments: argparse.Namespace, *, several: bool = False) -> list[Any]:
    if bool(arguments.files) == (arguments.example is not None):
        raise InputError("Name either a file or, with --example, a shipped one. --help lists them.")
    if len(arguments.files) > 1 and not several:
        raise InputError(f"This command reads one file, and was given {len(arguments.files)}.")
    return arguments.files or [example_file(arguments.example)]


def options_of(arguments: argparse.Namespace, *, but: Sequence[str] = ()) -> dict[str, Any]:
    """The options that were given. They have the same names in Python."""
    given = {
        name: value for name, value in vars(arguments).items() if value is not None and value is not False
    }
    return {name: value for name, value in given.items() if name not in (*_NOT_FOR_THE_LIBRARY, *but)}


def report_of(result: Any) -> Report:
    return Report(result.summary(), result.to_dict(), result.to_csv, result.plot, result)


def run_fit(fit: Callable[[], Report], arguments: argparse.Namespace, files: list[Any]) -> None:
    run_job(Work(lambda _: fit()), arguments, inputs=files)


def with_lines(report: Report, lines: list[str]) -> Report:
    """With these lines at the end of its summary."""
    return replace(report, summary="\n".join([report.summary, *lines]), more=[*report.more, "", *lines])
