"""Fit a carbonation rate to measured depths.

The model is depth = rate * age^exponent. The example is synthetic.
"""

import argparse

from relcore._cases.work import Report
from relcore.cli import _site_files as site
from relcore.data import CarbonationFit, fit_carbonation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    unclear = site.add_file_arguments(parser, ("carbonation",), what="carbonation depths")
    site.add_depth_and_age_arguments(parser, unclear)
    parser.add_argument(
        "--exponent", type=exponent, metavar="NUMBER|fit", help="'fit' needs several ages (default: 0.5)"
    )
    parser.add_argument(
        "--co2", metavar="PPM", help="of the exposure, such as '3 %%', unless the file has it"
    )
    parser.add_argument("--site-co2", metavar="PPM", help="convert an accelerated test to air with this much")


def exponent(text: str) -> float | str:
    return "fit" if text.lower() == "fit" else float(text)


def _report_of(fit: CarbonationFit) -> Report:
    if fit._doubt or fit._is_fitted:  # no forecast, or a rate that holds only with its own exponent
        return site.report_of(fit)
    heading = f"\nFor a case file, at a new place, where the depth in mm is rate * t^{fit.exponent:g}:"
    return site.with_lines(site.report_of(fit), [heading, f"rate = {fit._log_depth(1.0).exp_entry()}"])


def run(arguments: argparse.Namespace) -> None:
    files, options = site.files_of(arguments), site.options_of(arguments)
    site.run_fit(lambda: _report_of(fit_carbonation(files[0], **options)), arguments, files)
