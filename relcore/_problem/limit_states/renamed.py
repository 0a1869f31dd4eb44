"""A limit state on variables of other names, or with inputs worked out, as a moment is from a load."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from relcore._base.types import Value
from relcore._program.hints import Composite, Hints, check_means, hints_of
from relcore._program.signature import signature_of

Function = Callable[..., Value]

_ANY_NAME = inspect.Parameter("other_variables", inspect.Parameter.VAR_KEYWORD)


class Assembled(Composite):
    """A limit state whose arguments are those of its parts. relcore reads it as it does a function."""

    def _describe(
        self, parameters: Iterable[inspect.Parameter], parts: Iterable[Any], any_name: bool
    ) -> None:
        named = [
            each.replace(kind=each.POSITIONAL_OR_KEYWORD if each.name == "t" else each.KEYWORD_ONLY)
            for each in sorted(parameters, key=lambda each: each.name != "t")
        ]
        self.__signature__ = inspect.Signature(named + [_ANY_NAME] * any_name)
        self.__name__ = repr(self)
        self.parts = tuple(parts)

    def _bound(self, arguments: tuple[Value, ...], values: dict[str, Any]) -> dict[str, Any]:
        bound = self.__signature__.bind(*arguments, **values)
        return {**dict(zip(("t",), bound.args, strict=False)), **bound.kwargs}


class Renamed(Assembled):
    """`names` and `formulas` are by the function's own input. A formula takes the problem's variables."""

    def __init__(
        self, function: Function, names: Mapping[str, str], formulas: Mapping[str, Function] | None = None
    ) -> None:
        signature = signature_of(function)
        self.function, self.names, self.formulas = function, dict(names), signature.select(formulas or {})
        self.last_part = None if self.formulas else function
        own = {name: each for name, each in signature.parameters.items() if name not in self.formulas}
        parameters = [each.replace(name=names.get(name, name)) for name, each in own.items()]
        for formula in self.formulas.values():
            parameters += signature_of(formula).parameters.values()
        self._describe(merged(parameters), [function, *self.formulas.values()], signature.takes_any_name)

    def around(self, function: Function) -> "Renamed":
        """Another function, on the same names and formulas."""
        return Renamed(function, self.names, self.formulas)

    def __call__(self, /, *arguments: Value, **values: Any) -> Value:
        values = self._bound(arguments, values)
        found = {name: each(**signature_of(each).select(values)) for name, each in self.formulas.items()}
        return self.function(**self._own(values) | found)

    def _own(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values under the function's own names."""
        kept = {name: value for name, value in values.items() if name not in self.names}
        moved = {old: values[new] for old, new in self.names.items() if new in values}
        return signature_of(self.function).select(kept | moved)

    def _check_means(self, means: Mapping[str, Any], renewed: Collection[str] = ()) -> None:
        given = {name: mean for name, mean in self._own(means).items() if name not in self.formulas}
        check_means(
            self.function, given, [name for name in self._own(dict.fromkeys(renewed)) if name in given]
        )

    @functools.cached_property
    def _hints(self) -> Hints:
        hints = hints_of(self.function)
        return dataclasses.replace(hints, failure_time=hints.failure_time and self.around(hints.failure_time))

    def __reduce__(self) -> tuple[Any, ...]:
        return Renamed, (self.function, self.names, self.formulas)

    def __repr__(self) -> str:
        changes = [f", {old}={new!r}" for old, new in self.names.items()]
        changes += [f", {old}={getattr(new, '__name__', new)}" for old, new in self.formulas.items()]
        return f"renamed({getattr(self.function, '__name__', self.function)}{''.join(changes)})"


class Taking(Renamed):
    """A function with other parameters: more, which it ignores, or only those that it needs."""

    def __init__(self, function: Function, parameters: tuple[inspect.Parameter, ...]) -> None:
        super().__init__(function, {})
        self.parameters = parameters
        self._describe(parameters, [function], signature_of(function).takes_any_name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Taking, (self.function, self.parameters)

    def __repr__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))


def merged(parameters: Iterable[inspect.Parameter]) -> list[inspect.Parameter]:
    """One parameter for each name. It keeps a default only if all of that name agree on it."""
    found: dict[str, inspect.Parameter] = {}
    for each in parameters:
        first = found.setdefault(each.name, each)
        if first.default is not each.default and not np.array_equal(first.default, each.default):
            found[each.name] = first.replace(default=first.empty)
    return list(found.values())
