"""What a report says, held against closed forms and against what was put in."""

import hashlib
import math
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import relcore as rc
from relcore._report import page as page_module
from relcore._results.base import BaseResult
from relcore.cli import main
from relcore.models import presets
from relcore.models.chloride import fick, mejlbro

SAMPLES = Path(__file__).parent.parent / "samples"
MARKUP = '<script>alert(1)</script> {{ 7*7 }} "$x$" & <b>'
CASE = """\
title = "Pier 4"
limit_state = "chloride.fick.depassivation"
presets = [{ name = "chloride_contents", surface = 2, variability = "low" }]
[variables]
cover = { dist = "lognormal", mean = "5 cm", cov = 0.2 }
diffusion = { dist = "lognormal", mean = 15, cov = 0.3 }
[analysis]
method = "form"
times = [10, 20, 30]
target = "fib depassivation"
"""
TASKS = {
    "sweep": '[sweep]\nvariable = "cover"\nvalues = [40, 60]\nkeep = "cov"',
    "required_value": '[required_value]\nvariable = "cover"\nkeep = "cov"\ndesign_life = 30',
    "repair_schedule": "[repair_schedule]\ndesign_life = 30\n[costs]\ndiscount_rate = 0.02\nrepair = 7",
}


def wearing(t, r, s):
    return r - s - 0.05 * t


# β(t) = (5 − 0.05 t) / 1, with α² of 0.64 and 0.36.
WEARING = rc.Problem(wearing, {"r": rc.Normal(10, sd=0.8), "s": rc.Normal(5, sd=0.6)})


@pytest.fixture(autouse=True)
def _pictures_are_not_rendered(monkeypatch):
    """They are still drawn. Rendering takes most of the time, and the browser's test does it."""
    monkeypatch.setattr(page_module, "_picture", lambda figure: figure and {"data": "", "inches": 7})


def test_it_leads_with_the_verdict_and_says_which_variables_matter(page_of):
    page = page_of(rc.form(WEARING, range(1, 61)), target_beta=3.01, title="Wall")
    assert page["answer"].startswith("Target missed from 39.8 years")
    assert "having failed by each age" in page.row("Reference period")[0]
    assert "return r - s - 0.05 * t" in page["models"]
    assert page.row("r") == ["not stated", "Normal(10, sd=0.8)", "10", "0.8", "given"]
    assert ["r", "64.0%", "+0.80"] in [row[:3] for row in page.rows]
    assert "at 40 years" in page["importance"]
    assert "Not known" in page.row("Error")[0]


@pytest.mark.parametrize(
    ("target", "verdict"),
    [
        (1.0, "Target met up to 60 years"),
        (2.0, "but not beyond sampling error"),
        (4.0, "Target missed at the first age, 50 years"),
    ],
)
def test_verdicts(page_of, target, verdict):
    result = rc.monte_carlo(WEARING, [50, 60], samples=4000, seed=1)
    page = page_of(result, target_beta=target)
    assert verdict in page["answer"][:90]
    assert ("sampling error" in page["answer"][:70]) == (target == 2.0)
    assert page.row("Seed") == ["1"]
    assert "FORM, run for this report, gives β = 2.00 at 60 years" in page["method"]


def test_ages_too_far_apart_give_no_service_life(page_of):
    page = page_of(rc.form(WEARING, [10, 80]), target_beta=3)
    assert page["answer"].startswith("Target missed between 10 and 80 years, by an approximation Those ages")


def test_too_few_samples_never_read_as_a_clear_pass(page_of):
    page = page_of(rc.monte_carlo(WEARING, [1, 2], samples=1000, seed=1), target_beta=3.8)
    assert page["answer"].startswith("Target met up to 2 years, but not beyond sampling error")
    assert "No failure was seen" in page["answer"]
    assert "too few to judge" in page["remarks"]


