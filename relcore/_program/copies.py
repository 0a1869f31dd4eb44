"""Whether a worker's copy of a function that cannot be traced is the caller's function.

Such a function travels by name, and its module may hold other settings there. So each task brings back a few
of the calls that it made, which the caller repeats, and the settings that the function can reach, which show
a difference that those calls miss. The caller's settings are not imposed: a worker may need its own, such as
a scratch folder.
"""

import contextlib
import enum
import hashlib
import math
import os
import platform
import re
import reprlib
import sys
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice
from pathlib import PurePath
from types import CodeType
from typing import Any, Protocol

import numpy as np

from relcore._base.errors import ModelError, doubt
from relcore._base.types import Floats
from relcore._program.reach import is_users_function, names_in, reached

_TOLERANCE = 1e-6  # of the margins' usual size, as for a trace
_FREE_SECONDS, _SHARE_OF_TIME = 0.5, 0.05  # that the caller spends on repeating calls
_MOST_EXTREMES, _MOST_SETTINGS = 4, 2000
_MONTH = 30 * 86_400
_PLAIN = (bool, int, float, str, np.number, np.bool_)
_NAME = re.compile(r"\d+|['\"].*")
FRACTION = re.compile(r"[-+]?(\d*\.\d+([eE][-+]?\d+)?|\d+[eE][-+]\d+)")
_ENVIRONMENT = frozenset({"environ", "getenv"})
_CURE = "Set such values when the module is imported, or make them variables of the problem."


class Copied(Protocol):
    function: Callable[..., Any]
    fixed: dict[str, Any]
    may_be_repeated: bool

    def at(self, sample: Mapping[str, float]) -> float: ...


@dataclass
class Sighting:
    """What a task saw of one function. Back in the caller, its name stands for the caller's own."""

    function: Copied
    settings: dict[str, str]
    calls: dict[str, tuple[float, dict[str, float], float]] = field(default_factory=dict)
    size: float = 0.0

    def add(self, values: Mapping[str, Any], margins: Floats) -> None:
        """Keep the call nearest to the limit, and those with the least and greatest margin and arguments."""
        if not (finite := np.isfinite(margins)).any():
            return
        self.size = self.size or float(np.median(np.abs(margins[finite])))
        ranks = {"nearest": np.abs(margins)}
        for name, row in [("", margins), *values.items()][: _MOST_EXTREMES + 1]:
            ranks |= {f"least {name}": row, f"greatest {name}": -row}
        for key, rank in ranks.items():
            ranked = np.where(finite, rank, np.inf)
            if ranked[i := int(ranked.argmin())] < self.calls.get(key, (np.inf,))[0]:
                point = {name: float(x[i] if np.ndim(x) else x) for name, x in values.items()}
                self.calls[key] = float(ranked[i]), point, float(margins[i])


_SIGHTINGS: ContextVar[list[Sighting] | None] = ContextVar("sightings", default=None)
_CHANGED: dict[tuple[str, str], set[str]] = {}


@contextlib.contextmanager
def watching(sightings: list[Sighting]) -> Iterator[None]:
    token = _SIGHTINGS.set(sightings)
    try:
        yield
    finally:
        _SIGHTINGS.reset(token)
    for each in sightings:
        each.settings = unchanged(each.settings, each.function.function, each.function.fixed)


def unchanged(before: dict[str, str], function: Any, fixed: Mapping[str, Any]) -> dict[str, str]:
    """What calls have ever changed in this process, such as a counter or a solver's state, is no setting."""
    after, changed = settings_of(function, fixed), _CHANGED.setdefault(_label(function), set())
    changed.update(name for name, text in before.items() if after.get(name) != text)
    return {name: text for name, text in before.items() if name not in changed}


def _label(function: Any) -> tuple[str, str]:
    return getattr(function, "__module__", ""), getattr(function, "__qualname__", type(function).__qualname__)


def sighting_of(function: Copied) -> Sighting | None:
    """Where to note the function's calls, if this is a task on a worker."""
    if (sightings := _SIGHTINGS.get()) is None:
        return None
    for each in sightings:
        if each.function is function:
            return each
    sightings.append(Sighting(function, settings_of(function.function, function.fixed)))
    return sightings[-1]


