"""A structure before and after a repair, and what is still known of it then."""

import dataclasses
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from relcore._base.checks import non_negative, positive
from relcore._base.errors import InputError, suggest, warn
from relcore._base.record import as_record
from relcore._problem.findings.kinds import Inspection, Observation, SurveyedShare
from relcore._problem.limit_states.named_quantities import function_of
from relcore._problem.problem import Problem, amended, checked_problem, rebuilt
from relcore._problem.record import record_of
from relcore._results.result import Result
from relcore._results.target import Target
from relcore.decisions._input import inputs_seen, present_age
from relcore.decisions._matching import check_one_period, matching


@dataclasses.dataclass(frozen=True)
class Renewal:
    """`first` is the structure as it stands, and `later` as each repair leaves it. They may be one object."""

    first: Problem
    later: Problem
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        problem: Problem,
        repaired: Problem | None,
        unchanged: Any,
        target: float | Target,
        varied: str | None = None,
    ) -> "Renewal":
        first = later = matching(problem, target)
        own = []
        if repaired is not None:
            own = [each for each in checked_problem(repaired).findings if each not in first.findings]
            # The old findings go first, since they need not even make sense for the new member.
            period = first.reference_period or repaired.reference_period
            later = matching(amended(repaired, findings=tuple(own), reference_period=period), target)
            check_one_period([first, later])
        names = _checked_names(unchanged, first, later, varied)
        for finding in own:
            if not isinstance(finding, Observation):
                raise InputError(f"A repair that is yet to be made cannot have the finding '{finding!r}'.")
        later, notes = _settled(first, later)
        if not first.findings:
            return cls(first, later, notes)
        kept = [each for each in first.findings if _outlasts(each, first, later, names, varied)]
        forgotten = [each for each in first.findings if each not in kept]
        if not forgotten and repaired is None and not notes:
            return cls(first, first, ())
        carried = [_in_terms_of(later, each, first) for each in kept]
        return cls(
            first, amended(later, findings=()).given(carried + own), _notes(kept + own, forgotten) + notes
        )

    @property
    def problems(self) -> list[Problem]:
        return [self.first] if self.later is self.first else [self.first, self.later]


def _settled(first: Problem, later: Problem) -> tuple[Problem, tuple[str, ...]]:
    """A repair starts the age again, so the structure's changes hold from the start of each later cycle."""
    shared = [each for each in later.changes if any(each is other for other in first.changes)]
    if not shared:
        return later, ()
    values = {each.name: each.value for each in shared if is_same(each.name, first, later)}
    own = tuple(each for each in later.changes if not any(each is other for other in shared))
    notes = [f"After a repair, {' and '.join(values)} stay{'s' * (len(values) == 1)} as last changed."]
    return rebuilt(later, values, own), tuple(notes * bool(values))


def before_a_change(renewal: Renewal, repairs: Any) -> list[str]:
    """A warning, if a repair comes before a change, whose age then falls within a later cycle."""
    last = max((each.age for each in renewal.first.changes), default=0.0)
    if not len(repairs) or repairs[0] >= last:
        return []
    warn(
        note
        := f"The first repair comes before the change at {last:g} years, but is worked out as if that had "
        "been made already. Until that age, β may be wrong. Plan up to the change and from it apart."
    )
    return [note]


def _checked_names(unchanged: Any, first: Problem, later: Problem, varied: str | None) -> Collection[str]:
    if isinstance(unchanged, str):
        unchanged = [unchanged]
    names: list[Any] = list(unchanged) if isinstance(unchanged, Iterable) else [None]
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f"unchanged must list names, such as ['surface'], not {reprlib.repr(unchanged)}."
            )
        if name not in first.variables:
            raise InputError(
                f"unchanged names {name!r}, which is no variable. {suggest(name, first.variables)}"
            )
        if name == varied or not is_same(name, first, later):
            raise InputError(f"A repair gives {name} another value. Take it out of unchanged.")
    return names


def is_same(name: str, first: Problem, later: Problem) -> bool:
    before: Any = first._variables.random.get(name, first.variables.get(name))
    after: Any = later._variables.random.get(name, later.variables.get(name))
    return before is after or np.array_equal(before, after)


