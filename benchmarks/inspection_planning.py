"""The time of the two examples of inspection planning, and whether their stated errors are honest.

python benchmarks/inspection_planning.py [SEEDS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import relcore as rc
from relcore.examples import example_path

FIGURES = {"inspection-value": "value", "inspection-plan": "total"}


def main(seeds: int) -> None:
    print(
        f"{'Example':18}{'Wall (s)':>10}{'CPU (s)':>10}{'Figure':>10}{'Stated error':>14}{'Over seeds':>12}"
    )
    for name, figure in FIGURES.items():
        text, rows = example_path(name).read_text("utf-8"), []
        for seed in range(1, seeds + 1):
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "case.toml")).write_text(
                    text.replace("seed = 1", f"seed = {seed}"), "utf-8"
                )
                wall, cpu = time.perf_counter(), time.process_time()
                result = rc.read_case(path).run()
                wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
            rows.append((wall, cpu, getattr(result, figure), result.std_error))
        wall, cpu, value, error = np.median(rows, axis=0)
        # Seeds may choose different plans, and the error of a plan is only that of its own price.
        spread = np.std([row[2] for row in rows], ddof=1) if seeds > 1 else np.nan
        print(f"{name:18}{wall:10.2f}{cpu:10.2f}{value:10.2f}{error:14.3f}{spread:12.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
