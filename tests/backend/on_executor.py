"""Runs each workload on one kind of executor, or on none, and prints the outcomes for test_executors.py."""

import json
import multiprocessing
import os
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import users_model as user

import relcore as rc
from relcore._program import running
from relcore.inspections import measured, survived
from relcore.models.chloride import fick

MANUAL = Path(__file__).parents[2] / "docs" / "clusters.md"
PIER = rc.Problem(
    fick.depassivation,
    {
        "cover": rc.Lognormal(50, cov=0.2),
        "diffusion": rc.Weibull(10.4, cov=0.5),
        "surface": rc.Lognormal(1.5, cov=0.3),
        "critical": rc.Empirical([0.3, 0.45, 0.5, 0.6, 0.62, 0.9]),
    },
    correlation={("cover", "diffusion"): -0.2},
)
TIE = rc.Problem(
    lambda t, r, s: r - 0.02 * t - s, {"r": rc.Lognormal(6, cov=0.1), "s": rc.Renewed(rc.Gumbel(2, sd=0.4))}
)
R_S = rc.Problem(lambda r, s: r - s, {"r": rc.Lognormal(4, cov=0.2), "s": rc.Gumbel(2, cov=0.3)})


def users(function, **variables):
    return rc.Problem(function, {"r": rc.Normal(10, sd=1), "s": rc.Normal(2, sd=1), **variables})


def sampled(problem, times=None, samples=500, **on):
    return rc.monte_carlo(problem, times, samples=samples, seed=1, **on)


def swept(problem, times=(20, 50), **options):
    options = options if "method" in options else {"samples": 500, "seed": 1, **options}
    return rc.decisions.sweep(problem, "r", [9, 10], times=times, keep="sd", **options)


def system():
    return rc.systems.series(bending=user.margin, shear=user.shear)


def deck():
    problem = users(user.margin, r=rc.Field(rc.Normal(10, sd=1), length=2.0))
    return rc.spatial.exceeding(problem, 0.2, size=4, cell=0.5)


# These give the same on any executor as on none.
WORKLOADS = {
    **{f"{n} samples": lambda n=n, **on: sampled(R_S, samples=n, **on) for n in (1, 100, 10_000, 500_001)},
    "tables": lambda **on: sampled(PIER, range(1, 101), 30_001, **on),
    "target_cov": lambda **on: rc.monte_carlo(PIER, [50], target_cov=0.03, seed=2, **on),
    "latin": lambda **on: sampled(PIER, [20, 50], 2000, sampler="lhs", **on),
    "importance": lambda **on: rc.importance_sampling(PIER, [5], samples=10_001, seed=5, **on),
    "conditional": lambda **on: rc.conditional_monte_carlo(TIE, [20], samples=5001, seed=6, **on),
    "sobol importance": lambda **on: rc.importance_sampling(
        PIER, [5], samples=4096, sampler="sobol", seed=5, **on
    ),
    "sobol conditional": lambda **on: rc.conditional_monte_carlo(
        TIE, [20], samples=2048, sampler="sobol", seed=6, **on
    ),
    "lines": lambda **on: rc.line_sampling(users(user.margin), [20, 50], samples=16_384, seed=7, **on),
    "stock": lambda **on: rc.batch(TIE, {"r": [4, -1, 4.5]}, [10, 20], keep="cov", seed=8, **on),
    "yearly": lambda **on: sampled(TIE.replace(r=4).given(survived(5)).annual(), [10, 20], 9000, **on),
    "members": lambda **on: rc.systems.simulate(users(system()), [20, 50], samples=20_001, seed=1, **on),
    "extent": lambda **on: rc.spatial.extent(deck(), [20, 50], samples=2000, seed=1, **on),
    "indices": lambda **on: rc.sensitivity.sobol_indices(
        users(user.margin).given(measured("r", 9, sd=1)), [50], quantity="margin", samples=4000, seed=1, **on
    ),
    "members, given": lambda **on: rc.systems.simulate(
        users(system()).given(measured("r", 9, sd=1)), [50], samples=5000, seed=1, **on
    ),
    "quantity": lambda **on: rc.quantities.distribution(
        users(user.margin), [50], quantity=user.loss, samples=300_000, seed=1, **on
    ),
    "python engine": lambda **on: sampled(users(user.counted), **on),
    "python engine, swept": lambda **on: swept(users(user.counted), None, **on),
    "chart": lambda **on: rc.decisions.design_chart(
        PIER, "cover", [30, 50], times=range(1, 201), target_beta=1.3, keep="sd", samples=2000, seed=10, **on
    ),
    "changed function": lambda **on: swept(users(user.shear), **on),
    "changed failure time": lambda **on: swept(users(user.margin), **on),
    "changed under FORM": lambda **on: swept(users(user.margin), method="form", **on),
    "changed members": lambda **on: swept(users(system()), **on),
    "changed finding": lambda **on: swept(
        users(user.margin).given(measured(user.loss, 3, t=20, sd=1)), samples=2000, **on
    ),
    "changed finding of a model": lambda **on: rc.decisions.sweep(
        PIER.given(measured(lambda cover: 70 * user.RATE * cover, 50, sd=9), measured("surface", 1, sd=1)),
        "cover", [45, 50], times=[50], keep="sd", samples=2000, seed=1, **on,
    ),
    "changed condition": lambda **on: swept(
        users(user.margin, s=rc.Conditional(rc.Normal, mean=user.typical_load, sd=1)), **on
    ),
    "changed option": lambda **on: swept(users(user.with_a_law, law=lambda t: 1 - user.RATE * t), **on),
    "changed deck": lambda **on: swept(deck(), **on),
    "own method": lambda **on: swept(users(user.margin), method=user.on_a_wider_load, **on),
    "a doubt": lambda **on: swept(users(user.margin).given(measured("r", 9.5, sd=0.1)), **on),
    "a user's warning": lambda **on: sampled(users(user.complaining), samples=2000, **on),
}  # fmt: skip
# These cannot be traced, and a worker's own copy of them is not the caller's.
UNLIKE = {
    "setting": lambda **on: sampled(users(user.solved), [50], **on),
    "setting, swept": lambda **on: swept(users(user.solved), **on),
    "member": lambda **on: swept(users(rc.systems.series(user.margin, user.solved)), **on),
    "finding": lambda **on: sampled(users(user.life).given(measured(user.solved, 5, t=20, sd=2)), **on),
    "traced there alone": lambda **on: swept(users(user.solved_here_alone), **on),
    "not to be traced": lambda **on: sampled(users(user.slow), [50], samples=20, **on),
    "environment": lambda **on: sampled(users(user.from_the_environment), **on),
    "out of reach": lambda **on: sampled(users(user.capped), **on),
}  # fmt: skip


