"""The failed share over time, and maps of sample decks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.types import FilePath, Floats
from relcore._results.figures import finish, new_figure, plain_label
from relcore._results.tabular import index_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

    from relcore.spatial._extent import Extent

_MOST_MAP_AGES = 8
_WIDTH = 9.0  # inches


def plot(extent: "Extent", path: FilePath | None, *, share: float | None, title: str | None) -> "Figure":
    figure = new_figure()
    _draw_share(extent, figure.subplots(), share)
    figure.suptitle(plain_label(title or ""))
    return finish(figure, path)


def plot_maps(extent: "Extent", path: FilePath | None, ages: Any, title: str | None) -> "Figure":
    chosen = _map_ages(extent, ages)
    figure = new_figure(_WIDTH, _maps_height(extent, len(chosen)))
    _draw_maps(extent, figure, chosen)
    figure.suptitle(plain_label(title or ""))
    return finish(figure, path)


def plot_both(
    extent: "Extent", path: FilePath | None, *, share: float | None, ages: Any, title: str | None
) -> "Figure":
    chosen = _map_ages(extent, ages)
    heights = [4.0, _maps_height(extent, len(chosen))]
    figure = new_figure(_WIDTH, sum(heights))
    rows = figure.add_gridspec(2, 1, height_ratios=heights)
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    _draw_share(extent, upper.subplots(), share)
    _draw_maps(extent, lower, chosen)
    figure.suptitle(plain_label(title or ""))
    return finish(figure, path)


def _draw_share(extent: "Extent", axes: "Axes", share: float | None) -> None:
    label = f"{extent._state.capitalize()} share of the {'area' if extent.size[1:] else 'length'} (%)"
    times = extent.times
    if times is None or len(times) == 1:
        levels = np.linspace(0.001, 0.999, 250)
        axes.plot([100 * np.ravel(extent.quantile(p))[0] for p in levels], 1 - levels)
        axes.set(xlabel=label, ylabel="Probability of a larger share")
    else:
        for p, alpha in ((0.05, 0.15), (0.25, 0.3)):
            low, high = 100 * extent.quantile(p), 100 * extent.quantile(1 - p)
            axes.fill_between(
                times, low, high, color="C0", alpha=alpha, lw=0, label=f"{1 - 2 * p:.0%} of decks"
            )
        axes.plot(times, 100 * extent.quantile(0.5), color="C0", label="median")
        axes.plot(times, 100 * extent.mean, color="black", linestyle=":", label="mean")
        axes.set(xlabel="Age (years)", ylabel=label, xlim=(times[0], times[-1]))
    if share is not None:
        draw = axes.axvline if times is None or len(times) == 1 else axes.axhline
        draw(100 * share, color="C3", linestyle="--", label=f"limit, {100 * share:g}%")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def checked_map_ages(times: Floats | None, ages: Any) -> list[float]:
    asked = checked_times(ages)
    if times is None or asked is None:
        raise InputError("Maps at chosen ages need an extent that was worked out at those times.")
    if len(asked) > _MOST_MAP_AGES:
        raise InputError(f"The maps have room for {_MOST_MAP_AGES} ages, not {len(asked)}. Choose fewer.")
    return [times[index_of(times, age)] for age in asked]


def _map_ages(extent: "Extent", ages: Any) -> Sequence[float | None]:
    if ages is not None:
        return checked_map_ages(extent.times, ages)
    if extent.times is None:
        return [None]
    growing = np.searchsorted(extent.mean, extent.mean[-1] * np.array([0.15, 0.5, 1]))
    return np.unique(extent.times[growing]).tolist()


def _aspect(extent: "Extent") -> float:
    """Height over width, held to what can be read."""
    return float(np.clip(extent.size[1] / extent.size[0] if extent.size[1:] else 0, 0.08, 1.0))


def _maps_height(extent: "Extent", rows: int) -> float:
    return 0.8 + rows * (0.4 + 0.92 * _WIDTH / max(len(extent.maps), 2) * _aspect(extent))


def _draw_maps(extent: "Extent", figure: "FigureBase", ages: Sequence[float | None]) -> None:
    from matplotlib.colors import ListedColormap

    colours, is_line = ListedColormap(["#e6e6e6", "#b2182b"]), len(extent.size) == 1
    panels = figure.subplots(len(ages), len(extent.maps), sharex=True, sharey=True, squeeze=False)
    for row, age in zip(panels, ages, strict=True):
        for number, (axes, cells) in enumerate(zip(row, extent.maps, strict=True), start=1):
            failed = np.isfinite(cells) if age is None else cells <= age
            bounds = (0, extent.size[0], 0, 1 if is_line else extent.size[1])
            axes.imshow(
                np.atleast_2d(failed.T), cmap=colours, vmin=0, vmax=1, origin="lower", extent=bounds,
                aspect="auto", interpolation="nearest",
            )  # fmt: skip
            when = "" if age is None else f" at {age:g} years"
            axes.set_title(f"Sample {number}{when}: {failed.mean():.1%} {extent._state}", fontsize="medium")
            axes.set_box_aspect(_aspect(extent))
            axes.tick_params(labelsize="small")
            if is_line:
                axes.set_yticks([])
    for axes in panels[-1]:
        axes.set_xlabel("Along (m)", fontsize="small")
    if not is_line:
        panels[len(ages) // 2, 0].set_ylabel("Across (m)", fontsize="small")
