"""The mean-value first-order second-moment method."""

import math
from typing import Any

import numpy as np

from relcore._base.errors import ConvergenceError, InputError
from relcore._base.types import Floats, Value
from relcore._distributions.closed_form import Normal
from relcore._problem.formulation import Formulation
from relcore._problem.problem import Problem
from relcore._program.graph import Graph
from relcore._program.traced import symbol
from relcore.methods._approximate.approximation import Approximation, at_ages
from relcore.methods._approximate.from_design_points import (
    DesignCurve,
    joined,
    misplaced,
    result_of,
    unjoined,
)
from relcore.methods._approximate.lasting_failure import BETA_SLACK, lasting_schedule, refuse_recovery
from relcore.methods._approximate.point_in_time import PointInTimeSpace, length
from relcore.methods._approximate.rays import spread_directions
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import method

_FAR_FROM_LINEAR = 0.5  # from the linearised design point to the true surface, in standard deviations
_PROBE_RADIUS = 6.0
_GROSS_ERROR = 1.0  # in β
_SHAPES = (
    "rc.fosm takes every variable as normal, and the errors of members that must fail together multiply, so "
    "this β may be far out. Use rc.form or rc.estimate."
)


@method(samples=False)
def fosm(problem: Problem, times: Any = None) -> Approximation:
    """Cornell's index: g at the means, over its standard deviation when taken as linear there.

    It uses only means, standard deviations and correlations, and is exact for a linear g of normal variables.
    Otherwise it changes with the way that g is written, so prefer `form` unless a code or a source asks for
    this. `details` holds g's `mean` and `sd`. A system's members are each taken as linear, and joined as in
    `form`.

    Parameters
    ----------
    times
        Increasing ages in years. Leave it out for a limit state that does not depend on age.
    """
    formulation = problem._formulation()
    schedule = lasting_schedule("fosm", formulation, times)
    spaces: list[PointInTimeSpace] = [whole := _Standardised(formulation, None)]
    # It takes independent unit variables, in which the members are joined, to the standardised ones.
    factor: Any = np.linalg.cholesky(formulation.variables.pearson(formulation.names))

    def surface(margin: Graph | None) -> DesignCurve:
        space, true_space = _Standardised(formulation, margin), PointInTimeSpace(formulation, margin)
        spaces.extend((space, true_space))
        return _linearised(space, true_space, schedule, factor)

    def values(_: Formulation, u: Floats) -> dict[str, Floats]:
        columns = dict(zip(formulation.names, factor @ u.T, strict=True))
        unused = np.where(np.isfinite(u).all(axis=1) & bool(columns), 0.0, np.nan)
        return {
            name: dist.mean + (dist.sd * columns[name] if name in columns else unused)
            for name, dist in formulation.variables.random.items()
        }

    def importance(_: Formulation, normal: Floats) -> Floats:
        return normal @ np.linalg.inv(factor)

    curve = joined("fosm", formulation, schedule, surface)
    curve.doubts += unjoined("fosm", formulation, curve)
    curve.doubts += misplaced(lambda u, ages: whole.margins(u @ factor.T, ages), schedule, curve)
    if curve.is_redundant and not all(
        isinstance(each, Normal) for each in formulation.distributions.values()
    ):
        curve.doubts.append(_SHAPES)
    evaluations = sum(space.evaluations for space in spaces)
    return result_of("fosm", formulation, schedule, curve, evaluations, {}, values, importance)


def _linearised(
    space: "_Standardised", true_space: PointInTimeSpace, schedule: Schedule, factor: Floats
) -> DesignCurve:
    formulation, ages = space.formulation, schedule.visited
    mean, gradient = space.gradients(np.zeros((len(ages), space.size)), ages)
    for age in ages[np.isnan(mean)]:
        space.refuse_nan(np.zeros(space.size), age)
    with np.errstate(all="ignore"):
        pull = gradient @ factor
        sd = length(pull)
        has_slope = np.isfinite(mean) & np.isfinite(sd) & (sd > 0)
        _refuse_unless_certain(true_space, schedule, mean, ~has_slope)
        beta = np.where(has_slope, mean / sd, np.where(mean > 0, np.inf, -np.inf))
        normal = np.where(has_slope[:, None], pull / sd[:, None], np.nan)
        u = -beta[:, None] * normal
    if space.size and formulation.uses_time and not formulation.monotone:
        _refuse_recovery(true_space, ages, beta)
    details = {"mean": mean, "sd": np.where(has_slope, sd, 0.0)}
    doubts, remarks = _doubts(space, true_space, schedule, beta, u @ factor.T)
    return DesignCurve(np.minimum.accumulate(beta), u[:, None], normal, details, doubts, remarks)