def test_a_yearly_result_with_findings_says_so_everywhere(page_of, tmp_path):
    problem = WEARING.given(rc.inspections.survived(50)).annual()
    result = rc.monte_carlo(problem, [70, 80], samples=20_000, seed=1)
    page = page_of(result, target_beta=rc.decisions.target("JCSS large cost, serviceability"))
    assert page.row("Reference period")[0].startswith("One year")
    assert "β = 1.3 over 1 year" in page.row("Target")[0]
    assert "no failure up to 50 years" in page["findings"]
    assert "Yearly" in result.summary()
    assert "Yearly" in result.plot().axes[0].get_ylabel()
    assert set(result.to_pandas()["reference_period"]) == {1.0}
    with pytest.raises(rc.InputError, match="yearly"):
        result.report(tmp_path / "r.html", target_beta=rc.decisions.target("fib depassivation"))


def test_a_decision_records_its_problem_and_its_period():
    sweep = rc.decisions.sweep(WEARING.annual(), "r", [9, 10], times=[80], keep="sd", samples=2000, seed=1,
                               method=rc.monte_carlo)  # fmt: skip
    data = sweep.to_dict()
    assert data["reference_period"] == 1
    assert data["problem"]["variables"]["r"] == "Normal(10, sd=0.8)"
    assert data["problem"]["settings"]["values"] == "9, 10"
    assert "Yearly" in sweep.plot().get_supxlabel()


def test_format_2_opens_with_its_period_and_its_problem(page_of):
    stored = rc.load(SAMPLES / "result-format-2.json")
    before, after = (norm.cdf(-(5 - 0.05 * t)) for t in (stored.times - 1, stored.times))
    assert np.all(np.abs(stored.pf - (after - before) / (1 - before)) < 4 * stored.std_error)
    assert stored.reference_period == 1
    page = page_of(stored)
    assert page.row("s")[1] == "Normal(5, sd=0.6)"
    assert "does not hold its model" in page["importance"]
    assert "does not record its inputs" in page_of(rc.load(SAMPLES / "result-format-1.json"))["inputs"]


def test_each_input_has_its_unit_and_origin(page_of):
    preset = presets.chloride_contents(surface=2, variability="low")
    variables = preset | {"cover": 50, "diffusion": rc.Lognormal(15, cov=0.3), "surface": 2.5}
    page = page_of(rc.form(rc.Problem(fick.depassivation, variables), [30]))
    names = ("cover", "surface", "critical", "initial")
    assert [page.row(name)[-1] for name in names] == ["given", "given", "preset chloride_contents", "default"]
    assert page.row("diffusion")[0] == "mm²/year"
    assert "erfc" in page["models"]
    assert "Andrade 2001" in page["models"]
    assert "Preset chloride_contents" in page["inputs"]


def test_a_renamed_member_keeps_its_units_and_defaults():
    system = rc.systems.series(a=fick.depassivation, b=rc.systems.renamed(fick.depassivation, cover="top"))
    variables = {"cover": rc.Normal(50, sd=5), "top": 40, "diffusion": 15, "surface": 2, "critical": 0.6}
    record = rc.monte_carlo(rc.Problem(system, variables), [30], samples=100, seed=1).problem
    inputs = {item["name"]: item for item in record["inputs"]}
    assert (inputs["top"]["unit"], inputs["initial"]["origin"]) == ("mm", "default")
    assert [part["place"] for part in record["parts"]] == ["a", "b"]


def test_an_input_from_a_formula_is_no_default_and_a_renewed_load_is_ranked(page_of):
    member = rc.systems.renamed(wearing, s=lambda load: 2 * load)
    variables = {"r": rc.Normal(10, sd=0.8), "load": rc.Renewed(rc.Normal(2.5, sd=0.3))}
    page = page_of(rc.monte_carlo(rc.Problem(member, variables), [20, 40], samples=100, seed=1))
    assert "default" not in page["inputs"]
    assert "2 * load" in page["models"]
    assert page.row("load")[1] == "Normal(2.5, sd=0.3), drawn afresh every 1 yr"
    assert ["load", "36.0%", "-0.60"] in [row[:3] for row in page.rows]


def test_a_warning_given_long_before_is_in_the_report(page_of, tmp_path):
    variables = {"cover": rc.Normal(50, sd=5), "diffusion": 15, "s": 1, "critical": 0.6}
    model = mejlbro.depassivation
    variables |= {"p": 2.5, "alpha": 0.3, "exposure_age": 0.1}
    with pytest.warns(rc.RelcoreWarning) as caught:
        problem = rc.Problem(model, variables)
    rc.monte_carlo(problem, [30], samples=100, seed=1).save(tmp_path / "r.json")
    page = page_of(rc.load(tmp_path / "r.json"))
    assert str(caught[0].message) in page["remarks"]
    assert "Read the warning" in page["answer"]
    assert page.row("p")[-1] == "0 to 2 outside"


