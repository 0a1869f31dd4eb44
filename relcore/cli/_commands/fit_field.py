"""Fit a random field to a survey on a regular grid, such as a cover scan of a deck.

The file is a table of readings, with a row for each step along the deck. Or it has a row for each point,
under a header such as: x (m), y (m), cover. The example is synthetic.
"""

import argparse
from dataclasses import replace

from relcore._cases.work import Report
from relcore.cli import _site_files as site
from relcore.spatial import fit_field


def add_arguments(parser: argparse.ArgumentParser) -> None:
    site.add_file_arguments(parser, ("cover-grid",), what="readings")
    parser.add_argument(
        "--spacing", type=float, nargs="+", metavar="METRES", help="between readings; or along, then across"
    )
    parser.add_argument("--family", type=str.lower, metavar="normal|lognormal", help="(default: normal)")
    parser.add_argument("--each-direction", action="store_true", help="one length along, and another across")


def run(arguments: argparse.Namespace) -> None:
    files, options = site.files_of(arguments), site.options_of(arguments)
    if len(options.get("spacing", ())) == 1:
        (options["spacing"],) = options["spacing"]

    def fit() -> Report:
        found = fit_field(files[0], **options)
        more = ["For a case file, in the unit of the readings:", found._entry()]
        return replace(site.report_of(found), summary="\n".join([found.summary(), "", *more]), more=more)

    site.run_fit(fit, arguments, files)
