"""Every kind of result comes back from its file, and so do the files of earlier releases."""

import json
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import relcore as rc
from relcore import data, decisions, sensitivity, spatial
from relcore._report import page
from relcore.cli import main

MAKERS = runpy.run_path(str(Path(__file__).with_name("kinds.py")))
KINDS, PIER, GIRDER, AGES, SAMPLED = (MAKERS[name] for name in ("KINDS", "PIER", "GIRDER", "AGES", "SAMPLED"))
SAMPLES = Path(__file__).parents[1] / "samples"
LACKING = {  # in the files of 5c620ab
    "CarbonationFit": "measured depths",
    "CheapestPlan": "plans that were not chosen",
    "DesignChart": "curves of β",
    "Extent": "its map",
    "ProfileFits": "measured profiles",
    "QuantityDistribution": "quantity's distribution",
    "Ranking": "values that",
    "Stock": "each member's curve",
}
TESTS = [31, 35, 29, 38, 33]
PRIOR = {"prior_mean": 30, "prior_sd": 4, "scatter": 4}
PLAN = {"target_beta": 1.5, "design_life": 100, **SAMPLED}


def quietly(make):
    with warnings.catch_warnings(action="ignore", category=rc.RelcoreWarning):
        return make()


def drawn(result):
    lines = [line for axes in result.plot().axes for line in axes.lines]
    return [np.array(line.get_ydata(), dtype=float).tolist() for line in lines]


def assert_close(found, wanted):
    if isinstance(wanted, dict):
        for key in wanted.keys() - {"stored"}:
            assert_close(found[key], wanted[key])
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_close(*pair)
    else:
        assert found == (pytest.approx(wanted, rel=1e-9, abs=0) if isinstance(wanted, float) else wanted)


@pytest.fixture
def report_of(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_picture", lambda figure: figure and {"data": "", "inches": 7})
    return lambda result: (result.report(tmp_path / "r.html"), (tmp_path / "r.html").read_text("utf-8"))[1]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_comes_back_whole(kind, tmp_path, report_of):
    result = quietly(KINDS[kind])
    result.save(tmp_path / "r.json")
    loaded = rc.load(tmp_path / "r.json")
    assert type(loaded).__name__ == kind
    assert loaded == result
    assert loaded.summary() == result.summary()
    assert loaded.to_dict() == result.to_dict() == json.loads((tmp_path / "r.json").read_text())
    np.testing.assert_equal(loaded._table_rows(), result._table_rows())
    np.testing.assert_equal(drawn(loaded), drawn(result))
    assert f"relcore {rc.__version__}" in report_of(loaded)


@pytest.mark.parametrize(
    ("release", "kind"),
    [
        (path.parent.name, path.name.partition(".")[0])
        for path in sorted(SAMPLES.glob("*/*.summary.txt"))
        if path.parent.name != "5c620ab" or path.name.partition(".")[0] not in LACKING
    ],
)
def test_files_of_each_release_load(release, kind, tmp_path, report_of):
    path = SAMPLES / release / f"{kind}.saved.json"
    loaded, summary = rc.load(path), path.with_name(f"{kind}.summary.txt").read_text("utf-8")
    assert type(loaded).__name__ == kind
    assert_close(loaded.to_dict(), json.loads(path.read_text()))
    assert summary.split()[:8] == loaded.summary().split()[:8]
    loaded.save(tmp_path / "again.json")
    version = "0.1.0" if release == "5c620ab" else release
    assert f"relcore {version}" in report_of(rc.load(tmp_path / "again.json"))  # it says which made it


@pytest.mark.parametrize("kind", LACKING)
def test_other_files_of_5c620ab_say_what_they_lack(kind):
    with pytest.raises(rc.InputError, match=f"0.1.0, and lacks .*{LACKING[kind]}"):
        rc.load(SAMPLES / "5c620ab" / f"{kind}.saved.json")


def wavy_field():
    x, y = np.meshgrid(np.arange(12), np.arange(8))
    readings = 50 + 9 * np.sin(x / 2) * np.cos(y / 2) + np.sin(7.0 * x * y + x)
    return spatial.fit_field(readings, spacing=0.5, family="lognormal")


@pytest.mark.parametrize(
    "make",
    [
        lambda: data.update_from_tests(TESTS),
        lambda: data.update_from_tests(TESTS, family="lognormal"),
        lambda: data.update_from_tests(TESTS, family="lognormal", **PRIOR),
        lambda: data.update_from_tests(TESTS, scatter_weight=6, **PRIOR),
        lambda: data.update_from_tests(TESTS, family="lognormal", scatter_weight=6, **PRIOR),
        wavy_field,
        lambda: decisions.sweep(PIER, "cover", [45, 90], keep="cov", times=AGES, **SAMPLED),
        lambda: decisions.repair_schedule(PIER, **PLAN),
        lambda: decisions.repair_schedule(GIRDER.annual(), age=20, **PLAN),
        lambda: decisions.repair_schedule(GIRDER.given(rc.inspections.survived(30)), **PLAN),
        lambda: decisions.repair_schedule(PIER, age=70, **PLAN),
        lambda: sensitivity.life_changes(PIER, range(30, 52, 2), target_beta=1.3, **SAMPLED),
    ],
)
def test_the_figures_alone_give_the_same_result(make, tmp_path):
    """They are all that 5c620ab saved."""
    result = quietly(make)
    (tmp_path / "r.json").write_text(json.dumps(result._figures()))
    loaded = rc.load(tmp_path / "r.json")
    assert_close(loaded._figures(), result._figures())
    assert loaded.summary() == result.summary()
    if isinstance(result, spatial.FieldFit):
        assert loaded.field.shared == pytest.approx(result.field.shared)
    if isinstance(result, decisions.Sweep):
        assert loaded.results[1].interval()[1] == pytest.approx(result.results[1].interval()[1])


def test_the_figures_of_an_overdue_yearly_plan_are_not_enough(tmp_path):
    result = quietly(lambda: decisions.repair_schedule(GIRDER.annual(), age=75, **PLAN))
    (tmp_path / "r.json").write_text(json.dumps(result._figures()))
    with pytest.raises(rc.InputError, match="lacks the β of the coming year"):
        rc.load(tmp_path / "r.json")


def test_a_commands_file_loads_with_its_title(tmp_path, report_of):
    assert main(["run", "--example", "quay-models", "--out", str(tmp_path / "r.json")]) == 0
    assert "chloride front by four models" in report_of(rc.load(tmp_path / "r.json"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"stored": {"format": 1', '"stored": {"format": 2', "Upgrade relcore"),
        ('"kind": "Sweep"', '"kind": "Path"', "not known here"),
        ('"array": "eA', '"array": "eB', "damaged"),
        ('"shape": [2]', '"shape": [1]', "damaged"),
        ('"shape": [2]', '"shape": [2000000000000]', "damaged"),
        ('"type": "<f8"', '"type": "O"', "damaged"),
        ('"results": [', '"results": [3, ', "damaged"),
    ],
)
def test_a_damaged_file_is_refused(old, new, message, tmp_path):
    text = json.dumps(KINDS["Sweep"]().to_dict())
    assert old in text
    (tmp_path / "r.json").write_text(text.replace(old, new))
    with pytest.raises(rc.InputError, match=message):
        rc.load(tmp_path / "r.json")
