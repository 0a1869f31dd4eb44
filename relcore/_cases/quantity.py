"""A quantity that a task or a finding names, and its own inputs."""

from typing import Any

from relcore._cases.limit_state import LimitState, described, read_expression, read_input
from relcore._cases.section import Section
from relcore._problem.limit_states.named_quantities import Quantity, function_of
from relcore._problem.problem import Problem


def read_quantity(table: Section, key: str, problem: Problem) -> Quantity | None:
    """A quantity by its name under `key`, or as an `expression`; None if there is neither."""
    given = table.one_of(key, "expression", required=False)
    if given != key:
        return given and read_expression(table, given).function
    name = table.text(key)
    with table.blame(key):
        function_of(problem, name)
    return name


def read_inputs(
    table: Section, key: str, problem: Problem, quantity: Quantity, model: LimitState | None = None
) -> dict[str, Any]:
    """The numbers and distributions that the quantity takes beside the case's variables, in its units."""
    if model is None:
        model = described("", function_of(problem, quantity))
        if not any(model.units.values()):  # an expression, which takes any unit
            model.units.update(dict.fromkeys(model.units))
    entries = table.table(key, required=False)
    return {name: read_input(entries, name, [model]) for name in model.units if name in entries}
