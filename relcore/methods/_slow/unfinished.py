"""What a search for design points had reached when its calls ran out."""

from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError, doubt
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._program.calls import Calls
from relcore.methods._approximate.approximation import Approximation, approximation, importance_of, values_at
from relcore.methods._approximate.point_in_time import length
from relcore.methods._common.schedule import Schedule

_NEAR = 0.5  # standard deviations; points so near to each other give a tangent plane
_MOST_POINTS = 1500  # of one age
_PENALTY = 3.0  # on the distance still to go to the surface


def unfinished(method: str, formulation: Formulation, times: Any, calls: Calls) -> Approximation:
    """FORM on each age's best tangent plane so far. Ages that the search had not come to are left out."""
    spent = f"rc.{method} could not finish in {calls.cap:,} calls"
    advice = "Raise max_calls, or ask for fewer ages."
    batches = [(columns, g) for graph, columns, g in calls.trail if graph == formulation.graph]
    if formulation.is_conditional or formulation.system or not batches:
        raise ConvergenceError(f"{spent}, and has no β to show. {advice} rc.estimate always has an answer.")
    columns, g = (np.concatenate(each, axis=-1) for each in zip(*batches, strict=True))
    schedule, planes = Schedule.as_asked(formulation, times), {}
    for age in schedule.visited:
        own = np.flatnonzero((columns[0] == age) & np.isfinite(g))[:_MOST_POINTS]
        if plane := _best_plane(columns[1:, own].T, g[own]):
            planes[age] = plane
    if schedule.visited[-1] not in planes:
        raise ConvergenceError(f"{spent}, and has no β to show. {advice}")
    dropped = len(planes) < len(schedule.visited)
    schedule = Schedule.as_asked(formulation, list(planes)) if dropped else schedule
    beta, normal, gap = map(np.array, zip(*planes.values(), strict=True))
    doubt(
        f"{spent}. β is from the best tangent plane so far, made up to {gap.max():.2g} standard deviations "
        f"from its design point. It is unchecked, and may be far off."
        f"{' The ages that it had not come to are left out.' * dropped} {advice}"
    )
    return approximation(
        f"{method} (unfinished)",
        formulation,
        schedule,
        np.minimum.accumulate(beta),
        values=values_at(formulation, -beta[:, None] * normal),
        importance=importance_of(formulation, normal),
        evaluations=len(g),
        details={"finished": False},
    )


def _best_plane(u: Floats, g: Floats) -> tuple[float, Floats, float] | None:
    """Its β and normal, and how far from its design point it was made. None if the points give no plane."""
    best, plane = np.inf, None
    for centre, value in zip(u, g, strict=True):
        apart = length(u - centre)
        nearest = apart[apart > 0].min(initial=np.inf)
        near = (apart > 0) & (apart <= max(min(_NEAR, 10 * nearest), 1.01 * nearest))
        directions, rises = (u[near] - centre) / apart[near, None], (g[near] - value) / apart[near]
        slope, _, rank, _ = np.linalg.lstsq(directions, rises, rcond=0.2)
        if rank < len(centre) or not (steepness := float(length(slope))) > 0:
            continue
        if (merit := float(length(centre)) + _PENALTY * abs(value) / steepness) < best:
            beta, normal = float(value - slope @ centre) / steepness, slope / steepness
            best, plane = merit, (beta, normal, float(length(centre + beta * normal)))
    return plane
