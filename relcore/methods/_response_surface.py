"""FORM on a quadratic that is fitted and moved until the model agrees with it at the design point."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.checks import positive, whole_number
from relcore._base.errors import ConvergenceError, InputError
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._problem.problem import Problem
from relcore._program.calls import CALLS, OutOfCalls
from relcore._program.graph import Graph
from relcore.methods._approximate.approximation import Approximation, importance_of
from relcore.methods._approximate.descent import REACH, descend
from relcore.methods._approximate.from_design_points import (
    DesignCurve,
    joined,
    misplaced,
    result_of,
    unjoined,
)
from relcore.methods._approximate.lasting_failure import lasting_schedule, refuse_recovery, refuse_rising
from relcore.methods._approximate.point_in_time import PointInTimeSpace, dot, length
from relcore.methods._approximate.points_by_age import MISLEADING_SHARE
from relcore.methods._method import method
from relcore.methods._search.surfaces import Surfaces
from relcore.methods._search.ways import ways_to_fail

if TYPE_CHECKING:
    from concurrent.futures import Executor


_MOST_FITS = 20  # for one age
_CHEAP_FITS = 4  # after so many, the bends are measured afresh each time
_LONGEST_MOVE = 4.0
_MOST_RETREATS = 4
_OTHER_WAY = 1.5  # standard deviations from where the last age leads
_BEYOND, _STEP = 0.3, 1e-3  # standard deviations
_IDLE = 1e-4  # of α
_FURTHER = (
    "This pf may be far out: one variable alone crosses the limit about as near as the design point, or "
    "nearer. Use rc.form or rc.estimate."
)
_SHARED = (
    "This pf may be far too low: the formula fails in further ways, which it leaves out. Use rc.estimate."
)
_ONE_POINT = "The surface follows one design point. It cannot see another way to fail, if there is one."


@method(samples=False)
def response_surface(
    problem: Problem,
    times: Any = None,
    *,
    max_calls: int | None = None,
    tolerance: float = 0.01,
    spacing: float = 0.1,
    executor: "Executor | None" = None,
) -> Approximation:
    """FORM in few calls, for a limit state that is slow to run, such as a finite-element model.

    A quadratic in standard normal space is fitted to the model and moved to its own design point until a
    further call there confirms it. The model gets one sample at a time. `details`
    has the number of `calls`, and the `misfit`: the g that the last check found, in units of β.
    It warns of variables that have `no_effect` on a Python function, since they may act beyond a switch.
    Each member of a system gets a surface of its own, and they are joined as in `form`.

    Parameters
    ----------
    times
        Increasing ages in years. Each takes calls of its own, so ask for few.
    max_calls, executor
        As for `form`.
    tolerance
        The misfit that is accepted, which is about the error in β.
    spacing
        Between the fitted points, in standard deviations. Widen it, and `tolerance`, for a noisy model.
    """
    tolerance, spacing = positive("tolerance", tolerance), positive("spacing", spacing)
    if tolerance > 0.5 or spacing > 3:
        raise InputError("tolerance (at most 0.5) and spacing (at most 3) are in standard deviations.")
    budget = MAX_SAMPLES if max_calls is None else whole_number("max_calls", max_calls, 1, MAX_SAMPLES)
    formulation = problem._formulation()
    schedule = lasting_schedule("response_surface", formulation, times)
    ages, models = schedule.visited, list["_Model"]()
    model = _Model(formulation, None, budget, models)
    if not model.size:
        raise InputError("Nothing that the limit state uses is random. Use problem.evaluate for its value.")
    if budget < (fewest := len(ages) * (model.size + 2) + model.size):
        raise InputError(
            f"This problem takes at least {fewest} calls. Raise max_calls, or ask for fewer ages."
        )

    def surface(margin: Graph | None) -> DesignCurve:
        own = model if margin is None else _Model(formulation, margin, budget, models)
        return _followed(own, ages, spacing, tolerance)

    curve = joined("response_surface", formulation, schedule, surface)
    curve.doubts += unjoined("response_surface", formulation, curve) + misplaced(
        model.margins, schedule, curve
    )
    details: dict[str, Any] = {"calls": model.calls}
    if model.is_expensive and (idle := _idle(formulation, curve)):
        details["no_effect"] = idle
        curve.doubts.append(
            f"The response surface saw no effect of {', '.join(idle)}. That is a sign of another way to "
            "fail, such as late corrosion, so β may be far too high. Use estimate, or active_learning for a "
            "slow model; or make a variable that has no effect a number."
        )
    curve.remarks.append(_ONE_POINT)
    result = result_of("response_surface", formulation, schedule, curve, model.calls, details)
    return dataclasses.replace(result, checks=("call_at_design_point",))


def _idle(formulation: Formulation, curve: DesignCurve) -> list[str]:
    """The variables along which every member's surface lies flat at the last age."""
    normals = np.array([each.normal[-1] for each in curve.members.values() or [curve]])
    effects = np.abs(importance_of(formulation, normals)).max(axis=0)
    return [name for name, effect in zip(formulation.names, effects, strict=True) if effect < _IDLE]


