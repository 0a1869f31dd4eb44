"""From design points to a result: of one surface or of a system's members, and given survival or not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import whole_number
from relcore._base.errors import InputError, RelcoreError, doubt
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._program.graph import Graph
from relcore._program.system_logic import SystemGraph, spelt_out
from relcore.methods._approximate.approximation import (
    Approximation,
    alphas,
    answered,
    approximation,
    at_ages,
    importance_of,
    values_at,
)
from relcore.methods._approximate.first_order import FirstOrder, first_order
from relcore.methods._approximate.lasting_failure import lasting_schedule, spans_periods
from relcore.methods._approximate.planes import ONE_MEMBER, Logic, Planes, disjoint_cases, index_of
from relcore.methods._approximate.point_in_time import PointInTimeSpace, length
from relcore.methods._approximate.self_check import mismatch, mismatch_given_survival
from relcore.methods._approximate.survival import given_survival
from relcore.methods._common.capabilities import IN_TURN
from relcore.methods._common.schedule import Schedule

_MOST_RESTARTS = 64
_MOST_CENTRES = 32
_ASTRAY = 0.15  # from a system's design point to its true surface, in standard deviations
_LOG_SLIGHT_SHARE = float(np.log(1e-4))  # of a system's pf; doubts of a member below it are only remarks

# A method's β of one surface, its details over the visited ages, and its doubts.
Index = Callable[[FirstOrder], tuple[Floats, dict[str, Floats], list[str]]]


@dataclass
class DesignCurve:
    """Failure at each visited age."""

    beta: Floats
    points: Floats  # by age and design point, nearest first, padded with NaN
    normal: Floats
    details: dict[str, Floats]
    doubts: list[str]
    remarks: list[str]
    further: Floats | None = None  # the β of each design point but the nearest, if they were looked for
    members: dict[str, "DesignCurve"] = field(default_factory=dict)
    planes: list[Planes] = field(default_factory=list)
    is_redundant: bool = False  # it may take several members to fail


def from_design_points(
    method: str,
    formulation: Formulation,
    times: Any,
    restarts: int | None,
    index: Index,
    far_off: float | None,
) -> Approximation:
    """`far_off` is the factor on pf that a check by sampling lets pass; None for no check."""
    if restarts is not None:
        restarts = whole_number("restarts", restarts, 0, _MOST_RESTARTS)
    schedule = lasting_schedule(method, formulation, times)
    spaces = [whole := PointInTimeSpace(formulation)]

    def surface(margin: Graph | None) -> DesignCurve:
        if margin is not None:
            spaces.append(PointInTimeSpace(formulation, margin))
        return _of_surface(
            first_order(method, whole if margin is None else spaces[-1], schedule, restarts), index
        )

    curve = joined(method, formulation, schedule, surface)
    if far_off and whole.is_expensive:
        curve.doubts += misplaced(whole.margins, schedule, curve)
    elif far_off:
        # Beside another warning, the figure is only more evidence.
        (curve.remarks if curve.doubts else curve.doubts).extend(
            _checked(method, whole, schedule, curve, far_off)
        )
    beta, details = curve.beta, {}
    if formulation.is_conditional:
        planes = curve.planes or [
            Planes(ONE_MEMBER, normal[None], own[None])
            for normal, own in zip(curve.normal, beta, strict=True)
        ]
        beta, doubts, given, fails = given_survival(formulation, schedule, planes, beta)
        curve.doubts += doubts
        if far_off and not whole.is_expensive and not curve.doubts:
            curve.doubts += _checked_given_survival(method, whole, schedule, curve, far_off, fails)
        details = given | {"point_in_time_beta": answered(schedule, curve.beta)}
    evaluations = sum(space.evaluations for space in spaces)
    result = result_of(method, formulation, schedule, replace(curve, beta=beta), evaluations, details)
    return (
        replace(result, checks=("sample_at_design_points",)) if far_off and not whole.is_expensive else result
    )


def joined(
    method: str, formulation: Formulation, schedule: Schedule, surface: Callable[[Graph | None], DesignCurve]
) -> DesignCurve:
    """`surface` is the method's work on one member's margin or, given None, on the whole limit state."""
    if formulation.system is None:
        return surface(None)
    try:
        return _of_system(method, formulation, formulation.system, schedule, surface)
    except RelcoreError as error:
        if formulation.remembers or spans_periods(formulation, schedule):
            raise
        reason = str(error)
    curve = surface(None)
    curve.remarks.append(f"The system is taken as one surface. {reason}")
    return curve


def misplaced(
    margins: Callable[[Floats, Floats], Floats], schedule: Schedule, curve: DesignCurve
) -> list[str]:
    """Bent members in parallel meet elsewhere than their planes do. Two calls an age show that."""
    if not curve.is_redundant:
        return []
    rows = np.flatnonzero(np.isfinite(curve.points[:, 0]).all(axis=1))
    points = curve.points[rows, :1] + np.array([[_ASTRAY], [-_ASTRAY]]) * curve.normal[rows, None]
    safe, failed = margins(points, schedule.visited[rows, None]).T
    if not (astray := rows[~((safe > 0) & (failed <= 0))]).size:
        return []
    return [
        f"This pf may be wrong{at_ages(schedule, astray)}: the members are bent, and do not fail together "
        "where their tangent planes do. Use rc.estimate for pf."
    ]


def unjoined(method: str, formulation: Formulation, curve: DesignCurve) -> list[str]:
    """For the methods that do not look for further design points."""
    if curve.members or all(step.op != "system" for step in formulation.form.graph.steps):
        return []
    return [
        f"rc.{method} sees only one member of this system, so this β may be far out. Use rc.form or "
        "rc.estimate."
    ]


def result_of(
    method: str,
    formulation: Formulation,
    schedule: Schedule,
    curve: DesignCurve,
    evaluations: int,
    details: Mapping[str, Any],
    values: Callable[[Formulation, Floats], dict[str, Floats]] = values_at,
    importance: Callable[[Formulation, Floats], Floats] = importance_of,
) -> Approximation:
    """`values` and `importance` name the points and normals, for a method with a space of its own."""

    def point(beta: Floats, u: Floats) -> dict[str, Any]:
        named = {name: answered(schedule, each) for name, each in values(formulation, u).items()}
        return {"beta": answered(schedule, beta), "design_point": named}

    own: dict[str, Any] = {key: answered(schedule, each) for key, each in curve.details.items()}
    if curve.further is not None:
        own["further_points"] = [
            point(np.where(np.isinf(beta), np.nan, beta), curve.points[:, k])
            for k, beta in enumerate(curve.further.T, start=1)
        ]
    if curve.members:
        own["members"] = {
            path: point(member.beta, member.points[:, 0])
            | {"alpha": alphas(formulation, schedule, member.beta, importance(formulation, member.normal))}
            for path, member in curve.members.items()
        }
    for message in curve.doubts:
        doubt(message)
    return approximation(
        method,
        formulation,
        schedule,
        curve.beta,
        values=values(formulation, curve.points[:, 0]),
        importance=importance(formulation, curve.normal),
        evaluations=evaluations,
        notes=curve.doubts + curve.remarks,
        details={**own, **details},
    )


def _of_surface(first: FirstOrder, index: Index) -> DesignCurve:
    beta, details, doubts = index(first)
    own_doubts, remarks = first.notes()
    return DesignCurve(
        np.minimum.accumulate(beta), first.found.u, first.normal, details, doubts + own_doubts, remarks,
        first.found.beta[:, 1:],
    )  # fmt: skip


def _of_system(
    method: str,
    formulation: Formulation,
    system: SystemGraph,
    schedule: Schedule,
    surface: Callable[[Graph], DesignCurve],
) -> DesignCurve:
    leaves = dict(system.leaves())
    cases = disjoint_cases(_logic(system, iter(range(len(leaves)))), len(leaves))
    if cases is None:
        raise InputError(f"This system has too many ways to fail for rc.{method} to join. Use rc.estimate.")
    is_series = len(cases[False]) == 1
    if (
        spans_periods(formulation, schedule)
        and len(leaves) > 1
        and not (is_series and len(formulation.renewed) == 1)
    ):
        raise InputError(
            f"rc.{method} gives a system's yearly probability only for members in series under one renewed "
            "variable. Use rc.estimate."
        )
    members = {}
    for path, leaf in leaves.items():
        if formulation.remembers and spelt_out(leaf, frozenset(formulation.renewed)) != spelt_out(leaf):
            raise InputError(f"rc.{method} {IN_TURN}")
        try:
            members[path] = surface(spelt_out(leaf))
        except RelcoreError as error:
            raise type(error)(f"Member {path!r}: {error}") from error

    normals = np.stack([member.normal for member in members.values()], axis=1)
    betas = np.stack([member.beta for member in members.values()], axis=1)
    planes = [Planes(cases, *each) for each in zip(normals, betas, strict=True)]
    origin_fails = np.array([each.origin_fails for each in planes])[:, None]
    tails = np.array([each.probability(not each.origin_fails) for each in planes])
    beta, doubts = index_of(schedule, *np.where(origin_fails, [1 - tails, tails], [tails, 1 - tails]))
    remarks: list[str] = []
    for path, member in members.items():
        matters = (special.log_ndtr(-member.beta) > special.log_ndtr(-beta) + _LOG_SLIGHT_SHARE).any()
        matters |= formulation.is_conditional
        (doubts if matters else remarks).extend(f"Member {path!r}: {message}" for message in member.doubts)
        remarks += [f"Member {path!r}: {message}" for message in member.remarks]

    found = [each.design_points()[:_MOST_CENTRES] for each in planes]
    points = np.full((len(planes), max(1, *map(len, found)), len(formulation.names)), np.nan)
    for row, each in zip(points, found, strict=True):
        row[: len(each)] = each
    governing = np.arange(len(planes)), [each.governing() for each in planes]
    radii = length(points[:, 0])[:, None]
    with np.errstate(all="ignore"):  # at the origin, the governing member gives the direction
        normal = np.where(
            radii < 1e-6, normals[governing], np.where(origin_fails, 1, -1) * points[:, 0] / radii
        )
    one = next(iter(members.values()))
    details = {
        key: np.stack([member.details[key] for member in members.values()], axis=1)[governing]
        for key in one.details
    }
    further = None if one.further is None else np.empty((len(planes), 0))  # all are counted
    return DesignCurve(
        np.minimum.accumulate(beta), points, normal, details, doubts, list(dict.fromkeys(remarks)), further,
        members, planes, is_redundant=not is_series,
    )  # fmt: skip


def _logic(system: SystemGraph, numbers: Any) -> Logic:
    members = system.members.values()
    return Logic(
        system.k,
        [_logic(each, numbers) if isinstance(each, SystemGraph) else next(numbers) for each in members],
    )


def _checked(
    method: str, space: PointInTimeSpace, schedule: Schedule, curve: DesignCurve, factor: float
) -> list[str]:
    off = mismatch(space, schedule.visited, curve.beta, curve.points, factor)
    if off is None:
        return []
    sampled = f"gives about {off.pf:.2g}" if 0 < off.pf < 1 else "meets nothing beyond the design point"
    given = ", before survival is taken as given" if space.formulation.is_conditional else ""
    return [
        f"This pf may be wrong: rc.{method} gives {special.ndtr(-curve.beta[off.row]):.3g}"
        f"{at_ages(schedule, [off.row])}{given}, but a check by sampling {sampled}. Use rc.estimate for pf."
    ]


def _checked_given_survival(
    method: str, space: PointInTimeSpace, schedule: Schedule, curve: DesignCurve, factor: float, fails: Floats
) -> list[str]:
    off = mismatch_given_survival(space, schedule, curve.beta, curve.points, factor, fails)
    if off is None:
        return []
    row, ratio = off
    return [
        f"This pf may be wrong{at_ages(schedule, [row])}: a check by sampling meets {ratio:.2g} times as "
        f"many first failures as rc.{method} gives. Use rc.estimate for pf."
    ]
