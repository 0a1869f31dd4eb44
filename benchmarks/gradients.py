"""The CPU time of all the gradients of a problem, beside that of one `estimate` to the same cov."""

import statistics
import sys
import time
import warnings

import relcore as rc
from relcore.examples import example_path

AGES = {
    "marine-pier": range(1, 101),
    "fib-chloride": range(1, 101),
    "carbonated-beam": range(10, 101),
    "t-girder": range(10, 101),
    "inspected-girder": range(41, 101),
}


def seconds(function, problem, ages, cov):
    """The median of three seeds, after a run that compiles."""
    function(problem, ages, target_cov=0.2, seed=0, threads=1)
    spans = []
    for seed in (1, 2, 3):
        began = time.process_time()
        found = function(problem, ages, target_cov=cov, seed=seed, threads=1)
        spans.append(time.process_time() - began)
    return statistics.median(spans), found


def main(cov):
    warnings.simplefilter("ignore", rc.RelcoreWarning)
    print(
        f"{'At a cov of ' + format(cov, '.0%'):20}{'Gradients':>10}{'Seconds':>9}{'estimate':>10}{'Ratio':>7}"
    )
    for name, ages in AGES.items():
        problem = rc.read_case(example_path(name)).problem
        own, found = seconds(rc.sensitivity.gradients, problem, ages, cov)
        plain, _ = seconds(rc.estimate, problem, ages, cov)
        count = len(found.by_mean) + len(found.by_sd)
        print(f"{name:20}{count:10}{own:9.2f}{plain:10.2f}{own / plain:7.1f}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.01)
