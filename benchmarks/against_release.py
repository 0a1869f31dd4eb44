"""This checkout beside the released version: `python benchmarks/against_release.py [NAME ...]`.

Each version runs in a process of its own. They take turns, each keeps its best time, and their answers must
agree. To add a workload, write a function under `@workload` that uses only what the release has.
"""

import argparse
import contextlib
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import relcore as rc

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "5c620ab"
SIGMAS = 5
RAREST = 1e-10  # estimate aims at no rarer age
TWO_THREAD_TARGET = 1.6
LONG = 0.2  # seconds, from which that target holds

Run = Callable[[int], Any]  # takes a thread count, and gives a result with `pf` and perhaps `std_error`
Answer = dict[str, Any]


class Workload(NamedTuple):
    prepare: Callable[[], Run]
    target: float
    rtol: float | None
    cov: float | None = None  # a run that falls short has its time scaled by the square of that


WORKLOADS: dict[str, Workload] = {}


def workload(*, target: float = 0.9, rtol: float | None = None) -> Callable[[Callable[[], Run]], object]:
    """Register a function that sets a problem up, untimed, and returns the call to time.

    `target` is the wanted multiple of the release's speed on one thread. The two versions' pf must agree
    within `rtol`, where 0 asks for the same counts, or by default within their standard errors.
    """
    return lambda prepare: WORKLOADS.setdefault(prepare.__name__, Workload(prepare, target, rtol))


def peer_problem(name: str) -> rc.Problem:
    sys.path.insert(0, str(Path(__file__).with_name("peers")))
    from with_relcore import PROBLEMS

    return PROBLEMS[name]


def plain(problem: rc.Problem, samples: int) -> Run:
    return lambda threads: rc.monte_carlo(problem, range(1, 101), samples=samples, seed=1, threads=threads)


@workload(rtol=0)
def plain_fick() -> Run:
    return plain(peer_problem("fick"), 4_000_000)


@workload(rtol=0)
def plain_fib_chloride() -> Run:
    return plain(peer_problem("fib_chloride"), 1_000_000)


@workload(rtol=0)
def plain_mejlbro() -> Run:
    return plain(peer_problem("mejlbro"), 500_000)


@workload(rtol=0)
def plain_pitted_bar() -> Run:
    return plain(peer_problem("pitted_bar"), 300_000)


@workload(rtol=0)
def plain_beam() -> Run:
    return plain(peer_problem("beam"), 300_000)


@workload(rtol=0)
def plain_trigonometry() -> Run:
    def margin(t, strength, load, angle, phase):
        return strength * np.cos(angle) - load * (1 + 0.2 * np.sin(0.3 * t + phase)) * np.tan(0.5 + t / 400)

    spreads = {"strength": (3, 0.5), "load": (2, 0.3), "angle": (0.3, 0.1), "phase": (0, 2)}
    return plain(rc.Problem(margin, {k: rc.Normal(mean, sd=sd) for k, (mean, sd) in spreads.items()}), 50_000)


@workload(rtol=0)
def plain_interp() -> Run:
    losses = np.linspace(0, 10, 21)

    def margin(t, strength, load, rate):
        return strength * np.interp(rate * t, losses, np.exp(-losses / 8)) - load

    means = {"strength": 3, "load": 1, "rate": 0.05}
    return plain(rc.Problem(margin, {k: rc.Lognormal(mean, cov=0.2) for k, mean in means.items()}), 100_000)


def example(name: str) -> rc.Problem:
    """Each version reads its own copy."""
    from relcore.examples import example_path

    problem = rc.read_case(example_path(name)).problem
    return problem.annual() if "girder" in name else problem


def estimated(name: str, ages: Any, cov: float) -> Run:
    problem = example(name)
    return lambda threads: rc.estimate(problem, ages, target_cov=cov, seed=1, threads=threads)


for _name, (_ages, _targets) in {
    "carbonated-beam": (range(1, 76), {0.05: 5, 0.01: 10}),
    "pitted-beam": (range(1, 101), {0.05: 5, 0.01: 10}),
    "t-girder": (range(1, 101), {0.05: 5, 0.01: 10}),
    "inspected-girder": (range(41, 101), {0.05: 5, 0.01: 10}),
    "hanger-system": (range(1, 101), {0.05: 5, 0.01: 10}),
    "inspected-wall": (range(20, 101), {0.001: 20}),
    "marine-pier": (range(1, 101), {0.05: 1, 0.001: 2}),
    "fib-chloride": (range(10, 101), {0.05: 1, 0.001: 2}),
    "fib-carbonation": (range(1, 151), {0.05: 1, 0.001: 2}),
}.items():
    for _cov, _target in _targets.items():
        _prepare = functools.partial(estimated, _name, _ages, _cov)
        WORKLOADS[f"{_name}:{_cov:g}"] = Workload(_prepare, _target, None, _cov)


