"""May this bridge stay open? Each check is tried only when those before it have not passed."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import finite, non_negative
from relcore._base.errors import InputError
from relcore._base.floating_point import own_errstate
from relcore._problem.record import record_of_several
from relcore._results.base import BaseResult
from relcore._results.result import Result
from relcore._results.tabular import aligned
from relcore._results.target import Target
from relcore.decisions._analysis import beta_name
from relcore.decisions._bridge_checks import MeanValue, PlasticBound
from relcore.decisions._verdict import PROBABILISTIC, Check, Verdict

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

_COLOURS = {"passes": "C2", "fails": "C3", "inconclusive": "C7"}
_COLUMNS = ("level", "scope", "name", "outcome", "beta", "target_beta", "resistance", "load_effect")
_LONGEST_BAR = 4.0  # times what is required

_LEAST_TARGET = 0.5  # a probability given by mistake would pass almost any bridge


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment(BaseResult):
    """What `assess_bridge` found.

    Attributes
    ----------
    verdicts
        Each check's, from the simplest on.
    bounds
        The elastic and the plastic bound of the system's β, if both were run.
    target
        The table's entry, if one was given in place of a number.
    """

    verdicts: tuple[Verdict, ...]
    bounds: tuple[float, float] | None
    target_beta: float
    system_target_beta: float
    target: Target | None

    @property
    def passed_by(self) -> Verdict | None:
        """The first check that passes."""
        return next((verdict for verdict in self.verdicts if verdict.outcome == "passes"), None)

    @property
    def passes(self) -> bool:
        return self.passed_by is not None

    @property
    def level(self) -> int | None:
        """The level at which the bridge passes, from 1 to 5; None if it does not."""
        return self.passed_by.level if self.passed_by else None

    def _deciding_run(self) -> Result | None:
        runs = self._runs()
        return self.passed_by.result if self.passed_by else runs[-1] if runs else None

    def _lines(self) -> list[str]:
        rows = [("Level", "Check", "Result", "Verdict")]
        rows += [(_level(v), v.name, _figures(v), v.outcome) for v in self.verdicts]
        lines = aligned(rows, left=4)
        member = self.target or f"β = {self.target_beta:.4g}"
        lines += ["", f"Target for a member: {member}. For the system: β = {self.system_target_beta:.4g}."]
        if self.bounds:
            lines.append(
                "Elastic and plastic bounds of the system: {:.2f} ≤ β ≤ {:.2f}.".format(*self.bounds)
            )
        if (first := self.passed_by) is None:
            return [*lines, "The bridge does NOT pass at any level tried."]
        return [*lines, f"The bridge passes at level {_level(first)}: {first.name}."]

    def _verdict(self) -> tuple[str, str]:
        return ("met", "Target met") if self.passes else ("missed", "Target missed")

    def _data(self) -> dict[str, Any]:
        verdicts = [
            {name: getattr(verdict, name) for name in (*_COLUMNS, "notes")}
            | {name: getattr(verdict.result, name, None) for name in ("method", "reference_period")}
            for verdict in self.verdicts
        ]
        return self._fields("passes", "level", "bounds", "target_beta", "system_target_beta") | {
            "passed_by": self.passed_by and self.passed_by.name,
            "target": self.target and asdict(self.target),
            "verdicts": verdicts,
        }

    def _rows(self) -> list[Any]:
        return [_COLUMNS, *([getattr(verdict, name) for name in _COLUMNS] for verdict in self.verdicts)]

    def _draw(self, figure: "Figure") -> None:
        axes, run = figure.subplots(), [v for v in self.verdicts if v.outcome in _COLOURS]
        ratios = np.clip([np.divide(*_sides(verdict)) for verdict in run], 0, _LONGEST_BAR)
        names = [f"{verdict.name}\nlevel {_level(verdict)}" for verdict in run]
        bars = axes.barh(range(len(run)), ratios, 0.6, color=[_COLOURS[verdict.outcome] for verdict in run])
        for bar, verdict in zip(bars, run, strict=True):
            place = (max(bar.get_width(), 1) + 0.03, bar.get_center()[1])
            axes.annotate(f"{_figures(verdict)}\n{verdict.outcome}", place, va="center", fontsize="small")
        axes.axvline(1, color="black", linestyle="--", linewidth=1)
        axes.set_yticks(range(len(run)), names, fontsize="small")
        axes.set(xlabel="β / target, or design resistance / load effect", xlim=(0, 1.45 * max(1, *ratios)))
        axes.set_ylim(max(len(run), 3) - 0.5, -0.5)


def _level(verdict: Verdict) -> str:
    return f"{verdict.level} ({verdict.scope})" if verdict.level == PROBABILISTIC else str(verdict.level)


def _sides(verdict: Verdict) -> tuple[Any, Any]:
    """What the bridge has, and what it needs."""
    if verdict.beta is None:
        return verdict.resistance, verdict.load_effect
    return verdict.beta, verdict.target_beta


def _figures(verdict: Verdict) -> str:
    has, needs = _sides(verdict)
    if has is None:
        return ""
    # Enough digits that a narrow miss does not read as a tie.
    styles = [f".{digits}f" for digits in range(2 if verdict.beta is not None or needs < 100 else 0, 9)]
    style = next((each for each in styles if format(has, each) != format(needs, each)), styles[0])
    symbol = "" if verdict.result is None else f"{beta_name(verdict.result)} = "
    return f"{symbol}{has:{style}} {'≥' if has >= needs else '<'} {needs:{style}}"


@own_errstate
def assess_bridge(
    checks: Iterable[Check],
    *,
    target_beta: float | Target,
    system_increase: float = 1.0,
    all_levels: bool = False,
    executor: "Executor | None" = None,
) -> Assessment:
    """Run the checks of one failure mode from the simplest on, until one passes.

    Parameters
    ----------
    checks
        `PartialFactors` for levels 1 to 4. For level 5: `MeanValue` for the member; `PlasticBound`,
        `SobrinoCasas` and `StructuralModel` for the system.
    target_beta
        A member's: a number, or a `Target`. A `StructuralModel` that runs through time is judged by the
        probability that the `Target` is set for. Elsewhere the variable loads must be maxima over its period.
    system_increase
        What a system's target has above a member's. Cruz, Wiśniewski and Casas give 0.5 to 1.0.
    all_levels
        Run the later checks even after one has passed.
    executor
        Any `concurrent.futures.Executor`, for a `StructuralModel`.
    """
    stages = _in_order(checks)
    entry = target_beta if isinstance(target_beta, Target) else None
    member = entry.beta if entry else finite("target_beta", target_beta)
    if member <= _LEAST_TARGET:
        raise InputError(
            f"A bridge's target_beta must be above {_LEAST_TARGET}, not {member:g}. "
            "Give a reliability index, such as 3.8, not a probability."
        )
    targets = {
        "member": member,
        "system": round(member + non_negative("system_increase", system_increase), 12),
    }
    verdicts: list[Verdict] = []
    for stage in stages:
        is_needed = all_levels or all(verdict.outcome != "passes" for verdict in verdicts)
        verdicts.append(
            stage._run(targets[stage.scope], target_beta, executor)
            if is_needed
            else stage._verdict("not needed")
        )
    by_kind = {type(stage): verdict.beta for stage, verdict in zip(stages, verdicts, strict=True)}
    elastic, plastic = by_kind.get(MeanValue), by_kind.get(PlasticBound)
    notes = [f"{verdict.name}: {note}" for verdict in verdicts for note in verdict.notes]
    given = {
        f"Check {k}: {stage.name}": {"problem": vars(stage).get("_problem"), **vars(stage).get("_given", {})}
        for k, stage in enumerate(stages, start=1)
    }
    settings = {"target_beta": target_beta, "system_increase": system_increase, "all_levels": all_levels}
    return Assessment(
        problem=record_of_several(given, settings),
        verdicts=tuple(verdicts),
        bounds=None if elastic is None or plastic is None else (elastic, plastic),
        target_beta=member,
        system_target_beta=targets["system"],
        target=entry,
        notes=(*_contradictions(verdicts, plastic), *notes),
    )


def _in_order(checks: Iterable[Check]) -> list[Check]:
    stages = list(checks) if isinstance(checks, Iterable) else []
    if not stages or not all(isinstance(stage, Check) for stage in stages):
        raise InputError("checks must be a list of one check or more, such as [PartialFactors(...), ...].")
    names = [(stage.name, stage.scope) for stage in stages]
    for name, _ in {each for each in names if names.count(each) > 1}:
        # One pass is enough, so a sound section would hide a weak one.
        raise InputError(f"{name} is given twice. Assess each section and each failure mode on its own.")
    return sorted(stages, key=lambda stage: (stage.level, stage.scope == "system", stage._effort))


def _contradictions(verdicts: list[Verdict], plastic: float | None) -> list[str]:
    outcomes = [verdict.outcome for verdict in verdicts]
    later = verdicts[outcomes.index("passes") :] if "passes" in outcomes else []
    notes = [
        f"{verdict.name} FAILS though an earlier check passes. Find out why before relying on the pass."
        for verdict in later
        if verdict.outcome == "fails"
    ]
    if plastic is not None:
        notes += [
            f"{verdict.name} gives a β above the plastic bound, which no bridge can have. Check the moments."
            for verdict in verdicts
            if verdict.beta is not None and verdict.beta > plastic + 0.005
        ]
    return notes
