"""The result of `inspection_value`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._results.figures import plain_label
from relcore._results.tabular import aligned
from relcore.decisions._costs import money
from relcore.decisions._inspecting.wording import (
    OUTCOME_COLUMNS,
    InspectionResult,
    Row,
    joined_outcomes,
    listed,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InspectionValue(InspectionResult):
    """What `inspection_value` found. Money is discounted to the present age.

    Attributes
    ----------
    technique, t
        Of the inspection that saves most after its price.
    value, std_error, price, net_value
        Its expected saving before the price, the sampling error of that, the price, and what is left.
    outcomes
        For each range of readings (`above` one, `up_to` another): its `probability`, and the age to
        `repair_at`, which is None for no repair. `to_csv` gives this table.
    repairs_before
        The ages of any repairs that come before the inspection.
    perfect_value, by_variable
        The saving from knowing everything at that age, and from knowing each variable exactly.
    ranking
        Each technique at each age, best first. `after_repair` says that a repair comes before it.
    cost_without, repairs_without
        Of the best plan with no inspection.
    """

    technique: str
    t: float
    value: float
    std_error: float
    price: float
    outcomes: tuple[Row, ...]
    repairs_before: Floats
    perfect_value: float
    by_variable: Mapping[str, float]
    ranking: tuple[Row, ...]
    cost_without: float
    unit: str

    _PICTURE_HEIGHT = 7.0

    @property
    def net_value(self) -> float:
        return self.value - self.price

    @property
    def _HOW(self) -> tuple[tuple[str, str], ...]:  # type: ignore[override]
        return self._method_rows(f"The saving has a standard error of {self.std_error:.2g}.")

    def _money(self, amount: float) -> str:
        return money(amount, 10 * max(self.cost_without, self.price))

    def _verdict(self) -> tuple[str, str]:
        what = f"{self.technique} at {self.t:g} years"
        if abs(self.net_value) < 2 * self.std_error:
            return "unsure", f"Within sampling error of its price: {what}"
        if self.net_value > 0:
            return "met", f"Worth its price: {what}"
        return "", "No inspection is worth its price" if self.ranking[1:] else f"Not worth its price: {what}"

    def _lines(self, most: int = _MOST_ROWS) -> list[str]:
        target = "" if self.target_beta is None else f", keeping {self._beta_name} ≥ {self.target_beta:.4g}"
        lines = [
            f"{self._verdict()[1]}.",
            f"Inspecting by {self.technique} at {self.t:g} years saves {self._money(self.value)} "
            f"(standard error {self.std_error:.2g}, of sampling), and costs {self._money(self.price)}. "
            f"Perfect knowledge would save {self._money(self.perfect_value)}.",
            f"With no inspection the best is {self._without_in_words()}{target}. That costs "
            f"{self._money(self.cost_without)}.",
            *(
                [f"Before the inspection, repair at {listed(self.repairs_before)} years."]
                * bool(len(self.repairs_before))
            ),
            self._method_line(),
        ]
        if self.ranking[1:]:
            amounts = ("value", "price", "net_value")
            ranks = [
                (
                    row["technique"],
                    f"{row['t']:g}" + " (repaired)" * row["after_repair"],
                    *(self._money(row[k]) for k in amounts),
                )
                for row in self.ranking
            ]
            lines += ["", *aligned([("Technique", "Age", "Saving", "Price", "Net"), *ranks[:most]], left=1)]
            lines += [f"And {len(ranks) - most} more, in `ranking`."] * (len(ranks) > most)
        if self.outcomes:
            rows = joined_outcomes(self.outcomes, self.unit, most)
            lines += ["", *aligned([("Reading", "Chance", "Next repair (age)"), *rows], left=1)]
        known = [(name, self._money(value)) for name, value in self.by_variable.items()]
        return [*lines, "", *aligned([(f"Known exactly at {self.t:g} years", "Saving"), *known], left=1)]

    def _report_lines(self) -> list[str]:
        return self._lines(max(len(self.outcomes), len(self.ranking)))[1:]  # a report opens with the verdict

    def _data(self) -> dict[str, Any]:
        return super()._data() | self._fields("net_value")

    def _rows(self) -> list[Any]:
        return [OUTCOME_COLUMNS, *([row[key] for key in OUTCOME_COLUMNS] for row in self.outcomes)]

    def _draw(self, figure: "Figure") -> None:
        upper, lower = figure.subplots(2, 1)
        if len({row["t"] for row in self.ranking}) > 1:
            self._draw_by_age(upper)
        else:
            self._draw_by_technique(upper)
        shown = list(self.by_variable.items())[:_MOST_ROWS]
        names, values = (
            ["everything", *(plain_label(name) for name, _ in shown)],
            [self.perfect_value, *(v for _, v in shown)],
        )
        bars = lower.barh(
            np.arange(len(names)), values, tick_label=names, color=["grey", *["C0"] * len(shown)]
        )
        lower.bar_label(bars, [self._money(value) for value in values], padding=3)
        lower.set(
            xlabel=f"Saving, if known exactly at {self.t:g} years", xlim=(0, 1.15 * self.perfect_value or 1)
        )
        lower.invert_yaxis()

    def _draw_by_age(self, axes: "Axes") -> None:
        for name in dict.fromkeys(row["technique"] for row in self.ranking):
            points = sorted((row["t"], row["net_value"]) for row in self.ranking if row["technique"] == name)
            axes.plot(*zip(*points, strict=True), "o-", label=plain_label(name))
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(xlabel="Age at the inspection (years)", ylabel="Saving less the price")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)

    def _draw_by_technique(self, axes: "Axes") -> None:
        rows = self.ranking[:_MOST_ROWS]
        places = np.arange(len(rows))
        axes.barh(places - 0.2, [row["value"] for row in rows], 0.4, label="saving")
        axes.barh(places + 0.2, [row["price"] for row in rows], 0.4, label="price")
        axes.set_yticks(places, [plain_label(row["technique"]) for row in rows])
        axes.set(xlabel=f"Present value of an inspection at {self.t:g} years", ylim=(len(rows), -1))
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
