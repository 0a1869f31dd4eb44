"""Pictures of the fits."""

import contextlib
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore._results.figures import new_figure, plain_label
from relcore.data._families import in_scipy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from relcore.data._carbonation import CarbonationFit
    from relcore.data._chloride.fits import ProfileFits
    from relcore.data._climate import ClimateRecord
    from relcore.data._ranking import Ranking
    from relcore.data._updating import UpdatedVariable

_MOST_IN_LEGEND = 12
_BEST_SHOWN = 3
_DIFFUSION = "Diffusion (mm²/year)"
_CHLORIDE = "Chloride (% of binder mass)"


def bin_count(values: Floats) -> int:
    """Sturges's rule."""
    return math.ceil(math.log2(values.size)) + 1


def _axis_label(name: str, unit: str) -> str:
    return plain_label((name[:1].upper() + name[1:] or "Value") + (f" ({unit})" if unit else ""))


def plot_profiles(fits: "ProfileFits", midgley: bool) -> "Figure":
    panels = 1 + bool(fits.ageing) + midgley
    figure = new_figure(3 + 4 * panels)
    axes, *others = figure.subplots(1, panels, squeeze=False)[0]
    depths = np.linspace(0, 1.1 * max(fit.profile.depth.max() for fit in fits), 200)
    for i, fit in enumerate(fits):
        label = plain_label(f"{fit.name}, {fit.age:.3g} years" if fits.ageing else fit.name).lstrip("_")
        axes.plot(
            depths,
            fit.concentration(depths),
            color=f"C{i}",
            label=label if len(fits) <= _MOST_IN_LEGEND else None,
        )
        axes.plot(fit.profile.depth[fit.used], fit.profile.chloride[fit.used], "o", color=f"C{i}", ms=4)
        axes.plot(fit.left_out, fit.profile.chloride[~fit.used], "o", color=f"C{i}", ms=5, mfc="none")
    axes.plot([], [], "o", color="grey", ms=4, label="measured")
    if any(fit.left_out.size for fit in fits):
        axes.plot([], [], "o", color="grey", ms=5, mfc="none", label="skin, left out")
    axes.set(xlabel="Depth (mm)", ylabel=_CHLORIDE, xlim=(0, depths[-1]), ylim=(0, None))
    axes.legend()
    if fits.ageing:
        _ageing(others[0], fits)
    if midgley:
        _by_content(others[-1], fits)
    return figure


def _ageing(axes: Any, fits: "ProfileFits") -> None:
    assert fits.ageing is not None
    ages = np.array(sorted({fit.age for fit in fits}))
    for i, fit in enumerate(fits):
        axes.errorbar(fit.age, fit.diffusion, fit.diffusion_sd, fmt="o", color=f"C{i}", ms=4)
    label = f"ageing exponent {fits.ageing.exponent:.2f} ± {fits.ageing.exponent_sd:.2f}"
    axes.loglog(ages, fits.ageing.diffusion_at(ages), color="black", lw=1, label=label)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")
    axes.set(xlabel="Age (years)", ylabel=_DIFFUSION)
    axes.legend()


def _by_content(axes: Any, fits: "ProfileFits") -> None:
    for i, fit in enumerate(fits):
        axes.axhline(fit.diffusion, color=f"C{i}", ls=":", lw=1)
        with contextlib.suppress(ConvergenceError):
            curve = fit.midgley()
            axes.plot(curve.chloride, curve.diffusion, "o-", color=f"C{i}", ms=4)
    axes.plot([], [], "o-", color="grey", ms=4, label="Midgley's D(C)")
    axes.plot([], [], ":", color="grey", label="Fick's constant D")
    axes.set(xlabel=_CHLORIDE, ylabel=_DIFFUSION, xlim=(0, None), ylim=(0, None))
    axes.legend()


