from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from relcore._base.types import Floats, Integers

OPENMP: int
SIZES: dict[str, int]
# Its members are listed in pyx/operations.pxi, and looked up by name.
Op: type[IntEnum]

class Mode(IntEnum):
    VALUES = ...
    CLOSED_FORM = ...
    BISECTION = ...
    STEPPING = ...
    SUMS = ...

def run(
    program: Any,
    numbers: Floats,
    keys: np.ndarray,
    tables: Floats | None,
    call: Callable[[int, list[Any], int], Floats | None] | None,
    ages: Floats,
    start: int,
    stop: int,
    threads: int,
    inputs: Floats | None,
    values: Floats | None,
    offset: int,
    counts: Integers | None,
    sums: Integers | None,
    most_suspects: float,
    watch: np.ndarray | None,
) -> tuple[int, int, bool]: ...
def run_decks(
    program: Any,
    numbers: Floats,
    tables: Floats | None,
    call: Callable[[int, list[Any], int], Floats | None] | None,
    ages: Floats,
    smoothings: list[Any],
    cells: int,
    keys: Floats,
    deck_numbers: Floats,
    deck_registers: np.ndarray,
    threads: int,
    counts: Integers,
    values: Floats | None,
) -> bool: ...
def margins_by_row(
    program: Any,
    numbers: Floats,
    tables: Floats | None,
    call: Callable[[int, list[Any], int], Floats | None] | None,
    threads: int,
    ages: Floats,
    inputs: Floats,
    margins: Floats,
) -> bool: ...
def line_scores(
    program: Any,
    numbers: Floats,
    tables: Floats | None,
    call: Callable[[int, list[Any], int], Floats | None] | None,
    threads: int,
    ages: Floats,
    at: Integers,
    designs: Floats,
    order: Integers | None,
    offsets: Floats,
    weights: Floats,
    tolerance: float,
    spacing: float,
    steps: bool,
    scores: Floats,
    doubtful: Floats,
) -> bool: ...
def descend_by_row(
    program: Any,
    numbers: Floats,
    tables: Floats | None,
    call: Callable[[int, list[Any], int], Floats | None] | None,
    threads: int,
    frame: Floats | None,
    half_width: float,
    ages: Floats,
    surfaces: Integers,
    pins: Floats | None,
    points: Floats,
    planes: Floats,
) -> bool: ...
def walk_chains(
    program: Any,
    numbers: Floats,
    tables: Floats | None,
    call: Callable[[int, list[Any], int], Floats | None] | None,
    threads: int,
    frame: Floats | None,
    scale: float,
    power: float,
    ages: Floats,
    limits: Floats,
    strides: Floats,
    noise: Floats,
    states: Floats,
) -> bool: ...
def mixture_moments(
    table: Floats, points: Floats, weights: Floats | None, ratios: Floats, moments: Floats | None
) -> None: ...
def matern(points: Floats, runs: Floats, smoothness: float, weights: Floats | None, out: Floats) -> None: ...
def carry(sums: Integers) -> None: ...
def philox(key: int, index: int, period: int, purpose: int) -> tuple[int, int, int, int]: ...
def configure_threads(quota: int, process: int) -> None: ...
def thread_count(asked: int) -> int: ...
def prepare_for_fork() -> None: ...
def processor_supports() -> list[str]: ...
def make_ufunc(name: bytes, op: int, arity: int, doc: bytes) -> np.ufunc: ...
def scalar_entry() -> int: ...