def _followed(model: "_Model", ages: Floats, spacing: float, tolerance: float) -> DesignCurve:
    """One margin's design point through the ages."""
    u, normal = np.empty((2, len(ages), model.size))
    misfit, fit, (leads, others) = np.empty(len(ages)), None, _nearest_ways(model, ages)
    with np.errstate(all="ignore"):
        for k in reversed(range(len(ages))):  # the last age's design point is usually the nearest
            start = np.zeros(model.size) if fit is None else _foreseen(ages[k : k + 3], u[k + 1 : k + 3])
            if length(leads[k] - start) > _OTHER_WAY:
                start, fit = leads[k], None
            fit, u[k], misfit[k] = _settle(model, ages[k], start, fit, spacing, tolerance)
            normal[k] = fit.slope_at(u[k]) / length(fit.slope_at(u[k]))
    u -= misfit[:, None] * normal
    beta = -dot(u, normal)
    slack = 5 * tolerance
    refuse_rising("response_surface", ages, beta, slack=slack)
    if not model.formulation.monotone:
        refuse_recovery(
            "response_surface", model, ages, beta, u, normal, slack=slack, most_points=2, most_ages=3
        )
    doubts = [_FURTHER] * any(map(functools.partial(_fails_elsewhere, model), ages, u, normal, beta))
    doubts += [_SHARED] * bool((others > MISLEADING_SHARE).any())
    return DesignCurve(np.minimum.accumulate(beta), u[:, None], normal, {"misfit": misfit}, doubts, [])


def _nearest_ways(model: "_Model", ages: Floats) -> tuple[Floats, Floats]:
    """Where a formula can be searched: each age's nearest way to fail, and the others' share beside it."""
    surfaces = Surfaces.of(model.formulation, [model.formulation.parameters], 1, model.graph)
    if model.is_expensive or not (len(surfaces.switches) or len(surfaces.terms) > 1):
        return np.full((len(ages), model.size), np.nan), np.zeros(len(ages))
    ways = ways_to_fail(surfaces, ages)
    beta, is_held = ways.planes.beta[0], ways.is_held[0]
    tails = np.where(is_held | (beta < 0), 0.0, special.ndtr(-beta))
    leads = np.where(tails[:, :1] > 0, ways.planes.point[0, :, 0], np.nan)
    return leads, tails[:, 1:].sum(axis=1) / np.maximum(tails[:, 0], 1e-300) * (tails[:, 0] > 0)


def _fails_elsewhere(model: "_Model", age: float, point: Floats, normal: Floats, beta: float) -> bool:
    """A heavy tail or a second peak lets one variable bring failure alone, which no fit nearby can show.

    A plane in the variables' own units foresees that with no call. One call then tries it.
    """
    axes = np.vstack([np.eye(model.size), -np.eye(model.size)])
    probes = (abs(beta) + _BEYOND) * axes
    x = np.array(list(model.values(np.vstack([point, point + _STEP * axes, probes])).values())).T
    (above, below), far = np.split(x[1 : 1 + len(axes)], 2), x[1 + len(axes) :]
    if not np.isfinite(x).all() or not (scale := np.abs(above - below).max(axis=0)).all():
        return False
    slope = np.linalg.lstsq((above - below) / scale, 2 * _STEP * normal, rcond=None)[0] / scale
    # Only those that the tangent plane puts well on the medians' side.
    foreseen = np.where(np.sign(beta) * (beta + probes @ normal) > _BEYOND, (far - x[0]) @ slope, np.nan)
    if not (foreseen := np.nan_to_num(np.sign(beta) * foreseen)).min() < 0:
        return False
    try:
        return bool(np.sign(beta) * model.margins(probes[foreseen.argmin()], age) <= 0)
    except (Exception, OutOfCalls):  # a model that cannot be run there does not clear the doubt
        return True


class _Model(PointInTimeSpace):
    """One call a point: a batch would cost further calls, to find out whether the function takes arrays."""

    _is_forgiving = False

    def __init__(
        self, formulation: Formulation, margin: Graph | None, budget: int, models: list["_Model"]
    ) -> None:
        """It joins `models`, which share the budget."""
        super().__init__(formulation, margin)
        self.budget, self.models = budget, models
        models.append(self)

    @property
    def calls(self) -> int:
        return sum(model.evaluations for model in self.models)

    def margins(self, u: Floats, ages: Any) -> Floats:
        points, ages = u.reshape(-1, self.size), np.broadcast_to(ages, u.shape[:-1]).ravel()
        if self.calls + len(points) > self.budget:
            raise OutOfCalls
        if (calls := CALLS.get()) and calls.executor and self.is_expensive:
            g = super().margins(points, ages)
        else:
            g = np.empty(len(points))
            for k, (point, age) in enumerate(zip(points, ages, strict=True)):
                g[k] = super().margins(point[None], age)[0]
        for k in np.flatnonzero(np.isnan(g)).tolist():
            self.refuse_nan(points[k], ages[k])
        return g.reshape(u.shape[:-1])


