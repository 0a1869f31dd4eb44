"""What is known of the failed share of a deck at each age."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import probability
from relcore._base.types import FilePath, Floats, Integers
from relcore._results.base import BaseResult, plain
from relcore._results.result import by_age
from relcore._results.tabular import age_cells, aligned, at, sampled, shown_ages
from relcore.spatial._exceeding import cells_in
from relcore.spatial._grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Extent(BaseResult):
    """The share of a deck that has failed. With `times` the numeric fields are arrays over the ages.

    Attributes
    ----------
    mean, sd, std_error
        Of the share, from deck to deck. The last is the standard error of the mean.
    size, cell : m
        Along and across, as used.
    effective_samples
        Fewer than `samples` where findings weigh the decks (Kish 1965).
    """

    times: Floats | None
    mean: Any
    sd: Any
    std_error: Any
    size: tuple[float, ...]
    cell: tuple[float, ...]
    samples: int
    effective_samples: float
    seed: int
    engine: str
    _grid: Grid
    _edges: Integers  # the fewest failed cells in each bin
    _bins: Floats  # by age, the probability of each
    _maps: Floats
    _state: str = "failed"  # of a cell that has reached the limit state
    _surveyed: tuple[float, ...] = ()  # the surveys' ages

    @property
    def maps(self) -> Floats:
        """For a few sample decks, the first of `times` by which each cell has failed; infinite for none."""
        return self._maps

    def quantile(self, p: float) -> Any:
        """The share that is not exceeded with probability p."""
        below = self._bins.cumsum(axis=1)
        reached = np.argmax(below >= probability("p", p) * below[:, -1:] * (1 - 1e-12), axis=1)
        middles = (self._edges + np.append(self._edges[1:] - 1, self._edges[-1])) / 2
        return by_age(self.times, middles[reached] / self._grid.cells)

    def exceedance(self, share: float) -> Any:
        """The probability that at least this share has failed: the pf of `exceeding`, with no interval."""
        needed, ends = cells_in(share, self._grid.cells), np.append(self._edges[1:], self._edges[-1] + 1)
        inside = np.clip((ends - needed) / (ends - self._edges), 0, 1)
        return by_age(self.times, np.minimum((self._bins * inside).sum(axis=1), 1.0))

    def _shown(self) -> list[int]:
        """With the surveys' ages, where a reader holds the table against what was found."""
        surveyed = [] if self.times is None else np.flatnonzero(np.isin(self.times, self._surveyed)).tolist()
        return sorted({*shown_ages(self.times), *surveyed})

    def _lines(self) -> list[str]:
        columns = {"Mean": self.mean, "sd": self.sd}
        columns |= {f"{p:.0%} quantile" if p != 0.5 else "Median": self.quantile(p) for p in _LEVELS}
        rows = [["Age (years)", *columns]] + [
            [
                "" if self.times is None else f"{self.times[k]:g}",
                *(f"{at(x, k):.2%}" for x in columns.values()),
            ]
            for k in self._shown()
        ]
        heading = (
            f"{self._state.capitalize()} share of {self._grid}: "
            f"{sampled(self.samples, self.seed, self.engine)}"
        )
        return [heading, "", *aligned([row[self.times is None :] for row in rows])]

    def plot(
        self, path: FilePath | None = None, *, share: float | None = None, title: str | None = None
    ) -> "Figure":
        """The share over time, with its bands, and a line at `share`. Without ages, its distribution."""
        from relcore.spatial._plot import plot

        return plot(self, path, share=share, title=title)

    def plot_maps(
        self, path: FilePath | None = None, *, ages: Any = None, title: str | None = None
    ) -> "Figure":
        """The failed cells of a few sample decks, at some of `times`: by default three, as damage grows."""
        from relcore.spatial._plot import plot_maps

        return plot_maps(self, path, ages, title)

    def _data(self) -> dict[str, Any]:
        return super()._data() | plain({"quantiles": {f"{p:g}": self.quantile(p) for p in _LEVELS}})

    def _records(self) -> list[dict[str, Any]]:
        columns = {"mean": self.mean, "sd": self.sd, "std_error": self.std_error}
        columns |= {f"quantile_{p:g}": self.quantile(p) for p in _LEVELS}
        return [
            cells | {name: at(values, k) for name, values in columns.items()}
            for k, cells in enumerate(age_cells(self.times))
        ]
