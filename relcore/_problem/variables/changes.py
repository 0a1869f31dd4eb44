"""Inputs that take another value after some age, as plain switches on the age in the graph.

A new distribution is a map of the old variable, so both have one underlying normal. Where the map is a
straight line, as between two Gumbel loads, g stays linear in a load that it was linear in.
"""

import dataclasses
import functools
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relcore._base.checks import finite, is_number
from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._distributions.base import Distribution
from relcore._distributions.conversion import as_distribution
from relcore._distributions.field import Field
from relcore._distributions.renewed import Pulses, Renewed
from relcore._program.forms import TracedFunction
from relcore._program.graph import Graph
from relcore._program.traced import TIME, symbol

_NORMALS = np.linspace(-8, 8, 321)
_STRAIGHT = 1e-7  # of the new variable's range: a tabulated distribution is no closer


class Change(NamedTuple):
    """After `age`, the input `name` is `value`."""

    age: float
    name: str
    value: Any

    @property
    def label(self) -> str:
        return f"{self.name} after {self.age:.12g} years"


@dataclasses.dataclass(frozen=True, eq=False)
class ChangedForm(TracedFunction):
    """`plain` is the function's own form, without the switches."""

    plain: TracedFunction | None = None


def plain_form(form: TracedFunction) -> TracedFunction:
    return form.plain if isinstance(form, ChangedForm) and form.plain else form


def with_changes(changes: Iterable[Change], added: Iterable[Change]) -> tuple[Change, ...]:
    """In order of age. An added one replaces another of the same input at the same age."""
    by_key = {(each.age, each.name): each for each in (*changes, *added)}
    return tuple(by_key[key] for key in sorted(by_key))


class Switches:
    """
    Attributes
    ----------
    added : by the label of its change, each new value that no earlier variable's normal can give.
    parameters : the number behind each symbol that the switches bring in.
    """

    def __init__(self, given: Mapping[str, Any], changes: tuple[Change, ...]) -> None:
        self.changes, self.names = changes, tuple(dict.fromkeys(each.name for each in changes))
        self.added: dict[str, Any] = {}
        self.parameters: dict[str, float] = {}
        self._values: list[Callable[[], Value]] = []
        sources = {name: (name, given[name]) for name in self.names}
        for change in changes:
            self._values.append(self._new_value(change, *sources[change.name]))
            if change.label in self.added:
                sources[change.name] = change.label, change.value

    def applied(self, form: TracedFunction) -> TracedFunction:
        """The form with each changed input as `where(t > age, new, old)`."""
        if form.graph.symbols.isdisjoint(self.names):
            return form
        values = {name: symbol(name) for name in self.names}
        for (age, name, _), new in zip(self.changes, self._values, strict=True):
            values[name] = np.where(age < TIME, new(), values[name])
        graph = Graph(form.graph(values))
        graph.sign = form.graph.sign and Graph(form.graph.sign(values))
        return ChangedForm(**{**vars(form), "graph": graph, "plain": form})

    def _new_value(self, change: Change, source: str, before: Any) -> Callable[[], Value]:
        label, after = change.label, change.value
        old, new = _distribution(before), _distribution(after)
        if new is None and not is_number(after):
            raise InputError(f"{label} must be a number or a distribution, not {reprlib.repr(after)}.")
        if any(each is not None and each._parents for each in (old, new)):
            raise InputError(
                f"{change.name} cannot be Conditional where it changes with age. Multiply it by a factor in "
                "the limit state, and change that."
            )
        if not isinstance(after, Pulses) and (new is None or new._is_certain()):
            self.parameters[label] = finite(label, after if new is None else new.mean)
            return functools.partial(symbol, label)
        if isinstance(before, Renewed) and not isinstance(after, Renewed):
            kind = "rc.Pulses(..., rate=...)" if isinstance(before, Pulses) else "rc.Renewed(...)"
            raise InputError(
                f"{label} would be drawn only once, which errs on the unsafe side. Give it as {kind}."
            )
        if isinstance(after, Field) and old is not None and repr(after._like(old)) != repr(before):
            raise InputError(f"{label} keeps the pattern that it had. Give it a plain distribution.")
        if old is not None and new is not None and not old._is_certain() and _pace(before) == _pace(after):
            line = _line(old, new, through_zero=isinstance(after, Pulses))
            if line is not None:
                self.parameters |= {f"{label}:scale": line[0], f"{label}:shift": line[1]}
                return functools.partial(_on_a_line, label, source)
            if not (old._is_stepped or isinstance(after, Pulses)):
                return functools.partial(_mapped, old, new, source)
            if not isinstance(after, Renewed):
                raise InputError(
                    f"{change.name} takes separate values, so {label} must have the same outcomes, moved or "
                    "stretched. For anything else, add a second variable to the limit state."
                )
        self.added[label] = after
        return functools.partial(symbol, label)


def _on_a_line(label: str, source: str) -> Value:
    return symbol(f"{label}:shift") + symbol(f"{label}:scale") * symbol(source)


def _mapped(old: Distribution, new: Distribution, source: str) -> Value:
    return new.from_normal(old.to_normal(symbol(source)))


def _distribution(variable: Any) -> Distribution | None:
    found = variable.dist if isinstance(variable, Renewed) else as_distribution(variable)
    return found.dist if isinstance(found, Field) else found


def _pace(variable: Any) -> tuple[float | None, float | None]:
    """How often it is drawn."""
    every = variable.every if isinstance(variable, Renewed) else None
    return every, variable.rate if isinstance(variable, Pulses) else None


def _line(old: Distribution, new: Distribution, *, through_zero: bool) -> tuple[float, float] | None:
    """The scale and the shift that take one to the other, if any do. Between pulses, 0 must stay 0."""
    steps = [each.to_normal(vars(each)["values"]) - 1e-9 for each in (old, new) if "values" in vars(each)]
    normals = np.clip(np.concatenate([_NORMALS, *steps]), -8, 8)
    x, y = old.from_normal(normals), new.from_normal(normals)
    with np.errstate(all="ignore"):
        scale = np.ptp(y) / np.ptp(x)
        shift = 0.0 if through_zero else np.median(y - scale * x)
        allowed = _STRAIGHT * (np.abs(y - np.median(y)) + min(new.sd, np.ptp(y)))
        return (float(scale), float(shift)) if np.all(np.abs(shift + scale * x - y) <= allowed) else None
