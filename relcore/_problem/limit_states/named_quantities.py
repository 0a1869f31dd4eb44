"""The function behind the name of a quantity, and the variables that it takes."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from relcore._base.errors import InputError, suggest
from relcore._base.types import Value
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.limit_states.renamed import Renamed
from relcore._problem.limit_states.system import System
from relcore._problem.variables.changes import Change
from relcore._problem.variables.checked import with_parents
from relcore._program.forms import Checked
from relcore._program.graph import Graph
from relcore._program.hints import Composite, is_pure
from relcore._program.signature import signature_of
from relcore._program.traced import Recording
from relcore._program.tracing import trace_of
from relcore.models import _catalogue
from relcore.models._chain import Chain
from relcore.models._stages import sibling
from relcore.models._steps import UNITS
from relcore.models._tables import folded

if TYPE_CHECKING:
    from relcore._problem.problem import Problem

Function: TypeAlias = Callable[..., Value]
Quantity: TypeAlias = str | Function

_UNITS = {**UNITS, "concentration": "% of binder mass"}
_AGES = ("initiation_time", "cracking_time")


def function_of(problem: "Problem", quantity: Quantity) -> Function:
    """The function behind a quantity of the model or of a member, a variable or a built-in model's name."""
    if callable(quantity):
        return quantity
    if not isinstance(quantity, str):
        raise InputError(
            f"A quantity is a name such as 'depth', or a function; not {reprlib.repr(quantity)}."
        )
    if quantity in problem.variables:
        if quantity in dict(problem._variables.options):
            raise InputError(f"{quantity} is an option, not a number. Choose another quantity.")
        return _Variable(quantity)
    if "." in quantity:
        return _catalogue.find(quantity)
    model, names = problem.limit_state, names_of(problem)
    found = [name for name in names if folded(name) == folded(quantity)] or [
        name for name in names if folded(name.rpartition("/")[2]) == folded(quantity)
    ]
    if not found:
        advice = suggest(quantity, [*names, *problem._variables.random])
        raise InputError(f"This problem has no quantity {quantity!r}. {advice} A function will do too.")
    functions = [_named(model, name) for name in found]
    if len(found) > 1 and len({_formula(problem, function) for function in functions}) > 1:
        raise InputError(f"The members differ in their {quantity}. Name one: {', '.join(map(repr, found))}.")
    return functions[0]


def names_of(problem: "Problem") -> list[str]:
    """The quantities that the problem's model gives by name. A member's is such as "shear/depth"."""
    return _names_in(problem.limit_state)


def _names_in(model: Function) -> list[str]:
    if isinstance(model, OverDeck):
        return _names_in(model.spot)
    if isinstance(model, Renamed):
        return _names_in(model.function)
    if isinstance(model, System):
        return [f"{label}/{name}" for label, each in model.members.items() for name in _names_in(each)] + [
            "margin"
        ]
    if isinstance(model, Chain):
        return list(model.quantities)
    return [*(name for name in _UNITS if sibling(model, name)), "margin"]


def _named(model: Function, name: str) -> Function:
    if name == "margin":
        return model
    if isinstance(model, OverDeck):
        return _named(model.spot, name)
    if isinstance(model, Renamed):
        return model.around(_named(model.function, name))
    if isinstance(model, System):
        label, _, rest = name.partition("/")
        return _named(model.members[label], rest)
    if isinstance(model, Chain):
        return Chain(model._key[0], name, timed=name not in _AGES)
    return sibling(model, name) or model


def _formula(problem: "Problem", function: Function) -> object:
    """Equal for functions that are known to give the same."""
    variables = problem._variables
    if not is_pure(function):
        return id(function)
    graph = trace_of(function, (*variables.varying, *variables.steady), dict(variables.options), Recording())
    return graph if isinstance(graph, Graph) else id(function)


class _Variable(Composite):
    """The function that gives one variable back."""

    def __init__(self, name: str) -> None:
        self.__name__ = name
        self.__signature__ = inspect.Signature([inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)])

    def __call__(self, /, **values: Value) -> Value:
        return values[self.__name__]


def variables_for(
    problem: "Problem", function: Function, inputs: Mapping[str, Any] | None
) -> tuple[dict[str, Any], Any]:
    """Those of the problem's variables that the function takes, with `inputs`; and their correlations."""
    if not isinstance(inputs, Mapping | None):
        raise InputError(f"inputs must be a dictionary, such as {{'x': 25}}, not {reprlib.repr(inputs)}.")
    own, signature = dict(inputs or {}), signature_of(function)
    shared = {name: value for name, value in signature.select(problem.variables).items() if name not in own}
    label = getattr(function, "__name__", "The quantity")
    for name in own.keys() - signature.select(own).keys():
        raise InputError(f"{label} has no input {name!r}. {suggest(name, signature.parameters)}")
    if missing := [name for name in signature.required if name not in shared | own]:
        raise InputError(f"{label} needs {', '.join(missing)}, which the problem lacks. Give it in inputs.")
    needed = with_parents({**problem.variables, **own}, [*shared, *own]) - own.keys()
    shared = {name: value for name, value in problem.variables.items() if name in needed}
    return shared | own, {
        pair: rho for pair, rho in problem.correlation.items() if set(pair) <= shared.keys()
    }


def changes_for(
    problem: "Problem", variables: Mapping[str, Any], inputs: Mapping[str, Any] | None
) -> tuple[Change, ...]:
    """The problem's changes of those variables that `inputs` do not replace."""
    return tuple(each for each in problem.changes if each.name in variables.keys() - (inputs or {}).keys())


def label_of(quantity: Quantity) -> tuple[str, str]:
    """The quantity's name, and its unit where that is known."""
    if isinstance(quantity, str):
        member, slash, name = quantity.rpartition(".")[2].rpartition("/")
        known = next((known for known in _UNITS if folded(known) == folded(name)), name)
        return member + slash + known, _UNITS.get(known, "")
    if isinstance(quantity, Checked):
        return quantity.label
    if isinstance(quantity, Renamed):
        return label_of(quantity.function)
    if isinstance(quantity, Chain):
        return label_of(quantity._output)
    name = getattr(quantity, "__name__", "quantity")
    return label_of(name) if sibling(quantity, name) else (name.replace("<lambda>", "quantity"), "")
