"""A stock in shards, and with a checkpoint."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from relcore.methods import _batch

CASE = """
expression = "R - 0.05 * t - S"
[variables]
R = {{ dist = "lognormal", mean = 5, cov = 0.1 }}
S = {{ dist = "gumbel", mean = 2, sd = 0.5 }}
[stock]
{stock}
[analysis]
times = [1, 15, 30]
target_beta = 2
{analysis}
"""


def write_stock(stock='members = "members.csv"', analysis="seed = 3", rows=7):
    Path("case.toml").write_text(CASE.format(stock=stock, analysis=analysis))
    strengths = [-1 if row == 2 else 4 + row / 10 for row in range(rows)]  # one is impossible
    Path("members.csv").write_text("name,R\n" + "".join(f"B{k},{r}\n" for k, r in enumerate(strengths)))


@pytest.fixture
def begun(monkeypatch):
    """The rows that are worked out."""
    rows, member = [], _batch._Rows._member
    monkeypatch.setattr(_batch._Rows, "_member", lambda self, row: rows.append(row) or member(self, row))
    return rows


@pytest.mark.parametrize(
    ("shards", "stock", "analysis", "flag"),
    [
        (3, 'members = "members.csv"', "seed = 3", ""),
        (9, 'members = "members.csv"\nsamples = 2000\nseed = 4', "", ""),  # some shards are empty
        (2, 'method = "form"', "", "--members members.csv"),
    ],
)
def test_shards_do_each_row_once_and_merge_to_the_same_table(relcore, begun, shards, stock, analysis, flag):
    write_stock(stock, analysis)
    whole = json.loads(relcore(f"run case.toml {flag} --json --out whole.csv").partition("\nrelcore:")[0])
    begun.clear()
    for shard in range(1, shards + 1):
        relcore(f"run case.toml {flag} --shard {shard}/{shards} --out p{shard}.json")
    relcore("merge p?.json --out merged.csv")
    relcore("merge p?.json --out merged.json")
    assert sorted(begun) == list(range(7))
    assert Path("merged.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert json.loads(Path("merged.json").read_text())["members"] == whole["members"]


def test_shards_need_a_seed_and_the_same_members(relcore):
    write_stock(analysis="")
    assert "needs a seed" in relcore("run case.toml --shard 1/2 --out p1.json", 2)
    write_stock()
    relcore("run case.toml --shard 1/2 --out p1.json")
    write_stock(rows=6)
    relcore("run case.toml --shard 2/2 --out p2.json")
    assert "the file members.csv differs" in relcore("merge p1.json p2.json", 2)


def test_a_killed_stock_repeats_no_finished_row(relcore, begun):
    write_stock('members = "members.csv"\nsamples = 100_000', "", rows=12)
    line = "run case.toml --checkpoint saved.json --out resumed.csv"
    # It hangs in a row, and is killed there.
    code = (
        "import sys, time, pathlib; from relcore.cli import main; from relcore.methods._batch import _Rows\n"
        "keep = _Rows._keep\n"
        "def slowly(self, row, *rest):\n"
        "    if row == 6: pathlib.Path('hangs').touch(); time.sleep(100)\n"
        "    keep(self, row, *rest)\n"
        "_Rows._keep = slowly; main(sys.argv[1:])"
    )
    with subprocess.Popen([sys.executable, "-c", code, *line.split()]) as process:
        while process.poll() is None and not Path("hangs").exists():
            time.sleep(0.01)
        process.kill()
    with open("saved.json", "a") as file:  # as if the kill had cut a line short
        file.write('\n{"place": 0, "job": "')
    assert "holds 6 rows" in relcore(line)
    assert begun == list(range(6, 12))
    seed = json.loads(Path("saved.json").read_text())["seed"]
    write_stock(f'members = "members.csv"\nsamples = 100_000\nseed = {seed}', "", rows=12)
    relcore("run case.toml --out whole.csv")
    assert Path("resumed.csv").read_bytes() == Path("whole.csv").read_bytes()
