"""Update a strength or a cover from a few tests, by Bayes' rule.

Lengths are in mm and stresses in MPa, unless typed with a unit. The example is synthetic; try it with
--prior-mean 38 --prior-sd 5 --scatter 4.
"""

import argparse

from relcore._base.errors import InputError
from relcore._cases.work import Report
from relcore.cli import _site_files as site
from relcore.data import UpdatedVariable, update_from_tests

_NUMBERS = {
    "--prior-mean": "the structure's mean, as believed before the tests",
    "--prior-sd": "how uncertain that mean was",
    "--scatter": "the standard deviation within the structure",
    "--scatter-weight": "the scatter's degrees of freedom, if it is an estimate",
    "--error": "the standard deviation of a test's own error",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    site.add_one_column_arguments(site.add_file_arguments(parser, ("cores",), what="test results"))
    parser.add_argument("--values", type=float, nargs="+", metavar="X", help="the results, in place of FILE")
    for flag, meaning in _NUMBERS.items():
        parser.add_argument(flag, type=float if "weight" in flag else str, metavar="X", help=meaning)
    parser.add_argument("--family", metavar="normal|lognormal", help="(default: normal)")


def _report_of(found: UpdatedVariable) -> Report:
    heading = f"\nFor a case file, at a new place{f', in {found.unit}' * bool(found.unit)}:"
    return site.with_lines(site.report_of(found), [heading, found._posterior.entry()])


def run(arguments: argparse.Namespace) -> None:
    if arguments.values and (arguments.files or arguments.example):
        raise InputError("Give the tests either in a file or with --values, not both.")
    files = [] if arguments.values else site.files_of(arguments)
    source, options = arguments.values or files[0], site.options_of(arguments, but=["values"])
    site.run_fit(lambda: _report_of(update_from_tests(source, **options)), arguments, files)
