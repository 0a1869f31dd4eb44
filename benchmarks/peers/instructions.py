"""Where each workload's time goes, by instruction: `python benchmarks/peers/instructions.py`.

A second thread looks now and then at the instruction that the engine is running.
"""

import copy
import threading
import time
from collections import Counter

import numpy as np
import workloads as w
from report import table
from with_relcore import PROBLEMS

from relcore._kernels import kernels
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import TIME, uniform_draw
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job

_SECONDS = 3.0
_LEAST_SHARE = 0.04
_GROUPS = {"draw_range": "draw", "ndtri_inside": "normal quantile"}


def nanoseconds(jobs: list[Job], rounds: int) -> np.ndarray:
    """Each job's best time for a sample. In turns, so that a slow spell of the machine falls on all alike."""
    best = np.full(len(jobs), np.inf)
    for _ in range(rounds):
        for k, job in enumerate(jobs):
            samples = int(1e7 / job.cost())
            began = time.perf_counter()
            job.tally(0, samples, 1)
            best[k] = min(best[k], (time.perf_counter() - began) / samples * 1e9)
    return best


def shares(job: Job) -> Counter[str]:
    job.watch = watch = np.array([-1], dtype=np.int32)
    runner = threading.Thread(target=job.tally, args=(0, int(_SECONDS * 1e9 / nanoseconds([job], 5)[0]), 1))
    seen = []
    runner.start()
    while runner.is_alive():
        time.sleep(1e-4)
        seen.append(int(watch[0]))
    job.watch = None
    found: Counter[str] = Counter()
    for op, count in Counter(seen).items():
        name = "counting" if op < 0 else kernels.Op(op).name.lower()
        found[_GROUPS.get(name, name)] += count / len(seen)
    return found


def main() -> None:
    formulations = {name: problem._formulation() for name, problem in PROBLEMS.items() if name != "user_fick"}
    jobs = [plain_job(each, Schedule.of(each, w.AGES), 1) for each in formulations.values()]
    unscreened = list(map(copy.copy, jobs))
    for job in unscreened:
        job.most_suspects = 0.0
    drawing = Job(lowered(ProgramSpec(Mode.STEPPING, [uniform_draw("x", TIME)])), {}, ages=w.AGES)
    drawing.most_suspects = 0.0
    *times, all_draws = nanoseconds([*jobs, *unscreened, drawing], 400)
    each_draw = all_draws / len(w.AGES) * shares(drawing)["draw"]
    rows = []
    for k, (name, formulation) in enumerate(formulations.items()):
        draws = len(formulation.names) + (len(w.AGES) - 1) * len(formulation.renewed)
        large = [(op, share) for op, share in shares(jobs[k]).most_common() if share >= _LEAST_SHARE]
        large.append(("the rest", 1 - sum(share for _, share in large)))
        split = ", ".join(f"{op} {share:.0%}" for op, share in large)
        figures = (times[k], times[len(jobs) + k], draws * each_draw)
        rows.append([w.TITLES[name], *(f"{ns:,.0f}" for ns in figures), split])
    print(table(["Workload", "ns a sample", "Without screening", "Its random bits alone", "Split"], rows))


if __name__ == "__main__":
    main()
