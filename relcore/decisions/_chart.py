"""Service life against one input, for several exposures or mixes (Andrade 2001, figures 9.15 to 9.25)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import checked_times, positive
from relcore._base.errors import InputError
from relcore._base.types import Floats, Progress
from relcore._problem.problem import Problem
from relcore._problem.record import answers
from relcore._results.base import BaseResult
from relcore._results.figures import mark_off_scale, plain_label
from relcore._results.result import Result
from relcore._results.tabular import aligned
from relcore._results.target import Target
from relcore.decisions._analysis import beta_name, described, notes_of, provenance
from relcore.decisions._answer import labelled
from relcore.decisions._input import Keep, VariedInput, checked_values, spread_kept
from relcore.decisions._matching import beta_of_target, check_one_period, matching
from relcore.decisions._sweep import Sweep, swept
from relcore.methods._many.analysis import Analysis, Method

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignChart(BaseResult):
    """What `design_chart` found: in `sweeps`, the whole sweep behind each curve, by its label."""

    variable: str
    values: Floats
    sweeps: Mapping[str, Sweep]
    target_beta: float
    design_life: float | None

    @property
    def lives(self) -> dict[str, Floats]:
        """Each curve's service lives. NaN where one lies before the first age or beyond the last."""
        return {label: each.lives for label, each in self.sweeps.items()}

    @property
    def _first(self) -> Sweep:
        return next(iter(self.sweeps.values()))

    @property
    def _results(self) -> list[Result]:
        return [result for each in self.sweeps.values() for result in each.results]

    @property
    def _after(self) -> float | None:
        """The age after which the input varies, if that is one age for all the curves."""
        ages = {each.after for each in self.sweeps.values()}
        return ages.pop() if len(ages) == 1 else None

    def _lines(self) -> list[str]:
        heading = [labelled(self.variable, self._first.unit), *self.sweeps]
        columns = [[f"{value:g}" for value in self.values], *(s._life_cells() for s in self.sweeps.values())]
        return [
            f"Service life in years at {beta_name(self._results[0])} = {self.target_beta:.4g}, "
            f"against {self.variable}{spread_kept(self._first.keep, self._after)}.",
            described(self._results),
            "",
            *aligned([heading, *zip(*columns, strict=True)]),
        ]

    def _data(self) -> dict[str, Any]:
        curves = [{"label": label, **each._life_data()} for label, each in self.sweeps.items()]
        data = self._fields("variable", "values", "target_beta", "design_life")
        data |= self._first._fields("unit", "keep", "times")
        return data | {"curves": curves} | provenance(self._results)

    def _rows(self) -> list[Any]:
        return [("curve", self.variable, "service_life", "outside")] + [
            (label, value, life, side)
            for label, each in self.sweeps.items()
            for value, (life, side) in zip(self.values, each._lives(), strict=True)
        ]

    def _draw(self, figure: "Figure") -> None:
        axes, ages = figure.subplots(), self._results[0]._ages()
        handles, labels = [], []
        lanes = {"under": 0, "over": 0}
        for label, each in self.sweeps.items():
            (line,) = axes.plot(self.values, each.lives, "o-", markersize=4)
            handles.append(line)
            labels.append(plain_label(label))
            for side, age in (("under", ages[0]), ("over", ages[-1])):
                outside = self.values[[found == side for _, found in each._lives()]]
                if outside.size:
                    mark_off_scale(
                        axes, outside, age, above=side == "over", colour=line.get_color(), lane=lanes[side]
                    )
                    lanes[side] += 1
        if any(np.isnan(lives).any() for lives in self.lives.values()):
            handles += axes.plot([], [], "^", color="grey", mfc="none")
            labels.append("outside the ages run")
        if self.design_life is not None:
            handles.append(axes.axhline(self.design_life, color="black", linestyle="--", linewidth=1))
            labels.append(f"design life, {self.design_life:g} years")
        axes.set(
            xlabel=plain_label(labelled(self.variable, self._first.unit)),
            ylabel=f"Service life at {beta_name(self._results[0])} = {self.target_beta:.3g} (years)",
        )
        lane = 0.036 * axes.get_ylim()[1]  # about, in years
        axes.set_ylim(min(0, ages[0] - lane * lanes["under"]), axes.get_ylim()[1] + lane * lanes["over"])
        axes.grid(alpha=0.3)
        axes.legend(handles, labels)


@answers
def design_chart(
    problems: Problem | Mapping[str, Problem],
    variable: str,
    values: Any,
    *,
    times: Any,
    target_beta: float | Target,
    keep: Keep = None,
    design_life: float | None = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> DesignChart:
    """Chart the service life against one input, with a curve for each problem.

    Parameters
    ----------
    problems
        By label, such as {"splash": problem.replace(surface=...), ...}; or one problem.
    times
        The ages among which each life is looked for.
    design_life : years
        Drawn as a line.
    keep, method, progress, executor, options
        As for `sweep`. All the curves share one seed.
    """
    by_label = {"Service life": problems} if isinstance(problems, Problem) else problems
    if not isinstance(by_label, Mapping) or not by_label or not all(isinstance(k, str) for k in by_label):
        raise InputError('problems must be a Problem, or a dictionary such as {"splash": problem}.')
    inputs = {
        label: VariedInput.of(matching(problem, target_beta), variable, keep)
        for label, problem in by_label.items()
    }
    check_one_period([varying.problem for varying in inputs.values()])
    analysis, values = Analysis.of(method, options), checked_values("values", values)
    ages, target_beta = checked_times(times), beta_of_target(target_beta)
    design_life = None if design_life is None else positive("design_life", design_life)
    if ages is None or len(ages) < 2:
        raise InputError("A chart looks for each life among several ages. Give times, such as range(1, 101).")
    points = [problem for varying in inputs.values() for problem in varying.problems_at(values)]
    results, count = analysis.run_all(points, ages, progress, executor), len(values)
    since = [
        f"For {label}, {variable} varies after the age of {each.after or 0:g}."
        for label, each in inputs.items()
    ]
    return DesignChart(
        variable=variable,
        values=values,
        sweeps={
            label: swept(varying, values, results[k * count : (k + 1) * count], target_beta)
            for k, (label, varying) in enumerate(inputs.items())
        },
        target_beta=target_beta,
        design_life=design_life,
        notes=(
            *since * (len({each.after for each in inputs.values()}) > 1),
            *dict.fromkeys(note for each in inputs.values() for note in each.notes()),
            *notes_of(results),
        ),
    )
