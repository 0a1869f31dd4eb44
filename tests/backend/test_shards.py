"""`relcore run --shard` and `relcore merge`."""

import json
import math
import os
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore._cases.tasks import analysis
from relcore._program import running
from relcore._program.job import Job
from relcore._program.running import cut
from relcore._program.tally import Tally
from relcore.cli import _long_runs, _records
from relcore.methods._sampling import life_sampler, search
from relcore.methods._sampling.space import Space

SAMPLES = Path(__file__).parents[1] / "samples"
MANUAL = Path(__file__).parents[2] / "docs" / "clusters.md"


def split(relcore, shards, case="case.toml", prefix="p"):
    for shard in range(1, shards + 1):
        relcore(f"run {case} --shard {shard}/{shards} --out {prefix}{shard}.json")


def forbid_sampling(monkeypatch):
    monkeypatch.setattr(Space, "__init__", lambda *arguments: pytest.fail("searched again"))
    monkeypatch.setattr(Job, "tally", lambda *arguments: pytest.fail("drawn again"))


@pytest.mark.parametrize(
    ("shards", "options"),
    [
        (1, {}),
        (3, {}),
        (5, {"samples": 200, "target_beta": None}),  # most shards are empty
        (2, {"samples": None, "method": "monte_carlo"}),
        (3, {"renewed": True}),
        (3, {"system": True}),
        (2, {"seen": True}),
        (2, {"renewed": True, "annual": True, "target_beta": None}),
        (2, {"method": "importance_sampling", "system": True}),
        (2, {"method": "conditional_monte_carlo", "renewed": True, "annual": True, "target_beta": None}),
        (3, {"sampler": "sobol", "samples": 16_384}),
        (3, {"sampler": "lhs"}),
        (3, {"method": "importance_sampling", "strength": 8}),
        (3, {"method": "importance_sampling", "strength": 8, "renewed": True}),
        (3, {"method": "importance_sampling", "strength": 8, "sampler": "sobol"}),
        (3, {"method": "importance_sampling", "seen": True}),
        (2, {"method": "conditional_monte_carlo", "renewed": True, "seen": True, "sampler": "sobol"}),
        (3, {"method": "line_sampling", "strength": 8, "samples": 32_768, "times": list(range(1, 41))}),
        (2, {"method": "line_sampling", "system": True, "annual": True, "target_beta": None}),
        (2, {"method": "line_sampling", "samples": 1000}),  # the first lines are all
        (2, {"pulses": True}),
        (2, {"method": "conditional_monte_carlo", "pulses": True}),
        (2, {"method": "conditional_monte_carlo", "renewed": True}),
    ],
)
def test_merging_gives_the_plain_runs_bytes(relcore, write_case, shards, options, monkeypatch):
    write_case(**options)
    printed = relcore("run case.toml --out plain.json")
    relcore("run case.toml --out plain.csv")
    split(relcore, shards)
    Path("case.toml").unlink()
    forbid_sampling(monkeypatch)
    backwards = " ".join(f"p{shard}.json" for shard in range(shards, 0, -1))
    assert relcore(f"merge {backwards} --out all.json") == printed
    relcore("merge p?.json --out all.csv")
    assert Path("all.json").read_bytes() == Path("plain.json").read_bytes()
    assert Path("all.csv").read_bytes() == Path("plain.csv").read_bytes()


def test_sobol_replicates_of_each_band_merge(relcore, write_case, monkeypatch):
    monkeypatch.setattr(life_sampler, "suits_lives", lambda *arguments: False)
    write_case(method="importance_sampling", strength=6, seen=True, sampler="sobol")
    whole = relcore("run case.toml --json")
    split(relcore, 2)
    assert json.loads(Path("p1.json").read_text())["layout"]["details"]["replicates"] == 16
    forbid_sampling(monkeypatch)
    assert relcore("merge p?.json --json") == whole


def exact_pf(age, strength, *, seen):
    """Of `write_case`'s tie, by quadrature."""
    r, scale = np.linspace(0.3, 2.5, 4001) * strength, 0.5 * math.sqrt(6) / math.pi
    density = stats.lognorm.pdf(r, math.sqrt(math.log(1.01)), scale=strength / math.sqrt(1.01))
    density *= stats.norm.pdf(5.2, r, 0.3) if seen else 1
    return np.average(stats.gumbel_r.sf(r - 0.05 * age, 2 - np.euler_gamma * scale, scale), weights=density)


