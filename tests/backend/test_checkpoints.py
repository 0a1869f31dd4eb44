"""`relcore run --checkpoint`."""

import itertools
import json
import random
import subprocess
import sys
import time
from pathlib import Path

import pytest

from relcore._program.job import Job
from relcore.cli import _long_runs, _tally_log
from relcore.methods._sampling import denominator

SAMPLES = Path(__file__).parents[1] / "samples"


def saved_samples(path="saved.json"):
    entries = json.loads(Path(path).read_text())["entries"] if Path(path).exists() else []
    return sum(sum(entry["counts"]) for entry in entries)


@pytest.fixture
def interrupted(relcore, monkeypatch):
    """Runs the command in small steps, and presses Ctrl-C in the given one."""

    def run(line, step):
        steps, report = itertools.count(1), _tally_log._report

        def report_or_stop(*arguments):
            if next(steps) == step:
                raise KeyboardInterrupt
            return report(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(_tally_log, "_STEP_SECONDS", 1e-9)
            patch.setattr(_tally_log, "_report", report_or_stop)
            assert "interrupted" in relcore(line, 130)

    return run


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "monte_carlo", "samples": None, "target_cov": 0.05},
        {"samples": None},
        {"system": True},
        {"method": "importance_sampling", "seen": True},
        {"sampler": "sobol", "samples": 16_384},
        {"method": "importance_sampling", "strength": 8},
        {"method": "conditional_monte_carlo", "renewed": True},
        {"method": "conditional_monte_carlo", "renewed": True, "sampler": "sobol"},
    ],
)
def test_an_interrupted_run_resumes_to_the_same_bytes(relcore, write_case, interrupted, options):
    write_case(**options)
    relcore("run case.toml --out plain.json")
    reached = 0
    for step in (4, 9):
        interrupted("run case.toml --checkpoint saved.json --out resumed.json", step)
        assert saved_samples() > reached
        reached = saved_samples()
    assert not Path("resumed.json").exists()
    assert f"holds {reached:,} samples" in relcore("run case.toml --checkpoint saved.json --out resumed.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


def test_a_run_killed_again_and_again_ends_the_same(relcore, write_case):
    write_case(samples=4_000_000, renewed=True, times=[5], threads=1, target_beta=None)
    relcore("run case.toml --out plain.json")
    line, generator = "run case.toml --checkpoint saved.json --out resumed.json", random.Random(3)
    # Saving without pause makes it likely that a kill lands inside a write.
    code = (
        "import sys; from relcore.cli import _tally_log, main; _tally_log._STEP_SECONDS = 1e-3\n"
        "_tally_log.Recorder._next_save = property(lambda _: 0, lambda *_: None); main(sys.argv[1:])"
    )
    for _ in range(3):
        before = saved_samples()
        with subprocess.Popen(
            [sys.executable, "-c", code, *line.split()], stderr=subprocess.DEVNULL
        ) as process:
            while process.poll() is None and saved_samples() == before:
                time.sleep(0.002)
            time.sleep(generator.uniform(0, 0.01))
            process.kill()
        assert before < saved_samples() < 4_000_000
    relcore(line)
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


def test_a_finished_checkpoint_draws_nothing(relcore, write_case, monkeypatch):
    write_case()
    first = relcore("run case.toml --checkpoint saved.json")
    monkeypatch.setattr(Job, "tally", lambda *arguments: pytest.fail("drawn again"))
    assert relcore("run case.toml --checkpoint saved.json").startswith(first)


def test_a_case_without_a_seed_keeps_the_one_that_it_drew(relcore, write_case, interrupted):
    write_case(seed=None)
    interrupted("run case.toml --checkpoint saved.json", 5)
    seed = json.loads(Path("saved.json").read_text())["seed"]
    assert "warning" not in relcore("run case.toml --checkpoint saved.json --out resumed.json")
    write_case(seed=seed)
    relcore("run case.toml --out plain.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


def test_a_sweep_resumes_among_its_points(relcore, write_case, interrupted):
    write_case(samples=1000, seed=None, target_beta=None)
    with open("case.toml", "a") as case:
        case.write('[sweep]\nvariable = "R"\nkeep = "cov"\nvalues = [4, 5, 6]\n')
    interrupted("run case.toml --checkpoint saved.json", 12)
    assert 1000 < saved_samples() < 2000
    relcore("run case.toml --checkpoint saved.json --out resumed.json")
    seeded = f"[analysis]\nseed = {json.loads(Path('saved.json').read_text())['seed']}".encode()
    Path("case.toml").write_bytes(Path("case.toml").read_bytes().replace(b"[analysis]", seeded))
    relcore("run case.toml --out plain.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


def test_a_shard_resumes(relcore, write_case, interrupted):
    write_case()
    relcore("run case.toml --shard 2/3 --out plain.json")
    interrupted("run case.toml --shard 2/3 --checkpoint saved.json --out resumed.json", 5)
    relcore("run case.toml --shard 2/3 --checkpoint saved.json --out resumed.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()
    assert "another shard (2/3, not 1/3)" in relcore(
        "run case.toml --shard 1/3 --checkpoint saved.json --out p.json", 2
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"strength": 6}, "another case (variables.R.mean differs)"),
        ({"seed": 8}, "another seed (7, not 8)"),
        ({"seed": None}, "another seed"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(relcore, write_case, change, cause):
    write_case()
    relcore("run case.toml --checkpoint saved.json")
    saved = Path("saved.json").read_bytes()
    write_case(**change)
    assert f"saved.json is from {cause}" in relcore("run case.toml --checkpoint saved.json", 2)
    assert Path("saved.json").read_bytes() == saved


def test_a_damaged_checkpoint_is_refused_and_kept(relcore, write_case):
    write_case()
    relcore("run case.toml --checkpoint saved.json --out result.json")
    whole = Path("saved.json").read_bytes()
    for content, expected in {
        b"": "damaged",
        whole[:-20]: "damaged",
        whole[:100] + bytes(50) + whole[150:]: "damaged",
        whole.replace(b'"counts": [', b'"counts": [1'): "damaged",
        random.Random(4).randbytes(500): "damaged",
        b"[" * 100_000: "damaged",
        b"[1]": "not a relcore checkpoint",
        b'{"format": 1, "kind": ["checkpoint"]}': "not a relcore checkpoint",
        whole.replace(b'"format": 1', b'"format": 9', 1): "Upgrade relcore",
        Path("result.json").read_bytes(): "a result, not a checkpoint",
    }.items():
        Path("saved.json").write_bytes(content)
        assert expected in relcore("run case.toml --checkpoint saved.json", 2)
        assert Path("saved.json").read_bytes() == content


def test_samples_of_another_job_are_never_counted(relcore, write_case, monkeypatch):
    write_case(strength=6)
    relcore("run case.toml --checkpoint saved.json")
    write_case()
    monkeypatch.setattr(_long_runs, "difference", lambda *records: None)
    assert "drawn again" in relcore("run case.toml --checkpoint saved.json --out resumed.json")
    relcore("run case.toml --out plain.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


def test_weights_of_another_scale_are_never_added(relcore, write_case, interrupted, monkeypatch):
    write_case(method="importance_sampling", seen=True)
    interrupted("run case.toml --checkpoint saved.json", 30)
    tempered = denominator.tempered  # another processor's search ends elsewhere
    monkeypatch.setattr(
        denominator, "tempered", lambda *a: (lambda points, scale: (points, scale + 1))(*tempered(*a))
    )
    assert "drawn again" in relcore("run case.toml --checkpoint saved.json --out resumed.json")
    relcore("run case.toml --out plain.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


def test_a_folder_that_is_away_for_a_moment_stops_nothing(relcore, write_case, monkeypatch):
    write_case(samples=2000)
    Path("scratch").mkdir()
    steps, tally = itertools.count(1), Job.tally

    def move_the_folder(job, *arguments):
        if move := {3: ("scratch", "away"), 9: ("away", "scratch")}.get(next(steps)):
            Path(move[0]).rename(move[1])
        return tally(job, *arguments)

    monkeypatch.setattr(_tally_log, "_STEP_SECONDS", 1e-9)
    monkeypatch.setattr(
        _tally_log.Recorder, "_next_save", property(lambda _: 0, lambda *_: None), raising=False
    )
    monkeypatch.setattr(Job, "tally", move_the_folder)
    assert relcore("run case.toml --checkpoint scratch/saved.json").count("The run goes on") == 1
    assert saved_samples("scratch/saved.json") == 2000


def test_refusals_leave_no_checkpoint(relcore, write_case):
    write_case()
    assert "of its own" in relcore("run case.toml --checkpoint saved.json --out ./saved.json", 2)
    assert "it is an input" in relcore("run case.toml --checkpoint case.toml", 2)
    assert "no folder" in relcore("run case.toml --checkpoint nowhere/saved.json", 2)
    write_case(samples=0)
    assert "samples must be" in relcore("run case.toml --checkpoint saved.json", 2)
    write_case(samples=None, seed=None, method="form")
    assert "nothing to save" in relcore("run case.toml --checkpoint saved.json", 2)
    assert "nothing to save" in relcore("run --example quay-models --checkpoint saved.json", 2)
    assert not Path("saved.json").exists()


def test_format_1_still_resumes(relcore, monkeypatch):
    sample = (SAMPLES / "checkpoint-format-1.json").read_text()
    Path("saved.json").write_text(sample)
    Path("case.toml").write_bytes((SAMPLES / "split-case.toml").read_bytes())
    monkeypatch.setattr(_long_runs, "VERSIONS", _long_runs.VERSIONS | {"relcore": "a later release"})
    assert 0 < saved_samples() < 10_000
    said = relcore("run case.toml --checkpoint saved.json --out resumed.json")
    assert "its samples are kept" in said
    assert "drawn again" not in said
    relcore("run case.toml --out plain.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()


@pytest.mark.parametrize(
    "task",
    [
        '[required_value]\nvariable = "R"\nkeep = "cov"\ndesign_life = 30\n',
        '[design_chart]\nvariable = "R"\nkeep = "cov"\nvalues = [4.5, 5]\n',
        "[repair_schedule]\ndesign_life = 30\n",
    ],
)
def test_each_decision_hands_the_checkpoint_to_its_method(relcore, write_case, task):
    write_case(samples=2000, times=list(range(1, 31)))
    with open("case.toml", "a") as case:
        case.write(task)
    relcore("run case.toml --out plain.json")
    relcore("run case.toml --checkpoint saved.json")
    assert "resuming" in relcore("run case.toml --checkpoint saved.json --out resumed.json")
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()
