"""The kernels take arrays however NumPy or a transport lays them out."""

import copy
import dataclasses
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from relcore._kernels import kernels
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import TIME, input_row, uniform_draw


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "read-only": lambda array: np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape),
    "unaligned": unaligned,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "backwards": lambda array: array[::-1].copy()[::-1],
    "Fortran": np.asfortranarray,
    "byte-swapped": lambda array: array.astype(array.dtype.newbyteorder()),
}


def arrays_of(holder, layout):
    return {name: layout(value) for name, value in vars(holder).items() if isinstance(value, np.ndarray)}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_a_job_in_any_layout(layout):
    value = np.interp(uniform_draw("x"), [0, 0.3, 1], [1, 5, 2]) * input_row(0) + input_row(1) - TIME
    job = Job(lowered(ProgramSpec(Mode.VALUES, [value, 2 * value])), {}, ages=np.arange(4.0))
    moved = copy.copy(job)
    vars(moved).update(arrays_of(job, layout))
    moved.program = dataclasses.replace(job.program, **arrays_of(job.program, layout))
    inputs = np.random.default_rng(0).normal(size=(2, 700))
    np.testing.assert_array_equal(
        moved.values(0, 700, inputs=layout(inputs)), job.values(0, 700, inputs=inputs)
    )


def test_a_job_and_its_tally_sent_as_unaligned_read_only_buffers():
    def sent(value):
        buffers = []
        message = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        return pickle.loads(message, buffers=[memoryview(b"." + bytes(each.raw()))[1:] for each in buffers])

    recipe = ProgramSpec(Mode.STEPPING, [5 * uniform_draw("x") - TIME], weight=uniform_draw("y"))
    job = Job(lowered(recipe), {}, ages=np.arange(4.0))
    joined, whole = sent(sent(job).tally(0, 512)), job.tally(0, 1000)
    joined.add(sent(sent(job).tally(512, 1000)))
    np.testing.assert_array_equal(joined.counts, whole.counts)
    np.testing.assert_array_equal(joined.sums, whole.sums)


def test_the_engine_does_not_write_to_a_read_only_array():
    with pytest.raises(TypeError, match="writes only"):
        kernels.carry(LAYOUTS["read-only"](np.zeros(kernels.SIZES["limbs"], np.int64)))


OVERLAPS = """
import numpy as np, relcore as rc
x, s = np.random.default_rng(0).uniform(0.1, 1, 200_000), np.s_
pairs = [(s[1:], s[:-1]), (s[:-1], s[1:]), (s[9000:], s[:-9000]), (s[::2], s[:100_000]), (s[::-1], s[:]),
         (s[-2::-1], s[:0:-1]), (s[:], s[:])]
area = rc.special.pit_residual_area
for call in rc.special.erf, lambda a, **out: area(2.0, a, **out), lambda a, **out: area(a, 0.05, **out):
    for source, target in pairs:
        expected = call(x[source])
        for _ in range(4):
            a = x.copy()
            call(a[source], out=a[target])
            assert np.array_equal(a[target], expected), (source, target)
"""


def test_ufuncs_whose_output_overlaps_an_input():
    subprocess.run([sys.executable, "-c", OVERLAPS], env=os.environ | {"OMP_NUM_THREADS": "4"}, check=True)
