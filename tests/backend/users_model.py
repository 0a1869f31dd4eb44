"""A user's module with settings. on_executor.py changes them after import, so its workers hold others."""

import contextlib
import multiprocessing
import os
import signal
import tempfile
import time
import warnings

import numpy as np

import relcore as rc

RATE = 0.01
CORRODES = {"from": 20.0}
CAP = 1e3
USES_SOLVER = False
CALLS = 0
SCRATCH = os.path.join(tempfile.gettempdir(), str(os.getpid()))


def wait_for(path, mark=None):
    if mark:
        mark.touch()
    deadline = time.monotonic() + 200
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return path.exists()


def change_settings():
    global RATE, USES_SOLVER, CAP
    RATE, USES_SOLVER, CAP, CORRODES["from"] = 0.015, True, 2e3, 5.0
    os.environ["USERS_LOAD_FACTOR"] = "1.2"


def life(r, s):
    return (1 - s / r) / RATE


@rc.limit_state(failure_time=life)
def margin(t, r, s):
    return r * (1 - RATE * t) - s


def shear(t, r, s):
    return 0.8 * r * (1 - RATE * np.maximum(t - CORRODES["from"], 0)) - s


def loss(t, r):
    return r * RATE * t


def typical_load(r):
    return 15 * RATE * r


def with_a_law(t, r, s, law=None):
    return r * law(t) - s


def solved(t, r, s):
    return np.asarray(r, dtype=float) * (1 - RATE * t) - s


def solved_here_alone(t, r, s):
    return solved(t, r, s) if USES_SOLVER else r - s


@rc.limit_state(trace=False)
def slow(t, r, s):
    return r * (1 - RATE * t) - s


def from_the_environment(r, s):
    return np.asarray(r, dtype=float) - s * float(os.environ.get("USERS_LOAD_FACTOR", "1"))


def capped(r, s):
    return np.minimum(np.asarray(r, dtype=float), CAP) - s


def counted(r, s, marker=""):
    """Its counter and its folder are no settings. Given a marker, it kills the first worker in the tail."""
    global CALLS
    CALLS += bool(SCRATCH)
    r = np.asarray(r, dtype=float)
    if marker and multiprocessing.parent_process() and np.any(r > 13.5):
        with contextlib.suppress(FileExistsError), open(marker, "x"):
            os.kill(os.getpid(), signal.SIGKILL)
    return r - 4 * s


class MeshWarning(UserWarning):
    pass


def complaining(r, s):
    r = np.asarray(r, dtype=float)
    if r.size > 1:  # so not in the caller's trials
        warnings.warn("The mesh is coarse.", MeshWarning, stacklevel=1)
    return r - 4 * s


def on_a_wider_load(problem, times, seed=1):
    return rc.monte_carlo(problem.replace(s=rc.Normal(2, sd=2)), times, samples=2000, seed=seed, threads=1)
