import numpy as np
import pytest
from scipy import special

import relcore as rc
from relcore.models import presets
from relcore.models.chloride import fick, tang, thomas_bentz, uji
from relcore.models.chloride._psi import years_to_threshold

PER_SECOND = 1e6 * 365.25 * 86400
MONTHS = [-0.4, 0.7, 5.3, 10.8, 16.6, 21.7, 24.7, 24.1, 20.1, 14.1, 8.6, 2.6]
NEW_YORK = {"temperature": np.mean(MONTHS), "temperature_seasons": MONTHS, "activation_energy": 35}
MILD = {"temperature": 20, "activation_energy": 35}
DECK = {"diffusion": 200, "surface": 4, "critical": 0.4, "ageing_exponent": 0.3, "buildup_time": 8, **MILD}
SEALER = {"barrier_efficiency": 0.9, "barrier_life": 5, "barrier_every": 5}


def by_small_steps(t, x, diffusion, m, buildup, efficiency=0.0, life=1.0, every=np.inf):
    """The share of the surface content, by Duhamel's integral with 20,000 steps."""
    ages = t * np.linspace(0, 1, 20_001) ** 2
    middles, steps = (ages[1:] + ages[:-1]) / 2, np.diff(ages)
    leak = 1 - efficiency * np.maximum(1 - middles % every / life, 0)
    rises = np.diff(np.minimum(np.cumsum(leak * steps) / buildup, 1), prepend=0)
    spreads = diffusion * (28 / np.minimum(365.25 * middles + 28, 25 * 365.25)) ** m * steps
    return rises @ special.erfc(x / 2 / np.sqrt(np.cumsum(spreads[::-1])[::-1] - spreads / 2))


@pytest.mark.parametrize(
    ("w_c", "fly_ash", "cover", "surface", "buildup", "stored"),
    [(0.36, 15, 60, 1.0, 10, 19.58), (0.42, 0, 63.5, 0.8, 7.4, 10.17)],
)
def test_the_lives_that_life365_stores(w_c, fly_ash, cover, surface, buildup, stored):
    ageing = thomas_bentz.mix_ageing_exponent(fly_ash)
    years = thomas_bentz.initiation_time(
        cover,
        thomas_bentz.mix_diffusion(w_c),
        surface,
        0.05,
        ageing_exponent=ageing,
        buildup_time=buildup,
        **NEW_YORK,
    )
    assert years == pytest.approx(stored, rel=0.03)


def test_the_coefficients_that_life365_stores():
    found = thomas_bentz.mix_diffusion([0.31, 0.36], silica_fume=[6, 0]) / PER_SECOND
    np.testing.assert_allclose(found, [1.7949339123101182e-12, 6.367955209079162e-12], rtol=1e-9)
    assert thomas_bentz.mix_ageing_exponent([15, 16]).round(2).tolist() == [0.32, 0.33]


@pytest.mark.parametrize("barrier", ["none", "once", "renewed"])
def test_lives_are_within_half_a_percent_of_duhamels_integral(barrier, rng):
    low, high = (20, 3.5, 0.1, 0.5, 0.02, 0.5, 3, 2), (90, 6.3, 0.7, 30, 0.8, 1, 25, 30)
    cover, log_diffusion, m, buildup, share, *applied = rng.uniform(low, high, (60, 8)).T
    applied = applied[: {"none": 0, "once": 2, "renewed": 3}[barrier]]
    inputs = dict(zip(SEALER, applied, strict=False)) | {
        "ageing_exponent": m,
        "buildup_time": buildup,
        **MILD,
    }
    years = thomas_bentz.initiation_time(cover, np.exp(log_diffusion), 1, share, **inputs)
    assert (years < 200).sum() > 20
    for k in np.flatnonzero(years < 200):
        case = [values[k] for values in (cover, np.exp(log_diffusion), m, buildup, *applied)]
        assert by_small_steps(0.995 * years[k], *case) < share[k] < by_small_steps(1.005 * years[k], *case)


