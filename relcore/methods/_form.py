"""The first-order reliability method."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import flag
from relcore._problem.problem import Problem
from relcore.methods._approximate.approximation import Approximation, at_ages
from relcore.methods._approximate.curvatures import is_far_from_flat
from relcore.methods._approximate.first_order import FirstOrder
from relcore.methods._approximate.from_design_points import from_design_points
from relcore.methods._method import method

if TYPE_CHECKING:
    from concurrent.futures import Executor


_FAR_OFF = 2.0  # as a factor on pf


@method(samples=False)
def form(
    problem: Problem,
    times: Any = None,
    *,
    restarts: int | None = None,
    check: bool = True,
    max_calls: int | None = None,
    executor: "Executor | None" = None,
) -> Approximation:
    """The Hasofer–Lind index: the distance to the nearest point of failure in standard normal space.

    pf is Φ(-β), which is exact only where the surface g = 0 is a plane there. Further design points are in
    `details["further_points"]`, and are not part of pf: it warns when they matter. It raises
    `ConvergenceError` when it finds no design point, and `InputError` when a failure may not last.

    A system's pf is that of its members' tangent planes together, and `details["members"]` has their design
    points. It takes `survived` and `annual`, but no other finding.

    Parameters
    ----------
    times
        Increasing ages in years. Leave it out for a limit state that does not depend on age.
    restarts
        The most starts that each age gets in a round of the search for further design points: 4 by default.
        0 turns that search off.
    check
        Warn if the surface is far from flat or, for a compiled model, if a little sampling at a few ages
        puts pf out by over a factor of 2. It never changes the result's numbers.
    max_calls
        The most runs of a Python limit state. If they run out, it warns and gives the β that it had reached.
    executor
        Any `concurrent.futures.Executor`, to make the runs of a Python limit state side by side.
    """
    check = flag("check", check)
    return from_design_points(
        "form",
        problem._formulation(),
        times,
        restarts,
        lambda first: (first.beta, {}, _bends(first) if check else []),
        _FAR_OFF if check else None,
    )


def _bends(first: FirstOrder) -> list[str]:
    # A corner has a warning of its own.
    rows = np.flatnonzero(np.isfinite(first.beta) & ~first.found.at_corner[:, 0])
    is_bent = is_far_from_flat(first.space, first.u[rows], first.normal[rows], first.schedule.visited[rows])
    if not is_bent.any():
        return []
    return [
        f"The surface g = 0 is far from flat{at_ages(first.schedule, rows[is_bent])}, so Φ(−β) may be far "
        "from pf. Use rc.sorm or rc.estimate."
    ]
