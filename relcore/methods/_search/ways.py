"""The ways to fail that a formula names, by row and age.

At the means a switch such as max(t - onset, 0) is idle, so a descent from there finds only the sound member's
failure. So for each switch, a descent starts from the likeliest point well across it. It is first held at
that depth, and then set free. A rare outcome of a stepped variable, and a variable that has shown no
effect, are held in the same way. No row's answer depends on the others.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats, Value
from relcore._program.piecewise import unpacked
from relcore.methods._search.surfaces import FURTHEST, Planes, Surfaces, dot, stepped_names
from relcore.methods._search.switches import hides_switches

MOST_WAYS = 24
_HALF_WIDTH = 0.25
_DEPTHS = np.array([0.8, 2.2])  # across a switch, in standard deviations
_IDLE_DEPTH = 3.0
_ROUNDS = 3  # a switch may lie behind others, and show only once they are crossed
_REACH = 4.0  # beyond the nearest failure, up to which a switch is crossed
_LOG_LEAST_SHARE = math.log(1e-4)  # of the nearest way's probability
_SAME_WAY = 0.9  # points that are nearer to each other count as one
_SHARES = np.arange(1, 9) / 8  # of a ray, at which its first failure is looked for
_BEYOND = 0.3
_ONWARD = np.array([[0.0], [_BEYOND], [1.0]])
_RAREST_OUTCOMES = 3  # of each tail
_NARROWEST_OUTCOME = 0.25  # as a share of its tail: narrower outcomes are the steps of a smooth slope


class Ways(NamedTuple):
    """By row, age and way, nearest first. `planes.beta` is infinite where there is none.

    A way that `is_held` is a likely point of failure, but no design point. At one that `is_thin` the margin
    comes down to 0, but no failure shows beyond it, as at a small island. Points are the variables' own
    standard normals, whatever frame the search ran in.
    """

    planes: Planes
    is_held: np.ndarray
    is_thin: np.ndarray

    def at(self, row: int, age: int) -> Floats:
        return self.planes.point[row, age][np.isfinite(self.planes.beta[row, age])]


def ways_to_fail(surfaces: Surfaces, ages: Floats) -> Ways:
    """Those that hold at least a ten-thousandth of the nearest one's probability. A load has one period."""
    found = [_searched(surfaces, ages)]
    for name, normals in _rare_outcomes(surfaces):
        rows = [{**row, f":outcome {name}": u} for row, u in zip(surfaces.parameters, normals, strict=True)]
        found.append(
            _at_outcome(_searched(surfaces.with_rows(rows), ages), surfaces, name, np.array(normals))
        )
    return _distinct(_joined(found)) if len(found) > 1 else found[0]


def _searched(surfaces: Surfaces, ages: Floats) -> Ways:
    when, terms, size = ages[:, None], surfaces.terms, len(surfaces.names)
    first = surfaces.descended(
        np.zeros((len(surfaces), len(ages), len(terms), size)), when, terms, _HALF_WIDTH
    )
    found = [_checked(surfaces, when, first, np.ones(first.beta.shape, dtype=bool), is_held=False)]
    reach = np.minimum(np.abs(found[0].planes.beta).min(axis=-1, keepdims=True) + _REACH, FURTHEST - 1)
    owners, switches = surfaces.switches.T
    if len(switches):
        seen = np.where(np.isfinite(found[0].planes.beta)[..., None], first.point, 0.0)
        values = surfaces.outputs(np.concatenate([seen, 0 * seen[:, :, :1]], axis=2), when)
        sides = np.where(np.moveaxis(values[switches, :, :, owners], 0, -1) > 0, 1.0, -1.0)
        at_origin = np.moveaxis(values[switches, :, :, -1], 0, -1)
        starts, is_open = np.zeros((*sides.shape, size)), np.ones(sides.shape, dtype=bool)
        for _ in range(_ROUNDS):
            borders = surfaces.descended(starts, when, np.where(is_open, switches, -1), _HALF_WIDTH)
            is_met = is_open & borders.is_settled & (np.abs(borders.beta) < reach)
            # The normal points to where the switch's value is lower.
            depths = sides[..., None] * np.maximum((sides * borders.beta)[..., None] + _DEPTHS, 0.0)
            crossed = _held(surfaces, when, borders.normal, depths, terms[owners], is_met)
            found += crossed
            is_open &= (borders.point == starts).all(axis=-1) & ~borders.is_settled  # it gave no lead
            if not (crossed and is_open.any()):
                break
            starts, is_open = _leads(surfaces, when, crossed[0].planes.point, at_origin, is_open)
    known = _distinct(_joined(found))
    if hides_switches(surfaces.formulation.graph):
        known = _distinct(_joined([known, *_along_idle_variables(surfaces, when, known.planes)]))
    return known._replace(planes=known.planes._replace(point=surfaces.normals(known.planes.point)))


