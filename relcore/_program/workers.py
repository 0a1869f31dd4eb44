"""Calls as tasks on an executor. Whatever takes `executor=` goes through `spread`."""

import contextlib
import os
import pickle
import queue
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from relcore._base.errors import InputError, RelcoreError, RelcoreWarning, collected, doubts_so_far, warn
from relcore._base.floating_point import own_errstate
from relcore._program.copies import Comparison, Sighting, watching
from relcore._program.job import STREAM_VERSION
from relcore._program.tally_log import TallyLog
from relcore._version import __version__

if TYPE_CHECKING:
    from concurrent.futures import Executor

Answer = TypeVar("Answer")
_Warning = tuple[str, type[Warning], str, int]

_RELEASE = f"{__version__} (stream {STREAM_VERSION})"
_IMPORT = os.urandom(8)  # with the pid, it tells this process from any other, on any machine
_MOST_WARNINGS = 100  # of one task
_WARNINGS: ContextVar[dict[_Warning, None] | None] = ContextVar("warnings", default=None)


def checked_executor(executor: Any) -> "Executor | None":
    """The workers to send tasks to. A log has none."""
    if isinstance(executor, TallyLog):
        return None
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(), not "
            f"{'a class' if isinstance(executor, type) else type(executor).__name__}."
        )
    return executor


@contextlib.contextmanager
def spread(
    executor: "Executor | None",
    function: Callable[..., Answer],
    calls: Iterable[tuple[Any, ...]],
    *,
    comparison: Comparison | None = None,
    in_order: bool = True,
) -> Iterator[Iterator[Answer]]:
    """The function's answers to each tuple of arguments, in order, as if it had run in this process.

    A problem among the arguments must come from `for_workers`. Leaving the block cancels the tasks that wait.
    Batches that share a `comparison` share its time for checking the workers' copies of a function.
    With `in_order` False, the answers come as they finish.
    """
    if (executor := checked_executor(executor)) is None:
        yield (function(*arguments) for arguments in calls)
        return
    pending: deque[Any] = deque()

    def answers() -> Iterator[Answer]:
        compared, voiced = comparison or Comparison(), set[_Warning]()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in () if in_order else pending:
            future.add_done_callback(lambda _, future=future: finished.put(future))
        while pending:
            reply: _Reply = (future := pending[0] if in_order else finished.get()).result()
            pending.remove(future)
            compared.check(reply.process, reply.sightings)
            _voice(reply, voiced)
            yield reply.answer

    try:
        for arguments in calls:
            pending.append(executor.submit(_run, _RELEASE, _Task(function, arguments)))
        yield answers()
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if not (
            isinstance(error, pickle.PicklingError) or "pickle" in str(error) or "local ob" in str(error)
        ):
            raise
        raise InputError(
            f"The executor cannot send this work to another process ({error}). Define any function that "
            "cannot be traced, and any method of your own, at the top level of a module that the workers can "
            "import."
        ) from None
    finally:
        for future in pending:
            future.cancel()


def _process() -> tuple[bytes, int]:
    return _IMPORT, os.getpid()


@dataclass(eq=False, repr=False)
class _Task:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    caller: tuple[bytes, int] = field(default_factory=_process)
    key: bytes = field(default_factory=lambda: os.urandom(16))

    def __dask_tokenize__(self) -> str:
        # Dask takes equal calls for one task, and two runs must not share, or cancel, each other's.
        return self.key.hex()


@dataclass(eq=False)
class _Reply:
    answer: Any = None
    process: tuple[bytes, int] = field(default_factory=_process)
    doubts: list[str] = field(default_factory=list)
    warned: dict[_Warning, None] = field(default_factory=dict)
    sightings: list[Sighting] = field(default_factory=list)


@own_errstate
def _run(release: str, task: _Task) -> _Reply:
    # Another release may number its instructions differently, and would count nonsense.
    if release != _RELEASE:
        raise RelcoreError(
            f"A worker has relcore {_RELEASE}, but its caller has {release}. Install the same one on both."
        )
    reply = _Reply()
    with contextlib.ExitStack() as stack:
        if task.caller != reply.process:  # a thread has the caller's own functions and warning filters
            stack.enter_context(_CATCHER.into(reply.warned))
            stack.enter_context(watching(reply.sightings))
        said = stack.enter_context(collected(quietly=True, for_result=True))
        reply.answer = task.function(*task.arguments)
    reply.doubts = said.doubts
    reply.warned |= {(message, RelcoreWarning, "", 0): None for message in said}
    return reply


def _voice(reply: _Reply, voiced: set[_Warning]) -> None:
    doubts = doubts_so_far()
    doubts += [message for message in reply.doubts if message not in doubts]
    for each in reply.warned:
        if each not in voiced:
            voiced.add(each)
            warn(each[0]) if each[1] is RelcoreWarning else warnings.warn_explicit(*each)


class _Catcher:
    """Takes the warnings of users' code that a worker's own filters let through, while it has a task."""

    def __init__(self) -> None:
        self._lock, self._tasks = threading.Lock(), 0

    @contextlib.contextmanager
    def into(self, warned: dict[_Warning, None]) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._show, warnings.showwarning = warnings.showwarning, self._take
            self._tasks += 1
        token = _WARNINGS.set(warned)
        try:
            yield
        finally:
            _WARNINGS.reset(token)
            with self._lock:
                self._tasks -= 1
                if not self._tasks and warnings.showwarning == self._take:
                    warnings.showwarning = self._show

    def _take(
        self, message: Any, category: Any, filename: str, lineno: int, *rest: Any, **named: Any
    ) -> None:
        if (warned := _WARNINGS.get()) is None:
            self._show(message, category, filename, lineno, *rest, **named)
        elif len(warned) < _MOST_WARNINGS:
            importable = next(kind for kind in category.__mro__ if "<locals>" not in kind.__qualname__)
            warned[str(message), importable, filename, lineno] = None


_CATCHER = _Catcher()
