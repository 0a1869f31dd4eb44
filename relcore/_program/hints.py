"""What is known of a limit state without calling it: its user's promises, and whether it is pure."""

import functools
import os
import sys
from collections.abc import Callable, Collection, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar, cast

from relcore._base.errors import InputError, suggest
from relcore._base.types import FilePath, Value
from relcore._program.signature import signature_of
from relcore._program.traced import RECORDING, NotForTrials

Function = TypeVar("Function", bound=Callable[..., Value])


_ON_ERROR = ("raise", "failure", "unknown")


class Handling(NamedTuple):
    """What becomes of a slow function's runs."""

    on_error: str = "raise"
    journal: str | None = None


USUAL = Handling()
RUNNING: ContextVar[Any] = ContextVar("running", default=None)  # the `Model` whose run is under way


@dataclass(frozen=True)
class Hints:
    monotone: bool = False
    failure_time: Callable[..., Value] | None = None
    trace: bool = True
    handling: Handling = USUAL


def limit_state(
    *,
    monotone: bool = False,
    failure_time: Callable[..., Value] | None = None,
    trace: bool = True,
    on_error: Literal["raise", "failure", "unknown"] = "raise",
    journal: FilePath | None = None,
) -> Callable[[Function], Function]:
    """Declare how a limit state behaves in time, and how it may be called.

    Parameters
    ----------
    monotone
        Once g <= 0 it stays so, for every sample. The engine then bisects the ages.
    failure_time
        The age at which g reaches 0, as a function of any of g's arguments but `t`; infinite for a
        sample that never fails. It implies `monotone`, and the engine then only bins.
    trace
        If False, the function is only ever given plain floats, and is never run just to check it. That suits
        a slow outside model. The next two options imply it.
    on_error
        What a run that raises an error or gives NaN means. With "raise" it stops the analysis. With "failure"
        the structure has failed. With "unknown" it counts as failed in pf, and the interval also holds the pf
        with all such runs safe. The result lists their inputs in `details["failed_runs"]`.
    journal
        A file that gets each run as it finishes. Started again, the same script repeats none of them.
    """
    if failure_time is not None and not callable(failure_time):
        raise InputError(f"failure_time must be a function of the variables, not {failure_time!r}.")
    if on_error not in _ON_ERROR:
        raise InputError(f"on_error cannot be {on_error!r}. {suggest(on_error, _ON_ERROR)}")
    if not isinstance(journal, str | os.PathLike | None) or journal == "":
        raise InputError(f"journal must be the name of a file, such as 'calls.jsonl', not {journal!r}.")
    # Absolute, since an outside model may change the working folder.
    handling = Handling(on_error, None if journal is None else os.path.abspath(journal))
    trace = bool(trace) and handling == USUAL
    hints = Hints(bool(monotone) or failure_time is not None, failure_time, trace, handling)

    def declare(function: Function) -> Function:
        # A wrapper, so that the promise does not leak to other uses of the same function.
        @functools.wraps(function)
        def declared(*args: Any, **kwargs: Any) -> Value:
            return function(*args, **kwargs) if trace else _untraced(declared, function, args, kwargs)

        vars(declared)["_relcore_hints"] = (declared, hints)
        return cast(Function, declared)

    return declare


def _untraced(
    declared: Callable[..., Value], function: Callable[..., Value], args: Any, kwargs: Any
) -> Value:
    """Apart from the wrapper, since Dask sends a script's function with all the globals that it names."""
    if (recording := RECORDING.get()) is not None:
        if recording.stand_in is None or recording.opened is not declared:
            raise NotForTrials
        return recording.stand_in(declared, kwargs)
    if (model := RUNNING.get()) is not None and model.handling == USUAL != hints_of(declared).handling:
        raise InputError(
            f"{getattr(function, '__name__', 'A function')} has on_error or a journal, but another "
            "function of yours calls it. Move the declaration to the function that gives the margin."
        )
    return function(*args, **kwargs)


def hints_of(function: Callable[..., Value]) -> Hints:
    """The promises made for this very function, not for one that it wraps and may have changed."""
    if isinstance(function, Composite):
        return function._hints
    owner, hints = getattr(function, "_relcore_hints", (None, Hints()))
    return hints if owner is getattr(function, "__func__", function) else Hints()


class Composite:
    """A limit state that relcore has put together, and that reads nothing but its arguments and `parts`."""

    parts: tuple[Callable[..., Value], ...] = ()
    last_part: Callable[..., Value] | None = None  # the one whose value it returns as its own
    is_system = False

    @functools.cached_property
    def _hints(self) -> Hints:
        """It promises nothing, unless its kind knows better."""
        return Hints()

    def _check_means(self, means: Mapping[str, Any], renewed: Collection[str] = ()) -> None:
        """Each part checks its own, unless its kind knows better. So no kind can forget to."""
        for part in self.parts:
            own = signature_of(part).select(means)
            check_means(part, own, [name for name in renewed if name in own])


def innermost(function: Callable[..., Value]) -> tuple[Callable[..., Value], bool]:
    """The function that gives this one's value, and whether all that leads up to it is relcore's own."""
    if not isinstance(function, Composite) or function.last_part is None:
        return function, True
    inner, is_own = innermost(function.last_part)
    return inner, is_own and all(is_pure(part) for part in function.parts if part is not function.last_part)


def users_parts(function: Callable[..., Value]) -> list[Callable[..., Value]]:
    """The function and its parts at any depth, but for those that are relcore's own throughout."""
    parts: tuple[Callable[..., Value], ...] = function.parts if isinstance(function, Composite) else ()
    return [] if is_pure(function) else [function, *(each for part in parts for each in users_parts(part))]


def is_pure(function: Callable[..., Value]) -> bool:
    """Whether it is relcore's own throughout, so that its trace can be trusted and kept."""
    if isinstance(function, Composite):
        return all(map(is_pure, function.parts))
    module = getattr(function, "__module__", None) or ""
    # A user's wrapper may have copied the name of a built-in model.
    own = getattr(sys.modules.get(module), getattr(function, "__name__", ""), None)
    return module.startswith("relcore.") and own is function


def check_means(
    function: Callable[..., Value], means: Mapping[str, Any], renewed: Collection[str] = ()
) -> None:
    """Let a built-in model warn of means that are out of its range, or in another unit."""
    if check := check_of(function):
        check(means, renewed)


def check_of(function: Callable[..., Value]) -> Callable[..., None] | None:
    """A user's wrapper has the check of the model that it wraps, and any other function has none."""
    return getattr(function, "_check_means", None)
