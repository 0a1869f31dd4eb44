import csv
import html
import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest
from scipy import optimize, special, stats

import relcore as rc
from relcore.cli import _console
from relcore.examples import example_path

TIE = """\
title = "Ties"
expression = "r * (1 - 0.01 * t) - s"
[variables]
r = { dist = "normal", mean = "10 kN", sd = "1 kN" }
s = 4
[analysis]
times = { start = 2, stop = 60, step = 1 }
target_beta = 2
seed = 1
"""


def tie_life(mean, sd=1.0, load=4.0):
    return 100 * (1 - load / (mean - 2 * sd))


@pytest.fixture
def rank(run_case, tmp_path):
    def run(members, *arguments, case=TIE):
        if members is not None:
            (tmp_path / "m.csv").write_text(members, "utf-8")
        return run_case(case, "--members", "m.csv" if members else "m.xlsx", *arguments)

    return run


def column(outcome, key):
    return [member[key] for member in outcome.json["members"]]


def test_members_come_worst_first_by_the_life_that_is_left(rank):
    found = rank("NAME;Age (months);R (N);r SD (kN)\nA;120;8000;1\nB;600;10000;1,5\nC;0;7000;0,5\n", "--json")
    lives = [tie_life(10, 1.5), tie_life(8), tie_life(7, 0.5)]
    assert column(found, "name") == ["B", "A", "C"]
    assert column(found, "line") == [3, 2, 4]
    assert column(found, "service_life") == pytest.approx(lives, abs=0.02)
    assert column(found, "life_left") == pytest.approx(np.subtract(lives, [50, 10, 0]), abs=0.02)
    assert column(found, "beta_now") == [pytest.approx(4 / 3, abs=0.01), pytest.approx(3.556, abs=0.01), None]
    assert found.err == ""


@pytest.mark.parametrize("members", ["r (N),r sd\n8000,900\n", "r,r sd\n8000 N,900\n"])
def test_a_bare_sd_beside_a_converted_mean_is_refused(rank, members):
    assert "as in 'r sd (N)'" in rank(members).err
    found = rank(members.replace("r sd", "r sd (N)"), "--json")
    assert column(found, "service_life") == pytest.approx([tie_life(8, 0.9)], abs=0.02)


@pytest.mark.parametrize("header", ["Bar std dev", "Bar standard deviation (kN)", "SD of bar", "bar C.V."])
def test_a_spread_by_another_name_is_not_dropped(rank, header):
    case = TIE.replace('"r *', '"bar *').replace("\nr =", "\nbar =")
    assert "'bar_sd'" in (err := rank(f"bar,{header}\n8,0.5\n", case=case).err) or "'bar_cov'" in err
    assert "error" in err


@pytest.mark.parametrize("unit", ["1e-3 MN", "10^-3 MN", "×10⁻³ MN"])
def test_a_power_of_ten_in_a_header(rank, unit):
    found = rank(f"name,r ({unit})\nA,8\n", "--json")
    assert column(found, "service_life") == pytest.approx([tie_life(8)], abs=0.02)


def test_a_young_member_that_misses_the_first_age_is_counted(rank):
    found = rank("name,age,r\nweak,1,5\nsound,1,10\n")
    assert "Perhaps past it, since it ends before the first age, 2: 1." in found.out
    assert "Start times earlier" in found.err


def test_lives_outside_the_ages_are_bounds_and_rank_on_the_safe_side(rank):
    found = rank("name,age,r\nsound,55,13.5\nweak,1,5\nmiddle,10,10\nold,70,13.5\nlate,70,10\n", "--json")
    assert column(found, "name") == ["late", "weak", "sound", "middle", "old"]
    assert column(found, "bound") == ["", "less than", "more than", "", ""]
    assert column(found, "life_left") == [
        pytest.approx(-20, abs=0.02),
        1,
        5,
        pytest.approx(40, abs=0.02),
        None,
    ]
    assert "line 5 (old): It keeps the target up to the last age, 60 years, but is older" in found.err
    summary = rank("name,age,r\nsound,55,13.5\nweak,1,5\nlate,70,10\n").out
    assert "Past their life: 1." in summary
    assert re.search(r"sound +2 +55 +> 60.0 +> 5.0", summary)


