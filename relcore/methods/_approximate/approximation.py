"""The result of the methods that work from a design point, and how they name its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import finite
from relcore._base.errors import InputError, suggest
from relcore._base.types import Floats
from relcore._problem.formulation import Formulation
from relcore._problem.variables.transform import Transform
from relcore._results.result import Result, by_age
from relcore._results.tabular import aligned
from relcore.methods._approximate.point_in_time import length
from relcore.methods._common.schedule import Schedule

_MOST_LINES = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Approximation(Result):
    """A `Result` with a design point.

    `design_point` holds the likeliest values on the border of failure. `alpha` has unit length, and
    is positive for a variable whose rise makes the member safer. Both are NaN where β is infinite.
    """

    design_point: Mapping[str, Any]
    alpha: Mapping[str, Any]
    _means: Mapping[str, float]

    def partial_factors(self, characteristic: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The factors that take characteristic values to the design point, by variable name.

        A resistance (alpha > 0) is divided by its factor, and a load is multiplied. Without `characteristic`,
        they are factors on the means. NaN where the two values are not of one sign.
        """
        if not isinstance(characteristic, Mapping | None):
            raise InputError("characteristic must be a dictionary of values, such as {'fy': 500}.")
        factors = {}
        for name, given in (self._means if characteristic is None else characteristic).items():
            if name not in self._means:
                raise InputError(f"{name!r} is not a random variable here. {suggest(name, self._means)}")
            value = finite(f"The characteristic value of {name!r}", given)
            design = np.atleast_1d(self.design_point[name])
            with np.errstate(all="ignore"):
                ratio = np.where(self.alpha[name] > 0, value / design, design / value)
            factors[name] = by_age(self.times, np.where(design * value > 0, ratio, np.nan))
        return factors

    def _summary_lines(self) -> list[str]:
        has_point = np.flatnonzero(np.isfinite(self.beta))
        if not has_point.size:
            return []

        def at_age(values: Any) -> float:
            return float(np.atleast_1d(values)[has_point[-1]])

        names = sorted(self.alpha, key=lambda name: -abs(at_age(self.alpha[name])))
        rows = [["Variable", "Mean", "Design point", "α", "α²"]]
        for name in names[:_MOST_LINES]:
            value, alpha = at_age(self.design_point[name]), at_age(self.alpha[name])
            rows.append([name, f"{self._means[name]:.4g}", f"{value:.4g}", f"{alpha:.3f}", f"{alpha**2:.0%}"])
        title = [] if self.times is None else [f"At {at_age(self.times):g} years:"]
        rest = [f"and {len(names) - _MOST_LINES} more"] if len(names) > _MOST_LINES else []
        return [*title, *aligned(rows), *rest]


def approximation(
    method: str,
    formulation: Formulation,
    schedule: Schedule,
    beta: Floats,
    *,
    values: Mapping[str, Floats],
    importance: Floats,
    evaluations: int,
    notes: Sequence[str] = (),
    details: Mapping[str, Any] | None = None,
) -> Approximation:
    """Arrays are over the visited ages. `importance` has a column for each variable that g uses."""
    random = formulation.variables.random
    return Approximation(
        times=schedule.times,
        pf=answered(schedule, special.ndtr(-beta), 0.0),
        beta=answered(schedule, beta, np.inf),
        std_error=answered(schedule, np.full(len(beta), np.nan)),
        method=method,
        engine=formulation.engine,
        samples=evaluations,
        design_point={name: answered(schedule, values[name]) for name in random},
        alpha=alphas(formulation, schedule, beta, importance),
        notes=tuple(notes),
        details=details or {},
        _means={name: distribution.mean for name, distribution in random.items()},
    )


def alphas(formulation: Formulation, schedule: Schedule, beta: Floats, importance: Floats) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        used = dict(zip(formulation.names, importance.T / length(importance) + 0.0, strict=True))
    unused = np.where(np.isfinite(beta), 0.0, np.nan)
    return {name: answered(schedule, used.get(name, unused)) for name in formulation.variables.random}


def answered(schedule: Schedule, values: Floats, survived: float = np.nan) -> Any:
    """Values over the visited ages, as a result holds them. `survived` fills the ages that are ruled out."""
    values = values[schedule.answers]
    if schedule.times is None:
        return values[0] if values.ndim > 1 else float(values[0])
    if schedule.ruled_out:
        values = np.concatenate([np.full((schedule.ruled_out, *values.shape[1:]), survived), values])
    return values[: len(schedule.times)]


def values_at(formulation: Formulation, u: Floats) -> dict[str, Floats]:
    """Every random variable at these points. One that g ignores is at its median, given the others."""
    transform = Transform.of(formulation.variables, formulation.names, formulation.variables.random)
    if transform.names == formulation.names and not np.count_nonzero(np.isnan(u)):
        return transform.at(u)
    points = np.tile(np.where(np.isnan(u).any(axis=1, keepdims=True), np.nan, 0.0), len(transform.names))
    points[:, [transform.names.index(name) for name in formulation.names]] = u
    return transform.at(points)


def importance_of(formulation: Formulation, normal: Floats) -> Floats:
    """The gradient by the correlated normals, one for each variable, from that by the independent ones.

    Scaled to unit length it is Der Kiureghian's importance vector, whatever the order of the variables.
    """
    rows = formulation.variables.correlation_factor(formulation.names)
    if not rows:
        return normal
    factor = np.array([[row.get(other, 0.0) for other in rows] for row in rows.values()])
    columns = [formulation.names.index(name) for name in rows]
    importance = normal.copy()
    importance[:, columns] = normal[:, columns] @ np.linalg.inv(factor)
    return importance


def at_ages(schedule: Schedule, which: Any) -> str:
    """Words for where something holds, to follow a verb. Empty if the age plays no part."""
    if schedule.times is None or len(schedule.visited) < len(schedule.times):
        return ""
    ages = schedule.visited[which]
    if len(ages) == 1:
        return f" at {ages[0]:g} years"
    return f" at {len(ages)} ages from {ages[0]:g} to {ages[-1]:g} years"
