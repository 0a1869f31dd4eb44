"""This machine's cores, for rows that are each much Python.

Threads share one interpreter, so processes are quicker. But each new process imports the program's main
module again, which only relcore's own command is known to bear. So a library call gets threads.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextvars import ContextVar

from relcore._base.errors import RelcoreError

_ROWS_TO_A_PROCESS = 40  # which repay its start
_MOST_PROCESSES = 61  # that Windows allows
_STARTED: ContextVar[list[Executor] | None] = ContextVar("processes", default=None)


@contextlib.contextmanager
def processes_allowed() -> Iterator[None]:
    """They start when first needed, and last to the end of the block."""
    token = _STARTED.set(started := list[Executor]())
    try:
        yield
    except BrokenExecutor:
        raise RelcoreError(
            "A process that worked on the rows was killed, perhaps for lack of memory. Set fewer threads "
            "under [analysis], and use --checkpoint to keep what is done."
        ) from None
    finally:
        _STARTED.reset(token)
        for pool in started:
            pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def local_pool(threads: int, rows: int) -> Iterator[Executor]:
    started, count = _STARTED.get(), min(threads, rows // _ROWS_TO_A_PROCESS, _MOST_PROCESSES)
    if started == [] and count > 1:
        with contextlib.suppress(OSError, NotImplementedError):  # a system with no shared semaphores
            started.append(_processes(count))
    if started:
        yield started[0]
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool


def _processes(count: int) -> Executor:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or each would start a thread for every core
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_follow_the_command)


def _follow_the_command() -> None:
    """It alone answers Ctrl-C, and no worker outlives it."""
    import multiprocessing

    def end() -> None:
        if (command := multiprocessing.parent_process()) is not None:
            command.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end, daemon=True).start()
