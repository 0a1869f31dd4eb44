"""The problem of a share of a deck, on which plain sampling runs as on any other."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NoReturn, Self, cast

import numpy as np

from relcore._base.checks import finite, non_negative
from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers, Value
from relcore._problem.evidence import Evidence, Observed
from relcore._problem.findings.kinds import Inspection, Observation, SurveyedShare, Survival, measured
from relcore._problem.formulation import Formulation
from relcore._problem.limit_states.named_quantities import Quantity
from relcore._problem.limit_states.over_deck import NO_MARGIN, OverDeck
from relcore._problem.problem import Problem, amended, checked_problem, restored
from relcore._problem.words import model_name
from relcore._program.decks import CellJob
from relcore._program.forms import TracedFunction
from relcore._program.graph import Graph
from relcore._program.job import BatchFunction, Job, Nested, Seed
from relcore._program.lowering import Program, ProgramSpec
from relcore._program.signature import signature_of
from relcore._program.traced import TIME, node, symbol
from relcore.methods._common.schedule import Schedule
from relcore.models._description import describe
from relcore.spatial._deck import Deck, check_fields
from relcore.spatial._grid import Grid
from relcore.spatial._stages import SurveyedStage, onset_of, reached

_CALL = ":deck"
_FAILURE_AGE = -1.0  # asked of the call in place of the age of a survey
_MOST_COUNTS = 2**21  # held at a time
_SLOW, _SHORT_BLOCK = 1e5, 256  # rough nanoseconds a deck, past which progress is shown after so many


def exceeding(problem: Problem, share: float, *, size: Any, cell: Any) -> Problem:
    """The problem that has failed once this share of a deck has.

    Parameters
    ----------
    problem
        The problem at one spot. Its `Field` variables vary over the deck, and the others do not.
    share
        Of the area or the length, from 0 to 1. With 0 any one cell will do: a member's weakest section.
    size, cell : m
        The deck as (along, across), or one length for a line; and the cells' largest side, or a pair.
    """
    if isinstance(checked_problem(problem).limit_state, OverDeck):
        raise InputError("This problem is a share of a deck already. Give the problem at one spot.")
    for finding in problem.findings:
        if isinstance(finding, Survival):
            raise InputError(
                f"The finding '{finding!r}' is about one spot. If it is about the deck, add it afterwards: "
                "rc.spatial.exceeding(...).given(...)."
            )
    limit_state = Share(problem.limit_state, _checked_share(share), Grid.of(size, cell))
    whole = restored(
        limit_state,
        problem.variables,
        problem.correlation,
        problem.findings,
        problem.reference_period,
        problem.changes,
    )
    vars(whole)["_remarks"] = problem._remarks
    whole._formulation()  # so that a fault shows where it was made
    return whole


def surveyed(
    share: float,
    *,
    t: float,
    sd: float | None = None,
    cov: float | None = None,
    onset: Quantity | None = None,
) -> Inspection:
    """A survey at the age t found that this share of the deck had reached the problem's limit state.

    `sd` or `cov` is its error, as for `rc.inspections.measured`: 6% ± 2% is surveyed(0.06, t=30, sd=0.02).
    For a survey of another stage, `onset` gives the age at which a spot reaches it: "initiation_time" for a
    half-cell survey, "cracking_time" for one of delamination, or a function of the variables.
    """
    found = measured("failed share", _checked_share(share), t=non_negative("t", t), sd=sd, cov=cov)
    if sd is not None and sd > 0.5:
        raise InputError(f"A share's sd cannot be {sd:g}. Write 2% as 0.02.")
    if onset is None:
        return SurveyedShare(**vars(found))
    return SurveyedStage(**vars(dataclasses.replace(cast(SurveyedShare, found), quantity=onset)))


def _checked_share(share: float) -> float:
    share = finite("share", share)
    if not 0 <= share <= 1:
        raise InputError(f"A share lies from 0 to 1, not {share:g}. Write 20% as 0.2.")
    return share


def cells_in(share: float, cells: int) -> int:
    """The fewest cells that make up the share, and at least one."""
    return max(math.ceil(_checked_share(share) * cells - 1e-9), 1)


class Share(OverDeck):
    def __init__(self, spot: Callable[..., Value], share: float, grid: Grid) -> None:
        self.spot, self.share, self.grid = spot, share, grid
        signature = signature_of(spot)
        self._describe(signature.parameters.values(), [spot], signature.takes_any_name)
        self._relcore_description = self, describe(spot)

    def __repr__(self) -> str:
        return (
            f"{model_name(self.spot)} on {f'{100 * self.share:g}%' if self.share else 'any'} of {self.grid}"
        )

    @property
    def event(self) -> str:
        part = f"{100 * self.share:g}% or more" if self.share else "Any cell"
        return f"{part} of {self.grid} has reached the limit state"

    def __reduce__(self) -> tuple[Any, ...]:
        return Share, (self.spot, self.share, self.grid)

    def around(self, spot: Callable[..., Value]) -> Self:
        return type(self)(spot, self.share, self.grid)

    def formulation_of(self, problem: Problem, times: Floats | None) -> "DeckFormulation":
        check_fields(problem)
        own = [each for each in problem.findings if isinstance(each, Observation)]
        at_spot = tuple(each for each in own if not isinstance(each, SurveyedShare))
        spot = amended(problem, limit_state=self.spot, findings=at_spot, reference_period=None)
        onsets = {
            place: onset_of(spot, each, f"survey {place}")
            for place, each in enumerate(each for each in own if isinstance(each, SurveyedShare))
            if isinstance(each, SurveyedStage)
        }
        deck = Deck(_drawing(spot._formulation(times), onsets.values()), self.grid)
        return DeckFormulation(deck, cells_in(self.share, self.grid.cells), problem, onsets)


def _drawing(spot: Formulation, onsets: Iterable[TracedFunction]) -> Formulation:
    """With any variables that only an onset takes."""
    random = spot.variables.random.keys()
    needs = {name for onset in onsets for name in onset.graph.symbols & random}
    if needs <= set(spot.names):
        return spot
    return Formulation(
        spot.variables,
        spot.form,
        spot.failure_time_form,
        monotone=spot.is_declared_monotone,
        also_drawn=(*needs, *spot.transform.names),
        evidence=spot.evidence,
    )


class DeckFormulation(Formulation):
    """A sample is a deck. One call runs its cells, and gives its age at failure or its share at an age."""

    def __init__(
        self, deck: Deck, needed: int, problem: Problem, onsets: Mapping[int, TracedFunction]
    ) -> None:
        """`onsets` has the surveys of other stages, by their place among all the surveys."""
        spot, findings = deck.spot, problem.findings
        vars(self).update(vars(spot))
        self.spot, self.deck, self.needed = spot, deck, needed
        self.kept = {}
        self._row = [f":row {k}" for k in range(len(deck.row(dict.fromkeys(self.names, 0.0))))]
        # The grid and the share tell one run from another in a checkpoint.
        lengths = [each for own in deck.mixing.lengths.values() for each in own]
        self.parameters = deck.parameters | {
            ":grid": np.array([needed, *deck.grid.cell, *deck.grid.shape, *lengths])
        }
        for each in spot.evidence.observed:
            _refuse_local(each, deck)
        self.surveys = [each for each in findings if isinstance(each, SurveyedShare)]
        self.stages, seen = {}, []
        for place, survey in enumerate(self.surveys):
            age, call = survey.t or 0.0, f"{_CALL} {place}" if place in onsets else _CALL
            if place in onsets:
                ages = np.array([age])
                cells = reached(deck, onsets[place], ages)
                self.stages[place] = CellsByAge(cells, Schedule(ages, ages, slice(0, 1)), needed)
            share = Graph([node("call", age, *map(symbol, self._row), detail=call)])
            seen.append(Observed("survey", survey, TracedFunction(share), spot.variables))
        self.survived = max((each.t for each in findings if isinstance(each, Survival)), default=None)
        self.evidence = Evidence(findings, (*spot.evidence.observed, *seen), self.survived)
        self.is_annual = problem.reference_period is not None
        self.is_conditional = self.is_annual or bool(findings)
        self.extras, self.informed, self.likelihood = {}, (), None
        if self.evidence.observed:
            self._add_likelihood()

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(NO_MARGIN)

    graph = form = system = property(_refuse)
    margin = margin_in_turn = _refuse  # type: ignore[assignment]

    def values(self, normals: Mapping[str, Value]) -> dict[str, Value]:
        return self.deck.uniform_values(normals) | dict(zip(self._row, self.deck.row(normals), strict=True))

    def failure_time(self, values: Mapping[str, Value]) -> Value:
        return node("call", _FAILURE_AGE, *(values[key] for key in self._row), detail=_CALL)

    def sign(self, values: Mapping[str, Value]) -> Value:
        return self.failure_time(values) - TIME

    def cells_at(self, ages: Floats) -> "CellsByAge":
        """At these ages, and at those of the findings."""
        known = [each.t or 0.0 for each in self.surveys] + ([] if self.survived is None else [self.survived])
        schedule = Schedule.of(self.deck.spot, np.union1d(ages, known))
        return CellsByAge(self.deck.failures(schedule.visited), schedule, self.needed)

    def job(
        self,
        key: Hashable,
        build: Callable[[], ProgramSpec],
        *,
        ages: Floats | None = None,
        seed: Seed = 0,
        parameters: Mapping[str, Value] | None = None,
    ) -> Job:
        program: Program = self.program(key, build)
        functions: dict[str, Any] = dict(self.functions)
        functions |= {f"{_CALL} {place}": cells for place, cells in self.stages.items()}
        if _CALL in program.calls:
            self.deck.doubt_cells(self.needed)
            functions[_CALL] = cells = self.cells_at(np.zeros(1) if ages is None else ages)
            program = dataclasses.replace(program, block=_SHORT_BLOCK) if cells.cost() > _SLOW else program
        return Job(
            program, {**self.parameters, **(parameters or {})}, ages=ages, seed=seed, functions=functions
        )


@dataclasses.dataclass(frozen=True)
class CellsByAge(Nested):
    job: CellJob
    schedule: Schedule
    needed: int

    def cost(self) -> int:
        return self.job.cost() + 4 * len(self.schedule.visited)

    def visit(self, ages: Any) -> Integers:
        """The columns of `job.failed` that answer for these ages."""
        assert self.schedule.times is not None
        answers = np.arange(len(self.schedule.visited))[self.schedule.answers]
        return answers[np.searchsorted(self.schedule.times, ages)]

    def started(self, threads: int) -> BatchFunction:
        visited, step = self.schedule.visited, max(_MOST_COUNTS // len(self.schedule.visited), 1)
        kept: list[Any] = [None, None]  # the last decks and their counts, since each survey asks again

        def answer(arguments: list[Any], size: int) -> Floats:
            age, *row = arguments
            decks = np.column_stack(row) if row else np.empty((size, 0))
            parts = []
            for start in range(0, size, step):
                if not np.array_equal(part := decks[start : start + step], kept[0]):
                    kept[:] = part, self.job.failed(part, threads)
                if age == _FAILURE_AGE:
                    parts.append(np.append(visited, np.inf)[np.count_nonzero(kept[1] < self.needed, axis=1)])
                else:
                    parts.append(kept[1][:, self.visit(age)] / self.job.cells)
            return np.concatenate(parts)

        return answer


def _refuse_local(observed: Observed, deck: Deck) -> None:
    needs = (observed.form.graph.symbols - observed.finding.inputs.keys()) & deck.spot.variables.random.keys()
    for name in sorted(needs - set(deck.uniform)):
        kind = "is Renewed" if name in deck.spot.renewed else "varies over the deck"
        raise InputError(
            f"The finding '{observed.finding!r}' depends on {name}, which {kind}, so it is about one spot or "
            "period. A deck takes rc.spatial.surveyed, survived, and findings of variables that have one "
            "value throughout. For readings of a Field, use rc.spatial.fit_field."
        )
