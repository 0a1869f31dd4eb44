"""The formulas that a limit state is put together from."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from relcore._base.types import Value
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.limit_states.renamed import Renamed
from relcore._problem.limit_states.system import System
from relcore._program.hints import is_pure
from relcore.models._chain import Chain
from relcore.models._description import Input, describe
from relcore.models._stages import is_built_in


class Part(NamedTuple):
    """`place` is the path to it, such as ("bending", "initiation"). `names` are the problem's, if others."""

    place: tuple[str, ...]
    function: Callable[..., Value]
    names: Mapping[str, str | None]  # None for an input that a formula gives
    gives: str = ""  # for such a formula, that input


def parts_of(function: Callable[..., Value], *, stages: bool = True) -> Iterator[Part]:
    """A system's members and, unless `stages` is False, a chain's stages."""
    if isinstance(function, OverDeck):
        yield from parts_of(function.spot, stages=stages)
    elif isinstance(function, Renamed):
        formulas = function.formulas
        changes = {**function.names, **dict.fromkeys(formulas)}
        for part in parts_of(function.function, stages=stages):
            outer = {own: name and changes.get(name, name) for own, name in part.names.items()}
            yield part._replace(names=changes | outer)
        yield from (Part((name,), formula, {}, name) for name, formula in formulas.items())
    elif isinstance(function, System) or (stages and isinstance(function, Chain)):
        for label, member in (function.members if isinstance(function, System) else function._stages).items():
            for part in parts_of(member, stages=stages):
                yield part._replace(place=(label, *part.place))
    else:
        yield Part((), function, {})


def inputs_of(function: Callable[..., Value]) -> dict[str, list[Input]]:
    """By the problem's name for it, what each member that takes an input says of it."""
    return _remembered(function) if is_pure(function) else _inputs_of(function)


def _inputs_of(function: Callable[..., Value]) -> dict[str, list[Input]]:
    inputs: dict[str, list[Input]] = {}
    for part in parts_of(function, stages=False):
        stages = part.function.parts if isinstance(part.function, Chain) else [part.function]
        states_units = all(map(is_built_in, stages))  # so that an input without one is a pure number
        for item in describe(part.function).inputs:
            if item.name != "t" and (name := part.names.get(item.name, item.name)):
                item = replace(item, unit="-") if states_units and not item.unit else item
                inputs.setdefault(name, []).append(item)
    return inputs


_remembered = functools.lru_cache(maxsize=64)(_inputs_of)  # a sweep makes many problems on one model
