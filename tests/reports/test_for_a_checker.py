"""What governs, the check by hand, the band from few data, and the assumptions."""

import re

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import relcore as rc
from relcore.cli import main
from relcore.examples import example_path
from relcore.inspections import measured, survived
from relcore.models import chain

SYSTEM = rc.systems.series(
    bending=lambda t, m, q: m * (1 - 0.001 * t) - q, shear=lambda t, v, q: v * (1 - 0.008 * t) - q
)
LOAD = rc.Gumbel(50, cov=0.15)
STRENGTHS = {"m": rc.Normal(120, sd=12), "v": rc.Normal(160, sd=14)}


def numbers(page, name):
    return [float(cell) for cell in page.row(name) if re.fullmatch(r"[-\d.e+]+\d|\d", cell)]


def test_the_shares_under_a_yearly_load_agree_with_quadrature():
    ages, nodes = [10, 40, 60], np.linspace(-7, 7, 141)
    m, v = np.meshgrid(120 + 12 * nodes, 160 + 14 * nodes)
    weights, t = np.outer(*[stats.norm.pdf(nodes)] * 2), np.arange(1, 61)[:, None, None]
    bending, shear = m * (1 - 0.001 * t), v * (1 - 0.008 * t)
    holds = LOAD.cdf(np.minimum(bending, shear))
    failing = (weights * holds.cumprod(axis=0) * (1 / np.maximum(holds, 1e-300) - 1))[np.array(ages) - 1]
    exact = (failing * (shear < bending)[np.array(ages) - 1]).sum(axis=(1, 2)) / failing.sum(axis=(1, 2))
    assert exact[0] < 0.1 < 0.9 < exact[-1]
    result = rc.estimate(rc.Problem(SYSTEM, STRENGTHS | {"q": rc.Renewed(LOAD)}).annual(), ages, seed=1)
    assert result.details["shares"]["shear"] == pytest.approx(exact, abs=0.04)
    assert re.search(r"What governs at 60 years is shear, with (9\d|100)% of", result.summary())


def test_in_parallel_the_last_member_to_fail_governs():
    pair = rc.systems.parallel(one=lambda t, a: a - t, two=lambda t, b: b - t)
    problem = rc.Problem(pair, {"a": rc.Normal(60, sd=12), "b": rc.Normal(50, sd=5)})
    density = lambda t: stats.norm.pdf(t, 60, 12) * stats.norm.cdf(t, 50, 5)  # noqa: E731
    exact = integrate.quad(density, 0, 40)[0] / (special.ndtr(-20 / 12) * special.ndtr(-2))
    shares = rc.estimate(problem, np.arange(25, 40.1, 0.25), seed=1).details["shares"]
    assert shares["one"][-1] == pytest.approx(exact, abs=0.04)


def test_the_design_point_allows_for_a_finding_and_for_survival(page_of):
    def margin(t, r, q):
        return r * (1 - 0.004 * t) - q

    def rarity(r):
        past = np.log(LOAD.cdf(r * (1 - 0.004 * np.arange(1, 40)))).sum()
        return ((r - 110) / 15) ** 2 / 2 + ((r - 90) / 12) ** 2 / 2 + LOAD.to_normal(r * 0.84) ** 2 / 2 - past

    problem = rc.Problem(margin, {"r": rc.Normal(110, sd=15), "q": rc.Renewed(LOAD)})
    known = problem.given(survived(39), measured("r", 90, sd=12)).annual()
    result = rc.estimate(known, [40], seed=1)
    result_page = page_of(result)
    rows = [row for row in result_page.rows if "resistance" in row or "action" in row]
    exact = optimize.minimize_scalar(rarity, bounds=(60, 120)).x
    typical = 110 - 1.6449 * 15, LOAD.quantile(0.95)
    assert [float(x) for x in rows[0][2:]] == pytest.approx(
        [110, typical[0], exact, typical[0] / exact, 110 / exact], rel=0.006
    )
    assert [float(x) for x in rows[1][4:6]] == pytest.approx(
        [0.84 * exact, 0.84 * exact / typical[1]], rel=0.006
    )
    assert result_page.row("Margin")[-1] == "0"


