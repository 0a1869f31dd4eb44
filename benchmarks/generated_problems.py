"""Generated problems through every entry point: how many are wrong in silence, and how many warn.

Run as: python benchmarks/generated_problems.py [--count N] [--first SEED] [--jobs N] [ENTRY_POINT ...]
"""

import argparse
import collections
import functools
import hashlib
import json
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import _root  # noqa: F401
import numpy as np

from relcore._base.files import write_atomically
from tests import problems
from tests.problems.entry_points import CRASHED, ENTRY_POINTS, REFUSED, RIGHT, WARNED, WRONG, outcome
from tests.problems.reference import Answer

VERDICTS = (RIGHT, WRONG, CRASHED, WARNED, REFUSED)
NEAR = "within 1.96 errors at every age, unwarned"


@functools.cache
def folder():
    """The references are kept for as long as the generator stays the same."""
    sources = [Path(problems.__file__).with_stem(name) for name in ("generator", "members", "reference")]
    digest = hashlib.sha256(b"".join(each.read_bytes() for each in sources)).hexdigest()[:12]
    path = Path(tempfile.gettempdir()) / f"relcore-references-{digest}"
    path.mkdir(exist_ok=True)
    return path


def trial(entry_points, seed):
    case, path, found = problems.generated(seed), folder() / f"{seed}.json", []
    for (means, times, effort), figures in json.loads(path.read_text()) if path.exists() else []:
        case.answers[tuple(map(tuple, means)), tuple(times), effort] = Answer(*np.array(figures))
    for name in entry_points:
        began = time.process_time()
        found.append((name, outcome(case, name), time.process_time() - began))
    write_atomically(path, json.dumps([(key, np.array(each).tolist()) for key, each in case.answers.items()]))
    return case.kind, found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("entry_points", nargs="*", help=f"by default all: {', '.join(ENTRY_POINTS)}")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--verbose", action="store_true", help="print each warning and refusal too")
    given = parser.parse_args()
    names, seeds = given.entry_points or list(ENTRY_POINTS), range(given.first, given.first + given.count)
    if unknown := set(names) - set(ENTRY_POINTS):
        parser.error(f"no entry point {', '.join(unknown)}")
    counts, seconds = collections.Counter(), collections.Counter()
    with ProcessPoolExecutor(given.jobs) as pool:
        trials = (pool.map if given.jobs > 1 else map)(functools.partial(trial, names), seeds)
        for seed, (kind, found) in zip(seeds, trials, strict=True):
            for name, (verdict, out, words), spent in found:
                counts[name, verdict] += 1
                counts[name, NEAR] += verdict in (RIGHT, WRONG) and out <= 1.96
                seconds[name] += spent
                if verdict in (WRONG, CRASHED) or (given.verbose and verdict != RIGHT):
                    print(f"{seed} ({', '.join(kind)}) {name}: {verdict}, {out:.1f} out. {words}", flush=True)
    columns = *VERDICTS, NEAR
    print(f"| Entry point | {' | '.join(columns)} | warned or refused | CPU s each |\n{'| --- ' * 9}|")
    for name in names:
        cells = " | ".join(str(counts[name, each]) for each in columns)
        share = (counts[name, WARNED] + counts[name, REFUSED]) / len(seeds)
        print(f"| {name} | {cells} | {share:.1%} | {seconds[name] / len(seeds):.2f} |")
    raise SystemExit(any(counts[name, each] for name in names for each in (WRONG, CRASHED)))


if __name__ == "__main__":
    main()
