"""`executor=` on real pools, a real Dask cluster and real MPI ranks, all on this machine."""

import functools
import importlib.util
import json
import multiprocessing
import os
import pickle
import shutil
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import relcore as rc
from relcore._problem.in_run import for_workers
from relcore._program import running

SCRIPT = Path(__file__).with_name("on_executor.py")
PROBLEM = rc.Problem(lambda r, s: r - s, {"r": rc.Normal(3, sd=1), "s": rc.Normal(1, sd=1)})
KINDS = ["spawn", "dask", "mpi"]


@pytest.fixture(scope="module")
def outcomes(program, tmp_path_factory):
    """Those of one kind of executor. Each pool or cluster starts once, and runs all the workloads."""

    @functools.cache
    def run(kind):
        launcher, variables = [sys.executable], {"OMP_NUM_THREADS": "1"}
        if kind == "dask" and not importlib.util.find_spec("distributed"):
            pytest.skip("needs the dask extra")
        if kind == "mpi":
            mpiexec = shutil.which("mpiexec", path=os.path.dirname(sys.executable)) or shutil.which("mpiexec")
            if not (mpiexec and importlib.util.find_spec("mpi4py")):
                pytest.skip("needs the mpi extra and an MPI library")
            launcher = [mpiexec, "-n", 3, sys.executable, "-m", "mpi4py.futures"]
            if sys.platform == "linux":
                variables |= {"HYDRA_IFACE": "lo", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm"}
        printed = program(*launcher, SCRIPT, kind, cwd=tmp_path_factory.mktemp(kind), **variables)
        return json.loads(printed.splitlines()[-1])

    return lambda kind: run(kind) if kind in ("dask", "mpi") else run("pools")[kind]


@pytest.mark.parametrize("kind", [*KINDS, "threads", *["fork"] * (sys.platform == "linux")])
def test_workers_give_the_callers_bits_and_warnings(outcomes, kind):
    here, there = outcomes("here"), outcomes(kind)
    names = here.keys() & there.keys() - ({"setting"} if kind in KINDS else set())
    assert len(names) >= (28 if kind in KINDS else 4)
    for name in sorted(names):
        assert "error" not in there[name], name
        assert there[name] | {"tasks": None} == here[name], name
        assert there[name]["tasks"] >= (1 if name.endswith(" samples") else 2), name
    assert "carry the weight" in there["a doubt"]["said"][0]
    assert "carry the weight" in str(there["a doubt"]["answer"]["notes"])
    if kind in KINDS:
        assert "MeshWarning: The mesh is coarse." in there["a user's warning"]["said"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_workers_own_copy_of_a_function_is_never_trusted_in_silence(outcomes, kind):
    there = outcomes(kind)
    for name in ("setting", "setting, swept", "member", "finding", "not to be traced"):
        assert "RATE is 0.015 here and 0.01 there" in there[name]["error"], name
    assert "USES_SOLVER is True here and False there" in there["traced there alone"]["error"]
    assert "FACTOR is 1.2 here and '' there" in there["environment"]["error"]
    assert "CAP is 2000.0 here and 1000.0 there" in str(there["out of reach"]["answer"]["notes"])


def test_dask_with_a_bare_client_a_cancelled_twin_and_a_killed_worker(outcomes):
    found = outcomes("dask")
    assert found["bare client"]
    assert found["one of two cancelled"]
    assert sys.platform == "win32" or found["killed"]


@pytest.mark.parametrize("kind", ["dask", "mpi"])
def test_the_manuals_example(outcomes, kind):
    if outcomes(kind)["manual"] is None:
        pytest.skip("needs the manual")
    assert outcomes(kind)["manual"]


class Idle(Executor):
    """Runs the first task alone."""

    def __init__(self):
        self.futures = []

    def submit(self, function, /, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_result(function(*arguments))
        return self.futures[-1]


def test_stopping_cancels_the_tasks_that_wait():
    def stop(done, planned):
        raise KeyboardInterrupt

    executor = Idle()
    with pytest.raises(KeyboardInterrupt):
        rc.monte_carlo(PROBLEM, samples=10**8, executor=executor, progress=stop)
    assert len(executor.futures) > 1
    assert all(future.cancelled() for future in executor.futures[1:])


def test_progress_rises_to_the_count(monkeypatch):
    monkeypatch.setattr(running, "_SHORTEST_TASK_NANOSECONDS", 1)
    seen = []
    with ThreadPoolExecutor(2) as pool:
        rc.monte_carlo(PROBLEM, samples=100_001, executor=pool, progress=lambda *state: seen.append(state))
    assert (len(seen), seen[-1], seen) == (32, (100_001, 100_001), sorted(set(seen)))


def test_errors_cross_processes():
    nan = rc.Problem(lambda r: np.sqrt(r), {"r": rc.Normal(1, sd=1)})
    local = rc.Problem(lambda r: np.asarray(r, dtype=float), {"r": rc.Normal(1, sd=1)})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(rc.ModelError, match="NaN"):
            rc.monte_carlo(nan, samples=1000, seed=1, executor=pool)
        with pytest.warns(rc.RelcoreWarning), pytest.raises(rc.InputError, match="top level of a module"):
            rc.monte_carlo(local, samples=1000, executor=pool)


def test_a_problem_that_was_sent_refuses_what_its_trace_cannot_know():
    problem = rc.Problem(lambda r, kind: r - {"a": 1, "b": 2}[kind], {"r": rc.Normal(3, sd=1), "kind": "a"})
    received = pickle.loads(pickle.dumps(for_workers(problem, None)))
    assert rc.form(received.replace(r=rc.Normal(4, sd=1))).beta == pytest.approx(3)
    with pytest.raises(rc.InputError, match="cannot change kind"):
        rc.form(received.replace(kind="b"))


def test_a_worker_with_another_release_refuses():
    class Older(Idle):
        def submit(self, function, release, /, *arguments):
            return super().submit(function, "0.0.1 (stream 0)", *arguments)

    with pytest.raises(rc.RelcoreError, match=r"its caller has 0\.0\.1"):
        rc.monte_carlo(PROBLEM, samples=1000, executor=Older())


@pytest.mark.parametrize("executor", [4, "dask", ThreadPoolExecutor])
def test_what_is_no_executor(executor):
    with pytest.raises(rc.InputError, match="executor must be"):
        rc.monte_carlo(PROBLEM, executor=executor)