@pytest.mark.parametrize("seen", [False, True])
def test_shards_whose_searches_went_apart_are_averaged(relcore, write_case, monkeypatch, seen):
    strength, start = 5 if seen else 8, Space.__init__
    write_case(method="importance_sampling", strength=strength, seen=seen, times=[1, 15, 30, 40])
    whole = json.loads(relcore("run case.toml --json"))
    for shard, ratio in enumerate([20, 20, 2.5, 20], start=1):

        def elsewhere(space, *arguments, shard=shard):
            start(space, *arguments)
            space._position = 10**7 * (shard // 2)

        monkeypatch.setattr(Space, "__init__", elsewhere)
        monkeypatch.setattr(search, "_BAND_RATIO", ratio)
        relcore(f"run case.toml --shard {shard}/4 --out p{shard}.json")
    assert len({len(json.loads(Path(f"p{shard}.json").read_text())["entries"]) for shard in (1, 3)}) == 2
    forbid_sampling(monkeypatch)
    printed = relcore("merge p?.json --json")
    assert relcore("merge p3.json p4.json p2.json p1.json --json") == printed
    merged = json.loads(printed)
    assert "4 proposal densities" in " ".join(merged["notes"])
    for age, pf, error, own in zip(
        merged["times"], merged["pf"], merged["std_error"], whole["std_error"], strict=True
    ):
        assert abs(pf - exact_pf(age, strength, seen=seen)) < 4 * error < 12 * own


def test_parts_from_unlike_processors_merge(relcore, write_case, program):
    write_case(method="importance_sampling", strength=8)
    other = {"RELCORE_ISA": "baseline", "OPENBLAS_CORETYPE": "Nehalem"}
    program(
        sys.executable, "-m", "relcore", "run", "case.toml", "--shard", "1/2", "--out", "p1.json", **other
    )
    relcore("run case.toml --shard 2/2 --out p2.json")
    relcore("merge p1.json p2.json --out all.json")
    merged = rc.load("all.json")
    assert np.all(
        abs(merged.pf - [exact_pf(age, 8, seen=False) for age in merged.times]) < 4 * merged.std_error
    )


@pytest.mark.parametrize("method", ["importance_sampling", "conditional_monte_carlo"])
def test_parts_without_a_layout_merge_from_their_sums(relcore, monkeypatch, method):
    monkeypatch.chdir(SAMPLES / "66177be")
    forbid_sampling(monkeypatch)
    merged, whole = (
        json.loads(relcore(f"merge {method}.part-?.json --json")),
        rc.load(f"{method}.result.json"),
    )
    assert (merged["pf"], merged["samples"]) == (whole.pf.tolist(), whole.samples)


def test_format_2_still_merges(relcore, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    merged = json.loads(relcore("merge part-format-2-a.json part-format-2-b.json --json"))
    for age, pf, error in zip(merged["times"], merged["pf"], merged["std_error"], strict=True):
        assert abs(pf - exact_pf(age, 5, seen=True)) < 4 * error < 0.2 * pf


def test_layout_and_thread_count_do_not_make_another_case(relcore, write_case):
    write_case()
    write_case("other.toml", threads=1)
    Path("other.toml").write_bytes(("# note\n" + Path("other.toml").read_text("utf-8")).encode("utf-16"))
    relcore("run case.toml --shard 1/2 --out p1.json")
    relcore("run other.toml --shard 2/2 --out p2.json")
    part = json.loads(Path("p2.json").read_text())
    Path("p2.json").write_bytes(json.dumps(part, sort_keys=True, ensure_ascii=False).encode("utf-16"))
    assert relcore("merge p2.json p1.json --json") == relcore("run case.toml --json")


@pytest.mark.parametrize(
    ("change", "shards", "versions", "cause"),
    [
        ({"strength": 5.0000001}, 2, {}, "another case (variables.R.mean differs)"),
        ({"samples": 20_002}, 2, {}, "another case (analysis.samples differs)"),
        ({"seed": 8}, 2, {}, "another seed (8, not 7)"),
        ({}, 3, {}, "a split into 3 shards, not 2"),
        ({}, 2, {"stream": 99}, "another random stream (99, not"),
        ({}, 2, {"relcore": "9.9"}, "another version of relcore (9.9, not"),
    ],
)
def test_a_stranger_is_refused(relcore, write_case, monkeypatch, change, shards, versions, cause):
    write_case()
    relcore("run case.toml --shard 1/2 --out p1.json")
    write_case(**change)
    monkeypatch.setattr(_long_runs, "VERSIONS", _long_runs.VERSIONS | versions)
    relcore(f"run case.toml --shard 2/{shards} --out p2.json")
    Path("all.json").write_text("kept")
    message = relcore("merge p1.json p2.json --out all.json", 2)
    assert f"p2.json does not belong with p1.json: it is from {cause}" in message
    assert Path("all.json").read_text() == "kept"


def test_a_file_that_the_case_names_is_part_of_it(relcore, write_case, monkeypatch):
    read_times = analysis.read_times
    monkeypatch.setattr(analysis, "read_times", lambda table: table.path("survey") and read_times(table))
    write_case(survey="survey.csv")
    Path("survey.csv").write_text("1")
    split(relcore, 2)
    assert relcore("merge p1.json p2.json") == relcore("run case.toml")
    Path("survey.csv").write_text("2")
    assert "survey.csv has changed" in relcore("merge p1.json p2.json", 2)
    relcore("run case.toml --shard 2/2 --out p2.json")
    assert "the file survey.csv differs" in relcore("merge p1.json p2.json", 2)


def test_parts_that_all_have_another_stream_are_refused(relcore, write_case, monkeypatch):
    write_case()
    monkeypatch.setattr(_long_runs, "VERSIONS", _long_runs.VERSIONS | {"stream": 99})
    split(relcore, 2)
    assert "random stream 99" in relcore("merge p1.json p2.json", 2)


def test_the_result_records_where_the_samples_were_drawn(relcore, write_case, monkeypatch):
    write_case()
    for shard, name in enumerate(["avx512", "baseline"], start=1):
        monkeypatch.setattr(_long_runs, "VERSIONS", _long_runs.VERSIONS | {"instruction_set": name})
        relcore(f"run case.toml --shard {shard}/2 --out p{shard}.json")
    assert "ran on avx512 and baseline" in relcore("merge p2.json p1.json --out all.json")
    assert json.loads(Path("all.json").read_text())["versions"]["instruction_set"] == "avx512"


def test_duplicate_missing_and_wrong_files_are_named(relcore, write_case):
    write_case()
    split(relcore, 7)
    relcore("run case.toml --out result.json --checkpoint saved.json")
    Path("copy.json").write_bytes(Path("p3.json").read_bytes())
    for line, expected in {
        "p?.json copy.json": "p3.json and copy.json are duplicates: both are shard 3 of 7",
        "p1.json p1.json": "duplicates",
        "p2.json p6.json": "Shards 1,3-5,7 of 7 are missing",
        "p[1-6].json": "Shard 7 of 7 is missing",
        "p?.json result.json": "result.json is a result, not a part",
        "saved.json": "saved.json is a checkpoint, not a part",
        "case.toml": "not valid JSON",
        "none.json": "Cannot read none.json",
        "p?.json --out p1.json": "it is an input",
    }.items():
        assert expected in relcore(f"merge {line}", 2)


def test_no_damage_to_a_part_changes_the_answer(relcore, write_case):
    write_case()
    split(relcore, 1)
    whole, generator = json.dumps(json.loads(Path("p1.json").read_text())), random.Random(1)
    digits = [place for place, character in enumerate(whole) if character.isdigit()]
    for place in generator.sample(digits, 40):
        for text in (whole[:place], f"{whole[:place]}{(int(whole[place]) + 1) % 10}{whole[place + 1 :]}"):
            Path("p1.json").write_text(text)
            assert "p1.json" in relcore("merge p1.json", 2)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"seed": None}, "needs a seed"),
        ({"samples": None, "method": "monte_carlo", "target_cov": 0.1}, "needs a fixed count"),
        ({"samples": None, "method": "importance_sampling"}, "needs a fixed count"),
        ({"samples": None}, "cannot split the method estimate"),
        ({"samples": None, "seed": None, "method": "form"}, "cannot split the method form"),
        ({"samples": 0}, "samples must be"),
    ],
)
def test_a_case_that_cannot_be_split_says_why(relcore, write_case, options, expected):
    write_case(**options)
    assert expected in relcore("run case.toml --shard 1/2 --out p.json", 2)
    assert not Path("p.json").exists()