def test_each_stage_follows_by_hand_from_the_design_values(page_of):
    tie = chain(
        initiation="fick", loss="uniform", failure=lambda residual_area, fy, load: residual_area * fy - load
    )
    variables = {"cover": rc.Lognormal(45, cov=0.2), "diffusion": 20, "surface": 2, "critical": 0.5}
    variables |= {
        "current": rc.Lognormal(2, cov=0.4),
        "diameter": 16,
        "fy": rc.Normal(550, sd=30),
        "load": 75e3,
    }
    page = page_of(rc.estimate(rc.Problem(tie, variables), [20, 60], seed=1))
    cover, current, fy = (float(row[5]) for row in page.rows if row[2:3] in (["resistance"], ["action"]))
    onset = (cover / 2 / special.erfcinv(0.25)) ** 2 / 20
    area = np.pi / 4 * (16 - 0.0232 * current * (60 - onset)) ** 2
    assert numbers(page, "Time to initiation") == pytest.approx([onset], rel=1e-3)
    assert numbers(page, "Section lost") == pytest.approx([100 - area / 0.64 / np.pi], rel=0.01)
    assert area * fy == pytest.approx(75e3, rel=0.005)
    assert numbers(page, "Load effect: the terms that it takes away") == [75e3]
    assert "100% come with corroding steel" in page["answer"]
    assert "constant rate" in page["answer"]


def run(text, tmp_path, parsed):
    (tmp_path / "case.toml").write_text(text, "utf-8")
    assert main(["run", str(tmp_path / "case.toml"), "--report", str(tmp_path / "r.html")]) == 0
    return parsed((tmp_path / "r.html").read_text("utf-8"))


def test_the_girder_says_what_governs_and_what_a_repair_does(tmp_path, parsed, capsys):
    text = (
        example_path("inspected-girder").read_text("utf-8").replace("design_life = 100", "design_life = 55")
    )
    page = run(text, tmp_path, parsed)
    assert "brings back all the steel that corrosion took" in page["answer"]
    for said in (page["answer"], capsys.readouterr().out):
        assert re.search(r"What governs at \d+ years is shear, with \d+% of the failures", said)
    assert page.row("Margin")[-1] == "0"


def test_the_band_stands_beside_the_sampling_error(tmp_path, parsed):
    case = """
    expression = "(30 / rate)^2 - t"
    variables.rate = { dist = "lognormal", mean = 3, cov = 0.25, tests = 5 }
    analysis = { times = { start = 10, stop = 100, step = 1 }, target_beta = 1.3, samples = 10000, seed = 1 }
    """
    answer = run(case, tmp_path, parsed)["answer"]
    assert "from sampling error alone" in answer
    ends = re.search(r"rate \(5 tests\), the 90% band on the service life is (\S+) to (\S+) years", answer)
    assert [float(end) for end in ends.groups()] == pytest.approx([19.5, 81.7], abs=2.5)


def test_a_comparison_describes_the_option_that_it_chose(tmp_path, parsed):
    case = """
    limit_state = "chloride.fib34.depassivation"
    presets = [{ name = "fib_chloride", cement = "Portland", zone = "splash" }]
    variables = { cover = 75, diffusion = 180, temperature = 12, surface = 3, critical = 0.5 }
    analysis = { target_beta = 1.3, seed = 1, samples = 20000 }
    costs = { discount_rate = 0.025, construction = 620, repair = 950 }
    [design_options]
    design_life = 100
    options = [
        { name = "Plain" },
        { name = "Ash", presets = [{ name = "fib_chloride", cement = "fly ash", zone = "splash" }] },
    ]
    """
    (tmp_path / "case.toml").write_text(case)
    with pytest.warns(rc.RelcoreWarning, match="the case's own critical"):
        result = rc.read_case(tmp_path / "case.toml").run()
    result.report(tmp_path / "r.html")
    page = parsed((tmp_path / "r.html").read_text("utf-8"))
    assert page.row("Ash")[:2] == ["over 100", f"{result.schedules['Ash'].beta[-1]:.2f}"]
    assert "for Ash, at 100 years" in page["importance"]
    assert "For Ash: cement = fly ash" in page["inputs"]
    assert "Plain. As for Ash" in page["inputs"]


def test_the_load_rating_gives_its_ratio_and_its_mode(tmp_path, capsys):
    text = example_path("load-rating").read_text("utf-8").replace("mean = 900", "mean = 2000")
    (tmp_path / "case.toml").write_text(text, "utf-8")
    assert main(["run", str(tmp_path / "case.toml")]) == 0
    said = capsys.readouterr().out
    assert float(re.search(r"at most (\S+)", said)[1]) == pytest.approx(694, abs=2)
    assert "1.16 times its 600" in said
    assert "at 46 years is bending, with 100%" in said
