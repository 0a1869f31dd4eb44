"""The command works out a long stock on processes of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="it finds processes in /proc")

CASE = """
expression = "R - 0.05 * t - S"
[variables]
R = { dist = "lognormal", mean = 5, cov = 0.1 }
S = { dist = "gumbel", mean = 2, sd = 0.5, every = 1 }
[stock]
members = "members.csv"
[analysis]
times = [15, 30]
target_beta = 1
seed = 3
threads = 2
"""


def workers_of(command):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has ended meanwhile
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == command.pid and b"spawn_main" in (folder / "cmdline").read_bytes():
                found.append(int(folder.name))
    return found


@pytest.fixture
def started(relcore):
    """The command, once both its workers run."""
    Path("case.toml").write_text(CASE)
    strengths = [-1 if row == 2 else 4 + row / 50 for row in range(85)]  # one is impossible
    Path("members.csv").write_text("name,R\n" + "".join(f"B{k},{r}\n" for k, r in enumerate(strengths)))
    line = [sys.executable, "-m", "relcore", "run", "case.toml", "--out", "processes.csv"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as command:
        while len(workers_of(command)) < 2:
            assert command.poll() is None, "It ended with no workers."
            time.sleep(0.01)
        yield command
        command.kill()


def test_processes_give_the_table_that_threads_give(relcore, started):
    relcore("run case.toml --out threads.csv")
    assert "line 4 (B2)" in started.communicate(timeout=120)[1]
    assert Path("processes.csv").read_bytes() == Path("threads.csv").read_bytes()


def test_no_worker_outlives_the_command(started):
    started.kill()
    started.communicate(timeout=60)  # the workers hold its pipes open
    assert not Path("processes.csv").exists()


def test_a_killed_worker_is_an_error_and_not_a_table_with_gaps(started):
    os.kill(workers_of(started)[0], signal.SIGKILL)
    assert "was killed, perhaps for lack of memory" in started.communicate(timeout=120)[1]
    assert (started.returncode, Path("processes.csv").exists()) == (1, False)