def test_bad_rows_are_named_by_their_line_and_the_rest_are_kept(rank):
    rows = "A,5,8,0.1\nB,5,abc,0.1\n\nC,1985,8,0.1\nD,5,,0.1\nE,5,8,20\nF,5,8 mm,0.1\nG,5,8,-0.1\nH,5,9,10%\n"
    found = rank(f"Our ties\n\nname,age,r,r_cov\n{rows}", "--json")
    assert column(found, "service_life")[:2] == pytest.approx([tie_life(8, 0.8), tie_life(9, 0.9)], abs=0.02)
    errors = {each["line"]: each["error"] for each in found.json["members"] if each["rank"] is None}
    causes = {5: "not a number", 7: "not a date", 8: "empty", 9: "20%", 10: "wrong unit", 11: "negative"}
    assert errors.keys() == causes.keys()
    assert all(causes[line] in error for line, error in errors.items())
    assert "m.csv: 6 of 8 rows have no answer. For line 5 (B): 'abc' under 'r'" in found.err


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (
            "name,covr\nA,30\n",
            "m.csv, line 1: The column 'covr' is no input of the problem. Did you mean 'cover'",
        ),
        ("name,Cover std (mm)\nA,3\n", "Did you mean 'cover_sd'"),
        ("name,route\nA,7\n", "no column names an input"),
        ("name,built\nA,1970\n", "needs the present year"),
        ("name,cover (MPa)\nA,30\n", "cannot be converted to mm"),
        ("cover_mm,cover (cm)\n30,3\n", "both give cover"),
        ("age,present age,cover\n30,3,40\n", "present age may be in any of"),
        ("cover_sd,cover_cov\n3,0.1\n", "Keep one"),
        ("name,cover\nA,-3\n", "1 of 1 rows has no answer. For line 2 (A)"),
    ],
)
def test_a_file_that_cannot_be_meant_is_refused(rank, members, message):
    found = rank(members, case=example_path("marine-pier").read_text("utf-8"))
    assert found.status == 2
    assert message in found.err


def test_no_member_is_lost_in_silence(rank):
    found = rank("name,age,r\nNorth pier,?,tbc\nSouth quay,10,8\n# 4 berth,10,9\nEast,20,9\n", "--json")
    assert column(found, "name") == ["East", "South quay", "North pier"]
    assert "Left out line 4" in found.err


def test_a_life_that_ends_just_after_a_survived_year_is_bounded_by_it(rank):
    case = TIE.replace("s = 4", 's = { dist = "normal", mean = 4, sd = 1, every = 1 }')
    case += 'reference_period = 1\n[[inspections]]\nkind = "survived"\nt = 55\n'
    found = rank("age,r\n55,9\n", "--json", case=case)
    assert [found.json["members"][0][key] for key in ("bound", "service_life")] == ["less than", 56]
    assert "taken to hold for every member" in found.err


def test_what_may_be_a_mistake_is_warned_of(rank):
    case = example_path("marine-pier").read_text("utf-8")
    found = rank(
        "name,cover,Surface chloride,Year of first construction,criticality\nA,40,2,1970,3\nLost bridge\n",
        case=case,
    )
    assert found.status == 0
    for words in ('surface = "Surface chloride"', 'built = "Year of first', "Left out line 3"):
        assert words in found.err
    assert re.search(r"Not used: method.*samples.* in \[analysis\]", found.out)


def test_a_unit_is_not_converted_where_the_case_has_none(rank):
    assert "the case gives s no unit" in rank("name,s (MN)\nA,4\n").error
    assert column(rank("name,s (kN)\nA,5\n", "--json"), "service_life") == [pytest.approx(37.5, abs=0.02)]


def test_the_spread_that_stays_is_the_one_written_unless_told(rank):
    by_cov = TIE.replace('sd = "1 kN"', "cov = 0.1")
    for case, arguments, sd in (
        (TIE, (), 1),
        (by_cov, (), 0.8),
        (TIE + '[stock]\nkeep = "cov"', (), 0.8),
        (TIE + '[stock]\nkeep = "cov"', ("--keep", "sd"), 1),
    ):
        found = rank("r\n8\n", "--json", *arguments, case=case)
        assert column(found, "service_life") == [pytest.approx(tie_life(8, sd), abs=0.02)]
    unwritten = TIE.replace('"normal", mean = "10 kN", sd = "1 kN"', '"uniform", low = 8, high = 12')
    assert "--keep sd or --keep cov" in rank("r\n8\n", case=unwritten).error