def test_wrong_arguments(relcore, write_case):
    write_case()
    for shard in ("0/4", "5/4", "3", "1/0", "a/b", "1/2/3", "1.0/2", "1/9999999"):
        assert "I from 1 to N" in relcore(f"run case.toml --shard {shard} --out p.json", 2)
    for outputs in ("", "--out p.csv", "--out p.json --plot p.png"):
        assert "saved as JSON" in relcore(f"run case.toml --shard 1/2 {outputs}", 2)
    assert "this case has [comparison]" in relcore("run --example quay-models --shard 1/2 --out p.json", 2)


def test_cuts_cover_any_range_once():
    generator = random.Random(2)
    for _ in range(300):
        start, size = (generator.randrange(10 ** generator.randint(1, 15)) for _ in range(2))
        pieces = generator.randint(1, 40)
        edges = [cut(start, start + size, piece, pieces, 128) for piece in range(pieces + 1)]
        assert (edges[0], edges[-1], edges) == (start, start + size, sorted(edges))
        assert all(edge % 128 == 0 for edge in edges if start < edge < start + size)
        assert max(np.diff(edges)) <= size / pieces + 129


@pytest.mark.parametrize("value", [0.0, 5e-324, 1e-300, 0.1, 1.0, 3e15, 1.7e308])
def test_exact_sums_are_written_as_hexadecimal_floats(value):
    tally = Tally.empty(0, with_sums=True)
    mantissa, exponent = math.frexp(value)
    text = "0x1p-1074" if value == 5e-324 else f"{int(mantissa * 2**53):#x}p{exponent - 53}"
    tally.sums[0, 0] = _records._sum_limbs(text, tally.sums.shape[2])
    assert tally.weights()[0][0] == value
    assert float.fromhex(_records._sum_text(tally.sums[0, 0])) == value


