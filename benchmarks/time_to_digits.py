"""Time to a given cov, for the marine pier and for a stock of members, beside the tuned NumPy baseline.

NumPy is timed on the samples that the cov needs at the rarest age, or on a million and scaled up.
"""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

import _root  # noqa: F401
import numpy as np

import relcore as rc
from tests.problems.hard import PIER, pier

sys.path.append(str(Path(__file__).with_name("peers")))

import with_numpy

AGES = np.arange(1.0, 101)
STOCK_AGES = {"one age": np.array([50.0]), "ten ages": AGES[9::10], "a hundred ages": AGES}
CHECKED_ROWS = 100


def best(run, repeats):
    seconds = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        result = run()
        seconds = min(seconds, time.perf_counter() - started)
    return seconds, result


def samples_for(cov, pf):
    return (1 - pf) / (pf * cov**2)


def stock(rows):
    random = np.random.default_rng(1)
    spans = {"cover": (20, 60), "diffusion": (8, 40), "surface": (1, 4)}
    return {name: random.uniform(low, high, rows) for name, (low, high) in spans.items()}


def run_stock(table, ages, threads):
    return rc.batch(pier([1]).problem, table, ages, keep="cov", target_cov=0.01, seed=1, threads=threads)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="500 rows, timed once")
    rows, repeats = (500, 1) if parser.parse_args().quick else (5000, 3)
    per_sample = best(lambda: with_numpy.fick(10**6), repeats + 1)[0] / 10**6
    print(f"NumPy takes {per_sample * 1e9:.0f} ns a sample.\n")
    print("| Job | NumPy, s | relcore, s | Times as fast | Two threads over one | Largest error, in sd |")
    print("| --- " * 6 + "|")

    def report(job, baseline, run, exact, repeats):
        (one, result), (two, _) = (best(lambda threads=threads: run(threads), repeats) for threads in (1, 2))
        sigmas = np.max(np.abs(result.pf[: len(exact)] - exact) / result.std_error[: len(exact)])
        figures = f"{baseline(result):.3g} | {one:.3g} | {baseline(result) / one:,.0f} | {one / two:.2f}"
        print(f"| {job} | {figures} | {sigmas:.1f} |", flush=True)

    case = pier(AGES)
    report(
        "The pier to 0.1%",
        lambda _: per_sample * samples_for(0.001, case.exact[0]),
        lambda threads: rc.estimate(case.problem, AGES, target_cov=0.001, seed=1, threads=threads),
        case.exact,
        5 * repeats,
    )
    table = stock(rows)
    for label, ages in STOCK_AGES.items():
        members = ({name: (table[name][row], PIER[name][1]) for name in table} for row in range(CHECKED_ROWS))
        report(
            f"{rows:,} members to 1%, {label}",
            lambda result: per_sample * samples_for(0.01, result.pf[:, 0]).sum(),
            lambda threads, ages=ages: run_stock(table, ages, threads),
            np.array([pier(ages, **member).exact for member in members]),
            repeats,
        )

    seconds = [best(lambda size=size: run_stock(stock(size), AGES, 1), 1)[0] for size in (rows, 10 * rows)]
    tracemalloc.start()
    result = run_stock(stock(4 * rows), AGES, 1)
    peak = tracemalloc.get_traced_memory()[1]
    print(f"\nTen times the rows take {seconds[1] / seconds[0]:.1f} times as long.")
    print(f"{len(result):,} rows give {3 * result.pf.nbytes / 1e6:.0f} MB, a peak of {peak / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
