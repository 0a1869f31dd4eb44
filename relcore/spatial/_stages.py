"""Surveys of a stage other than the deck's own limit state, and the words for what a stage looks like."""

from collections.abc import Callable
from dataclasses import dataclass

from relcore._base.errors import InputError
from relcore._base.types import Floats, Value
from relcore._problem.findings.kinds import SurveyedShare
from relcore._problem.findings.observing import quantity_of
from relcore._problem.limit_states.named_quantities import label_of
from relcore._problem.limit_states.renamed import Renamed
from relcore._problem.problem import Problem
from relcore._problem.trials import checked_form
from relcore._program.decks import CellJob
from relcore._program.forms import TracedFunction
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.system_logic import spelt_out
from relcore._program.traced import TIME
from relcore.models._chain import Chain
from relcore.models._stages import is_built_in
from relcore.spatial._deck import Deck

_STATES = {"initiation_time": "corroding", "cracking_time": "cracked"}


@dataclass(frozen=True, repr=False)
class SurveyedStage(SurveyedShare):
    """Its quantity is the age at which a spot reaches the stage."""

    def _state(self) -> str:
        return _STATES.get(self._name().rpartition("/")[2], f"past its {self._name()}")


def state_of(spot: Callable[..., Value]) -> str:
    """A word for a spot that has reached the limit state. Concrete that has cracked has not failed."""
    if isinstance(spot, Renamed):
        return state_of(spot.function)
    if isinstance(spot, Chain) and "failure" not in spot._stages:
        return _STATES["cracking_time" if "cracking" in spot._stages else "initiation_time"]
    return "corroding" if is_built_in(spot) and spot.__name__ == "depassivation" else "failed"


def onset_of(spot: Problem, survey: SurveyedStage, key: str) -> TracedFunction:
    function, variables = quantity_of(spot, survey)
    form, (name, unit) = checked_form(function, variables, key, [survey.t]), label_of(survey.quantity)
    if form.graph.uses_time or form.graph.symbols & variables.periods.keys() or unit not in ("", "years"):
        raise InputError(
            f"A survey's onset is the one age at which its sign appears, and {name} is not. "
            "Give 'initiation_time', 'cracking_time' or a formula for that age."
        )
    return form


def reached(deck: Deck, onset: TracedFunction, ages: Floats) -> CellJob:
    """The job that counts the cells whose onset has come by each age."""

    def recipe(values: dict[str, Value]) -> ProgramSpec:
        return ProgramSpec(Mode.STEPPING, [spelt_out(onset.graph)(values)[0] - TIME], None, values)

    return deck.job(onset.graph, recipe, ages, onset.functions)
