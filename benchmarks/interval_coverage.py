"""How often each sampling method's 95% interval holds the exact answer. The target is 92% of 200 seeds."""

import argparse
import functools
import time
import warnings
from collections.abc import Callable

import _root  # noqa: F401
import numpy as np

import relcore as rc
from tests.problems.hard import CASES, Case
from tests.problems.kinds import UPDATED

COMMON = ("R - S", "parabola", "saddle", "four branches")
RARE = (
    "four branches",
    "plane, 10 variables",
    "rare saddle",
    "outside a sphere, 20 variables",
    "stairs",
    "correlated lognormals",
    "curve that recovers",
)
COMMON_UPDATED = ("measurement and proof load", "yearly")
METHODS: dict[str, tuple[Callable[..., rc.Result], tuple[str, ...]]] = {
    "monte_carlo": (functools.partial(rc.monte_carlo, samples=2**16), (*COMMON, *COMMON_UPDATED)),
    "latin_hypercube": (functools.partial(rc.monte_carlo, samples=2**16, sampler="latin_hypercube"), COMMON),
    "sobol": (functools.partial(rc.monte_carlo, samples=2**16, sampler="sobol"), (*COMMON, *COMMON_UPDATED)),
    "subset_simulation": (functools.partial(rc.subset_simulation, samples=5000), (*RARE, *UPDATED)),
    "importance_sampling": (
        functools.partial(rc.importance_sampling, samples=10_000),
        (*RARE, "pass or fail", "false slope", *UPDATED),
    ),
    "conditional_monte_carlo": (
        functools.partial(rc.conditional_monte_carlo, samples=10_000),
        ("yearly load", "yearly", "yearly, all findings, 1e-8"),
    ),
    "importance_sampling, sobol": (
        functools.partial(rc.importance_sampling, samples=2**14, sampler="sobol"),
        ("plane, 10 variables", "rare saddle", "correlated lognormals", "measurement and proof load"),
    ),
    "conditional_monte_carlo, sobol": (
        functools.partial(rc.conditional_monte_carlo, samples=2**14, sampler="sobol"),
        ("yearly load", "yearly"),
    ),
    "line_sampling": (
        functools.partial(rc.line_sampling, target_cov=0.002),
        ("parabola", "saddle", "two crossings", "a common failure and a small one", "marine pier"),
    ),
    "estimate, 0.001": (functools.partial(rc.estimate, target_cov=0.001), ("parabola", "marine pier")),
    "estimate": (
        functools.partial(rc.estimate, target_cov=0.1),
        ("four branches", "rare four branches", "false slope", "curve with an early defect", *UPDATED),
    ),
}


def coverage(method: Callable[..., rc.Result], case: Case, seeds: int) -> tuple[float, float]:
    """The share of intervals that hold the truth, at the age where it is lowest, and the typical cov."""
    held, covs = [], []
    for seed in range(seeds):
        result = method(case.problem, case.times, seed=seed, threads=1)
        low, high = result.interval()
        held.append(np.atleast_1d((low <= case.exact) & (case.exact <= high)))
        covs.append(np.max(result.std_error / case.exact))
    return float(np.mean(held, axis=0).min()), float(np.median(covs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 seeds")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--problem", default="", help="the problems whose names contain this")
    parser.add_argument("--only", default="", help="the methods whose names contain this")
    parser.add_argument("--updated", action="store_true", help="only updated and yearly probabilities")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rc.RelcoreWarning)
    print(f"{'Method':32}{'Problem':36}{'covered':>8}{'cov':>7}{'CPU s':>7}")
    lowest = 1.0
    for label, (method, names) in METHODS.items():
        for name in names if options.only in label else ():
            if (options.updated and name not in UPDATED) or options.problem not in name:
                continue
            began = time.process_time()
            share, cov = coverage(method, (CASES | UPDATED)[name](), 20 if options.quick else options.seeds)
            print(f"{label:32}{name:36}{share:8.1%}{cov:7.1%}{time.process_time() - began:7.1f}", flush=True)
            lowest = min(lowest, share)
    print(f"\nLowest coverage: {lowest:.1%}")


if __name__ == "__main__":
    main()