def test_a_method_for_each_member_is_named_in_the_stock(rank):
    case = TIE + 'method = "monte_carlo"\nsamples = 100_000_000_000\n'
    assert column(rank("r\n8\n", "--json", case=case), "method") == ["line_sampling"]
    assert column(rank("r\n8\n", "--json", case=case + '[stock]\nmethod = "form"'), "method") == ["form"]
    few = rank("r\n8\n", "--json", case=case + "[stock]\nsamples = 50")
    assert few.json["seed"] == 1
    assert "For line 2: " in few.err
    assert "samples are too few" in few.err


@pytest.mark.parametrize(
    ("case", "arguments", "message"),
    [
        (TIE.replace("target_beta = 2", ""), (), "'target_beta' or 'target_pf' or 'target' is missing"),
        (TIE + 'keep = "sd"', (), "Move keep under [stock]"),
        (TIE + '[sweep]\nvariable = "s"', (), "cannot run [sweep]"),
        (TIE, ("--out", "m.csv"), "is an input of this run"),
        (TIE, ("--out", "m.ods"), ".json, .csv or .xlsx"),
    ],
)
def test_a_case_that_cannot_rank_says_why(rank, case, arguments, message):
    assert message in rank("r\n8\n", *arguments, case=case).error


def test_a_system_against_its_closed_form(rank):
    members = 'a = { expression = "r * (1 - 0.01 * t) - s" }, b = { expression = "q - 0.1 * t" }'
    case = TIE.replace(
        'expression = "r * (1 - 0.01 * t) - s"', f'system = {{ kind = "series", members = {{ {members} }} }}'
    )
    case = case.replace("s = 4", 's = 4\nq = { dist = "normal", mean = 6, sd = 1 }')

    def excess(t):
        return special.ndtr(8 - 4 / (1 - 0.01 * t)) * special.ndtr(5.5 - 0.1 * t) - special.ndtr(2)

    found = rank("r,q\n8,5.5\n", "--json", case=case)
    assert column(found, "service_life") == [pytest.approx(optimize.brentq(excess, 2, 60), rel=0.02)]


def test_a_bad_year_that_a_member_has_outlived_does_not_end_its_life(rank):
    case = """\
expression = "r + 0.2 * min(t, 10) - 0.05 * max(t - 10, 0) - s"
variables = { r = 2, s = { dist = "normal", mean = 0, sd = 1, every = 1 } }
analysis = { times = { stop = 60 }, target_beta = 3, reference_period = 1, seed = 1 }
"""
    found = rank("name,age,r\nnew,0,2.02\nproved,20,2.02\nspent,40,2.02\n", "--json", case=case)
    assert found.json["reference_period"] == 1
    assert column(found, "name") == ["spent", "new", "proved"]
    assert column(found, "service_life") == pytest.approx([30.4, 1, 30.4], abs=0.3)


def test_options_by_member(rank):
    case = """\
limit_state = "carbonation.possan.depassivation"
analysis = { times = { stop = 200 }, target_beta = 0, seed = 1 }
[variables]
cover = { dist = "normal", mean = 15, sd = 2 }
fc = 30
humidity = 70
co2 = 400
cement = "CP I"
shelter = "indoors"
"""
    found = rank("Bridge,Cement,fc\nA,CP I,30\nB,cp iv,30\nC,CP 9,30\n", "--json", case=case)
    medians = [
        rc.models.carbonation.possan.initiation_time(15, 30, 70, 400, each, "indoors")
        for each in ("CP IV", "CP I")
    ]
    assert column(found, "name") == ["B", "A", "C"]
    assert column(found, "service_life")[:2] == pytest.approx(medians, rel=0.01)
    assert "Unknown cement" in column(found, "error")[2]


NAMES = ["007", "=1+1", "3-4", "1E5", "12", "São João", "<b>x</b>", "MAR1"]
WITH_NAMES = "name,r,Post code,East,rank\n" + "".join(
    f"{name},{7 + k / 4},0123{k},-3.25,@x\n" for k, name in enumerate(NAMES)
)


