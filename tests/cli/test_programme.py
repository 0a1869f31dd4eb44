"""A stock's own findings, several limit states, and [programme]."""

import html
import math

import numpy as np
import openpyxl
import pytest
from scipy import integrate, optimize, special, stats

import relcore as rc
from relcore.examples import example_path
from relcore.models.chloride import fick
from relcore.models.corrosion import pitting

# The front is at rate * t, and reaches the cover at the age cover / rate.
WALL = """\
expression = "cover - rate * t"
[variables]
cover = "60 mm"
rate = { dist = "normal", mean = 1, sd = 0.2 }
[analysis]
times = { start = 1, stop = 60, step = 1 }
target_beta = 1
seed = 1
[stock]
year = 2026
samples = 200_000
"""
DEPTH = '[[inspections]]\nexpression = "rate * t"\nyear = { column = "Seen" }\n'
SURVEY = """\
[[inspections]]
kind = "corrosion_found"
expression = "cover / rate"
year = { column = "Seen" }
answer = { column = "Rust" }
detection = 0.9
"""
TWO = """\
[variables]
cover = 60
rate = { dist = "normal", mean = 1, sd = 0.2 }
strength = 7
load = { dist = "normal", mean = 1, sd = 1, every = 1 }
[stock]
year = 2026
samples = 30_000
[stock.limit_states.cracking]
expression = "cover - rate * t"
target_beta = 1
[stock.limit_states.collapse]
expression = "strength - 0.05 * rate * t - load"
target_beta = 2.5
annual = true
survived = true
[analysis]
times = { start = 1, stop = 70, step = 1 }
seed = 1
"""
SCALE = (
    '[[inspections]]\nkind = "measured"\nexpression = "cover / rate"\nvalue = { column = "Onset" }\nsd = 3\n'
)
PROGRAMME = """\
[programme]
budget = 100
years = 4
horizon = 20
discount_rate = 0.02
repair = "unit_price * deck_area"
loss.cracking = { column = "Delay (EUR)" }
loss.collapse = 300
columns = { unit_price = 0.5 }
"""
BRIDGES = """\
Name,Built,Strength,Cover,Onset,Deck area (m2),Delay (EUR)
Weak,1986,5,90,,200,1
Cracked,1976,9,40,38,160,30
Sound,2016,9,60,,100,1
Unpriced,1986,5,60,,lots,1
"""


@pytest.fixture
def run(run_case, tmp_path):
    def with_members(case, members, *arguments):
        (tmp_path / "m.csv").write_text(members, "utf-8")
        return run_case(case, "--members", "m.csv", *(arguments or ["--json"]))

    return with_members


def by_name(outcome):
    return {each["name"]: each for each in outcome.json["members"]}


def pf_given(likelihood, t=60):
    def beyond(low):
        density = lambda rate: stats.norm.pdf(rate, 1, 0.2) * likelihood(rate)  # noqa: E731
        return integrate.quad(density, low, 2.5, points=[each for each in (0.9, 1.2, 1.5) if each > low])[0]

    return beyond(60 / t) / beyond(0)


def assert_agree(members, likelihoods):
    for name, likelihood in likelihoods.items():
        found = members[name]
        assert abs(found["pf_end"] - pf_given(likelihood)) <= 4.5 * found["std_error"] + 1e-9, name


def test_each_row_has_its_own_findings_at_its_own_dates(run):
    case = WALL + DEPTH + 'kind = "measured"\nvalue = { column = "Depth" }\nsd = 4\n' + SURVEY
    rows = [
        "A,1976,2016,45,",
        "B,1976,15/06/2026,,no",
        "C,1966,2016,,sim",
        "D,1976,2016,<36,",
        "E,1976,2016,,",
        "F,1976,,45,",
        "G,1976,1970,45,",
        "H,1976,2016,45,perhaps",
        "I,2006,2016,40,",
    ]
    found = run(case, "\n".join(["Name,Built,Seen,Depth,Rust", *rows]))
    members = by_name(found)
    assert_agree(
        members,
        {
            "A": lambda rate: stats.norm.pdf(45, 40 * rate, 4),
            "B": lambda rate: 0.1 if rate > 1.2 else 1,
            "C": lambda rate: rate > 1.2,
            "D": lambda rate: stats.norm.cdf(36, 40 * rate, 4),
            "E": lambda rate: 1,
        },
    )
    assert members["F"]["warning"] == "'Depth' is not used, since 'Seen' is empty."
    assert "before it was built" in members["G"]["error"]
    assert "'perhaps' under 'Rust'" in members["H"]["error"]
    assert [name for name, each in members.items() if each["conflict"]] == ["I"]
    assert "hold for every member" not in found.err