def test_a_model_that_may_be_slow_is_not_run_again(page_of):
    calls = []

    @rc.limit_state(trace=False)
    def outside(r):
        calls.append(r)
        return math.log(r) - 2

    result = rc.monte_carlo(rc.Problem(outside, {"r": rc.Lognormal(8, cov=0.1)}), samples=50, seed=1)
    count = len(calls)
    assert "Not worked out" in page_of(result)["importance"]
    assert len(calls) == count
    page = page_of(rc.form(rc.Problem(outside, {"r": rc.Lognormal(8, cov=0.1)})))
    assert page.row("Checked by") == ["No second method"]


def test_users_text_stays_text(page_of, parsed):
    chart = rc.decisions.design_chart(
        {MARKUP: WEARING}, "r", [9, 10], times=range(10, 61, 10), target_beta=3, keep="sd", method=rc.form
    )
    for page in (page_of(chart, title=MARKUP), parsed(chart._repr_html_())):
        assert MARKUP in page.row("r")
        assert page.count("script") == 0


def test_the_command_reports_the_case(tmp_path, parsed, page_of):
    case, path = tmp_path / "pier.toml", tmp_path / "pier.html"
    case.write_text(CASE, "utf-8")
    assert main(["run", str(case), "--report", str(path)]) == 0
    page = parsed(path.read_text("utf-8"))
    assert page.row("cover")[:2] == ["mm", "Lognormal(50, sd=10)"]
    assert page.row("critical")[-1] == "preset chloride_contents"
    assert "surface = 2, variability = low" in page["inputs"]
    assert "fib depassivation" in page.row("Target")[0]
    assert " ".join(CASE.split()) in page["case-file"]
    assert hashlib.sha256(case.read_bytes()).hexdigest() in page["repeat"]
    result = rc.read_case(case).run()
    assert {**page_of(result).sections, "repeat": ""} == {**page.sections, "repeat": ""}
    assert pickle.loads(pickle.dumps(result)) == result


def test_an_expressions_units_come_from_the_case(tmp_path, page_of):
    variables = 'R = { dist = "normal", mean = 3, sd = 0.3, unit = "MN" }\nS = "2000 kN"'
    (tmp_path / "c.toml").write_text(
        f'expression = "R - S"\n[variables]\n{variables}\n[analysis]\nmethod = "form"'
    )
    with pytest.warns(rc.RelcoreWarning, match="R is given in MN, and the formula gets it in kN"):
        page = page_of(rc.read_case(tmp_path / "c.toml").run())
    assert (page.row("R")[:2], page.row("S")[0]) == (["kN", "Normal(3000, sd=300)"], "kN")
    assert "g = R - S" in page["models"]


@pytest.mark.parametrize("task", TASKS)
def test_decisions(tmp_path, page_of, task):
    (tmp_path / "c.toml").write_text(
        CASE.replace("[10, 20, 30]", "{ start = 1, stop = 30, step = 1 }") + TASKS[task]
    )
    result = rc.read_case(tmp_path / "c.toml").run()
    page = page_of(result)
    assert result.summary().splitlines()[0] in page["answer"]
    assert page.row("Method") == ["FORM"]
    assert "α²" in page["importance"]
    assert page.row("diffusion")[1] == "Lognormal(15, sd=4.5)"
    if task == "repair_schedule":
        assert page["answer"].startswith("Target met")
        assert page.row("costs: repair") == ["7"]
    if task == "required_value":
        assert page.row("cover")[2::2][:2] == [f"{result.value:.4g}", "solved for"]


@pytest.mark.parametrize(
    ("age", "verdict"),
    [
        (30, "Target met if repaired at 40 years As it stands, β is 3.50 at 30 years."),
        (50, "Target missed today: repair now As it stands, β is 2.50 at 50 years, below the target"),
    ],
)
def test_a_plan_leads_with_the_structure_as_it_stands(page_of, age, verdict):
    plan = rc.decisions.repair_schedule(WEARING, target_beta=3, design_life=70, age=age, method="form")
    assert page_of(plan)["answer"].startswith(verdict)


