"""A worker, or a journal, whose model has other settings than the caller's."""

import enum
import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import relcore as rc

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be traced")
R_S = {"r": rc.Normal(5, sd=1), "s": rc.Normal(2, sd=1)}


class Solver:
    factor = 1.0

    def __init__(self):
        self.layers, self.largest = [{"share": 1.0}], 0.0

    def capacity(self, r):
        self.largest = max(self.largest, r)  # its state, which is no setting
        return r * self.factor * self.layers[0]["share"] * float(os.environ.get("FRAME_FACTOR", 1))


SOLVER = Solver()
CHANGES = {
    "factor": lambda patch: patch.setattr(Solver, "factor", 0.8),
    "share": lambda patch: patch.setattr(SOLVER, "layers", [{"share": 0.8}]),
    "FRAME_FACTOR": lambda patch: patch.setenv("FRAME_FACTOR", "0.8"),
}


@rc.limit_state(trace=False)
def frame(r, s):
    return SOLVER.capacity(r) - s


def hidden(r, s):
    return math.fsum([r * getattr(sys, "frame_factor", 1), -s])


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as workers:
        workers.submit(abs, 1).result()
        yield workers


@pytest.mark.parametrize("name", CHANGES)
def test_a_worker_with_another_setting_is_refused(name, pool, monkeypatch):
    assert rc.form(rc.Problem(frame, R_S), executor=pool).beta == pytest.approx(3 / 2**0.5)
    CHANGES[name](monkeypatch)
    with pytest.raises(rc.ModelError, match=f"{name}.* is 0.8 here"):
        rc.form(rc.Problem(frame, R_S), executor=pool)


def test_a_search_repeats_a_workers_calls_of_an_undeclared_function(pool, monkeypatch):
    monkeypatch.setattr(sys, "frame_factor", 0.8, raising=False)
    with pytest.raises(rc.ModelError, match="gives 3 where this process's gives 2"):
        rc.form(rc.Problem(hidden, R_S), executor=pool)


@pytest.mark.parametrize("name", CHANGES)
def test_a_journal_is_refused_after_a_change_of_setting(name, tmp_path, monkeypatch):
    monkeypatch.setattr(SOLVER, "largest", 0.0)
    problem = rc.Problem(rc.limit_state(journal=tmp_path / "runs.jsonl")(frame.__wrapped__), R_S)
    assert rc.form(problem).beta == rc.form(problem).beta
    CHANGES[name](monkeypatch)
    with pytest.raises(rc.InputError, match=f"{name}.* and is 0.8"):
        rc.form(problem)


class Mesh(enum.Enum):
    FINE, COARSE = 1, 2


GRADE, MESH_FILE, MESH = "C30/37", Path("/models/fine/deck.inp"), Mesh.FINE
SCRATCH = os.path.join(os.sep, "scratch", f"run-{os.getpid()}")
WORDS = {"GRADE": "C50/60", "MESH_FILE": Path("/models/coarse/deck.inp"), "MESH": Mesh.COARSE}


def solved(r, settings, share=1.0):
    return r * share


@rc.limit_state(trace=False)
def deck(r, s):
    return solved(r, (GRADE, MESH_FILE, MESH, SCRATCH)) - s


@pytest.mark.parametrize("name", WORDS)
def test_a_word_or_a_path_is_a_setting_too(name, pool, tmp_path, monkeypatch):
    kept = rc.Problem(rc.limit_state(journal=tmp_path / "runs.jsonl")(deck.__wrapped__), R_S)
    assert not any("SCRATCH" in note for note in rc.form(rc.Problem(deck, R_S), executor=pool).notes)
    rc.form(kept)
    monkeypatch.setitem(globals(), name, WORDS[name])
    with pytest.warns(rc.RelcoreWarning, match=f"may be for another model.*{name} was"):
        rc.form(kept)
    with pytest.warns(rc.RelcoreWarning, match=f"worker's copy.*{name} is"):
        rc.form(rc.Problem(deck, R_S), executor=pool)


def test_a_default_is_a_setting_too(tmp_path, monkeypatch):
    problem = rc.Problem(rc.limit_state(journal=tmp_path / "runs.jsonl")(deck.__wrapped__), R_S)
    rc.form(problem)
    monkeypatch.setattr(solved, "__defaults__", (0.8,))
    with pytest.raises(rc.InputError, match=r"solved.share by default was 1.0, and is 0.8"):
        rc.form(problem)


def test_a_declared_function_of_a_script_can_be_sent_as_dask_sends_it():
    cloudpickle = pytest.importorskip("cloudpickle")
    declared = rc.limit_state(on_error="failure")(lambda r, s: r - s)
    assert cloudpickle.loads(cloudpickle.dumps(declared))(r=3.0, s=1.0) == 2