def test_a_rating_stands_for_the_cases_bounds_and_a_bad_one_loses_no_other_row(run):
    table = 'ratings = { 7 = { high = 36 }, "5.5" = { low = 36, high = 48 }, "A+" = { low = 48 }, N = {} }\n'
    case = WALL + DEPTH + 'kind = "within"\nrating = { column = "Rating" }\n' + table
    rows = [f"M{k},1976,2016,{rating}" for k, rating in enumerate(["7.0", "5.5", "a+", "N", "", "55", "A-"])]
    members = by_name(run(case, "\n".join(["Name,Built,Seen,Rating", *rows])))
    bounds = {"M0": (0, 0.9), "M1": (0.9, 1.2), "M2": (1.2, 9), "M3": (0, 9), "M4": (0, 9)}
    assert_agree(members, {name: lambda rate, x=x: x[0] <= rate <= x[1] for name, x in bounds.items()})
    assert all(
        "not among the case's ratings: 7, 5.5, A+, N" in members[name]["error"] for name in ("M5", "M6")
    )


def test_bounds_inputs_and_loads_come_from_columns_too(run):
    bounds = DEPTH + 'kind = "within"\nlow = { column = "From" }\nhigh = { column = "To" }\n'
    proof = '[[inspections]]\nkind = "proof_load"\nt = 40\n'
    fixed = proof + 'loads = { cover = { column = "Fixed" } }\n'
    random = proof + 'loads = { cover = { dist = "normal", mean = { column = "Mean" }, sd = 4 } }\n'
    rows = "A,1976,2016,36,48,,\nB,1976,2016,,48,,\nC,1976,,,,48,\nD,1976,,,,,48\nE,1976,2016,48,36,,\n"
    members = by_name(run(WALL + bounds + fixed + random, "Name,Built,Seen,From,To,Fixed,Mean\n" + rows))
    likelihoods = {"A": lambda rate: 0.9 < rate < 1.2, "D": lambda rate: stats.norm.sf(40 * rate, 48, 4)}
    assert_agree(members, likelihoods | dict.fromkeys("BC", lambda rate: rate < 1.2))
    assert "low must be below high" in members["E"]["error"]


def test_survival_to_the_present_age_is_taken_only_when_asked_for(run):
    members = "Name,Built\nOld,1971\nNew,2026\n"
    plain, known = (by_name(run(case, members)) for case in (WALL, WALL + "survived = true\n"))
    assert plain["Old"]["life_left"] == pytest.approx(50 - 55, abs=0.1)
    assert known["New"]["life_left"] == pytest.approx(50, abs=0.1)
    life = optimize.brentq(
        lambda t: stats.norm.cdf(60 / t, 1, 0.2) / stats.norm.cdf(60 / 55, 1, 0.2) - 0.84134, 55, 70
    )
    assert known["Old"]["service_life"] == pytest.approx(life, abs=0.15)


@pytest.mark.parametrize(
    ("entry", "header", "words"),
    [
        ('value = { column = "Found" }\nsd = 4', "Found (cm)", "Only one of value and sd has a unit"),
        ('value = { column = "Cover" }\nsd = 4', "Cover", "would count twice"),
        ('value = { column = "Fund" }\nsd = 4', "Found", "Did you mean 'Found'"),
        ('value = { column = "Found", unt = "cm" }\nsd = 4', "Found", "Did you mean 'unit'"),
    ],
)
def test_an_unclear_column_is_refused(run, entry, header, words):
    case = WALL.replace('"60 mm"', '{ dist = "normal", mean = "60 mm", sd = "5 mm" }')
    case += f'[[inspections]]\nkind = "measured"\nquantity = "cover"\n{entry}\n'
    assert words in run(case, f"Name,Built,{header}\nA,1990,5\n").error


