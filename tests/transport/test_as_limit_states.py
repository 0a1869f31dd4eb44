"""Tang and Saetta in problems, methods, chains and case files."""

import json
import pickle

import numpy as np
import pytest

import relcore as rc
from relcore.cli import main
from relcore.examples import example_path
from relcore.methods._common.schedule import Schedule
from relcore.methods._first_passage import plain_job
from relcore.models import chain
from relcore.models.chloride import fick, saetta, tang

RANDOM = {
    "cover": rc.Normal(40, sd=6),
    "diffusion": rc.Lognormal(15, cov=0.3),
    "surface": rc.Lognormal(3, cov=0.2),
    "critical": 0.5,
}
UNBOUND = {"binding": 0, "binding_exponent": 1, "temperature": 20}
BOUND = {"binding": 1.2, "binding_exponent": 0.4, "temperature": 20}
DAMP = {"evaporable_water": 0.1, "adsorption": 0.2, "final_ratio": 0.5, "temperature": 23, "humidity": 85}
WET_AND_DRY = DAMP | {"humidity_seasons": [95, 75], "surface_seasons": [1.5, 0.5]}


@pytest.mark.parametrize("method", ["fosm", "form", "sorm"])
def test_approximations_agree_with_ficks(method):
    solved = getattr(rc, method)(rc.Problem(tang.depassivation, RANDOM | UNBOUND), [10, 40])
    exact = getattr(rc, method)(rc.Problem(fick.depassivation, RANDOM), [10, 40])
    np.testing.assert_allclose(solved.beta, exact.beta, atol=0.01)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("monte_carlo", {"samples": 2000}),
        ("importance_sampling", {"samples": 1000}),
        ("subset_simulation", {"samples": 1000}),
        ("estimate", {"target_cov": 0.2}),
    ],
)
def test_sampling_methods_agree_with_ficks(method, options):
    result = getattr(rc, method)(rc.Problem(tang.depassivation, RANDOM | UNBOUND), [15], seed=1, **options)
    exact = rc.monte_carlo(rc.Problem(fick.depassivation, RANDOM), [15], samples=10**6, seed=2)
    assert result.engine == "compiled"
    assert abs(result.pf - exact.pf) < 4.5 * result.std_error


@pytest.mark.parametrize(("model", "options", "age"), [(tang, BOUND, 40), (saetta, WET_AND_DRY, 8.6)])
def test_form_agrees_with_sampling_on_a_sharp_front_and_in_a_dry_season(model, options, age):
    problem = rc.Problem(model.depassivation, RANDOM | options)
    sampled = rc.monte_carlo(problem, [age], samples=1500, seed=1)
    assert 0.02 < sampled.pf[0] < 0.9
    assert abs(rc.form(problem, [age]).pf - sampled.pf) < 4.5 * sampled.std_error


@pytest.mark.parametrize(("model", "options"), [(tang, BOUND), (saetta, WET_AND_DRY)])
def test_sampling_solves_once_a_sample_and_counts_the_initiation_times(model, options):
    problem, ages = rc.Problem(model.depassivation, RANDOM | options), np.arange(1.0, 101)
    formulation = problem._formulation()
    program = plain_job(formulation, Schedule.of(formulation, ages), 1).program
    assert program.cost_per_age == 0
    values = problem.sample(64, seed=1)
    years = model.initiation_time(critical=0.5, **values, **options)
    result = rc.monte_carlo(pickle.loads(pickle.dumps(problem)), ages, samples=64, seed=1)
    np.testing.assert_array_equal(result.pf, (years <= ages[:, None]).mean(axis=1))
    before, after = problem.evaluate(values, years * np.array([[0.995], [1.005]]))
    assert np.all((before > 0) & (after <= 0))


def test_a_chain_takes_the_initiation_time():
    later = {"current": 2, "diameter": 16, "loss_limit": 5}
    results = [
        rc.monte_carlo(
            rc.Problem(chain(initiation=name, loss="uniform", failure="section_loss"), RANDOM | later | more),
            [30, 50],
            samples=500,
            seed=1,
        )
        for name, more in (("tang", UNBOUND | {"temperature_seasons": [20, 20]}), ("fick", {}))
    ]
    assert results[0].engine == "compiled"
    assert 0 < results[1].pf[0] < results[1].pf[1] < 1
    np.testing.assert_allclose(results[0].pf, results[1].pf, atol=0.005)


@pytest.mark.parametrize("name", ["tang-splash", "saetta-deck"])
def test_the_examples_run(name, tmp_path, capsys):
    text = example_path(name).read_text(encoding="utf-8")
    lines = ["samples = 200" if line.startswith("samples") else line for line in text.splitlines()]
    (tmp_path / "case.toml").write_text("\n".join(lines), encoding="utf-8")
    assert main(["run", str(tmp_path / "case.toml"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert not err
    assert 10 < json.loads(out)["service_life"] < 100


def test_readings_and_anomalies_mean_the_same():
    def years(**tables):
        return tang.initiation_time(30, 40, 3, 0.5, **BOUND, **tables)

    readings = years(temperature_seasons=[5, 25], temperature_history=[[0, 15], [1, 15], [20, 19]])
    assert readings == years(temperature_seasons=[-10, 10], temperature_history=[[0, 0], [1, 0], [20, 4]])
    assert readings < years(temperature_seasons=[5, 25]) < years()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"surface_seasons": [1, -1]}, "cannot be negative"),
        ({"surface_seasons": [[0, 1], [1, 2]]}, "equal parts of the year"),
        ({"temperature_seasons": np.zeros(365)}, "2 to 53 values"),
        ({"temperature_seasons": 10}, "is a table"),
        ({"temperature_seasons": [10, np.nan]}, "missing"),
        ({"humidity_seasons": [0.7, 0.9]}, "fractions"),
        ({"surface_history": [1, 2, 3]}, r"rows of \[age"),
        ({"surface_history": [[0, 1], [5, 1], [5, 2]]}, "two close ages"),
        ({"temperature_history": [[2020, 10], [2100, 13]]}, "not dates"),
        ({"humidity_history": np.column_stack([np.arange(20_000) / 365, np.full(20_000, 80)])}, "monthly"),
        ({"resolution": "rough"}, "Choose from: standard"),
        ({"humidity": [80, 85, 90], "temperature": [10, 20]}, "broadcast"),
    ],
)
def test_bad_input_is_explained(wrong, message):
    with pytest.raises(rc.InputError, match=message):
        saetta.initiation_time(40, 30, 3, 0.5, **DAMP | wrong)


def test_an_input_that_would_do_nothing_alone_is_refused():
    with pytest.raises(rc.InputError, match="Give skin_depth too"):
        tang.initiation_time(40, 30, 3, 0.5, skin_ratio=2, **BOUND)
    with pytest.raises(rc.InputError, match="Give mature_age too"):
        rc.form(rc.Problem(tang.depassivation, RANDOM | BOUND | {"ageing_exponent": 0.3}), [10])
    with pytest.raises(rc.InputError, match="is a table"):
        rc.form(
            rc.Problem(tang.depassivation, RANDOM | BOUND | {"surface_seasons": rc.Normal(1, sd=1)}), [10]
        )