def _along_idle_variables(surfaces: Surfaces, when: Floats, known: Planes) -> list[Ways]:
    """A variable that has had no effect so far is the sign of a switch that the graph does not show."""
    terms, size = surfaces.terms, len(surfaces.names)
    normals = np.where(np.isfinite(known.beta)[..., None], known.normal, 0.0)
    is_idle = np.repeat(~normals.any(axis=2) & (known.beta[..., :1] > 0), len(terms), axis=-1)
    axes = np.broadcast_to(np.repeat(np.eye(size), len(terms), axis=0), (*is_idle.shape, size))
    depths = np.broadcast_to([-_IDLE_DEPTH, _IDLE_DEPTH], (*is_idle.shape, 2))
    return _held(surfaces, when, axes, depths, np.tile(terms, size), is_idle)


def _held(
    surfaces: Surfaces, when: Floats, normals: Floats, depths: Floats, terms: Value, is_wanted: np.ndarray
) -> list[Ways]:
    """The ways with a point held at each depth along each normal, and then those with it set free."""
    if not (columns := np.flatnonzero(is_wanted.any(axis=(0, 1)))).size:
        return []
    count = depths.shape[-1]
    pins, is_wanted = (np.repeat(each[:, :, columns], count, axis=2) for each in (normals, is_wanted))
    starts = pins * np.where(is_wanted, depths[:, :, columns].reshape(is_wanted.shape), 0.0)[..., None]
    outputs = np.where(is_wanted, np.repeat(terms[columns], count), -1)
    # Far into failure a margin is often flat again, as once a bar has rusted through.
    if (has_failed := is_wanted & (surfaces.margins(starts, when) <= 0)).any():
        starts = np.where(has_failed[..., None], at_border(surfaces, starts, when), starts)
    held = surfaces.descended(starts, when, outputs, _HALF_WIDTH, pins)
    free = surfaces.descended(held.point, when, outputs, _HALF_WIDTH)
    return [
        _checked(surfaces, when, held, is_wanted, is_held=True),
        _checked(surfaces, when, free, is_wanted, is_held=False),
    ]


def at_border(surfaces: Surfaces, failed: Floats, ages: Floats) -> Floats:
    """Failed points, brought back towards the origin until they only just fail."""
    share = np.zeros(failed.shape[:-1])
    for width in (1.0, _SHARES[0]):
        shares = share[..., None] + width * _SHARES
        has_failed = surfaces.margins(failed[..., None, :] * shares[..., None], ages[..., None]) <= 0
        share += (
            width
            * _SHARES[0]
            * np.where(has_failed.any(axis=-1), has_failed.argmax(axis=-1), len(_SHARES) - 1)
        )
    return failed * (share + width * _SHARES[0])[..., None]


