"""How near `rc.active_learning` comes in a few hundred calls, on the hard problems with up to 8 variables.

A curve is judged at its worst age. Run as: python benchmarks/slow_models.py [--seeds N] [NAME ...]
"""

import argparse
import functools
import time
import warnings

import _root  # noqa: F401
import numpy as np

import relcore as rc
from tests.problems.entry_points import doubts_among
from tests.problems.hard import CASES


class Counted:
    """The problem with a limit state that takes floats alone, and counts its own calls."""

    def __init__(self, problem):
        self.calls = 0

        @rc.limit_state(trace=False)
        @functools.wraps(problem.limit_state)
        def slow(**values):
            self.calls += 1
            return problem.limit_state(**values)

        self.problem = rc.Problem(slow, problem.variables, correlation=problem.correlation)


def trial(name, cap, seed):
    """The worst error, whether the interval held the truth at that age, and whether nothing warned."""
    case, began = CASES[name](), time.process_time()
    model = Counted(case.problem)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rc.active_learning(model.problem, case.times, max_calls=cap, seed=seed)
    caught = doubts_among(caught, may_dip=False)
    assert model.calls == result.details["calls"] <= cap
    exact, pf, low, high = map(np.atleast_1d, (case.exact, result.pf, *result.interval()))
    k = np.abs(pf / exact - 1).argmax()
    error, held = pf[k] / exact[k] - 1, low[k] <= exact[k] <= high[k]
    print(
        f"| {name} | {seed} | {model.calls} | {exact[k]:.2e} | {error:+.1%} | {low[k]:.2e} to "
        f"{high[k]:.2e} | {'yes' if held else 'NO'} | {'yes' if caught else 'no'} | "
        f"{time.process_time() - began:.1f} |",
        flush=True,
    )
    return abs(error), held, not caught


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    seeds = range(1, given.seeds + 1)
    names = given.names or [name for name, case in CASES.items() if len(case().problem.variables) <= 8]
    print("| Problem | Seed | Calls | Exact pf | Error | 95% interval | Held | Warned | CPU s |")
    print("| --- " * 9 + "|")
    errors, held, quiet = np.array([trial(name, 300, seed) for name in names for seed in seeds]).T
    print(f"Within 20% in 300 calls: {(errors <= 0.2).sum()} of {len(errors)}.")
    print(f"The interval held on {held @ quiet:.0f} of the {quiet.sum():.0f} runs that gave no warning.")
    if "four branches" in names:
        errors = np.array([trial("four branches", 150, seed)[0] for seed in seeds])
        print(f"Four branches within 10% in 150 calls: {(errors <= 0.1).sum()} of {len(errors)}.")
    if not given.names:
        variables = {
            "fy": rc.Lognormal(40, cov=0.125),
            "z": rc.Lognormal(50, cov=0.05),
            "m": rc.Gumbel(1000, cov=0.2),
        }
        model = Counted(rc.Problem(lambda fy, z, m: fy * z - m, variables))
        rc.form(model.problem)
        print(f"FORM on three variables, at its defaults: {model.calls} calls.")


if __name__ == "__main__":
    main()