def plot_carbonation(fit: "CarbonationFit", until: float) -> "Figure":
    figure = new_figure()
    axes = figure.subplots()
    ages = until * np.linspace(0.02, 1, 200) ** 2
    low, high = np.array([fit._log_depth(age).exp_interval() for age in ages]).T
    # Two or three depths give a band so wide that it would hide them.
    axes.fill_between(
        ages, low, np.minimum(high, 5 * fit.depth(ages)), alpha=0.2, lw=0, label="95% of places"
    )
    axes.plot(ages, fit.depth(ages), label=f"mean, {fit.rate:.3g}·age^{fit.exponent:.2g}")
    axes.plot(fit.ages, fit.depths, "o", color="black", ms=4, alpha=0.6, label="measured")
    axes.set(xlabel="Age (years)", ylabel="Carbonation depth (mm)", xlim=(0, until), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


def _histogram(axes: Any, ranked: "Ranking") -> None:
    values, margin = ranked.values, 0.15 * np.ptp(ranked.values)
    grid = np.linspace(values.min() - margin, values.max() + margin, 200)
    axes.hist(values, bins=bin_count(values), density=True, color="0.85", edgecolor="white")
    for fit in ranked.fits[:_BEST_SHOWN]:
        axes.plot(grid, in_scipy(fit.name, fit.parameters).pdf(grid), label=f"{fit.name}, KS {fit.ks:.3f}")
    axes.set(xlabel=_axis_label(ranked.name, ranked.unit), ylabel="Density")
    axes.margins(y=0.3)
    axes.legend(fontsize="small", loc="upper right")


def plot_ranking(ranked: "Ranking") -> "Figure":
    figure = new_figure(10, 4.2)
    left, right = figure.subplots(1, 2)
    _histogram(left, ranked)
    values = np.sort(ranked.values)
    shares = (np.arange(values.size) + 0.5) / values.size
    right.plot(values[[0, -1]], values[[0, -1]], color="grey", lw=1)
    for fit in ranked.fits[:_BEST_SHOWN]:
        right.plot(values, in_scipy(fit.name, fit.parameters).ppf(shares), ".", ms=4, label=fit.name)
    right.set(xlabel=_axis_label(ranked.name, ranked.unit), ylabel="Fitted quantile")
    right.legend(fontsize="small")
    return figure


def plot_climate(records: "list[ClimateRecord]") -> "Figure":
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    panels = 1 + any(record.ranking for record in records)
    figure = new_figure(4 + 3 * panels, 0.6 + 2.8 * len(records))
    for record, row in zip(records, figure.subplots(len(records), panels, squeeze=False), strict=True):
        row[0].axhline(
            record.mean, color="grey", lw=1, label=f"all readings, {record.mean:.1f} {record.unit}"
        )
        if record.averages.size:
            row[0].plot(
                record.periods.astype("datetime64[D]"), record.averages, ".", label=f"mean by {record.period}"
            )
            row[0].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
        else:
            row[0].set(xticks=[], xlabel=f"No {record.period} is complete")
        row[0].set_ylabel(_axis_label(record.name, record.unit))
        row[0].margins(y=0.3)
        row[0].legend(fontsize="small", ncols=2, loc="upper left")
        if record.ranking:
            _histogram(row[1], record.ranking)
        elif panels > 1:
            row[1].set_axis_off()
    return figure


def plot_updating(variable: "UpdatedVariable") -> "Figure":
    figure = new_figure()
    axes = figure.subplots()
    beliefs = {"before the tests": variable._prior, "after the tests": variable._posterior}
    densities = {label: belief for label, belief in beliefs.items() if belief}
    reach = np.concatenate(
        [variable.tests, *(belief.quantile([0.003, 0.997]) for belief in densities.values())]
    )
    grid = np.linspace(reach.min(), reach.max(), 500)
    for label, belief in densities.items():
        axes.plot(grid, belief.density(grid), "C0-" if label.startswith("after") else "C1--", label=label)
    axes.axvline(
        variable.characteristic, color="C0", ls=":", label=f"5% fractile, {variable.characteristic:.3g}"
    )
    axes.plot(variable.tests, np.zeros_like(variable.tests), "o", color="black", clip_on=False, label="tests")
    axes.set(xlabel=_axis_label(variable.name, variable.unit), ylabel="Density", ylim=(0, None))
    axes.legend()
    return figure
