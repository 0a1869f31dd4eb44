"""From a spreadsheet to a funded programme and its report, for a synthetic stock of any size.

    python benchmarks/programme.py [--members 1000] [--shards 0] [--keep FOLDER]

It runs the command on the case of the example bridge-programme: two limit states, each member's own findings,
and ten years. With --shards, it also runs that many shards and merges them; and it kills a run half way and
resumes it. Both must give the same programme. With --example, it writes the example's own members.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import relcore as rc
from relcore.examples import example_path
from relcore.models import chain

YEAR, EXAMPLE_MEMBERS = 2026, 16
CRACKING = chain(initiation="chloride.fick", cracking="corrosion.lnec", output="cracking_time")
LOSS = chain(initiation="chloride.fick", loss="corrosion.pitting", output="section_loss")


def member(number: int) -> dict[str, object]:
    """Its records come from one draw of the example's model, as a real bridge's would if that were right."""
    random = np.random.default_rng(number)

    def lognormal(mean: float, cov: float) -> float:
        return float(mean * random.lognormal(-np.log1p(cov**2) / 2, np.sqrt(np.log1p(cov**2))))

    built, span = int(random.integers(1961, 2006)), round(random.uniform(13, 19), 1)
    cover, surface = int(random.choice([40, 45, 50, 55, 60])), round(random.uniform(1.2, 3.2), 1)
    truth = {
        "cover": lognormal(cover, 8 / cover),
        "diffusion": lognormal(15, 0.5),
        "surface": lognormal(surface, 0.3),
        "critical": 0.6,
        "current": lognormal(2.5, 0.3),
        "diameter": 25,
    }
    inspected = int(random.integers(YEAR - 6, YEAR + 1))
    is_cracked = CRACKING(inspected - built, **truth, fct=3) <= inspected - built
    is_seen = random.random() < (0.95 if is_cracked else 0.02)
    loss = LOSS(inspected - built, **truth, pitting_factor=7) + random.normal()
    return {
        "Name": f"B{number:04}",
        "Built": built,
        "Span": span,
        "Steel area (mm2)": round(span**2 * random.uniform(23.5, 27), -1),
        "Cover (mm)": cover,
        "Surface": surface,
        "Deck area (m2)": round(span * random.uniform(8, 16)),
        "Vehicles": round(lognormal(6000, 0.8), -2),
        "Inspected": inspected,
        "Cover found (mm)": round(truth["cover"] + 4 * random.normal()) if random.random() < 0.7 else "",
        "Cracked": "yes" if is_seen else "no",
        "Bar rating": ("good" if loss < 2 else "fair" if loss < 10 else "poor")
        * (is_seen or number % 3 == 0),
    }


def write_members(path: Path, count: int) -> None:
    rows = [member(number) for number in range(1, count + 1)]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows([f"{x:g}" if isinstance(x, float) else x for x in row.values()] for row in rows)


def write_case(folder: Path, count: int) -> None:
    text = example_path("bridge-programme").read_text("utf-8")
    scaled = re.sub(
        r"(?m)^budget = (\d+)", lambda x: f"budget = {int(x[1]) * count // EXAMPLE_MEMBERS}", text
    )
    (folder / "case.toml").write_text(scaled, "utf-8")
    write_members(folder / "bridge-programme.csv", count)


def run(folder: Path, *arguments: str, seconds: float | None = None, threads: int = 0) -> tuple[float, float]:
    """The command's wall and CPU seconds. It is killed after `seconds`."""
    began, before = time.perf_counter(), sum(os.times()[2:4])
    try:
        command = [sys.executable, "-m", "relcore", *arguments]
        settings = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
        done = subprocess.run(
            command, cwd=folder, env=settings, capture_output=True, text=True, timeout=seconds, check=False
        )
        if done.returncode:
            sys.exit(done.stderr)
        (folder / "summary.txt").write_text(done.stdout + done.stderr, "utf-8")
    except subprocess.TimeoutExpired:
        pass
    return time.perf_counter() - began, sum(os.times()[2:4]) - before


def measure(folder: Path, count: int, shards: int) -> None:
    def answer(name: str) -> dict:
        data = json.loads((folder / name).read_text("utf-8"))
        return {key: data[key] for key in ("year", "total", "gap", "worst_first", "doing_nothing", "members")}

    write_case(folder, count)
    wall, cpu = run(folder, "run", "case.toml", "--out", "whole.json", "--report", "report.html")
    whole = answer("whole.json")
    print(f"{count:,} members, to the report: {wall:.1f} s, and {cpu:.1f} s of CPU")
    print(f"Expected cost {whole['total']:,.0f}, with a gap of {whole['gap']:.2%}")
    print(f"Worst first {whole['worst_first']:,.0f}; doing nothing {whole['doing_nothing']:,.0f}")
    for key in ("error", "warning", "conflict"):
        print(f"Rows with any {key}: {sum(bool(each[key]) for each in whole['members']):,}")
    if not shards:
        return
    parts = [f"part-{k}.json" for k in range(1, shards + 1)]
    began, threads = time.perf_counter(), max(rc.info()["threads"] // shards, 1)
    with ThreadPoolExecutor(shards) as pool:
        commands = [
            ("run", "case.toml", "--shard", f"{k}/{shards}", "--out", part) for k, part in enumerate(parts, 1)
        ]
        list(pool.map(lambda command: run(folder, *command, threads=threads), commands))
    together = time.perf_counter() - began
    merging = run(folder, "merge", *parts, "--out", "merged.json")[0]
    print(f"{shards} shards side by side: {together:.1f} s, and {merging:.1f} s to merge")
    (folder / "saved.json").unlink(missing_ok=True)
    resumable = "run", "case.toml", "--checkpoint", "saved.json", "--out", "resumed.json"
    run(folder, *resumable, seconds=wall / 2)
    was_saved = (folder / "saved.json").exists()
    print(f"Killed after {wall / 2:.1f} s, {'with' if was_saved else 'WITHOUT'} a checkpoint")
    print(f"Resumed in {run(folder, *resumable)[0]:.1f} s")
    if not whole == answer("merged.json") == answer("resumed.json"):
        sys.exit("The merged or the resumed programme differs from the whole one.")
    print("Both give the same programme")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--members", type=int, default=1000)
    parser.add_argument("--shards", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the files")
    parser.add_argument("--example", action="store_true")
    arguments = parser.parse_args()
    if arguments.example:
        write_members(example_path("bridge-programme").with_suffix(".csv"), EXAMPLE_MEMBERS)
        return
    with tempfile.TemporaryDirectory() as temporary:
        (folder := arguments.keep or Path(temporary)).mkdir(exist_ok=True)
        measure(folder, arguments.members, arguments.shards)


if __name__ == "__main__":
    main()
