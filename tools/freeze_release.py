"""Record what the installed relcore promises: its public surface, and a sample of each file that it writes.

Run it once for each release, with that release installed: python tools/freeze_release.py
It writes tests/samples/VERSION/, which tests/released/ holds every later commit to.
"""

import contextlib
import dataclasses
import io
import json
import re
import runpy
import signal
import sys
import tempfile
from pathlib import Path

import relcore as rc
from relcore.cli import main
from relcore.cli._records import CHECKPOINT, PART, read_record

TESTS = Path(__file__).parents[1] / "tests"
LASTING = """expression = "R * (1 - 0.006 * t) - S"
[variables]
R = { dist = "lognormal", mean = 6, cov = 0.12 }
S = { dist = "normal", mean = 2.5, sd = 0.4 }
[analysis]
times = [5, 25, 50, 70]
seed = 1
"""
RENEWED = LASTING.replace('"normal", mean = 2.5, sd = 0.4', '"gumbel", mean = 2, cov = 0.15, every = 1')
# By name: the case, and whether it can be cut into shards.
CASES = {
    "monte_carlo": (LASTING + "samples = 40_000\n", True),
    "sobol": (LASTING + 'samples = 32_768\nsampler = "sobol"\n', True),
    "latin_hypercube": (LASTING + 'samples = 32_768\nsampler = "latin_hypercube"\n', True),
    "importance_sampling": (LASTING + 'method = "importance_sampling"\nsamples = 40_000\n', True),
    "lines": (LASTING + 'method = "line_sampling"\nsamples = 32_768\n', True),
    "conditional_monte_carlo": (RENEWED + 'method = "conditional_monte_carlo"\nsamples = 40_000\n', True),
    "estimate": (LASTING, False),
    "yearly": (RENEWED + "annual = true\nsamples = 40_000\n", True),
    "findings": (LASTING + 'samples = 40_000\n[[inspections]]\nkind = "survived"\nt = 25\n', True),
    "sweep_task": (
        LASTING + 'samples = 40_000\n[sweep]\nvariable = "R"\nvalues = [5, 6]\nkeep = "cov"\n',
        False,
    ),
}
MEMBERS = "name,R,age,found\nA,5,40,4.6\nB,6,30,\nC,4.6,45,4.9\nD,none,20,\n"
PROGRAMME = """[stock]
members = "programme.csv"
keep = "cov"
[[inspections]]
kind = "measured"
quantity = "R"
value = { column = "found" }
sd = 0.3
[programme]
budget = 5
years = 3
horizon = 9
discount_rate = 0.02
repair = 5
loss = 900
"""


def output_of(function):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        function()
    return text.getvalue()


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        return main(["run", *map(str, arguments)])


def write_results(folder):
    def margin(t, r, s):
        return r * (1 - 0.006 * t) - s

    variables, ages = {"r": rc.Lognormal(6, cov=0.12), "s": rc.Normal(2.5, sd=0.4)}, [25, 50, 70]
    problem = rc.Problem(margin, variables)
    for name in "fosm", "form", "sorm", "response_surface":
        getattr(rc, name)(problem, ages).save(folder / f"{name}.result.json")
    for name in "subset_simulation", "line_sampling", "active_learning":
        getattr(rc, name)(problem, ages, seed=1).save(folder / f"{name}.result.json")
    found = [rc.inspections.survived(25), rc.inspections.measured("r", 5.5, sd=0.5)]
    rc.inspections.update(problem, ages, inspections=found, seed=1).save(folder / "update.result.json")
    system = rc.systems.series(margin, other=rc.systems.renamed(margin, r="q"))
    system_problem = rc.Problem(system, variables | {"q": variables["r"]})
    rc.systems.simulate(system_problem, ages, seed=1).save(folder / "simulate.result.json")


def write_other_kinds(folder):
    """With the summary of each, which a loaded result must give again."""
    kinds = runpy.run_path(str(TESTS / "released" / "kinds.py"))
    for name, make in kinds["KINDS"].items():
        result = make()
        result.save(folder / f"{name}.saved.json")
        (folder / f"{name}.summary.txt").write_text(result.summary() + "\n", "utf-8")
    kinds["with_journal"](folder / "journal.jsonl")


def write_case_keys(folder, case_keys):
    cases = {}
    for path in sorted(Path(rc.__file__).with_name("examples").glob("*.toml")):
        text = re.sub(r"(?m)^#.*\n| +# .*", "", path.read_text("utf-8"))
        with tempfile.TemporaryDirectory() as scratch:
            cases[path.stem] = {"text": text, "keys": case_keys(text, scratch)}
    rows = [f"{json.dumps(name)}: {json.dumps(case)}" for name, case in cases.items()]
    (folder / "keys.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


def write_half_done(case, checkpoint):
    """Interrupt a run, as Ctrl-C would, once the engine has drawn half of the samples that it asks for."""

    def run_until(last, path):
        drawn = 0

        def watch(frame, event, _):
            nonlocal drawn
            if event == "call" and frame.f_code.co_qualname == "Job.tally":
                start, stop = frame.f_locals["start"], frame.f_locals["stop"]
                if 0 < last <= drawn:
                    signal.raise_signal(signal.SIGINT)
                drawn += stop - start

        sys.setprofile(watch)
        try:
            run(case, "--checkpoint", path)
        finally:
            sys.setprofile(None)
        return drawn

    # Short steps, so that even a quick run is cut part of the way through a request.
    for name, module in list(sys.modules.items()):
        if name.startswith("relcore.") and hasattr(module, "_STEP_SECONDS"):
            module._STEP_SECONDS = 1e-4
    with tempfile.TemporaryDirectory() as scratch:
        run_until(run_until(0, Path(scratch, "whole.json")) // 2, checkpoint)


def write_rows(folder):
    """A programme, whose checkpoint and parts hold whole rows."""
    member = LASTING.replace("times = [5, 25, 50, 70]", "target_beta = 2.5")
    with contextlib.chdir(folder):
        Path("programme.csv").write_text(MEMBERS)
        Path("programme.toml").write_text("format = 1\n" + member + PROGRAMME)
        run("programme.toml", "--checkpoint", "programme.rows.json", "--out", "programme.saved.json")
        for shard in 1, 2:
            run("programme.toml", "--shard", f"{shard}/2", "--out", f"programme.rows-{shard}.json")
    for path in folder.glob("programme.rows*.json"):  # so that they can be read wherever the checkout is
        record = read_record(str(path), PART if "-" in path.name else CHECKPOINT)
        path.write_text(json.dumps(dataclasses.replace(record, folder=".").to_dict()) + "\n")


if __name__ == "__main__":
    folder = TESTS / "samples" / rc.__version__
    folder.mkdir()
    surface = runpy.run_path(str(TESTS / "released" / "surface.py"))
    rows = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(surface["names"]().items())]
    (folder / "names.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(surface["flags"](output_of), indent=1) + "\n")
    write_case_keys(folder, surface["case_keys"])
    write_results(folder)
    write_other_kinds(folder)
    write_rows(folder)
    for name, (text, has_shards) in CASES.items():
        case = folder / f"{name}.toml"
        case.write_text("format = 1\n" + text)
        assert run(case, "--out", folder / f"{name}.{'saved' if 'task' in name else 'result'}.json") == 0
        for shard in (1, 2) if has_shards else ():
            assert run(case, "--shard", f"{shard}/2", "--out", folder / f"{name}.part-{shard}.json") == 0
        write_half_done(case, folder / f"{name}.checkpoint.json")
