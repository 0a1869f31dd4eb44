"""What the engine runs for a function: its trace where that agrees with it on floats, or else the function.

A function means what it returns for plain floats. The ways to fool a trace or to outdate one cannot be
listed, so a user's function is traced afresh and compared each time.
"""

import contextlib
import functools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._program.calls import CALLS
from relcore._program.graph import Graph
from relcore._program.hints import Composite, hints_of, innermost, is_pure
from relcore._program.own_randomness import draws_numbers
from relcore._program.python_function import PythonFunction
from relcore._program.traced import TIME, NotForTrials, Recording, Traced, symbol
from relcore._program.tracing import recorded_in, trace_of

# Of the margins' usual size. The engine rounds otherwise than NumPy, and a solver may start warm.
_TOLERANCE = 1e-6
_TRIAL_SECONDS, _FEWEST_TRIALS = 0.5, 4


@dataclass(frozen=True, eq=False)
class TracedFunction:
    """A graph, in which each call to Python is one node that names one of `functions`."""

    graph: Graph
    functions: Mapping[str, PythonFunction] = field(default_factory=dict)
    obstacle: str = ""  # what stopped the trace, where the user did not ask for that
    is_random: bool = False  # it draws random numbers of its own
    hides_redundancy: bool = (
        False  # a parallel system lies inside a Python function, out of the graph's sight
    )
    may_be_tried: bool = True  # False if a call is too expensive to spend on a check
    is_pure: bool = False


class Checked(Composite, ABC):
    """Stands in for a function whose form another process has checked.

    Attributes
    ----------
    label : the function's name, and its unit if that is known.
    """

    label: tuple[str, str]

    @abstractmethod
    def form_for(self, random: Collection[str], fixed: Mapping[str, Any]) -> TracedFunction:
        """That form, if it holds for these variables."""


class Trial(NamedTuple):
    """A point at which to compare, and the value of a form there."""

    point: dict[str, float]
    value: float
    is_usual: bool  # far out, a function may fail or overflow where its trace does not


# Gives the points at which to try a form. With None, only the first point matters.
Trials = Callable[[TracedFunction | None], list[Trial]]


def form_of(
    function: Callable[..., Value],
    random: tuple[str, ...],
    numbers: Mapping[str, float],
    options: Mapping[str, Any],
    *,
    key: str,
    trials: Trials,
    may_be_random: bool = True,
) -> TracedFunction:
    """`key` tells its calls apart from those of other forms in one program.

    With `may_be_random` False, no calls are spent on finding out whether it is.
    """
    if isinstance(function, Checked):
        return function.form_for(random, {**numbers, **options})
    is_slow = _is_slow(function)
    is_own = (
        not is_slow
        and is_pure(function)
        and all(is_pure(value) for value in options.values() if callable(value))
    )
    if is_own and isinstance(graph := _pure_trace(function, random, numbers, options), Graph):
        return TracedFunction(graph, is_pure=True)
    candidate = _Candidate(function, random, numbers, options, key)
    try:
        return candidate.untried() if is_slow else candidate.checked(trials, not may_be_random)
    except NotForTrials:
        return candidate.untried()


def _is_slow(function: Callable[..., Value]) -> bool:
    """By its user's word, or by a cap on its calls."""
    calls = CALLS.get()
    return not hints_of(function).trace or any(function is each for each in (calls.slow if calls else ()))


def _pure_trace(
    function: Callable[..., Value],
    random: tuple[str, ...],
    numbers: Mapping[str, float],
    options: Mapping[str, Any],
) -> Graph | str:
    if numbers:
        with contextlib.suppress(InputError):
            graph = _kept_trace(function, frozenset((*random, *numbers)), **options)
            if isinstance(graph, Graph):
                return graph
    return _kept_trace(function, frozenset(random), **options, **numbers)


@functools.lru_cache(maxsize=256, typed=True)
def _kept_trace(function: Callable[..., Value], symbols: frozenset[str], /, **fixed: Any) -> Graph | str:
    return trace_of(function, tuple(symbols), fixed, Recording())