def test_outside_a_stock_within_is_a_finding_and_a_column_is_refused(run_case):
    case = WALL.partition("[stock]")[0] + '[[inspections]]\nkind = "within"\nquantity = "rate"\nhigh = 1.2\n'
    assert run_case(case, "--json").json["pf"][-1] == pytest.approx(pf_given(lambda x: x < 1.2), rel=0.05)
    assert "Only a stock has columns" in run_case(case.replace("1.2", '{ column = "a" }')).error


def test_two_limit_states_are_ranked_together_and_a_finding_on_one_informs_the_other(run, tmp_path):
    rows = "Cracked,1976,9,40,\nWeak,1986,5,90,\nSound,2016,12,200,\nFast,1996,7,60,40\nUsual,1996,7,60,\n"
    found = run(TWO + SCALE, "Name,Built,Strength,Cover,Onset\n" + rows, "--json", "--out", "out.json")
    members = by_name(found)
    assert [(name, each["governs"]) for name, each in members.items()] == [
        ("Weak", "collapse"),
        ("Cracked", "cracking"),
        ("Fast", "cracking"),
        ("Usual", "cracking"),
        ("Sound", ""),
    ]
    assert members["Cracked"]["cracking_life_left"] == pytest.approx(40 / 1.2 - 50, abs=0.2)
    assert members["Weak"]["collapse_life_left"] == 0
    rates = np.linspace(0.2, 2.2, 2001)[:, None]
    safe = stats.norm.cdf(6 - 0.05 * rates * np.arange(1, 71))
    for name, likelihood in (("Usual", 1), ("Fast", stats.norm.pdf(40, 60 / rates[:, 0], 3))):
        weights = stats.norm.pdf(rates[:, 0], 1, 0.2) * likelihood * safe[:, :-1].prod(axis=1)
        exact, each = weights @ (1 - safe[:, -1]) / weights.sum(), members[name]
        assert abs(each["collapse_pf_end"] - exact) < 4.5 * each["collapse_std_error"]
    assert rc.load(tmp_path / "out.json").governs[:2] == ["cracking", "collapse"]


def test_a_programme_goes_from_the_file_to_the_sheet_and_the_report(run, tmp_path):
    outputs = "--json", "--out", "sheet.xlsx", "--report", "report.html"
    found = run(TWO + SCALE + PROGRAMME, BRIDGES, *outputs)
    members = by_name(found)
    assert [(name, x["repair_year"], x["reason"], x["price"]) for name, x in members.items()][:3] == [
        ("Weak", 2026, "safety", 100),
        ("Cracked", 2027, "cost", 80),
        ("Sound", None, "", 50),
    ]
    assert "'lots' under 'Deck area (m2)'" in members["Unpriced"]["error"]
    assert "misses a safety target" in members["Unpriced"]["error"]
    assert "line 5 (Unpriced)" in found.err
    assert found.json["total"] <= found.json["worst_first"] < found.json["doing_nothing"]
    book = openpyxl.load_workbook(tmp_path / "sheet.xlsx")
    assert book.sheetnames == ["Programme", "By year", "By budget", "Notes"]
    assert any("empty where pf is 0 or 1" in note for (note,) in book["Notes"].values)
    heading, *years = book["By year"].values
    columns = dict(zip(heading, zip(*years, strict=True), strict=True))
    assert columns["spending"] == (100, 80, 0, 0)
    assert columns["cracking_below_target"] == (1, 0, 0, 0)
    assert columns["doing_nothing_collapse_below_target"] == (1, 1, 1, 1)
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    for words in (
        "Worst first",
        "With other budgets",
        "each member's own, for 1 of 4",
        "unit_price * deck_area",
    ):
        assert words in page


def test_a_programme_says_that_a_conflicting_member_counts(run):
    found = run(TWO + SCALE + PROGRAMME, BRIDGES + "Odd,1986,9,60,15,100,1\n", "--out", "out.json")
    assert "Odd" in found.out.partition("Where such a member has a pf")[0].splitlines()[-1]
    assert "Their pf" not in run(TWO + SCALE + PROGRAMME, BRIDGES, "--out", "out.json").out