@dataclass(frozen=True)
class _Quadratic:
    centre: Floats
    value: float
    slope: Floats
    hessian: Floats
    is_exact = True

    def slope_at(self, u: Floats) -> Floats:
        return self.slope + (u - self.centre) @ self.hessian

    def linearised(self, columns: Floats) -> Floats:
        u = columns[1:].T
        slopes = self.slope_at(u)
        return np.vstack([self.value + 0.5 * dot(u - self.centre, self.slope + slopes), slopes.T])

    def design_point(self) -> Floats | None:
        """None where the quadratic has none on the centre's side of its turning point."""
        found = descend(self, self.centre[None], np.zeros(1), self.value <= self.slope @ self.centre)
        return found.u[0] if found.converged[0] and self.slope_at(found.u[0]) @ self.slope > 0 else None

    def linear_design_point(self) -> Floats:
        return self.slope * (self.slope @ self.centre - self.value) / (self.slope @ self.slope)


def _settle(
    model: _Model, age: float, centre: Floats, fit: _Quadratic | None, spacing: float, tolerance: float
) -> tuple[_Quadratic, Floats, float]:
    """The last fit, its design point, and the misfit there. The call that checks a fit starts the next."""
    where = f" at {age:g} years" if model.formulation.uses_time else ""
    value = float(model.margins(centre, age))
    at_medians = 0.0 if centre.any() else value
    for count in range(_MOST_FITS):
        fit = _fitted(model, age, centre, value, spacing, fit, count)
        if not (np.isfinite(fit.hessian).all() and 0 < length(fit.slope) < np.inf):
            raise ConvergenceError(
                f"The limit state is flat or infinite where the surface was to be fitted{where}. Widen "
                "spacing, or write a margin that changes smoothly with the variables."
            )
        own = fit.design_point()
        move = (fit.linear_design_point() if own is None else own) - centre
        move *= np.minimum(1.0, _LONGEST_MOVE / length(move))
        value = float(model.margins(centre + move, age))
        for _ in range(_MOST_RETREATS):
            if abs(value) <= 2 * abs(fit.value) + length(fit.slope):
                break
            move *= 0.4
            value = float(model.margins(centre + move, age))
        centre = centre + move
        if length(centre) > REACH:
            break
        steepness = float(length(fit.slope_at(centre)))
        # A long move may end on the true surface by luck, with the wrong slope. β errs by the square of that.
        is_short = length(move) ** 2 <= 10 * tolerance
        is_own = own is not None and length(own - centre) < 1e-9
        if is_own and is_short and abs(value) <= tolerance * steepness and _crosses(fit, centre, tolerance):
            if at_medians * (fit.slope_at(centre) @ centre) > 0 and length(centre) > 5 * tolerance:
                raise ConvergenceError(
                    f"The response surface stepped over a nearer change of sign in g{where}, so its β would "
                    "have the wrong sign. Use rc.form or rc.estimate."
                )
            return fit, centre, value / steepness
    raise ConvergenceError(
        f"The response surface did not settle on a design point{where}, after {model.calls} calls. "
        "Failure may be impossible, or the model noisy or not smooth: widen spacing and tolerance, or use "
        "rc.estimate."
    )


def _fitted(
    model: _Model,
    age: float,
    centre: Floats,
    value: float,
    spacing: float,
    last: _Quadratic | None,
    count: int,
) -> _Quadratic:
    """2n calls give slopes and bends. Most fits make do with n: the change of slope shows the bends."""
    steps = spacing * np.eye(model.size)
    above = (model.margins(centre + steps, age) - value) / spacing
    hessian = np.zeros(steps.shape) if last is None else last.hessian.copy()
    if last is not None and count and length(move := centre - last.centre) > spacing:
        surprise = above - 0.5 * spacing * np.diag(hessian) - last.slope_at(centre)
        unit = move / (move @ move)
        change = np.outer(surprise, unit)
        hessian += change + change.T - (surprise @ move) * np.outer(unit, unit)  # Powell's symmetric update
    if last is None or count >= _CHEAP_FITS:
        below = (value - model.margins(centre - steps, age)) / spacing
        np.fill_diagonal(hessian, (above - below) / spacing)
    return _Quadratic(centre, value, above - 0.5 * spacing * np.diag(hessian), hessian)


def _crosses(fit: _Quadratic, point: Floats, tolerance: float) -> bool:
    """Whether the fit goes well through 0 there. One that only dips to it describes no failure."""
    slope = fit.slope_at(point)
    return bool(
        abs(slope @ fit.hessian @ slope) * 20 * tolerance < length(slope) ** 3 * max(1, 100 * tolerance)
    )


def _foreseen(ages: Floats, known: Floats) -> Floats:
    """Where the design point of ages[0] may be, from those of the one or two ages after it."""
    if len(known) < 2:
        return known[0]
    return known[0] + (known[0] - known[1]) * min(1.0, (ages[1] - ages[0]) / (ages[2] - ages[1]))
