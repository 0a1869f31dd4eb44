"""A case's limit state: a model, an expression, a chain or a system; and the values of its inputs."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from relcore._cases.expression import Expression
from relcore._cases.section import Section
from relcore._cases.variables import read_variable
from relcore.models import _catalogue, chain
from relcore.models._catalogue import Input
from relcore.models._stages import ROLES, is_built_in, is_formula
from relcore.systems import k_of_n, parallel, renamed, series

KEYS = ("limit_state", "expression", "chain", "system")


@dataclass(frozen=True)
class LimitState:
    """A function from a case file, and what its inputs are."""

    name: str
    function: Callable[..., Any]
    units: dict[str, str | None]  # of every input but t; None where any unit will do
    options: dict[str, Input] = field(default_factory=dict)  # the inputs that take a word, switch or list
    members: tuple["LimitState", ...] = ()  # of a system, at whatever depth

    @property
    def leaves(self) -> tuple["LimitState", ...]:
        return self.members or (self,)

    @property
    def depends_on_age(self) -> bool:
        return "t" in inspect.signature(self.function).parameters


def read_limit_state(table: Section) -> LimitState:
    """From the table's `limit_state`, `expression`, `chain` or `system`, which must give a margin."""
    found = read_function(table)
    if "expression" not in table and not found.members and not is_limit_state(found.function):
        # Its sign would be taken for safe or failed, and give a pf that looks right.
        if "chain" in table:
            table.fail("Only a margin can fail. Remove output.", "chain")
        module = found.name.rpartition(".")[0]
        siblings = [name for name in _catalogue.names() if name.startswith(f"{module}.")]
        margins = " or ".join(name for name in siblings if is_limit_state(_catalogue.find(name)))
        advice = f"Use {margins}." if margins else "Use it as a stage of a [chain], or see 'relcore models'."
        table.fail(f"{found.name} gives a quantity, not a margin that can fail. {advice}", "limit_state")
    return found


def is_limit_state(model: Callable[..., Any]) -> bool:
    return _catalogue.describe(model).summary.startswith("Limit state")


def read_function(table: Section) -> LimitState:
    """As `read_limit_state`, but it may give any quantity."""
    key = table.one_of(*KEYS)
    if key == "system":
        return _read_system(table.table(key))
    if key == "expression":
        return read_expression(table, key)
    if key == "limit_state":
        return read_model(table, key)
    return _read_chain(table.table("chain"))


def _read_chain(table: Section) -> LimitState:
    stages = {role: _read_stage(table, role) for role in table}
    with table.blame():
        function = chain(**stages)
    found = described(repr(function), function)
    # A formula names no units, so any will do for the inputs that only formulas take.
    stated = {
        name for part in function.parts if is_built_in(part) for name in inspect.signature(part).parameters
    }
    for name, unit in found.units.items():
        if not unit and name.removeprefix("stirrup_") not in stated and name not in stated:
            found.units[name] = None
    return found


def _read_stage(table: Section, role: str) -> Any:
    """A model's name, or a formula: as { expression = "..." }, or bare if it cannot be taken for a name."""
    if role in ROLES and table.holds(role, dict):
        return read_expression(table.table(role), "expression").function
    text = table.text(role)
    return read_expression(table, role).function if role in ROLES and is_formula(text) else text


def read_expression(table: Section, key: str) -> LimitState:
    with table.blame(key):
        function = Expression(table.text(key))
    names = [name for name in function.__signature__.parameters if name != "t"]
    return LimitState(function.__name__, function, dict.fromkeys(names))


def read_model(table: Section, key: str) -> LimitState:
    """Any function of the catalogue, by name."""
    name = table.text(key).lower()
    with table.blame(key):
        return described(name, _catalogue.find(name))


def read_input(table: Section, key: str, limit_states: Iterable[LimitState], name: str | None = None) -> Any:
    """A value for the input called `name` (by default the key): an option, or a variable in its unit."""
    name = name or key
    takers = [leaf for each in limit_states for leaf in each.leaves if name in leaf.units]
    if options := [limit_state.options[name] for limit_state in takers if name in limit_state.options]:
        return read_option(table, key, options[0])
    units = sorted({unit for limit_state in takers if (unit := limit_state.units[name]) is not None})
    if len(units) > 1:
        table.fail(f"The models take {name} in different units: {' and '.join(units)}. Run them apart.", key)
    return read_variable(table, key, units[0] if units else None)


def described(name: str, function: Callable[..., Any]) -> LimitState:
    inputs = [each for each in _catalogue.describe(function).inputs if each.name != "t"]
    options = {each.name: each for each in inputs if each.is_option or each.default == ()}
    return LimitState(name, function, {each.name: each.unit for each in inputs}, options)


def read_option(table: Section, key: str, option: Input) -> Any:
    if option.default == ():
        if not table.holds(key, list):
            table.fail("Give a list in square brackets.", key)
        return table.raw(key)
    if option.table is None:
        return table.flag(key)
    word = str(table.integer(key)) if table.holds(key, int) else table.text(key)
    with table.blame(key):
        option.table[word]  # refuses a wrong one, and lists the choices
    return word


def _read_system(table: Section) -> LimitState:
    kind, entries = table.choice("kind", ("series", "parallel", "k_of_n")), table.table("members")
    k = table.integer("k") if kind == "k_of_n" else None
    table.explain_if_unread("k", 'Only kind = "k_of_n" takes k. Remove it, or change the kind.')
    members = {}
    for name in entries:
        entry = entries.table(name)
        members[name] = _read_system(entry) if "kind" in entry or "members" in entry else read_member(entry)
    functions = {name: member.function for name, member in members.items()}
    with entries.blame() if k is None else table.blame():
        join = series if kind == "series" else parallel
        system = join(**functions) if k is None else k_of_n(k, **functions)
    return joined(system, members)


def joined(system: Callable[..., Any], members: dict[str, LimitState]) -> LimitState:
    leaves = tuple(leaf for member in members.values() for leaf in member.leaves)
    units = {name: None for leaf in leaves for name in leaf.units}
    known = {name: unit for leaf in leaves for name, unit in leaf.units.items() if unit is not None}
    return LimitState(repr(system), system, units | known, members=leaves)


def read_member(entry: Section) -> LimitState:
    entry.one_of(*KEYS[:-1])
    leaf, changes = read_limit_state(entry), entry.table("rename", required=False)
    names = {old: changes.text(old) for old in changes}
    inputs = entry.table("inputs", required=False)
    formulas = {old: read_expression(inputs, old) for old in inputs}
    for old in names.keys() & formulas.keys():
        inputs.fail(f"{old} is renamed too. Keep one of the two.", old)
    for old in leaf.options.keys() & formulas.keys():
        inputs.fail(f"{old} is an option, not a number. Give it under [variables].", old)
    with (entry if formulas else changes).blame():
        every: dict[str, Any] = names | {old: each.function for old, each in formulas.items()}
        function = renamed(leaf.function, **every) if every else leaf.function
    units = {name: None for each in formulas.values() for name in each.units}
    own = {names.get(name, name): unit for name, unit in leaf.units.items() if name not in formulas}
    options = {names.get(name, name): option for name, option in leaf.options.items()}
    return LimitState(leaf.name, function, units | own, options)
