"""The transport instruction (pyx/transport.pxi), for traced values and for numbers and arrays alike."""

import enum
import functools
from typing import NamedTuple

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Floats, Value
from relcore._program.job import Job
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.traced import Traced, input_row, node, symbol, table


class Question(enum.IntEnum):
    """As in pyx/transport.pxi, which says what each gives."""

    PASSAGE = 0
    SPREAD = 1
    CONTENT = 2
    DEEPEST = 3
    UPTAKE = 4
    INFLOW = 5


class Grids(NamedTuple):
    """The tables that all samples share, laid out as `solve_transport` reads them."""

    mesh: Floats
    ticks: Floats
    year: Floats


class Column(NamedTuple):
    """One sample's concrete and exposure. Temperatures are in kelvin and humidities are fractions."""

    diffusion: Value
    surface: Value
    growth_rate: Value = np.inf
    surface_exponent: Value = 0.0
    initial: Value = 0.0
    binding: Value = 0.0
    binding_exponent: Value = 1.0
    skin_ratio: Value = 1.0
    skin_depth: Value = 0.0
    skin_exponent: Value = 1.0
    temperature: Value = 293.15
    reference_temperature: Value = 293.15
    activation: Value = 0.0  # the activation energy over the gas constant
    humidity: Value = 1.0
    critical_humidity: Value = 0.75
    moisture: Value = 0.0  # the content grows by exp(moisture · the rise in saturation)
    # Ageing is final_ratio + (1 − final_ratio) · (reference_age / age)^ageing_exponent, and 1 once mature.
    exposure_age: Value = 1.0
    reference_age: Value = 1.0
    mature_age: Value = np.inf
    ageing_exponent: Value = 0.0
    final_ratio: Value = 0.0
    follows_climate: Value = 0.0  # 1 where the age is a maturity, which cold and drought hold back


# The tails: each input is held to the range in which the equations have a meaning and stay finite.
_RANGES = {
    "diffusion": (0.0, 1e12),
    "surface": (0.0, 1e6),
    "growth_rate": (0.0, 1e30),
    "surface_exponent": (0.0, 4.0),
    "initial": (0.0, 1e6),
    "binding": (0.0, 1e9),
    "binding_exponent": (0.05, 1.0),
    "skin_ratio": (1e-9, 1e6),
    "skin_depth": (0.0, 1e9),
    "skin_exponent": (0.0, 100.0),
    "temperature": (1.0, 1e6),
    "reference_temperature": (200.0, 1e6),
    "activation": (0.0, 1e6),
    "critical_humidity": (0.0, 0.9999),
    "moisture": (0.0, 1.0),
    "exposure_age": (1e-60, 1e9),
    "reference_age": (1e-60, 1e9),
    "ageing_exponent": (0.0, 3.0),
    "final_ratio": (0.0, 1.0),
}
_LEAST_BINDING = 1e-9  # below it, the isotherm's shape is of no account
_FIRST_INSTANT = 1e-12


def solve(
    question: Question, grids: Grids, column: Column, *, anchor: Value, until: Value, target: Value = 0.0
) -> Value:
    """Solve up to the age `until`, on a mesh that is finest at the depth `anchor`."""
    held = {name: np.clip(getattr(column, name), *limits) for name, limits in _RANGES.items()}
    exponent = held["binding_exponent"]
    held["binding_exponent"] = np.where(held["binding"] < _LEAST_BINDING, np.maximum(exponent, 1.0), exponent)
    operands = (
        np.clip(anchor, 1e-9, 1e9),
        np.maximum(until, _FIRST_INSTANT),
        target,
        *column._replace(**held),
    )
    if any(isinstance(value, Traced) for value in operands):
        return node("transport", int(question), *map(table, grids), *operands)
    try:
        rows = np.broadcast_arrays(*operands)
    except ValueError as error:
        raise InputError(f"The inputs must be numbers, or arrays whose shapes broadcast: {error}") from None
    inputs = np.array(rows, dtype=float).reshape(len(rows), -1)
    job = Job(_program(len(rows)), {"question": int(question), **grids._asdict()})
    return job.values(0, inputs.shape[1], inputs=inputs).reshape(rows[0].shape)


@functools.cache
def _program(rows: int) -> Program:
    shared = map(symbol, ("question", *Grids._fields))
    return lowered(ProgramSpec(Mode.VALUES, [node("transport", *shared, *map(input_row, range(rows)))]))
