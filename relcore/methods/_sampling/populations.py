"""Two ways to lead a population of points into the failure region, which go wrong in different cases.

Both keep every state of short Markov chains (Dau and Chopin 2022), and give an estimate of pf as they go.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from relcore import special
from relcore._base.types import Floats, Integers
from relcore.methods._sampling.chains import Proposer, Steps
from relcore.methods._sampling.space import Space
from relcore.methods._sampling.whitening import Whitening
from relcore.methods._search.surfaces import Surfaces
from relcore.methods._search.through_ages import ways_by_visit

CHAIN = 10  # states in a chain, so a level keeps a tenth of its points
_MOST_LEVELS = 80
_MOST_TEMPERED_LEVELS = 200
_TEMPERED_SHARE = 0.4  # of the points, after each rise in the likelihood's power
_MOST_RETRIES = 3
_ABOVE_ZERO = 5e-324  # a score below this has failed
_SCALES = (1.0, 1.4, 2.0, 2.8, 4.0, 0.5)  # the last is for failures that huddle round the medians
_ENOUGH_HITS = 0.005  # a share of the draws, at which no further scale is tried
_EFFECTIVE_SHARE = 0.7  # of the points, after each narrowing
_CHUNK_VALUES = 2**18


class _Findings(NamedTuple):
    """How much of the findings a density holds."""

    power: float  # of the likelihood
    slack: float  # the violation lies below this


_ALL_FINDINGS = _Findings(1.0, _ABOVE_ZERO)


@dataclass(frozen=True)
class Population:
    """Points, each standing for `mass` of probability, and descended from the first draw `family`."""

    points: Floats
    scores: Floats
    family: Integers
    mass: Floats
    draws: int  # the first, independent points
    hits: int = 0  # those of them that had failed, where the variables were widened
    levels: int = 0
    scale: float = 1.0  # of the first draws
    steps: Steps = field(default_factory=Steps)

    def __len__(self) -> int:
        return len(self.scores)

    def taken(self, chosen: Integers) -> "Population":
        return replace(
            self,
            points=self.points.take(chosen, axis=1),
            scores=self.scores[chosen],
            family=self.family[chosen],
            mass=self.mass[chosen],
        )

    def below(self, limit: float) -> "Population":
        """In the order of their families."""
        chosen = np.flatnonzero(self.scores < limit)
        return self.taken(chosen[np.argsort(self.family[chosen], kind="stable")])

    def resampled(self, space: Space, count: int) -> "Population":
        """`count` points of equal mass, among which each family keeps its share."""
        order = np.argsort(self.family, kind="stable")
        edges = self.mass[order].cumsum()
        places = (np.arange(count) + special.ndtr(space.normals(1, count)[0])) * (edges[-1] / count)
        chosen = order[np.minimum(np.searchsorted(edges, places), len(self) - 1)]
        return replace(self.taken(chosen), mass=np.full(count, edges[-1] / count))


def drawn(space: Space, rows: int, size: int) -> Population:
    """Points from the variables' own density, not yet scored."""
    return Population(
        space.normals(rows, size), np.zeros(size), np.arange(size), np.full(size, 1 / size), size
    )


def by_subsets(space: Space, age: int, start: Population, *, rarest: float) -> Population:
    """Follow g downhill through nested subsets (Au and Beck 2001), to a probability of `rarest` at most."""
    population, chains = replace(start, scores=space.scores(start.points, age)), len(start) // CHAIN
    while population.levels < _MOST_LEVELS and population.mass.sum() > rarest:
        limit = _next_limit(population.scores, chains)
        if limit is None:
            break
        seeds = population.below(limit)
        if not 0.9 * chains <= len(seeds) <= 1.1 * chains:
            seeds = seeds.resampled(space, chains)
        population = _grown(space, age, seeds, limit, 1.0, _ALL_FINDINGS if space.informed else None)
    return population.below(_ABOVE_ZERO)


def _next_limit(scores: Floats, wanted: int) -> float | None:
    """The score that the next subset lies below. None once enough have failed, or all are level."""
    wanted = min(wanted, len(scores) - 1)
    limit = float(np.partition(scores, wanted)[wanted])
    if limit <= 0:
        return None
    below, up_to = np.count_nonzero(scores < limit), np.count_nonzero(scores <= limit)
    if below < wanted / 2 and up_to < len(scores) * (0.7 if below else 1):
        return math.nextafter(limit, math.inf)  # a step in g: keep those on it too
    return limit if below else None


