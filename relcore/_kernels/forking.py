"""What a forked child must not inherit: GNU OpenMP's lost threads, and the lock of an import under way."""

import _imp
import os
import sys
import threading
import time
from types import FrameType

from relcore._kernels.quota import kernel_text

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in field 9 of proc_pid_stat(5)
_LONGEST_WAIT = 20.0  # seconds


def inherited_openmp() -> bool:
    """A child has its parent's libgomp but none of its threads, and would wait for them for ever."""
    fields = kernel_text("/proc/self/stat").rpartition(")")[2].split()  # from field 3, after the name
    is_forked = len(fields) > 6 and int(fields[6]) & _FORKED_WITHOUT_EXEC
    return bool(is_forked) and "/libgomp" in kernel_text("/proc/self/maps")


def let_imports_finish_before_a_fork() -> None:
    """relcore imports on first use. A child would wait for ever on a module that another thread had begun."""
    os.register_at_fork(
        before=_hold_imports, after_in_parent=_imp.release_lock, after_in_child=_imp.release_lock
    )


def _hold_imports() -> None:
    """While Python's import lock is held, no thread can begin a module."""
    deadline, own = time.monotonic() + _LONGEST_WAIT, threading.get_ident()
    _imp.acquire_lock()
    while time.monotonic() < deadline and any(
        thread != own and _is_importing(frame) for thread, frame in sys._current_frames().items()
    ):
        _imp.release_lock()
        time.sleep(0.002)
        _imp.acquire_lock()


def _is_importing(frame: FrameType | None) -> bool:
    """Whether relcore's code has an import under way in this stack."""
    is_within_import = False
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if is_within_import and module.partition(".")[0] == "relcore":
            return True
        is_within_import |= module.endswith("._bootstrap") or module == "_frozen_importlib"
        frame = frame.f_back
    return False
