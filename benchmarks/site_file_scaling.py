"""The time and memory that ten times the rows take, for each kind of site file. The target is about 10."""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import erfc

import relcore as rc
from relcore import data
from relcore.examples import example_path

RANDOM = np.random.default_rng(1)


def weather(rows: int, *, irregular: bool = False) -> str:
    minutes = np.cumsum(
        RANDOM.choice([20, 60, 180], rows, p=[0.03, 0.94, 0.03]) if irregular else np.full(rows, 60)
    )
    times = np.datetime64("1990-01-01T00:00") + minutes.astype("timedelta64[m]")
    lines = (f"{t},{RANDOM.normal(15, 6):.1f},{RANDOM.uniform(30, 99):.0f}\n" for t in times)
    return "date,temperature (°C),humidity (%)\n" + "".join(lines)


def knmi(rows: int) -> str:
    days = np.datetime64("1990-01-01") + np.arange(rows) // 24
    stamps = (f"{day}".replace("-", "") for day in days)
    lines = (f"  260,{day},{i % 24 + 1:5},{RANDOM.integers(250):5},   80\n" for i, day in enumerate(stamps))
    return "# STN,YYYYMMDD,   HH,    T,    U\n" + "".join(lines)


def profiles(rows: int) -> str:
    depths = np.arange(rows) % 40 + 0.5
    contents = 3 * erfc(depths / 30) * RANDOM.normal(1, 0.03, rows)
    lines = (f"P{i // 40},20,{x},{c:.3f}\n" for i, (x, c) in enumerate(zip(depths, contents, strict=True)))
    return "point,age (years),depth (mm),chloride (% binder)\n" + "".join(lines)


def depths(rows: int) -> str:
    lines = (f"C{i},20,{x:.1f}\n" for i, x in enumerate(RANDOM.gamma(16, 1, rows)))
    return "point,age (years),carbonation depth (mm)\n" + "".join(lines)


def spaced(rows: int) -> str:
    return "".join(f"{i} {x:.1f}\n" for i, x in enumerate(RANDOM.gamma(16, 2, rows)))


def members(rows: int) -> str:
    """One row in twenty is bad, and names repeat."""
    covers = ("tbc" if i % 20 == 7 else f"{x:.1f}" for i, x in enumerate(RANDOM.uniform(3, 8, rows)))
    lines = (f"B{i // 2},Route {i % 9},{1950 + i % 70},{cover}\n" for i, cover in enumerate(covers))
    return "Nome,Via,Baujahr,Cobrimento (cm)\n" + "".join(lines)


def rank(path: Path) -> object:
    case = (
        example_path("pier-stock")
        .read_text("utf-8")
        .replace('"pier-stock.csv"', f'"{path.name}"\nyear = 2026')
    )
    path.with_suffix(".toml").write_text(case, "utf-8")
    return rc.read_case(path.with_suffix(".toml")).run()


FILES: dict[str, tuple[Callable[[int], str], Callable[[Path], object]]] = {
    "hourly weather": (weather, data.fit_climate),
    "weather, spacing changes": (lambda rows: weather(rows, irregular=True), data.fit_climate),
    "KNMI": (knmi, data.fit_climate),
    "chloride profiles": (profiles, data.fit_profiles),
    "carbonation depths": (depths, data.fit_carbonation),
    "a column, no header": (spaced, lambda path: data.update_from_tests(path, column=2)),
    "a stock, read and ranked": (members, rank),
}


def cost(fit: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Seconds of processor time, and the peak memory in MB."""
    start = time.process_time()
    fit(path)
    seconds = time.process_time() - start
    tracemalloc.start()
    fit(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5000, help="of the smaller file")
    rows = parser.parse_args().rows
    warnings.simplefilter("ignore", rc.RelcoreWarning)
    print(f"{f'{10 * rows:,} rows, against {rows:,}':30}{'s':>7}{'ratio':>7}{'MB':>7}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        for title, (write, fit) in FILES.items():
            small.write_text(write(rows), encoding="utf-8")
            large.write_text(write(10 * rows), encoding="utf-8")
            fit(small)  # so that imports are not timed
            (seconds, memory), (longer, more) = cost(fit, small), cost(fit, large)
            print(
                f"{title:30}{longer:7.2f}{longer / seconds:7.1f}{more:7.1f}{more / memory:7.1f}", flush=True
            )


if __name__ == "__main__":
    main()
