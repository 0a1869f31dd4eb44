"""What is done in one cycle, for every outcome: the form in which a rule is shown and priced."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._problem.technique import Technique
from relcore.decisions._inspecting.horizon import year_after


@dataclass(frozen=True, eq=False)
class Visit:
    """An inspection `at` so many years into the cycle, and the year of repair for each band of its readings.

    A band whose year is `until`, that of the next inspection or the end, calls for no repair.
    """

    at: float
    name: str
    technique: Technique
    fee: float
    edges: Floats
    years: Integers
    until: int
    chances: Floats  # of coming to this inspection, and getting each band

    @property
    def year(self) -> int:
        return year_after(self.at)

    def by_year(self, signal: Floats) -> Iterator[tuple[int, Floats]]:
        """Each year that a band leads to, latest first, with each life's chance of that."""
        if self.technique._is_exact:
            own = self.years[np.searchsorted(self.edges, signal)]
        for year in np.unique(self.years)[::-1].tolist():
            if self.technique._is_exact:
                yield year, (own == year).astype(float)
            else:
                bands = np.flatnonzero(self.years == year).tolist()
                yield (
                    year,
                    np.sum([self._up_to(b, signal) - self._up_to(b - 1, signal) for b in bands], axis=0),
                )

    def _up_to(self, band: int, signal: Floats) -> Any:
        if 0 <= band < len(self.edges):
            return self.technique._chance_up_to(self.edges[band], signal)
        return np.full(len(signal), float(band >= 0))

    def outcomes(self, start: float) -> list[dict[str, Any]]:
        """As results hold them, in a cycle that starts at this age."""
        edges: list[float | None] = [None, *self.edges.tolist(), None]
        readings = [reading_in_words(*ends, self.technique._label[1]) for ends in itertools.pairwise(edges)]
        if self.technique._is_survey and self.edges.size:
            edges, readings = [None] * 3, ["not found", "found"]
        return [
            {
                "t": start + self.at,
                "technique": self.name,
                "reading": readings[band],
                "above": edges[band],
                "up_to": edges[band + 1],
                "probability": float(self.chances[band]),
                "repair_at": None if year == self.until else start + year,
            }
            for band, year in enumerate(self.years.tolist())
        ]


@dataclass(frozen=True, eq=False)
class Course:
    """Some inspections; or none, and a repair in a fixed year."""

    visits: Sequence[Visit] = ()
    repair: int | None = None

    @property
    def repair_years(self) -> set[int]:
        fixed = set() if self.repair is None else {self.repair}
        return fixed | {year for visit in self.visits for year in visit.years.tolist() if year < visit.until}


def reading_in_words(above: float | None, up_to: float | None, unit: str) -> str:
    if above is None:
        return "any" if up_to is None else f"up to {up_to:.10g} {unit}".rstrip()
    return (f"over {above:.10g} {unit}" if up_to is None else f"{above:.10g} to {up_to:.10g} {unit}").rstrip()
