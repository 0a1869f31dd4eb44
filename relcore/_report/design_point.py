"""The likeliest point at which the governing member's margin is 0, given all that is known."""

from collections.abc import Callable

import numpy as np

from relcore._base.types import Floats, Value
from relcore._program.graph import Graph
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.system_logic import SystemGraph, spelt_out
from relcore._program.traced import input_row
from relcore._report.governing import Governing

_STEP, _FURTHEST = 1e-5, 12.0  # in standard normals
_ON_THE_SURFACE = 1e-9  # as a distance
_IMPOSSIBLE = 1e3


class PointSearch:
    """A renewed load has the period that ends at `age`, and the periods before it were survived.

    Attributes
    ----------
    margin : the governing member's in series; else the whole system's.
    """

    def __init__(self, governing: Governing) -> None:
        self.governing, self.lives = governing, governing.some.lives
        formulation, times = self.lives.formulation, governing.subject.times
        self.age = 0.0 if times is None else float(times[governing.place])
        leaf = dict(governing.members.leaves())[governing.member]
        self.margin: Graph = spelt_out(leaf) if _is_series(governing.members) else formulation.graph
        self.names = (*formulation.transform.names, *formulation.extras)

    def found(self) -> dict[str, float] | None:
        """The variables' values. None if the search ends off the surface, or against a finding."""
        from scipy.optimize import minimize

        start, formulation = self._start(), self.lives.formulation
        stepped = [name for name, each in formulation.distributions.items() if each._is_stepped]
        is_free = np.array([name not in stepped for name in self.names])
        moves = _STEP * np.eye(len(start))[is_free]

        def slopes(function: Callable[[Floats], Floats], point: Floats) -> Floats:
            values, slope = function(np.vstack([point + moves, point - moves])), np.zeros(len(point))
            slope[is_free] = np.nan_to_num(values[: len(moves)] - values[len(moves) :]) / (2 * _STEP)
            return slope

        def margins(points: Floats) -> Floats:
            return self._outputs(points)[0]

        def settled(point: Floats) -> Floats | None:
            for _ in range(60):
                slope, margin = slopes(margins, point), margins(point[None])[0]
                if not (length := np.linalg.norm(slope)) > 0 or not np.isfinite(margin):
                    return None
                if abs(margin) <= _ON_THE_SURFACE * length:
                    return point
                point = point - np.clip(margin / length, -0.5, 0.5) * slope / length
            return None

        def searched(point: Floats) -> Floats | None:
            scale = np.linalg.norm(slopes(margins, point)) or 1.0
            surface = {
                "type": "eq",
                "fun": lambda x: margins(x[None]) / scale,
                "jac": lambda x: slopes(margins, x)[None] / scale,
            }
            allowed = {
                "type": "ineq",
                "fun": lambda x: 1e-12 - self._outputs(x[None])[2],
                "jac": lambda x: -slopes(lambda points: self._outputs(points)[2], x)[None],
            }
            ends = zip(np.where(is_free, -_FURTHEST, point), np.where(is_free, _FURTHEST, point), strict=True)
            found = minimize(
                lambda x: self._rarity(x[None])[0],
                point,
                jac=lambda x: slopes(self._rarity, x),
                method="SLSQP",
                bounds=list(ends),
                constraints=[surface, allowed],
                options={"maxiter": 80, "ftol": 1e-9},
            )
            return settled(found.x)

        if not is_free.any():
            return None
        near = settled(start)
        points = np.array(
            [each for each in (near, searched(start if near is None else near)) if each is not None]
        )
        if not len(points) or not len(points := points[self._outputs(points)[2] <= 1e-6]):
            return None
        values = self._outputs(points[[np.argmin(self._rarity(points))]])[3:, 0]
        return dict(zip(formulation.transform.names, values.tolist(), strict=True))

    def _start(self) -> Floats:
        """The likeliest of the lives that fail through the governing member in that age's span."""
        some, schedule = self.governing.some, self.lives.schedule
        first, last = (each[self.governing.place] for each in schedule.spans())
        failing = self.governing.failures[self.governing.member][first : last + 1].sum(axis=0)
        with np.errstate(all="ignore"):
            best = np.nanargmax(np.log(failing / some.ratio) - (some.points**2).sum(axis=0) / 2)
        return np.array([some.normals[name][best] if name in some.normals else 0.0 for name in self.names])

    def _outputs(self, points: Floats) -> Floats:
        """The margin, the findings' log-likelihood and violation, and then the variables' values."""
        formulation = self.lives.formulation

        def spec() -> ProgramSpec:
            normals: dict[str, Value] = {name: input_row(row) for row, name in enumerate(self.names)}
            values = formulation.values(normals)
            agreement = [0.0, 0.0] if formulation.likelihood is None else formulation.agreement(normals)
            own = [values[name] for name in formulation.transform.names]
            return ProgramSpec(Mode.VALUES, [self.margin(values)[0], *agreement, *own])

        job = formulation.job(("design point", self.margin), spec, ages=np.array([self.age]))
        return job.values(0, len(points), 1, inputs=np.ascontiguousarray(points.T))[:, 0]

    def _rarity(self, points: Floats) -> Floats:
        """Minus the log of the density at these points."""
        lives, rarity = self.lives, (points**2).sum(axis=1) / 2 - self._outputs(points)[1]
        if lives.load is not None:
            every = lives.formulation.renewed.get(lives.load.first.name, 1.0)
            opening = (np.ceil(self.age / every - 1e-9) - 1) * every
            own = [self.names.index(name) if name in self.names else 0 for name in lives.names]
            later = lives.at(points[:, own]).first_failure[
                lives.schedule.visited.searchsorted(opening, "right") :
            ]
            rarity -= np.log(np.maximum(later.sum(axis=0), 1e-12))
        return np.nan_to_num(rarity, nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE)


def _is_series(member: SystemGraph | Graph) -> bool:
    return not isinstance(member, SystemGraph) or (
        member.k == 1 and all(map(_is_series, member.members.values()))
    )
