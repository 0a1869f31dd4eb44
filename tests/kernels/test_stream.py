"""The random stream, and exact sums."""

import hashlib
import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore._kernels import kernels
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.traced import uniform_draw


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # Random123's known answers for Philox4x32-10
        ([0, 0, 0, 0], [0, 0], (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_known_answers(counter, key, expected):
    assert kernels.philox(key[0] | key[1] << 32, counter[0] | counter[1] << 32, *counter[2:]) == expected


@pytest.mark.parametrize("start", [0, 1001, 2**33 - 70, 2**51])
def test_addressing_is_as_documented(start):
    key = int.from_bytes(hashlib.blake2b(b"42/load", digest_size=8).digest(), "little")
    expected = []
    for sample in range(start, start + 300):
        words = kernels.philox(key, sample // 16 * 8 + sample % 8, 3, 0)
        high, low = words[:2] if sample % 16 < 8 else words[2:]
        expected.append((((high << 32 | low) >> 12) + 0.5) / 2**52)
    job = Job(lowered(ProgramSpec(Mode.VALUES, [uniform_draw("load", 3)])), {}, seed=42)
    assert job.values(start, start + 300).ravel().tolist() == expected


def test_variables_periods_and_seeds_are_independent_normals():
    problem = rc.Problem(lambda a, b: a - b, {"a": rc.Normal(0, sd=1), "b": rc.Renewed(rc.Normal(0, sd=1))})
    size = 100_000
    first, later, other = (problem.sample(size, seed=seed, t=t) for seed, t in [(1, 1), (1, 2), (2, 1)])
    np.testing.assert_array_equal(first["a"], later["a"])
    columns = [first["a"], first["b"], later["b"], other["a"], np.roll(first["a"], 1), np.roll(first["a"], 8)]
    assert np.abs(np.corrcoef(columns) - np.eye(6)).max() < 4 / math.sqrt(size)
    assert min(stats.kstest(column, "norm").pvalue for column in columns[:4]) > 1e-3


def test_weights_add_exactly_however_the_run_is_split():
    weight = np.exp(600 * uniform_draw("weight") - 400)
    job = Job(lowered(ProgramSpec(Mode.STEPPING, [uniform_draw("g") - 0.5], weight)), {}, seed=1)
    weights, margins = Job(
        lowered(ProgramSpec(Mode.VALUES, [weight, uniform_draw("g") - 0.5])), {}, seed=1
    ).values(0, 5000)
    whole, parts = job.tally(0, 5000, 1), job.tally(1237, 5000, 7)
    parts.add(job.tally(0, 1237, 2))
    np.testing.assert_array_equal(whole.sums, parts.sums)
    failed = weights[margins <= 0]
    assert [total[0] for total in whole.weights()] == pytest.approx(
        [math.fsum(failed), math.fsum(failed**2)], rel=3e-16
    )