class _Candidate:
    """A user's function on its way to a form."""

    def __init__(
        self,
        function: Callable[..., Value],
        random: tuple[str, ...],
        numbers: Mapping[str, float],
        options: Mapping[str, Any],
        key: str,
    ) -> None:
        self.function, self.random, self.numbers, self.options = function, random, numbers, options
        self.key, self.fixed = key, {**numbers, **options}
        self.traced, self.tried = Recording(), Recording()

    def checked(self, trials: Trials, is_deterministic: bool) -> TracedFunction:
        obstacle = ""
        for attempt in (self._with_symbols, self._with_numbers, self._with_members_apart):
            form = attempt()
            if not isinstance(form, TracedFunction):
                obstacle = form or obstacle
                continue
            points = trials(form)
            if not is_deterministic and self._draws_numbers(points):
                return self._random()
            is_deterministic = True
            if not (difference := self._difference(points)):
                return (
                    replace(form, obstacle=obstacle, hides_redundancy=self._hides) if form.functions else form
                )
            obstacle = difference
        if not is_deterministic and self._draws_numbers(trials(None)):
            return self._random()
        return self._whole(obstacle=obstacle)

    def untried(self) -> TracedFunction:
        if isinstance(self.function, Composite):
            with contextlib.suppress(NotForTrials):
                if isinstance(form := self._apart(tries_arrays=True, holds_slow=True), TracedFunction):
                    return replace(form, may_be_tried=False)
        return self._whole(is_slow=True, may_be_tried=False)

    @property
    def _hides(self) -> bool:
        return self.tried.redundant_systems > self.traced.redundant_systems

    def _with_symbols(self) -> TracedFunction | str:
        """Fixed numbers are symbols too, so that one program serves for any of their values."""
        if not self.numbers:
            return ""
        try:
            return self._trace((*self.random, *self.numbers), self.options)
        except InputError:  # as from rc.Normal(number, ...); a true fault comes up again
            return ""

    def _with_numbers(self) -> TracedFunction | str:
        return self._trace(self.random, self.fixed)

    def _with_members_apart(self, *, tries_arrays: bool = True) -> TracedFunction | str:
        """A system's logic stays in the graph, and each member of the user's is a call of its own."""
        if not (self.traced.has_system or self.tried.has_system):
            return ""
        return self._apart(tries_arrays=tries_arrays)

    def _apart(self, *, tries_arrays: bool, holds_slow: bool = False) -> TracedFunction | str:
        """Where a chain of built-in stages ends in a slow function, only that is a call."""
        functions: dict[str, PythonFunction] = {}
        negates = self.traced.negates

        def stand_in(member: Callable[..., Value], arguments: dict[str, Any]) -> Value:
            inner, is_own = innermost(member)
            if inner is not member and is_own and not hints_of(inner).trace:
                self.traced.opened = inner
                return member(**arguments)
            varying = [name for name, value in arguments.items() if isinstance(value, Traced)]
            fixed = {name: value for name, value in arguments.items() if name not in varying}
            key, is_slow = f"{self.key}/{len(functions)}", holds_slow and _may_be_slow(member, varying, fixed)
            functions[key] = PythonFunction(
                member, varying, fixed, tries_arrays=tries_arrays, negates=negates, is_slow=is_slow
            )
            return functions[key].node(key, arguments)

        inner, is_own = innermost(self.function)
        if holds_slow and not (is_own and (_is_system(inner) or not hints_of(inner).trace)):
            return ""  # a trace would run a function of the user's unchecked
        form = self._trace(self.random, self.fixed, stand_in, inner)
        self.traced.negates |= negates
        return TracedFunction(form.graph, functions) if isinstance(form, TracedFunction) and functions else ""

    def _trace(
        self, symbols: tuple[str, ...], fixed: Mapping[str, Any], stand_in: Any = None, opened: Any = None
    ) -> TracedFunction | str:
        self.traced = Recording(stand_in=stand_in, opened=opened)
        graph = trace_of(self.function, symbols, fixed, self.traced)
        return TracedFunction(graph) if isinstance(graph, Graph) else graph

    def _real(self, *, tries_arrays: bool = True, is_slow: bool = False) -> PythonFunction:
        return PythonFunction(
            self.function,
            self.random,
            self.fixed,
            tries_arrays=tries_arrays,
            negates=self.traced.negates,
            is_slow=is_slow,
        )

    def _whole(self, *, tries_arrays: bool = True, is_slow: bool = False, **facts: Any) -> TracedFunction:
        real = self._real(tries_arrays=tries_arrays, is_slow=is_slow)
        call = real.node(self.key, {name: TIME if name == "t" else symbol(name) for name in real.names})
        hides = bool(self.traced.redundant_systems or self.tried.redundant_systems)
        return TracedFunction(Graph([call]), {self.key: real}, hides_redundancy=hides, **facts)

    def _random(self) -> TracedFunction:
        # On a batch, one draw would serve for all its samples.
        if isinstance(self.function, Composite):
            form = self._with_members_apart(tries_arrays=False)
            if isinstance(form, TracedFunction):
                return replace(form, is_random=True, hides_redundancy=self._hides)
        return self._whole(tries_arrays=False, is_random=True)

    def _value(self, real: PythonFunction, point: Mapping[str, float]) -> float | None:
        """None where it raises. If that matters, the run meets the error itself."""
        self.tried.redundant_systems, most = 0, self.tried.redundant_systems
        try:
            is_whole = len(point) == len(real.names)
            return real.at(point if is_whole else {name: point[name] for name in real.names})
        except InputError:
            raise
        except Exception:
            return None
        finally:
            if most:
                self.tried.redundant_systems = max(most, self.tried.redundant_systems)

    def _draws_numbers(self, trials: list[Trial]) -> bool:
        real, values = self._real(), []
        with recorded_in(self.tried):

            def call() -> None:
                values.append(self._value(real, trials[0].point))

            if not trials:
                return False
            if draws_numbers(call, self.function, self.options):
                return True
        first, last = values[0], values[-1]
        return first is not None and last is not None and not _is_same(first, last, 0.0)

    def _difference(self, trials: list[Trial]) -> str:
        """How the function differs from its trace, if it does."""
        real, began = self._real(), time.perf_counter()
        sizes = sorted([abs(trial.value) for trial in trials if math.isfinite(trial.value)])
        size = sizes[len(sizes) // 2] if sizes else 0.0
        with recorded_in(self.tried):
            for count, (point, expected, is_usual) in enumerate(trials):
                if count >= _FEWEST_TRIALS and time.perf_counter() - began > _TRIAL_SECONDS:
                    break
                value = self._value(real, point)
                if value is not None and abs(value - expected) <= _TOLERANCE * size:
                    continue
                if not is_usual and _may_overflow(value, expected):
                    continue
                if value is None or not _is_same(value, expected, size):
                    where = ", ".join(f"{name} = {point[name]:.6g}" for name in real.names[:12])
                    found = "raises an error" if value is None else f"gives {value:.9g}"
                    return f"for floats it {found} where its trace gives {expected:.9g} ({where})"
        return ""


def _is_system(function: Callable[..., Value]) -> bool:
    return isinstance(function, Composite) and function.is_system


def _may_be_slow(member: Callable[..., Value], varying: list[str], fixed: Mapping[str, Any]) -> bool:
    """Beside a slow member, another is taken as quick only if its trace runs to the end."""
    try:
        return _is_slow(member) or not isinstance(
            trace_of(member, tuple(set(varying) - {"t"}), fixed, Recording()), Graph
        )
    except NotForTrials:
        return True


def _may_overflow(value: float | None, expected: float) -> bool:
    """Whether the function has no answer, or one of the two has run to infinity on the other's side."""
    return value is None or math.isnan(value) or (math.isinf(value - expected) and value * expected > 0)


def _is_same(a: float, b: float, size: float) -> bool:
    return math.isclose(a, b, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE * size) or (
        math.isnan(a) and math.isnan(b)
    )