def by_annealing(space: Space, age: int, size: int, *, draws: int) -> Population:
    """Widen every variable until failures are common, then narrow them again within the failure region.

    It uses only whether a point fails, so a flat, stepped or misleading g is nothing to it.
    """
    population = _widened_failures(space, age, size, draws)
    scale, dimension = population.scale, space.dimension(age)
    while len(population) and scale != 1:
        squares = np.einsum("ij,ij->j", population.points, population.points)
        nearer = _next_scale(squares, scale)
        log_ratios = dimension * math.log(scale / nearer) - squares * (nearer**-2 - scale**-2) / 2
        population = replace(population, mass=population.mass * np.exp(log_ratios))
        scale = nearer
        population = _grown(space, age, population.resampled(space, size // CHAIN), _ABOVE_ZERO, scale)
    # In a tiny region the steps take a while to shrink, and until then the points are all copies.
    for _ in range(_MOST_RETRIES if population.levels else 0):
        if len(np.unique(population.points[:1])) < len(population) / 4:
            population = _grown(space, age, population.resampled(space, size // CHAIN), _ABOVE_ZERO, 1.0)
    return population


def around_ways(space: Space, age: int, size: int) -> Population:
    """The failures among points that are drawn about each way to fail that the formula names."""
    formulation, schedule = space.formulation, space.schedule.up_to(age)
    surfaces = Surfaces.of(formulation, [formulation.parameters], space.budget.runner.threads)
    found, _ = ways_by_visit(surfaces, replace(schedule, answers=schedule.answers[-1:]), None)
    rows, shifts = space.rows_by_visit(age), []
    for visit, ways in found.items():
        for point in ways.points:
            normals, shift = dict(zip(surfaces.names, point, strict=True)), np.zeros(space.dimension(age))
            shift[rows[visit]] = [normals.get(name, 0.0) for name in (*space.lasting, *space.drawn)]
            if space.load is not None:
                shift[-1] = -math.hypot(*(normals.get(name, 0.0) for name in space.integrated))
            shifts.append(shift)
    centres = np.array(shifts or [np.zeros(space.dimension(age))])
    points = space.normals(space.dimension(age), size) + centres[np.arange(size) % len(centres)].T
    logs = np.einsum("kj,jn->kn", centres, points) - np.square(centres).sum(axis=1)[:, None] / 2
    logs = math.log(len(centres) / size) - np.logaddexp.reduce(logs, axis=0)
    if space.informed and space.denominator is not None:
        likelihoods, violations = space.agreement(points)
        logs = np.where(violations > 0, -np.inf, logs + likelihoods - space.denominator.log_scale)
    mass = np.exp(np.minimum(logs, 300))
    scores = np.where(mass > 1e-70, space.scores(points, age), np.inf)
    return Population(points, scores, np.arange(size), mass, size).below(_ABOVE_ZERO)


def tempered(space: Space, age: int | None, population: Population, size: int) -> tuple[Population, float]:
    """Bring in the findings by steps (Ching and Chen 2007), among the failures by this age, if any.

    The masses add up as they did. The log of the mean likelihood comes beside them.
    """
    limit, total, log_mean = math.inf if age is None else _ABOVE_ZERO, population.mass.sum(), 0.0
    if not len(population):
        return population, 0.0
    known = _Findings(0.0, math.inf)
    for _ in range(_MOST_TEMPERED_LEVELS):
        logs, violations = space.agreement(population.points)
        if known.slack > _ABOVE_ZERO:  # first the findings that are certain, through nested subsets
            known = _Findings(0.0, _next_limit(violations, len(population) // CHAIN) or _ABOVE_ZERO)
        weights = (violations < known.slack).astype(float)
        if not weights.any():
            return population.taken(np.empty(0, dtype=np.int64)), 0.0
        if known.slack == _ABOVE_ZERO:
            top = logs[weights > 0].max()
            logs = np.where(weights > 0, logs - top, 0.0)
            step = _next_power(logs[weights > 0], 1 - known.power)
            known = _ALL_FINDINGS if step == 1 - known.power else _Findings(known.power + step, _ABOVE_ZERO)
            weights, log_mean = weights * np.exp(step * logs), log_mean + step * top
        mass = population.mass * weights
        log_mean += math.log(mass.sum() / total)
        seeds = replace(population, mass=mass * (total / mass.sum())).resampled(space, size // CHAIN)
        population = _grown(space, age, seeds, limit, 1.0, known)
        if known is _ALL_FINDINGS:
            return population, log_mean
    return population.taken(np.empty(0, dtype=np.int64)), 0.0


def settled(space: Space, population: Population) -> Population:
    """Points of the density after the findings, further from their forebears."""
    return _grown(
        space, None, population.resampled(space, len(population) // CHAIN), math.inf, 1.0, _ALL_FINDINGS
    )


def _next_power(logs: Floats, most: float) -> float:
    """The largest power of the likelihoods that leaves enough of the points counting."""

    def keeps_enough(power: float) -> bool:
        weights = np.exp(power * logs)
        return bool(weights.sum() ** 2 >= _TEMPERED_SHARE * len(weights) * (weights**2).sum())

    if keeps_enough(most):
        return most
    low, high = -100.0, math.log(most)
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(math.exp(middle)) else (low, middle)
    return math.exp(low)


def _widened_failures(space: Space, age: int, size: int, draws: int) -> Population:
    """The failures among up to `draws` points, at the first scale that gives enough of them."""
    dimension = space.dimension(age)
    largest = max(_CHUNK_VALUES // max(dimension, 1), 256)
    found: dict[float, list[tuple[Floats, Floats]]] = {scale: [] for scale in _SCALES}
    drawn, hits = dict.fromkeys(_SCALES, 0), dict.fromkeys(_SCALES, 0)

    def draw(scale: float, count: int) -> None:
        points = space.normals(dimension, count)
        points *= scale
        scores = space.scores(points, age)
        failed = np.flatnonzero(scores <= 0)
        found[scale].append((points.take(failed, axis=1), scores[failed]))
        drawn[scale] += count
        hits[scale] += len(failed)

    probe = min(draws // (2 * len(_SCALES)), 4000)
    for scale in _SCALES:
        draw(scale, probe)
        if hits[scale] >= max(_ENOUGH_HITS * probe, 3):
            break
    else:
        while max(hits.values()) < 20 and (left := draws - sum(drawn.values())) >= len(_SCALES) * probe:
            for scale in _SCALES:
                draw(scale, min(drawn[scale], largest, left // len(_SCALES)))
        scale = max(_SCALES, key=hits.__getitem__)
    while 0 < hits[scale] < size and (left := draws - sum(drawn.values())) > 0:
        draw(scale, min(left, largest, max((size - hits[scale]) * drawn[scale] // hits[scale], 256)))
    points, scores = (np.concatenate(part, axis=-1) for part in zip(*found[scale], strict=True))
    mass = np.full(len(scores), 1 / drawn[scale])
    return Population(points, scores, np.arange(len(scores)), mass, drawn[scale], len(scores), scale=scale)


def _next_scale(squares: Floats, scale: float) -> float:
    """The scale nearest to 1 to which the points can be reweighted with enough of them counting."""
    excess = squares - (squares.min() if scale > 1 else squares.max())

    def keeps_enough(nearer: float) -> bool:
        weights = np.exp(-excess * (nearer**-2 - scale**-2) / 2)
        return bool(weights.sum() ** 2 >= _EFFECTIVE_SHARE * len(weights) * (weights**2).sum())

    if keeps_enough(1.0):
        return 1.0
    low, high = 1.0, scale
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (low, middle) if keeps_enough(middle) else (middle, high)
    return low


def _grown(
    space: Space,
    age: int | None,
    seeds: Population,
    limit: float,
    scale: float,
    known: _Findings | None = None,
) -> Population:
    """A chain from each seed, among the points whose score is below the limit. With no age, any point."""
    whitening = Whitening.standard() if known is None else _whitening_of(space, seeds.points, known)
    inner, states = whitening.inward(seeds.points), [(seeds.points, seeds.scores)]
    proposer = Proposer(
        space, inner, scale, seeds.steps, turned=space.informed if known and _are_varied(space, inner) else []
    )

    def log_densities(points: Floats, inner: Floats) -> Floats:
        """Over the standard normal, which the proposals leave as it is."""
        assert known is not None
        logs, violations = space.agreement(points)
        return np.where(violations < known.slack, known.power * logs + whitening.log_ratios(inner), -np.inf)

    logs = np.zeros(len(seeds)) if known is None else log_densities(seeds.points, inner)
    for _ in range(1, CHAIN):
        current, current_scores = states[-1]
        moved = proposer.proposed(inner)
        proposed = whitening.outward(moved)
        if known is None:
            assert age is not None
            scores = space.scores(proposed, age)
        else:
            new_logs, scores = log_densities(proposed, moved), np.full(len(seeds), np.inf)
            passes = special.log_ndtr(space.normals(1, len(seeds))[0]) + logs < new_logs
            scores[passes] = 0.0 if age is None else space.scores(proposed[:, passes], age)
            logs = np.where(scores < limit, new_logs, logs)
        accepted = scores < limit
        proposer.tune(float(accepted.mean()))
        states.append((np.where(accepted, proposed, current), np.where(accepted, scores, current_scores)))
        inner = np.where(accepted, moved, inner) if len(whitening) else states[-1][0]
    points, scores = (np.concatenate(part, axis=-1) for part in zip(*states, strict=True))
    return replace(
        seeds,
        points=points,
        scores=scores,
        family=np.tile(seeds.family, CHAIN),
        mass=np.tile(seeds.mass / CHAIN, CHAIN),
        levels=seeds.levels + 1,
        steps=proposer.steps,
    )


def _whitening_of(space: Space, seeds: Floats, known: _Findings) -> Whitening:
    """Not the seeds' own where they crowd against a limit: its tails would be too light to go on."""
    if space.denominator is not None:
        return space.denominator.whitening.at_power(known.power)
    return (
        Whitening.fitted(seeds, space.informed, slack=1.2)
        if known.power and _are_varied(space, seeds)
        else Whitening.standard()
    )


def _are_varied(space: Space, seeds: Floats) -> bool:
    """A few distinct seeds say nothing of the density's shape."""
    return len(np.unique(seeds[space.informed[0]])) >= 2 * len(space.informed) + 10
