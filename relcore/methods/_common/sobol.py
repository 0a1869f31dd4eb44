"""Scrambled Sobol points."""

import functools

import numpy as np

from relcore._base.types import Floats, Integers, Value
from relcore._kernels import kernels
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.traced import TIME, node, normal_from, symbol, uniform_draw

REPLICATES = 16
MOST_BITS = 32
QUICK_DIMENSIONS = 20
_BITS = kernels.SIZES["sobol_bits"]
# Joe and Kuo's (2008) first polynomials, each with its initial numbers. They save importing scipy.stats,
# which takes longer than most analyses.
_FIRST_DIMENSIONS = """3:1 7:1,3 11:1,3,1 13:1,1,1 19:1,1,3,3 25:1,3,5,13 37:1,1,5,5,17 41:1,1,5,5,5
    47:1,1,7,11,19 55:1,1,5,1,1 59:1,1,1,3,11 61:1,3,5,5,31 67:1,3,3,9,7,49 91:1,1,1,15,21,21
    97:1,3,1,13,27,49 103:1,1,1,15,7,5 109:1,3,1,15,13,25 115:1,1,5,5,19,61 131:1,3,7,11,23,15,103"""


def scrambled_table(dimensions: int, bits: int, seed: Seed, replicates: int = 1) -> Floats:
    """For 2^bits points, the rows that "draw_sobol" reads, with a random linear scramble (Matoušek 1998).

    Each dimension has a row for each replicate. More bits give the same first points.
    """
    rows, stream = dimensions * replicates, Job(_programs()[0], {}, seed=seed)
    noise = (stream.values(0, rows * (MOST_BITS + 1), 1) * 2.0**_BITS).astype(np.int64)
    noise = noise.reshape(rows, MOST_BITS + 1)
    directions = np.repeat(_directions(dimensions, bits), replicates, axis=0)
    table = np.zeros((rows, 1 + _BITS), dtype=np.int64)
    table[:, 0] = noise[:, -1]
    for digit in range(bits):
        place = _BITS - 1 - digit
        column = (1 << place) | (noise[:, digit, None] & ((1 << place) - 1))
        table[:, 1 : 1 + bits] ^= ((directions >> place) & 1) * column
    return table.astype(float)


def sobol_draw(dimension: Value) -> Value:
    """Each sample's uniform value in this row of the table that is given as ":sobol"."""
    return node("draw_sobol", dimension, symbol(":sobol"))


def sobol_normals(dimensions: int, replicates: int, start: int, stop: int, seed: Seed) -> Floats:
    """Standard normal values by dimension, replicate and point."""
    table = scrambled_table(dimensions, (stop - 1).bit_length(), seed, replicates)
    job = Job(_programs()[1], {":sobol": table}, ages=np.arange(float(len(table))))
    return job.values(start, stop, 1).reshape(dimensions, replicates, -1)


@functools.cache
def _programs() -> tuple[Program, Program]:
    """Plain uniforms; and normals from each row of a table, which the ages count through."""
    outputs = uniform_draw(":scramble"), normal_from(sobol_draw(TIME))
    uniforms, normals = (lowered(ProgramSpec(Mode.VALUES, [output])) for output in outputs)
    return uniforms, normals


@functools.cache
def _first_directions() -> Integers:
    rows = [[1] * MOST_BITS]
    for entry in _FIRST_DIMENSIONS.split():
        polynomial, *numbers = map(int, entry.replace(":", ",").split(","))
        degree = len(numbers)
        while len(numbers) < MOST_BITS:
            number = numbers[-degree]
            for back in range(1, degree + 1):
                number ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
            numbers.append(number)
        rows.append(numbers)
    return np.array(rows, dtype=np.int64) << (_BITS - 1 - np.arange(MOST_BITS))


@functools.lru_cache(maxsize=8)
def _directions(dimensions: int, bits: int) -> Integers:
    """In Gray-code order, direction number k is point 2^(k+1) - 1."""
    if dimensions <= len(_first_directions()):
        return _first_directions()[:dimensions, :bits]
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimensions, scramble=False, bits=MOST_BITS)
    numbers = np.empty((dimensions, bits), dtype=np.int64)
    for bit in range(bits):
        if skipped := 2 ** (bit + 1) - 1 - sequence.num_generated:
            sequence.fast_forward(skipped)
        numbers[:, bit] = sequence.random(1)[0] * 2.0**_BITS
    return numbers