def _is_at_a_spot(finding: Inspection) -> bool:
    return isinstance(finding, Observation) and not isinstance(finding, SurveyedShare)


def _outlasts(
    finding: Inspection, first: Problem, later: Problem, unchanged: Collection[str], varied: str | None
) -> bool:
    """Only if all that it saw is still there. A past year's load is not, nor the old member's survival."""
    if not _is_at_a_spot(finding):
        return False
    seen, variables = inputs_seen(first, finding), first._variables
    return (
        varied not in seen
        and seen.isdisjoint({*variables.periods, *later._variables.periods})
        and all(name in unchanged for name in seen & variables.random.keys())
        and all(is_same(name, first, later) for name in seen)
    )


def _in_terms_of(later: Problem, finding: Any, first: Problem) -> Inspection:
    """Under another model, the name of a quantity would mean something else."""
    if later.limit_state is first.limit_state or finding.quantity in first.variables:
        return finding
    return dataclasses.replace(finding, quantity=function_of(first, finding.quantity))


def _notes(kept: list[Inspection], forgotten: list[Inspection]) -> tuple[str, ...]:
    notes = [f"After a repair these findings still count: {_listed(kept)}."] if kept else []
    if forgotten:
        advice = " To keep one, name all of its variables in unchanged."
        could_last = any(map(_is_at_a_spot, forgotten))
        notes.append(f"A repair forgets these findings: {_listed(forgotten)}.{advice * could_last}")
    return tuple(notes)


def _listed(findings: list[Any], text: Callable[[Any], str] = repr, most: int = 8) -> str:
    rest = [f"and {len(findings) - most} more"] if findings[most:] else []
    return "; ".join([*map(text, findings[:most]), *rest])


def checked_horizon(
    problems: Iterable[Problem], design_life: float, age: float | None
) -> tuple[float, float]:
    """The design life and the present age, which is by default that of the latest finding."""
    latest = max(map(present_age, problems), default=0.0)
    design_life, age = (
        positive("design_life", design_life),
        latest if age is None else non_negative("age", age),
    )
    if age < latest:
        raise InputError(
            f"The age is {age:g}, but there is a finding at {latest:g} years. Give the present age."
        )
    if age >= design_life:
        raise InputError(
            f"The age, {age:g}, must be below design_life, {design_life:g}, which counts from construction."
        )
    return design_life, age


def recorded(renewals: Mapping[str, Renewal]) -> dict[str, Any]:
    """For `answers`: each repaired structure as it was run, with only the findings that still count."""
    changed = {name: each.later for name, each in renewals.items() if each.later is not each.first}
    return {"repaired": {name: record_of(later, {}) for name, later in changed.items()}}


def added_by_method(renewal: Renewal, first: Result, later: Result) -> list[str]:
    """A warning, if the user's method gives a repaired member the findings that it gave the old one."""
    own = set(map(repr, renewal.later.findings))
    old, new = (result.problem.get("findings", ()) for result in (first, later))
    carried = [each for each in new if each in old and each not in own]
    if not carried:
        return []
    advice = "Put them in the problem, with problem.given(...), and name in unchanged what a repair leaves."
    run = as_record(later.problem).subject  # which a worker does not send back
    for finding in run.findings if run else ():
        if run and repr(finding) in carried and _cannot_outlast(finding, run, renewal):
            raise InputError(
                f"The method adds findings of its own, and '{finding!r}' would then count for each repair "
                f"too. {advice}"
            )
    warn(
        note := f"The method adds findings that count for each repair too: {_listed(carried, str)}. That is "
        f"right only if a repair leaves all that they bear on. {advice}"
    )
    return [note]


def _cannot_outlast(finding: Inspection, run: Problem, renewal: Renewal) -> bool:
    """A repair replaces the cover and what it gives another value, and cannot leave every variable."""
    seen = inputs_seen(run, finding)
    lasting = run._variables.random.keys() - run._variables.periods.keys()
    return (
        not _is_at_a_spot(finding)
        or (len(lasting) > 1 and lasting <= seen)
        or any(name.endswith("cover") or not is_same(name, renewal.first, run) for name in seen)
    )
