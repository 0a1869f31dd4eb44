"""The default count of threads beside `threads=1`, on an idle machine and with all other cores busy."""

import os
import statistics
import subprocess
import sys
import time

import relcore as rc
from relcore.examples import example_path

PIER, GIRDER = (rc.read_case(example_path(name)).problem for name in ("marine-pier", "inspected-girder"))
JOBS = {
    "Plain samples of the pier": lambda **k: rc.monte_carlo(PIER, range(1, 101), samples=20_000_000, **k),
    "The pier to 0.1%": lambda **k: rc.estimate(PIER, range(1, 101), target_cov=0.001, **k),
    "The girder to 5%": lambda **k: rc.estimate(GIRDER.annual(), range(41, 101), **k),
    "The girder to 1%": lambda **k: rc.estimate(GIRDER.annual(), range(41, 101), target_cov=0.01, **k),
    "Subsets of the pier": lambda **k: rc.subset_simulation(PIER, [0.05], **k),
}


def ratio(job):
    seconds = {None: [], 1: []}
    for threads in [None, 1] * 8:
        began = time.perf_counter()
        job(seed=1, threads=threads)
        seconds[threads].append(time.perf_counter() - began)
    return statistics.mean(seconds[None][1:]) / statistics.mean(seconds[1][1:])


if __name__ == "__main__":
    idle = [ratio(job) for job in JOBS.values()]
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count() - 1)]
    try:
        print("| Job | Idle: default's time over one thread's | Busy |\n| --- | --- | --- |")
        for (name, job), alone in zip(JOBS.items(), idle, strict=True):
            print(f"| {name} | {alone:.2f} | {ratio(job):.2f} |", flush=True)
    finally:
        for other in others:
            other.kill()
