"""What both results say alike."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relcore._base.types import Floats
from relcore._results.base import BaseResult
from relcore.decisions._inspecting.course import reading_in_words

Row = Mapping[str, Any]

OUTCOME_COLUMNS = ("t", "technique", "reading", "above", "up_to", "probability", "repair_at")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InspectionResult(BaseResult):
    age: float
    design_life: float
    target_beta: float | None
    repairs_without: Floats
    samples: int
    seed: int
    engine: str

    @property
    def _beta_name(self) -> str:
        return "yearly β" if self.reference_period else "β"

    def _without_in_words(self) -> str:
        return f"repair at {listed(self.repairs_without)} years" if len(self.repairs_without) else "no repair"

    def _method_line(self) -> str:
        return (
            f"Method: chosen on some weighted lives, and priced on {self.samples:,} others, seed {self.seed}."
        )

    def _method_rows(self, error: str) -> tuple[tuple[str, str], ...]:
        return (
            (
                "Method",
                "Weighted lives: sampled lives, ordinary and rare, weighed by each reading that may come",
            ),
            ("Samples", f"{self.samples:,} lives for the prices, and another set for the choices"),
            (
                "Costs",
                f"From the age of {self.age:g} to {self.design_life:g}, with repairs at whole years. A "
                "failure is paid at most once between repairs, and does not itself bring on a repair. A "
                "repair makes the member new, and independent of the old one.",
            ),
            (
                "Error",
                f"{error} This is sampling error, and not the error of the model, the rates or the prices.",
            ),
            ("Checked by", "No second method"),
        )


def listed(ages: Any, most: int = 8) -> str:
    texts = [f"{age:g}" for age in ages]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 2], "...", texts[-1]])


def percent(chance: float) -> str:
    return (
        f"{chance:.1%}"
        if chance >= 0.001 or not chance
        else f"{100 * chance:.1g}%"
        if chance >= 1e-6
        else "<0.0001%"
    )


def joined_outcomes(rows: Sequence[Row], unit: str, most: int) -> list[tuple[str, str, str]]:
    """The reading, its chance and its repair. Neighbours share a line, to make about `most` lines."""
    size, lines = -(-len(rows) // most), []
    # Readings that call for no repair, or for one at once, keep lines of their own.
    for _, group in itertools.groupby(rows, lambda row: (row["repair_at"] is None, _is_at_once(row))):
        run = list(group)
        for some in (run[k : k + size] for k in range(0, len(run), size)):
            reading = (
                some[0]["reading"]
                if len(some) == 1
                else reading_in_words(some[0]["above"], some[-1]["up_to"], unit)
            )
            lines.append((reading, percent(sum(row["probability"] for row in some)), _when(some)))
    return lines


def _is_at_once(row: Row) -> bool:
    return bool(row["repair_at"] == row["t"])


def _when(rows: Sequence[Row]) -> str:
    ages = [row["repair_at"] for row in rows]
    if ages[0] is None:
        return "none"
    if _is_at_once(rows[0]):
        return "at once"
    low, high = min(ages), max(ages)
    return (
        f"at {low:g}"
        if low == high
        else f"at {low:g} to {high:g}"
        if ages[0] < ages[-1]
        else f"at {high:g} to {low:g}"
    )
