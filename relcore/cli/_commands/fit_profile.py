"""Fit surface content and diffusion to measured chloride profiles.

Profiles at several ages also give the ageing exponent. The example 'quay' was measured by
Guimarães (2000); 'ageing' is synthetic.
"""

import argparse
from functools import partial

from relcore._base.errors import ConvergenceError, warn
from relcore._cases.work import Report
from relcore.cli import _site_files as site
from relcore.data import ProfileFits, fit_profiles


def add_arguments(parser: argparse.ArgumentParser) -> None:
    unclear = site.add_file_arguments(parser, ("quay", "ageing"), what="chloride contents by depth")
    site.add_depth_and_age_arguments(parser, unclear)
    parser.add_argument("--initial", metavar="PERCENT", help="the mix's content, of binder mass")
    parser.add_argument("--skin", metavar="MM", help="fit from this depth, not from each peak")
    parser.add_argument("--midgley", action="store_true", help="add diffusion as a function of content")
    site.add_column_arguments(unclear, "chloride", "name")
    unclear.add_argument(
        "--chloride-unit", metavar="binder|concrete|kg/m3|ppm", help="what the contents are in"
    )
    unclear.add_argument("--binder-content", metavar="KG_PER_M3", help="converts to %% of binder")
    unclear.add_argument("--density", metavar="KG_PER_M3", help="of the concrete (default: 2300)")
    unclear.add_argument("--pool", action="store_true", help="fit repeated depths as one profile")


def run(arguments: argparse.Namespace) -> None:
    files = site.files_of(arguments)

    def fit() -> Report:
        fits = fit_profiles(files[0], **site.options_of(arguments, but=["midgley"]))
        report = _with_midgley(fits) if arguments.midgley else site.report_of(fits)
        return site.with_lines(report, _case_lines(fits))

    site.run_fit(fit, arguments, files)


def _case_lines(fits: ProfileFits) -> list[str]:
    """The variables as a case file has them, where there is one natural choice."""
    if len(fits) > 1 and not fits._has_scatter:
        return []
    estimates = (fits[0] if len(fits) == 1 else fits)._estimates()
    spread = "the errors of the fit" if len(fits) == 1 else "the scatter between profiles"
    lines = [f"\nFor a case file, with {spread}:\n[variables]"]
    for name, logarithm in (("surface", estimates.surface), ("diffusion", estimates.diffusion)):
        lines.append(f"{name} = {logarithm.exp_entry(', tests = 1' * (len(fits) == 1))}")
    if estimates.initial:
        lines.append(f"initial = {estimates.initial:g}")
    for rho in estimates.correlation().values():
        lines += ["[correlation]", f"surface.diffusion = {rho:.6g}"]
    return lines


def _with_midgley(fits: ProfileFits) -> Report:
    data, more = fits.to_dict(), list[str]()
    for fit, entry in zip(fits, data["profiles"], strict=True):
        try:
            curve = fit.midgley()
        except ConvergenceError as reason:
            warn(str(reason))
            entry["midgley"] = None
        else:
            entry["midgley"] = curve.to_dict()
            more += ["", *curve._lines()]
    return Report(
        "\n".join([repr(fits), *more]), data, fits.to_csv, partial(fits.plot, midgley=True), fits, more
    )
