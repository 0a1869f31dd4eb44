"""Run a case file, or one of the shipped examples."""

import argparse
import os
from pathlib import Path

from relcore._base.errors import InputError
from relcore._cases.case import load_case, prepare, task_of
from relcore._cases.section import Section
from relcore._cases.work import Work
from relcore.cli._output import add_output_arguments, add_unclear_arguments, check_writable, run_job
from relcore.examples import example_names, example_path

_STOCK_OPTIONS = ("members", "keep", "year", "column", "sheet", "encoding", "decimal", "missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", nargs="?", metavar="CASE", help="a TOML case file")
    parser.add_argument("--example", metavar="NAME", help="a shipped case; 'relcore examples' lists them")
    parser.add_argument("--members", metavar="FILE", help="rank the members in this CSV or xlsx file")
    parser.add_argument("--keep", metavar="sd|cov", help="what stays where a member gives only a mean")
    parser.add_argument(
        "--column",
        action="append",
        metavar="INPUT=HEADER",
        help="the members' column for an input, a spread, name, age or built; repeatable",
    )
    parser.add_argument("--year", type=int, help="the present year, for members with a year built")
    add_output_arguments(parser)
    parser.add_argument(
        "--shard", metavar="I/N", help="run part I of N (from 1), and save it with --out for 'relcore merge'"
    )
    parser.add_argument("--checkpoint", metavar="FILE", help="save progress here, and resume from it")
    add_unclear_arguments(parser, "file of members")


def run(arguments: argparse.Namespace) -> None:
    if (arguments.case is None) == (arguments.example is None):
        raise InputError("Name either a case file or an example, as in: relcore run --example marine-pier")
    if arguments.case in example_names() and not os.path.exists(arguments.case):
        raise InputError(f"There is no such file. Did you mean: relcore run --example {arguments.case}")
    case = load_case(example_path(arguments.example) if arguments.case is None else arguments.case)
    _add_stock(case, arguments)
    is_plain = arguments.shard is None and arguments.checkpoint is None
    job = prepare(case) if is_plain else _long_job(case, arguments)
    run_job(job, arguments, inputs=case.files)


def _add_stock(case: Section, arguments: argparse.Namespace) -> None:
    """The command's options stand for the keys of [stock], and come before the case's own."""
    given = {key: value for key in _STOCK_OPTIONS if (value := getattr(arguments, key)) is not None}
    if not given:
        return
    if (task := task_of(case)) not in ("stock", "programme") and arguments.members is None:
        raise InputError(f"--{next(iter(given))} is for a file of members. Name one with --members FILE.")
    if task not in ("stock", "programme", "analysis"):
        case.fail(f"--members ranks by service life, and cannot run [{task}]. Remove that table.")
    if "column" in given:
        stock = case.raw("stock", default={})
        mapped = stock.get("columns", {}) if isinstance(stock, dict) else {}
        given["columns"] = (mapped if isinstance(mapped, dict) else {}) | _column_map(given.pop("column"))
    case.override(
        "stock", given if arguments.members is None else given | {"members": Path(arguments.members)}
    )


def _column_map(entries: list[str]) -> dict[str, str]:
    mapped: dict[str, str] = {}
    for entry in entries:
        role, equals, header = (part.strip() for part in entry.partition("="))
        if not (role and equals):
            raise InputError(f'--column takes INPUT=HEADER, as in cover="Cover (mm)", and not {entry!r}.')
        if mapped.setdefault(role, header) != header:
            raise InputError(f"--column gives {role} twice. Keep one.")
    return mapped


def _long_job(case: Section, arguments: argparse.Namespace) -> Work:
    from relcore.cli._long_runs import long_job, parse_shard

    shard = None if arguments.shard is None else parse_shard(arguments.shard)
    if shard and (arguments.plot or arguments.report or not (arguments.out or "").lower().endswith(".json")):
        raise InputError(
            f"A shard is saved as JSON, as in --out part-{shard[0]}.json. "
            "Ask 'relcore merge' for a table, a picture or a report."
        )
    if (checkpoint := arguments.checkpoint) is not None:
        outputs = [
            os.path.realpath(path) for path in (arguments.out, arguments.plot, arguments.report) if path
        ]
        if not checkpoint or os.path.realpath(checkpoint) in outputs:
            raise InputError("--checkpoint needs a file of its own. Choose another name.")
        check_writable(checkpoint, inputs=case.files)
    return long_job(case, shard, checkpoint)