@workload(target=20)
def batch_of_girders() -> Run:
    """The release answers each with `estimate`."""
    problem, table = example("inspected-girder"), {"traffic": np.linspace(20, 26, 12)}
    return lambda threads: rc.batch(problem, table, range(41, 101), keep="cov", seed=1, threads=threads)


@workload(target=0.5)
def batch_of_piers() -> Run:
    problem, table = example("marine-pier"), {"cover": np.linspace(20, 60, 2000)}
    return lambda threads: rc.batch(problem, table, range(1, 101), keep="cov", seed=1, threads=threads)


def serve(root: Path) -> None:
    """Time each workload that is asked for on the standard input."""
    if Path(rc.__file__).resolve().parents[1] != root:
        sys.exit(f"{root} holds no built relcore; {rc.__file__} was imported instead.")
    warnings.simplefilter("ignore", rc.RelcoreWarning)
    runs: dict[str, Run] = {}
    for line in sys.stdin:
        name, threads = line.split()
        if name not in runs:
            runs[name] = WORKLOADS[name].prepare()
        wall, cpu = time.perf_counter(), time.process_time()
        result = runs[name](int(threads))
        answer: Answer = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
        answer["pf"] = np.ravel(result.pf).tolist()
        answer["std_error"] = np.ravel(np.asarray(getattr(result, "std_error", 0.0), dtype=float)).tolist()
        print(json.dumps(answer), flush=True)


@contextlib.contextmanager
def version_in(root: Path) -> Iterator[Callable[[str, int], Answer]]:
    command = [sys.executable, __file__, "--serve", str(root)]
    environment = os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(name: str, threads: int) -> Answer:
            print(name, threads, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline() or sys.exit(f"{name} failed in {root}."))

        yield ask


def built_release() -> Path:
    folder = ROOT / "build" / f"release-{RELEASE}-{sys.implementation.cache_tag}"
    if not (folder / "built").exists():
        print(f"Building {RELEASE} in {folder}, once. It takes a few minutes.", file=sys.stderr)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"This is not a clone that holds {RELEASE}. Give a built copy with --release.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(folder)
        command = [sys.executable, "setup.py", "build_ext", "--inplace"]
        environment = os.environ | {"RELCORE_BUILD_ONLY": ",".join(rc._kernels.available()[:1])}
        build = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if build.returncode:
            sys.exit(f"{build.stderr[-3000:]}\nThe build failed. It needs Cython and setuptools.")
        (folder / "built").touch()
    return folder


def agree(old: Answer, new: Answer, rtol: float | None) -> bool:
    if rtol is not None:
        return bool(np.allclose(new["pf"], old["pf"], rtol=rtol, atol=0))
    errors = np.hypot(*np.nan_to_num([old["std_error"], new["std_error"]]))
    is_judged = np.array(old["pf"]) >= RAREST
    return bool(np.all((np.abs(np.subtract(new["pf"], old["pf"])) <= SIGMAS * errors)[is_judged]))


def shortfall(answer: Answer, work: Workload) -> float:
    pf, error = np.array(answer["pf"]), np.array(answer["std_error"])
    return 1.0 if work.cov is None else max(np.max(error[pf >= RAREST] / pf[pf >= RAREST]) / work.cov, 1) ** 2


def judged(ratio: float, target: float) -> str:
    return f"{ratio:.2f} ({target:g}{', MISSED' if ratio < target else ''})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any part of: {', '.join(WORKLOADS)}")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="a copy of it that is built in place")
    parser.add_argument("--seconds", type=float, default=4, help="to spend on each workload, or one turn")
    parser.add_argument("--busy", action="store_true", help="on a busy machine: CPU time, and one thread")
    parser.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(options.serve)
        return 0
    names = [name for name in WORKLOADS if any(part in name for part in options.names or [""])]
    if not names:
        parser.error(f"no such workload; there are {', '.join(WORKLOADS)}")
    clock, all_agree = "cpu" if options.busy else "wall", True
    with version_in((options.release or built_release()).resolve()) as release, version_in(ROOT) as current:
        turns = [(release, 1), (current, 1), (current, 2)][: 2 if options.busy else 3]
        print("| Workload | Release, ms | This, ms | Times as fast | Two threads over one | Answers |")
        print("| --- " * 6 + "|")
        for name in names:
            end, best = time.perf_counter() + options.seconds, np.full(len(turns), np.inf)
            while np.isinf(best[0]) or time.perf_counter() < end:
                answers = [version(name, threads) for version, threads in turns]
                best = np.minimum(best, [each[clock] * shortfall(each, WORKLOADS[name]) for each in answers])
            same = all(agree(answers[0], answer, WORKLOADS[name].rtol) for answer in answers[1:])
            all_agree &= same
            cells = [name, f"{best[0] * 1e3:,.1f}", f"{best[1] * 1e3:,.1f}"]
            cells += [judged(best[0] / best[1], WORKLOADS[name].target)]
            cells += ["" if options.busy else judged(best[1] / best[2], TWO_THREAD_TARGET * (best[1] > LONG))]
            print("|", " | ".join([*cells, "agree" if same else "DISAGREE"]), "|", flush=True)
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