def test_it_becomes_fick_and_uji_without_ageing():
    x, plain = np.array([0, 5, 20, 50]), {"ageing_exponent": 0, **MILD}
    at_once = thomas_bentz.concentration(30, x, 25, 3, buildup_time=0, initial=0.1, **plain)
    np.testing.assert_allclose(at_once, fick.concentration(30, x, 25, 3, 0.1), rtol=1e-7)
    rising = thomas_bentz.concentration(30, x, 25, 4, buildup_time=40, **plain)
    np.testing.assert_allclose(rising, uji.concentration(30, x, 25, 0.1, growth="linear"), rtol=0.015)


def test_the_numerical_solver_agrees_under_the_seasons():
    mature = presets.diffusion_for(model="tang", kind="28 days", coefficient=200, ageing_exponent=0.4, age=50)
    solved = tang.initiation_time(
        70, surface=4, critical=0.5, surface_history=[[0, 0], [8, 1]], **mature, **NEW_YORK
    )
    found = thomas_bentz.initiation_time(70, 200, 4, 0.5, ageing_exponent=0.4, buildup_time=8, **NEW_YORK)
    assert found == pytest.approx(solved, rel=0.01)


def test_a_better_barrier_lasts_longer():
    barriers = [{}, {**SEALER, "barrier_every": None}, SEALER, {**SEALER, "barrier_every": 2}]
    lives = [thomas_bentz.initiation_time(50, **DECK, **barrier) for barrier in barriers]
    assert np.all(np.diff(lives) > 1)
    useless = thomas_bentz.initiation_time(50, **DECK, **SEALER | {"barrier_efficiency": 0})
    assert useless == pytest.approx(lives[0], rel=1e-4)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"barrier_efficiency": 0.9}, "Give barrier_life too"), ({"barrier_every": 5}, "renews a barrier")],
)
def test_half_a_barrier_is_refused(given, message):
    with pytest.raises(rc.InputError, match=message):
        thomas_bentz.depth(10, **DECK, **given)


def test_a_barrier_that_cannot_act_warns():
    with pytest.warns(rc.RelcoreWarning, match="only slows the build-up"):
        rc.Problem(thomas_bentz.depassivation, DECK | SEALER | {"cover": 50, "buildup_time": 0})


def test_form_works_through_a_barrier():
    variables = DECK | SEALER | {"cover": rc.Normal(55, sd=8)}
    problem = rc.Problem(thomas_bentz.depassivation, variables)
    exact = (55 - thomas_bentz.depth(15, **DECK, **SEALER)) / 8
    assert rc.form(problem, 15).beta == pytest.approx([exact], abs=1e-4)


def test_monthly_readings_of_another_climate_are_doubted():
    deck = {"cover": 60, "diffusion": 150, "surface": 5, "critical": 0.3, "ageing_exponent": 0.3}
    deck |= {"buildup_time": 8, "activation_energy": 35, "temperature": 20}
    life = thomas_bentz.initiation_time(**deck, temperature_seasons=[-10, 10])
    with pytest.warns(rc.RelcoreWarning, match="a mean of 12 °C, but only its swing counts"):
        assert thomas_bentz.initiation_time(**deck, temperature_seasons=[2, 22]) == life


def test_the_short_search_finds_the_age_that_the_long_one_does(rng):
    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), 20_000))

    cover, diffusion, share = spread(0.1, 300), spread(0.1, 1e5), np.minimum(spread(1e-6, 3), 1.01)
    options = {"buildup_time": spread(1e-3, 300), "mature_age": spread(0.05, 200), **MILD}
    options["ageing_exponent"] = rng.uniform(-0.1, 1.1, len(cover))
    found = thomas_bentz.initiation_time(cover, diffusion, 1, share, **options)
    with np.errstate(all="ignore"):
        expected = years_to_threshold(
            cover, share, thomas_bentz._ingress(diffusion, 1, **options).profile_after
        )
    np.testing.assert_allclose(found, expected, rtol=1e-7)
