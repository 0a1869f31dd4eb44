"""Formulas as stages of a chain, surveys of several stages, and the fit of a field."""

import tomllib

import numpy as np
import pytest

import relcore as rc
from relcore.examples import example_path
from relcore.models import chain

STRAND = """
[chain]
initiation = "chloride.fick"
rate = { expression = "first * exp(-tp / 40)" }
loss = "max(area - 0.3 * current * tp, 0)"
failure = "residual_area * strength / 1000 - force"
[variables]
cover = { dist = "lognormal", mean = "4 cm", cov = 0.2 }
diffusion = 25
surface = 2
critical = 0.5
first = { dist = "lognormal", mean = 2, cov = 0.4 }
area = 140
strength = { dist = "normal", mean = "1900 MPa", cov = 0.03 }
force = 225
[analysis]
times = [30, 60]
samples = 20000
seed = 1
"""


def test_formulas_give_what_functions_give(run_case):
    model = chain(
        initiation="fick",
        rate=lambda first, tp: first * np.exp(-tp / 40),
        loss=lambda area, current, tp: np.maximum(area - 0.3 * current * tp, 0),
        failure=lambda residual_area, strength, force: residual_area * strength / 1000 - force,
    )
    variables = {"diffusion": 25, "surface": 2, "critical": 0.5, "area": 140, "force": 225}
    variables |= {"cover": rc.Lognormal(40, cov=0.2), "first": rc.Lognormal(2, cov=0.4)}
    problem = rc.Problem(model, variables | {"strength": rc.Normal(1900, cov=0.03)})
    expected = rc.monte_carlo(problem, [30, 60], samples=20000, seed=1).pf
    assert 0 < expected[0] < expected[1] < 1
    assert run_case(STRAND, "--json").json["pf"] == list(expected)


def test_a_formula_serves_each_of_the_other_roles(run_case):
    case = """
    chain = { initiation = "(cover / k)^2", cracking = "80 * cover / (diameter * current)" }
    variables = { cover = 30, k = { dist = "lognormal", mu = 1.5, sigma = 0.2 }, diameter = 16, current = 15 }
    analysis = { times = [46], method = "form" }
    """
    assert run_case(case, "--json").json["beta"][0] == pytest.approx((np.log(30 / 6) - 1.5) / 0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"chloride.fick"', '"thomas-benz"', "cannot be the initiation stage"),
        ('"chloride.fick"', '"cover * t"', "cannot take t"),
        ("- force", "- force)", "chain.failure"),
        ("residual_area * strength", "(140 - section_loss) * strength", "diameter"),
    ],
)
def test_a_wrong_stage_is_refused(run_case, old, new, message):
    assert message in run_case(STRAND.replace(old, new)).error


def test_a_deck_takes_a_half_cell_survey(run_case):
    case = (
        example_path("deck-cracking").read_text("utf-8").replace("20_000", "1500").replace("50, 10", "6, 3")
    )
    survey = '\n[[deck.surveys]]\nshare = {}\nt = 30\nsd = 0.1\nonset = "initiation_time"\n'
    low, high = (run_case(case + survey.format(share), "--json").json["mean"][44] for share in (0.05, 0.4))
    assert high > 1.5 * low


def test_fit_field_gives_an_entry_for_a_case_file(command):
    printed = command("fit-field", "--example", "cover-grid", "--family", "lognormal").out
    entry = tomllib.loads(f"cover = {printed.splitlines()[-1]}")["cover"]
    field = rc.spatial.fit_field(rc.data.example_file("cover-grid"), family="lognormal").field
    assert (entry["mean"], entry["length"]) == pytest.approx((field.mean, field.length), rel=0.005)
    assert entry["length"] == pytest.approx(2, abs=0.25)  # as the file was made


def test_gradients_and_the_band_are_tasks(run_case):
    case = """
    expression = "(30 / rate)^2 - t"
    variables.rate = { dist = "lognormal", mean = 3, cov = 0.25 }
    analysis = { times = { start = 10, stop = 100, step = 1 }, target = "fib depassivation", seed = 1 }
    [sensitivity]
    """
    slopes = run_case(case + 'kind = "gradients"', "--json").json

    def life(mean):
        return (30 / rc.Lognormal(mean, sd=0.75).from_normal(1.3)) ** 2

    assert slopes["life_by_mean"]["rate"] == pytest.approx((life(3.01) - life(2.99)) / 0.02, rel=0.03)
    band = run_case(case + 'kind = "life_band"\ntests.rate = 5\ndraws = 64', "--json").json
    assert abs(band["median"] - 53.3) < band["std_errors"][1]
    weibull = case.replace('"lognormal"', '"weibull", tests = 5') + 'kind = "life_band"'
    assert "normal or lognormal" in run_case(weibull).error