def test_names_stay_text_in_csv(rank, tmp_path):
    assert rank(WITH_NAMES, "--out", "out.csv").status == 0
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    text = (tmp_path / "out.csv").read_text("utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["name"] for row in rows] == ["'007", "'=1+1", "'3-4", "'1E5", *NAMES[4:7], "'MAR1"]
    assert [rows[0][key] for key in ("Post code", "East", "rank", "rank (given)")] == [
        "'01230",
        "-3.25",
        "1",
        "'@x",
    ]
    again = "name,r\n" + "".join(f"{row['name']},{row['r']}\n" for row in rows)
    assert column(rank(again, "--json"), "name") == NAMES


def test_names_stay_text_in_a_workbook(rank, tmp_path):
    assert rank(WITH_NAMES, "--out", "out.xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    cells = {each[0].value: each[1:] for each in book["Ranking"].columns}
    assert [(cell.value, cell.data_type) for cell in cells["name"]] == [(name, "s") for name in NAMES]
    assert (cells["Post code"][0].value, cells["East"][0].value) == ("01230", -3.25)
    assert cells["service_life"][0].value == pytest.approx(tie_life(7), abs=0.02)
    assert "ranked by service life to β = 2" in book["Notes"]["A2"].value


def test_a_workbook_is_read_as_it_is_shown(rank, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Ties"], [], ["ID", "r", "r cov"], [7, 8, 0.02], [8, "?", 0.1]):
        book.active.append(row)
    book.active["A4"].number_format, book.active["C4"].number_format = "000", "0%"
    book.save(tmp_path / "m.xlsx")
    found = rank(None, "--json")
    assert column(found, "name") == ["007", "8"]
    assert column(found, "service_life")[0] == pytest.approx(tie_life(8, 0.16), abs=0.05)
    assert "For row 5 (8)" in found.err


def test_the_report_has_every_member(rank, tmp_path):
    rows = "".join(f"T{k},{k},{8 + k / 100}\n" for k in range(45))
    assert rank(f"name,age,r\n{rows}<b>x</b>,3,abc\n", "--report", "r.html", "--plot", "p.svg").status == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    past = sum(tie_life(8 + k / 100) <= k for k in range(45))
    assert "<b>x</b>" not in page
    for words in (
        f"missed today by {past} of 46",
        "<b>x</b>",
        "for the worst member, T44",
        "By member",
        "m.csv",
    ):
        assert words in html.unescape(page)
    assert all(page.count(f">T{k}<") == 2 for k in range(45))


def test_a_progress_bar_counts_members(rank, monkeypatch):
    monkeypatch.setattr(_console, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "of 3" in rank("r\n8\n9\n10\n").err


def test_from_python_and_on_an_executor(tmp_path):
    (tmp_path / "m.csv").write_text("r\n9\n8\n")
    (tmp_path / "case.toml").write_text(TIE + '[stock]\nmembers = "m.csv"')
    case = rc.read_case(tmp_path / "case.toml")
    with ThreadPoolExecutor(2) as pool:
        stock = case.run(executor=pool)
    assert stock == case.run() == pickle.loads(pickle.dumps(stock))
    assert stock.lives == pytest.approx([tie_life(9), tie_life(8)], abs=0.02)
    assert stock.to_pandas()["line"].tolist() == [3, 2]
    assert case.files[1].name == "m.csv"
    stock.save(tmp_path / "s.json")
    assert len(json.loads((tmp_path / "s.json").read_text())["members"]) == 2


def test_the_example_against_quadrature(command, tmp_path):
    lines = example_path("pier-stock").with_suffix(".csv").read_text().splitlines()
    assert len(lines) == 201
    (tmp_path / "m.csv").write_text("\n".join(lines[:9]))
    found = command("run", "--example", "pier-stock", "--members", "m.csv", "--json").json["members"]

    def logarithm(mean, cov):
        return np.log(mean) - np.log1p(cov**2) / 2, np.log1p(cov**2)

    ratios = np.linspace(-8, -1e-9, 4001)  # ln(critical / surface)
    for each in found:
        cover, sd, diffusion, surface = (each[key] for key in lines[0].split(",")[4:])
        c, d, s, k = map(logarithm, (cover, diffusion, surface, 0.6), (sd / cover, 0.75, 0.55, 0.41))
        front = np.log(2 * np.sqrt(each["service_life"]) * special.erfcinv(np.exp(ratios))) + d[0] / 2
        given = special.ndtr((front - c[0]) / np.sqrt(c[1] + d[1] / 4))
        beta = -special.ndtri(
            np.trapezoid(given * stats.norm.pdf(ratios, k[0] - s[0], np.sqrt(k[1] + s[1])), ratios)
        )
        assert beta == pytest.approx(each["beta_end"] if each["bound"] else 1.3, abs=0.02)
