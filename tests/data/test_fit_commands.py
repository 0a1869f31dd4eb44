import json
import pickle

import pytest

import relcore as rc
from relcore import data
from relcore.cli import main
from relcore.models.chloride import fick

JOBS = {
    "quay": ("fit-profile", data.fit_profiles),
    "ageing": ("fit-profile", data.fit_profiles),
    "carbonation": ("fit-carbonation", data.fit_carbonation),
    "weather": ("fit-climate", data.fit_climate),
    "cover-survey": ("fit-column", data.rank_distributions),
    "cores": ("fit-tests", data.update_from_tests),
}


@pytest.mark.parametrize("example", JOBS)
def test_the_command_gives_what_python_gives(printed, tmp_path, example):
    command, function = JOBS[example]
    result = function(data.example_file(example))
    table, picture = tmp_path / "fit.csv", tmp_path / "fit.svg"
    shown = printed(command, "--example", example, "--json", "--out", table, "--plot", picture)
    assert shown == json.loads(json.dumps(result.to_dict()))
    assert len(table.read_text(encoding="utf-8").splitlines()) > 1
    assert b"<svg" in picture.read_bytes()
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_json_of_profiles(printed):
    shown = printed("fit-profile", data.example_file("quay"), "--age", 22, "--midgley", "--json")
    first = shown["profiles"][0]
    assert (first["name"], round(first["surface"], 3), round(first["diffusion"], 2)) == ("PS", 4.253, 6.97)
    assert first["diffusion_low"] * first["diffusion_high"] == pytest.approx(first["diffusion"] ** 2)
    assert -1 < first["correlation"] < -0.6
    assert first["midgley"]["depth"][0] == 7.5


def test_json_of_a_short_climate_record(printed, file, tmp_path):
    path = file("date,temperature,humidity\n2020-01-01,20,70\n2020-01-02,22,\n2020-01-03,27,80\n")
    shown = printed("fit-climate", path, "--json", "--plot", tmp_path / "short.svg")
    assert (shown["temperature"]["mean"], shown["humidity"]["mean"]) == (23, 75)
    assert (shown["humidity"]["missing"], shown["humidity"]["ranking"]) == (1, None)


def test_the_printed_variables_run_as_a_case(printed, file):
    pasted = printed("fit-profile", "--example", "quay").partition("[variables]")
    head = 'limit_state = "chloride.fick.depassivation"\n[analysis]\ntimes = 50\nsamples = 10000\n'
    head += 'method = "monte_carlo"\nseed = 1\n'
    case = file(f"{head}[variables]\ncover = 50\ncritical = 0.4{pasted[2]}", "case.toml")
    fits = data.fit_profiles(data.example_file("quay"))
    variables = fits.variables | {"cover": 50, "critical": 0.4}
    problem = rc.Problem(fick.depassivation, variables, correlation=fits.correlation)
    direct = rc.monte_carlo(problem, times=[50], samples=10_000, seed=1)
    assert printed("run", case, "--json")["pf"] == pytest.approx(direct.pf, abs=2e-4)


def test_tests_typed_on_the_command_line(printed):
    shown = printed(
        "fit-tests", "--values", 44, "--prior-mean", 40, "--prior-sd", 3, "--scatter", 3, "--json"
    )
    assert shown["mean"] == 42


def test_the_measurements_are_never_overwritten(file, capsys):
    path = file("fc\n40\n41\n45\n")
    assert main(["fit-tests", str(path), "--out", str(path)]) == 2
    assert "is an input" in capsys.readouterr().err
    assert path.read_text() == "fc\n40\n41\n45\n"


@pytest.mark.parametrize("family", ["normal", "lognormal", "carbonation"])
@pytest.mark.parametrize("scatter", [None, 4])
def test_a_fit_prints_its_variable_for_a_case_file(capsys, tmp_path, family, scatter):
    if family == "carbonation":
        main(["fit-carbonation", "--example", "carbonation"])
        wanted = data.fit_carbonation(data.example_file("carbonation")).variables["rate"]
    else:
        main(["fit-tests", "--example", "cores", "--family", family, *["--scatter", "4"] * bool(scatter)])
        wanted = data.update_from_tests(
            data.example_file("cores"), family=family, scatter=scatter
        ).distribution
    entry = capsys.readouterr().out.splitlines()[-1].removeprefix("rate = ")
    (tmp_path / "case.toml").write_text(f'expression = "x - 1"\n[variables]\nx = {entry}\n')
    pasted = rc.read_case(tmp_path / "case.toml").problem.variables["x"]
    shares, quantile = [0.01, 0.5, 0.99], getattr(wanted, "ppf", None) or wanted.quantile
    assert pasted.quantile(shares) == pytest.approx(quantile(shares), rel=1e-4)