class Comparison:
    """The caller's side, for the tasks of one analysis."""

    def __init__(self) -> None:
        self._began, self._spent = time.perf_counter(), 0.0
        self._compared: set[Hashable] = set()

    def check(self, process: Hashable, sightings: list[Sighting]) -> None:
        for seen in sightings:
            own = settings_of(seen.function.function, seen.function.fixed)
            name = getattr(seen.function.function, "__name__", "limit state")
            unlike = {key: text for key, text in seen.settings.items() if own.get(key, text) != text}
            differences = "; ".join(f"{key} is {own[key]} here and {unlike[key]} there" for key in unlike)[
                :400
            ]
            if seen.function.may_be_repeated or differences:
                self._repeat(seen, name, differences, process)
            if not differences:
                continue
            message = f"A worker's copy of {name} differs, so pf may be wrong: {differences}. {_CURE}"
            # A whole number or a word may only be the worker's own name, but nothing else can.
            texts = [*unlike.values(), *(own[key] for key in unlike)]
            if not seen.calls and not all(map(_NAME.fullmatch, texts)):
                raise ModelError(message)
            doubt(message)

    def _repeat(self, seen: Sighting, name: str, differences: str, process: Hashable) -> None:
        distinct = {tuple(point.values()): (point, value) for _, point, value in seen.calls.values()}
        for point, there in distinct.values():
            began = time.perf_counter()
            # A slow function must not hold the workers up, but each gets one call, and one more for a cause.
            is_due = (key := (name, differences and process)) not in self._compared
            has_time = self._spent < _FREE_SECONDS + _SHARE_OF_TIME * (began - self._began)
            if not (is_due or (has_time and seen.function.may_be_repeated)):
                return
            self._compared.add(key)
            try:
                with np.errstate(all="ignore"):
                    here = seen.function.at(point)
            except Exception:  # the solver may be installed on the workers alone
                continue
            finally:
                self._spent += time.perf_counter() - began
            if not math.isclose(here, there, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE * seen.size):
                where = ", ".join(f"{key} = {value:.6g}" for key, value in point.items())
                raise ModelError(
                    f"A worker's copy of {name} gives {there:.9g} where this process's gives {here:.9g} "
                    f"({where}). It cannot be traced, so each worker imports its own, with other settings"
                    f"{f': {differences}' if differences else ', files or environment'}. {_CURE}"
                )


def settings_of(function: Any, fixed: Mapping[str, Any]) -> dict[str, str]:
    """The plain values and the code that the function can reach, as text, by the names that lead to them."""
    found: dict[str, str] = {}
    roots = [("", function), *((name, value) for name, value in fixed.items() if callable(value))]
    for path, value in islice(reached(roots, _text), _MOST_SETTINGS):
        if text := _text(value):
            found[path] = text
        elif is_users_function(value):
            code, python = value.__code__, sys.version.split()[0]
            found[f"the code of {value.__qualname__} (Python {python})"] = _digest(repr(_code(code)).encode())
            if not _ENVIRONMENT.isdisjoint(names_in(code)):
                found |= {f"${key}": _variable(key) for key in _words(code)}
    changed = _CHANGED.get(_label(function), ())
    return {name: text for name, text in found.items() if text and name not in changed}


def _variable(key: str) -> str:
    """Of the environment."""
    text = os.environ.get(key, "")
    return _text(float(text) if FRACTION.fullmatch(text) else text)


def _words(code: CodeType) -> list[str]:
    inner = [word for each in code.co_consts if isinstance(each, CodeType) for word in _words(each)]
    return inner + [each for each in code.co_consts if isinstance(each, str) and each.isidentifier()]


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return f"an array {_digest(value.tobytes())}"
    if isinstance(value, list | tuple) and all(isinstance(each, _PLAIN) for each in value):
        return f"{reprlib.repr(value)} {_digest(repr(value).encode())}"
    if isinstance(value, set | frozenset) and all(isinstance(each, _PLAIN) for each in value):
        return _text(sorted(value, key=repr))
    if isinstance(value, enum.Enum) and not isinstance(value, _PLAIN):
        return repr(value.name)
    if isinstance(value, float) and 0 <= time.time() - value < _MONTH:  # a starting time
        return ""
    if isinstance(value, np.number | np.bool_ | PurePath):
        value = str(value) if isinstance(value, PurePath) else value.item()
    return repr(value) if isinstance(value, _PLAIN) and not _is_scratch(value) else ""


def _is_scratch(value: Any) -> bool:
    """Whether it is a path that is named after this process or this machine, or that `tempfile` made."""
    if not (isinstance(value, str) and os.path.isabs(value)):
        return False
    own = "|".join(map(re.escape, [str(os.getpid()), platform.node() or "localhost"]))
    return bool(re.search(rf"(?<![^\W_])({own}|tmp\w{{8}})(?![^\W_])", value))


def _code(code: CodeType) -> list[Any]:
    constants = [each for each in code.co_consts if isinstance(each, CodeType | int | float)]
    return [code.co_code, code.co_names, *(_code(c) if isinstance(c, CodeType) else c for c in constants)]


def _digest(content: bytes) -> str:
    return "#" + hashlib.blake2b(content, digest_size=4).hexdigest()
