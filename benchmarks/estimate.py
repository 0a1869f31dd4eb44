"""rc.estimate at its defaults on hard problems: within 15% of the truth, in under 5 s, down to pf = 1e-7?

With --cov: within four stated errors at that target, or with a note that it fell short?
"""

import argparse
import time
import warnings

import _root  # noqa: F401
import numpy as np

import relcore as rc
from tests.problems.hard import CASES

RAREST = 0.9e-7  # rarer ages of a curve are not judged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, on every fifth problem")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="the problems whose names contain this")
    parser.add_argument("--cov", type=float, help="a target_cov other than the default")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rc.RelcoreWarning)
    names = [name for name in CASES if options.only in name][:: 5 if options.quick else 1]
    print(
        f"{'Worst over the seeds':34}{'pf':>9}{'error':>8}{'cov':>7}{'sigmas':>8}{'s':>6}{'CPU s':>7}  method"
    )
    missed = []
    for name in names:
        case, rows = CASES[name](), []
        exact = np.atleast_1d(case.exact)
        judged = exact >= min(RAREST, exact[-1])
        for seed in range(1 if options.quick else options.seeds):
            began, cpu = time.perf_counter(), time.process_time()
            result = rc.estimate(case.problem, case.times, seed=seed, target_cov=options.cov or 0.05)
            seconds = [time.perf_counter() - began, time.process_time() - cpu]
            error, std_error = np.abs(result.pf - exact)[judged], np.atleast_1d(result.std_error)[judged]
            with np.errstate(divide="ignore"):
                ratios = error / exact[judged], std_error / exact[judged], error / std_error
            rows.append([*map(np.max, ratios), *seconds, any("target cov" in note for note in result.notes)])
        error, cov, sigmas, wall, cpu, is_short = np.max(rows, axis=0)
        is_missed = sigmas > 4 and not is_short if options.cov else error > 0.15 or wall > 5
        missed += [name] * bool(is_missed)
        figures = f"{exact[judged][0]:9.1e}{error:8.2%}{cov:7.2%}{sigmas:8.1f}{wall:6.2f}{cpu:7.2f}"
        print(f"{name:34}{figures}  {result.method}{', short' * bool(is_short)}", flush=True)
    print(f"\nMissed: {'; '.join(missed) or 'none'}")


if __name__ == "__main__":
    main()