class Counting:
    """Passes tasks on, to show that they did leave this process's own loop."""

    def __init__(self, executor):
        self.executor, self.tasks = executor, 0

    def submit(self, *arguments, **options):
        self.tasks += 1
        return self.executor.submit(*arguments, **options)


def outcome(workload, executor):
    counting, found = executor and Counting(executor), {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            answer = workload(executor=counting)
            found["answer"] = answer.to_dict()
            found["runs"] = [each.to_dict() for each in getattr(answer, "results", ())]
        except rc.RelcoreError as error:
            found["error"] = str(error)
    said = {f"{each.category.__name__}: {each.message}" for each in caught}
    return found | {"said": sorted(said), "tasks": counting and counting.tasks}


def outcomes(executor, workloads=WORKLOADS | UNLIKE):
    return {name: outcome(workload, executor) for name, workload in workloads.items()}


def run_the_manual(heading, **changes):
    """Gives the result of the example under this heading, with fewer samples."""
    if not MANUAL.exists():
        return None
    code = MANUAL.read_text("utf-8").split(f"### {heading}\n")[1].split("```")[1].partition("\n")[2]
    for old, new in {"10**11": "10_000", **changes}.items():
        code = code.replace(old, new)
    exec(code, namespace := {"__name__": "__main__", "rc": rc, "problem": R_S})
    return namespace["result"] == sampled(R_S, samples=10_000)


def one_of_two_cancelled(client):
    """Two equal sweeps wait behind a gate, and one is given up."""
    gate = Path("gate").resolve()
    marks = {name: gate.with_name(f"at-gate-{k}") for k, name in enumerate(client.nthreads())}
    gates = [client.submit(user.wait_for, gate, mark, workers=[name]) for name, mark in marks.items()]
    assert all(user.wait_for(mark) for mark in marks.values())
    submitted, answers = threading.Semaphore(0), []

    class Kept(Counting):
        def submit(self, *arguments):
            self.futures = [*getattr(self, "futures", []), self.executor.submit(*arguments)]
            submitted.release()
            return self.futures[-1]

    def run(executor):
        try:
            answers.append(swept(TIE, executor=executor).to_dict())
        except BaseException as error:
            answers.append(type(error).__name__)

    both = Kept(client), Kept(client)
    threads = [threading.Thread(target=run, args=(each,)) for each in both]
    for thread in threads:
        thread.start()
    for _ in range(4):
        assert submitted.acquire(timeout=100)
    client.cancel(both[0].futures, force=True)
    threads[0].join()
    gate.touch()
    threads[1].join()
    assert all(client.gather(gates))
    return answers == ["FutureCancelledError", swept(TIE).to_dict()]


def on_dask():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": os.getcwd()}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        user.change_settings()
        found = outcomes(client.get_executor())
        found["bare client"] = sampled(R_S, samples=10**5, executor=client) == sampled(R_S, samples=10**5)
        found["one of two cancelled"] = one_of_two_cancelled(client)
        found["manual"] = run_the_manual("Dask", **{"tcp://scheduler:8786": cluster.scheduler_address})
        if sys.platform != "win32":
            dying = users(user.counted, marker=os.path.abspath("killed"))
            there = sampled(dying, samples=20_000, executor=client.get_executor())
            found["killed"] = os.path.exists("killed") and there == sampled(dying, samples=20_000)
        return found


def on_mpi():
    from mpi4py import MPI
    from mpi4py.futures import MPIPoolExecutor

    user.change_settings()
    with MPIPoolExecutor() as executor:
        assert (MPI.COMM_WORLD.size, executor.num_workers) == (3, 2)
        found = outcomes(executor)
    return found | {"manual": run_the_manual("MPI")}


def on_pools():
    """A spawned worker starts before the settings change. Threads and forked workers share them."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        user.change_settings()
        found = {"spawn": outcomes(pool), "here": outcomes(None, WORKLOADS)}
    few = {name: (WORKLOADS | UNLIKE)[name] for name in ("tables", "changed finding", "a doubt", "setting")}
    found["here"] |= outcomes(None, {"setting": few["setting"]})
    if sys.platform == "linux":
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            found["fork"] = outcomes(pool, few)
    with ThreadPoolExecutor(3) as pool:
        return found | {"threads": outcomes(pool, few)}


if __name__ == "__main__":
    running._SHORTEST_TASK_NANOSECONDS, running._SHORT_RUN_TASKS = 1e5, 5  # small runs are cut too
    answers = {"dask": on_dask, "mpi": on_mpi, "pools": on_pools}[sys.argv[1]]()
    print(json.dumps(answers, default=lambda array: array.tolist()))
