"""Samples decks, and adds up how much of each has failed."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from relcore._base.checks import checked_seed, checked_threads, checked_times, non_negative, whole_number
from relcore._base.errors import ConvergenceError, InputError, ModelError, collected, doubt
from relcore._base.floating_point import own_errstate
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Progress, Value
from relcore._problem.findings.kinds import SurveyedShare
from relcore._problem.formulation import Formulation
from relcore._problem.problem import Problem, amended, checked_problem
from relcore._problem.record import answers
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.running import Runner, edges_of
from relcore._program.tally_log import Answer
from relcore._program.traced import uniform_draw
from relcore._results.result import by_age
from relcore.methods._common.preflight import preflight
from relcore.methods._common.schedule import Schedule
from relcore.methods._method import given_note
from relcore.methods._sampling.plan import no_result
from relcore.spatial._deck import Deck
from relcore.spatial._exceeding import CellsByAge, DeckFormulation, Share, exceeding
from relcore.spatial._extent import Extent
from relcore.spatial._grid import Grid
from relcore.spatial._stages import state_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MOST_AGES = 2_000
_BINS = 4096  # a deck of more cells has its counts binned, most finely near none and all
_MAPS = 3
_MOST_PIECES = 256  # since each has a table of its own
_CHUNK_CELLS, _CHUNK_COUNTS, _LEAST_CHUNK = 2**22, 2**18, 64
_FEWEST_EFFECTIVE = 400
_MOST_VALUES = 2**28


@answers
def extent(
    problem: Problem,
    times: Any = None,
    *,
    size: Any = None,
    cell: Any = None,
    samples: int = 20_000,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Extent:
    """The distribution of the share of a deck that has failed by each age, given the problem's findings.

    Parameters
    ----------
    problem, size, cell
        As for `exceeding`. A problem from `exceeding` has its own size and cells.
    samples
        How many decks to draw. For one seed they are those that `monte_carlo` draws for `exceeding`.
    times, seed, threads, progress, executor
        As for `monte_carlo`.
    """
    count, seed = whole_number("samples", samples, 2, MAX_SAMPLES), checked_seed(seed)
    runner, asked = Runner.of(threads, progress, executor), checked_times(times)
    if asked is not None and len(asked) > _MOST_AGES:
        raise InputError(f"times has over {_MOST_AGES:,} ages, the limit here. Use a coarser grid.")
    whole = _over_deck(problem, size, cell)
    if whole.reference_period is not None:
        raise InputError("The extent is the share that has failed by each age. Leave out annual().")
    with collected(for_result=True) as messages:
        formulation = cast(DeckFormulation, whole._formulation(asked))
        Schedule.of(formulation, asked)  # which refuses ages that do not suit
        cells = count * formulation.deck.grid.cells
        preflight("spatial.extent", formulation, asked, samples=cells, takes_own_draws=True)
        formulation.deck.doubt_cells()
        job = _SharesJob(whole, formulation, asked, seed)
        edges = edges_of(0, count, job.cost(), calls=formulation.engine == "python", most=_MOST_PIECES)
        totals = job.no_totals()
        for piece in runner.each(job.totals, edges, f"decks {seed} {totals.bins.shape}", shared=True):
            totals.add(_Totals(**piece))
        if runner.log.is_part:
            return cast(Extent, no_result())
        remarks = _judged(totals, count) if whole.findings else []
    notes = (*given_note(whole), *remarks, *whole._variables.notes, *messages.doubts)
    return _result(
        job,
        totals,
        formulation,
        asked,
        samples=count,
        seed=seed,
        notes=tuple(dict.fromkeys(notes)),
        _state=state_of(cast(Share, whole.limit_state).spot),
        _surveyed=tuple(each.t for each in formulation.surveys),
    )


@own_errstate
def sample(
    problem: Problem,
    samples: int,
    *,
    size: Any = None,
    cell: Any = None,
    seed: int | None = None,
    t: float = 0,
    threads: int | None = None,
) -> dict[str, Floats]:
    """Each random variable's values by deck, by cell along, and by cell across, as `extent` draws them.

    `t` is the age whose period gives the values of `Renewed` variables.
    """
    whole, count = _over_deck(problem, size, cell), whole_number("samples", samples, 1, MAX_SAMPLES)
    if whole.findings:
        raise InputError("sample draws the variables as they were before the findings. Leave those out.")
    used, grid = cast(DeckFormulation, whole._formulation()).deck.spot, cast(Share, whole.limit_state).grid
    names = tuple(used.variables.random)
    if count * grid.cells * len(names) > _MOST_VALUES:
        raise InputError(f"That is over {_MOST_VALUES:,} values, the limit here. Draw fewer decks.")
    deck = Deck(Formulation(used.variables, used.form, also_drawn=names), grid)
    rows = deck.spot.job(
        ("rows", deck.structure),
        lambda: ProgramSpec(Mode.VALUES, [0.0, *deck.row(deck.spot.draws())]),
        seed=checked_seed(seed),
    )
    cells = deck.job(
        f"values of {names}",
        lambda values: ProgramSpec(Mode.VALUES, [values[name] for name in names]),
        np.array([non_negative("t", t)]),
    )
    values = cells.values(rows.values(0, count, 1)[1:, 0].T, checked_threads(threads))[:, 0]
    return dict(zip(names, grid.arranged(values), strict=True))


def _over_deck(problem: Problem, size: Any, cell: Any) -> Problem:
    own = checked_problem(problem).limit_state
    if not isinstance(own, Share):
        return exceeding(problem, 1.0, size=size, cell=cell)
    if (size is not None or cell is not None) and Grid.of(size, cell) != own.grid:
        raise InputError(f"This problem's deck is {own.grid}. Leave out size and cell.")
    return problem


@dataclass(eq=False)
class _Totals:
    """Sums over decks, whose weights are their likelihoods over exp(`log_scale`).

    Attributes
    ----------
    bins : the weight by age and by bin of failed cells.
    moments : by age, the sums of 1, the failed cells and their square; by weight, then by squared weight.
    examples : the rows of a few decks, after a key that draws them in proportion to their weights.
    """

    bins: Floats
    moments: Floats
    examples: Floats
    log_scale: float = -math.inf

    def rescale(self, log_scale: float) -> None:
        if log_scale > self.log_scale:
            factor, self.log_scale = math.exp(self.log_scale - log_scale), log_scale
            self.bins *= factor
            self.moments *= np.array([factor, factor**2])[:, None, None]

    def offer(self, examples: Floats) -> None:
        both = np.concatenate([self.examples, examples])
        self.examples = both[np.argsort(-both[:, 0], kind="stable")[:_MAPS]]

    def add(self, other: "_Totals") -> None:
        self.rescale(other.log_scale)
        other.rescale(self.log_scale)
        self.bins += other.bins
        self.moments += other.moments
        self.offer(other.examples)


class _SharesJob:
    """Its chunks depend on the problem alone, so threads change no bit."""

    def __init__(
        self, problem: Problem, formulation: DeckFormulation, asked: Floats | None, seed: int
    ) -> None:
        ages = np.zeros(1) if asked is None else asked
        self.cells: CellsByAge = formulation.cells_at(ages)
        self.visits, self.surveys, self.survived = (
            self.cells.visit(ages),
            formulation.surveys,
            formulation.survived,
        )
        others = tuple(each for each in problem.findings if not isinstance(each, SurveyedShare))
        rest = DeckFormulation(formulation.deck, formulation.needed, amended(problem, findings=others), {})
        self.stages = formulation.stages

        def recipe() -> ProgramSpec:
            normals = rest.draws()
            agreement: list[Value] = [0.0, 0.0] if rest.likelihood is None else rest.agreement(normals)
            return ProgramSpec(Mode.VALUES, [*agreement, uniform_draw(":example"), *rest.deck.row(normals)])

        self.rows = rest.job("rows", recipe, seed=seed)
        count = self.cells.job.cells
        spread = count * np.sin(np.linspace(0, np.pi / 2, _BINS)) ** 2
        self.edges = np.arange(count + 1) if count < _BINS else np.unique(spread.round().astype(np.int64))

    def cost(self) -> int:
        return self.cells.cost() + sum(each.cost() for each in self.stages.values())

    def no_totals(self) -> _Totals:
        ages, columns = len(self.visits), len(self.rows.program.outputs) - 2
        return _Totals(np.zeros((ages, len(self.edges))), np.zeros((2, 3, ages)), np.empty((0, columns)))

    def totals(self, start: int, stop: int, threads: int) -> Answer:
        cells, totals = self.cells.job.cells, self.no_totals()
        chunk = max(
            min(_CHUNK_CELLS // cells, _CHUNK_COUNTS // len(self.cells.schedule.visited)), _LEAST_CHUNK
        )
        bin_of = np.searchsorted(self.edges, np.arange(cells + 1), side="right") - 1
        offsets = np.arange(len(self.visits)) * len(self.edges)
        for low in range(start, stop, chunk):
            log_weights, violations, keys, *row = self.rows.values(low, min(low + chunk, stop), 1)[:, 0]
            decks = np.column_stack([keys, *row])
            failed = self.cells.job.failed(decks[:, 1:], threads)
            staged = {k: each.job.failed(decks[:, 1:], threads)[:, 0] for k, each in self.stages.items()}
            log_weights = np.where(violations > 0, log_weights - np.inf, log_weights)
            log_weights = self._weighed(log_weights, failed, staged)
            if (is_kept := log_weights > -np.inf).any():
                totals.rescale(float(log_weights.max()))
                weights, counts = np.exp(log_weights - totals.log_scale), failed[:, self.visits]
                np.add.at(
                    totals.bins.ravel(), (bin_of[counts] + offsets).ravel(), weights.repeat(len(offsets))
                )
                values = counts.astype(float)
                for moments, weight in zip(totals.moments, (weights, weights**2), strict=True):
                    moments[0] += weight.sum()
                    moments[1] += np.einsum("n,na->a", weight, values)
                    moments[2] += np.einsum("n,na,na->a", weight, values, values)
                decks[:, 0] = log_weights - np.log(-np.log(keys))
                totals.offer(decks[is_kept])
        return vars(totals)

    def _weighed(self, log_weights: Floats, failed: Any, staged: dict[int, Any]) -> Floats:
        if np.isnan(log_weights).any():
            raise ModelError("A finding's quantity gave NaN. Guard its formula, or truncate the variable.")
        with np.errstate(divide="ignore"):
            for place, survey in enumerate(self.surveys):
                counts = staged[place] if place in staged else failed[:, self.cells.visit(survey.t)]
                log_weights = log_weights + survey._log_likelihood(counts / self.cells.job.cells)
        if self.survived is not None:
            log_weights[failed[:, self.cells.visit(self.survived)] >= self.cells.needed] = -np.inf
        return log_weights


def _effective(totals: _Totals) -> float:
    return float(totals.moments[0, 0, 0] ** 2 / totals.moments[1, 0, 0])


def _judged(totals: _Totals, count: int) -> list[str]:
    if totals.log_scale == -math.inf:
        raise ConvergenceError(
            f"None of {count:,} decks agrees with the findings. Check their ages and errors: if they are "
            "right, the model or its variables are not."
        )
    if _effective(totals) < _FEWEST_EFFECTIVE:
        doubt(
            f"Only about {_effective(totals):.0f} of {count:,} decks carry the weight, so the extent is "
            "doubtful. Use more samples, and check that the findings agree with the model."
        )
    return [f"The weights leave {_effective(totals):,.0f} effective samples."]


def _result(
    job: _SharesJob, totals: _Totals, formulation: DeckFormulation, times: Floats | None, **fields: Any
) -> Extent:
    grid, visited = formulation.deck.grid, job.cells.schedule.visited
    (weight, first, second), squared = totals.moments
    mean, effective = first / weight, _effective(totals)
    variance = np.maximum(second / weight - mean**2, 0) * effective / max(effective - 1, 1)
    error = np.sqrt(np.maximum(squared[2] - 2 * mean * squared[1] + mean**2 * squared[0], 0)) / weight
    indices = job.cells.job.values(totals.examples[:, 1:], 1)[0, 0].astype(np.intp)
    first_asked = np.searchsorted(job.visits, indices)
    return Extent(
        times=times,
        mean=by_age(times, mean / grid.cells),
        sd=by_age(times, np.sqrt(variance) / grid.cells),
        std_error=by_age(times, error / grid.cells),
        size=grid.size,
        cell=grid.cell,
        effective_samples=effective,
        engine=formulation.engine,
        _grid=grid,
        _edges=job.edges,
        _bins=totals.bins / weight[:, None],
        _maps=grid.arranged(np.append(visited[:1] if times is None else times, np.inf)[first_asked]),
        **fields,
    )
