"""An input that is overruled or assumed, where that moves the answer, brings a warning."""

import warnings

import pytest

import relcore as rc
from relcore.models import chain, presets
from relcore.models.members import beam, t_beam

SALT = {"cover": rc.Lognormal(45, cov=0.2), "diffusion": 22, "surface": 1.8, "critical": 0.6, "current": 1}
SECTION = {"steel_area": 2000, "width": 300, "effective_depth": 600, "fc": 35, "fy": 500}
BEAM = SALT | SECTION | {"diameter": 25, "dead": 200, "live": 100}
CASE = """limit_state = "chloride.fib34.depassivation"
presets = [{ name = "fib_chloride", cement = "Portland", zone = "splash" }]
[variables]
cover = 75
diffusion = 280
temperature = 12
surface = 3.5
critical = 0.4
[analysis]
target_beta = 1.3
times = [50, 100]
[costs]
discount_rate = 0.02
repair = 950
"""
FLY_ASH = 'presets = [{ name = "fib_chloride", cement = "fly ash", zone = "splash", diffusion = 170 }]\n'
OPTION = "[[design_options.options]]\n"
OPTIONS = f'[design_options]\ndesign_life = 100\n{OPTION}name = "A"\n{OPTION}'
TABLES = {
    "design_options.options[2]": OPTIONS + 'name = "B"\n',
    "design_options.options[2].repaired": OPTIONS + 'name = "B"\n[design_options.options.repaired]\n',
    "repair_schedule.repaired": "[repair_schedule]\ndesign_life = 100\n[repair_schedule.repaired]\n",
}


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("place", TABLES)
def test_a_preset_over_the_cases_own_value(place, tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE + TABLES[place] + FLY_ASH)
    # Not of the ageing exponent, which was a preset's, nor of the diffusion, which was asked for.
    assert f"In {place}, a preset overrules the case's own critical: " in said(rc.read_case, path)
    path.write_text(CASE + TABLES[place] + FLY_ASH + "variables.critical = 0.4\n")
    assert said(rc.read_case, path) == ""


def test_a_preset_that_a_later_one_wipes_out(tmp_path):
    case, own = (
        CASE.replace("surface = 3.5\n", ""),
        '{ name = "duracrete_surface", zone = "tidal", w_c = 0.5 }',
    )
    case = case.replace('zone = "splash" }', 'zone = "splash", w_c = 0.4 }').partition("[costs]")[0]
    (path := tmp_path / "case.toml").write_text(case.replace("presets = [", f"presets = [{own}, "))
    assert "duracrete_surface has no effect, since a later one replaces its surface" in said(
        rc.read_case, path
    )
    path.write_text(case.replace("0.4 }]", f"0.4 }}, {own}]"))
    assert said(rc.read_case, path) == ""


def test_bond_loss_left_out_of_a_pitting_chain():
    pitted, pits = chain(initiation="fick", loss="pitting", failure="beam"), BEAM | {"pitting_factor": 6}
    assert "bond_loss is not given" in said(rc.Problem, pitted, pits)
    assert "bond_loss is not given" in said(rc.Problem, rc.systems.series(a=pitted, b=lambda fc: fc), pits)
    for choice in (True, False):
        assert said(rc.Problem, pitted, pits | {"bond_loss": choice}) == ""
    assert said(rc.Problem(pitted, pits | {"bond_loss": False}).changed, 20, dead=250) == ""
    assert said(rc.Problem, chain(initiation="fick", loss="uniform", failure="beam"), BEAM) == ""


@pytest.mark.parametrize(("exposure", "share"), [("urban bridge", 0.85), ("rural bridge", 0.7)])
def test_life365s_bridges_are_a_share_of_its_garage(exposure, share):
    bridge, garage = (
        presets.life365_exposure(exposure=each, binder_content=350) for each in (exposure, "parking garage")
    )
    assert bridge["surface"].mean == pytest.approx(share * garage["surface"].mean)
    assert bridge["buildup_time"] == pytest.approx(garage["buildup_time"])


def test_duracretes_surface_content_with_another_cement():
    assert "Portland" in said(presets.fib_chloride, cement="slag", zone="splash", w_c=0.45)
    assert said(presets.fib_chloride, cement="CEM I", zone="splash", w_c=0.45) == ""


def test_strong_concrete_crushes_sooner():
    # At 70 MPa: a strain of 2.656‰, a block of 0.75 x, and a stress of 0.85 · 0.9 · 70.
    balanced = 53.55 * 300 * 0.75 * 600 * 2.656 / (2.656 + 2.5) / 500
    strong = SECTION | {"fc": 70}
    assert f"about {balanced:.4g} mm²" in said(
        beam.resisting_moment, **strong | {"steel_area": 1.01 * balanced}
    )
    assert said(beam.resisting_moment, **strong | {"steel_area": 0.99 * balanced}) == ""


def test_sections_that_the_models_do_not_describe():
    assert "no prestress" in said(t_beam.resisting_moment, 1000, 380, 1600, 200, 1000, 40, 1850)
    assert "no prestress" in said(beam.resisting_moment, 300, 380, 1000, 40, 1850)
    assert "less than web_width" in said(t_beam.resisting_moment, 1000, 1600, 380, 200, 1000, 40, 500)


@pytest.mark.parametrize("name", ["Germany ultimate", "Scandinavia ultimate"])
def test_a_target_whose_period_is_in_doubt_says_so(name):
    assert "yearly" in rc.decisions.target(name).source
