"""A system, inspections, the yearly period and a task in one case, from the command and from Python."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import relcore as rc
from relcore import decisions
from relcore.examples import example_names, example_path
from relcore.inspections import measured, proof_load, survived
from relcore.systems import k_of_n, renamed

PROBLEM = """
[system]
kind = "k_of_n"
k = 2
members.a = { expression = "a * (1 - loss * t) - q" }
members.b = { expression = "r * (1 - loss * t) - q", rename = { r = "b" } }
members.c = { expression = "r * (1 - loss * t) - s", inputs = { r = "a + b", s = "2 * q" } }

[variables]
a = { dist = "lognormal", mean = 2, cov = 0.1 }
b = { dist = "lognormal", mean = 2, cov = 0.1 }
q = { dist = "gumbel", mean = 1, cov = 0.15, every = 1 }
loss = 0.007

[[inspections]]
kind = "survived"
t = 10

[[inspections]]
kind = "measured"
quantity = "a"
value = 1.9
sd = 0.3

[[inspections]]
kind = "proof_load"
t = 10
loads.q = 1.2
"""
SAMPLES = "samples = 5000\nseed = 1\n"
ANALYSIS = "[analysis]\ntarget_beta = 2\nreference_period = 1\ntimes = { start = 11, stop = 60 }\n" + SAMPLES
OPTIONS = {"samples": 5000, "seed": 1}
TIMES = range(11, 61)


def member(t, r, q, loss):
    return r * (1 - loss * t) - q


@pytest.fixture(scope="module")
def yearly():
    system = k_of_n(
        2,
        renamed(member, r="a"),
        renamed(member, r="b"),
        renamed(member, r=lambda a, b: a + b, q=lambda q: 2 * q),
    )
    strength, load = rc.Lognormal(2, cov=0.1), rc.Renewed(rc.Gumbel(1, cov=0.15))
    problem = rc.Problem(system, {"a": strength, "b": strength, "q": load, "loss": 0.007})
    return problem.given(survived(10), measured("a", 1.9, sd=0.3), proof_load({"q": 1.2}, t=10)).annual()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        return rc.read_case(tmp_path / "case.toml")

    return read


@pytest.mark.parametrize("period", ["reference_period = 1", "annual = true"])
def test_an_analysis_of_it_all(read, run_case, yearly, period):
    text = PROBLEM + ANALYSIS.replace("reference_period = 1", period)
    case, expected = read(text), rc.monte_carlo(yearly, TIMES, **OPTIONS)
    assert (case.task, case.text, case.problem.reference_period) == ("analysis", text, 1)
    assert case.run().pf == pytest.approx(expected.pf)
    assert rc.monte_carlo(case.problem, TIMES, **OPTIONS) == case.run()
    with ThreadPoolExecutor(2) as pool:
        assert case.run(executor=pool) == case.run()
    printed = run_case(text, "--json").json
    assert printed["reference_period"] == 1
    assert printed["service_life"] == pytest.approx(expected.service_life(beta=2))


def test_tasks_on_it_all(read, yearly):
    task = "[repair_schedule]\ndesign_life = 60\nunchanged = ['a']\n[costs]\ndiscount_rate = 0\nrepair = 7\n"
    found = read(PROBLEM + ANALYSIS + task).run()
    expected = decisions.repair_schedule(yearly, target_beta=2, design_life=60, unchanged=["a"], **OPTIONS)
    assert found.beta == pytest.approx(expected.beta)
    assert found.cost.total == 7 * len(expected.repairs) > 0
    swept = read(PROBLEM + ANALYSIS + "[sweep]\nvariable = 'loss'\nvalues = [0.007]").run()
    assert swept.pf[0] == pytest.approx(rc.monte_carlo(yearly, TIMES, **OPTIONS).pf)
    task = "[assessment]\ntarget = 'USA assessment'\n[assessment.structural_model]\ndesign_life = 60\n"
    (verdict,) = read(PROBLEM + task + SAMPLES).run().verdicts
    assert verdict.beta == pytest.approx(swept.beta.min())


@pytest.mark.parametrize(
    "text", [PROBLEM + ANALYSIS, PROBLEM.partition("[[")[0] + "[analysis]\ntimes = 50\n" + SAMPLES]
)
def test_shards_of_it_all_merge_into_the_whole(run_case, command, text):
    whole = run_case(text, "--json").json
    for part in (1, 2):
        assert run_case(text, "--shard", f"{part}/2", "--out", f"part-{part}.json").status == 0
    assert command("merge", "part-1.json", "part-2.json", "--json").json["pf"] == whole["pf"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("k = 2", "k = 4", "system: k must"),
        ('"k_of_n"', '"series"', "Only kind"),
        ('s = "2 * q"', 's = "t * q"', "cannot take the age"),
        ('s = "2 * q"', 'z = "2 * q"', "no variable 'z'"),
        ('rename = { r = "b" }', 'rename.r = "b", inputs.r = "b"', "renamed too"),
        ("reference_period = 1", "reference_period = 20", "pf is that of 50 years"),
        ("target_beta = 2\n", "", "annual = true"),
        ("[system]", "annual = true\n[system]", "Move annual under [analysis]"),
        ("[system]", "expression = 'a'\n[system]", "both given"),
        (
            "target_beta = 2\nreference_period = 1",
            "target = 'fib depassivation'\nannual = true",
            "yearly target",
        ),
    ],
)
def test_bad_cases(run_case, old, new, words):
    assert old in PROBLEM + ANALYSIS
    assert words in run_case((PROBLEM + ANALYSIS).replace(old, new)).error


def test_where_each_input_came_from(read, tmp_path):
    (tmp_path / "survey.csv").write_text("depth\n" + "\n".join(map(str, range(20, 60))))
    case = read(
        "expression = 'cover + fy - load'\npresets = [{ name = 'jcss_bars', fyk = 500 }]\n"
        "variables = { load = 3, cover = { dist = 'empirical', file = 'survey.csv', column = 'depth' } }"
    )
    assert case.sources == {
        "fy": "preset jcss_bars (fyk = 500)",
        "load": "the case file",
        "cover": "survey.csv, column depth",
    }
    assert case.files == (tmp_path / "case.toml", tmp_path / "survey.csv")


def test_every_example_with_variables_has_a_problem():
    without = {name for name in example_names() if rc.read_case(example_path(name)).problem is None}
    assert without == {"bridge-programme", "brunna-bridge", "quay-models"}
