"""Programs written for a release keep working, and its files open whole."""

import hashlib
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import relcore as rc
from relcore.cli import main
from relcore.cli._records import PiecesEntry

SURFACE = runpy.run_path(str(Path(__file__).with_name("surface.py")))
KINDS = runpy.run_path(str(Path(__file__).with_name("kinds.py")))
SAMPLES = Path(__file__).parents[1] / "samples"


def each(pattern):
    paths = sorted(SAMPLES.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def beside(path, ending):
    return path.with_name(f"{path.name.partition('.')[0]}.{ending}")


def breaks(then, now):
    """What a call that suited the old parameters could stumble on."""
    positions = [[name for name, by_position, _ in each if by_position] for each in (then, now)]
    optional, old = {name: has_default for name, _, has_default in now}, {name for name, *_ in then}
    return [
        *(["order"] if positions[1][: len(positions[0])] != positions[0] else []),
        *(name for name, _, had_default in then if name not in optional or had_default > optional[name]),
        *(name for name in optional if name not in old and not optional[name] and name[0] != "*"),
    ]


@each("names.json")
def test_names_and_parameters_are_only_added_to(path):
    then, now = json.loads(path.read_text()), SURFACE["names"]()
    assert sorted(then.keys() - now.keys()) == []
    assert {name: found for name in then if (found := breaks(then[name], now[name]))} == {}


def test_a_break_would_be_seen():
    old = [["a", True, False], ["b", True, True]]
    assert breaks(old, [*old, ["c", False, True]]) == []
    assert breaks(old, old[::-1]) == ["order"]
    assert breaks(old, [old[0], ["b", True, False], ["c", False, False]]) == ["b", "c"]


@each("flags.json")
def test_flags_are_only_added_to(path, capsys):
    now = SURFACE["flags"](lambda function: (function(), capsys.readouterr().out)[1])
    for command, flags in json.loads(path.read_text()).items():
        assert set(flags) <= set(now[command])


@each("keys.json")
def test_case_file_keys_are_only_added_to(path, tmp_path):
    for name, case in json.loads(path.read_text()).items():
        now = SURFACE["case_keys"](case["text"], tmp_path)
        for table, keys in case["keys"].items():
            assert set(keys.split()) <= set(now[table].split()), (name, table)


@each("*.result.json")
def test_results_open_whole(path, tmp_path):
    stored, result = json.loads(path.read_text()), rc.load(path)
    again = result.to_dict()
    for inner, then in zip(*(each["details"].get("extremes", ()) for each in (again, stored)), strict=True):
        assert "checks" in then or inner.pop("checks") == []
    for key in stored.keys() - {"format", "title", "target_beta", "service_life"}:
        assert again[key] == stored[key], key
    assert result.method in result.summary(target_beta=3)
    result.save(tmp_path / "again.json")
    assert rc.load(tmp_path / "again.json") == result


@each("*.part-1.json")
def test_parts_merge_to_the_same_pf(path, tmp_path):
    out = tmp_path / "merged.json"
    assert main(["merge", str(path), str(beside(path, "part-2.json")), "--out", str(out)]) == 0
    merged, whole = rc.load(out), rc.load(beside(path, "result.json"))
    assert merged.pf == pytest.approx(whole.pf, rel=1e-14, abs=0)
    assert merged.std_error == pytest.approx(whole.std_error, rel=0.5, abs=0)


def resumed(path, record, folder):
    checkpoint, out = folder / "checkpoint.json", folder / "resumed.json"
    checkpoint.write_text(json.dumps(record))
    assert main(["run", str(beside(path, "toml")), "--checkpoint", str(checkpoint), "--out", str(out)]) == 0
    return json.loads(out.read_text())


def with_more_failures(record):
    """The same checkpoint, had its samples failed more often. Only a run that uses them can show it."""
    for entry in record["entries"]:
        moved = 0 if entry["sums"] else entry["counts"][-1] // 100
        entry["counts"][0] += moved
        entry["counts"][-1] -= moved
        for row in entry["sums"] or ():  # a sum and a sum of squares, in turn
            for k, (digits, _, exponent) in enumerate(text.partition("p") for text in row):
                row[k] = f"{digits}p{int(exponent) + 1 + k % 2}"
    for job in record.get("pieces", ()):
        answers = PiecesEntry(**job).saved()
        for answer in answers.values():
            answer.update({key: 2 * answer[key] for key in answer.keys() & {"sums", "pf"}})
        job["answers"] = PiecesEntry.of(job["job"], job["count"], answers).answers
    del record["checksum"]
    content = json.dumps(record, sort_keys=True, separators=(",", ":"))
    return record | {"checksum": hashlib.sha256(content.encode()).hexdigest()}


@each("*.checkpoint.json")
def test_checkpoints_resume_with_their_samples(path, tmp_path, capsys):
    answer = resumed(path, json.loads(path.read_text()), tmp_path)
    assert "dropped" not in capsys.readouterr().err
    whole = json.loads(beside(path, "saved.json" if "task" in path.name else "result.json").read_text())
    if path.name.startswith(("monte_carlo", "yearly", "findings", "sweep")):
        assert answer["pf"] == whole["pf"]
    gap = np.abs(np.subtract(answer["pf"], whole["pf"]))
    assert np.all(gap <= 4 * np.hypot(answer["std_error"], whole["std_error"]))
    assert resumed(path, with_more_failures(json.loads(path.read_text())), tmp_path)["pf"] != answer["pf"]


@each("*.rows.json")
def test_a_programme_resumes_with_its_rows(path, tmp_path):
    record, whole = json.loads(path.read_text()), rc.load(beside(path, "saved.json"))
    assert resumed(path, record, tmp_path)["total"] == pytest.approx(whole.total, rel=1e-12)
    assert resumed(path, with_more_failures(record), tmp_path)["total"] > 1.5 * whole.total


@each("*.rows-1.json")
def test_parts_merge_to_the_same_programme(path, tmp_path, monkeypatch):
    monkeypatch.chdir(path.parent)
    main(["merge", str(path), str(beside(path, "rows-2.json")), "--out", str(tmp_path / "merged.json")])
    merged, whole = rc.load(tmp_path / "merged.json"), rc.load(beside(path, "saved.json"))
    np.testing.assert_equal(merged.year, whole.year)
    assert merged.total == pytest.approx(whole.total, rel=1e-12)


@each("journal.jsonl")
def test_journals_resume_with_no_new_run(path, tmp_path):
    margins = [json.loads(line).get("margin") for line in path.read_text().splitlines()]
    result = KINDS["with_journal"](shutil.copy(path, tmp_path))
    assert KINDS["RUNS"] == []
    assert result.pf == sum(margin <= 0 for margin in margins if margin is not None) / 12