class _Standardised(PointInTimeSpace):
    """Each variable as its mean plus so many standard deviations."""

    def __init__(self, formulation: Formulation, margin: Graph | None) -> None:
        super().__init__(formulation, margin)
        for name, dist in formulation.distributions.items():
            if dist._parents:
                raise InputError(f"rc.fosm cannot see how {name!r} depends on other variables. Use rc.form.")
            if not (math.isfinite(dist.mean) and math.isfinite(dist.sd)):
                raise InputError(f"rc.fosm needs a finite mean and sd, which {name!r} lacks. Use rc.form.")
            self._numbers |= {f":mean:{name}": dist.mean, f":sd:{name}": dist.sd}

    def _values(self, inputs: list[Value]) -> dict[str, Value]:
        pairs = zip(self.formulation.names, inputs, strict=True)
        return {name: symbol(f":sd:{name}") * z + symbol(f":mean:{name}") for name, z in pairs}


def _refuse_unless_certain(space: PointInTimeSpace, schedule: Schedule, mean: Floats, is_flat: Any) -> None:
    """No slope at the means gives an infinite β, which is right only where g does not vary at all."""
    if not (space.size and is_flat.any()):
        return
    probes = np.tile(_PROBE_RADIUS * spread_directions(space.size), (int(is_flat.sum()), 1, 1))
    varies = (space.margins(probes, schedule.visited[is_flat, None]) != mean[is_flat, None]).any(axis=1)
    if varies.any() or is_flat.all():
        where = at_ages(schedule, np.flatnonzero(is_flat)[varies] if varies.any() else is_flat)
        raise ConvergenceError(
            f"The limit state is flat or infinite at the means{where}, so rc.fosm has nothing to go by. "
            "Use rc.form or rc.estimate."
        )


def _refuse_recovery(space: PointInTimeSpace, ages: Floats, beta: Floats) -> None:
    """The linearised design point may be out of range, so its like in normal space is followed."""
    _, own = space.gradients(np.zeros((len(ages), space.size)), ages)
    with np.errstate(all="ignore"):
        u = -np.clip(beta, -4, 4)[:, None] * own / length(own)[:, None]
        levels, slopes = space.gradients(np.nan_to_num(u), ages)
        refuse_recovery("fosm", space, ages, beta, u, slopes / length(slopes)[:, None], levels=levels)


def _fails_much_nearer(space: PointInTimeSpace, ages: Floats, beta: Floats) -> Any:
    unsafe = np.zeros(len(ages), dtype=bool)
    rows = np.flatnonzero(np.isfinite(beta) & (beta > _GROSS_ERROR))
    directions = spread_directions(space.size)
    count = max(1, 2**22 // max(directions.size, 1))
    for batch in (rows[k : k + count] for k in range(0, len(rows), count)):
        radii = np.minimum(beta[batch] - _GROSS_ERROR, _PROBE_RADIUS)
        unsafe[batch] = (space.margins(radii[:, None, None] * directions, ages[batch, None]) <= 0).any(axis=1)
    return unsafe


def _doubts(
    space: _Standardised, true_space: PointInTimeSpace, schedule: Schedule, beta: Floats, z: Floats
) -> tuple[list[str], list[str]]:
    """The doubts, and the lesser remarks."""
    doubts, notes = [], []
    rows = np.flatnonzero(np.isfinite(beta))
    # A lognormal taken below zero would make the check itself absurd, and a user's function might raise.
    inside = np.ones(len(rows), dtype=bool)
    for dist, column in zip(space.formulation.distributions.values(), z[rows].T, strict=True):
        inside &= np.isfinite(dist.to_normal(dist.mean + dist.sd * column))
    if not inside.all():
        notes.append(
            f"The design point lies outside a variable's range{at_ages(schedule, rows[~inside])}, so this β "
            "may be far out. Compare it with rc.form."
        )
    rows = rows[inside]
    g, slopes = space.gradients(z[rows], schedule.visited[rows])
    is_bent = ~(np.abs(g) <= _FAR_FROM_LINEAR * length(slopes))
    if is_bent.any():
        notes.append(
            f"The limit state is far from linear{at_ages(schedule, rows[is_bent])}, so this β may be far "
            "out. Compare it with rc.form."
        )
    if (unsafe := _fails_much_nearer(true_space, schedule.visited, beta)).any():
        doubts.append(
            f"The limit state fails at least {_GROSS_ERROR:g} standard deviation nearer than the mean-value "
            f"index says{at_ages(schedule, unsafe)}, so this β is much too high. Use rc.form or rc.estimate."
        )
    rises = beta > np.minimum.accumulate(beta) + BETA_SLACK
    if rises.any():
        doubts.append(
            f"The mean-value index rises again{at_ages(schedule, rises)}, which the true one cannot, so it "
            "is held at its lowest value so far. It does not suit this limit state: use rc.form."
        )
    return doubts, notes