@pytest.mark.parametrize("times", ["", "times = [1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70]"])
def test_a_cases_programme_is_that_of_the_whole_curves(run, times):
    variables = {"cover": 40, "diffusion": rc.Lognormal(20, cov=0.5), "surface": 2, "critical": 0.6}
    terms = {"repair": 50, "loss": 9, "budget": 50, "years": 2, "horizon": 20, "discount_rate": 0.02}
    case = f"""limit_state = "chloride.fick.depassivation"
        [variables]
        cover = 40
        diffusion = {{ dist = "lognormal", mean = 20, cov = 0.5 }}
        surface = 2
        critical = 0.6
        [analysis]
        seed = 1
        {times}
        [stock]
        samples = 100_000
        [programme]
        """ + "\n".join(f"{key} = {value}" for key, value in terms.items())
    found = run(case, "Age,Cover\n32.5,40\n47,50\n3,30\n").json
    stock = rc.batch(
        rc.Problem(fick.depassivation, variables),
        {"cover": [40, 50, 30]},
        range(1, 70),
        samples=100_000,
        seed=1,
    )
    whole = rc.decisions.programme(stock, age=[32.5, 47, 3], **terms)
    assert found["total"] == pytest.approx(whole.total, rel=1e-3)
    assert found["doing_nothing"] == pytest.approx(whole.doing_nothing.total, rel=1e-3)


def test_a_programme_runs_in_shards_and_resumes(run, command, tmp_path):
    case = (TWO + SCALE + PROGRAMME + 'unchanged = ["rate"]\n').replace("30_000", "4000")
    whole = run(case, BRIDGES, "--json", "--checkpoint", "saved.json").json
    for k in (1, 2):
        assert run(case, BRIDGES, "--shard", f"{k}/2", "--out", f"{k}.json").status == 0
    merged = command("merge", "1.json", "2.json", "--json").json
    resumed = run(case, BRIDGES, "--json", "--checkpoint", "saved.json").json
    assert math.isfinite(whole["total"])
    for key in ("members", "total", "by_year", "by_budget", "notes"):
        assert merged[key] == resumed[key] == whole[key]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("unit_price * deck_area", "2 * span", 'write span = "HEADER" in [programme.columns]'),
        ("loss.collapse = 300\n", "", "'collapse' is missing"),
        ("years = 4", 'years = 4\nsafety = ["colapse"]', "Did you mean 'collapse'"),
        ("budget = 100", "budget = [1, 2]", "2 values, for 4 years"),
        ("[analysis]", "[analysis]\ntarget_beta = 1", "Move it into the table of a limit state"),
    ],
)
def test_a_bad_programme_is_refused_before_any_work(run, old, new, words):
    assert words in run((TWO + PROGRAMME).replace(old, new), BRIDGES).error


def test_the_examples_second_bridge_agrees_with_its_problems_written_out(command, tmp_path):
    heading, _, member, *_ = example_path("bridge-programme").with_suffix(".csv").read_text().splitlines()
    (tmp_path / "one.csv").write_text(f"{heading}\n{member}\n")
    found = command("run", "--example", "bridge-programme", "--members", "one.csv", "--json").json["members"][
        0
    ]
    assert member == "B0002,1998,14.8,5580,45,2.8,136,3700,2026,31,yes,fair"
    assert (found["repair_year"], found["reason"], found["price"]) == (2026, "safety", pytest.approx(223.2))

    random, size = np.random.default_rng(1), 200_000
    spreads = {"cover": (45, 8 / 45), "diffusion": (15, 0.5), "surface": (2.8, 0.3), "current": (2.5, 0.3)}
    cover, diffusion, surface, current = (
        mean * random.lognormal(-np.log1p(cov**2) / 2, np.sqrt(np.log1p(cov**2)), size)
        for mean, cov in spreads.values()
    )
    onset = (cover / 2 / special.erfcinv(np.minimum(0.6 / surface, 0.999))) ** 2 / diffusion
    cracking = onset + 0.2 * (74.5 + 7.3 * cover / 25 - 17.4 * 3) / (1.15 * 2 * current)
    area = pitting.residual_area(tp=np.maximum(28 - onset, 0), diameter=25, current=current, pitting_factor=7)
    loss = 100 * (1 - area / (math.pi * 25**2 / 4))
    weights = stats.norm.pdf(31, cover, 4) * np.where(cracking <= 28, 0.95, 0.02)
    weights *= stats.norm.cdf(10 - loss) - stats.norm.cdf(2 - loss)
    pf = weights @ (cracking <= 29) / weights.sum()
    assert stats.norm.sf(found["cracking_beta_now"]) == pytest.approx(pf, abs=0.002)
