"""The second-order reliability method."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.checks import flag
from relcore._base.errors import ConvergenceError
from relcore._base.types import Floats
from relcore._problem.problem import Problem
from relcore.methods._approximate.approximation import Approximation, at_ages
from relcore.methods._approximate.curvatures import curvatures_from_gradients, curvatures_from_heights
from relcore.methods._approximate.first_order import FirstOrder
from relcore.methods._approximate.from_design_points import from_design_points
from relcore.methods._approximate.lasting_failure import BETA_SLACK
from relcore.methods._method import method

if TYPE_CHECKING:
    from concurrent.futures import Executor


# Curvatures are taken over a short and a long span, in standard deviations. Differences need wider ones.
_EXACT_SPANS, _ROUGH_SPANS = (1e-4, 1e-2), (0.1, 0.2)
_AGREEMENT = 0.02  # of the β from the two spans
_LARGE_CORRECTION = 0.5  # to β
_FAR_OFF = 1.25  # as a factor on pf


@method(samples=False)
def sorm(
    problem: Problem,
    times: Any = None,
    *,
    restarts: int | None = None,
    check: bool = True,
    max_calls: int | None = None,
    executor: "Executor | None" = None,
) -> Approximation:
    """FORM, corrected for the curvature of the surface g = 0 at the design point.

    pf is the exact probability beyond the paraboloid with those curvatures (Tvedt 1990), so it holds for a β
    of any size or sign. `details` has `form_beta`, the `curvatures` (positive where the failure region is
    convex) and `breitung_pf`, the usual asymptotic value. It raises and warns as `form` does. An age at
    which the surface is not smooth keeps FORM's β, with a warning; if no age is smooth, it raises
    `ConvergenceError`. In a system, each member's plane is moved out to its second-order β.

    Parameters
    ----------
    times
        Increasing ages in years. Leave it out for a limit state that does not depend on age.
    restarts
        As for `form`.
    check
        For a compiled model, warn if a little sampling at a few ages puts pf out by over a factor of 1.25.
    max_calls, executor
        As for `form`.
    """
    check = flag("check", check)
    far_off = _FAR_OFF if check else None
    return from_design_points("sorm", problem._formulation(), times, restarts, _second_order, far_off)


def _second_order(first: FirstOrder) -> tuple[Floats, dict[str, Floats], list[str]]:
    schedule, rows = first.schedule, np.flatnonzero(np.isfinite(first.beta))
    beta, curvatures = first.beta.copy(), np.full((len(first.beta), max(first.space.size - 1, 0)), np.nan)
    rough = rows
    for measure, spans in (
        (curvatures_from_gradients, _EXACT_SPANS if first.space.is_exact else _ROUGH_SPANS),
        (curvatures_from_heights, _ROUGH_SPANS),
    ):
        points = (first.space, first.u[rough], first.normal[rough], schedule.visited[rough])
        curvatures[rough], wider = (measure(*points, span) for span in spans)
        beta[rough], other = (
            np.array(list(map(_paraboloid_beta, first.beta[rough], k))) for k in (curvatures[rough], wider)
        )
        rough = rough[~(np.abs(beta[rough] - other) <= _AGREEMENT) | first.found.at_corner[rough, 0]]
    doubts = []
    if rough.size:
        fault = (
            f"The surface g = 0 has no steady curvature at the design point{at_ages(schedule, rough)}: "
            "there is a corner, a kink or noise."
        )
        if len(rough) == len(rows):
            raise ConvergenceError(f"{fault} Use rc.form or rc.estimate.")
        doubts.append(f"{fault} β is not corrected there. Check it with rc.estimate.")
        # FORM may overstate pf at a corner, which must not carry over to the later, smooth ages.
        beta[rough], curvatures[rough] = -np.inf, np.nan
        beta[rough] = np.maximum(first.beta, np.maximum.accumulate(beta[::-1])[::-1])[rough]
    details = {
        "form_beta": first.beta,
        "breitung_pf": _breitung(first.beta, curvatures),
        "curvatures": curvatures,
    }
    return beta, details, doubts + _doubts(first, rows, beta)


def _doubts(first: FirstOrder, rows: Any, beta: Floats) -> list[str]:
    doubts = []
    if (large := np.abs(beta[rows] - first.beta[rows]) > _LARGE_CORRECTION).any():
        doubts.append(
            f"Curvature moves β by more than {_LARGE_CORRECTION:g}{at_ages(first.schedule, rows[large])}, so "
            "a paraboloid may not describe the surface either. Check it with rc.estimate."
        )
    if (rises := beta > np.minimum.accumulate(beta) + 5 * BETA_SLACK).any():
        doubts.append(
            f"The second-order index rises again{at_ages(first.schedule, rises)}, which the true one cannot, "
            "so it is held at its lowest value so far. Check it with rc.estimate."
        )
    return doubts


def _paraboloid_beta(beta: float, curvatures: Floats) -> float:
    """The index of P(z >= beta + ½·Σ curvature·y²), for independent standard normals z and y.

    It inverts the moment generating function along the line through its saddle point, where the trapezoid
    rule converges geometrically and the tail keeps its digits.
    """
    from scipy.special import ndtri_exp

    if np.isnan(curvatures).any():
        return np.nan
    if beta + 0.5 * curvatures.sum() < 0:  # work on the smaller tail
        return -_paraboloid_beta(-beta, -curvatures)

    def log_integrand(s: Any) -> Any:
        return s * (0.5 * s - beta) - np.log(s) - 0.5 * np.log(1 + s[:, None] * curvatures).sum(axis=1)

    pole = -1 / min(curvatures.min(initial=0.0), -1e-12)
    farthest = min(pole, max(beta, 0.0) + 2 + np.sqrt(len(curvatures)))
    trials = farthest / (1 + np.exp(-np.linspace(-6, 6, 97)))
    heights = log_integrand(trials)
    saddle, height = trials[heights.argmin()], heights.min()
    step = max(min(saddle, pole - saddle, 2.0) / 5, 1e-4)
    terms = np.exp(log_integrand(saddle + 1j * np.arange(step / 2, 9, step)) - height).real
    return float(-ndtri_exp(height + np.log(terms.sum() * step / np.pi)))


def _breitung(beta: Floats, curvatures: Floats) -> Floats:
    """Breitung (1984), on the tail away from the origin. NaN where it has no value."""
    with np.errstate(all="ignore"):
        factor = np.exp(-0.5 * np.log1p(beta[:, None] * curvatures).sum(axis=1))
        tail = special.ndtr(-np.abs(beta)) * np.where(np.isinf(beta), 1.0, factor)
    tail = np.where(tail <= 1, tail, np.nan)
    return np.where(beta < 0, 1 - tail, tail)