def test_a_yearly_plan_gives_the_year_ahead(page_of):
    problem = rc.Problem(wearing, {"r": 10, "s": rc.Renewed(rc.Normal(5, sd=1))}).annual()
    plan = rc.decisions.repair_schedule(problem, target_beta=3, design_life=70, age=49, method="form")
    assert page_of(plan)["answer"].startswith(
        "Target missed today: repair now As it stands, yearly β is 2.50 in year 50"
    )


DECK = """\
expression = "r - t"
[variables]
r = { dist = "normal", mean = 30.5, sd = 5, length = 2, shared = 0.3 }
[deck]
size = 10
cell = 0.2
share = 0.2
[analysis]
times = { stop = 50 }
samples = 2000
seed = 1
"""


def test_a_deck_says_what_its_failure_is_and_when_it_comes(tmp_path, page_of):
    (tmp_path / "c.toml").write_text(DECK)
    result = rc.read_case(tmp_path / "c.toml").run()
    assert "Failure: 20% or more of " in result.summary()
    assert "Failure 20% or more of " in page_of(result)["answer"]
    (tmp_path / "c.toml").write_text(DECK + "[extent]")
    answer = page_of(rc.read_case(tmp_path / "c.toml").run())["answer"]
    assert answer.startswith("The chance that 20% or more has failed passes 5% by")
    assert f"50% by {result.times[np.argmax(result.pf >= 0.5)]:g} years" in answer


@pytest.mark.parametrize(
    ("arguments", "section", "text"),
    [
        ("run --example brunna-bridge", "inputs", "loads: traffic: factor 1.5"),
        ("run --example quay-models", "models", "Mejlbro 1996"),
        ("fit-profile --example quay --midgley", "answer", "Midgley's D(C) for PS"),
        ("fit-carbonation --example carbonation", "method", "rate · age^exponent"),
        ("fit-column --example cover-survey --candidates normal", "method", "maximum likelihood"),
        ("fit-climate --example weather --candidates normal", "inputs", "Mean temperature by"),
        ("fit-tests --values 31 35.5 38 33", "inputs", "31, 35.5, 38, 33"),
    ],
)
def test_other_commands(tmp_path, parsed, arguments, section, text):
    assert main([*arguments.split(), "--report", str(tmp_path / "r.html")]) == 0
    page = parsed((tmp_path / "r.html").read_text("utf-8"))
    assert text in page[section]
    assert page.count("img") >= 1


def test_quantities_sensitivity_and_fields(page_of):
    page = page_of(rc.quantities.distribution(WEARING, [10], samples=2000, seed=1))
    total = next(row[2] for row in page.rows if row[0] == "r" and "±" in row[1])
    assert float(total.split()[0]) == pytest.approx(0.64, abs=0.03)
    assert "importance" not in page_of(rc.sensitivity.importance_factors(WEARING, [10])).sections
    deck = WEARING.replace(r=rc.Field(rc.Normal(10, sd=0.8), length=2))
    assert (
        "64.0%" in page_of(rc.spatial.extent(deck, [80], size=8, cell=1, samples=200, seed=1))["importance"]
    )
    noise = np.random.default_rng(1).standard_normal((2, 160))
    fit = rc.spatial.fit_field(np.convolve(noise[0], np.hanning(15), "same") + 0.3 * noise[1], spacing=0.5)
    assert "Restricted maximum likelihood" in page_of(fit)["method"]


def test_every_kind_of_result_has_the_one_base():
    parts = (rc, rc.decisions, rc.data, rc.quantities, rc.sensitivity, rc.spatial, rc.systems)
    public = [getattr(part, name) for part in parts for name in part.__all__]
    kinds = [each for each in public if isinstance(each, type) and hasattr(each, "summary")]
    assert len(kinds) > 15
    assert [kind for kind in kinds if not issubclass(kind, BaseResult)] == []