def _leads(
    surfaces: Surfaces, when: Floats, points: Floats, at_origin: Floats, is_open: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """For each switch, the point that has moved its value and is nearest to crossing it, if any."""
    values = np.moveaxis(surfaces.outputs(points, when)[surfaces.switches[:, 1]], 0, 2)
    has_moved = np.isfinite(values) & (values != at_origin[..., None])
    nearest = np.where(has_moved, np.abs(values), np.inf).argmin(axis=-1)
    return np.take_along_axis(points, nearest[..., None], axis=2), is_open & has_moved.any(axis=-1)


def _checked(
    surfaces: Surfaces, when: Floats, found: Planes, is_wanted: np.ndarray, *, is_held: bool
) -> Ways:
    """Any point but a design point must be in failure, or at its edge. Its β is its distance."""
    onward = found.point[..., None, :] + _ONWARD * found.normal[..., None, :]
    has_failed = np.asarray((surfaces.margins(onward, when[..., None]) <= 0).any(axis=-1))
    is_design_point = found.is_settled & (not is_held)
    beta = np.where(is_design_point, found.beta, np.sqrt(dot(found.point, found.point)))
    counts = is_wanted & (has_failed | is_design_point) & (beta < FURTHEST)
    return Ways(found._replace(beta=np.where(counts, beta, np.inf)), ~is_design_point, ~has_failed)


def _joined(parts: list[Ways]) -> Ways:
    arrays = zip(*((*part.planes, *part[1:]) for part in parts), strict=True)
    *planes, is_held, is_thin = (np.concatenate(each, axis=2) for each in arrays)
    return Ways(Planes(*planes), is_held, is_thin)


def _distinct(ways: Ways) -> Ways:
    """The nearest of each group, with design points ahead of held points that are about as near."""
    planes = ways.planes
    nearest = np.maximum(planes.beta.min(axis=-1, keepdims=True), 0.0)
    rank = np.where(planes.beta**2 <= nearest**2 - 2 * _LOG_LEAST_SHARE, planes.beta, np.inf)
    rank = np.where(planes.beta < 0, planes.beta, rank) + 0.2 * ways.is_held
    rows, ages = np.indices(rank.shape[:2])
    chosen, is_left = [], []
    for _ in range(MOST_WAYS):
        chosen.append(best := rank.argmin(axis=-1))
        is_left.append(np.isfinite(rank[rows, ages, best]))
        apart = planes.point - planes.point[rows, ages, best][:, :, None]
        rank[dot(apart, apart) < _SAME_WAY**2] = np.inf
        # A held point that is just as far beyond a design point's plane has gained nothing by its hold.
        is_beyond = dot(apart, planes.normal[rows, ages, best][:, :, None]) > -_BEYOND
        rank[ways.is_held & is_beyond & ~ways.is_held[rows, ages, best][..., None]] = np.inf
        if not np.isfinite(rank).any():
            break
    index = rows[..., None], ages[..., None], np.stack(chosen, axis=-1)
    kept = planes.taken(index)
    kept = kept._replace(beta=np.where(np.stack(is_left, axis=-1), kept.beta, np.inf))
    return Ways(kept, ways.is_held[index], ways.is_thin[index])


def _rare_outcomes(surfaces: Surfaces) -> Iterator[tuple[str, list[float]]]:
    """For each outcome in a stepped variable's tails, its middle normal value in each row, or NaN."""
    for name in stepped_names(surfaces.formulation):
        tables = [row.get(f"{name}:drawn table") for row in surfaces.parameters]
        own = {id(table): _outcomes(table) for table in {id(each): each for each in tables}.values()}
        for place in range(max(map(len, own.values()))):
            yield name, [(*own[id(table)], *[np.nan] * (place + 1))[place] for table in tables]


def _outcomes(table: Floats | None) -> list[float]:
    edges, found = np.zeros(0) if table is None else unpacked(table)[0][1:-1], []
    for side in (-1.0, 1.0):
        tails = np.append(0.0, np.sort(special.ndtr(-np.abs(edges[side * edges >= 0]))))[
            : _RAREST_OUTCOMES + 1
        ]
        is_wide = np.diff(tails) > _NARROWEST_OUTCOME * tails[1:]
        found += (-side * special.ndtri((tails[:-1] + tails[1:]) / 2))[is_wide].tolist()
    return found


def _at_outcome(ways: Ways, surfaces: Surfaces, name: str, normals: Floats) -> Ways:
    """From the ways given an outcome to those that need it."""
    column, planes, normals = surfaces.names.index(name), ways.planes, normals[:, None, None]
    point = np.where(
        (planes.beta < 0)[..., None], surfaces.normals(np.zeros(len(surfaces.names))), planes.point
    )
    point[..., column] = np.nan_to_num(normals)
    beta = np.where(np.isnan(normals), np.inf, np.hypot(np.maximum(planes.beta, 0.0), normals))
    return Ways(planes._replace(point=point, beta=beta), np.ones(beta.shape, dtype=bool), ways.is_thin)