def test_format_1_still_merges(relcore, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    merged = json.loads(relcore("merge part-format-1-a.json part-format-1-b.json --json"))
    parts = [json.loads(Path(f"part-format-1-{name}.json").read_text()) for name in "ab"]
    counts = sum(np.array(part["entries"][0]["counts"]) for part in parts)
    assert merged["pf"] == (counts.cumsum()[:-1] / 10_000).tolist()
    for age, pf in zip(merged["times"], merged["pf"], strict=True):
        assert pf == pytest.approx(math.erfc((2 - 0.05 * age) / 2) / 2, abs=4 * 0.005)


@pytest.mark.skipif(not (os.name == "posix" and MANUAL.exists()), reason="needs bash and the manual")
def test_the_manuals_slurm_script(relcore, program, write_case):
    write_case("pier.toml")
    script = MANUAL.read_text(encoding="utf-8").split("```bash\n")[1].partition("```")[0]
    command = f'relcore() {{ "{sys.executable}" -m relcore "$@"; }}\n'
    program("bash", "-c", command + script, SLURM_ARRAY_TASK_ID="64", SLURM_CPUS_PER_TASK="2")
    assert "Shards 1-63 of 64 are missing" in relcore("merge part-*.json", 2)
    assert Path("shard-64.checkpoint").exists()


DECK = "[deck]\nsize = 4\ncell = 0.5\nshare = 0.2\n[extent]\n"


@pytest.mark.parametrize("task", ['[sensitivity]\nkind = "sobol_indices"\n', DECK])
def test_sums_of_floats_merge_and_resume_to_the_same_bytes(relcore, write_case, monkeypatch, task):
    monkeypatch.setattr(running, "_SHORTEST_TASK_NANOSECONDS", 1e5)
    write_case(seen=task != DECK, strength=4, samples=8000, target_beta=None)
    text = Path("case.toml").read_text("utf-8")
    text = text.replace("cov = 0.1", "cov = 0.1, length = 2") if task == DECK else text
    Path("case.toml").write_text(text + task, "utf-8")
    relcore("run case.toml --out plain.json")
    split(relcore, 3)
    assert len(json.loads(Path("p3.json").read_text())["pieces"][0]["answers"]) > 1
    relcore("merge p?.json --out all.json")
    for _ in range(2):
        said = relcore("run case.toml --checkpoint saved.json --out resumed.json")
    assert "resuming" in said
    plain, merged = (json.loads(Path(name).read_text()) for name in ("plain.json", "all.json"))
    assert merged | {"versions": None} == plain | {"versions": None}
    assert Path("resumed.json").read_bytes() == Path("plain.json").read_bytes()