def test_what_would_stop_a_report_shows_before_the_run(tmp_path, capsys, monkeypatch):
    assert main(["run", "--example", "marine-pier", "--report", str(tmp_path / "r.pdf")]) == 2
    assert "End the name in .html" in capsys.readouterr().err
    page_module._template.cache_clear()
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert main(["run", "--example", "marine-pier", "--report", str(tmp_path / "r.html")]) == 1
    printed = capsys.readouterr()
    assert ("pip install jinja2" in printed.err, printed.out) == (True, "")


def test_jupyter_tables(parsed):
    assert parsed(rc.form(WEARING, [40])._repr_html_()).row("40") == ["0.001350", "3.000"]
    assert parsed(WEARING._repr_html_()).row("r")[1:] == ["Normal(10, sd=0.8)", "10", "0.8", "given"]
    for shown in (rc.Normal(10, sd=2), rc.Renewed(rc.Normal(10, sd=2))):
        assert parsed(shown._repr_html_()).row("Normal(10, sd=2)") == [
            "10",
            "2",
            "0.2",
            "6.71",
            "10",
            "13.29",
        ]


def test_legends_are_in_words_and_show_what_is_off_the_scale():
    def legend(result):
        return [text.get_text() for text in result.plot().axes[0].get_legend().get_texts()]

    plain = rc.monte_carlo(WEARING, [1, 80], samples=1000, seed=1)
    assert legend(plain) == [
        "by Monte Carlo sampling",
        "sampling error (95% interval)",
        "off the scale: pf = 0",
    ]
    found = rc.inspections.measured("r", 10, sd=1)
    updated = rc.inspections.update(WEARING, [80, 90], inspections=found, samples=2000, seed=1)
    assert legend(updated)[:2] == ["given the findings", "before the findings"]


def test_off_scale_points_of_a_chart_do_not_hide_one_another():
    curves = {"a": WEARING, "b": WEARING.replace(s=rc.Normal(4, sd=0.6)), "c": WEARING.replace(s=4.5)}
    chart = rc.decisions.design_chart(
        curves, "r", [5, 20], times=range(10, 61, 10), target_beta=3, keep="sd", method=rc.form
    )
    figure = chart.plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    marks = [line for line in axes.lines if line.get_marker() in "^v" and len(line.get_xdata())]
    places = np.concatenate([line.get_transform().transform(line.get_xydata()) for line in marks])
    gaps = np.linalg.norm(places[:, None] - places, axis=2)[np.triu_indices(len(places), 1)]
    assert len(places) == 6
    assert gaps.min() >= marks[0].get_markersize() * figure.dpi / 72
    assert all(axes.bbox.contains(*place) for place in places)


def test_a_plan_lists_only_the_findings_that_outlast_a_repair(page_of):
    found = rc.inspections.measured("r", 9, sd=1), rc.inspections.measured("s", 6, sd=1)
    known = WEARING.given(*found, rc.inspections.survived(20))
    options = {"target_beta": 1.3, "design_life": 80, "samples": 5000, "seed": 1}
    repaired = known.replace(r=rc.Normal(11, sd=0.8))
    page = page_of(rc.decisions.repair_schedule(known, repaired=repaired, unchanged=["s"], **options))
    assert page["findings"].count("After a repair") == 1
    assert "After a repair: s of 6" in page["findings"]
    assert (
        "After a repair: no finding counts"
        in page_of(rc.decisions.repair_schedule(known, **options))["findings"]
    )
    costs = rc.decisions.Costs(discount_rate=0.02, repair=1)
    designs = {name: rc.decisions.DesignOption(known, costs, repaired=repaired) for name in "AB"}
    compared = rc.decisions.compare_designs(designs, **options)
    assert compared.problem["alternatives"]["A, after a repair"]["findings"] == ()
    plan = rc.decisions.cheapest_plan(known, "r", [11], keep="sd", costs=costs, repaired=repaired, **options)
    assert plan.problem["repaired"]["findings"] == ()


def test_a_report_says_what_was_renamed_and_from_when_pf_counts(page_of):
    system = rc.systems.series(left=wearing, right=rc.systems.renamed(wearing, r="other"))
    problem = rc.Problem(system, {**WEARING.variables, "other": 9}).given(rc.inspections.survived(20))
    page = page_of(rc.monte_carlo(problem, [80], samples=5000, seed=1))
    assert "left, right (with r = other)" in page["models"]
    assert page.row("Reference period")[0].startswith("From 20 years on")
