"""The gradients of β, as a table and a picture."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._results.base import BaseResult
from relcore._results.figures import plain_label
from relcore._results.summary import years_text
from relcore._results.tabular import age_cells, aligned, at, sampled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 8
_EFFECT = "Change in β for one sd more, or a tenth more of a fixed input"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Gradients(BaseResult):
    """By input, an array over the ages, or a float with no ages. Each `_error` is a standard error.

    Attributes
    ----------
    by_mean, by_sd
        The derivative of β by each moment, with the other held. A fixed input is in `by_mean`, and a changed
        one has a second entry, such as "load after 45 years". NaN where there is none, as at a survived age.
    life_by_mean, life_by_sd
        The same of `service_life`, in years. Empty without a target, or if β does not pass it.
    """

    times: Floats | None
    beta: Any
    beta_error: Any
    by_mean: Mapping[str, Any]
    by_mean_error: Mapping[str, Any]
    by_sd: Mapping[str, Any]
    by_sd_error: Mapping[str, Any]
    target_beta: float | None
    service_life: float | None
    life_by_mean: Mapping[str, float]
    life_by_mean_error: Mapping[str, float]
    life_by_sd: Mapping[str, float]
    life_by_sd_error: Mapping[str, float]
    samples: int
    seed: int
    engine: str
    _scales: Mapping[str, float]

    _HOW = (
        (
            "Method",
            "Importance sampling: the derivative of each sample's weight, or the same samples replayed.",
        ),
        ("Error", "± is one standard error of sampling, and not the error of the model or of its inputs."),
    )

    @property
    def _place(self) -> int:
        """Of the last age, or the worst year."""
        return int(np.argmin(self.beta)) if self.reference_period else -1

    def _effect(self, name: str) -> Any:
        return self.by_mean[name] * self._scales[name]

    def _ranked(self) -> list[str]:
        return sorted(self.by_mean, key=lambda name: -abs(np.nan_to_num(at(self._effect(name), self._place))))

    def _lines(self) -> list[str]:
        k = self._place

        def cells(name: str, *fields: str) -> list[str]:
            pairs = ((getattr(self, each), getattr(self, f"{each}_error")) for each in fields)
            place = 0 if fields[0].startswith("life") else k
            return [
                _text(at(x[name], place), at(error[name], place)) if name in x else "" for x, error in pairs
            ]

        rows = [["Input", "dβ / d mean", "dβ / d sd", "Effect on β"]]
        for name in self._ranked():
            effect = at(self._effect(name), k)
            rows.append(
                [name, *cells(name, "by_mean", "by_sd"), "" if math.isnan(effect) else f"{effect:+z.3f}"]
            )
        when = "" if self.times is None else f" at {self.times[k]:g} years"
        lines = [
            f"Gradients of β = {at(self.beta, k):z.3f}{when}, ± one standard error of sampling.",
            "The effect is that of raising a mean by one sd, or a fixed input by a tenth.",
            "",
            *aligned(rows, left=1),
        ]
        if self.service_life is not None:
            rows = [[name, *cells(name, "life_by_mean", "life_by_sd")] for name in self._ranked()]
            life = f"Service life at β = {self.target_beta:.4g}: {years_text(self.service_life)} years."
            lines += ["", life, *aligned([["Input", "d life / d mean", "d life / d sd"], *rows], left=1)]
        return [*lines, "", f"From {sampled(self.samples, self.seed, self.engine)}."]

    def _records(self) -> list[dict[str, Any]]:
        fields = ("by_mean", "by_mean_error", "by_sd", "by_sd_error")
        return [
            cells
            | {"input": name}
            | {
                key: at(found[name], k) if name in (found := getattr(self, key)) else math.nan
                for key in fields
            }
            for k, cells in enumerate(age_cells(self.times))
            for name in self.by_mean
        ]

    def _draw(self, figure: "Figure") -> None:
        axes, names = figure.subplots(), self._ranked()[:_MOST_DRAWN]
        if self.times is None or len(self.times) == 1:
            axes.barh([*map(plain_label, names)][::-1], [at(self._effect(name), -1) for name in names][::-1])
            axes.set(xlabel=_EFFECT)
            return
        for name in names:
            axes.plot(self.times, self._effect(name), label=plain_label(name))
        axes.axhline(0, color="grey", linewidth=0.8)
        axes.set(xlabel="Age (years)", ylabel=_EFFECT.replace(", or", ",\nor"))
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center", frameon=False)


def _text(value: float, error: float) -> str:
    return "none" if math.isnan(value) else f"{value:z.4g} ± {error:.2g}"
